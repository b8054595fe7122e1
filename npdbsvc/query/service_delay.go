package query

import (
	"fmt"
	"slices"
	"time"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/tcap"
)

// MaxDelay is the longest that a service can be set to hold back an answer.
const MaxDelay = time.Minute

// maxDelayed is the most answers held back at once. Further queries are refused as overload.
const maxDelayed = 65536

type delayLine struct {
	held  int
	spare freeList[delayedReply]
}

func (l *delayLine) full() bool { return l.held >= maxDelayed }

// delayedReply has the dialogue to end or else, for a relay, the request to pass on.
type delayedReply struct {
	reply
	service   *Service
	dialogue  tcap.Dialogue
	request   *tcap.Request
	parameter []byte
	rejects   []tcap.Component
	timer     mtp3.Timer
}

// SetDelay changes ServiceConfig.Delay for the queries that come from now on.
func (s *Service) SetDelay(d time.Duration) error {
	if d < 0 || d > MaxDelay {
		return fmt.Errorf("answer delay %s is not from 0 to %s", d, MaxDelay)
	}
	s.cfg.Delay = d
	return nil
}

func (s *Service) sendAfter(delay time.Duration, r *tcap.Request, a reply) {
	// What came in an open dialogue cannot be relayed. It is aborted now, so that its listener hears no more.
	if delay == 0 || a.ending == endRelayed && r.Type == tcap.Continue {
		s.send(r, a)
		return
	}
	d := s.delayed.spare.get()
	*d = delayedReply{reply: a, service: s, parameter: append(d.parameter[:0], a.component.Parameter...)}
	d.component.Parameter, d.rejects = d.parameter, slices.Clone(s.rejects)
	var err error
	if a.ending == endRelayed {
		d.request = r.Detach()
	} else {
		d.dialogue, err = r.Hold(nil)
	}
	if err != nil {
		s.count(endOverloaded, nil) // TCAP has shed it
		return
	}
	s.delayed.held++
	s.point.Start(&d.timer, delay, d)
}

func (d *delayedReply) Expired(*mtp3.Timer) {
	s := d.service
	if d.request != nil {
		s.send(d.request, d.reply)
	} else {
		s.count(d.ending, end(d.dialogue, &d.reply, d.rejects))
	}
	s.delayed.held--
	s.delayed.spare.put(d)
}
