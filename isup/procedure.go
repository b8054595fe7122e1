package isup

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// congestedRetry is how soon a message that must get through is tried again on a congested link.
const congestedRetry = 250 * time.Millisecond

// retry runs a pair of timers such as T1 and T5 on one: the short one over and
// over, until the long one has run out.
type retry struct {
	timer mtp3.Timer
	left  time.Duration // of the long timer, when timer expires
}

// wait starts the short timer after an attempt to send, whose result is err.
func (r *retry) wait(p *mtp3.Point, short time.Duration, err error, h mtp3.TimerHandler) {
	if errors.Is(err, mtp3.ErrCongested) {
		short = min(short, congestedRetry)
	}
	d := min(short, r.left)
	r.left -= d
	p.Start(&r.timer, d, h)
}

// procedureKey holds what an acknowledgement must repeat of its request.
type procedureKey struct {
	request Type
	cic     CIC
	count   int // circuits in the range
	kind    Supervision
}

// procedure is a maintenance request that awaits its acknowledgement.
type procedure struct {
	procedureKey
	retry
	trunk   *trunk
	order   uint64
	status  RangeStatus // the circuits of a blocking or unblocking
	alarmed bool        // the long timer has run out
	unsent  bool
	restart bool // the trunk group is not ready without it
	reports []func([]CircuitState, error)
}

// procedureTimers gives each request's short and long timer.
var procedureTimers = map[Type][2]Timer{
	BLO: {T12, T13}, UBL: {T14, T15}, RSC: {T16, T17}, CGB: {T18, T19}, CGU: {T20, T21}, GRS: {T22, T23}, CQM: {T28, T28},
}

// procedure returns the outstanding procedure with this key, and whether it had to make it.
func (t *trunk) procedure(key procedureKey) (p *procedure, made bool) {
	if p, ok := t.procedures[key]; ok {
		return p, false
	}
	t.started++
	p = &procedure{procedureKey: key, trunk: t, order: t.started, status: RangeStatus{Range: uint8(key.count - 1)}}
	t.procedures[key] = p
	return p, true
}

// outstanding returns the procedures in the order in which they were made.
func (t *trunk) outstanding() []*procedure {
	return slices.SortedFunc(maps.Values(t.procedures), func(a, b *procedure) int { return cmp.Compare(a.order, b.order) })
}

// finish ends a procedure and returns it, or returns nil if there is none.
func (t *trunk) finish(key procedureKey) *procedure {
	p := t.procedures[key]
	if p != nil {
		t.e.point.Stop(&p.timer)
		delete(t.procedures, key)
	}
	return p
}

// begin sends the request and starts both timers afresh.
func (p *procedure) begin() {
	p.left = p.trunk.e.timers[procedureTimers[p.request][1]]
	p.attempt()
}

func (p *procedure) attempt() {
	t, e := p.trunk, p.trunk.e
	m := e.out.Reset(p.request)
	switch p.request {
	case GRS, CQM:
		m.SetRangeStatus(p.status)
	case BLO, UBL, CGB, CGU:
		if !p.stillWanted() {
			t.finish(p.procedureKey)
			return
		}
		if p.request == CGB || p.request == CGU {
			SupervisionType.Set(m, p.kind)
			m.SetRangeStatus(p.status)
		}
	}
	// The reset at start-up comes before any link is open, which is no cause for the point's warning.
	err := mtp3.ErrUnreachable
	if e.point.HasRoute(t.peer) {
		err = t.trySend(p.cic, m)
	}
	if err == nil {
		t.sendCopy(p.procedureKey, m)
	}
	p.unsent = err != nil
	short := e.timers[procedureTimers[p.request][0]]
	if p.alarmed {
		short = p.left
	}
	p.wait(e.point, short, err, p)
}

// Expired implements mtp3.TimerHandler.
func (p *procedure) Expired(*mtp3.Timer) {
	c, timers := p.trunk.circuit(int(p.cic)), procedureTimers[p.request]
	if p.left > 0 {
		c.timedOut(timers[0])
		p.attempt()
		return
	}
	if !p.alarmed {
		p.alarmed = true
		c.alarm("no acknowledgement", "message", p.request, "timer", timers[1])
	}
	if p.request == CQM {
		p.trunk.finish(p.procedureKey).report(nil, ErrNoResponse)
		return
	}
	p.begin()
}

// equipped returns the trunk group to a peer, if it has every circuit of r.
func (e *Endpoint) equipped(peer mtp3.PointCode, r Range) (*trunk, error) {
	t := e.trunks[peer]
	if t == nil {
		return nil, ErrNoTrunk
	}
	if r.First > r.Last {
		return nil, fmt.Errorf("isup: circuits %s run backwards", r)
	}
	for cic := int(r.First); cic <= int(r.Last); cic++ {
		if t.circuit(cic) == nil {
			return nil, fmt.Errorf("isup: the trunk group to %s has no circuit %d", peer, cic)
		}
	}
	return t, nil
}

// groups calls f for each run of neighbouring circuits in r that want accepts,
// cut to the size of a group message. A nil want accepts all.
func (t *trunk) groups(r Range, want func(*circuit) bool, f func(first CIC, count int)) {
	count := 0
	for cic := int(r.First); cic <= int(r.Last)+1; cic++ {
		c := t.circuit(cic)
		wanted := cic <= int(r.Last) && c != nil && (want == nil || want(c))
		if count > 0 && (!wanted || count == MaxGroup(t.e.variant)) {
			f(CIC(cic-count), count)
			count = 0
		}
		if wanted {
			count++
		}
	}
}

func (t *trunk) all() Range { return Range{0, CIC(len(t.index) - 1)} }

// each calls f for the equipped circuits among count from first on, with their distance from first.
func (t *trunk) each(first CIC, count int, f func(i int, c *circuit)) {
	for i := range count {
		if c := t.circuit(int(first) + i); c != nil {
			f(i, c)
		}
	}
}

// groupRange reads a group message's range and status. It counts and refuses
// one that has a single circuit, or affects more than it may.
func (c *circuit) groupRange(m *Message) (RangeStatus, bool) {
	r, err := m.RangeStatus()
	affected, most := r.Count(), MaxGroup(c.trunk.e.variant)
	if m.Type == GRS || m.Type == GRA {
		affected = r.Circuits()
	}
	switch {
	case err != nil:
	case r.Range == 0:
		err = paramError(ParamRangeStatus, "range 0 is reserved")
	case affected > most:
		err = paramError(ParamRangeStatus, "affects %d circuits, at most %d may be", affected, most)
	case !r.HasStatus && m.Type != GRS:
		err = paramError(ParamRangeStatus, "has no status")
	default:
		return r, true
	}
	c.malformed(m, err)
	return r, false
}
