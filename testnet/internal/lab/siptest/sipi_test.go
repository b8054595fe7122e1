package siptest

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/testnet"
)

func TestEverySchemeCrossesSIPI(t *testing.T) {
	for _, kind := range []string{"sip-i", "sip-t"} {
		for _, scheme := range []string{"acq", "qor", "dropback"} {
			for _, profile := range []string{"korea", "itu-concatenated", "itu-separate-rn", "ansi"} {
				if scheme == "dropback" && profile == "ansi" {
					continue
				}
				t.Run(kind+"/"+scheme+"/"+profile, func(t *testing.T) {
					lab := start(t, testnet.Options{Text: example("sip-i.yaml", "isup: sip-i", "isup: "+kind), Scheme: scheme, Profile: profile, Transport: "pipe"})
					lab.expect(testnet.Dial{Number: "01098000002"}, "answered 16 recipient 1")
					lab.expect(testnet.Dial{Number: "01098000003"}, "released 17 recipient 1")
					lab.expect(testnet.Dial{Number: "01099000001", From: "donor", Calling: "+33612345678"}, fmt.Sprint("answered 16 origin ", map[string]int{"acq": 1}[scheme]))
				})
			}
		}
	}
}

func TestTsharkReadsTheEnclosedISUP(t *testing.T) {
	testtool.Need(t, "tshark")
	for profile, c := range map[string]struct{ standard, ported string }{"korea": {"ITU", "14"}, "ansi": {"ANSI", "27"}} {
		pcap := filepath.Join(t.TempDir(), "sip-i.pcap")
		lab := start(t, testnet.Options{Text: example("sip-i.yaml"), Profile: profile, Transport: "pipe", Pcap: pcap})
		call := lab.expect(testnet.Dial{Number: "01098000002"}, "answered 16 recipient 1")
		testtool.Check(t, lab.Flush())
		contains(t, call.Ladder(), "with ISUP IAM", "with ISUP ACM", "with ISUP REL", "!called RN 01098000002")

		standard := []string{"-o", "mtp3.standard:" + c.standard}
		// tshark takes the headers and the body for one string, so it warns of any body that goes on after a zero octet.
		for _, fault := range testtool.Fields(t, pcap, testtool.Faulty, []string{"_ws.expert.message"}, standard...) {
			if fault != "Trailing stray characters" {
				t.Errorf("%s: tshark says %s", profile, fault)
			}
		}
		fields := []string{"sip.Method", "sip.Status-Code", "isup.message_type", "isup.called", "isup.cause_indicator", "ansi_isup.cause_indicator", "sdp.media.media"}
		var got []string
		for _, line := range testtool.Fields(t, pcap, `sip && sip.CSeq.method != "ACK" && !(sip.Status-Code == 100)`, fields, standard...) {
			if line = strings.Join(strings.Fields(line), " "); !slices.Contains(got, line) { // or it is a retransmission
				got = append(got, line)
			}
		}
		want := []string{"INVITE 1 01098000002 audio", "410 12 " + c.ported, "INVITE 1 1403 audio", "180 6", "200 9 audio", "BYE 12 16", "200 16"}
		if !slices.Equal(got, want) {
			t.Errorf("%s: tshark reads %q, want %q", profile, got, want)
		}
	}
}

func TestACallerFromAbroadCrossesTheGatewayBothWays(t *testing.T) {
	lab := start(t, testnet.Options{Text: example("interworking.yaml"), Scheme: "acq", Transport: "pipe"})
	out := lab.expect(testnet.Dial{Number: "01096000002", Calling: "+442079460001"}, "answered 16 voip 1")
	in := lab.expect(testnet.Dial{Number: "01098000002", Calling: "+33612345678", From: "voip"}, "answered 16 mobile 1")
	iam := in.Find("IAM")[0]
	got := fmt.Sprint(out.Find("INVITE")[0].Field("calling"), " ", iam.Field("calling"), " ", iam.Field("calling_noa"))
	if got != "+442079460001 33612345678 4" {
		t.Error(got)
	}
}

func TestADivertedCallIsFollowedToItsEnd(t *testing.T) {
	e := atGateway(t)
	invite, done := e.callVoIP(t.Context())
	e.callee.reply(invite, "302 Moved", "Contact: <tel:+821096000001;npdi>")
	c := <-done
	if c.Result != testnet.Answered || c.ServedBy != "cable" || c.Unconfirmed || len(c.Find("BYE")) == 0 {
		t.Errorf("%s by %s:\n%s", c.Result, c.ServedBy, c.Ladder())
	}
}

func TestALabNamesItsCarriersAndContexts(t *testing.T) {
	e := withNeighbour(t, "acq", "trusted: true", "origin", "rn: 1403,", "rn: 1403, carrier: 6789,", `{address: ":0"}`, `{address: ":0", contexts: [ims.example]}`)
	e.dial("tel:01098000001;phone-context=ims.example;cic=+82-6789")
	e.callee.receive("INVITE sip:+821098000001;cic=+82-6789@")
	if e.queries() != 0 {
		t.Error("a call for another carrier was queried")
	}
}

// The donor's database says "recipient", and the recipient's says "donor".
func TestDatabasesThatPointAtEachOtherGiveCause25(t *testing.T) {
	const text = `
version: 1
country_code: 82
trunk_prefix: 0
networks:
  - {name: origin, rn: 1401, ranges: [01099]}
  - {name: donor, rn: 1402, ranges: [01098]}
  - {name: recipient, rn: 1403, ranges: [01097]}
nodes:
  - {name: origin, type: exchange, point_code: 1, network: origin, npdb: a}
  - {name: donor, type: exchange, point_code: 2, network: donor, npdb: a, requery: true}
  - {name: recipient, type: exchange, point_code: 3, network: recipient, npdb: b, requery: true}
  - {name: a, type: npdb, point_code: 10, records: [{number: 01098000006, rn: 1403}]}
  - {name: b, type: npdb, point_code: 11, records: [{number: 01098000006, rn: 1402}]}
links: [{from: origin, to: donor}, {from: origin, to: recipient}, {from: donor, to: recipient}, {from: origin, to: a}, {from: donor, to: a}, {from: recipient, to: b}]
circuits:
  - {between: [origin, donor], cics: 1-4}
  - {between: [origin, recipient], cics: 1-4}
  - {between: [donor, recipient], cics: 1-4}
`
	for _, signalling := range []string{"isup", "sip"} {
		start(t, testnet.Options{Text: text, Scheme: "dropback", Signalling: signalling}).expect(testnet.Dial{Number: "01098000006"}, "released 25  3")
	}
}
