package pooltest

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/tcap/sccp"
	"github.com/portlab-ss7/portlab/testnet"
	"github.com/portlab-ss7/portlab/testnet/internal/lab"
)

const registrationLab = "../../../../examples/translation-registration.yaml"

func TestRegistrationOnTheWire(t *testing.T) {
	pcap := filepath.Join(t.TempDir(), "lab.pcap")
	l := testtool.Must(testnet.Start(t.Context(), testnet.Options{File: registrationLab, Transport: "pipe", HTTP: ":0", Pcap: pcap, Wait: time.Minute}))
	pool := l.URL() + "/v1/translation/pool"
	wantHTTP(t, "GET", pool+"/numbers/01098000001", "", `^200 .*"hlr":"donor-hlr"`)
	wantHTTP(t, "POST", pool+"/registrations", `{"number": "01098000001", "hlr": "donor"}`, "^400 .*not an HLR")
	wantHTTP(t, "POST", pool+"/registrations", `{"number": "01098000001", "hlr": "recipient-hlr"}`, `^200 .*"donor_rn":"1402","recipient_rn":"1403"`)
	wantHTTP(t, "GET", pool+"/numbers/01098000001", "", `^200 .*"hlr":"recipient-hlr"`)
	if c := testtool.Must(l.Call(t.Context(), "01098000001")); c.ServedBy != "recipient" {
		t.Errorf("the call gave\n%s%s", c.Ladder(), c.Detail)
	}
	testtool.Check(t, l.Close())

	testtool.Clean(t, pcap)
	got := testtool.Fields(t, pcap, "sccp.called.ssn == 200", []string{"m3ua.protocol_data_opc", "tcap.otid", "tcap.dtid"}, "-o", "sccp.default_payload:tcap")
	got = slices.Compact(got)
	if len(got) != 2 || !strings.HasPrefix(got[0], "23") || strings.Fields(got[0])[1] != strings.Fields(got[1])[1] {
		t.Errorf("tshark reads %q", got)
	}
}

func TestAnswerNamesTheHLR(t *testing.T) {
	text := strings.Replace(string(testtool.Must(os.ReadFile(registrationLab))), "scheme: acq", "scheme: acq\ntransport: pipe", 1)
	labs := apart(t, text, "donor recipient donor-hlr recipient-hlr stp", "ts1 ts2")
	l := labs[0]
	asker, hlr := testtool.Must(l.Node("donor")), testtool.Must(l.Node("recipient-hlr"))
	asker.Point.Do(func() {
		asker.NPDB = testtool.Must(asker.Queries.NewClient(npdbsvc.ClientConfig{Protocol: npdbsvc.SRISM, Plan: l.Spec.Plan, To: sccp.At(11, 6), Timeout: time.Minute}))
	})
	for i := 10; i < 16; i++ { // some of them are passed on
		before := testtool.Must(ask(l, "donor", nthDN(i)))
		testtool.Check(t, l.Register(t.Context(), l.Pools[0], hlr, nthDN(i)))
		after := testtool.Must(ask(l, "donor", nthDN(i)))
		if before.ServingNode.String() != "01098999000" || after.ServingNode.String() != "01097999000" {
			t.Errorf("%s was at %+v, and is at %+v", nthDN(i), before, after)
		}
	}

	done := make(chan error, 1)
	asker.Point.Do(func() { asker.Queries.Register(l.Pools[0].Pool, nthDN(1), func(err error) { done <- err }) })
	if err := <-done; !errors.Is(err, npdbsvc.ErrRefused) || !strings.Contains(err.Error(), "not an HLR") {
		t.Errorf("an exchange's registration gave %v", err)
	}
	labs[1].Close()
	if err := l.Register(t.Context(), l.Pools[0], hlr, nthDN(1)); !errors.Is(err, lab.ErrPeer) {
		t.Errorf("with no server, a registration gave %v", err)
	}
}
