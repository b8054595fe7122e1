package isup

import (
	"log/slog"
	"slices"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// Simple segmentation, under ITU: a message that is too long leaves some parameters to an SGM that follows it.

var (
	forwardSegmented  = flag(ParamOptionalForwardCall, 1, 3)
	backwardSegmented = flag(ParamOptionalBackwardCall, 1, 3)
	// segmentable are the parameters that an SGM may carry, in the order in which we move them there.
	segmentable = codes{ParamUserToUser, ParamAccessTransport, ParamGenericDigits, ParamGenericNotification, ParamGenericNumber}
)

// segmentation returns the flag by which a message of this type announces an SGM, if it has one.
func (t Type) segmentation(v mtp3.Variant) (Flag, bool) {
	switch t {
	case IAM:
		return forwardSegmented, v == mtp3.ITU
	case ACM, CPG, CON, ANM:
		return backwardSegmented, v == mtp3.ITU
	}
	return Flag{}, false
}

// segments splits an encoded message that is too long. The error is ErrTooLong.
func segments(wire []byte, v mtp3.Variant) (first, second []byte, _ error) {
	var m Message
	if m.Decode(wire, v) != nil {
		return nil, nil, ErrTooLong
	}
	segmented, ok := m.Type.segmentation(v)
	if !ok {
		return nil, nil, ErrTooLong
	}
	segmented.Set(&m, true)
	sgm := Message{Type: SGM}
	for _, p := range movable(m.Params) {
		sgm.Params = append(sgm.Params, p)
		grown, err := sgm.Append(nil, v)
		if err != nil || len(grown) > MaxLength {
			sgm.Params = sgm.Params[:len(sgm.Params)-1]
			continue
		}
		i := slices.IndexFunc(m.Params, func(q Param) bool { return q.Code == p.Code && slices.Equal(q.Value, p.Value) })
		m.Params = slices.Delete(m.Params, i, i+1)
		first, err = m.Append(first[:0], v)
		if err == nil && len(first) <= MaxLength {
			return first, grown, nil
		}
	}
	return nil, nil, ErrTooLong
}

func movable(params []Param) (found []Param) {
	for _, code := range segmentable {
		for _, p := range params {
			if p.Code == code {
				found = append(found, p)
			}
		}
	}
	return found
}

func (t *trunk) transmitSegments(cic CIC, wire []byte) error {
	first, second, err := segments(wire, t.e.variant)
	if err == nil {
		err = t.transmit(cic, first)
	}
	if err == nil {
		_ = t.transmit(cic, second) // without it, the peer goes on after T34
	}
	return err
}

// firstPart is a message that awaits its SGM. A circuit has at most one.
type firstPart struct {
	circuit *circuit
	message *Message
	timer   mtp3.Timer
}

// mayBeSegment marks the types that can be a part of a segmented message.
var mayBeSegment = func() (marked [256]bool) {
	for t := range marked {
		_, marked[t] = Type(t).segmentation(mtp3.ITU)
	}
	marked[SGM] = true
	return marked
}()

// reassemble sees such a message first, and any while the circuit awaits an SGM, and reports whether
// it has dealt with it. size is its length on the wire.
func (c *circuit) reassemble(m *Message, size int) bool {
	e := c.trunk.e
	switch {
	case m.Type == SGM && e.variant == mtp3.ITU:
		return c.gotSGM(m, size)
	case c.firstPart != nil && !leavesSegmentsAlone(m.Type):
		c.receive(c.takeFirstPart())
		e.settle()
	}
	segmented, ok := m.Type.segmentation(e.variant)
	if !ok || !segmented.Get(m) {
		return false
	}
	segmented.Set(m, false)
	if size > MaxLength { // no signal unit holds so much, so it is whole
		return false
	}
	c.firstPart = &firstPart{circuit: c, message: m.Clone()}
	c.relist()
	e.startTimer(&c.firstPart.timer, T34, c.firstPart)
	return true
}

// leavesSegmentsAlone reports whether a message may come between two segments.
func leavesSegmentsAlone(t Type) bool {
	switch t {
	case BLO, BLA, UBL, UBA, CGB, CGBA, CGU, CGUA, CQR:
		return true
	}
	return false
}

func (c *circuit) gotSGM(sgm *Message, size int) bool {
	if c.firstPart == nil {
		c.note(slog.LevelInfo, "SGM with no first part discarded")
		return inCall.has(c.state)
	}
	m := c.takeFirstPart()
	if size <= MaxLength {
		for _, p := range movable(sgm.Params) {
			m.Add(p.Code, p.Value)
		}
	}
	c.receive(m)
	return true
}

func (c *circuit) takeFirstPart() *Message {
	part := c.firstPart
	c.trunk.e.point.Stop(&part.timer)
	c.firstPart = nil
	c.relist()
	return part.message
}

// Expired implements mtp3.TimerHandler.
func (p *firstPart) Expired(*mtp3.Timer) {
	c := p.circuit
	c.timedOut(T34)
	c.receive(c.takeFirstPart())
	c.trunk.e.settle()
}
