package scenario

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/internal/suggest"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// role is the part that the device plays in a case.
type role string

const (
	roleOriginator role = "originator"
	roleDonor      role = "donor"
	roleRecipient  role = "recipient"
	roleTransit    role = "transit"
	roleRelay      role = "relay"
	roleNPDB       role = "npdb"
	roleExchange   role = "exchange"
	roleGateway    role = "gateway"
	roleASP        role = "asp"
	roleM2PA       role = "m2pa"
)

var roleNames = []string{"originator", "donor", "recipient", "transit", "relay", "npdb", "exchange", "gateway", "asp", "m2pa", "stp", "freephone", "service", "mnpf", "proxy", "interworking"}

// UnmarshalText implements encoding.TextUnmarshaler.
func (r *role) UnmarshalText(text []byte) error {
	i, err := suggest.Index("role", string(text), roleNames)
	*r = role(roleNames[i])
	return err
}

// onLink reports whether the role's cases script M3UA or M2PA itself.
func (r role) onLink() bool { return r == roleGateway || r == roleASP || r == roleM2PA }

// The parts of the device's neighbours.
const (
	partPeer      = "peer"
	partMate      = "mate"
	partOther     = "other"
	partOrigin    = "origin"
	partDonor     = "donor"
	partRecipient = "recipient"
	partNPDB      = "npdb"
)

// partsOf has each role's parts. The first is also called peer.
var partsOf = map[role][]string{
	roleOriginator:   {partDonor, partRecipient, partNPDB},
	roleDonor:        {partOrigin, partRecipient, partNPDB},
	roleRecipient:    {partOrigin, partNPDB},
	roleTransit:      {partOrigin, partDonor, partRecipient, partNPDB},
	roleRelay:        {partOrigin, partRecipient, partNPDB},
	roleProxy:        {partOrigin, partDonor, partRecipient, partNPDB, partStranger},
	roleInterworking: {partISUP, partSIP, partNPDB},
	roleNPDB:         {partOrigin, partDonor, partRecipient},
	roleSTP:          {partOrigin, partOther, partNPDB},
	roleFreephone:    {partOrigin, partDonor, partRecipient, partNPDB, partService},
	roleMNPF:         {partOrigin},
	roleService:      {partOrigin},
	roleExchange:     {partPeer, partNPDB},
	roleGateway:      {partPeer, partOther, partMate},
	roleASP:          {partPeer, partOther},
	roleM2PA:         {partPeer, partOther, partMate},
}

// skip is the reason why a case does not apply to a device.
type skip struct {
	reason string
	// remedies would together make it apply. There are none for a case that is for another kind of device.
	remedies []remedy
}

func (s skip) Error() string { return s.reason }

func skipf(format string, args ...any) error { return skip{reason: fmt.Sprintf(format, args...)} }

// binding is a case bound to a lab and a device.
type binding struct {
	*Case
	spec   *labfile.Lab
	device *labfile.Node
	// parts has the nodes that play the role's parts, where the lab has one.
	parts map[string]*labfile.Node
	// subject is the link that a case on M3UA or M2PA scripts, and mate the peer's second, if it has one.
	subject, mate *labfile.Link
	port          port
	// given has the values that the user sets, and values those of the variables that the case uses.
	given, values values
	// replaced has the numbers that [binding.uncached] has picked.
	replaced map[number.Digits]number.Digits
}

// port is a number that has moved between networks. The zero value is none.
type port struct {
	dn               number.Digits
	donor, recipient *labfile.Network
}

// newBinding binds a case, or returns a [skip].
func newBinding(c *Case, spec *labfile.Lab, device *labfile.Node, given values) (*binding, error) {
	k := &binding{Case: c, spec: spec, device: device, parts: map[string]*labfile.Node{}, given: given, replaced: map[number.Digits]number.Digits{}}
	for _, step := range append(k.cast(), k.checkProtocol, k.checkConditions, k.checkNeeds, k.checkSIP) {
		if err := step(); err != nil {
			return nil, err
		}
	}
	k.Case = k.narrowed()
	if err := joinSkips(k.checkParts(), k.fillValues()); err != nil {
		return nil, err
	}
	return k, nil
}

func (k *binding) checkDevice() error {
	d := k.device
	switch {
	case !d.External && d.IsLocal():
		return skipf("%s takes its data from a porting centre, which scenarios do not play", d.Name)
	case k.role.onLink():
		return nil
	case k.role.isDatabase() && !d.Can(labfile.ServeNPDB), !k.role.isDatabase() && !d.Can(labfile.RouteCalls):
		return skipf("the case is for role %s, and %s is of type %s", k.role, d.Name, d.Type)
	case d.Pool != nil || slices.ContainsFunc(d.Exchange.NPDBs, func(r labfile.Ref) bool { return r.Node.Pool != nil }):
		return skipf("scenarios do not play the translation servers that %s works with", d.Name)
	case k.role == roleTransit && d.Network != nil:
		return skipf("the case is for a transit exchange, and %s belongs to a network", d.Name)
	case d.Network == nil && !slices.Contains([]role{roleTransit, roleRelay, roleExchange, roleProxy, roleInterworking}, k.role) && !k.role.isDatabase():
		return skipf("the case is for role %s, and %s belongs to no network", k.role, d.Name)
	}
	return k.checkSpeaksSIP()
}

