package m3ua

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"slices"
	"sync"

	"github.com/portlab-ss7/portlab/internal/keeper"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/m3ua/transport"
)

// Link joins a signalling point to one peer or, from a listener, to several.
// Its methods may be called from any goroutine, but not in a turn.
type Link struct {
	point *mtp3.Point
	cfg   Config
	log   *slog.Logger
	count counters

	listener   transport.Listener
	stop       context.CancelFunc // ends dialling or accepting
	enabled    chan struct{}      // wakes the dialler
	goroutines sync.WaitGroup

	// The rest belongs to the point's turns.

	associations []*association
	serial       uint64
	servers      []*server
	// uplink carries the traffic that our own ASPAC allows. It is nil if we send none, and in double exchange.
	uplink *uplink
	// anyContext is set if peers may name any routing context.
	anyContext   bool
	nextContext  RoutingContext
	stopWatching []func()
	// restricted has the destinations of which a gateway has last sent DRST.
	restricted map[mtp3.PointCode]bool

	disabled, blocked, closed bool
	state                     State
	changed                   chan struct{} // closed, and replaced, when state or closed changes
	lastError                 error
	advised                   []string // the warnings given so far

	received Message // the one being handled
	encoded  []byte  // the one being sent
}

type counters struct {
	opened, lost, refused, dialFailed, silent        *mtp3.Counter
	malformed, errSent, errReceived, repeated        *mtp3.Counter
	congested, managementDropped, discarded, expired *mtp3.Counter
}

func newCounters(p *mtp3.Point) counters {
	return counters{
		opened:            p.Counter("m3ua_associations_opened"),
		lost:              p.Counter("m3ua_associations_lost"),
		refused:           p.Counter("m3ua_associations_refused"),
		dialFailed:        p.Counter("m3ua_dial_failed"),
		silent:            p.Counter("m3ua_heartbeat_failed"),
		malformed:         p.Counter("m3ua_malformed"),
		errSent:           p.Counter("m3ua_err_sent"),
		errReceived:       p.Counter("m3ua_err_received"),
		repeated:          p.Counter("m3ua_requests_repeated"),
		congested:         p.Counter("m3ua_congested"),
		managementDropped: p.Counter("m3ua_management_dropped"),
		discarded:         p.Counter("m3ua_data_discarded"),
		expired:           p.Counter("m3ua_recovery_dropped"),
	}
}

// Open attaches a link to a point and starts it, without waiting for a peer. A
// listener is bound when it returns. Bind the point's user parts first, and do
// not call it in a turn.
func Open(point *mtp3.Point, cfg Config) (*Link, error) {
	if err := cfg.Check(); err != nil {
		return nil, fmt.Errorf("link %s: %w", cfg.Name, err)
	}
	var listener transport.Listener
	if cfg.Listen {
		var err error
		listener, err = transport.Listen(cfg.Address, cfg.Options)
		if err != nil {
			return nil, fmt.Errorf("link %s: %w", cfg.Name, err)
		}
	}
	l := &Link{
		point: point, cfg: cfg, log: point.Logger().With("link", cfg.Name), listener: listener,
		enabled: make(chan struct{}, 1), changed: make(chan struct{}),
	}
	l.cfg.setDefaults()
	point.Do(func() { l.attach(cfg.Timers.Recovery > 0) })

	var ctx context.Context
	ctx, l.stop = context.WithCancel(context.Background())
	if cfg.Listen {
		l.goroutines.Go(func() { l.accept(ctx) })
	} else {
		l.goroutines.Go(func() { l.dial(ctx) })
	}
	return l, nil
}

// attach makes the link's ports. keep says whether a point-to-point link keeps traffic for T(r).
func (l *Link) attach(keep bool) {
	c := &l.cfg
	l.point.MarkStarted()
	l.count = newCounters(l.point)
	if c.Role == ASP || c.Role == IPSPClient {
		l.uplink = newUplink(l)
	}
	if c.Role.answers() && !c.shared() {
		l.addServer(l.ownServer()).keeps = keep
	}
	for _, as := range c.Servers {
		l.addServer(as).keeps = true
	}
	l.anyContext = c.AnyClient && !c.Context.Present ||
		!c.AcceptKeys && len(l.servers) == 1 && !l.servers[0].Context.Present
	if c.Role == Gateway && l.point.Relays() {
		l.restricted = map[mtp3.PointCode]bool{}
		l.stopWatching = []func(){l.point.Watch(l.announce), l.point.WatchRoutes(l.announceRestriction)}
	}
}

