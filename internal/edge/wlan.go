package edge

import (
	"math/rand/v2"
	"time"

	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// Hours are a part of the day, from one time since midnight up to another. They may pass midnight.
type Hours struct {
	From, To time.Duration
	// Success is the share of calls that a WLAN carries then.
	Success float64
}

func (h Hours) contain(t time.Duration) bool {
	if h.From <= h.To {
		return h.From <= t && t < h.To
	}
	return h.From <= t || t < h.To
}

// WLAN is an access network that carries some calls to its uplink, and has no room for the others.
type WLAN struct {
	Uplink mtp3.PointCode
	// Success is the share that it carries, outside the Hours. Of those the first that fits counts.
	Success float64
	Hours   []Hours
	Random  *rand.Rand
	// Now tells the time of day.
	Now func() time.Time
}

// Route implements Router.
func (w *WLAN) Route(c Call) Plan {
	switch {
	case c.cameFrom(w.Uplink):
		return Plan{Refuse: isup.CauseNoRoute, Why: "a WLAN only carries calls toward the network"}
	case w.Random.Float64() >= w.success(timeOfDay(w.Now())):
		return Plan{Refuse: isup.CauseNoCircuit, Why: "the WLAN has no room for the call"}
	}
	return Plan{To: w.Uplink, Hint: c.Hint}
}

func (w *WLAN) success(at time.Duration) float64 {
	for _, h := range w.Hours {
		if h.contain(at) {
			return h.Success
		}
	}
	return w.Success
}
