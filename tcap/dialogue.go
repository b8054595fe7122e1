package tcap

import (
	"time"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/tcap/sccp"
)

// Listener hears what becomes of a dialogue. Its methods are called in a turn.
// The message, and all that it points to, is lent for the length of the call.
type Listener interface {
	// Continued hands over a Continue. Components that TCAP rejects are left
	// out, and their rejects go with the next message.
	Continued(d Dialogue, m *Message)
	// Ended says that the dialogue is over. err is nil for a sound End, and else
	// one of these; m is the peer's End or Abort, or nil if there was none.
	//
	//   - [*AbortError]: the peer aborted
	//   - [ErrTimeout], [ErrIdle], [ErrClosed], [ErrAbnormalDialogue]
	//   - [sccp.ReturnCause]: a message came back, or the destination went out of reach
	//   - [*DecodeError], [Problem]: the message, or a component left out of m, was faulty
	Ended(d Dialogue, m *Message, err error)
}

// EndFunc is a Listener that ignores Continues.
type EndFunc func(m *Message, err error)

// Continued does nothing.
func (EndFunc) Continued(Dialogue, *Message) {}

// Ended calls f.
func (f EndFunc) Ended(_ Dialogue, m *Message, err error) { f(m, err) }

// Dialogue refers to a dialogue. Values compare with ==, and stay safe to use
// after its end, when they do nothing. The zero value has ended.
//
// Ending a dialogue with End, Abort or Close does not call its listener.
type Dialogue struct {
	t      *transaction
	serial uint64
}

// Open reports whether the dialogue has yet to end.
func (d Dialogue) Open() bool { return d.t != nil && d.t.serial == d.serial }

// ID returns this end's transaction ID while the dialogue is open.
func (d Dialogue) ID() TransactionID {
	if !d.Open() {
		return TransactionID{}
	}
	return NewTransactionID(d.t.id)
}

// Continue sends a Continue. The first answer to an AARQ accepts it. After an error the dialogue is as it was.
func (d Dialogue) Continue(components ...Component) error {
	if !d.Open() {
		return ErrEnded
	}
	t, e := d.t, d.t.endpoint
	if t.state == initSent {
		return ErrNotEstablished
	}
	e.compose(Continue, &t.peer, components).OTID = NewTransactionID(t.id)
	hop, err := e.send(&t.peer)
	if err != nil {
		return err
	}
	t.state, t.hop = active, hop
	t.sent(components)
	t.touch()
	return nil
}

// End sends an End. The first answer to an AARQ accepts it. The dialogue is over
// even after an error, such as [ErrNotEstablished].
func (d Dialogue) End(components ...Component) error {
	if !d.Open() {
		return ErrEnded
	}
	defer d.t.release()
	if d.t.state == initSent {
		return ErrNotEstablished
	}
	return d.t.endpoint.end(&d.t.peer, components)
}

// Abort ends the dialogue, with an Abort if the peer's transaction ID is known.
func (d Dialogue) Abort() {
	if d.Open() {
		d.t.sendAbort()
		d.t.release()
	}
}

// Close ends the dialogue by prearrangement: nothing is sent.
func (d Dialogue) Close() {
	if d.Open() {
		d.t.release()
	}
}

// SetTimeout starts the time-out of [Opening.Timeout] afresh, as for invokes
// just sent in a Continue. With 0 it stops it, which leaves the idle time-out.
func (d Dialogue) SetTimeout(timeout time.Duration) {
	if d.Open() {
		d.t.wait(timeout)
	}
}

// state is a transaction's state, named as in Q.774.
type state uint8

const (
	initSent     state = iota // our Begin has had no answer
	initReceived              // the peer's has had none
	active
)

// maxSpare is the most ended transactions that an endpoint keeps for reuse.
const maxSpare = 4096

