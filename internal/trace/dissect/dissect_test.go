package dissect

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/miekg/dns"
	"pgregory.net/rapid"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

func variantOf(v testtool.Vector) mtp3.Variant {
	if slices.Contains(v.Options, "mtp3.standard:ANSI") {
		return mtp3.ANSI
	}
	return mtp3.ITU
}

// expect checks "protocol/type/name" and words such as "cause=14". "qor=" says that a field is absent.
func expect(t *testing.T, m *Message, identity, fields string) {
	t.Helper()
	if got := m.Protocol + "/" + m.Type + "/" + m.Name; got != identity {
		t.Errorf("%x is %s, want %s (%v)", m.Raw, got, identity, m.Err)
	}
	for word := range strings.FieldsSeq(fields) {
		name, want, _ := strings.Cut(word, "=")
		if got := strings.Join(m.Values(ids[name]), ","); got != want || ids[name] == 0 {
			t.Errorf("%s: %s is %q, want %q", identity, name, got, want)
		}
	}
}

func TestVectorFields(t *testing.T) {
	for name, want := range map[string][2]string{
		"isup_iam_qor_first":         {"isup/IAM/IAM", "opc=1 dpc=2 cic=1 called=01098000002 called_noa=3 calling=01099000001 qor=1 npfi= routing_number= bit_m="},
		"isup_iam_separate_dn":       {"isup/IAM/IAM", "called=1403 called_noa=6 routing_number=1403 directory_number=01098000002 npfi=3 qor="},
		"isup_iam_separate_nrn":      {"isup/IAM/IAM", "called=01098000002 routing_number=1403 routing_number_noa=1"},
		"isup_rel_dropback":          {"isup/REL/REL", "cause=23 redirection_number=140301098000002 redirect_counter=1 invoking_reason=1"},
		"isup_iam_after_dropback":    {"isup/IAM/IAM", "performing_reason=1 invoking_reason="},
		"isup_cqr":                   {"isup/CQR/CQR", "range=1 status="},
		"ansi_iam_lnp":               {"isup/IAM/IAM", "bit_m=1 bit_n=0 routing_number=1403 directory_number=01098000002 generic_address_type=192 jurisdiction=010990"},
		"ansi_rel_cause26":           {"isup/REL/REL", "cause=26 cause_coding=2"},
		"inap_initialdp":             {"inap/begin/InitialDP", "otid=00000001 opcode=0 service_key=1 called=01098000002 called_ssn=241 context=0.4.0.1.1.1.0.0"},
		"inap_connect_rn":            {"inap/end/Connect", "dtid=00000001 otid= opcode=20 routing_number=1403 dialogue=AARE rejected=0"},
		"cap2_connect":               {"cap/end/Connect", "called=140301098000002"},
		"map_sri_result_mnp":         {"map/end/SendRoutingInfo result", "opcode=22 roaming_number=140301098000002 portability_status=1"},
		"map_sri_unknown_subscriber": {"map/end/Error", "error_code=1 error_detail=2 opcode="},
		"map_ati_result":             {"map/end/AnyTimeInterrogation result", "routing_number=1403"},
		"ain_infoanalyzed":           {"ain/queryWithPerm/InfoAnalyzed", "opcode=25603 trigger=37 user_id=1099000001"},
		"in1_connect":                {"in1/response/Connect", "called=1403"},
		"sccp_udts":                  {"inap/begin/UDTS", "return_cause=3 operation=InitialDP"},
		"sccp_scmg_ssp":              {"scmg/SSP/SSP", "affected_ssn=241 affected_pc=10"},
		"tcap_abort_ac_unsupported":  {"tcap/abort/Abort", "rejected=1 dialogue_diagnostic=2"},
		"m3ua_ntfy_as_active":        {"m3ua/NTFY/NTFY", "status_type=1 status_info=3 routing_context=1 opc="},
		"m3ua_err":                   {"m3ua/ERR/ERR", "error_code=6"},
	} {
		v := testtool.VectorNamed(t, name)
		expect(t, Decode(M3UA, variantOf(v), v.M3UA), want[0], want[1])
	}
}

