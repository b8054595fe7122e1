package isup

import (
	"fmt"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

var errOverloaded = fmt.Errorf("isup: the peer has reported automatic congestion: %w", mtp3.ErrCongested)

// overload is the automatic congestion level that a peer has reported. It holds while the timer runs.
type overload struct {
	timer mtp3.Timer
	level uint8
	// refused says that the last call was held back.
	refused bool
}

func (t *trunk) noteCongestionLevel(rel *Message) {
	level, _ := CongestionLevel.Get(rel)
	if level != 1 && level != 2 {
		return
	}
	o := &t.overload
	if !o.timer.Running() {
		o.refused = false
		t.e.log.Warn("isup: the peer is congested, so new calls are held back", "peer", t.peer, "level", level)
	}
	o.level = level
	t.e.startTimer(&o.timer, TACC, mtp3.TimerFunc(func() {}))
}

// holdsBack reports whether a new call is to be refused: every other one at level 1, and all at level 2.
// Priority and test calls always go. The shares are our choice.
func (o *overload) holdsBack(iam *Message) bool {
	if !o.timer.Running() {
		return false
	}
	if category, _ := CallingCategory.Get(iam); category == CategoryPriority || category == CategoryTest {
		return false
	}
	o.refused = o.level == 2 || !o.refused
	return o.refused
}
