package sipstack

import (
	"maps"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/portlab-ss7/portlab/internal/siptext"
	"github.com/portlab-ss7/portlab/sip"
)

// The examples are those of RFC 2617 3.5 and RFC 7616 3.9.1.
func TestDigestsOfTheRFCs(t *testing.T) {
	const newer = `Digest username="Mufasa", realm="http-auth@example.org", uri="/dir/index.html", nc=00000001, qop=auth, ` +
		`nonce="7ypf/xlj9XXwfDPEoM4URrv/xwf94BcCAzFZH4GiTo0v", cnonce="f2/wE4q74E6zIJEtWaHKaf5wv/H5QzzpXusqGemxURZJ", algorithm=`
	for _, c := range [][3]string{
		{`Digest username="Mufasa", realm="testrealm@host.com", nonce="dcd98b7102dd2f0e8b11d0f600bfb0c093", uri="/dir/index.html", ` +
			`qop=auth, nc=00000001, cnonce="0a4f113b"`, "Circle Of Life", "6629fae49393a05397450978507c4ef1"},
		{newer + "MD5", "Circle of Life", "8ca523f5e9506fed4657c9700eebdbec"},
		{newer + "SHA-256", "Circle of Life", "753927fa0e85d155564e2e272a28d1802ca10daf4496794697cf8db5856cb6c1"},
	} {
		if got := parseDigest(c[0]).response(sip.Password(c[1]), &sip.Message{Method: "GET"}); got != c[2] {
			t.Errorf("%s: got %s", c[0], got)
		}
	}
}

func TestACallerAnswersChallenges(t *testing.T) {
	agent := Agent{Credentials: []sip.Credential{{User: "any", Password: "p"}, {Realm: "far", User: "alice", Password: "secret"}}}
	inVirtualTime(t, agent, func(p *party) {
		p.answer(p.calls(), "407 Who", `Proxy-Authenticate: Basic realm="near"`, `Proxy-Authenticate: Digest realm="near", nonce="1", algorithm=AKAv1-MD5`,
			`Proxy-Authenticate: Digest realm="near", nonce="2", algorithm=SHA-256, qop="auth-int,auth", opaque="o\"", stale=true`,
			`Proxy-Authenticate: Digest realm="near", nonce="3", algorithm=MD5, stale=true`)
		p.next("ACK ")
		invite := p.next("INVITE ", "CSeq: 2 ", `Proxy-Authorization: Digest username="any", realm="near", nonce="2", uri="sip:b@127.0.0.2"`,
			`opaque="o\"", algorithm=SHA-256, qop=auth, nc=00000001`, `!nonce="3"`)
		p.answer(invite, "401 Who", `WWW-Authenticate: Digest realm="far", nonce="n"`)
		p.next("ACK ")
		// md5sum gives this for the form of RFC 2069.
		invite = p.next("INVITE ", "CSeq: 3 ", "nc=00000002", "!nc=00000001",
			"\nAuthorization: "+`Digest username="alice", realm="far", nonce="n", uri="sip:b@127.0.0.2", response="c50f87ab167c45d20629f09a8e5d8e77"`+"\r")
		p.answer(invite, "200 OK")
		p.next("ACK ", "CSeq: 3 ", invite.header("Authorization"), invite.header("Proxy-Authorization"))

		p.answer(p.hangsUp(), "401 Who", `WWW-Authenticate: Digest realm="far", nonce="old"`)
		p.answer(p.next("BYE ", "CSeq: 5 ", `nonce="old"`), "401 Who", `WWW-Authenticate: Digest realm="far", nonce="new", stale=TRUE`)
		p.answer(p.next("BYE ", "CSeq: 6 ", `nonce="new"`, `!nonce="old"`), "401 Wrong", `WWW-Authenticate: Digest realm="far", nonce="next"`)
		p.wasTold("200, BYE 401")
	})
}

func TestChallengesEnd(t *testing.T) {
	const challenge = `WWW-Authenticate: Digest realm="r", nonce="n", stale=true`
	inVirtualTime(t, Agent{Credentials: []sip.Credential{{User: "u", Password: "p"}}}, func(p *party) {
		p.answer(p.calls(), "401 Who", challenge)
		for range maxRetries {
			p.next("ACK ")
			p.answer(p.next("INVITE "), "401 Who", challenge)
		}
		p.next("ACK ")
		p.wasTold("401")
	})
	inVirtualTime(t, Agent{Credentials: []sip.Credential{{Realm: "other", User: "u", Password: "p"}}}, func(p *party) {
		p.answer(p.calls(), "401 Who", challenge)
		p.next("ACK ")
		p.wasTold("401")
	})
}

