package gmsc

// srf sends MAP SendRoutingInfo for every call. A relay function beside the NPDB
// answers with the RN, or passes the request to the HLR, whose answer is a
// roaming number.
var srf = rules{
	name:     "srf",
	Traits:   Traits{Family: SRF, UsesRelay: true},
	first:    always(queryNow),
	ownRange: queryNow,
	ownCalls: queryNow,
	left:     forward,
}
