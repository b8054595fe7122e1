package testnet

import (
	"cmp"
	"encoding/hex"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"unicode"

	"github.com/portlab-ss7/portlab/internal/trace/capture"
	"github.com/portlab-ss7/portlab/testnet/internal/conformance/report"
	"github.com/portlab-ss7/portlab/testnet/internal/conformance/scenario"
)

// CaseVerdict is what became of a case.
type CaseVerdict string

// The verdicts. CaseError is for a case that could not run, as when the device cannot be reached.
const (
	CasePassed  = CaseVerdict(report.Pass)
	CaseFailed  = CaseVerdict(report.Fail)
	CaseSkipped = CaseVerdict(report.Skipped)
	CaseError   = CaseVerdict(report.Error)
)

// CaseResult is one case, and what became of it.
type CaseResult struct {
	Name  string `json:"name"`
	Title string `json:"title"`
	// Role is the part that the device plays, and Source the case's file and line.
	Role   string `json:"role"`
	Source string `json:"source"`
	// Ground is what the case's expectations rest on, unless a step says otherwise, and Q784 its numbers in ITU-T Q.784.1.
	Ground string   `json:"ground,omitempty"`
	Q784   []string `json:"q784,omitempty"`
	// Device is the node that was tested, and the next three are the settings that it had. They are empty if none fitted.
	Device  string `json:"device,omitempty"`
	Scheme  string `json:"scheme,omitempty"`
	Profile string `json:"profile,omitempty"`
	Query   string `json:"query,omitempty"`

	Verdict CaseVerdict `json:"verdict,omitempty"`
	// Reason says why the case was skipped or could not run.
	Reason string `json:"reason,omitempty"`
	// Difference is nil unless the case failed.
	Difference *Difference `json:"difference,omitempty"`
	// Fault is what a slow second run showed of a failure: "steady", "race" or "unclear".
	Fault string `json:"fault,omitempty"`
	// Known says that the baseline has the same failure or error.
	Known bool `json:"known,omitempty"`
	// Warnings are departures from a SHOULD or from portlab's own choice. They do not fail the case.
	Warnings []*Difference `json:"warnings,omitempty"`
	Millis   float64       `json:"duration_ms"`
	// Pcap is the path of its capture, if one was written.
	Pcap     string    `json:"pcap,omitempty"`
	Messages []Message `json:"-"`

	item report.Item
}

// Difference is the first thing that went otherwise than a case says.
type Difference struct {
	// Step is such as "expect IAM at donor", and Source its file and line.
	Step     string `json:"step"`
	Source   string `json:"source"`
	Text     string `json:"text"`
	Expected string `json:"expected"`
	Found    string `json:"found"`
	// Frame is the number in the case's capture of the message at fault, or 0.
	Frame int `json:"frame,omitempty"`
	// Ground is MUST, SHOULD, profile or choice, and then the clause. It is empty if the scenario names none.
	Ground string `json:"ground,omitempty"`
}

func newDifference(r *scenario.Result, f report.Failure) *Difference {
	d := &Difference{Step: f.Rule, Source: f.Where, Text: f.Text, Expected: f.Expected, Found: f.Found, Ground: f.Ground}
	if f.Message > 0 {
		d.Frame = r.Messages[f.Message-1].Frame
	}
	return d
}

// Q784Test is one of the tests of ITU-T Q.784.1, and what became of the cases that carry its number.
// Outcome is passed, failed, error, skipped or "not testable".
//
// Fields: Number, Subject, Outcome, Reason string; Cases []string.
type Q784Test = scenario.Q784Test

// String returns the verdict for a terminal, with the reason or the difference.
func (c *CaseResult) String() string { return c.item.Text() }

// Ladder draws the case's messages for a terminal.
func (c *CaseResult) Ladder() string { return c.item.Ladder() }