func TestAChallengerTakesEachRightAnswerOnce(t *testing.T) {
	inVirtualTime(t, Agent{}, func(p *party) {
		p.challenger = NewChallenger(sip.Challenge{Realm: "lab", Users: []sip.Credential{{User: "alice", Password: "secret"}}})
		p.invited()
		nonce := parseDigest(p.next("SIP/2.0 407", "algorithm=SHA-256, qop=\"auth\"\r", "algorithm=MD5, qop=\"auth\"\r").header("Proxy-Authenticate"))["nonce"]
		try := func(password sip.Password, changes digest, status, part string) {
			t.Helper()
			d := digest{"username": "alice", "realm": "lab", "nonce": nonce, "uri": "sip:b@127.0.0.1", "qop": "auth", "nc": "00000001", "cnonce": "c"}
			maps.Copy(d, changes)
			d["response"] = d.response(password, &sip.Message{Method: sip.Invite})
			p.sent = nil
			p.invited("Proxy-Authorization: "+d.String(), `Proxy-Authorization: Digest realm="next"`)
			p.next("SIP/2.0 "+status, part)
			if status == "100" {
				p.has(wire(p.invite.Request.Bytes()), "!alice", `realm="next"`)
				p.do(p.session.Close)
			}
		}
		try("wrong", nil, "407", "!stale")
		try("secret", digest{"username": "bob"}, "407", "!stale")
		try("secret", digest{"algorithm": "SHA-512-256"}, "407", "!stale")
		try("secret", digest{"nonce": "1" + nonce[1:]}, "407", "stale=true")
		try("secret", nil, "100", "")
		try("secret", nil, "407", "stale=true")
		try("secret", digest{"qop": ""}, "407", "stale=true")
		try("secret", digest{"nc": "00000002", "algorithm": "SHA-256"}, "100", "")
		p.wait(nonceLife + time.Second)
		try("secret", digest{"nc": "00000003"}, "407", "stale=true")
	})
}

func TestAForgottenNonceIsStale(t *testing.T) {
	c := NewChallenger(sip.Challenge{})
	first := c.newNonce()
	for nonce, i := first, 0; i <= maxNonces; nonce, i = c.newNonce(), i+1 {
		if err := c.spend(nonce, 1); err != nil {
			t.Fatal(err)
		}
	}
	if err := c.spend(first, 1); err == nil || len(c.counts) != maxNonces {
		t.Errorf("%d are kept, and the first got %v", len(c.counts), err)
	}
}

func TestADigestsTextStaysInItsParameter(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text := rapid.StringOf(rapid.RuneFrom([]rune("\"\\,=<> a\x00é")))
		d := digest{"realm": text.Draw(t, "realm"), "nonce": text.Draw(t, "nonce"), "opaque": text.Draw(t, "opaque")}
		if got := parseDigest(d.String()); !maps.Equal(got, d) || siptext.BreaksLine(d.String()) {
			t.Fatalf("%q became %q", d.String(), got)
		}
	})
}

// FuzzDigest holds that the answer to any challenge repeats it, and that no text is taken as proof.
func FuzzDigest(f *testing.F) {
	f.Add(`Digest realm="a,\"b", nonce=1, qop="auth", algorithm=md5-sess, username="u", response=""`)
	f.Add(`digest nonce="\`)
	credentials := []sip.Credential{{User: "u", Password: "p"}}
	f.Fuzz(func(t *testing.T, value string) {
		request := sip.NewRequest(sip.Invite, "sip:h")
		if NewChallenger(sip.Challenge{Users: credentials}).verify(parseDigest(value), request) == nil {
			t.Fatal("it was let in")
		}
		var all authorizations
		if !all.learn(&sip.Message{Headers: []sip.Header{{Name: "WWW-Authenticate", Value: value}}}, credentials) {
			return
		}
		all.sign(request)
		asked, got := parseDigest(value), parseDigest(request.Get("Authorization"))
		if got["realm"] != asked["realm"] || got["nonce"] != asked["nonce"] || got["username"] != "u" || got["response"] != got.response("p", request) {
			t.Fatalf("got %q", request.Get("Authorization"))
		}
	})
}
