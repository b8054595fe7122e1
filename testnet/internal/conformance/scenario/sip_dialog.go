package scenario

import (
	"bytes"
	"crypto/rand"
	"slices"
	"strings"

	"github.com/portlab-ss7/portlab/sip"
)

// This file keeps the books on SIP. All that is in them comes from the messages as they went over the wire.

// dialog is what a played node knows of a call, or of a request outside any (RFC 3261 12).
type dialog struct {
	callID string
	// local and remote are the From and the To of the node's own requests.
	local, remote string
	// contact is the URI that the node has given, and target the device's.
	contact, target string
	routes          []string
	// cseq and remoteCSeq are the highest that each end has used.
	cseq, remoteCSeq uint32
	transactions     []*transaction
	// answered says that an INVITE has had a 2xx, ended that there has been a BYE, and old that its case is over.
	answered, ended, old bool
}

// transaction is a request in either direction, and what has come of it.
type transaction struct {
	dialog    *dialog
	request   *packet
	responses []*packet
	ack       *packet
	// taken says that a step has taken the device's request, or the final response to the node's.
	taken bool
	// unscripted says that the ACK is no step's business.
	unscripted bool
}

func (t *transaction) method() string {
	_, method := t.request.SIP.CSeq()
	return method
}

func (t *transaction) cseq() uint32 {
	n, _ := t.request.SIP.CSeq()
	return n
}

// final returns the first final response, or nil.
func (t *transaction) final() *packet {
	for _, r := range t.responses {
		if r.SIP.Status >= 200 {
			return r
		}
	}
	return nil
}

func isSuccess(p *packet) bool { return p != nil && p.SIP.Status/100 == 2 }

// latest returns the last of the transactions that fits, or nil.
func latest(all []*transaction, fits func(*transaction) bool) *transaction {
	for _, t := range slices.Backward(all) {
		if fits(t) {
			return t
		}
	}
	return nil
}

// own returns the latest request of a method that the node has sent in the dialog, or nil.
func (d *dialog) own(method string) *transaction {
	return latest(d.transactions, func(t *transaction) bool { return t.request.sent && t.method() == method })
}

func branchOf(m *sip.Message) string {
	branch, _ := sip.Param(m.First("Via"), "branch")
	return branch
}

// matching returns the transaction of a method that has a message's branch, among the node's own or the device's (RFC 3261 17.1.3, 17.2.3).
func (s *sipSocket) matching(m *sip.Message, method string, own bool) *transaction {
	branch := branchOf(m)
	return latest(s.transactions, func(t *transaction) bool {
		return t.request.sent == own && t.method() == method && branchOf(t.request.SIP) == branch
	})
}

func newToken() string { return strings.ToLower(rand.Text()[:16]) }

// trackSIP enters a message in its node's books, and notes any rule that an arrival breaks.
func (b *testbed) trackSIP(p *packet) {
	switch s := p.flow.socket; {
	case p.SIP == nil:
	case p.SIP.Method == "":
		s.trackResponse(p)
	case p.SIP.Method == sip.Ack:
		s.trackACK(p)
	default:
		s.trackRequest(p)
	}
	if !p.sent && !p.repeat && p.Err == nil {
		p.breach = b.sipBreach(p)
	}
	if p.tx != nil && !p.repeat {
		p.tx.dialog.follow(p)
	}
}

func (s *sipSocket) trackRequest(p *packet) {
	m := p.SIP
	_, method := m.CSeq()
	p.tx = s.matching(m, method, p.sent)
	if p.tx != nil {
		p.repeat = bytes.Equal(p.tx.request.Raw, p.Raw)
		if p.repeat {
			return
		}
	}
	var earlier *transaction
	if m.Method == sip.Cancel {
		earlier = s.matching(m, sip.Invite, p.sent)
	} else if m.Tag("To") != "" {
		earlier = latest(s.transactions, func(t *transaction) bool { return t.dialog.callID == m.CallID() })
	}
	p.tx = &transaction{request: p}
	if earlier != nil {
		p.tx.dialog = earlier.dialog
	} else {
		p.tx.dialog = newDialog(p)
	}
	p.tx.dialog.transactions = append(p.tx.dialog.transactions, p.tx)
	s.transactions = append(s.transactions, p.tx)
}

func newDialog(request *packet) *dialog {
	m := request.SIP
	if request.sent {
		return &dialog{callID: m.CallID(), local: m.Get("From"), remote: m.Get("To"), target: m.URI}
	}
	d := &dialog{callID: m.CallID(), local: m.Get("To"), remote: m.Get("From"), routes: m.List("Record-Route")}
	if m.Tag("To") == "" {
		d.local += ";tag=" + newToken()
	}
	return d
}

// trackACK finds the INVITE by the branch or, as for a 2xx, by the sequence number.
func (s *sipSocket) trackACK(p *packet) {
	n, _ := p.SIP.CSeq()
	p.tx = s.matching(p.SIP, sip.Invite, p.sent)
	if p.tx == nil {
		p.tx = latest(s.transactions, func(t *transaction) bool {
			return t.request.sent == p.sent && t.method() == sip.Invite && t.dialog.callID == p.SIP.CallID() && t.cseq() == n
		})
	}
	if p.tx != nil {
		p.repeat = p.tx.ack != nil
		p.tx.ack = p
	}
}

func (s *sipSocket) trackResponse(p *packet) {
	_, method := p.SIP.CSeq()
	p.tx = s.matching(p.SIP, method, !p.sent)
	if p.tx == nil {
		return
	}
	p.repeat = slices.ContainsFunc(p.tx.responses, func(r *packet) bool { return bytes.Equal(r.Raw, p.Raw) })
	if !p.repeat {
		p.tx.responses = append(p.tx.responses, p)
	}
}

// follow brings the dialog up to date with one of its messages (RFC 3261 12.1, 12.2).
func (d *dialog) follow(p *packet) {
	m := p.SIP
	n, method := m.CSeq()
	progress := m.Status > 100 && m.Status < 300
	if contact := m.First("Contact"); contact != "" && (m.Method != "" || progress) && (method == sip.Invite || method == sip.Update) {
		if p.sent {
			d.contact = sip.AddressURI(contact)
		} else {
			d.target = sip.AddressURI(contact)
		}
	}
	switch {
	case m.Method != "" && p.sent:
		d.cseq = max(d.cseq, n)
	case m.Method != "":
		d.remoteCSeq = max(d.remoteCSeq, n)
	case progress && method == sip.Invite && !p.sent && !d.answered:
		d.remote, d.routes = m.Get("To"), m.List("Record-Route")
		slices.Reverse(d.routes)
	}
	d.answered = d.answered || method == sip.Invite && isSuccess(p)
	d.ended = d.ended || m.Method == sip.Bye
}
