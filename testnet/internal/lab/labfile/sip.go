package labfile

import (
	"cmp"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/internal/suggest"
	"github.com/portlab-ss7/portlab/internal/yamlfile"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/m3ua/transport"
	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/npdbsvc/query"
	"github.com/portlab-ss7/portlab/sip"
)

// Signalling is what a lab's circuits carry.
type Signalling uint8

// The kinds of signalling.
const (
	ISUP Signalling = iota
	SIP
)

// UnmarshalText reads isup or sip.
func (s *Signalling) UnmarshalText(text []byte) error {
	i, err := suggest.Index("signalling", string(text), []string{"isup", "sip"})
	*s = Signalling(i)
	return err
}

// SIPTrunk joins two exchanges by SIP.
type SIPTrunk struct {
	yamlfile.Source
	Between   []Ref        `yaml:"between,required"`
	Transport sipTransport `yaml:"transport"`
	// ISUP makes it a SIP-I or SIP-T trunk.
	ISUP gmsc.Encapsulation `yaml:"isup"`
}

// Trusts reports whether a peer's word is believed on the trunk. One that speaks ISUP is, as on circuits, unless it says otherwise.
func (t *SIPTrunk) Trusts(peer *Node) bool {
	keys := &peer.Exchange.SIP
	return keys.Trusted || t.ISUP != gmsc.NoISUP && !keys.Has("trusted")
}

// Other returns the far end from n, or nil if n is not an end.
func (t *SIPTrunk) Other(n *Node) *Node { return other(n, t.Between[0].Node, t.Between[1].Node) }

// sipTransport has TCP set for TLS too.
type sipTransport struct{ TCP, TLS bool }

// String returns the transport as it is written.
func (t sipTransport) String() string {
	switch {
	case t.TLS:
		return "tls"
	case t.TCP:
		return "tcp"
	}
	return "udp"
}

func (t *sipTransport) UnmarshalText(text []byte) error {
	i, err := suggest.Index("SIP transport", string(text), []string{"udp", "tcp", "tls"})
	t.TCP, t.TLS = i >= 1, i == 2
	return err
}

type uriScheme struct{ Tel bool }

func (u *uriScheme) UnmarshalText(text []byte) error {
	i, err := suggest.Index("URI scheme", string(text), []string{"sip", "tel"})
	u.Tel = i == 1
	return err
}

// sipAddress is an IP address and a port. Without a host it is on loopback.
// An external node's may be a Name, and then has only its port, or 0.
type sipAddress struct {
	netip.AddrPort
	Name string
}

func (a *sipAddress) UnmarshalText(text []byte) (err error) {
	s := string(text)
	if port, local := strings.CutPrefix(strings.TrimPrefix(s, "localhost"), ":"); local && !strings.Contains(port, ":") {
		s = loopback + ":" + port
	}
	if name, port, ok := parseHostName(s); ok {
		a.Name, a.AddrPort = name, netip.AddrPortFrom(netip.Addr{}, port)
	} else if host, err := netip.ParseAddr(s); err == nil {
		a.AddrPort = netip.AddrPortFrom(host, sip.DefaultPort)
	} else if a.AddrPort, err = netip.ParseAddrPort(s); err != nil {
		return fmt.Errorf("%q is not an IP address and a port, such as 127.0.0.1:5060, or a host name", text)
	}
	return nil
}

// SIPKeys hold an exchange's SIP. Trusted and Redirects tell its neighbours how to treat it.
type SIPKeys struct {
	yamlfile.Source
	Address   sipAddress `yaml:"address,alone"`
	Advertise netip.Addr `yaml:"advertise"`
	Trusted   bool       `yaml:"trusted"`
	Redirects bool       `yaml:"redirects"`

	Format      npdbsvc.Format `yaml:"format"`
	URI         uriScheme      `yaml:"uri"`
	Contexts    []string       `yaml:"contexts"`
	T1          time.Duration  `yaml:"t1"`
	NoAnswer    time.Duration  `yaml:"no_answer"`
	MaxDuration time.Duration  `yaml:"max_duration"`

	agentKeys
}

// Name returns the host name that the node is known by, if it has one.
func (k *SIPKeys) Name() string { return cmp.Or(string(k.Host), k.Address.Name) }

