package isup_test

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

func national(digits string) isup.Number {
	return isup.Number{Digits: testtool.Must(isup.ParseDigits(digits)), Nature: isup.NatureNational, Plan: isup.PlanE164}
}

func decode(t testing.TB, wire []byte, v mtp3.Variant) *isup.Message {
	t.Helper()
	var m isup.Message
	if err := m.Decode(wire, v); err != nil {
		t.Fatalf("% x: %v", wire, err)
	}
	return &m
}

// describe gives the typed values of a message.
func describe(m *isup.Message) string {
	words := []string{m.Type.String()}
	add := func(format string, args ...any) { words = append(words, fmt.Sprintf(format, args...)) }
	for _, p := range m.Params {
		switch p.Code {
		case isup.ParamCause:
			c := testtool.Must(m.Cause())
			add("%s@%d%x", c, c.Location, c.Diagnostic)
		case isup.ParamRangeStatus:
			r := testtool.Must(m.RangeStatus())
			add("%d/%d", r.Count(), r.Circuits())
		case isup.ParamRedirectForward, isup.ParamRedirectBackward:
			add("redirect%v", testtool.Must(m.RedirectInfo(p.Code)))
		case isup.ParamCompatibility:
			add("%v", testtool.Must(isup.DecodeInstructions(nil, p.Value)))
		case isup.ParamCircuitState:
			add("%s", isup.CircuitState(p.Value[0]))
		}
		if p.Code.IsNumber() && p.Code != isup.ParamCallingNumber {
			n := testtool.Must(m.Number(p.Code))
			add("%02x=%s/%d", uint8(p.Code), n.Digits, n.Nature)
		}
	}
	show := func(name string, v any, ok bool) {
		if ok {
			add("%s=%v", name, v)
		}
	}
	npfi, ok := isup.NPFI.Get(m)
	show("npfi", uint8(npfi), ok)
	phase, ok := isup.RedirectCapability.Get(m)
	show("phase", phase, ok)
	count, ok := isup.RedirectCounter.Get(m)
	show("redirects", count, ok)
	status, ok := isup.CalledStatus.Get(m)
	show("status", status, ok)
	event, ok := isup.ProgressEvent.Get(m)
	show("event", event, ok)
	show("qor", 1, isup.QoRCapability.Get(m))
	show("M", 1, isup.NumberTranslated.Get(m))
	return strings.Join(words, " ")
}

var vectorValues = map[string]string{
	"isup_iam_qor_first":      "IAM 04=01098000002/3 [{query on release capability 64}] qor=1",
	"isup_iam_plain":          "IAM 04=01098000002/3",
	"isup_rel_cause14":        "REL 14 (QoR: ported number)@4",
	"isup_rlc":                "RLC",
	"isup_iam_separate_dn":    "IAM 04=1403/6 7d=01098000002/3 npfi=3",
	"isup_iam_concatenated":   "IAM 04=140301098000002/8 npfi=3",
	"isup_iam_separate_nrn":   "IAM 04=01098000002/3 84=1403/1 npfi=3",
	"isup_iam_not_ported":     "IAM 04=01098000002/3 npfi=2",
	"isup_iam_dropback_offer": "IAM 04=01098000002/3 phase=1 redirects=0",
	"isup_rel_dropback":       "REL 23 (redirection to new destination)@4 0c=140301098000002/8 redirect{1 0 0} redirects=1",
	"isup_iam_after_dropback": "IAM 04=140301098000002/8 redirect{0 1 1} npfi=3 redirects=1",
	"isup_acm":                "ACM status=1",
	"isup_cpg":                "CPG event=1",
	"isup_anm":                "ANM",
	"isup_rel_cause16":        "REL 16 (normal call clearing)@0",
	"isup_rsc":                "RSC",
	"isup_grs":                "GRS 0/31",
	"isup_gra":                "GRA 0/31",
	"isup_cgb":                "CGB 8/8",
	"isup_cqr":                "CQR 0/2 idle",
	"isup_cfn":                "CFN 97 (message type not implemented)@2fe",
	"ansi_iam_lnp":            "IAM 04=1403/3 c0=01098000002/3 c4=010990/0 M=1",
	"ansi_rel_cause26":        "REL 26 (misrouted call to a ported number)@4",
	"ansi_rel_cause27":        "REL 27 (QoR: number not found)@4",
	"ansi_rlc":                "RLC",
}

func vectors() []testtool.Vector {
	return slices.DeleteFunc(append(testtool.Vectors("isup_"), testtool.Vectors("ansi_")...), func(v testtool.Vector) bool {
		return v.M3UA[20] != byte(mtp3.ISUP)
	})
}