func newCaseResult(r *scenario.Result) *CaseResult {
	c := &CaseResult{
		Name: r.Name, Title: r.Case.Title, Role: r.Case.Role(), Source: r.Case.Pos.String(),
		Ground: r.Case.Ground(), Q784: r.Case.Q784, Fault: r.Fault, Known: r.Known,
		Device: r.Device, Scheme: r.Scheme, Profile: r.Profile, Query: r.Query,
		Verdict: CaseVerdict(r.Verdict), Reason: r.Reason, Millis: float64(r.Duration.Microseconds()) / 1000, Pcap: r.Attachment, item: r.Item,
	}
	for _, f := range r.Failures {
		c.Difference = newDifference(r, f)
	}
	for _, f := range r.Warnings {
		c.Warnings = append(c.Warnings, newDifference(r, f))
	}
	for _, m := range r.Messages {
		if d := m.Decoded; d != nil {
			c.Messages = append(c.Messages, Message{m.Time, m.From, m.To, d.Name, d.Summary(), hex.EncodeToString(d.Raw), d})
		}
	}
	return c
}

// TestResult is the outcome of a run.
type TestResult struct {
	// Device is empty if each case had its own stand-in. StandIn says that no real device was tested.
	Device  string `json:"device,omitempty"`
	StandIn bool   `json:"stand_in"`

	Passed  int `json:"passed"`
	Failed  int `json:"failed"`
	Errors  int `json:"errors"`
	Skipped int `json:"skipped"`
	// Warned counts those of the passed cases that have a warning.
	Warned int `json:"warned"`

	Cases []*CaseResult `json:"cases"`
	// Q784 has every test of ITU-T Q.784.1, if any case carries a number.
	Q784 []Q784Test `json:"q784,omitempty"`

	// Changes is nil unless the run had a baseline.
	Changes *Changes `json:"baseline,omitempty"`

	baseline baseline
	totals   report.Totals
	// trouble is why the first case that could not run could not.
	trouble error
}

// ErrCasesFailed matches, with errors.Is, the error of a run in which a case failed.
var ErrCasesFailed = errors.New("failed")

func newTestResult(runner *scenario.Runner) *TestResult {
	name, external := runner.Device()
	return &TestResult{Device: name, StandIn: !external, Cases: []*CaseResult{}}
}

func (t *TestResult) add(r *scenario.Result) *CaseResult {
	c := newCaseResult(r)
	t.Cases = append(t.Cases, c)
	t.totals.Count(r.Verdict)
	t.Passed, t.Failed, t.Errors, t.Skipped = t.totals.Passed, t.totals.Failed, t.totals.Errors, t.totals.Skipped
	if r.Verdict == report.Pass && len(r.Warnings) > 0 {
		t.Warned++
	}
	if t.Changes != nil {
		t.Changes.add(c, t.baseline[c.Name])
	}
	if r.Verdict == report.Error && !r.Known && t.trouble == nil {
		t.trouble = errors.New(r.Reason)
		if r.BadInput {
			t.trouble = badInput{t.trouble}
		}
	}
	return c
}

// Err returns nil only if some case ran, and each one passed, was skipped, or did as the baseline has it.
func (t *TestResult) Err() error {
	failed := slices.DeleteFunc(slices.Clone(t.Cases), func(c *CaseResult) bool { return c.Verdict != CaseFailed || c.Known })
	switch {
	case len(failed) > 0:
		return fmt.Errorf("%s %w, the first so:\n%s", report.Plural(len(failed), "case"), ErrCasesFailed, failed[0])
	case t.trouble == nil && t.Passed+t.Failed == 0:
		return errors.New("no case ran: --list says why")
	}
	return t.trouble
}

// String returns the totals, and what was tested.
func (t *TestResult) String() string {
	line := t.totals.Line("case") + ". "
	if t.Warned > 0 {
		line += fmt.Sprintf("%d passed with a warning, which --strict makes a failure. ", t.Warned)
	}
	if t.Changes != nil {
		line += t.Changes.String() + " "
	}
	return line + t.subject()
}