func TestSummaries(t *testing.T) {
	for name, want := range map[string]string{
		"isup_iam_qor_first":    "IAM CIC 1, called 01098000002 (NoA 3), QoR offered",
		"isup_rel_cause14":      "REL CIC 1, cause 14 (QoR: ported number)",
		"isup_iam_separate_dn":  "IAM CIC 1, called RN 1403 (NoA 6), DN 01098000002, NPFI 3 (queried, ported)",
		"isup_iam_separate_nrn": "IAM CIC 1, called 01098000002 (NoA 3), RN 1403, NPFI 3 (queried, ported)",
		"isup_rel_dropback":     "REL CIC 1, cause 23 (redirection to new destination), redirect to RN+DN 140301098000002 (NoA 8), redirect counter 1, reason: service provider portability",
		"ansi_iam_lnp":          "IAM CIC 1, called RN 1403 (NoA 3), DN 01098000002 (generic address), bit M (translated), JIP 010990",
		"map_sri_result_mnp":    "SendRoutingInfo result MSISDN 01098000002, roaming number 140301098000002, ownNumberPortedOut",
		"m3ua_aspac":            "ASPAC loadshare, RC 1",
	} {
		v := testtool.VectorNamed(t, name)
		if got := Decode(M3UA, variantOf(v), v.M3UA).String(); got != want {
			t.Errorf("%s:\n got %s\nwant %s", name, got, want)
		}
	}
}

func TestVectorsEncodeAgain(t *testing.T) {
	for _, v := range testtool.Vectors("") {
		m := Decode(M3UA, variantOf(v), v.M3UA)
		if v.Name == "inap_initialdp_indefinite" {
			checkEquivalent(t, m)
		} else if !bytes.Equal(m.Reencoded, v.M3UA) {
			t.Errorf("%s: %v\n got %x\nwant %x", v.Name, m.Err, m.Reencoded, v.M3UA)
		}
	}
}

// checkEquivalent checks that a message's new encoding says the same, and is stable.
func checkEquivalent(t *testing.T, m *Message) {
	t.Helper()
	again := Decode(m.layer, m.variant, m.Reencoded)
	if m.Err != nil || again.Err != nil || !slices.Equal(again.Fields(), m.Fields()) || !bytes.Equal(again.Reencoded, m.Reencoded) {
		t.Errorf("%x (%v)\nbecomes %x (%v)", m.Raw, m.Err, m.Reencoded, again.Err)
	}
}

func TestOtherForms(t *testing.T) {
	for _, c := range []struct {
		layer                 Layer
		variant               mtp3.Variant
		hex, identity, fields string
	}{
		{MTP3, mtp3.ITU, "85 02400090 0e00 1000", "isup/RLC/RLC", "opc=1 dpc=2 sls=9 network=2 cic=14"},
		{MTP3, mtp3.ANSI, "b5 030201 060504 1f 0e00 10", "isup/RLC/RLC", "dpc=66051 opc=263430 sls=31 priority=3"},
		{MTP3, mtp3.ITU, "81 02400000 11 20 aabb", "mtp3/SLTM/SLTM", "service=1 slc=0"},
		{MTP3, mtp3.ITU, "80 02400000 18 0100", "mtp3/MSU/MSU", "service=0 undecoded=180100"},
		{MTP3, mtp3.ANSI, "b0 030201 060504 09 31 59341200", "mtp3/XCO/XCO", "slc=9 changeover_fsn=74565"},
		{MTP3, mtp3.ITU, "80 02400000 1a 2301 15", "mtp3/UPU/UPU", "affected_pc=291 user_part=5 unavailable_cause=1"},
		{M2PA, mtp3.ITU, "01000b02 00000014 00ffffff 00ffffff 00000004", "m2pa/Ready/Ready", "cic="},
		{M2PA, mtp3.ITU, "01000b01 0000001a 00000001 00000002 00 85 02400090 0e00 1000", "isup/RLC/RLC", "opc=1 cic=14"},
		{M3UA, mtp3.ITU, "01000101 00000018 0002 000d 85 02400090 0e00 1000 000000", "isup/RLC/RLC", "draft=1 opc=1 cic=14 parameter="},
		{M3UA, mtp3.ITU, fmt.Sprintf("%x", testtool.Data(13, testtool.Hex("01000100 1000"))), "m3ua/DATA/DATA", "service=13 cic="},
		{ISUP, mtp3.ITU, "0100 09 01 f0 02 aabb 39 02 f0c0 00", "isup/ANM/ANM", "parameter=f0:aabb compatibility=f0:c0"},
		{ISUP, mtp3.ITU, "0100 01 00 2001 0a 00 02 06 04 0310 2143 7d 03 0390 65 00", "isup/IAM/IAM", "routing_number=1234 directory_number=56"},
		{ISUP, mtp3.ITU, "0100 18 00 01 02 03 05", "isup/CGB/CGB", "range=3 status=1010"},
		{ISUP, mtp3.ITU, "0100 fe 0102", "isup/0xfe/0xfe", "undecoded=0102"},
		{SCCP, mtp3.ITU, "05 010203 040506", "sccp/SCCP RLC/SCCP RLC", ""},
		{SCCP, mtp3.ITU, "09 00 03 05 07 02 42fe 02 42fe 03 000131", "sccp/UDT/UDT", "called_ssn=254 undecoded=000131"},
		{SCCP, mtp3.ITU, "09 00 03 05 07 02 420c 02 420c 14 6212 480107 6c0d a10b 020101 020100 3003 800105", "inap/begin/InitialDP", "otid=07 service_key=5"},
		{SCCP, mtp3.ITU, "09 00 03 05 07 02 4292 02 4292 1c 641a 490107 6c15 a113 020101 020118 300b 800105 a206 a304 80028491", "cap/end/EventReportBCSM", "trigger=5 cause=17"},
		// Version 2 of SendRoutingInfo lacks fields that version 3 must have.
		{SCCP, mtp3.ITU, "09 00 03 05 07 02 4206 02 4208 15 6213 480107 6c0e a10c 020101 020116 3004 80029121", "map/begin/SendRoutingInfo", "opcode=22"},
	} {
		m := Decode(c.layer, c.variant, testtool.Hex(c.hex))
		expect(t, m, c.identity, c.fields)
		if !bytes.Equal(m.Reencoded, m.Raw) {
			t.Errorf("%s becomes %x: %v", c.hex, m.Reencoded, m.Err)
		}
	}
}

