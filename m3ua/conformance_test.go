package m3ua

import (
	"bytes"
	"fmt"
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/m3ua/transport"
)

// exchange sends literal bytes, and checks that exactly these come back.
func (s *script) exchange(hex string, want ...string) *script {
	s.t.Helper()
	var got []string
	for _, m := range s.write(0, testtool.Hex(hex)).take() {
		got = append(got, fmt.Sprintf("%x", m.Data))
	}
	if strings.Join(got, ",") != strings.ReplaceAll(strings.Join(want, ","), " ", "") {
		s.t.Fatalf("%s drew %q, want %q", hex, got, want)
	}
	return s
}

func TestInfoStringInRegistration(t *testing.T) {
	bubble(t, "REG RSP", func(t *testing.T) {
		n := listening(t, mtp3.Config{Code: 1}, Config{Register: true, Context: rc(7)})
		p := n.peer().hear(up)
		// The configured context is not in the key (RFC 4666, 4.4.1).
		p.exchange("01000304 00000008", "01000901 0000001c 02070014 020a0008 00000001 020b0008 00000001")
		p.exchange("01000902000000300004000968656c6c6f0000000208001c020a00080000000102120008000000000006000800000001", "01000401 00000010 00060008 00000001")
		p.say(activeAck)
		n.wantState(Active)
	})
	bubble(t, "REG REQ", func(t *testing.T) {
		p := gateway(t, as(1, 0)).peer().skip(up)
		p.exchange("01000901 00000028 00040009 68656c6c 6f000000 02070014 020a0008 00000001 020b0008 00000001",
			"01000902 00000024 0208001c 020a0008 00000001 02120008 00000000 00060008 00000001")
	})
}

// Each parameter that RFC 4666 has, and one that it has not, is added twice to each message that does not define it.
func TestUnexpectedParametersCostNoLink(t *testing.T) {
	extras := func(text string) string {
		f := formats[Type(be.Uint16(wire(text)[2:]))]
		var extra string
		for tag := range Tag(0x0220) {
			defined := tag.defined()
			if tag == tagInfo || tag == 0x021f || defined && !strings.Contains(fmt.Sprint(f.tags), tag.String()) {
				extra += fmt.Sprintf(" %04x:aa", uint16(tag))
			}
		}
		return text + extra + extra
	}
	bubble(t, "gateway", func(t *testing.T) {
		n := gateway(t, as(1, 0))
		p := n.peer().say(extras(up)).hear(upAck, asInactive+rc1)
		p.say(extras(key(1, "0004000561000000"))).hear(keyResult(0, 1))
		p.say(extras(activate+rc1+rc1)).hear(activeAck+rc1, asActive+rc1)
		p.say(extras("0101" + payload(1, 9, 0))).hear()
		n.wantCounter("mtp3_received", 1)
	})
	bubble(t, "ASP", func(t *testing.T) {
		n := listening(t, mtp3.Config{Code: 1}, Config{Register: true, Destinations: codes(2)})
		p := n.peer().hear(up).say(extras(upAck)).hear(key(1, ""))
		p.say(extras(keyResult(0, 1))).hear(activate + rc1).say(extras(asInactive)).say(extras(activeAck))
		p.say(extras("0101 0200=5" + payload(2, 1, 0))).hear() // no network appearance is configured
		n.wantState(Active)
		n.wantCounter("mtp3_received", 1)
	})
}

func TestRoutingKeys(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := listening(t, stp, Config{Role: Gateway, AcceptKeys: true, Servers: []ApplicationServer{as(7, 0, 70)}})
		p := n.peer().skip(up + " 0011=70")
		p.exchange("01000901 00000014 0207000c 020a0008 00000001", // no DPC
			"01000902 00000024 0208001c 020a0008 00000001 02120008 00000004 00060008 00000000")
		p.say(key(7, "")).hear(keyResult(12, 7)) // registered statically
		p.say("0901 0207:020c000505000000020b000800000003020a000800000001").hear(keyResult(0, 1), asInactive+rc1)
		p.say(key(3, "020c000505000000")).hear(keyResult(12, 1)) // the same key, in the usual order
	})
}

