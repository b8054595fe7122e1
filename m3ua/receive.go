package m3ua

import (
	"fmt"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/m3ua/transport"
)

const (
	// diagnosticSize is how much of an offending message an ERR quotes.
	diagnosticSize = 40
	// maxEchoed is the most routing contexts that an ERR names.
	maxEchoed = 64
)

// refusal is the reason for an ERR.
type refusal struct {
	code     ErrorCode
	contexts []RoutingContext
	next     *refusal // a further ERR for the same message
}

func refuse(code ErrorCode, contexts ...RoutingContext) *refusal {
	return &refusal{code: code, contexts: contexts}
}

func (r *refusal) then(next *refusal) *refusal {
	r.next = next
	return r
}

func unexpected(m *Message) *refusal { return refuse(UnexpectedMessage, m.Contexts...) }

// receive takes one message from the wire.
func (a *association) receive(raw transport.Message) {
	if a.dropped {
		return
	}
	l := a.link
	a.unanswered = 0
	if l.cfg.Tap != nil {
		a.tap(raw, false)
	}
	if l.cfg.Filter != nil {
		l.cfg.Filter(Passage{Message: raw, association: a})
	} else {
		a.handle(raw)
	}
}

func (a *association) handle(raw transport.Message) {
	l := a.link
	var d Data
	if d.decodeUsual(raw.Data) {
		a.receiveData(&d, raw)
		return
	}
	if a.leaving && a.out.isFinished() {
		return // nothing more can be sent
	}
	m := &l.received
	var r *refusal
	switch err := m.decode(raw.Data, lenient); {
	case err != nil:
		l.count.malformed.Inc()
		a.noteMalformed(m, err)
		if len(raw.Data) < 4 || Type(be.Uint16(raw.Data[2:])) != ERR { // two ends must not trade ERRs for ever
			a.sendError(Message{Error: Some(err.Code)}, raw.Data)
		}
	case m.Type == DATA:
		d = m.data()
		a.receiveData(&d, raw)
	case m.Type == BEAT:
		a.answerBeat(raw.Data)
	case a.leaving:
		r = a.manageLeaving(m)
	default:
		a.noteOtherLayer(m)
		r = a.manage(m, raw.Stream)
	}
	if r != nil {
		a.reject(r, m.Appearance, raw.Data)
	}
}

// manageLeaving handles a message that arrives while we wait for ASPDN ACK.
func (a *association) manageLeaving(m *Message) *refusal {
	switch m.Type {
	case ASPDNAck:
		a.out.finish()
	case ASPDN: // the peer is leaving too
		a.send(&Message{Type: ASPDNAck}, essential)
	case ASPUP, ASPAC:
		return refuse(ManagementBlocking, m.Contexts...)
	case ASPIA: // it is always answered (RFC 4666, 4.3.4.4)
		return unexpected(m)
	}
	return nil
}

// reject answers a well-formed message with one or more ERRs.
func (a *association) reject(r *refusal, appearance Optional[NetworkAppearance], offending []byte) {
	t, _ := TypeOf(offending)
	a.noteRefused(t, r.code)
	for ; r != nil; r = r.next {
		e := Message{Error: Some(r.code), Contexts: r.contexts[:min(len(r.contexts), maxEchoed)]}
		if r.code == InvalidNetworkAppearance {
			e.Appearance = appearance
		}
		a.sendError(e, offending)
	}
}

func (a *association) sendError(e Message, offending []byte) {
	e.Type, e.Diagnostic = ERR, offending[:min(len(offending), diagnosticSize)]
	a.link.count.errSent.Inc()
	a.send(&e, droppable)
}

// manage handles any message but DATA and BEAT.
func (a *association) manage(m *Message, stream transport.Stream) *refusal {
	l := a.link
	switch m.Type {
	case ERR:
		l.count.errReceived.Inc()
		l.noteError(fmt.Errorf("the peer sent ERR %d: %s", m.Error.Value, explain(m.Error.Value)))
		return nil
	case BEATAck:
		return nil
	}
	switch class := m.Type.class(); {
	case class == classNetwork:
		return a.receiveNetwork(m)
	case stream != 0 && (class == classState || class == classRegistration):
		return refuse(InvalidStream)
	}
	defer l.refresh()
	switch m.Type {
	case ASPUP, ASPDN, ASPAC, ASPIA, REGReq, DEREGReq:
		if l.cfg.Role.answers() {
			return a.peer.receive(m)
		}
	default:
		if l.cfg.Role.requests() {
			return a.own.receive(m)
		}
		if m.Type == NTFY && l.cfg.Role == IPSPServer {
			return nil
		}
	}
	return unexpected(m)
}

func (a *association) receiveData(d *Data, raw transport.Message) {
	port, r := a.entry(d, raw.Stream)
	if port == nil {
		a.link.count.discarded.Inc()
		if r != nil {
			a.reject(r, d.Appearance, raw.Data)
		}
		return
	}
	if err := port.Deliver(d.Payload); err != nil && a.link.cfg.Role == Gateway {
		a.reportUndelivered(d, err)
	}
}

// entry returns the port by which a DATA message enters the point. Without one
// it is discarded, and there may be an ERR to send.
func (a *association) entry(d *Data, stream transport.Stream) (*mtp3.Port, *refusal) {
	l := a.link
	switch {
	case a.leaving, d.Payload.Service == networkManagement:
		return nil, nil
	case stream == 0 && a.streams > 0:
		return nil, refuse(InvalidStream)
	case !l.knows(d.Appearance):
		return nil, refuse(InvalidNetworkAppearance)
	case tooWide(d.Payload.OPC) || tooWide(d.Payload.DPC):
		return nil, refuse(InvalidParameterValue)
	case a.own.takesData():
		if !a.own.owns(d.Context) {
			return nil, refuse(InvalidRoutingContext, d.Context.Value)
		}
		return l.ownPort(), nil
	case l.cfg.Role == ASP:
		return nil, nil // RFC 4666, 3.8.1: an inactive ASP discards it silently
	case l.cfg.Role == IPSPDouble:
		return nil, refuse(UnexpectedMessage, listOf(d.Context)...)
	}
	return a.peer.entry(d)
}

// knows reports whether a network appearance is acceptable. With none configured,
// only a gateway with known peers refuses one (RFC 4666, 3.8.1).
func (l *Link) knows(na Optional[NetworkAppearance]) bool {
	takesAny := !l.cfg.Appearance.Present && (l.cfg.AnyClient || l.cfg.Role != Gateway)
	return !na.Present || na == l.cfg.Appearance || takesAny
}

// ownPort returns the port that our own activation opens.
func (l *Link) ownPort() *mtp3.Port {
	if l.uplink != nil {
		return l.uplink.port
	}
	return l.servers[0].port
}

func listOf[T comparable](o Optional[T]) []T {
	if !o.Present {
		return nil
	}
	return []T{o.Value}
}
