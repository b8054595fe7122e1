package model

import "math"

// The service rates of the translation model, a second.
const (
	NodeRate    = 0.6 * 200 // the querying node, which handles the query and the answer
	SwitchRate  = 0.6 * 50  // each of the three switches on the way to a server
	CacheRate   = 800       // either cache
	ForwardRate = 800       // a first stage that hashes again and passes the query on
	LookUpRate  = 200       // a server that holds records
)

// Switches are on the way from a node to each server.
const Switches = 3

const secondStages = 2 // behind each first stage

// Translation is the delay of hashed translation servers, every queue being M/M/1
// (Jain, "Phone number translation delay in PCS systems with ATM backbones", 1997).
type Translation struct {
	// Stages is 1 or 2.
	Stages int
	// Nodes query, and Servers are at the first stage. The paper has 50 and 3.
	Nodes, Servers int
	// Rate is the queries a second at each node.
	Rate float64
	// Imbalance, from 1 to Servers, is how many times its even share the observed node sends to one server.
	Imbalance float64
	// NodeCache and ServerCache are hit shares. Only two stages have a server cache.
	NodeCache, ServerCache float64
}

// queue is an M/M/1 queue that a query visits.
type queue struct {
	// visits is the mean for one query, and load the arrivals for each query a second of Rate.
	visits, load, service float64
}

func (t Translation) queues() []queue {
	miss, servers := 1-t.NodeCache, float64(t.Servers)
	even := miss / servers
	all := []queue{{2 * miss, 2 * miss, NodeRate}, {t.NodeCache, t.NodeCache, CacheRate}}
	for i := range t.Servers {
		own := t.Imbalance * even
		if i > 0 {
			own = (servers - t.Imbalance) * even / (servers - 1)
		}
		total := own + float64(t.Nodes-1)*even
		all = append(all, queue{Switches * own, own, SwitchRate})
		if t.Stages == 1 {
			all = append(all, queue{own, total, LookUpRate})
			continue
		}
		hit, passed := t.ServerCache, 1-t.ServerCache
		all = append(all,
			queue{own * passed, total * passed, ForwardRate},
			queue{own * hit, total * hit, CacheRate},
			queue{own * passed, total * passed / secondStages, LookUpRate})
	}
	return all
}

// DelayMillis returns the mean delay of a query, which is +Inf from SaturationRate on.
func (t Translation) DelayMillis() float64 {
	const rounding = 1e-12
	if t.Rate >= t.SaturationRate()*(1-rounding) {
		return math.Inf(1)
	}
	var seconds float64
	for _, q := range t.queues() {
		seconds += q.visits / (q.service - q.load*t.Rate)
	}
	return 1000 * seconds
}

// SaturationRate returns the Rate at which the busiest queue grows without end.
func (t Translation) SaturationRate() float64 {
	rate := math.Inf(1)
	for _, q := range t.queues() {
		rate = min(rate, q.service/q.load)
	}
	return rate
}
