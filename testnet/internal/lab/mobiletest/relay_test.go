// Package mobiletest tests PLMNs and signalling relays in running labs.
package mobiletest

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/portlab-ss7/portlab/internal/ber"
	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/tcap/sccp"
	"github.com/portlab-ss7/portlab/testnet/internal/lab"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// The five kinds of number, as network a sees them.
const (
	own       = "01099000001"
	portedOut = "01099000002"
	portedIn  = "01098000005"
	elsewhere = "01098000002"
	foreign   = "01098000001"
)

// threeNetworks gives each network an HLR, at point codes 1 to 3, and a relay, at 11 to 13.
const threeNetworks = `version: 1
country_code: 82
trunk_prefix: 0
number_length: 11
scheme: none
networks:
  - {name: a, rn: 1401, mcc: 450, mnc: 01, ranges: [01099], roaming: 081, subscribers: [01099000001, 01098000005]}
  - {name: b, rn: 1402, mcc: 450, mnc: 02, ranges: [01098], roaming: 082, subscribers: [01098000001]}
  - {name: c, rn: 1403, mcc: 450, mnc: 003, ranges: [01097], roaming: 083, subscribers: [01098000002, 01099000002]}
nodes:
  - {name: smsc, type: exchange, point_code: 30}
  - {name: stp, type: stp, point_code: 20}
  - {name: a, type: exchange, point_code: 1, network: a}
  - {name: b, type: exchange, point_code: 2, network: b}
  - {name: c, type: exchange, point_code: 3, network: c}
  - {name: ra, type: npdb, point_code: 11, network: a, relay: true, routing: direct, records: RECORDS}
  - {name: rb, type: npdb, point_code: 12, network: b, relay: true, routing: direct, records: RECORDS}
  - {name: rc, type: npdb, point_code: 13, network: c, relay: true, routing: direct, records: RECORDS}
links:
  - {from: smsc, to: stp}
  - {from: a, to: stp}
  - {from: b, to: stp}
  - {from: c, to: stp}
  - {from: ra, to: stp}
  - {from: rb, to: stp}
  - {from: rc, to: stp}
`

func parse(oldNew ...string) (*labfile.Lab, error) {
	const records = "[{number: 01099000002, rn: 1403}, {number: 01098000005, rn: 1401}, {number: 01098000002, rn: 1403}]"
	text := strings.NewReplacer(oldNew...).Replace(threeNetworks)
	var o labfile.Overrides
	if !strings.Contains(text, "external") {
		o.Transport = "pipe"
	}
	return labfile.Parse("mobile.yaml", []byte(strings.ReplaceAll(text, "RECORDS", records)), o)
}

type rig struct {
	*lab.Lab
	smsc *lab.Node

	mu sync.Mutex
	// sent has each SCCP message as it goes to the STP.
	sent []*dissect.Message
}

func start(t *testing.T, oldNew ...string) *rig {
	spec, err := parse(oldNew...)
	testtool.Check(t, err)
	l, err := lab.Start(t.Context(), spec, lab.Options{})
	testtool.Check(t, err)
	t.Cleanup(l.Close)
	r := &rig{Lab: l, smsc: l.Nodes[0]}
	l.Observe(func(p lab.Packet) {
		m := p.Dissect(mtp3.ITU)
		if m.SCCP != nil && p.To.Name == "stp" {
			r.mu.Lock()
			defer r.mu.Unlock()
			r.sent = append(r.sent, m)
		}
	})
	return r
}

// take returns the point codes that the messages since the last call went to, and the messages.
func (r *rig) take() (string, []*dissect.Message) {
	r.mu.Lock()
	defer r.mu.Unlock()
	var path []string
	for _, m := range r.sent {
		path = append(path, m.Label.DPC.String())
	}
	sent := r.sent
	r.sent = nil
	return strings.Join(path, " "), sent
}

// atRelay addresses a's relay by a number. With no digits it is each query's.
func atRelay(digits number.Digits) sccp.Address {
	to := sccp.Titled(sccp.E164(digits, sccp.NatureInternational, mtp3.ITU), sccp.SSNHLR)
	to.PC, to.HasPC = 11, true
	return to
}

