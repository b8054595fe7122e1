package gmsc

import (
	"fmt"
	"log/slog"
	"net/netip"
	"os"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/portlab-ss7/portlab/internal/suggest"
	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/npdbsvc/query"
	"github.com/portlab-ss7/portlab/number"
)

// The rig's exchange has point code 9. The caller is at 1, the donor of range 0207 at 2 and network 1403 at 3.
const caller, donor, recipient mtp3.PointCode = 1, 2, 3

// rig is one exchange whose neighbours the test plays, in literal ISUP from the CIC on.
type rig struct {
	t       testing.TB
	point   *mtp3.Point
	port    *mtp3.Port
	x       *Exchange
	sent    []string
	queries int
	// log has the warnings.
	log strings.Builder
}

type subscriberMap map[string]Subscriber

func (m subscriberMap) Subscriber(dn Digits) (Subscriber, bool) {
	s, ok := m[dn.String()]
	return s, ok
}

func newRig(t testing.TB, scheme Scheme, profile string, change func(*Config)) *rig {
	p, err := ProfileNamed(profile)
	if err != nil {
		t.Fatal(err)
	}
	r := &rig{t: t}
	log := slog.New(slog.NewTextHandler(&r.log, &slog.HandlerOptions{Level: slog.LevelWarn}))
	r.point = mtp3.NewPoint(mtp3.Config{Code: 9, Variant: p.Variant, Logger: log})
	t.Cleanup(r.point.Close)
	cfg := Config{
		Scheme: scheme, Profile: p, NPDB: r,
		Plan: number.Plan{CountryCode: number.MustParse("82"), TrunkPrefix: number.MustParse("0")},
		Routes: []Route{
			{Kind: ByRange, Prefix: number.MustParse("0207"), Peers: []mtp3.PointCode{donor}},
			{Kind: ByRN, Prefix: number.MustParse("1403"), Peers: []mtp3.PointCode{recipient}},
		},
	}
	r.port = r.point.Attach(r)
	for _, peer := range []mtp3.PointCode{caller, donor, recipient} {
		cfg.Trunks = append(cfg.Trunks, Trunk{Trunk: isup.Trunk{Peer: peer, Circuits: []isup.Range{{First: 1, Last: 1}}}})
		r.port.AddRoute(peer, 0)
	}
	if change != nil {
		change(&cfg)
	}
	r.point.Do(func() {
		r.x, err = New(r.point, cfg)
		r.port.SetUp(true)
	})
	if err != nil {
		t.Fatal(err)
	}
	return r
}

// Resolve says that every number has ported to 1403.
func (r *rig) Resolve(_ query.Query, h query.AnswerHandler) {
	r.queries++
	h.Answered(query.Answer{Ported: true, RN: number.MustParse("1403")}, nil)
}

func (r *rig) Send(m mtp3.Message) error {
	text := fmt.Sprintf("%d: % x", m.DPC, m.Data)
	if m.Priority != 0 {
		text += fmt.Sprint(", priority ", m.Priority)
	}
	r.sent = append(r.sent, text)
	return nil
}

func (r *rig) deliver(from mtp3.PointCode, data []byte) {
	r.point.Do(func() {
		_ = r.port.Deliver(mtp3.Message{Label: mtp3.Label{OPC: from, DPC: 9, Service: mtp3.ISUP}, Data: data})
	})
}

// step delivers a message, and checks all that the exchange sends in answer.
func (r *rig) step(from mtp3.PointCode, message string, want ...string) {
	r.t.Helper()
	r.point.Do(func() { r.sent = nil })
	r.deliver(from, testtool.Hex(message))
	r.point.Do(func() {
		if !slices.Equal(r.sent, want) {
			r.t.Errorf("after %s the exchange sent\n%s\nwant\n%s", message, strings.Join(r.sent, "\n"), strings.Join(want, "\n"))
		}
	})
}

const (
	// Called 2079460010, NPFI "not ported", and parameter f0 with the instruction to pass it on.
	iamWithUnknown = "01 00 01 00 20 01 0a 00 02 09 07 03 10 02 97 64 00 01 8d 01 82 f0 02 aa bb 39 02 f0 c0 00"
	// The same number, unqueried, with medium 2 and user service information.
	iamWithService = "01 00 01 00 20 01 0a 02 02 09 07 03 10 02 97 64 00 01 1d 02 88 90 00"
)

func withoutTrunkPrefix(cfg *Config) { cfg.Profile.SendTrunkPrefix = false }

func servingTheNumber(cfg *Config) {
	cfg.RN, cfg.Ranges, cfg.NumberLength = number.MustParse("1402"), []Digits{number.MustParse("0207")}, 11
	cfg.Subscribers = subscriberMap{"02079460010": {}}
}

