package gmsc

import (
	"testing"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

func TestWhatAProxyHidesFromAnUntrustedPeer(t *testing.T) {
	const asserted = "P-Asserted-Identity: <tel:+821011110001>"
	const history = `History-Info: "Kim" <sip:+821011110001@h?Privacy=%68istory>;index=1, <sip:+821022220002@h;cause=302>;index=1.1;mp=1`
	const diversion = `Diversion: <tel:+821022220002>;reason=no-answer, "Kim" <tel:+821011110001>;reason=user-busy;privacy="full"`
	for name, c := range map[string]struct{ lines, want []string }{
		"an anonymous From": {[]string{asserted, anonymous + ";tag=a"}, []string{"!1011110001"}},
		"Privacy: none":     {[]string{asserted, anonymous + ";tag=a", "Privacy: none"}, []string{asserted, "Privacy: none"}},
		"one entry":         {[]string{history}, []string{"History-Info: <sip:anonymous@anonymous.invalid>;index=1, <sip:+821022220002@h;cause=302>;index=1.1;mp=1\r"}},
		"the whole history": {[]string{history, "Privacy: history"}, []string{"!1011110001", ", <sip:anonymous@anonymous.invalid;cause=302>;index=1.1;mp=1\r"}},
		"a diversion":       {[]string{diversion}, []string{`Diversion: <tel:+821022220002>;reason=no-answer, <sip:anonymous@anonymous.invalid>;reason=user-busy;privacy="full"`}},
	} {
		t.Run(name, func(t *testing.T) {
			g := newGateway(t, "korea", untrusted)
			g.other.invite("tel:+822089460010;npdi", c.lines...)
			g.gets("INVITE", c.want...)
		})
	}
	g := newGateway(t, "korea", nil)
	g.other.invite("tel:+822089460010;npdi", history, diversion)
	g.gets("INVITE", history, diversion)
}

func TestAStrangersFromIsNotAsserted(t *testing.T) {
	g := newGateway(t, "korea", func(cfg *Config, peer *SIPPeer) {
		peer.Encapsulation = SIPI
		cfg.Routes = []Route{{Kind: ByDefault, Peers: []mtp3.PointCode{peer.Code}}}
	})
	newPhone(t, g.to).invite("tel:+822089460010")
	g.gets("INVITE", "From: <sip:+821099000001@", "!P-Asserted-Identity")
	g.other.invite("tel:+822089460010;npdi", "From: <tel:+821099000001>;tag=another")
	g.gets("INVITE", "P-Asserted-Identity: <sip:+821099000001@")
}
