package sip

import (
	"bytes"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"
	"unicode"

	"pgregory.net/rapid"

	"github.com/portlab-ss7/portlab/internal/siptext"
)

// awkward uses the liberties that RFC 3261 7.3 gives a sender.
const awkward = "\r\nINVITE sip:+821098000002;npdi@[::1]:5070;user=phone SIP/2.0\r\n" +
	"v: SIP / 2.0 / UDP  first.example : 4000 ; Branch = z9hG4bK1 ;rport, SIP/2.0/TCP second.example\r\n" +
	"VIA: SIP/2.0/UDP third.example\r\n" +
	"f: \"a <b>;tag=no, \\\"c\\\"\" <sip:a@h;tag=inner>;TAG=yes\r\n" +
	"To:\r\n tel:+821098000002\r\n" +
	"i: 1@h\r\nCSeq: 007\tINVITE\r\nmax-forwards: 068\r\n" +
	"Reason: SIP;cause=4, q.850 ;text=\"x;cause=1\";cause=17\r\n" +
	"l: 4\r\n\r\nbody"

const plain = "BYE sip:a@h SIP/2.0\r\nVia: SIP/2.0/UDP h;branch=1\r\nFrom: <sip:a@h>\r\nTo: <sip:b@h>\r\nCall-ID: 1\r\nCSeq: 1 BYE\r\n\r\n"

func TestAwkwardMessage(t *testing.T) {
	m, err := Parse([]byte(awkward + " and what follows it"))
	if err != nil {
		t.Fatal(err)
	}
	via, _ := m.Via()
	sequence, method := m.CSeq()
	forwards, _ := m.MaxForwards()
	cause, _ := m.Cause()
	for i, c := range [][2]any{
		{via, Via{Host: "first.example", Port: 4000, Branch: "z9hG4bK1", RPort: true}}, {len(m.List("Via")), 3},
		{m.Tag("From"), "yes"}, {AddressURI(m.Get("From")), "sip:a@h;tag=inner"}, {AddressURI(m.Get("To")), "tel:+821098000002"},
		{m.CallID(), "1@h"}, {sequence, uint32(7)}, {method, Invite}, {forwards, uint8(68)}, {cause, uint8(17)}, {string(m.Body), "body"},
	} {
		if c[0] != c[1] {
			t.Errorf("%d: got %v, want %v", i, c[0], c[1])
		}
	}
	m.Pop("Via")
	if m.First("Via") != "SIP/2.0/TCP second.example" {
		t.Errorf("the next Via is %q", m.First("Via"))
	}
}

func TestStatusErrors(t *testing.T) {
	for _, c := range [][3]string{
		{"Call-ID: 1\r\n", "", "there is no Call-ID"},
		{"Call-ID: 1", "Call-ID: 1\r\ni: 2", "Call-ID appears twice"},
		{"Call-ID: 1", "Call-ID", "the headers cannot be read"},
		{"Call-ID: 1", "Call-ID: 1\x002", "does not belong"},
		{"To: <", "To: \"b <", "is not closed"},
		{"UDP h;", "UDP;", "Via"},
		{"UDP h;", "UDP [::1;", "Via"},
		{"sip:a@h S", "sip:a@ S", "no host"},
		{"sip:a@h S", "a@h S", "no scheme"},
		{"1 BYE", "1 INVITE", "the request's method"},
		{"1 BYE", "4294967296 BYE", "is not a number"},
		{"UDP h;", "UDP h:65536;", "Via"},
		{"\r\n\r\n", "\r\nl: -1\r\n\r\n", "is not a length"},
		{"\r\n\r\n", "\r\n", "the headers cannot be read"},
		{"sip:a@h S", "sip:a@h:65536 S", "out of range"},
		{"BYE sip:a@h SIP/2.0", "SIP/2.0 99 Low", "neither a request line"},
		{"BYE sip:a@h SIP/2.0", "GET / HTTP/1.1", "neither a request line"},
	} {
		if _, err := Parse([]byte(strings.Replace(plain, c[0], c[1], 1))); err == nil || StatusOf(err) != 400 || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("%q: got %v, want %s", c[1], err, c[2])
		}
	}
}

