package testnet

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/testnet/internal/conformance/check"
)

const builtinFirstLink = "  - {from: origin, to: donor}\n"

func TestM2PAOnEachTransport(t *testing.T) {
	for _, transport := range []string{"auto", "sctp+udp", "tcp"} {
		t.Run(transport, func(t *testing.T) {
			wantBuiltinOutcomes(t, startLab(t, Options{Transport: transport, Link: "m2pa"}))
		})
	}
}

func TestM2PAOnKernelSCTP(t *testing.T) {
	testtool.Long(t)
	if !testtool.InKernel(t) {
		return
	}
	o := builtinWith(t, builtinOrigin, builtinOrigin+", query: {timeout: 30s}")
	o.Transport, o.Link, o.Wait = "sctp", "m2pa", time.Minute
	wantBuiltinOutcomes(t, startLab(t, o))
}

// twoLinks is the built-in lab on M2PA, with a second link between origin and donor.
func twoLinks(t *testing.T) Options {
	o := builtinWith(t, builtinFirstLink, builtinFirstLink+builtinFirstLink)
	o.Link, o.Transport = "m2pa", "pipe"
	return o
}

func TestM2PACaptureIsClean(t *testing.T) {
	for profile, standard := range map[string]string{"korea": "ITU", "ansi": "ANSI"} {
		t.Run(profile, func(t *testing.T) {
			o := twoLinks(t)
			o.Profile, o.Pcap = profile, filepath.Join(t.TempDir(), "m2pa.pcap")
			synctest.Test(t, func(t *testing.T) {
				l := startLab(t, o)
				mustCall(t, l, ported)
				testtool.Must(l.AddFault(Fault{Kind: "link-down", Link: "origin-donor-2", For: time.Second}))
				mustCall(t, l, ported)
				time.Sleep(5 * time.Second)
				mustCall(t, l, neverPorted)
				testtool.Check(t, l.Close())
			})
			file := bytes.NewReader(testtool.Must(os.ReadFile(o.Pcap)))
			judged := testtool.Must(check.Run(t.Context(), file, check.Options{Profile: testtool.Must(o.load()).Profile}, func(*check.Call) {}))
			if judged.Passed != 3 || judged.Calls != 3 || len(judged.Violations) > 0 {
				t.Errorf("check finds %+v", judged)
			}
			filter := "sctp.data_payload_proto_id == 5 && m2pa && !(" + testtool.Faulty + ")"
			names := testtool.Fields(t, o.Pcap, filter, []string{"_ws.col.Info"}, "-o", "mtp3.standard:"+standard, "-o", "tcap.ssn:247")
			for _, name := range []string{"Link Status (Ready)", "SLTM", "SLTA", "TRA", "XCO", "XCA", "CBD", "CBA", "IAM"} {
				if !slices.ContainsFunc(names, func(s string) bool { return strings.HasPrefix(s, name) }) {
					t.Errorf("tshark finds no %s", name)
				}
			}
			testtool.Clean(t, o.Pcap, "-o", "mtp3.standard:"+standard, "-o", "tcap.ssn:247")
		})
	}
}

func TestCallsSurviveTwentyCutsOfOneLinkOfTwo(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := startLab(t, twoLinks(t))
		testtool.Must(l.AddFault(Fault{Kind: "delay", Link: "origin-npdb", By: time.Millisecond}))
		for i := range 20 {
			link := []string{"origin-donor", "origin-donor-2"}[i%2]
			testtool.Must(l.AddFault(Fault{Kind: "link-down", Link: link, After: time.Duration(i+1) * 500 * time.Millisecond, For: 100 * time.Millisecond}))
		}
		for start := time.Now(); time.Since(start) < 11*time.Second; time.Sleep(50 * time.Millisecond) {
			wantBuiltinOutcomes(t, l)
		}
		if n := counter(l, "origin", "mtp3_changeovers"); n != 20 {
			t.Errorf("%d changeovers", n)
		}
	})
}

