// Package gmsc is the telephone exchange. One type, [Exchange], is originating,
// transit, donor or recipient according to the call. Its [Scheme] makes the
// routing decisions, and its [Profile] gives them their national form.
//
// Give [New] a signalling point and a [Config] with trunks, routes and an NPDB resolver.
// The exchange then takes calls by ISUP and SIP, and [Exchange.Place] starts one of its own.
//
// Call every method of an exchange or a call in a turn of that point: in a callback,
// or inside [mtp3.Point.Do]. A callback must not block.
package gmsc

import (
	"fmt"

	"golang.org/x/time/rate"

	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/npdbsvc/query"
	"github.com/portlab-ss7/portlab/number"
)

// An exchange logs at most this many failed calls a second, and counts them all.
const logRate, logBurst = 20, 200

// Exchange is a gateway exchange on a signalling point.
type Exchange struct {
	cfg    Config
	rules  *rules
	point  *mtp3.Point
	npdb   query.Resolver
	routes routeTable
	held   number.PrefixMap[bool] // true for a range, and false for a hole
	isup   isupSide
	sip    sipSide
	edge   edgeSide
	active int

	admission *rate.Limiter // nil without Limits.Rate
	logLimit  *rate.Limiter
	calls     *mtp3.Counter
	reroutes  *mtp3.Counter
	hlrMisses *mtp3.Counter
	outcomes  [len(reasonNames)]*mtp3.Counter
}

// New makes an exchange and binds its ISUP to p. Call it in a turn, or before the node starts.
func New(p *mtp3.Point, cfg Config) (*Exchange, error) {
	if err := cfg.check(p.Variant()); err != nil {
		return nil, fmt.Errorf("gmsc: %w", err)
	}
	x := &Exchange{
		cfg: cfg, rules: cfg.Scheme.rules(), point: p, npdb: cfg.NPDB,
		admission: cfg.Limits.limiter(),
		logLimit:  rate.NewLimiter(logRate, logBurst),
		calls:     p.Counter("gmsc_calls"),
		reroutes:  p.Counter("gmsc_reroutes"),
		hlrMisses: p.Counter("hlr_misses"),
	}
	for r := ReasonServed; int(r) < len(reasonNames); r++ {
		x.outcomes[r] = p.Counter("gmsc_" + r.String())
	}
	if x.rules.Caches {
		x.npdb = query.NewCache(p, cfg.NPDB, cfg.Cache)
	}
	if err := x.isup.bind(x); err != nil {
		return nil, fmt.Errorf("gmsc: %w", err)
	}
	if err := x.sip.prepare(x); err != nil {
		return nil, fmt.Errorf("gmsc: %w", err)
	}
	for _, r := range cfg.Routes {
		if err := x.addRoute(r); err != nil {
			return nil, fmt.Errorf("gmsc: %w", err)
		}
	}
	for _, prefix := range cfg.Ranges {
		x.held.Set(prefix, true)
	}
	for _, prefix := range cfg.Holes {
		x.held.Set(prefix, false)
	}
	x.edge.prepare(x)
	x.sip.serve()
	return x, nil
}

// ISUP returns the exchange's ISUP, for the state and maintenance of its circuits.
func (x *Exchange) ISUP() *isup.Endpoint { return x.isup.endpoint }

// Active returns the number of calls in progress.
func (x *Exchange) Active() int { return x.active }

// SetPortedShare tells scheme Hybrid what share of the numbers on a ByRange route have ported away.
func (x *Exchange) SetPortedShare(prefix Digits, share float64) {
	if r, ok := x.routes.byKind[ByRange].Get(prefix); ok {
		r.portedShare = share
	}
}

// holds reports whether dn is in one of the exchange's own ranges.
func (x *Exchange) holds(dn Digits) bool {
	held, _ := x.held.Match(dn)
	return held
}

// inRange reports whether dn is in a range, or is a roaming number, that the exchange knows of.
func (x *Exchange) inRange(dn Digits) bool {
	return x.holds(dn) || x.routes.byKind[ByRange].match(dn) != nil || x.isRoaming(dn)
}

func (x *Exchange) subscriber(dn Digits) (Subscriber, bool) {
	if x.cfg.Subscribers == nil {
		return Subscriber{}, false
	}
	return x.cfg.Subscribers.Subscriber(dn)
}
