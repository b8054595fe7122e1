package isup

import (
	"time"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// ANSIHabits are the points on which ANSI switches may differ. The zero value is the usual one.
type ANSIHabits struct {
	// NoPriorities sends every message with priority 0.
	NoPriorities bool
	// NoCopy sends GRS and CGB once, and not twice.
	NoCopy bool
	// AwaitCopy acts on a GRS or a CGB only when its copy follows within [CopyWindow].
	AwaitCopy bool
}

// CopyWindow is how soon the second copy of a doubled message follows the first.
const CopyWindow = 5 * time.Second

var ansiPriorities = [256]uint8{
	ACM: 1, CPG: 1, REL: 1, SUS: 1, RES: 1, COT: 1, CCR: 1, LPA: 1, INR: 1, INF: 1, FOT: 1, FAC: 1, UCIC: 1,
	ANM: 2, RLC: 2,
}

// Priority returns the MTP3 priority of a message of this type. Under ITU it is 0.
func (t Type) Priority(v mtp3.Variant) uint8 {
	if v == mtp3.ANSI {
		return ansiPriorities[t]
	}
	return 0
}

// Doubled reports whether the variant sends a message of this type twice.
func (t Type) Doubled(v mtp3.Variant) bool { return v == mtp3.ANSI && (t == GRS || t == CGB) }

// MaxGroup returns the most circuits that a group message may affect.
func MaxGroup(v mtp3.Variant) int {
	if v == mtp3.ANSI {
		return 24
	}
	return 32
}

// copies follows an ANSI trunk group's doubled messages.
type copies struct {
	// received has the latest group message under each equipped CIC, unless that was a second copy.
	received map[CIC]groupMessage
	// sent has our requests that went twice, and so may be acknowledged twice.
	sent map[procedureKey]bool
}

type groupMessage struct {
	groupContents
	at time.Time
}

type groupContents struct {
	request Type
	kind    Supervision
	group   RangeStatus
}

// sendCopy sends a request again at once, if it is one that is doubled.
func (t *trunk) sendCopy(key procedureKey, m *Message) {
	if m.Type.Doubled(t.e.variant) && !t.habits.NoCopy {
		t.copies.sent[key] = true
		t.send(key.cic, m)
	}
}

// noteSpareAck takes an acknowledgement that no request awaits.
func (c *circuit) noteSpareAck(key procedureKey, ack *Message) {
	if !c.trunk.copies.sent[key] {
		c.noteUnexpected(ack)
	}
	delete(c.trunk.copies.sent, key)
}

// isSecondCopy notes a GRS, a CGB or a CGU, and reports whether it doubles the one before.
func (t *trunk) isSecondCopy(m *Message, r RangeStatus) bool {
	last := t.copies.received[m.CIC]
	delete(t.copies.received, m.CIC)
	if !m.Type.Doubled(t.e.variant) {
		return false
	}
	kind, _ := SupervisionType.Get(m)
	contents := groupContents{m.Type, kind, r}
	if last.groupContents == contents && time.Since(last.at) <= CopyWindow {
		return true
	}
	t.copies.received[m.CIC] = groupMessage{contents, time.Now()}
	return false
}
