package gmsc

import (
	"fmt"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/sip"
)

const (
	// The numbers 1011110001 and 1022220002, as a parameter's length and value, and in URIs.
	firstNumber, lastNumber = "07 03 10 01 11 11 00 10 ", "07 03 10 01 22 22 00 20 "
	firstURI, lastURI       = "<sip:+821011110001@HOST;user=phone", "<sip:+821022220002@HOST;user=phone"
	anonymous               = `From: "Anonymous" <sip:anonymous@anonymous.invalid>`
)

func TestIAMBecomesINVITE(t *testing.T) {
	for name, c := range map[string]struct {
		parameters string
		change     func(*Config, *SIPPeer)
		want       []string
	}{
		"national":                  {callingNational, nil, []string{"From: <sip:+821099000001@", "P-Asserted-Identity: <sip:+821099000001@", "!Privacy", "!Diversion", "RTP/AVP 8 0"}},
		"international":             {"0a 08 04 13 44 02 97 64 00 10 ", nil, []string{"From: <sip:+442079460001@"}},
		"subscriber":                {"0a 04 01 13 21 43 ", nil, []string{"From: <sip:1234;phone-context=+82@"}},
		"no caller":                 {"", nil, []string{"From: <sip:HOST>", "!Privacy"}},
		"unavailable":               {"0a 02 00 0b ", nil, []string{"From: <sip:HOST>", "!Privacy"}},
		"restricted":                {"0a 07 03 17 01 99 00 00 10 ", nil, []string{anonymous, "P-Asserted-Identity: <sip:+821099000001@", "Privacy: id"}},
		"restricted, to a stranger": {"0a 07 03 17 01 99 00 00 10 ", untrusted, []string{anonymous, "!1099000001", "Privacy: id"}},
		"additional":                {callingNational + "c0 08 06 03 10 01 11 11 00 10 ", nil, []string{"From: " + firstURI, "P-Asserted-Identity: <sip:+821099000001@"}},
		"diverted once": {"0b " + firstNumber + "13 02 13 11 ", nil, []string{
			"To: " + firstURI, "Diversion: " + firstURI + ">;reason=user-busy;counter=1;privacy=off\r",
			"History-Info: " + firstURI + ">;index=1, <sip:+822089460010@HOST;user=phone;cause=486>;index=1.1;mp=1\r",
		}},
		"diverted three times": {"0b " + lastNumber + "28 " + firstNumber + "13 02 33 23 ", nil, []string{
			"Diversion: " + lastURI + ">;reason=no-answer;counter=2;privacy=off\r\nDiversion: " + firstURI + ">;reason=unconditional;counter=1",
			"<sip:unknown@unknown.invalid;cause=302>;index=1.1;mp=1, " + lastURI + ";cause=404>;index=1.1.1;mp=1.1, ", ";cause=408>;index=1.1.1.1;",
		}},
		"original number alone":    {"28 " + firstNumber, nil, []string{"To: " + firstURI, "Diversion: " + firstURI + ">;reason=unknown"}},
		"diverted privately":       {"0b " + firstNumber + "13 02 04 f1 ", nil, []string{"To: <sip:+822089460010@", "reason=unknown;counter=1;privacy=full", firstURI + "?Privacy=history>"}},
		"privately, to a stranger": {"0b 07 03 14 01 11 11 00 10 ", untrusted, []string{"!1011110001", "!Privacy=history", "Diversion: <sip:anonymous@"}},
		"carrier":                  {"23 03 20 76 98 ", nil, []string{"INVITE sip:+822089460010;cic=+82-6789;npdi@"}},
	} {
		t.Run(name, func(t *testing.T) { newGateway(t, "korea", c.change).fromISUP(c.parameters, c.want...) })
	}
}

