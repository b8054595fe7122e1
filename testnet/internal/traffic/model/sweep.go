package model

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
)

const (
	defaultSteps, maxSteps = 20, 1000
	maxCurves              = 10
)

// SweepOptions say what a sweep varies. Errors name an option by its flag in the portlab command.
type SweepOptions struct {
	// Parameter is by default the one along which the source draws its curves.
	Parameter string
	// From and To, unless both are 0, take the place of its usual range. Steps are 20 by default.
	From, To float64
	Steps    int
	// By, unless empty, is a second parameter. There is a curve for each of ByValues.
	By       string
	ByValues []float64
}

// Sweep is a model's figures over a range of one parameter.
type Sweep struct {
	Model, Source string
	// Parameters are those that stay fixed.
	Parameters map[string]float64
	// Parameter takes each of Values, in rising order. By is empty if there is only one curve.
	Parameter, By string
	Values        []float64
	Curves        []Curve
}

// Curve is the figures for one value of a sweep's second parameter.
type Curve struct {
	By float64
	// Points has the figures at each of the sweep's Values.
	Points [][]Figure
}

// MarshalJSON writes each figure of a curve as a list under its key, with null where it has no value.
func (s *Sweep) MarshalJSON() ([]byte, error) {
	type curve struct {
		By      *float64              `json:"by,omitempty"`
		Figures map[string][]*float64 `json:"figures"`
	}
	var curves []curve
	for _, c := range s.Curves {
		written := curve{Figures: map[string][]*float64{}}
		if s.By != "" {
			written.By = &c.By
		}
		for _, f := range slices.Concat(c.Points...) {
			value := &f.Value
			if math.IsInf(f.Value, 0) {
				value = nil
			}
			written.Figures[f.Key] = append(written.Figures[f.Key], value)
		}
		curves = append(curves, written)
	}
	return json.Marshal(struct {
		Basis      string             `json:"basis"`
		Model      string             `json:"model"`
		Source     string             `json:"source"`
		Parameters map[string]float64 `json:"parameters"`
		Parameter  string             `json:"sweep"`
		Values     []float64          `json:"values"`
		By         string             `json:"by,omitempty"`
		Curves     []curve            `json:"curves"`
	}{"modelled", s.Model, s.Source, s.Parameters, s.Parameter, s.Values, s.By, curves})
}

// Vary works out a model over a range of one parameter. Parameters that are not given take their defaults.
func Vary(name string, given map[string]float64, o SweepOptions) (*Sweep, error) {
	m, err := find(name)
	if err != nil {
		return nil, err
	}
	fixed, err := m.settle(given)
	if err != nil {
		return nil, err
	}
	p, err := m.prepare(&o, given, fixed)
	if err != nil {
		return nil, err
	}
	s := &Sweep{Model: m.Name, Source: m.Source, Parameters: fixed, Parameter: p.Name, By: o.By, Curves: make([]Curve, max(len(o.ByValues), 1))}
	for i, v := range o.ByValues {
		s.Curves[i].By = v
	}
	usual := o.From == 0 && o.To == 0
	if usual {
		o.From, o.To = p.Min, s.usualEnd(m, p)
	}
	var firstErr error
	for _, v := range spaced(o.From, o.To, o.Steps, p.Whole) {
		// The usual range may hold values that the other parameters rule out.
		firstErr = cmp.Or(firstErr, s.add(m, v))
	}
	if firstErr != nil && (!usual || len(s.Values) < 2) {
		return nil, firstErr
	}
	delete(s.Parameters, s.Parameter)
	delete(s.Parameters, s.By)
	return s, nil
}

