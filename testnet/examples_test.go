package testnet

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/portlab-ss7/portlab/internal/testtool"
)

// exampleAddress is where the examples expect a device.
const exampleAddress = "auto://127.0.0.1:2905"

func example(name string) string { return filepath.Join("..", "examples", name) }

func wantBuiltinOutcomes(t *testing.T, l *Lab) {
	t.Helper()
	for number, want := range map[string]string{
		neverPorted: "answered 16 donor", ported: "answered 16 recipient", portedBusy: "released 17 recipient", unallocated: "released 1 ",
	} {
		c := mustCall(t, l, number)
		if got := fmt.Sprintf("%s %d %s", c.Result, c.Cause, c.ServedBy); got != want {
			t.Errorf("%s: %s, want %s; %s\n%s", number, got, want, c.Detail, c.Ladder())
		}
	}
}

func TestBuiltinLabOnEachTransport(t *testing.T) {
	for _, transport := range []string{"auto", "sctp+udp", "tcp"} {
		for _, scheme := range []string{"qor", "acq"} {
			t.Run(transport+"/"+scheme, func(t *testing.T) {
				wantBuiltinOutcomes(t, startLab(t, Options{Transport: transport, Scheme: scheme}))
			})
		}
	}
}

// A second lab plays the device, over sockets.
func TestExamplesWithADevice(t *testing.T) {
	for file, device := range map[string]string{"device-donor.yaml": "donor", "device-scp.yaml": "scp", "device-stp.yaml": "stp"} {
		t.Run(file, func(t *testing.T) {
			address := "auto://" + testtool.FreeAddress()
			standIn := edited(t, example(file), exampleAddress, address, "external: true", "external: false")
			standIn.Nodes, standIn.Wait = []string{device}, -1
			played := startLab(t, standIn)
			wantBuiltinOutcomes(t, startLab(t, edited(t, example(file), exampleAddress, address)))
			if counter(played, device, "mtp3_received") == 0 {
				t.Error("nothing reached the device")
			}
		})
	}
}

func TestExampleSTPTranslatesTheNPDBsTitle(t *testing.T) {
	l := startLab(t, edited(t, example("stp.yaml"), exampleAddress, "auto://127.0.0.1:0"))
	wantBuiltinOutcomes(t, l)
	c := mustCall(t, l, ported)
	var hops []string
	for _, m := range c.Find("InitialDP") {
		hops = append(hops, fmt.Sprint(m, " to ", m.Field("dpc"), " on ", m.Field("called_route")))
	}
	if want := []string{"origin>stp InitialDP to 20 on gt", "stp>npdb InitialDP to 10 on ssn"}; !slices.Equal(hops, want) || c.Queries != 1 {
		t.Errorf("%d queries: %q, want %q", c.Queries, hops, want)
	}
}

func TestExampleMixed(t *testing.T) {
	l := startLab(t, Options{File: example("mixed.yaml")})
	wantBuiltinOutcomes(t, l)
	for from, query := range map[string]string{"origin": "origin>npdb InitialDP", "abroad": "transit>npdb ENUM query", "donor": "donor>npdb AnyTimeInterrogation"} {
		c := mustDial(t, l, Dial{Number: ported, From: from})
		iams := c.Find("IAM")
		if !strings.Contains(fmt.Sprint(c.Messages), query) || c.Queries != 1 || iams[len(iams)-1].Field("called") != "14031098000002" {
			t.Errorf("from %s:\n%s", from, c.Ladder())
		}
	}
}

func TestExampleMobile(t *testing.T) {
	l := startLab(t, Options{File: example("mobile.yaml")})
	c := mustCall(t, l, ported)
	want := "[fixed>donor SendRoutingInfo donor>fixed Error fixed>npdb InitialDP npdb>fixed Connect fixed>gmsc IAM" +
		" gmsc>hlr SendRoutingInfo hlr>gmsc SendRoutingInfo result gmsc>msc IAM]"
	if c.ServedBy != "recipient" || c.Queries != 1 || fmt.Sprint(c.Messages[:8]) != want || c.Messages[7].Field("called") != "08310980000020" {
		t.Error(c.Ladder())
	}
	if c := mustCall(t, l, portedBusy); c.Cause != 20 || len(c.Find("IAM")) != 1 {
		t.Errorf("an absent subscriber:\n%s", c.Ladder())
	}
}

func TestCallsThroughOsmoSTP(t *testing.T) {
	testtool.Long(t)
	testtool.Need(t, "osmo-stp")
	if !testtool.InKernel(t) {
		return
	}
	for _, scheme := range []string{"qor", "acq"} {
		t.Run(scheme, func(t *testing.T) {
			stp := testtool.StartSTP(t, testtool.STPConfig{})
			o := edited(t, example("device-stp.yaml"), exampleAddress, stp.Address(), builtinOrigin, builtinOrigin+", query: {timeout: 30s}")
			o.Scheme = scheme
			l := startLab(t, o)
			if l.Transport() != "sctp" {
				t.Errorf("the transport is %s", l.Transport())
			}
			wantBuiltinOutcomes(t, l)
			want := map[string]string{"qor": "origin>stp IAM", "acq": "origin>stp InitialDP"}[scheme]
			if c := mustCall(t, l, ported); c.Messages[0].String() != want || c.Queries != 1 || c.Unconfirmed {
				t.Error(c.Ladder())
			}
		})
	}
}

func TestOnlyNodesWithAPointCodeShowOne(t *testing.T) {
	codes := map[string]string{}
	for _, n := range startLab(t, Options{File: example("handset.yaml")}).Status() {
		codes[n.Name] = fmt.Sprint(n.PointCode)
	}
	if codes["handset"] != "20" || codes["cafe"] != "<nil>" {
		t.Error(codes)
	}
}

func TestCheckRaisesNoAlarmOnTheExamples(t *testing.T) {
	for _, file := range []string{"handset", "interworking", "mixed", "mobile", "mobile-pbx", "pbx", "sip-i", "translation", "translation-two-stages"} {
		t.Run(file, func(t *testing.T) {
			r := recordCalls(t, Options{File: example(file + ".yaml")}, callEveryState(t))
			if j := r.judge(t, true); j.Passed == 0 || len(j.Violations) > 0 {
				t.Error(j)
			}
		})
	}
}

// The handset dials a stale hint in front of the number, so the exchange queries for fewer digits than it was sent.
func TestCheckSeesPastADialledPrefix(t *testing.T) {
	for _, profile := range []string{"korea", "itu-separate-dn", "itu-concatenated", "itu-separate-rn", "ansi"} {
		t.Run(profile, func(t *testing.T) {
			o := edited(t, example("handset.yaml"), "choice: learned", "choice: mobile")
			o.Profile = profile
			recordCalls(t, o, func(l *Lab) { mustCall(t, l, "01098000003") }).wantClean(t, 1, 12)
		})
	}
}
