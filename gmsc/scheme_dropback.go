package gmsc

// dropback tries the donor, which queries for a number that has left and
// releases with the RN. The originator calls the recipient with no query of its own.
var dropback = rules{
	name:   "dropback",
	Traits: Traits{Family: Dropback, NPDB: NPDBAsDonor},
	first:  always(tryDonor),
	offer:  offerDropback,
	left:   dropBack,
}
