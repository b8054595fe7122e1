package tcap_test

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/portlab-ss7/portlab/internal/ber"
	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/tcap"
	"github.com/portlab-ss7/portlab/tcap/sccp"
)

var (
	hex         = testtool.Hex
	inapContext = ber.MustParseOID("0.4.0.1.1.1.0.0")
	one         = tcap.NewTransactionID(1)
)

func encode(t testing.TB, m tcap.Message) []byte {
	t.Helper()
	b, err := m.Append(nil)
	testtool.Check(t, err)
	return b
}

func decode(t testing.TB, b []byte) (m tcap.Message) {
	t.Helper()
	testtool.Check(t, m.Decode(b))
	return m
}

func unwrap(t testing.TB, wire []byte, v mtp3.Variant) (m sccp.Message) {
	t.Helper()
	testtool.Check(t, m.Decode(wire, v))
	return m
}

// vector returns the TCAP message in a reference vector.
func vector(t testing.TB, name string) []byte {
	v := testtool.VectorNamed(t, name)
	if v.Options != nil {
		return unwrap(t, v.Payload(), mtp3.ANSI).Data
	}
	return unwrap(t, v.Payload(), mtp3.ITU).Data
}

// summary describes a message in one line.
func summary(m *tcap.Message) string {
	s := fmt.Sprintf("%s %s>%s", m.Name(), m.OTID, m.DTID)
	if d := m.Dialogue; d.Type != tcap.NoDialogue {
		s += fmt.Sprintf(" %s(%s)", d.Type, d.Context)
		if d.Rejected {
			s += fmt.Sprint(" refused ", d.Diagnostic)
		}
		if d.FromProvider {
			s += " by provider"
		}
	}
	if m.PAbort {
		s += " " + m.Cause.String()
	}
	for _, c := range m.Components {
		id := fmt.Sprint(c.ID)
		if c.NoID {
			id = "?"
		}
		if c.Linked {
			id += fmt.Sprint("/", c.LinkedID)
		}
		s += fmt.Sprintf("; %s %s ", c.Type, id)
		if c.Type == tcap.Reject {
			s += c.Problem.String()
		} else {
			s += fmt.Sprintf("%s [%d]", c.Code, len(c.Parameter))
		}
	}
	return s
}

const (
	inapContextBegin = "begin 00000001> AARQ(0.4.0.1.1.1.0.0); invoke 1 0 "
	inapContextEnd   = "end >00000001 AARE(0.4.0.1.1.1.0.0); "
)

var vectors = map[string]string{
	"inap_initialdp":                     inapContextBegin + "[31]",
	"inap_initialdp_indefinite":          inapContextBegin + "[33]",
	"inap_connect_rn_dn":                 inapContextEnd + "invoke 1 20 [16]",
	"inap_connect_rn":                    inapContextEnd + "invoke 1 20 [10]",
	"inap_continue":                      inapContextEnd + "invoke 1 31 [0]",
	"inap_releasecall":                   inapContextEnd + "invoke 1 22 [4]",
	"inap_error_missing_customer_record": inapContextEnd + "error 1 6 [0]",
	"cap2_initialdp":                     "begin 00000001> AARQ(0.4.0.0.1.0.50.1); invoke 1 0 [31]",
	"cap2_connect":                       "end >00000001 AARE(0.4.0.0.1.0.50.1); invoke 1 20 [16]",
	"map_sri_request":                    "begin 00000001> AARQ(0.4.0.0.1.0.5.3); invoke 1 22 [23]",
	"map_sri_result_mnp":                 "end >00000001 AARE(0.4.0.0.1.0.5.3); result 1 22 [35]",
	"map_sri_unknown_subscriber":         "end >00000001 AARE(0.4.0.0.1.0.5.3); error 1 1 [5]",
	"map_srism_request":                  "begin 00000001> AARQ(0.4.0.0.1.0.20.3); invoke 1 45 [23]",
	"map_srism_result":                   "end >00000001 AARE(0.4.0.0.1.0.20.3); result 1 45 [25]",
	"map_ati_request":                    "begin 00000001> AARQ(0.4.0.0.1.0.29.3); invoke 1 71 [26]",
	"map_ati_result":                     "end >00000001 AARE(0.4.0.0.1.0.29.3); result 1 71 [22]",
	"ain_infoanalyzed":                   "queryWithPerm 00000001>; invoke 1 private 0x6403 [29]",
	"ain_analyzeroute":                   "response >00000001; invoke 2/1 private 0x6501 [8]",
	"in1_provide_instruction":            "queryWithPerm 00000001>; invoke 1 national 0x8301 [38]",
	"in1_connect":                        "response >00000001; invoke 2/1 national 0x0401 [25]",
	"tcap_p_abort":                       "abort >00000001 unrecognized transaction ID",
	"tcap_abort_ac_unsupported":          "abort >00000001 AARE(0.4.0.1.1.1.0.0) refused 2",
	"tcap_u_abort_abrt":                  "abort >00000001 ABRT()",
	"tcap_reject":                        inapContextEnd + "reject 1 unrecognized operation",
}

