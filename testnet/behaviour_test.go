package testnet

import (
	"context"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/number"
)

// inBubble runs a subtest in virtual time.
func inBubble(t *testing.T, name string, f func(*testing.T)) {
	t.Helper()
	t.Run(name, func(t *testing.T) { synctest.Test(t, f) })
}

func setRecord(t *testing.T, l *Lab, npdb, dn, rn string) {
	t.Helper()
	db, err := l.DB(npdb)
	testtool.Check(t, err)
	testtool.Check(t, db.Put(npdbsvc.Record{DN: number.MustParse(dn), Donor: number.MustParse("1402"), Recipient: number.MustParse(rn)}))
}

func counter(l *Lab, node, name string) uint64 {
	for _, n := range l.Status() {
		if n.Name == node {
			return n.Counters[name]
		}
	}
	return 0
}

const (
	builtinOrigin = "network: origin, npdb: npdb"
	builtinDonor  = "network: donor, npdb: npdb"
	builtinNPDB   = "data: ported.csv"
)

func TestEachFailureHasItsCauseAndLogLine(t *testing.T) {
	const wrongNetwork, noSuchRN = "01098000006", "01098000007"
	records := []string{builtinNPDB, builtinNPDB + ", records: [{number: " + wrongNetwork + ", rn: 1403}, {number: " + noSuchRN + ", rn: 1499}]"}
	silent := []string{builtinNPDB, builtinNPDB + ", delay: 5s"}
	for name, c := range map[string]struct {
		edits                   []string
		scheme, profile, number string
		cause                   int
		at, reason, detail      string
	}{
		"disagreement":          {records, "acq", "korea", wrongNetwork, 1, "recipient", "database_mismatch", "whose HLR does not know"},
		"disagreement, ANSI":    {records, "qor", "ansi", wrongNetwork, 26, "recipient", "database_mismatch", "whose HLR does not know"},
		"unknown RN":            {records, "qor", "korea", noSuchRN, 3, "origin", "unknown_rn", "no route matches the RN"},
		"unknown RN at a donor": {records, "onward", "korea", noSuchRN, 3, "donor", "unknown_rn", "no route matches the RN"},
		"no range":              {nil, "qor", "korea", "01234567890", 3, "origin", "no_route", "no route matches the number"},
		"short number":          {nil, "qor", "korea", "0109", 28, "origin", "invalid_setup", "too few digits"},
		"silent after QoR":      {silent, "qor", "korea", ported, 41, "origin", "npdb_failure", "did not answer in time"},
		"silent before QoR":     {silent, "acq", "korea", ported, 41, "origin", "npdb_failure", "has left its donor"},
		"silent, policy release": {append([]string{builtinOrigin, builtinOrigin + ", on_npdb_failure: release"}, silent...),
			"acq", "korea", neverPorted, 41, "origin", "npdb_failure", "did not answer in time"},
		"nobody can query": {[]string{builtinOrigin, "network: origin, scheme: none"}, "qor", "korea", ported, 41, "origin", "npdb_failure", "has no NPDB"},
		"routing loop": {append([]string{
			builtinOrigin, builtinOrigin + ", default_route: transit",
			"point_code: 4,", "point_code: 4, default_route: donor,",
			builtinDonor, builtinDonor + ", default_route: transit",
		}, records...), "acq", "itu-concatenated", noSuchRN, 25, "transit", "loop", "hop counter ran out"},
	} {
		inBubble(t, name, func(t *testing.T) {
			var log logBuffer
			o := builtinWith(t, c.edits...)
			o.Scheme, o.Profile, o.Logger = c.scheme, c.profile, log.logger()
			call := mustCall(t, startLab(t, o), c.number)
			if call.Result != Released || int(call.Cause) != c.cause || call.FailedAt != c.at || call.Reason != c.reason || !strings.Contains(call.Detail, c.detail) {
				t.Errorf("cause %d at %s, %s: %s\n%s", call.Cause, call.FailedAt, call.Reason, call.Detail, call.Ladder())
			}
			if want := `msg="call failed" node=` + c.at + " reason=" + c.reason; !strings.Contains(log.String(), want) {
				t.Errorf("the log lacks %s:\n%s", want, &log)
			}
		})
	}
}

