package dissect

import (
	"bytes"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// comparison pairs some values of a message with the tshark fields that should hold the same.
type comparison struct {
	ours   func(*Message) []string
	theirs []string
}

func field(name string, protocols ...string) func(*Message) []string {
	return func(m *Message) []string {
		if len(protocols) > 0 && !slices.Contains(protocols, m.Protocol) {
			return nil
		}
		return m.Values(ids[name])
	}
}

func when(present bool, n func() int) []string {
	if !present {
		return nil
	}
	return []string{strconv.Itoa(n())}
}

func tcapType(name string) comparison {
	ours := func(m *Message) []string { return when(m.Type == name, func() int { return 1 }) }
	return comparison{ours, []string{"tcap." + name + "_element"}}
}

var comparisons = []comparison{
	{func(m *Message) []string { return when(m.M3UA != nil, func() int { return int(m.M3UA.Type >> 8) }) }, []string{"m3ua.message_class"}},
	{func(m *Message) []string { return when(m.M3UA != nil, func() int { return int(m.M3UA.Type & 0xff) }) }, []string{"m3ua.message_type"}},
	{func(m *Message) []string {
		code, err := isup.ParseType(m.Type)
		return when(m.Protocol == "isup" && err == nil, func() int { return int(code) })
	}, []string{"isup.message_type"}},
	tcapType("begin"), tcapType("continue"), tcapType("end"), tcapType("abort"),
	{field("opc"), []string{"mtp3.opc"}},
	{field("dpc"), []string{"mtp3.dpc"}},
	{field("cic"), []string{"isup.cic"}},
	{field("called", "isup", "inap", "cap"), []string{"isup.called"}},
	{field("calling", "isup", "inap", "cap"), []string{"isup.calling"}},
	{field("called_bcd"), []string{"gsm_a.dtap.cld_party_bcd_num"}},
	{field("cause"), []string{"isup.cause_indicator", "ansi_isup.cause_indicator", "camel.cause_indicator", "inap.cause_indicator"}},
	{field("called_ssn"), []string{"sccp.called.ssn"}},
	{field("called_gt"), []string{"sccp.called.digits"}},
	{field("otid", "tcap", "inap", "cap", "map"), []string{"tcap.otid", "ansi_tcap.identifier"}},
	{field("service_key"), []string{"inap.serviceKey", "camel.serviceKey"}},
	{func(m *Message) []string {
		if m.TCAP == nil || m.Protocol == "in1" { // tshark splits a national code up
			return nil
		}
		return append(m.Values(Opcode), m.Values(ErrorCode)...)
	}, []string{"inap.code.local", "camel.local", "gsm_old.localValue", "ansi_tcap.private"}},
}

// compareWithTshark checks each frame of a capture, and returns its messages.
func compareWithTshark(t *testing.T, path string, v mtp3.Variant, comparisons []comparison, options ...string) []Found {
	t.Helper()
	if testing.Short() {
		t.Skip("runs tshark")
	}
	file, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	all, err := readAll(file, "", v)
	if err != nil || len(all) == 0 {
		t.Fatalf("%d messages, %v", len(all), err)
	}
	frames, fields := map[int][]*Message{}, []string(nil)
	for _, f := range all {
		frames[f.Record.Number] = append(frames[f.Record.Number], f.Message)
	}
	for _, c := range comparisons {
		fields = append(fields, c.theirs...)
	}
	for i, row := range testtool.Fields(t, path, "frame", fields, options...) {
		columns := strings.Split(row, "\t")
		for _, c := range comparisons {
			var ours []string
			for _, m := range frames[i+1] {
				ours = append(ours, c.ours(m)...)
			}
			if theirs := strings.Join(columns[:len(c.theirs)], ""); strings.Join(ours, ",") != theirs {
				t.Errorf("frame %d: %s is %q, and we have %q", i+1, c.theirs, theirs, ours)
			}
			columns = columns[len(c.theirs):]
		}
	}
	return all
}

func TestVectorsAgreeWithTshark(t *testing.T) {
	messages := map[mtp3.Variant][][]byte{}
	for _, v := range testtool.Vectors("") {
		messages[variantOf(v)] = append(messages[variantOf(v)], v.M3UA)
	}
	compareWithTshark(t, testtool.Capture(t, messages[mtp3.ITU]...), mtp3.ITU, comparisons)
	// tshark has one field for the IDs in both directions.
	butOTID := slices.DeleteFunc(slices.Clone(comparisons), func(c comparison) bool { return c.theirs[0] == "tcap.otid" })
	compareWithTshark(t, testtool.Capture(t, messages[mtp3.ANSI]...), mtp3.ANSI, butOTID, "-o", "mtp3.standard:ANSI", "-o", "tcap.ssn:247")
}

func TestCorpusAgreesWithTshark(t *testing.T) {
	for name, options := range map[string][]string{
		"m3ua_isup.cap": nil, "centile_m3ua.cap": nil, "expire-sample-merged.cap": nil, "camel2.pcap": nil,
		"bicc.pcap": {"--disable-protocol", "bicc"}, // or it fills ISUP's fields
		"ansi_tcap_over_itu_sccp_over_mtp3_over_mtp2.pcap": nil,
		"isup.cap":                 {"-o", "m3ua.version:Internet Draft version 6"},
		"isup_load_generator.pcap": {"-o", "mtp2.capture_contains_frame_check_sequence:TRUE"},
	} {
		t.Run(name, func(t *testing.T) {
			all, same := compareWithTshark(t, testtool.Corpus(t, name), mtp3.ITU, comparisons, options...), 0
			for _, f := range all {
				checkEquivalent(t, f.Message)
				if bytes.Equal(f.Reencoded, f.Raw) {
					same++
				}
			}
			t.Logf("%d of %d messages encode again to the same bytes", same, len(all))
		})
	}
}

func TestCorpusMessagesEncodeAgain(t *testing.T) {
	table, err := os.ReadFile(testtool.Corpus(t, "messages.tsv"))
	if err != nil {
		t.Fatal(err)
	}
	for _, row := range strings.Split(strings.TrimSpace(string(table)), "\n")[1:] {
		columns := strings.Split(row, "\t")
		var v mtp3.Variant
		if err := v.UnmarshalText([]byte(columns[2])); err != nil {
			t.Fatal(err)
		}
		m := Decode(Layer(columns[1]), v, testtool.Hex(columns[3]))
		checkEquivalent(t, m)
		if !bytes.Equal(m.Reencoded, m.Raw) {
			t.Logf("%s is not canonical: %x becomes %x", columns[0], m.Raw, m.Reencoded)
		}
	}
}
