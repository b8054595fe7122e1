package m3ua

import (
	"fmt"
	"slices"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

const (
	// noRequest stands for nothing to ask. ERR is never a request.
	noRequest = ERR
	// ownKey identifies the one routing key that a link registers.
	ownKey KeyID = 1
)

// requester is our own ASP on an association: the side that sends ASPUP and ASPAC.
type requester struct {
	*association

	up, active bool
	// activating and withdrawing are set while an ASPAC or an ASPIA is unanswered.
	activating, withdrawing bool
	// standby is set once another ASP has taken the traffic over.
	standby    bool
	registered Optional[RoutingContext]

	outstanding Type
	ack, audit  mtp3.Timer
}

func (r *requester) state() State {
	switch {
	case r.active:
		return Active
	case r.up:
		return Inactive
	}
	return Down
}

// takesData reports whether DATA is expected. It has streams of its own, so it
// may overtake an ASPAC ACK, and is still on its way after an ASPIA.
func (r *requester) takesData() bool { return r.active || r.activating || r.withdrawing }

func (r *requester) context() Optional[RoutingContext] {
	if r.registered.Present {
		return r.registered
	}
	return r.link.cfg.Context
}

// owns reports whether a message with this routing context is for us.
func (r *requester) owns(rc Optional[RoutingContext]) bool {
	own := r.context()
	return !rc.Present || !own.Present || rc == own
}

// concerns reports whether a message with these routing contexts is for us.
func (r *requester) concerns(contexts []RoutingContext) bool {
	own := r.context()
	return len(contexts) == 0 || !own.Present || slices.Contains(contexts, own.Value)
}

// reset returns the ASP to the down state, with nothing asked.
func (r *requester) reset() {
	r.link.point.Stop(&r.ack)
	r.link.point.Stop(&r.audit)
	*r = requester{association: r.association}
}

// next returns the request that brings the ASP closer to where it should be.
func (r *requester) next() Type {
	cfg, blocked := &r.link.cfg, r.link.blocked
	switch {
	case !cfg.Role.requests():
		return noRequest
	case !r.up:
		return ASPUP
	case r.withdrawing || blocked && r.active:
		return ASPIA
	case r.registered.Present && (blocked || r.outstanding == DEREGReq):
		return DEREGReq
	case blocked || r.standby || r.active:
		return noRequest
	case cfg.Register && !r.registered.Present:
		return REGReq
	}
	return ASPAC
}

// advance sends the next request, unless it is the one that is outstanding.
func (r *requester) advance() {
	if next := r.next(); next != r.outstanding {
		r.request(next)
	}
}

func (r *requester) request(t Type) {
	l := r.link
	r.outstanding = t
	m := Message{Type: t}
	mode := Optional[TrafficMode]{Value: l.cfg.Mode, Present: l.cfg.Mode != 0}
	switch t {
	case noRequest:
		l.point.Stop(&r.ack)
		return
	case ASPUP:
		m.ASP = l.cfg.ASP
	case REGReq:
		// A routing context here would ask to change an existing key (RFC 4666, 4.4.1).
		m.Keys = []RoutingKey{{
			ID: ownKey, Mode: mode, Appearance: l.cfg.Appearance,
			Routes: []KeyRoute{{Destination: Destination{Code: l.point.Code()}}},
		}}
	case ASPAC:
		r.activating = true
		m.Mode, m.Contexts = mode, listOf(r.context())
	case ASPIA:
		r.active, r.withdrawing = false, true
		m.Contexts = listOf(r.context())
	case DEREGReq:
		m.Contexts = listOf(r.context())
	}
	r.send(&m, essential)
	l.point.Start(&r.ack, l.cfg.Timers.Ack, r)
}

// Expired handles T(ack) and the audit timer.
func (r *requester) Expired(t *mtp3.Timer) {
	if t == &r.audit {
		r.auditDestinations(false)
		return
	}
	l := r.link
	l.count.repeated.Inc()
	if l.lastError == nil {
		l.noteError(fmt.Errorf("no answer to %s within %s", r.outstanding, l.cfg.Timers.Ack))
	}
	r.request(r.outstanding)
}

// receive handles an acknowledgement or a NTFY, asked for or not.
func (r *requester) receive(m *Message) *refusal {
	defer r.advance()
	switch m.Type {
	case ASPUPAck:
		wasActive := r.active
		r.up, r.active = true, false
		r.cameUp()
		if wasActive { // the ERR goes before the ASPAC (RFC 4666, 4.3.4.1)
			r.noteRefused(m.Type, UnexpectedMessage)
			r.sendError(Message{Error: Some(UnexpectedMessage)}, nil)
		}
	case ASPDNAck:
		if r.up {
			r.reset()
		}
	case ASPACAck:
		return r.activated(m)
	case ASPIAAck:
		if r.concerns(m.Contexts) {
			r.active, r.withdrawing = false, false
		}
	case REGRsp:
		return r.keyAnswered(m)
	case DEREGRsp:
		if r.outstanding == DEREGReq { // whatever the result, asking again would not help
			r.registered = Optional[RoutingContext]{}
		}
	case NTFY:
		r.notified(m)
	}
	return nil
}

func (r *requester) activated(m *Message) *refusal {
	switch {
	case !r.concerns(m.Contexts):
		return refuse(InvalidRoutingContext, m.Contexts...)
	case r.active: // the answer to a repeated request
		return nil
	case !r.activating:
		return unexpected(m)
	}
	r.active, r.activating, r.standby = true, false, false
	r.auditDestinations(true)
	return nil
}

func (r *requester) keyAnswered(m *Message) *refusal {
	if !r.up || !r.link.cfg.Register {
		return unexpected(m)
	}
	for _, result := range m.Registrations {
		switch {
		case result.ID != ownKey:
			return refuse(InvalidParameterValue)
		case r.registered.Present: // the answer to a repeated request
		case result.Status == Registered || result.Status == KeyAlreadyRegistered:
			r.registered = Some(result.Context)
		default:
			r.link.noteError(fmt.Errorf("the peer refused the routing key: %s", result.Status))
		}
	}
	return nil
}

func (r *requester) notified(m *Message) {
	if !r.concerns(m.Contexts) {
		return
	}
	r.link.log.Debug("notified", "state", r.state(), "status", m.Status.Value)
	switch m.Status.Value {
	case AlternateASP:
		if r.active {
			r.active, r.standby = false, true
		}
	case ASPending, ASInactive, InsufficientASPs:
		r.standby = false
	}
}

// uplink is the carrier for the traffic that our own activation allows.
type uplink struct {
	link    *Link
	port    *mtp3.Port
	current *association // the active one, if any
}

func newUplink(l *Link) *uplink {
	u := &uplink{link: l}
	u.port = l.point.Attach(u)
	for _, dpc := range l.cfg.Destinations {
		u.port.AddRoute(dpc, l.cfg.Rank)
	}
	return u
}

func (u *uplink) refresh() {
	var current *association
	for _, a := range u.link.associations {
		if a.own.active {
			current = a
		}
	}
	if current != u.current {
		u.current = current
		u.port.SetUp(current != nil)
	}
}

// Send implements mtp3.Carrier.
func (u *uplink) Send(m mtp3.Message) error {
	a := u.current
	if a == nil {
		return mtp3.ErrUnreachable
	}
	return a.sendData(&Data{Appearance: u.link.cfg.Appearance, Context: a.own.context(), Payload: m})
}
