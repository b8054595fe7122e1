package outside

import (
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/testnet"
)

// explained returns the cases that README.md says fail on the sound switch, under one variant.
func explained(t *testing.T, variant string) (names []string) {
	t.Helper()
	page, err := os.ReadFile("README.md")
	testtool.Check(t, err)
	_, section, _ := strings.Cut(string(page), "## Where libss7 deviates")
	section, _, _ = strings.Cut(section, "\n#")
	quoted := regexp.MustCompile("`([^`]+)`")
	for row := range strings.Lines(section) {
		cells := strings.Split(row, " | ")
		if len(cells) < 2 || cells[1] != "both" && !strings.EqualFold(cells[1], variant) {
			continue
		}
		for _, name := range quoted.FindAllStringSubmatch(cells[0], -1) {
			names = append(names, "isup/"+name[1])
		}
	}
	return names
}

// With -count, it shows that the verdicts are the same from run to run.
func TestTheManualExplainsEachFailureOfTheSwitch(t *testing.T) {
	testtool.Long(t)
	for _, variant := range []string{"itu", "ansi"} {
		t.Run(variant, func(t *testing.T) {
			t.Parallel()
			known := explained(t, variant)
			counts := map[string]int{}
			differs := func(c *testnet.CaseResult) bool {
				return slices.Contains(known, c.Name) != (c.Verdict != passed && c.Verdict != skipped)
			}
			for _, c := range deviceNamed(variant).playSoundSteadily(t, differs) {
				counts[string(c.Verdict)]++
				switch listed := slices.Contains(known, c.Name); {
				case listed && c.Verdict != failed:
					t.Errorf("README.md says that this fails:\n%s", c)
				case !listed && c.Verdict != passed && c.Verdict != skipped:
					t.Errorf("README.md does not explain this:\n%s%s", c, c.Ladder())
				}
			}
			if counts[string(failed)] != len(known) {
				t.Errorf("README.md names %d cases", len(known))
			}
			t.Log(counts)
		})
	}
}