func TestINVITEBecomesIAM(t *testing.T) {
	const speech = "00 02 " + iamToISUP
	for name, c := range map[string]struct {
		lines []string
		want  string
	}{
		"national":     {nil, speech + callingNational},
		"from abroad":  {[]string{"From: <tel:+33612345678>;tag=a"}, speech + "0a 08 84 13 33 16 32 54 76 08 "},
		"in a context": {[]string{"From: <tel:0612345678;phone-context=+33>;tag=a"}, speech + "0a 08 84 13 33 16 32 54 76 08 "},
		"in a domain":  {[]string{"From: <tel:7042;phone-context=example.com>;tag=a"}, speech},
		"asserted": {
			[]string{"P-Asserted-Identity: <sip:a@b>, <tel:+33612345678>"},
			speech + "0a 08 84 13 33 16 32 54 76 08 c0 08 06 03 10 01 99 00 00 10 ",
		},
		"private":   {[]string{"Privacy: none", "Privacy: critical; ID"}, speech + "0a 07 03 17 01 99 00 00 10 "},
		"anonymous": {[]string{anonymous + ";tag=a", "P-Asserted-Identity: <tel:+821099000001>"}, speech + "0a 07 03 17 01 99 00 00 10 "},
		"other To":  {[]string{"To: <tel:+821011110001>"}, speech + callingNational + "28 " + firstNumber},
		"Diversion": {
			[]string{`Diversion: <tel:+821022220002>;reason="no-answer";counter=2, "a, b" <sip:+821011110001@h>;reason=user-busy`},
			speech + callingNational + "13 02 13 23 0b " + lastNumber + "28 " + firstNumber,
		},
		"private Diversion": {
			[]string{"Diversion: <tel:+821011110001>;reason=unconditional;privacy=full"},
			speech + callingNational + "13 02 34 31 0b 07 03 14 01 11 11 00 10 28 07 03 14 01 11 11 00 10 ",
		},
		"History-Info": {
			[]string{
				"History-Info: <sip:+821011110001@h>;index=1, <sip:phone@h>;index=1.1;rc=1, <sip:+821022220002@h;cause=302?Privacy=history>;index=1.2;mp=1",
				"History-Info: <sip:+822079460010@h;cause=503>;index=1.2.1;mp=1.2",
			},
			speech + callingNational + "13 02 33 62 0b 07 03 14 01 22 22 00 20 28 " + firstNumber,
		},
		"older History-Info": {
			[]string{"History-Info: <sip:+821011110001@h?Reason=SIP%3Bcause%3D486>;index=1, <sip:+822079460010@h>;index=1.1"},
			speech + callingNational + "13 02 13 11 0b " + firstNumber + "28 " + firstNumber,
		},
		"history of a query": {[]string{"History-Info: <sip:+822079460010@h?Reason=SIP%3Bcause%3D302>;index=1, <sip:+822079460010;npdi@h>;index=1.1"}, speech + callingNational},
		"G.711":              {[]string{sdp("m=audio 4 RTP/AVP 8")}, "03 02 " + iamToISUP + callingNational},
		"AMR":                {[]string{sdp("m=audio 4 RTP/AVP 96 8\r\na=rtpmap:96 AMR/8000")}, speech + callingNational},
		"CLEARMODE":          {[]string{sdp("m=audio 4 RTP/AVP 99\r\na=rtpmap:99 clearmode/8000")}, "02 02 " + iamToISUP + callingNational + "1d 02 88 90 "},
	} {
		t.Run(name, func(t *testing.T) {
			g := newGateway(t, "korea", nil)
			g.invite(toISUP, c.lines...)
			g.sends("2: " + fromSIPHead + c.want + notPorted)
		})
	}
}

func TestWhatIsRefusedBeforeAnyIAM(t *testing.T) {
	g := newGateway(t, "korea", nil)
	for _, c := range [][4]string{
		{toISUP, "Require: unheard-of", "420", "Unsupported: unheard-of"},
		{toISUP, enclosing(plainIAM), "415", "Accept: application/sdp"},
		{toISUP, "Content-Type: text/x\r\n\r\nx", "415", "text/x"},
		{toISUP, sdp("m=video 4 RTP/AVP 31"), "488", "cause=65"},
		{toISUP + ";m-new=1", "X: y", "400", "mandatory parameter"},
		{toISUP + ";cic=x", "X: y", "400", "cic: "},
		{"tel:2079460010;phone-context=example.com", "X: y", "484", "not among this exchange's contexts"},
	} {
		g.invite(c[0], c[1])
		g.gets(c[2], c[3])
	}
	g.invite("sip:2079460010;npdi;phone-context=example.com@example.com;user=phone", "Content-Disposition: signal;handling=optional", "Content-Type: text/x\r\n\r\nx")
	g.sends("2: " + fromSIPHead + "00 02 " + iamToISUP + callingNational + notPorted)

	g = newGateway(t, "korea", func(cfg *Config, _ *SIPPeer) { cfg.SIP.Contexts = []string{"IMS.example"} })
	g.invite("tel:2079460010;npdi;phone-context=ims.example")
	g.sends("2: " + fromSIPHead + "00 02 " + iamToISUP + callingNational + notPorted)
}