func TestVectors(t *testing.T) {
	var m tcap.Message // reused, so that anything left over shows
	for name, want := range vectors {
		wire := vector(t, name)
		testtool.Check(t, m.Decode(wire))
		again := encode(t, m)
		if back := decode(t, again); summary(&m) != want || summary(&back) != want {
			t.Errorf("%s: got %q, want %q", name, summary(&m), want)
		}
		if !bytes.Equal(again, wire) && !strings.HasSuffix(name, "indefinite") {
			t.Errorf("%s: wrote %x, want %x", name, again, wire)
		}
	}
}

func TestCorpusRoundTrips(t *testing.T) {
	table, err := os.ReadFile(testtool.Corpus(t, "messages.tsv"))
	testtool.Check(t, err)
	checked := 0
	for line := range strings.Lines(string(table)) {
		cols := strings.Split(line, "\t")
		if cols[1] != "sccp" {
			continue
		}
		m := unwrap(t, hex(cols[3]), mtp3.ITU)
		if m.Called.SSN != sccp.SSNManagement {
			m.Data = encode(t, decode(t, m.Data))
		}
		if got, err := m.Append(nil, mtp3.ITU); err != nil || !bytes.Equal(got, hex(cols[3])) {
			t.Errorf("%s: wrote %x, %v", cols[0], got, err)
		}
		checked++
	}
	if checked == 0 {
		t.Error("the corpus has no SCCP messages")
	}
}

func TestBodyOf200Octets(t *testing.T) {
	argument := ber.Append(nil, ber.OctetString, make([]byte, 179))
	wire := encode(t, tcap.Message{Type: tcap.Begin, OTID: one, Components: []tcap.Component{{Type: tcap.Invoke, ID: 1, Code: tcap.Local(0), Parameter: argument}}})
	if !bytes.HasPrefix(wire, hex("6281c8 480400000001 6c81bf a181bc 020101 020100 0481b3")) || !bytes.Equal(decode(t, wire).Components[0].Parameter, argument) {
		t.Errorf("wrote %x", wire)
	}
}

func TestANSINationalErrorCode(t *testing.T) {
	const primitive = "e412 c70400000001 e80a eb08 cf0101 d30102 f200"
	for _, wire := range []string{primitive, "e414 c70400000001 e80c eb0a cf0101 f303020102 f200"} {
		if m := decode(t, hex(wire)); m.Components[0].Code != tcap.National(2) || !bytes.Equal(encode(t, m), hex(primitive)) {
			t.Errorf("%s is read as %s", wire, summary(&m))
		}
	}
}

func TestDecodeErrorsNameThePlace(t *testing.T) {
	for wire, want := range map[string]string{
		"6306 480400000001":                      "tcap: message: unknown type 0x63",
		"6207 480400000001":                      "tcap: begin: element is cut short",
		"6203 480101 00":                         "tcap: begin: 1 octets follow its end",
		"6503 480101":                            "tcap: continue: destination transaction ID is missing or invalid",
		"6100":                                   "tcap: unidirectional: component portion is missing or invalid",
		"6207 480101 6b020500":                   "tcap: begin: dialogue portion: it is not one EXTERNAL",
		"620f 480101 6c0a a203020101 a103020102": "tcap: begin: component 2: invoke: code is missing or invalid",
		"e20d c70400000001 e805 e903cf0101":      "tcap: queryWithPerm: component 1: invoke: operation code is missing or invalid",
	} {
		var m tcap.Message
		err := m.Decode(hex(wire))
		if _, ok := errors.AsType[*tcap.DecodeError](err); !ok || err.Error() != want {
			t.Errorf("%s: %v, want %s", wire, err, want)
		}
	}
}

