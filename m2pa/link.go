// Package m2pa is M2PA (RFC 4165): an SS7 signalling link over SCTP, or over any other transport of package transport.
//
// A link belongs to a link set, which is the MTP3 above it:
//
//	set := m2pa.NewSet(point, m2pa.SetConfig{Adjacent: 2})
//	link, err := m2pa.Open(set, m2pa.Config{Name: "switch", SLC: 0, Address: address})
//
// [Message] reads and writes M2PA's messages, with no link.
//
// Our sequence numbers start at 0, and a peer's may start anywhere. User Data that is out of order is discarded. A link
// is never busy by itself: [Link.SetBusy] makes it so.
//
// The counters are m2pa_associations_opened, _lost and _refused, m2pa_dial_failed, m2pa_alignments_failed,
// m2pa_link_failures, m2pa_malformed and m2pa_data_discarded.
package m2pa

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"sync"

	"github.com/portlab-ss7/portlab/internal/keeper"
	"github.com/portlab-ss7/portlab/internal/linkset"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/m3ua/transport"
)

// State is how far a link has come.
type State uint8

// The states.
const (
	Down     State = iota // it has no association, or is out of service
	Aligning              // it aligns or proves
	Inactive              // it is in service, but MTP3 has not tested it or restarted, or there is a processor outage
	Active                // it carries traffic
)

// String returns the state's name in lower case.
func (s State) String() string { return [...]string{"down", "aligning", "inactive", "active"}[s&3] }

// Status is a link's state at one moment.
type Status struct {
	State State
	// Disabled, Blocked and Busy are set at this end, and PeerBlocked and PeerBusy at the other.
	Disabled, Blocked, Busy bool
	PeerBlocked, PeerBusy   bool
	// LastError is the latest failure. It outlasts its cause.
	LastError error
}

// Link is one end of a signalling link. Its methods may be called from any goroutine, but not in a turn.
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

	level2 level2
	level3 *linkset.Link
	// association is the one in use. A candidate takes its place if it speaks M2PA, as a peer does that has restarted.
	association, candidate *association

	disabled, closed bool
	state            State
	changed          chan struct{} // closed, and replaced, when what WaitActive waits for changes
	lastError        error
	// mismatch is the latest sign that the peer's settings are not ours, until the link is active.
	mismatch      error
	otherProtocol bool // that sign has been logged
}

type counters struct {
	opened, lost, refused, dialFailed      *mtp3.Counter
	failed, malformed, discarded, unproved *mtp3.Counter
}

// Open adds a link to a set and starts it, without waiting for a peer. A listener
// is bound when it returns. Bind the point's user parts first, and do not call it in a turn.
func Open(set *Set, cfg Config) (*Link, error) {
	point := set.Point()
	l := &Link{point: point, cfg: cfg, log: point.Logger().With("link", cfg.Name), enabled: make(chan struct{}, 1), changed: make(chan struct{})}
	if err := l.open(set); err != nil {
		return nil, fmt.Errorf("link %s: %w", cfg.Name, err)
	}
	var ctx context.Context
	ctx, l.stop = context.WithCancel(context.Background())
	if cfg.Listen {
		l.goroutines.Go(func() { l.accept(ctx) })
	} else {
		l.goroutines.Go(func() { l.dial(ctx) })
	}
	return l, nil
}

func (l *Link) open(set *Set) error {
	err := l.cfg.Check()
	if err == nil && l.cfg.Listen {
		l.listener, err = transport.Listen(l.cfg.Address, l.cfg.Options)
	}
	if err != nil {
		return err
	}
	l.cfg.Timers.setDefaults(l.point.Variant())
	l.point.Do(func() { err = l.attach(set) })
	if err != nil && l.listener != nil {
		_ = l.listener.Close() // it was never used
	}
	return err
}

