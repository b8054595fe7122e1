package gmsc

import (
	"strings"
	"testing"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/number"
)

const (
	// portedIAM is for 2079460010 at RN 1403.
	portedIAM = iamHead + "06 04 06 10 41 30 7d 07 03 90 02 97 64 00 01 8d 01 83 "
	hops      = "3d 01 0f 00"
)

// acrossSIPI returns two gateways that a SIP-I trunk joins. The near one sends it range 0208 and RN 1404, which the far one has by ISUP.
func acrossSIPI(t *testing.T, profile string) (near, far *rig) {
	a, b := listenSIP(t), listenSIP(t)
	near = gatewayOn(t, a, profile, func(cfg *Config, peer *SIPPeer) {
		cfg.Scheme, peer.Encapsulation, peer.Address = QoR, SIPI, b.Addr()
	}).rig
	far = newRig(t, QoR, profile, func(cfg *Config) {
		withoutTrunkPrefix(cfg)
		cfg.Profile.Priorities = false
		cfg.SIP = &SIPConfig{Socket: b, Peers: []SIPPeer{{Code: 20, Address: a.Addr(), Trusted: true, Encapsulation: SIPI}}}
		cfg.Routes = []Route{{Kind: ByDefault, Peers: []mtp3.PointCode{donor}}}
	})
	return near, far
}

func TestEveryParameterCrossesSIPI(t *testing.T) {
	const unknown = "f0 04 0d 0a 2d 2d 39 02 f0 80 "
	for name, c := range map[string][2]string{
		"many": {"korea", "01 00 01 11 61 01 0b 02 02 " + iamToSIP + "0a 07 03 15 01 99 00 00 10 1d 02 88 90 20 03 04 68 69 0b " + lastNumber + "28 " + firstNumber +
			"13 02 23 43 c0 08 06 03 10 01 11 11 00 10 03 04 7d 02 91 81 23 03 20 76 98 31 02 00 07 " + unknown},
		"ported":     {"korea", iamHead + "06 04 06 10 41 40 7d 07 03 90 02 97 64 00 01 8d 01 83 0a 04 01 11 21 43 28 " + firstNumber + unknown},
		"additional": {"korea", iamHead + iamToSIP + "0a 02 00 0b c0 08 06 03 10 01 11 11 00 10 "},
		"joined":     {"itu-concatenated", iamHead + "0c 0a 88 10 41 40 02 97 64 00 01 0f 0a 05 73 13 b1 c2 09 "},
		"ansi":       {"ansi", "01 00 01 00 20 11 0a 03 06 0a 03 80 90 a2 04 03 10 41 40 c0 08 c0 03 10 02 97 64 00 01 c4 03 21 43 65 ea 01 3d " + unknown},
	} {
		t.Run(name, func(t *testing.T) {
			near, far := acrossSIPI(t, c[0])
			near.give(caller, c[1]+hops)
			far.sends("2: " + c[1] + "3d 01 0d 00") // each gateway counts a hop
		})
	}
	near, far := acrossSIPI(t, "korea")
	near.give(caller, iamHead+iamToSIP+"00")
	far.next()
	for _, backward := range []string{
		"2d 02 00 02 04 68", "06 12 14 01 29 01 01 " + unknown + "00", "2c 05 01 0c " + firstNumber + "00", "2d 02 00 02 04 69", "2c 01 00",
		"09 01 21 " + lastNumber + unknown + "00", "0d 01 00", "0e 01 00",
	} {
		far.give(donor, "01 00 "+backward)
		near.sends("1: 01 00 " + backward)
	}
	for _, forward := range []string{"2c 02 01 2c 01 f9 00", "0d 00 00", "0e 00 00", "0c 02 05 03 81 9f 01 20 02 04 68 " + unknown + "00"} {
		near.give(caller, "01 00 "+forward)
		far.sends("2: 01 00 " + forward)
	}
}

