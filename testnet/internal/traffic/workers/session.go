package workers

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/portlab-ss7/portlab/testnet/internal/lab"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
	"github.com/portlab-ss7/portlab/testnet/internal/traffic/load"
)

// maxUnread is the most intervals that wait for a controller which goes on beating, and never asks for them.
const maxUnread = 60

// session is a worker's part in one load. Orders are handled on the worker's goroutine, and never wait.
type session struct {
	run   string
	spec  *labfile.Lab
	share *load.Share
	log   *slog.Logger
	// heard is when the controller last was.
	heard time.Time

	ctx       context.Context
	cancel    context.CancelFunc
	interrupt context.CancelFunc
	working   sync.WaitGroup
	started   bool
	step      int

	mu    sync.Mutex
	lab   *lab.Lab
	ready bool
	err   error
	news  news
}

// news is what a step has yielded.
type news struct {
	// intervals are those after the first few, which the controller has read.
	intervals []load.Interval
	read      int
	traces    []load.Trace
	part      *load.Part
}

func newSession(run string, spec *labfile.Lab, share *load.Share, log *slog.Logger) *session {
	s := &session{run: run, spec: spec, share: share, log: log, heard: time.Now(), interrupt: func() {}}
	s.ctx, s.cancel = context.WithCancel(context.Background())
	return s
}

// handle is given the zero of the worker's stopwatch.
func (s *session) handle(o *order, zero time.Time) answer {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.err != nil:
	case o.Verb == verbNumbers && !s.started:
		s.err = s.share.AddNumbers(o.Offset, o.Numbers)
	case o.Verb == verbStart && !s.started:
		s.started = true
		s.working.Go(func() { s.fail(s.start(o.Wait)) })
	case o.Verb == verbOffer && o.Step > s.step:
		s.err = s.offer(o, zero.Add(o.At))
	case o.Verb == verbPoll && o.Step == s.step && s.step > 0:
		return s.poll(o)
	}
	a := refusal(s.err)
	a.Ready = s.ready
	return a
}

// locked runs f for a goroutine other than the worker's.
func (s *session) locked(f func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	f()
}

func (s *session) fail(err error) {
	if err != nil {
		s.locked(func() { s.err = err })
		s.cancel()
	}
}

func (s *session) failure() (err error) {
	s.locked(func() { err = s.err })
	return err
}

func (s *session) start(wait time.Duration) error {
	options := s.share.LabOptions()
	options.Logger, options.CentreWait = s.log, wait
	l, err := lab.Start(s.ctx, s.spec, options)
	if err != nil {
		return err
	}
	s.locked(func() { s.lab = l })
	traced := func(t load.Trace) { s.locked(func() { s.news.traces = append(s.news.traces, t) }) }
	if err := s.share.Install(l, traced); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(s.ctx, wait)
	defer cancel()
	if err := l.WaitReady(ctx); err != nil {
		return err
	}
	s.locked(func() { s.ready = true })
	return nil
}

func (s *session) offer(o *order, at time.Time) error {
	if !s.ready || s.step > 0 && s.news.part == nil {
		return errors.New("it was told to start a step before it was ready")
	}
	s.interrupt() // which frees the last step's context
	ctx, cancel := context.WithCancel(s.ctx)
	s.step, s.news, s.interrupt = o.Step, news{}, cancel
	s.working.Go(func() {
		part, err := s.share.Offer(ctx, s.lab, o.Rate, at, s.keep)
		s.fail(err)
		s.locked(func() { s.news.part = &part })
	})
	return nil
}

func (s *session) keep(i load.Interval) {
	var unread int
	s.locked(func() {
		s.news.intervals = append(s.news.intervals, i)
		unread = len(s.news.intervals)
	})
	if unread > maxUnread {
		s.fail(fmt.Errorf("the controller has read nothing for %d seconds", maxUnread))
	}
}

func (s *session) poll(o *order) answer {
	if o.Interrupt {
		s.interrupt()
	}
	n := &s.news
	done := min(max(o.Intervals-n.read, 0), len(n.intervals))
	n.intervals, n.read = n.intervals[done:], n.read+done
	a := answer{Ready: true, Intervals: n.intervals[:min(len(n.intervals), batchIntervals)]}
	if o.Traces >= 0 && o.Traces < len(n.traces) {
		a.Trace = new(n.traces[o.Traces])
	}
	if len(n.intervals) <= batchIntervals && o.Traces >= len(n.traces) {
		a.Part = n.part
	}
	return a
}

// close clears the calls, and takes the links down.
func (s *session) close() {
	s.cancel()
	s.working.Wait()
	if s.lab != nil {
		s.lab.Close()
	}
}