func TestEncodeErrors(t *testing.T) {
	with := func(v mtp3.Variant, c tcap.Component) tcap.Message {
		return tcap.Message{Variant: v, Type: tcap.End, DTID: one, Components: []tcap.Component{c}}
	}
	for want, m := range map[string]tcap.Message{
		"unknown type":                 {},
		"transaction ID is missing":    {Type: tcap.Continue, OTID: one},
		"needs a component":            {Type: tcap.Unidirectional},
		"needs an application context": {Type: tcap.Begin, OTID: one, Dialogue: tcap.DialoguePortion{Type: tcap.AARQ}},
		"ITU has no cause":             {Type: tcap.Abort, DTID: one, PAbort: true, Cause: tcap.PermissionToReleaseProblem},
		"itu has no invoke (not last)": with(mtp3.ITU, tcap.Component{Type: tcap.InvokeNotLast}),
		"local or global code":         with(mtp3.ITU, tcap.Component{Type: tcap.Result, Parameter: hex("0500")}),
		"national or private code":     with(mtp3.ANSI, tcap.Component{Type: tcap.Invoke, Code: tcap.Local(1)}),
	} {
		if b, err := m.Append([]byte{7}); err == nil || !strings.Contains(err.Error(), want) || len(b) != 1 {
			t.Errorf("%x, %v; want %q", b, err, want)
		}
	}
}

func drawComponent(t *rapid.T, v mtp3.Variant) tcap.Component {
	c := tcap.Component{Type: tcap.ComponentType(rapid.IntRange(1, 5+int(v)).Draw(t, "type")), ID: tcap.InvokeID(rapid.Int8().Draw(t, "id"))}
	c.Parameter = ber.Append(nil, ber.Sequence, rapid.SliceOfN(rapid.Byte(), 0, 300).Draw(t, "parameter"))
	switch {
	case c.Type == tcap.Reject:
		c.Problem = rapid.SampledFrom([]tcap.Problem{tcap.MistypedComponent, tcap.UnrecognizedLinkedID, tcap.UnexpectedError}).Draw(t, "problem")
		if v == mtp3.ITU {
			c.Parameter = nil
		}
	case v == mtp3.ITU:
		c.Code = rapid.SampledFrom([]tcap.Code{tcap.Local(rapid.Int32().Draw(t, "code")), {Form: tcap.GlobalCode, OID: inapContext}}).Draw(t, "form")
	case c.Type != tcap.Result && c.Type != tcap.ResultNotLast:
		c.Code = tcap.Private(rapid.Uint16().Draw(t, "code"))
	}
	if c.Type == tcap.Invoke && rapid.Bool().Draw(t, "linked") {
		c.Linked, c.LinkedID = true, tcap.InvokeID(rapid.Int8().Draw(t, "link"))
	}
	return c
}

func TestRoundTripProperty(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		m := tcap.Message{Variant: mtp3.Variant(rapid.IntRange(0, 1).Draw(rt, "variant")), Type: tcap.Continue, DTID: one}
		m.OTID, _ = tcap.TransactionIDFrom(rapid.SliceOfN(rapid.Byte(), 1+3*int(m.Variant), 4).Draw(rt, "otid"))
		if m.Variant == mtp3.ITU {
			m.Dialogue = tcap.DialoguePortion{
				Type: tcap.AARE, Context: inapContext, Diagnostic: tcap.Diagnostic(rapid.Byte().Draw(rt, "diagnostic")),
				NoVersion: rapid.Bool().Draw(rt, "no version"), FromProvider: rapid.Bool().Draw(rt, "provider"),
				UserInformation: ber.Append(nil, ber.External, rapid.SliceOfN(rapid.Byte(), 0, 300).Draw(rt, "information")),
			}
		}
		for range rapid.IntRange(0, 4).Draw(rt, "components") {
			m.Components = append(m.Components, drawComponent(rt, m.Variant))
		}
		var got tcap.Message
		wire, err := m.Append(nil)
		if err != nil || got.Decode(wire) != nil || !reflect.DeepEqual(got, m) {
			rt.Fatalf("%x reads back as %+v: %v", wire, got, err)
		}
	})
}

func addSeeds(f *testing.F) {
	for name := range vectors {
		f.Add(vector(f, name))
	}
	for _, c := range slices.Concat(ituSamples, ansiSamples) {
		f.Add(encode(f, c.m))
	}
}

func FuzzMessage(f *testing.F) {
	addSeeds(f)
	f.Fuzz(func(t *testing.T, b []byte) {
		var m tcap.Message
		if m.Decode(b) != nil {
			return
		}
		wire := encode(t, m)
		if back := decode(t, wire); summary(&back) != summary(&m) && m.Variant == mtp3.ITU || !bytes.Equal(encode(t, back), wire) {
			t.Fatalf("%s reads back as %s", summary(&m), summary(&back))
		}
	})
}
