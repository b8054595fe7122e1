package check

import (
	"bytes"
	"fmt"

	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

var (
	ruleANSIMessage  = define("ansi-message", "under ANSI, no message is one that only ITU has, such as CON or SAM", "a vendor's manual, and OpenSS7")
	ruleANSIGroup    = define("ansi-group-size", "under ANSI, a group message has ANSI's limit of 24 circuits, not ITU's of 32", "a vendor's manual")
	ruleANSIPriority = define("ansi-priority", "under ANSI, each ISUP message has its own priority", fromProfile)
	ruleANSICopy     = define("ansi-second-copy", "a GRS or a CGB is sent twice, where `await_second_copy` is set", fromProfile)
)

// judgeANSI applies the rules of ANSI ISUP that need no other message.
func (c *checker) judgeANSI(s *seen, m *dissect.Message, faults *findings) {
	kind := m.ISUP.Type
	if !kind.Known(mtp3.ANSI) {
		if kind.Known(mtp3.ITU) {
			faults.add(ruleANSIMessage, s, "a message that ANSI has", kind.String()+", which is ITU's")
		}
		return
	}
	if c.exceedsANSIGroup(m.ISUP) {
		faults.add(ruleANSIGroup, s, fmt.Sprint("at most ", isup.MaxGroup(mtp3.ANSI), " circuits"), fmt.Sprint(affected(m.ISUP), " circuits"), "range")
	}
	want, found := kind.Priority(mtp3.ANSI), m.Label.Priority
	if m.HasLabel && c.profileOf(s.from, s.to).Priorities && found != want && !hasOpenPriority(kind, found) {
		faults.add(ruleANSIPriority, s, fmt.Sprint("priority ", want, " for ", kind), fmt.Sprint("priority ", found), "priority")
	}
}

// hasOpenPriority reports whether our sources leave room for another priority than the one that we send.
func hasOpenPriority(kind isup.Type, priority uint8) bool {
	switch kind {
	case isup.IAM: // an emergency call may have more
		return priority == 1
	case isup.PAM, isup.SGM, isup.LOP, isup.APM, isup.PRI, isup.CRA, isup.CRM, isup.CVR, isup.CVT, isup.EXM:
		return true
	}
	return false
}

// affected returns the number of circuits that a group request acts on, or 0 for any other message.
func affected(m *isup.Message) int {
	group, _ := m.RangeStatus()
	switch m.Type {
	case isup.GRS, isup.CQM:
		return group.Circuits()
	case isup.CGB, isup.CGU:
		return group.Count()
	}
	return 0
}

// exceedsANSIGroup reports a request under ANSI that is of a size which only ITU allows. Its receiver may discard it.
func (c *checker) exceedsANSIGroup(m *isup.Message) bool {
	if c.profile.Variant != mtp3.ANSI {
		return false
	}
	n := affected(m)
	return n > isup.MaxGroup(mtp3.ANSI) && n <= isup.MaxGroup(mtp3.ITU)
}

// isSecondCopy reports whether a message doubles a group request. It then needs no answer of its own.
func (c *checker) isSecondCopy(d direction, kind isup.Type, s *seen) bool {
	if c.profile.Variant != mtp3.ANSI || kind != isup.GRS && kind != isup.CGB && kind != isup.CGU {
		return false
	}
	first, ok := c.firstCopies.Get(d)
	if !ok || s.Time.Sub(first.Time) > isup.CopyWindow || !bytes.Equal(first.user, s.user) {
		c.firstCopies.Add(d, s)
		return false
	}
	c.firstCopies.Remove(d)
	if r := c.requests[circuitRequest(d, acknowledgements[kind])]; r != nil {
		r.lone = false
	}
	return true
}

// blameLoneCopy deals with an unanswered request that came only once, and reports whether r is one. Its
// receiver may be waiting for the copy, so that is never at fault.
func (c *checker) blameLoneCopy(r *request) bool {
	switch {
	case !r.lone:
	case c.profileOf(r.at.from, r.at.to).AwaitSecondCopy:
		c.reportViolation(basis{missing: anyLink, since: r.at.at.add(-isup.CopyWindow), until: c.now}, ruleANSICopy, r.at, fmt.Sprint("a second copy within ", isup.CopyWindow), "none")
	default:
		c.note("a GRS or a CGB came once and had no answer, which is not judged: see the profile's double_group_messages and await_second_copy", r.at.number)
	}
	return r.lone
}
