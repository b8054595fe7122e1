package compare

import (
	"cmp"
	_ "embed"
	"fmt"
	"html/template"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/portlab-ss7/portlab/testnet/internal/chart"
	"github.com/portlab-ss7/portlab/testnet/internal/page"
)

var (
	//go:embed page.html
	pageText string
	//go:embed page.css
	pageStyle string
)

var body = template.Must(template.New("body").Funcs(template.FuncMap{"percent": chart.Percent}).Parse(pageText))

// view is a result as its page shows it.
type view struct {
	*Result
	Cost panel
	// Panels are the other metrics, and Extras the extra messages over SIP.
	Panels, Extras []panel
	// Papers set each scheme's extra messages beside its formula.
	Papers []chart.Chart
	Caches []cacheTable
}

// panel is one metric: its chart, its figures and its crossings.
type panel struct {
	Chart     chart.Chart
	Shares    []float64
	Lines     []tableLine
	Crossings []string
}

// tableLine is the figures of the schemes that are equal at every share.
type tableLine struct {
	Schemes string
	Cells   []cell
}

type cell struct {
	Text          string
	Least, Failed bool
}

type cacheTable struct {
	Scheme string
	Rows   [][]string
}

// WriteHTML writes a page that gives the answer, and a chart for each metric. It loads nothing.
func (r *Result) WriteHTML(w io.Writer) error {
	v := view{Result: r, Cost: r.panel(cost), Caches: r.cacheTables()}
	metrics := r.Metrics()
	if len(metrics) == len(measured) { // the cost is the messages
		v.Cost, metrics = r.panel(metrics[0]), metrics[1:]
	}
	for _, m := range metrics {
		if m.Key != cost.Key {
			v.Panels = append(v.Panels, r.panel(m))
		}
	}
	for _, m := range r.ExtraMetrics() {
		v.Extras = append(v.Extras, r.panel(m))
	}
	if v.Extras != nil {
		v.Papers = r.papers()
	}
	p := page.Page{Title: "portlab compare: " + r.Answer, Style: page.ReportStyle() + chart.Style() + pageStyle}
	return cmp.Or(p.Begin(w), body.Execute(w, v), p.End(w))
}

var portedAxis = chart.Axis{Label: "calls to ported numbers", Format: chart.Percent}

// points returns a scheme's line. A row with a failed call is not ranked, so it leaves a gap.
func (r *Result) points(scheme string, m Metric) (points []chart.Point) {
	for _, row := range r.RowsOf(scheme) {
		y := tidy(m.Of(&row))
		if row.Failed > 0 {
			y = math.Inf(1)
		}
		points = append(points, chart.Point{X: row.Ported, Y: y})
	}
	return points
}

func (r *Result) panel(m Metric) panel {
	p := panel{Chart: chart.Chart{Title: m.Title, X: portedAxis, Nested: true}, Shares: r.Ported, Crossings: r.Overtakings(m.Key)}
	least := slices.Repeat([]float64{math.Inf(1)}, len(r.Ported))
	for n, scheme := range r.Schemes {
		points := r.points(scheme, m)
		same := slices.IndexFunc(p.Chart.Series, func(s chart.Series) bool { return slices.Equal(s.Points, points) })
		if same >= 0 {
			p.Chart.Series[same].Name += " = " + scheme
			continue
		}
		p.Chart.Series = append(p.Chart.Series, chart.Series{Name: scheme, Colour: chart.Palette(n), Points: points})
		for i, point := range points {
			least[i] = min(least[i], point.Y)
		}
	}
	for _, s := range p.Chart.Series {
		line := tableLine{Schemes: s.Name}
		for i, point := range s.Points {
			c := cell{Text: "failed", Failed: true}
			if !math.IsInf(point.Y, 0) {
				c = cell{Text: strconv.FormatFloat(point.Y, 'f', m.Decimals, 64), Least: equal(point.Y, least[i])}
			}
			line.Cells = append(line.Cells, c)
		}
		p.Lines = append(p.Lines, line)
	}
	return p
}

func (r *Result) papers() (charts []chart.Chart) {
	var highest float64
	for _, row := range r.Rows {
		highest = max(highest, row.Extra.Measured, row.Extra.Counted, row.Extra.Paper)
	}
	measured, counted, paper := extraMetrics[0], extraMetrics[1], extraMetrics[2]
	for _, scheme := range r.Schemes {
		c := chart.Chart{Title: scheme, X: portedAxis, Y: chart.Axis{Label: "extra messages a call", Include: []float64{highest}}}
		c.Series = []chart.Series{
			{Name: "on the wire", Points: r.points(scheme, measured)},
			{Name: "at the paper's prices", Kind: chart.Dots, Points: r.points(scheme, counted)},
			{Name: "its formula", Kind: chart.Dashed, Colour: chart.Neutral, Points: r.points(scheme, paper)},
		}
		var differ []string
		for _, row := range r.RowsOf(scheme) {
			if row.Failed == 0 && !equal(row.Extra.Counted, row.Extra.Paper) {
				differ = append(differ, chart.Percent(row.Ported))
			}
		}
		c.Note = "At the paper's prices, the flows cost what the formula says."
		if differ != nil {
			c.Note = fmt.Sprintf("The flows differ from the formula at %s.", listed(differ))
		}
		charts = append(charts, c)
	}
	return charts
}

func (r *Result) cacheTables() (tables []cacheTable) {
	for _, scheme := range r.Schemes {
		t := cacheTable{Scheme: scheme}
		for _, row := range r.RowsOf(scheme) {
			c, stale := row.Cache, "–"
			if c == nil || r.Churn == 0 {
				break
			}
			if c.StaleCost != nil {
				stale = strconv.FormatFloat(*c.StaleCost, 'f', 2, 64)
			}
			t.Rows = append(t.Rows, strings.Fields(fmt.Sprintln(
				chart.Percent(row.Ported), row.Ports, chart.Percent(c.MissShare), c.StaleHits, chart.Percent(c.StaleShare), stale, c.PaperStaleCost)))
		}
		if t.Rows != nil {
			tables = append(tables, t)
		}
	}
	return tables
}
