package m3ua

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

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// same compares messages, and takes an empty list for an absent one.
func same(a, b Message) bool { return fmt.Sprintf("%+v", a) == fmt.Sprintf("%+v", b) }

func encode(t testing.TB, m Message) []byte {
	t.Helper()
	b, err := m.Append(nil)
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func TestReferenceVectors(t *testing.T) {
	one := []RoutingContext{1}
	want := map[string]Message{
		"m3ua_aspup":          {Type: ASPUP, ASP: Some[ASPID](1)},
		"m3ua_aspac":          {Type: ASPAC, Mode: Some(Loadshare), Contexts: one},
		"m3ua_ntfy_as_active": {Type: NTFY, Status: Some(ASActive), Contexts: one},
		"m3ua_beat":           {Type: BEAT, Heartbeat: []byte{1, 2, 3, 4, 5}},
		"m3ua_err":            {Type: ERR, Error: Some(UnexpectedMessage)},
		"m3ua_duna":           {Type: DUNA, Affected: []Destination{{Code: 10}}},
		"m3ua_reg_req": {Type: REGReq, Keys: []RoutingKey{{ID: 1, Routes: []KeyRoute{
			{Destination: Destination{Code: 1}, Services: []mtp3.Service{mtp3.SCCP, mtp3.ISUP}},
		}}}},
		"m3ua_reg_rsp": {Type: REGRsp, Registrations: []Registration{{ID: 1, Status: Registered, Context: 1}}},
	}
	var m Message
	for _, v := range testtool.Vectors("") {
		if err := m.Decode(v.M3UA); err != nil {
			t.Fatalf("%s: %v", v.Name, err)
		}
		if m.Type == DATA && !bytes.Equal(m.Payload.Data, v.Payload()) || m.Type != DATA && !same(m, want[v.Name]) {
			t.Errorf("%s is %+v", v.Name, m)
		}
		if got := encode(t, m); !bytes.Equal(got, v.M3UA) {
			t.Errorf("%s encodes as %x", v.Name, got)
		}
		delete(want, v.Name)
	}
	if len(want) > 0 {
		t.Errorf("no vectors for %v", want)
	}
}

// samples has every type and parameter, each with what tshark must read in it.
var samples = []struct {
	Message
	filter string
}{
	{
		Message{
			Type: ERR, Error: Some(InvalidNetworkAppearance), Contexts: []RoutingContext{7}, Appearance: Some[NetworkAppearance](8),
			Affected: []Destination{{Code: 9}}, Diagnostic: []byte{1, 2, 3},
		},
		"error_code==21 routing_context==7 network_appearance==8 affected_point_code_pc==9 diagnostic_information==01:02:03",
	},
	{
		Message{Type: NTFY, Status: Some(AlternateASP), ASP: Some[ASPID](5), Info: []byte("hello")},
		`status_type==2 status_info==2 asp_identifier==5 info_string=="hello"`,
	},
	{
		Message{
			Type: DATA, Appearance: Some[NetworkAppearance](3), Contexts: []RoutingContext{4}, Correlation: Some[CorrelationID](6),
			Payload: mtp3.Message{Label: mtp3.Label{OPC: 1, DPC: 2, Service: 5, Network: 2, Priority: 1, SLS: 9}, Data: []byte{1, 0, 0x12}},
		},
		"network_appearance==3 routing_context==4 correlation_identifier==6 protocol_data_opc==1 protocol_data_dpc==2 " +
			"protocol_data_si==5 protocol_data_ni==2 protocol_data_mp==1 protocol_data_sls==9",
	},
	{Message{Type: DUNA, Affected: []Destination{{Code: 8, Mask: 3}}}, "affected_point_code_pc==8 affected_point_code_mask==3"},
	{Message{Type: DAVA, Affected: []Destination{{Code: 1}, {Code: 0xabcdef}}}, "affected_point_code_pc==0xabcdef"},
	{Message{Type: DAUD, Affected: []Destination{{Code: 1}}}, ""},
	{Message{Type: DRST, Affected: []Destination{{Code: 1}}}, ""},
	{
		Message{Type: SCON, Affected: []Destination{{Code: 1}}, Concerned: Some[mtp3.PointCode](77), Congestion: Some[CongestionLevel](2)},
		"concerned_dpc==77 congestion_level==2",
	},
	{
		Message{Type: DUPU, Affected: []Destination{{Code: 1}}, User: Some(UserCause{Cause: UserInaccessible, Service: 5})},
		"unavailability_cause==2 user_identity==5",
	},
	{Message{Type: ASPUP}, ""},
	{Message{Type: ASPUPAck}, ""},
	{Message{Type: ASPDN}, ""},
	{Message{Type: ASPDNAck}, ""},
	{Message{Type: BEAT}, ""},
	{Message{Type: BEATAck, Heartbeat: []byte{9}}, "heartbeat_data==09"},
	{Message{Type: ASPAC, Mode: Some(Broadcast), Contexts: []RoutingContext{1, 2}}, "traffic_mode_type==3 routing_context==2"},
	{Message{Type: ASPACAck, Mode: Some(Override)}, "traffic_mode_type==1"},
	{Message{Type: ASPIA}, ""},
	{Message{Type: ASPIAAck}, ""},
	{
		Message{Type: REGReq, Keys: []RoutingKey{{
			ID: 3, Context: Some[RoutingContext](4), Mode: Some(Loadshare), Appearance: Some[NetworkAppearance](5),
			Routes: []KeyRoute{
				{Destination: Destination{Code: 6}, Services: []mtp3.Service{3}, Origins: []Destination{{Code: 8, Mask: 1}}},
				{Destination: Destination{Code: 7}},
			},
		}}},
		"local_rk_identifier==3 routing_context==4 traffic_mode_type==2 network_appearance==5 dpc_pc==6 dpc_pc==7 si==3 opc_list_pc==8 opc_list_mask==1",
	},
	{Message{Type: REGRsp, Registrations: []Registration{{1, KeyAlreadyRegistered, 2}}}, "registration_status==12 routing_context==2"},
	{Message{Type: DEREGReq, Contexts: []RoutingContext{2}}, "routing_context==2"},
	{Message{Type: DEREGRsp, Deregistrations: []Deregistration{{2, ContextActive}}}, "deregistration_status==5 routing_context==2"},
}

func TestTsharkReadsEveryMessage(t *testing.T) {
	if testing.Short() {
		t.Skip("runs tshark")
	}
	var frames [][]byte
	var filters []string
	for i, s := range samples {
		frames = append(frames, encode(t, s.Message))
		filter := fmt.Sprintf("frame.number==%d", i+1)
		for _, term := range strings.Fields(s.filter) {
			filter += " && m3ua." + term
		}
		filters = append(filters, "("+filter+")")
	}
	capture := testtool.Capture(t, frames...)
	testtool.Clean(t, capture)
	lines := testtool.Fields(t, capture, strings.Join(filters, " || "), []string{"_ws.col.Info"})
	if len(lines) != len(formats) {
		t.Fatalf("only these have the right values: %q", lines)
	}
	names := strings.NewReplacer(" ", "_", "DATA", "RSC_(CIC_1)")
	for i, s := range samples {
		if got := strings.ReplaceAll(strings.TrimSpace(lines[i]), " ", "_"); got != names.Replace(s.Type.String()) {
			t.Errorf("tshark calls %s %s", s.Type, got)
		}
	}
}

func TestCodecRoundTripsWithoutAllocating(t *testing.T) {
	var m Message
	var d Data
	buffer := make([]byte, 0, 256)
	for _, s := range samples {
		b := encode(t, s.Message)
		allocations := testing.AllocsPerRun(10, func() {
			_ = m.Decode(b)
			buffer, _ = m.Append(buffer[:0])
			if m.Type == DATA {
				_ = d.Decode(b)
				buffer, _ = d.Append(buffer[:0])
			}
		})
		if !same(m, s.Message) || !bytes.Equal(buffer, b) {
			t.Errorf("%s came back as %+v, %x", s.Type, m, buffer)
		}
		if allocations != 0 && !testing.Short() {
			t.Errorf("%s: %v allocations", s.Type, allocations)
		}
	}
}

type faulty struct {
	bytes []byte
	code  ErrorCode
	field string
}

// tolerated are faults that Decode reports, and that a link does not answer with ERR.
var tolerated = []faulty{
	{wire("0301 0011=1 0011=2"), UnexpectedParameter, "ASPUP: ASP identifier"},
	{wire("0901 0207:020a000800000001"), MissingParameter, "REG REQ: routing key: destination point code"},
	{wire("0901 0207:020a000800000001020c000503"), MissingParameter, "REG REQ: routing key: destination point code"},
}

var malformed = []faulty{
	{testtool.Hex("01 00 03"), ProtocolError, "header"},
	{testtool.Hex("02 00 03 01 00000008"), InvalidVersion, "version"},
	{testtool.Hex("01 00 03 01 0000000c"), ProtocolError, "message length"},
	{testtool.Hex("01 00 03 01 00000004"), ProtocolError, "message length"},
	{testtool.Hex("01 00 03 01 00000008 00000000"), ProtocolError, "message length"},
	{wire("0701"), UnsupportedClass, "message class"},
	{wire("0307"), UnsupportedType, "message type"},
	{testtool.Hex("01 00 03 01 0000000a 0011"), ParameterFieldError, "ASPUP: parameters"},
	{testtool.Hex("01 00 03 01 0000000c 0011 0003"), ParameterFieldError, "ASPUP: ASP identifier"},
	{testtool.Hex("01 00 03 01 0000000c 7777 0008"), ParameterFieldError, "ASPUP: parameter 0x7777"},
	{wire("0301 0011:0001"), ParameterFieldError, "ASPUP: ASP identifier"},
	{wire("0101 0210=1,2,3 0210=1,2,3"), UnexpectedParameter, "DATA: protocol data"},
	{wire("0401 0006:"), ParameterFieldError, "ASPAC: routing context"},
	{wire("0101 0006=1"), MissingParameter, "DATA: protocol data"},
	{wire("0101 0210=1,2"), ParameterFieldError, "DATA: protocol data"},
	{wire("0101 0006=1,2 0210=1,2,3"), ParameterFieldError, "DATA: routing context"},
	{wire("0205 0012=1"), MissingParameter, "DUPU: user/cause"},
	{wire("0205 0012=1 0204=256"), InvalidParameterValue, "DUPU: user/cause"},
	{wire("0901 0207:020b000800000001"), MissingParameter, "REG REQ: routing key: local key identifier"},
	{wire("0902 0208:020a000800000001"), MissingParameter, "REG RSP: registration result: registration status"},
}

func TestDecodeErrors(t *testing.T) {
	for _, c := range slices.Concat(malformed, tolerated) {
		for _, err := range []error{new(Message).Decode(c.bytes), new(Data).Decode(c.bytes)} {
			if e, ok := errors.AsType[*Error](err); !ok || e.Code != c.code || e.Field != c.field {
				t.Errorf("%x: got %v; want %s in %s", c.bytes, err, c.code, c.field)
			}
		}
	}
}

func TestUnusualButValid(t *testing.T) {
	canonical := wire("0301 0011=1 0004:61 7777:aa 7001: 7777:bb")
	for _, b := range [][]byte{
		wire("0301 7777:aa 0004:61 7001: 0011=1 7777:bb"),
		append(testtool.Hex("0100030100000029"), canonical[8:]...),   // the length leaves out the padding
		append(testtool.Hex("0100030100000029"), canonical[8:41]...), // and so does the message
	} {
		var m Message
		if err := m.Decode(b); err != nil || !bytes.Equal(encode(t, m), canonical) {
			t.Errorf("%x: got %+v, %v", b, m, err)
		}
	}
}

func TestAppendRefusesWhatDoesNotFit(t *testing.T) {
	for _, m := range []Message{
		{Type: BEAT, Heartbeat: make([]byte, 65524)},
		{Type: DUNA, Affected: []Destination{{Code: 1 << 24}}},
	} {
		if b, err := m.Append([]byte("kept")); err == nil || string(b) != "kept" {
			t.Errorf("%s: %d octets, %v", m.Type, len(b), err)
		}
	}
}

func TestCorpusEncodesAgain(t *testing.T) {
	table, err := os.ReadFile(testtool.Corpus(t, "messages.tsv"))
	if err != nil {
		t.Fatal(err)
	}
	for line := range strings.Lines(string(table)) {
		if columns := strings.Split(line, "\t"); columns[1] == "m3ua" {
			var m Message
			b := testtool.Hex(columns[3])
			if err := m.Decode(b); err != nil || len(encode(t, m)) != padded(len(b)) {
				t.Errorf("%s: %v, %x", columns[0], err, encode(t, m))
			}
		}
	}
}

func TestDataProperty(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		d := rapid.Make[Data]().Draw(t, "data")
		b, err := d.Append([]byte{0xff})
		if err != nil {
			t.Fatal(err)
		}
		var got Data
		if err := got.Decode(b[1:]); err != nil || len(b)%4 != 1 {
			t.Fatalf("%x: %v", b, err)
		}
		if got.Payload.Label != d.Payload.Label || !bytes.Equal(got.Payload.Data, d.Payload.Data) ||
			!reflect.DeepEqual(listOf(got.Context), listOf(d.Context)) {
			t.Fatalf("got %+v", got)
		}
	})
}