func TestCalledNumbersFromAbroad(t *testing.T) {
	abroad := func(peer mtp3.PointCode) func(*Config, *SIPPeer) {
		return func(cfg *Config, _ *SIPPeer) {
			cfg.Routes = append(cfg.Routes, Route{Kind: ByDefault, Peers: []mtp3.PointCode{peer}})
		}
	}
	g := newGateway(t, "korea", abroad(donor))
	g.invite("tel:0612345678;phone-context=+33")
	g.sends("2: " + fromSIPHead + "00 02 0a 08 84 10 33 16 32 54 76 08 " + callingNational + "3d 01 1f 00")

	g = newGateway(t, "korea", abroad(21))
	g.give(caller, iamHead+"00 08 84 10 33 16 32 54 76 08")
	g.other.gets("INVITE sip:+33612345678@")
	g.invite("tel:+12025331234;tgrp=a;rn=+1-202-544-0000;npdi;isub=a@b")
	g.other.gets("INVITE sip:+12025331234;isub=a%40b;npdi;rn=+12025440000;tgrp=a@")
	newPhone(t, g.to).invite("tel:+12025331234;tgrp=a;rn=+1-202-544-0000;npdi")
	g.other.gets("INVITE sip:+12025331234;tgrp=a@")
}

func TestBearerTowardSIP(t *testing.T) {
	const unrestricted = "01 00 01 00 20 01 0a 02 02 " + iamToSIP + "00"
	g := newGateway(t, "korea", nil)
	g.give(caller, unrestricted)
	g.reply(g.gets("INVITE", "m=audio 9 RTP/AVP 97\r", "a=rtpmap:97 CLEARMODE/8000"), "200 OK", sdp("m=audio 4 RTP/AVP 97\r\na=rtpmap:97 CLEARMODE/8000"))
	g.sends("1: 01 00 07 16 14 00")

	g = newGateway(t, "korea", nil)
	g.give(caller, unrestricted)
	g.reply(g.gets("INVITE"), "200 OK", sdp("m=audio 4 RTP/AVP 8"))
	g.gets("BYE", "cause=65")
	g.sends("1: 01 00 0c 02 00 02 83 c1")

	newGateway(t, "korea", nil).step(caller, "01 00 01 00 20 01 0a 04 02 "+iamToSIP+"00", "1: 01 00 0c 02 00 02 83 c1")

	g = newGateway(t, "korea", nil) // 64 kbit/s preferred falls back to speech, and the caller is told
	g.give(caller, "01 00 01 00 20 01 0a 06 02 "+iamToSIP+"3e 01 00 00")
	g.reply(g.gets("INVITE", "!CLEARMODE"), "200 OK")
	g.sends("1: 01 00 07 16 14 01 35 01 00 00")

	g = newGateway(t, "ansi", nil)
	g.give(caller, "01 00 01 00 20 11 0a 03 05 00 02 88 90 07 03 10 02 98 64 00 01")
	g.gets("INVITE", "CLEARMODE")
	g.invite(toISUP+";cic=+82-678", "From: <sip:a@b>;tag=a", sdp("m=audio 4 RTP/AVP 99\r\na=rtpmap:99 CLEARMODE/8000"))
	g.sends("2: 01 00 01 00 20 10 0a 03 05 0c 02 88 90 07 03 10 02 97 64 00 01 c5 03 21 76 08 3d 01 1f 00")
}

func TestAnUnknownParameterThatPlainSIPCannotCarry(t *testing.T) {
	newGateway(t, "korea", nil).step(caller, iamHead+iamToSIP+"f0 01 aa 39 02 f0 80 00", "1: 01 00 0c 02 00 03 82 e3 f0")
	newGateway(t, "korea", nil).fromISUP("f0 01 aa 39 02 f0 c0 ")
}

