package model

import (
	"encoding/json"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/portlab-ss7/portlab/internal/testtool"
)

func TestTheSourcesCurves(t *testing.T) {
	s := testtool.Must(Vary("translation", nil, SweepOptions{}))
	at := slices.Index(s.Values, 9.6)
	if at < 0 || s.By != "imbalance" || len(s.Curves) != 3 {
		t.Fatalf("%d curves by %q at %v", len(s.Curves), s.By, s.Values)
	}
	for i, want := range []float64{156.8, 165.9, 196.7} {
		points := s.Curves[i].Points
		if got := points[at][0].Value; math.Abs(got-want) > 0.05 || !math.IsInf(points[len(points)-1][0].Value, 0) {
			t.Errorf("curve %d has %v ms at 9.6 a second, want %v, and ends at %v", i, got, want, points[len(points)-1])
		}
	}
	var page strings.Builder
	testtool.Check(t, s.WriteHTML(&page))
	for _, want := range []string{">imbalance 3</li>", "<tr><td>9.6</td><td>156.8</td><td>165.9</td><td>196.7</td></tr>", "<td>saturated</td>"} {
		if !strings.Contains(page.String(), want) {
			t.Errorf("the page lacks %s", want)
		}
	}
}

func TestSweepJSON(t *testing.T) {
	s := testtool.Must(Vary("mg1", nil, SweepOptions{Parameter: "rate", From: 500, To: 1000, Steps: 1, By: "variation", ByValues: []float64{0}}))
	const want = `"parameters":{"removed":0,"service-ms":1},"sweep":"rate","values":[500,1000],"by":"variation","curves":[{"by":0,"figures":{"delay_ms":[1.5,null],`
	if got := string(testtool.Must(json.Marshal(s))); !strings.Contains(got, want) {
		t.Errorf("got %s", got)
	}
}

func TestEveryParameterHasAUsualRange(t *testing.T) {
	for _, m := range All() {
		for _, p := range m.Parameters {
			given := values{}
			if p.Name == "server-cache" {
				given["stages"] = 2
			}
			s := testtool.Must(Vary(m.Name, given, SweepOptions{Parameter: p.Name}))
			var page strings.Builder
			testtool.Check(t, s.WriteHTML(&page))
			if len(s.Values) < 2 || !strings.Contains(page.String(), `<g class="series`) || strings.Contains(page.String(), "NaN") {
				t.Errorf("%s has no curve over %s at %v", m.Name, p.Name, s.Values)
			}
		}
	}
}

func TestBadSweeps(t *testing.T) {
	for want, o := range map[string]SweepOptions{
		"--sweep: unknown parameter":      {Parameter: "rat"},
		"--sweep: 0 to 2 is not a rising": {Parameter: "node-cache", To: 2},
		"--imbalance: 3.1 is not from":    {Parameter: "imbalance", From: 1, To: 4},
		"--steps: 5000":                   {Steps: 5000},
		"--by: name another":              {By: "rate", ByValues: []float64{1}},
		"--by: give a parameter":          {By: "stages"},
		"--stages: 3 is not from":         {By: "stages", ByValues: []float64{1, 3}},
		"--nodes: it is varied":           {Parameter: "nodes"},
		"needs --stages 2":                {Parameter: "server-cache"},
	} {
		if _, err := Vary("translation", values{"nodes": 10}, o); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
