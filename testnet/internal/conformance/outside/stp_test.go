package outside

import (
	"context"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/testnet"
	"github.com/portlab-ss7/portlab/testnet/internal/conformance/outside/ss7switch"
)

// The switch routes by range to east, which cannot query either. Only the STP between them knows that the number is at west.
func TestLibss7CompletesAPortedCallThroughTheSTP(t *testing.T) {
	testtool.Long(t)
	testtool.Need(t, "tshark")
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	r := &rig{T: t, ctx: ctx, capture: filepath.Join(t.TempDir(), "calls.pcap")}
	r.device = ss7switch.Start(t, ss7switch.Config{NoPortability: true, Log: deviceLog()})
	text := strings.NewReplacer(
		"nodes:\n", "nodes:\n  - {name: stp, type: stp, point_code: 20, portability: {npdb: npdb, from: switch}}\n",
		"network: east, npdb: npdb", "network: east, scheme: none",
		"  - {from: east, to: npdb}", "  - {from: east, to: stp}\n  - {from: npdb, to: stp}",
		"{from: east, to: switch,", "{from: stp, to: switch, role: ipsp-client,",
	).Replace(string(testtool.Must(os.ReadFile(r.device.Lab))))
	lab, err := testnet.Start(t.Context(), testnet.Options{Text: text, Pcap: r.capture})
	testtool.Check(t, err)
	defer lab.Close()
	r.lab = lab

	r.callFromSwitch(ss7switch.PortedAway)
	testtool.Check(t, lab.Close())
	testtool.Clean(t, r.capture)
	var got []string
	fields := []string{"m3ua.protocol_data_opc", "m3ua.protocol_data_dpc", "isup.message_type", "isup.called", "isup.called_party_nature_of_address_indicator"}
	for _, line := range testtool.Fields(t, r.capture, "isup.message_type in {1, 9}", fields) {
		got = append(got, strings.Join(strings.Fields(line), " "))
	}
	want := []string{"2 1 1 2015550002F 3", "2 1 1 14032015550002F 8", "1 3 1 14032015550002F 8", "3 1 9", "1 2 9", "1 2 9"}
	if !slices.Equal(got, want) {
		t.Errorf("tshark reads %q, and should read %q", got, want)
	}
}
