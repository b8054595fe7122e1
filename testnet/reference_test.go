package testnet

import (
	"cmp"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/portlab-ss7/portlab/internal/reference"
	"github.com/portlab-ss7/portlab/internal/testtool"
)

// The ladders of docs/reference/ladders.md. A cache is made stale before its call.
var pageLadders = []struct {
	heading, text string
	options       Options
	number        string
}{
	{"qor", "", Options{Scheme: "qor"}, ported},
	{"acq", "", Options{Scheme: "acq"}, ported},
	{"onward", "", Options{Scheme: "onward"}, ported},
	{"tqod", "A ported call goes as under `onward`. One that never ported is queried too:", Options{Scheme: "tqod"}, neverPorted},
	{"dropback", "", Options{Scheme: "dropback"}, ported},
	{"srf", "The relay answers for a ported number:", Options{Scheme: "srf"}, ported},
	{"", "It passes a request for a number of the asker's network to that network's HLR. It answers any other with the number:", Options{Scheme: "srf"}, neverPorted},
	{"hybrid", "The share is the donor's ported numbers in the exchange's first NPDB, over its `size`: by default its listed subscribers\n" +
		"and those ported. It is counted again every 10 s. Here it is 2 in 3, so the exchange queries first:", Options{Scheme: "hybrid"}, ported},
	{"cached", "A hit costs no query. Here the number has ported since \"not ported\" was cached; the next call goes straight there:", Options{Scheme: "cached"}, neverPorted},
	{"ask-hlr", "", Options{Scheme: "ask-hlr"}, ported},
	{"Transit", "`--via transit` makes the originator one that cannot query:", Options{Via: "transit"}, ported},
	{"ANSI", "`--profile ansi`:", Options{Profile: "ansi"}, ported},
}

func TestReference(t *testing.T) {
	parts := []string{"# Ladders", "Each ladder is a call in the built-in lab under one [scheme](../schemes.md), up to its answer."}
	var drawn []string
	for _, p := range pageLadders {
		p.options.Transport = "pipe"
		l := startLab(t, p.options)
		if p.options.Scheme == "cached" {
			mustCall(t, l, p.number)
			testtool.Check(t, l.Port(p.number, "recipient"))
		}
		if p.heading != "" {
			parts = append(parts, "## "+p.heading)
		}
		ladder := "```\n" + untilAnswered(mustCall(t, l, p.number)).Ladder() + "```"
		drawn = append(drawn, ladder)
		parts = append(parts, p.text, ladder)
	}
	reference.Page(t, "ladders.md", parts...)

	page := string(testtool.Must(os.ReadFile("../docs/schemes.md")))
	if !strings.Contains(strings.ReplaceAll(page, "\r\n", "\n"), drawn[0]) {
		t.Errorf("docs/schemes.md should have this ladder:\n%s", drawn[0])
	}
}

// untilAnswered drops a call's clearing, and puts the ACM before the ANM on every circuit, which is one of the orders that occur.
func untilAnswered(c *Call) *Call {
	c.Messages = c.Messages[:slices.IndexFunc(c.Messages, func(m Message) bool { return m.Name == "ANM" && m.To == "origin" })+1]
	order := map[string]int{"ACM": 1, "ANM": 2}
	slices.SortStableFunc(c.Messages, func(a, b Message) int { return cmp.Compare(order[a.Name], order[b.Name]) })
	return c
}
