package m3uapeer

import (
	"encoding/binary"
	"slices"
	"time"
)

// recovery is T(r).
const recovery = time.Second

// gateway is a signalling gateway that relays between its application servers. The Peer's lock guards it.
type gateway struct {
	*Peer
	servers     []*server
	lastContext uint32
}

// server is an application server, whose routing key is a point code.
type server struct {
	context, code, mode uint32
	static              bool
	state               status
	// members are the ASPs that are not down, and active is a part of them.
	members, active []*remote
	timer           *time.Timer
	held            []parameter
	correlation     uint32
	untagged        bool
}

// remote is an ASP, as the gateway sees it.
type remote struct {
	association
	up bool
	// configured is the server that its link is for, if any.
	configured *server
}

func newGateway(p *Peer) *gateway {
	return &gateway{Peer: p, lastContext: 100, servers: []*server{
		{context: 1, code: 1, mode: override, static: true},
		{context: 2, code: 2, mode: override, static: true},
	}}
}

func without(rs []*remote, r *remote) []*remote {
	return slices.DeleteFunc(rs, func(other *remote) bool { return other == r })
}

func (g *gateway) find(match func(*server) bool) *server {
	if i := slices.IndexFunc(g.servers, match); i >= 0 {
		return g.servers[i]
	}
	return nil
}

func (g *gateway) serverAt(code uint32) *server {
	return g.find(func(s *server) bool { return s.code == code })
}

func (g *gateway) serversOf(r *remote) []*server {
	return slices.DeleteFunc(slices.Clone(g.servers), func(s *server) bool { return !slices.Contains(s.members, r) })
}

// named returns the servers that a message is for, and its contexts that are not the ASP's.
func (g *gateway) named(r *remote, m message) (servers []*server, unknown []uint32) {
	own := g.serversOf(r)
	if !m.has(tagContext) {
		return own, nil
	}
	for _, context := range m.numbers(tagContext) {
		if i := slices.IndexFunc(own, func(s *server) bool { return s.context == context }); i >= 0 {
			servers = append(servers, own[i])
		} else {
			unknown = append(unknown, context)
		}
	}
	return servers, unknown
}

// contextsFor returns the routing contexts for an acknowledgement: none if the request had none.
func contextsFor(m message, servers []*server) parameters {
	var contexts []uint32
	for _, s := range servers {
		contexts = append(contexts, s.context)
	}
	if !m.has(tagContext) {
		return nil
	}
	return parameters{numbers(tagContext, contexts...)}
}

func (g *gateway) handle(r *remote, m message) {
	switch {
	case m.kind == aspup:
		g.onUp(r, m)
	case m.kind == aspdn:
		g.onDown(r)
	case !r.up:
		r.refuseUnexpected(m)
	case m.kind == aspac:
		g.onActive(r, m)
	case m.kind == aspia:
		g.onInactive(r, m)
	case m.kind == data:
		g.onData(r, m)
	case m.kind == daud:
		g.onAudit(r, m)
	case m.kind == regReq:
		g.onRegister(r, m)
	case m.kind == deregReq:
		g.onDeregister(r, m)
	case m.kind != scon:
		r.refuseUnexpected(m)
	}
	g.update()
}

func (g *gateway) isActive(r *remote) bool {
	return g.find(func(s *server) bool { return slices.Contains(s.active, r) }) != nil
}

// leave makes the ASP inactive everywhere, and ends its registrations.
func (g *gateway) leave(r *remote) {
	for _, s := range g.servers {
		s.active = without(s.active, r)
		if s != r.configured {
			s.members = without(s.members, r)
		}
	}
}

// onUp follows 4.3.4.1.
func (g *gateway) onUp(r *remote, m message) {
	active := g.isActive(r)
	if r.up && !active && g.defect == "second-aspup-unanswered" {
		return
	}
	r.send(aspupAck)
	if active {
		r.refuseUnexpected(m)
		if g.defect != "aspup-leaves-active" {
			g.leave(r)
		}
	}
	if s := r.configured; !r.up && s != nil {
		s.members = append(s.members, r)
		if s.state != asDown {
			r.send(ntfy, numbers(tagStatus, s.state), numbers(tagContext, s.context))
		}
	}
	r.up = true
}

