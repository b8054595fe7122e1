package load

import (
	"math"
	"math/rand/v2"
	"time"
)

// The streams of random numbers that one seed gives, so that one choice does not disturb another.
const (
	arrivalStream = iota + 1
	numberStream
	populationStream
)

func random(seed, stream uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, stream)) }

// schedule says when each call is due, whatever becomes of the calls before it.
type schedule struct {
	// The rate is initial + slope × t for the first ramp seconds, and then final.
	initial, final, slope, ramp float64
	poisson                     *rand.Rand
	// position is how many calls are expected before the next one.
	position float64
}

func newSchedule(o *Options) *schedule {
	s := &schedule{initial: o.Rate, final: o.Rate, position: o.phase}
	if o.RampTo != 0 {
		s.final, s.ramp = o.RampTo, o.Duration.Seconds()
		if o.Duration == 0 {
			s.ramp = 2 * float64(o.Calls) / (s.initial + s.final)
		}
		s.slope = (s.final - s.initial) / s.ramp
	}
	if o.Poisson {
		s.poisson = random(o.Seed, arrivalStream)
	}
	return s
}

// expected returns how many calls are due in the first t seconds.
func (s *schedule) expected(t float64) float64 {
	rising := min(t, s.ramp)
	return rising*(s.initial+s.slope*rising/2) + (t-rising)*s.final
}

// next returns when the next call is due, from the start.
func (s *schedule) next() time.Duration {
	n, inRamp := s.position, s.expected(s.ramp)
	if s.poisson != nil {
		s.position += s.poisson.ExpFloat64()
	} else {
		s.position++
	}
	seconds := s.ramp + (n-inRamp)/s.final
	if n < inRamp { // this form of the root holds for a slope of 0 too
		seconds = 2 * n / (s.initial + math.Sqrt(max(0, s.initial*s.initial+2*s.slope*n)))
	}
	return time.Duration(math.Round(min(seconds, 100*maxDuration.Seconds()) * float64(time.Second)))
}
