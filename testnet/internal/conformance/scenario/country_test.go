package scenario

import (
	"strings"
	"testing"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

func TestEachCountrysLabPassesThePortabilitySuite(t *testing.T) {
	forms := append(labfile.Countries(), "se/sweden-prefix", "no/norway-prefix")
	if testing.Short() {
		forms = []string{"dk", "it", "ru"}
	}
	for _, form := range forms {
		t.Run(form, func(t *testing.T) {
			code, profile, _ := strings.Cut(form, "/")
			text, err := labfile.Country(code)
			testtool.Check(t, err)
			text = []byte(strings.ReplaceAll(string(text), ", sip: {format: cc-rn-dn}", "")) // sockets cannot run in virtual time
			load := func(o labfile.Overrides) (*labfile.Lab, error) { return labfile.Parse(code, text, o) }
			wantClean(t, play(t, Options{Load: load, Overrides: labfile.Overrides{Profile: profile}}, builtinCases(t, "np")), 45)
		})
	}
}
