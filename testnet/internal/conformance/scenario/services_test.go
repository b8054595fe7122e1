package scenario

import (
	"testing"

	"github.com/portlab-ss7/portlab/testnet/internal/conformance/report"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/fault"
)

func TestSTPAndFreephoneCasesPass(t *testing.T) {
	cases := builtinCases(t, "np/stp", "np/freephone")
	wantClean(t, play(t, Options{Strict: true}, cases), len(cases))
}

func TestAMisbehaviourFailsEachSTPAndFreephoneCase(t *testing.T) {
	for name, kind := range map[string]fault.Kind{
		"stp/relays-with-rn": "wrong-rn", "stp/not-ported": "missing-npfi", "stp/does-not-query-again": "missing-dn",
		"stp/keeps-order": "truncated-iam", "stp/releases": "wrong-ported-cause", "stp/redirects": "no-redirection-number",
		"stp/loop": "ignores-answer", "stp/npdb-error": "queries-wrong-number",
		"freephone/qor/ported-dn": "ignores-ported-cause", "freephone/acq/ported-dn": "wrong-dn", "freephone/acq/moved-in": "ignores-answer",
		"freephone/moved-away": "wrong-ported-cause", "freephone/service-error": "queries-wrong-number",
	} {
		t.Run(name, func(t *testing.T) {
			wantResult(t, play(t, Options{Strict: true, Faults: []fault.Rule{{Kind: kind}}}, builtinCases(t, "np/"+name))[0], report.Fail)
		})
	}
}
