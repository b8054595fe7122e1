package compare

import (
	"github.com/portlab-ss7/portlab/testnet/internal/lab"
	"github.com/portlab-ss7/portlab/testnet/internal/traffic/model"
)

// Cache is how the calls of a row fared in the exchanges' caches.
type Cache struct {
	// Hits are the calls that a cache routed. StaleHits are those of them whose number had moved since its last call.
	Hits      int64 `json:"hits"`
	StaleHits int64 `json:"stale_hits"`
	// MissShare is of the calls, and StaleShare of the hits: Chen and Ciou's m and s.
	MissShare  float64 `json:"miss_share"`
	StaleShare float64 `json:"stale_share"`
	// StaleCost is the mean messages on the wire of a call with a stale hit, less those of one with a good hit.
	// It is nil unless there were both. PaperStaleCost is what Chen and Ciou charge for that, over SIP.
	StaleCost      *float64 `json:"stale_cost"`
	PaperStaleCost float64  `json:"paper_stale_cost"`
}

// cacheMeter sorts calls by what the caches did for them. Neither share is worked from a message or a query.
type cacheMeter struct {
	nodes []*lab.Node
	// hits is the sum of their counters after the last call.
	hits        uint64
	good, stale struct{ calls, messages int64 }
}

func newCacheMeter(l *lab.Lab) *cacheMeter {
	m := new(cacheMeter)
	for _, n := range l.Nodes {
		if n.Exchange != nil && n.Spec.Exchange.Scheme.Traits().Caches {
			m.nodes = append(m.nodes, n)
		}
	}
	return m
}

// note takes a call that is over.
func (m *cacheMeter) note(moved bool, messages int64) {
	before := m.hits
	m.hits = 0
	for _, n := range m.nodes {
		n.Point.Do(func() { m.hits += n.Point.Counters()["npdb_cache_hits"] })
	}
	if m.hits == before {
		return
	}
	kind := &m.good
	if moved {
		kind = &m.stale
	}
	kind.calls++
	kind.messages += messages
}

func (m *cacheMeter) result(calls int64) *Cache {
	if len(m.nodes) == 0 {
		return nil
	}
	c := &Cache{Hits: m.good.calls + m.stale.calls, StaleHits: m.stale.calls, PaperStaleCost: model.StaleCost}
	c.MissShare, c.StaleShare = float64(calls-c.Hits)/float64(calls), float64(c.StaleHits)/float64(max(c.Hits, 1))
	if m.good.calls > 0 && m.stale.calls > 0 {
		c.StaleCost = new(float64(m.stale.messages)/float64(m.stale.calls) - float64(m.good.messages)/float64(m.good.calls))
	}
	return c
}
