package lab

import (
	"slices"
	"time"

	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// Limits on what is kept of one call.
const (
	maxFollowed = 2000 // messages, and legs
	// An adopted call keeps less, and so does any call in a journal.
	maxAdoptedMessages = 200
	maxAdoptedBytes    = 64 << 10
)

// Message is a message of a call, on one hop.
type Message struct {
	*dissect.Message
	Packet Packet
}

// followed is a call whose messages are being picked out. It is guarded by the follower's mutex.
type followed struct {
	id      CallID // if it is in a journal
	numbers callNumbers
	start   place
	// placed is set for a call of [Lab.Call]. Any other is adopted: it is known only from its messages.
	placed bool
	// began and heard are the times of its start and of its latest message.
	began, heard time.Time
	legs         []*leg
	messages     []Message
	bytes        int
	hashes       []uint64
	// cut says that some of its messages were not kept, and ended that it is no longer followed.
	cut, ended bool
	last       outcome
	// asker is the node that has made a query over IP for it, until that query is seen.
	asker place
	// result is the caller's, once a call that was placed has ended.
	result *Result
}

// keep adds a message, if there is room.
func (c *followed) keep(m Message) bool {
	c.heard = m.Packet.Time
	c.bytes += len(m.Raw)
	if len(c.messages) == maxFollowed || !c.placed && (len(c.messages) == maxAdoptedMessages || c.bytes > maxAdoptedBytes) {
		c.cut = true
		return false
	}
	c.messages = append(c.messages, m)
	return true
}

// add records a leg. Its sender has then stopped waiting for any query that it had made.
func (c *followed) add(k *leg) {
	for _, o := range c.legs {
		if o.kind.asks() && o.from == k.from && k.from != nil {
			o.live = false
		}
	}
	c.legs, c.asker = append(c.legs, k), nil
}

// standing is how a call stands at a place.
type standing struct {
	// in counts the ways by which the call is there, out its onward legs, and asked the queries made there.
	in, out, asked int
	asking         bool
}

func (c *followed) standingAt(p place) (s standing) {
	if c.start == p {
		s.in++
	}
	for _, k := range c.legs {
		if k.live && slices.Contains(k.reached, p) {
			s.in++
		}
		switch {
		case k.from != p:
		case k.kind.asks():
			s.asked++
			s.asking = s.asking || k.live
		case k.live:
			s.out++
		}
	}
	return s
}

// rankAt says how likely it is that a place acts for this call now. It is 0 if the call is not there.
// cause says that the place has received a message of this call in its present turn.
func (c *followed) rankAt(p place, cause bool) int {
	s := c.standingAt(p)
	switch {
	case s.in == 0:
		return 0
	case s.in <= s.out || p != nil && c.last.node == p:
		return 1
	case cause:
		return 5
	case s.asking:
		return 3
	}
	return 4
}

// rankToOpen is rankAt for the sender of a new leg.
func (c *followed) rankToOpen(k *leg, cause bool) int {
	if len(c.legs) == maxFollowed {
		return 0
	}
	if !c.placed && !cause && k.from != nil && k.from.Can(labfile.Transfer) {
		return 0 // it passes on a message of a call that is not followed
	}
	rank := c.rankAt(k.from, cause)
	// Calls that nobody follows can start outside this process, or where an adopted call did.
	unsure := k.from == nil || k.from == c.start && !c.placed
	if unsure && (rank <= 1 || !c.placed && !c.mayGoOn(k)) {
		return 0
	}
	if rank == 4 && k.kind.asks() && c.standingAt(k.from).asked > 0 {
		return 2 // a call that has yet to ask comes first
	}
	return rank
}

// mayGoOn reports whether a new leg can be an adopted call's next step, and not the first step of another call between the same numbers.
func (c *followed) mayGoOn(next *leg) bool {
	if c.atRest() && time.Since(c.heard) > nextStep {
		return false
	}
	afterQuery, repeats, readdressed := false, false, true
	for _, k := range c.legs {
		if k.from != next.from {
			continue
		}
		if k.answered && !k.kind.asks() {
			return false
		}
		afterQuery = k.kind.asks()
		if k.kind == next.kind && k.to == next.to {
			repeats, readdressed = true, readdressed && k.address != next.address
		}
	}
	return !repeats || afterQuery && readdressed && !next.kind.asks()
}

// clearing reports whether one of the call's circuits or SIP legs is not yet released.
func (c *followed) clearing() bool { return slices.ContainsFunc(c.legs, (*leg).awaited) }

// atRest reports whether each of the call's legs is done with.
func (c *followed) atRest() bool {
	return !slices.ContainsFunc(c.legs, func(k *leg) bool { return k.live || k.uncleared })
}

// over reports whether no more is expected of an adopted call.
func (c *followed) over() bool {
	wait := nextStep
	for _, k := range c.legs {
		if k.live && !k.kind.asks() {
			return false
		}
		if k.live || k.awaited() {
			wait = givenUp
		}
	}
	return time.Since(c.heard) > wait
}

// account adds to a result where the call went, and how it was cleared.
func (c *followed) account(r *Result) {
	if r.Answered && !r.Unconfirmed && !c.cut {
		r.ByeStatus, r.Unconfirmed = failedClearing(c.messages)
	}
	for _, k := range c.legs {
		if k.kind == npdbQuery {
			r.Queries++
		}
	}
	switch {
	case c.last.Reason == gmsc.ReasonServed:
		r.ServedBy = c.last.node.Serves()
	case r.Answered:
		r.ServedBy = c.lastCalled()
	case c.last.node != nil && c.last.Reason != gmsc.ReasonPorted:
		r.Failure, r.FailedAt = c.last.Outcome, c.last.node
	}
}

// lastCalled returns the network that the last IAM or INVITE went to, which is as far as
// a call that was answered in another process can be followed.
func (c *followed) lastCalled() *labfile.Network {
	for _, k := range slices.Backward(c.legs) {
		switch {
		case k.kind.asks():
		case k.to == nil:
			return nil
		case k.kind == sipLeg:
			return k.to.Serves()
		default:
			return k.to.Network
		}
	}
	return nil
}