func (r *rig) ask(cfg npdbsvc.ClientConfig, dn string) (a npdbsvc.Answer, err error) {
	cfg.Plan, cfg.Timeout = r.Spec.Plan, 10*time.Second
	if cfg.To == (sccp.Address{}) {
		cfg.To = atRelay(number.Digits{})
	}
	done := make(chan struct{})
	r.smsc.Point.Do(func() {
		client := testtool.Must(r.smsc.Queries.NewClient(cfg))
		client.Resolve(npdbsvc.Query{DN: number.MustParse(dn)}, npdbsvc.AnswerFunc(func(got npdbsvc.Answer, failure error) {
			a, err = got, failure
			close(done)
		}))
	})
	<-done
	return a, err
}

func inLab(t *testing.T, test func(*testing.T, *rig), oldNew ...string) {
	synctest.Test(t, func(t *testing.T) {
		r := start(t, oldNew...)
		time.Sleep(time.Second)
		test(t, r)
	})
}

var shortMessages = []struct{ dn, imsi, direct, indirect string }{
	{own, "450011099000001", "11 1 30", "11 1 30"},
	{portedIn, "450011098000005", "11 1 30", "11 1 30"},
	{portedOut, "450003099000002", "11 13 3 30", "11 13 3 30"},
	{elsewhere, "450003098000002", "11 13 3 30", "11 12 13 3 30"},
	{foreign, "450021098000001", "11 12 2 30", "11 12 2 30"},
}

func (r *rig) wantShortMessages(t *testing.T, routing string) {
	for _, c := range shortMessages {
		want := c.indirect
		if routing == "direct" {
			want = c.direct
		}
		a, err := r.ask(npdbsvc.ClientConfig{Protocol: npdbsvc.SRISM}, c.dn)
		if path, _ := r.take(); err != nil || a.IMSI.String() != c.imsi || path != want {
			t.Errorf("%s: IMSI %s by way of %s, %v; want %s by way of %s", c.dn, a.IMSI, path, err, c.imsi, want)
		}
	}
}

func TestEachKindOfNumberReachesItsHLR(t *testing.T) {
	for _, routing := range []string{"direct", "indirect", "indirect-with-reference"} {
		inLab(t, func(t *testing.T, r *rig) { r.wantShortMessages(t, routing) }, "direct", routing)
	}
	inLab(t, func(t *testing.T, r *rig) { r.wantShortMessages(t, "direct") }, "relay: true", "relay: true, delay: 1s")
}

func TestEachKindOfNumberReachesItsHLRThroughOsmoSTP(t *testing.T) {
	testtool.Long(t)
	testtool.Need(t, "osmo-stp")
	if !testtool.InKernel(t) {
		return
	}
	stp := testtool.StartSTP(t, testtool.STPConfig{})
	r := start(t, "point_code: 20", "point_code: 20, external: true", "to: stp", fmt.Sprintf("to: stp, address: %q, register: true", stp.Address()))
	for end := time.Now().Add(time.Minute); ; time.Sleep(100 * time.Millisecond) {
		var err error
		for _, c := range shortMessages {
			_, failure := r.ask(npdbsvc.ClientConfig{Protocol: npdbsvc.SRISM}, c.dn)
			err = errors.Join(err, failure)
		}
		if err == nil { // every node has registered
			break
		} else if time.Now().After(end) {
			t.Fatal(err)
		}
	}
	r.take()
	r.wantShortMessages(t, "direct")
}

