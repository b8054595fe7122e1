package sipstack

import (
	"github.com/portlab-ss7/portlab/internal/siptext"
	"github.com/portlab-ss7/portlab/sip"
)

type clientKey struct{ branch, method string }

// ClientTx is the transaction of a request that was sent from here.
type ClientTx struct {
	retransmitter // holds the request, or the ACK of its failure
	key           clientKey
	request       *sip.Message
	handle        func(*sip.Message)
	status        int
	// cancel is the CANCEL, which is sent once there has been a provisional response.
	cancel *sip.Message
	// ownRequest says that the request is a user agent's, so its responses have one Via.
	ownRequest bool
}

// Send adds a Via to a request, which it keeps, and sends it. handle is given each
// response with that Via removed, up to the final one, and then every further 2xx to
// an INVITE. Silence becomes a 408 and a failure of the transport a 503, each with a
// Warning. handle is never called before Send returns.
func (s *Stack) Send(m *sip.Message, to Flow, handle func(*sip.Message)) *ClientTx {
	return s.begin(m, s.pushVia(m, to), to, handle)
}

func (s *Stack) begin(m *sip.Message, branch string, to Flow, handle func(*sip.Message)) *ClientTx {
	tx := &ClientTx{key: clientKey{branch, m.Method}, request: m, handle: handle, retransmitter: retransmitter{stack: s, flow: to}}
	s.clients[tx.key] = tx
	s.asking++
	message := m.Bytes()
	if m.Method == sip.Cancel || s.fits(message, to) { // a CANCEL goes as its INVITE did
		tx.launch(to, message, nil)
	} else {
		s.prepare(m, message, to, tx.launch)
	}
	return tx
}

// launch sends the request for the first time, unless no way has been found for it.
func (tx *ClientTx) launch(to Flow, message []byte, err error) {
	s := tx.stack
	if err != nil {
		s.point.Later(func() { tx.fail(503, err.Error()) })
		return
	}
	tx.flow, tx.message = to, message
	most := s.t2()
	if tx.key.method == sip.Invite {
		most = s.timeout()
	}
	tx.start(tx.overUDP(most), tx.timedOut)
	if !s.write(&tx.flow, tx.message) && to.TCP {
		s.point.Later(func() { tx.fail(503, "the connection to "+tx.flow.Addr.String()+" takes no more") })
	}
}

func (tx *ClientTx) timedOut() { tx.fail(408, "no response from "+tx.flow.Addr.String()) }

func (tx *ClientTx) fail(status int, why string) {
	if tx.status >= 200 {
		return
	}
	r := tx.request.Response(status, tx.stack.Token())
	r.Local = true
	tx.stack.Explain(r, why)
	tx.stack.Warn("SIP request failed: "+why, tx.flow)
	tx.message = nil
	tx.finish(status)
	tx.deliver(r)
}

// connectionLost fails the requests that went by a connection and have had no response.
func (s *Stack) connectionLost(c *connection, why error) {
	for _, tx := range s.clients {
		if tx.flow.conn == c && tx.status == 0 {
			tx.fail(503, why.Error())
		}
	}
}

func (s *Stack) response(m *sip.Message) {
	via, _ := m.Via()
	_, method := m.CSeq()
	tx := s.clients[clientKey{via.Branch, method}]
	// It is stray too if the request has yet to leave, or by RFC 3261 18.1.2 or 8.1.3.3.
	if tx == nil || tx.status == 0 && tx.message == nil || !s.isOwn(via.Host, via.Port) || tx.ownRequest && count(m, "Via") > 1 {
		s.stray.Inc()
		return
	}
	tx.received(m)
}

func (tx *ClientTx) received(m *sip.Message) {
	invite := tx.key.method == sip.Invite
	switch {
	case tx.status >= 200 && (!invite || m.Status/100 != 2):
		if m.Status >= 300 && tx.message != nil {
			tx.stack.retransmit(&tx.flow, tx.message)
		}
		return
	case tx.status >= 200:
	case m.Status < 200:
		tx.proceed(m.Status)
	case invite && m.Status >= 300:
		ack := tx.sibling(sip.Ack)
		ack.Set("To", m.Get("To"))
		tx.message = ack.Bytes()
		tx.stack.write(&tx.flow, tx.message)
		tx.finish(m.Status)
	default:
		tx.message = nil
		tx.finish(m.Status)
	}
	tx.deliver(m)
}

func (tx *ClientTx) deliver(m *sip.Message) {
	handle := tx.handle
	if tx.status >= 200 && tx.key.method != sip.Invite {
		tx.handle = nil
	}
	m.Pop("Via")
	handle(m)
}

func (tx *ClientTx) proceed(status int) {
	first := tx.status == 0
	tx.status = status
	switch {
	case tx.key.method != sip.Invite:
		tx.interval = tx.stack.t2()
	case tx.cancel == nil:
		tx.await(tx.stack.cfg.NoAnswer, func() { tx.Cancel(new(sip.Message)) })
	case first:
		tx.sendCancel()
	}
}

// sibling returns the ACK or the CANCEL that belongs to the INVITE.
func (tx *ClientTx) sibling(method string) *sip.Message {
	m := &sip.Message{Method: method, URI: tx.request.URI}
	m.Add("Via", tx.request.First("Via"))
	m.Add("Max-Forwards", sip.DefaultForwards)
	m.CopyFrom(tx.request, "Route", "From", "To", "Call-ID")
	sequence, _ := tx.request.CSeq()
	m.SetCSeq(sequence)
	return m
}

// Cancel cancels an INVITE as soon as that is allowed, with the Reason of another
// message. A final response is still to come, and then does so in bounded time.
func (tx *ClientTx) Cancel(reason *sip.Message) {
	if tx.status >= 200 || tx.cancel != nil {
		return
	}
	tx.cancel = tx.sibling(sip.Cancel)
	tx.cancel.CopyFrom(reason, "Reason")
	if tx.status > 0 {
		tx.sendCancel()
	}
}

func (tx *ClientTx) sendCancel() {
	tx.stack.begin(tx.cancel, tx.key.branch, tx.flow, func(*sip.Message) {})
	tx.await(tx.stack.timeout(), tx.timedOut)
}

func (tx *ClientTx) finish(status int) {
	tx.status, tx.request, tx.cancel = status, nil, nil
	tx.stop()
	tx.stack.asking--
	tx.stack.remember(tx)
}

func (tx *ClientTx) forget() { delete(tx.stack.clients, tx.key) }

// count returns how many values a header that is a list has.
func count(m *sip.Message, name string) (n int) {
	for _, h := range m.Headers {
		for rest := h.Value; rest != "" && h.Is(name); n++ {
			_, rest = siptext.CutOutside(rest, ',')
		}
	}
	return n
}
