package gmsc

// srf sends MAP SendRoutingInfo for every call. A relay function beside the NPDB
// passes it to the HLR if this network serves the number, and the HLR answers with a
// roaming number. The relay answers any other with the RN, or with the number.
var srf = rules{
	name:     "srf",
	Traits:   Traits{Family: SRF, UsesRelay: true},
	first:    always(queryNow),
	ownRange: queryNow,
	ownCalls: queryNow,
	left:     forward,
}
