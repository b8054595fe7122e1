package order

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"
)

const (
	// clockSlack is how far in the past a requested time may be, since clocks differ.
	clockSlack = time.Minute
	maxAhead   = 366 * 24 * time.Hour
)

// Moment is when, and under which limits, a step is taken.
type Moment struct {
	Now    time.Time
	Limits Limits
}

// Open makes an order, of which the number, parties, key and wanted time are filled in, a requested one.
func (m Moment) Open(o *Order) *Refusal {
	t := o.NotBefore
	switch {
	case o.Donor == o.Recipient:
		return AlreadyServed.Refusef("%s already serves %s", o.Recipient.Name, o.Number)
	case !t.IsZero() && t.Before(m.Now.Add(-clockSlack)):
		return TooLate.Refusef("the time from which the port is to take effect, %s, has passed", stamp(t))
	case t.After(m.Now.Add(maxAhead)):
		return BadRequest.Refusef("a port can be ordered at most a year ahead, not for %s", stamp(t))
	}
	o.log(m, o.Recipient.Name, Request, fmt.Sprintf("%s from %s to %s", o.Number, o.Donor.Name, o.Recipient.Name))
	o.await(m, Requested)
	return nil
}

// Take applies a checked command other than Request and Retract. A repeat of a
// step already taken is neither a change nor refused.
func (m Moment) Take(o *Order, by string, c Command) (changed bool, refusal *Refusal) {
	if refusal := o.checkRole(by, c.Step); refusal != nil {
		return false, refusal
	}
	if o.took(by, c.Step) {
		return false, o.checkRepeat(c)
	}
	if refusal := o.checkTurn(m, by, c.Step); refusal != nil {
		return false, refusal
	}
	switch c.Step {
	case Approve:
		o.Bill, o.Subscriber = c.Bill, c.Subscriber
		o.log(m, by, Approve, fmt.Sprint("final bill ", c.Bill))
		o.await(m, Approved)
	case Refuse:
		o.Bill = c.Bill
		o.log(m, by, Refuse, fmt.Sprintf("%s; bill %d", c.Reason, c.Bill))
		o.fail(Refused, c.Reason)
	case Confirm:
		o.log(m, by, Confirm, "")
		o.announce(m)
	case PortOut:
		o.log(m, by, PortOut, "")
		o.await(m, PortingIn)
	case PortIn:
		o.log(m, by, PortIn, "")
		o.State, o.Due = Completed, time.Time{}
		o.log(m, "", Complete, fmt.Sprintf("the master has RN %s; notices to %s", o.Recipient.RN, strings.Join(o.notified(), ", ")))
	case Withdraw:
		o.log(m, by, Withdraw, c.Reason)
		o.fail(Withdrawn, cmp.Or(c.Reason, "withdrawn by "+by))
	default:
		o.log(m, by, Acknowledge, "")
	}
	return true, nil
}

func (o *Order) checkRole(by string, step Step) *Refusal {
	role, name := "recipient", o.Recipient.Name
	switch step {
	case Approve, Refuse, PortOut:
		role, name = "donor", o.Donor.Name
	case Withdraw:
		role, name = "requester", o.Requester()
	case Acknowledge:
		if slices.Contains(o.notified(), by) {
			return nil
		}
		return WrongOperator.Refusef("%s gets no notice of order %d", by, o.ID)
	}
	switch {
	case !o.Involves(by):
		return WrongOperator.Refusef("%s is no party to order %d", by, o.ID)
	case by != name:
		return WrongOperator.Refusef("the step %s in order %d is for its %s, the operator %s, and the token is that of %s", step, o.ID, role, name, by)
	}
	return nil
}

func (o *Order) checkRepeat(c Command) *Refusal {
	answers := c.Step == Approve || c.Step == Refuse
	if answers && (c.Bill != o.Bill || c.Subscriber != o.Subscriber || c.Step == Refuse && c.Reason != o.Reason) {
		return Conflict.Refusef("order %d already has a different answer, with bill %d", o.ID, o.Bill)
	}
	return nil
}

func (o *Order) checkTurn(m Moment, by string, step Step) *Refusal {
	awaited := step
	if step == Refuse {
		awaited = Approve
	}
	switch {
	case step == Acknowledge && !o.State.Open():
		return nil
	case o.State == Expired:
		return TooLate.Refusef("order %d has expired: %s", o.ID, o.Reason)
	case o.overdue(m):
		return TooLate.Refusef("order %d has expired: %s", o.ID, o.missed())
	case step == Withdraw && o.State == Completed:
		return TooLate.Refusef("order %d has completed, so it can only be retracted", o.ID)
	case !o.State.Open():
		return OutOfSequence.Refusef("order %d has ended as %s, so it takes no %s", o.ID, o.State, step)
	case step != Withdraw && !slices.Contains(o.Duties(), Duty{by, awaited}):
		return OutOfSequence.Refusef("order %d awaits %s, not %s", o.ID, o.Awaits(), step)
	}
	return nil
}

