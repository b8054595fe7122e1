package ss7switch

import (
	"io/fs"
	"regexp"
	"strings"
	"testing"

	"github.com/portlab-ss7/portlab/internal/testtool"
)

// A name that is misspelt on either side would be a defect that does nothing.
func TestTheListHasTheProgramsDefects(t *testing.T) {
	asked := map[string]bool{}
	for _, name := range testtool.Must(fs.Glob(sources, "testdata/*.c")) {
		for _, match := range regexp.MustCompile(`defect\("([^"]+)"\)`).FindAllSubmatch(testtool.Must(sources.ReadFile(name)), -1) {
			asked[string(match[1])] = true
		}
	}
	for _, d := range Defects() {
		timer, change, _ := strings.Cut(d.Name, "-")
		ofTimer := ShortTimers()[timer] != 0 && (change == "off" || change == "early")
		if !asked[d.Name] && !ofTimer {
			t.Errorf("the program does not have %s, or it is listed twice", d.Name)
		}
		delete(asked, d.Name)
	}
	if len(asked) > 0 {
		t.Errorf("the list lacks %v", asked)
	}
	if n := len(Defects()); n < 60 {
		t.Errorf("there are only %d defects", n)
	}
}

func TestAnUnknownDefectIsRefused(t *testing.T) {
	if _, err := Run(Config{Defect: "no-such"}); err == nil || !strings.Contains(err.Error(), `"no-such"`) {
		t.Errorf("got %v", err)
	}
}
