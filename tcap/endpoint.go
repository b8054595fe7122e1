package tcap

import (
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/tcap/sccp"
)

// Config describes an endpoint.
type Config struct {
	SSN sccp.SSN
	// Handler serves the dialogues that peers open. With none, they are aborted.
	Handler Handler
	// Address is the calling address of what the endpoint sends. The default is
	// its point code and SSN.
	Address sccp.Address
	// Timeout is the default for [Opening.Timeout]. Its own default is 5 s.
	Timeout time.Duration
	// IdleTimeout ends a dialogue in which nothing has passed for so long. The default is 2 min.
	IdleTimeout time.Duration
	// MaxDialogues is how many may be open at once. The default is 100,000.
	MaxDialogues int
	// FirstID fixes the first transaction ID, for tests. With 0 it is random, so
	// that answers meant for an earlier process match nothing.
	FirstID uint32
	// Strict aborts an ITU dialogue whose first answer lacks the AARE or names another
	// context, or which has a dialogue portion where none belongs. Otherwise these are only counted.
	Strict bool
}

// Endpoint is the TCAP of one subsystem. It is both client and server, and
// speaks either variant in each dialogue. Like all that is attached to a
// [mtp3.Point], it is used in the point's turns, or before the point starts.
type Endpoint struct {
	point     *mtp3.Point
	subsystem *sccp.Subsystem
	cfg       Config
	closed    bool

	open   map[uint32]*transaction
	spare  []*transaction
	issued uint64 // IDs so far, which run on from cfg.FirstID

	// These are reused for each message.
	request Request
	out     Message
	packet  sccp.Unitdata

	count struct {
		begun, served, timeouts, idle, late, unknown, malformed, irregular *mtp3.Counter
		refused, unanswered, unsent, abortsSent, abortsReceived, rejects   *mtp3.Counter
	}
}

// NewEndpoint makes an endpoint and binds it to a subsystem of n.
func NewEndpoint(n *sccp.Node, cfg Config) (*Endpoint, error) {
	if cfg.Timeout < 0 || cfg.IdleTimeout < 0 || cfg.MaxDialogues < 0 {
		return nil, errors.New("tcap: a timer or limit is negative")
	}
	cfg.Timeout = cmp.Or(cfg.Timeout, 5*time.Second)
	cfg.IdleTimeout = cmp.Or(cfg.IdleTimeout, 2*time.Minute)
	cfg.MaxDialogues = cmp.Or(cfg.MaxDialogues, 100_000)
	cfg.FirstID = cmp.Or(cfg.FirstID, rand.Uint32())
	p := n.Point()
	e := &Endpoint{point: p, cfg: cfg, open: map[uint32]*transaction{}}
	e.request.endpoint = e
	var err error
	e.subsystem, err = n.Bind(cfg.SSN, user{e})
	if err != nil {
		return nil, err
	}
	e.packet.Calling = cmp.Or(cfg.Address, e.subsystem.Address())
	c := &e.count
	c.begun, c.served = p.Counter("tcap_begun"), p.Counter("tcap_served")
	c.timeouts, c.idle = p.Counter("tcap_timeouts"), p.Counter("tcap_idle_expired")
	c.late, c.unknown = p.Counter("tcap_late"), p.Counter("tcap_unknown_transaction")
	c.malformed, c.irregular = p.Counter("tcap_malformed"), p.Counter("tcap_irregular_dialogue")
	c.refused, c.unanswered = p.Counter("tcap_refused"), p.Counter("tcap_unanswered")
	c.abortsSent, c.abortsReceived = p.Counter("tcap_aborts_sent"), p.Counter("tcap_aborts_received")
	c.unsent, c.rejects = p.Counter("tcap_unsent"), p.Counter("tcap_components_rejected")
	return e, nil
}

// Point returns the signalling point. It may be called outside a turn.
func (e *Endpoint) Point() *mtp3.Point { return e.point }

// Subsystem returns the endpoint's subsystem, to take it out of service.
func (e *Endpoint) Subsystem() *sccp.Subsystem { return e.subsystem }

// Dialogues returns the number of open dialogues.
func (e *Endpoint) Dialogues() int { return len(e.open) }

// Close aborts every open dialogue, ends it with [ErrClosed], and frees the subsystem number.
func (e *Endpoint) Close() {
	e.closed = true
	for _, d := range e.dialogues(func(*transaction) bool { return true }) {
		if d.Open() {
			d.t.abortLocally(ErrClosed)
		}
	}
	e.subsystem.Unbind()
}

// dialogues returns the open dialogues that match, oldest first. Listeners may
// open and end others while the caller goes through them.
func (e *Endpoint) dialogues(match func(*transaction) bool) []Dialogue {
	var found []Dialogue
	for _, t := range e.open {
		if match(t) {
			found = append(found, t.handle())
		}
	}
	slices.SortFunc(found, func(a, b Dialogue) int { return cmp.Compare(a.serial, b.serial) })
	return found
}

// Opening says how to start a dialogue.
type Opening struct {
	To sccp.Address
	// Variant is TCAP's own, which need not be the signalling point's.
	Variant mtp3.Variant
	// Context, under ITU, is proposed in an AARQ. With none there is no dialogue portion.
	Context OID
	// UserInformation goes in the AARQ, as whole EXTERNAL elements.
	UserInformation []byte
	// Timeout ends the dialogue with [ErrTimeout] unless by then it has ended, or
	// the peer has continued it and answered each invoke with a last result, an
	// error or a reject. The default is the endpoint's.
	Timeout time.Duration
	// Long sends the dialogue's messages as LUDT. An LUDT is always answered with one.
	Long bool
}