func (l *Link) attach(set *Set) (err error) {
	p := l.point
	p.MarkStarted()
	l.count = counters{
		opened: p.Counter("m2pa_associations_opened"), lost: p.Counter("m2pa_associations_lost"),
		refused: p.Counter("m2pa_associations_refused"), dialFailed: p.Counter("m2pa_dial_failed"),
		failed: p.Counter("m2pa_link_failures"), unproved: p.Counter("m2pa_alignments_failed"),
		malformed: p.Counter("m2pa_malformed"), discarded: p.Counter("m2pa_data_discarded"),
	}
	l.level2.init(l)
	l.level3, err = linkset.Add(set, linkset.LinkConfig{SLC: l.cfg.SLC, Level2: &l.level2, Changed: l.refresh, Failed: l.noteFailure, Mismatch: l.noteMismatch})
	if err == nil {
		l.level3.SetFilter(l.cfg.Filter)
	}
	return err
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

// Status returns the link's present state.
func (l *Link) Status() (s Status) {
	l.point.Do(func() { s = l.status() })
	return s
}

func (l *Link) status() Status {
	k := &l.level2
	return Status{
		State: l.state, Disabled: l.disabled, Blocked: k.localOutage, Busy: k.busy,
		PeerBlocked: k.remoteOutage, PeerBusy: k.remoteBusy, LastError: cmp.Or(l.mismatch, l.lastError),
	}
}

// WaitActive waits until the link can carry traffic. Its error says what stood in the way.
// It gives up at once if the link is closed, or if this machine lacks its transport.
func (l *Link) WaitActive(ctx context.Context) error {
	for {
		var s Status
		var closed bool
		var changed <-chan struct{}
		l.point.Do(func() { s, closed, changed = l.status(), l.closed, l.changed })
		switch {
		case s.State == Active:
			return nil
		case closed:
			return fmt.Errorf("link %s: %w", l.cfg.Name, net.ErrClosed)
		case errors.Is(s.LastError, transport.ErrUnavailable) || errors.Is(s.LastError, transport.ErrOption):
			return fmt.Errorf("link %s: %w", l.cfg.Name, s.LastError)
		case ctx.Err() != nil:
			return keeper.NotUp(ctx, l.cfg.Name, s.State, s.LastError)
		}
		select {
		case <-changed:
		case <-ctx.Done():
		}
	}
}

// SetFilter replaces Config.Filter. Nil removes it.
func (l *Link) SetFilter(f Filter) { l.point.Do(func() { l.level3.SetFilter(f) }) }

// Disable takes the link out of service, ends its association, and keeps it down until Enable.
// Its traffic changes over to the set's other links. A listener stays bound, and turns peers away.
func (l *Link) Disable() { l.point.Do(l.disable) }

func (l *Link) disable() {
	l.disabled = true
	l.dropCandidate()
	if a := l.association; a != nil {
		l.level2.leaveService()
		l.association = nil
		a.finish()
	}
}

// Enable undoes Disable.
func (l *Link) Enable() {
	l.point.Do(func() { l.disabled = l.closed })
	signal(l.enabled)
}

// Block begins a local processor outage (RFC 4165 §4.1.4). The link stays aligned, and carries no traffic until Unblock.
func (l *Link) Block() { l.point.Do(func() { l.level2.setLocalOutage(true) }) }

// Unblock undoes Block.
func (l *Link) Unblock() { l.point.Do(func() { l.level2.setLocalOutage(false) }) }

// SetBusy begins or ends receive congestion (RFC 4165 §4.1.5), in which the link acknowledges nothing and its peer must not send.
func (l *Link) SetBusy(busy bool) { l.point.Do(func() { l.level2.setBusy(busy) }) }

// Close sends what is queued and then Out of Service, and ends the link's association and goroutines.
// It waits for the peer no longer than a second, and then the transport's 500 ms. It may be called more than once.
func (l *Link) Close() {
	l.point.Do(func() {
		if l.closed {
			return
		}
		l.closed = true
		l.disable()
		l.level3.Remove()
		l.wakeWaiters()
	})
	l.stop()
	if l.listener != nil {
		_ = l.listener.Close() // nothing is lost if it fails
	}
	l.goroutines.Wait()
}

// refresh follows every event that may change the link's state.
func (l *Link) refresh() {
	state := Aligning
	switch {
	case l.level2.phase == outOfService:
		state = Down
	case l.level3.Active():
		state, l.mismatch = Active, nil
	case l.level2.phase == inService:
		state = Inactive
	}
	if state == l.state {
		return
	}
	level := slog.LevelDebug // a link that cannot come up passes through the others again and again
	if state == Active || l.state == Active {
		level = slog.LevelInfo
	}
	l.log.Log(context.Background(), level, "link state", "from", l.state, "state", state)
	l.state = state
	l.wakeWaiters()
}

func (l *Link) noteFailure(err error) {
	l.count.failed.Inc()
	l.noteError(err)
}

// noteError keeps err for Status, and logs it unless it says the same as the last, or follows from a mismatch.
func (l *Link) noteError(err error) {
	if l.mismatch == nil && (l.lastError == nil || l.lastError.Error() != err.Error()) {
		l.log.Info("link error", "state", l.state, "error", err)
	}
	l.lastError = err
	l.wakeWaiters()
}

func (l *Link) noteMismatch(err error) {
	l.log.Warn(err.Error())
	l.lastError = err
	if l.state != Active {
		l.mismatch = err
	}
}

func (l *Link) wakeWaiters() {
	close(l.changed)
	l.changed = make(chan struct{})
}

// signal wakes whoever waits on a channel that has room for one.
func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