// Learn makes a point-to-point link a way back to whoever sends through it, as [mtp3.Port.Learn] does,
// for a client that does not know who will answer. Call it outside a turn.
func (l *Link) Learn() {
	l.point.Do(func() {
		if l.uplink != nil {
			l.uplink.port.Learn()
		}
		for _, s := range l.servers {
			s.port.Learn()
		}
	})
}

// ownServer describes the application server that the link's own fields imply.
func (l *Link) ownServer() ApplicationServer {
	c := &l.cfg
	as := ApplicationServer{Name: c.Name, Context: c.Context, Mode: c.Mode, Destinations: c.Destinations, Rank: c.Rank}
	if c.PeerContext.Present {
		as.Context = c.PeerContext
	}
	return as
}

// Name returns the link's name. It may be called in a turn.
func (l *Link) Name() string { return l.cfg.Name }

// Address returns the address that the link dials or, with its real transport
// and port, the one that it listens on. It may be called in a turn.
func (l *Link) Address() transport.Address {
	if l.listener != nil {
		return l.listener.Address()
	}
	return l.cfg.Address
}

// WaitActive waits until the link can carry traffic, to at least one peer. Its
// error says what stood in the way. It gives up at once if the link is closed,
// or if this machine lacks its transport.
func (l *Link) WaitActive(ctx context.Context) error {
	for {
		var (
			state   State
			last    error
			closed  bool
			changed <-chan struct{}
		)
		l.point.Do(func() { state, last, closed, changed = l.state, l.lastError, l.closed, l.changed })
		switch {
		case state == Active:
			return nil
		case closed:
			return fmt.Errorf("link %s: %w", l.cfg.Name, net.ErrClosed)
		case permanent(last):
			return fmt.Errorf("link %s: %w", l.cfg.Name, last)
		case ctx.Err() != nil:
			return keeper.NotUp(ctx, l.cfg.Name, state, last)
		}
		select {
		case <-changed:
		case <-ctx.Done():
		}
	}
}

func permanent(err error) bool {
	return errors.Is(err, transport.ErrUnavailable) || errors.Is(err, transport.ErrOption)
}

// Disable takes the link down in order, as Close does, and keeps it down until
// Enable. A listener stays bound, and turns peers away.
func (l *Link) Disable() { l.point.Do(l.disable) }

func (l *Link) disable() {
	l.disabled = true
	for _, a := range slices.Clone(l.associations) {
		a.leave()
	}
	l.refresh()
}

// Enable undoes Disable.
func (l *Link) Enable() {
	l.point.Do(func() { l.disabled = l.closed })
	signal(l.enabled)
}

// signal wakes whoever waits on a channel that has room for one.
func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// Block stops traffic but keeps the associations. The link deactivates itself and
// its peers, and refuses ASPUP and ASPAC with [ManagementBlocking] until Unblock.
func (l *Link) Block() { l.setBlocked(true) }

// Unblock undoes Block.
func (l *Link) Unblock() { l.setBlocked(false) }

func (l *Link) setBlocked(blocked bool) {
	l.point.Do(func() {
		l.blocked = blocked
		for _, a := range slices.Clone(l.associations) {
			if a.leaving {
				continue
			}
			if blocked {
				a.peer.forceInactive()
			}
			a.own.advance()
		}
		l.refresh()
	})
}

// Close sends what is queued, says ASPDN if it had said ASPUP, and ends the
// link's associations and goroutines. It waits for a peer no longer than Timers.Linger,
// and then the transport's 500 ms. It may be called more than once.
func (l *Link) Close() {
	l.point.Do(func() {
		if l.closed {
			return
		}
		l.closed = true
		for _, stop := range l.stopWatching {
			stop()
		}
		l.disable()
		for len(l.servers) > 0 {
			l.servers[0].remove()
		}
		if l.uplink != nil {
			l.uplink.port.Detach()
		}
		l.wakeWaiters()
	})
	l.stop()
	if l.listener != nil {
		_ = l.listener.Close() // nothing is lost if it fails
	}
	l.goroutines.Wait()
}

// noteError keeps err for Status, and logs it unless it says the same as the last.
func (l *Link) noteError(err error) {
	if l.lastError == nil || l.lastError.Error() != err.Error() {
		l.log.Info("link error", "state", l.state, "error", err)
	}
	l.lastError = err
	if permanent(err) {
		l.wakeWaiters()
	}
}

func (l *Link) wakeWaiters() {
	close(l.changed)
	l.changed = make(chan struct{})
}
