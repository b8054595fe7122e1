package testnet

import (
	"cmp"
	"context"
	"maps"
	"math"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/internal/trace/capture"
	"github.com/portlab-ss7/portlab/testnet/internal/conformance/check"
)

// sipSightings bring out the misbehaviours of SIP, the dip and ENUM in the built-in lab, with SIP trunks.
var sipSightings = map[string]sipSighting{
	"sip-no-npdi":  {"origin", "enum", "np-query-mark", "INVITE", false},
	"sip-no-rn":    {"origin", "sip", "np-routing-number", "INVITE", false},
	"sip-wrong-rn": {"origin", "enum", "np-routing-number", "INVITE", false},

	"dip-asks-wrong-number": {"origin", "sip", "np-query-number", "INVITE", false},
	"dip-no-ack":            {"origin", "sip", "sip-no-ack", "302 Moved Temporarily", true},
	"dip-no-npdi":           {"npdb", "sip", "np-answer-npdi", "302 Moved Temporarily", false},
	"dip-no-rn":             {"npdb", "sip", "np-wrong-answer", "302 Moved Temporarily", true},
	"dip-wrong-rn":          {"npdb", "sip", "np-wrong-answer", "302 Moved Temporarily", true},
	"dip-wrong-number":      {"npdb", "sip", "np-answer-number", "302 Moved Temporarily", true},
	"dip-no-contact":        {"npdb", "sip", "sip-redirect-contact", "302 Moved Temporarily", false},
	"dip-no-to-tag":         {"npdb", "sip", "sip-to-tag", "302 Moved Temporarily", false},
	"dip-wrong-branch":      {"npdb", "sip", "sip-via", "302 Moved Temporarily", true},

	"enum-no-npdi":      {"npdb", "enum", "np-answer-npdi", "ENUM response", false},
	"enum-no-rn":        {"npdb", "enum", "np-wrong-answer", "ENUM response", true},
	"enum-wrong-rn":     {"npdb", "enum", "np-wrong-answer", "ENUM response", true},
	"enum-wrong-number": {"npdb", "enum", "np-answer-number", "ENUM response", true},
	"enum-wrong-id":     {"npdb", "enum", "enum-id", "ENUM response", true},
}

// sipSighting has the meanings of a sighting's fields.
type sipSighting struct {
	node, query, rule, message string
	needs                      bool
}

var (
	sipSchemes = []string{"qor", "acq", "hybrid", "onward", "tqod", "dropback", "cached"}
	sipLayouts = []string{"enum", "dip", "inap", "transit", "isup and dip", "sip-i", "isup to sip", "sip to isup"}
)

// sipLab returns a lab whose calls have SIP in them, and some numbers to call in it.
func (tr traffic) sipLab(t *testing.T) (o Options, numbers []string) {
	o, numbers = builtinWith(t, "rn: 1402\n", "rn: 1402\n    ported_share: 0.5\n"), everyState
	o.Signalling = "sip"
	switch tr.layout {
	case "dip":
		o.Query = "sip"
	case "inap":
		o.Query = "inap"
	case "transit":
		o.Via = "transit"
	case "isup and dip":
		o.Signalling, o.Query = "", "sip"
	case "sip-i":
		o = edited(t, "../examples/sip-i.yaml", "circuits:\n", "circuits:\n  - {between: [donor, recipient], cics: 1-31}\n", "links:\n", "links:\n  - {from: donor, to: recipient}\n")
	case "isup to sip":
		o, numbers = edited(t, "../examples/interworking.yaml"), []string{"01096000001", "01096000002", "01096000003", "01096000009", "01096000001", "01096000002"}
	case "sip to isup":
		o = edited(t, "../examples/interworking.yaml")
		o.From = "voip"
	}
	if s, ok := sipSightings[tr.fault]; ok {
		o.Query, numbers = s.query, []string{ported, neverPorted, ported}
		if s.rule == "np-query-number" { // only the caller ties such a query to its call
			numbers = numbers[:1]
		}
		if tr.fault == "dip-wrong-branch" || tr.fault == "enum-wrong-id" { // no answer will do, so do not wait long for one
			o = builtinWith(t, "npdb: npdb}", "npdb: npdb, query: {protocol: "+s.query+", timeout: 100ms}}")
			o.Signalling = "sip"
		}
		o.Text += "\nfaults: [{fault: " + tr.fault + ", node: " + s.node + "}]\n"
	}
	o.Scheme, o.Transport = tr.scheme, "pipe"
	return o, numbers
}

