package tcap

import (
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/tcap/sccp"
)

// Handler serves a Begin or a Unidirectional. It is called in a turn, and must not block.
type Handler interface{ ServeTCAP(*Request) }

// HandlerFunc makes a Handler of a function.
type HandlerFunc func(*Request)

// ServeTCAP calls f.
func (f HandlerFunc) ServeTCAP(r *Request) { f(r) }

// Request is a peer's Begin or Unidirectional. It, and all that it points to, is
// lent until the handler returns. Components that TCAP rejects are left out, and
// their rejects go with the answer.
//
// The handler disposes of a Begin with one of the methods. After one that fails
// it may try another; after one that succeeds they return [ErrEnded]. Only Hold
// opens a dialogue, so an answer given at once costs no state and no
// allocation. If the handler does nothing, nothing is sent.
type Request struct {
	Message
	Called, Calling sccp.Address

	endpoint *Endpoint
	received *sccp.Unitdata
	peer     peer
	settled  bool
	// held is the dialogue of a request that came in a Continue.
	held Dialogue
}

// Request returns, inside [Listener.Continued], the Continue as a request, so that
// what serves a Begin can serve it too. Its Dialogue.Context is the Begin's. It
// cannot be relayed or returned, and whatever would refuse it aborts the dialogue.
func (d Dialogue) Request() *Request {
	if !d.Open() {
		return &Request{settled: true}
	}
	r := &d.t.endpoint.request
	r.Called, r.Calling, r.settled, r.held = r.received.Called, r.received.Calling, false, d
	r.Dialogue.Context, r.peer.origin = d.t.context, r.received.Origin
	return r
}

// Origin returns the point that the request last came from: the asker, or a translator or relay.
func (r *Request) Origin() mtp3.PointCode { return r.peer.origin }

// settle marks the request as dealt with, unless err says that it was not.
func (r *Request) settle(err error) error {
	r.settled = err == nil
	return err
}

// takesAnswer reports whether the request awaits an answer.
func (r *Request) takesAnswer() bool { return !r.settled && (r.Type == Begin || r.held.Open()) }

// End answers with an End in the request's variant, and accepts its context if it has one.
func (r *Request) End(components ...Component) error {
	if !r.takesAnswer() {
		return ErrEnded
	}
	if r.Type == Continue {
		return r.settle(r.held.End(components...))
	}
	return r.settle(r.endpoint.end(&r.peer, components))
}

// Abort answers with a user's Abort.
func (r *Request) Abort() error {
	if !r.takesAnswer() {
		return ErrEnded
	}
	if r.Type == Continue {
		r.held.Abort()
		return r.settle(nil)
	}
	return r.settle(r.endpoint.userAbort(&r.peer))
}

// RefuseContext answers with an Abort whose AARE says that the context is not
// supported. It names instead, or if that is zero the context asked for. A
// request without an AARQ gets a plain Abort.
func (r *Request) RefuseContext(instead OID) error {
	if !r.takesAnswer() || !r.peer.agreed || r.Type == Continue {
		return r.Abort()
	}
	if instead.IsZero() {
		instead = r.peer.proposed
	}
	refusal := DialoguePortion{Type: AARE, Context: instead, Rejected: true, Diagnostic: ContextNotSupported}
	return r.settle(r.endpoint.abort(&r.peer, refusal))
}

// Shed answers with a P-abort for resource limitation, as an overloaded TCAP does.
func (r *Request) Shed() error {
	if !r.takesAnswer() || r.Type == Continue {
		return r.Abort()
	}
	return r.settle(r.endpoint.providerAbort(&r.peer, ResourceLimitation))
}

// Return hands the request back to SCCP as undeliverable, as when Relay has failed.
func (r *Request) Return(cause sccp.ReturnCause) error {
	if r.settled {
		return ErrEnded
	}
	if r.Type == Continue {
		return ErrHeld
	}
	r.endpoint.subsystem.Return(r.received, cause)
	return r.settle(nil)
}

// Relay passes the request on as it came, with its calling address, so that the
// node at to answers the asker directly. See [sccp.Subsystem.Relay].
func (r *Request) Relay(to sccp.Address) error {
	if r.settled {
		return ErrEnded
	}
	if r.Type == Continue {
		return ErrHeld
	}
	return r.settle(r.endpoint.subsystem.Relay(r.received, to))
}

// Detach returns a copy of the request that may be kept, and disposed of in a
// later turn, as by a relay with a service time. It is not an open dialogue:
// nothing bounds the number of copies or ends them. The original is done with.
func (r *Request) Detach() *Request {
	received := *r.received
	received.Data = append([]byte(nil), received.Data...)
	kept := &Request{endpoint: r.endpoint, Called: r.Called, Calling: r.Calling, received: &received, peer: r.peer, settled: r.settled, held: r.held}
	kept.peer.rejects = append([]Component(nil), r.peer.rejects...)
	_ = kept.Decode(received.Data) // its faults are among the rejects already
	kept.Dialogue.Context = r.Dialogue.Context
	kept.dropUnexpected(&invokeSet{}, func(Component) {})
	r.settled = true
	return kept
}

// Hold opens the dialogue, to be continued or ended now or in a later turn. l,
// which may be nil, hears of the peer's messages and of an end that the caller
// did not ask for, such as [ErrIdle]. With [ErrTooManyDialogues], the request has been shed.
func (r *Request) Hold(l Listener) (Dialogue, error) {
	if !r.takesAnswer() {
		return Dialogue{}, ErrEnded
	}
	if r.Type == Continue {
		r.held.t.listener = l
		return r.held, r.settle(nil)
	}
	t, err := r.endpoint.newTransaction(l)
	if err != nil {
		_ = r.Shed() // the first error says more
		return Dialogue{}, err
	}
	t.state, t.peer, t.context = initReceived, r.peer, r.Dialogue.Context
	t.peer.rejects = append([]Component(nil), r.peer.rejects...)
	t.touch()
	return t.handle(), r.settle(nil)
}
