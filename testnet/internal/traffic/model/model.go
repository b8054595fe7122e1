// Package model holds the published closed forms. Nothing here is measured.
package model

import (
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/portlab-ss7/portlab/internal/suggest"
)

// Model describes a closed form.
type Model struct {
	Name, Summary string
	// Source names the publication.
	Source     string
	Parameters []Parameter

	figures func(values) ([]Figure, error)
	// drawn is the sweep that gives the curves of its source.
	drawn SweepOptions
}

// Parameter is an input of a model. Its default is the source's value, where that gives one.
type Parameter struct {
	Name, Usage       string
	Default, Min, Max float64
	// Whole says that it takes no fraction.
	Whole bool
}

// Figure is an output of a model. Value is +Inf for the delay of a saturated queue.
type Figure struct {
	Key, Label string
	Value      float64
	// Unit is "%" for a share, whose Value is from 0 to 1.
	Unit string
}

// Result is a model's figures for some parameters.
type Result struct {
	Model, Source string
	Parameters    map[string]float64
	Figures       []Figure
}

// Saturated reports whether a queue grows without end, so that some figure has no value.
func (r *Result) Saturated() bool {
	return slices.ContainsFunc(r.Figures, func(f Figure) bool { return math.IsInf(f.Value, 0) })
}

// MarshalJSON writes each figure under its key, as null if it has no value.
func (r *Result) MarshalJSON() ([]byte, error) {
	object := map[string]any{"model": r.Model, "basis": "modelled", "source": r.Source, "parameters": r.Parameters, "saturated": r.Saturated()}
	for _, f := range r.Figures {
		object[f.Key] = nil
		if !math.IsInf(f.Value, 0) {
			object[f.Key] = f.Value
		}
	}
	return json.Marshal(object)
}

type values map[string]float64

// Evaluate works out a model. Parameters that are not given take their defaults.
func Evaluate(name string, given map[string]float64) (*Result, error) {
	m, err := find(name)
	if err != nil {
		return nil, err
	}
	return m.evaluate(given)
}

func find(name string) (Model, error) {
	all := All()
	i, err := suggest.Index("model", name, namesOf(all, func(m Model) string { return m.Name }))
	if err != nil {
		return Model{}, err
	}
	return all[i], nil
}

func (m Model) parameter(name string) (Parameter, error) {
	i, err := suggest.Index("parameter", name, namesOf(m.Parameters, func(p Parameter) string { return p.Name }))
	if err != nil {
		return Parameter{}, err
	}
	return m.Parameters[i], nil
}

func (m Model) evaluate(given map[string]float64) (*Result, error) {
	v, err := m.settle(given)
	if err != nil {
		return nil, err
	}
	figures, err := m.figures(v)
	if err != nil {
		return nil, err
	}
	return &Result{Model: m.Name, Source: m.Source, Parameters: v, Figures: figures}, nil
}

func (m Model) settle(given map[string]float64) (values, error) {
	v := values{}
	for _, p := range m.Parameters {
		v[p.Name] = p.Default
	}
	for _, name := range slices.Sorted(maps.Keys(given)) {
		p, err := m.parameter(name)
		if err != nil {
			return nil, err
		}
		value := given[name]
		switch {
		case math.IsNaN(value) || value < p.Min || value > p.Max:
			return nil, fmt.Errorf("--%s: %v is not from %v to %v", p.Name, value, p.Min, p.Max)
		case p.Whole && value != math.Trunc(value):
			return nil, fmt.Errorf("--%s: %v is not a whole number", p.Name, value)
		}
		v[p.Name] = value
	}
	return v, nil
}

func namesOf[T any](all []T, name func(T) string) []string {
	names := make([]string, len(all))
	for i, v := range all {
		names[i] = name(v)
	}
	return names
}
