package labfile

import (
	"cmp"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/portlab-ss7/portlab/internal/yamlfile"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/number"
)

// Limits on a lab.
const (
	maxNodes = 250
	maxLinks = 1000
)

// validName keeps names fit for logs, labels, URLs and file names.
var validName = regexp.MustCompile(`^[\pL\pN][\pL\pN_.-]{0,39}$`)

// resolve turns names into nodes, fills in defaults, and returns the first fault.
func (l *Lab) resolve(o Overrides) error {
	for _, step := range []func() error{
		l.resolvePlan,
		l.expandMeshes,
		func() error { return l.overrideLab(o) },
		func() error { return l.chooseSignalling(o) },
		func() error { return l.expandWorkers(o) },
		l.resolveNetworks,
		l.eachNode(l.identify),
		l.eachNode(l.resolveNode),
		l.resolvePools,
		l.checkNetworkNodes,
		l.resolveLinks,
		l.resolveSIPTrunks,
		l.resolveCircuits,
		l.eachNode(l.resolveOwnKeys),
		l.eachNode(l.resolveMembers),
		l.eachNode(l.connectEdge),
		l.eachNode(l.resolvePermissions),
		func() error { return l.chooseOrigin(o) },
		l.eachNode(func(n *Node) error { return l.resolveExchange(n, o) }),
		l.resolveSIP,
		l.checkPools,
		func() error { return l.resolvePorting(o) },
		l.checkFaults,
	} {
		if err := step(); err != nil {
			return err
		}
	}
	return nil
}

func (l *Lab) resolvePlan() error {
	if !l.Has("trunk_prefix") {
		l.TrunkPrefix.Digits = l.defaultTrunkPrefix()
	}
	l.Plan = number.Plan{CountryCode: l.CountryCode, TrunkPrefix: l.TrunkPrefix.Digits, NumberLength: l.NumberLength}
	cc, trunk := l.CountryCode, l.TrunkPrefix.Digits
	switch {
	case cc.IsZero() || cc.Len() > 3 || !cc.Decimal() || cc.At(0) == 0:
		return l.At("country_code").Errorf("country_code %q is not 1 to 3 digits, such as 82", cc)
	case trunk.Len() > 2 || !trunk.Decimal():
		return l.At("trunk_prefix").Errorf("trunk_prefix %q is not up to 2 digits, such as 0", trunk)
	case l.NumberLength > number.MaxNumber:
		return l.At("number_length").Errorf("number_length is at most %d", number.MaxNumber)
	case l.MaxNumberLength > number.MaxNumber || l.MaxNumberLength != 0 && l.MaxNumberLength < l.NumberLength:
		return l.At("max_number_length").Errorf("max_number_length is from number_length, %d, to %d", l.NumberLength, number.MaxNumber)
	case len(l.Nodes) == 0 || len(l.Nodes) > maxNodes:
		return l.At("nodes").Errorf("a lab has 1 to %d nodes", maxNodes)
	case len(l.Networks) > maxNodes || len(l.Meshes) > maxLinks || len(l.Links) > maxLinks || len(l.Circuits) > maxLinks:
		return l.Pos().Errorf("a lab has at most %d networks, %d links and as many trunk groups", maxNodes, maxLinks)
	case l.BasePort == 0 || int(l.BasePort)+len(l.Links)+len(l.Nodes) > math.MaxUint16:
		return l.At("base_port").Errorf("base_port %d leaves no room for a port for each link and node", l.BasePort)
	}
	return nil
}

func checkName(kind, name string, at yamlfile.Pos) error {
	if !validName.MatchString(name) {
		return at.Errorf("%s name %q must be up to 40 letters, digits, hyphens, dots and underscores", kind, name)
	}
	return nil
}

func (l *Lab) resolveNetworks() error {
	for i, net := range l.Networks {
		if err := l.resolveNetwork(net, l.Networks[:i]); err != nil {
			return err
		}
	}
	if err := l.resolveRanges(); err != nil {
		return err
	}
	l.keepMadeUpLength()
	for _, net := range l.Networks {
		if err := l.resolveSubscribers(net); err != nil {
			return err
		}
	}
	if !l.Has("caller") {
		return nil
	}
	return l.Caller.resolveAny(l.Plan)
}

