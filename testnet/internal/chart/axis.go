package chart

import (
	"math"
	"slices"
	"strconv"
)

// Axis describes one direction of a chart.
type Axis struct {
	// Label names the unit, such as "seconds".
	Label string
	// Format words a value. It is [Number] by default.
	Format func(float64) string
	// Log gives each power of ten the same room. Values that are not above 0 are then left out.
	Log bool
	// Whole keeps the ticks to whole numbers.
	Whole bool
	// Include has values that the axis reaches even if no point does. A Y axis that is not Log always reaches 0.
	Include []float64
}

// Number words a value in three significant digits, with k, M or G from 10,000.
func Number(v float64) string {
	suffix := ""
	for _, larger := range []string{"k", "M", "G"} {
		if math.Abs(v) < 1000 || suffix == "" && math.Abs(v) < 10_000 {
			break
		}
		v, suffix = v/1000, larger
	}
	if math.Abs(v) >= 1000 {
		return strconv.FormatFloat(v, 'f', 0, 64) + suffix
	}
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(v, 'g', 3, 64), 64) // it is a number
	return strconv.FormatFloat(rounded, 'f', -1, 64) + suffix
}

// Percent words a share from 0 to 1.
func Percent(share float64) string { return Number(100*share) + "%" }

func (a Axis) format(v float64) string {
	if a.Format == nil {
		return Number(v)
	}
	return a.Format(v)
}

func (a Axis) shows(v float64) bool { return finite(v) && (!a.Log || v > 0) }

// scale maps values to percentages of the plot. On a Log axis low, high and step are exponents.
type scale struct {
	Axis
	low, high, step float64
	upward          bool
}

type tick struct {
	At    float64
	Label string
}

const (
	// mostSteps is as many as a narrow screen has room to label.
	mostSteps = 5
	rounding  = 1e-9
)

// across returns a scale that ends where the values do.
func (a Axis) across(values []float64) scale {
	values = slices.DeleteFunc(slices.Concat(values, a.Include), func(v float64) bool { return !a.shows(v) })
	s := scale{Axis: a, low: slices.Min(values), high: slices.Max(values)}
	if a.Log {
		s.low, s.high = math.Floor(math.Log10(s.low)+rounding), math.Ceil(math.Log10(s.high)-rounding)
	}
	if s.high-s.low <= rounding*max(math.Abs(s.low), rounding) {
		s.high = s.low + max(1, math.Abs(s.low))
	}
	s.step = roundStep((s.high - s.low) / mostSteps)
	if a.Log || a.Whole {
		s.step = max(s.step, 1)
	}
	return s
}

// upward returns a scale that ends at ticks.
func (a Axis) upward(values []float64) scale {
	s := a.across(append(values, 0))
	s.low, s.high = math.Floor(s.low/s.step+rounding)*s.step, math.Ceil(s.high/s.step-rounding)*s.step
	s.upward = true
	return s
}

// roundStep returns the least of 1, 2, 5, 10, 20 and so on that is enough.
func roundStep(least float64) float64 {
	power := math.Pow(10, math.Floor(math.Log10(least)))
	for _, multiple := range []float64{1, 2, 5} {
		if multiple*power >= least*(1-rounding) {
			return multiple * power
		}
	}
	return 10 * power
}

func (s scale) place(v float64) float64 {
	if s.Log {
		v = math.Log10(max(v, 0))
	}
	share := min(max((v-s.low)/(s.high-s.low), 0), 1)
	if s.upward {
		share = 1 - share
	}
	return hundredths(100 * share)
}

func (s scale) ticks() (ticks []tick) {
	for n := math.Ceil(s.low/s.step - rounding); n <= s.high/s.step+rounding; n++ {
		v := n * s.step
		if v == 0 {
			v = 0 // and not -0
		}
		if s.Log {
			v = math.Pow(10, v)
		}
		ticks = append(ticks, tick{s.place(v), s.format(v)})
	}
	return ticks
}
