package compare

import (
	_ "embed"
	"fmt"
	"html/template"
	"io"
	"math"
	"strconv"
	"strings"
)

//go:embed page.html
var pageText string

var page = template.Must(template.New("page").Funcs(template.FuncMap{"percent": percent, "join": strings.Join}).Parse(pageText))

// The plot's edges within a chart, whose size is in page.html.
const (
	plotLeft, plotRight = 48.0, 464.0
	plotTop, plotBottom = 12.0, 250.0
	ticksWanted         = 5
)

type chart struct {
	Metric
	XTicks, YTicks []tick
	Lines          []line
	Overtakings    []string
}

type tick struct {
	At    float64
	Label string
}

type line struct {
	Scheme string
	// Path is the points as SVG lists them.
	Path   string
	Points []point
}

type point struct {
	X, Y         float64
	Share, Value string
	Failed       bool
}

// WriteHTML writes a page with a chart for each metric. It has no script, and loads nothing.
func (r *Result) WriteHTML(w io.Writer) error {
	var charts []chart
	for _, m := range append(r.Metrics(), r.ExtraMetrics()...) {
		charts = append(charts, r.chart(m))
	}
	return page.Execute(w, struct {
		*Result
		Charts []chart
	}{r, charts})
}

func percent(share float64) string { return short(100*share) + "%" }

func short(v float64) string { return strconv.FormatFloat(v, 'g', 6, 64) }

// axis maps values to a place in a chart.
type axis struct{ low, high, step, from, to float64 }

// newAxis widens a range to round numbers.
func newAxis(low, high, from, to float64) axis {
	if high <= low {
		high = low + 1
	}
	rough := (high - low) / ticksWanted
	power := math.Pow(10, math.Floor(math.Log10(rough)))
	step := 10 * power
	for _, multiple := range []float64{5, 2, 1} {
		if multiple*power >= rough {
			step = multiple * power
		}
	}
	const rounding = 1e-9
	return axis{math.Floor(low/step+rounding) * step, math.Ceil(high/step-rounding) * step, step, from, to}
}

func (a axis) place(v float64) float64 {
	return math.Round(10*(a.from+(a.to-a.from)*(v-a.low)/(a.high-a.low))) / 10
}

func (a axis) ticks(label func(float64) string) (ticks []tick) {
	for i := range int(math.Round((a.high-a.low)/a.step)) + 1 {
		v := a.low + float64(i)*a.step
		ticks = append(ticks, tick{a.place(v), label(v)})
	}
	return ticks
}

func (r *Result) chart(m Metric) chart {
	var highest float64
	for i := range r.Rows {
		highest = max(highest, m.Of(&r.Rows[i]))
	}
	low, high := r.Ported[0], r.Ported[len(r.Ported)-1]
	if low == high {
		low, high = 0, 1
	}
	x, y := newAxis(low, high, plotLeft, plotRight), newAxis(0, highest, plotBottom, plotTop)
	c := chart{Metric: m, XTicks: x.ticks(percent), YTicks: y.ticks(short), Overtakings: r.Overtakings(m.Key)}
	for _, scheme := range r.Schemes {
		l := line{Scheme: scheme}
		for _, row := range r.RowsOf(scheme) {
			v := m.Of(&row)
			p := point{x.place(row.Ported), y.place(v), percent(row.Ported), strconv.FormatFloat(v, 'f', m.Decimals, 64), row.Failed > 0}
			l.Points, l.Path = append(l.Points, p), l.Path+fmt.Sprintf("%v,%v ", p.X, p.Y)
		}
		c.Lines = append(c.Lines, l)
	}
	return c
}