// The donor's data says "recipient", and the recipient's says "donor".
func TestDatabasesThatPointAtEachOther(t *testing.T) {
	const number = "01098000006"
	for requery, cause := range map[string]int{"false": 1, "true": 25} {
		inBubble(t, "requery "+requery, func(t *testing.T) {
			o := builtinWith(t,
				"network: recipient, npdb: npdb", "network: recipient, npdb: other, requery: "+requery,
				"\nnodes:\n", "\nnodes:\n  - {name: other, type: npdb, point_code: 11}\n",
				"{from: recipient, to: npdb}", "{from: recipient, to: other}")
			o.Scheme = "onward"
			l := startLab(t, o)
			setRecord(t, l, "npdb", number, "1403")
			setRecord(t, l, "other", number, "1402")
			c := mustCall(t, l, number)
			if int(c.Cause) != cause || c.FailedAt != "recipient" || !strings.Contains(c.Detail, "loop") || len(c.Find("IAM")) != 2 {
				t.Errorf("cause %d at %s: %s\n%s", c.Cause, c.FailedAt, c.Detail, c.Ladder())
			}
		})
	}
}

func TestASilentNPDBFallsBackToTheDonor(t *testing.T) {
	inBubble(t, "the late answer touches no call", func(t *testing.T) {
		o := builtinWith(t, builtinNPDB, builtinNPDB+", delay: 3s")
		o.Scheme = "acq"
		l := startLab(t, o)
		for range 2 { // the first answer comes while the second call waits for its own
			c := mustCall(t, l, neverPorted)
			if c.ServedBy != "donor" || c.SetUpMillis != 2000 || c.Find("IAM")[0].Field("npfi") != "1" {
				t.Errorf("after %v ms:\n%s", c.SetUpMillis, c.Ladder())
			}
		}
		if late := counter(l, "origin", "tcap_late"); late != 1 {
			t.Errorf("%d answers were counted as late", late)
		}
	})
	inBubble(t, "an ITU donor routes the call when it is not offered QoR", func(t *testing.T) {
		o := builtinWith(t, builtinOrigin, "network: origin, npdb: slow",
			"\nnodes:\n", "\nnodes:\n  - {name: slow, type: npdb, point_code: 11, delay: 5s}\n", "{from: origin, to: npdb}", "{from: origin, to: slow}")
		o.Profile = "itu-separate-rn"
		if c := mustCall(t, startLab(t, o), ported); c.ServedBy != "recipient" || len(c.Find("IAM")) != 3 {
			t.Error(c.Ladder())
		}
	})
	inBubble(t, "failover", func(t *testing.T) {
		o := builtinWith(t, builtinOrigin, "network: origin, npdb: [slow, npdb]",
			"\nnodes:\n", "\nnodes:\n  - {name: slow, type: npdb, point_code: 11, delay: 5s}\n", "\nlinks:\n", "\nlinks:\n  - {from: origin, to: slow}\n")
		if c := mustCall(t, startLab(t, o), ported); c.ServedBy != "recipient" || c.Queries != 2 {
			t.Error(c.Ladder())
		}
	})
	inBubble(t, "a link that never came up costs no time-out", func(t *testing.T) {
		o := builtinWith(t)
		o.Scheme, o.Nodes, o.Wait = "acq", []string{"origin", "donor", "recipient", "transit"}, -1
		l := startLab(t, o)
		time.Sleep(time.Second)
		if c := mustCall(t, l, neverPorted); c.ServedBy != "donor" || c.SetUpMillis != 0 || c.Queries != 0 {
			t.Errorf("after %v ms:\n%s", c.SetUpMillis, c.Ladder())
		}
	})
}

func TestAStaleCacheEntryIsMendedAcrossProfiles(t *testing.T) {
	l := startLab(t, Options{File: example("mixed.yaml"), Scheme: "cached"})
	mustCall(t, l, ported)
	testtool.Check(t, l.Port(ported, "donor"))
	c := mustCall(t, l, ported)
	releases := c.Find("REL")
	if c.ServedBy != "donor" || releases[0].Field("cause") != "22" || releases[1].Field("cause") != "1" {
		t.Error(c.Ladder())
	}
}

