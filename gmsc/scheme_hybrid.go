package gmsc

// DefaultThreshold is the ported share from which a query for every call (2
// messages) costs no more than a release and a query for the ported ones (7).
const DefaultThreshold = 2.0 / 7

// hybrid does ACQ toward a donor that has lost many of its numbers, and QoR toward the others.
var hybrid = rules{
	name:   "hybrid",
	Traits: Traits{Family: Hybrid, UsesShares: true},
	first: func(x *Exchange, donor *route) step {
		if donor != nil && donor.portedShare >= x.cfg.Threshold {
			return queryNow
		}
		return tryDonor
	},
	offer: offerQoR,
	left:  releasePorted,
}