func TestMemberNeedsNoContext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		server := ApplicationServer{Context: rc(1), Destinations: codes(1), Members: []ASPID{1}}
		n := listening(t, stp, Config{Role: Gateway, AcceptKeys: true, Servers: []ApplicationServer{server}})
		p := n.peer().exchange("01000301 00000010 00110008 00000001", "01000304 00000008", "01000001 00000018 000d0008 00010002 00060008 00000001")
		p.exchange("01000401 00000008", "01000403 00000008", "01000001 00000018 000d0008 00010003 00060008 00000001")
		n.peer().say(up).hear(upAck).say(activate+rc1).hear(activeAck+rc1, asActive+rc1) // others may still join
	})
}

// RFC 4666, 4.3.4.3 and 4.3.4.4, for an ASP that belongs to no server.
func TestMissingAndUnknownContexts(t *testing.T) {
	const (
		aspac, aspac5 = "01000401 00000008", "01000401 00000010 00060008 00000005"
		aspia, aspia5 = "01000402 00000008", "01000402 00000010 00060008 00000005"
	)
	bare := func(code, offending string) string {
		return "01000000 0000001c 000c0008 000000" + code + "0007000c" + offending
	}
	naming := func(code, offending string) string {
		return "01000000 0000002c 000c0008 000000" + code + "00060008 00000005 00070014" + offending
	}
	for _, row := range []struct {
		servers []ApplicationServer
		gets    string
		answers []string
	}{
		{nil, aspac, []string{bare("19", aspac)}},
		{nil, aspia, []string{bare("1a", aspia)}},
		{nil, aspac5, []string{naming("1a", aspac5)}},
		{nil, aspia5, []string{naming("19", aspia5)}},
		{[]ApplicationServer{as(5, 0)}, aspac, []string{bare("16", aspac)}},
		{[]ApplicationServer{as(5, 0)}, aspia, []string{"01000404 00000008"}},
		{[]ApplicationServer{as(5, 0, 50)}, aspac, []string{bare("1a", aspac)}},
		{[]ApplicationServer{as(5, 0, 50)}, aspac5, []string{naming("0d", aspac5)}},
		{[]ApplicationServer{as(5, 0, 50)}, "01000401 00000014 0006000c 00000005 00000006", []string{
			"01000000 00000030 000c0008 0000001a 00060008 00000006 00070018 01000401 00000014 0006000c 00000005 00000006",
			"01000000 00000030 000c0008 0000000d 00060008 00000005 00070018 01000401 00000014 0006000c 00000005 00000006",
		}},
		{[]ApplicationServer{as(5, 0, 50)}, aspia5, []string{"01000404 00000010 00060008 00000005"}},
	} {
		synctest.Test(t, func(t *testing.T) {
			n := listening(t, stp, Config{Role: Gateway, AcceptKeys: true, Servers: row.servers})
			n.peer().skip(up).exchange(row.gets, row.answers...)
			n.wantState(Inactive)
		})
	}
}

func TestAnswersAfterOurASPDN(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n, p := activeASP(t, Timers{})
		n.link.Disable()
		p.hear(down)
		p.exchange("0200030500000008", "01000000 0000001c 000c0008 00000001 0007000c 02000305 00000008")
		p.exchange("01000303 00000008", "01000306 00000008")
		p.say(up).hear(errText(13)).say("0101" + payload(2, 1, 0)).hear().wantEnded(false)
		p.say(downAck).wantEnded(true)
		n.wantCounter("mtp3_received", 0)
	})
}