func TestFaultsKeepWhatWasRead(t *testing.T) {
	m := Decode(ISUP, mtp3.ITU, testtool.Hex("0700 0c 02 04 02 848e 0c 09 06"))
	expect(t, m, "isup/REL/REL", "cic=7 cause=14")
	if m.Err == nil || !strings.Contains(m.Summary(), "malformed: isup: REL: redirection number") || m.Reencoded != nil || m.ISUP != nil {
		t.Errorf("%s, encoded as %x", m, m.Reencoded)
	}
	m = Decode(ISUP, mtp3.ITU, testtool.Hex("0700 09 01 8d 00 00"))
	expect(t, m, "isup/ANM/ANM", "npfi= parameter=8d:")
	if m.Err == nil {
		t.Error("an empty NPFI is no fault")
	}
}

func TestAdvice(t *testing.T) {
	ansi := testtool.VectorNamed(t, "ansi_rlc")
	for want, m := range map[string]*Message{
		"it reads well with --variant ansi": Decode(M3UA, mtp3.ITU, ansi.M3UA),
		"it reads well with --layer isup":   Decode(M3UA, mtp3.ITU, testtool.Hex("01000c020002848e")),
		"":                                  Decode(M3UA, mtp3.ITU, testtool.Hex("ffff")),
	} {
		if got := m.Advice(true); got != want {
			t.Errorf("%x: advice %q, want %q", m.Raw, got, want)
		}
	}
}