// recordSIP records one call after another. SIP needs real sockets, so the times are made up.
func (tr traffic) recordSIP(t *testing.T) recording {
	o, numbers := tr.sipLab(t)
	o.Wait, o.Pcap = patience, filepath.Join(t.TempDir(), "calls.pcap")
	l, err := Start(t.Context(), o)
	testtool.Check(t, err)
	var starts []time.Time
	for _, number := range numbers {
		starts = append(starts, time.Now())
		callUntilIdle(t, l, number)
	}
	testtool.Check(t, l.Close())
	r := readRecording(t, o).only(isTraffic)
	// Calls overlap, unless they may use the same circuit.
	hasISUP := slices.ContainsFunc(r.frames, func(f capture.Frame) bool { return f.Protocol == capture.M3UA })
	began, now := time.Unix(1, 0), time.Unix(1, 0)
	for i, f := range r.frames {
		if len(starts) > 0 && !f.Time.Before(starts[0].Truncate(time.Microsecond)) {
			if hasISUP {
				began = now
			}
			began, starts = began.Add(time.Duration(60+7*len(starts))*time.Millisecond), starts[1:]
			now = began
		}
		now = now.Add(10 * time.Millisecond)
		r.frames[i].Time = now
	}
	slices.SortStableFunc(r.frames, func(a, b capture.Frame) int { return a.Time.Compare(b.Time) })
	return r
}

// callUntilIdle does not wait, as Dial does, for an ACK that a fault has dropped.
func callUntilIdle(t *testing.T, l *Lab, number string) {
	calls := func() (n uint64) {
		for _, node := range l.Status() {
			n += node.Counters["gmsc_calls"]
		}
		return n
	}
	ctx, cancel := context.WithCancel(t.Context())
	var dial sync.WaitGroup
	before := calls()
	dial.Go(func() { _, _ = l.Call(ctx, number) }) // it may well fail
	for began := time.Now(); calls() == before; time.Sleep(time.Millisecond) {
		if time.Since(began) > patience {
			t.Fatal("the call does not start")
		}
	}
	testtool.Check(t, l.WaitIdle(ctx))
	cancel()
	dial.Wait()
}

func TestCheckFollowsSIPCalls(t *testing.T) {
	// With no lab file. A plain INVITE makes no offer, so a call that no one turns away shows no scheme.
	named := map[traffic]string{
		{"qor", "", "enum"}: "none qor qor qor none qor", {"acq", "", "dip"}: "acq acq acq acq acq acq",
		{"onward", "", "dip"}: "none onward onward onward none onward", {"tqod", "", "enum"}: "tqod tqod tqod tqod tqod tqod",
		{"cached", "", "dip"}: "acq acq acq acq cached cached", {"qor", "", "sip-i"}: "qor qor qor qor qor qor",
		{"dropback", "", "sip-i"}: "dropback dropback dropback dropback dropback dropback",
	}
	for _, layout := range sipLayouts {
		for _, scheme := range sipSchemes {
			t.Run(layout+"/"+scheme, func(t *testing.T) {
				tr := traffic{scheme: scheme, layout: layout}
				r := tr.recordSIP(t)
				r.wantClean(t, len(everyState), 4)
				if got := r.judge(t, false).schemes(); got != cmp.Or(named[tr], got) {
					t.Errorf("schemes %q, want %q", got, named[tr])
				}
			})
		}
	}
}

func TestCheckFollowsGatewaysUnderEveryProfile(t *testing.T) {
	for _, profile := range []string{"itu-separate-dn", "itu-concatenated", "itu-separate-rn", "ansi"} {
		for _, layout := range []string{"sip-i", "isup to sip", "sip to isup"} {
			for _, scheme := range []string{"qor", "acq"} {
				t.Run(profile+"/"+layout+"/"+scheme, func(t *testing.T) {
					o, numbers := traffic{scheme: scheme, layout: layout}.sipLab(t)
					o.Profile = profile
					r := recordCalls(t, o, func(l *Lab) {
						for _, number := range numbers[:4] {
							mustCall(t, l, number)
						}
						mustDial(t, l, Dial{Number: numbers[1], Calling: "+33612345678"})
						mustDial(t, l, Dial{Number: numbers[1], Calling: "none"})
					})
					r.wantClean(t, 6, 1)
				})
			}
		}
	}
}

