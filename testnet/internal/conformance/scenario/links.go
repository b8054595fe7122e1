package scenario

import (
	"fmt"
	"slices"
	"time"

	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/m3ua"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// This file says which links a case on M3UA or M2PA scripts, and what the lab file tells of them.

// checkLayer refuses a message that the role's cases cannot script.
func (r role) checkLayer(k dissect.Kind) error {
	switch {
	case r == roleM2PA && k.Layer == dissect.M3UA && k.Name != "DATA":
		return fmt.Errorf("%s is M3UA's, and role m2pa scripts M2PA", k.Name)
	case r != roleM2PA && k.Layer == dissect.MTP3:
		return fmt.Errorf("%s is one of MTP3's own messages, which the played nodes handle by themselves: to script it, give the case role m2pa", k.Name)
	case r != roleM2PA && k.Layer == dissect.M2PA:
		return fmt.Errorf("%s is left to portlab in role %s: to script M2PA, give the case role m2pa", k.Name, r)
	}
	return nil
}

// linksInRole returns the links on which the device has the case's role.
func (k *binding) linksInRole() ([]*labfile.Link, error) {
	links := slices.DeleteFunc(linksOf(k.spec, k.device), func(link *labfile.Link) bool { return link.IsM2PA() != (k.role == roleM2PA) })
	lack := skipf("%s has no M2PA link", k.device.Name)
	if k.role != roleM2PA {
		wanted := []m3ua.Role{m3ua.Gateway, m3ua.IPSPServer}
		if k.role == roleASP {
			wanted = []m3ua.Role{m3ua.ASP, m3ua.IPSPClient}
		}
		links = slices.DeleteFunc(links, func(link *labfile.Link) bool { return !slices.Contains(wanted, k.spec.Config(link, k.device).Role) })
		lack = skipf("%s is %s or %s on none of its links", k.device.Name, wanted[0], wanted[1])
	}
	if len(links) == 0 {
		return nil, lack
	}
	return links, nil
}

// assignLinks picks the first link on which the device has the role, and that meets the case's conditions if any does.
func (k *binding) assignLinks() error {
	links, err := k.linksInRole()
	if err != nil {
		return err
	}
	for _, link := range slices.Concat(links, links[:1]) {
		k.assignSubject(link, links)
		if k.checkConditions() == nil {
			break
		}
	}
	return nil
}

func (k *binding) assignSubject(subject *labfile.Link, links []*labfile.Link) {
	peer := subject.Other(k.device)
	k.subject, k.mate = subject, nil
	k.parts[partPeer], k.parts[partMate], k.parts[partOther] = peer, nil, nil
	for _, link := range slices.Backward(links) {
		switch {
		case link.Other(k.device) != peer:
			k.parts[partOther] = link.Other(k.device)
		case link != subject && (link.IsM2PA() || k.sameServer(link, subject)):
			k.mate, k.parts[partMate] = link, peer
		}
	}
	if k.role == roleASP || k.role == roleM2PA && !k.device.Can(labfile.Transfer) { // the other is an exchange that it reaches over the link
		k.parts[partOther] = k.neighbour(func(n *labfile.Node) bool { return k.spec.HaveCircuits(k.device, n) && k.linkTo(n) == subject })
	}
}

// sameServer reports whether two links of one node are ASPs of one application server. At portlab's own STP they must share its listener.
func (k *binding) sameServer(a, b *labfile.Link) bool {
	context := func(link *labfile.Link) m3ua.Optional[m3ua.RoutingContext] {
		return k.spec.Config(link, k.peer()).Context
	}
	return a.Register == b.Register && context(a) == context(b) && (k.device.External || a.Shared() && b.Shared())
}

// barePeer returns the node whose M2PA links the case scripts, or nil.
func (k *binding) barePeer() *labfile.Node {
	if k.role == roleM2PA {
		return k.peer()
	}
	return nil
}

// scripts reports whether the case's steps have a link's own messages.
func (k *binding) scripts(link *labfile.Link) bool {
	isMate := func(m mention) bool { part, _ := k.partName(m.name); return part == partMate }
	return link == k.subject || link == k.mate && slices.ContainsFunc(k.mentions.scripted, isMate)
}

// keepsDown reports whether a link could take traffic that the case looks for on another.
func (k *binding) keepsDown(link *labfile.Link) bool {
	other := k.parts[partOther]
	if !k.role.onLink() || k.scripts(link) || other != nil && link == k.linkTo(other) {
		return false
	}
	reached := k.spec.Behind(link, k.device)
	return slices.Contains(reached, k.peer().Code) || other != nil && slices.Contains(reached, other.Code)
}

// goalOf returns how far a link has come when the steps start. A second ASP stands by.
func (k *binding) goalOf(link *labfile.Link) linkState {
	switch {
	case link == k.subject:
		return k.link
	case link == k.mate && k.role != roleM2PA:
		return linkInactive
	}
	return linkActive
}

// takeDownLinks ends the associations that the case scripts, and those that it does without.
func (p *player) takeDownLinks() {
	for _, w := range p.wires {
		if p.scripts(w.link) || p.keepsDown(w.link) {
			p.takeDown(w)
		}
	}
}

// traffic says how a case can make the device send a user part's message on the subject.
func (k *binding) traffic() string {
	switch hasOther := k.parts[partOther] != nil; {
	case !k.role.onLink():
	case k.spec.HaveCircuits(k.device, k.peer()):
		return partPeer
	case hasOther && k.device.Can(labfile.Transfer):
		return "relay"
	case hasOther && k.role != roleGateway:
		return partOther
	}
	return "none"
}

func (k *binding) trafficMode() string {
	if k.subject == nil || k.subject.Mode == 0 {
		return "none"
	}
	return k.subject.Mode.String()
}

// m2paTimers has the timers of an M2PA link by their variables, each with its key in the lab file.
var m2paTimers = map[string]struct {
	key string
	in  func(*labfile.M2PATimers) *time.Duration
}{
	"m2pa_t1": {"ready", func(t *labfile.M2PATimers) *time.Duration { return &t.Ready }},
	"m2pa_t3": {"aligned", func(t *labfile.M2PATimers) *time.Duration { return &t.Aligned }},
	"m2pa_t4": {"emergency_proving", func(t *labfile.M2PATimers) *time.Duration { return &t.Emergency }},
	"m2pa_t6": {"busy", func(t *labfile.M2PATimers) *time.Duration { return &t.Busy }},
	"m2pa_t7": {"ack", func(t *labfile.M2PATimers) *time.Duration { return &t.Ack }},
	"test_t1": {"test", func(t *labfile.M2PATimers) *time.Duration { return &t.Test }},
}

const varRecovery = "t_recovery"

func linkVariables() map[string]variable {
	all := map[string]variable{
		"link_context": countVariable("routing_context on the link", func(k *binding) (m3ua.RoutingContext, bool) {
			context := k.end().Context
			return context.Value, context.Present
		}),
		varRecovery: timeVariable("timer recovery on the link", func(k *binding) time.Duration { return k.end().Timers.Recovery }),
		"link_slc":  countVariable("M2PA link", func(k *binding) (mtp3.SLC, bool) { return codeOfLink(k.subject) }),
		"mate_slc":  countVariable("second M2PA link", func(k *binding) (mtp3.SLC, bool) { return codeOfLink(k.mate) }),
	}
	for name, timer := range m2paTimers {
		all[name] = timeVariable("timer "+timer.key+" on the M2PA link", func(k *binding) time.Duration {
			if k.subject == nil {
				return 0
			}
			return *timer.in(&k.subject.M2PA.Timers)
		})
	}
	return all
}

func codeOfLink(link *labfile.Link) (mtp3.SLC, bool) {
	if link == nil || !link.IsM2PA() {
		return 0, false
	}
	return link.SLC, true
}
