package check

import (
	"fmt"
	"slices"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/portlab-ss7/portlab/sip"
)

const (
	// transactionWait is 64 times the usual T1, after which a sender gives up (RFC 3261 17.1.1.2).
	transactionWait = 32 * time.Second
	// sessionLinger is how long a session with nothing open waits for a new INVITE, or for a BYE on its next hop.
	sessionLinger = 2 * time.Second
	// maxTransactions is kept of a session, and so many of its 2xx responses and dialogs.
	maxTransactions = 256
)

const (
	noINVITE      reason = "its INVITE is not in the capture"
	noRequest     reason = "a SIP response's request is not in the capture"
	noResponse    reason = "the final response to a SIP request is not in the capture"
	noACK         reason = "its ACK is not in the capture"
	noBYE         reason = "its BYE is not in the capture"
	noOnwardBYE   reason = "its BYE reached a proxy, and the capture does not show it going on"
	ignoredACK    reason = "a SIP response was sent again and again, though the capture has its ACK"
	tooMuchSIP    reason = "it has too many SIP transactions to follow"
	enclosedOther reason = "its SIP encloses ISUP of the other of ITU and ANSI: see --profile"
)

// sessions has the Call-IDs in progress.
type sessions struct {
	byCallID map[uint64]*session
	// pending are those that wait for a response or an ACK, and lingering those with nothing open. The rest ring or talk.
	pending, lingering queue[*session]
	closed             *simplelru.LRU[uint64, struct{}]
}

// session is all that has one Call-ID, on every hop.
type session struct {
	callID uint64
	// legs keep their calls open until the session ends.
	legs         []*leg
	transactions []*transaction
	successes    []*success
	// dialogs have been confirmed, and have not ended.
	dialogs []uint64
	timer   place[*session]
}

// transaction is a request on one hop, and its responses.
type transaction struct {
	transactionID
	session *session
	// leg keeps its messages. If leg.invite is this transaction, it is the one that began the leg.
	leg *leg
	// request is nil if it was not captured. ack is that of a failure.
	request, final, ack *seen
	// proceeding says that a provisional response has come, and cancelled that a CANCEL or a BYE has.
	proceeding, cancelled bool
	// settled says that nothing more is expected of it.
	settled bool
}

// success is a 2xx to an INVITE. Its ACK need not take the same hops.
type success struct {
	*seen
	leg *leg
	// acknowledged says that the capture has an ACK for it, atSender that one went to its sender, and atReceiver to its receiver.
	acknowledged, atSender, atReceiver bool
	settled                            bool
}

// hasACK is false where an ACK reached a proxy and went no further.
func (ok *success) hasACK() bool { return ok.atSender || ok.acknowledged && !ok.atReceiver }

func (n *session) find(id transactionID) *transaction {
	for _, t := range slices.Backward(n.transactions) {
		if t.transactionID == id {
			return t
		}
	}
	return nil
}

// legFor returns the latest leg between the ends of a message, or else the first.
func (n *session) legFor(s *seen) *leg {
	for _, l := range slices.Backward(n.legs) {
		if l.from == s.from && l.to == s.to || l.from == s.to && l.to == s.from {
			return l
		}
	}
	return n.legs[0]
}

func (n *session) confirm(dialog uint64) {
	if !slices.Contains(n.dialogs, dialog) && len(n.dialogs) < maxTransactions {
		n.dialogs = append(n.dialogs, dialog)
	}
}

// sipMessage follows a SIP message, and returns the leg that took it, if any.
func (c *checker) sipMessage(s *seen) *leg {
	m := s.sip
	n := c.sessions.byCallID[m.callID]
	if n == nil {
		if !m.initial && c.sessions.closed.Contains(m.callID) {
			return nil
		}
		n = &session{callID: m.callID}
		c.sessions.byCallID[m.callID] = n
		if !m.initial {
			c.withoutINVITE(n, s)
		}
	}
	var l *leg
	switch {
	case m.method == sip.Ack:
		l = c.acknowledgement(n, s)
	case m.isRequest():
		l = c.sipRequest(n, s)
	default:
		l = c.sipResponse(n, s)
	}
	if m.otherVariant {
		l.call.doubts(enclosedOther)
	}
	c.schedule(n)
	return l
}

