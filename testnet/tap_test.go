package testnet

import (
	"fmt"
	"testing"

	"github.com/portlab-ss7/portlab/internal/testtool"
)

// A device on an STP's one listener need not send the ASP identifier that the lab file gives it.
func TestDeviceIsNamedByItsRoutingContext(t *testing.T) {
	address := "auto://" + testtool.FreeAddress()
	device := edited(t, example("stp.yaml"), exampleAddress, address, "{from: donor, to: stp,", "{from: donor, to: stp, asp_id: 999,")
	device.Nodes, device.Wait = []string{"donor"}, -1
	startLab(t, device)
	rest := edited(t, example("stp.yaml"), exampleAddress, address)
	rest.Nodes = []string{"origin", "stp", "recipient", "npdb"}
	c := mustCall(t, startLab(t, rest), neverPorted)
	if got, want := fmt.Sprint(c.Find("IAM")), "[origin>stp IAM stp>donor IAM]"; got != want {
		t.Errorf("%s, want %s", got, want)
	}
}