func TestProgressCrosses(t *testing.T) {
	const early, forwarded, progress, alerting = "1: 01 00 06 12 14 00", "1: 01 00 2c 06 00", "1: 01 00 2c 02 00", "1: 01 00 2c 01 00"
	g := newGateway(t, "korea", nil)
	invite := g.fromISUP("")
	for _, status := range []string{"181", "183", "183", "180", "181", "182", "200"} {
		g.reply(invite, status+" x")
	}
	g.sends(early, forwarded, progress, alerting, forwarded, progress, "1: "+anm)

	g = newGateway(t, "korea", nil)
	g.invite(toISUP)
	g.next()
	for _, c := range [][2]string{{"06 12 14 00", "183"}, {"2c 04 00", "181"}, {"2c 01 00", "180"}, {"2c 03 00", "183"}, {"09 00", "200"}} {
		g.give(donor, "01 00 "+c[0])
		g.gets(c[1], "!ISUP")
	}
}

func TestAnAnnouncementCrosses(t *testing.T) {
	g := newGateway(t, "korea", nil)
	g.reply(g.fromISUP(""), "183 x", "Reason: Q.850;cause=17", sdp("m=audio 4 RTP/AVP 8"))
	g.sends("1: 01 00 06 12 14 01 29 01 01 12 02 8a 91 00")
	g.invite(toISUP)
	g.next()
	g.give(donor, "01 00 06 12 14 01 12 02 82 91 00")
	g.gets("183", "cause=17")
}

func TestAProxyScreensIdentityInEveryMessage(t *testing.T) {
	const asserted = "P-Asserted-Identity: <tel:+821011110001>"
	g := newGateway(t, "korea", untrusted)
	g.other.invite("tel:+822089460010;npdi", asserted, "P-Preferred-Identity: <tel:+821011110001>")
	g.reply(g.gets("INVITE", asserted, "!P-Preferred"), "200 OK", asserted, "Contact: <sip:"+g.addr.String()+">")
	g.other.within(g.other.gets("200", "!"+asserted), "BYE", 2, asserted, "Privacy: id")
	g.reply(g.gets("BYE", "!"+asserted), "200 OK", asserted)
	g.other.gets("200", "!"+asserted)
}

func TestARedirectionMayNameAHost(t *testing.T) {
	g := newGateway(t, "korea", nil)
	third := newPhone(t, g.to)
	contact := fmt.Sprint("sip:voicemail@localhost:", third.addr.Port())
	g.reply(g.fromISUP(""), "302 x", "Contact: <"+contact+"?Subject=x>")
	third.gets("INVITE " + contact + " ")

	g = newGateway(t, "korea", untrusted)
	g.reply(g.fromISUP(""), "302 x", "Contact: <"+contact+">")
	g.sends("1: 01 00 0c 02 00 02 8a 97")
}

func TestCause44IsTriedOnAnotherCircuit(t *testing.T) {
	const unavailable = " 00 0c 02 00 02 82 ac"
	g := newGateway(t, "korea", func(cfg *Config, _ *SIPPeer) { cfg.Trunks[1].Circuits = []isup.Range{{First: 1, Last: 2}} })
	g.invite(toISUP)
	first := g.next()
	g.give(donor, first[3:5]+unavailable)
	second := g.next()
	if second[5:] != first[5:] || second[:5] == first[:5] {
		t.Fatalf("after %s came %s", first, second)
	}
	g.sends(first[:5] + " 00 10 00")
	g.give(donor, second[3:5]+" 00 06 16 14 00")
	g.gets("180")

	g = newGateway(t, "korea", nil) // which has no other circuit
	g.invite(toISUP)
	g.next()
	g.give(donor, "01"+unavailable)
	g.gets("503", "cause=34")
}

