package model

// Costs are the extra messages a call of each portability mechanism over SIP (Chen and
// Ciou, "ENUM-based Number Portability for Mobile Communication Networks"). The paper
// counts a table or cache look-up as one message, and an HSS look-up as two.
type Costs struct {
	// Ported, Miss and Stale are shares: of calls, of cache look-ups, and of cache hits.
	Ported, Miss, Stale float64
	// Between is the number of messages of a call between two networks. The paper has 9.
	Between float64
}

const (
	queryCost    = 2
	hssCost      = 2
	lookUpCost   = 1
	redirectCost = 7 // the attempt at the donor, its HSS, and the query
)

// StaleCost is what the paper charges for a stale hit, over a good one.
const StaleCost = redirectCost

// RedirectCrossing is the ported share above which OQoD costs less than redirect.
const RedirectCrossing = float64(queryCost) / redirectCost

// QoHRCrossing is the ported share above which TQoD costs less than QoHR.
const QoHRCrossing = float64(queryCost) / (hssCost + queryCost)

// OQoD is a query by the originator for every call.
func (Costs) OQoD() float64 { return queryCost }

// TQoD is a query by the donor for every call, which it forwards if the number has ported.
func (c Costs) TQoD() float64 { return queryCost + c.Ported*c.Between }

// QoHR is a query by the donor when its HSS misses, and then forwarding.
func (c Costs) QoHR() float64 { return c.Ported * (hssCost + queryCost + c.Between) }

// Redirect is a 380 from the donor when its HSS misses, and then a query by the originator.
func (c Costs) Redirect() float64 { return redirectCost * c.Ported }

// Hybrid looks the donor up in a table, and takes the cheaper of OQoD and redirect.
func (c Costs) Hybrid() float64 { return lookUpCost + min(c.OQoD(), c.Redirect()) }

// Cached is OQoD behind a cache, whose stale hits are redirected.
func (c Costs) Cached() float64 {
	return lookUpCost + c.Miss*queryCost + (1-c.Miss)*c.Stale*StaleCost
}
