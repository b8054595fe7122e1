package transport

import (
	"errors"
	"io"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"pgregory.net/rapid"

	"github.com/portlab-ss7/portlab/internal/testtool"
)

var goodAddresses = map[string]Address{
	"sctp://10.0.0.1,[2001:db8::1],stp-b:2906": {Scheme: SCTP, Host: "10.0.0.1,2001:db8::1,stp-b", Port: 2906},
	"SCTP://stp":                    {Scheme: SCTP, Host: "stp", Port: 2905},
	"sctp+udp://[::1]":              {Scheme: SCTPUDP, Host: "::1", Port: 9899},
	"sctp+udp://h:1?sctp-port=2906": {Scheme: SCTPUDP, Host: "h", Port: 1, SCTPPort: 2906},
	"sctp+raw://[fe80::1%eth0]:7":   {Scheme: SCTPRaw, Host: "fe80::1%eth0", Port: 7},
	"tcp://:0":                      {Scheme: TCP},
	"auto://localhost":              {Host: "localhost", Port: 2905},
	"pipe://a:b":                    {Scheme: Pipe, Host: "a:b"},
}

var badAddresses = map[string]string{
	"10.0.0.1:2905":          "names no transport",
	"udp://h":                `unknown transport "udp"`,
	"sctp://h:65536":         `port "65536"`,
	"sctp://h:":              `port ""`,
	"sctp://::1":             "brackets",
	"sctp://a:1,b:1":         "one port",
	"sctp://a,,b":            `"" is neither`,
	"sctp://a,a":             "twice",
	"sctp://10.0.0.256":      "neither",
	"sctp://[10.0.0.1]":      "not an IPv6",
	"sctp://h/path":          "neither",
	"tcp://a,b":              "multihoming",
	"tcp://a?sctp-port=1":    "is for sctp+udp",
	"sctp+udp://a?streams=1": "unknown setting",
	"pipe://":                "needs a name",
}

func TestParse(t *testing.T) {
	for text, want := range goodAddresses {
		if got, err := Parse(text); got != want || err != nil {
			t.Errorf("%s: got %#v, %v", text, got, err)
		}
	}
	for text, want := range badAddresses {
		if _, err := Parse(text); err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), text) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
	if got, err := ParseLocal("10.0.0.1,10.0.1.1"); got != (Address{Host: "10.0.0.1,10.0.1.1"}) || err != nil {
		t.Errorf("local: got %#v, %v", got, err)
	}
}

func survivesText(t interface{ Fatalf(string, ...any) }, a Address) {
	var again Address
	text, _ := a.MarshalText()
	if err := again.UnmarshalText(text); err != nil || again != a {
		t.Fatalf("%#v is written %s and read as %#v, %v", a, text, again, err)
	}
}

func TestAddressRoundTrip(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		hosts := rapid.SliceOfNDistinct(rapid.StringMatching(`[a-z][a-z0-9.-]{0,9}|10\.0\.0\.[1-9]|fd00::[0-9a-f]{1,4}`), 1, 4, rapid.ID)
		survivesText(t, Address{Auto, strings.Join(hosts.Draw(t, "hosts"), ","), rapid.Uint16().Draw(t, "port"), rapid.Uint16().Draw(t, "inner")})
	})
}

func FuzzParse(f *testing.F) {
	for text := range goodAddresses {
		f.Add(text)
	}
	for text := range badAddresses {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if a, err := Parse(text); err == nil {
			survivesText(t, a)
		}
	})
}

func TestOptionsThatCannotBeHonoured(t *testing.T) {
	for _, c := range []struct {
		to      string
		options Options
		want    string
	}{
		{"tcp://", Options{OutStreams: 2}, "no streams"},
		{"tcp://", Options{Timers: Timers{Heartbeat: time.Second}}, "no SCTP timers"},
		{"tcp://", Options{Local: Address{Scheme: SCTP}}, "transport is tcp"},
		{"pipe://a", Options{}, "needs a Network"},
		{"pipe://a", Options{Local: Address{Port: 1}}, "a pipe has none"},
		{"sctp+udp://", Options{Local: Address{Host: "a,b"}}, "multihoming"},
		{"sctp://", Options{InStreams: 1025}, "1 to 1024"},
		{"sctp://", Options{Timers: Timers{RTOMin: time.Second, RTOMax: time.Millisecond}}, "above the maximum"},
		{"sctp://", Options{Timers: Timers{RTOMin: 500}}, "500ns"},
		{"sctp://", Options{Timers: Timers{MaxRetransmits: -1}}, "-1 retransmissions"},
	} {
		if _, err := Dial(t.Context(), address(t, c.to), c.options); !errors.Is(err, ErrOption) || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s with %+v: got %v, want %q", c.to, c.options, err, c.want)
		}
	}
}

func TestWithoutKernelSCTP(t *testing.T) {
	if KernelSCTP() == nil {
		t.Skip("this kernel has SCTP")
	}
	_, dialling := Dial(t.Context(), address(t, "sctp://"), Options{})
	_, listening := Listen(address(t, "sctp://"), Options{})
	for _, err := range []error{dialling, listening} {
		if !errors.Is(err, ErrUnavailable) || !strings.Contains(err.Error(), "sctp+raw://") {
			t.Errorf("got %v", err)
		}
	}
	if got := listenAt(t, "auto://:0", Options{}).Address().Scheme; got != SCTPUDP {
		t.Errorf("auto is %s", got)
	}
}

func TestPipeBlocksDurably(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b := NewPipe(2)
		writing := background(func() error { return a.Write(numbered(1000, 1000, 2)) })
		reading := background(func() error { _, err := a.Read(); return err })
		synctest.Wait()
		if len(writing)+len(reading) > 0 {
			t.Fatal("a call did not block")
		}
		testtool.Check(t, b.Close())
		if w, r := <-writing, <-reading; !errors.Is(w, io.ErrClosedPipe) || !errors.Is(r, io.EOF) {
			t.Errorf("Write ended with %v and Read with %v", w, r)
		}
	})
}
