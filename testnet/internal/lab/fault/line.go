package fault

import (
	"cmp"
	"slices"
	"time"

	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/m3ua/transport"
	"github.com/portlab-ss7/portlab/number"
)

const (
	// maxHeld is how many messages one delay holds at one end. Further ones are lost.
	maxHeld = 65536
	// reorderWait is how long a reordered message waits for the next, unless the rule says.
	reorderWait = time.Second
)

// Filter stands between an end of a link and the wire, as [Line.Treat] does.
type Filter func(m transport.Message, sent bool, pass func(transport.Message))

// Line applies faults at one end of a link, whose messages it is given as M3UA, or at a socket
// of SIP or DNS. It is used in the turns of that end's point.
type Line struct {
	point   *mtp3.Point
	layer   dissect.Layer
	profile *gmsc.Profile
	plan    number.Plan
	// out and in are the stages for what the end sends and receives. A slice is
	// never changed in place, since a held message keeps the stages that it has yet to pass.
	out, in []*stage
}

// NewLine returns a line with no faults, for a node that has this point and profile.
func NewLine(point *mtp3.Point, profile *gmsc.Profile) *Line {
	return &Line{point: point, layer: dissect.M3UA, profile: profile}
}

// NewSocketLine returns a line with no faults, for messages of SIP or DNS.
func NewSocketLine(point *mtp3.Point, layer dissect.Layer, plan number.Plan) *Line {
	return &Line{point: point, layer: layer, plan: plan}
}

// Add applies a fault to what the end sends and, with received, to what it
// receives too. A misbehaviour knows for itself which of the two it affects.
func (l *Line) Add(f *Armed, received bool) {
	if m, ok := Lookup(string(f.Kind)); ok {
		received = m.in != nil
	}
	l.AddFor(f, true, received)
}

// AddFor applies a fault to what the end sends, to what it receives, or to both.
func (l *Line) AddFor(f *Armed, sent, received bool) {
	if sent {
		l.out = append(slices.Clip(l.out), &stage{line: l, fault: f})
	}
	if received {
		l.in = append(slices.Clip(l.in), &stage{line: l, fault: f})
	}
}

// Remove undoes Add. Messages that the fault holds still go on in their time.
func (l *Line) Remove(f *Armed) {
	of := func(s *stage) bool { return s.fault == f }
	l.out, l.in = slices.DeleteFunc(slices.Clone(l.out), of), slices.DeleteFunc(slices.Clone(l.in), of)
}

// Layer returns the layer at which the line's messages start.
func (l *Line) Layer() dissect.Layer { return l.layer }

// Idle reports whether the line has no faults.
func (l *Line) Idle() bool { return len(l.out)+len(l.in) == 0 }

// Filter returns the link's filter, which is nil while the line has no faults.
func (l *Line) Filter() Filter {
	if l.Idle() {
		return nil
	}
	return l.Treat
}

// Treat puts a message through the line's faults. Whatever comes out is given to pass, in this turn or a later one.
func (l *Line) Treat(raw transport.Message, sent bool, pass func(transport.Message)) {
	stages := l.in
	if sent {
		stages = l.out
	}
	if len(stages) == 0 {
		pass(raw)
		return
	}
	variant := l.point.Variant()
	m := message{Message: dissect.Decode(l.layer, variant, raw.Data), stream: raw.Stream, variant: variant, profile: l.profile, plan: l.plan}
	pending{m, sent, pass, stages}.forward()
}

// isTraffic reports whether the message is a user part's, or of SIP or DNS.
func (m message) isTraffic() bool {
	return m.HasLabel && !m.Label.Service.Internal() || m.SIP != nil || m.DNS != nil
}

// pending is a message, and the stages that it has yet to pass.
type pending struct {
	message
	sent   bool
	pass   func(transport.Message)
	stages []*stage
}

func (t pending) forward() {
	if len(t.stages) == 0 {
		t.pass(transport.Message{Stream: t.stream, Data: t.Raw})
		return
	}
	next := t.stages[0]
	t.stages = t.stages[1:]
	next.take(t)
}

// stage is one fault in one direction.
type stage struct {
	line  *Line
	fault *Armed
	held  []held
	timer mtp3.Timer
}

type held struct {
	pending
	due time.Time
}

func (s *stage) take(t pending) {
	f := s.fault
	if len(f.Messages) > 0 && !f.names(t.Message) {
		t.forward()
		if f.Kind == Reorder && t.isTraffic() {
			s.release(time.Time{})
		}
		return
	}
	if change := s.change(t.sent); change != nil {
		s.rewrite(t, change)
		return
	}
	switch {
	case len(f.Messages) == 0 && !t.isTraffic():
		t.forward()
	case f.Kind == Reorder && len(s.held) > 0:
		t.forward()
		s.release(time.Time{})
	case !f.affects():
		t.forward()
	case f.Kind == Duplicate:
		t.forward()
		t.forward()
	case f.Kind == Late, f.Kind == Reorder:
		s.hold(t, cmp.Or(f.By, reorderWait))
	}
}

// change returns how the fault rewrites messages, or nil if it is not of that sort.
func (s *stage) change(sent bool) change {
	onLink := s.line.layer == dissect.M3UA
	if s.fault.Kind == WrongCause && !onLink {
		return reasonBecomes(s.fault.Cause)
	}
	if s.fault.Kind == WrongCause {
		return causeBecomes(s.fault.Cause)
	}
	m, ok := Lookup(string(s.fault.Kind))
	switch {
	case !ok:
		return nil
	case !sent && onLink: // a socket receives for a peer that cannot misbehave itself
		return m.in
	case m.out == nil:
		return func(message) ([]message, bool) { return nil, false }
	}
	return m.out
}

func (s *stage) rewrite(t pending, change change) {
	if t.Err != nil {
		t.forward()
		return
	}
	instead, applies := change(t.message)
	if !applies || !s.fault.affects() {
		t.forward()
		return
	}
	for _, t.message = range instead {
		t.forward()
	}
}

func (s *stage) hold(t pending, d time.Duration) {
	if len(s.held) >= maxHeld {
		return
	}
	s.held = append(s.held, held{t, time.Now().Add(d)})
	if len(s.held) == 1 {
		s.line.point.Start(&s.timer, d, s)
	}
}

// Expired implements mtp3.TimerHandler.
func (s *stage) Expired(*mtp3.Timer) { s.release(time.Now()) }

// release lets the messages that are due by now go on, or all of them if now is zero.
func (s *stage) release(now time.Time) {
	s.line.point.Stop(&s.timer)
	for len(s.held) > 0 {
		first := s.held[0]
		if !now.IsZero() && first.due.After(now) {
			s.line.point.Start(&s.timer, first.due.Sub(now), s)
			return
		}
		s.held[0], s.held = held{}, s.held[1:]
		first.forward()
	}
}
