package testnet

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/testnet/internal/conformance/wireshark/wiresharktest"
)

const (
	portedTwice = "01098000004"
	portedBack  = "01098000005"
)

// withThirdNetwork is the built-in lab and one more network, with RN D012.
func withThirdNetwork(t *testing.T) Options {
	return builtinWith(t,
		"\nnetworks:\n", "\nnetworks:\n  - {name: third, rn: D012, ranges: [01096], roaming: 084}\n",
		"\nnodes:\n", "\nnodes:\n  - {name: third, type: exchange, point_code: 5, network: third, npdb: npdb}\n",
		"\nlinks:\n", "\nlinks:\n  - {from: origin, to: third}\n  - {from: donor, to: third}\n  - {from: third, to: npdb}\n  - {from: recipient, to: third}\n  - {from: transit, to: third}\n",
		"\ncircuits:\n", "\ncircuits:\n  - {between: [origin, third], cics: 1-31}\n  - {between: [donor, third], cics: 1-31}\n")
}

// The flows up to the last IAM, or to the end if no network serves the number. O is the
// origin, D the donor, N the NPDB and R the serving network. ? is a query and ! its answer.
var flows = map[gmsc.Scheme]struct{ stayed, moved, nobody string }{
	gmsc.QoR:      {"O>D IAM", "O>D IAM, D>O REL, O>D RLC, O>N ?, N>O !, O>R IAM", "O>D IAM, D>O REL, O>D RLC, O>N ?, N>O !"},
	gmsc.ACQ:      {"O>N ?, N>O !, O>D IAM", "O>N ?, N>O !, O>R IAM", "O>N ?, N>O !, O>D IAM, D>O REL, O>D RLC"},
	gmsc.Onward:   {"O>D IAM", "O>D IAM, D>N ?, N>D !, D>R IAM", "O>D IAM, D>N ?, N>D !, D>O REL, O>D RLC"},
	gmsc.TQoD:     {"O>D IAM, D>N ?, N>D !", "O>D IAM, D>N ?, N>D !, D>R IAM", "O>D IAM, D>N ?, N>D !, D>O REL, O>D RLC"},
	gmsc.Dropback: {"O>D IAM", "O>D IAM, D>N ?, N>D !, D>O REL, O>D RLC, O>R IAM", "O>D IAM, D>N ?, N>D !, D>O REL, O>D RLC"},
	gmsc.SRF:      {"O>N ?, N>O !, O>D IAM", "O>N ?, N>O !, O>R IAM", "O>N ?, N>O !, O>D IAM, D>O REL, O>D RLC"},
	gmsc.AskHLR:   {"O>D ?, D>O !, O>D IAM", "O>D ?, D>O !, O>N ?, N>O !, O>R IAM", "O>D ?, D>O !, O>N ?, N>O !"},
}

func flowOf(scheme gmsc.Scheme, servedBy string) string {
	if scheme == gmsc.Hybrid || scheme == gmsc.Cached { // most of the donor's numbers have ported, and the cache is empty
		scheme = gmsc.ACQ
	}
	switch f := flows[scheme]; servedBy {
	case "donor":
		return f.stayed
	case "":
		return f.nobody
	default:
		return f.moved
	}
}

// shorthand writes a call's messages as in flows.
func shorthand(c *Call) []string {
	letter := map[string]string{"origin": "O", "donor": "D", "npdb": "N", "recipient": "R", "third": "R", "transit": "T"}
	var steps []string
	for _, m := range c.Messages {
		name := m.Name
		if m.ISUP() == nil {
			if name = "!"; m.Field("dtid") == "" {
				name = "?"
			}
		}
		steps = append(steps, letter[m.From]+">"+letter[m.To]+" "+name)
	}
	return steps
}

