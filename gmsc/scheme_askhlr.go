package gmsc

// askHLR is the fixed-line originator that asks the donor's HLR whether the
// number has left, and if so queries the NPDB with no call attempt. Toward a
// donor whose HLR it cannot ask, it does QoR.
var askHLR = rules{
	name:   "ask-hlr",
	Traits: Traits{Family: AskHLR, AsksDonorHLR: true},
	first: func(_ *Exchange, donor *route) step {
		if donor != nil && donor.hlr != nil {
			return askDonorHLR
		}
		return tryDonor
	},
	offer: offerQoR,
	left:  releasePorted,
}
