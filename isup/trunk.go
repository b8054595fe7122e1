package isup

import (
	"errors"
	"fmt"
	"math"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// trunk is the circuits to one peer.
type trunk struct {
	e        *Endpoint
	peer     mtp3.PointCode
	mask     CIC
	restarts bool
	habits   ANSIHabits

	circuits []circuit // in order of CIC
	index    []int32   // by CIC: the place in circuits plus one
	// ours and theirs hold the usable circuits that each end controls in a dual seizure.
	ours, theirs    freeList
	inState         [stateCount]int
	usable, blocked int

	procedures map[procedureKey]*procedure
	started    uint64 // numbers the procedures
	restarting int    // resets that must be acknowledged before the group is ready

	lost, unavailable, wasReady bool
	grace, test, congestion     mtp3.Timer

	overload overload
	copies   copies
	// warnedOfVariant says that the log has told of the peer's other variant.
	warnedOfVariant bool
	// examined counts the messages in which signs of that have been looked for.
	examined int
}

func (e *Endpoint) addTrunk(cfg Trunk) error {
	switch {
	case e.trunks[cfg.Peer] != nil:
		return errors.New("there are two")
	case cfg.Peer == e.point.Code():
		return errors.New("that is the node's own point code")
	case len(cfg.Circuits) == 0:
		return errors.New("it has no circuits")
	}
	t := &trunk{e: e, peer: cfg.Peer, mask: MaxCIC(e.variant), restarts: cfg.Reset, procedures: map[procedureKey]*procedure{}}
	if e.variant == mtp3.ANSI {
		t.habits = cfg.Habits
		t.copies = copies{received: map[CIC]groupMessage{}, sent: map[procedureKey]bool{}}
	}
	if cfg.ExtendedCIC {
		t.mask = math.MaxUint16
	}
	total, err := t.mark(cfg.Circuits)
	if err != nil {
		return err
	}
	t.circuits = make([]circuit, 0, total)
	for cic, marked := range t.index {
		if marked != 0 {
			t.circuits = append(t.circuits, circuit{trunk: t, cic: CIC(cic)})
			t.index[cic] = int32(len(t.circuits))
			t.circuits[len(t.circuits)-1].relist()
		}
	}
	t.inState[idle] = total
	e.trunks[cfg.Peer] = t
	return nil
}

// mark checks the ranges, marks their CICs in t.index and counts them.
func (t *trunk) mark(ranges []Range) (total int, err error) {
	for _, r := range ranges {
		if r.First > r.Last {
			return 0, fmt.Errorf("circuits %s run backwards", r)
		}
		if r.Last > t.mask {
			return 0, fmt.Errorf("circuits %s go past %d, the highest %s CIC", r, t.mask, t.e.variant)
		}
		t.index = append(t.index, make([]int32, max(0, int(r.Last)+1-len(t.index)))...)
		for cic := int(r.First); cic <= int(r.Last); cic++ {
			if t.index[cic] != 0 {
				return 0, fmt.Errorf("circuit %d is listed twice", cic)
			}
			t.index[cic] = 1
			total++
		}
	}
	return total, nil
}

// circuit returns nil if the CIC is not equipped.
func (t *trunk) circuit(cic int) *circuit {
	if cic >= len(t.index) || t.index[cic] == 0 {
		return nil
	}
	return &t.circuits[t.index[cic]-1]
}

// choose returns a usable circuit, or nil. Each end takes the circuits that it
// controls, longest idle first, and only then the other's, latest freed first.
// So the two ends meet only when the group is nearly full.
func (t *trunk) choose() *circuit {
	if t.ours.first != nil {
		return t.ours.first
	}
	return t.theirs.last
}

// trySend encodes and sends a message.
func (t *trunk) trySend(cic CIC, m *Message) error {
	if err := t.e.encode(m); err != nil {
		return err
	}
	return t.transmit(cic, t.e.wire)
}

// transmit sends an encoded message, in two segments if it needs them.
func (t *trunk) transmit(cic CIC, wire []byte) error {
	if len(wire) > MaxLength {
		return t.transmitSegments(cic, wire)
	}
	var priority uint8
	if !t.habits.NoPriorities {
		priority = Type(wire[2]).Priority(t.e.variant)
	}
	return t.e.transmit(t.peer, cic, priority, wire)
}

// send is for messages whose loss a timer at one end or the other makes good.
func (t *trunk) send(cic CIC, m *Message) { _ = t.trySend(cic, m) }

// freeList is a queue of circuits, from which any can be taken in constant time.
type freeList struct{ first, last *circuit }

func (l *freeList) push(c *circuit) {
	c.prev = l.last
	if c.prev != nil {
		c.prev.next = c
	} else {
		l.first = c
	}
	l.last = c
}

func (l *freeList) remove(c *circuit) {
	if c.prev != nil {
		c.prev.next = c.next
	} else {
		l.first = c.next
	}
	if c.next != nil {
		c.next.prev = c.prev
	} else {
		l.last = c.prev
	}
	c.prev, c.next = nil, nil
}