func TestCallsAndPortabilityQueries(t *testing.T) {
	var answers [][]byte
	var wanted []string
	for _, c := range []struct {
		routing  string
		protocol npdbsvc.Protocol
		dn       string
		// want has the path and the RN, and tshark the IMSI and the status that it reads.
		want, tshark string
	}{
		{"direct", npdbsvc.SRI, own, "11 1 30/", "450011099000001 "},
		{"direct", npdbsvc.SRI, portedIn, "11 1 30/", "450011098000005 "},
		{"direct", npdbsvc.SRI, portedOut, "11 30/1403", "450003000000000 1"},
		{"direct", npdbsvc.SRI, elsewhere, "11 30/1403", "450003000000000 2"},
		{"direct", npdbsvc.SRI, foreign, "11 30/", "450020000000000 0"},
		{"indirect", npdbsvc.SRI, portedOut, "11 30/1403", "450003000000000 1"},
		{"indirect", npdbsvc.SRI, elsewhere, "11 30/", "450020000000000 0"},
		{"indirect-with-reference", npdbsvc.SRI, portedOut, "11 13 30/1403", "450003000000000 "},
		{"direct", npdbsvc.ATI, own, "11 30/", "450010000000000 4"},
		{"direct", npdbsvc.ATI, portedIn, "11 30/1401", "450010000000000 5"},
		{"direct", npdbsvc.ATI, portedOut, "11 30/1403", "450003000000000 1"},
		{"direct", npdbsvc.ATI, elsewhere, "11 30/1403", "450003000000000 2"},
		{"direct", npdbsvc.ATI, foreign, "11 30/", "450020000000000 0"},
	} {
		inLab(t, func(t *testing.T, r *rig) {
			a, err := r.ask(npdbsvc.ClientConfig{Protocol: c.protocol}, c.dn)
			path, sent := r.take()
			if got := path + "/" + a.RN.String(); err != nil || got != c.want {
				t.Errorf("%+v: %s, %v", c, got, err)
			}
			answers, wanted = append(answers, sent[len(sent)-1].Raw), append(wanted, strings.TrimSpace(c.tshark))
		}, "direct", c.routing)
	}
	file := testtool.Capture(t, answers...)
	testtool.Clean(t, file)
	got := testtool.Fields(t, file, "gsm_map", []string{"e212.imsi", "gsm_map.ch.numberPortabilityStatus", "gsm_map.ms.numberPortabilityStatus"})
	for i := range got {
		got[i] = strings.Join(strings.FieldsFunc(got[i], func(r rune) bool { return r < '0' || r > '9' }), " ")
	}
	if !slices.Equal(got, wanted) {
		t.Errorf("tshark reads %q, want %q", got, wanted)
	}
}

func TestACallThatBeginsEmptyGoesToTheOwnHLR(t *testing.T) {
	inLab(t, func(t *testing.T, r *rig) {
		for dn, want := range map[string]string{own: "11 1 30 1 30", elsewhere: "11 30 11 30"} {
			_, err := r.ask(npdbsvc.ClientConfig{Protocol: npdbsvc.SRI, EmptyBegin: true}, dn)
			if path, _ := r.take(); err != nil || path != want {
				t.Errorf("%s: by way of %s, %v", dn, path, err)
			}
		}
	})
}

func TestTheCalledAddressDecidesAndNotTheArgument(t *testing.T) {
	inLab(t, func(t *testing.T, r *rig) {
		a, err := r.ask(npdbsvc.ClientConfig{Protocol: npdbsvc.SRISM, To: atRelay(number.MustParse("821098000001"))}, own)
		if path, _ := r.take(); err != nil || !a.Unknown || path != "11 12 2 30" {
			t.Errorf("%+v by way of %s, %v", a, path, err)
		}
	})
}

// sink is a subsystem that only sends.
type sink struct{}

func (sink) Unitdata(*sccp.Unitdata)                 {}
func (sink) Notice(*sccp.Unitdata, sccp.ReturnCause) {}
func (sink) Status(sccp.Status)                      {}

func TestAnyOtherMessageIsRelayedAsItIs(t *testing.T) {
	for name, data := range map[string][]byte{
		"reportSM-DeliveryStatus": testtool.Hex("6224 480101 6c1f a11d 020101 02012f 3015 040791280189000020 040791280199000010 0a0101"),
		"sendIMSI":                testtool.Hex("6216 480101 6c11 a10f 020101 02013a 040791280189000020"),
		"ATI for location":        testtool.Hex("6224 480101 6c1f a11d 020101 020147 3015 a009810791280189000020 a1028000 830491280199"),
		"no TCAP":                 []byte("anything"),
		"segments":                bytes.Repeat([]byte{7}, 600),
	} {
		inLab(t, func(t *testing.T, r *rig) {
			r.smsc.Point.Do(func() {
				from := testtool.Must(r.smsc.SCCP.Bind(sccp.SSNMSC, sink{}))
				testtool.Must(from.Send(&sccp.Unitdata{Called: atRelay(number.MustParse("821098000002")), Data: data}))
			})
			time.Sleep(time.Second)
			_, sent := r.take()
			var arrived []byte
			for _, m := range sent {
				if m.Label.DPC == 13 && m.Text(dissect.CalledGT) != "8214031098000002" {
					t.Errorf("%s goes to c's relay as %s", name, m.SCCP.Called)
				}
				if m.Label.DPC == 3 && m.SCCP.Calling == sccp.At(30, sccp.SSNMSC) {
					arrived = append(arrived, m.SCCP.Data...)
				}
			}
			if !bytes.Equal(arrived, data) {
				t.Errorf("%s reaches the HLR as %x", name, arrived)
			}
		})
	}
}

