package scenario

import (
	"encoding/hex"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/testnet/internal/conformance/report"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// beyondOwnNodes reports whether a case needs what portlab's nodes do not have.
func beyondOwnNodes(c *Case) bool {
	return slices.Contains(c.needs, "multirate") || slices.Contains(c.needs, "speech-path")
}

func TestISUPSuiteCoversQ784(t *testing.T) {
	results := play(t, Options{}, builtinCases(t, "isup"))
	wantClean(t, results, 230)
	outcomes := map[string]int{}
	for _, test := range Q784Table(results) {
		outcomes[test.Outcome]++
		if (len(test.Cases) == 0) != (test.Outcome == "not testable") {
			t.Errorf("%s is %s, with the cases %q", test.Number, test.Outcome, test.Cases)
		}
	}
	if outcomes["passed"] < 110 {
		t.Errorf("the outcomes are %v", outcomes)
	}
}

// rewrite changes an ITU message on its way.
func (m *passing) rewrite(change func(*isup.Message)) {
	changed := m.ISUP.Clone()
	change(changed)
	data, _ := changed.Append(nil, mtp3.ITU) // a mistake here fails the case
	m.write(m.onward, m.withUserPart(data))
	m.dropped = true
}

// setStatus gives every status bit of a group message one value.
func setStatus(m *isup.Message, on bool) {
	r, _ := m.RangeStatus()
	for i := range r.Circuits() {
		r.SetBit(i, on)
	}
	m.SetRangeStatus(r)
}

// misreading is a device that acts on a changed request, but acknowledges the one that it was sent.
func misreading(request, answer string, change func(*isup.Message)) quirk {
	var asked []*isup.Message
	return func(m *passing) {
		switch {
		case m.to(request):
			asked = append(asked, m.ISUP.Clone())
			m.rewrite(change)
		case m.from(answer) && len(asked) > 0:
			m.rewrite(func(ack *isup.Message) { ack.Params, asked = asked[0].Params, asked[1:] })
		}
	}
}

func rewriting(fromDevice bool, name string, change func(*isup.Message)) quirk {
	return func(m *passing) {
		if m.fromDevice == fromDevice && m.Is(name) {
			m.rewrite(change)
		}
	}
}

// Each of these devices acknowledges as it should, and then does the wrong thing.
func TestISUPSuiteChecksEffects(t *testing.T) {
	hardwareIgnored := func(m *isup.Message) {
		if kind, _ := isup.SupervisionType.Get(m); kind == isup.HardwareFailure {
			setStatus(m, false)
		}
	}
	for _, c := range []struct {
		fault, fails string
		quirk        quirk
	}{
		{"CGU unblocks nothing", "1.3/cgb-received", misreading("CGU", "CGUA", func(m *isup.Message) { setStatus(m, false) })},
		{"a hardware CGB blocks nothing", "1.3/cgb-hardware-received", misreading("CGB", "CGBA", hardwareIgnored)},
		{"CGB's status is ignored", "1.3/cgb-status-bits", misreading("CGB", "CGBA", func(m *isup.Message) { setStatus(m, true) })},
		{"GRA's status is ignored", "1.2/gra-shows-blocking", rewriting(false, "GRA", func(m *isup.Message) { setStatus(m, false) })},
		{"an IAM lifts no blocking", "1.3/iam-lifts-blocking", rewriting(false, "IAM", func(m *isup.Message) { isup.CallingCategory.Set(m, isup.CategoryTest) })},
		{"it rings after a failed COT", "6.1/check-fails", rewriting(false, "COT", func(m *isup.Message) { isup.ContinuityPassed.Set(m, true) })},
		{"a wrong category", "2/outgoing", rewriting(true, "IAM", func(m *isup.Message) { isup.CallingCategory.Set(m, isup.CategoryPriority) })},
		{"a wrong medium", "2/outgoing", rewriting(true, "IAM", func(m *isup.Message) { isup.TransmissionMedium.Set(m, isup.Medium64k) })},
		{"a wrong calling number", "2/outgoing", rewriting(true, "IAM", func(m *isup.Message) {
			m.SetNumber(isup.ParamCallingNumber, isup.Number{Digits: number.MustParse("01099000777"), Nature: isup.NatureNational, Plan: isup.PlanE164})
		})},
		{"a wrong fallback", "6.6/falls-back", rewriting(true, "ANM", func(m *isup.Message) { m.Set(isup.ParamMediumUsed, []byte{2}) })},
	} {
		t.Run(c.fault, func(t *testing.T) {
			cases := slices.DeleteFunc(builtinCases(t, "isup"), func(o *Case) bool { return o.Name != "isup/"+c.fails })
			wantClean(t, device{node: "origin"}.play(t, Options{}, cases), 1)
			wantResult(t, device{node: "origin", quirk: c.quirk}.play(t, Options{Once: true}, cases)[0], report.Fail)
		})
	}
}

// Each of these devices is correct, and unlike portlab's node.
func TestISUPSuitePassesLiveDevices(t *testing.T) {
	checksContinuity := func(m *passing) {
		if !m.from("IAM") {
			return
		}
		cic := hex.EncodeToString(m.Payload().Data[:2])
		if check, _ := isup.ContinuityCheck.Get(m.ISUP); check == isup.CheckNone {
			m.rewrite(func(iam *isup.Message) { isup.ContinuityCheck.Set(iam, isup.CheckThisCircuit) })
			m.inject(cic + "0501")
		}
	}
	noPrefix := func(spec *labfile.Lab) {
		for _, n := range spec.Nodes {
			n.Profile.SendTrunkPrefix = false
		}
	}
	for name, d := range map[string]device{
		"checks continuity":      {node: "donor", quirk: checksContinuity},
		"sends no trunk prefix":  {node: "donor", differs: noPrefix},
		"is slow to free a line": slowToFree(50 * time.Millisecond),
	} {
		t.Run(name, func(t *testing.T) { wantClean(t, d.play(t, Options{}, builtinCases(t, "isup")), 180) })
	}
	t.Run("has no INR", func(t *testing.T) {
		o := Options{DUT: "origin", Load: changed(func(spec *labfile.Lab) { spec.Nodes[0].Lacks = []string{"INR"} })}
		r := play(t, o, builtinCases(t, "isup/2/outgoing-information-request"))[0]
		if r.Verdict != report.Skipped || !strings.Contains(r.Reason, "INR") {
			t.Error(r.Text())
		}
	})
}