func enumAnswer(t testing.TB, expression string) []byte {
	t.Helper()
	record, err := dns.NewRR(`2.8.e164.arpa. 60 IN NAPTR 10 100 "u" "E2U+pstn:tel" "` + expression + `" .`)
	if err != nil {
		t.Fatal(err)
	}
	answer := new(dns.Msg).SetReply(new(dns.Msg).SetQuestion("2.8.e164.arpa.", dns.TypeNAPTR))
	answer.Answer, answer.Compress = []dns.RR{record}, true
	b, err := answer.Pack()
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func TestENUM(t *testing.T) {
	for expression, want := range map[string]string{
		"!^.*$!tel:+821098000002;npdi;rn=1403;rn-context=+82!": "directory_number=+821098000002 npdi=1 routing_number=1403 rn_context=+82",
		"!^.*$!tel:+821098000002;npdi!":                        "npdi=1 routing_number= qname=2.8.e164.arpa naptr_order=10",
		`/^(.*)$/tel:\\1;npdi;rn=+886-1403/`:                   "directory_number= routing_number=+8861403",
		"!^.*$!sip:alice@example.com!":                         "uri=sip:alice@example.com npdi=",
	} {
		m := Decode(DNS, mtp3.ITU, enumAnswer(t, expression))
		expect(t, m, "dns/response/ENUM response", want)
		if !bytes.Equal(m.Reencoded, m.Raw) {
			t.Errorf("%s becomes %x: %v", expression, m.Reencoded, m.Err)
		}
	}
	if m := Decode(DNS, mtp3.ITU, enumAnswer(t, "!^.*$!tel:+82;rn=+1;rn=+2!")); m.Err == nil {
		t.Error("a repeated rn is no fault")
	}
}

func TestSIPStartLine(t *testing.T) {
	const headers = "Via: SIP/2.0/UDP a\r\nFrom: <tel:+8299>;tag=1\r\nTo: <tel:+8210>\r\nCall-ID: x\r\nCSeq: 7 INVITE\r\nReason: Q.850;cause=14\r\n\r\n"
	expect(t, Decode(SIP, mtp3.ITU, []byte("INVITE sip:+8210;npdi;rn=+821403@a;user=phone SIP/2.0\r\n"+headers)), "sip/INVITE/INVITE", "calling=+8299 call_id=x npdi=1 routing_number=+821403")
	expect(t, Decode(SIP, mtp3.ITU, []byte("SIP/2.0 380 Alternative Service\r\n"+headers)), "sip/380/380 Alternative Service", "cause=14 cseq=7 sip_method=INVITE sip_status=380")
}

func TestCatalogue(t *testing.T) {
	seen := map[string]bool{}
	for _, d := range Catalogue() {
		if seen[d.Name] || d.Description == "" || ids[d.Name].String() != d.Name {
			t.Errorf("%q is defined twice, or not described", d.Name)
		}
		seen[d.Name] = true
	}
	for typed, want := range map[string]string{"casue": `"cause"?`, "NPFI": `"npfi"?`, "called-noa": `"called_noa"?`, "colour": "--fields", "": "--fields"} {
		if _, err := ParseField(typed); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: %v, want %s", typed, err, want)
		}
	}
}

var layers = []Layer{M3UA, MTP3, SCCP, ISUP, DNS, SIP}

// checkAnyInput holds for whatever bytes were decoded.
func checkAnyInput(t interface{ Fatalf(string, ...any) }, m *Message) {
	if m.Name == "" || m.Protocol == "" || (m.Err == nil) == (m.Reencoded == nil) {
		t.Fatalf("%x: %+v", m.Raw, m)
	}
	_, _ = m.Summary(), m.Advice(true)
	if m.Err != nil || m.layer == DNS { // the DNS library accepts some records that it then writes wrongly
		return
	}
	if again := Decode(m.layer, m.variant, m.Reencoded); again.Err != nil || again.String() != m.String() {
		t.Fatalf("%x is %s\n%x is %s", m.Raw, m, again.Raw, again)
	}
}

func TestDamagedVectors(t *testing.T) {
	vectors := rapid.SampledFrom(testtool.Vectors(""))
	rapid.Check(t, func(t *rapid.T) {
		v := vectors.Draw(t, "vector")
		b := bytes.Clone(v.M3UA)
		for range rapid.IntRange(1, 3).Draw(t, "changes") {
			b[len(b)-1-rapid.IntRange(0, len(b)-1).Draw(t, "at")] = rapid.Byte().Draw(t, "to")
		}
		checkAnyInput(t, Decode(M3UA, variantOf(v), b))
	})
}

func FuzzDecode(f *testing.F) {
	for _, v := range testtool.Vectors("") {
		ansi := variantOf(v) == mtp3.ANSI
		f.Add(uint8(0), ansi, v.M3UA)
		f.Add(uint8(2), ansi, v.Payload())
		f.Add(uint8(3), ansi, v.Payload())
	}
	f.Add(uint8(4), false, enumAnswer(f, "!^.*$!tel:+82;npdi;rn=+1!"))
	f.Add(uint8(5), false, []byte("INVITE tel:+82;npdi SIP/2.0\r\n"))
	f.Fuzz(func(t *testing.T, layer uint8, ansi bool, b []byte) {
		variant := mtp3.ITU
		if ansi {
			variant = mtp3.ANSI
		}
		checkAnyInput(t, decode(layers[int(layer)%len(layers)], variant, b, newDecoder(variant)))
	})
}

func BenchmarkDecode(b *testing.B) {
	for _, name := range []string{"isup_iam_separate_dn", "inap_initialdp"} {
		v := testtool.VectorNamed(b, name)
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				Decode(M3UA, mtp3.ITU, v.M3UA)
			}
		})
	}
}