func TestAStaleCacheEntryCostsOneReroute(t *testing.T) {
	o := withThirdNetwork(t)
	o.Scheme = "cached"
	l := startLab(t, o)
	expect := func(servedBy, flow string) {
		t.Helper()
		c := mustCall(t, l, neverPorted)
		if checkFlow(t, c, flow, answeredAndCleared...); c.ServedBy != servedBy {
			t.Errorf("served by %q, want %s", c.ServedBy, servedBy)
		}
	}
	expect("donor", "O>N ?, N>O !, O>D IAM")
	expect("donor", "O>D IAM") // "not ported" is cached too
	testtool.Check(t, l.Port(neverPorted, "recipient"))
	expect("recipient", "O>D IAM, D>O REL, O>D RLC, O>N ?, N>O !, O>R IAM")
	expect("recipient", "O>R IAM")
	testtool.Check(t, l.Port(neverPorted, "donor"))
	expect("donor", "O>R IAM, R>O REL, O>R RLC, O>N ?, N>O !, O>D IAM")
	expect("donor", "O>D IAM")
	if n := counter(l, "origin", "gmsc_reroutes"); n != 2 {
		t.Errorf("%d re-routes, want 2", n)
	}
	for range 2 { // the second finds that the cache was right
		if c := mustCall(t, l, unallocated); c.Cause != 1 || c.Queries != 1 || len(c.Find("IAM")) != 1 {
			t.Error(c.Ladder())
		}
	}
}

func TestHybridSwitchesAtTheThreshold(t *testing.T) {
	inBubble(t, "2 in 7", func(t *testing.T) {
		o := builtinWith(t, "rn: 1402\n", "rn: 1402\n    size: 14\n")
		o.Scheme = "hybrid"
		l := startLab(t, o)
		expect := func(first string) {
			t.Helper()
			if c := mustCall(t, l, ported); c.Messages[0].Name != first || c.ServedBy != "recipient" {
				t.Errorf("want %s first:\n%s", first, c.Ladder())
			}
		}
		testtool.Check(t, l.Port(portedTwice, "recipient"))
		expect("IAM") // 3 of 14
		setRecord(t, l, "npdb", portedBack, "1403")
		time.Sleep(11 * time.Second)
		expect("InitialDP") // 4 of 14, found by the periodic count
		testtool.Check(t, l.Port(portedTwice, "donor"))
		expect("IAM")
	})
}

func TestProfileOverrides(t *testing.T) {
	for name, c := range map[string]struct {
		settings, number string
		cause            int
		message, want    string
	}{
		"backward-only QoR":   {"base: korea, offer_qor: false", ported, 16, "IAM qor", ""},
		"QoR on cause 1":      {"base: korea, causes: {ported: 1}", ported, 16, "REL cause", "1"},
		"cause 1, not ported": {"base: korea, causes: {ported: 1}", unallocated, 1, "REL cause", "1"},
		"no trunk prefix":     {"base: korea, send_trunk_prefix: false", ported, 16, "IAM called", "1098000002"},
		"international DN":    {"base: korea, dn_nature: 4", ported, 16, "IAM called", "821098000002"},
		"subscriber DN":       {"base: korea, dn_nature: 1, rn_nature: 7", ported, 16, "IAM called_noa", "1"},
		"national RN and DN":  {"base: itu-concatenated, rn_nature: 3, mark_queried: false", ported, 16, "IAM called_noa", "3"},
		"ANSI's bit N":        {"base: ansi", ported, 16, "IAM bit_n", "1"},
		"ANSI's jurisdiction": {"base: ansi", ported, 16, "IAM jurisdiction", "109900"},
	} {
		t.Run(name, func(t *testing.T) {
			call := mustCall(t, startLab(t, builtinWith(t, "profile: korea ", "profile: p\nprofiles: {p: {"+c.settings+"}} ")), c.number)
			message, field, _ := strings.Cut(c.message, " ")
			if got := call.Find(message)[0].Field(field); int(call.Cause) != c.cause || call.Queries != 1 || got != c.want {
				t.Errorf("cause %d, %s %q\n%s", call.Cause, c.message, got, call.Ladder())
			}
		})
	}
}

func TestAKoreanDonorHonoursQoRWhateverItsScheme(t *testing.T) {
	for profile, flow := range map[string]string{"korea": flows[gmsc.QoR].moved, "itu-separate-rn": flows[gmsc.TQoD].moved} {
		o := builtinWith(t, builtinDonor, builtinDonor+", scheme: tqod")
		o.Profile = profile
		checkFlow(t, mustCall(t, startLab(t, o), ported), flow, answeredAndCleared...)
	}
}

func TestAnRNThatOnlyADefaultRouteMatches(t *testing.T) {
	// The origin has no circuits to the recipient, and the transit is another network's, so no route is worked out.
	o := builtinWith(t, "  - {between: [origin, recipient], cics: 1-31}\n", "", "  - {between: [origin, transit], cics: 1-31}\n", "",
		builtinOrigin, builtinOrigin+", default_route: donor")
	o.Scheme = "acq"
	checkFlow(t, mustCall(t, startLab(t, o), ported), "O>N ?, N>O !, O>D IAM, D>R IAM", answeredAndCleared...)
}

