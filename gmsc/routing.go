package gmsc

// maxReroutes is how often one exchange re-routes one call, and how often a call may be dropped back.
const maxReroutes = 3

// start routes a call whose number is complete.
func (c *Call) start() {
	c.stage = routing
	if !c.admit() || c.x.edge.present() && c.startAtEdge() {
		return
	}
	if in, bySIP := c.in.(*sipIn); bySIP && !in.called.carrier.IsZero() {
		c.followCarrier(in.called.carrier)
		return
	}
	c.firstStep()
}

// firstStep routes a call of which the exchange has learnt nothing yet.
func (c *Call) firstStep() {
	x, req := c.x, &c.req
	if req.rn.IsZero() && !req.dn.Global() && x.isRoaming(req.dn) {
		req.rn, req.roaming = req.dn, true
	}
	if x.cfg.Requery && req.queried && !req.roaming && !req.dn.IsZero() {
		req.rn, req.queried = Digits{}, false
		c.search.origin, c.search.basis = fromDistrusted, byExchange
	}
	switch {
	case req.dn.Global():
		c.send(x.routes.find(ByDefault, Digits{}), 0)
	case req.marked && req.queried && x.cfg.RN.IsZero(): // a transit exchange must find out where to
		req.queried = false
		c.query()
	case req.marked && req.queried:
		req.rn = x.cfg.RN
		c.follow()
	case req.queried || req.roaming:
		c.follow()
	case x.holds(req.dn):
		c.asDonor()
	default:
		c.asOriginator()
	}
}

// asOriginator takes the first step toward a number in another network's range.
// A transit exchange does so for an originator that has not queried.
func (c *Call) asOriginator() {
	x := c.x
	donor := x.routes.find(ByRange, c.req.dn)
	step := x.rules.first(x, donor)
	if step == queryNow || c.search.origin == fromDistrusted {
		c.query()
		return
	}
	if _, portedIn := x.subscriber(c.req.dn); portedIn {
		c.askOwnHLR()
		return
	}
	if step == askDonorHLR {
		donor.hlr.Resolve(c.question(), (*donorHLRAnswer)(c))
		return
	}
	c.tryDonor()
}

// tryDonor routes by range. Offers from the caller's side are passed on; failing those, the exchange makes its own.
func (c *Call) tryDonor() {
	offers := c.req.offers
	if offers == 0 {
		offers = c.x.rules.offer
	}
	c.send(c.x.routes.find(ByRange, c.req.dn), offers)
}

// asDonor takes the first step toward a number in the exchange's own range.
func (c *Call) asDonor() {
	step := c.x.rules.ownRange
	switch {
	case c.in == nil || c.search.origin == fromCustomer || c.search.origin == renumbered:
		step = c.x.rules.ownCalls
	case c.mustHonourQoR():
		step = tryDonor
	}
	if step == queryNow {
		c.query()
	} else {
		c.askOwnHLR()
	}
}

func (c *Call) mustHonourQoR() bool {
	return c.profileIn().QoRMandatory && c.req.offers&offerQoR != 0
}

// mayReleasePorted reports whether the caller's side can be left to query.
func (c *Call) mayReleasePorted() bool {
	ownWork := c.search.origin == fromDistrusted || c.search.origin == renumbered
	return c.in != nil && !ownWork && (c.req.offers&offerQoR != 0 || !c.profileIn().QoRNeedsOffer)
}

// notServed goes on with a call whose number the exchange's own HLR does not know.
func (c *Call) notServed() {
	x, s := c.x, &c.search
	action := x.rules.left
	x.hlrMisses.Inc()
	switch {
	case !c.req.rn.IsZero():
		c.attemptFailed(notHere(ReasonMismatch, "a database names this network, whose HLR does not know the number; a queried call is not queried again, so it cannot loop"))
	case c.req.queried:
		c.attemptFailed(notHere(ReasonUnallocated, "the number has not ported, and the HLR does not know it"))
	case !x.holds(c.req.dn):
		c.tryDonor()
	case (action == releasePorted || c.mustHonourQoR()) && c.mayReleasePorted():
		c.end(release{reason: ReasonPorted, meaning: meansPorted})
	case s.query == queryFailed:
		c.end(release{reason: ReasonNPDBFailure, detail: "the HLR does not know the number, and the NPDB did not say where it is"})
	case x.npdb == nil:
		c.end(notHere(ReasonUnallocated, "the HLR does not know the number, and this exchange has no NPDB to ask"))
	case action == dropBack && c.req.offers&offerDropback != 0:
		s.left = true
		c.queryFor(queryToDropBack)
	default:
		s.left = true
		c.query()
	}
}

func notHere(reason Reason, detail string) release {
	return release{reason: reason, detail: detail, meaning: meansNotHere}
}

