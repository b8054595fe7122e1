package edge

import (
	"time"

	"github.com/portlab-ss7/portlab/internal/suggest"
)

// Choice is a handset's way to choose between a WLAN and the mobile network.
type Choice uint8

// The choices.
const (
	Learned      Choice = iota // by what happened there before
	AlwaysWLAN                 // try the WLAN first, always
	AlwaysMobile               // never try it
)

// UnmarshalText reads learned, wlan or mobile.
func (c *Choice) UnmarshalText(text []byte) error {
	i, err := suggest.Index("access choice", string(text), []string{"learned", "wlan", "mobile"})
	*c = Choice(i)
	return err
}

// Policy holds the settings of the choice.
type Policy struct {
	Choice Choice
	// Threshold is the share of successes above which a WLAN is tried.
	Threshold float64
	// LongCall, unless 0, is the mean length from which calls pay for a handover, so that the WLAN is tried anyway.
	LongCall time.Duration
	// Period is the length of the parts of a day that are counted apart.
	Period time.Duration
	// RetryAfter, unless 0, is how many calls pass a WLAN over before one tries it again.
	RetryAfter uint32
}

// DefaultPolicy returns the settings that a lab file starts from.
func DefaultPolicy() Policy {
	return Policy{Threshold: 0.5, LongCall: 5 * time.Minute, Period: time.Hour, RetryAfter: 20}
}

// History is what a handset has learnt of one WLAN in one part of the day.
type History struct {
	Attempts, Successes uint64
	// Answered counts the calls made there, by either access, and Talk is their whole length.
	Answered uint64
	Talk     time.Duration
	// passed counts the calls since the last attempt.
	passed uint32
}

// MeanCall returns the mean length of the answered calls.
func (h *History) MeanCall() time.Duration { return h.Talk / time.Duration(max(h.Answered, 1)) }

// tries reports whether the next call tries the WLAN.
func (p *Policy) tries(h *History) bool {
	switch {
	case p.Choice != Learned:
		return p.Choice == AlwaysWLAN
	case h.Attempts == 0,
		float64(h.Successes) > p.Threshold*float64(h.Attempts),
		p.LongCall > 0 && h.MeanCall() >= p.LongCall,
		p.RetryAfter > 0 && h.passed >= p.RetryAfter:
		h.passed = 0
		return true
	}
	h.passed++
	return false
}

// timeOfDay returns what the local clock shows, as the time since midnight.
func timeOfDay(t time.Time) time.Duration {
	h, m, s := t.Clock()
	return time.Duration(h)*time.Hour + time.Duration(m)*time.Minute + time.Duration(s)*time.Second
}