// Awaits says in words what an open order is waiting for.
func (o *Order) Awaits() string {
	switch o.State {
	case Requested:
		return "an answer from " + o.Donor.Name
	case Approved:
		return "confirmation from " + o.Recipient.Name
	case Scheduled:
		return "its effective time, " + stamp(o.Effective)
	case PortingOut:
		return "port-out by " + o.Donor.Name
	case PortingIn:
		return "port-in by " + o.Recipient.Name
	}
	return "nothing"
}

func (o *Order) overdue(m Moment) bool {
	return o.State.Open() && o.State != Scheduled && !m.Now.Before(o.Due)
}

func (o *Order) missed() string {
	return fmt.Sprintf("%s did not come within %s", o.Awaits(), o.Due.Sub(o.Log[len(o.Log)-1].Time))
}

// Tick moves an order on if its Due time has come.
func (m Moment) Tick(o *Order) {
	switch {
	case o.overdue(m):
		reason := o.missed()
		o.log(m, "", Expire, reason)
		o.fail(Expired, reason)
	case o.State == Scheduled && !m.Now.Before(o.Due):
		o.log(m, "", Start, o.Donor.Name+" is asked to port out")
		o.await(m, PortingOut)
	}
}

// CheckRetraction refuses an operator that has no say in an order's retraction.
func CheckRetraction(o *Order, by string) *Refusal { return o.checkRole(by, Retract) }

// MayRetract refuses an operator that has no say in the order's retraction.
//
// Deprecated: it is only the first of the centre's checks. Send the step, and read its Refusal.
func (o *Order) MayRetract(by string) *Refusal { return CheckRetraction(o, by) }

// Retract returns the order, numbered id, that takes o's number back to the network before. It needs no approval.
func (m Moment) Retract(o *Order, id ID, reason string) (Order, *Refusal) {
	end := o.When(Complete).Add(m.Limits.wait(Completed))
	switch {
	case o.State.Open():
		return Order{}, OutOfSequence.Refusef("order %d has not completed: withdraw it instead", o.ID)
	case o.State != Completed:
		return Order{}, OutOfSequence.Refusef("order %d has ended as %s, so there is nothing to retract", o.ID, o.State)
	case o.Retracts != 0:
		return Order{}, OutOfSequence.Refusef("order %d is itself a retraction: request a new port instead", o.ID)
	case m.Now.After(end):
		return Order{}, TooLate.Refusef("order %d could be retracted until %s: request a new port instead", o.ID, stamp(end))
	}
	back := Order{ID: id, Number: o.Number, Donor: o.Recipient, Recipient: o.Donor, Holder: o.Holder, Subscriber: o.Subscriber, Retracts: o.ID}
	detail := fmt.Sprintf("order %d: %s from %s back to %s", o.ID, o.Number, back.Donor.Name, back.Recipient.Name)
	if reason != "" {
		detail += "; " + reason
	}
	back.log(m, back.Donor.Name, Retract, detail)
	back.announce(m)
	o.Retraction = id
	return back, nil
}

// Final reports whether o has ended, awaits nothing, and can no longer be retracted.
func (m Moment) Final(o *Order) bool {
	_, refusal := m.Retract(new(*o), 0, "")
	return !o.State.Open() && len(o.Duties()) == 0 && refusal != nil
}

// Undone records that o's retraction has completed.
func (m Moment) Undone(o *Order) {
	o.State = Retracted
	o.log(m, "", Undo, fmt.Sprint("by order ", o.Retraction))
}

func (o *Order) announce(m Moment) {
	o.Effective = m.Now.Add(m.Limits.Notice)
	if o.NotBefore.After(o.Effective) {
		o.Effective = o.NotBefore
	}
	o.State, o.Due = Scheduled, o.Effective
	o.log(m, "", Announce, "takes effect at "+stamp(o.Effective))
	m.Tick(o)
}

func (o *Order) await(m Moment, s State) { o.State, o.Due = s, m.Now.Add(m.Limits.wait(s)) }

func (o *Order) fail(s State, reason string) {
	o.EndedIn, o.State, o.Reason, o.Due = o.State, s, reason, time.Time{}
}

func (o *Order) log(m Moment, by string, step Step, detail string) {
	o.Log = append(o.Log, Entry{m.Now, by, step, detail})
}

func stamp(t time.Time) string { return t.UTC().Format(time.RFC3339) }
