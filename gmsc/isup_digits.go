package gmsc

import (
	"errors"
	"fmt"

	"github.com/portlab-ss7/portlab/isup"
)

// overlaps reports whether digits can follow an IAM, as they cannot under ANSI.
func (x *Exchange) overlaps() bool { return isup.SAM.Known(x.point.Variant()) }

// longEnough reports whether a request has the digits of the shortest DN. It is an error if it has not, and no more will come.
func (x *Exchange) longEnough(req *request) (bool, error) {
	dn := req.dn
	if x.roamsHere(dn) {
		dn = x.roamingDN(dn)
	}
	short := dn.IsZero() || dn.Len() < x.cfg.NumberLength && !req.dn.Global()
	if short && req.stopped {
		return false, errTooFewDigits(req.dn)
	}
	return !short, nil
}

// mayGrow reports whether only the end-of-pulsing digit, or a pause, can show that a request's number is complete.
func (x *Exchange) mayGrow(req *request) bool {
	switch {
	case x.cfg.MayGrow == nil || !x.overlaps() || req.dn.Global() || req.dn.IsZero():
		return false
	case x.roamsHere(req.dn):
		return x.cfg.MayGrow(x.roamingDN(req.dn))
	}
	return x.cfg.MayGrow(req.dn) && !x.isRoaming(req.dn)
}

// collect starts routing once the call's IAM holds a whole number.
func (c *Call) collect(circuit *isup.Call) {
	x, from := c.x, c.x.isup.trunks[circuit.Peer()]
	complete, err := x.readIAM(c.iam, from.used, &c.req)
	switch {
	case err != nil:
		c.end(release{reason: ReasonInvalidSetup, detail: err.Error()})
	case !complete && !x.overlaps():
		c.end(release{reason: ReasonInvalidSetup, detail: "the called number has too few digits, and ANSI has no SAM to bring more"})
	case !complete:
		circuit.AwaitDigits()
	case !c.req.stopped && x.mayGrow(&c.req):
		circuit.AwaitEndOfDigits()
	default:
		circuit.AddressComplete()
		c.noteNumberFormat(from)
		c.start()
	}
}

// moreDigits adds the digits of a SAM or an SDM to the IAM.
func (c *Call) moreDigits(circuit *isup.Call, sam *isup.Message) {
	if c.iam == nil || c.req.stopped && c.stage != collecting {
		return
	}
	more, err := sam.Number(isup.ParamSubsequentNumber)
	switch {
	case err != nil || !c.iam.AddDigits(more.Digits):
		tooLong := release{reason: ReasonInvalidSetup, detail: "the SAM's digits cannot be read, or make the number too long"}
		out := c.out
		c.end(tooLong)
		if out != nil {
			out.release(c, release{cause: c.profileIn().cause(tooLong.reason)})
		}
	case c.stage == collecting:
		c.collect(circuit)
	default:
		c.lateDigits(circuit, more.Digits)
	}
}

// lateDigits takes digits that come after routing has begun. They go on to the next exchange, and into any later attempt.
func (c *Call) lateDigits(circuit *isup.Call, more Digits) {
	var whole request
	if _, err := c.x.readIAM(c.iam, c.profileIn(), &whole); err != nil {
		return
	}
	req, s := &c.req, &c.search
	grown := whole.dn != req.dn
	if whole.dn.IsZero() { // an RN and a DN that cannot be split here
		req.rn = whole.rn
	} else if req.roaming && s.basis == asReceived {
		req.rn = whole.dn
	}
	req.dn, req.stopped = whole.dn, whole.stopped
	switch {
	case c.out == nil:
		s.grown = s.grown || grown && c.callee == nil && c.afterCOT == nil
		return
	case c.subsequent != 0 && (!req.roaming || s.basis == asReceived):
		c.sendDigits(c.out, more)
	}
	if grown && (s.basis != asReceived || c.subsequent == 0) {
		c.warnOf(c.x.isup.trunks[circuit.Peer()], otherLength, "sends longer numbers than this exchange waits for: set max_number_length")
	}
}

// outgrown reports whether the answer that has just come is about the start of the number, so that it must be asked for again.
func (c *Call) outgrown() bool {
	grown := c.search.grown
	c.search.grown = false
	return grown
}

func (c *Call) sendDigits(to leg, digits Digits) {
	m := c.x.isup.message(c.subsequent)
	m.SetNumber(isup.ParamSubsequentNumber, isup.Number{Digits: digits})
	if m.Type == isup.SDM {
		isup.MessageInstruction.Set(m, 0) // pass it on, or else release the call
	}
	to.pass(c, signal{isup: m})
}

// holdBackDigits shortens the IAM of a call that is dialled in overlap, and returns the digits for each message that follows it.
func (c *Call) holdBackDigits(iam *isup.Message) (rest []Digits, _ error) {
	if c.overlap == 0 {
		return nil, nil
	}
	if !c.x.overlaps() {
		return nil, errors.New("overlap needs ITU ISUP: ANSI has no SAM")
	}
	code, _ := iam.Overlap()
	n, _ := iam.Number(code)
	digits, _ := n.CutStop()
	sent := int(c.overlap)
	if sent >= digits.Len() {
		return nil, nil
	}
	// An exchange would route on what it takes for a whole number, so the digits from there on go together.
	surplus := c.x.surplusDigits(&c.req)
	last := digits.Len() - 1 - surplus
	if last < sent {
		return nil, fmt.Errorf("the digits in the IAM would be taken for the whole number: set max_number_length, or an overlap of at most %d", last)
	}
	for i := sent; i < last; i++ {
		rest = append(rest, digits.Skip(i).Head(1))
	}
	rest = append(rest, n.Digits.Skip(last))
	n.Digits = digits.Head(sent)
	iam.SetNumber(code, n)
	return rest, nil
}

// surplusDigits returns how many digits a request's DN has beyond those that the analysis takes for a whole number.
func (x *Exchange) surplusDigits(req *request) int {
	if x.cfg.NumberLength == 0 || req.dn.Global() {
		return 0
	}
	start := request{dn: req.dn.Head(x.cfg.NumberLength)}
	for start.dn != req.dn && x.mayGrow(&start) {
		start.dn = req.dn.Head(start.dn.Len() + 1)
	}
	return req.dn.Len() - start.dn.Len()
}
