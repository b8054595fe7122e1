package isup

import "github.com/portlab-ss7/portlab/m3ua/mtp3"

// EndOfPulsing is the digit F, which says that no more digits follow.
var EndOfPulsing, _ = ParseDigits("F")

// Overlap returns the parameter of an IAM that later digits extend, and the message that brings
// them: the called directory number and SDM if it has one, and otherwise the called party number and SAM.
func (m *Message) Overlap() (Code, Type) {
	if m.Has(ParamCalledDirectoryNumber) {
		return ParamCalledDirectoryNumber, SDM
	}
	return ParamCalledNumber, SAM
}

// AddDigits extends the number of an IAM: see [Message.Overlap]. A number that has its
// end-of-pulsing digit stays as it is. It reports false if the number is unreadable or grows too long.
func (m *Message) AddDigits(more Digits) bool {
	code, _ := m.Overlap()
	n, err := m.Number(code)
	if _, stopped := n.CutStop(); stopped || err != nil {
		return stopped
	}
	var fits bool
	n.Digits, fits = n.Digits.Concat(more)
	if fits {
		m.SetNumber(code, n)
	}
	return fits
}

// addDigits returns an edit that adds the digits of a SAM or an SDM to an IAM.
func addDigits(sam *Message) func(*Message) bool {
	return func(iam *Message) bool {
		more, err := sam.Number(ParamSubsequentNumber)
		return err == nil && iam.AddDigits(more.Digits)
	}
}

// AwaitDigits says that an incoming call's address is not yet complete. It starts
// T35, which each SAM starts again, and which AddressComplete, an end-of-pulsing
// digit, ACM or CON stops.
func (c *Call) AwaitDigits() {
	if circuit := c.circuit; circuit != nil && circuit.state == offered {
		c.trunk.e.startTimer(&circuit.timer, T35, circuit)
	}
}

// AwaitEndOfDigits says that an incoming call's address may be complete, and may not. It starts T10.
// If that expires, the handler receives a SAM with the end-of-pulsing digit, as if the peer had sent it.
// Any other SAM starts T35 in its place, so call it again if the doubt remains.
func (c *Call) AwaitEndOfDigits() {
	if circuit := c.circuit; circuit != nil && circuit.state == offered {
		c.trunk.e.startTimer(&circuit.timer, T10, (*endOfDigits)(circuit))
	}
}

// endOfDigits handles a circuit's T10.
type endOfDigits circuit

// Expired implements mtp3.TimerHandler.
func (h *endOfDigits) Expired(*mtp3.Timer) {
	c := (*circuit)(h)
	c.timedOut(T10)
	sam := c.trunk.e.in.Reset(SAM)
	sam.SetNumber(ParamSubsequentNumber, Number{Digits: EndOfPulsing})
	c.hand(sam)
}

// AddressComplete undoes AwaitDigits and AwaitEndOfDigits.
func (c *Call) AddressComplete() {
	if circuit := c.circuit; circuit != nil && circuit.state == offered {
		c.trunk.e.point.Stop(&circuit.timer)
	}
}

func (c *circuit) sentSAM(m *Message) {
	if !c.trunk.e.amend(c.call.iam, addDigits(m)) {
		c.call.repeats = maxRepeats // one IAM cannot hold the whole address
	}
	c.enter(awaitingACM)
}

func (c *circuit) gotSAM(m *Message) {
	more, err := m.Number(ParamSubsequentNumber)
	if err != nil {
		c.malformed(m, err)
		return
	}
	if !c.screen(m) {
		return
	}
	if _, stop := more.CutStop(); stop {
		c.call.AddressComplete()
	} else if c.timer.Running() {
		c.call.AwaitDigits()
	}
	c.hand(m)
}

func (c *circuit) expiredT35() {
	c.timedOut(T35)
	releaseOn(T35, CauseAddressIncomplete)(c)
}
