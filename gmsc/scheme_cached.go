package gmsc

// cached is ACQ with a cache in front of the NPDB. A stale entry sends a call to
// the wrong network, which releases it; the exchange then queries afresh, which
// mends the entry, and re-routes.
var cached = rules{
	name:     "cached",
	Traits:   Traits{Family: Cached, Caches: true},
	first:    always(queryNow),
	ownCalls: queryNow,
	left:     releasePorted,
}
