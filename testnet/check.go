package testnet

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/portlab-ss7/portlab/internal/trace/capture"
	"github.com/portlab-ss7/portlab/testnet/internal/conformance/check"
	"github.com/portlab-ss7/portlab/testnet/internal/conformance/report"
	"github.com/portlab-ss7/portlab/trace"
)

type (
	// CheckResult is the verdict on a capture.
	//
	// Fields: Quality CaptureQuality; Profile string; Fit *ProfileFit; Unchosen, Calls, Passed, Failed, Inconclusive int; Reasons,
	// Schemes map[string]int; Violations []Violation; Rules map[string]int; Frames, Messages, Repeats int; Notes []string.
	CheckResult = check.Result
	// CaptureQuality is what a capture shows of its own faults.
	//
	// Fields: Links int; Directions []LinkDirection; Lost, Unreadable int; Variants, SteppedOver []string.
	CaptureQuality = check.Quality
	// LinkDirection is what a capture has of one direction of a link.
	//
	// Fields: From, To string; Interface int; Numbering string; Messages, Lost, Gaps, FirstGap, Unreadable int; OneWay bool; Offset,
	// Echo float64.
	LinkDirection = check.Direction
	// ProfileFit is the profile that suits most of a capture's calls.
	//
	// Fields: Base string; Overrides, Unseen []string; LabFile string.
	ProfileFit = check.Fit
	// Violation is one breach of a rule, with its frame, and what was expected and found.
	//
	// Fields: Rule string; Frame int; Node, Number, Expected, Found string.
	Violation = check.Violation
	// Rule is one that [Check] applies.
	//
	// Fields: Name, Summary, Source string.
	Rule = check.Rule
)

// Rules lists the rules that [Check] applies.
func Rules() []Rule { return check.Rules() }

// ErrNoSS7 is the error of [Check] for a capture with nothing to judge.
var ErrNoSS7 = check.ErrNoSS7

// ErrTooFewJudged is the error of [Check] for a capture that falls short of [CheckOptions.MinJudged].
var ErrTooFewJudged = errors.New("too few calls were judged")

// AutoProfile stands for the profile that fits the capture, in a check with no lab file.
const AutoProfile = "auto"

// maxFailedCaptures is the most files that a check writes to its PcapDir.
const maxFailedCaptures = 1000

// CheckOptions say what a capture is held to, and which reports to write. The zero value is the profile korea.
type CheckOptions struct {
	// Lab gives the Profile, which may be [AutoProfile]. With a File or a Text it also describes the nodes in the capture.
	Lab Options
	// Complete says that the capture has every link, and each call from its start to
	// its end. A message that is missing is then a violation, and not inconclusive.
	Complete bool
	// OneClock says that every frame has its time from the same clock, so that no offset is to be estimated.
	OneClock bool
	// MinJudged is the least share of the calls, from 0 to 1, that must pass or fail and not be inconclusive.
	MinJudged float64

	// Filter chooses the calls that are counted and reported. It changes no call's verdict.
	Filter trace.Filter

	// Name is what the reports call the capture.
	Name string
	// JUnit and HTML are the paths of reports, and PcapDir a folder for a capture of each failed call.
	JUnit, HTML, PcapDir string
	// Failed, if set, is given each failure as text for a terminal.
	Failed func(text string)
}

// Check judges the calls in a pcap or pcapng capture. A violation is no error. If the capture
// is damaged or ctx ends, it returns the verdict on what it had read along with the error.
func Check(ctx context.Context, in io.Reader, o CheckOptions) (*CheckResult, error) {
	if !(o.MinJudged >= 0 && o.MinJudged <= 1) {
		return nil, badInput{fmt.Errorf("--min-judged: %v is not a share from 0 to 1", o.MinJudged)}
	}
	if err := o.Filter.Validate(); err != nil {
		return nil, badInput{err}
	}
	hasLab := o.Lab.File != "" || o.Lab.Text != ""
	isAuto := strings.EqualFold(o.Lab.Profile, AutoProfile)
	if isAuto && !hasLab {
		o.Lab.Profile = ""
	}
	spec, err := o.Lab.load()
	if err != nil && isAuto && hasLab {
		return nil, fmt.Errorf("%w (--profile auto works only without --lab: put the lines that it prints in the lab file)", err)
	}
	if err != nil {
		return nil, err
	}
	options := check.Options{Profile: spec.Profile, Complete: o.Complete, OneClock: o.OneClock, Filter: o.Filter}
	var fit *ProfileFit
	if hasLab {
		options.Lab = spec
	} else if isAuto {
		fit, options.Profile, in, err = check.FitProfile(ctx, in)
		if err != nil {
			return nil, badInput{err}
		}
	}
	if o.PcapDir != "" {
		if err := os.MkdirAll(o.PcapDir, 0o777); err != nil {
			return nil, fmt.Errorf("--pcap-dir: %w", err)
		}
	}
	o.Name = cmp.Or(o.Name, "capture")
	files, err := report.Create(report.Options{Title: "portlab check " + o.Name, Noun: "call", JUnit: o.JUnit, HTML: o.HTML})
	if err != nil {
		return nil, err
	}
	out := checkReports{CheckOptions: o, files: files}
	result, err := check.Run(ctx, in, options, out.add)
	var notes []string
	if result != nil {
		result.Fit = fit
		if out.captures > maxFailedCaptures {
			result.Notes = append(result.Notes, fmt.Sprintf("only the first %d failures have a capture of their own", maxFailedCaptures))
		}
		files.SetHead(append(result.Quality.Lines(), result.ReasonLines()...))
		notes = append([]string{fmt.Sprintf("Profile %s. %s in %s.", result.Profile,
			report.Plural(result.Messages, "message"), report.Plural(result.Frames, "frame"))}, result.Notes...)
	}
	if err != nil {
		err = fmt.Errorf("%s: %w", o.Name, err)
		// A report that lists no failure would pass for a good one.
		files.Add(&report.Item{Name: "reading the capture", Verdict: report.Error, Reason: err.Error()})
		if !errors.Is(err, ErrNoSS7) && !errors.Is(err, check.ErrOtherVariant) && ctx.Err() == nil {
			err = badInput{err}
		}
	}
	if err == nil && result.Calls > 0 && result.Judged() < o.MinJudged {
		err = fmt.Errorf("%w: %d of %d, and --min-judged is %v", ErrTooFewJudged, result.Passed+result.Failed, result.Calls, o.MinJudged)
		files.Add(&report.Item{Name: "the share of calls judged", Verdict: report.Fail, Reason: err.Error()})
	}
	return result, errors.Join(err, out.err, files.Close(notes...))
}

type checkReports struct {
	CheckOptions
	files    *report.Files
	captures int
	err      error
}

func (r *checkReports) add(c *check.Call) {
	bad := c.Verdict.Bad()
	if !bad && r.JUnit == "" && r.HTML == "" {
		return
	}
	item := c.Item(r.HTML != "" || bad && r.JUnit != "")
	if bad && r.PcapDir != "" && r.err == nil && c.CanWrite() {
		r.captures++
		if r.captures <= maxFailedCaptures {
			item.Attachment = filepath.Join(r.PcapDir, fmt.Sprintf("%04d.pcap", r.captures))
			r.err = writeCall(item.Attachment, c)
		}
	}
	r.files.Add(item)
	if bad && r.Failed != nil {
		r.Failed(item.Text())
	}
}

func writeCall(path string, c *check.Call) error {
	w, err := capture.Create(path)
	if err != nil {
		return err
	}
	return cmp.Or(c.Write(w), w.Close())
}
