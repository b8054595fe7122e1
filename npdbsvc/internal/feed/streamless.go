package feed

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/nats-io/nats.go"

	"github.com/portlab-ss7/portlab/internal/natsconn"
)

// JetStream has no stream that ends with its maker. So a history that ends with its process has
// none on someone else's cluster: its events are plain messages, which reach whoever is listening.

// backlog is the most plain messages that wait for a follower. With more, it connects again.
const backlog = 16 * window

// sendPlain publishes the events after last, and waits until the server has them.
func (p *Publisher) sendPlain(s *session, last uint64, events [][]byte) (uint64, error) {
	for _, data := range events {
		if err := s.Conn().PublishMsg(p.message(data)); err != nil {
			return last, err
		}
	}
	if err := s.flush(); err != nil {
		return last, err
	}
	return last + uint64(len(events)), nil
}

// flush waits until the server has taken all that was sent, and reports if it has refused any.
func (s *session) flush() error {
	if err := s.Conn().FlushTimeout(requestTimeout); err != nil {
		return err
	}
	return s.Conn().LastError()
}

// Listen is Follow for a history with no stream. Each call of apply has consecutive
// events, but some may be missing or repeated between one call and the next.
func Listen(ctx context.Context, d *natsconn.Dialer, h History, apply func([]Event) error) error {
	s, err := connect(ctx, d)
	if err != nil {
		return err
	}
	defer s.close()
	return fmt.Errorf("subject %s: %w", h.Subject(), s.explain(s.listen(h, apply)))
}

// listen returns only with an error.
func (s *session) listen(h History, apply func([]Event) error) error {
	messages := make(chan *nats.Msg, backlog)
	if _, err := s.Conn().ChanSubscribe(h.Subject(), messages); err != nil {
		return err
	}
	if err := s.flush(); err != nil {
		return err
	}
	if err := apply(nil); err != nil {
		return err
	}
	var events []Event
	for {
		var m *nats.Msg
		select {
		case m = <-messages:
		case <-s.ctx.Done():
			return context.Cause(s.ctx)
		}
		e, err := decodePlain(m)
		if err != nil {
			return err
		}
		if len(events) > 0 && e.Seq != events[len(events)-1].Seq+1 {
			if err := apply(events); err != nil {
				return err
			}
			events = nil
		}
		events = append(events, e)
		if len(messages) == 0 || len(events) == window {
			if err := apply(events); err != nil {
				return err
			}
			events = nil
		}
	}
}

func decodePlain(m *nats.Msg) (e Event, err error) {
	if m.Header.Get(sumHeader) != checksum(m.Data) || json.Unmarshal(m.Data, &e) != nil {
		return e, errors.New("a message is damaged, or not the centre's")
	}
	return e, e.check()
}
