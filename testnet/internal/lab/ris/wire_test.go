package ris

import (
	"strings"
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/sip"
)

const aSubscribe = "SUBSCRIBE sip:pbx@127.0.0.1 SIP/2.0\r\nVia: SIP/2.0/UDP 127.0.0.1:5070;branch=z9hG4bK1\r\nMax-Forwards: 70\r\n" +
	"From: <sip:a@b>;tag=1\r\nTo: <sip:b%C3%BCro@127.0.0.1>\r\nCall-ID: 1\r\nCSeq: 1 SUBSCRIBE\r\nContact: <sip:127.0.0.1:5070>\r\n" +
	"Event: portlab-routes;since=1700000000000000001\r\nExpires: 3600\r\nContent-Length: 0\r\n\r\n"

func TestRequests(t *testing.T) {
	for _, c := range []struct {
		old, new string
		status   int
	}{{"", "", 0}, {"portlab-routes", "presence", 489}, {"since=17", "since=x", 400}, {"3600", "-1", 400}, {"Contact:", "Subject:", 400}} {
		m, _ := sip.Parse([]byte(strings.Replace(aSubscribe, c.old, c.new, 1)))
		r, err := parseRequest(m)
		if c.status == 0 && (err != nil || r != request{"büro", time.Unix(1700000000, 1), time.Minute}) || c.status != 0 && (err == nil || sip.StatusOf(err) != c.status) {
			t.Errorf("with %q: %+v, %v", c.new, r, err)
		}
	}
}

func TestBadPages(t *testing.T) {
	const stamp = `{"stamp":"2024-01-15T09:30:00Z",`
	for _, body := range []string{"", "{}", `{"stamp":"9999-01-15T09:30:00Z"}`, stamp + `"entries":[{}]}`, stamp + `"entries":[{"dn":"01A"}]}`,
		stamp + `"entries":[{"dn":"01","rn":"1234567890123456"}]}`} {
		if p, err := parsePage([]byte(body)); err == nil {
			t.Errorf("%s is read as %+v", body, p)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(aSubscribe), []byte(`{"stamp":"2024-01-15T09:30:00.5Z","entries":[{"dn":"01098000001","rn":"1402","next_rn":"D012","effective":"2024-01-16T00:00:00Z"}],"more":true}`))
	f.Fuzz(func(t *testing.T, message, body []byte) {
		m, _ := sip.Parse(message)
		if m == nil {
			return
		}
		if r, err := parseRequest(m); err == nil && (r.expires < 0 || r.expires > maxExpires) {
			t.Fatalf("it expires in %s", r.expires)
		}
		if p, err := parsePage(body); err == nil {
			m, _ = sip.Parse([]byte(aSubscribe))
			m.Set("Event", spellEvent(p.Stamp))
			if r, err := parseRequest(m); err != nil || !r.since.Equal(p.Stamp) {
				t.Fatalf("the stamp %s comes back as %s, %v", p.Stamp, r.since, err)
			}
		}
	})
}
