package m3ua

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// server is an application server, seen from the end that answers its ASPs.
type server struct {
	ApplicationServer
	link *Link
	port *mtp3.Port
	// transient is set if it lasts only as long as it has members.
	transient bool
	// keeps is set if it keeps traffic while it is pending.
	keeps bool
	// key is the routing key that made it, if one did.
	key []KeyRoute

	members, active []*member
	mode            TrafficMode // in force while any member is active
	state           State
	portUp          bool
	// failed names the peer whose failure is being notified (RFC 4666, 4.3.4.5).
	failed Optional[ASPID]

	recovery mtp3.Timer
	kept     []mtp3.Message
	keptLoad load

	// uncorrelated marks, by SLS, the flows of a broadcast whose next message needs a correlation ID.
	uncorrelated [256]bool
	correlation  CorrelationID
}

// member is one peer's place in one server.
type member struct {
	server     *server
	peer       *responder
	context    Optional[RoutingContext]
	appearance Optional[NetworkAppearance]

	active, registered bool
	told               State // the server's state, as last notified
}

func (l *Link) addServer(as ApplicationServer) *server {
	as.Destinations, as.ASPs, as.Members = slices.Clone(as.Destinations), slices.Clone(as.ASPs), slices.Clone(as.Members)
	s := &server{ApplicationServer: as, link: l}
	s.port = l.point.Attach(s)
	for _, dpc := range as.Destinations {
		s.port.AddRoute(dpc, as.Rank)
	}
	l.servers = append(l.servers, s)
	return s
}

func (l *Link) server(rc RoutingContext) *server {
	for _, s := range l.servers {
		if s.Context == Some(rc) {
			return s
		}
	}
	return nil
}

func (s *server) remove() {
	l := s.link
	l.point.Stop(&s.recovery)
	s.dropKept()
	s.port.Detach()
	l.servers = slices.DeleteFunc(l.servers, func(o *server) bool { return o == s })
}

// admits reports whether a peer with this identifier may join.
func (s *server) admits(id Optional[ASPID]) bool {
	return len(s.ASPs) == 0 || id.Present && slices.Contains(s.ASPs, id.Value)
}

// lists reports whether the configuration makes a peer with this identifier a member.
func (s *server) lists(id Optional[ASPID]) bool {
	return id.Present && (slices.Contains(s.ASPs, id.Value) || slices.Contains(s.Members, id.Value))
}

// allows reports whether a peer may ask for this traffic mode.
func (s *server) allows(mode Optional[TrafficMode]) bool {
	required := s.Mode
	if len(s.active) > 0 {
		required = s.mode
	}
	return !mode.Present || mode.Value.valid() && (required == 0 || mode.Value == required)
}

// join returns the peer's membership, and makes an inactive one if need be.
func (s *server) join(p *responder) *member {
	for _, mb := range p.memberships {
		if mb.server == s {
			return mb
		}
	}
	mb := &member{server: s, peer: p, context: s.Context, appearance: s.link.cfg.Appearance}
	s.members, p.memberships = append(s.members, mb), append(p.memberships, mb)
	if s.state == Down {
		s.state = Inactive
	}
	return mb
}

func (mb *member) isActive() bool { return mb.active }

func without(list []*member, mb *member) []*member {
	return slices.DeleteFunc(list, func(o *member) bool { return o == mb })
}

func (mb *member) activate(mode Optional[TrafficMode]) {
	s := mb.server
	if len(s.active) == 0 {
		s.mode = cmp.Or(s.Mode, mode.Value, Override)
	}
	switch s.mode {
	case Override:
		for _, old := range s.active {
			old.active = false
			old.notify(AlternateASP, mb.peer.id)
		}
		s.active = nil
	case Broadcast:
		for sls := range s.uncorrelated {
			s.uncorrelated[sls] = true
		}
	}
	mb.active, s.active = true, append(s.active, mb)
	s.link.point.Stop(&s.recovery)
	s.setState(Active)

	kept := s.kept
	s.kept, s.keptLoad = nil, load{}
	for _, m := range kept {
		_ = s.Send(m) // the only failure is congestion, which is counted
	}
}

