package lab

import (
	"slices"
	"time"

	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// CallID numbers the calls of a [Journal], from 1.
type CallID uint64

// CallState is how far a call has come.
type CallState string

// The states.
const (
	InProgress CallState = "in progress"
	Answered   CallState = "answered"
	// Released is for a call that ended before any answer.
	Released CallState = "released"
	// Queried is for a call of which only queries were seen.
	Queried CallState = "queried"
	// Unknown is for a call whose end was not seen.
	Unknown CallState = "unknown"
)

// CallRecord is what a [Journal] knows of a call.
type CallRecord struct {
	ID   CallID    `json:"id"`
	Time time.Time `json:"time"`
	// Number and Calling are as they were dialled or, for a call that began elsewhere, as its first message had them.
	Number  string    `json:"number"`
	Calling string    `json:"calling"`
	State   CallState `json:"state"`
	// Failed is set for a call that was not answered or not cleared, and for a query that had no result.
	Failed bool `json:"failed"`
	// Cause or SIPStatus is that with which the caller's leg was released.
	Cause     isup.CauseValue `json:"cause,omitempty"`
	CauseName string          `json:"cause_name,omitempty"`
	SIPStatus int             `json:"sip_status,omitempty"`
	ServedBy  string          `json:"served_by,omitempty"`
	Queries   int             `json:"queries"`
	// Reason, Detail and FailedAt are the account of an exchange in this process that gave up on the call.
	Reason   string `json:"reason,omitempty"`
	Detail   string `json:"detail,omitempty"`
	FailedAt string `json:"failed_at,omitempty"`
	// Unconfirmed says that a release was never confirmed.
	Unconfirmed bool `json:"unconfirmed,omitempty"`
	// Nodes are those that its messages passed, in the order in which they first did.
	Nodes []string `json:"nodes"`
	// Device says that one of them is not a node of portlab's.
	Device bool `json:"device"`
	// Partial says that some of its messages may be missing.
	Partial bool `json:"partial"`

	Packets []Packet `json:"-"`
}

func (c openCall) record(spec *labfile.Lab) *CallRecord {
	r := &CallRecord{
		ID: c.id, Time: c.began, Number: c.numbers.shownCalled, Calling: c.numbers.shownCalling,
		State: InProgress, Nodes: []string{}, Partial: c.cut || c.midway,
	}
	bytes := 0
	for _, m := range c.messages {
		bytes += len(m.Raw)
		if bytes > maxAdoptedBytes {
			r.Partial = true
			break
		}
		r.add(m.Packet)
	}
	result := c.result
	if result == nil {
		result = c.inferResult()
	}
	r.describe(result)
	if c.ended {
		c.judge(r, result, &spec.Profile)
	}
	return r
}

func (r *CallRecord) add(p Packet) {
	r.Packets = append(r.Packets, p)
	r.Device = r.Device || p.From == nil || p.To == nil || p.From.External || p.To.External
	from, to := p.Names()
	for _, name := range []string{from, to} {
		if !slices.Contains(r.Nodes, name) {
			r.Nodes = append(r.Nodes, name)
		}
	}
}

func (r *CallRecord) describe(result *Result) {
	r.Queries = result.Queries
	if result.ServedBy != nil {
		r.ServedBy = result.ServedBy.Name
	}
	if result.FailedAt != nil {
		r.Reason, r.Detail, r.FailedAt = result.Failure.Reason.String(), result.Failure.Detail, result.FailedAt.Name
	}
}

// callersLeg returns the last leg on which the call left its start. That is a query only if there was nothing else.
func (c *followed) callersLeg() (last *leg) {
	for _, k := range c.legs {
		if k.from == c.start && (last == nil || last.kind.asks() || !k.kind.asks()) {
			last = k
		}
	}
	return last
}

// inferResult tells from its messages alone how the call has gone.
func (c *followed) inferResult() *Result {
	r := new(Result)
	k := c.callersLeg()
	r.Answered = k != nil && k.answered && !k.kind.asks()
	r.Unconfirmed = !r.Answered && c.clearing()
	c.account(r)
	return r
}

// refused reports whether a circuit or a SIP leg was released in a way that does not send the call elsewhere.
func (k *leg) refused(p *gmsc.Profile) bool {
	if k.kind.asks() || k.release == nil {
		return false
	}
	cause, _ := k.release.Number(dissect.Cause)
	status, _ := k.release.Number(dissect.SIPStatus)
	moved := []isup.CauseValue{p.Causes.Ported.Value, p.Causes.Redirection.Value, isup.CauseNumberChanged}
	return status/100 != 3 && !slices.Contains(moved, isup.CauseValue(cause))
}

// judge gives the state of a call that is no longer followed.
func (c openCall) judge(r *CallRecord, result *Result, p *gmsc.Profile) {
	k := c.callersLeg()
	onlyAsked := !c.placed && k.kind.asks()
	switch {
	case result.Answered:
		r.State = Answered
	case !c.placed && r.Partial && !k.refused(p):
		r.State = Unknown
		return
	case onlyAsked:
		r.State, r.Failed = Queried, !k.answered || result.FailedAt != nil
		return
	default:
		r.State = Released
	}
	r.Unconfirmed = result.Unconfirmed && (c.placed || !c.cut)
	r.Failed = !result.Answered || r.Unconfirmed
	cause := result.Cause
	if !c.placed && k.release != nil {
		value, _ := k.release.Number(dissect.Cause)
		coding, _ := k.release.Number(dissect.CauseCoding)
		cause = isup.Cause{Value: isup.CauseValue(value), Coding: isup.Coding(coding)}
		r.SIPStatus, _ = k.release.Number(dissect.SIPStatus)
	}
	if cause.Value != 0 {
		r.Cause, r.CauseName = cause.Value, cause.Name()
	}
}
