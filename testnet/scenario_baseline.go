package testnet

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// maxBaseline is the largest earlier result that is read.
const maxBaseline = 64 << 20

// baseline has the cases of an earlier run, by name.
type baseline map[string]*CaseResult

// readBaseline reads what "portlab test --json" wrote, in any release. A shell may have saved it as UTF-16.
func readBaseline(path string) (baseline, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	data, err := io.ReadAll(io.LimitReader(transform.NewReader(f, unicode.BOMOverride(transform.Nop)), maxBaseline+1))
	switch {
	case err != nil:
		return nil, err
	case len(data) > maxBaseline:
		return nil, fmt.Errorf("%s is larger than %d MiB", path, maxBaseline>>20)
	case len(data) == 0:
		return nil, fmt.Errorf("%s is empty: was this run's output sent to it?", path)
	}
	var earlier TestResult
	if err := json.Unmarshal(data, &earlier); err != nil {
		return nil, fmt.Errorf("%s is not what portlab test --json writes: %w", path, err)
	}
	b := baseline{}
	for _, c := range earlier.Cases {
		if c != nil && c.Verdict != "" {
			b[c.Name] = c
		}
	}
	if len(b) == 0 {
		return nil, errors.New(path + " has no case with a verdict: give what portlab test --json wrote")
	}
	return b, nil
}

// knows reports whether the earlier run had the same failure, as a failure or a warning, or the same error.
func (b baseline) knows(c *CaseResult) bool {
	earlier := b[c.Name]
	switch {
	case earlier == nil:
		return false
	case c.Verdict == CaseError:
		return earlier.Verdict == CaseError && earlier.Reason == c.Reason
	}
	same := func(d *Difference) bool { return d != nil && d.kind() == c.Difference.kind() }
	return c.Verdict == CaseFailed && (same(earlier.Difference) || slices.ContainsFunc(earlier.Warnings, same))
}

var fieldName = regexp.MustCompile(`[{ ][a-z_]+:`)

// kind returns what stays the same when a fault shows again: the step, the message and the names of its wrong fields.
// Lines, circuits, times and values change from run to run.
func (d *Difference) kind() string {
	message, _, _ := strings.Cut(d.Found, " ")
	return strings.Join(append([]string{d.Step, d.Text, message}, fieldName.FindAllString(d.Found, -1)...), "\n")
}

// Changes is how a run differs from its baseline. Each field has names of cases.
type Changes struct {
	// New failed or could not run, in a way that the baseline does not have. Known did so as in the baseline.
	New   []string `json:"new"`
	Known []string `json:"known"`
	// Fixed now pass, and Dropped ran in the baseline and are now skipped.
	Fixed   []string `json:"fixed"`
	Dropped []string `json:"dropped"`
}

func (ch *Changes) add(c, earlier *CaseResult) {
	bad := func(c *CaseResult) bool { return c != nil && (c.Verdict == CaseFailed || c.Verdict == CaseError) }
	switch {
	case c.Known:
		ch.Known = append(ch.Known, c.Name)
	case bad(c):
		ch.New = append(ch.New, c.Name)
	case c.Verdict == CasePassed && bad(earlier):
		ch.Fixed = append(ch.Fixed, c.Name)
	case c.Verdict == CaseSkipped && earlier != nil && earlier.Verdict != CaseSkipped:
		ch.Dropped = append(ch.Dropped, c.Name)
	}
}

// String returns the counts in a sentence.
func (ch *Changes) String() string {
	return fmt.Sprintf("Against the baseline: %d new, %d known, %d fixed, %d no longer run.", len(ch.New), len(ch.Known), len(ch.Fixed), len(ch.Dropped))
}