// withoutINVITE starts a leg for a session whose start was not captured.
func (c *checker) withoutINVITE(n *session, s *seen) {
	d := direction{from: s.from, to: s.to}
	if !s.sip.isRequest() {
		d = d.reverse()
	}
	l := c.newCircuit(d)
	l.unsure, l.invite, c.joinedLate = true, &transaction{session: n}, true
	c.newCall().addLeg(&l.leg)
	l.call.doubts(noINVITE)
	n.legs = append(n.legs, &l.leg)
}

// lostSIP notes that a message shows an earlier one to be missing from the capture.
func (c *checker) lostSIP(l *leg, s *seen, why reason) {
	l.call.doubts(why)
	c.lacksSIP, c.lossy = true, true
	c.orphan(s)
}

func (c *checker) addTransaction(n *session, s *seen) *transaction {
	if len(n.transactions) == maxTransactions {
		i := slices.IndexFunc(n.transactions, func(t *transaction) bool { return !t.isOpen() && t.leg.invite != t })
		if i < 0 {
			i = 0
			n.legs[0].call.doubts(tooMuchSIP)
		}
		n.transactions = slices.Delete(n.transactions, i, i+1)
	}
	t := &transaction{transactionID: s.sip.transactionID, session: n}
	n.transactions = append(n.transactions, t)
	return t
}

func (c *checker) sipRequest(n *session, s *seen) *leg {
	m := s.sip
	t := n.find(m.transactionID)
	if t != nil { // it is late
		t.leg.record(s)
		return t.leg
	}
	t = c.addTransaction(n, s)
	t.request = s
	if m.initial && len(n.legs) < maxLegs {
		c.invite(t, s)
		return t.leg
	}
	t.leg = n.legFor(s)
	t.leg.record(s)
	switch m.method {
	case sip.Invite:
		if m.initial {
			t.leg.call.doubts(tooMuchSIP)
		}
	case sip.Cancel:
		if invite := n.find(transactionID{m.via, m.cseq, sip.Invite}); invite != nil {
			invite.cancelled = true
			c.cancelled(invite, s)
		}
	case sip.Bye:
		for _, other := range n.transactions {
			other.cancelled = other.cancelled || other.leg == t.leg
		}
	}
	return t.leg
}

func (c *checker) sipResponse(n *session, s *seen) *leg {
	m := s.sip
	t := n.find(m.transactionID)
	if t == nil {
		if asked := n.awaiting(s); asked != nil && c.trusted() {
			return c.wrongVia(asked, s)
		}
		t = c.addTransaction(n, s)
		t.leg = n.legFor(s)
		c.lostSIP(t.leg, s, noRequest)
	}
	t.leg.record(s)
	first := t.final == nil
	if !m.isFinal() {
		t.proceeding = true
	} else if first {
		t.final = s
	}
	if m.method == sip.Invite && m.isSuccess() {
		n.addSuccess(t, s)
	}
	if first && t.leg.invite == t {
		c.inviteResponse(t.leg, s)
	}
	if first && m.method == sip.Bye && m.isFinal() && !m.asksForRetry() {
		n.dialogs = slices.DeleteFunc(n.dialogs, func(d uint64) bool { return d == m.dialog })
	}
	return t.leg
}

// awaiting returns an unanswered request that a response matches in all but its Via, or nil.
func (n *session) awaiting(s *seen) *transaction {
	for _, t := range n.transactions {
		if t.request != nil && t.final == nil && t.cseq == s.sip.cseq && t.method == s.sip.method && t.request.Dst == s.Src {
			return t
		}
	}
	return nil
}

func (c *checker) wrongVia(t *transaction, s *seen) *leg {
	t.leg.record(s)
	t.leg.call.findings.addOn(basis{missing: otherWay}, ruleSIPVia, s, fmt.Sprint("the Via of the request in frame ", t.request.number), "another branch or host")
	t.leg.call.doubts(noResponse)
	t.settled = true
	return t.leg
}

