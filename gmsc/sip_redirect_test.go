package gmsc

import (
	"fmt"
	"strings"
	"testing"
)

// places returns some callees, and a Contact header that names them in falling order of preference.
func (g gateway) places(count int) (phones []*phone, contacts []string) {
	for i := range count {
		p := newPhone(g.t, g.to)
		phones = append(phones, p)
		contacts = append([]string{fmt.Sprintf("Contact: <sip:+822089460010@%s>;q=0.%d", p.addr, 9-i)}, contacts...)
	}
	return phones, contacts
}

func TestEachContactOfARedirectionIsTriedInTurn(t *testing.T) {
	for name, c := range map[string]struct {
		statuses []string
		want     string
	}{
		"until one answers":         {[]string{"503 x", "404 x", "200 OK"}, "1: 01 00 07 16 14 00"},
		"until a global failure":    {[]string{"480 x", "603 x"}, "1: 01 00 0c 02 00 02 80 95"},
		"for at most three of them": {[]string{"480 x", "480 x", "486 x"}, "1: 01 00 0c 02 00 02 8a 91"},
	} {
		t.Run(name, func(t *testing.T) {
			g := newGateway(t, "korea", nil)
			phones, contacts := g.places(4)
			g.reply(g.fromISUP(""), "300 x", contacts...)
			for i, status := range c.statuses {
				phones[i].reply(phones[i].gets("INVITE sip:+822089460010@"+phones[i].addr.String()), status)
			}
			g.sends(c.want)
		})
	}
}

func TestAProxyTriesTheNextContactToo(t *testing.T) {
	g := newGateway(t, "korea", nil)
	phones, contacts := g.places(2)
	g.other.invite("tel:+822089460010;npdi")
	g.reply(g.gets("INVITE"), "302 x", contacts...)
	phones[0].reply(phones[0].gets("INVITE"), "500 x")
	phones[1].reply(phones[1].gets("INVITE"), "200 OK")
	g.other.gets("200")
}

func TestNoURIIsTriedTwice(t *testing.T) {
	g := newGateway(t, "korea", nil)
	first := g.fromISUP("")
	g.reply(first, "302 x", "Contact: <sip:+822089460010@"+g.other.addr.String()+">")
	g.other.reply(g.other.gets("INVITE"), "302 x", "Contact: <"+strings.Fields(string(first))[1]+">")
	g.sends("1: 01 00 0c 02 00 02 83 99")
}
