package testnet

import (
	"bytes"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/testnet/internal/conformance/check"
	"github.com/portlab-ss7/portlab/trace"
)

// labWith is the built-in lab with other lines for its profile.
func labWith(lines string) Options {
	const path = "internal/lab/labfile/builtin/lab.yaml"
	text := testtool.Must(os.ReadFile(path))
	return Options{File: path, Text: regexp.MustCompile(`(?m)^profile:.*\n`).ReplaceAllLiteralString(string(text), lines), Transport: "pipe"}
}

func captureOf(t *testing.T, o Options) []byte {
	o.Pcap = filepath.Join(t.TempDir(), "calls.pcap")
	l := startLab(t, o)
	callEveryState(t)(l)
	testtool.Check(t, l.WaitIdle(t.Context()), l.Flush())
	return testtool.Must(os.ReadFile(o.Pcap))
}

func TestAutoProfileGivesLinesThatALabRuns(t *testing.T) {
	own := func(keys string) string { return "profile: own\nprofiles: {own: {" + keys + "}}\n" }
	for _, c := range []struct{ lines, scheme, want string }{
		{"profile: korea\n", "qor", "korea"},
		{"profile: itu-concatenated\n", "acq", "itu-concatenated"},
		{"profile: itu-separate-rn\n", "dropback", "itu-separate-rn"},
		{"profile: ansi\n", "qor", "ansi"},
		{own("base: ansi, query: in1, jurisdiction: false, priorities: false, causes: {ported: 14}"), "qor", "ansi; query: in1; jurisdiction: false; priorities: false; causes: {ported: 14}"},
		{own("base: itu-concatenated, rn_nature: 3, mark_queried: false, query: cap"), "acq", "itu-concatenated; query: cap; rn_nature: 3; mark_queried: false"},
		{own("base: itu-concatenated, offer_qor: false, qor_needs_offer: false, causes: {ported: 22}"), "qor",
			"itu-concatenated; offer_qor: false; qor_needs_offer: false; causes: {ported: 22}"},
		{own("base: korea, rn_nature: 7, send_trunk_prefix: false, hop_counter: 20, query: enum") + "network_indicator: international\n", "qor",
			"itu-separate-dn; query: enum; rn_nature: 7; hop_counter: 20"},
	} {
		t.Run(c.want, func(t *testing.T) {
			o := labWith(c.lines)
			o.Scheme = c.scheme
			file := captureOf(t, o)
			r, err := Check(t.Context(), bytes.NewReader(file), CheckOptions{Lab: Options{Profile: AutoProfile}})
			testtool.Check(t, err)
			got := strings.Join(append([]string{r.Fit.Base}, r.Fit.Overrides...), "; ")
			if got != c.want || r.Passed != len(everyState) || r.Calls != r.Passed {
				t.Fatalf("%s: %d of %d passed, %v", got, r.Passed, r.Calls, r.Violations)
			}
			fitted := labWith(r.Fit.LabFile)
			fitted.Scheme = c.scheme
			_, profile, _, _ := check.FitProfile(t.Context(), bytes.NewReader(file))
			if spec := testtool.Must(fitted.load()); !reflect.DeepEqual(spec.Profile, profile) {
				t.Errorf("the lines give %+v, and the check used %+v", spec.Profile, profile)
			}
			// The fitted lab's own calls are right for the first lab.
			r, err = Check(t.Context(), bytes.NewReader(captureOf(t, fitted)), CheckOptions{Lab: o})
			if err != nil || r.Passed != len(everyState) {
				t.Error(r, err)
			}
		})
	}
}

func TestAFilterChoosesWholeCalls(t *testing.T) {
	o := Options{Scheme: "acq", Transport: "pipe"}
	file := captureOf(t, o)
	spec := testtool.Must(o.load())
	run := func(f trace.Filter) (r *CheckResult, frames [][]int) {
		options := check.Options{Profile: spec.Profile, Lab: spec, Complete: true, Filter: f}
		r = testtool.Must(check.Run(t.Context(), bytes.NewReader(file), options, func(c *check.Call) { frames = append(frames, c.Frames()) }))
		return r, frames
	}
	_, all := run(trace.Filter{})
	for f, want := range map[trace.Filter]int{
		{Number: ported}: 2, {PointCode: "3"}: 3, {CIC: "0-4095", Number: neverPorted}: 2, {Since: "1h"}: 0, {Until: "1h"}: len(everyState),
	} {
		r, calls := run(f)
		if r.Passed != want || r.Calls != want || r.Schemes["acq"] != want || r.Unchosen != len(everyState)-want || len(r.Violations) > 0 {
			t.Errorf("%+v: %+v", f, r)
		}
		for _, frames := range calls {
			if !slices.ContainsFunc(all, func(whole []int) bool { return slices.Equal(whole, frames) }) {
				t.Errorf("%+v: frames %v are not a whole call", f, frames)
			}
		}
	}
}
