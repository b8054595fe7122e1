package check

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/testnet/internal/conformance/report"
)

// Quality is what a capture shows of its own faults.
type Quality struct {
	// Links counts them. Directions has each direction of each, once for each probe that is told apart.
	Links      int         `json:"links"`
	Directions []Direction `json:"directions"`
	// Lost and Unreadable are the sums over Directions.
	Lost       int `json:"lost"`
	Unreadable int `json:"unreadable"`
	// Variants words each variant that links were read in.
	Variants []string `json:"variants"`
	// SteppedOver words each kind of frame that held nothing to judge, or could not be followed.
	SteppedOver []string `json:"stepped_over"`
}

// Direction is what a capture has of one direction of a link.
type Direction struct {
	// From and To are sockets, or nodes on a link without IP.
	From      string `json:"from"`
	To        string `json:"to"`
	Interface int    `json:"interface"`
	// Numbering is the protocol whose sequence numbers show loss. If it is empty, loss does not show.
	Numbering string `json:"numbering"`
	Messages  int    `json:"messages"`
	// Lost counts the frames that the numbers miss. Gaps counts the places, also those that a late frame has filled.
	Lost int `json:"lost"`
	Gaps int `json:"gaps"`
	// FirstGap is the frame after the first gap, or 0.
	FirstGap int `json:"first_gap"`
	// Unreadable counts the messages that are cut short or damaged.
	Unreadable int `json:"unreadable"`
	// OneWay says that the capture lacks the traffic of the other direction.
	OneWay bool `json:"one_way"`
	// Offset is how many seconds its clock was found to be ahead, at the least. That has been corrected.
	Offset float64 `json:"offset_seconds"`
	// Echo is the seconds after which a second probe shows each message again, or 0.
	Echo float64 `json:"echo_seconds"`
}

func (c *checker) quality() Quality {
	q := Quality{Links: len(c.all), Directions: []Direction{}, Variants: []string{}, SteppedOver: []string{}}
	name := func(socket netip.AddrPort, pc mtp3.PointCode) string {
		if socket.IsValid() && socket.Port() == 0 {
			return socket.Addr().String()
		}
		return c.endName(pc, socket)
	}
	for _, k := range c.all {
		oneWay := c.missesDirection(k)
		for _, l := range k.lanes {
			d := Direction{
				From: name(l.src, l.opc), To: name(l.dst, l.dpc), Interface: l.laneKey.probe, Messages: l.messages,
				Lost: l.lost(), Unreadable: l.unreadable, OneWay: k.silent || oneWay && l.traffic > 0, Offset: (-l.offset).Seconds(),
			}
			if l.isNumbered() {
				d.Numbering = l.direction.Protocol
			}
			if l.direction != nil && len(l.direction.Gaps) > 0 {
				d.Gaps, d.FirstGap = len(l.direction.Gaps), l.direction.Gaps[0].Frame
			}
			if l.probe != nil {
				d.Echo = l.probe.lag.Seconds()
			}
			q.Directions, q.Lost, q.Unreadable = append(q.Directions, d), q.Lost+d.Lost, q.Unreadable+d.Unreadable
		}
	}
	for _, skip := range c.skipped {
		q.SteppedOver = append(q.SteppedOver, skip.String())
	}
	return q
}

// Lines words the quality for the head of a report. Each line starts with a label of one width.
func (q Quality) Lines() (lines []string) {
	const listed = 8
	add := func(label, none string, texts []string) {
		if len(texts) > listed {
			texts = append(texts[:listed:listed], fmt.Sprintf("and %d more, which --json lists", len(texts)-listed))
		}
		if len(texts) == 0 {
			texts = []string{none}
		}
		for _, text := range texts {
			lines, label = append(lines, fmt.Sprintf("%-11s %s", label, text)), ""
		}
	}
	var loss, clocks []string
	unnumbered := 0
	directions := slices.Clone(q.Directions)
	slices.SortStableFunc(directions, func(a, b Direction) int { return cmp.Compare(b.Messages, a.Messages) })
	for _, d := range directions {
		if d.Numbering == "" {
			unnumbered++
		}
		if text := d.loss(); text != "" {
			loss = append(loss, d.name()+": "+text)
		}
		if text := d.clock(); text != "" {
			clocks = append(clocks, d.name()+": "+text)
		}
	}
	links := fmt.Sprintf("%d, in %s", q.Links, report.Plural(len(q.Directions), "direction"))
	if unnumbered > 0 {
		links += fmt.Sprintf("; %d with no sequence numbers, where loss does not show", unnumbered)
	}
	add("links", links, nil)
	add("variants", "none", q.Variants)
	add("loss", "none seen", loss)
	add("clocks", "no offset seen", clocks)
	add("skipped", "nothing", q.SteppedOver)
	return lines
}

func (d Direction) name() string {
	if d.Interface > 0 {
		return fmt.Sprintf("%s to %s on interface %d", d.From, d.To, d.Interface)
	}
	return d.From + " to " + d.To
}

func (d Direction) loss() string {
	var parts []string
	numbers := cmp.Or(map[string]string{"SCTP": "SCTP's TSNs", "MTP2": "MTP2's FSNs"}[d.Numbering], "the sequence numbers")
	switch {
	case d.Gaps > 0:
		parts = append(parts, fmt.Sprintf("%s lost, and %s in %s, first before frame %d", report.Plural(d.Lost, "frame"), report.Plural(d.Gaps, "gap"), numbers, d.FirstGap))
	case d.Lost > 0:
		parts = append(parts, report.Plural(d.Lost, "frame")+" lost at the end, as the acknowledgements show")
	}
	if d.Unreadable > 0 {
		parts = append(parts, report.Plural(d.Unreadable, "message")+" cut short or unreadable")
	}
	if d.OneWay {
		parts = append(parts, "the other direction is missing")
	}
	return strings.Join(parts, "; ")
}

func (d Direction) clock() string {
	text := func(seconds float64) string { return time.Duration(seconds * 1e9).Round(time.Microsecond).String() }
	var parts []string
	switch {
	case d.Offset > 0:
		parts = append(parts, "its times are at least "+text(d.Offset)+" late, and were corrected")
	case d.Offset < 0:
		parts = append(parts, "its times are at least "+text(-d.Offset)+" early, and were corrected")
	}
	if d.Echo > 0 {
		parts = append(parts, "a second probe shows each message again "+text(d.Echo)+" later")
	}
	return strings.Join(parts, "; ")
}

// ReasonLines words Reasons as [Quality.Lines] does, the commonest first.
func (r *Result) ReasonLines() (lines []string) {
	label := "unjudged"
	for _, why := range slices.SortedFunc(maps.Keys(r.Reasons), func(a, b string) int { return cmp.Or(r.Reasons[b]-r.Reasons[a], cmp.Compare(a, b)) }) {
		lines, label = append(lines, fmt.Sprintf("%-11s %s: %s", label, report.Plural(r.Reasons[why], "call"), why)), ""
	}
	return lines
}
