package feed

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/portlab-ss7/portlab/internal/natsconn"
)

const (
	// requestTimeout is short, since a cluster that has lost a server leaves some requests unanswered.
	requestTimeout = 3 * time.Second
	firstPause     = 50 * time.Millisecond
	longestPause   = time.Second
)

// Access says how to reach NATS.
type Access = natsconn.Access

// session is one connection. It is never mended: its user starts again from its own position.
type session struct {
	jetstream.JetStream
	// ctx ends with the first fault, which is its cause.
	ctx  context.Context
	fail context.CancelCauseFunc
}

func connect(ctx context.Context, d *natsconn.Dialer, options ...nats.Option) (*session, error) {
	s := new(session)
	s.ctx, s.fail = context.WithCancelCause(ctx)
	conn, err := d.Connect(append(options, nats.NoReconnect(), nats.NoCallbacksAfterClientClose(),
		nats.ClosedHandler(func(*nats.Conn) { s.fail(errors.New("the connection to NATS was lost")) }),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) { s.fail(err) }),
	)...)
	if err == nil {
		s.JetStream, err = jetstream.New(conn, jetstream.WithDefaultTimeout(requestTimeout))
	}
	if err != nil {
		s.fail(nil)
		return nil, err
	}
	return s, nil
}

func (s *session) close() {
	s.fail(nil)
	s.Conn().Close()
}

// explain prefers what ended the session to the error that followed from it, and adds what to do about it.
func (s *session) explain(err error) error {
	if err != nil && s.ctx.Err() != nil {
		err = context.Cause(s.ctx)
	}
	return advise(err)
}

// Retry runs attempt again and again until ctx ends, with pauses of up to a
// second. It logs a fault once for as long as it stays the same.
func Retry(ctx context.Context, log *slog.Logger, complaint string, attempt func() error) {
	pause, last := firstPause, ""
	for {
		began := time.Now()
		err := attempt()
		if ctx.Err() != nil {
			return
		}
		if err == nil || time.Since(began) > 2*requestTimeout {
			pause, last = firstPause, ""
		}
		if err == nil {
			continue
		}
		if err.Error() != last {
			last = err.Error()
			log.Warn(complaint, "error", err)
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(pause):
		}
		pause = min(2*pause, longestPause)
	}
}
