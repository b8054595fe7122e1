package gmsc

// qor tries the donor, which releases a call for a number that it no longer
// serves. Only then does the originator query, and call the recipient on a new
// circuit. A number that never ported costs no query.
var qor = rules{
	name:   "qor",
	Traits: Traits{Family: QoR, NPDB: NPDBAfterRelease},
	first:  always(tryDonor),
	offer:  offerQoR,
	left:   releasePorted,
}
