package scenario

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua"
	"github.com/portlab-ss7/portlab/tcap/sccp"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// This file has what the played nodes do without being told: they keep their
// links up, and before and after a case they bring the circuits to rest.

// advance sends the request that brings portlab's ASP nearer the wire's goal.
func (b *testbed) advance(w *wire) {
	if w.subject && w.reached(w.goal) {
		w.scripted = true
	}
	if w.conn == nil || w.scripted || !w.requests() || w.own >= w.goal {
		return
	}
	if w.bare {
		b.align(w)
		return
	}
	request := [...]string{linkDown: "ASPUP", linkUnregistered: "REG REQ", linkInactive: "ASPAC"}[w.own]
	b.sendOwn(outgoing{pattern: pattern{Kind: kindNamed(request)}, from: w.peer, wire: w})
}

// manage keeps the books on an arrival, and reports whether it was M3UA's own business and has been dealt with.
func (b *testbed) manage(a *packet) bool {
	b.track(a)
	if a.tx != nil && a.tx.dialog.old {
		b.endIdle(a)
		b.unasked++
		return true
	}
	w := a.wire
	if w != nil && w.bare && a.conn != nil && a.conn == w.conn {
		return b.manageM2PA(a)
	}
	if a.M3UA == nil || a.Err != nil || a.HasLabel || w.scripted || a.conn != w.conn {
		return false
	}
	switch t := a.M3UA.Type; t {
	case m3ua.ERR:
		return false
	case m3ua.ASPUPAck, m3ua.REGRsp, m3ua.ASPACAck:
		if t != m3ua.REGRsp || w.own >= linkInactive {
			b.advance(w)
		} else {
			w.trouble = "the device refused the routing key: " + a.Summary()
		}
	case m3ua.ASPUP, m3ua.ASPAC, m3ua.ASPIA, m3ua.ASPDN, m3ua.REGReq:
		b.acknowledge(a)
		if w.subject && w.reached(w.goal) {
			w.scripted = true
		}
	default:
		b.answerUnprompted(a)
		b.unasked++
	}
	return true
}

// acknowledge grants a request of the device's ASP, and tells it the state of its server.
func (b *testbed) acknowledge(a *packet) {
	name := a.Name + " ACK"
	if a.M3UA.Type == m3ua.REGReq {
		name = "REG RSP"
	}
	b.reply(a, name)
	if state := map[m3ua.Type]string{m3ua.ASPUP: "2", m3ua.ASPAC: "3"}[a.M3UA.Type]; state != "" && a.wire.answers() && a.wire.theirs >= linkInactive {
		b.sendOwn(outgoing{pattern: pattern{kindNamed("NTFY"), terms{is(dissect.StatusType, "1"), is(dissect.StatusInfo, state)}}, from: a.node, wire: a.wire})
	}
}

// answerUnprompted answers what a device may send at any time, and reports whether a is such a message.
func (b *testbed) answerUnprompted(a *packet) bool {
	switch a.Name {
	case "BEAT":
		b.reply(a, "BEAT ACK")
	case "DAUD":
		b.reply(a, "DAVA")
	case "SST":
		var m sccp.Management
		if a.SCCP != nil && m.Decode(a.SCCP.Data, b.spec.Variant()) == nil {
			m.Type = sccp.SSA
			data, _ := m.Append(nil, b.spec.Variant()) // it was read from these very fields
			b.sendOwn(outgoing{pattern: pattern{Kind: dissect.Kind{Name: rawTCAP, Layer: dissect.SCCP}}, from: a.node, wire: a.wire, answers: a, raw: data})
		}
	case "SLTM":
		b.reply(a, "SLTA")
	case "CBD":
		b.reply(a, "CBA")
	case "Begin": // an empty one, whose query follows the acceptance
		if a.Text(dissect.Dialogue) != "AARQ" {
			return false
		}
		b.reply(a, "TCAP Continue")
	case "NTFY", "DAVA", "DUNA", "DRST", "SCON", "SSA":
	case nameAck, "TRA", "TRW", "TFP", "TFR", "TFA", "TFC", "TCP", "TCR", "TCA", "RST", "RSR", "RCP", "RCR", "RCT":
	default:
		return a.routine
	}
	return true
}

// acknowledgements has the answer to each ISUP message that needs one.
var acknowledgements = map[string]string{"REL": "RLC", "RSC": "RLC", "GRS": "GRA", "BLO": "BLA", "UBL": "UBA", "CGB": "CGBA", "CGU": "CGUA"}

// answerIdle answers a message outside a case: it grants maintenance, and refuses calls and queries.
func (b *testbed) answerIdle(a *packet) {
	answer := acknowledgements[a.Name]
	switch {
	case a.SIP != nil:
		b.endIdle(a)
	case a.Err != nil || a.double || a.wire != nil && !a.wire.reached(linkActive) && a.HasLabel || b.answerUnprompted(a):
	case answer != "":
		b.reply(a, answer)
	case a.Name == "UPT":
		b.reply(a, "UPA")
	case a.Name == "IAM":
		b.reply(a, "REL")
	case slices.Contains(b.queries, a):
		b.refuse(a)
	}
}