func TestCausesCross(t *testing.T) {
	for _, c := range [][3]string{
		{"603 x", "X: y", "02 80 95"},
		{"488 x", `Warning: 305 h "format"`, "02 8a c1"},
		{"488 x", "X: y", "02 8a 9f"},
		{"301 x", "Contact: <tel:+821011110001>", "0b 8a 96 04 07 03 10 01 11 11 00 10"},
		{"302 x", "Contact: <tel:+821011110001>", "0b 8a 97 04 07 03 10 01 11 11 00 10"},
	} {
		g := newGateway(t, "korea", untrusted)
		g.reply(g.fromISUP(""), c[0], c[1])
		g.sends("1: 01 00 0c 02 00 " + c[2])
	}
	for cause, want := range map[string][]string{
		"02 82 96":                            {"410", "cause=22"},
		"0b 82 96 04 07 03 10 01 11 11 00 10": {"301", "Contact: <sip:+821011110001@"},
		"09 82 97 70 05 91 33 33 36 31":       {"302", "Contact: <sip:+3361@"},
	} {
		g := newGateway(t, "korea", nil)
		g.invite(toISUP)
		g.next()
		g.give(donor, "01 00 0c 02 00 "+cause)
		g.gets(want[0], want[1])
	}
}

func TestRedirectionsAreFollowed(t *testing.T) {
	for name, change := range map[string]func(*Config, *SIPPeer){"trusted": nil, "untrusted": untrusted} {
		t.Run(name, func(t *testing.T) {
			for _, user := range []string{"+822089460010", "+822089460010;npdi"} {
				g := newGateway(t, "korea", change)
				third := newPhone(t, g.to)
				g.reply(g.fromISUP(""), "302 x", "Contact: <sip:"+user+"@"+g.addr.String()+";x>;q=0.1, <sip:"+user+"@"+g.other.addr.String()+">;q=0.9")
				g.other.reply(g.other.gets("INVITE sip:+822089460010"), "301 x", "Contact: <sip:"+user+"@"+third.addr.String()+">")
				third.reply(third.gets("INVITE sip:"+user+"@"+third.addr.String()+" "), "180 x")
				g.sends("1: " + acm)
			}
		})
	}
	t.Run("npdi alone, and no place", func(t *testing.T) {
		g := newGateway(t, "korea", nil)
		g.give(caller, iamHead+"06 04 06 10 41 40 7d 07 03 90 02 97 64 00 01 00")
		g.reply(g.gets("INVITE sip:+822079460010;npdi;rn=1404"), "302 x", "Contact: <"+toISUP+">")
		g.sends("2: " + iamHead + iamToISUP + "8d 01 82 39 02 8d c0 3d 01 0f 00")
	})
	t.Run("as a proxy, in a loop", func(t *testing.T) {
		g := newGateway(t, "korea", nil)
		third := newPhone(t, g.to)
		g.other.invite("tel:+822089460010;npdi")
		for _, hop := range [][2]*phone{{g.phone, third}, {third, g.phone}, {g.phone, third}} {
			hop[0].reply(hop[0].gets("INVITE"), "302 x", "Contact: <sip:+822089460010@"+hop[1].addr.String()+">")
		}
		g.other.gets("482", "cause=25")
	})
	t.Run("to another number", func(t *testing.T) {
		g := newGateway(t, "korea", nil)
		g.reply(g.fromISUP(""), "302 x", "Contact: <"+toISUP+">")
		const dialled = "07 03 10 02 98 64 00 01 "
		g.sends("2: " + iamHead + iamToISUP + "8d 01 82 13 02 53 51 0b " + dialled + "28 " + dialled + "39 02 8d c0 3d 01 0f 00")
	})
}

func TestCarrierCodes(t *testing.T) {
	carriers := func(cfg *Config, _ *SIPPeer) {
		cfg.RN = number.MustParse("1401")
		cfg.Carriers = map[Digits]Digits{number.MustParse("1111"): cfg.RN, number.MustParse("4444"): number.MustParse("1404")}
	}
	g := newGateway(t, "korea", carriers)
	g.invite("tel:+822079460010;cic=+82-678")
	g.sends("2: " + fromSIPHead + "00 02 " + iamToISUP + callingNational + "23 03 a0 76 08 3d 01 1f 00")
	g.other.invite("tel:+822079460010;cic=4444;cic-context=+82")
	g.gets("INVITE sip:+822079460010;cic=4444;cic-context=+82@")
	g.other.invite("tel:+822089460010;npdi;cic=+82-1111")
	g.gets("INVITE sip:+822089460010;npdi@")
	if g.asked() != 0 {
		t.Error("a call for another carrier was queried")
	}
	for _, from := range []func(gateway){
		func(g gateway) { g.invite("tel:+822079460010;cic=+82-1111") },
		func(g gateway) { newPhone(t, g.to).invite("tel:+822079460010;cic=+82-4444") },
	} {
		g := newGateway(t, "korea", carriers)
		from(g)
		if iam := g.next(); g.asked() != 1 || !strings.HasPrefix(iam, "3: ") || strings.Contains(iam, " 23 03 ") {
			t.Errorf("%d queries, and then %s", g.asked(), iam)
		}
	}
}

