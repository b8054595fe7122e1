package testnet

import (
	"path/filepath"
	"testing"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/internal/trace/capture"
)

func TestCheckAgreesWithCasesThatChangeSettings(t *testing.T) {
	record := func(to TestOptions) (*TestResult, recording) {
		o := Options{Pcap: filepath.Join(t.TempDir(), "cases.pcap")}
		result, err := runCases(t, o, to)
		testtool.Check(t, err)
		return result, readRecording(t, o)
	}
	result, r := record(TestOptions{Sources: []string{"np/originator/addressing", "np/recipient/addressing", "np/transit/requery"}})
	testtool.Check(t, result.Err())
	if j := r.judge(t, false); len(j.Violations) > 0 || j.Passed == 0 {
		t.Errorf("every case passed, and the check gives %v", j)
	}
	for i := range r.frames {
		if r.frames[i].Script == capture.OtherSettings {
			r.frames[i].Script = capture.NoScript
		}
	}
	if j := r.judge(t, false); j.Rules["np-addressing"] == 0 || j.Rules["np-requery"] == 0 || j.Rules["malformed"] == 0 {
		t.Errorf("without the marks: %v", j)
	}
	_, r = record(TestOptions{Sources: []string{"np/originator/addressing"}, Faults: []Fault{{Kind: "wrong-rn"}}, Once: true})
	if j := r.judge(t, false); j.Rules["np-routing-number"] == 0 {
		t.Errorf("a fault under the lab's own settings is excused: %v", j)
	}
}
