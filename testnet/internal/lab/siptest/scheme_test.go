package siptest

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/testnet"
)

func to(number string) testnet.Dial { return testnet.Dial{Number: number} }

func TestMechanisms(t *testing.T) {
	const (
		oqod     = "origin>npdb ENUM, origin>recipient INVITE"
		forwards = "origin>donor INVITE, donor>npdb ENUM, donor>recipient INVITE"
	)
	for scheme, want := range map[string]struct {
		flow      string
		notPorted int
	}{
		"acq": {oqod, 1}, "cached": {oqod, 1}, "hybrid": {oqod, 1}, "tqod": {forwards, 1}, "onward": {forwards, 0},
		"qor":      {"origin>donor INVITE, donor>origin 380, " + oqod, 0},
		"dropback": {"origin>donor INVITE, donor>npdb ENUM, donor>origin 302, origin>recipient INVITE", 0},
	} {
		for _, o := range []testnet.Options{{}, {Transport: "tcp"}, {Profile: "itu-concatenated"}, {Via: "transit"}} {
			t.Run(scheme+" "+o.Transport+o.Profile+o.Via, func(t *testing.T) {
				o.Scheme, o.Signalling = scheme, "sip"
				lab := start(t, o)
				c := lab.expect(to("01098000002"), "answered 16 recipient 1")
				if got := setUp(c); got != want.flow && o.Via == "" {
					t.Errorf("got %s, want %s", got, want.flow)
				}
				lab.expect(to("01098000001"), fmt.Sprint("answered 16 donor ", want.notPorted))
				lab.expect(to("01098000003"), "released 17 recipient 1")
				lab.expect(to("01098000009"), "released 1  1")
			})
		}
	}
}

func TestStaleHitGets380AndIsMended(t *testing.T) {
	lab := start(t, testnet.Options{Scheme: "cached", Signalling: "sip"})
	for _, move := range []struct{ number, from, to string }{{"01098000001", "donor", "recipient"}, {"01098000002", "recipient", "donor"}} {
		lab.expect(to(move.number), "answered 16 "+move.from+" 1")
		if err := lab.Port(move.number, move.to); err != nil {
			t.Fatal(err)
		}
		c := lab.expect(to(move.number), "answered 16 "+move.to+" 1")
		contains(t, setUp(c), move.from+">origin 380, origin>npdb ENUM, origin>"+move.to+" INVITE")
		lab.expect(to(move.number), "answered 16 "+move.to+" 0")
	}
}

func TestSubscribersAndCallers(t *testing.T) {
	lab := start(t, testnet.Options{Scheme: "onward", Signalling: "sip"})
	set := func(s gmsc.Subscriber) {
		if err := lab.SetSubscriber("01098000002", "recipient", s); err != nil {
			t.Fatal(err)
		}
	}
	for state, want := range map[gmsc.SubscriberState]string{
		gmsc.Absent: "released 20", gmsc.Rejects: "released 21", gmsc.Pages: "answered 16", gmsc.Connects: "answered 16",
	} {
		set(gmsc.Subscriber{State: state})
		lab.expect(testnet.Dial{Number: "01098000002", Calling: "none"}, want+" recipient 1")
	}
	set(gmsc.Subscriber{HangUpAfter: time.Nanosecond})
	c := lab.expect(testnet.Dial{Number: "01098000002", Hold: time.Hour}, "answered 16 recipient 1")
	contains(t, fmt.Sprint(c.Messages), "recipient>donor BYE", "donor>origin BYE")

	set(gmsc.Subscriber{State: gmsc.NoAnswer})
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	c = testtool.Must(lab.Call(ctx, "01098000002"))
	contains(t, fmt.Sprint(c.Reason, c.Messages), "caller_gave_up", "origin>donor CANCEL", "donor>origin 487")
	lab.idle()
}

func TestPapersExample(t *testing.T) {
	for _, scheme := range mechanisms {
		c := start(t, testnet.Options{Text: example("sip.yaml"), Scheme: scheme}).expect(to("980002"), "answered 16 recipient 1")
		invites := c.Find("INVITE")
		contains(t, string(testtool.Must(hex.DecodeString(invites[len(invites)-1].Hex))), "INVITE tel:+886-980002;npdi;rn=+886-1403980002 SIP/2.0\r\n")
	}
}