func TestSubscribersAndTimers(t *testing.T) {
	for name, c := range map[string]struct {
		subscriber gmsc.Subscriber
		dial       Dial
		cause      int
		millis     float64
		flow       string
	}{
		"T9":            {gmsc.Subscriber{State: gmsc.NoAnswer}, Dial{}, 19, 90_000, "IAM ACM REL RLC"},
		"rings":         {gmsc.Subscriber{RingFor: 3 * time.Second}, Dial{}, 16, 3000, "IAM ACM ANM REL RLC"},
		"connects":      {gmsc.Subscriber{State: gmsc.Connects}, Dial{}, 16, 0, "IAM CON REL RLC"},
		"pages":         {gmsc.Subscriber{State: gmsc.Pages}, Dial{}, 16, 0, "IAM ACM CPG ANM REL RLC"},
		"absent":        {gmsc.Subscriber{State: gmsc.Absent}, Dial{}, 20, 0, "IAM REL RLC"},
		"rejects":       {gmsc.Subscriber{State: gmsc.Rejects}, Dial{}, 21, 0, "IAM REL RLC"},
		"callee clears": {gmsc.Subscriber{HangUpAfter: time.Second}, Dial{Hold: time.Hour}, 16, 0, "IAM ACM ANM REL RLC"},
		"overlap":       {gmsc.Subscriber{}, Dial{Overlap: 8}, 16, 0, "IAM SAM SAM SAM ACM ANM REL RLC"},
		"withheld":      {gmsc.Subscriber{}, Dial{Calling: "none"}, 16, 0, "IAM INR INF ACM ANM REL RLC"},
	} {
		inBubble(t, name, func(t *testing.T) {
			l := startLab(t, builtinWith(t, builtinDonor, builtinDonor+", request_calling: true"))
			testtool.Check(t, l.SetSubscriber(neverPorted, "donor", c.subscriber))
			c.dial.Number = neverPorted
			began, call := time.Now(), mustDial(t, l, c.dial)
			var flow []string
			for _, m := range call.Messages {
				flow = append(flow, m.Name)
			}
			if int(call.Cause) != c.cause || call.SetUpMillis != c.millis || strings.Join(flow, " ") != c.flow || time.Since(began) > 2*time.Minute {
				t.Errorf("cause %d after %v ms:\n%s", call.Cause, call.SetUpMillis, call.Ladder())
			}
		})
	}
}

func TestCallerHangsUpDuringTheQuery(t *testing.T) {
	inBubble(t, "qor", func(t *testing.T) {
		l := startLab(t, builtinWith(t, builtinNPDB, builtinNPDB+", delay: 1s"))
		ctx, cancel := context.WithTimeout(t.Context(), 500*time.Millisecond)
		defer cancel()
		c, err := l.Call(ctx, ported)
		testtool.Check(t, err)
		time.Sleep(time.Second)
		if c.Result != Released || c.Reason != "caller_gave_up" || c.Unconfirmed || counter(l, "recipient", "gmsc_calls") != 0 {
			t.Errorf("%+v", c)
		}
	})
}

func TestAMisspeltFieldPanics(t *testing.T) {
	defer func() {
		if text, _ := recover().(string); !strings.Contains(text, `"cause"`) {
			t.Errorf("recovered %q", text)
		}
	}()
	Message{}.Field("caus")
}

func TestSRFNeedsNoWayToAnotherNetworksHLR(t *testing.T) {
	l := startLab(t, Options{Text: `version: 1
country_code: 82
trunk_prefix: 0
number_length: 11
caller: 01099000001
networks:
  - {name: origin, rn: 1401, ranges: [01099], roaming: 081, subscribers: [01099000001]}
  - {name: donor, rn: 1402, ranges: [01098], subscribers: [01098000001]}
nodes:
  - {name: origin, type: exchange, point_code: 1, network: origin, scheme: srf, npdb: npdb}
  - {name: donor, type: exchange, point_code: 2, network: donor, scheme: none}
  - {name: npdb, type: npdb, point_code: 10}
links: [{from: origin, to: donor}, {from: origin, to: npdb}]
circuits: [{between: [origin, donor], cics: 1-31}]
`})
	checkFlow(t, mustCall(t, l, neverPorted), "O>N ?, N>O !, O>D IAM", answeredAndCleared...)
}
