package model

// PaperBetween is the messages that Chen and Ciou give to a call between two networks.
const PaperBetween = 9

// Flows are the means, for one call, of what Chen and Ciou put a price on.
type Flows struct {
	// Queries are to ENUM, and LookUps in a table or a cache. An HSS look-up that hits is part of any call.
	Queries, HSSMisses, LookUps float64
	// TurnedAway is the messages of attempts that failed, without 100 Trying.
	TurnedAway float64
	// Legs are those of the answered call, beyond the ones that it would have without portability.
	Legs float64
}

// Cost returns the extra messages a call, as the paper counts them.
func (f Flows) Cost() float64 {
	return queryCost*f.Queries + hssCost*f.HSSMisses + lookUpCost*f.LookUps + f.TurnedAway + PaperBetween*f.Legs
}