// chooseSignalling applies --signalling.
func (l *Lab) chooseSignalling(o Overrides) error {
	if o.Signalling == "" {
		return nil
	}
	if err := l.Signalling.UnmarshalText([]byte(o.Signalling)); err != nil {
		return flag("signalling").Errorf("%w", err)
	}
	return nil
}

// pointCode reads a node's point code. One that has no SS7 may leave it out, and gets one that only stands for it in routes.
func (l *Lab) pointCode(n *Node) (mtp3.PointCode, error) {
	if !n.HasPointCode() {
		return 0, nil
	}
	if n.Has("point_code") {
		code, err := mtp3.ParsePointCode(n.PointCode.Text, l.Variant())
		if err != nil {
			return 0, n.PointCode.Pos.Errorf("%w", err)
		}
		return code, nil
	}
	linked := slices.ContainsFunc(l.Links, func(k *Link) bool {
		return strings.EqualFold(k.From.Text, n.Name) || strings.EqualFold(k.To.Text, n.Name)
	})
	if linked || !n.AtEdge() && l.Signalling != SIP && len(l.SIPTrunks) == 0 && !n.Has("sip") {
		return 0, n.Pos().Errorf("key %q is missing", "point_code")
	}
	n.PointCode.Pos = n.Pos()
	code := l.Variant().MaxPointCode() - mtp3.PointCode(n.Index)
	for slices.ContainsFunc(l.Nodes, func(o *Node) bool { return l.hasCode(o, code) }) {
		code--
	}
	return code, nil
}

// hasCode reports whether a node has been given a code, or has it in the file.
func (l *Lab) hasCode(n *Node, code mtp3.PointCode) bool {
	written, err := mtp3.ParsePointCode(n.PointCode.Text, l.Variant())
	return n.Code == code || err == nil && written == code
}

// resolveSIPTrunks comes before the circuits are resolved, since under signalling sip they are SIP trunks.
func (l *Lab) resolveSIPTrunks() error {
	if l.Signalling == SIP {
		for _, c := range l.Circuits {
			l.SIPTrunks = append(l.SIPTrunks, &SIPTrunk{Source: c.Source, Between: c.Between})
		}
		l.Circuits = nil
	}
	if len(l.SIPTrunks) > maxLinks {
		return l.At("sip_trunks").Errorf("a lab has at most %d SIP trunks", maxLinks)
	}
	for i, t := range l.SIPTrunks {
		if err := resolveAll(l, pointers(t.Between), SwitchCalls); err != nil {
			return err
		}
		if len(t.Between) != 2 || t.Between[0].Node == t.Between[1].Node {
			return t.At("between").Errorf("a trunk is between two different exchanges")
		}
		a, b := t.Between[0].Node, t.Between[1].Node
		if o := first(l.SIPTrunks[:i], func(o *SIPTrunk) bool { return o.Other(a) == b }); o != nil {
			return t.Pos().Errorf("there is already a SIP trunk between %s and %s (line %d)", a.Name, b.Name, o.Pos().Line)
		}
		if !t.Has("transport") {
			t.Transport.TCP = l.Transport == transport.TCP
		}
		for _, end := range []*Node{a, b} {
			if t.Transport.TLS && !a.External && !b.External && end.Exchange.SIP.TLS.Cert == "" {
				return t.At("transport").Errorf("a trunk over TLS needs a certificate at each end: give %s \"sip: {tls: {cert, key, ca}}\"", end.Name)
			}
		}
	}
	return nil
}

// SIPNeighbours returns the nodes that n has SIP trunks to.
func (l *Lab) SIPNeighbours(n *Node) []*Node { return farEnds(n, l.SIPTrunks) }

// SpeaksSIP reports whether a node has a SIP port.
func (l *Lab) SpeaksSIP(n *Node) bool {
	return n.Switches() && (l.Signalling == SIP || n.Has("sip") || len(l.SIPNeighbours(n)) > 0)
}

// onlySIP reports whether an exchange has SIP, and no circuits.
func (l *Lab) onlySIP(n *Node) bool {
	return l.SpeaksSIP(n) && first(l.Circuits, func(c *Circuits) bool { return c.Other(n) != nil }) == nil
}