func TestCheckReadsEveryFormOfAnswer(t *testing.T) {
	for _, keys := range []string{
		"sip: {contact: bare}", "sip: {contact: number}", "sip: {not_ported: 404}", "sip: {not_ported: rn}", "sip: {npdi_yes: true, status: 301}",
		"sip: {format: cc-rn-dn, hosts: [a.example, b.example]}", "sip: {format: rn-dn}", "enum: {format: cc-rn}", "enum: {sip_host: a.example}",
	} {
		t.Run(keys, func(t *testing.T) {
			o := builtinWith(t, "type: npdb", "type: npdb, "+keys)
			o.Scheme, o.Signalling, o.Query = "acq", "sip", map[byte]string{'s': "sip", 'e': "enum"}[keys[0]]
			r := recordCalls(t, o, callEveryState(t))
			if j := r.judge(t, true); j.Passed != len(everyState) || j.Schemes["acq"] != len(everyState) {
				t.Error(j)
			}
			if j := r.judge(t, false); j.Failed > 0 {
				t.Error(j)
			}
		})
	}
}

func TestCheckFindsSIPMisbehaviours(t *testing.T) {
	for _, name := range slices.Sorted(maps.Keys(sipSightings)) {
		t.Run(name, func(t *testing.T) {
			s := sipSightings[name]
			r := traffic{scheme: "qor", fault: name}.recordSIP(t)
			for _, all := range []bool{true, s.needs} {
				j := r.judge(t, all)
				i := slices.IndexFunc(j.Violations, func(v check.Violation) bool { return v.Rule == s.rule })
				if i < 0 {
					t.Fatalf("with the lab %v, %s is not broken: %s", all, s.rule, j)
				}
				v := j.Violations[i]
				if got := r.decode(v.Frame).Name; got != s.message || v.Expected == "" || v.Found == "" || v.Expected == v.Found {
					t.Errorf("%+v is in %s, want %s", v, got, s.message)
				}
			}
		})
	}
}

func TestCheckPassesNoUnmarkedINVITEForALateQuery(t *testing.T) {
	for _, n := range []int{3873, 4895} {
		if text, _ := runSIPTrial(t, n, map[traffic]recording{}).wrong(); text != "" {
			t.Errorf("trial %d: %s", n, text)
		}
	}
}

func TestCheckPassesNoHalfOfASplitCall(t *testing.T) {
	for _, n := range []int{6041, 6972} {
		tr := runSIPTrial(t, n, map[traffic]recording{})
		if halves := 2 * (tr.damaged.Calls - tr.clean.Calls); tr.damaged.Inconclusive < halves || tr.damaged.Failed > 0 {
			t.Errorf("trial %d: %s", n, tr.damaged)
		}
	}
}

func TestCheckJoinsSIPCallsUnderLoad(t *testing.T) {
	const calls = 120
	for _, tr := range []traffic{
		{"qor", "", "enum"}, {"acq", "", "dip"}, {"onward", "", "dip"}, {"dropback", "", "transit"}, {"tqod", "", "enum"}, {"qor", "", "sip-i"},
	} {
		t.Run(tr.scheme+"/"+tr.layout, func(t *testing.T) {
			o, _ := tr.sipLab(t)
			o.Wait, o.Pcap = patience, filepath.Join(t.TempDir(), "load.pcap")
			load := loadNumbersToCheck(t)["few numbers"]
			load.Calls, load.Rate, load.Concurrent, load.Hold = calls, math.Inf(1), 20, time.Millisecond
			_, err := Load(t.Context(), o, load)
			testtool.Check(t, err)
			r := readRecording(t, o)
			for _, all := range []bool{false, true} {
				if j := r.judge(t, all); j.Passed != calls || j.Calls != calls {
					t.Errorf("with the lab %v: %v %s", all, j.Reasons, j)
				}
			}
		})
	}
}
