package tcap

import (
	"slices"
	"time"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// InvokeListener is a Listener whose dialogue outlives an invoke that runs out of time.
type InvokeListener interface {
	Listener
	// InvokeExpired says that an invoke's time has run out. An answer that comes later is rejected.
	InvokeExpired(d Dialogue, id InvokeID)
}

// invokeTimer is the time-out of one invoke.
type invokeTimer struct {
	t     *transaction
	id    InvokeID
	timer mtp3.Timer
}

// SetInvokeTimeout starts, or starts afresh, the time-out of an invoke that
// awaits its answer. It takes the place of the dialogue's own time-out, and stops
// at a last result, an error or a reject. If it runs out, an [InvokeListener] is
// told, and any other listener's dialogue ends with [ErrTimeout].
func (d Dialogue) SetInvokeTimeout(id InvokeID, timeout time.Duration) {
	if !d.Open() || !d.t.pending.has(id) {
		return
	}
	t := d.t
	i := slices.IndexFunc(t.timers, func(v *invokeTimer) bool { return v.id == id })
	if i < 0 {
		i = len(t.timers)
		t.timers = append(t.timers, &invokeTimer{t: t, id: id})
	}
	t.endpoint.point.Start(&t.timers[i].timer, timeout, t.timers[i])
	t.wait(0)
}

// stopInvokeTimers stops those of the invokes that are no longer pending.
func (t *transaction) stopInvokeTimers() {
	t.timers = slices.DeleteFunc(t.timers, func(v *invokeTimer) bool {
		if t.pending.has(v.id) {
			return false
		}
		t.endpoint.point.Stop(&v.timer)
		return true
	})
}

func (v *invokeTimer) Expired(*mtp3.Timer) {
	t := v.t
	t.endpoint.count.timeouts.Inc()
	l, goesOn := t.listener.(InvokeListener)
	if !goesOn {
		t.abortLocally(ErrTimeout)
		return
	}
	t.pending.remove(v.id)
	t.stopInvokeTimers()
	l.InvokeExpired(t.handle(), v.id)
}