func (mb *member) deactivate() {
	s := mb.server
	if !mb.active {
		return
	}
	mb.active, s.active = false, without(s.active, mb)
	if len(s.active) == 0 {
		s.link.point.Start(&s.recovery, s.link.cfg.Timers.Recovery, s)
		s.setState(Pending)
	}
}

// leave ends the membership, and a transient server with its last.
func (mb *member) leave() {
	s := mb.server
	s.members, mb.peer.memberships = without(s.members, mb), without(mb.peer.memberships, mb)
	mb.deactivate()
	switch {
	case len(s.members) > 0:
	case s.transient:
		s.remove()
	case s.state == Inactive:
		s.setState(Down)
	}
}

// Expired handles T(r).
func (s *server) Expired(*mtp3.Timer) {
	s.dropKept()
	if len(s.members) > 0 {
		s.setState(Inactive)
	} else {
		s.setState(Down)
	}
	s.refreshPort()
}

func (s *server) dropKept() {
	for range s.kept {
		s.link.count.expired.Inc()
	}
	s.kept, s.keptLoad = nil, load{}
}

func (s *server) setState(state State) {
	if state != s.state {
		s.link.log.Debug("application server state", "server", s.Name, "from", s.state, "state", state)
	}
	s.state = state
	for _, mb := range s.members {
		mb.tellState()
	}
}

// tellState notifies the peer of the server's state, unless it already knows.
func (mb *member) tellState() {
	state := mb.server.state
	if state == mb.told {
		return
	}
	mb.told = state
	switch state {
	case Inactive:
		mb.notify(ASInactive, Optional[ASPID]{})
	case Active:
		mb.notify(ASActive, Optional[ASPID]{})
	case Pending:
		mb.notify(ASPending, mb.server.failed)
	}
}

func (mb *member) notify(status Notification, about Optional[ASPID]) {
	if p := mb.peer; p.up && !p.link.disabled {
		p.send(&Message{Type: NTFY, Status: Some(status), ASP: about, Contexts: listOf(mb.context)}, essential)
	}
}

func (s *server) refreshPort() {
	l := s.link
	up := s.state == Active || s.state == Pending && s.keeps && !l.blocked && !l.disabled
	if l.cfg.Role == IPSPDouble && s.state == Active {
		up = l.state == Active
	}
	if up != s.portUp {
		s.portUp = up
		s.port.SetUp(up)
	}
}

// Send implements mtp3.Carrier.
func (s *server) Send(m mtp3.Message) error {
	switch {
	case !s.portUp && len(s.active) == 0, s.key != nil && !matches(s.key, m.Label):
		return mtp3.ErrUnreachable
	case len(s.active) == 0:
		return s.keep(m)
	case s.mode == Broadcast:
		return s.broadcast(m)
	}
	return s.active[int(m.SLS)%len(s.active)].send(m, Optional[CorrelationID]{})
}

func (s *server) keep(m mtp3.Message) error {
	if s.keptLoad.full(s.link.cfg.QueueLimit) {
		s.link.count.congested.Inc()
		return mtp3.ErrCongested
	}
	m.Data = bytes.Clone(m.Data)
	s.kept = append(s.kept, m)
	s.keptLoad.add(len(m.Data))
	return nil
}

// broadcast succeeds if any member takes its copy.
func (s *server) broadcast(m mtp3.Message) error {
	var correlation Optional[CorrelationID]
	if s.uncorrelated[m.SLS] {
		s.uncorrelated[m.SLS] = false
		s.correlation++
		correlation = Some(s.correlation)
	}
	failure := mtp3.ErrUnreachable
	for _, mb := range s.active {
		if err := mb.send(m, correlation); failure != nil {
			failure = err
		}
	}
	return failure
}

func (mb *member) send(m mtp3.Message, correlation Optional[CorrelationID]) error {
	return mb.peer.sendData(&Data{Appearance: mb.appearance, Context: mb.context, Payload: m, Correlation: correlation})
}
