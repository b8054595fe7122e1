package check

import (
	"fmt"
	"strings"

	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	npdbquery "github.com/portlab-ss7/portlab/npdbsvc/query"
	"github.com/portlab-ss7/portlab/tcap/gsmmap"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

var (
	ruleMAPStatus        = define("np-map-status", "SendRoutingInfo's result has neither status 4 nor 5", "TS 29.002 17.7.1")
	ruleIMSI             = define("np-imsi", "an answer's IMSI has the PLMN of the network that the answer names", "GSM 03.66 C.5.2, and the lab file")
	ruleRelayCalling     = define("np-relay-calling", "a signalling relay keeps the asker's calling address", "modelled on TS 23.066")
	ruleRelayDestination = define("np-relay-destination", "a signalling relay sends a query toward the network that serves the number", fromLab)
	ruleRelayHops        = define("np-relay-hops", "a node that relays a query lowers its SCCP hop counter", "modelled on Q.714")
)

// statusOf returns an answer's portability status, unless it is one that a receiver ignores (TS 29.002 17.7.1).
func statusOf(m *dissect.Message) string {
	status, ok := m.Number(dissect.PortabilityStatus)
	if !ok || !gsmmap.Status(status).Known() {
		return ""
	}
	return m.Text(dissect.PortabilityStatus)
}

// judgeMAPAnswer looks at an answer that has been read.
func (c *checker) judgeMAPAnswer(q *query, s *seen) {
	r := &s.dialogue.reply
	if q.asksHLR() && (r.status == "4" || r.status == "5") {
		q.call.findings.add(ruleMAPStatus, s, "status 0, 1 or 2, or none", "status "+r.status+", which is for AnyTimeInterrogation", dissect.PortabilityStatus.String())
	}
	if r.imsi == "" || c.lab == nil {
		return
	}
	var named *labfile.Network
	switch q.result {
	case ported:
		named = c.networkOf(q.address, q.dn)
	case notPorted:
		named = c.holder(q.dn)
	}
	if named != nil && named.PLMN().Valid() && !strings.HasPrefix(r.imsi, named.MCC.String()+named.MNC.String()) {
		q.call.findings.add(ruleIMSI, s, fmt.Sprintf("an IMSI in %s, the PLMN of %s", named.PLMN(), named.Name), "IMSI "+r.imsi, "imsi")
	}
}

// holder returns the lab's network that has dn's range, or nil.
func (f *facts) holder(dn wireNumber) *labfile.Network {
	for _, network := range f.lab.Networks {
		if f.holds(network, dn) {
			return network
		}
	}
	return nil
}

// relayAt returns the lab's signalling relay with a point code, or nil.
func (f *facts) relayAt(pc mtp3.PointCode) *labfile.Node {
	n := f.node(pc)
	if n == nil || !n.Can(labfile.ServeNPDB) || n.Pool != nil || !f.lab.IsRelay(n) {
		return nil
	}
	return n
}

// judgeRelayed looks at a query's next hop, which is again.
func (c *checker) judgeRelayed(q, again *query, s *seen) {
	if s.from != q.reached || s.from == s.to {
		return
	}
	if q.hops != 0 && again.hops >= q.hops {
		q.call.findings.add(ruleRelayHops, s, fmt.Sprint("a hop counter below ", q.hops), fmt.Sprint("hop counter ", again.hops), "sccp_hops")
	}
	q.reached, q.hops = s.to, again.hops
	relay, serving, next := c.relayAt(s.from), c.subscribers[q.dn.digits].network, c.networkAt(s.to)
	if relay == nil || serving == nil || next == nil || next == serving || !c.complete || !q.service.title.IsZero() && q.service.title != relay.GlobalTitle {
		return
	}
	if relay.Database.Routing == npdbquery.Direct || next != c.holder(q.dn) {
		q.call.findings.add(ruleRelayDestination, s, "a node of "+serving.Name+", which serves the number", c.name(s.to))
	}
}

// readdressed returns the open query that a relay has passed on as again under another calling address, or nil.
func (c *checker) readdressed(again *query, s *seen) *query {
	if again.from != s.from || !again.asker.HasPC || c.relayAt(s.from) == nil {
		return nil
	}
	for _, q := range c.dialogues[again.key] {
		if q.reached == s.from && q.dn.is(again.dn) {
			return q
		}
	}
	return nil
}
