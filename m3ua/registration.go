package m3ua

import (
	"fmt"
	"slices"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

const (
	// maxRegistered is the most application servers that registration makes on one link.
	maxRegistered = 256
	// maxKeyCodes is the most point codes that one key may cover, and the longest of its lists.
	maxKeyCodes = 64
	// maxResults is the most results in one answer.
	maxResults = 256
)

func (p *responder) answerKeys(m *Message) {
	for keys := range slices.Chunk(m.Keys, maxResults) {
		answer := Message{Type: REGRsp}
		for i := range keys {
			rc, status := p.register(&keys[i])
			answer.Registrations = append(answer.Registrations, Registration{ID: keys[i].ID, Status: status, Context: rc})
		}
		p.send(&answer, essential)
	}
	for _, mb := range p.memberships {
		mb.tellState()
	}
}

func (p *responder) register(k *RoutingKey) (RoutingContext, RegistrationStatus) {
	l := p.link
	switch {
	case l.blocked:
		return 0, KeyDenied
	case len(k.Routes) == 0:
		return 0, KeyInvalid
	case slices.ContainsFunc(k.Unknown, func(p Parameter) bool { return !p.defined() }): // it may narrow the key, as a circuit range does
		return 0, KeyUnsupportedField
	case !l.knows(k.Appearance):
		return 0, KeyInvalidAppearance
	}
	s, status := p.serverForKey(k)
	switch {
	case s == nil:
		return 0, status
	case !s.admits(p.id):
		return 0, KeyDenied
	case !s.allows(k.Mode):
		return 0, KeyUnsupportedMode
	case k.Context.Present && k.Context != s.Context && !l.anyContext:
		return 0, KeyChangeRefused
	case !s.Context.Present && !l.anyContext:
		return 0, KeyNotProvisioned
	}
	mb := s.join(p)
	if mb.registered {
		return mb.context.Value, KeyAlreadyRegistered
	}
	mb.registered = true
	if s.Context.Present && len(s.ASPs) > 0 && s.isKey(k) { // it is registered statically (RFC 4666, 4.4.1)
		return s.Context.Value, KeyAlreadyRegistered
	}
	if l.anyContext && k.Context.Present {
		mb.context = k.Context
	} else if !mb.context.Present {
		mb.context = Some[RoutingContext](1)
	}
	return mb.context.Value, Registered
}

// serverForKey finds or makes the server that a key describes, or says why there is none.
func (p *responder) serverForKey(k *RoutingKey) (*server, RegistrationStatus) {
	l := p.link
	codes, status := keyCodes(k, l.point.Variant())
	if status != Registered {
		return nil, status
	}
	if l.cfg.AnyClient && len(p.memberships) > 0 {
		return p.memberships[0].server, Registered
	}
	if i := slices.IndexFunc(l.servers, func(s *server) bool { return s.describedBy(k, codes) }); i >= 0 {
		return l.servers[i], Registered
	}
	switch {
	case !l.cfg.AcceptKeys:
		return nil, KeyNotProvisioned
	case slices.Contains(codes, l.point.Code()):
		return nil, KeyInvalidDPC
	case slices.ContainsFunc(codes, l.point.HasRoute):
		return nil, KeyNotUnique
	case k.Context.Present && l.server(k.Context.Value) != nil:
		return nil, KeyChangeRefused
	case k.Mode.Present && !k.Mode.Value.valid():
		return nil, KeyUnsupportedMode
	case len(l.servers)-len(l.cfg.Servers) >= maxRegistered:
		return nil, KeyNoResources
	}
	return l.addKeyServer(k, codes), Registered
}

func (l *Link) addKeyServer(k *RoutingKey, codes []mtp3.PointCode) *server {
	rc := k.Context
	for !rc.Present {
		l.nextContext++
		if l.nextContext != 0 && l.server(l.nextContext) == nil {
			rc = Some(l.nextContext)
		}
	}
	s := l.addServer(ApplicationServer{
		Name: fmt.Sprintf("registered-%d", rc.Value), Context: rc, Mode: k.Mode.Value, Destinations: codes, Rank: l.cfg.Rank,
	})
	s.transient, s.keeps = true, true
	for _, r := range k.Routes {
		s.key = append(s.key, KeyRoute{Destination: r.Destination, Services: slices.Clone(r.Services), Origins: slices.Clone(r.Origins)})
	}
	return s
}

// keyCodes returns the destination point codes that a key covers.
func keyCodes(k *RoutingKey, v mtp3.Variant) ([]mtp3.PointCode, RegistrationStatus) {
	var codes []mtp3.PointCode
	for _, r := range k.Routes {
		d := r.Destination
		if d.Code > v.MaxPointCode() || d.Mask > 24 {
			return nil, KeyInvalidDPC
		}
		count := 1 << d.Mask
		if max(len(codes)+count, len(r.Services), len(r.Origins)) > maxKeyCodes {
			return nil, KeyNoResources
		}
		for i := range mtp3.PointCode(count) {
			codes = append(codes, d.Code>>d.Mask<<d.Mask|i)
		}
	}
	return codes, Registered
}

// describedBy reports whether a key is the one that made the server or, for a
// configured server, lies within its destinations.
func (s *server) describedBy(k *RoutingKey, codes []mtp3.PointCode) bool {
	if s.key == nil {
		return !slices.ContainsFunc(codes, func(pc mtp3.PointCode) bool { return !slices.Contains(s.Destinations, pc) })
	}
	return slices.EqualFunc(s.key, k.Routes, func(a, b KeyRoute) bool {
		return a.Destination == b.Destination && slices.Equal(a.Services, b.Services) && slices.Equal(a.Origins, b.Origins)
	})
}

// isKey reports whether a key that lies within a configured server's destinations asks for all their traffic.
func (s *server) isKey(k *RoutingKey) bool {
	for _, pc := range s.Destinations {
		whole := func(r KeyRoute) bool { return r.Destination.Contains(pc) && len(r.Services)+len(r.Origins) == 0 }
		if !slices.ContainsFunc(k.Routes, whole) {
			return false
		}
	}
	return true
}

// matches reports whether a routing key asks for a message with this label.
func matches(key []KeyRoute, label mtp3.Label) bool {
	for _, r := range key {
		service := len(r.Services) == 0 || slices.Contains(r.Services, label.Service)
		origin := len(r.Origins) == 0 || covers(r.Origins, label.OPC)
		if service && origin && r.Destination.Contains(label.DPC) {
			return true
		}
	}
	return false
}

func covers(ranges []Destination, pc mtp3.PointCode) bool {
	return slices.ContainsFunc(ranges, func(d Destination) bool { return d.Contains(pc) })
}

func (p *responder) answerDeregistration(m *Message) {
	for contexts := range slices.Chunk(m.Contexts, maxResults) {
		answer := Message{Type: DEREGRsp}
		for _, rc := range contexts {
			answer.Deregistrations = append(answer.Deregistrations, Deregistration{Context: rc, Status: p.deregister(rc)})
		}
		p.send(&answer, essential)
	}
}

func (p *responder) deregister(rc RoutingContext) DeregistrationStatus {
	mb := p.membership(rc)
	switch {
	case mb == nil && p.link.server(rc) == nil:
		return ContextInvalid
	case mb == nil || !mb.registered:
		return ContextNotRegistered
	case mb.active:
		return ContextActive
	}
	mb.deregister()
	return Deregistered
}

// deregister ends a registration. The peer stays in a server that it could use without one.
func (mb *member) deregister() {
	mb.registered = false
	if mb.server.key != nil {
		mb.leave()
	}
}