// checkFlow checks the set-up in order, and then each open circuit's own messages,
// since those of two circuits may interleave in any way.
func checkFlow(t *testing.T, c *Call, setUp string, rest ...string) {
	t.Helper()
	got, want := shorthand(c), strings.Split(setUp, ", ")
	if len(got) < len(want) || !slices.Equal(got[:len(want)], want) {
		t.Errorf("%s: the flow is %q, want it to start %q", c.Number, got, want)
		return
	}
	got = got[len(want):]
	for i, step := range want {
		a, b := step[:1], step[2:3]
		if !strings.HasSuffix(step, "IAM") || slices.Contains(want[i:], a+">"+b+" RLC") {
			continue
		}
		onCircuit := func(s string) bool { return s[:3] == a+">"+b || s[:3] == b+">"+a }
		leg := slices.DeleteFunc(slices.Clone(got), func(s string) bool { return !onCircuit(s) })
		if want := strings.NewReplacer("->", a+">"+b+" ", "<-", b+">"+a+" ").Replace(strings.Join(rest, ",")); strings.Join(leg, ",") != want {
			t.Errorf("%s: the circuit carried %q, want %s", c.Number, leg, want)
		}
		got = slices.DeleteFunc(got, onCircuit)
	}
	if len(got) > 0 {
		t.Errorf("%s: further messages %q", c.Number, got)
	}
}

var (
	answeredAndCleared = []string{"<-ACM", "<-ANM", "->REL", "<-RLC"}
	turnedAway         = []string{"<-REL", "->RLC"}
)

func TestEverySchemeUnderEveryProfile(t *testing.T) {
	for _, profile := range gmsc.Profiles() {
		var calls []*Call
		for _, scheme := range gmsc.Schemes() {
			if scheme == gmsc.NoQuery {
				continue
			}
			t.Run(profile.Name+"/"+scheme.String(), func(t *testing.T) {
				o := withThirdNetwork(t)
				o.Scheme, o.Profile = scheme.String(), profile.Name
				if scheme == gmsc.Dropback && profile.Name == "ansi" {
					if _, err := Start(t.Context(), o); err == nil || !strings.Contains(err.Error(), "cause 23 does not mean redirection") {
						t.Errorf("got %v, want a refusal", err)
					}
					return
				}
				calls = append(calls, callEveryKindOfNumber(t, scheme, o)...)
			})
		}
		t.Run(profile.Name+"/tshark", func(t *testing.T) { checkOnTheWire(t, profile.Name, calls) })
	}
}

func callEveryKindOfNumber(t *testing.T, scheme gmsc.Scheme, o Options) (calls []*Call) {
	if scheme == gmsc.SRF { // a MAP address has no room for hex digits
		o.Text = strings.Replace(o.Text, "D012", "1404", 1)
	}
	l := startLab(t, o)
	for _, move := range [][2]string{{portedTwice, "recipient"}, {portedTwice, "third"}, {portedBack, "recipient"}, {portedBack, "donor"}} {
		testtool.Check(t, l.Port(move[0], move[1]))
	}
	for _, want := range []struct {
		number, servedBy string
		result           Result
		cause            int
		rest             []string
	}{
		{neverPorted, "donor", Answered, 16, answeredAndCleared},
		{ported, "recipient", Answered, 16, answeredAndCleared},
		{portedTwice, "third", Answered, 16, answeredAndCleared},
		{portedBack, "donor", Answered, 16, answeredAndCleared},
		{unallocated, "", Released, 1, nil},
		{portedBusy, "recipient", Released, 17, turnedAway},
	} {
		c, flow := mustCall(t, l, want.number), flowOf(scheme, want.servedBy)
		if queries := strings.Count(flow, ">N ?"); c.Result != want.result || int(c.Cause) != want.cause || c.ServedBy != want.servedBy || c.Queries != queries {
			t.Errorf("%s: %s by %q with cause %d and %d queries, want %+v and %d", want.number, c.Result, c.ServedBy, c.Cause, c.Queries, want, queries)
		}
		checkFlow(t, c, flow, want.rest...)
		calls = append(calls, c)
	}
	return calls
}

