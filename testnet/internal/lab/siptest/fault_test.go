package siptest

import (
	"context"
	"encoding/hex"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/testnet"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/fault"
)

// withFaults has short timers, so that lost SIP messages are soon repeated.
func withFaults(query, faults string) testnet.Options {
	o := dipLab(query, "sip: {t1: 50ms}", "uri: tel,", "uri: tel, t1: 100ms,")
	o.Text += "faults: [" + faults + "]\n"
	return o
}

func (r *rig) dial(number string) *testnet.Call {
	ctx, cancel := context.WithTimeout(r.t.Context(), timeout)
	defer cancel()
	return testtool.Must(r.Dial(ctx, testnet.Dial{Number: number}))
}

func TestLostMessagesAreRepeated(t *testing.T) {
	for _, c := range []struct{ query, fault, node, counter string }{
		{"enum", "node: origin, message: INVITE", "origin", "sip_retransmissions"},
		{"enum", "link: recipient-origin, message: BYE", "origin", "sip_retransmissions"},
		{"enum", "node: recipient, message: 200", "recipient", "sip_retransmissions"},
		{"enum", "node: npdb", "origin", "enum_retries"},
		{"enum", "node: origin, message: ENUM query", "origin", "enum_retries"},
		{"sip", "node: npdb, message: 302", "origin", "dip_retries"},
		{"sip", "link: origin-npdb", "origin", "dip_retries"},
		{"sip", "node: npdb, link: origin-npdb", "origin", "dip_retries"},
	} {
		t.Run(c.query+" "+c.fault, func(t *testing.T) {
			t.Parallel()
			r := start(t, withFaults(c.query, "{fault: drop, count: 1, "+c.fault+"}"))
			r.expect(testnet.Dial{Number: movedNumber}, reachesMoved)
			if r.node(c.node).Counters[c.counter] == 0 {
				t.Errorf("%s has no %s", c.node, c.counter)
			}
		})
	}
}

func TestDelayDuplicateAndReorder(t *testing.T) {
	const by = 30 * time.Millisecond
	for _, c := range []struct{ query, node, message, step string }{
		{"sip", "npdb", "302", "npdb>origin 302"}, {"enum", "npdb", "ENUM response", "npdb>origin ENUM response"},
		{"sip", "recipient", "200", "recipient>origin 200"},
	} {
		r := start(t, withFaults(c.query, ""))
		for _, f := range []testnet.Fault{{Kind: "delay", By: by}, {Kind: "reorder", By: by}, {Kind: "duplicate"}} {
			f.Node, f.Messages, f.Count = c.node, []string{c.message}, 1
			active, began, before := testtool.Must(r.AddFault(f)), time.Now(), r.node("origin").Counters
			r.expect(testnet.Dial{Number: movedNumber}, reachesMoved)
			if took := time.Since(began); active.Hits() != 1 || took < f.By {
				t.Errorf("%s of %s: %d hits in %s", f.Kind, c.message, active.Hits(), took)
			}
			repeats := func(n map[string]uint64) uint64 { return n["dip_late"] + n["enum_late"] }
			for f.Kind == "duplicate" && c.node == "npdb" && repeats(r.node("origin").Counters) == repeats(before) {
				if time.Since(began) > timeout {
					t.Fatalf("no second %s comes", c.step)
				}
				time.Sleep(time.Millisecond)
			}
			active.Stop()
		}
	}
}

func TestLinkDownCutsQueries(t *testing.T) {
	for _, query := range []string{"sip", "enum"} {
		t.Run(query, func(t *testing.T) {
			t.Parallel()
			r := start(t, withFaults(query, ""))
			down := testtool.Must(r.AddFault(testnet.Fault{Kind: "link-down", Node: "npdb"}))
			r.dial(movedNumber)
			down.Stop()
			if r.node("origin").Counters["npdb_client_timeouts"] != 1 {
				t.Error("the query is answered")
			}
			r.idle()
			r.expect(testnet.Dial{Number: movedNumber}, reachesMoved)
		})
	}
}

func TestFaultOnTheTrunkToADevice(t *testing.T) {
	e := between(t, "acq")
	testtool.Must(e.AddFault(testnet.Fault{Kind: "wrong-cause", Link: "origin-recipient", Cause: 21}))
	invite := e.dial(ported)
	e.callee.reply(e.callee.receive("INVITE"), "486 Busy Here", "Reason: Q.850;cause=17")
	e.caller.fails(invite, "486").has(t, "cause=21", "!cause=17")
}

