package load

import (
	"sync"
	"time"
	"unsafe"

	"github.com/portlab-ss7/portlab/internal/trace/capture"
	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/npdbsvc/query"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/testnet/internal/lab"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// The limits on the failed calls that are traced.
const (
	// MaxTraces is the most in a run, and tracesOfAKind the most that failed in one way.
	MaxTraces     = 24
	tracesOfAKind = 3
	// A trace has at most so many messages, and bytes of them.
	maxTraceMessages = 64
	maxTraceBytes    = 128 << 10
	// trailBytes is the room for the origin's latest messages, which is given up a chunk at a time.
	trailBytes = 32 << 20
	chunkBytes = 128 << 10
	// A call's last messages may follow its failure, by up to afterWait and afterRecords.
	afterWait    = 200 * time.Millisecond
	afterRecords = 8192
)

// Trace is a failed call, with the messages that its origin sent and received for it.
type Trace struct {
	Number number.Digits `json:"number"`
	Origin string        `json:"origin"`
	// Failure is its [FailureName].
	Failure string `json:"failure"`
	// Placed and Failed are by the origin's clock.
	Placed time.Time `json:"placed"`
	Failed time.Time `json:"failed"`
	// Doubtful says that a leg after the first may be that of another call to the same number.
	Doubtful bool           `json:"doubtful"`
	Messages []TraceMessage `json:"messages"`
}

// TraceMessage is a message of a Trace.
type TraceMessage struct {
	Time     time.Time        `json:"time"`
	From     string           `json:"from"`
	To       string           `json:"to"`
	Protocol capture.Protocol `json:"protocol"`
	Payload  []byte           `json:"payload"`
}

// Dissect explains the message.
func (m TraceMessage) Dissect(v mtp3.Variant) *dissect.Message {
	return lab.Packet{Frame: capture.Frame{Protocol: m.Protocol, Payload: m.Payload}}.Dissect(v)
}

// Quota admits a few traces of each kind of failure. The zero value is unused.
type Quota struct {
	kinds map[string]int
	all   int
}

// Admit reports whether there is room for one more with this [FailureName], and takes it.
func (q *Quota) Admit(name string) bool {
	if q.all == MaxTraces || q.kinds[name] == tracesOfAKind {
		return false
	}
	if q.kinds == nil {
		q.kinds = map[string]int{}
	}
	q.kinds[name]++
	q.all++
	return true
}

// place is the number of a record in a trail, from 1.
type place uint64

// record is a message that the origin sent or received or, with no payload, the placing of a call. It has
// no pointer, so the collector need not read it.
type record struct {
	// at is from the start of the trail.
	at time.Duration
	// call is the place of the call that was being placed when it was sent, or 0.
	call place
	// start and end are the payload's in its chunk's data.
	start, end uint32
	// peer is the index of the node at the other end, or -1.
	peer     int16
	protocol capture.Protocol
	sent     bool
}

// chunk is a run of records, to which others are only ever appended.
type chunk struct {
	first   place
	records []record
	data    []byte
	next    *chunk
}

// trail keeps the origin's latest messages unread, and reads them only when a call has failed.
type trail struct {
	lab     *lab.Lab
	origin  *labfile.Node
	traced  func(Trace)
	started time.Time

	// names spares a failure the wording of its name. It and quota are used in the origin's turns.
	names map[failureKey]string
	quota Quota
	// turn is the time of the origin's present turn, or 0 if the clock has yet to be read in it. endTurn forgets it.
	turn    time.Duration
	endTurn func()
	point   *mtp3.Point
	// tracing counts the calls that are yet to be traced, and reading lets one be at a time.
	tracing sync.WaitGroup
	reading sync.Mutex

	mu             sync.Mutex
	oldest, newest *chunk
	chunks         int
	next, placing  place
	// readers counts the traces that may yet read old chunks, which are otherwise used again.
	readers int
}

func newTrail(l *lab.Lab, traced func(Trace)) *trail {
	first := &chunk{first: 1}
	t := &trail{lab: l, origin: l.Spec.Origin, traced: traced, started: time.Now(), names: map[failureKey]string{}, oldest: first, newest: first, next: 1}
	t.point, t.endTurn = l.Local(t.origin).Point, func() { t.turn = 0 }
	return t
}

// turnTime is for use in the origin's turns. It reads the clock once in each, since that costs more than keeping a message.
func (t *trail) turnTime() time.Duration {
	if t.turn == 0 {
		t.turn = time.Since(t.started)
		t.point.Later(t.endTurn)
	}
	return t.turn
}

// attach starts the trail. Only SIP and DNS need the lab's own tap, which every node then has to pass.
func (t *trail) attach() (detach func()) {
	node, stop := t.lab.Local(t.origin), func() {}
	node.WatchLinks(func(peer *labfile.Node, protocol capture.Protocol, sent bool, payload []byte) {
		t.keep(record{at: t.turnTime(), protocol: protocol, sent: sent}, peer, payload)
	})
	if operator := t.origin.Operator(); t.lab.Spec.SpeaksSIP(t.origin) || operator.Exchange.Query.Protocol.Transport() != query.TCAP {
		stop = t.lab.Observe(t.keepOverIP)
	}
	return func() {
		node.WatchLinks(nil)
		stop()
	}
}

func overLink(p capture.Protocol) bool { return p != capture.SIP && p != capture.DNS }

func (t *trail) keepOverIP(p lab.Packet) {
	switch {
	case overLink(p.Protocol):
	case p.From == t.origin:
		t.keep(record{at: p.Time.Sub(t.started), protocol: p.Protocol, sent: true}, p.To, p.Payload)
	case p.To == t.origin:
		t.keep(record{at: p.Time.Sub(t.started), protocol: p.Protocol}, p.From, p.Payload)
	}
}

func (t *trail) keep(r record, peer *labfile.Node, payload []byte) {
	r.peer = -1
	if peer != nil {
		r.peer = int16(peer.Index)
	}
	t.mu.Lock()
	if r.sent {
		r.call = t.placing
	}
	t.append(r, payload)
	t.mu.Unlock()
}

// grow adds a chunk with room for a payload. When the trail is full, that takes the place of the oldest.
func (t *trail) grow(payload int) {
	const recordBytes = chunkBytes / 4
	c := &chunk{first: t.next}
	t.chunks++
	if t.chunks > trailBytes/chunkBytes {
		old := t.oldest
		t.oldest = old.next
		if t.readers == 0 {
			c.records, c.data = old.records[:0], old.data[:0]
		}
	}
	if cap(c.records) == 0 || cap(c.data) < payload {
		c.records, c.data = make([]record, 0, recordBytes/unsafe.Sizeof(record{})), make([]byte, 0, max(chunkBytes-recordBytes, payload))
	}
	t.newest.next, t.newest = c, c
}

func (t *trail) append(r record, payload []byte) {
	c := t.newest
	if len(c.records) == cap(c.records) || len(c.data)+len(payload) > cap(c.data) {
		t.grow(len(payload))
		c = t.newest
	}
	r.start = uint32(len(c.data))
	c.data = append(c.data, payload...)
	r.end = uint32(len(c.data))
	c.records = append(c.records, r)
	t.next++
}

// send places a call, so that what the origin sends meanwhile is known to be that call's.
func (t *trail) send(a *attempt) {
	t.mu.Lock()
	a.place, t.placing = t.next, t.next
	t.append(record{at: t.turnTime()}, nil)
	t.mu.Unlock()
	a.send()
	t.mu.Lock()
	t.placing = 0
	t.mu.Unlock()
}

// failed has a call traced in the background, if the trail still has its start and the quota has room.
func (t *trail) failed(a *attempt, key failureKey) {
	name, known := t.names[key]
	if !known {
		name = FailureName(string(key.kind), key.cause)
		t.names[key] = name
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if a.place < t.oldest.first || !t.quota.Admit(name) {
		return
	}
	start := t.oldest
	for start.next != nil && start.next.first <= a.place {
		start = start.next
	}
	f := newFollower(t, Trace{Number: a.target.dn, Origin: t.origin.Name, Failure: name, Failed: time.Now()}, a.place, t.next)
	t.readers++
	t.tracing.Go(func() {
		defer t.endReading()
		time.Sleep(afterWait)
		chunks := t.from(start, f.end+afterRecords)
		t.reading.Lock()
		defer t.reading.Unlock()
		t.traced(f.follow(chunks))
	})
}

func (t *trail) endReading() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.readers--
}

// from returns a chunk and those after it, up to a place, as they are now.
func (t *trail) from(start *chunk, end place) (chunks []chunk) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for c := start; c != nil && c.first < end; c = c.next {
		chunks = append(chunks, chunk{first: c.first, records: c.records, data: c.data})
	}
	return chunks
}