// Q784Table returns the table by Q.784.1's numbers for a terminal, with the totals in its first line. It is empty if no case has one.
func (t *TestResult) Q784Table() string {
	if t.Q784 == nil {
		return ""
	}
	return t.q784Table().Text()
}

func (t *TestResult) q784Table() report.Table {
	table := report.Table{Head: []string{"number", "outcome", "subject", "remark"}}
	counts := map[string]int{}
	for _, test := range t.Q784 {
		counts[test.Outcome]++
		reason, _, _ := strings.Cut(test.Reason, "\n")
		table.Rows = append(table.Rows, []string{test.Number, test.Outcome, test.Subject, reason})
	}
	var totals []string
	for _, outcome := range []string{"passed", "failed", "error", "skipped", "not testable"} {
		if counts[outcome] > 0 {
			totals = append(totals, fmt.Sprint(counts[outcome], " ", outcome))
		}
	}
	table.Title = "Q.784.1 by number: " + strings.Join(totals, ", ")
	return table
}

func (t *TestResult) subject() string {
	switch {
	case !t.StandIn:
		return "The device was " + t.Device + "."
	case t.Device != "":
		return "No device was tested: portlab's own node stood in for " + t.Device + "."
	}
	return "No device was tested: portlab's own nodes stood in."
}

// testReports writes a run's files as its cases end.
type testReports struct {
	files   *report.Files
	whole   *capture.Writer
	pcapDir string
	// names has those of the captures so far, in lower case.
	names map[string]bool
	err   error
}

func newTestReports(o Options, to TestOptions) (r *testReports, err error) {
	r = &testReports{pcapDir: to.PcapDir, names: map[string]bool{}}
	title := strings.Join(append([]string{"portlab test"}, to.Sources...), " ")
	r.files, err = report.Create(report.Options{Title: title, Noun: "case", JUnit: to.JUnit, HTML: to.HTML})
	if err != nil {
		return nil, err
	}
	if o.Pcap != "" {
		r.whole, err = capture.Create(o.Pcap)
		if err != nil {
			return nil, errors.Join(fmt.Errorf("--pcap: %w", err), r.files.Close())
		}
	}
	return r, nil
}

func (r *testReports) add(c *scenario.Result) {
	if c.Verdict.Bad() && len(c.Frames) > 0 && r.pcapDir != "" {
		path := filepath.Join(r.pcapDir, r.fileName(c.Name))
		if err := writeFrames(path, c.Frames); err != nil {
			r.err = cmp.Or(r.err, fmt.Errorf("--pcap-dir: %w", err))
		} else {
			c.Attachment = path
		}
	}
	r.files.Add(&c.Item)
}

// fileName makes a case's name into one for its capture, which is safe on any system and is no other case's.
func (r *testReports) fileName(name string) string {
	safe := strings.Map(func(c rune) rune {
		if unicode.IsLetter(c) || unicode.IsDigit(c) || c == '-' {
			return c
		}
		return '_'
	}, name)
	unique := safe
	for n := 2; r.names[strings.ToLower(unique)]; n++ {
		unique = fmt.Sprint(safe, "-", n)
	}
	r.names[strings.ToLower(unique)] = true
	return unique + ".pcap"
}

func writeFrames(path string, frames []capture.Frame) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
		return err
	}
	w, err := capture.Create(path)
	if err != nil {
		return err
	}
	for _, f := range frames {
		_ = w.Write(f) // Close reports the first error
	}
	return w.Close()
}

func (r *testReports) close(result *TestResult) error {
	if r.whole != nil {
		r.err = errors.Join(r.err, r.whole.Close())
	}
	if result.Q784 != nil {
		r.files.AddTable(result.q784Table())
	}
	return errors.Join(r.err, r.files.Close(result.subject()))
}
