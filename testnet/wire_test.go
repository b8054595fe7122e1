package testnet

import (
	"encoding/hex"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/testnet/internal/conformance/wireshark/wiresharktest"
)

func captureCall(t *testing.T, o Options) string {
	t.Helper()
	if testing.Short() {
		t.Skip("it spends its time in tshark")
	}
	o.Pcap, o.Wait = filepath.Join(t.TempDir(), "call.pcap"), patience
	c, err := CallOnce(t.Context(), o, Dial{Number: ported}, 0)
	if err != nil || c.Result != Answered {
		t.Fatalf("%+v, %v", c, err)
	}
	return o.Pcap
}

func wantLines(t *testing.T, got []string, want ...string) {
	t.Helper()
	for i := range got {
		got[i] = strings.Join(strings.Fields(got[i]), " ")
	}
	if !slices.Equal(got, want) {
		t.Errorf("tshark read\n%s\nwant\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
	}
}

var callFields = []string{
	"ip.src", "ip.dst", "m3ua.protocol_data_opc", "m3ua.protocol_data_dpc", "isup.message_type", "inap.code.local",
	"isup.cause_indicator", "isup.called", "isup.called_party_nature_of_address_indicator", "np.dn", "np.status", "np.qor",
}

func TestTsharkReadsTheQoRCall(t *testing.T) {
	pcap := captureCall(t, Options{})
	wantLines(t, wiresharktest.Fields(t, pcap, "m3ua.message_class == 1", callFields),
		"10.0.0.1 10.0.0.2 1 2 1 01098000002 3 1",      // IAM that offers QoR
		"10.0.0.2 10.0.0.1 2 1 12 14",                  // REL
		"10.0.0.1 10.0.0.2 1 2 16",                     // RLC
		"10.0.0.1 10.0.0.5 1 10 0 01098000002 3",       // InitialDP
		"10.0.0.5 10.0.0.1 10 1 20 140301098000002 8",  // Connect
		"10.0.0.1 10.0.0.3 1 3 1 1403 6 01098000002 3", // IAM
		"10.0.0.3 10.0.0.1 3 1 6",                      // ACM
		"10.0.0.3 10.0.0.1 3 1 9",                      // ANM
		"10.0.0.1 10.0.0.3 1 3 12 16",                  // REL
		"10.0.0.3 10.0.0.1 3 1 16",                     // RLC
	)
	// Without the plug-in: the literal parameters, and every frame's headers.
	wantLines(t, testtool.Fields(t, pcap, "isup contains 7d:08:83:90:10:90:08:00:00:02 && isup contains 8d:01:83", []string{"isup.called"}), "1403")
	wrong := testtool.Faulty + " || !m3ua || sctp.checksum.status != 1 || ip.checksum.status != 1 || sctp.data_payload_proto_id != 3" +
		" || (m3ua.message_class == 1 && sctp.data_sid == 0) || (m3ua.message_class == 3 && sctp.data_sid != 0)"
	wantLines(t, testtool.Fields(t, pcap, wrong, []string{"frame.number"}, "-o", "sctp.checksum:CRC 32c", "-o", "ip.check_checksum:TRUE"))
}

func TestUnderACQTheDonorSeesNothing(t *testing.T) {
	pcap := captureCall(t, Options{Scheme: "acq"})
	wantLines(t, testtool.Fields(t, pcap, "m3ua.message_class == 1", []string{"m3ua.protocol_data_dpc", "isup.message_type", "inap.code.local"}),
		"10 0", "1 20", "3 1", "1 6", "1 9", "3 12", "1 16")
}

// With no hop counter, and instructions only for the offer of QoR, the exchanges send the reference messages to the byte.
func TestCallsSendTheReferenceBytes(t *testing.T) {
	const uninstructed = "priorities: false, compatibility: {called_directory_number: none, network_routing_number: none, npfi: none, " +
		"redirect_capability: none, redirect_counter: none, redirect_forward: none, redirect_backward: none}"
	for _, c := range []struct {
		scheme, profile, number, name string
		index                         int
		vector                        string
	}{
		{"qor", "korea", ported, "IAM", 0, "isup_iam_qor_first"},
		{"qor", "korea", ported, "REL", 0, "isup_rel_cause14"},
		{"qor", "korea", ported, "RLC", 0, "isup_rlc"},
		{"qor", "korea", ported, "IAM", 1, "isup_iam_separate_dn"},
		{"qor", "korea", ported, "ACM", 0, "isup_acm"},
		{"qor", "korea", ported, "ANM", 0, "isup_anm"},
		{"qor", "korea", ported, "REL", 1, "isup_rel_cause16"},
		{"onward", "korea", ported, "IAM", 0, "isup_iam_plain"},
		{"acq", "itu-concatenated", ported, "IAM", 0, "isup_iam_concatenated"},
		{"acq", "itu-separate-rn", ported, "IAM", 0, "isup_iam_separate_nrn"},
		{"dropback", "itu-concatenated", ported, "IAM", 0, "isup_iam_dropback_offer"},
		{"dropback", "itu-concatenated", ported, "REL", 0, "isup_rel_dropback"},
		{"dropback", "itu-concatenated", ported, "IAM", 1, "isup_iam_after_dropback"},
		{"qor", "ansi", ported, "REL", 0, "ansi_rel_cause27"},
	} {
		t.Run(c.vector, func(t *testing.T) {
			o := builtinWith(t, "version: 2", "version: 1", "profile: korea ", "profile: p\nprofiles: {p: {base: "+c.profile+", send_hop_counter: false, "+uninstructed+"}} ")
			o.Scheme = c.scheme
			m := mustCall(t, startLab(t, o), c.number).Find(c.name)[c.index]
			if want := hex.EncodeToString(testtool.VectorNamed(t, c.vector).M3UA); m.Hex != want {
				t.Errorf("sent %s\nwant %s", m.Hex, want)
			}
		})
	}
}
