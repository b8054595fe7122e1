package gmsc

import (
	"cmp"
	"errors"
	"strings"

	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/npdbsvc/query"
	"github.com/portlab-ss7/portlab/sip"
)

// The statuses with which a donor turns a ported call away.
const (
	statusRedirect = 302 // and names the network
	statusPorted   = 380
)

// statusOfCause follows RFC 3398 7.2.4.1, which has no rows for 14, 16 and 25, and leaves 44 to a repeat attempt. Any other cause is 500.
var statusOfCause = map[isup.CauseValue]int{
	1: 404, 2: 404, 3: 404, 14: 410, 16: 480, 17: 486, 18: 408, 19: 480, 20: 480, 21: 403, 22: 410, 23: 410, 25: 482, 26: 404, 27: 502,
	28: 484, 29: 501, 31: 480, 34: 503, 38: 503, 41: 503, 42: 503, 44: 503, 47: 503, 55: 403, 57: 403, 58: 503, 65: 488, 70: 488,
	79: 501, 87: 403, 88: 503, 102: 504,
}

// causeOfStatus follows RFC 3398 8.2.6.1. Any other status is cause 31.
var causeOfStatus = map[int]isup.CauseValue{
	400: 41, 401: 21, 402: 21, 403: 21, 404: 1, 405: 63, 406: 79, 407: 21, 408: 102, 410: 22, 413: 127, 414: 127, 415: 79,
	416: 127, 420: 127, 421: 127, 423: 127, 480: 18, 481: 41, 482: 25, 483: 25, 484: 28, 485: 1, 486: 17,
	500: 41, 501: 79, 502: 38, 503: 41, 504: 102, 505: 127, 513: 127, 600: 17, 603: 21, 604: 1,
}

// q850 returns a release's cause as SIP carries it, which has no place for a national coding.
func q850(r release) isup.Cause {
	switch {
	case r.meaning == meansPorted:
		return isup.Cause{Value: isup.CausePortedNumber}
	case r.cause.Coding != isup.CodingANSI:
		return isup.Cause{Value: r.cause.Value}
	case r.meaning == meansNotHere || r.reason == ReasonMismatch:
		return isup.Cause{Value: isup.CauseUnallocated}
	}
	return isup.Cause{Value: isup.CauseNormalUnspecified}
}

// reasons has the Reason header of each cause.
var reasons = func() (all [128]sip.Header) {
	for value := range all {
		var m sip.Message
		m.AddCause(uint8(value), isup.Cause{Value: isup.CauseValue(value)}.Name())
		all[value] = m.Headers[0]
	}
	return all
}()

// addCause is for responses too, which RFC 6432 allows and RFC 3326 did not.
func addCause(m *sip.Message, r release) *sip.Message {
	m.Headers = append(m.Headers, reasons[int(q850(r).Value)%len(reasons)])
	return m
}

// readCause returns the cause in a message's Reason, or else the one given.
func readCause(m *sip.Message, otherwise isup.CauseValue) isup.Cause {
	value, _ := m.Cause()
	return isup.Cause{Value: cmp.Or(isup.CauseValue(value), otherwise), Location: isup.LocationBeyondInterworking}
}

// status returns the final response for a release.
func (in *sipIn) status(r release) int {
	c := in.call
	moved := !c.x.destinationIn(r.cause).IsZero()
	switch {
	case in.encloses && (r.meaning == meansRedirect || r.meaning == meansPorted):
		return 410 // the REL says more, and a 3xx would be followed without it
	case in.encloses:
	case r.meaning == meansRedirect, moved && r.cause.Value == isup.CauseRedirection:
		return statusRedirect
	case moved:
		return 301
	case r.meaning == meansPorted, in.mayBeStale(r):
		return statusPorted
	}
	switch {
	case r.reason == ReasonLoop && c.req.counted && c.req.hops <= 1:
		return 483
	case r.reason == ReasonNPDBFailure && errors.Is(c.search.failure, query.ErrTimeout):
		return 504
	case r.reason == ReasonNPDBFailure && errors.Is(c.search.failure, query.ErrBadAnswer):
		return 502
	}
	return cmp.Or(statusOfCause[q850(r).Value], 500)
}

