package testnet

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/portlab-ss7/portlab/internal/testtool"
)

var everyProfile = []string{"korea", "itu-separate-dn", "itu-concatenated", "itu-separate-rn", "ansi"}

func stpExample(t *testing.T, oldNew ...string) Options {
	o := edited(t, example("stp-portability.yaml"), oldNew...)
	o.Transport = "pipe"
	return o
}

func wantServed(t *testing.T, l *Lab, number, network string) {
	t.Helper()
	if c := mustCall(t, l, number); c.Result != Answered || c.ServedBy != network || c.Unconfirmed {
		t.Errorf("%s was %s by %q, and %s serves it; %s\n%s", number, c.Result, c.ServedBy, network, c.Detail, c.Ladder())
	}
}

// wantNoAlarm judges a capture with and without its lab.
func (r recording) wantNoAlarm(t *testing.T) {
	t.Helper()
	for _, all := range []bool{true, false} {
		if j := r.judge(t, all); j.Passed == 0 || len(j.Violations) > 0 {
			t.Errorf("with the lab %t: %s", all, j)
		}
	}
}

func TestSTPRelaysWithTheRN(t *testing.T) {
	for _, profile := range everyProfile {
		t.Run(profile, func(t *testing.T) {
			o := stpExample(t)
			o.Profile = profile
			r := recordCalls(t, o, func(l *Lab) {
				wantServed(t, l, ported, "recipient")
				wantServed(t, l, neverPorted, "donor")
			})
			r.wantNoAlarm(t)
			if j := r.judge(t, true); j.Calls != 2 || j.Passed != 2 {
				t.Error(j)
			}
		})
	}
}

func TestSTPReleases(t *testing.T) {
	for action, scheme := range map[string]string{"release": "qor", "redirect": "dropback"} {
		t.Run(action, func(t *testing.T) {
			o := stpExample(t, "action: relay", "action: "+action, "network: origin, scheme: none", "network: origin, npdb: npdb, scheme: "+scheme)
			recordCalls(t, o, func(l *Lab) {
				wantServed(t, l, ported, "recipient")
				if got := counter(l, "donor", "mtp3_received"); got != 0 {
					t.Errorf("the donor got %d messages, though the STP answers the IAM and absorbs the RLC", got)
				}
			}).wantNoAlarm(t)
		})
	}
}

func TestSTPReleasesALoop(t *testing.T) {
	l := startLab(t, stpExample(t, "rn: 1403}]", "rn: 1401}]"))
	if c := mustCall(t, l, ported); c.Cause != 25 || counter(l, "stp", "stp_loop") != 1 || counter(l, "donor", "mtp3_received") != 0 {
		t.Error(c.Ladder())
	}
}

func TestFreephone(t *testing.T) {
	for _, scheme := range []string{"qor", "acq"} {
		for _, profile := range everyProfile {
			t.Run(scheme+"/"+profile, func(t *testing.T) {
				o := Options{File: example("freephone.yaml"), Transport: "pipe", Scheme: scheme, Profile: profile}
				r := recordCalls(t, o, func(l *Lab) {
					for i, network := range []string{"donor", "recipient", "donor", "origin"} {
						wantServed(t, l, fmt.Sprint("0801200000", i+1), network)
					}
					if c := mustCall(t, l, "08012000009"); c.Cause != 1 {
						t.Errorf("a number that no service has:\n%s", c.Ladder())
					}
				})
				r.wantNoAlarm(t)
				if j := r.judge(t, true); j.Calls != 5 || j.Passed != 5 {
					t.Error(j)
				}
			})
		}
	}
}

func TestFreephoneAsTsharkReadsIt(t *testing.T) {
	testtool.Need(t, "tshark")
	pcap := filepath.Join(t.TempDir(), "calls.pcap")
	l := startLab(t, Options{File: example("freephone.yaml"), Transport: "pipe", Scheme: "acq", Pcap: pcap})
	wantServed(t, l, "08012000004", "origin")
	mustCall(t, l, "08012000009")
	testtool.Check(t, l.Close())
	testtool.Clean(t, pcap)
	var got []string
	for _, line := range testtool.Fields(t, pcap, "inap && (m3ua.protocol_data_opc > 10 || m3ua.protocol_data_dpc > 10)", []string{"inap.code.local", "inap.serviceKey", "isup.called"}) {
		got = append(got, strings.Join(strings.Fields(line), " "))
	}
	if want := []string{"0 2 08012000004", "20 01098000004", "0 2 08012000009", "22"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestCheckFindsAFaultySTPAndFreephoneService(t *testing.T) {
	for _, test := range []struct{ file, fault, number, rule string }{
		{"stp-portability.yaml", "{fault: wrong-rn, node: stp}", ported, "np-stp-relay"},
		{"stp-portability.yaml", "{fault: wrong-dn, node: stp}", ported, "np-stp-relay"},
		{"freephone.yaml", "{fault: npdb-wrong-rn, node: donor-080}", "08012000001", "np-freephone-answer"},
	} {
		o := edited(t, example(test.file), "circuits:", "faults: ["+test.fault+"]\ncircuits:")
		o.Transport = "pipe"
		if j := recordCalls(t, o, func(l *Lab) { mustCall(t, l, test.number) }).judge(t, true); j.Rules[test.rule] == 0 {
			t.Errorf("%s does not break %s: %s", test.fault, test.rule, j)
		}
	}
}

func TestBadSTPAndFreephoneKeysAreRefused(t *testing.T) {
	for _, test := range []struct{ file, old, bad, want string }{
		{"stp-portability.yaml", "action: relay", "action: rellay", "relay"},
		{"stp-portability.yaml", "npdb: npdb,", "npdb: donor,", "type npdb"},
		{"stp-portability.yaml", "  - {from: npdb, to: stp}\n", "", "no link to npdb"},
		{"freephone.yaml", "to: 01098000002", "to: 08012000001", "itself a freephone number"},
		{"freephone.yaml", "number: 08012000002", "number: 08012000001", "given twice"},
		{"freephone.yaml", "prefixes: [080]", "prefixes: [070]", "none of the service's prefixes"},
		{"freephone.yaml", "  - {from: donor, to: donor-080}\n", "", "no link to donor-080"},
	} {
		if _, err := edited(t, example(test.file), test.old, test.bad).load(); err == nil || !strings.Contains(err.Error(), test.want) {
			t.Errorf("%q: got %v, want %q", test.bad, err, test.want)
		}
	}
}
