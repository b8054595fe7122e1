package sipstack

import (
	"log/slog"
	"strconv"
	"strings"

	"github.com/portlab-ss7/portlab/sip"
)

// serverKey tells a peer's transactions apart. The Call-ID and the sequence
// number are in it for peers whose branches are not unique.
type serverKey struct {
	branch, host, callID, method string
	port                         uint16
	sequence                     uint32
}

// Server is the transaction of a request that a peer sent.
type Server struct {
	// Request is nil once the transaction has finished.
	Request *sip.Message
	// OnCancel, if set, is given a CANCEL that comes before the final response. The CANCEL has been answered.
	OnCancel func(*sip.Message)

	repeater // holds the latest response
	key      serverKey
	tag      string
	status   int
	finished bool
}

func (s *Stack) request(m *sip.Message, from Flow) {
	via, _ := m.Via()
	sequence, _ := m.CSeq()
	key := serverKey{via.Branch, via.Host, m.CallID(), m.Method, via.Port, sequence}
	inviteKey := key
	inviteKey.method = sip.Invite

	if m.Method == sip.Ack {
		switch tx := s.servers[inviteKey]; {
		case tx != nil && tx.status >= 300:
			tx.finish()
		case m.Tag("To") != s.unique: // else it is for a refusal that kept no state
			s.cfg.Handler.Ack(m, from)
		}
		return
	}
	if tx := s.servers[key]; tx != nil {
		if tx.message != nil {
			s.repeat(&tx.flow, tx.message)
		}
		return
	}
	noteSource(m, via, from)
	if s.serving >= s.cfg.MaxTransactions {
		s.Warn("SIP request refused", from, slog.Int("status", 503), slog.String("detail", "too many transactions"))
		s.refuse(m, sip.Faultf(503, "too many transactions"), from)
		return
	}
	tx := &Server{Request: m, key: key, repeater: repeater{stack: s, flow: from}}
	s.servers[key] = tx
	s.serving++
	if m.Method == sip.Cancel {
		tx.cancel(s.servers[inviteKey])
		return
	}
	s.cfg.Handler.Request(tx)
	if m.Method == sip.Invite && tx.status == 0 {
		tx.Respond(m.Response(100, ""))
	}
}

// noteSource adds received and rport to the top Via (RFC 3261 18.2.1, RFC 3581).
func noteSource(m *sip.Message, via sip.Via, from Flow) {
	source := from.source.Addr().String()
	if via.Host == source && !via.RPort {
		return
	}
	top := sip.WithParam(m.First("Via"), "received", source)
	if via.RPort {
		top = sip.WithParam(top, "rport", strconv.Itoa(int(from.source.Port())))
	}
	m.Pop("Via")
	m.Push("Via", top)
}

func (tx *Server) cancel(invite *Server) {
	if invite == nil {
		tx.Reply(481)
		return
	}
	request := tx.Request
	tx.tag = invite.Tag()
	tx.Reply(200)
	if invite.status < 200 && invite.OnCancel != nil {
		invite.OnCancel(request)
	}
}

// Flow returns the way back to the peer.
func (tx *Server) Flow() Flow { return tx.flow }

// Tag returns the To tag of the responses that start here.
func (tx *Server) Tag() string {
	if tx.tag == "" {
		tx.tag = tx.stack.Token()
	}
	return tx.tag
}

// Final reports whether a final response has been sent.
func (tx *Server) Final() bool { return tx.status >= 200 }

// Response returns a response to the request, to be added to and sent. There must have been no final one.
func (tx *Server) Response(status int) *sip.Message { return tx.Request.Response(status, tx.Tag()) }

// Reply sends a response that has nothing but a status, unless there has been a final one.
func (tx *Server) Reply(status int) {
	if !tx.Final() {
		tx.Respond(tx.Response(status))
	}
}

// Refuse answers with a fault's status and text, and logs it.
func (tx *Server) Refuse(fault *sip.Fault, more ...sip.Header) {
	const mostLogged = 100
	uri := tx.Request.URI
	tx.stack.Warn("SIP request refused", tx.flow, slog.Int("status", fault.Status), slog.String("detail", fault.Text),
		slog.String("method", tx.Request.Method), slog.String("uri", strings.Clone(uri[:min(len(uri), mostLogged)])))
	r := tx.Response(fault.Status)
	r.Headers = append(r.Headers, more...)
	tx.stack.Explain(r, fault.Text)
	tx.Respond(r)
}

// Respond sends a response. After a final one, only a 2xx to an INVITE still goes out.
func (tx *Server) Respond(m *sip.Message) {
	invite := tx.key.method == sip.Invite
	accepts := invite && m.Status/100 == 2
	if tx.Final() {
		if accepts {
			tx.stack.write(&tx.flow, m.Bytes())
		}
		return
	}
	tx.send(m)
	switch {
	case m.Status < 200:
	case invite && !accepts:
		tx.start(tx.overUDP(tx.stack.t2()), tx.finish)
	default:
		tx.finish()
	}
}

func (tx *Server) send(m *sip.Message) {
	tx.status, tx.message = m.Status, m.Bytes()
	tx.stack.write(&tx.flow, tx.message)
}

// Accept sends a user agent's own 2xx to an INVITE, and repeats it until
// Acknowledged is called. If that takes too long, it calls unacknowledged.
func (tx *Server) Accept(m *sip.Message, unacknowledged func()) {
	tx.send(m)
	tx.start(tx.stack.t2(), func() {
		tx.finish()
		unacknowledged()
	})
}

// Acknowledged ends what Accept started, and reports true, if ack is for this INVITE. A nil ack is for any.
func (tx *Server) Acknowledged(ack *sip.Message) bool {
	if ack != nil {
		if sequence, _ := ack.CSeq(); sequence != tx.key.sequence {
			return false
		}
	}
	tx.finish()
	return true
}

func (tx *Server) finish() {
	if tx.finished {
		return
	}
	tx.finished, tx.Request, tx.OnCancel = true, nil, nil
	if tx.key.method == sip.Invite {
		tx.message = nil // a repeated INVITE is absorbed
	}
	tx.stop()
	tx.stack.serving--
	tx.stack.remember(tx)
}

func (tx *Server) forget() { delete(tx.stack.servers, tx.key) }
