package isup

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// Config describes an Endpoint.
type Config struct {
	// Trunks has one trunk group for each peer.
	Trunks []Trunk
	// Handler takes incoming calls. Without one they are released with cause 3.
	Handler Handler
	// Timers holds the timers that differ from their defaults.
	Timers Timers
	// OnReady, if set, is called in a turn each time a trunk group becomes ready: see [Endpoint.Ready].
	OnReady func(peer mtp3.PointCode)
	// Recognised lists national parameter codes that are not to be treated as unknown.
	Recognised []Code
	// OfferBeforeCOT offers a call that announces a continuity check at once, so that a transit
	// exchange can relay the check: see [Call.AwaitsCOT]. Otherwise its IAM is held until the COT.
	OfferBeforeCOT bool
}

// Trunk describes the circuits to one peer.
type Trunk struct {
	Peer     mtp3.PointCode
	Circuits []Range
	// Reset has the circuits reset at start-up, and when the peer comes back.
	Reset bool
	// ExtendedCIC uses the CIC's spare bits, for CICs up to 65,535. It is not
	// standard, and both ends must agree on it.
	ExtendedCIC bool
	// Habits matter only under ANSI.
	Habits ANSIHabits
}

// Range is the circuits from First to Last, both included.
type Range struct{ First, Last CIC }

// String returns the range as "1-31".
func (r Range) String() string { return fmt.Sprintf("%d-%d", r.First, r.Last) }

// Timer names a timer.
type Timer uint8

// The timers. All but the last two are numbered as in Q.764.
const (
	T1  Timer = 1  // REL sent, until RLC: send it again
	T2  Timer = 2  // user's SUS received, until RES: release
	T4  Timer = 4  // the peer's ISUP is unavailable: send UPT
	T5  Timer = 5  // first REL sent, until RLC: reset
	T6  Timer = 6  // network's SUS received, until RES: release
	T7  Timer = 7  // latest address message sent, until ACM or CON: release
	T8  Timer = 8  // IAM that announces a check received, until COT: release
	T9  Timer = 9  // ACM received, until ANM: release
	T10 Timer = 10 // latest digit received of a number that may be complete: take it as complete
	T12 Timer = 12 // BLO sent: send it again
	T13 Timer = 13 // first BLO sent: alarm, and repeat at this pace
	T14 Timer = 14 // as T12, for UBL
	T15 Timer = 15 // as T13, for UBL
	T16 Timer = 16 // as T12, for RSC
	T17 Timer = 17 // as T13, for RSC
	T18 Timer = 18 // as T12, for CGB
	T19 Timer = 19 // as T13, for CGB
	T20 Timer = 20 // as T12, for CGU
	T21 Timer = 21 // as T13, for CGU
	T22 Timer = 22 // as T12, for GRS
	T23 Timer = 23 // as T13, for GRS
	T25 Timer = 25 // failed COT sent: check again
	T27 Timer = 27 // failed COT received, until CCR: reset
	T28 Timer = 28 // CQM sent, until CQR: alarm
	T29 Timer = 29 // congestion reported: refuse new calls for this long
	T33 Timer = 33 // INR sent, until INF: release
	T34 Timer = 34 // first part of a segmented message received, until SGM: go on without it
	T35 Timer = 35 // latest digit received, until the address is complete: release
	T36 Timer = 36 // CCR received, until COT or REL: reset
	// TPause is how long answered calls outlive the loss of their peer.
	TPause Timer = 40
	// TACC is how long a peer's automatic congestion level holds back new calls.
	TACC Timer = 41

	timerCount = TACC + 1
)

// Timers gives timers their durations. A zero duration means the default.
type Timers map[Timer]time.Duration

// DefaultTimers returns every timer's default. A timer that the variant lacks
// has duration 0, and runs only if it is set.
func DefaultTimers(v mtp3.Variant) Timers {
	const s = time.Second
	short, long := 15*s, 5*time.Minute
	t := Timers{
		T2: 180 * s, T4: 5 * s, T6: 30 * s, T7: 20 * s, T8: 10 * s, T9: 90 * s, T25: s, T27: 240 * s,
		T28: 10 * s, T29: 300 * time.Millisecond, T33: 12 * s, T35: 15 * s, T36: 10 * s, TPause: 5 * s,
		T10: 4 * s, T34: 2 * s, TACC: 5 * s,
	}
	if v == mtp3.ANSI {
		short, long = 4*s, time.Minute
		t[T2], t[T9], t[T10], t[T34], t[T35] = 0, 120*s, 0, 0, 0
	}
	t[T1], t[T5] = short, long
	for n := T12; n < T23; n += 2 {
		t[n], t[n+1] = short, long
	}
	return t
}

// String returns the timer's name, such as "T7".
func (t Timer) String() string {
	switch t {
	case TPause:
		return "Tpause"
	case TACC:
		return "Tacc"
	}
	return fmt.Sprintf("T%d", uint8(t))
}

// ParseTimer reads a timer's name in either case.
func ParseTimer(s string) (Timer, error) {
	var names []string
	for _, t := range slices.Sorted(maps.Keys(DefaultTimers(mtp3.ITU))) {
		if strings.EqualFold(s, t.String()) {
			return t, nil
		}
		names = append(names, t.String())
	}
	return 0, fmt.Errorf("unknown ISUP timer %q: use one of %s", s, strings.Join(names, ", "))
}

// MarshalText implements encoding.TextMarshaler.
func (t Timer) MarshalText() ([]byte, error) { return []byte(t.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler with ParseTimer.
func (t *Timer) UnmarshalText(text []byte) (err error) {
	*t, err = ParseTimer(string(text))
	return err
}

// withDefaults returns the duration of every timer.
func (ts Timers) withDefaults(v mtp3.Variant) (all [timerCount]time.Duration, err error) {
	defaults := DefaultTimers(v)
	for t, d := range defaults {
		all[t] = d
	}
	for t, d := range ts {
		switch _, known := defaults[t]; {
		case !known:
			return all, fmt.Errorf("there is no timer %s", t)
		case d < 0:
			return all, fmt.Errorf("timer %s is negative: %s", t, d)
		case d > 0:
			all[t] = d
		}
	}
	return all, nil
}
