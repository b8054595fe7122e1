package scenario

import (
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/testnet/internal/conformance/report"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/fault"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

func TestFaultsActOnENUM(t *testing.T) {
	o := Options{Overrides: labfile.Overrides{Query: "enum"}, Timeout: time.Minute}
	const steps = "{fault: enum-wrong-rn, link: origin-npdb}\n{send: query, np: {dn: $ported}}\n{expect: answer, np: {dn: $ported, rn: $rn}}"
	wantResult(t, playInTime(t, o, oneCase(t, "npdb", steps))[0], report.Fail, "6403")
	o.Faults = []fault.Rule{{Kind: "enum-wrong-rn"}}
	cases := testtool.Must(Select(testtool.Must(allCases()), []string{"np/npdb/protocol/enum"}, nil))
	wantResult(t, playInTime(t, o, cases)[0], report.Fail, "6403")
}
