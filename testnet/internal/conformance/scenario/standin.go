package scenario

import (
	"cmp"
	"context"
	_ "embed"
	"errors"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/transport"
	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/testnet/internal/lab"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/fault"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// spareLab has an STP and its ASPs, for cases on M3UA that no node of the user's lab can stand in for.
//
//go:embed spare.yaml
var spareLab []byte

// spareM2PALab is the same for cases on M2PA.
//
//go:embed spare_m2pa.yaml
var spareM2PALab []byte

// A stand-in's timers are brief if the case waits for them, and otherwise too long for a busy machine to upset.
const (
	briefTimer   = time.Second
	briefAlarm   = 2500 * time.Millisecond
	patientTimer = time.Minute
)

// standIn is portlab's own node in the device's place, for one case.
type standIn struct {
	lab  *lab.Lab
	node *lab.Node
	call *gmsc.Call
}

// bindStandIn finds a node for a case. With no device named, it also tries the schemes,
// profiles and protocols that the case asks for and the user has left open.
func (r *runner) bindStandIn(c *Case) (*binding, error) {
	var first error
	loaders := []func(labfile.Overrides) (*labfile.Lab, error){r.Load}
	if c.role.onLink() && r.DUT == "" {
		loaders = append(loaders, func(o labfile.Overrides) (*labfile.Lab, error) {
			if c.role == roleM2PA {
				return labfile.Parse("spare lab", spareM2PALab, labfile.Overrides{Transport: o.Transport, Profile: o.Profile})
			}
			return labfile.Parse("spare lab", spareLab, labfile.Overrides{Transport: o.Transport, Link: o.Link})
		})
	}
	if (c.role == roleSTP || c.role == roleFreephone || c.role == roleService) && r.DUT == "" {
		loaders = append(loaders, func(o labfile.Overrides) (*labfile.Lab, error) {
			return labfile.Parse("spare lab", spareServicesLab, o)
		})
	}
	if (c.mentions.sip || c.role == roleProxy || c.role == roleInterworking) && r.DUT == "" {
		loaders = append(loaders, func(o labfile.Overrides) (*labfile.Lab, error) {
			return labfile.Parse("spare lab", spareSIPLab, o)
		})
	}
	for _, load := range loaders {
		for _, o := range r.variations(c) {
			spec, err := load(o)
			if err != nil {
				continue // the lab itself has been read, so this is a combination that cannot work
			}
			for _, n := range r.candidates(c, spec) {
				r.tune(c, spec, n)
				k, err := newBinding(c, spec, n, r.Set)
				if err == nil {
					return k, nil
				}
				first = cmp.Or(first, err)
			}
		}
	}
	return nil, cmp.Or(first, skipf("the lab could not be read again"))
}

func (r *runner) variations(c *Case) []labfile.Overrides {
	all := []labfile.Overrides{r.Overrides}
	vary := func(choices []string, place func(*labfile.Overrides) *string) {
		if r.DUT != "" || *place(&r.Overrides) != "" {
			return
		}
		for _, o := range slices.Clone(all) {
			for _, choice := range choices {
				*place(&o) = choice
				all = append(all, o)
			}
		}
	}
	admitted := func(name string) []string {
		condition, asked := c.when[name]
		return slices.DeleteFunc(slices.Clone(facts[name].values), func(v string) bool { return !asked || !condition.admits(v) })
	}
	vary(admitted("scheme"), func(o *labfile.Overrides) *string { return &o.Scheme })
	vary(admitted("query"), func(o *labfile.Overrides) *string { return &o.Query })
	if slices.ContainsFunc([]string{"profile", "variant", "addressing", "qor_needs_offer", "qor_mandatory"}, func(name string) bool { return c.when[name].values != nil }) {
		var names []string
		for _, p := range gmsc.Profiles() {
			names = append(names, p.Name)
		}
		vary(names, func(o *labfile.Overrides) *string { return &o.Profile })
	}
	return all
}

// candidates returns the nodes that may stand in, the likeliest first.
func (r *runner) candidates(c *Case, spec *labfile.Lab) []*labfile.Node {
	if n, err := spec.Node(r.DUT); err == nil {
		return []*labfile.Node{n}
	}
	rank := func(n *labfile.Node) int {
		return slices.Index([]bool{n.Name == string(c.role), c.role.isDatabase() && n.Can(labfile.ServeNPDB), n == spec.Origin, true}, true)
	}
	return slices.SortedStableFunc(slices.Values(spec.Nodes), func(a, b *labfile.Node) int { return rank(a) - rank(b) })
}

// tune sets a node's timers for a case and, with no device named, the options that the case asks for.
func (r *runner) tune(c *Case, spec *labfile.Lab, n *labfile.Node) {
	length := func(variable string, brief time.Duration) time.Duration {
		if given, err := parseDuration(r.Set[variable]); err == nil {
			return given
		}
		if c.mentions.uses(variable) {
			return brief
		}
		return patientTimer
	}
	x := &n.Exchange
	timers := isup.Timers{}
	maps.Copy(timers, x.Timers)
	x.Query.Timeout, x.Timers = length(varQueryTimeout, briefTimer), timers
	for timer, usual := range isup.DefaultTimers(spec.Variant()) {
		brief := briefTimer
		if timer == isup.T5 || timer >= isup.T13 && timer <= isup.T23 && timer%2 == 1 {
			brief = briefAlarm
		}
		if c.mentions.uses(timerName(timer)) && n.Switches() && cmp.Or(x.Timers[timer], usual) > 0 {
			x.Timers[timer] = length(timerName(timer), brief)
		}
	}
	for _, link := range spec.Links {
		link.Timers.Ack = length(varAck, briefTimer)
		if c.mentions.uses(varRecovery) {
			link.Timers.Recovery = length(varRecovery, briefTimer)
		}
		for name, timer := range m2paTimers {
			if c.mentions.uses(name) {
				*timer.in(&link.M2PA.Timers) = length(name, briefTimer)
			}
		}
	}
	if r.DUT != "" {
		return
	}
	addRareSubscribers(c, spec, n)
	tuneSTP(c, n)
	tuneSIP(c, spec)
	wants := func(name, value string) bool { return c.when[name].values != nil && c.when[name].admits(value) }
	if c.mentions.uses("plmn") || c.mentions.uses("donor_plmn") {
		addPLMNs(spec)
	}
	n.Database.Relay = n.Database.Relay || n.Can(labfile.ServeNPDB) && wants("relay", "yes")
	x.Requery = x.Requery || wants("requery", "yes")
	x.RequestCalling = x.RequestCalling || wants("request_calling", "yes")
	if wants("on_npdb_failure", "release") {
		x.OnNPDBFailure = gmsc.ReleaseCall
	}
}

// anyPort returns an address on loopback, over the same transport, whose port the system chooses.
func anyPort(a transport.Address) *transport.Address {
	if a.Scheme != transport.Pipe {
		a.Host, a.Port = "127.0.0.1", 0
	}
	return &a
}

// moveToLoopback gives the device's links addresses of their own, so that a stand-in meets no real equipment and no other case.
func moveToLoopback(spec *labfile.Lab, device *labfile.Node) {
	for _, n := range spec.Nodes {
		if listen := n.Server.Listen; listen != nil && listen.Scheme == transport.Auto && spec.Transport == transport.Pipe {
			n.Server.Listen = &transport.Address{Scheme: transport.Pipe, Host: n.Name}
		}
	}
	if listen := device.Server.Listen; listen != nil {
		device.Server.Listen = anyPort(*listen)
	}
	for _, link := range linksOf(spec, device) {
		link.Local.Address = (transport.Address{})
		if !link.Shared() || link.To.Node != device {
			link.Address = anyPort(spec.Address(link))
		}
	}
	for _, n := range spec.Nodes {
		n.Database.ENUM.Address = "127.0.0.1:0"
		moveSIP(n, netip.MustParseAddrPort("127.0.0.1:0"))
	}
}

// startStandIn runs the device, and tells it and the testbed each other's ports.
func (r *runner) startStandIn(ctx context.Context, k *binding, b *testbed, pipes *transport.Network) (*standIn, error) {
	for _, w := range b.wires {
		if w.cfg.Listen {
			w.link.Address = new(w.cfg.Address)
		}
	}
	for _, s := range b.enum {
		s.node.Database.ENUM.Address = s.LocalAddr().String()
	}
	for _, s := range b.sip {
		moveSIP(s.node, s.address)
	}
	spec := *k.spec
	spec.Faults = slices.DeleteFunc(slices.Clone(spec.Faults), func(f *fault.Rule) bool { return f.Kind == fault.LinkDown || k.node(f.Node) != k.device })
	for _, f := range r.Faults {
		f.Node = k.device.Name
		if f.Kind != fault.StaleData || k.role == roleNPDB {
			spec.Faults = append(spec.Faults, &f)
		}
	}
	l, err := lab.Start(ctx, &spec, lab.Options{Only: []string{k.device.Name}, Scratch: true, Logger: r.Logger, Pipes: pipes})
	if err != nil {
		return nil, err
	}
	s := &standIn{lab: l, node: l.Nodes[0]}
	for _, w := range b.wires {
		if !w.cfg.Listen {
			w.cfg.Address = s.link(w.link.Name).Address()
		}
	}
	b.deviceSIP = s.node.SIP
	if server := s.node.ENUM; server != nil {
		k.device.Database.ENUM.Address = server.Addr().String()
	}
	return s, nil
}

// link returns the node's end of a link, which may be a listener that it shares with others.
func (s *standIn) link(name string) (shared *lab.Link) {
	for _, link := range s.node.Links {
		if link.Spec == nil {
			shared = link
		} else if link.Spec.Name == name {
			return link
		}
	}
	return shared
}

// act is the stand-in's actor.
func (s *standIn) act(_ context.Context, a Action, _ <-chan struct{}) (err error) {
	number, _ := parseDigits(a.Number) // the player has read them all
	calling, _ := parseDigits(a.Calling)
	rn, _ := parseDigits(a.RN)
	switch a.Name {
	case actDeactivate:
		s.link(a.Link).Block()
	case actActivate:
		s.link(a.Link).Unblock()
	case actPort:
		db := s.lab.DB(s.node.Spec)
		if _, listed := db.Lookup(number); rn.IsZero() && listed {
			return db.Delete(npdbsvc.Key{DN: number})
		}
		if !rn.IsZero() {
			return db.Put(npdbsvc.Record{DN: number, Recipient: rn})
		}
	default:
		if a.Name == actAsk || s.node.Exchange == nil {
			return ErrCannotAct
		}
		s.node.Point.Do(func() { err = s.actOnCalls(a, gmsc.Dial{Number: number, Calling: calling}) })
	}
	return err
}

func (s *standIn) actOnCalls(a Action, dial gmsc.Dial) error {
	x := s.node.Exchange
	switch a.Name {
	case actCall:
		s.call = x.Place(dial, s)
		return nil
	case actHangUp, actSuspend, actResume:
		if s.call != nil {
			map[string]func(){actHangUp: s.call.HangUp, actSuspend: s.call.Suspend, actResume: s.call.Resume}[a.Name]()
		}
		return nil
	}
	peer, peerErr := s.lab.Spec.Node(a.Peer)
	cics, err := parseCircuits(a.CICs)
	err = errors.Join(peerErr, err)
	switch {
	case err != nil:
		return err
	case a.Name == actBlock:
		return x.ISUP().Block(peer.Code, cics.Range, isup.Maintenance)
	case a.Name == actUnblock:
		return x.ISUP().Unblock(peer.Code, cics.Range, isup.Maintenance)
	case a.Name == actBlockHardware:
		return x.ISUP().Block(peer.Code, cics.Range, isup.HardwareFailure)
	case a.Name == actUnblockHardware:
		return x.ISUP().Unblock(peer.Code, cics.Range, isup.HardwareFailure)
	case a.Name == actCheckContinuity:
		return x.ISUP().CheckContinuity(peer.Code, cics.First)
	case a.Name == actQueryCircuits:
		return x.ISUP().Query(peer.Code, cics.Range, func([]isup.CircuitState, error) {})
	}
	return x.ISUP().Reset(peer.Code, cics.Range)
}

// The stand-in's subscriber stays on the line until told otherwise.
func (*standIn) Alerted(*gmsc.Call)            {}
func (*standIn) Answered(*gmsc.Call)           {}
func (*standIn) Ended(*gmsc.Call, gmsc.Ending) {}
