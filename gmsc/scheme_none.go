package gmsc

// noQuery routes by range and offers nothing, like an international or a small
// carrier. A transit exchange or the donor must do the work for it.
var noQuery = rules{
	name:   "none",
	Traits: Traits{Family: NoQuery, NPDB: NPDBNever},
	first:  always(tryDonor),
	left:   releasePorted,
}