// onDown follows 4.3.4.2.
func (g *gateway) onDown(r *remote) {
	if r.up || g.defect != "aspdn-when-down-unanswered" {
		r.send(aspdnAck)
	}
	registered := slices.DeleteFunc(g.serversOf(r), func(s *server) bool { return s == r.configured })
	g.drop(r)
	if g.defect == "aspdn-keeps-registration" {
		for _, s := range registered {
			s.members = append(s.members, r)
		}
	}
}

func (g *gateway) drop(r *remote) {
	g.leave(r)
	r.up = false
	if r.configured != nil {
		r.configured.members = without(r.configured.members, r)
	}
}

// onActive follows 4.3.4.3.
func (g *gateway) onActive(r *remote, m message) {
	servers, unknown := g.named(r, m)
	mode := m.number(tagTrafficMode)
	clash := func(s *server) bool { return s.mode != 0 && s.mode != mode }
	switch {
	case m.has(tagTrafficMode) && (mode < override || mode > broadcast || slices.ContainsFunc(servers, clash)):
		r.refuse(m, unsupportedMode, m.only(tagContext)...)
		return
	case len(unknown) > 0 && g.defect == "aspac-unknown-context-acknowledged":
		r.send(aspacAck, m.only(tagTrafficMode, tagContext)...)
		return
	case len(unknown) > 0:
		r.refuse(m, noConfiguredAS, numbers(tagContext, unknown...))
	case len(servers) == 0:
		r.refuse(m, noConfiguredAS)
	}
	if len(servers) == 0 || g.isActive(r) && g.defect == "second-aspac-unanswered" {
		return
	}
	ack := m.only(tagTrafficMode)
	if g.defect != "aspac-ack-no-context" {
		ack = append(ack, contextsFor(m, servers)...)
	}
	for _, s := range servers {
		g.activate(s, r, mode)
	}
	if g.defect == "notify-before-ack" {
		g.update()
	}
	r.send(aspacAck, ack...)
}

func (g *gateway) activate(s *server, r *remote, mode uint32) {
	if slices.Contains(s.active, r) {
		return
	}
	if s.mode == 0 {
		s.mode = mode
	}
	if s.mode == override {
		for _, former := range s.active {
			if g.defect != "override-no-notify" {
				former.send(ntfy, numbers(tagStatus, alternateASPActive), numbers(tagContext, s.context))
			}
		}
		s.active = nil
	}
	s.active = append(s.active, r)
	s.untagged = s.mode == broadcast && g.defect != "broadcast-no-correlation-id"
}

// onInactive follows 4.3.4.4.
func (g *gateway) onInactive(r *remote, m message) {
	servers, unknown := g.named(r, m)
	switch {
	case len(unknown) > 0 && g.defect == "aspia-unknown-context-acknowledged",
		len(servers)+len(unknown) == 0 && g.defect == "aspia-no-key-acknowledged":
		r.send(aspiaAck, m.only(tagContext)...)
	case len(unknown) > 0 && g.defect == "aspia-unknown-context-wrong-error":
		r.refuse(m, unexpectedMessage, numbers(tagContext, unknown...))
	case len(unknown) > 0:
		r.refuse(m, invalidContext, numbers(tagContext, unknown...))
	case len(servers) == 0:
		r.refuse(m, noConfiguredAS)
	}
	if len(servers) == 0 || !g.isActive(r) && g.defect == "second-aspia-unanswered" {
		return
	}
	r.send(aspiaAck, contextsFor(m, servers)...)
	if !m.has(tagContext) && g.defect == "aspia-no-context-leaves-active" {
		return
	}
	for _, s := range servers {
		s.active = without(s.active, r)
	}
}

