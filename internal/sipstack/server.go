package sipstack

import (
	"log/slog"
	"net/netip"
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

// ServerTx is the transaction of a request that a peer sent.
type ServerTx struct {
	// Request is nil once the transaction has finished.
	Request *sip.Message
	// OnCancel, if set, is given a CANCEL that comes before the final response. The CANCEL has been answered.
	OnCancel func(*sip.Message)

	retransmitter // holds the latest response
	key           serverKey
	tag           string
	status        int
	finished      bool
}

func (s *Stack) request(m *sip.Message, from Flow) {
	via, _ := m.Via()
	sequence, _ := m.CSeq()
	key := serverKey{via.Branch, via.Host, m.CallID(), m.Method, via.Port, sequence}
	if !strings.HasPrefix(via.Branch, magicCookie) { // the branch may not be unique (RFC 3261 17.2.3)
		key.branch += " " + m.Tag("From") + " " + m.URI
	}
	inviteKey := key
	inviteKey.method = sip.Invite

	if m.Method == sip.Ack {
		tx := s.servers[inviteKey]
		switch {
		case tx != nil && tx.status >= 300:
			tx.finish()
		case m.Tag("To") != s.unique: // else it is for a refusal that kept no state
			s.cfg.Handler.Ack(m, from)
		}
		return
	}
	if tx := s.servers[key]; tx != nil {
		if tx.message != nil {
			s.retransmit(&tx.flow, tx.message)
		}
		return
	}
	if s.serving >= s.cfg.MaxTransactions {
		s.Warn("SIP request refused", from, slog.Int("status", 503), slog.String("detail", "too many transactions"))
		s.refuse(m, sip.Errorf(503, "too many transactions"), from)
		return
	}
	noteSource(m, via, from)
	tx := &ServerTx{Request: m, key: key, retransmitter: retransmitter{stack: s, flow: from}}
	s.servers[key] = tx
	s.serving++
	if m.Method == sip.Cancel {
		tx.cancel(s.servers[inviteKey])
		return
	}
	if s.isLatePrack(m) {
		tx.Reply(200)
		return
	}
	s.cfg.Handler.Request(tx)
	if m.Method == sip.Invite && tx.status == 0 {
		trying := m.Response(100, "")
		trying.CopyFrom(m, "Timestamp") // RFC 3261 8.2.6.1
		tx.Respond(trying)
	}
}

// noteSource adds received and rport to the top Via (RFC 3261 18.2.1, RFC 3581).
func noteSource(m *sip.Message, via sip.Via, from Flow) {
	host, err := netip.ParseAddr(via.Host)
	if err == nil && host == from.source.Addr() && !via.RPort {
		return
	}
	top := sip.WithParam(m.First("Via"), "received", from.source.Addr().WithZone("").String())
	if via.RPort {
		top = sip.WithParam(top, "rport", strconv.Itoa(int(from.source.Port())))
	}
	m.Pop("Via")
	m.Push("Via", top)
}

func (tx *ServerTx) cancel(invite *ServerTx) {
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
func (tx *ServerTx) Flow() Flow { return tx.flow }

// Tag returns the To tag of the responses that start here.
func (tx *ServerTx) Tag() string {
	if tx.tag == "" {
		tx.tag = tx.stack.Token()
	}
	return tx.tag
}

// Final reports whether a final response has been sent.
func (tx *ServerTx) Final() bool { return tx.status >= 200 }

// Response returns a response to the request, to be added to and sent. There must have been no final one.
func (tx *ServerTx) Response(status int) *sip.Message { return tx.Request.Response(status, tx.Tag()) }

// Reply sends a response that has nothing but a status, unless there has been a final one.
func (tx *ServerTx) Reply(status int) {
	if !tx.Final() {
		tx.Respond(tx.Response(status))
	}
}

// Refuse answers with an error's text and [StatusOf] it, and logs it.
func (tx *ServerTx) Refuse(err error, more ...sip.Header) {
	const mostLogged = 100
	uri := tx.Request.URI
	tx.stack.Warn("SIP request refused", tx.flow, slog.Int("status", sip.StatusOf(err)), slog.String("detail", err.Error()),
		slog.String("method", tx.Request.Method), slog.String("uri", strings.Clone(uri[:min(len(uri), mostLogged)])))
	r := tx.Response(sip.StatusOf(err))
	r.Headers = append(r.Headers, more...)
	tx.stack.Explain(r, err.Error())
	tx.Respond(r)
}

// RefuseExtensions refuses a request whose Require or Proxy-Require header names any extension, and reports whether it did.
func (tx *ServerTx) RefuseExtensions(header string) bool {
	needed := tx.Request.List(header)
	if len(needed) > 0 {
		tx.refuseOptions(header, needed)
	}
	return len(needed) > 0
}

func (tx *ServerTx) refuseOptions(header string, lacking []string) {
	tx.Refuse(sip.Errorf(420, "%s names an extension that this exchange lacks", header), sip.Header{Name: "Unsupported", Value: strings.Join(lacking, ", ")})
}

// Relay passes the next hop's response back. A 503 would say that this proxy is out of service (RFC 3261 16.7).
func (tx *ServerTx) Relay(r *sip.Message) {
	if r.Status == 503 {
		r.Status, r.Phrase = 500, "Server Internal Error"
	}
	tx.Respond(r)
}

// Respond sends a response. After a final one, only a 2xx to an INVITE still goes out.
func (tx *ServerTx) Respond(m *sip.Message) {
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

func (tx *ServerTx) send(m *sip.Message) {
	tx.status, tx.message = m.Status, m.Bytes()
	tx.stack.write(&tx.flow, tx.message)
}

// Accept sends a user agent's own 2xx to an INVITE, and repeats it until
// Acknowledged is called. If that takes too long, it calls unacknowledged.
func (tx *ServerTx) Accept(m *sip.Message, unacknowledged func()) {
	tx.send(m)
	tx.start(tx.stack.t2(), func() {
		tx.finish()
		unacknowledged()
	})
}

// Acknowledged ends what Accept started, and reports true, if ack is for this INVITE. A nil ack is for any.
func (tx *ServerTx) Acknowledged(ack *sip.Message) bool {
	if ack != nil {
		if sequence, _ := ack.CSeq(); sequence != tx.key.sequence {
			return false
		}
	}
	tx.finish()
	return true
}

func (tx *ServerTx) finish() {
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

func (tx *ServerTx) forget() { delete(tx.stack.servers, tx.key) }