// ports returns the ported numbers that the lab file tells of, with any that the user sets first.
func (k *binding) ports() (all []port) {
	add := func(dn number.Digits, to *labfile.Network) {
		if from := k.spec.Holder(dn); from != nil && to != nil && from != to {
			all = append(all, port{dn, from, to})
		}
	}
	dn, _ := number.Parse(k.given["ported"]) // both were checked, or are missing
	rn, _ := number.Parse(k.given["rn"])
	add(dn, k.spec.NetworkOf(rn))
	for _, net := range k.spec.Networks {
		for _, s := range net.Subscribers {
			if s.State == gmsc.Answers && (dn.IsZero() || dn == k.numberIn(s.Number)) {
				add(k.numberIn(s.Number), net)
			}
		}
	}
	return all
}

func (k *binding) choosePort() error {
	own := k.device.Network
	var wanted string
	var fits func(port) bool
	switch k.role {
	case roleDonor:
		wanted, fits = "away from "+own.Name, func(p port) bool { return p.donor == own }
	case roleRecipient:
		wanted, fits = "to "+own.Name, func(p port) bool { return p.recipient == own }
	case roleNPDB, roleMNPF:
		wanted, fits = "anywhere", func(port) bool { return true }
	case roleOriginator, roleTransit, roleRelay:
		return k.chooseForeignPort()
	default:
		return nil
	}
	all := k.ports()
	if i := slices.IndexFunc(all, fits); i >= 0 {
		k.port = all[i]
		return nil
	}
	lack := skipf("the lab lists no subscriber who has ported %s: list one, or give --set ported=NUMBER --set rn=RN", wanted)
	return k.unlessPorted(lack, "list a subscriber who has ported "+wanted)
}

// unlessPorted gives a case that has no port the remedy, unless its conditions would skip it even then.
func (k *binding) unlessPorted(lack error, text string) error {
	when := maps.Clone(k.when)
	for _, name := range []string{"m3ua_role", "circuits", "trusted", "redirects", "sip_transport", factSIPISUP} {
		delete(when, name) // it needs the peer, which follows from the port
	}
	if !k.role.isDatabase() && k.check(when) != nil {
		return lack
	}
	return unlessf(lack, "", "%s", text)
}

// chooseForeignPort finds a port between two other networks. They are played, so it may be made up.
func (k *binding) chooseForeignPort() error {
	all := k.ports()
	for _, donor := range k.spec.Networks {
		for _, recipient := range k.spec.Networks {
			if donor != recipient && len(donor.Ranges) > 0 {
				all = append(all, port{k.unlisted(donor, 2), donor, recipient})
			}
		}
	}
	for _, p := range all {
		if k.hopTo(p.donor) != nil && k.hopTo(p.recipient) != nil {
			k.port = p
			return nil
		}
	}
	lack := skipf("%s has %s routes to fewer than two other networks", k.device.Name, k.signalling())
	if k.callsBySIP() {
		return k.unlessPorted(lack, "give "+k.device.Name+" SIP trunks toward two other networks")
	}
	return k.unlessPorted(lack, "give "+k.device.Name+" links and circuits toward two other networks")
}

// hopTo returns the exchange to which the device sends calls for a network, or nil.
func (k *binding) hopTo(net *labfile.Network) *labfile.Node {
	for _, r := range k.spec.Routes(k.device) {
		if net != nil && r.Kind == gmsc.ByRN && r.Prefix == net.RN {
			if hop := k.spec.NodeAt(r.Peers[0]); k.trunked(hop) {
				return hop
			}
		}
	}
	return nil
}

// neighbour returns a node that fits: the lab's origin if it can, and not one that has a part if it can help it.
func (k *binding) neighbour(fits func(*labfile.Node) bool) (found *labfile.Node) {
	for _, n := range slices.Concat([]*labfile.Node{k.spec.Origin}, k.spec.Nodes) {
		if n == nil || n == k.device || !fits(n) {
			continue
		}
		if n != k.parts[partDonor] && n != k.parts[partRecipient] {
			return n
		}
		found = cmp.Or(found, n)
	}
	return found
}

