package lab

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

const (
	// maxAdopted is how many calls that [Lab.Call] did not place are followed at once.
	maxAdopted = 200
	// nextStep is how long an adopted call with no open leg has to open another.
	nextStep = 500 * time.Millisecond
	// givenUp is how long an adopted call is followed in silence, once nothing of it is live but a query.
	givenUp = 10 * time.Second
)

// follower gives each message that passes the tap to one call at most, but for one that clears a group of circuits.
//
// A message belongs to the call of its leg: a circuit, a dialogue, a SIP hop or a DNS query. One that opens
// a leg belongs to a call that has its numbers and has reached the sender. Among several such calls, it is
// the one whose message the sender has received in the same turn. Where a timer
// or another process acted, it is the one that has waited longest.
type follower struct {
	lab *Lab
	// attached says that the follower observes the tap, and detach ends that.
	attached atomic.Bool
	detach   []func()

	mu sync.Mutex
	// calls are those in progress, oldest first, and placed counts those of [Lab.Call].
	calls  []*followed
	placed int
	legs   map[legKey]*leg
	// inFlight has the call of each message that has been sent, by the hash of its octets, until it arrives.
	inFlight map[uint64]*followed
	// cause has the call, if any, for which each node acts in its present turn.
	cause map[*labfile.Node]*followed
	// journal, if there is one, is told of each call. While adopting is set, that is every call that passes.
	journal  *Journal
	adopting bool
}

// place is a node of this process, or nil for all that is outside it.
type place = *labfile.Node

func (f *follower) placeOf(n *labfile.Node) place {
	if n == nil || f.lab.Local(n) == nil {
		return nil
	}
	return n
}

// adjust has the follower observe the tap only while somebody needs it to.
func (f *follower) adjust() {
	needed := f.placed > 0 || f.adopting
	if f.attached.Swap(needed) == needed {
		return
	}
	if needed {
		f.legs, f.inFlight, f.cause = map[legKey]*leg{}, map[uint64]*followed{}, map[*labfile.Node]*followed{}
		f.detach = []func(){f.lab.Observe(f.packet), f.lab.outcomes.add(f.outcome)}
		return
	}
	for _, stop := range f.detach {
		stop()
	}
	f.calls, f.legs, f.inFlight, f.cause = nil, nil, nil, nil
}

// begin starts to follow a call that is about to be placed, in the present turn of its node.
func (f *follower) begin(n *Node, d gmsc.Dial) *followed {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.placed++
	f.adjust()
	c := &followed{numbers: dialledNumbers(f.lab.Spec, d), start: n.Spec, placed: true, began: time.Now()}
	f.calls = append(f.calls, c)
	f.actsFor(n, c)
	if f.journal != nil {
		f.journal.add(c)
	}
	return c
}

// end stops following a call that was placed, and adds what was seen of it to the caller's result.
func (f *follower) end(c *followed, r *Result) {
	f.mu.Lock()
	defer f.mu.Unlock()
	c.account(r)
	r.ID, r.Messages = c.id, slices.Clone(c.messages)
	c.result = r
	f.retire(c)
	f.placed--
	f.adjust()
}

// clearing reports whether more of a call's release is to come. No BYE is, once every exchange here has done with SIP.
func (f *follower) clearing(c *followed) bool {
	sipIsOver := f.lab.SIPPending() == 0
	f.mu.Lock()
	defer f.mu.Unlock()
	return slices.ContainsFunc(c.legs, func(k *leg) bool {
		awaitsBye := k.kind == sipLeg && k.answered && k.live
		return k.awaited() && (!awaitsBye || !sipIsOver)
	})
}

// retire stops following a call.
func (f *follower) retire(c *followed) {
	c.ended = true
	f.calls = slices.DeleteFunc(f.calls, func(o *followed) bool { return o == c })
	for _, k := range c.legs {
		k.before = nil // so that no chain of calls is kept
		for _, key := range []legKey{k.key, k.alias} {
			if f.legs[key] == k {
				delete(f.legs, key)
			}
		}
	}
	for _, hash := range c.hashes {
		if f.inFlight[hash] == c {
			delete(f.inFlight, hash)
		}
	}
}

// arrived is told of each message that a node of this process receives, in the turn in which the node acts on it.
func (f *follower) arrived(n *Node, message []byte) {
	if !f.attached.Load() {
		return
	}
	hash := xxhash.Sum64(message)
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.attached.Load() {
		f.actsFor(n, f.inFlight[hash])
		delete(f.inFlight, hash)
	}
}

