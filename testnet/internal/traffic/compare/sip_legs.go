package compare

import (
	"slices"
	"time"

	"github.com/portlab-ss7/portlab/sip"
	"github.com/portlab-ss7/portlab/testnet/internal/lab"
)

// legMeter follows SIP legs on the wire. A leg is an INVITE between two neighbours, and stands for a circuit.
type legMeter struct {
	open     map[lab.SIPHop]*sipLeg
	total    time.Duration
	answered int
	// failedMessages counts the messages of the legs that failed, without repeats and without 100 Trying.
	failedMessages int
}

type sipLeg struct {
	at time.Duration
	// statuses are the different responses to its INVITE, but for 100.
	statuses []int
}

func (l *sipLeg) failed() bool { return len(l.statuses) > 0 && slices.Max(l.statuses) >= 300 }

func newLegMeter() *legMeter { return &legMeter{open: map[lab.SIPHop]*sipLeg{}} }

func (m *legMeter) observe(p lab.Packet, at time.Duration) {
	message, fault := sip.Parse(p.Payload)
	if fault != nil {
		return
	}
	hop := p.SIPHop(message)
	_, method := message.CSeq()
	switch leg := m.open[hop]; {
	case leg == nil && message.Method == sip.Invite:
		m.open[hop] = &sipLeg{at: at}
	case leg == nil:
	case method == sip.Invite && message.Status > 100 && !slices.Contains(leg.statuses, message.Status):
		leg.statuses = append(leg.statuses, message.Status)
		if message.Status/100 == 2 {
			m.answered++
		}
	case method == sip.Ack && leg.failed():
		const inviteAndAck = 2
		m.failedMessages += inviteAndAck + len(leg.statuses)
		fallthrough
	case method == sip.Bye && message.Status >= 200:
		m.total += at - leg.at
		delete(m.open, hop)
	}
}
