// Package keeper keeps a link supplied with connections, by dialling or by accepting.
package keeper

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"time"
)

// dialTimeout bounds one attempt, so that a peer that comes back is not left waiting on the transport's own ever longer back-off.
const dialTimeout = 5 * time.Second

// Keeper holds what a link's loops need. C is the type of its connections.
type Keeper[C any] struct {
	// Redial is the first pause after a failure. When dialling, it doubles up to MaxRedial.
	Redial, MaxRedial time.Duration
	// Disabled reports whether the operator has taken the link down. Enabled is sent to when that ends.
	Disabled func() bool
	Enabled  <-chan struct{}
	// Failed is told why an attempt to dial or accept failed.
	Failed func(err error, dialling bool)
}

// Dial keeps one connection to a peer open until ctx ends. serve returns when a connection has ended, and reports whether it was of use.
func (k Keeper[C]) Dial(ctx context.Context, peer fmt.Stringer, dial func(context.Context) (C, error), serve func(C) bool) {
	for wait := k.Redial; k.awaitEnabled(ctx); wait = min(2*wait, k.MaxRedial) {
		attempt, cancel := context.WithTimeout(ctx, dialTimeout)
		conn, err := dial(attempt)
		cancel()
		if errors.Is(err, context.DeadlineExceeded) {
			err = fmt.Errorf("no answer from %s in %s", peer, dialTimeout)
		}
		if err != nil && ctx.Err() == nil {
			k.Failed(err, true)
		}
		if err == nil && serve(conn) {
			wait = k.Redial
		}
		k.pause(ctx, wait-rand.N(wait/4+1)) // the jitter keeps a restarted peer's clients apart
	}
}

// Accept gives take each connection that arrives, until ctx ends or the listener is closed.
func (k Keeper[C]) Accept(ctx context.Context, accept func() (C, error), take func(C)) {
	for ctx.Err() == nil {
		conn, err := accept()
		switch {
		case errors.Is(err, net.ErrClosed):
			return
		case err != nil:
			k.Failed(err, false)
			k.pause(ctx, k.Redial)
		default:
			take(conn)
		}
	}
}

// awaitEnabled waits while the link is disabled, and reports false once ctx has ended.
func (k Keeper[C]) awaitEnabled(ctx context.Context) bool {
	for ctx.Err() == nil && k.Disabled() {
		select {
		case <-k.Enabled:
		case <-ctx.Done():
		}
	}
	return ctx.Err() == nil
}

// pause waits for d, unless the link is enabled or closed first.
func (k Keeper[C]) pause(ctx context.Context, d time.Duration) {
	select {
	case <-time.After(d):
	case <-k.Enabled:
	case <-ctx.Done():
	}
}