// transaction is an open dialogue.
type transaction struct {
	endpoint *Endpoint
	listener Listener
	serial   uint64 // 0 while spare
	id       uint32
	state    state
	context  OID  // that of the Begin's AARQ, if it had one
	waiting  bool // the timer is that of Opening.Timeout, not the idle one
	hop      sccp.Hop
	timer    mtp3.Timer
	pending  invokeSet // our invokes that await their answer
	timers   []*invokeTimer
	peer     peer
}

func (e *Endpoint) newTransaction(l Listener) (*transaction, error) {
	if e.closed {
		return nil, ErrClosed
	}
	if len(e.open) >= e.cfg.MaxDialogues {
		e.count.refused.Inc()
		return nil, ErrTooManyDialogues
	}
	var t *transaction
	if last := len(e.spare) - 1; last >= 0 {
		t, e.spare = e.spare[last], e.spare[:last]
	} else {
		t = new(transaction)
	}
	for taken := true; taken; { // an ID comes round again after 2^32 others
		t.id = e.cfg.FirstID + uint32(e.issued)
		e.issued++
		taken = e.issued > 1<<32 && e.open[t.id] != nil
	}
	t.endpoint, t.listener, t.serial = e, l, e.issued
	e.open[t.id] = t
	return t, nil
}

// wasIssued reports whether the endpoint has ever used id.
func (e *Endpoint) wasIssued(id TransactionID) bool {
	return id.size == maxIDSize && uint64(id.value-e.cfg.FirstID) < e.issued
}

// find returns the transaction that a peer may name as id, if any.
func (e *Endpoint) find(id TransactionID) *transaction {
	if t := e.open[id.value]; t != nil && id.size == maxIDSize && t.state != initReceived {
		return t
	}
	return nil
}

func (t *transaction) handle() Dialogue { return Dialogue{t, t.serial} }

func (t *transaction) release() {
	e := t.endpoint
	e.point.Stop(&t.timer)
	for _, v := range t.timers {
		e.point.Stop(&v.timer)
	}
	delete(e.open, t.id)
	*t = transaction{}
	if len(e.spare) < maxSpare {
		e.spare = append(e.spare, t)
	}
}

// finish ends the dialogue and tells its listener.
func (t *transaction) finish(m *Message, err error) {
	d, l := t.handle(), t.listener
	t.release()
	if l != nil {
		l.Ended(d, m, err)
	}
}

// abortLocally is finish for a reason of our own, of which the peer must learn.
func (t *transaction) abortLocally(err error) {
	t.sendAbort()
	t.finish(nil, err)
}

func (t *transaction) sendAbort() {
	if t.state != initSent {
		_ = t.endpoint.userAbort(&t.peer) // counted, and the peer has its own timer
	}
}

// wait starts the time-out of Opening.Timeout or, with 0, the idle one.
func (t *transaction) wait(timeout time.Duration) {
	t.waiting = timeout > 0
	if !t.waiting {
		timeout = t.endpoint.cfg.IdleTimeout
	}
	t.endpoint.point.Start(&t.timer, timeout, t)
}

// touch notes that the dialogue is not idle.
func (t *transaction) touch() {
	if !t.waiting {
		t.wait(0)
	}
}

// Expired ends a dialogue that has run out of time.
func (t *transaction) Expired(*mtp3.Timer) {
	if t.waiting {
		t.endpoint.count.timeouts.Inc()
		t.abortLocally(ErrTimeout)
		return
	}
	t.endpoint.count.idle.Inc()
	t.abortLocally(ErrIdle)
}

// sent notes the invokes among components.
func (t *transaction) sent(components []Component) {
	for i := range components {
		if c := &components[i]; c.Type.invokes() && !c.NoID {
			t.pending.add(c.ID)
		}
	}
}

// invokeSet is a set of invoke IDs.
type invokeSet [4]uint64

func (s *invokeSet) add(id InvokeID)      { s[uint8(id)/64] |= 1 << (uint8(id) % 64) }
func (s *invokeSet) remove(id InvokeID)   { s[uint8(id)/64] &^= 1 << (uint8(id) % 64) }
func (s *invokeSet) has(id InvokeID) bool { return s[uint8(id)/64]&(1<<(uint8(id)%64)) != 0 }