func variantOf(v testtool.Vector) mtp3.Variant {
	if strings.HasPrefix(v.Name, "ansi") {
		return mtp3.ANSI
	}
	return mtp3.ITU
}

// retype writes every typed parameter of m again from its decoded value.
func retype(m *isup.Message) {
	for i, p := range m.Params {
		value := p.Value
		if n, err := isup.DecodeNumber(p.Code, value); p.Code.IsNumber() && err == nil {
			value = n.Append(nil, p.Code)
		} else if c, err := isup.DecodeCause(value); p.Code == isup.ParamCause && err == nil {
			value = c.Append(nil)
		} else if r, err := isup.DecodeRangeStatus(value); p.Code == isup.ParamRangeStatus && err == nil {
			value = r.Append(nil)
		} else if p.Code == isup.ParamRedirectForward || p.Code == isup.ParamRedirectBackward {
			value = testtool.Must(isup.DecodeRedirectInfo(p.Code, value)).Append(nil, p.Code)
		}
		m.Params[i].Value = value
	}
}

func TestVectors(t *testing.T) {
	if len(vectors()) != len(vectorValues) {
		t.Errorf("%d vectors, values for %d", len(vectors()), len(vectorValues))
	}
	for _, v := range vectors() {
		m := decode(t, v.Payload(), variantOf(v)).Clone()
		if got := describe(m); got != vectorValues[v.Name] || m.CIC != 1 {
			t.Errorf("%s: got %q on CIC %d", v.Name, got, m.CIC)
		}
		retype(m)
		if wire := testtool.Must(m.Append(nil, variantOf(v))); !bytes.Equal(wire, v.Payload()) {
			t.Errorf("%s: encoded as % x", v.Name, wire)
		}
	}
}

func TestCorpus(t *testing.T) {
	seen := 0
	for line := range strings.Lines(string(testtool.Must(os.ReadFile(testtool.Corpus(t, "messages.tsv"))))) {
		if cols := strings.Split(line, "\t"); cols[1] == "isup" {
			seen++
			want := testtool.Hex(cols[3])
			m := decode(t, want, mtp3.ITU)
			got := testtool.Must(m.Append(nil, mtp3.ITU))
			// Some switches send an optional part that is empty, where we send none.
			empty := len(m.Params) == len(m.Type.Mandatory(mtp3.ITU)) && len(got) == len(want)-1 && want[len(got)] == 0
			if !bytes.Equal(got, want) && (!empty || decode(t, got, mtp3.ITU).String() != m.String()) {
				t.Errorf("%s: % x encoded as % x", cols[0], want, got)
			}
		}
	}
	if seen == 0 {
		t.Error("the corpus has no ISUP")
	}
}

var (
	dn, rn = national("01098000002"), national("1403")
	caller = isup.Number{Digits: national("01099000001").Digits, Nature: 3, Plan: 1, Screening: isup.ScreeningNetwork}
)

func buildPorted(m *isup.Message) *isup.Message {
	m.Init(isup.IAM, mtp3.ITU).CIC = 1
	called, directory := rn, dn
	called.Nature, directory.INN = isup.NatureRNNational, true
	m.SetNumber(isup.ParamCallingNumber, caller) // before the mandatory one, on purpose
	m.SetNumber(isup.ParamCalledNumber, called)
	m.SetNumber(isup.ParamCalledDirectoryNumber, directory)
	isup.NPFI.Set(m, isup.NPPorted)
	return m
}

func TestBuild(t *testing.T) {
	var qor, ansi isup.Message
	qor.Init(isup.IAM, mtp3.ITU).CIC = 1
	qor.SetNumber(isup.ParamCalledNumber, dn)
	qor.SetNumber(isup.ParamCallingNumber, caller)
	isup.QoRCapability.Set(&qor, true)
	qor.SetInstruction(isup.ParamQoRCapability, isup.ReleaseCall)
	qor.SetInstruction(0xf0, isup.ReleaseCall)
	qor.SetInstruction(isup.ParamQoRCapability, isup.ElseDiscardParameter)
	qor.DeleteInstruction(0xf0)

	ansi.Init(isup.IAM, mtp3.ANSI).CIC = 1
	ansi.SetNumber(isup.ParamCalledNumber, rn)
	ansi.SetNumber(isup.ParamCallingNumber, caller)
	isup.NumberTranslated.Set(&ansi, true)
	ported := dn
	ported.Qualifier = isup.QualifierPorted
	ansi.SetGenericNumber(isup.Number{Qualifier: 6})
	ansi.SetGenericNumber(isup.Number{Qualifier: isup.QualifierPorted})
	ansi.SetGenericNumber(ported)
	if got := testtool.Must(ansi.GenericNumber(isup.QualifierPorted)); got != ported {
		t.Errorf("generic address %+v", got)
	}
	ansi.DeleteGenericNumber(6)
	ansi.SetNumber(isup.ParamJurisdiction, national("010990"))

	for name, m := range map[string]*isup.Message{"isup_iam_qor_first": &qor, "ansi_iam_lnp": &ansi, "isup_iam_separate_dn": buildPorted(new(isup.Message))} {
		v := testtool.VectorNamed(t, name)
		if got := testtool.Must(m.Append(nil, variantOf(v))); !bytes.Equal(got, v.Payload()) {
			t.Errorf("%s: built % x", name, got)
		}
	}
}