func (b *testbed) refuse(query *packet) {
	refusal := overSCCP("Abort")
	if query.DNS != nil {
		refusal = serverFailure
	}
	b.sendOwn(outgoing{pattern: refusal, from: query.node, wire: query.wire, answers: query})
}

// circuit is one between the device and a played node.
type circuit struct {
	node *labfile.Node
	cic  isup.CIC
}

// circuitState is what the testbed knows of a circuit that has been used since it was last reset.
type circuitState struct {
	busy bool
	// awaits is the acknowledgement that the device owes.
	awaits string
}

type circuitBook map[circuit]circuitState

// track follows the state of links, circuits and dialogues in both directions.
func (b *testbed) track(p *packet) {
	if p.flow.socket != nil {
		b.trackSIP(p)
		return
	}
	if isQuery(p.Message) && !p.sent {
		b.queries = append(b.queries, p)
	}
	if p.M3UA != nil && p.conn == p.wire.conn {
		p.wire.follow(p.M3UA, p.sent)
	}
	if p.ISUP == nil {
		return
	}
	b.markDouble(p)
	if p.Name == "RLC" || p.Name == "GRA" {
		b.freed = time.Now()
	}
	first := circuit{p.node, p.ISUP.CIC}
	span, _ := p.Number(dissect.Range)
	for c := first; int(c.cic) <= int(first.cic)+span && c.cic >= first.cic; c.cic++ {
		state := b.circuits[c]
		state.busy = p.Name == "IAM" || state.busy && p.Name != "RLC" && p.Name != "GRA"
		switch {
		case p.sent && c == first && acknowledgements[p.Name] != "":
			state.awaits = acknowledgements[p.Name]
		case !p.sent && p.Name == state.awaits:
			state.awaits = ""
		}
		b.circuits[c] = state
	}
}

// maxGroup is the most circuits in a group message that both variants allow.
const maxGroup = 24

// sendToGroups sends one message for each run of circuits, which are in order: single for a run of one, and otherwise group.
func (b *testbed) sendToGroups(n *labfile.Node, w *wire, cics []isup.CIC, single, group string) {
	for len(cics) > 0 {
		size := 1
		for size < min(len(cics), maxGroup) && cics[size] == cics[0]+isup.CIC(size) {
			size++
		}
		m := pattern{kindNamed(single), terms{isNumber(dissect.CIC, cics[0])}}
		if size > 1 {
			m = pattern{kindNamed(group), m.terms.with(isNumber(dissect.Range, uint8(size-1)))}
		}
		b.sendOwn(outgoing{pattern: m, from: n, wire: w})
		cics = cics[size:]
	}
}

// unacknowledged returns an error while the device owes an acknowledgement on a circuit.
func (b *testbed) unacknowledged() error {
	for _, c := range slices.SortedFunc(maps.Keys(b.circuits), func(a, b circuit) int { return int(a.cic) - int(b.cic) }) {
		if awaits := b.circuits[c].awaits; awaits != "" {
			return fmt.Errorf("no %s came for CIC %d to %s", awaits, c.cic, c.node.Name)
		}
	}
	return nil
}

// unlinked returns an error while a wire is short of its goal.
func (b *testbed) unlinked() error {
	for _, w := range b.wires {
		if !w.held && !w.reached(w.goal) && !w.scripted {
			return w.unready()
		}
	}
	return nil
}

const (
	pollInterval   = 5 * time.Millisecond
	repeatInterval = 2 * time.Second
)

// settle dials, and hands arrivals to take, until missing returns nil. After limit it returns what is missing.
func (b *testbed) settle(ctx context.Context, limit time.Duration, take func(*packet), missing func() error) error {
	start := time.Now()
	var dialled time.Time
	for repeated := start; ; {
		lack := missing()
		if lack == nil || time.Since(start) > limit {
			return lack
		}
		if time.Since(dialled) >= redialInterval {
			dialled = time.Now()
			for _, w := range b.wires {
				b.dial(w)
			}
		}
		if time.Since(repeated) >= repeatInterval {
			repeated = time.Now()
			for _, w := range b.wires {
				b.advance(w)
			}
		}
		a, err := b.next(ctx, time.Now().Add(pollInterval), nil)
		if err != nil {
			return err
		}
		if a != nil {
			take(a)
		}
	}
}

// rest answers the device until it has been quiet for a time, and owes nothing.
func (b *testbed) rest(ctx context.Context, limit, quiet time.Duration) error {
	heard := time.Now()
	take := func(a *packet) {
		b.answerIdle(a)
		if a.HasLabel || a.DNS != nil || a.SIP != nil && a.Name != "OPTIONS" {
			heard = time.Now()
		}
	}
	return b.settle(ctx, limit+quiet, take, func() error {
		if err := b.unacknowledged(); err != nil || time.Since(heard) >= quiet {
			return err
		}
		return errors.New("it keeps sending messages outside any case")
	})
}
