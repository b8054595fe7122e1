package testnet

import (
	"context"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/testnet/internal/conformance/check"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/fault"
)

// A sighting is a way to make a misbehaviour show in a capture.
type sighting struct {
	node, scheme, via, number string
	// edit changes the built-in lab.
	edit []string
	// rule must be broken in a message of this name. With needs, only the lab and a complete capture show it.
	rule, message string
	needs         bool
}

var (
	withResets     = []string{"[origin, donor], cics: 1-31", "[origin, donor], cics: 1-31, reset: true"}
	withHeartbeat  = []string{"{from: origin, to: donor}", "{from: origin, to: donor, timers: {heartbeat: 5s}}"}
	withContext    = []string{"network: origin, npdb: npdb", "network: origin, npdb: npdb, query: cap"}
	withCAP4       = asking("{protocol: cap, versions: 4}")
	withSRI2       = asking("{protocol: sri, versions: 2}")
	withEmptyBegin = asking("{protocol: sri, empty_begin: true}")
	withFallBack   = append(asking("sri"), "type: npdb", "type: npdb, versions: {sri: 2}")
	withOwnRelay   = append(asking("sri"), "type: npdb", "type: npdb, network: recipient, relay: true, routing: direct")
	withFreephone  = []string{
		"\nnodes:\n", "\nnodes:\n  - {name: service, type: freephone, point_code: 12, network: origin, prefixes: [010998], numbers: [{number: 01099800001, to: 01098000001}]}\n",
		"\nlinks:\n", "\nlinks:\n  - {from: origin, to: service}\n",
	}
	withRC        = []string{"{from: origin, to: donor}", "{from: origin, to: donor, routing_context: 7}"}
	withQuietUser = []string{"- 01098000001 ", "- {number: 01098000001, state: no-answer} "}
	offerViaT     = []string{"network: origin, npdb: npdb", "network: origin, npdb: npdb, via: transit"}
	markedViaT    = []string{"network: origin, npdb: npdb", "network: origin, npdb: npdb, via: transit, scheme: acq"}
	staleAtOrigin = []string{"      - 01098000002 ", "      - 01098000007 "}
)

// asking gives the origin a query key.
func asking(query string) []string {
	return []string{"network: origin, npdb: npdb", "network: origin, npdb: npdb, query: " + query}
}

