package query

import (
	"slices"
	"time"

	"github.com/portlab-ss7/portlab/internal/ber"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/tcap"
)

// This file has the service's side of dialogues that are more than one invoke and one answer.

const (
	// unfinishedTime is how long after an empty Begin its query may come, whatever comes in between.
	unfinishedTime = 10 * time.Second
	// maxUnfinished is the most dialogues that wait for their query at once.
	maxUnfinished = 10_000
	// maxRejects is the most invokes of one message that are rejected. Further ones get no answer.
	maxRejects = 8
)

func isInvoke(c *tcap.Component) bool { return c.Type == tcap.Invoke || c.Type == tcap.InvokeNotLast }

// findQuery returns the first invoke that is a query, or nil. It leaves the rejects of the others in s.rejects (TS 29.002 15.1).
func (s *Service) findQuery(r *tcap.Request) (found *protocol, query *tcap.Component) {
	s.rejects = s.rejects[:0]
	for i := range r.Components {
		c := &r.Components[i]
		if !isInvoke(c) {
			continue
		}
		p := s.protocolOf(r, c)
		switch {
		case p != nil && found == nil:
			found, query = p, c
		case len(s.rejects) == maxRejects:
		case p != nil:
			s.rejects = append(s.rejects, c.Reject(tcap.InvokeResourceLimitation))
		default:
			s.rejects = append(s.rejects, c.Reject(tcap.UnrecognizedOperation))
		}
	}
	return found, query
}

// noteUnknownOperations counts those among s.rejects, and logs one line for them all.
func (s *Service) noteUnknownOperations(r *tcap.Request) {
	var codes []string
	for _, reject := range s.rejects {
		if reject.Problem != tcap.UnrecognizedOperation {
			continue
		}
		i := slices.IndexFunc(r.Components, func(c tcap.Component) bool { return isInvoke(&c) && c.ID == reject.ID })
		codes = append(codes, r.Components[i].Code.String())
		s.unknownOperation.Inc()
	}
	if codes != nil {
		s.warn("query has an unknown operation", "operation", codes)
	}
}

// serveNoQuery deals with a Begin in which findQuery found none.
func (s *Service) serveNoQuery(r *tcap.Request) {
	known, other := s.knowsContext(r), s.otherVersion(r)
	switch {
	case other >= 0 && (!known || r.Dialogue.Context.IsZero()):
		s.refuseVersion(r, other)
	case !known:
		s.refuseContext(r)
	case len(s.rejects) > 0:
		s.noteUnknownOperations(r)
		s.count(endInvalid, r.End(s.rejects...))
	case r.Dialogue.Type == tcap.AARQ:
		s.awaitQuery(r)
	default:
		s.warn("query has no operation")
		s.count(endInvalid, r.Abort())
	}
}

// unfinished is a dialogue that began empty, and waits for its query.
type unfinished struct {
	service  *Service
	dialogue tcap.Dialogue
	timer    mtp3.Timer
}

// awaitQuery accepts an empty Begin with an empty Continue (TS 29.002 annex C).
func (s *Service) awaitQuery(r *tcap.Request) {
	if s.waiting >= maxUnfinished {
		s.warn("dialogue refused: too many wait for their query", "limit", maxUnfinished)
		s.count(endOverloaded, r.Shed())
		return
	}
	u := &unfinished{service: s}
	var err error
	u.dialogue, err = r.Hold(u)
	if err != nil {
		s.count(endOverloaded, nil) // TCAP has shed it
		return
	}
	if err := u.dialogue.Continue(); err != nil {
		u.dialogue.Close()
		s.count(endFailed, err)
		return
	}
	s.waiting++
	s.point.Start(&u.timer, unfinishedTime, u)
}

func (u *unfinished) stop() {
	u.service.waiting--
	u.service.point.Stop(&u.timer)
}

func (u *unfinished) Continued(d tcap.Dialogue, _ *tcap.Message) {
	s, r := u.service, d.Request()
	p, invoke := s.findQuery(r)
	switch {
	case p != nil:
		u.stop()
		s.serveQuery(p, r, invoke)
		_ = r.Abort() // it does nothing unless the answer could not be sent
	case len(s.rejects) > 0:
		s.noteUnknownOperations(r)
		_ = d.Continue(s.rejects...) // TCAP counts what it cannot send
	}
}

func (u *unfinished) Ended(tcap.Dialogue, *tcap.Message, error) {
	u.stop()
	u.service.unfinished.Inc()
	u.service.count(endInvalid, nil)
}

func (u *unfinished) Expired(*mtp3.Timer) {
	u.service.warn("dialogue dropped: its query did not come", "waited", unfinishedTime)
	u.dialogue.Abort()
	u.Ended(u.dialogue, nil, tcap.ErrTimeout)
}

// end answers in an open dialogue.
func end(d tcap.Dialogue, a *reply, rejects []tcap.Component) error {
	last := a.component
	if a.inSegments {
		first := last
		first.Type = tcap.ResultNotLast
		first.Parameter, last.Parameter = splitResult(last.Parameter)
		if err := d.Continue(first); err != nil {
			d.Abort()
			return err
		}
	}
	if len(rejects) == 0 {
		return d.End(last)
	}
	return d.End(append([]tcap.Component{last}, rejects...)...)
}

// splitResult cuts a sequence of the service's own into one with its first element and one with the rest.
func splitResult(result []byte) (first, last []byte) {
	tag, contents, _, _ := ber.Split(result)
	_, _, rest, _ := ber.Split(contents)
	return ber.Append(nil, tag, contents[:len(contents)-len(rest)]), ber.Append(nil, tag, rest)
}