// mayBeStale reports whether a call for a number that is not here may have come on a cache's word.
func (in *sipIn) mayBeStale(r release) bool {
	c := in.call
	unknown := r.reason == ReasonMismatch || r.reason == ReasonUnallocated || r.sip != nil && r.sip.Status == statusPorted
	return c.x.rules.Caches && r.meaning == meansNotHere && unknown && in.trunk.Redirects && c.req.queried && c.search.query == queryNone
}

// causeOfFailure follows RFC 3398 8.2.6.1, unless there is a Reason.
func causeOfFailure(m *sip.Message) isup.Cause {
	value := cmp.Or(causeOfStatus[m.Status], isup.CauseNormalUnspecified)
	if m.Status == 488 || m.Status == 606 {
		switch code, _, _ := strings.Cut(m.Get("Warning"), " "); code {
		case "304", "305", "370": // of the media's type, format and bandwidth
			value = isup.CauseBearerNotImplemented
		}
	}
	cause := readCause(m, value)
	if m.Status >= 600 {
		cause.Location = isup.LocationUser
	}
	return cause
}

// causeOfMove returns the cause for a redirection that is not followed, with any new number (RFC 3398 8.2.5).
func (x *Exchange) causeOfMove(m *sip.Message, dn Digits) isup.Cause {
	cause := readCause(m, isup.CauseRedirection)
	if m.Status == 301 {
		cause = readCause(m, isup.CauseNumberChanged)
	}
	if !dn.IsZero() && (cause.Value == isup.CauseRedirection || cause.Value == isup.CauseNumberChanged) {
		cause.Diagnostic = x.newDestination(dn)
	}
	return cause
}

// readContact reads the best Contact of a redirection that has an rn for the call's number, or else its first.
func (o *sipOut) readContact(m *sip.Message) (sipAddress, error) {
	if m.Status/100 != 3 {
		return sipAddress{}, nil
	}
	for _, contact := range m.Contacts() {
		a, err := o.call.x.readURI(contact)
		if err == nil && a.dn == o.call.req.dn && !a.rn.IsZero() {
			return a, nil
		}
	}
	a, err := o.call.x.readURI(sip.AddressURI(m.First("Contact")))
	if err != nil {
		return sipAddress{}, err
	}
	return a, nil
}

// readFailure tells what a final response means for portability.
func (o *sipOut) readFailure(m *sip.Message) release {
	c := o.call
	if rel, found := o.enclosedRelease(m); found {
		r := c.x.readRelease(rel, o.trunk.profile(), &c.req)
		if r.meaning == meansRedirect && !o.trunk.Trusted { // it still says that the number has left
			r = release{meaning: meansPorted, cause: r.cause}
		}
		return r
	}
	if m.Status == 487 { // the caller did not cancel, so the time for ringing ran out
		return release{cause: readCause(m, isup.CauseNoAnswer)}
	}
	r := release{cause: causeOfFailure(m)}
	if o.upstream != nil {
		r.sip = m
	}
	contact, err := o.readContact(m)
	moved := m.Status/100 == 3 && err == nil && contact.dn == c.req.dn && !contact.rn.IsZero()
	const malformed = 400
	elsewhere := err == nil && contact.dn != c.req.dn || err != nil && sip.StatusOf(err) != malformed
	notHere := r.cause.Value == isup.CauseUnallocated || r.cause.Value == isup.CauseNoRoute
	switch {
	case notHere && (c.req.queried || m.Status/100 != 3):
		r.meaning = meansNotHere
	case m.Status <= statusRedirect && elsewhere: // to another number or a name, which is the caller's to follow
		r.cause = c.x.causeOfMove(m, contact.dn)
	case !moved && m.Status != statusPorted && m.Status != statusRedirect && r.cause.Value != isup.CausePortedNumber:
	case c.search.basis == byRedirection || c.search.left:
		return release{reason: ReasonLoop, detail: "the call was redirected, and the network that it went to redirects it again: it is in a loop"}
	case moved && o.trunk.Trusted:
		r.meaning, r.rn, r.cause.Value = meansRedirect, contact.rn, isup.CauseRedirection
	default:
		// A redirection that cannot be read or believed still says that the number has left.
		r.meaning, r.cause.Value = meansPorted, isup.CausePortedNumber
		if m.Status == statusRedirect && err != nil {
			o.side.warn("a redirection's Contact cannot be used", o.flow, err.Error())
		}
	}
	return r
}
