package model

import (
	"encoding/json"
	"math"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func TestPublishedFigures(t *testing.T) {
	for _, c := range []struct {
		model        string
		given        values
		key          string
		want, within float64
	}{
		{"translation", nil, "delay_ms", 156.8, 0.05},
		{"translation", values{"imbalance": 2}, "delay_ms", 165.9, 0.05},
		{"translation", values{"imbalance": 3}, "delay_ms", 196.7, 0.05},
		{"translation", values{"imbalance": 2, "node-cache": 0.5}, "delay_ms", 68.3, 0.05},
		{"translation", values{"stages": 2, "rate": 19.2, "imbalance": 2}, "delay_ms", 206.3, 0.05},
		{"translation", values{"stages": 2, "rate": 19.2, "imbalance": 2, "server-cache": 0.25}, "delay_ms", 189.3, 0.05},
		{"translation", values{"imbalance": 2}, "saturation_rate", 11.8, 0.05},
		{"translation", values{"stages": 2, "imbalance": 2}, "saturation_rate", 23.5, 0.05},
		{"translation", values{"node-cache": 1, "rate": 300}, "delay_ms", 2, 1e-9},
		{"sizing", nil, "calls_per_second", 4050, 1},
		{"sizing", nil, "queries_per_second", 875, 1e-9},
		{"costs", nil, "oqod", 2, 0},
		{"costs", values{"ported": 0.5}, "tqod", 6.5, 0},
		{"costs", values{"ported": 0.5}, "qohr", 6.5, 0},
		{"costs", values{"ported": 2.0 / 7}, "redirect", 2, 1e-9},
		{"costs", values{"ported": 0.1}, "hybrid", 1.7, 1e-9},
		{"costs", values{"ported": 0.9}, "hybrid", 3, 0},
		{"costs", values{"miss": 0.2, "stale": 0.1}, "cached", 0.8*0.9 + 8*0.8*0.1 + 3*0.2, 1e-9},
		{"costs", values{"miss": 0.6, "stale": 2.0 / 7}, "cached", 3, 1e-9},
		{"costs", nil, "redirect_oqod_crossing", 2.0 / 7, 1e-9},
		{"costs", nil, "qohr_tqod_crossing", 0.5, 0},
		{"cache", values{"hit": 0.3}, "setup_ms", 3550, 1e-9},
		{"cache", nil, "setup_ms", 2950, 1e-9},
		{"cache", nil, "queries_removed", 0.4165, 1e-9},
		{"cache", values{"hit": 0.9}, "queries_removed", 0.5355, 1e-9},
		{"mg1", nil, "delay_ms", 1000.0 / (1000 - 875), 1e-9},                               // M/M/1
		{"mg1", values{"rate": 1000, "removed": 0.5, "variation": 0}, "wait_ms", 0.5, 1e-9}, // M/D/1
	} {
		r, err := Evaluate(c.model, c.given)
		if err != nil {
			t.Fatal(err)
		}
		got := math.NaN()
		for _, f := range r.Figures {
			if f.Key == c.key {
				got = f.Value
			}
		}
		if !(math.Abs(got-c.want) <= c.within) {
			t.Errorf("%s %v: %s is %v, want %v", c.model, c.given, c.key, got, c.want)
		}
	}
}

func TestBadParameters(t *testing.T) {
	for want, given := range map[string]values{
		"--stages: 3 is not from 1 to 2":  {"stages": 3},
		"not a whole number":              {"stages": 1.5},
		"--rate: NaN":                     {"rate": math.NaN()},
		"--imbalance: 4 is not from 1 to": {"imbalance": 4},
		"needs --stages 2":                {"server-cache": 0.1},
		"imbalance":                       {"imbalanse": 2},
	} {
		if _, err := Evaluate("translation", given); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v: got %v, want %q", given, err, want)
		}
	}
}

func TestFiguresAreNeverNegativeOrNaN(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m, given := rapid.SampledFrom(All()).Draw(t, "model"), values{}
		for _, p := range m.Parameters {
			if rapid.Bool().Draw(t, "given") {
				given[p.Name] = rapid.Float64Range(p.Min, p.Max).Draw(t, p.Name)
			}
		}
		r, err := Evaluate(m.Name, given)
		if err != nil {
			return
		}
		for _, f := range r.Figures {
			if !(f.Value >= 0) {
				t.Fatalf("%s is %v", f.Key, f.Value)
			}
		}
		if _, err := json.Marshal(r); err != nil {
			t.Fatal(err)
		}
	})
}