func TestURIs(t *testing.T) {
	for text, want := range map[string]URI{
		"TEL:+82;npdi":                       {Scheme: "tel", Subscriber: "+82;npdi", Phone: true},
		"sip:1;rn=2@[::1]:5070;User=Phone":   {Scheme: "sip", Host: "::1", Port: 5070, Subscriber: "1;rn=2", Phone: true},
		"sip:1@h;rn=2;lr;rn=3?subject=;npdi": {Scheme: "sip", Host: "h", Port: 5060, Subscriber: "1;rn=2;rn=3"},
		"sips:a:secret@h":                    {Scheme: "sips", Host: "h", Port: 5061, Subscriber: "a"},
		"sip:h;transport=TLS":                {Scheme: "sip", Host: "h", Port: 5061},
		"sip:h":                              {Scheme: "sip", Host: "h", Port: 5060},
	} {
		if got, err := ParseURI(text); got != want || err != nil {
			t.Errorf("%s: got %+v, %v", text, got, err)
		}
	}
}

func message(t *rapid.T) *Message {
	m, _ := Parse([]byte(plain))
	for range rapid.IntRange(0, 5).Draw(t, "headers") {
		m.Add(rapid.StringMatching(`X-[A-Za-z.!~]{1,9}`).Draw(t, "name"), rapid.StringMatching(`[!-~]([ -~é]{0,30}[!-~])?`).Draw(t, "value"))
	}
	m.Body = []byte(strings.Join(rapid.SliceOf(rapid.SampledFrom([]string{"\r\n", "\x00", "l: 1", plain})).Draw(t, "body"), ""))
	m.Add("Content-Length", strconv.Itoa(len(m.Body)))
	return m
}

func TestMessageSurvivesTheWire(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m := message(t)
		got, err := Parse(m.Bytes())
		if err != nil || !slices.Equal(got.Headers, m.Headers) || !bytes.Equal(got.Body, m.Body) {
			t.Fatalf("got %q, %v", got.Bytes(), err)
		}
	})
}

func TestLengthWhereverTheStreamIsCut(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m := message(t)
		want := len(m.Bytes())
		stream := append(m.Bytes(), awkward...)
		cut := rapid.IntRange(0, len(stream)).Draw(t, "cut")
		if cut < want-len(m.Body) {
			want = 0
		}
		if got, err := Length(stream[:cut]); got != want || err != nil {
			t.Fatalf("got %d, %v; want %d", got, err, want)
		}
	})
}

func TestQuotedTextStaysText(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text := rapid.StringOfN(rapid.RuneFrom([]rune("\"\\\r\n,;<>="), unicode.Latin), 0, 300, -1).Draw(t, "text")
		m, _ := Parse([]byte(plain))
		m.Set("From", siptext.Quote(text)+" <sip:a@h>;tag=1")
		m.AddCause(31, text)
		got, err := Parse(m.Bytes())
		if err != nil {
			t.Fatal(err)
		}
		cause, _ := got.Cause()
		if len(got.Headers) != len(m.Headers)+1 || cause != 31 || got.Tag("From") != "1" || AddressURI(got.First("From")) != "sip:a@h" {
			t.Fatalf("got %q", got.Bytes())
		}
	})
}

func TestNoTextLeavesItsPlace(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text := rapid.StringOfN(rapid.RuneFrom([]rune("\r\n\x00\\ \t:a")), 1, 20, -1)
		m, _ := Parse([]byte(plain))
		m.URI = "tel:" + text.Draw(t, "URI")
		m.Add(text.Draw(t, "name"), text.Draw(t, "value"))
		m.Headers = append(m.Headers, Header{"l", "9"}, Header{"Content-Length", "8"})
		got, err := Parse(m.Bytes())
		if err != nil || len(got.Headers) != len(m.Headers)-1 || got.Get("CSeq") != "1 BYE" || len(got.Body) > 0 {
			t.Fatalf("got %q, %v", m.Bytes(), err)
		}
	})
}

