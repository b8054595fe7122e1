package check

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/portlab-ss7/portlab/internal/trace/capture"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/testnet/internal/conformance/report"
)

// Call is a call that has been judged, or a violation outside any call.
type Call struct {
	Verdict report.Verdict
	// Scheme is empty outside a call.
	Scheme string
	// Number is the called number, if the capture has it.
	Number string

	facts    *facts
	call     *call
	findings findings
	// messages are gathered from the call's legs only if they are needed.
	messages []*seen
	gathered bool
	// reason says why it is inconclusive, and unproven is the finding that the evidence did not bear out, if any.
	reason   reason
	unproven *finding
	place    place[*Call]
}

func (c *checker) deliver(k *call) {
	slices.SortFunc(k.legs, func(a, b *leg) int { return a.first().serial - b.first().serial })
	out := &Call{facts: &c.facts, call: k, findings: k.findings, Scheme: c.schemeOf(k)}
	var dn wireNumber
	for _, l := range k.legs {
		if dn.isZero() || dn.joined && !l.dn.isZero() {
			dn = l.dn
		}
	}
	out.Number = dn.text
	c.queueVerdict(out)
}

// queueVerdict holds a verdict back for a moment, in which the capture may yet show a hole.
func (c *checker) queueVerdict(out *Call) {
	const maxQueued = 1 << 12
	c.ended.push(&out.place, out, c.now)
	if c.ended.len() > maxQueued {
		c.emit(c.ended.oldest())
	}
}

func (c *checker) emitAll() { c.ended.expire(dusk, c.emit) }

func (c *checker) emit(out *Call) {
	out.place.remove()
	c.weigh(out)
	switch {
	case len(out.findings) > 0:
		out.Verdict = report.Fail
	case out.call == nil:
		c.note("a violation of "+out.unproven.rule.Name+" outside any call is not proven: "+string(out.reason), out.unproven.at.number)
		return
	case out.reason != "":
		out.Verdict = report.Inconclusive
	default:
		out.Verdict = report.Pass
	}
	c.publish(out)
}

// publish counts and hands over what has its verdict.
func (c *checker) publish(out *Call) {
	if c.chooser != nil && !c.chooser.takes(out) {
		if out.Scheme != "" {
			c.result.Unchosen++
		}
		return
	}
	if out.Scheme != "" {
		c.count(out)
	}
	slices.SortStableFunc(out.findings, func(a, b finding) int { return a.at.serial - b.at.serial })
	for _, f := range out.findings {
		c.result.Rules[f.rule.Name]++
		if len(c.result.Violations) < MaxViolations {
			c.result.Violations = append(c.result.Violations, Violation{
				Rule: f.rule.Name, Frame: f.at.number, Node: c.endName(f.at.from, f.at.Src), Number: out.Number, Expected: f.expected, Found: f.found,
			})
		}
	}
	if c.visit != nil {
		c.visit(out)
	}
}

func (c *checker) count(out *Call) {
	c.result.Calls++
	c.result.Schemes[out.Scheme]++
	switch out.Verdict {
	case report.Fail:
		c.result.Failed++
	case report.Inconclusive:
		c.result.Inconclusive++
		c.result.Reasons[string(out.reason)]++
	default:
		c.result.Passed++
	}
}

// gather puts the call's messages in order.
func (c *Call) gather() {
	if c.gathered {
		return
	}
	c.gathered = true
	for _, f := range c.findings {
		c.messages = append(c.messages, f.at)
	}
	for _, l := range c.legs() {
		c.messages = append(c.messages, l.messages...)
		if l.query == nil || l.to != noPointCode && l.invite == nil {
			continue
		}
		for _, s := range l.messages { // a client of ENUM, the dip or SUA goes by its node's name, once that is known
			if s.Src == l.first().Src {
				s.from = l.from
			} else {
				s.to = l.from
			}
		}
	}
	slices.SortFunc(c.messages, func(a, b *seen) int { return a.serial - b.serial })
	c.messages = slices.Compact(c.messages)
}

func (c *Call) legs() []*leg {
	if c.call == nil {
		return nil
	}
	return c.call.legs
}

func (c *Call) site() site {
	c.gather()
	p := site{messages: c.messages}
	if c.call != nil {
		for _, v := range c.call.visits {
			p.nodes = append(p.nodes, v.node)
		}
	}
	return p
}

