package lab

import (
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/sip"
)

// bye is the latest BYE on a hop, in one direction.
type bye struct {
	sequence uint32
	// status is that of its final response, if one has come.
	status int
}

// byeHop is a Call-ID, and the way that its BYE went.
type byeHop struct{ callID, from, to string }

// failedClearing reports whether a REL among a call's messages drew no RLC, or a BYE no 2xx, or whether
// an answered Call-ID had no BYE at all. It gives that BYE's status, if it drew one.
func failedClearing(messages []Message) (status int, failed bool) {
	releasing, byes := map[circuit]bool{}, map[byeHop]bye{}
	answered := map[string]bool{}
	for _, m := range messages {
		switch {
		case m.SIP != nil:
			noteBye(byes, m)
			if _, method := m.SIP.CSeq(); method == sip.Invite && m.SIP.Status/100 == 2 {
				answered[m.SIP.CallID()] = true
			}
		case m.ISUP == nil:
		case m.ISUP.Type == isup.REL:
			releasing[circuitOf(m.Message)] = true
		case m.ISUP.Type == isup.RLC, m.ISUP.Type == isup.UCIC:
			delete(releasing, circuitOf(m.Message))
		}
	}
	failed = len(releasing) > 0
	for hop, b := range byes {
		delete(answered, hop.callID)
		_, crossed := byes[byeHop{hop.callID, hop.to, hop.from}]
		if b.status/100 != 2 && (b.status != 481 || !crossed) {
			status, failed = max(status, b.status), true
		}
	}
	return status, failed || len(answered) > 0
}

func noteBye(byes map[byeHop]bye, m Message) {
	sequence, method := m.SIP.CSeq()
	if method != sip.Bye {
		return
	}
	from, to := m.Packet.Names()
	hop := byeHop{m.SIP.CallID(), from, to}
	if m.SIP.Method == "" {
		hop.from, hop.to = hop.to, hop.from
	}
	latest, sent := byes[hop]
	switch {
	case m.SIP.Method != "" && (!sent || sequence > latest.sequence):
		byes[hop] = bye{sequence: sequence}
	case m.SIP.Status >= 200 && sent && sequence == latest.sequence:
		byes[hop] = bye{sequence, m.SIP.Status}
	}
}