// checkOnTheWire has tshark read all the calls' messages, and the address in the last IAM of each ported call.
func checkOnTheWire(t *testing.T, profile string, calls []*Call) {
	if testing.Short() {
		t.Skip("it spends its time in tshark")
	}
	var messages [][]byte
	var lastIAMs []string
	for _, c := range calls {
		last := 0
		for _, m := range c.Messages {
			if messages = append(messages, testtool.Hex(m.Hex)); m.Name == "IAM" {
				last = len(messages)
			}
		}
		if c.Number == ported {
			lastIAMs = append(lastIAMs, fmt.Sprint(last))
		}
	}
	var options []string
	if profile == "ansi" {
		options = []string{"-o", "mtp3.standard:ANSI", "-o", "tcap.ssn:247"}
	}
	pcap := testtool.Capture(t, messages...)
	wantLines(t, wiresharktest.Fields(t, pcap, testtool.Faulty+" || !(isup || inap || gsm_map || ain)", []string{"frame.number", "_ws.col.Info"}, options...))
	want := map[string]string{
		"korea":            "1403 6 1403 01098000002 3",
		"itu-separate-dn":  "1403 6 1403 1098000002 3",
		"itu-concatenated": "14031098000002 8 1403 1098000002 3",
		"itu-separate-rn":  "1098000002 3 1403 1098000002 3",
		"ansi":             "1403 3 1403 1098000002 3",
	}[profile]
	fields := []string{"isup.called", "isup.called_party_nature_of_address_indicator", "np.rn", "np.dn", "np.status"}
	got := wiresharktest.Fields(t, pcap, "frame.number in {"+strings.Join(lastIAMs, ",")+"}", fields, append(options, "-o", "np.rn_length:4")...)
	wantLines(t, got, slices.Repeat([]string{want}, len(lastIAMs))...)
}

func TestAnyExchangeUsesAnyQueryProtocol(t *testing.T) {
	for _, profile := range []string{"korea", "ansi"} {
		for _, query := range []string{"inap", "cap", "ati", "sri", "srism", "ain", "in1", "enum"} {
			t.Run(profile+"/"+query, func(t *testing.T) {
				l := startLab(t, Options{Scheme: "acq", Profile: profile, Query: query, Transport: "pipe"})
				for number, want := range map[string]string{neverPorted: "donor", ported: "recipient", unallocated: ""} {
					if c := mustCall(t, l, number); c.ServedBy != want || c.Queries != 1 || want == "" && c.Cause != 1 {
						t.Errorf("%s: served by %q with cause %d after %d queries\n%s", number, c.ServedBy, c.Cause, c.Queries, c.Ladder())
					}
				}
			})
		}
	}
}

func TestTransitWorksForAnOriginatorThatCannotQuery(t *testing.T) {
	for scheme, flow := range map[string]string{
		"qor":      "O>T IAM, T>D IAM, D>T REL, T>D RLC, T>N ?, N>T !, T>R IAM",
		"acq":      "O>T IAM, T>N ?, N>T !, T>R IAM",
		"onward":   "O>T IAM, T>D IAM, D>N ?, N>D !, D>R IAM",
		"dropback": "O>T IAM, T>D IAM, D>N ?, N>D !, D>T REL, T>D RLC, T>R IAM",
	} {
		t.Run(scheme, func(t *testing.T) {
			c := mustCall(t, startLab(t, Options{Scheme: scheme, Via: "transit", Transport: "pipe"}), ported)
			checkFlow(t, c, flow, answeredAndCleared...)
			if iams := c.Find("IAM"); iams[0].Field("hop_counter") != "15" || iams[1].Field("hop_counter") != "14" {
				t.Errorf("the transit did not count its hop:\n%s", c.Ladder())
			}
		})
	}
}

func TestTransitPassesAnOfferOn(t *testing.T) {
	for scheme, cause := range map[string]string{"qor": "14", "dropback": "23"} {
		t.Run(scheme, func(t *testing.T) {
			o := builtinWith(t, "network: origin, npdb: npdb", "network: origin, npdb: npdb, via: transit")
			o.Scheme = scheme
			c := mustCall(t, startLab(t, o), ported)
			rel := c.Find("REL")[1]
			if c.ServedBy != "recipient" || c.Queries != 1 || rel.String() != "transit>origin REL" || rel.Field("cause") != cause {
				t.Errorf("the release did not reach the origin:\n%s", c.Ladder())
			}
		})
	}
}