// checkSIPScheme refuses a scheme that is made of SS7 in a lab that is to have none.
func (l *Lab) checkSIPScheme(n *Node, at yamlfile.Pos) error {
	needsMAP := func(s gmsc.Scheme) bool { return s.Traits().UsesRelay || s.Traits().AsksDonorHLR }
	if l.Signalling == SIP && needsMAP(n.Exchange.Scheme) {
		others := suggest.Or(slices.DeleteFunc(gmsc.Schemes(), needsMAP))
		return at.Errorf("scheme %s works by MAP SendRoutingInfo, which a SIP network does not send: with signalling sip, use %s", n.Exchange.Scheme, others)
	}
	return nil
}

// resolveSIP settles each node's SIP, and under signalling sip drops the links that nothing would use.
func (l *Lab) resolveSIP() error {
	for _, n := range l.Nodes {
		if !l.SpeaksSIP(n) {
			continue
		}
		keys := &n.Exchange.SIP
		if !keys.Has("trusted") {
			keys.Trusted = !n.External
		}
		if !keys.Has("redirects") {
			keys.Redirects = n.Exchange.Scheme.Traits().NPDB != gmsc.NPDBNever
		}
		if err := l.checkSIP(n); err != nil {
			return err
		}
	}
	if l.Signalling == SIP {
		l.Links = slices.DeleteFunc(l.Links, func(k *Link) bool { return withoutSS7(k.From.Node) || withoutSS7(k.To.Node) })
	}
	return nil
}

func withoutSS7(n *Node) bool {
	asks := len(n.Exchange.NPDBs) > 0 && n.Exchange.Query.Protocol.Transport() == query.TCAP
	return n.Switches() && !asks && (n.Network == nil || n.Network.HLR == nil)
}

func (l *Lab) checkSIP(n *Node) error {
	keys, at := &n.Exchange.SIP, n.At("sip")
	given, named := keys.Address.AddrPort, keys.Address.Name != ""
	if err := keys.checkAgent(); err != nil {
		return err
	}
	switch {
	case named && !n.External:
		return at.Errorf("%q is not an IP address and a port, which %s needs to listen on; \"host\" gives it a name", keys.Address.Name, n.Name)
	case named:
	case n.External && (given.Port() == 0 || given.Addr().IsUnspecified()):
		return at.Errorf("%s is external and speaks SIP, so it needs the address at which it listens, such as \"sip: 127.0.0.1:5070\"", n.Name)
	case given.Addr().IsUnspecified() && (!keys.Advertise.IsValid() || keys.Advertise.IsUnspecified()):
		return at.Errorf("%s listens for SIP on every address, so \"advertise\" must say which one its peers are to use", n.Name)
	case !given.IsValid() && l.sipPort(n) > math.MaxUint16:
		return l.At("base_port").Errorf("base_port %d leaves no room for a SIP port for each exchange", l.BasePort)
	}
	for _, o := range l.Nodes[:n.Index] {
		if !named && given.Port() != 0 && l.SpeaksSIP(o) && l.SIPAddress(o) == l.SIPAddress(n) {
			return at.Errorf("node %s already has SIP at %s (line %d)", o.Name, given, o.Pos().Line)
		}
	}
	for _, peer := range l.SIPNeighbours(n) {
		here, there := l.SIPAddress(n).Addr(), l.SIPAddress(peer).Addr()
		switch {
		case l.HaveCircuits(n, peer):
			return n.Pos().Errorf("%s and %s have both circuits and a SIP trunk; keep one", n.Name, peer.Name)
		case !n.External && there.IsValid() && (here.Is4() != there.Is4() || here.IsLoopback() && !there.IsLoopback() && peer.External):
			return at.Errorf("%s has SIP on %s, from which it cannot reach %s at %s: give it an address on that network", n.Name, here, peer.Name, there)
		}
	}
	return nil
}

func (l *Lab) sipPort(n *Node) int { return int(l.BasePort) + len(l.Links) + len(l.Nodes) + n.Index }

// SIPAddress returns the address by which a node's SIP is known in other processes. It is not valid if that is a name.
func (l *Lab) SIPAddress(n *Node) netip.AddrPort {
	keys := &n.Exchange.SIP
	switch {
	case keys.Address.Name != "":
		return keys.Address.AddrPort
	case !keys.Address.IsValid():
		return netip.AddrPortFrom(netip.MustParseAddr(loopback), uint16(l.sipPort(n)))
	case keys.Advertise.IsValid():
		return netip.AddrPortFrom(keys.Advertise, keys.Address.Port())
	default:
		return keys.Address.AddrPort
	}
}
