package lab

import (
	"cmp"
	"slices"
	"time"
)

// A journal's limits. It reads messages until its allowance is spent, and then none until that is full again.
const (
	journalTick = 250 * time.Millisecond
	// allowance is the most messages that it reads at a stretch.
	allowance = 5000
	// watchedRate and idleRate are the messages a second that it earns, with a reader and without.
	watchedRate, idleRate = 2000, 500
	// watchedFor is how long after a read it takes itself to have a reader, and samplingFor how long after a gap it says so.
	watchedFor, samplingFor = 10 * time.Second, 15 * time.Second
	// shelfSize is how many finished calls it keeps of each sort, so that good calls never push out a failed one.
	shelfSize = 200
	// longCall is the age at which a call in progress may have to make room for a new one.
	longCall = time.Minute
)

// The sorts of finished call.
const (
	goodCalls = iota
	failedCalls
	failedDeviceCalls
	shelves
)

// Journal keeps the latest calls that passed the lab, wherever they began. Under load it keeps a sample.
// It is safe for concurrent use.
type Journal struct {
	follower *follower

	// The rest is guarded by the follower's mutex.
	lastID  CallID
	open    []openCall
	shelves [shelves][]*CallRecord
	left    int
	// read is when it was last read, and gap when it last let a call pass unseen.
	read, gap time.Time
}

type openCall struct {
	*followed
	// midway says that the journal had only just started to read again, so the call may have begun before.
	midway bool
}

// StartJournal starts the lab's one journal, which ends with the lab. It is for use while the lab starts.
func (l *Lab) StartJournal() *Journal {
	f := &l.follower
	j := &Journal{follower: f, left: allowance}
	f.mu.Lock()
	f.journal, f.adopting = j, true
	f.adjust()
	f.mu.Unlock()

	stop, stopped := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(stopped)
		ticker := time.NewTicker(journalTick)
		defer ticker.Stop()
		for {
			select {
			case <-ticker.C:
				j.tick()
			case <-stop:
				return
			}
		}
	}()
	l.OnClose(func() {
		close(stop)
		<-stopped
	})
	return j
}

func (j *Journal) tick() {
	f := j.follower
	f.mu.Lock()
	defer f.mu.Unlock()
	rate := idleRate
	if time.Since(j.read) < watchedFor {
		rate = watchedRate
	}
	j.left = min(allowance, j.left+rate/int(time.Second/journalTick))
	if !f.adopting {
		j.missed()
		f.adopting = j.left == allowance
		f.adjust()
	}
	j.makeRoom()
	j.settle()
}

// spend counts a message that was read. With the last of the allowance, the adopted calls are let go.
func (j *Journal) spend() {
	f := j.follower
	j.left--
	if j.left > 0 {
		return
	}
	for _, c := range j.open {
		if !c.placed && !c.ended {
			c.cut = c.cut || !c.atRest() || !c.over() && !c.callersLeg().answered
			f.retire(c.followed)
		}
	}
	j.missed()
	f.adopting = false
	f.adjust()
}

// missed notes that calls pass unseen.
func (j *Journal) missed() { j.gap = time.Now() }

func (j *Journal) add(c *followed) {
	j.lastID++
	c.id = j.lastID
	j.open = append(j.open, openCall{c, !c.placed && time.Since(j.gap) < journalTick})
}

// makeRoom lets go of long calls, if no more can be adopted.
func (j *Journal) makeRoom() {
	const room = maxAdopted / 10
	f := j.follower
	for _, c := range j.open {
		if len(f.calls)-f.placed > maxAdopted-room && !c.placed && !c.ended && time.Since(c.began) > longCall {
			c.cut = true
			f.retire(c.followed)
		}
	}
}

// settle moves the calls that are over to their shelves.
func (j *Journal) settle() {
	j.follower.sweep()
	j.open = slices.DeleteFunc(j.open, func(c openCall) bool {
		if c.ended {
			j.shelve(c.record(j.follower.lab.Spec))
		}
		return c.ended
	})
}

func (j *Journal) shelve(r *CallRecord) {
	sort := goodCalls
	if r.Failed && r.Device {
		sort = failedDeviceCalls
	} else if r.Failed {
		sort = failedCalls
	}
	if len(j.shelves[sort]) == shelfSize {
		j.shelves[sort] = slices.Delete(j.shelves[sort], 0, 1)
	}
	j.shelves[sort] = append(j.shelves[sort], r)
}

// Calls returns the calls that are kept, newest first, and whether others have lately passed unseen. The records must not be changed.
func (j *Journal) Calls() (calls []*CallRecord, sampling bool) {
	j.follower.mu.Lock()
	j.read = time.Now()
	j.settle()
	calls = slices.Concat(j.shelves[:]...)
	for _, c := range j.open {
		calls = append(calls, c.record(j.follower.lab.Spec))
	}
	sampling = time.Since(j.gap) < samplingFor
	j.follower.mu.Unlock()
	slices.SortFunc(calls, func(a, b *CallRecord) int { return cmp.Compare(b.ID, a.ID) })
	return calls, sampling
}

// Call returns a call, or nil if it is not kept.
func (j *Journal) Call(id CallID) *CallRecord {
	j.follower.mu.Lock()
	defer j.follower.mu.Unlock()
	for _, c := range j.open {
		if c.id == id {
			return c.record(j.follower.lab.Spec)
		}
	}
	for _, r := range slices.Concat(j.shelves[:]...) {
		if r.ID == id {
			return r
		}
	}
	return nil
}