// asking is told of each query over IP that a node makes. If that is for a followed call, it returns
// a function to call before the node acts on the answer.
func (f *follower) asking(n *Node) (answered func()) {
	if !f.attached.Load() {
		return nil
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	c := f.cause[n.Spec]
	if c == nil {
		return nil
	}
	c.asker = n.Spec
	return func() {
		f.mu.Lock()
		defer f.mu.Unlock()
		if f.attached.Load() {
			f.actsFor(n, c)
		}
	}
}

// actsFor makes a call, which may be nil, the cause of what a node does in the rest of this turn.
func (f *follower) actsFor(n *Node, c *followed) {
	f.cause[n.Spec] = c
	if c == nil {
		return
	}
	n.Point.Later(func() {
		f.mu.Lock()
		defer f.mu.Unlock()
		delete(f.cause, n.Spec)
	})
}

func (f *follower) packet(p Packet) {
	m := Message{Message: p.Dissect(f.lab.Spec.Variant()), Packet: p}
	m.Packet.Payload = m.Raw
	f.mu.Lock()
	defer f.mu.Unlock()
	if !f.attached.Load() {
		return
	}
	k := f.legOf(m)
	if k != nil && k.call.keep(m) {
		hash := xxhash.Sum64(p.Payload)
		k.call.hashes = append(k.call.hashes, hash)
		f.inFlight[hash] = k.call
	}
	if f.adopting {
		f.journal.spend()
	}
}

// open returns the new leg that a message opens, or nil if it is of no followed call.
func (f *follower) open(key legKey, kind legKind, m Message) *leg {
	k := &leg{key: key, kind: kind, from: f.placeOf(m.Packet.From), to: f.addressee(m), live: true}
	k.address = m.Text(dissect.RoutingNumber) + " " + m.Text(dissect.Called)
	delete(f.legs, key)
	k.call = f.owner(k, m.Message)
	if k.call == nil {
		return nil
	}
	k.call.add(k)
	k.reach(f.placeOf(m.Packet.To))
	f.legs[key] = k
	return k
}

// addressee returns the node that a message is for, if the lab file lists it.
func (f *follower) addressee(m Message) *labfile.Node {
	if m.HasLabel {
		return f.lab.Spec.NodeAt(m.Label.DPC)
	}
	return m.Packet.To
}

// owner returns the call that opens a leg. It adopts one that is new, if the
// journal wants it or its messages could be taken for those of a followed call.
func (f *follower) owner(k *leg, m *dissect.Message) *followed {
	seen := readNumbers(m)
	var best *followed
	bestRank, twin := 0, false
	for _, c := range f.calls {
		if !c.numbers.match(seen) {
			continue
		}
		twin = true
		cause := f.cause[k.from] == c
		if m.DNS != nil { // it is sent after the turn that asked
			cause = k.from != nil && c.asker == k.from
		}
		rank := c.rankToOpen(k, cause)
		if rank > bestRank {
			best, bestRank = c, rank
		}
	}
	if best != nil || !twin && !f.adopting {
		return best
	}
	return f.adopt(k.from, seen)
}

func (f *follower) adopt(start place, seen seenNumbers) *followed {
	if !f.adopting {
		f.sweep()
	}
	numbers, known := adoptedNumbers(f.lab.Spec, seen)
	if !known {
		return nil
	}
	if len(f.calls)-f.placed >= maxAdopted {
		if f.adopting {
			f.journal.missed()
		}
		return nil
	}
	c := &followed{numbers: numbers, start: start, began: time.Now()}
	f.calls = append(f.calls, c)
	if f.adopting {
		f.journal.add(c)
	}
	return c
}

// sweep retires the adopted calls that are over.
func (f *follower) sweep() {
	for _, c := range slices.Clone(f.calls) {
		if !c.placed && c.over() {
			f.retire(c)
		}
	}
}

func (f *follower) outcome(o outcome) {
	f.mu.Lock()
	defer f.mu.Unlock()
	var best *followed
	bestRank := -1
	for _, c := range f.calls {
		if !c.numbers.matchOutcome(o.Outcome) {
			continue
		}
		rank := c.rankAt(o.node, f.cause[o.node] == c)
		if rank > bestRank {
			best, bestRank = c, rank
		}
	}
	if best != nil {
		best.last = o
	}
}
