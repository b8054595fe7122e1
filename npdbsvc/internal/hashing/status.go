package hashing

import (
	"sync/atomic"
)

// Load counts one server's queries.
type Load struct {
	// Sent is counted by this process's exchanges, and the rest by the server.
	Sent                         atomic.Uint64
	LookUps, CacheHits, PassedOn atomic.Uint64
}

// Load returns a server's counters.
func (p *Pool) Load(id ID) *Load { return &p.loads[id] }

// queries returns each server's load: what it has taken or, in another process, what it was sent from here.
func (p *Pool) queries() []uint64 {
	all := make([]uint64, len(p.loads))
	for id := range all {
		l := &p.loads[id]
		all[id] = l.Sent.Load()
		if p.local[id] {
			all[id] = l.LookUps.Load() + l.CacheHits.Load() + l.PassedOn.Load()
		}
	}
	return all
}

// Status is a pool's load at one moment.
type Status struct {
	Hash   Hash `json:"hash"`
	Stages int  `json:"stages"`
	// Imbalance is the queries of the busiest server that exchanges ask, over the
	// mean, since the last split. The other two are the same for the second stage,
	// and for records. Each is 0 when there is nothing to count, or not all of it is known here.
	Imbalance       float64        `json:"imbalance"`
	SecondImbalance float64        `json:"second_stage_imbalance,omitempty"`
	RecordImbalance float64        `json:"record_imbalance"`
	Servers         []ServerStatus `json:"servers"`
}

// ServerStatus is one server's load.
type ServerStatus struct {
	Name string `json:"name"`
	Role Role   `json:"role"`
	// Behind is a second stage's first.
	Behind string `json:"behind,omitempty"`
	// Remote marks a server in another process, of which only the queries sent from here are known.
	Remote  bool `json:"remote,omitempty"`
	Records int  `json:"records"`
	// Queries are those that it looked up, answered from its cache or passed on.
	Queries   uint64 `json:"queries"`
	CacheHits uint64 `json:"cache_hits"`
	PassedOn  uint64 `json:"passed_on"`
}

// Status returns each server's load, and the imbalance.
func (p *Pool) Status() Status {
	s := p.State()
	status, queries := Status{Hash: s.layout.Hash, Stages: 1}, p.queries()
	var entries, seconds, records []uint64
	holdersHere := true
	for id, assignment := range s.Assignments {
		server := ServerStatus{
			Name: p.names[id], Role: assignment.Role, Remote: !p.local[id],
			Queries: queries[id], CacheHits: p.loads[id].CacheHits.Load(), PassedOn: p.loads[id].PassedOn.Load(),
		}
		if view := s.views[id]; view != nil {
			server.Records = view.Len()
			records = append(records, uint64(view.Len()))
		} else if assignment.Role == Holder {
			holdersHere = false
		}
		recent := queries[id] - s.before[id]
		if assignment.First != None {
			status.Stages, server.Behind = 2, p.names[assignment.First]
			seconds = append(seconds, recent)
		} else if assignment.Role != Spare {
			entries = append(entries, recent)
		}
		status.Servers = append(status.Servers, server)
	}
	status.Imbalance = Imbalance(entries)
	if holdersHere {
		status.SecondImbalance, status.RecordImbalance = Imbalance(seconds), Imbalance(records)
	}
	return status
}