// follow routes a call that needs no further query.
func (c *Call) follow() {
	x, req := c.x, &c.req
	switch {
	case req.roaming:
		c.followRoaming()
	case req.rn.IsZero() && x.holds(req.dn), !req.rn.IsZero() && req.rn == x.cfg.RN:
		c.askOwnHLR()
	case req.rn.IsZero():
		c.send(x.routes.find(ByRange, req.dn), 0)
	default:
		c.send(x.routes.find(ByRN, req.rn), 0)
	}
}

// send makes an attempt on a route, which may be nil.
func (c *Call) send(r *route, offers offer) {
	switch {
	case r == nil && !c.req.rn.IsZero() && !c.req.roaming:
		c.attemptFailed(notHere(ReasonUnknownRN, "no route matches the RN"))
		return
	case r == nil:
		c.attemptFailed(notHere(ReasonNoRoute, "no route matches the number"))
		return
	case c.req.counted && c.req.hops <= 1:
		c.end(release{reason: ReasonLoop, detail: "the hop counter ran out: the call is in a routing loop"})
		return
	}
	failure := release{reason: ReasonNoRoute, detail: "the route has no circuits"}
	for _, t := range r.trunks {
		if c.search.origin == fromDistrusted && t == c.in.from(c) {
			failure = release{reason: ReasonLoop, detail: "the databases form a loop: the call came from the network that this exchange's NPDB names"}
			continue
		}
		_, byISUP := t.(*isupTrunk)
		if !byISUP && c.overlap != 0 {
			failure = release{reason: ReasonInvalidSetup, detail: "overlap needs ISUP, and the route is SIP"}
			continue
		}
		if !byISUP && c.awaitsCOT { // only ISUP can pass the check on
			c.afterCOT = new(func() { c.send(r, offers) })
			return
		}
		if !c.commit(t) {
			return
		}
		c.subsequent = 0
		c.out, failure = t.seize(c, offers)
		if c.out != nil {
			c.via = t
			return
		}
	}
	c.attemptFailed(failure)
}

// commit tells the caller's leg the trunk that is tried next, or nil, and reports whether the call lives on.
func (c *Call) commit(next trunk) bool {
	if c.in != nil && !c.in.commit(c, next) {
		c.finish()
		return false
	}
	return true
}

// attemptFailed re-routes the call if the release calls for that, and otherwise ends it.
func (c *Call) attemptFailed(r release) {
	c.out = nil
	s := &c.search
	switch {
	case c.retryAtEdge(r):
	case r.meaning == meansNothing && !c.loopedOnCache(r):
		c.end(r)
	case c.stage != routing:
		c.end(final(r, "the release for portability came after the call had progressed"))
	case s.basis.mayBeStale():
		c.reroute(c.recheck)
	case r.meaning == meansNotHere:
		c.end(r)
	case c.req.queried:
		c.end(final(r, "the network that the database names says that the number has ported away"))
	case c.passesBack(r):
		c.end(r)
	case r.meaning == meansRedirect:
		c.redirect(r)
	case s.query == queryFailed:
		c.end(release{reason: ReasonNPDBFailure, detail: "the number has left its donor, and the NPDB did not say where it is"})
	case s.query != queryNone:
		c.end(final(r, "the donor released the call again"))
	default:
		s.left = true
		c.reroute(c.query)
	}
}

// loopedOnCache reports whether a cache's answer has led the call in a loop, as a stale one does where networks query again.
func (c *Call) loopedOnCache(r release) bool {
	return c.search.basis.mayBeStale() && c.stage == routing && (r.reason == ReasonLoop || r.cause.Value == c.x.cfg.Profile.Causes.Loop.Value)
}

// passesBack reports whether a donor's release is for an exchange nearer the caller to act on.
func (c *Call) passesBack(r release) bool {
	if r.meaning == meansRedirect {
		return c.req.offers&offerDropback != 0
	}
	return c.req.offers&offerQoR != 0 || c.x.npdb == nil && c.mayReleasePorted()
}

// final keeps a donor's release from the caller, by putting the exchange's own in its place.
func final(r release, detail string) release {
	if r.meaning == meansNotHere {
		return r
	}
	return release{reason: ReasonMismatch, detail: detail}
}

// redirect follows a dropback.
func (c *Call) redirect(r release) {
	c.req.redirects = max(r.redirects, c.req.redirects+1)
	if c.req.redirects > maxReroutes {
		c.end(release{reason: ReasonLoop, detail: "the call has been dropped back too often: it is in a loop"})
		return
	}
	c.req.rn, c.req.queried = r.rn, true
	c.search.basis = byRedirection
	c.reroute(c.follow)
}

// reroute counts another attempt, and makes it unless there have been too many.
func (c *Call) reroute(next func()) {
	c.search.reroutes++
	if c.search.reroutes > maxReroutes {
		c.end(release{reason: ReasonLoop, detail: "the call has been re-routed too often: it is in a loop"})
		return
	}
	c.x.reroutes.Inc()
	next()
}
