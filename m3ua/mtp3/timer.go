package mtp3

import (
	"math"
	"time"
)

// Timer is a protocol timer, meant to be a field of the state that it guards.
// The zero value is stopped. It must not be copied while it runs.
type Timer struct {
	due     time.Duration // since the queue's epoch
	handler TimerHandler
	order   uint32 // breaks ties, so that timers due together expire as they were started
	place   int32  // index in the heap plus one; 0 when stopped
}

// Running reports whether the timer has been started, and has not expired or been stopped.
func (t *Timer) Running() bool { return t.place != 0 }

// TimerHandler is told, in a turn, that a timer has expired.
type TimerHandler interface{ Expired(*Timer) }

// TimerFunc makes a TimerHandler of a function.
type TimerFunc func()

// Expired calls f.
func (f TimerFunc) Expired(*Timer) { f() }

// Start starts t, or starts it again, to expire after d. It does not allocate.
func (p *Point) Start(t *Timer, d time.Duration, h TimerHandler) {
	q := &p.timers
	if q.closed {
		return
	}
	q.started++
	now := time.Since(q.epoch)
	t.due, t.handler, t.order = now+min(max(d, 0), math.MaxInt64-now), h, q.started
	if !t.Running() {
		q.heap = append(q.heap, t)
		t.place = int32(len(q.heap))
	}
	q.heap.settle(t, int(t.place-1))
	p.arm()
}

// Stop stops t if it is running. A stopped timer never expires.
func (p *Point) Stop(t *Timer) {
	if t.Running() {
		p.timers.heap.remove(t)
		t.handler = nil
	}
}

// timerQueue runs any number of timers on one runtime timer.
type timerQueue struct {
	heap    timerHeap
	epoch   time.Time
	wake    *time.Timer
	wakeAt  time.Duration
	armed   bool
	closed  bool
	started uint32
}

// arm makes sure of a wake-up no later than the first timer. An early one is harmless.
func (p *Point) arm() {
	q := &p.timers
	if len(q.heap) == 0 || q.armed && q.wakeAt <= q.heap[0].due {
		return
	}
	q.armed, q.wakeAt = true, q.heap[0].due
	wait := q.wakeAt - time.Since(q.epoch)
	if q.wake == nil {
		q.wake = time.AfterFunc(wait, func() { p.Do(p.expire) })
	} else {
		q.wake.Reset(wait)
	}
}

func (p *Point) expire() {
	q := &p.timers
	q.armed = false
	now := time.Since(q.epoch)
	for len(q.heap) > 0 && q.heap[0].due <= now {
		t := q.heap[0]
		h := t.handler
		p.Stop(t)
		h.Expired(t)
		p.runLater()
	}
	p.arm()
}

func (q *timerQueue) close() {
	q.closed = true
	for _, t := range q.heap {
		t.place, t.handler = 0, nil
	}
	q.heap = nil
	if q.wake != nil {
		q.wake.Stop()
	}
}

// timerHeap is a binary heap with the next timer first. It is not container/heap's,
// whose calls through an interface were a twentieth of the work for a message.
type timerHeap []*Timer

func (t *Timer) before(u *Timer) bool {
	return t.due < u.due || t.due == u.due && int32(t.order-u.order) < 0
}

func (h timerHeap) put(t *Timer, i int) { h[i], t.place = t, int32(i+1) }

// settle puts t where it belongs, starting from the vacant index i.
func (h timerHeap) settle(t *Timer, i int) {
	for ; i > 0 && t.before(h[(i-1)/2]); i = (i - 1) / 2 {
		h.put(h[(i-1)/2], i)
	}
	for child := 2*i + 1; child < len(h); i, child = child, 2*child+1 {
		if child+1 < len(h) && h[child+1].before(h[child]) {
			child++
		}
		if !h[child].before(t) {
			break
		}
		h.put(h[child], i)
	}
	h.put(t, i)
}

func (h *timerHeap) remove(t *Timer) {
	end := len(*h) - 1
	last := (*h)[end]
	(*h)[end], *h = nil, (*h)[:end]
	if last != t {
		h.settle(last, int(t.place-1))
	}
	t.place = 0
}
