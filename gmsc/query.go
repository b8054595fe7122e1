package gmsc

import (
	"log/slog"

	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/npdbsvc/query"
)

// The handlers of a call's queries. An answer that comes after the caller has hung up is dropped.
type (
	npdbAnswer     Call
	ownHLRAnswer   Call
	donorHLRAnswer Call
)

func (c *Call) question() query.Query {
	// A call that the donor has turned away is no time to believe a cache.
	return query.Query{DN: c.req.dn, Calling: c.req.calling, Fresh: c.search.query == queryToRecheck || c.search.left}
}

func (c *Call) query()   { c.queryFor(queryToRoute) }
func (c *Call) recheck() { c.queryFor(queryToRecheck) }

// queryFor asks the NPDB, and routes the call on its answer.
func (c *Call) queryFor(purpose queryState) {
	if c.search.origin == forCarrier {
		c.end(notHere(ReasonUnallocated, "the number is not where its range leads, and a call that names another carrier is not queried"))
		return
	}
	c.search.query, c.search.basis = purpose, byExchange
	if c.x.npdb == nil {
		c.npdbFailed("this exchange has no NPDB")
		return
	}
	c.x.npdb.Resolve(c.question(), (*npdbAnswer)(c))
}

func (h *npdbAnswer) Answered(a query.Answer, err error) {
	c := (*Call)(h)
	if c.stage == over {
		return
	}
	if c.outgrown() {
		c.queryFor(c.search.query)
		return
	}
	if err != nil {
		c.search.failure = err
		c.npdbFailed(err.Error())
		return
	}
	req, s := &c.req, &c.search
	purpose := s.query
	unchanged := purpose == queryToRecheck && a.Roaming.IsZero() && a.RN == req.rn
	req.rn, req.queried = a.RN, true
	s.query = queryAnswered
	if a.Cached {
		s.basis = byCache
	}
	switch {
	case a.Unknown:
		c.end(notHere(ReasonUnallocated, "the answer to the query is that nobody holds the number"))
	case a.Absent:
		c.absent()
	case !a.Roaming.IsZero():
		req.rn, req.roaming = a.Roaming, true
		c.follow()
	case !a.Ported && (s.left || unchanged):
		c.end(notHere(ReasonUnallocated, "the donor does not know the number, and it has not ported"))
	case unchanged:
		c.end(notHere(ReasonMismatch, "the NPDB names a network that does not take the call"))
	case purpose == queryToDropBack && a.RN != c.x.cfg.RN:
		c.end(release{reason: ReasonPorted, meaning: meansRedirect, rn: a.RN, redirects: req.redirects + 1})
	default:
		c.follow()
	}
}

// npdbFailed applies the failure policy.
func (c *Call) npdbFailed(why string) {
	x, s := c.x, &c.search
	s.query = queryFailed
	own := x.holds(c.req.dn)
	// A donor that released for an offer of QoR may route the call itself if it gets none.
	donorMayHelp := !s.left || !own && (c.via == nil || c.via.profile().QoRNeedsOffer)
	if x.cfg.OnNPDBFailure == ReleaseCall || !donorMayHelp {
		c.end(release{reason: ReasonNPDBFailure, detail: why})
		return
	}
	c.log(slog.LevelWarn, "routing by range", ReasonNPDBFailure, why)
	c.req.rn, c.req.queried = Digits{}, false
	if _, portedIn := x.subscriber(c.req.dn); own || portedIn {
		c.askOwnHLR()
	} else {
		c.send(x.routes.find(ByRange, c.req.dn), c.req.offers)
	}
}

// askOwnHLR takes the call to a subscriber of this network.
func (c *Call) askOwnHLR() {
	if c.x.cfg.Freephone.covers(c.req.dn) {
		c.askFreephone()
	} else if c.x.cfg.HLR != nil {
		c.x.cfg.HLR.Resolve(c.question(), (*ownHLRAnswer)(c))
	} else if s, ok := c.x.subscriber(c.req.dn); ok {
		c.serve(s)
	} else {
		c.notServed()
	}
}

func (h *ownHLRAnswer) Answered(a query.Answer, err error) {
	c := (*Call)(h)
	switch {
	case c.stage == over:
	case c.outgrown():
		c.askOwnHLR()
	case err != nil:
		c.end(release{reason: ReasonHLRFailure, detail: err.Error()})
	case a.Absent:
		c.absent()
	case a.Roaming.IsZero():
		c.notServed()
	default:
		c.req.rn, c.req.roaming = a.Roaming, true
		if c.search.basis != byRedirection { // which the IAM must still show
			c.search.basis = byExchange
		}
		c.follow()
	}
}

func (h *donorHLRAnswer) Answered(a query.Answer, err error) {
	c := (*Call)(h)
	switch {
	case c.stage == over:
	case c.outgrown():
		c.asOriginator()
	case err == nil && (a.Unknown || a.Ported):
		c.search.left = true
		c.query()
	default:
		c.tryDonor()
	}
}

func (c *Call) absent() {
	c.end(release{cause: isup.Cause{Value: isup.CauseSubscriberAbsent, Location: c.location()}})
}
