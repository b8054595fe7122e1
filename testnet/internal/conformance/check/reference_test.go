package check

import (
	"slices"
	"testing"

	"github.com/portlab-ss7/portlab/internal/reference"
)

func TestReferenceOfRules(t *testing.T) {
	var rows [][]string
	for _, r := range Rules() {
		rows = append(rows, []string{reference.Code(r.Name), r.Summary, flagsNeeded(t, r), r.Source})
	}
	reference.Page(t, "rules.md", "# Rules of `portlab check`",
		`"Needs" is what a rule cannot do without; several find more with `+"`--lab` or `--complete`"+`. The texts of Q.764, Q.774 and Q.769.1 were
not at hand, so the rules are modelled on their procedures, and a pass is no certificate.`,
		reference.Table([]string{"rule", "what must hold", "needs", "ground"}, rows))
}

// flagsNeeded returns the fewest flags with which the tests see a breach of a rule found.
func flagsNeeded(t *testing.T, r Rule) string {
	var needs []knowing
	for _, b := range breaches {
		if b.rule == r.Name {
			needs = append(needs, b.knowing&(theLab|isComplete))
		}
	}
	for _, b := range httpBreaches {
		if b.rule == r.Name {
			needs = append(needs, b.knowing)
		}
	}
	if needs == nil {
		t.Fatalf("no test breaks the rule %s: add a breach, or have flagsNeeded read its table", r.Name)
	}
	return reference.Code([...]string{"", "--lab", "--complete", "--lab --complete"}[slices.Min(needs)])
}