func TestDecodeErrors(t *testing.T) {
	for wire, want := range map[string]string{
		"0100":                 "too few for a CIC and a type",
		"010001 00 20":         "IAM: forward call indicators: has 1 octets, needs at least 2",
		"010010":               "RLC: pointers",
		"01000c 0000":          "REL: cause indicators: pointer 0",
		"01000c 0900 0280":     "REL: cause indicators: pointer 9",
		"01000c 0200 0580":     "REL: cause indicators: length 5, but only 1",
		"010009 05":            "ANM: optional part: pointer 5",
		"010009 01 8d":         "ANM: number portability forward information: the message ends",
		"010009 01 f0 03 aabb": "ANM: 0xf0: length 3",
	} {
		if err := new(isup.Message).Decode(testtool.Hex(wire), mtp3.ITU); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", wire, err, want)
		}
	}
	if _, err := new(isup.Message).Number(isup.ParamCallingNumber); !errors.Is(err, isup.ErrAbsent) {
		t.Errorf("an absent number gives %v", err)
	}
}

func TestEncodeErrors(t *testing.T) {
	param := func(c isup.Code, size int) isup.Param { return isup.Param{Code: c, Value: make([]byte, size)} }
	for want, m := range map[string]isup.Message{
		"cause indicators: absent":     {Type: isup.REL},
		"has 1 octets, must have 2":    {Type: isup.ACM, Params: []isup.Param{param(isup.ParamBackwardCall, 1)}},
		"has no optional part":         {Type: isup.RSC, Params: []isup.Param{param(0xf0, 1)}},
		"0xf0: has 256 octets":         {Type: isup.ANM, Params: []isup.Param{param(0xf0, 256)}},
		"code 0 is reserved":           {Type: isup.ANM, Params: []isup.Param{param(0, 1)}},
		"257 octets from its pointer,": {Type: isup.REL, Params: []isup.Param{param(isup.ParamCause, 255), param(0xf0, 1)}},
	} {
		if b, err := m.Append([]byte{7}, mtp3.ITU); err == nil || !strings.Contains(err.Error(), want) || len(b) != 1 {
			t.Errorf("got % x, %v, want %q", b, err, want)
		}
	}
}

func TestNames(t *testing.T) {
	for i := range 256 {
		if got := testtool.Must(isup.ParseType(strings.ToLower(isup.Type(i).String()))); got != isup.Type(i) {
			t.Errorf("type %d comes back as %d", i, got)
		}
		if got := testtool.Must(isup.ParseCode(strings.ReplaceAll(isup.Code(i).String(), " ", "_"))); got != isup.Code(i) {
			t.Errorf("code %d comes back as %d", i, got)
		}
	}
	for _, bad := range []string{"", "IAN", "256", "-1", "0x"} {
		if new(isup.Type).UnmarshalText([]byte(bad)) == nil || new(isup.Code).UnmarshalText([]byte(bad)) == nil || new(isup.Timer).UnmarshalText([]byte(bad)) == nil {
			t.Errorf("%q was accepted", bad)
		}
	}
}

// complete returns a valid message of a known type, with a hop counter if it has room for one.
func complete(typ isup.Type, v mtp3.Variant) (m *isup.Message, optional bool) {
	m = new(isup.Message).Init(typ, v)
	for _, c := range typ.Mandatory(v) {
		switch {
		case c.IsNumber():
			m.SetNumber(c, dn)
		case c == isup.ParamCause:
			m.SetCause(isup.Cause{Value: isup.CauseBusy})
		case c == isup.ParamRangeStatus:
			m.SetRangeStatus(isup.RangeStatus{Range: 1, HasStatus: typ != isup.GRS && typ != isup.CQM && typ != isup.CQR})
		case !m.Has(c):
			m.Set(c, []byte{0x0c, 0x0c})
		}
	}
	if typ == isup.PAM || typ == isup.CRG {
		m.Body = []byte{byte(isup.ANM), 0}
	}
	with := m.Clone()
	isup.HopCounter.Set(with, 21)
	if _, err := with.Append(nil, v); err != nil || m.Body != nil {
		return m, false
	}
	return with, true
}