var sightings = map[string]sighting{
	"missing-npfi":          {node: "origin", rule: "np-query-mark", message: "IAM"},
	"wrong-npfi":            {node: "origin", rule: "np-query-mark", message: "IAM"},
	"false-npfi":            {node: "origin", scheme: "onward", number: neverPorted, rule: "np-false-mark", message: "IAM", needs: true},
	"wrong-rn":              {node: "origin", rule: "np-routing-number", message: "IAM"},
	"wrong-rn-nature":       {node: "origin", rule: "np-rn-nature", message: "IAM"},
	"missing-dn":            {node: "origin", rule: "np-addressing", message: "IAM"},
	"wrong-dn":              {node: "origin", rule: "np-directory-number", message: "IAM"},
	"no-qor-offer":          {node: "origin", rule: "np-qor-offer", message: "IAM", needs: true},
	"offers-qor-again":      {node: "origin", rule: "np-offer-after-query", message: "IAM"},
	"wrong-ported-cause":    {node: "donor", rule: "np-ported-cause", message: "REL", needs: true},
	"misrouted-as-ported":   {node: "recipient", edit: staleAtOrigin, rule: "np-misrouted-cause", message: "REL"},
	"ignores-ported-cause":  {node: "origin", rule: "np-no-reroute", message: "REL", needs: true},
	"leaks-ported-cause":    {node: "transit", via: "transit", rule: "np-unasked-release", message: "REL"},
	"queries-again":         {node: "transit", scheme: "acq", edit: markedViaT, number: neverPorted, rule: "np-requery", message: "InitialDP", needs: true},
	"no-redirection-number": {node: "donor", scheme: "dropback", rule: "np-redirection-number", message: "REL"},
	"keeps-hop-counter":     {node: "transit", edit: offerViaT, rule: "isup-hop-counter", message: "IAM"},
	"loses-calling-number":  {node: "origin", rule: "isup-calling-number", message: "IAM"},

	"queries-wrong-number":   {node: "origin", rule: "np-query-number", message: "InitialDP"},
	"queries-twice":          {node: "origin", rule: "np-double-query", message: "InitialDP"},
	"ignores-answer":         {node: "origin", scheme: "acq", rule: "np-routing-number", message: "IAM"},
	"npdb-silent":            {node: "npdb", rule: "tcap-no-answer", message: "InitialDP", needs: true},
	"npdb-says-not-ported":   {node: "npdb", rule: "np-wrong-answer", message: "Continue", needs: true},
	"npdb-wrong-rn":          {node: "npdb", rule: "np-wrong-answer", message: "Connect", needs: true},
	"npdb-wrong-transaction": {node: "npdb", rule: "tcap-transaction", message: "Connect", needs: true},
	"npdb-no-dialogue":       {node: "npdb", edit: withContext, rule: "tcap-dialogue", message: "Connect"},

	"npdb-confirms-cap-v2":    {node: "npdb", edit: withCAP4, rule: "tcap-context", message: "Connect"},
	"npdb-answers-in-v3":      {node: "npdb", edit: withSRI2, rule: "map-version", message: "SendRoutingInfo result"},
	"npdb-ends-empty-begin":   {node: "npdb", edit: withEmptyBegin, rule: "tcap-empty-begin", message: "End"},
	"npdb-no-last-result":     {node: "npdb", edit: withSRI2, rule: "tcap-last-result", message: "SendRoutingInfo result"},
	"repeats-refused-version": {node: "origin", edit: withFallBack, rule: "map-fall-back", message: "SendRoutingInfo"},
	"drops-ludt":              {node: "npdb", edit: asking("{ludt: true}"), rule: "tcap-no-answer", message: "InitialDP", needs: true},
	"npdb-wrong-imsi":         {node: "npdb", scheme: "srf", edit: []string{"rn: 1403", "rn: 1403\n    mcc: 450\n    mnc: 03"}, rule: "np-imsi", message: "SendRoutingInfo result", needs: true},
	"npdb-ati-status":         {node: "npdb", scheme: "srf", rule: "np-map-status", message: "SendRoutingInfo result"},
	"relay-own-address":       {node: "npdb", scheme: "srf", number: "01099000001", rule: "np-relay-calling", message: "SendRoutingInfo", needs: true},
	"relay-sends-back":        {node: "npdb", edit: withOwnRelay, scheme: "srf", rule: "np-relay-destination", message: "SendRoutingInfo", needs: true},
	"npdb-names-no-version":   {node: "npdb", edit: withFallBack, rule: "map-names-version", message: "Abort", needs: true},

	"freephone-wrong-dn":   {node: "service", edit: withFreephone, number: "01099800001", rule: "np-freephone-answer", message: "Connect", needs: true},
	"freephone-releases":   {node: "service", edit: withFreephone, number: "01099800001", rule: "np-freephone-answer", message: "ReleaseCall", needs: true},
	"freephone-no-release": {node: "service", edit: withFreephone, number: "01099800002", rule: "tcap-no-answer", message: "InitialDP", needs: true},

	"no-rlc":               {node: "recipient", rule: "isup-no-rlc", message: "REL"},
	"rlc-on-wrong-circuit": {node: "recipient", rule: "isup-no-rlc", message: "REL"},
	"no-acm":               {node: "recipient", rule: "isup-sequence", message: "ANM"},
	"double-acm":           {node: "recipient", rule: "isup-sequence", message: "ACM"},
	"double-anm":           {node: "recipient", rule: "isup-sequence", message: "ANM"},
	"wrong-busy-cause":     {node: "recipient", number: portedBusy, rule: "isup-busy-cause", message: "REL", needs: true},
	"truncated-iam":        {node: "origin", rule: "malformed", message: "IAM"},
	"no-t9":                {node: "origin", number: neverPorted, edit: withQuietUser, rule: "isup-no-release", message: "IAM", needs: true},

	"no-beat-ack":             {node: "donor", edit: withHeartbeat, rule: "m3ua-no-ack", message: "BEAT", needs: true},
	"wrong-heartbeat":         {node: "donor", edit: withHeartbeat, rule: "m3ua-heartbeat", message: "BEAT ACK"},
	"data-on-stream-0":        {node: "origin", rule: "m3ua-error", message: "ERR"},
	"wrong-routing-context":   {node: "origin", edit: withRC, rule: "m3ua-error", message: "ERR"},
	"wrong-network-indicator": {node: "origin", rule: "mtp3-network", message: "IAM", needs: true},
	"no-gra":                  {node: "donor", edit: withResets, rule: "isup-no-ack", message: "GRS"},
	"gra-wrong-range":         {node: "donor", edit: withResets, rule: "isup-ack-range", message: "GRA"},
}

// elsewhere has the misbehaviours that no call of a lab's own brings out. For one that a capture
// can show, it names the rule, which package check tests on the messages that would show it.
var elsewhere = map[string]string{
	"loses-unknown-parameters": "isup-unknown-parameter", "changes-medium": "isup-medium", "no-bla": "isup-no-ack",
	"ignores-blocking": "isup-circuit-blocked", "no-cfn": "isup-no-ack", "no-t7": "isup-no-release", "no-aspdn-ack": "m3ua-no-ack",
	"drops-segments": "tcap-no-answer", "ignores-result-segments": "np-routing-number",
	"npstatus-wrong-plmn": "np-status-plmn", "npstatus-no-problem": "np-status-form",
	"npdb-no-reject": "map-no-reject", "no-activity-result": "tcap-activity-test", "no-abort": "tcap-no-abort",
	"relay-keeps-hops": "np-relay-hops", "relay-ignores-address": "", // a lab's own queries have no number in their address
	// Whether these are due depends on the peer's configuration and state, which a capture does not have.
	"no-err": "", "no-notify": "",
}