func TestQoRCrossesSIPI(t *testing.T) {
	for profile, c := range map[string][2]string{
		"itu-separate-dn": {iamHead + "00 07 03 10 02 98 64 00 01", "84 8e"},
		"ansi":            {"01 00 01 00 20 01 0a 03 06 00 03 80 90 a2 07 03 10 02 98 64 00 01", "c4 9b"},
	} {
		near, far := acrossSIPI(t, profile)
		near.give(caller, c[0])
		offered := far.next()
		far.give(donor, "01 00 0c 02 00 02 "+c[1])
		again := near.next()
		if !strings.Contains(offered, " 85 01 81 ") && !strings.Contains(offered, " 20 21 0a ") || !strings.HasPrefix(again, "3: ") || near.asked() != 1 || far.asked() != 0 {
			t.Errorf("%s: %s, and then %s after %d and %d queries", profile, offered, again, near.asked(), far.asked())
		}
	}
}

func TestSIPIOnTheWire(t *testing.T) {
	g := newGateway(t, "korea", sipI)
	invite := g.fromISUP("", "MIME-Version: 1.0", "Content-Type: multipart/mixed;boundary=portlab\r", "\r\n\r\n--portlab\r\nContent-Type: application/sdp\r\n\r\nv=0",
		"--portlab\r\nContent-Type: application/ISUP;version=itu-t92+\r\nContent-Disposition: signal;handling=required\r\n\r\n"+
			octets(iamHead+iamToSIP+hops)+"\r\n--portlab--\r\n")
	g.reply(invite, "200 OK", enclosing("01 00 09 01 21 "+lastNumber+"00"))
	g.sends("1: 01 00 07 16 14 01 21 " + lastNumber + "00") // no ACM has come
	g.give(caller, relNormal)
	g.gets("BYE", "cause=16", "\r\n\r\n"+octets(relNormal))

	g = newGateway(t, "korea", sipI)
	g.invite("tel:+822079460010", "Content-Type: multipart/mixed; boundary=\"b b\"\r\n\r\n--b b\r\n"+sdp("m=audio 4 RTP/AVP 8")+"\r\n--b b\r\n"+enclosing(portedIAM+hops)+"\r\n--b b--")
	g.sends("3: " + portedIAM + "3d 01 0e " + callingNational + "00")
	g.give(recipient, acm)
	g.gets("180", "\r\n\r\n"+octets(acm))
	g.give(recipient, anm)
	ok := g.gets("200", "m=audio 9 RTP/AVP 8\r", "\r\n\r\n"+octets(anm)+"\r\n--")
	g.within(ok, "ACK", 1)
	g.within(ok, "INFO", 2, enclosing("01 00 12"))
	g.gets("400", "RSC does not belong")
	g.within(ok, "BYE", 3, "Reason: Q.850;cause=31", enclosing(relNormal))
	g.gets("200", "\r\n\r\n"+octets(rlc))
	g.sends("3: 01 00 0c 02 00 02 80 9f")
}

func TestTheURIWinsOverTheEnclosedIAM(t *testing.T) {
	const noCaller = "From: <sip:a@b>;tag=a"
	for uri, want := range map[string]string{
		"tel:+822079460010":                 "3: " + portedIAM + "3d 01 0e 00",
		"tel:+822079460010;npdi;rn=+821403": "3: " + portedIAM + "3d 01 0e 00",
		"sip:1403@h":                        "3: " + portedIAM + "3d 01 0e 00",
		"tel:+822079460010;npdi":            "2: " + iamHead + iamToISUP + "8d 01 82 3d 01 0e 39 02 8d c0 00",
		"tel:+822079460011;npdi":            "2: " + iamHead + "09 07 03 10 02 97 64 00 11 8d 01 82 3d 01 0e 39 02 8d c0 00",
	} {
		g := newGateway(t, "korea", sipI)
		g.invite(uri, noCaller, enclosing(portedIAM+hops))
		g.sends(want)
		if g.asked() != 0 {
			t.Errorf("%s was queried", uri)
		}
	}
	g := newGateway(t, "korea", func(cfg *Config, peer *SIPPeer) {
		sipI(cfg, peer)
		cfg.Routes = append(cfg.Routes, Route{Kind: ByRN, Prefix: number.MustParse("1405"), Peers: []mtp3.PointCode{21}})
	})
	g.invite(toISUP+";rn=+821405", "Privacy: id", enclosing(portedIAM+callingNational+hops))
	g.other.gets("INVITE sip:+822079460010;npdi;rn=1405", "!ISUP", anonymous)
	g.point.Do(func() {
		if !strings.Contains(g.log.String(), "the URI wins") {
			t.Errorf("the log is %q", g.log.String())
		}
	})
}

