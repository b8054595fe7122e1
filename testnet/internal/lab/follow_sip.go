package lab

import (
	"cmp"
	"net/netip"
	"time"

	"github.com/portlab-ss7/portlab/sip"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// SIPHop is a Call-ID between two nodes.
type SIPHop struct {
	callID    string
	low, high netip.AddrPort
}

// SIPHop returns the hop of the packet's message, which is the same in both directions.
func (p Packet) SIPHop(m *sip.Message) SIPHop {
	if p.Src.Compare(p.Dst) > 0 {
		return SIPHop{m.CallID(), p.Dst, p.Src}
	}
	return SIPHop{m.CallID(), p.Src, p.Dst}
}

// sipAttempt is an INVITE outside a dialog.
type sipAttempt struct {
	sequence uint32
	branch   string
	sent     time.Time
	// failed says that it has had a final response other than 2xx.
	failed bool
	// fromTag is the caller's. byeOpen says whether the caller, and the callee, has a BYE with no final response.
	fromTag string
	byeOpen [2]bool
}

// abandoned reports whether the INVITE has met with silence, after which it is never cleared.
func (a sipAttempt) abandoned(heard bool) bool {
	const roundTrip = 500 * time.Millisecond
	return !a.sent.IsZero() && !heard && time.Since(a.sent) >= roundTrip
}

func (f *follower) followSIP(m Message) *leg {
	message := m.SIP
	key := legKey{hop: m.Packet.SIPHop(message)}
	k := f.legs[key]
	sequence, method := message.CSeq()
	via, _ := message.Via()
	attempt := k != nil && sequence == k.invite.sequence && via.Branch == k.invite.branch
	if message.Method == sip.Invite && message.Tag("To") == "" && !attempt {
		return f.invite(key, m, sipAttempt{sequence: sequence, branch: via.Branch, fromTag: message.Tag("From"), sent: m.Packet.Time})
	}
	if k == nil { // a Contact or a Route can lead a dialog's requests elsewhere than its INVITE went
		k = cmp.Or(f.legs[endKey(message, m.Packet.Src)], f.legs[endKey(message, m.Packet.Dst)])
	}
	if k == nil {
		return nil
	}
	k.heard = k.heard || message.Status != 0
	switch {
	case message.Status >= 300 && method == sip.Invite && attempt:
		k.invite.failed = true
		k.answered = k.kind.asks() && message.Status < 400
		if message.Status < 400 && !k.kind.asks() {
			k.call.numbers.redirected(f.lab.Spec, m.Message)
		}
		k.released(m)
	case message.Status >= 200 && method == sip.Invite && attempt:
		k.answered = true
	case message.Method == sip.Bye:
		k.released(m)
		k.noteBye(m, true)
	case message.Status >= 200 && method == sip.Bye:
		k.noteBye(m, false)
	case message.Method == sip.Cancel:
		k.released(m)
	case message.Method == sip.Ack && k.invite.failed:
		k.uncleared = false
	}
	return k
}

// noteBye is told of a BYE that opens, or of its final response. Where BYEs cross, the leg is cleared only when both have had theirs.
func (k *leg) noteBye(m Message, opens bool) {
	side := 0
	if m.SIP.Tag("From") != k.invite.fromTag {
		side = 1
	}
	k.invite.byeOpen[side] = opens
	k.uncleared = k.invite.byeOpen != [2]bool{}
}

// invite opens the leg of an INVITE, which to an NPDB is a query.
func (f *follower) invite(key legKey, m Message, attempt sipAttempt) *leg {
	kind := sipLeg
	if m.Packet.To != nil && m.Packet.To.Can(labfile.ServeNPDB) {
		kind = npdbQuery
	}
	old := f.legs[key]
	k := f.open(key, kind, m)
	if k == nil {
		return old
	}
	if old != nil {
		old.live, old.uncleared = false, false
	}
	k.invite, k.uncleared = attempt, true
	k.alias = endKey(m.SIP, m.Packet.Src)
	if k.from == nil {
		k.alias = endKey(m.SIP, m.Packet.Dst)
	}
	f.legs[k.alias] = k
	return k
}

// endKey finds a leg by its Call-ID and its end in this process, whatever the other end is.
func endKey(m *sip.Message, end netip.AddrPort) legKey {
	return legKey{hop: SIPHop{callID: m.CallID(), low: end}}
}