func (k *binding) assignParts() error {
	d := k.device
	trunked := func(n *labfile.Node) bool { return n.Can(labfile.RouteCalls) && k.trunked(n) }
	if len(d.Exchange.NPDBs) > 0 {
		k.parts[partNPDB] = d.Exchange.NPDBs[0].Node
	}
	switch k.role {
	case roleGateway, roleASP, roleM2PA:
		return k.assignLinks()
	case roleNPDB:
		k.parts[partDonor], k.parts[partRecipient] = k.relaysTo(k.port.donor), k.relaysTo(k.port.recipient)
		k.parts[partOrigin] = k.neighbour(func(n *labfile.Node) bool { return n.Asks(d) })
	case roleExchange:
		k.parts[partPeer] = cmp.Or(k.neighbour(func(n *labfile.Node) bool { return k.networkBehind(n) != nil }), k.neighbour(trunked))
	case roleRelay:
		k.parts[partRecipient] = k.hopTo(k.port.recipient)
		k.parts[partOrigin] = k.neighbour(trunked)
	default:
		k.parts[partDonor], k.parts[partRecipient] = k.hopTo(k.port.donor), k.hopTo(k.port.recipient)
		k.parts[partOrigin] = k.neighbour(trunked)
	}
	if k.peer() == nil {
		return skipf("%s has no neighbour that it exchanges %s or queries with", d.Name, k.signalling())
	}
	return nil
}

func (k *binding) peer() *labfile.Node { return k.parts[partsOf[k.role][0]] }

// networkBehind returns a network whose numbers the device sends to a neighbour, or nil.
func (k *binding) networkBehind(n *labfile.Node) *labfile.Network {
	for _, net := range k.spec.Networks {
		if len(net.Ranges) > 0 && n != nil && k.hopTo(net) == n {
			return net
		}
	}
	return nil
}

// linksOf returns the device's links whose other end portlab can play.
func linksOf(spec *labfile.Lab, device *labfile.Node) []*labfile.Link {
	return slices.DeleteFunc(slices.Clone(spec.Links), func(link *labfile.Link) bool {
		return link.Other(device) == nil || link.Other(device).External && device.External
	})
}

// linkTo returns the link over which a node reaches the device, or nil.
func (k *binding) linkTo(n *labfile.Node) *labfile.Link {
	if k.subject != nil && n == k.peer() {
		return k.subject
	}
	var relayed *labfile.Link
	for _, link := range linksOf(k.spec, k.device) {
		if link.Other(k.device) == n {
			return link
		}
		if relayed == nil && slices.Contains(k.spec.Behind(link, k.device), n.Code) {
			relayed = link
		}
	}
	return relayed
}

// partName returns the part that a name stands for, and false if it is not one of the role's.
func (c *Case) partName(name string) (string, bool) {
	parts := partsOf[c.role]
	name = strings.ToLower(name)
	if name == partPeer {
		return parts[0], true
	}
	return name, slices.Contains(parts, name)
}

// node returns the node that a name stands for: a part, or else a node of the lab. It may be nil.
func (k *binding) node(name string) *labfile.Node {
	if part, ok := k.partName(name); ok {
		return k.parts[part]
	}
	n, _ := k.spec.Node(name) // see checkNames
	return n
}

// checkNames refuses a node, a link or a profile that the lab does not have, which is a fault in the file and no reason to skip.
func (c *Case) checkNames(spec *labfile.Lab) error {
	known := slices.Concat([]string{partPeer}, partsOf[c.role])
	for _, n := range spec.Nodes {
		known = append(known, n.Name)
	}
	for _, m := range slices.Concat(c.mentions.scripted, c.mentions.allowed) {
		if _, err := suggest.Index("node", m.name, known); err != nil {
			return m.pos.Errorf("%w", err)
		}
	}
	for _, name := range c.when["profile"].values {
		if _, err := spec.ProfileNamed(name, c.when["profile"].pos); err != nil {
			return err
		}
	}
	for _, s := range c.mentions.faults {
		var err error
		if s.fault.Node != "" {
			_, err = suggest.Index("node", s.fault.Node, known)
		}
		if s.fault.Link != "" && err == nil {
			_, err = spec.Link(s.fault.Link)
		}
		if err != nil {
			return s.pos.Errorf("%w", err)
		}
	}
	return nil
}

func (k *binding) checkParts() error {
	for _, m := range k.mentions.scripted {
		switch n := k.node(m.name); {
		case n == nil:
			return unlessf(skipf("the lab has no node to play %s toward %s", m.name, k.device.Name), m.name, "link %s to a node that can play:", k.device.Name)
		case n == k.device:
			return skipf("the case has portlab play %s, which is the device", n.Name)
		case k.linkTo(n) == nil && !asksByENUM(k.device, n) && !asksByENUM(n, k.device) && (!k.mentions.sip || !k.reachesBySIP(n)):
			return unlessf(skipf("%s has no link to %s that portlab can play", k.device.Name, n.Name), n.Name, "give %s a link to:", k.device.Name)
		}
	}
	for _, s := range k.mentions.faults {
		if s.fault.Node != "" && k.node(s.fault.Node) == nil {
			return skipf("the lab has no node to play %s toward %s", s.fault.Node, k.device.Name)
		}
		if k.device.External && s.fault.Node != "" && k.node(s.fault.Node) == k.device {
			return skipf("the case puts a fault in %s, which only portlab's own node can be given", k.device.Name)
		}
	}
	return nil
}
