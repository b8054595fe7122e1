package scenario

import (
	"cmp"
	_ "embed"
	"slices"
	"strings"

	"github.com/portlab-ss7/portlab/testnet/internal/conformance/report"
)

// q784List has a line for each test of Q.784.1: its number, its subject, and why signalling alone cannot test it, if so.
//
//go:embed q784.tsv
var q784List string

// Q784Test is one of the tests of ITU-T Q.784.1, and what became of the cases that carry its number.
type Q784Test struct {
	Number  string `json:"number"`
	Subject string `json:"subject"`
	// Outcome is passed, failed, error, skipped or "not testable".
	Outcome string `json:"outcome"`
	// Reason says why the test did not pass, or what a pass leaves out.
	Reason string   `json:"reason,omitempty"`
	Cases  []string `json:"cases,omitempty"`
}

var q784Tests = func() (all []Q784Test) {
	for line := range strings.Lines(q784List) {
		number, rest, _ := strings.Cut(strings.TrimSpace(line), "\t")
		subject, why, _ := strings.Cut(rest, "\t")
		t := Q784Test{Number: number, Subject: subject, Outcome: "skipped", Reason: "no case of this run carries the number"}
		if why != "" {
			t.Outcome, t.Reason = "not testable", why
		}
		all = append(all, t)
	}
	return all
}()

func isQ784(number string) bool {
	return slices.ContainsFunc(q784Tests, func(t Q784Test) bool { return t.Number == number })
}

// Q784Table returns all of Q.784.1's tests with their outcomes, or nil if no case carries a number.
func Q784Table(results []*Result) []Q784Test {
	byNumber := map[string][]*Result{}
	for _, r := range results {
		for _, number := range r.Case.Q784 {
			byNumber[number] = append(byNumber[number], r)
		}
	}
	if len(byNumber) == 0 {
		return nil
	}
	table := slices.Clone(q784Tests)
	for i := range table {
		if carriers := byNumber[table[i].Number]; carriers != nil {
			table[i].judge(carriers)
		}
	}
	return table
}

func (t *Q784Test) judge(results []*Result) {
	first := map[report.Verdict]*Result{}
	var warned *Result
	for _, r := range results {
		t.Cases = append(t.Cases, r.Name)
		first[r.Verdict] = cmp.Or(first[r.Verdict], r)
		if len(r.Warnings) > 0 {
			warned = cmp.Or(warned, r)
		}
	}
	switch skipped := first[report.Skipped]; {
	case first[report.Fail] != nil:
		r := first[report.Fail]
		t.Outcome, t.Reason = "failed", r.Name+": "+r.Failures[0].Text
	case first[report.Error] != nil:
		t.Outcome, t.Reason = "error", first[report.Error].Reason
	case first[report.Pass] == nil:
		t.Outcome, t.Reason = "skipped", results[0].Reason
	default:
		var notes []string
		if warned != nil {
			notes = append(notes, "with a warning in "+warned.Name)
		}
		if skipped != nil {
			notes = append(notes, "without "+skipped.Name+": "+skipped.Reason)
		}
		t.Outcome, t.Reason = "passed", strings.Join(notes, "; ")
	}
}
