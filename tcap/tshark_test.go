package tcap_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/tcap"
	"github.com/portlab-ss7/portlab/tcap/sccp"
)

// sample is a message, and the fields that tshark shows for it.
type sample struct {
	m      tcap.Message
	tshark string
}

func components(c ...tcap.Component) []tcap.Component { return c }

var two = tcap.NewTransactionID(2)

var ituFields = []string{
	"tcap.otid", "tcap.dtid", "tcap.oid", "tcap.application_context_name", "tcap.result", "tcap.dialogue_service_provider", "tcap.abort_source",
	"tcap.p_abortCause", "tcap.user_information", "inap.present", "inap.code.local", "inap.general", "inap.returnError",
}

var ituSamples = []sample{
	{tcap.Message{
		Type: tcap.Unidirectional, Dialogue: tcap.DialoguePortion{Type: tcap.AUDT, Context: inapContext},
		Components: components(tcap.Component{Type: tcap.Invoke, ID: -3, Code: tcap.Local(31)}),
	}, "0.0.17.773.1.2.1 0.4.0.1.1.1.0.0 -3 31"},
	{tcap.Message{
		Type: tcap.Continue, OTID: two, DTID: one,
		Dialogue:   tcap.DialoguePortion{Type: tcap.AARE, Context: inapContext, UserInformation: hex("280d 060704000001010101 a002a100")},
		Components: components(tcap.Component{Type: tcap.Invoke, ID: 2, Linked: true, LinkedID: 1, Code: tcap.Local(55)}, tcap.Component{Type: tcap.Result, ID: 7}),
	}, "00000002 00000001 0.0.17.773.1.1.1 0.4.0.1.1.1.0.0 0 1 2,1,7 55"},
	{tcap.Message{Type: tcap.End, DTID: one, Components: components(
		tcap.Component{Type: tcap.Reject, NoID: true, Problem: tcap.BadlyStructuredComponent},
		tcap.Component{Type: tcap.Reject, ID: 4, Problem: tcap.UnexpectedError},
	)}, "00000001 4 2 3"},
	{tcap.Message{Type: tcap.Abort, DTID: one, PAbort: true, Cause: tcap.ResourceLimitation}, "00000001 4"},
	{tcap.Message{Type: tcap.Abort, DTID: one, Dialogue: tcap.DialoguePortion{Type: tcap.ABRT, FromProvider: true}}, "00000001 0.0.17.773.1.1.1 1"},
	{tcap.Message{Type: tcap.Abort, DTID: one, Dialogue: tcap.DialoguePortion{
		Type: tcap.AARE, Context: inapContext, Rejected: true, FromProvider: true, Diagnostic: tcap.NoCommonDialoguePortion,
	}}, "00000001 0.0.17.773.1.1.1 0.4.0.1.1.1.0.0 1 2"},
}

var ansiFields = []string{
	"_ws.col.Info", "ansi_tcap.identifier", "ansi_tcap.ComponentPDU", "ansi_tcap.componentID", "ansi_tcap.errorCode", "ansi_tcap.ec_private",
	"ansi_tcap.rejectProblem", "ansi_tcap.abortCause", "ansi_tcap.integerApplicationId",
}

var ansiSamples = []sample{
	{tcap.Message{
		Variant: mtp3.ANSI, Type: tcap.Continue, WithoutPermission: true, OTID: two, DTID: one,
		Dialogue:   tcap.DialoguePortion{Type: tcap.OpaqueDialogue, UserInformation: hex("db0105")},
		Components: components(tcap.Component{Type: tcap.Reject, ID: 1, Problem: tcap.UnrecognizedOperation}),
	}, "conversationWithoutPerm 0000000200000001 12 01 514 5"},
	{tcap.Message{Variant: mtp3.ANSI, Type: tcap.End, DTID: one, Components: components(
		tcap.Component{Type: tcap.Error, ID: 1, Code: tcap.Private(2), Parameter: hex("f200")},
	)}, "response 00000001 11 01 20 2"},
	{tcap.Message{Variant: mtp3.ANSI, Type: tcap.End, DTID: one, Components: components(
		tcap.Component{Type: tcap.Result, ID: 1, Parameter: hex("f200")},
	)}, "response 00000001 10 01"},
	{tcap.Message{Variant: mtp3.ANSI, Type: tcap.Abort, DTID: one, PAbort: true, Cause: tcap.UnrecognizedTransactionID}, "Abort 00000001 4"},
	{tcap.Message{Variant: mtp3.ANSI, Type: tcap.Abort, DTID: one}, "Abort 00000001"},
}

func TestTsharkReadsMessages(t *testing.T) {
	if testing.Short() {
		t.Skip("runs tshark")
	}
	read := func(v mtp3.Variant, ssn sccp.SSN, samples []sample, fields []string, options ...string) {
		var frames [][]byte
		var want []string
		for _, s := range samples {
			udt := sccp.Message{Type: sccp.UDT, Called: sccp.At(2, ssn), Calling: sccp.At(1, ssn), Data: encode(t, s.m)}
			wire, err := udt.Append(nil, v)
			testtool.Check(t, err)
			frames, want = append(frames, testtool.Data(3, wire)), append(want, s.tshark)
		}
		capture := testtool.Capture(t, frames...)
		// tshark warns of an ANSI answer whose query it has not seen.
		got := testtool.Fields(t, capture, "!("+testtool.Faulty+") || ansi_tcap.dissector_not_implemented && !_ws.malformed", fields, options...)
		for i := range got {
			got[i] = strings.Join(strings.Fields(got[i]), " ")
		}
		if !slices.Equal(got, want) {
			t.Errorf("tshark reads\n%s\nwant\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
		}
	}
	read(mtp3.ITU, sccp.SSNINAP, ituSamples, ituFields)
	read(mtp3.ANSI, sccp.SSNLNP, ansiSamples, ansiFields, "-o", "mtp3.standard:ANSI", "-o", "tcap.ssn:247")
}

func TestTsharkReassemblesSegments(t *testing.T) {
	if testing.Short() {
		t.Skip("runs tshark")
	}
	l := newLab(t, tcap.Config{})
	invoke := decode(t, vector(t, "inap_initialdp")).Components[0]
	var invokes []tcap.Component
	for invoke.ID = 1; invoke.ID <= 15; invoke.ID++ {
		invokes = append(invokes, invoke)
	}
	l.begin(tcap.Opening{To: sccp.At(2, ssn), Context: inapContext}, invokes...)
	var frames [][]byte
	for _, m := range l.Take() {
		frames = append(frames, testtool.Data(3, m.Data))
	}
	capture := testtool.Capture(t, frames...)
	testtool.Clean(t, capture)
	got := testtool.Fields(t, capture, "sccp", []string{"sccp.class", "sccp.segmentation.first", "sccp.segmentation.remaining", "inap.serviceKey"})
	want := []string{"0x01\t0x01\t0x02\t", "0x01\t0x00\t0x01\t", "0x01\t0x00\t0x00\t1" + strings.Repeat(",1", 14)}
	if !slices.Equal(got, want) {
		t.Errorf("tshark reads %q, want %q", got, want)
	}
}
