package scenario

import (
	"strings"
	"testing"

	"github.com/portlab-ss7/portlab/testnet/internal/conformance/report"
)

func TestProtocolWithoutARowSkipsItsCases(t *testing.T) {
	all := queryProtocols
	t.Cleanup(func() { queryProtocols = all })
	queryProtocols = all[1:] // without INAP, by which the built-in lab asks
	r := play(t, Options{DUT: "origin"}, builtinCases(t, "np/originator/acq/ported"))[0]
	if r.Verdict != report.Skipped || !strings.Contains(r.Reason, "scenarios do not play inap") {
		t.Errorf("the case is %s: %s", r.Verdict, r.Reason)
	}
}

func TestTheDipPointsToItsSuite(t *testing.T) {
	o := Options{DUT: "origin"}
	o.Overrides.Query = "sip"
	r := play(t, o, builtinCases(t, "np/originator/acq/ported"))[0]
	if r.Verdict != report.Skipped || !strings.Contains(r.Reason, "portlab test sip") {
		t.Errorf("the case is %s: %s", r.Verdict, r.Reason)
	}
}