func TestTsharkReadsEveryType(t *testing.T) {
	if testing.Short() {
		t.Skip("runs tshark")
	}
	for _, v := range []mtp3.Variant{mtp3.ITU, mtp3.ANSI} {
		var frames [][]byte
		var want []string
		for i := range 256 {
			typ := isup.Type(i)
			if !typ.Known(v) || typ == isup.EXM { // tshark 4.0 names EXM and SDM, but has a layout for neither
				continue
			}
			m, optional := complete(typ, v)
			m.CIC = 0x234
			frames = append(frames, testtool.Data(5, testtool.Must(m.Append(nil, v))))
			want = append(want, fmt.Sprintf("564\t%d\t%s", i, map[bool]string{true: "21"}[optional && typ != isup.SDM]))
		}
		capture, options := testtool.Capture(t, frames...), []string{"-o", "mtp3.standard:" + strings.ToUpper(v.String()), "-E", "occurrence=f"}
		testtool.Clean(t, capture, options...)
		got := testtool.Fields(t, capture, "isup", []string{"isup.cic", "isup.message_type", "isup.hop_counter"}, options...)
		for i := range want {
			if i >= len(got) || got[i] != want[i] {
				t.Errorf("%s: want %q in frame %d of %q", v, want[i], i+1, got[i:min(i+1, len(got))])
			}
		}
	}
}

func TestMessagesSurviveEncoding(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		v := mtp3.Variant(rapid.IntRange(0, 1).Draw(t, "variant"))
		m, _ := complete(rapid.SampledFrom([]isup.Type{isup.IAM, isup.REL, isup.ACM, isup.ANM, isup.FRJ}).Draw(t, "type"), v)
		m.CIC = isup.CIC(rapid.Uint16().Draw(t, "cic"))
		for range rapid.IntRange(0, 8).Draw(t, "parameters") {
			m.Add(isup.Code(rapid.ByteMin(1).Draw(t, "code")), rapid.SliceOfN(rapid.Byte(), 0, 30).Draw(t, "value"))
		}
		var back isup.Message
		if err := back.Decode(testtool.Must(m.Append(nil, v)), v); err != nil || back.String() != m.String() {
			t.Fatalf("%v came back as %v, %v", m, &back, err)
		}
	})
}

func FuzzDecode(f *testing.F) {
	for _, v := range vectors() {
		f.Add(v.Payload(), uint8(variantOf(v)))
	}
	f.Fuzz(func(t *testing.T, data []byte, variant uint8) {
		var m isup.Message
		v := mtp3.Variant(variant & 1)
		if m.Decode(data, v) != nil {
			return
		}
		wire, err := m.Append(nil, v)
		if err != nil { // only parts that overlapped can outgrow their pointers
			if !strings.Contains(err.Error(), "from its pointer") {
				t.Fatal(err)
			}
			return
		}
		if back := decode(t, wire, v); back.String() != m.String() {
			t.Fatalf("%v came back as %v", &m, back)
		}
	})
}

// stable checks that a value that decodes comes back the same from its own encoding.
func stable[T comparable](t *testing.T, value []byte, decode func([]byte) (T, error), encode func(T, []byte) []byte) {
	if v, err := decode(value); err == nil {
		if back, err := decode(encode(v, nil)); err != nil || back != v {
			t.Fatalf("% x: %+v came back as %+v, %v", value, v, back, err)
		}
	}
}

func FuzzParameters(f *testing.F) {
	for _, v := range vectors() {
		for _, p := range decode(f, v.Payload(), variantOf(v)).Params {
			f.Add(uint8(p.Code), p.Value)
		}
	}
	f.Fuzz(func(t *testing.T, code uint8, value []byte) {
		c := isup.Code(code)
		stable(t, value, isup.DecodeCause, isup.Cause.Append)
		stable(t, value, isup.DecodeRangeStatus, isup.RangeStatus.Append)
		stable(t, value, func(b []byte) (isup.Number, error) { return isup.DecodeNumber(c, b) },
			func(n isup.Number, b []byte) []byte { return n.Append(b, c) })
		stable(t, value, func(b []byte) (isup.RedirectInfo, error) { return isup.DecodeRedirectInfo(c, b) },
			func(r isup.RedirectInfo, b []byte) []byte { return r.Append(b, c) })
		_, _ = isup.DecodeInstructions(nil, value)
		var m isup.Message
		m.Set(isup.ParamCompatibility, value)
		m.SetInstruction(c, isup.ReleaseCall)
		if in, ok := m.Instruction(c); !ok || in != isup.ReleaseCall {
			t.Fatalf("% x: the instruction came back as %d, %t", value, in, ok)
		}
	})
}