// update gives each server the state that its ASPs make (4.3.2), and forgets a registered one that has none.
func (g *gateway) update() {
	for _, s := range g.servers {
		switch {
		case len(s.active) > 0:
			g.enter(s, asActive)
		case s.state == asActive && g.defect != "inactive-for-pending":
			g.enter(s, asPending)
		case s.state != asPending:
			g.enter(s, s.resting())
		}
	}
	g.servers = slices.DeleteFunc(g.servers, func(s *server) bool {
		if s.static || len(s.members) > 0 {
			return false
		}
		g.enter(s, asDown)
		return true
	})
}

func (s *server) resting() status {
	if len(s.members) > 0 {
		return asInactive
	}
	return asDown
}

func (s *server) available() bool { return s != nil && (s.state == asActive || s.state == asPending) }

// enter tells a server's ASPs of its new state (4.3.4.5), and the others whether it can be reached (4.5.1).
func (g *gateway) enter(s *server, state status) {
	former, wasAvailable := s.state, s.available()
	if state == former {
		return
	}
	s.state, s.timer = state, nil
	silent := state == asActive && g.defect == "no-notify-when-active" ||
		former == asPending && state == asInactive && g.defect == "no-notify-after-recovery"
	for _, r := range s.members {
		if r.up && !silent {
			r.send(ntfy, numbers(tagStatus, state), numbers(tagContext, s.context))
		}
	}
	if state == asPending {
		g.await(s)
	} else {
		held := s.held
		s.held = nil
		for _, p := range held {
			s.deliver(p)
		}
	}
	if s.available() == wasAvailable {
		return
	}
	for _, other := range g.servers {
		for _, r := range other.active {
			if other != s {
				r.send(news(s.available()), numbers(tagContext, other.context), numbers(tagAffected, s.code))
			}
		}
	}
}

// await runs T(r).
func (g *gateway) await(s *server) {
	var timer *time.Timer
	timer = time.AfterFunc(recovery, func() {
		g.mu.Lock()
		defer g.mu.Unlock()
		if s.timer == timer {
			g.enter(s, s.resting())
		}
	})
	s.timer = timer
}

func news(available bool) kind {
	if available {
		return dava
	}
	return duna
}

func (g *gateway) onData(r *remote, m message) {
	const mostHeld = 1000
	servers, unknown := g.named(r, m)
	payload := m.only(tagProtocolData)[0]
	code := binary.BigEndian.Uint32(payload.value[4:])
	to := g.serverAt(code)
	switch {
	case len(unknown) > 0:
		r.refuse(m, invalidContext, numbers(tagContext, unknown...))
	case !slices.ContainsFunc(servers, func(s *server) bool { return slices.Contains(s.active, r) }):
		r.refuseUnexpected(m)
	case code == gatewayCode:
	case !to.available():
		r.send(duna, append(m.only(tagContext), numbers(tagAffected, code))...)
	case to.state == asActive:
		to.deliver(payload)
	case len(to.held) < mostHeld:
		to.held = append(to.held, payload)
	}
}

func (s *server) deliver(payload parameter) {
	if len(s.active) == 0 {
		return
	}
	ps := parameters{numbers(tagContext, s.context), payload}
	if s.mode != broadcast {
		sls := int(payload.value[protocolDataHead-1])
		s.active[sls%len(s.active)].send(data, ps...)
		return
	}
	if s.untagged {
		s.untagged = false
		s.correlation++
		ps = append(ps, numbers(tagCorrelation, s.correlation))
	}
	for _, r := range s.active {
		r.send(data, ps...)
	}
}

// onAudit follows 4.5.3.
func (g *gateway) onAudit(r *remote, m message) {
	if _, unknown := g.named(r, m); len(unknown) > 0 {
		r.refuse(m, invalidContext, numbers(tagContext, unknown...))
		return
	}
	for _, affected := range m.numbers(tagAffected) {
		code := affected & 0xffffff
		r.send(news(code == gatewayCode || g.serverAt(code).available()), append(m.only(tagContext), numbers(tagAffected, affected))...)
	}
}