// setUpUntil returns the time of a call's last answer, or of its last message if it has none.
func setUpUntil(messages []*seen) instant {
	for _, s := range slices.Backward(messages) {
		if s.kind == isup.ANM || s.kind == isup.CON {
			return s.at
		}
	}
	return messages[len(messages)-1].at
}

func (f *facts) endName(pc mtp3.PointCode, address netip.AddrPort) string {
	switch {
	case pc != noPointCode:
		return f.name(pc)
	case address.IsValid():
		return address.String()
	}
	return "link"
}

// Frames returns the numbers of the frames that hold the call's messages.
func (c *Call) Frames() []int {
	c.gather()
	frames := make([]int, len(c.messages))
	for i, s := range c.messages {
		frames[i] = s.number
	}
	return frames
}

// Item returns the call for a report. Its messages, which take time to decode, are there only if asked for.
func (c *Call) Item(withMessages bool) *report.Item {
	c.gather()
	first, last := c.messages[0], c.messages[len(c.messages)-1]
	it := &report.Item{Verdict: c.Verdict, Group: cmp.Or(c.Scheme, "outside calls"), Duration: max(0, last.Time.Sub(first.Time))}
	switch {
	case c.call == nil && c.Number != "":
		it.Name = first.decode().Name + " for " + c.Number
	case c.call == nil:
		it.Name = first.decode().Name
	case c.Number == "":
		it.Name, it.Detail = "call", c.call.ending()
	default:
		it.Name, it.Detail = "call to "+c.Number, c.call.ending()
	}
	it.Name += fmt.Sprint(" at frame ", first.number)
	if c.Verdict == report.Inconclusive {
		it.Reason, it.Cause = string(c.reason), string(c.reason)
		if f := c.unproven; f != nil {
			it.Reason += fmt.Sprintf(", so %s in frame %d is not proven", f.rule.Name, f.at.number)
		}
	}
	for _, f := range c.findings {
		it.Failures = append(it.Failures, report.Failure{
			Rule: f.rule.Name, Where: fmt.Sprint("frame ", f.at.number), Text: "the rule is that " + f.rule.Summary, Expected: f.expected, Found: f.found,
			Message: slices.Index(c.messages, f.at) + 1, Fields: f.fields,
		})
	}
	if !withMessages {
		return it
	}
	for _, s := range c.messages {
		m := report.Message{From: c.facts.endName(s.from, s.Src), To: c.facts.endName(s.to, s.Dst), Time: s.Time, Frame: s.number, Decoded: s.decode()}
		for _, name := range [...]string{m.From, m.To} {
			if !slices.Contains(it.Nodes, name) {
				it.Nodes = append(it.Nodes, name)
			}
		}
		it.Messages = append(it.Messages, m)
	}
	return it
}

// ending says who called, and how the call ended for them.
func (k *call) ending() string {
	var parts []string
	a := k.legs[0].circuit
	if v := k.legs[0].owner; v != nil {
		a = v.lastAttempt()
		if !v.calling.isZero() {
			parts = append(parts, "from "+v.calling.text)
		}
	}
	switch {
	case a == nil:
	case a.answered:
		parts = append(parts, "answered")
	case a.hasCause && a.isPlainSIP():
		parts = append(parts, fmt.Sprint("refused with ", a.release.sip.status))
	case a.hasCause:
		parts = append(parts, "released with "+causeText(a.cause))
	}
	return strings.Join(parts, ", ")
}

// Write writes the call's messages to a capture. Those of links without M3UA are put into it.
func (c *Call) Write(w *capture.Writer) error {
	c.gather()
	for _, s := range c.messages {
		f := s.frame()
		if f.Protocol == capture.MTP3 {
			m := s.decode()
			if !m.HasLabel {
				continue
			}
			data, err := (&m3ua.Message{Type: m3ua.DATA, Payload: m.Payload()}).Append(nil)
			if err != nil {
				return err
			}
			f = capture.Frame{Time: f.Time, Src: addressOf(s.from), Dst: addressOf(s.to), Stream: 1, Payload: data}
		}
		if err := w.Write(f); err != nil {
			return err
		}
	}
	return nil
}

func addressOf(pc mtp3.PointCode) netip.AddrPort {
	return netip.AddrPortFrom(netip.AddrFrom4([4]byte{10, byte(pc >> 16), byte(pc >> 8), byte(pc)}), capture.PortM3UA)
}
