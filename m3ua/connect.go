package m3ua

import (
	"context"
	"errors"
	"fmt"

	"github.com/portlab-ss7/portlab/internal/keeper"
	"github.com/portlab-ss7/portlab/m3ua/transport"
)

func (l *Link) keeper() keeper.Keeper[transport.Conn] {
	return keeper.Keeper[transport.Conn]{
		Redial: l.cfg.Timers.Redial, MaxRedial: l.cfg.Timers.MaxRedial,
		Disabled: func() bool { return l.Status().Disabled }, Enabled: l.enabled, Failed: l.connectionFailed,
	}
}

func (l *Link) connectionFailed(err error, dialling bool) {
	l.point.Do(func() {
		if dialling {
			l.count.dialFailed.Inc()
		}
		l.noteError(err)
	})
}

// dial keeps one association open until ctx ends.
func (l *Link) dial(ctx context.Context) {
	dial := func(ctx context.Context) (transport.Conn, error) {
		return transport.Dial(ctx, l.cfg.Address, l.cfg.Options)
	}
	l.keeper().Dial(ctx, l.cfg.Address, dial, func(conn transport.Conn) bool {
		a := l.admit(conn)
		return a != nil && a.serve()
	})
}

// accept serves the associations that arrive, until ctx ends.
func (l *Link) accept(ctx context.Context) {
	l.keeper().Accept(ctx, l.listener.Accept, func(conn transport.Conn) {
		if a := l.admit(conn); a != nil {
			l.goroutines.Go(func() { a.serve() })
		}
	})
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