func (o *Opening) portion(t DialogueType) DialoguePortion {
	if o.Context.IsZero() || o.Variant == mtp3.ANSI {
		return DialoguePortion{}
	}
	return DialoguePortion{Type: t, Context: o.Context, UserInformation: o.UserInformation}
}

// Begin opens a dialogue, and keeps no part of o or the components. It does not
// allocate in steady state.
//
// If it returns an error, such as an [sccp.ReturnCause] or [ErrTooManyDialogues],
// l hears nothing. Otherwise l hears of the end exactly once, after Begin has
// returned, unless the caller ends the dialogue first.
func (e *Endpoint) Begin(o *Opening, l Listener, components ...Component) (Dialogue, error) {
	t, err := e.newTransaction(l)
	if err != nil {
		return Dialogue{}, err
	}
	t.state, t.context = initSent, o.portion(AARQ).Context
	t.peer = peer{address: o.To, variant: o.Variant, inSequence: true, sls: mtp3.SLS(t.id), long: o.Long}
	m := e.compose(Begin, &t.peer, components)
	m.OTID, m.Dialogue = NewTransactionID(t.id), o.portion(AARQ)
	t.hop, err = e.send(&t.peer)
	if err != nil {
		t.release()
		return Dialogue{}, err
	}
	e.count.begun.Inc()
	t.sent(components)
	t.wait(cmp.Or(o.Timeout, e.cfg.Timeout))
	return t.handle(), nil
}

// Notify sends components in a Unidirectional, outside any dialogue.
func (e *Endpoint) Notify(o *Opening, components ...Component) error {
	to := peer{address: o.To, variant: o.Variant, long: o.Long}
	e.compose(Unidirectional, &to, components).Dialogue = o.portion(AUDT)
	_, err := e.send(&to)
	return err
}

// peer is the far end of a dialogue, and what the next message owes it.
type peer struct {
	address    sccp.Address
	id         TransactionID
	variant    mtp3.Variant
	inSequence bool
	sls        mtp3.SLS
	hasOrigin  bool
	origin     mtp3.PointCode
	otherSCCP  bool // its SCCP variant is not the point's
	long       bool // it is sent LUDT
	// proposed is the context of an AARQ that awaits its AARE.
	proposed OID
	// agreed says that the dialogue has dialogue portions, so that an abort needs one.
	agreed bool
	// rejects wait for the next message.
	rejects []Component
}

// answerTo makes p the sender of u.
func (p *peer) answerTo(u *sccp.Unitdata, m *Message) {
	p.address, p.origin, p.hasOrigin = u.Calling, u.Origin, u.HasOrigin
	p.id, p.variant, p.otherSCCP, p.long = m.OTID, m.Variant, u.OtherVariant, u.Long
}

// compose starts the next message to a peer.
func (e *Endpoint) compose(t MessageType, to *peer, components []Component) *Message {
	m := &e.out
	m.reset()
	m.Variant, m.Type, m.DTID = to.variant, t, to.id
	if !to.proposed.IsZero() {
		m.Dialogue.Type, m.Dialogue.Context = AARE, to.proposed
	}
	if t != Abort {
		m.Components = append(append(m.Components, components...), to.rejects...)
	}
	return m
}

// send sends the message that compose started.
func (e *Endpoint) send(to *peer) (hop sccp.Hop, err error) {
	u, m := &e.packet, &e.out
	u.Data, err = m.Append(u.Data[:0])
	if err == nil {
		u.Called, u.Origin, u.HasOrigin, u.OtherVariant = to.address, to.origin, to.hasOrigin, to.otherSCCP
		u.InSequence, u.SLS, u.ReturnOnError, u.Long = to.inSequence, to.sls, m.Type.hasOTID(), to.long
		hop, err = e.subsystem.Send(u)
	}
	if err != nil {
		e.count.unsent.Inc()
		return hop, fmt.Errorf("%s to %s: %w", m.Name(), to.address, err)
	}
	if m.Type == Abort {
		e.count.abortsSent.Inc()
	}
	to.proposed, to.rejects = OID{}, to.rejects[:0]
	return hop, nil
}

// end sends an End.
func (e *Endpoint) end(to *peer, components []Component) error {
	e.compose(End, to, components)
	_, err := e.send(to)
	return err
}

// abort sends an Abort with a dialogue portion, which may be absent.
func (e *Endpoint) abort(to *peer, portion DialoguePortion) error {
	e.compose(Abort, to, nil).Dialogue = portion
	_, err := e.send(to)
	return err
}

// userAbort sends the Abort of a user that gives no reason.
func (e *Endpoint) userAbort(to *peer) error {
	if to.agreed {
		return e.abort(to, DialoguePortion{Type: ABRT})
	}
	return e.abort(to, DialoguePortion{})
}

// providerAbort sends a P-abort.
func (e *Endpoint) providerAbort(to *peer, cause AbortCause) error {
	m := e.compose(Abort, to, nil)
	m.Dialogue, m.PAbort, m.Cause = DialoguePortion{}, true, cause
	_, err := e.send(to)
	return err
}