func TestCheckHasARuleForEachMisbehaviour(t *testing.T) {
	for _, m := range fault.Misbehaviours() {
		rule, listed := elsewhere[m.Name]
		if s, ok := sipSightings[m.Name]; ok {
			rule, listed = s.rule, true
		}
		if s, ok := sightings[m.Name]; ok == listed {
			t.Errorf("%s must be in one of the tables", m.Name)
		} else if ok {
			rule = s.rule
		}
		if rule != "" && !slices.ContainsFunc(Rules(), func(r Rule) bool { return r.Name == rule }) {
			t.Errorf("%s: there is no rule %s", m.Name, rule)
		}
	}
}

// recordFaulty records a call in a lab that has faults from its start, and what follows it for a while.
func recordFaulty(t *testing.T, s sighting, faults string) (r recording) {
	o := builtinWith(t, s.edit...)
	o.Text += "\nfaults: [" + faults + "]\n"
	o.Scheme, o.Via, o.Wait, o.Pcap = s.scheme, s.via, -1, filepath.Join(t.TempDir(), "faulty.pcap")
	if s.number == "" {
		s.number = ported
	}
	synctest.Test(t, func(t *testing.T) {
		l, err := Start(t.Context(), o)
		testtool.Check(t, err)
		time.Sleep(time.Second)
		ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
		defer cancel()
		_, _ = l.Call(ctx, s.number) // it may well fail
		time.Sleep(20 * time.Second)
		testtool.Check(t, l.Close())
	})
	return readRecording(t, o)
}

func TestCheckFindsMisbehaviours(t *testing.T) {
	for _, name := range slices.Sorted(maps.Keys(sightings)) {
		t.Run(name, func(t *testing.T) {
			s := sightings[name]
			r := recordFaulty(t, s, "{fault: "+name+", node: "+s.node+"}")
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
			if j := recordFaulty(t, s, "").judge(t, true); len(j.Violations) > 0 {
				t.Errorf("without the fault: %s", j)
			}
		})
	}
}

// A node that copes with a database's trouble, or a link's, breaks no rule.
func TestCheckBlamesNoExchangeForTroubleElsewhere(t *testing.T) {
	for _, fault := range []string{
		"{fault: drop, node: npdb}", "{fault: delay, node: npdb, by: 5s}", "{fault: delay, node: npdb, by: 1s}", "{fault: stale-data, node: npdb}",
		"{fault: stale-data, node: npdb, rn: 1401}", "{fault: link-down, link: origin-npdb}", "{fault: link-down, link: origin-recipient}",
		"{fault: delay, node: donor, by: 2s}",
	} {
		for _, scheme := range []string{"qor", "acq", "onward", "dropback"} {
			for _, via := range []string{"", "transit"} {
				t.Run(strings.Join([]string{fault, scheme, via}, "/"), func(t *testing.T) {
					j := recordFaulty(t, sighting{scheme: scheme, via: via}, fault).judge(t, false)
					if len(j.Violations) > 0 || j.Calls > 1 {
						t.Error(j)
					}
				})
			}
		}
	}
}

func TestCheckFollowsFallBackAndSeveralSteps(t *testing.T) {
	const inSegments = "type: npdb, segment_results: true"
	for name, edit := range map[string][]string{
		"fall-back": withFallBack, "empty Begin": withEmptyBegin,
		"fall-back to version 1": append(asking("srism"), "type: npdb", "type: npdb, versions: {srism: 1}"),
		"two fall-backs":         append(asking("{protocol: cap, versions: 1-4}"), "type: npdb", "type: npdb, versions: {cap: 2}"),
		"empty fall-back":        append(asking("{protocol: sri, empty_begin: true}"), "type: npdb", "type: npdb, versions: {sri: 2}"),
		"segments in LUDT":       append(asking("{protocol: sri, empty_begin: true, ludt: true}"), "type: npdb", inSegments),
	} {
		for _, scheme := range []string{"qor", "acq"} {
			r := recordFaulty(t, sighting{edit: edit, scheme: scheme}, "")
			for _, all := range []bool{true, false} {
				if j := r.judge(t, all); len(j.Violations) > 0 || j.Calls != 1 || j.Inconclusive != 0 {
					t.Errorf("%s under %s, with the lab %v: %s", name, scheme, all, j)
				}
			}
		}
	}
}
