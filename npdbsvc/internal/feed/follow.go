package feed

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// ErrGap says that the stream cannot give the next event, so the follower needs a snapshot.
var ErrGap = errors.New("the feed does not hold the next event")

const (
	heartbeat = time.Second
	// abandoned is how long a server keeps the consumer of a follower that has gone.
	abandoned = 15 * time.Second
)

// Follow hands the events after a position to apply, in order and each once, until
// ctx ends or something fails. The first call has none, and says that the feed is reached.
func Follow(ctx context.Context, a Access, from Position, apply func([]Event) error) error {
	s, err := a.connect(ctx)
	if err != nil {
		return err
	}
	defer s.close()
	messages := make(chan jetstream.Msg, window)
	consuming, err := s.consume(from, messages)
	if err != nil {
		return fmt.Errorf("stream %s: %w", from.History.Stream(), s.explain(err))
	}
	defer consuming.Stop()
	var events []Event
	for last := from.Seq; ; last += uint64(len(events)) {
		if err := apply(events); err != nil {
			return err
		}
		if events, err = s.collect(messages, last); err != nil {
			return err
		}
	}
}

func (s *session) consume(from Position, into chan<- jetstream.Msg) (jetstream.ConsumeContext, error) {
	stream, err := s.Stream(s.ctx, from.History.Stream())
	if err != nil {
		return nil, err
	}
	first := stream.CachedInfo().State.FirstSeq
	if first > from.Seq+1 {
		return nil, fmt.Errorf("%w: it starts at %d, and %d is needed", ErrGap, first, from.Seq+1)
	}
	consumer, err := stream.CreateConsumer(s.ctx, jetstream.ConsumerConfig{
		DeliverPolicy: jetstream.DeliverByStartSequencePolicy, OptStartSeq: from.Seq + 1,
		AckPolicy: jetstream.AckNonePolicy, InactiveThreshold: abandoned, MemoryStorage: true, Replicas: 1,
	})
	if err != nil {
		return nil, err
	}
	receive := func(m jetstream.Msg) {
		select {
		case into <- m:
		case <-s.ctx.Done():
		}
	}
	return consumer.Consume(receive, jetstream.PullMaxMessages(window), jetstream.PullHeartbeat(heartbeat),
		jetstream.ConsumeErrHandler(func(_ jetstream.ConsumeContext, err error) { s.fail(err) }))
}

// collect waits for the event after last, and adds those that have already come.
func (s *session) collect(messages <-chan jetstream.Msg, last uint64) (events []Event, err error) {
	for len(events) == 0 || len(events) < window && len(messages) > 0 {
		var m jetstream.Msg
		select {
		case m = <-messages:
		case <-s.ctx.Done():
			return nil, context.Cause(s.ctx)
		}
		meta, err := m.Metadata()
		if err != nil {
			return nil, err
		}
		seq := meta.Sequence.Stream
		if seq <= last {
			continue // a stream that is being filled again starts a consumer at its end
		} else if seq > last+1 {
			return nil, fmt.Errorf("event %d came in place of %d", seq, last+1)
		}
		last++
		e, err := Decode(m.Data(), last)
		if err != nil {
			return nil, fmt.Errorf("%w: %w", ErrGap, err)
		}
		events = append(events, e)
	}
	return events, nil
}
