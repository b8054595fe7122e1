package lab

import (
	"net/netip"
	"strings"
	"time"

	"github.com/portlab-ss7/portlab/sip"
	"github.com/portlab-ss7/portlab/trace/dissect"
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

// sipState is how far the latest attempt on a hop has come.
type sipState struct {
	// sequence and branch are those of its INVITE.
	sequence uint32
	branch   string
	// failed says that it has had a final response other than 2xx, and open that it is not yet cleared.
	failed, open bool
	// unheardSince is when the INVITE was sent, until something answers it.
	unheardSince time.Time
}

// awaited reports whether more is to come on the hop. An INVITE that was given up in silence is never cleared.
func (s sipState) awaited() bool {
	const roundTrip = 500 * time.Millisecond
	return s.open && (s.unheardSince.IsZero() || time.Since(s.unheardSince) < roundTrip)
}

func (f *follower) followSIP(m *dissect.Message, p Packet) bool {
	message := m.SIP
	hop := p.SIPHop(message)
	state, ours := f.hops[hop]
	sequence, method := message.CSeq()
	via, _ := message.Via()
	attempt := sequence == state.sequence && via.Branch == state.branch
	switch {
	case message.Method == sip.Invite && message.Tag("To") == "" && !attempt:
		if !f.namedBy(m) {
			return ours
		}
		state, f.lastInvited = sipState{sequence: sequence, branch: via.Branch, open: true, unheardSince: p.Time}, p.To
	case !ours:
		return false
	case message.Status >= 300 && method == sip.Invite && attempt:
		state.failed = true
	case message.Method == sip.Ack && state.failed, message.Status >= 200 && method == sip.Bye:
		state.open = false
	}
	if message.Status != 0 {
		state.unheardSince = time.Time{}
	}
	f.hops[hop] = state
	return true
}

// namedBy reports whether an INVITE is for the call's number, from its caller or from nobody.
func (f *follower) namedBy(invite *dissect.Message) bool {
	calling, called := invite.Text(dissect.Calling), invite.Text(dissect.DirectoryNumber)+invite.Text(dissect.DialString)
	return strings.Contains(called, f.number) && (calling == "" || strings.HasSuffix(calling, f.calling))
}
