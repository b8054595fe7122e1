package gmsc

// tqod sends every call to the donor, which asks the NPDB before its HLR, and
// routes a ported call on.
var tqod = rules{
	name:     "tqod",
	Traits:   Traits{Family: TQoD, NPDB: NPDBAsDonor},
	first:    always(tryDonor),
	ownRange: queryNow,
	ownCalls: queryNow,
	left:     forward,
}
