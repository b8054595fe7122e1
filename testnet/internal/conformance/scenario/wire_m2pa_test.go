package scenario

import (
	"testing"

	"github.com/portlab-ss7/portlab/internal/trace/capture"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

func TestSuitesPassOverM2PA(t *testing.T) {
	for _, profile := range []string{"korea", "ansi"} {
		t.Run(profile, func(t *testing.T) {
			results := play(t, Options{Overrides: labfile.Overrides{Link: "m2pa", Profile: profile}}, builtinCases(t, "np", "isup"))
			wantClean(t, results, 150)
			for _, r := range results {
				for _, f := range r.Frames {
					if f.Protocol != capture.M2PA {
						t.Fatalf("%s has a frame of %s", r.Name, f.Protocol)
					}
				}
			}
		})
	}
}

func TestLongRunningDeviceOverM2PA(t *testing.T) {
	o := Options{Overrides: labfile.Overrides{Link: "m2pa"}}
	wantClean(t, device{node: "donor"}.play(t, o, builtinCases(t)), 80)
}
