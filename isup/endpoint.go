package isup

import (
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// MaxLength is the most octets in a message that an Endpoint sends: what fits in an MTP3 signal unit.
const MaxLength = 268

// Errors of an Endpoint and its calls. They also return mtp3.ErrUnreachable and mtp3.ErrCongested.
var (
	ErrNoTrunk   = errors.New("isup: no trunk group to that point code: add one to the endpoint's Trunks")
	ErrNoCircuit = errors.New("isup: no free circuit")
	ErrReleased  = errors.New("isup: the call has been released")
	ErrState     = errors.New("isup: not allowed in this state")
	ErrTooLong   = errors.New("isup: message is longer than 268 octets")
)

// Endpoint is the ISUP of one signalling point. Its methods, and those of its
// calls, must be called in a turn of that point. None of them makes a callback
// before it returns, and any of them may be called from a callback.
type Endpoint struct {
	point          *mtp3.Point
	variant        mtp3.Variant
	log            *slog.Logger
	handler        Handler
	onReady        func(mtp3.PointCode)
	timers         [timerCount]time.Duration
	recognised     [256]bool
	offerBeforeCOT bool
	trunks         map[mtp3.PointCode]*trunk
	count          counters

	in    Message // the message being handled
	out   Message // the endpoint's own next message
	wire  []byte  // the message last encoded
	spare []*encoded

	notices
}

type counters struct {
	incoming, outgoing, answered, noCircuit, repeats, dualSeizures *mtp3.Counter
	malformed, unexpected, unrecognised, unequipped, confusion     *mtp3.Counter
	resetsSent, resetsReceived, expiries, alarms, unsent, lost     *mtp3.Counter
	heldBack                                                       *mtp3.Counter
}

func newCounters(p *mtp3.Point) counters {
	return counters{
		incoming:       p.Counter("isup_calls_incoming"),
		outgoing:       p.Counter("isup_calls_outgoing"),
		answered:       p.Counter("isup_calls_answered"),
		lost:           p.Counter("isup_calls_lost"),
		noCircuit:      p.Counter("isup_no_circuit"),
		repeats:        p.Counter("isup_repeat_attempts"),
		dualSeizures:   p.Counter("isup_dual_seizures"),
		malformed:      p.Counter("isup_malformed"),
		unexpected:     p.Counter("isup_unexpected"),
		unrecognised:   p.Counter("isup_unrecognised"),
		unequipped:     p.Counter("isup_unequipped_cic"),
		confusion:      p.Counter("isup_confusion_received"),
		resetsSent:     p.Counter("isup_resets_sent"),
		resetsReceived: p.Counter("isup_resets_received"),
		expiries:       p.Counter("isup_timer_expiries"),
		alarms:         p.Counter("isup_alarms"),
		heldBack:       p.Counter("isup_calls_held_back"),
		unsent:         p.Counter("isup_unsent"),
	}
}

// NewEndpoint binds ISUP to a point. Call it in a turn, or before the node starts.
func NewEndpoint(p *mtp3.Point, cfg Config) (*Endpoint, error) {
	e := &Endpoint{
		point: p, variant: p.Variant(), log: p.Logger(), handler: cfg.Handler, onReady: cfg.OnReady,
		trunks: map[mtp3.PointCode]*trunk{}, count: newCounters(p), offerBeforeCOT: cfg.OfferBeforeCOT,
	}
	e.settleFunc = e.settle
	var err error
	e.timers, err = cfg.Timers.withDefaults(e.variant)
	if err != nil {
		return nil, fmt.Errorf("isup: %w", err)
	}
	for c := range e.recognised {
		e.recognised[c] = Code(c).Known(e.variant)
	}
	for _, c := range cfg.Recognised {
		e.recognised[c] = true
	}
	for _, tc := range cfg.Trunks {
		if err := e.addTrunk(tc); err != nil {
			return nil, fmt.Errorf("isup: trunk group to %s: %w", tc.Peer, err)
		}
	}
	p.Bind(mtp3.ISUP, userPart{e})
	for _, tc := range cfg.Trunks {
		e.trunks[tc.Peer].start()
	}
	return e, nil
}

// userPart keeps the methods of mtp3.User out of Endpoint's own.
type userPart struct{ *Endpoint }

func (u userPart) Transfer(m mtp3.Message) {
	u.settle() // the user hears of earlier ends before anything new
	u.receive(m.OPC, m.Data)
	u.settle()
}

func (u userPart) Status(s mtp3.Status) {
	if t := u.trunks[s.Destination]; t != nil {
		t.status(s)
	}
}

func (e *Endpoint) receive(peer mtp3.PointCode, data []byte) {
	m, t := &e.in, e.trunks[peer]
	err := m.Decode(data, e.variant)
	if t != nil && (err != nil || t.examined < tellingMessages) {
		t.noteVariant(data, err)
	}
	if err != nil {
		e.count.malformed.Inc()
		e.log.Info("isup: malformed message discarded", "peer", peer, "cic", m.CIC, "error", err)
		return
	}
	if t == nil {
		e.refuseCIC(peer, m)
		return
	}
	m.CIC &= t.mask
	t.heard()
	switch c := t.circuit(int(m.CIC)); {
	case m.Type == CQM:
		t.answerQuery(m)
	case m.Type == UPT && UPT.Known(e.variant):
		t.send(m.CIC, e.out.Reset(UPA))
	case c == nil:
		e.refuseCIC(peer, m)
	case (c.firstPart != nil || mayBeSegment[m.Type]) && c.reassemble(m, len(data)):
	default:
		c.receive(m)
	}
}

// refuseCIC answers a message for a circuit that does not exist here.
func (e *Endpoint) refuseCIC(peer mtp3.PointCode, m *Message) {
	e.count.unequipped.Inc()
	e.log.Info("isup: message for an unequipped circuit", "peer", peer, "cic", m.CIC, "message", m.Type)
	if m.Type == UCIC || m.Type == CFN {
		return
	}
	if t := e.trunks[peer]; t != nil {
		t.send(m.CIC, e.out.Reset(UCIC))
	} else if e.encode(e.out.Reset(UCIC)) == nil {
		_ = e.transmit(peer, m.CIC, UCIC.Priority(e.variant), e.wire) // the peer repeats whatever matters
	}
}

// encode leaves m in e.wire. It may be longer than MaxLength, if it can go in segments.
func (e *Endpoint) encode(m *Message) (err error) {
	e.wire, err = m.Append(e.wire[:0], e.variant)
	if err == nil && len(e.wire) > MaxLength {
		_, _, err = segments(e.wire, e.variant)
	}
	return err
}

// transmit writes the CIC into an encoded message, and sends it.
func (e *Endpoint) transmit(peer mtp3.PointCode, cic CIC, priority uint8, wire []byte) error {
	wire[0], wire[1] = byte(cic), byte(cic>>8)
	sls := mtp3.SLS(cic & 0x0f)
	if e.variant == mtp3.ANSI {
		sls = mtp3.SLS(cic & 0x1f)
	}
	err := e.point.SendWithPriority(peer, mtp3.ISUP, sls, priority, wire)
	if err != nil {
		e.count.unsent.Inc()
	}
	return err
}

// startTimer starts t as the named timer, or stops it if that timer is off.
func (e *Endpoint) startTimer(t *mtp3.Timer, name Timer, h mtp3.TimerHandler) {
	if d := e.timers[name]; d > 0 {
		e.point.Start(t, d, h)
	} else {
		e.point.Stop(t)
	}
}

// encoded is a message that is kept to be sent again, or read later.
type encoded struct{ wire []byte }

// maxSpare bounds the buffers that are kept for reuse after a burst of calls.
const maxSpare = 4096

// save returns a copy of e.wire.
func (e *Endpoint) save() *encoded {
	var s *encoded
	if last := len(e.spare) - 1; last >= 0 {
		s, e.spare[last], e.spare = e.spare[last], nil, e.spare[:last]
	} else {
		s = new(encoded)
	}
	s.wire = append(s.wire[:0], e.wire...)
	return s
}

// recycle empties a slot that may hold a saved message.
func (e *Endpoint) recycle(slot **encoded) {
	if *slot != nil && len(e.spare) < maxSpare {
		e.spare = append(e.spare, *slot)
	}
	*slot = nil
}

// amend edits a saved message. It reports false, and leaves the message as it
// was, if edit does or if the result cannot be sent.
func (e *Endpoint) amend(s *encoded, edit func(*Message) bool) bool {
	if e.out.Decode(s.wire, e.variant) != nil || !edit(&e.out) || e.encode(&e.out) != nil {
		return false
	}
	s.wire = append(s.wire[:0], e.wire...)
	return true
}
