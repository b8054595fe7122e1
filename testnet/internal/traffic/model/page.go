package model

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

//go:embed page.html
var pageText string

var body = template.Must(template.New("body").Parse(pageText))

const pageStyle = `
.chart .plot > svg { height: 300px; }
.tables table { max-width: 1000px; }
.tables table th:not(:first-child) { white-space: normal; }
.tiles dt::first-letter, .chart figcaption::first-letter { text-transform: uppercase; }
`

// view is a sweep as its page shows it.
type view struct {
	Title, Source, Setting string
	Charts                 []chart.Chart
	// Constants are the figures that the sweep does not move, and that no chart has.
	Constants []tile
	Saturates bool
	Head      []string
	Rows      [][]string
}

type tile struct{ Label, Value, Unit, Detail string }

// line is one figure of one curve.
type line struct {
	Figure
	// by is the curve's name, if there are several.
	by     string
	points []chart.Point
}

func (l line) moves() bool {
	return slices.ContainsFunc(l.points, func(p chart.Point) bool { return p.Y != l.points[0].Y })
}

// WriteHTML writes a page with the curves and their figures. It loads nothing.
func (s *Sweep) WriteHTML(w io.Writer) error {
	m, err := find(s.Model)
	if err != nil {
		return err
	}
	p := page.Page{Title: "portlab model: " + m.Name, Style: page.ReportStyle() + chart.Style() + pageStyle}
	return cmp.Or(p.Begin(w), body.Execute(w, s.view(m)), p.End(w))
}

func (s *Sweep) view(m Model) view {
	p, _ := m.parameter(s.Parameter) // it has been swept
	x := chart.Axis{Label: p.Usage, Format: p.format, Whole: p.Whole}
	v := view{Title: m.Summary, Source: s.Source, Setting: s.setting(m), Head: []string{p.Name}}
	for _, value := range s.Values {
		v.Rows = append(v.Rows, []string{p.format(value)})
	}
	for _, lines := range s.groups(m) {
		if !slices.ContainsFunc(lines, line.moves) {
			for _, l := range lines {
				v.Constants = append(v.Constants, tile{l.Label, l.format(l.Value), strings.TrimPrefix(l.Unit, "%"), l.by})
			}
			continue
		}
		v.Charts = append(v.Charts, draw(lines, x))
		for _, l := range lines {
			v.Head = append(v.Head, strings.TrimSuffix(l.Key+", "+l.by, ", "))
			for i, point := range l.points {
				v.Saturates = v.Saturates || math.IsInf(point.Y, 0)
				v.Rows[i] = append(v.Rows[i], l.format(point.Y))
			}
		}
	}
	return v
}

func (s *Sweep) setting(m Model) string {
	text := "The sweep is of " + s.Parameter
	if s.By != "" {
		text += ", with a curve for each " + s.By
	}
	separator := ". Fixed: "
	for _, p := range m.Parameters {
		if v, fixed := s.Parameters[p.Name]; fixed {
			text += fmt.Sprintf("%s%s %s", separator, p.Name, p.format(v))
			separator = ", "
		}
	}
	return text + "."
}

// groups returns the lines of each chart: those of one figure if there are several curves, and otherwise those of one unit.
func (s *Sweep) groups(m Model) (groups [][]line) {
	by, _ := m.parameter(s.By) // with none, it is not used
	for _, c := range s.Curves {
		for n, f := range c.Points[0] {
			l := line{Figure: f}
			if s.By != "" {
				l.by = s.By + " " + by.format(c.By)
			}
			for i, figures := range c.Points {
				l.points = append(l.points, chart.Point{X: s.Values[i], Y: figures[n].Value})
			}
			at := slices.IndexFunc(groups, func(g []line) bool { return g[0].Key == f.Key || s.By == "" && g[0].Unit == f.Unit })
			if at < 0 {
				at, groups = len(groups), append(groups, nil)
			}
			groups[at] = append(groups[at], l)
		}
	}
	return groups
}

func draw(lines []line, x chart.Axis) chart.Chart {
	first := lines[0]
	c := chart.Chart{
		Title: first.Label, X: x, Y: chart.Axis{Label: strings.TrimPrefix(first.Unit, "%"), Format: first.format}, Nested: true,
		Empty: "A queue is saturated throughout.",
	}
	if len(lines) > 1 && first.by == "" {
		c.Title, c.Y.Label = cmp.Or(unitTitles[first.Unit], first.Unit), ""
	}
	c.X.Include = []float64{first.points[0].X, first.points[len(first.points)-1].X}
	for _, l := range lines {
		c.Series = append(c.Series, chart.Series{Name: cmp.Or(l.by, l.Label), Points: l.points})
	}
	return c
}

// unitTitles name the charts whose unit alone would make a poor title.
var unitTitles = map[string]string{"%": "utilisation", "ms": "time in ms", "a second": "rate a second"}

func (p Parameter) format(v float64) string {
	if p.Max == 1 {
		return number(100*v) + "%"
	}
	return number(v)
}

func (f Figure) format(v float64) string {
	switch {
	case math.IsInf(v, 0):
		return "saturated"
	case f.Unit == "%":
		return number(100*v) + "%"
	}
	return number(v)
}

// number words a value in four significant digits, as the command's text does, or as a chart does from 1,000 on.
func number(v float64) string {
	const digits = 4
	if v >= 1000 {
		return chart.Number(v)
	}
	return strconv.FormatFloat(v, 'g', digits, 64)
}
