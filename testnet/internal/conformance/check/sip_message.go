package check

import (
	"hash/maphash"
	"slices"
	"strings"
	"time"

	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/sip"
)

// SIP is put into the terms of ISUP, so that both share the rules of portability. An INVITE on one hop is a circuit, and one
// to a redirect server is a query. A socket is a node. A session follows the transactions and dialogs of one Call-ID.

// sipMessage is what the rules ask of a SIP message. Its identifiers are hashes.
type sipMessage struct {
	callID, dialog uint64
	transactionID
	// status is 0 in a request.
	status int
	// initial is set for an INVITE outside a dialog. Only that has the fields from uri to diverted.
	initial bool
	// viaPort is the port in the top Via.
	viaPort uint16
	// target is the Request-URI, or the best Contact of a redirection.
	target telURI

	uri uint64
	// upstream has the Via values below the top one.
	upstream              []uint64
	calling               wireNumber
	showsCaller, diverted bool

	// reason is the Q.850 cause in Reason, or 0.
	reason isup.CauseValue
	// enclosed is the ISUP in the body, after a CIC of zero. otherVariant says that it was left out, as not the profile's.
	enclosed     []byte
	otherVariant bool
	// key is the same in its retransmissions, which sent counts.
	key  uint64
	sent *transmissions
}

// transactionID is what a response has in common with its request (RFC 3261 17.1.3).
type transactionID struct {
	via    uint64
	cseq   uint32
	method string
}

func (m *sipMessage) isRequest() bool  { return m.status == 0 }
func (m *sipMessage) isFinal() bool    { return m.status >= 200 }
func (m *sipMessage) isSuccess() bool  { return m.status/100 == 2 }
func (m *sipMessage) isRedirect() bool { return m.status >= 300 && m.status <= 302 }

// asksForRetry reports whether a response has the request sent again with credentials or other terms (RFC 3261 8.1.3.5, RFC 4028 7.3).
func (m *sipMessage) asksForRetry() bool {
	return slices.Contains([]int{401, 407, 413, 415, 416, 420, 421, 422}, m.status)
}

// keysAsSignals writes a dial string, such as a routing hint, as ISUP carries it.
var keysAsSignals = strings.NewReplacer("*", "B", "#", "C")

// callMethods are those that are judged.
var callMethods = []string{sip.Invite, sip.Ack, sip.Bye, sip.Cancel, sip.Prack, sip.Update, sip.Info}

// isOtherSIP reports whether a message is of a kind that is no part of a call, such as REGISTER.
func isOtherSIP(m *dissect.Message) bool {
	if m.SIP == nil {
		return false
	}
	_, method := m.SIP.CSeq()
	return method != "" && !slices.Contains(callMethods, method)
}

func hashOf(text string) uint64 { return maphash.String(seed, text) }

// viaHash leaves out the parameters that a receiver adds.
func viaHash(via string) uint64 {
	sentBy, _, _ := strings.Cut(via, ";")
	branch, _ := sip.Param(via, "branch")
	_, sentBy, _ = strings.Cut(sentBy, " ")
	return mix(hashOf(strings.TrimSpace(sentBy)), hashOf(branch))
}

// readSIP returns nil for a message that is too malformed to belong to a transaction.
func (c *checker) readSIP(s *seen, decoded *dissect.Message) *sipMessage {
	msg := decoded.SIP
	if msg == nil {
		return nil
	}
	via, ok := msg.Via()
	cseq, method := msg.CSeq()
	known := slices.Index(callMethods, method)
	if !ok || known < 0 || msg.CallID() == "" {
		return nil
	}
	toTag := msg.Tag("To")
	m := &sipMessage{
		callID: hashOf(msg.CallID()), dialog: hashOf(msg.Tag("From")) + hashOf(toTag), status: msg.Status, viaPort: via.Port,
		transactionID: transactionID{viaHash(msg.First("Via")), cseq, callMethods[known]},
		initial:       msg.Method == sip.Invite && toTag == "", enclosed: decoded.Enclosed(),
	}
	m.key = mix(mix(mix(m.callID, m.dialog), mix(m.via, uint64(cseq)<<32|uint64(m.status)<<8|uint64(known))), hashOf(msg.Get("RSeq")))
	if m.enclosed != nil && family(s.variant) != c.profile.Variant {
		m.enclosed, m.otherVariant = nil, true
	}
	reason, _ := msg.Cause()
	m.reason = isup.CauseValue(reason)
	switch {
	case m.initial:
		c.readINVITE(m, msg)
		if keys := decoded.Text(dissect.DialString); keys != "" {
			m.target.dn = c.number(keysAsSignals.Replace(keys), false)
		}
	case m.isRedirect():
		m.target = c.bestContact(msg)
	}
	return m
}

func (c *checker) readINVITE(m *sipMessage, msg *sip.Message) {
	const maxVias = 16
	m.uri, m.target = hashOf(msg.URI), c.readURI(msg.URI)
	vias := msg.List("Via")
	for _, via := range vias[min(1, len(vias)):min(maxVias, len(vias))] {
		m.upstream = append(m.upstream, viaHash(via))
	}
	from := c.readURI(sip.AddressURI(msg.Get("From"))).dn
	m.calling, m.showsCaller = from, from.isGlobal() && !msg.AsksPrivacy()
	for _, identity := range msg.List("P-Asserted-Identity") {
		if asserted := c.readURI(sip.AddressURI(identity)).dn; !asserted.isZero() {
			m.calling = asserted
		}
	}
	m.diverted = msg.Has("Diversion") || msg.Has("History-Info")
}

func (c *checker) bestContact(msg *sip.Message) telURI {
	for _, contact := range msg.Contacts() {
		if u := c.readURI(contact); !u.dn.isZero() {
			return u
		}
	}
	return telURI{}
}

// transmissions counts how often a message was sent.
type transmissions struct {
	count int
	last  instant
}

// persistent reports whether a message was sent so often that its sender cannot have had a reply (RFC 3261 17.1.1.2,
// 17.1.2.2, 17.2.1, 13.3.1.4). It is more than the copies of a few probes can account for.
func (t *transmissions) persistent() bool { return t.count >= 6 }

// retransmissions has the recent SIP messages, by their keys.
type retransmissions struct {
	recent, older map[uint64]*transmissions
	since         instant
}

// isRepeat reports whether a message has been seen already, and counts it if it came too late to be a mere copy.
func (r *retransmissions) isRepeat(s *seen) bool {
	const shortestT1 = 50 * time.Millisecond
	at := instantOf(s.Time)
	if r.recent == nil || len(r.recent) >= 2*maxRemembered || at.sub(r.since) > transactionWait {
		r.recent, r.older, r.since = map[uint64]*transmissions{}, r.recent, at
	}
	t := r.recent[s.sip.key]
	if t == nil {
		t = r.older[s.sip.key]
	}
	if t == nil {
		s.sip.sent = &transmissions{1, at}
		r.recent[s.sip.key] = s.sip.sent
		return false
	}
	if at.sub(t.last) >= shortestT1 {
		t.count, t.last = t.count+1, at
	}
	return true
}
