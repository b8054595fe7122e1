package scenario

import (
	"cmp"
	_ "embed"
	"net/netip"
	"slices"

	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// This file casts the cases that speak SIP.

// spareSIPLab is for those that no node of the user's lab can stand in for.
//
//go:embed spare_sip.yaml
var spareSIPLab []byte

const (
	roleProxy        role = "proxy"
	roleInterworking role = "interworking"

	partISUP = "isup"
	partSIP  = "sip"
	// partStranger is a caller that the lab does not have, and that the device therefore does not trust.
	partStranger = "stranger"
)

var sipRoles = []role{roleOriginator, roleDonor, roleRecipient, roleTransit, roleRelay, roleExchange, roleNPDB, roleProxy, roleInterworking}

// callsBySIP reports whether the device's neighbours in the case are at the ends of SIP trunks.
func (c *Case) callsBySIP() bool {
	return c.role == roleProxy || c.mentions.sipCalls && c.role != roleInterworking
}

// trunked reports whether the device has a trunk of the case's signalling to a node.
func (k *binding) trunked(n *labfile.Node) bool {
	if k.callsBySIP() {
		return sipTrunk(k.spec, k.device, n) != nil
	}
	return k.spec.HaveCircuits(k.device, n)
}

func (k *binding) signalling() string {
	if k.callsBySIP() {
		return "SIP"
	}
	return "ISUP"
}

// checkSpeaksSIP skips a case that the device has no trunk for.
func (k *binding) checkSpeaksSIP() error {
	if (k.callsBySIP() || k.role == roleInterworking) && len(k.spec.SIPNeighbours(k.device)) == 0 {
		return skipf("the case is for an exchange with SIP trunks, and %s has none", k.device.Name)
	}
	return nil
}

// castProxy finds three neighbours: one to call, and one toward each of two other networks.
func (k *binding) castProxy() error {
	if err := k.assignParts(); err != nil {
		return err
	}
	stranger := new(labfile.Node)
	stranger.Name, stranger.Index = partStranger, len(k.spec.Nodes)
	k.parts[partStranger] = stranger
	origin, donor, recipient := k.parts[partOrigin], k.parts[partDonor], k.parts[partRecipient]
	if origin == donor || origin == recipient || donor == recipient {
		lack := skipf("the case needs a caller, a donor and a recipient on SIP trunks of their own, which %s does not have", k.device.Name)
		return unlessf(lack, "", "give %s SIP trunks to three networks", k.device.Name)
	}
	return nil
}

// castInterworking finds a network behind circuits, and one behind a SIP trunk, of the kind that the case asks for if there is one.
func (k *binding) castInterworking() error {
	if npdbs := k.device.Exchange.NPDBs; len(npdbs) > 0 {
		k.parts[partNPDB] = npdbs[0].Node
	}
	wanted, asked := k.when[factSIPISUP]
	bySIP := func(n *labfile.Node) bool { return sipTrunk(k.spec, k.device, n) != nil && k.networkBeyond(n) != nil }
	k.parts[partISUP] = k.neighbour(func(n *labfile.Node) bool { return k.networkBehind(n) != nil })
	k.parts[partSIP] = cmp.Or(
		k.neighbour(func(n *labfile.Node) bool { return bySIP(n) && asked && wanted.admits(k.encapsulation(n)) }),
		k.neighbour(bySIP))
	if k.parts[partISUP] == nil || k.parts[partSIP] == nil {
		return skipf("the case is for a gateway, and %s does not reach one network by circuits and another by SIP", k.device.Name)
	}
	return nil
}

// networkBeyond returns a network whose numbers the device sends to a neighbour, by any kind of trunk, or nil.
func (k *binding) networkBeyond(n *labfile.Node) *labfile.Network {
	for _, r := range k.spec.Routes(k.device) {
		net := k.spec.NetworkOf(r.Prefix)
		if r.Kind == gmsc.ByRN && net != nil && len(net.Ranges) > 0 && k.spec.NodeAt(r.Peers[0]) == n {
			return net
		}
	}
	return nil
}

// sipNeighbour returns the played node that sends the device SIP, or nil if the case has none do so.
func (k *binding) sipNeighbour() *labfile.Node {
	switch {
	case k.role == roleInterworking:
		return k.parts[partSIP]
	case k.callsBySIP() || k.mentions.sip && k.role == roleNPDB:
		return k.peer()
	}
	return nil
}

// reachesBySIP reports whether a node and the device can exchange SIP.
func (k *binding) reachesBySIP(n *labfile.Node) bool {
	return n == k.parts[partStranger] || sipTrunk(k.spec, k.device, n) != nil || asksByDip(k.device, n) || asksByDip(n, k.device)
}

// checkSIP skips a case whose SIP portlab cannot play in this lab.
func (k *binding) checkSIP() error {
	for _, m := range k.mentions.overSIP {
		n := k.node(m.name)
		trunk := sipTrunk(k.spec, k.device, n)
		switch {
		case n == nil || n == k.device: // see checkParts
		case !k.reachesBySIP(n):
			return skipf("%s and %s do not speak SIP to each other", k.device.Name, n.Name)
		case n.External && k.device.External && k.role != roleNPDB:
			return skipf("the case has portlab play %s, which is external too", n.Name)
		case trunk != nil && trunk.Transport.TLS:
			return skipf("scenarios do not play SIP over TLS, which %s speaks to %s", k.device.Name, n.Name)
		case k.device.Exchange.SIP.Challenge != nil && k.sipNeighbour() != nil:
			return skipf("scenarios do not answer the challenge that %s makes", k.device.Name)
		}
	}
	return nil
}

const factSIPISUP = "sip_isup"

var encapsulations = map[gmsc.Encapsulation]string{gmsc.NoISUP: "none", gmsc.SIPI: "sip-i", gmsc.SIPT: "sip-t"}

func (k *binding) encapsulation(n *labfile.Node) string {
	if t := sipTrunk(k.spec, k.device, n); t != nil {
		return encapsulations[t.ISUP]
	}
	return encapsulations[gmsc.NoISUP]
}

func (k *binding) sipOverTCP() bool {
	trunk := sipTrunk(k.spec, k.device, k.sipNeighbour())
	return trunk != nil && trunk.Transport.TCP || k.database().Dip.Transport.TCP
}

// database returns the settings of the NPDB that the case is about.
func (k *binding) database() *labfile.Database { return &cmp.Or(k.parts[partNPDB], k.device).Database }

// trustsPeer reports whether the device believes the marks of a query from its SIP neighbour.
func (k *binding) trustsPeer() bool {
	trunk := sipTrunk(k.spec, k.device, k.sipNeighbour())
	return trunk != nil && trunk.Trusts(k.sipNeighbour())
}

// usualDip reports whether the redirect server writes RFC 4694's forms.
func (k *binding) usualDip() bool {
	dip := &k.database().Dip
	return dip.Contact == npdbsvc.SIPContact(0) && dip.NotPorted == npdbsvc.SIPNotPorted(0)
}

// The variables that name ports. A stand-in's are known only once it runs.
const (
	varDeviceSIP = "device_sip"
	varPeerSIP   = "peer_sip"
)

func addSIPVariables(all map[string]variable) {
	address := variable{"SIP trunk", func(k *binding) string { return k.signalling() }, reads(netip.ParseAddrPort)} // see fillSIPAddresses
	all[varDeviceSIP], all[varPeerSIP] = address, address
	all["unique"] = variable{"token", func(*binding) string { return newToken() }, func(string) error { return nil }}
	all["country_code"] = numberVariable("country_code", func(k *binding) number.Digits { return k.spec.Plan.CountryCode })
	all["remote_rn"] = numberVariable("range that is routed to the peer", func(k *binding) number.Digits { return rnOf(k.networkBehind(k.peer())) })
	beyond := func(k *binding) *labfile.Network { return k.networkBeyond(k.parts[partSIP]) }
	all["sip_remote"] = numberVariable("range that is routed by SIP", func(k *binding) number.Digits {
		return cmp.Or(k.subscriber(beyond(k), beyond(k), gmsc.Answers), k.unlisted(beyond(k), 1))
	})
	all["sip_remote_rn"] = numberVariable("range that is routed by SIP", func(k *binding) number.Digits { return rnOf(beyond(k)) })
	for _, name := range []string{"local", "remote", "sip_remote", "caller", "device_caller"} {
		national := all[name]
		all[name+"_gt"] = numberVariable(national.about, func(k *binding) number.Digits {
			dn, _ := number.Parse(cmp.Or(k.given[name], national.of(k))) // it has been checked, or is missing
			if dn.IsZero() {
				return dn
			}
			return k.spec.Plan.International(dn)
		})
	}
}

// fillSIPAddresses gives the variables that name ports their values.
func (p *player) fillSIPAddresses() error {
	from := p.sipNeighbour()
	if from == nil {
		return nil
	}
	s, err := p.sipSocketOf(from)
	if err != nil {
		return err
	}
	p.values[varDeviceSIP] = cmp.Or(p.given[varDeviceSIP], p.deviceSIP.String())
	p.values[varPeerSIP] = cmp.Or(p.given[varPeerSIP], s.address.String())
	return nil
}

// tuneSIP gives a stand-in the kind of trunk that the case asks for.
func tuneSIP(c *Case, spec *labfile.Lab) {
	wanted, asked := c.when[factSIPISUP]
	kinds := []gmsc.Encapsulation{gmsc.NoISUP, gmsc.SIPI, gmsc.SIPT}
	i := slices.IndexFunc(kinds, func(e gmsc.Encapsulation) bool { return wanted.admits(encapsulations[e]) })
	for _, t := range spec.SIPTrunks {
		if asked && i >= 0 && !wanted.admits(encapsulations[t.ISUP]) {
			t.ISUP = kinds[i]
		}
	}
}

// moveSIP has a node take SIP at an address, whatever the lab file says.
func moveSIP(n *labfile.Node, address netip.AddrPort) {
	keys := &n.Exchange.SIP
	keys.Address.AddrPort, keys.Address.Name, keys.Advertise, keys.Host = address, "", netip.Addr{}, ""
	n.Database.Dip.Address = address.String()
}
