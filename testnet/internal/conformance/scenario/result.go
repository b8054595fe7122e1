package scenario

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/portlab-ss7/portlab/internal/trace/capture"
	"github.com/portlab-ss7/portlab/internal/yamlfile"
	"github.com/portlab-ss7/portlab/testnet/internal/conformance/report"
	"github.com/portlab-ss7/portlab/testnet/internal/lab"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// Result is what became of a case.
type Result struct {
	report.Item
	Case *Case
	// Device names the node that was tested, or is empty if none fitted. Scheme, Profile and Query are its settings.
	Device, Scheme, Profile, Query string
	// Frames are the case's messages, for a capture.
	Frames []capture.Frame
	// BadInput says that the case could not run for a fault in its file, which showed only when it was played.
	BadInput bool
	// Fault is what the slow second run says of a failure: [Steady], [Race] or [Unclear]. It is empty if there was none.
	Fault string

	shown      []*packet
	afterwards string
	remedies   []remedy
}

func newResult(c *Case, k *binding) *Result {
	r := &Result{Item: report.Item{Name: c.Name, Group: c.Suite, Detail: c.Title}, Case: c}
	if k == nil {
		return r
	}
	r.Device, r.Profile = k.device.Name, k.profile(k.peer()).Name
	if k.asker().Can(labfile.RouteCalls) && !c.role.onLink() {
		r.Scheme, r.Query = k.asker().Exchange.Scheme.String(), facts["query"].of(k)
	}
	return r
}

// keep takes the messages so far.
func (r *Result) keep(b *testbed) {
	r.Nodes = []string{b.device.Name}
	for _, p := range b.log {
		m := report.Message{From: b.device.Name, To: p.node.Name, Time: p.time}
		if p.sent {
			m.From, m.To = m.To, m.From
		}
		if p.Name == nameClosed {
			m.Note = "the association ends"
		} else {
			r.Frames = append(r.Frames, b.frame(p))
			m.Decoded, m.Frame = p.Message, len(r.Frames)
		}
		if r.Case.role.onLink() || !strings.HasPrefix(p.Name, "BEAT") {
			r.Messages, r.shown = append(r.Messages, m), append(r.shown, p)
		}
	}
	r.keepHTTP(b.httpLog)
}

func (b *testbed) frame(p *packet) capture.Frame {
	if p.wire != nil && p.wire.set != nil {
		if f, found := p.wire.set.frame(p); found {
			return f
		}
	}
	f := capture.Frame{Time: p.time, Stream: uint16(p.stream), Payload: p.Raw}
	f.Script = capture.ToScript
	if p.sent {
		f.Script = capture.FromScript
	}
	if b.otherSettings {
		f.Script = capture.OtherSettings
	}
	var firstIsPlayed bool
	switch {
	case p.wire != nil:
		f.Src, f.Dst = lab.LinkEnds(p.wire.link)
		f.Protocol = p.wire.link.Layer.Capture
		firstIsPlayed = p.wire.link.To.Node == b.device
	case p.flow.socket != nil:
		f.Src, f.Dst = lab.SIPEnds(p.node, b.device)
		f.Protocol, firstIsPlayed = capture.SIP, true
	case p.socket.server.IsValid():
		f.Src, f.Dst = lab.DNSEnds(p.node, b.device)
		f.Protocol, firstIsPlayed = capture.DNS, true
	default:
		f.Src, f.Dst = lab.DNSEnds(b.device, p.node)
		f.Protocol = capture.DNS
	}
	if firstIsPlayed != p.sent {
		f.Src, f.Dst = f.Dst, f.Src
	}
	return f
}

// placed returns a difference with the place of its message in the ladder.
func (r *Result) placed(d *difference) report.Failure {
	if d.wrong != nil {
		d.Message = 1 + slices.IndexFunc(r.shown, func(p *packet) bool { return p.Message == d.wrong.Message })
	}
	return d.Failure
}

// warn takes the player's warnings.
func (r *Result) warn(p *player) {
	for _, d := range p.warnings {
		r.Warnings = append(r.Warnings, r.placed(d))
	}
	if p.cutShort {
		r.Reason = errCutShort.Error()
	}
}

// What a second run says of a failure.
const (
	Steady  = "steady"
	Race    = "race"
	Unclear = "unclear"
)

// compare says what a slow second run shows of the failure. The verdict stays.
func (r *Result) compare(again *Result, pace time.Duration) {
	var text string
	switch {
	case again.Verdict == report.Pass:
		r.Fault, text = Race, fmt.Sprintf("a race: the case passed when it was run again with --pace %s", pace)
	case again.Verdict != report.Fail:
		r.Fault, text = Unclear, "a second, slow run did not finish: "+again.Reason
	case again.Failures[0].Where == r.Failures[0].Where:
		r.Fault, text = Steady, "a steady fault: the same step failed when the case was run again slowly"
	default:
		r.Fault, text = Unclear, "when the case was run again slowly, another step failed: "+again.Failures[0].Where
	}
	r.Reason = strings.TrimSpace(r.Reason + "\n" + text)
	r.Duration += again.Duration
}

// conclude gives the verdict that the case's ending earns.
func (r *Result) conclude(err error) {
	d, differs := errors.AsType[*difference](err)
	s, skipped := errors.AsType[skip](err)
	switch {
	case err == nil:
		r.Verdict = report.Pass
	case differs:
		r.Verdict, r.Failures = report.Fail, []report.Failure{r.placed(d)}
	case errors.Is(err, errFlood):
		r.Verdict, r.Failures = report.Fail, []report.Failure{{Where: r.Case.Pos.String(), Text: err.Error()}}
	case skipped:
		r.Verdict, r.Reason, r.remedies = report.Skipped, err.Error(), s.remedies
	default:
		r.Verdict, r.Reason = report.Error, err.Error()
		_, r.BadInput = errors.AsType[*yamlfile.Error](err)
	}
	r.Reason, r.shown = strings.TrimSpace(r.Reason+"\n"+r.afterwards), nil
}
