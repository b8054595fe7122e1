package check

import (
	"bytes"
	"strings"
	"testing"

	"github.com/portlab-ss7/portlab/internal/testtool"
)

func TestFitSaysWhereCallsDisagree(t *testing.T) {
	for third, want := range map[string]bool{stays: false, stays[1:]: true} {
		file := pcapOf(t, flow(toDonor.iam(national(busy)), toTransit.iam(national(moved)), toRecipient.iam(national(third))))
		fit, _, _, err := FitProfile(t.Context(), bytes.NewReader(file))
		testtool.Check(t, err)
		if strings.Contains(fit.LabFile, "# The calls disagree on: send_trunk_prefix (true in 2 of 3)") != want {
			t.Errorf("with a call to %s:\n%s", third, fit.LabFile)
		}
	}
}
