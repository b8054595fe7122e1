package ladder

import (
	"strings"
	"testing"
	"unicode"

	"pgregory.net/rapid"
)

func TestDraw(t *testing.T) {
	got := Draw([]string{"origin", "도너", "recipient"}, []Arrow{
		{"origin", "도너", "IAM", "called 01098000002"},
		{"도너", "origin", "REL", "cause 14\x1b[2J"},
		{"origin", "npdb", "InitialDP", ""},
		{"npdb", "recipient", "AnyTimeInterrogation result", "RN 1403"},
		{"origin", "origin", "cache miss", ""},
		{"origin", "recipient", "IAM", "called 1403 (NoA 6), DN 01098000002, NPFI 3 (queried, ported), calling 01099000001"},
	})
	const want = `
origin     도너       recipient  npdb
|- IAM --->|          |          |  called 01098000002
|<--- REL -|          |          |  cause 14\x1b[2J
|- InitialDP ------------------->|
|          |          |<---------|  AnyTimeInterrogation result: RN 1403
*          |          |          |  cache miss
|- IAM -------------->|          |  called 1403 (NoA 6), DN 01098000002, NPFI 3 (queried, ported),
|          |          |          |  calling 01099000001
`
	if "\n"+got != want {
		t.Errorf("got\n%s\nwant%s", got, want)
	}
	if got := Draw(nil, nil); got != "" {
		t.Errorf("an empty ladder is %q", got)
	}
}

func TestAnyTextFitsAndIsPrintable(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text := rapid.OneOf(rapid.String(), rapid.StringMatching(`[a-z, ]{0,150}`), rapid.Just("\xff\u202e\x9b"))
		nodes := rapid.SliceOfN(text, 1, 6).Draw(t, "nodes")
		node := rapid.SampledFrom(nodes)
		arrows := rapid.SliceOf(rapid.Custom(func(t *rapid.T) Arrow {
			return Arrow{node.Draw(t, "from"), node.Draw(t, "to"), text.Draw(t, "name"), text.Draw(t, "summary")}
		})).Draw(t, "arrows")
		for line := range strings.SplitSeq(Draw(nodes, arrows), "\n") {
			if width(line) > maxWidth || strings.ContainsFunc(line, func(r rune) bool { return !unicode.IsPrint(r) || r == unicode.ReplacementChar }) {
				t.Fatalf("line %q, %d columns", line, width(line))
			}
		}
	})
}