func TestADiversionSurvivesBothHeaders(t *testing.T) {
	g := newGateway(t, "korea", nil)
	x, to := g.x, g.x.sip.trunks[20]
	by := rapid.Custom(func(t *rapid.T) diverter {
		dn := number.MustParse(rapid.StringMatching(`010[0-9]{8}`).Draw(t, "number"))
		return diverter{party{number: dn, private: rapid.Bool().Draw(t, "private")}, divertReason(rapid.IntRange(0, 6).Draw(t, "reason"))}
	})
	rapid.Check(t, func(t *rapid.T) {
		var d diversion
		for _, next := range rapid.SliceOfN(by, 1, maxDiversions).Draw(t, "diversions") {
			d.add(next, 1)
		}
		m, iam := new(sip.Message), new(isup.Message)
		x.sip.addDiversion(m, d, number.MustParse("02079460010"), to)
		x.writeDiversion(iam, &x.cfg.Profile, d)
		listed := x.readDiversions(m.List("Diversion"))
		if x.readSIPDiversion(m) != d || x.readDiversion(iam) != d || listed.count != d.count || listed.last.party != d.last.party {
			t.Fatalf("%+v was written as %v and %v", d, m.Headers, iam)
		}
	})
}

// FuzzTranslation gives the gateway's readers any text and octets. What it writes from them must stay in its own headers.
func FuzzTranslation(f *testing.F) {
	x := newGateway(f, "korea", nil).x
	f.Add(`"a" <sip:+821011110001;isub=a@h;cause=302?Privacy=history&Reason=SIP%3Bcause%3D486>;index=1;mp=1;reason=x;counter=9, <tel:1;cic=+1-2>`,
		testtool.Hex(iamHead+iamToSIP+callingNational+"0b "+firstNumber+"13 02 13 13 23 03 20 76 98 00"))
	f.Add("m=audio 4 RTP/AVP 99\r\na=rtpmap:99 CLEARMODE/8000\r\n", testtool.Hex("01 00 0c 02 00 09 82 97 70 05 91 33 33 36 31"))
	f.Fuzz(func(t *testing.T, value string, wire []byte) {
		readStream(value).refuses(isup.Medium64k)
		in := &sip.Message{Headers: []sip.Header{{Name: "Diversion", Value: value}, {Name: "History-Info", Value: value}, {Name: "From", Value: value}}}
		var iam isup.Message
		_ = iam.Decode(wire, mtp3.ITU) // what was read before a fault is input too
		cause, _ := iam.Cause()
		x.destinationIn(cause)
		x.readCarrier(&iam)
		mediumOf(&iam)
		hidePrivateNumbers(&iam)
		if told := x.readSIPDiversion(in); told.count > 0 {
			x.writeDiversion(&iam, &x.cfg.Profile, told)
		}
		called, err := x.readURI(sip.AddressURI(value))
		if err != nil {
			called = sipAddress{dn: number.MustParse("02079460010")}
		}
		out := x.sip.newInvite(&Call{x: x, req: request{dn: called.dn, calling: x.readCalling(in, true).number}}, x.sip.trunks[20], &iam)
		out.URI = x.sip.writeURI(called, "h")
		out.Push("Via", "SIP/2.0/UDP h;branch=z9hG4bK1")
		if again, err := sip.Parse(out.Bytes()); err != nil || len(again.Headers) != len(out.Headers)+1 || strings.Count(out.URI, "@") != 1 {
			t.Fatalf("%v: %s", err, out.Bytes())
		}
	})
}
