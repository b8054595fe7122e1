package m3ua

import (
	"slices"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// responder is the peer's ASP on an association: the side that answers ASPUP and ASPAC.
type responder struct {
	*association

	up          bool
	id          Optional[ASPID]
	memberships []*member
}

func (p *responder) state() State {
	switch {
	case slices.ContainsFunc(p.memberships, (*member).isActive):
		return Active
	case p.up:
		return Inactive
	}
	return Down
}

func (p *responder) receive(m *Message) *refusal {
	switch {
	case m.Type == ASPUP:
		return p.answerUp(m)
	case m.Type == ASPDN:
		p.send(&Message{Type: ASPDNAck}, essential)
		p.goDown()
		if p.sharesState() && p.own.up {
			p.own.reset()
			p.own.advance()
		}
		return nil
	case !p.up && (!p.sharesState() || !p.own.up):
		return unexpected(m)
	}
	if !p.up { // in single exchange, our ASPUP serves for both ends
		p.up = true
		p.joinConfigured()
	}
	switch m.Type {
	case ASPAC:
		return p.answerActive(m)
	case ASPIA:
		return p.answerInactive(m)
	case REGReq:
		p.answerKeys(m)
	case DEREGReq:
		p.answerDeregistration(m)
	}
	return nil
}

// sharesState reports whether the peer's requests also govern our own ASP.
func (p *responder) sharesState() bool { return p.link.cfg.Role == IPSPClient }

func (p *responder) answerUp(m *Message) *refusal {
	if r := p.checkIdentity(m.ASP); r != nil {
		return r
	}
	wasDown := !p.up
	p.up = true
	p.cameUp()
	p.send(&Message{Type: ASPUPAck}, essential)
	if wasDown {
		p.id = m.ASP
		p.joinConfigured()
		return nil
	}
	if p.state() != Active {
		return nil
	}
	// The peer has restarted. The ERR goes before the NTFYs that follow from that.
	p.sendError(Message{Error: Some(UnexpectedMessage)}, nil)
	for _, mb := range slices.Clone(p.memberships) {
		mb.deactivate()
		if mb.registered {
			mb.deregister()
		}
	}
	return nil
}

func (p *responder) checkIdentity(id Optional[ASPID]) *refusal {
	l := p.link
	switch {
	case l.blocked:
		return refuse(ManagementBlocking)
	case !l.cfg.shared() || l.cfg.AnyClient || p.up: // a further ASPUP is always acknowledged (RFC 4666, 4.3.4.1)
		return nil
	case !l.cfg.AcceptKeys && !slices.ContainsFunc(l.servers, func(s *server) bool { return s.admits(id) }):
		if !id.Present {
			return refuse(ASPIDRequired)
		}
		return refuse(InvalidASPID)
	}
	for _, other := range l.associations {
		if id.Present && other != p.association && other.peer.up && other.peer.id == id {
			other.probe() // it may be this peer's own former self
			return refuse(InvalidASPID)
		}
	}
	return nil
}

// joinConfigured makes a peer that has come up a member of the servers that it is known to belong to.
func (p *responder) joinConfigured() {
	l := p.link
	if l.cfg.AnyClient {
		s := l.addServer(l.ownServer())
		s.transient = true
		s.port.Learn()
		s.join(p).tellState()
		return
	}
	only := len(l.servers) == 1 && !l.cfg.AcceptKeys
	for _, s := range l.servers {
		if s.admits(p.id) && (only || s.lists(p.id)) {
			s.join(p).tellState()
		}
	}
}

func (p *responder) membership(rc RoutingContext) *member {
	for _, mb := range p.memberships {
		if p.link.anyContext || mb.server.Context == Some(rc) {
			return mb
		}
	}
	return nil
}

// selection is what the routing contexts of an ASPAC or ASPIA name.
type selection struct {
	servers []*server
	// valid name those servers, denied name servers that the peer may not join, and unknown name none.
	valid, denied, unknown []RoutingContext
}

// named returns the servers that routing contexts name or, without any, those that the peer belongs to.
func (p *responder) named(contexts []RoutingContext) (n selection) {
	if len(contexts) == 0 {
		for _, mb := range p.memberships {
			n.servers = append(n.servers, mb.server)
		}
	}
	for _, rc := range contexts {
		switch s := p.serverFor(rc); {
		case s != nil:
			n.valid = append(n.valid, rc)
			if !slices.Contains(n.servers, s) {
				n.servers = append(n.servers, s)
			}
		case p.link.server(rc) != nil:
			n.denied = append(n.denied, rc)
		default:
			n.unknown = append(n.unknown, rc)
		}
	}
	return n
}

// mayJoin reports whether the peer could join a server by naming its routing context.
func (p *responder) mayJoin(s *server) bool { return !s.transient && s.admits(p.id) }

// serverFor returns the server with a routing context, if the peer belongs to it or may join it.
func (p *responder) serverFor(rc RoutingContext) *server {
	if mb := p.membership(rc); mb != nil {
		return mb.server
	}
	if s := p.link.server(rc); s != nil && p.mayJoin(s) {
		return s
	}
	return nil
}

// answerActive follows RFC 4666, 4.3.4.3.
func (p *responder) answerActive(m *Message) *refusal {
	l, n := p.link, p.named(m.Contexts)
	switch {
	case l.blocked:
		return refuse(ManagementBlocking, m.Contexts...)
	case m.Mode.Present && !m.Mode.Value.valid(),
		slices.ContainsFunc(n.servers, func(s *server) bool { return !s.allows(m.Mode) }):
		return refuse(UnsupportedTrafficMode, n.valid...)
	case len(n.servers) > 0:
		p.send(&Message{Type: ASPACAck, Mode: m.Mode, Contexts: n.valid}, essential)
		p.activate(n, m.Mode)
	case p.state() == Active: // it is acknowledged whatever it names, in the contexts that it has
		p.send(&Message{Type: ASPACAck, Mode: m.Mode, Contexts: p.activeContexts()}, essential)
	case len(m.Contexts) > 0:
	case len(l.servers) == 0:
		return refuse(InvalidRoutingContext)
	case slices.ContainsFunc(l.servers, p.mayJoin):
		return refuse(MissingParameter)
	default:
		return refuse(NoConfiguredAS)
	}
	var r *refusal
	if n.denied != nil {
		r = refuse(ManagementBlocking, n.denied...)
	}
	if n.unknown != nil {
		// 3.8.1 would have InvalidRoutingContext here, but only 4.3.4.3 says MUST.
		r = refuse(NoConfiguredAS, n.unknown...).then(r)
	}
	return r
}

func (p *responder) activate(n selection, mode Optional[TrafficMode]) {
	for _, s := range n.servers {
		mb := s.join(p)
		if p.link.anyContext && len(n.valid) > 0 {
			mb.context = Some(n.valid[0])
		}
		if !mb.active {
			mb.activate(mode)
			mb.reportUnreachable()
		}
	}
}

// answerInactive follows RFC 4666, 4.3.4.4.
func (p *responder) answerInactive(m *Message) *refusal {
	n := p.named(m.Contexts)
	defined := slices.Concat(n.valid, n.denied)
	// A server that lists its members is no key of a peer that it does not list.
	open := func(s *server) bool { return p.mayJoin(s) && len(s.Members) == 0 }
	var invalid *refusal
	if n.unknown != nil {
		invalid = refuse(InvalidRoutingContext, n.unknown...)
	}
	switch {
	case len(defined) == 0 && invalid != nil:
		return invalid
	case len(defined) == 0 && len(n.servers) == 0 && !slices.ContainsFunc(p.link.servers, open):
		return refuse(NoConfiguredAS)
	}
	p.send(&Message{Type: ASPIAAck, Contexts: defined}, essential)
	for _, mb := range p.memberships {
		if slices.Contains(n.servers, mb.server) {
			mb.deactivate()
		}
	}
	if p.sharesState() && p.own.active {
		p.own.active = false
		p.own.advance()
	}
	return invalid
}

// forceInactive makes the peer inactive, and tells it so with an acknowledgement that it did not ask for.
func (p *responder) forceInactive() {
	if p.state() != Active {
		return
	}
	p.send(&Message{Type: ASPIAAck, Contexts: p.activeContexts()}, essential)
	for _, mb := range p.memberships {
		mb.deactivate()
	}
}

func (p *responder) activeContexts() (contexts []RoutingContext) {
	for _, mb := range p.memberships {
		if mb.active && mb.context.Present {
			contexts = append(contexts, mb.context.Value)
		}
	}
	return contexts
}

// goDown takes the peer out of every server, which also ends its registrations.
func (p *responder) goDown() {
	p.up = false
	for len(p.memberships) > 0 {
		p.memberships[0].leave()
	}
}

// fail is goDown for a peer that did not say ASPDN. Its fellows are told.
func (p *responder) fail() {
	p.up = false
	for len(p.memberships) > 0 {
		mb := p.memberships[0]
		s := mb.server
		for _, fellow := range s.members {
			fellow.notify(ASPFailure, p.id)
		}
		s.failed = p.id
		mb.leave()
		s.failed = Optional[ASPID]{}
	}
}

// entry returns the port of the server that a DATA message comes from.
func (p *responder) entry(d *Data) (*mtp3.Port, *refusal) {
	var from *member
	if d.Context.Present {
		from = p.membership(d.Context.Value)
		if from == nil && p.up && p.serverFor(d.Context.Value) == nil {
			return nil, refuse(InvalidRoutingContext, d.Context.Value)
		}
	} else {
		for _, mb := range p.memberships {
			if mb.active && from != nil {
				return nil, refuse(MissingParameter)
			}
			if mb.active {
				from = mb
			}
		}
	}
	if from == nil || !from.active {
		return nil, refuse(UnexpectedMessage, listOf(d.Context)...)
	}
	// A peer whose names we do not know is answered in the ones that it uses.
	if p.link.anyContext && d.Context.Present {
		from.context = d.Context
	}
	if d.Appearance.Present {
		from.appearance = d.Appearance
	}
	return from.server.port, nil
}