func FuzzDecode(f *testing.F) {
	for _, s := range samples {
		f.Add(encode(f, s.Message))
	}
	for _, c := range slices.Concat(malformed, tolerated) {
		f.Add(c.bytes)
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		var m, again Message
		var d Data
		err, dataErr := m.Decode(b), d.Decode(b)
		if (dataErr == nil) != (err == nil && m.Type == DATA) || dataErr == nil && !reflect.DeepEqual(d, m.data()) {
			t.Fatalf("Message has %+v, %v; Data has %+v, %v", m, err, d, dataErr)
		}
		if err != nil || len(b) > maxLength/2 {
			return
		}
		if err := again.Decode(encode(t, m)); err != nil || !same(m, again) {
			t.Fatalf("%+v came back as %+v, %v", m, again, err)
		}
	})
}

func BenchmarkCodec(b *testing.B) {
	raw := testtool.Data(3, make([]byte, 100))
	var m Message
	var d Data
	buffer := make([]byte, 0, 256)
	run := func(name string, f func()) {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				f()
			}
		})
	}
	run("Data.Decode", func() { _ = d.Decode(raw) })
	run("Data.Append", func() { _, _ = d.Append(buffer) })
	run("Message.Decode", func() { _ = m.Decode(raw) })
	run("Message.Append", func() { _, _ = m.Append(buffer) })
}
