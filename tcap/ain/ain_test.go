package ain

import (
	"strings"
	"testing"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/tcap"
	"github.com/portlab-ss7/portlab/tcap/internal/optest"
)

func TestVectors(t *testing.T) {
	d := number.MustParse
	called := func(s string) isup.Number { return isup.Number{Digits: d(s), Nature: 3, Plan: 1} }
	e164 := func(t NumberType, s string) Number { return Number{Type: t, Plan: PlanE164, Digits: d(s)} }
	optest.Matches(t, "ain_infoanalyzed", tcap.Private(uint16(OpInfoAnalyzed)),
		&InfoAnalyzed{User: d("1099000001"), Called: called("01098000002"), Trigger: TriggerPortability}, new(InfoAnalyzed))
	optest.Matches(t, "ain_analyzeroute", tcap.Private(uint16(OpAnalyzeRoute)), &AnalyzeRoute{Called: called("1403")}, new(AnalyzeRoute))
	optest.Matches(t, "in1_provide_instruction", tcap.National(uint16(OpProvideInstruction|ReplyRequired)), &ProvideInstruction{
		Called: e164(TypeDialled, "1098000002"), Numbers: Numbers{e164(TypeCaller, "1099000001"), {Type: TypeLATA, Digits: d("001")}}, HasStation: true,
	}, new(ProvideInstruction))
	optest.Matches(t, "in1_connect", tcap.National(uint16(OpConnect)), &Connect{
		Numbers: Numbers{{Type: TypeCarrier, Digits: d("000")}, e164(TypeRouting, "1403")}, Billing: make([]byte, 4),
	}, new(Connect))
}

func TestUnknownFieldsAreKept(t *testing.T) {
	// A trunk group as the user ID, and a LATA before the trigger.
	optest.Same(t, testtool.Hex("3019 bf3503850107 8d0100 8f03031021 9f230403102103 9f340125"), new(InfoAnalyzed))
}

func TestBadDigits(t *testing.T) {
	for parameter, want := range map[string]string{
		"f205 8403040011":       "cut short",
		"f208 8406040011054130": "5 digits do not fill 2 octets",
		"f208 8406040012023134": "not BCD",
	} {
		if err := new(Connect).Decode(testtool.Hex(parameter)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", parameter, err, want)
		}
	}
}

func FuzzDecode(f *testing.F) {
	optest.Fuzz(f, []string{"ain_infoanalyzed", "ain_analyzeroute", "in1_provide_instruction", "in1_connect"},
		new(InfoAnalyzed), new(AnalyzeRoute), new(ProvideInstruction), new(Connect), new(ApplicationError), new(FailureReport))
}
