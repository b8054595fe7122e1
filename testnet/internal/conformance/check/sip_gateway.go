package check

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/portlab-ss7/portlab/isup"
)

// This file judges an exchange that has SIP on one side and ISUP on the other.

var (
	ruleCauseMapping  = define("sip-cause-mapping", "a gateway maps a failure between its cause and its status", "RFC 3398 7.2.4.1, 8.2.6.1")
	ruleNumberMapping = define("sip-number-mapping", "a gateway maps a number between its global form and its nature of address", "RFC 3398 12")
)

const otherMapping reason = "a gateway mapped a failure otherwise than RFC 3398 recommends, in a row on which networks differ"

// statusesOfCause has the rows of RFC 3398 7.2.4.1 and their notes. Any other cause is 500.
var statusesOfCause = map[isup.CauseValue][]int{
	1: {404}, 2: {404}, 3: {404}, 17: {486, 600}, 18: {408}, 19: {480}, 20: {480}, 21: {403, 603}, 22: {410, 301}, 23: {410, 302}, 26: {404},
	27: {502}, 28: {484}, 29: {501}, 31: {480}, 34: {503}, 38: {503}, 41: {503}, 42: {503}, 47: {503}, 55: {403}, 57: {403}, 58: {503},
	65: {488}, 70: {488}, 79: {501}, 87: {403}, 88: {503}, 102: {504},
}

// causeOfStatus has the rows of RFC 3398 8.2.6.1. Any other status is cause 31.
var causeOfStatus = map[int]isup.CauseValue{
	400: 41, 401: 21, 402: 21, 403: 21, 404: 1, 405: 63, 406: 79, 407: 21, 408: 102, 410: 22, 413: 127, 414: 127, 415: 79, 416: 127,
	420: 127, 421: 127, 423: 127, 480: 18, 481: 41, 482: 25, 483: 25, 484: 28, 485: 1, 486: 17,
	500: 41, 501: 79, 502: 38, 503: 41, 504: 102, 505: 127, 513: 127, 600: 17, 603: 21, 604: 1,
}

// firmCauses tell a caller about the number or its user. The RFC only recommends its rows, so we fail a call on these alone.
var firmCauses = []isup.CauseValue{1, 17, 22, 28}

func (c *checker) judgeGateway(v *visit) {
	in := v.in
	for _, l := range v.steps {
		if a := l.circuit; a != nil && (in.invite == nil) != (a.invite == nil) && !in.encloses && !a.encloses {
			c.judgeNumbers(v, a)
		}
	}
	a := v.last().circuit
	if a == nil || (in.invite == nil) == (a.invite == nil) || v.hadCompany() && v.interleaved || !passesBack(a, in) {
		return
	}
	if in.invite != nil {
		c.judgeStatus(v, a)
	} else {
		c.judgeCause(v, a)
	}
}

// passesBack reports whether an attempt's failure, which is none of portability's, has ended the call that came in.
func passesBack(a, in *circuit) bool {
	for _, l := range [...]*circuit{a, in} {
		if !l.hasCause || l.releasedBy != called || l.outcome != refused && l.outcome != unallocated || l.cause.Coding != isup.CodingITU {
			return false
		}
		if m := l.release.sip; m != nil && (m.saysPorted() || m.isRedirect() && l == a) {
			return false
		}
	}
	delay := in.release.at.sub(a.release.at)
	return in.release.serial > a.release.serial && delay < slowAnswer && (a.outcome != unallocated || in.outcome != unallocated || !a.queried())
}

// judgeStatus holds the failure that a gateway sent in SIP to the REL that it had.
func (c *checker) judgeStatus(v *visit, a *circuit) {
	const otherwise = 500
	at, cause := v.in.release, a.cause.Value
	statuses := statusesOfCause[cause]
	if statuses == nil {
		statuses = []int{otherwise}
	}
	firm, carried := slices.Contains(firmCauses, cause), at.sip.reason != 0 || at.sip.enclosed != nil
	switch because := ", for " + causeText(a.cause) + " in frame " + fmt.Sprint(a.release.number); {
	case firm && !slices.Contains(statuses, at.sip.status):
		v.blame(basis{}, ruleCauseMapping, at, fmt.Sprint("status ", statuses[0], because), fmt.Sprint("status ", at.sip.status), "sip_status")
	case firm && carried && v.in.cause.Value != cause:
		v.blame(basis{}, ruleCauseMapping, at, causeText(a.cause)+givenIn(a.release), causeText(v.in.cause), "cause")
	case !slices.Contains(statuses, at.sip.status) && (!carried || v.in.cause.Value != cause):
		v.call.doubts(otherMapping)
	}
}

// judgeCause holds the REL that a gateway sent to the failure that it had in SIP. A Reason or an enclosed REL may decide it.
func (c *checker) judgeCause(v *visit, a *circuit) {
	status, got := a.release.sip.status, v.in.cause
	byStatus := cmp.Or(causeOfStatus[status], isup.CauseNormalUnspecified)
	byWarning := (status == 488 || status == 606) && got.Value == isup.CauseBearerNotImplemented
	switch {
	case got.Value == a.cause.Value, got.Value == byStatus, byWarning:
	case slices.Contains(firmCauses, byStatus):
		v.blame(basis{}, ruleCauseMapping, v.in.release, fmt.Sprintf("%s, for status %d in frame %d", causeText(a.cause), status, a.release.number), causeText(got), "cause")
	default:
		v.call.doubts(otherMapping)
	}
}

// judgeNumbers holds the numbers on one side of a gateway to those on the other.
func (c *checker) judgeNumbers(v *visit, a *circuit) {
	inISUP, inSIP := v.in, a
	if a.invite == nil {
		inISUP, inSIP = a, v.in
	}
	iam := c.isupOf(inISUP.first())
	if iam == nil {
		return
	}
	compare := func(what string, code isup.Code, global wireNumber) {
		n, err := iam.Number(code)
		if err != nil || !global.isGlobal() || !c.isupNumber(n).is(global) || c.isMappingOf(n, global.text[1:]) {
			return
		}
		have, found := fmt.Sprintf("%s with %s", n.Digits, natureText(n.Nature)), global.text
		if a == inISUP {
			have, found = found, have
		}
		v.blame(basis{}, ruleNumberMapping, a.first(), "the "+what+" number "+have+givenIn(v.in.first()), found, what)
	}
	compare("calling", isup.ParamCallingNumber, inSIP.calling)
	if !inISUP.hasRN() && !inISUP.markedPorted {
		compare("called", isup.ParamCalledNumber, inSIP.dn)
	}
}

// isMappingOf reports whether the digits of a global number are those of an ISUP number, as far as its nature tells.
func (c *checker) isMappingOf(n isup.Number, global string) bool {
	digits := strings.TrimSuffix(n.Digits.String(), "F")
	switch n.Nature {
	case isup.NatureInternational:
		return strings.TrimLeft(digits, "0") == global
	case isup.NatureNational:
		if c.countryCode != "" {
			return global == c.countryCode+c.significant(digits) || global == c.countryCode+digits
		}
		return global != digits
	}
	return true
}
