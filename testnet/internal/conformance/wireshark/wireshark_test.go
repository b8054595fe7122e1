package wireshark_test

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/testnet/internal/conformance/wireshark/wiresharktest"
)

var fields = []string{
	"status", "dn", "rn", "rn_dn", "noa", "qor", "translated", "jurisdiction", "redirect.capability", "redirect.counter",
	"redirect.status", "redirect.invoking_reason", "redirect.performing_reason", "redirect.possible", "malformed",
}

// read returns, for each frame, the plug-in's fields as "name=value" words.
func read(t *testing.T, capture string, options ...string) []string {
	t.Helper()
	if testing.Short() {
		t.Skip("runs tshark")
	}
	var names []string
	for _, f := range fields {
		names = append(names, "np."+f)
	}
	rows := wiresharktest.Fields(t, capture, "!_ws.lua.error", names, options...)
	for i, row := range rows {
		var words []string
		for j, value := range strings.Split(row, "\t") {
			if fields[j] == "malformed" && value != "" {
				words = append(words, "malformed")
			} else if value != "" {
				words = append(words, fields[j]+"="+value)
			}
		}
		rows[i] = strings.Join(words, " ")
	}
	return rows
}

// example is a reference vector's name, or ISUP in hex, and what the plug-in should show.
type example struct{ message, want string }

func check(t *testing.T, examples []example, options ...string) {
	t.Helper()
	var messages [][]byte
	for _, e := range examples {
		if strings.Contains(e.message, "_") {
			messages = append(messages, testtool.VectorNamed(t, e.message).M3UA)
		} else {
			messages = append(messages, testtool.Data(5, testtool.Hex(e.message)))
		}
	}
	got := read(t, testtool.Capture(t, messages...), options...)
	if len(got) != len(examples) {
		t.Fatalf("%d of %d frames were read without a Lua error", len(got), len(examples))
	}
	for i, e := range examples {
		if got[i] != e.want {
			t.Errorf("%s:\n got %s\nwant %s", e.message, got[i], e.want)
		}
	}
}

func TestITU(t *testing.T) {
	const iam = "0100 01 00 2001 0a 03 02 06 04 0310 2143" // 3.1 kHz audio, which looks like ANSI's first pointer
	check(t, []example{
		{"isup_iam_plain", ""},
		{"isup_rel_cause14", ""},
		{"inap_connect_rn", ""},
		{"isup_iam_qor_first", "qor=1"},
		{"isup_iam_separate_dn", "status=3 dn=01098000002 rn=1403 noa=6"},
		{"isup_iam_separate_nrn", "status=3 dn=01098000002 rn=1403"},
		{iam + "7d 03 0390 65 00", "dn=56 rn=1234"},
		{"isup_iam_concatenated", "status=3 rn_dn=140301098000002 noa=8"},
		{"isup_iam_not_ported", "status=2"},
		{"isup_iam_dropback_offer", "redirect.capability=1 redirect.counter=0"},
		{"isup_rel_dropback", "rn_dn=140301098000002 noa=8 redirect.counter=1 redirect.invoking_reason=1"},
		{"isup_iam_after_dropback", "status=3 rn_dn=140301098000002 noa=8 redirect.counter=1 redirect.performing_reason=1 redirect.possible=1"},
		{"0100 01 00 2001 0a 00 02 00 05 8710 0d21 0f", "rn=D012 noa=7"},
		{"0100 0c 02 04 02 8497 0c 04 0610 4130 77 01 11 00", "rn=1403 noa=6 redirect.counter=17"},
		{"0100 06 1614 01 8a 01 81 00", "redirect.status=1"},
		{iam + "f0 03 8d0183 c4 01 12 00", ""},
		{iam + "8d 00 85 01 81 00", "qor=1 malformed"},
		{iam + "85 01 80 7d 09 83", "qor=0 malformed"},
		{iam + "8b 03 03 05 81 00", "malformed"},
	})
}

func TestANSI(t *testing.T) {
	check(t, []example{
		{"ansi_iam_lnp", "status=3 dn=01098000002 rn=1403 translated=1 jurisdiction=010990"},
		{"0100 01 00 2011 0a 03 06 00 03 8090a2 04 0310 2143", "status=2 translated=1"},
		{"0100 01 00 2021 0a 03 06 00 03 8090a2 04 0310 2143", "qor=1"},
		{"ansi_rel_cause26", ""},
		{"ansi_rlc", ""},
	}, "-o", "mtp3.standard:ANSI")
}

func TestSplitsByPreference(t *testing.T) {
	check(t, []example{{"isup_iam_concatenated", "status=3 dn=01098000002 rn=1403 rn_dn=140301098000002 noa=8"}}, "-o", "np.rn_length:4")
}

func TestBundledMessages(t *testing.T) {
	packet := "0b59 0b59 00000001 00000000"
	for i, name := range []string{"isup_iam_not_ported", "isup_rlc", "isup_iam_separate_dn", "isup_iam_qor_first"} {
		m := testtool.VectorNamed(t, name).M3UA
		packet += fmt.Sprintf("0003 %04x %08x 0001 %04x 00000003 %s", 16+len(m), i, i, hex.EncodeToString(m))
	}
	text, capture := filepath.Join(t.TempDir(), "x.txt"), filepath.Join(t.TempDir(), "x.pcap")
	if err := os.WriteFile(text, fmt.Appendf(nil, "0000 % x\n", testtool.Hex(packet)), 0o600); err != nil {
		t.Fatal(err)
	}
	if out, err := exec.CommandContext(t.Context(), testtool.Need(t, "text2pcap"), "-i", "132", text, capture).CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	if got, want := read(t, capture), "status=2,3 dn=01098000002 rn=1403 noa=6 qor=1"; !slices.Equal(got, []string{want}) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestDamageRaisesNoLuaError(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var messages [][]byte
	for _, v := range slices.Concat(testtool.Vectors("isup_iam"), testtool.Vectors("isup_rel"), testtool.Vectors("ansi_iam")) {
		for i := range v.Payload() {
			messages = append(messages, testtool.Data(5, v.Payload()[:i]))
			for _, octet := range []byte{0, 1, 0xff, byte(random.Uint32())} {
				changed := bytes.Clone(v.Payload())
				changed[i] = octet
				messages = append(messages, testtool.Data(5, changed))
			}
		}
	}
	if got := read(t, testtool.Capture(t, messages...)); len(got) != len(messages) {
		t.Errorf("%d of %d frames were read without a Lua error", len(got), len(messages))
	}
}