func TestUnknownParameter(t *testing.T) {
	transit := newRig(t, ACQ, "korea", nil)
	transit.step(caller, iamWithUnknown, "2: 01 00 01 00 20 01 0a 00 02 09 07 03 10 02 97 64 00 01 8d 01 82 f0 02 aa bb 39 02 f0 c0 3d 01 0f 00")
	if transit.queries != 0 {
		t.Error("a call marked as queried was queried again")
	}
	newRig(t, ACQ, "korea", servingTheNumber).step(caller, iamWithUnknown, "1: 01 00 06 16 14 00", "1: 01 00 09 00")
}

func TestReroutingKeepsTheCallsParameters(t *testing.T) {
	r := newRig(t, QoR, "korea", withoutTrunkPrefix)
	r.step(caller, iamWithService, "2: 01 00 01 00 20 01 0a 02 02 09 07 03 10 02 97 64 00 01 1d 02 88 90 85 01 81 39 02 85 c0 3d 01 0f 00")
	r.step(donor, "01 00 0c 02 00 02 84 8e", "2: 01 00 10 00",
		"3: 01 00 01 00 20 01 0a 02 02 06 04 06 10 41 30 1d 02 88 90 7d 07 03 90 02 97 64 00 01 8d 01 83 39 04 7d 80 8d c0 3d 01 0f 00")
	r.step(recipient, "01 00 06 16 14 01 29 01 01 00", "1: 01 00 06 16 14 01 29 01 01 00")
	r.step(recipient, "01 00 09 00", "1: 01 00 09 00")
	r.step(caller, "01 00 0d 00 00", "3: 01 00 0d 00 00")
	r.step(recipient, "01 00 0c 02 00 02 80 90", "3: 01 00 10 00", "1: 01 00 0c 02 00 02 80 90")
}

func TestTheCallerNeverSeesCause14(t *testing.T) {
	const ported = "01 00 0c 02 00 02 84 8e"
	r := newRig(t, QoR, "korea", nil)
	r.deliver(caller, testtool.Hex(iamWithService))
	r.deliver(donor, testtool.Hex(ported))
	r.step(recipient, ported, "3: 01 00 10 00", "1: 01 00 0c 02 00 02 83 81")

	late := newRig(t, QoR, "korea", nil)
	late.deliver(caller, testtool.Hex(iamWithService))
	late.deliver(donor, testtool.Hex("01 00 06 16 14 00"))
	late.step(donor, ported, "2: 01 00 10 00", "1: 01 00 0c 02 00 02 83 81")
}

func TestDropbackWithoutAnAddressIsQueried(t *testing.T) {
	r := newRig(t, Dropback, "korea", nil)
	r.deliver(caller, testtool.Hex(iamWithService))
	r.deliver(donor, testtool.Hex("01 00 0c 02 00 02 84 97"))
	if last := r.sent[len(r.sent)-1]; r.queries != 1 || !strings.HasPrefix(last, "3: 01 00 01") {
		t.Errorf("%d queries, then %s", r.queries, last)
	}
}

func TestIncomingAddresses(t *testing.T) {
	answered := []string{"1: 01 00 06 16 14 00", "1: 01 00 09 00"}
	released := func(cause string) []string { return []string{"1: 01 00 0c 02 00 02 84 " + cause} }
	const iam = "01 00 01 00 20 01 0a 00 02 "
	for name, c := range map[string]struct {
		rest string
		want []string
	}{
		"international":       {"00 08 04 10 28 02 97 64 00 01", answered},
		"end of pulsing":      {"00 08 83 10 02 97 64 00 01 0f", answered},
		"RN and DN":           {"00 09 08 10 41 20 02 97 64 00 01", answered},
		"RN and DN under 6":   {"00 09 06 10 41 20 02 97 64 00 01", answered},
		"separate DN":         {"06 04 06 10 41 20 7d 07 03 90 02 97 64 00 01 00", answered},
		"separate RN":         {"09 07 03 10 02 97 64 00 01 84 03 11 41 20 00", answered},
		"another's RN":        {"06 04 06 10 41 90 7d 07 03 90 02 97 64 00 01 00", released("83")},
		"empty DN":            {"06 04 06 10 41 20 7d 02 03 90 00", released("9c")},
		"short, then the end": {"00 04 03 10 02 f7", released("9c")},
		"short":               {"00 04 03 10 02 97", nil},
		"foreign":             {"00 08 04 10 44 02 97 64 00 01", released("83")},
	} {
		t.Run(name, func(t *testing.T) { newRig(t, QoR, "korea", servingTheNumber).step(caller, iam+c.rest, c.want...) })
	}
}