func TestFaultsOnM2PA(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := startLab(t, Options{Link: "m2pa", Transport: "pipe"})
		testtool.Must(l.AddFault(Fault{Kind: "wrong-cause", Node: "donor", Cause: 34, Count: 1}))
		if c := mustCall(t, l, ported); c.Cause != 34 {
			t.Errorf("with a wrong cause:\n%s", c.Ladder())
		}
		drop := testtool.Must(l.AddFault(Fault{Kind: "drop", Link: "origin-npdb"}))
		if c := mustCall(t, l, ported); len(c.Find("Connect")) > 0 {
			t.Errorf("with queries dropped:\n%s", c.Ladder())
		}
		time.Sleep(2 * time.Minute) // neither sequence numbers nor link tests notice
		drop.Stop()
		wantBuiltinOutcomes(t, l)
		if n := counter(l, "origin", "m2pa_link_failures"); n != 0 {
			t.Errorf("%d links failed", n)
		}
		testtool.Must(l.AddFault(Fault{Kind: "drop", Node: "npdb", Messages: []string{"SLTA"}}))
		time.Sleep(70 * time.Second)
		if counter(l, "origin", "mtp3_link_tests_failed") == 0 {
			t.Error("no link test failed")
		}
	})
}

func TestExampleM2PADevice(t *testing.T) {
	addresses := []string{"127.0.0.1:3565", testtool.FreeAddress(), "127.0.0.1:3566", testtool.FreeAddress()}
	standIn := edited(t, example("device-m2pa.yaml"), append(addresses, "external: true", "external: false")...)
	standIn.Nodes, standIn.Wait = []string{"donor"}, -1
	played := startLab(t, standIn)
	wantBuiltinOutcomes(t, startLab(t, edited(t, example("device-m2pa.yaml"), addresses...)))
	status := string(testtool.Must(json.Marshal(played.Status()[0].Links[1])))
	if !strings.Contains(status, `"protocol":"m2pa","slc":1`) || strings.Contains(status, "role") {
		t.Errorf("the link's status is %s", status)
	}
}

func TestM2PAKeysAreChecked(t *testing.T) {
	link := func(keys string) string { return fmt.Sprintf("  - {from: origin, to: donor, %s}\n", keys) }
	for links, want := range map[string]string{
		link("protocol: m2ap"):            "m2pa",
		link("slc: 1"):                    `add "protocol: m2pa"`,
		link("protocol: m2pa, slc: 16"):   "from 0 to 15",
		link("protocol: m2pa, role: asp"): "role",
		link("protocol: m2pa, slc: 3") + link("protocol: m2pa, slc: 3"):     "already has slc 3",
		link("protocol: m2pa") + link("protocol: m2pa, rank: 1"):            "the same rank",
		link("protocol: m2pa") + link("protocol: m2pa, timers: {test: 1s}"): "on its first link",
		strings.Repeat(link("protocol: m2pa"), 17):                          "at most 16",
	} {
		if _, err := builtinWith(t, builtinFirstLink, links).load(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v, want %q", links, err, want)
		}
	}
	spec := testtool.Must(builtinWith(t, builtinFirstLink, link(`protocol: m2pa, address: "tcp://127.0.0.1"`)+link("protocol: m2pa, slc: 0")).load())
	if k := spec.Links[0]; k.SLC != 1 || k.Address.Port != 3565 {
		t.Errorf("the defaults are SLC %d and %s", k.SLC, k.Address)
	}
}

// The answers are on their way to the STPs when one of those loses the caller's exchange.
func TestAnSTPReachesANodeThroughItsMate(t *testing.T) {
	const text = `version: 1
country_code: 82
trunk_prefix: 0
number_length: 11
caller: 01099000001
scheme: none
networks:
  - {name: a, rn: 1401, ranges: [01099], subscribers: [01099000001]}
  - {name: b, rn: 1402, ranges: [01098], subscribers: [01098000001]}
nodes:
  - {name: a, type: exchange, point_code: 1, network: a}
  - {name: b, type: exchange, point_code: 2, network: b}
  - {name: s, type: stp, point_code: 20}
  - {name: t, type: stp, point_code: 21}
links: [{from: a, to: s}, {from: a, to: t}, {from: b, to: s}, {from: b, to: t}, {from: s, to: t}]
circuits: [{between: [a, b], cics: 1}]
`
	for _, link := range []string{"a-s", "a-t"} {
		synctest.Test(t, func(t *testing.T) {
			l := startLab(t, Options{File: "pair.yaml", Text: text, Link: "m2pa", Transport: "pipe"})
			time.Sleep(time.Second)
			for _, slow := range []string{"b-s", "b-t"} {
				testtool.Must(l.AddFault(Fault{Kind: "delay", Link: slow, Node: "b", By: 100 * time.Millisecond}))
			}
			testtool.Must(l.AddFault(Fault{Kind: "link-down", Link: link, After: 50 * time.Millisecond, For: time.Minute}))
			call := testtool.Must(l.Call(t.Context(), "01098000001"))
			if call.Result != Answered {
				t.Errorf("with %s down:\n%s", link, call.Ladder())
			}
		})
	}
}