func TestAnUntrustedSIPIPeer(t *testing.T) {
	g := newGateway(t, "korea", func(_ *Config, peer *SIPPeer) { peer.Encapsulation, peer.Trusted = SIPI, false })
	g.fromISUP("0a 07 03 17 01 99 00 00 10 0b "+firstNumber+"13 02 04 01 ", "!1099000001", "!1011110001", "\x0a\x02\x03\x17\x0b\x02\x03\x10\x13")
	g.invite("tel:+822079460010", enclosing(iamHead+iamToISUP+"8d 01 82 00"))
	if iam := g.next(); g.asked() != 1 || !strings.Contains(iam, "8d 01 83") {
		t.Errorf("%d queries, and then %s", g.asked(), iam)
	}
}

func TestOnlyATrustedSIPIPeerNamesTheRecipient(t *testing.T) {
	for queries, trusted := range []bool{true, false} {
		g := newGateway(t, "korea", func(cfg *Config, peer *SIPPeer) {
			cfg.Scheme, peer.Encapsulation, peer.Trusted = Dropback, SIPI, trusted
		})
		g.give(caller, iamHead+"00 07 03 10 02 98 64 00 01")
		g.reply(g.gets("INVITE"), "410 x", enclosing("01 00 0c 02 04 02 84 97 0c 04 06 10 41 30 00"))
		if iam := g.next(); !strings.HasPrefix(iam, "3: ") || g.asked() != queries {
			t.Errorf("trusted %t: %d queries, and then %s", trusted, g.asked(), iam)
		}
	}
}

func TestEnclosuresThatAreRefused(t *testing.T) {
	g := newGateway(t, "korea", func(cfg *Config, peer *SIPPeer) {
		sipI(cfg, peer)
		servingTheNumber(cfg)
	})
	const optional = "Content-Disposition: signal;handling=optional\r\n"
	ansi := strings.Replace(enclosing(ansiIAM), "itu-t92+", "x1; base=ansi00", 1)
	for _, c := range [][3]string{
		{ansi, "415", "application/ISUP;version=itu-t92+"},
		{enclosing("01 00 01 00"), "400", "cannot be read"},
		{enclosing(acm), "400", "ACM does not belong"},
		{enclosing(iamHead + iamToISUP + "f0 01 aa 39 02 f0 82 00"), "500", "cause=99"},
		{optional + ansi, "180", "!ISUP"},
	} {
		g.invite(toISUP, c[0])
		g.gets(c[1], c[2])
	}
}

func TestASIPTPeerMayIgnoreTheISUP(t *testing.T) {
	g := newGateway(t, "korea", func(_ *Config, peer *SIPPeer) { peer.Encapsulation = SIPT })
	invite := g.fromISUP("", "signal;handling=optional")
	g.reply(invite, "180 x")
	g.reply(invite, "200 OK")
	g.sends("1: "+acm, "1: "+anm)
	g.give(caller, "01 00 0d 00 00")
	g.give(caller, relNormal)
	g.gets("BYE", "!ISUP")
}

func TestPlainSIPMeetsSIPI(t *testing.T) {
	g := newGateway(t, "korea", sipI)
	g.other.invite("tel:+822089460010;npdi", "Diversion: <tel:+821011110001>;reason=user-busy")
	invite := g.gets("INVITE", "Diversion: "+firstURI, octets("00 00 13 02 13 11 0b "+firstNumber))
	g.reply(invite, "183 x", enclosing(acm))
	g.other.gets("180", "!ISUP")
	g.reply(invite, "480 x", enclosing("01 00 0c 02 00 02 80 91"))
	g.other.gets("486", "cause=17", "!ISUP")
}
