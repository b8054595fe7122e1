package mtp3

import (
	"cmp"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"
)

// Config describes a signalling point.
type Config struct {
	// Name is the node's name in log lines.
	Name    string
	Code    PointCode
	Variant Variant
	// Network is the network indicator of the messages that the point sends.
	Network Network
	// Relay makes it a transfer point, which passes on messages for other point codes.
	Relay bool
	// Logger receives the node's log. Nil discards it, but for the
	// warnings of [Point.MarkStarted] and [Point.CheckRoute], which then go to slog's default log.
	Logger *slog.Logger
}

// Point is a signalling point, and the one owner of a node's state.
//
// Everything that a node does happens in a turn: a call to [Point.Do], or a
// timer's expiry. Turns run one at a time, so the links, user parts and
// applications attached to a Point need no locks of their own. Nothing may
// block in a turn. Unless its comment says otherwise, a method of Point, or of
// a type attached to one, must be called in a turn or before the node starts.
type Point struct {
	cfg Config
	log *slog.Logger

	started atomic.Bool
	// Each of a programmer's mistakes draws one warning.
	warnedOutsideTurn, warnedUndeclared sync.Once

	mu       sync.Mutex
	later    []func()
	timers   timerQueue
	counters map[string]*Counter
	// intercept is set by Intercept.
	intercept func(Message) bool
	// now is set by SetClock.
	now func() time.Time
	router
}

// NewPoint returns a signalling point with no links.
func NewPoint(cfg Config) *Point {
	log := slog.New(slog.DiscardHandler)
	if cfg.Logger != nil {
		log = cfg.Logger.With("node", cfg.Name)
	}
	p := &Point{cfg: cfg, log: log, counters: map[string]*Counter{}, now: time.Now}
	p.timers.epoch = time.Now()
	p.initRouter()
	return p
}

// Name returns the node's name. It may be called outside a turn.
func (p *Point) Name() string { return p.cfg.Name }

// Code returns the point's own point code. It may be called outside a turn.
func (p *Point) Code() PointCode { return p.cfg.Code }

// Variant returns the point's variant. It may be called outside a turn.
func (p *Point) Variant() Variant { return p.cfg.Variant }

// Relays reports whether the point is a transfer point. It may be called outside a turn.
func (p *Point) Relays() bool { return p.cfg.Relay }

// Logger returns a logger that names the node. It may be called outside a turn.
func (p *Point) Logger() *slog.Logger { return p.log }

// Now returns the time by which what the node keeps, such as a cache's entries, ages.
func (p *Point) Now() time.Time { return p.now() }

// SetClock has [Point.Now] read a simulated clock. Timers keep to the real one.
func (p *Point) SetClock(now func() time.Time) { p.now = now }

// Do runs f as a turn, on the caller's goroutine. It must not be called in a turn.
func (p *Point) Do(f func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	f()
	p.runLater()
}

// MarkStarted says that other goroutines now take turns. m3ua.Open calls it, and so
// should a carrier that has goroutines. From then on, the first send that is seen
// outside a turn draws a warning: in the node's log or, if it has none, in slog's
// default one. The message still goes. MarkStarted may be called outside a turn.
func (p *Point) MarkStarted() { p.started.Store(true) }

// checkTurn warns if no turn is running. It cannot tell the caller's turn from
// another goroutine's, so it may miss a mistake, but it never reports a false one.
func (p *Point) checkTurn() {
	if !p.started.Load() || !p.mu.TryLock() {
		return
	}
	p.mu.Unlock()
	p.warn(&p.warnedOutsideTurn, "mtp3: a point is used outside its turn, which races with its links: make the call inside Point.Do")
}

func (p *Point) warn(once *sync.Once, text string, attributes ...any) {
	once.Do(func() {
		log := cmp.Or(p.cfg.Logger, slog.Default())
		log.With("node", p.cfg.Name).Warn(text, attributes...)
	})
}

// Later runs f at the end of the present turn, after the callers on the stack
// have finished with their state.
func (p *Point) Later(f func()) {
	p.checkTurn()
	p.later = append(p.later, f)
}

func (p *Point) runLater() {
	for i := 0; i < len(p.later); i++ { // the list may grow
		f := p.later[i]
		p.later[i] = nil
		f()
	}
	p.later = p.later[:0]
}

// Close stops the point's timers for good. Close its links first. It must not be called in a turn.
func (p *Point) Close() { p.Do(p.timers.close) }

// Counter counts one kind of event at a node.
type Counter struct{ n uint64 }

// Inc adds one.
func (c *Counter) Inc() { c.n++ }

// Counter returns the counter with this name, such as "isup_malformed", and
// makes it if need be. Names are constants, never made from a peer's input.
func (p *Point) Counter(name string) *Counter {
	c := p.counters[name]
	if c == nil {
		c = new(Counter)
		p.counters[name] = c
	}
	return c
}

// Counters returns the present value of every counter.
func (p *Point) Counters() map[string]uint64 {
	values := make(map[string]uint64, len(p.counters))
	for name, c := range p.counters {
		values[name] = c.n
	}
	return values
}