// prepare checks the options, fills in the defaults, and returns the parameter to vary.
func (m Model) prepare(o *SweepOptions, given, fixed values) (Parameter, error) {
	_, pinned := given[m.drawn.By]
	if o.Parameter == "" && o.By == "" && !pinned {
		o.By, o.ByValues = m.drawn.By, slices.DeleteFunc(slices.Clone(m.drawn.ByValues), func(v float64) bool {
			_, err := m.evaluate(fixed.with(m.drawn.By, v))
			return err != nil
		})
	}
	p, err := m.parameter(cmp.Or(o.Parameter, m.drawn.Parameter))
	if err != nil {
		return p, fmt.Errorf("--sweep: %w", err)
	}
	if o.By != "" {
		by, err := m.parameter(o.By)
		if err != nil {
			return p, fmt.Errorf("--by: %w", err)
		}
		o.By = by.Name
	}
	for _, name := range []string{p.Name, o.By} {
		if _, both := given[name]; both {
			return p, fmt.Errorf("--%s: it is varied, so it takes no value of its own; name what to vary with --sweep and --by", name)
		}
	}
	o.Steps = cmp.Or(o.Steps, defaultSteps)
	switch {
	case o.Steps < 1 || o.Steps > maxSteps:
		return p, fmt.Errorf("--steps: %d is not from 1 to %d", o.Steps, maxSteps)
	case (o.From != 0 || o.To != 0) && !(p.Min <= o.From && o.From < o.To && o.To <= p.Max):
		return p, fmt.Errorf("--sweep: %v to %v is not a rising range within that of %s, %v to %v", o.From, o.To, p.Name, p.Min, p.Max)
	case o.By == p.Name:
		return p, errors.New("--by: name another parameter than the one that is swept")
	case (o.By == "") != (len(o.ByValues) == 0) || len(o.ByValues) > maxCurves:
		return p, fmt.Errorf("--by: give a parameter and from 1 to %d values", maxCurves)
	}
	return p, nil
}

// with returns a copy in which a parameter, unless its name is empty, has another value.
func (v values) with(name string, value float64) values {
	v = maps.Clone(v)
	if name != "" {
		v[name] = value
	}
	return v
}

// usualEnd returns the end of a parameter's usual range: its own bound, the rate at which the last curve saturates,
// the number of servers for an imbalance, or else twice its value.
func (s *Sweep) usualEnd(m Model, p Parameter) float64 {
	const nearBound = 100
	switch {
	case p.Max <= nearBound:
		return p.Max
	case p.Name == "imbalance":
		return s.Parameters["servers"]
	case p.Name == "rate":
		var end float64
		for _, c := range s.Curves {
			end = max(end, m.saturation(values(s.Parameters).with(s.By, c.By)))
		}
		return min(end, p.Max)
	}
	return min(max(2*s.Parameters[p.Name], p.Min+1), p.Max)
}

// saturation returns the --rate at which a queue saturates, rounded up to two digits, or 0 if the parameters are wrong.
func (m Model) saturation(v values) float64 {
	r, err := m.evaluate(v)
	if err != nil {
		return 0
	}
	rate := r.Figures[slices.IndexFunc(r.Figures, func(f Figure) bool { return f.Key == "saturation_rate" })].Value
	if v["removed"] < 1 {
		rate /= 1 - v["removed"]
	}
	unit := math.Pow(10, math.Floor(math.Log10(rate))-1)
	const slack = 0.01 // of the second digit
	return math.Ceil(rate/unit-slack) * unit
}

// spaced returns evenly spaced values, without the noise of binary fractions.
func spaced(from, to float64, steps int, whole bool) (all []float64) {
	const digits = 12
	for i := range steps + 1 {
		v := from + (to-from)*float64(i)/float64(steps)
		v, _ = strconv.ParseFloat(strconv.FormatFloat(v, 'g', digits, 64), 64) // it is a number
		if whole {
			v = math.Round(v)
		}
		all = append(all, v)
	}
	return slices.Compact(all)
}

// add gives every curve a point, or none of them.
func (s *Sweep) add(m Model, value float64) error {
	var points [][]Figure
	for _, c := range s.Curves {
		r, err := m.evaluate(values(s.Parameters).with(s.Parameter, value).with(s.By, c.By))
		if err != nil {
			return err
		}
		points = append(points, r.Figures)
	}
	s.Values = append(s.Values, value)
	for i, figures := range points {
		s.Curves[i].Points = append(s.Curves[i].Points, figures)
	}
	return nil
}