func (l *Lab) resolveNetwork(net *Network, earlier []*Network) error {
	if err := checkName("network", net.Name, net.At("name")); err != nil {
		return err
	}
	if err := checkRN(net.RN, net.At("rn")); err != nil {
		return err
	}
	for _, o := range earlier {
		switch {
		case strings.EqualFold(o.Name, net.Name):
			return net.At("name").Errorf("there is already a network named %s (line %d)", o.Name, o.Pos().Line)
		case !net.Carrier.IsZero() && net.Carrier == o.Carrier:
			return net.At("carrier").Errorf("network %s already has carrier code %s (line %d)", o.Name, o.Carrier, o.At("carrier").Line)
		case net.RN.HasPrefix(o.RN) || o.RN.HasPrefix(net.RN):
			return net.At("rn").Errorf("rn %s cannot be told from rn %s of network %s (line %d)", net.RN, o.RN, o.Name, o.At("rn").Line)
		}
	}
	share := net.PortedShare
	if share != nil && (*share < 0 || *share > 1) {
		return net.At("ported_share").Errorf("ported_share is a share from 0 to 1")
	}
	return cmp.Or(net.checkPLMN(), l.resolveRoaming(net))
}

func checkRN(rn number.Digits, at yamlfile.Pos) error {
	if rn.IsZero() || rn.Len() > number.MaxNumber {
		return at.Errorf("an rn has 1 to %d digits", number.MaxNumber)
	}
	return nil
}

func (l *Lab) resolveRoaming(net *Network) error {
	const maxMAPDigits = 16
	net.Roaming = l.Plan.FromPrefix(net.Roaming)
	significant := max(0, int(l.NumberLength)-l.Plan.TrunkPrefix.Len())
	n := l.Plan.International(net.Roaming).Len() + significant + 1
	if !net.Roaming.IsZero() && (n > maxMAPDigits || !net.Roaming.Decimal()) {
		return net.At("roaming").Errorf("roaming prefix %s makes numbers of %d digits, and MAP carries %d decimal ones", net.Roaming, n, maxMAPDigits)
	}
	return nil
}

func (l *Lab) resolveSubscribers(net *Network) error {
	type key struct {
		digits number.Digits
		block  bool
	}
	lines := map[key]int{}
	for _, s := range net.Subscribers {
		n := &s.Number
		if err := n.resolve(l.Plan); err != nil {
			return err
		}
		if !n.Block && n.Digits.Len() < int(l.NumberLength) {
			return n.Pos.Errorf("subscriber %s is shorter than number_length, %d; write a block as %[1]s*", n.Digits, l.NumberLength)
		}
		if line, twice := lines[key{n.Digits, n.Block}]; twice {
			return n.Pos.Errorf("subscriber %s is already in network %s (line %d)", n.Text, net.Name, line)
		}
		lines[key{n.Digits, n.Block}] = n.Pos.Line
	}
	return nil
}

func (l *Lab) resolveNode(n *Node) error {
	if err := cmp.Or(l.join(n), l.resolveDatabase(n)); err != nil {
		return err
	}
	for _, t := range n.Translations {
		if err := t.To.resolve(l, anyNode); err != nil {
			return err
		}
	}
	return nil
}

// identify settles a node's index, name, point code and profile.
func (l *Lab) identify(n *Node) (err error) {
	n.Index = slices.Index(l.Nodes, n)
	if err := checkName("node", n.Name, n.At("name")); err != nil {
		return err
	}
	n.Code, err = l.pointCode(n)
	if err != nil {
		return err
	}
	for _, o := range l.Nodes[:n.Index] {
		switch {
		case strings.EqualFold(o.Name, n.Name):
			return n.At("name").Errorf("there is already a node named %s (line %d)", o.Name, o.Pos().Line)
		case o.Code == n.Code && o.HasPointCode() && n.HasPointCode():
			return n.PointCode.Pos.Errorf("duplicate point code %s: node %s has it too (line %d)", n.PointCode.Text, o.Name, o.PointCode.Pos.Line)
		case o.GlobalTitle == n.GlobalTitle && !n.GlobalTitle.IsZero():
			return n.At("global_title").Errorf("duplicate global title %s: node %s has it too (line %d)", n.GlobalTitle, o.Name, o.At("global_title").Line)
		}
	}
	n.Profile = l.Profile
	if name := n.Exchange.ProfileName; name != "" {
		n.Profile, err = l.memberProfile(name, n.At("profile"))
	}
	return err
}

// join makes a node a member of its network.
func (l *Lab) join(n *Node) (err error) {
	place := nodeTypes[n.Type].place
	if !n.Has("network") {
		if place != nil {
			return n.Pos().Errorf("node %s is of type %s, so it needs a network", n.Name, n.Type)
		}
		return nil
	}
	n.Network, err = l.Network(n.NetworkName.Text)
	if err != nil {
		return n.NetworkName.Pos.Errorf("%w", err)
	}
	net := n.Network
	switch {
	case n.IsWorker():
	case n.Can(RouteCalls):
		net.Gateways = append(net.Gateways, n)
	case place == nil:
	case *place(net) != nil:
		return n.NetworkName.Pos.Errorf("network %s already has a node of type %s, and can have only one", net.Name, n.Type)
	default:
		*place(net) = n
	}
	return nil
}

