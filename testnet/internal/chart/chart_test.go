package chart

import (
	"math"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func labels(ticks []tick) (all []string) {
	for _, t := range ticks {
		all = append(all, t.Label)
	}
	return all
}

func TestPlaces(t *testing.T) {
	line := []Point{{X: 0, Y: 10}, {X: 5, Y: 40}, {X: 6, Y: math.NaN()}, {X: 10, Y: 20}}
	d := Chart{Series: []Series{{Name: "a", Points: line}}, Limits: []Limit{{"bound", 45}}}.draw()
	if got := d.Shapes[0].Path; got != "M0 80L50 20M100 60" {
		t.Errorf("the line is %s", got)
	}
	if got := labels(d.YTicks); !slices.Equal(got, []string{"0", "10", "20", "30", "40", "50"}) || d.Levels[0].At != 10 {
		t.Errorf("ticks %q, levels %v", got, d.Levels)
	}
	d = Chart{Y: Axis{Log: true}, Series: []Series{{Points: []Point{{X: 0, Y: 0.2}, {X: 1, Y: 0}, {X: 2, Y: 10}, {X: 4, Y: 100}}}}}.draw()
	if got := labels(d.YTicks); !slices.Equal(got, []string{"0.1", "1", "10", "100"}) || d.Shapes[0].Path != "M0 89.97M50 33.33L100 0" {
		t.Errorf("on a log axis: ticks %q, line %s", got, d.Shapes[0].Path)
	}
}

func TestBarsStackAndEqualLinesAreNamed(t *testing.T) {
	points := []Point{{X: 1, Y: 5, Width: 1}}
	d := Chart{Series: []Series{{Kind: Bars, Points: points}, {Kind: Bars, Points: points}}}.draw()
	if d.Shapes[0].Path != "M6 50H94V100H6Z" || d.Shapes[1].Path != "M6 0H94V50H6Z" {
		t.Errorf("bars: %+v", d.Shapes)
	}
	d = Chart{Series: []Series{{Name: "qor", Points: points}, {Name: "onward", Points: points}}}.draw()
	if len(d.Shapes) != 1 || d.Shapes[0].Name != "qor = onward" {
		t.Errorf("lines: %+v", d.Shapes)
	}
}

func TestNumber(t *testing.T) {
	for v, want := range map[float64]string{0: "0", 0.30000000004: "0.3", 12.345: "12.3", 999.9: "1000", 1234.5: "1234", 25_000: "25k", 1.5e6: "1.5M", -0.002: "-0.002"} {
		if got := Number(v); got != want {
			t.Errorf("%v is %s, want %s", v, got, want)
		}
	}
}

func TestAnyChartIsDrawnAndTextStaysText(t *testing.T) {
	const markup = `"><img src=x>`
	value := rapid.OneOf(rapid.Float64(), rapid.SampledFrom([]float64{0, 1, math.NaN(), math.Inf(1)}))
	rapid.Check(t, func(t *rapid.T) {
		s := Series{Name: markup, Colour: markup, Kind: Kind(rapid.IntRange(0, 3).Draw(t, "kind"))}
		for range rapid.IntRange(0, 4).Draw(t, "points") {
			s.Points = append(s.Points, Point{X: value.Draw(t, "x"), Y: value.Draw(t, "y")})
		}
		axis := Axis{Label: markup, Log: rapid.Bool().Draw(t, "log")}
		c := Chart{Title: markup, Note: markup, Empty: markup, X: axis, Y: axis, Series: []Series{s}, Limits: []Limit{{markup, value.Draw(t, "limit")}}}
		out := string(c.HTML())
		if strings.Contains(out, "<img") || strings.Contains(out, "NaN") || strings.Contains(out, "Inf") || len(c.draw().YTicks) > 8 {
			t.Error(out)
		}
	})
}
