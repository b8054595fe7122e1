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
	p.cameUp()
	p.send(&Message{Type: ASPUPAck}, essential)
	if !p.up {
		p.up, p.id = true, m.ASP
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
	case !l.cfg.shared() || l.cfg.AnyClient:
		return nil
	case p.up && id != p.id:
		return refuse(InvalidASPID)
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
		if s.admits(p.id) && (only || len(s.ASPs) > 0) {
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

// named returns the servers that an ASPAC or ASPIA speaks of, the routing
// contexts that name them, and a refusal for those that name none.
func (p *responder) named(contexts []RoutingContext) (servers []*server, valid []RoutingContext, r *refusal) {
	if len(contexts) == 0 {
		for _, mb := range p.memberships {
			servers = append(servers, mb.server)
		}
		return servers, nil, nil
	}
	var invalid []RoutingContext
	for _, rc := range contexts {
		s := p.serverFor(rc)
		if s == nil {
			invalid = append(invalid, rc)
			continue
		}
		valid = append(valid, rc)
		if !slices.Contains(servers, s) {
			servers = append(servers, s)
		}
	}
	if invalid != nil {
		r = refuse(InvalidRoutingContext, invalid...)
	}
	return servers, valid, r
}

// serverFor returns the server with a routing context, if the peer belongs to it or may join it.
func (p *responder) serverFor(rc RoutingContext) *server {
	if mb := p.membership(rc); mb != nil {
		return mb.server
	}
	if s := p.link.server(rc); s != nil && !s.transient && s.admits(p.id) {
		return s
	}
	return nil
}

func (p *responder) answerActive(m *Message) *refusal {
	servers, contexts, invalid := p.named(m.Contexts)
	switch {
	case p.link.blocked:
		return refuse(ManagementBlocking, m.Contexts...)
	case len(servers) == 0 && invalid == nil:
		return refuse(NoConfiguredAS)
	case len(servers) == 0:
		return invalid
	case slices.ContainsFunc(servers, func(s *server) bool { return !s.allows(m.Mode) }):
		return refuse(UnsupportedTrafficMode, contexts...)
	}
	p.send(&Message{Type: ASPACAck, Mode: m.Mode, Contexts: contexts}, essential)
	for _, s := range servers {
		mb := s.join(p)
		if p.link.anyContext && len(contexts) > 0 {
			mb.context = Some(contexts[0])
		}
		if !mb.active {
			mb.activate(m.Mode)
			mb.reportUnreachable()
		}
	}
	return invalid
}

func (p *responder) answerInactive(m *Message) *refusal {
	servers, contexts, invalid := p.named(m.Contexts)
	if len(servers) == 0 && invalid != nil {
		return invalid
	}
	p.send(&Message{Type: ASPIAAck, Contexts: contexts}, essential)
	for _, mb := range p.memberships {
		if slices.Contains(servers, mb.server) {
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
	for _, mb := range p.memberships {
		for _, fellow := range mb.server.members {
			if fellow != mb {
				fellow.notify(ASPFailure, p.id)
			}
		}
	}
	p.goDown()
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
