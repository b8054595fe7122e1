package load

import (
	"errors"
	"strconv"
	"time"

	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/npdbsvc"
)

// failure is a way for a call or a query to fail, as it stands in a Result.
type failure string

const (
	succeeded   failure = ""
	released    failure = "released"            // before the answer
	dropped     failure = "dropped"             // after it, with a cause other than 16
	noAnswer    failure = "no_answer"           // within the time-out
	unconfirmed failure = "release_unconfirmed" // our REL drew no RLC
	byeRefused  failure = "bye_"                // and then the status that our BYE drew
	unreachable failure = "unreachable"
	refused     failure = "refused"
	badAnswer   failure = "bad_answer"
	wrongAnswer failure = "wrong_answer"
)

func (f failure) hasCause() bool { return f == released || f == dropped }

// failureKey is a failure, with its cause if it has one.
type failureKey struct {
	kind  failure
	cause isup.CauseValue
}

type state uint8

const (
	unused state = iota
	settingUp
	talking
	clearing
	abandoned // counted as failed, though the exchange may yet tell of its end
)

// attempt is one call or query. It is used again once its outcome has come.
type attempt struct {
	g      *generator
	target *target
	call   *gmsc.Call
	hold   mtp3.Timer
	// since is when it was sent or, while it is clearing, when that began.
	due, since time.Duration
	state      state
	answered   bool
	cause      isup.CauseValue
	// place is that of its start in the trail, if there is one.
	place place
}

func (a *attempt) send() {
	g := a.g
	if g.QueriesOnly {
		g.origin.NPDB.Resolve(npdbsvc.Query{DN: a.target.dn, Calling: g.calling}, (*queryAttempt)(a))
		return
	}
	call := g.origin.Exchange.Place(gmsc.Dial{Number: a.target.dn, Calling: g.calling}, a)
	if a.state != unused {
		a.call = call
	}
}

// noteAnswer records the latency, and returns the time.
func (a *attempt) noteAnswer() time.Duration {
	g := a.g
	now := g.now()
	a.answered = true
	g.response.record(now - a.since)
	if g.schedule != nil {
		g.latency.record(now - a.due)
	}
	return now
}

// Alerted implements gmsc.Caller.
func (a *attempt) Alerted(*gmsc.Call) {}

// Answered implements gmsc.Caller.
func (a *attempt) Answered(call *gmsc.Call) {
	g, now := a.g, a.noteAnswer()
	a.call = call
	if g.Hold == 0 {
		a.hangUp(now)
		return
	}
	a.state = talking
	g.held++
	g.point.Start(&a.hold, g.Hold, a)
	if g.schedule == nil && g.active < g.Concurrent {
		g.unblock()
	}
}

// Expired ends the hold time.
func (a *attempt) Expired(*mtp3.Timer) { a.hangUp(a.g.now()) }

func (a *attempt) hangUp(now time.Duration) {
	a.enter(clearing)
	a.since = now
	a.call.HangUp()
}

func (a *attempt) enter(s state) {
	if a.state == talking {
		a.g.held--
		a.g.point.Stop(&a.hold)
	}
	a.state = s
}

func (a *attempt) giveUp(now time.Duration) {
	if a.g.QueriesOnly {
		a.abandon()
	} else {
		a.hangUp(now)
	}
}

func (a *attempt) abandon() {
	a.state = abandoned
	if a.answered {
		a.finish(unconfirmed)
	} else {
		a.finish(noAnswer)
	}
}

// Ended implements gmsc.Caller.
func (a *attempt) Ended(_ *gmsc.Call, e gmsc.Ending) {
	outcome := succeeded
	switch {
	case a.state == clearing && !a.answered:
		outcome = noAnswer
	case e.ByeStatus != 0:
		outcome = byeRefused + failure(strconv.Itoa(e.ByeStatus))
	case e.Unconfirmed:
		outcome = unconfirmed
	case !a.answered:
		outcome = released
	case e.Cause.Value != isup.CauseNormalClearing:
		outcome = dropped
	}
	a.cause = e.Cause.Value
	a.end(outcome)
}

func (a *attempt) end(outcome failure) {
	g, counted := a.g, a.state == abandoned
	a.enter(unused)
	a.call, a.answered = nil, false
	g.spare = append(g.spare, a)
	if !counted {
		a.finish(outcome)
	}
}

func (a *attempt) finish(outcome failure) {
	g := a.g
	if outcome == succeeded {
		g.completed++
	} else {
		a.fail(outcome)
	}
	g.active--
	g.unblock()
	g.checkDone()
}

func (a *attempt) fail(kind failure) {
	g, key := a.g, failureKey{kind: kind}
	g.failed++
	g.failures[kind]++
	if kind.hasCause() {
		key.cause = a.cause
		g.causes[a.cause]++
	}
	if g.trail != nil {
		g.trail.failed(a, key)
	}
}

// queryAttempt is an attempt as the handler of a query.
type queryAttempt attempt

func (q *queryAttempt) Answered(answer npdbsvc.Answer, err error) {
	a := (*attempt)(q)
	outcome := a.judge(&answer, err)
	if outcome == succeeded && a.state != abandoned {
		a.noteAnswer()
	}
	a.end(outcome)
}

func (a *attempt) judge(answer *npdbsvc.Answer, err error) failure {
	switch {
	case err == nil && a.g.known && answer.Roaming.IsZero() && answer.RN != a.target.rn:
		return wrongAnswer
	case err == nil:
		return succeeded
	case errors.Is(err, npdbsvc.ErrTimeout):
		return noAnswer
	case errors.Is(err, npdbsvc.ErrUnreachable):
		return unreachable
	case errors.Is(err, npdbsvc.ErrRefused):
		return refused
	}
	return badAnswer
}
