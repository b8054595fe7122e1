// Package order is the porting procedure: one order's states, and the steps
// that move it. It does no I/O and reads no clock.
package order

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/portlab-ss7/portlab/number"
)

// ID numbers a centre's orders, from 1.
type ID uint64

// State is where an order stands.
type State string

// The states. The first five are open.
const (
	Requested  State = "requested"   // the donor is to approve or refuse
	Approved   State = "approved"    // the recipient is to confirm
	Scheduled  State = "scheduled"   // announced, and waiting for its effective time
	PortingOut State = "porting_out" // the donor is to stop serving the number
	PortingIn  State = "porting_in"  // the recipient is to start serving it
	Completed  State = "completed"
	Refused    State = "refused"
	Withdrawn  State = "withdrawn"
	Expired    State = "expired"
	Retracted  State = "retracted" // completed, and then undone by another order
)

// States lists every state, the open ones first.
var States = []State{Requested, Approved, Scheduled, PortingOut, PortingIn, Completed, Refused, Withdrawn, Expired, Retracted}

// Open reports whether an order in this state has yet to end.
func (s State) Open() bool { return slices.Contains(States[:5], s) }

// Ported reports whether an order in this state has moved its number.
func (s State) Ported() bool { return s == Completed || s == Retracted }

// Step is a line of an order's log.
type Step string

// The steps that operators take.
const (
	Request     Step = "request"
	Approve     Step = "approve"
	Refuse      Step = "refuse"
	Confirm     Step = "confirm"
	PortOut     Step = "port-out"
	PortIn      Step = "port-in"
	Withdraw    Step = "withdraw"
	Retract     Step = "retract"
	Acknowledge Step = "acknowledge" // of the notice that an order has ended
)

// The steps that the centre takes.
const (
	Announce Step = "announce"
	Start    Step = "start" // the effective time has come
	Complete Step = "complete"
	Expire   Step = "expire"
	Undo     Step = "undo"    // the order's retraction has completed
	Archive  Step = "archive" // stands for a log that is in an archive which the centre no longer has
)

// Party is an operator in an order.
type Party struct {
	Name string        `json:"name"`
	RN   number.Digits `json:"rn"`
}

// Order is one move of one number.
type Order struct {
	ID     ID            `json:"id"`
	Number number.Digits `json:"number"`
	State  State         `json:"state"`
	// Donor serves the number before the move, and Recipient after it. Holder has its range.
	Donor     Party `json:"donor"`
	Recipient Party `json:"recipient"`
	Holder    Party `json:"holder"`
	// Key is the requester's own name for the request.
	Key string `json:"key,omitempty"`
	// NotBefore is the time that was asked for, and Effective the one that was announced.
	NotBefore time.Time `json:"not_before,omitzero"`
	Effective time.Time `json:"effective,omitzero"`
	// Due is when an open order leaves its state if nobody acts.
	Due time.Time `json:"due,omitzero"`
	// Bill is the donor's final bill, in the currency's smallest unit.
	Bill int64 `json:"bill,omitempty"`
	// Subscriber is whatever the donor hands to the recipient about the subscriber.
	Subscriber string `json:"subscriber,omitempty"`
	// Reason says why the order was refused, withdrawn or expired, and EndedIn in which state.
	Reason  string `json:"reason,omitempty"`
	EndedIn State  `json:"ended_in,omitempty"`
	// Retracts is the order that this one undoes, and Retraction the latest that was to undo this one.
	Retracts   ID      `json:"retracts,omitempty"`
	Retraction ID      `json:"retraction,omitempty"`
	Log        []Entry `json:"log,omitempty"`
}

// Entry is a step that was taken.
type Entry struct {
	Time time.Time `json:"time"`
	// By is the operator, or empty for the centre.
	By     string `json:"by,omitempty"`
	Step   Step   `json:"step"`
	Detail string `json:"detail,omitempty"`
}

// Requester returns the operator that opened the order. A retraction is opened by the one that gives the number up.
func (o *Order) Requester() string {
	if o.Retracts != 0 {
		return o.Donor.Name
	}
	return o.Recipient.Name
}

// Involves reports whether an operator is a party to the order.
func (o *Order) Involves(operator string) bool {
	return operator == o.Donor.Name || operator == o.Recipient.Name || operator == o.Holder.Name
}

// When returns the time of a step, or the zero time if it has not been taken.
func (o *Order) When(step Step) time.Time {
	for _, e := range o.Log {
		if e.Step == step {
			return e.Time
		}
	}
	return time.Time{}
}

func (o *Order) took(operator string, step Step) bool {
	return slices.ContainsFunc(o.Log, func(e Entry) bool { return e.By == operator && e.Step == step })
}

// Duty is a step that an order awaits from an operator. Refuse may stand for Approve.
type Duty struct {
	Operator string `json:"operator"`
	Step     Step   `json:"step"`
}

// Duties returns what the order awaits now.
func (o *Order) Duties() (duties []Duty) {
	switch o.State {
	case Requested:
		return []Duty{{o.Donor.Name, Approve}}
	case Approved:
		return []Duty{{o.Recipient.Name, Confirm}}
	case Scheduled:
		return nil
	case PortingOut:
		return []Duty{{o.Donor.Name, PortOut}}
	case PortingIn:
		return []Duty{{o.Recipient.Name, PortIn}}
	}
	for _, name := range o.notified() {
		if !o.took(name, Acknowledge) {
			duties = append(duties, Duty{name, Acknowledge})
		}
	}
	return duties
}

// notified returns who is told of the order's end.
func (o *Order) notified() []string {
	names := []string{o.Donor.Name, o.Recipient.Name}
	if o.State.Ported() && !slices.Contains(names, o.Holder.Name) {
		names = append(names, o.Holder.Name)
	}
	return names
}

// Limits are a centre's times. A zero one has its default.
type Limits struct {
	// Answer, Confirm, PortOut and PortIn are how long each step is waited for: 120 s, but 30 minutes for Confirm.
	Answer, Confirm, PortOut, PortIn time.Duration
	// Retraction is how long a completed order can be retracted: 14 days.
	Retraction time.Duration
	// Notice is the least time from a port's announcement until it takes effect: none.
	Notice time.Duration
}

func (l Limits) wait(s State) time.Duration {
	const standard = 120 * time.Second
	switch s {
	case Requested:
		return cmp.Or(l.Answer, standard)
	case Approved:
		return cmp.Or(l.Confirm, 30*time.Minute)
	case PortingOut:
		return cmp.Or(l.PortOut, standard)
	case PortingIn:
		return cmp.Or(l.PortIn, standard)
	}
	return cmp.Or(l.Retraction, 14*24*time.Hour)
}

// Code is a kind of refusal.
type Code string

// Why the centre refuses a command.
const (
	BadRequest    Code = "bad_request"
	WrongOperator Code = "wrong_operator"
	UnknownNumber Code = "unknown_number"
	UnknownOrder  Code = "unknown_order"
	AlreadyServed Code = "already_served"
	OrderOpen     Code = "order_open"
	Conflict      Code = "conflict" // a repeat that differs from the first
	OutOfSequence Code = "out_of_sequence"
	TooLate       Code = "too_late"
)

// Refusal is the centre's answer to a command that it does not take. Nothing has changed.
type Refusal struct {
	Code Code   `json:"code"`
	Text string `json:"error"`
}

func (r *Refusal) Error() string { return r.Text }

// Refusef returns a refusal with this code.
func (c Code) Refusef(format string, args ...any) *Refusal {
	return &Refusal{c, fmt.Sprintf(format, args...)}
}
