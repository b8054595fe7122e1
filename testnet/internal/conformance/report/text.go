package report

import (
	"fmt"
	"strings"

	"github.com/portlab-ss7/portlab/internal/trace/ladder"
)

// Text returns the item for a terminal: its verdict and name, the reason, and a difference for each failure.
func (it *Item) Text() string {
	var out strings.Builder
	word := strings.ToUpper(string(it.Verdict))
	if it.Verdict == Pass && len(it.Warnings) > 0 {
		word = "WARN"
	}
	if it.Known {
		word = "KNOWN"
	}
	fmt.Fprintf(&out, "%-5s %s\n", word, ladder.Printable(it.Name))
	writeLines(&out, "      ", it.Reason)
	for _, f := range it.Failures {
		writeLines(&out, "      ", f.text())
	}
	for _, f := range it.Warnings {
		writeLines(&out, "      ", "warning: "+f.text())
	}
	if it.Attachment != "" {
		writeLines(&out, "      ", "see "+it.Attachment)
	}
	return out.String()
}

func (f Failure) heading() string { return join(": ", f.Where, f.Rule, f.Text) }

func (f Failure) text() string {
	var out strings.Builder
	writeLines(&out, "", f.heading())
	writeLines(&out, "  - expected: ", f.Expected)
	writeLines(&out, "  + found:    ", f.Found)
	writeLines(&out, "    ground:   ", f.Ground)
	return out.String()
}

// writeLines writes text that cannot steer a terminal: the first line after the lead, and the rest under it.
func writeLines(out *strings.Builder, lead, text string) {
	for line := range strings.Lines(text) {
		out.WriteString(lead + ladder.Printable(strings.TrimSuffix(line, "\n")) + "\n")
		lead = strings.Repeat(" ", len(lead))
	}
}

// Ladder draws the item's messages for a terminal.
func (it *Item) Ladder() string {
	arrows := make([]ladder.Arrow, len(it.Messages))
	for i, m := range it.Messages {
		name, summary := m.text()
		if m.Frame > 0 {
			summary = join(": ", fmt.Sprint("frame ", m.Frame), summary)
		}
		arrows[i] = ladder.Arrow{From: m.From, To: m.To, Name: name, Summary: summary}
	}
	return ladder.Draw(it.Nodes, arrows)
}
