package check

import (
	"slices"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// stage is what a visit has done last.
type stage uint8

const (
	arrived         stage = iota // nothing yet
	querying                     // sent a query
	queryAnswered                // had its answer
	attemptReleased              // had an attempt released
	calling                      // sent an IAM
	stages
)

// visit is a call's stay at one exchange, until it is through or has failed.
type visit struct {
	call *call
	node mtp3.PointCode
	// in brought the call. It is nil at the first exchange that the capture shows.
	in *circuit
	// dialled, in its place, brought a call whose number this exchange has had translated.
	dialled *circuit
	// steps are the queries and attempts that the exchange has made.
	steps       []*leg
	dn, calling wireNumber
	stage       stage
	over        bool
	// retargeted says that the call went on under another number, and assumed that a step came from another address.
	retargeted, assumed bool

	// A visit is filed under its number, its caller, and any other digits that an answer sent it to.
	filed [4]filing
	timer place[*visit]
	// candidate began with a step that may be this visit's, done wrongly. It is taken
	// for that only if this visit ends with no step that fits better.
	candidate, candidateOf *visit
	turns
}

const (
	byNumber = iota
	byCaller
	byAnswer
	byNumberAlone
)

// bucketKey has no pointer and no padding, which makes it quick to hash.
type bucketKey struct {
	node   mtp3.PointCode
	digits [keyDigits]byte
	length uint8
	caller bool
}

func numberKey(node mtp3.PointCode, n wireNumber) bucketKey {
	key := bucketKey{node: node}
	key.length = uint8(copy(key.digits[:], n.key()))
	return key
}

func callerKey(node mtp3.PointCode, n wireNumber) bucketKey {
	key := numberKey(node, n)
	key.caller = true
	return key
}

// bucket holds the visits at one node that share a number or a caller.
type bucket struct {
	key            bucketKey
	stages         [stages]queue[*visit]
	present, added int
	// active is the visit that was the last to move, at activeAt.
	active   *visit
	activeAt instant
}

type filing struct {
	place  place[*visit]
	bucket *bucket
	// overlaps counts the others that have been in the bucket with it. Until it leaves, that lacks bucket.added.
	overlaps int
}

func (c *checker) file(f *filing, key bucketKey) {
	c.unfile(f)
	b := c.buckets[key]
	if b == nil {
		b = c.newBucket(key)
		c.buckets[key] = b
	}
	b.added++
	f.bucket, f.overlaps = b, b.present-b.added
	b.present++
	if b.present > 2 {
		c.lastShared.Add(key, c.now)
	}
}

func (c *checker) newBucket(key bucketKey) *bucket {
	last := len(c.spareBuckets) - 1
	if last < 0 {
		return &bucket{key: key}
	}
	b := c.spareBuckets[last]
	c.spareBuckets, *b = c.spareBuckets[:last], bucket{key: key}
	return b
}

func (c *checker) unfile(f *filing) {
	b := f.bucket
	if b == nil {
		return
	}
	f.place.remove()
	f.bucket, f.overlaps = nil, f.overlaps+b.added
	b.present--
	if b.present == 0 {
		delete(c.buckets, b.key)
		c.spareBuckets = append(c.spareBuckets, b)
	}
}

func (f *filing) others() int {
	if f.bucket != nil {
		return f.overlaps + f.bucket.added
	}
	return f.overlaps
}

func (c *checker) newVisit(k *call, node mtp3.PointCode, in *circuit, dn, calling wireNumber) *visit {
	v := &visit{call: k, node: node, in: in, dn: dn, calling: calling}
	k.visits = append(k.visits, v)
	k.open++
	c.fileAll(v)
	c.watchForSplit(v)
	return v
}

func (c *checker) fileAll(v *visit) {
	if !v.dn.isZero() {
		c.file(&v.filed[byNumber], numberKey(v.node, v.dn))
		if c.hasSIP() {
			c.file(&v.filed[byNumberAlone], numberKey(anyNode, v.dn))
		}
	}
	// Queries in MAP and ENUM name no caller, and are filed together.
	c.file(&v.filed[byCaller], callerKey(v.node, v.calling))
}

func (c *checker) renumber(v *visit, dn wireNumber) {
	v.dn = dn
	c.file(&v.filed[byNumber], numberKey(v.node, dn))
	c.settle(v)
}

func (v *visit) last() *leg { return v.steps[len(v.steps)-1] }

func (v *visit) lastAttempt() *circuit {
	for _, l := range slices.Backward(v.steps) {
		if l.circuit != nil {
			return l.circuit
		}
	}
	return nil
}

// isCall reports whether the visit is known to be a call, and not a query alone.
func (v *visit) isCall() bool { return v.in != nil || v.lastAttempt() != nil }

// knownPortedOut reports whether a donor or its HLR has told the exchange that it does not serve the number.
func (v *visit) knownPortedOut() bool {
	return slices.ContainsFunc(v.steps, func(l *leg) bool {
		if l.query != nil {
			return l.query.result == unknown
		}
		return l.circuit.outcome == portedAway || l.circuit.outcome == unallocated && !l.circuit.hasRN()
	})
}

// answerBefore returns the query whose answer was the exchange's latest news at the time of a message, or nil.
func (v *visit) answerBefore(s *seen) *query {
	for _, l := range slices.Backward(v.steps) {
		if l.first().serial >= s.serial {
			continue
		}
		if q := l.query; q != nil && q.answer != nil && q.answer.serial < s.serial {
			return q
		}
		if l.query != nil || l.circuit.outcome != repeatAttempt && l.circuit.outcome != refused {
			break
		}
	}
	return nil
}

// settle files a visit under its present stage, or ends it if nothing can follow.
func (c *checker) settle(v *visit) {
	if v == nil || v.over {
		return
	}
	v.takeTurn(c.now)
	var goesOn bool
	v.stage, goesOn = v.progress()
	if v.stage == queryAnswered && c.isTranslation(v.last().query) {
		c.translate(v)
		return
	}
	if !goesOn {
		c.leave(v)
		return
	}
	c.unfile(&v.filed[byAnswer])
	if v.stage == queryAnswered {
		if q := v.last().query; q.result == ported || q.result == elsewhere {
			if key := numberKey(v.node, c.withoutDN(q.address, v.dn)); key != numberKey(v.node, v.dn) {
				c.file(&v.filed[byAnswer], key)
			}
		}
	}
	for i := range v.filed {
		if f := &v.filed[i]; f.bucket != nil {
			f.bucket.stages[v.stage].push(&f.place, v, c.now)
		}
	}
	if v.stage == querying || v.stage == calling {
		v.timer.remove() // the leg's end comes here again
	} else {
		c.waiting.push(&v.timer, v, c.now)
	}
}

func (v *visit) progress() (s stage, goesOn bool) {
	if len(v.steps) == 0 {
		return arrived, true
	}
	if q := v.last().query; q != nil {
		if !q.ended {
			return querying, true
		}
		return queryAnswered, v.in != nil || q.result != notPorted || !v.knownPortedOut()
	}
	switch a := v.last().circuit; a.outcome {
	case trying:
		return calling, true
	case portedAway, redirected, repeatAttempt, releasedUnseen:
		return attemptReleased, true
	case unallocated: // an exchange that followed its cache asks again
		return attemptReleased, v.in != nil || len(v.steps) == 1 && a.queried()
	case refused:
		return attemptReleased, v.in != nil
	}
	return calling, false
}

// leave ends a visit.
func (c *checker) leave(v *visit) {
	if v == nil || v.over {
		return
	}
	v.over = true
	v.timer.remove()
	for i := range v.filed {
		c.unfile(&v.filed[i])
	}
	if v.candidate != nil {
		c.mergeCandidate(v, v.candidate)
		c.dropCandidate(v)
	}
	c.release(v.call)
}

// hadCompany reports whether another call to the number was being set up at the exchange during
// a visit. The two may have exchanged steps, so rules that would be misled by that are not applied.
func (v *visit) hadCompany() bool { return v.filed[byNumber].others() > 0 }

// hadCrowd reports whether several were, besides the visit's candidate, or had been just before
// a step. When they have exchanged steps, the last of them can be left with another's query.
func (c *checker) hadCrowd(v *visit, step *seen) bool {
	last, shared := c.lastShared.Peek(numberKey(v.node, v.dn))
	return v.filed[byNumber].others() > 1 || shared && step.at.sub(last) < slowAnswer
}
