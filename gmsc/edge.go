package gmsc

import (
	"context"
	"log/slog"
	"time"

	"github.com/portlab-ss7/portlab/internal/edge"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// EdgePart is the type of Config.Edge. Only portlab's own labs can make one that is not empty.
type EdgePart = edge.Sealed

// edgeSide is an exchange's part at the edge. The zero value has none.
type edgeSide struct {
	edge.Config
	// peers names each trunk.
	peers map[trunk]mtp3.PointCode

	followed, stale, refused *mtp3.Counter
}

func (s *edgeSide) present() bool { return s.peers != nil }

func (s *edgeSide) prepare(x *Exchange) {
	cfg := edge.Unseal(x.cfg.Edge)
	if cfg == nil {
		return
	}
	s.Config, s.peers = *cfg, map[trunk]mtp3.PointCode{}
	for code, t := range x.isup.trunks {
		s.peers[t] = code
		if _, line := s.Lines[code]; line { // a customer cannot act on a donor's release
			t.used = new(*t.used)
			t.used.QoRNeedsOffer = true
		}
	}
	for code, t := range x.sip.trunks {
		s.peers[t] = code
		if _, line := s.Lines[code]; line {
			t.used.QoRNeedsOffer = true
		}
	}
	if s.Registers != nil {
		s.Registers.Tell = x.sip.register
	}
	if s.Router == nil {
		s.followed, s.stale = x.point.Counter("edge_hints_followed"), x.point.Counter("edge_hints_stale")
		s.refused = x.point.Counter("edge_hints_refused")
	}
}

// neighbour returns the one that the call came from, if it came from one.
func (c *Call) neighbour() (peer mtp3.PointCode, known bool) {
	if c.in != nil {
		peer, known = c.x.edge.peers[c.in.from(c)]
	}
	return peer, known
}

// readCoded takes the DN from digits that start with the special code, and reports whether they are complete.
func (x *Exchange) readCoded(dialled Digits, stopped bool, req *request) (complete bool, err error) {
	rn, dn, err := x.edge.Code.Split(dialled)
	req.hint, req.dn = rn, x.cfg.Plan.FromNational(dn)
	complete = err == nil && req.dn.Len() >= x.cfg.NumberLength
	if complete || !stopped && x.cfg.NumberLength > 0 {
		return complete, nil
	}
	if err == nil {
		err = errTooFewDigits(dn)
	}
	return false, err
}

// startAtEdge takes the first step of a call at a PBX, or of one from a customer or with a hint. It reports whether it did.
func (c *Call) startAtEdge() bool {
	x, req := c.x, &c.req
	from, known := c.neighbour()
	mayHint, line := x.edge.Lines[from]
	hint := req.hint
	customer := known && line
	if customer {
		c.search.origin = fromCustomer
	}
	if customer || x.edge.Router != nil || !hint.IsZero() {
		// A customer's word that the call has been queried would get round the permission for the code.
		req.hint, req.rn, req.queried, req.offers = Digits{}, Digits{}, false, 0
		if c.in != nil {
			c.search.basis = byExchange
		}
	}
	switch {
	case x.edge.Router != nil:
		plan := x.edge.Router.Route(edge.Call{DN: req.dn, Hint: hint, From: from, FromNeighbour: known})
		c.private = &privateCall{over: plan.Over}
		c.followPlan(plan)
		return true
	case hint.IsZero():
		return false
	case !customer || !mayHint:
		x.edge.refused.Inc()
		c.logIgnoredCode()
		return false
	}
	x.edge.followed.Inc()
	if hint != x.edge.Holder(req.dn) {
		req.rn = hint
	}
	req.queried, c.search.basis = true, byHint
	c.follow()
	return true
}

func (c *Call) logIgnoredCode() {
	if c.x.logLimit.Allow() {
		attrs := c.in.describe([]slog.Attr{slog.String("dn", c.req.dn.String())})
		c.x.point.Logger().LogAttrs(context.Background(), slog.LevelWarn, "the special code is ignored: the caller may not use it", attrs...)
	}
}

// retryAtEdge makes another attempt if the one that failed followed a hint, or a plan that has another way. It reports whether it did.
func (c *Call) retryAtEdge(r release) bool {
	hinted := c.search.basis == byHint
	if c.stage != routing || !hinted && c.private == nil {
		return false
	}
	cause := r.cause.Value
	if r.reason != reasonNone {
		cause = c.x.cfg.Profile.cause(r.reason).Value
	}
	if hinted {
		return c.retryWithoutHint(r, cause)
	}
	otherwise := c.private.otherwise
	if otherwise == nil {
		return false
	}
	plan, again := otherwise(cause)
	if again {
		c.reroute(func() { c.followPlan(plan) })
	}
	return again
}

// retryWithoutHint routes the call again without its hint. Any failure but the called party's own may be the
// hint's fault: the network that it names may be full or out of reach, and not be the right one.
func (c *Call) retryWithoutHint(r release, cause isup.CauseValue) bool {
	if r.meaning == meansNothing && edge.ByCallee(cause) {
		return false
	}
	c.x.edge.stale.Inc()
	c.search.basis = byExchange
	switch {
	case c.x.npdb == nil:
		c.req.rn, c.req.queried = Digits{}, false
		c.reroute(c.firstStep)
	case r.meaning == meansNothing: // a busy route is tried again, even on the same answer
		c.reroute(c.query)
	default:
		c.reroute(c.recheck)
	}
	return true
}

// privateCall is a call at a PBX, a handset or a WLAN.
type privateCall struct {
	otherwise func(isup.CauseValue) (edge.Plan, bool)
	over      func(edge.Result)
	reached   bool
	answered  time.Time
}

func (c *Call) followPlan(plan edge.Plan) {
	x := c.x
	c.private.otherwise = plan.Else
	t := x.trunkTo(plan.To)
	switch {
	case plan.Here:
		s, _ := x.subscriber(c.req.dn)
		c.serve(s)
	case plan.Refuse != 0:
		c.end(release{cause: isup.Cause{Value: plan.Refuse, Location: isup.LocationLocalPrivate}, detail: plan.Why})
	case t == nil:
		c.send(nil, 0)
	default:
		c.req.hint = plan.Hint
		if c.req.dn.Global() {
			c.req.hint = Digits{}
		}
		c.send(&route{trunks: []trunk{t}}, 0)
	}
}

// coded returns the digits to dial for a request with a hint. They are empty for one without.
func (x *Exchange) coded(req *request) Digits { return x.edge.Code.Join(req.hint, req.dn) }

// advanced follows the call's stages, for its router to learn from.
func (p *privateCall) advanced(to stage, now time.Time) {
	switch {
	case p.over == nil:
	case to == proceeding:
		p.reached = true
	case to == answered:
		p.reached, p.answered = true, now
	case to == over && p.answered.IsZero():
		p.over(edge.Result{Reached: p.reached})
	case to == over:
		p.over(edge.Result{Reached: true, Answered: true, Length: now.Sub(p.answered)})
	}
}