func TestFaultThatCannotActIsRefused(t *testing.T) {
	for faults, want := range map[string]string{
		"{fault: missing-npfi, node: origin}":              "it is for ISUP, and whatever is sent there is SIP calls or ENUM queries",
		"{fault: drop, node: origin, message: REL}":        "it is for ISUP",
		"{fault: npdb-wrong-rn, node: npdb}":               "it is for SCCP",
		"{fault: wrong-cause, node: npdb, cause: 1}":       "it is for ISUP or SIP calls",
		"{fault: dip-no-rn, link: origin-npdb}":            "it is for answers to SIP dips",
		"{fault: enum-no-rn, node: npdb, message: INVITE}": "cannot act on the messages that it names",
		"{fault: drop, node: origin, message: INVIT}":      "INVITE",
		"{fault: drop, node: donor, link: origin-npdb}":    "not an end",
	} {
		o := withFaults("enum", faults)
		o.Text = strings.Replace(o.Text, "version: 1", "version: 2", 1)
		if _, err := testnet.Start(t.Context(), o); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v, want %q", faults, err, want)
		}
	}
}

func TestVersion1OpensWithAFaultThatCannotAct(t *testing.T) {
	var log strings.Builder
	o := withFaults("enum", "{fault: missing-npfi, node: origin}")
	o.Text, o.Logger = strings.Replace(o.Text, "version: 2", "version: 1", 1), slog.New(slog.NewTextHandler(&log, nil))
	testtool.Check(t, testtool.Must(testnet.Start(t.Context(), o)).Close())
	contains(t, log.String(), "fault missing-npfi at origin cannot act")
}

// onTheWire has the node that is given each misbehaviour, its first message of a name, and what that then holds.
// With nothing to hold, the call has no such message.
var onTheWire = map[string][]string{
	"sip-no-npdi":           {"origin", "recipient INVITE", "INVITE tel:+886-980002;rn="},
	"sip-no-rn":             {"origin", "recipient INVITE", "INVITE tel:+886-980002;npdi SIP"},
	"sip-wrong-rn":          {"origin", "recipient INVITE", ";rn=+886-6403980002 SIP"},
	"dip-asks-wrong-number": {"origin", "npdb INVITE"},
	"dip-no-ack":            {"origin", "npdb ACK"},
	"dip-no-npdi":           {"npdb", "origin 302", "<sip:+886980002;rn=1403;"},
	"dip-no-rn":             {"npdb", "origin 302", "<sip:+886980002;npdi@"},
	"dip-wrong-rn":          {"npdb", "origin 302", ";rn=6403;"},
	"dip-wrong-number":      {"npdb", "origin 302", "<sip:+886980007;npdi;rn=1403"},
	"dip-no-contact":        {"npdb", "origin 302", "!Contact"},
	"dip-no-to-tag":         {"npdb", "origin 302", "phone>\r\nCall-ID"},
	"dip-wrong-branch":      {"npdb", "origin 302", "branch=z9hG4bK-"},
	"enum-no-npdi":          {"npdb", "origin ENUM", "tel:+886980002;rn=1403"},
	"enum-no-rn":            {"npdb", "origin ENUM", "tel:+886980002;npdi!"},
	"enum-wrong-rn":         {"npdb", "origin ENUM", ";rn=6403;"},
	"enum-wrong-number":     {"npdb", "origin ENUM", "tel:+886980007;"},
	"enum-wrong-id":         {"npdb", "origin ENUM", "rn=1403"},
}

func TestMisbehavioursShowOnTheWire(t *testing.T) {
	for _, m := range fault.Misbehaviours() {
		if m.Traffic&fault.SIPAndDNS == 0 {
			continue
		}
		t.Run(m.Name, func(t *testing.T) {
			t.Parallel()
			row, query := onTheWire[m.Name], "sip"
			if m.Traffic == fault.ENUMAnswers {
				query = "enum"
			}
			once := ""
			if m.Name == "dip-wrong-branch" || m.Name == "enum-wrong-id" {
				once = ", count: 1" // or the query would wait out its time
			}
			r := start(t, withFaults(query, "{fault: "+m.Name+once+", node: "+row[0]+"}"))
			var first []byte
			for _, sent := range r.dial(movedNumber).Messages {
				if first == nil && sent.From == row[0] && strings.HasPrefix(sent.To+" "+sent.Name, row[1]) {
					first = testtool.Must(hex.DecodeString(sent.Hex))
				}
			}
			if (first == nil) != (len(row) == 2) {
				t.Errorf("%s sends to %s: %q", row[0], row[1], first)
			}
			contains(t, string(first), row[2:]...)
			if m.Name == "enum-wrong-id" && r.node("origin").Counters["enum_late"] == 0 {
				t.Error("the client knows the ID")
			}
			if m.Name == "dip-asks-wrong-number" && r.node("npdb").Counters["dip_not_ported"] == 0 {
				t.Error("the server is not asked about another number")
			}
		})
	}
}
