package edge

import (
	"time"

	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// Visit is a WLAN in one part of the day.
type Visit struct {
	WLAN mtp3.PointCode
	// From is the start of that part, as the time since midnight.
	From time.Duration
}

// Handset routes a dual-mode handset's calls, with the hints in its address book.
type Handset struct {
	// Location is the WLAN that it is in, if any.
	Location Location
	// Learnt has an entry for each visit on which it has made a call.
	Learnt map[Visit]*History

	point  *mtp3.Point
	mobile mtp3.PointCode
	book   *Book
	policy Policy

	attempts, failures, mobileCalls *mtp3.Counter
}

// NewHandset returns the router of a handset whose mobile network is reached at mobile.
func NewHandset(p *mtp3.Point, mobile mtp3.PointCode, book *Book, policy Policy) *Handset {
	return &Handset{
		Learnt: map[Visit]*History{}, point: p, mobile: mobile, book: book, policy: policy,
		attempts: p.Counter("edge_wlan_attempts"), failures: p.Counter("edge_wlan_failures"), mobileCalls: p.Counter("edge_mobile_calls"),
	}
}

// Route implements Router.
func (x *Handset) Route(c Call) Plan {
	if c.FromNeighbour {
		return Plan{Refuse: isup.CauseNoRoute, Why: "a handset only places calls"}
	}
	mobile := Plan{To: x.mobile, Hint: x.book.Hint(c.DN)}
	if !x.Location.Present {
		x.mobileCalls.Inc()
		return mobile
	}
	h := x.history()
	if !x.policy.tries(h) {
		x.mobileCalls.Inc()
		mobile.Over = h.noteCall
		return mobile
	}
	x.attempts.Inc()
	// A caller who gives up before anything comes back teaches nothing of the WLAN.
	var failed, refusedBeyond bool
	return Plan{
		To: x.Location.At, Hint: mobile.Hint,
		Else: func(cause isup.CauseValue) (Plan, bool) {
			failed, refusedBeyond = networkFailed(cause), !networkFailed(cause)
			if failed {
				h.Attempts++
				x.failures.Inc()
				x.mobileCalls.Inc()
			}
			return mobile, failed
		},
		Over: func(result Result) {
			h.noteCall(result)
			if !failed && (result.Reached || refusedBeyond) {
				h.Attempts++
				h.Successes++
			}
		},
	}
}

func (x *Handset) history() *History {
	visit := Visit{x.Location.At, timeOfDay(x.point.Now()).Truncate(x.policy.Period)}
	if x.Learnt[visit] == nil {
		x.Learnt[visit] = new(History)
	}
	return x.Learnt[visit]
}

func (h *History) noteCall(c Result) {
	if c.Answered {
		h.Answered++
		h.Talk += c.Length
	}
}
