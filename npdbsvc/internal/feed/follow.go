package feed

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/portlab-ss7/portlab/internal/natsconn"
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
func Follow(ctx context.Context, d *natsconn.Dialer, from Position, apply func([]Event) error) error {
	s, err := connect(ctx, d)
	if err != nil {
		return err
	}
	defer s.close()
	return fmt.Errorf("stream %s: %w", from.History.Stream(), s.explain(s.follow(from, apply)))
}

// follow returns only with an error.
func (s *session) follow(from Position, apply func([]Event) error) error {
	consumer, err := s.createConsumer(from)
	if err != nil {
		return err
	}
	defer s.deleteConsumer(consumer.CachedInfo())
	messages := make(chan jetstream.Msg, window)
	consuming, err := s.consume(consumer, messages)
	if err != nil {
		return err
	}
	defer consuming.Stop()
	var events []Event
	var fault error
	for last := from.Seq; ; last += uint64(len(events)) {
		if err := cmp.Or(apply(events), fault); err != nil {
			return err
		}
		events, fault = s.collect(messages, last)
		if len(events) == 0 {
			return fault
		}
	}
}

func (s *session) createConsumer(from Position) (jetstream.Consumer, error) {
	stream, err := s.Stream(s.ctx, from.History.Stream())
	if err != nil {
		return nil, err
	}
	info := stream.CachedInfo()
	if info.State.FirstSeq > from.Seq+1 {
		return nil, fmt.Errorf("%w: it starts at %d, and %d is needed", ErrGap, info.State.FirstSeq, from.Seq+1)
	}
	cfg := jetstream.ConsumerConfig{
		DeliverPolicy: jetstream.DeliverByStartSequencePolicy, OptStartSeq: from.Seq + 1, AckPolicy: jetstream.AckNonePolicy,
		InactiveThreshold: min(abandoned, cmp.Or(info.Config.ConsumerLimits.InactiveThreshold, abandoned)), MemoryStorage: true, Replicas: 1,
	}
	consumer, err := stream.CreateConsumer(s.ctx, cfg)
	if _, refused := errors.AsType[*jetstream.APIError](err); refused { // some accounts and streams allow only consumers like the stream
		cfg.MemoryStorage, cfg.Replicas = false, 0
		return stream.CreateConsumer(s.ctx, cfg)
	}
	return consumer, err
}

// deleteConsumer frees its place among the account's consumers. It waits for no answer: the server removes it later anyway.
func (s *session) deleteConsumer(info *jetstream.ConsumerInfo) {
	_ = s.Conn().PublishRequest(fmt.Sprintf(server.JSApiConsumerDeleteT, info.Stream, info.Name), s.Conn().NewInbox(), nil)
}

func (s *session) consume(consumer jetstream.Consumer, into chan<- jetstream.Msg) (jetstream.ConsumeContext, error) {
	batch := min(window, cmp.Or(consumer.CachedInfo().Config.MaxRequestBatch, window))
	receive := func(m jetstream.Msg) {
		select {
		case into <- m:
		case <-s.ctx.Done():
		}
	}
	return consumer.Consume(receive, jetstream.PullMaxMessages(batch), jetstream.PullHeartbeat(heartbeat),
		jetstream.ConsumeErrHandler(func(_ jetstream.ConsumeContext, err error) { s.fail(err) }))
}

// collect waits for the event after last, and adds those that have already come. With an error it returns those before the fault.
func (s *session) collect(messages <-chan jetstream.Msg, last uint64) (events []Event, err error) {
	for len(events) == 0 || len(events) < window && len(messages) > 0 {
		var m jetstream.Msg
		select {
		case m = <-messages:
		case <-s.ctx.Done():
			return events, context.Cause(s.ctx)
		}
		meta, err := m.Metadata()
		if err != nil {
			return events, err
		}
		seq := meta.Sequence.Stream
		if seq <= last {
			continue // a stream that is being filled again starts a consumer at its end
		} else if seq > last+1 {
			return events, fmt.Errorf("%w: %d came in place of %d", ErrGap, seq, last+1)
		}
		last++
		if m.Headers().Get(sumHeader) != checksum(m.Data()) {
			return events, fmt.Errorf("%w: message %d is damaged, or not the centre's", ErrGap, last)
		}
		e, err := Decode(m.Data(), last)
		if err != nil {
			return events, fmt.Errorf("%w: %w", ErrGap, err)
		}
		events = append(events, e)
	}
	return events, nil
}
