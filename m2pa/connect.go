package m2pa

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/portlab-ss7/portlab/internal/keeper"
	"github.com/portlab-ss7/portlab/m3ua/transport"
)

var (
	errPeerClosed = errors.New("the peer closed it")
	errReplaced   = errors.New("the peer came back on a new one")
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
		return a != nil && l.serve(a)
	})
}

// accept serves the associations that arrive, until ctx ends.
func (l *Link) accept(ctx context.Context) {
	l.keeper().Accept(ctx, l.listener.Accept, func(conn transport.Conn) {
		if a := l.admit(conn); a != nil {
			l.goroutines.Go(func() { l.serve(a) })
		}
	})
}

// admit makes an association of conn, or closes it and returns nil.
func (l *Link) admit(conn transport.Conn) (a *association) {
	if l.cfg.Wrap != nil {
		conn = l.cfg.Wrap(conn)
	}
	l.point.Do(func() {
		switch {
		case l.disabled:
			l.count.refused.Inc()
		case conn.Streams() == 1:
			l.count.refused.Inc()
			l.noteError(errors.New("refused an association: it has one stream, and M2PA needs two"))
		case l.association == nil:
			a = newAssociation(conn)
			l.adopt(a)
		default:
			a = newAssociation(conn)
			l.dropCandidate()
			l.candidate = a
		}
	})
	if a == nil {
		_ = conn.Close() // it was never used
	}
	return a
}

func (l *Link) adopt(a *association) {
	l.count.opened.Inc()
	l.log.Debug("association opened", "peer", a.conn.RemoteAddr())
	l.association = a
	l.level2.associated()
}

func (l *Link) dropCandidate() {
	if l.candidate != nil {
		l.count.refused.Inc()
		l.candidate.abort(nil)
		l.candidate = nil
	}
}

// lose ends the association in use. A candidate takes its place.
func (l *Link) lose(cause error) {
	a := l.association
	a.abort(cause)
	l.association = nil
	if errors.Is(cause, io.EOF) {
		cause = errPeerClosed
	}
	// A peer that has said Out of Service and then closes has done nothing wrong.
	if !a.served || l.level2.phase != outOfService || !errors.Is(cause, errPeerClosed) {
		l.count.lost.Inc()
		l.level2.fail(fmt.Errorf("lost the association with %s: %w", a.conn.RemoteAddr(), cause))
	}
	if next := l.candidate; next != nil {
		l.candidate = nil
		l.adopt(next)
	}
}

// serve reads an association until it ends, and reports whether the link came into service on it.
func (l *Link) serve(a *association) (served bool) {
	a.run(func(m transport.Message) {
		l.point.Do(func() { l.receive(a, m) })
	}, func(cause error) {
		l.point.Do(func() {
			switch a {
			case l.association:
				l.lose(cause)
			case l.candidate:
				l.candidate = nil
			}
			served = a.served
		})
	})
	return served
}

func (l *Link) receive(a *association, raw transport.Message) {
	var m Message
	err := m.Decode(raw.Data)
	if a == l.candidate && err == nil && m.Type == LinkStatus {
		l.lose(errReplaced)
	}
	if a != l.association {
		return
	}
	if l.cfg.Tap != nil {
		l.cfg.Tap(raw, false)
	}
	switch {
	case err != nil:
		l.reject(raw.Data, err)
	case m.Type == UserData:
		l.level2.receiveData(&m)
	default:
		l.level2.receiveStatus(&m)
	}
}

// reject discards a message that is not M2PA as we know it (RFC 4165 §4.1.9 and §4.2.1).
func (l *Link) reject(b []byte, err error) {
	l.count.malformed.Inc()
	switch aligned := l.level2.phase == inService; {
	case !aligned && errors.Is(err, errClass) && isM3UAClass(b[2]):
		if !l.otherProtocol {
			l.otherProtocol = true
			l.noteMismatch(errors.New(`the peer seems to speak M3UA, not M2PA: set the link's "protocol" to m3ua`))
		}
	case !aligned && errors.Is(err, errVersion):
		l.level2.fail(err)
	default:
		l.log.Debug("discarded a message", "error", err)
		l.lastError = err
	}
}

// isM3UAClass knows management, transfer, network management, the two of ASP maintenance, and routing keys.
func isM3UAClass(c byte) bool { return c <= 4 || c == 9 }
