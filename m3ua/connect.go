package m3ua

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"time"

	"github.com/portlab-ss7/portlab/m3ua/transport"
)

// dialTimeout bounds one attempt, so that a peer that comes back is not left
// waiting on SCTP's own ever longer back-off.
const dialTimeout = 5 * time.Second

// dial keeps one association open until ctx ends.
func (l *Link) dial(ctx context.Context) {
	t := l.cfg.Timers
	for wait := t.Redial; l.waitEnabled(ctx); wait = min(2*wait, t.MaxRedial) {
		attempt, cancel := context.WithTimeout(ctx, dialTimeout)
		conn, err := transport.Dial(attempt, l.cfg.Address, l.cfg.Options)
		cancel()
		if errors.Is(err, context.DeadlineExceeded) {
			err = fmt.Errorf("no answer from %s in %s", l.cfg.Address, dialTimeout)
		}
		if err != nil && ctx.Err() == nil {
			l.point.Do(func() {
				l.count.dialFailed.Inc()
				l.noteError(err)
			})
		}
		if err == nil {
			if a := l.admit(conn); a != nil && a.serve() {
				wait = t.Redial
			}
		}
		l.pause(ctx, wait-rand.N(wait/4+1)) // the jitter keeps a restarted peer's clients apart
	}
}

// waitEnabled waits while the link is disabled, and reports false once ctx has ended.
func (l *Link) waitEnabled(ctx context.Context) bool {
	for ctx.Err() == nil {
		var disabled bool
		l.point.Do(func() { disabled = l.disabled })
		if !disabled {
			return true
		}
		select {
		case <-l.enabled:
		case <-ctx.Done():
		}
	}
	return false
}

// pause waits for d, unless the link is enabled or closed first.
func (l *Link) pause(ctx context.Context, d time.Duration) {
	select {
	case <-time.After(d):
	case <-l.enabled:
	case <-ctx.Done():
	}
}

// accept serves the associations that arrive, until ctx ends.
func (l *Link) accept(ctx context.Context) {
	for ctx.Err() == nil {
		conn, err := l.listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			l.point.Do(func() { l.noteError(err) })
			l.pause(ctx, l.cfg.Timers.Redial)
			continue
		}
		if a := l.admit(conn); a != nil {
			l.goroutines.Go(func() { a.serve() })
		}
	}
}

// admit makes an association of conn, or closes it and returns nil.
func (l *Link) admit(conn transport.Conn) (a *association) {
	if l.cfg.Wrap != nil {
		conn = l.cfg.Wrap(conn)
	}
	l.point.Do(func() {
		var refusal string
		switch {
		case l.disabled:
			refusal = "the link is disabled"
		case len(l.associations) >= l.cfg.MaxAssociations:
			refusal = fmt.Sprintf("the link has its limit of %d associations", l.cfg.MaxAssociations)
		case conn.Streams() == 1:
			refusal = "it has one stream, and DATA may not use stream 0"
		default:
			a = newAssociation(l, conn)
			return
		}
		l.count.refused.Inc()
		l.noteError(errors.New("refused an association: " + refusal))
	})
	if a == nil {
		_ = conn.Close() // it was never used
	}
	return a
}

// serve is the association's reader. It returns when the association and its
// writer have ended, and reports whether it was ever up.
func (a *association) serve() (wasUp bool) {
	point := a.link.point
	closed, written := make(chan struct{}), make(chan struct{})
	context.AfterFunc(a.ctx, func() {
		defer close(closed)
		_ = a.conn.Close() // the cause of the end is already known
	})
	go func() {
		defer close(written)
		a.abort(a.out.drain(a.ctx, a.conn))
	}()

	for {
		m, err := a.conn.Read()
		if err != nil {
			a.abort(err)
			break
		}
		point.Do(func() { a.receive(m) })
	}
	point.Do(func() {
		a.drop(context.Cause(a.ctx))
		wasUp = a.wasUp
	})
	<-written
	<-closed
	return wasUp
}