func (n *session) addSuccess(t *transaction, s *seen) {
	if len(n.successes) == maxTransactions {
		n.successes = slices.Delete(n.successes, 0, 1)
	}
	n.successes = append(n.successes, &success{seen: s, leg: t.leg})
	if t.leg.invite == t || t.request == nil && !slices.ContainsFunc(n.transactions, func(t *transaction) bool { return t.method == sip.Bye }) {
		n.confirm(s.sip.dialog)
	}
}

// acknowledgement takes an ACK. That of a failure has its INVITE's Via, and that of a 2xx its dialog (RFC 3261 17.1.1.3, 13.2.2.4).
func (c *checker) acknowledgement(n *session, s *seen) *leg {
	m, l, matched := s.sip, n.legFor(s), false
	for _, ok := range n.successes {
		if ok.sip.dialog == m.dialog && ok.sip.cseq == m.cseq {
			ok.acknowledged, matched = true, true
			ok.atSender, ok.atReceiver = ok.atSender || s.to == ok.from, ok.atReceiver || s.to == ok.to
		}
	}
	own := n.find(transactionID{m.via, m.cseq, sip.Invite})
	for _, t := range n.transactions {
		sameHop := own == nil && t.method == sip.Invite && t.cseq == m.cseq && t.leg == l
		switch {
		case t != own && !sameHop:
		case t.final == nil && (t == own || !matched || s.to == l.to):
			l, matched, t.settled = t.leg, true, true
			c.lostSIP(l, s, noResponse)
			c.lostFinal(t)
		case t.final != nil && !t.final.sip.isSuccess() && (t == own || t.final.sip.dialog == m.dialog):
			l, matched, t.ack = t.leg, true, s
		}
	}
	if !matched {
		c.lostSIP(l, s, noResponse)
	}
	l.record(s)
	return l
}

// rings reports whether a transaction may take any time.
func (t *transaction) rings() bool {
	return !t.settled && t.final == nil && t.method == sip.Invite && t.proceeding && !t.cancelled && t.request != nil
}

// isOpen reports whether a transaction lacks its final response, or a failure's ACK.
func (t *transaction) isOpen() bool {
	return !t.settled && (t.final == nil || t.method == sip.Invite && !t.final.sip.isSuccess() && t.ack == nil)
}

// schedule gives a session the timer that its state calls for.
func (c *checker) schedule(n *session) {
	switch {
	case slices.ContainsFunc(n.transactions, func(t *transaction) bool { return t.isOpen() && !t.rings() }),
		slices.ContainsFunc(n.successes, func(ok *success) bool { return !ok.settled && !ok.hasACK() }):
		c.sessions.pending.push(&n.timer, n, c.now)
	case len(n.dialogs) > 0, slices.ContainsFunc(n.transactions, (*transaction).rings):
		n.timer.remove()
	default:
		c.sessions.lingering.push(&n.timer, n, c.now)
	}
}

// expireSessions gives up on what has waited too long.
func (c *checker) expireSessions() {
	c.sessions.pending.expire(c.now.add(-transactionWait), func(n *session) {
		c.judgeMissing(n, true)
		c.schedule(n)
	})
	c.sessions.lingering.expire(c.now.add(-sessionLinger), c.endSession)
}

// endSession ends a session of which no more will be seen.
func (c *checker) endSession(n *session) {
	if c.sessions.byCallID[n.callID] != n {
		return
	}
	delete(c.sessions.byCallID, n.callID)
	c.sessions.closed.Add(n.callID, struct{}{})
	n.timer.remove()
	c.judgeMissing(n, false)
	c.judgeClearing(n)
	for _, l := range n.legs {
		if l.circuit != nil {
			c.endCircuit(l.circuit)
			continue
		}
		if !l.ended {
			c.unanswered(l.query)
		}
		c.release(l.call)
	}
}
