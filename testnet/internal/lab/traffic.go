package lab

import (
	"slices"

	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// hlrQueries is the part of npdb_client_queries that goes to HLRs.
const hlrQueries = "hlr_client_queries"

// Traffic is what has passed the tap, whether or not anybody observes.
type Traffic struct {
	// Messages counts each M3UA DATA, M2PA User Data of a user part, DNS or SIP message once for each hop, and Bytes is their length.
	Messages, Bytes uint64
	// Queries are those to NPDBs, and HLRQueries those that exchanges address to HLRs.
	Queries, HLRQueries uint64
}

// Since returns the traffic after an earlier count.
func (t Traffic) Since(o Traffic) Traffic {
	return Traffic{t.Messages - o.Messages, t.Bytes - o.Bytes, t.Queries - o.Queries, t.HLRQueries - o.HLRQueries}
}

// Traffic returns the counts since the lab started.
func (l *Lab) Traffic() (t Traffic) {
	for _, carried := range l.Carried() {
		t.Messages += carried.Messages
		t.Bytes += carried.Bytes
	}
	var served uint64 // by NPDBs that an exchange in another process asks
	for _, s := range l.Status() {
		n, _ := l.Spec.Node(s.Name) // Status names only nodes of the lab
		if n.Can(labfile.RouteCalls) {
			t.HLRQueries += s.Counters[hlrQueries]
			t.Queries += s.Counters["npdb_client_queries"] - s.Counters[hlrQueries]
		}
		if slices.ContainsFunc(l.Spec.Nodes, func(o *labfile.Node) bool { return o.Asks(n) && l.Local(o) == nil }) {
			served += s.Counters["npdb_queries"] + s.Counters["enum_queries"] + s.Counters["dip_queries"] - s.Counters["npdb_passed_on"]
		}
	}
	t.Queries = max(t.Queries, served)
	return t
}

// countedHLR is a client of an HLR, whose queries are told apart from those to NPDBs.
type countedHLR struct {
	npdbsvc.Resolver
	count func()
}

func (c countedHLR) Resolve(q npdbsvc.Query, h npdbsvc.AnswerHandler) {
	c.count()
	c.Resolver.Resolve(q, h)
}