func TestLastHopAndNoCircuit(t *testing.T) {
	newRig(t, Onward, "korea", nil).step(caller, "01 00 01 00 20 01 0a 00 02 09 07 03 10 02 97 64 00 01 3d 01 01 00", "1: 01 00 0c 02 00 02 83 99")

	r := newRig(t, Onward, "korea", nil)
	r.deliver(caller, testtool.Hex(iamWithService))
	r.step(recipient, iamWithService, "3: 01 00 0c 02 00 02 83 a2")
}

func TestBadConfigurations(t *testing.T) {
	korea, ansi := Profiles()[0], Profiles()[3]
	for want, cfg := range map[string]Config{
		"the signalling point is itu": {Profile: ansi},
		"hop counter is 0":            {},
		"cached needs an NPDB":        {Profile: korea, Scheme: Cached},
		"no circuits to point code 7": {Profile: korea, Routes: []Route{{Kind: ByDefault, Peers: []mtp3.PointCode{7}}}},
		"every other route has one":   {Profile: korea, Routes: []Route{{Kind: ByRN}}},
	} {
		if _, err := New(mtp3.NewPoint(mtp3.Config{}), cfg); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

// FuzzExchange sends three messages from any neighbours. Whatever they are, a reset ends every call.
func FuzzExchange(f *testing.F) {
	f.Add(uint16(0), testtool.Hex(iamWithService), testtool.Hex("01 00 0c 02 00 02 84 8e"), testtool.Hex("01 00 06 16 14 00"))
	f.Add(uint16(4), testtool.Hex(iamWithUnknown), testtool.VectorNamed(f, "isup_rel_dropback").Payload(), testtool.Hex("01 00 09 00"))
	f.Add(uint16(0x1f0), testtool.Hex("01 00 01 00 20 01 0a 00 02 00 04 03 10 02 97"), testtool.Hex("01 00 02 02 00 04 00 64 00 01"), []byte{})
	f.Add(uint16(0x30), testtool.VectorNamed(f, "ansi_iam_lnp").Payload(), testtool.VectorNamed(f, "ansi_rel_cause27").Payload(), []byte{})
	f.Fuzz(func(t *testing.T, choices uint16, first, second, third []byte) {
		scheme, profile := Scheme(int(choices&15)%len(schemes)), Profiles()[int(choices>>4&3|choices>>9&4)%len(Profiles())]
		if profile.Supports(scheme) != nil {
			return
		}
		synctest.Test(t, func(t *testing.T) {
			r := newRig(t, scheme, profile.Name, func(cfg *Config) {
				cfg.Requery, cfg.RequestCalling = choices&0x200 != 0, choices&0x400 != 0
				if choices&0x40 != 0 {
					servingTheNumber(cfg)
				}
			})
			r.deliver(caller, first)
			r.deliver([]mtp3.PointCode{donor, caller}[choices>>7&1], second)
			r.deliver([]mtp3.PointCode{recipient, caller}[choices>>8&1], third)
			for _, peer := range []mtp3.PointCode{caller, donor, recipient} {
				r.deliver(peer, []byte{1, 0, byte(isup.RSC)})
			}
			time.Sleep(time.Second)
			r.point.Do(func() {
				if n := r.x.Active(); n != 0 {
					t.Errorf("%d calls are left after %q", n, r.sent)
				}
			})
		})
	})
}

func TestSIPPeersNeedNoCode(t *testing.T) {
	loopback := netip.MustParseAddrPort("127.0.0.1:0")
	var sockets [3]*SIPSocket
	for i := range sockets {
		sockets[i] = testtool.Must(ListenSIP(loopback))
		defer sockets[i].Close()
	}
	var sentTo netip.AddrPort
	want := sockets[2].Addr()
	r := newRig(t, ACQ, "korea", func(cfg *Config) {
		cfg.SIP = &SIPConfig{Socket: sockets[0], Peers: []SIPPeer{{Address: sockets[1].Addr()}, {Address: want}}}
		cfg.SIP.Tap = func(_ bool, far netip.AddrPort, _ []byte) { sentTo = far }
		cfg.Routes[1].Peers, cfg.Routes[1].SIPPeers = nil, []netip.AddrPort{want}
	})
	r.deliver(caller, testtool.Hex(iamWithService))
	r.point.Do(func() {
		if sentTo != want {
			t.Errorf("the INVITE went to %s, want %s", sentTo, want)
		}
	})
}

func TestTheManualListsTheSchemes(t *testing.T) {
	page := string(testtool.Must(os.ReadFile("../docs/schemes.md")))
	_, table, _ := strings.Cut(page, "| --- |\n")
	table, _, _ = strings.Cut(table, "\n\n")
	var listed []string
	for row := range strings.Lines(table) {
		listed = append(listed, strings.Split(row, "`")[1])
	}
	if suggest.Or(listed) != suggest.Or(Schemes()) {
		t.Errorf("docs/schemes.md lists %v, want %v", listed, Schemes())
	}
}
