package gmsc

// onward sends every call to the donor. The donor asks its HLR, and on a miss
// the NPDB; it then calls the recipient and stays in the call.
var onward = rules{
	name:   "onward",
	Traits: Traits{Family: Onward, NPDB: NPDBAsDonor},
	first:  always(tryDonor),
	left:   forward,
}