func TestTwoLengthsEndAStream(t *testing.T) {
	if n, err := Length([]byte(strings.Replace(plain, "\r\n\r\n", "\r\nl: 0\r\nContent-Length: 5\r\n\r\n", 1))); err == nil {
		t.Errorf("the length is %d", n)
	}
}

func TestContactsComeByPreference(t *testing.T) {
	m := &Message{Headers: []Header{{"m", "<sip:c>;q=0.1, <sip:a?x=y>"}, {"Contact", "sip:b;q=0.5"}}}
	if got := m.Contacts(); !slices.Equal(got, []string{"sip:a", "sip:b", "sip:c"}) {
		t.Errorf("got %q", got)
	}
}

// FuzzParse holds that a message which is taken means the same once it is passed on, and that any request can be refused.
func FuzzParse(f *testing.F) {
	for _, seed := range []string{awkward, plain, strings.Replace(plain, "BYE sip:a@h SIP/2.0", "SIP/2.0 380 Ported", 1), "\r\n\r\n"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		if n, _ := Length(b); n < 0 {
			t.Fatalf("the length is %d", n)
		}
		m, err := Parse(b)
		if m == nil {
			return
		}
		if refusal := m.Response(400, "tag").Bytes(); bytes.Count(refusal, headEnd) != 1 {
			t.Fatalf("the refusal is %q", refusal)
		}
		if err != nil {
			return
		}
		wire := m.Bytes()
		again, err := Parse(wire)
		if n, _ := Length(wire); err != nil || n != len(wire) {
			t.Fatalf("%q has length %d, and error %v", wire, n, err)
		}
		m.Delete("Content-Length")
		again.Delete("Content-Length")
		if !slices.Equal(m.Headers, again.Headers) || !reflect.DeepEqual(m.Response(200, ""), again.Response(200, "")) || !bytes.Equal(m.Body, again.Body) {
			t.Fatalf("%q became %q", m.Bytes(), again.Bytes())
		}
	})
}

// FuzzValue gives any text to each reader of a header's value.
func FuzzValue(f *testing.F) {
	for _, seed := range []string{"sip:1;rn=2@[::1]:5070;user=phone?a=b", `"a\"" <tel:+1>;tag=1, b`, "SIP/2.0/UDP [::1]:1;rport", "Q.850;cause=1"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, value string) {
		if u, err := ParseURI(AddressURI(value)); err == nil && u.Scheme == "sip" && (u.Host == "" || u.Port == 0) {
			t.Fatalf("got %+v", u)
		}
		m := &Message{Headers: []Header{{"Via", value}, {"Reason", value}, {"CSeq", value}}}
		if via, ok := m.Via(); ok && (via.Host == "" || via.Port == 0) {
			t.Fatalf("got %+v", via)
		}
		if cause, ok := m.Cause(); ok != (cause > 0) || cause > 127 {
			t.Fatalf("got cause %d", cause)
		}
		m.CSeq()
		before := m.List("Via")
		m.Push("Via", "top")
		m.Pop("Via")
		if !slices.Equal(m.List("Via"), before) {
			t.Fatalf("%q became %q", before, m.List("Via"))
		}
	})
}

func TestSpacesThatDoNoHarm(t *testing.T) {
	text := strings.Replace(plain, "SIP/2.0\r\n", "SIP/2.0 \t\r\nContent-Type: APPLICATION / sdp\r\n", 1)
	m, err := Parse([]byte(text + "v=0"))
	if err != nil || m.URI != "sip:a@h" || string(m.Description()) != "v=0" {
		t.Errorf("got %+v, %v", m, err)
	}
}