func TestAMessageInSegmentsGoesWhereItWouldWhole(t *testing.T) {
	padded := func(operation, fields string) []byte { // with a private extension that needs a second segment
		argument := ber.Append(nil, 0x30, ber.Append(testtool.Hex(fields), 0xde, make([]byte, 300)))
		invoke := ber.Append(nil, 0xa1, append(testtool.Hex("020101 0201"+operation), argument...))
		return ber.Append(nil, 0x62, ber.Append(testtool.Hex("480101"), 0x6c, invoke))
	}
	for _, c := range []struct{ operation, dn, fields, path, last string }{
		{"16", "821098000002", "800791280189000020", "11 11 30", "SendRoutingInfo result"},
		{"16", "821099000001", "800791280199000010", "11 11 1 1 30", "SendRoutingInfo result"},
		{"2d", "821098000002", "800791280189000020 8101ff 820491280199", "11 11 13 13 3 3 30", "SendRoutingInfoForSM result"},
	} {
		inLab(t, func(t *testing.T, r *rig) {
			r.smsc.Point.Do(func() {
				from := testtool.Must(r.smsc.SCCP.Bind(sccp.SSNMSC, sink{}))
				testtool.Must(from.Send(&sccp.Unitdata{Called: atRelay(number.MustParse(c.dn)), Data: padded(c.operation, c.fields)}))
			})
			time.Sleep(time.Second)
			if path, sent := r.take(); path != c.path || !sent[len(sent)-1].Is(c.last) {
				t.Errorf("%+v: %s by way of %s", c, sent[len(sent)-1], path)
			}
		})
	}
}

func TestRelaysThatDisagreeStopTheLoop(t *testing.T) {
	const atC = "network: c, relay: true, routing: direct, records: "
	inLab(t, func(t *testing.T, r *rig) {
		_, err := r.ask(npdbsvc.ClientConfig{Protocol: npdbsvc.SRISM}, portedOut)
		path, _ := r.take()
		var loops uint64
		relay := r.Nodes[len(r.Nodes)-1].Point
		relay.Do(func() { loops = relay.Counters()["npdb_relay_loops"] })
		if !errors.Is(err, sccp.NoTranslationForAddress) || path != "11 13 30" || loops != 1 {
			t.Errorf("by way of %s, with %d loops: %v", path, loops, err)
		}
	}, atC+"RECORDS", atC+"[]")
}

func TestAMessageWithNoHopsLeftIsReturned(t *testing.T) {
	inLab(t, func(t *testing.T, r *rig) {
		r.smsc.Point.Do(func() {
			from := testtool.Must(r.smsc.SCCP.Bind(sccp.SSNMSC, sink{}))
			testtool.Must(from.Send(&sccp.Unitdata{Called: atRelay(number.MustParse("821098000002")), Data: []byte{1}, Hops: 2, ReturnOnError: true}))
		})
		time.Sleep(time.Second)
		if path, sent := r.take(); path != "11 13 30" || sent[2].SCCP.Cause != sccp.HopCounterViolation {
			t.Errorf("by way of %s", path)
		}
	})
}

func TestMistakesInTheLabFile(t *testing.T) {
	for want, edit := range map[string][]string{
		"both mcc and mnc":   {"mcc: 450, mnc: 01", "mcc: 450"},
		"are no PLMN":        {"mnc: 01", "mnc: 1"},
		"routing convention": {"direct", "straight"},
		"own signalling":     {"network: a, relay", "relay"},
	} {
		if _, err := parse(edit...); err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "mobile.yaml:") {
			t.Errorf("%q: %v", edit, err)
		}
	}
}
