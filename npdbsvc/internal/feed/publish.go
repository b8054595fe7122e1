package feed

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/portlab-ss7/portlab/internal/natsconn"
)

const (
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
	Dialer  *natsconn.Dialer
	History History
	Journal Journal
	Settings
	// Streamless has it publish plain messages, for Listen, and leave nothing on the server. Settings then count for nothing.
	Streamless bool
	// Logger, unless nil, hears what is done to streams, and what is left as it is.
	Logger *slog.Logger

	own       bool // the server is the centre's own
	published atomic.Uint64
	fault     atomic.Pointer[error]
	// replaced has the settings of a stream that was deleted to be made again, until it is.
	replaced *jetstream.StreamConfig
	adjusted bool
}

// Published returns the number of the last event that the stream is known to have.
func (p *Publisher) Published() uint64 { return p.published.Load() }

// Fault returns why it is not publishing, or nil.
func (p *Publisher) Fault() error {
	fault := p.fault.Load()
	if fault == nil {
		return nil
	}
	return *fault
}

func (p *Publisher) log() *slog.Logger { return cmp.Or(p.Logger, slog.New(slog.DiscardHandler)) }

// inSession runs work on a new connection.
func (p *Publisher) inSession(ctx context.Context, work func(*session) error) error {
	var options []nats.Option
	if p.own {
		options = append(options, nats.CustomInboxPrefix("_CENTRE")) // which followers cannot read
	}
	s, err := connect(ctx, p.Dialer, options...)
	if err != nil {
		return err
	}
	defer s.close()
	err = s.explain(work(s))
	switch {
	case err == nil:
		return nil
	case p.Streamless:
		return fmt.Errorf("subject %s: %w", p.History.Subject(), err)
	}
	return fmt.Errorf("stream %s: %w", p.History.Stream(), err)
}

// Prepare makes the stream ahead of Run, so that the first follower finds it.
func (p *Publisher) Prepare(ctx context.Context) error {
	err := p.inSession(ctx, func(s *session) error {
		_, err := p.prepare(s)
		return err
	})
	p.fault.Store(&err)
	return err
}

// Run publishes until ctx ends or something fails. The next Run goes on from wherever the stream ends.
func (p *Publisher) Run(ctx context.Context) error {
	err := p.inSession(ctx, p.publish)
	p.fault.Store(&err)
	return err
}

func (p *Publisher) publish(s *session) error {
	last, err := p.prepare(s)
	for err == nil {
		p.published.Store(last)
		head, more := p.Journal.Head()
		if head > last {
			last, err = p.send(s, last, int(min(head-last, window)))
			if err == nil {
				p.fault.Store(nil)
			}
			continue
		}
		p.fault.Store(nil)
		select {
		case <-more:
		case <-time.After(idleCheck):
			last, err = p.prepare(s)
		case <-s.ctx.Done():
			err = s.ctx.Err()
		}
	}
	return err
}

func (p *Publisher) message(event []byte) *nats.Msg {
	return &nats.Msg{Subject: p.History.Subject(), Data: event, Header: nats.Header{sumHeader: {checksum(event)}}}
}

// send publishes the events after last, each on condition that it gets its own number.
func (p *Publisher) send(s *session, last uint64, count int) (uint64, error) {
	events, err := p.Journal.Encoded(last, count)
	if err != nil {
		return last, err
	}
	if len(events) == 0 {
		return last, fmt.Errorf("the centre does not have event %d", last+1)
	}
	if p.Streamless {
		return p.sendPlain(s, last, events)
	}
	acks := make([]jetstream.PubAckFuture, len(events))
	for i, data := range events {
		acks[i], err = s.PublishMsgAsync(p.message(data), jetstream.WithExpectLastSequence(last+uint64(i)))
		if err != nil {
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