// RFC 4666, 4.3.4.1.
func TestNoBeatBeforeUpAck(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := listening(t, mtp3.Config{Code: 1}, Config{Timers: Timers{Heartbeat: time.Second, Ack: 12 * time.Second}})
		p := n.peer()
		for range 2 {
			time.Sleep(15 * time.Second)
			p.hear(up, up).say(upAck).hear(activate)
			time.Sleep(time.Second)
			if got := p.take(); len(got) != 1 || !bytes.HasPrefix(got[0].Data, testtool.Hex("01000303")) {
				t.Fatalf("once it is up, it sends %x", got)
			}
			p.say(downAck)
		}
		time.Sleep(31 * time.Second)
		p.wantEnded(true)
	})
}

// RFC 4666, 3.5.6.
func TestBeatComesBackUnchanged(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := gateway(t, as(1, 0)).peer()
		p.exchange("01000303 0000001c 77770005 aa000000 00090004 00040005 61000000", "01000306 0000001c 77770005 aa000000 00090004 00040005 61000000")
		p.exchange("01000303 0000000d 00090005 aa", "01000306 00000010 00090005 aa000000")
	})
}

func TestDataNeverCarriesNetworkManagement(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := gateway(t, as(1, 0), as(2, 0))
		p := n.peer().skip(up, activate+" 0006=1,2")
		p.say("0101" + rc1 + " 0210:000000010000000200020000140300").hear() // a TFP
		n.wantCounter("m3ua_data_discarded", 1)
		n.Do(func() { _ = n.Send(2, 0, 0, []byte{0x14, 3, 0}) })
		p.hear()
	})
}

// RFC 4666, 3.4.6.
func TestRestrictedRouteIsTheLastResort(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n, first := activeASP(t, Timers{})
		other := transport.Address{Scheme: transport.Pipe, Host: "other"}
		n.open(Config{Listen: true, Address: other, Destinations: codes(2), Timers: Timers{Heartbeat: -1, Audit: -1}})
		second := n.peer().skip(upAck, activeAck)
		first.skip("0206 0012=2")
		n.wantSend(2, 0, nil)
		n.wantSend(2, 1, nil)
		second.hear("0101"+payload(1, 2, 0), "0101"+payload(1, 2, 1)).hangUp()
		n.wantSend(2, 0, nil)
		first.hear("0101" + rc1 + payload(1, 2, 0))
	})
}

// A peer that is set up for something else draws one warning, however often it comes back.
func TestMismatchIsNamedOnce(t *testing.T) {
	for _, row := range []struct {
		gets, code string
		words      []string
	}{
		{"01000b02 00000014 00ffffff 00ffffff 00000001", "03", []string{"speaks M2PA", "`protocol: m2pa`"}},
		{"01000701 00000010 01150008 00000000", "03", []string{"speak SUA", "`protocol: m2pa`"}},
		{"01000602 00000010 00010008 00000001", "03", []string{"speak M2UA", "`protocol: m2pa`"}},
		{"01000401 00000010 00010008 00000001", "", []string{"speak M2UA"}},
		{"01000201 00000010 00120008 00000001", "06", []string{"DUNA", "`role`", "ipsp-server"}},
		{"01000202 00000010 00120008 00000001", "06", []string{"DAVA", "`role`", "ipsp-server"}},
		{"01000101 00000028 0006000c 00000001 00000002 02100011 00000001 00000009 05020000 aa000000", "12", []string{"one routing context", "`routing_context`"}},
	} {
		synctest.Test(t, func(t *testing.T) {
			var log strings.Builder
			n := listening(t, mtp3.Config{Code: 9, Logger: slog.New(slog.NewTextHandler(&log, nil))}, Config{Role: Gateway})
			for range 3 {
				p := n.peer().skip(up, activate)
				got := p.write(0, testtool.Hex(row.gets)).take()
				if len(got) != 1 || row.code != "" && !bytes.Equal(got[0].Data[8:16], testtool.Hex("000c0008 000000"+row.code)) {
					t.Errorf("%s drew %x", row.gets, got)
				}
				n.wantError(row.words[0])
				p.hangUp()
			}
			for _, word := range append(row.words, "level=WARN") {
				if strings.Count(log.String(), word) != 1 {
					t.Errorf("%q is not once in the log:\n%s", word, &log)
				}
			}
		})
	}
}
