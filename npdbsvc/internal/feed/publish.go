package feed

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

const (
	defaultKeep = 100_000
	// window is the most events in flight, to the stream or from it.
	window = 2000
	// idleCheck is how often a publisher with nothing to send makes sure that its stream is still there.
	idleCheck = 2 * time.Second
)

// Journal is the durable list of events, from which the stream can always be made again.
type Journal interface {
	// Head returns the last event's number, and a channel that is closed when there may be more.
	Head() (uint64, <-chan struct{})
	// Encoded returns up to limit events that follow a number.
	Encoded(after uint64, limit int) ([][]byte, error)
}

// Publisher copies a journal to its stream.
type Publisher struct {
	Access  Access
	History History
	Journal Journal
	// Keep is how many events the stream holds, and Replicas on how many servers.
	Keep, Replicas int

	published atomic.Uint64
}

// Published returns the number of the last event that the stream is known to have.
func (p *Publisher) Published() uint64 { return p.published.Load() }

// Prepare makes the stream ahead of Run, so that the first follower finds it.
func (p *Publisher) Prepare(ctx context.Context) error {
	s, err := p.Access.connect(ctx)
	if err != nil {
		return err
	}
	defer s.close()
	_, err = p.prepare(s)
	return s.explain(err)
}

// Run publishes until ctx ends or something fails. The next Run goes on from wherever the stream ends.
func (p *Publisher) Run(ctx context.Context) error {
	s, err := p.Access.connect(ctx)
	if err != nil {
		return err
	}
	defer s.close()
	last, err := p.prepare(s)
	for err == nil {
		p.published.Store(last)
		head, more := p.Journal.Head()
		if head > last {
			last, err = p.send(s, last, int(min(head-last, window)))
		} else {
			select {
			case <-more:
			case <-time.After(idleCheck):
				last, err = p.prepare(s)
			case <-s.ctx.Done():
				err = s.ctx.Err()
			}
		}
	}
	return fmt.Errorf("stream %s: %w", p.History.Stream(), s.explain(err))
}

// prepare finds or makes the stream, and returns the number of its last event.
func (p *Publisher) prepare(s *session) (uint64, error) {
	stream, err := s.Stream(s.ctx, p.History.Stream())
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		return p.create(s)
	} else if err != nil {
		return 0, err
	}
	info := stream.CachedInfo()
	if agrees, err := p.agrees(s, stream); err != nil {
		return 0, err
	} else if !agrees {
		if err := s.DeleteStream(s.ctx, p.History.Stream()); err != nil {
			return 0, err
		}
		return p.create(s)
	}
	cfg := p.config(info.Config.FirstSeq)
	if cfg.MaxMsgs != info.Config.MaxMsgs || cfg.Replicas != info.Config.Replicas {
		_, err = s.UpdateStream(s.ctx, cfg)
	}
	return info.State.LastSeq, err
}

// agrees reports whether the stream ends with one of the journal's events. It does not
// if somebody else has published, or if the centre's folder was put back from a backup.
func (p *Publisher) agrees(s *session, stream jetstream.Stream) (bool, error) {
	state := stream.CachedInfo().State
	head, _ := p.Journal.Head()
	if state.LastSeq > head || state.Msgs == 0 {
		return state.LastSeq <= head, nil
	}
	theirs, err := stream.GetMsg(s.ctx, state.LastSeq)
	if err != nil {
		return false, err
	}
	ours, err := p.Journal.Encoded(state.LastSeq-1, 1)
	return len(ours) == 1 && bytes.Equal(ours[0], theirs.Data), err
}

func (p *Publisher) create(s *session) (last uint64, err error) {
	head, _ := p.Journal.Head()
	last = head - min(head, uint64(cmp.Or(p.Keep, defaultKeep)))
	_, err = s.CreateStream(s.ctx, p.config(last+1))
	return last, err
}

func (p *Publisher) config(first uint64) jetstream.StreamConfig {
	cfg := jetstream.StreamConfig{
		Name: p.History.Stream(), Subjects: []string{p.History.Subject()}, Description: "portlab's porting feed, format 1",
		FirstSeq: first, MaxMsgs: int64(cmp.Or(p.Keep, defaultKeep)), Replicas: max(p.Replicas, 1),
	}
	if p.Access.embedded != nil { // it stops with the centre, whose journal fills it again
		cfg.Storage, cfg.MaxConsumers = jetstream.MemoryStorage, 4*maxFollowers
	}
	return cfg
}

// send publishes the events after last, each on condition that it gets its own number.
func (p *Publisher) send(s *session, last uint64, count int) (uint64, error) {
	events, err := p.Journal.Encoded(last, count)
	if err != nil {
		return last, err
	}
	acks := make([]jetstream.PubAckFuture, len(events))
	for i, data := range events {
		if acks[i], err = s.PublishAsync(p.History.Subject(), data, jetstream.WithExpectLastSequence(last+uint64(i))); err != nil {
			return last, err
		}
	}
	for _, ack := range acks {
		select {
		case <-ack.Ok():
			last++
		case err := <-ack.Err():
			return last, err
		case <-time.After(requestTimeout):
			return last, fmt.Errorf("event %d was not acknowledged", last+1)
		case <-s.ctx.Done():
			return last, s.ctx.Err()
		}
	}
	return last, nil
}

// Remove deletes the stream, for a history that has ended for good.
func (p *Publisher) Remove(ctx context.Context) error {
	s, err := p.Access.connect(ctx)
	if err != nil {
		return err
	}
	defer s.close()
	return s.DeleteStream(s.ctx, p.History.Stream())
}