// resolveOwnKeys has a node's type check the keys that are its own.
func (l *Lab) resolveOwnKeys(n *Node) error {
	resolve := nodeTypes[n.Type].resolve
	if resolve == nil {
		return nil
	}
	return resolve(l, n)
}

// eachNode returns a step of resolve that takes every node in turn.
func (l *Lab) eachNode(step func(*Node) error) func() error {
	return func() error {
		for _, n := range l.Nodes {
			if err := step(n); err != nil {
				return err
			}
		}
		return nil
	}
}

func (l *Lab) resolveDatabase(n *Node) error {
	db := &n.Database
	if db.Dir != "" && !n.Can(RunPorting) && (db.Data != "" || len(db.Records) > 0) {
		return n.At("db").Errorf("node %s answers from a database folder, so it cannot also have data or records; add them with \"portlab npdb import\"", n.Name)
	}
	for _, r := range db.Records {
		if err := r.Number.resolve(l.Plan); err != nil {
			return err
		}
		if err := checkRN(r.RN, r.Number.Pos); err != nil {
			return err
		}
	}
	return nil
}

func (l *Lab) checkNetworkNodes() error {
	for _, net := range l.Networks {
		switch {
		case len(net.Gateways) == 0:
			return net.Pos().Errorf("network %s has no exchange: add a node of type exchange with \"network: %[1]s\"", net.Name)
		case net.MSC != nil && net.HLR == nil:
			return net.MSC.Pos().Errorf("calls reach %s by a roaming number, so network %s needs a node of type hlr", net.MSC.Name, net.Name)
		case net.HLR != nil && net.Roaming.IsZero():
			return net.Pos().Errorf("network %s has an HLR, so it needs a roaming prefix", net.Name)
		}
		if err := l.resolveNPDBs(&net.Follows); err != nil {
			return err
		}
		net.Follows.Node = net.Follows.Node.DataOwner()
		n := net.Follows.Node
		if n != nil && !n.HasData() {
			return net.Follows.Pos.Errorf("network %s cannot follow %s, whose data is not in the lab", net.Name, n.Name)
		}
	}
	return nil
}

// HasData reports whether the lab knows an NPDB's records.
func (n *Node) HasData() bool {
	return !n.External || n.Database.Data != "" || n.Database.Dir != "" || len(n.Database.Records) > 0
}

func resolveAll(l *Lab, refs []*Ref, wanted Ability) error {
	for _, r := range refs {
		if err := r.resolve(l, wanted); err != nil {
			return err
		}
	}
	return nil
}

func pointers(refs []Ref) []*Ref {
	all := make([]*Ref, len(refs))
	for i := range refs {
		all[i] = &refs[i]
	}
	return all
}

func (l *Lab) resolveCircuits() error {
	for i, c := range l.Circuits {
		if err := resolveAll(l, pointers(c.Between), SwitchCalls); err != nil {
			return err
		}
		if len(c.Between) != 2 || c.Between[0].Node == c.Between[1].Node {
			return c.At("between").Errorf("circuits are between two different exchanges")
		}
		a, b := c.Between[0].Node, c.Between[1].Node
		if o := first(l.Circuits[:i], func(o *Circuits) bool { return o.Other(a) == b }); o != nil {
			return c.Pos().Errorf("there are already circuits between %s and %s (line %d); cics takes a list of ranges", a.Name, b.Name, o.Pos().Line)
		}
		if !l.Signals(a, b) && (!a.External || !b.External) {
			return c.Pos().Errorf("%s and %s have circuits, but no link between them, direct or through STPs", a.Name, b.Name)
		}
		if err := c.checkCICs(l.Variant()); err != nil {
			return err
		}
		if c.ProfileName != "" {
			p, err := l.memberProfile(c.ProfileName, c.At("profile"))
			if err != nil {
				return err
			}
			c.Profile = &p
		}
	}
	return nil
}

func (c *Circuits) checkCICs(v mtp3.Variant) error {
	if len(c.CICs) == 0 {
		return c.At("cics").Errorf("cics lists no circuits")
	}
	slices.SortFunc(c.CICs, func(a, b CICRange) int { return int(a.First) - int(b.First) })
	for i, r := range c.CICs {
		if r.Last > isup.MaxCIC(v) && !c.Extended {
			return c.At("cics").Errorf("circuit %d is above %d, the highest under %s; extended_cics allows it between portlab's own nodes", r.Last, isup.MaxCIC(v), v)
		}
		if i > 0 && r.First <= c.CICs[i-1].Last {
			return c.At("cics").Errorf("circuits %s and %s overlap", c.CICs[i-1], r)
		}
	}
	return nil
}