func TestInterworkingQueriesOnce(t *testing.T) {
	for _, scheme := range mechanisms {
		for _, profile := range []string{"korea", "itu-separate-dn", "itu-concatenated", "itu-separate-rn", "ansi"} {
			if scheme == "dropback" && profile == "ansi" {
				continue // ANSI ISUP has none
			}
			t.Run(scheme+" "+profile, func(t *testing.T) {
				lab := start(t, testnet.Options{Text: example("interworking.yaml"), Scheme: scheme, Profile: profile, Transport: "pipe"})
				lab.expect(to("01096000002"), "answered 16 voip 1")
				lab.expect(to("01096000003"), "released 17 voip 1")
				lab.expect(to("01096000009"), "released 1  1")
				lab.expect(testnet.Dial{Number: "01098000002", From: "voip"}, "answered 16 mobile 1")
				lab.expect(testnet.Dial{Number: "01098000003", From: "voip"}, "released 17 mobile 1")
				lab.expect(testnet.Dial{Number: "01098000009", From: "voip"}, "released 1  1")
			})
		}
	}
}

func TestInterworkingMarksAsTsharkReadsThem(t *testing.T) {
	if testing.Short() {
		t.Skip("it runs tshark")
	}
	pcap := filepath.Join(t.TempDir(), "both.pcap")
	lab := start(t, testnet.Options{Text: example("interworking.yaml"), Scheme: "acq", Pcap: pcap})
	lab.expect(to("01096000003"), "released 17 voip 1")
	lab.expect(to("01096000001"), "answered 16 cable 1")
	for number, want := range map[string]string{"01098000002": "3 1401", "01098000001": "2 01098000001"} {
		served := map[byte]string{'2': "mobile", '1': "fixed"}[number[10]]
		iam := lab.expect(testnet.Dial{Number: number, From: "voip"}, "answered 16 "+served+" 1").Find("IAM")[0]
		if got := iam.Field("npfi") + " " + iam.Field("called"); got != want || iam.Field("calling") != "01097000001" {
			t.Errorf("the IAM has NPFI and called number %s, want %s, from %s", got, want, iam.Field("calling"))
		}
	}
	if err := lab.Close(); err != nil {
		t.Fatal(err)
	}
	testtool.Clean(t, pcap)
	got := testtool.Fields(t, pcap, `sip.Method == "INVITE" || sip.Status-Code == 486`, []string{"sip.r-uri.user", "sip.reason_cause_q850"})
	contains(t, strings.Join(got, "\n"), "+821096000003;npdi;rn=1403;rn-context=+82\t", "+821096000001;npdi\t", "\t17")
}

// The codes that stand for voip and cable in routes would be 16380 and 16379.
func TestAnyPointCodeIsFreeBesideSIPNodes(t *testing.T) {
	text := example("interworking.yaml", "point_code: 2,", "point_code: 16380,", "point_code: 10", "point_code: 16379")
	start(t, testnet.Options{Text: text}).expect(to("01096000002"), "answered 16 voip 1")
}

func TestLabFileErrors(t *testing.T) {
	device := func(oldNew ...string) testnet.Options {
		return testnet.Options{Text: example("sip-device.yaml", oldNew...)}
	}
	for want, o := range map[string]testnet.Options{
		"--scheme: scheme srf works by MAP": {Signalling: "sip", Scheme: "srf"},
		`did you mean "sip"`:                {Signalling: "sipp"},
		"needs the address at which":        device(`address: "127.0.0.1:5070", `, ""),
		"is not an IP address and a port":   device(`"127.0.0.1:5062"`, "donor.example"),
		"node origin already has SIP":       device(`"127.0.0.1:5062"`, `":5060"`),
		`"advertise" must say`:              device(`"127.0.0.1:5062"`, "0.0.0.0"),
		"cannot reach recipient":            device(`"127.0.0.1:5070"`, "192.0.2.7"),
		"already a SIP trunk":               device("[donor, recipient]", "[donor, origin]"),
		"both circuits and a SIP trunk":     {Text: example("interworking.yaml", "[voip, cable]", "[gateway, fixed]")},
		`: key "point_code" is missing`:     {Text: example("interworking.yaml", "point_code: 2, ", "")},
	} {
		lab, err := testnet.Start(t.Context(), o)
		if err == nil {
			_ = lab.Close()
		}
		if !errors.Is(err, testnet.ErrBadInput) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}
