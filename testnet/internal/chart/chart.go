// Package chart draws lines, dots and stacked bars as SVG, for a page that includes [Style].
//
// A chart needs no script. It fills the width that it is given while its text keeps its size,
// and it follows the reader's light or dark theme. Every text in it stays text.
package chart

import (
	"cmp"
	_ "embed"
	"fmt"
	"html/template"
	"math"
	"slices"
	"strings"
)

//go:embed chart.css
var style string

// Style is the style sheet of the charts. An element of class "charts" lays several out.
func Style() string { return style }

//go:embed chart.html
var figureText string

var figure = template.Must(template.New("chart").Parse(figureText))

// Chart is one plot, with its title and its legend.
type Chart struct {
	// Note goes under the title, and may be empty.
	Title, Note string
	X, Y        Axis
	// Series that have the same points are drawn once, and the legend says that they are equal.
	Series []Series
	Limits []Limit
	// Nested draws a line as a pale band where later ones run along it, so that they lie inside it and hide nothing.
	Nested bool
	// Empty stands in place of a plot that has no point.
	Empty string
}

// Kind is a way to draw a series.
type Kind uint8

// The kinds. Bars are stacked in the order of their series. Each starts Point.Width before its X.
const (
	Line Kind = iota
	Dashed
	Dots
	Bars
)

// Colour is one of [Palette]'s, or has a meaning.
type Colour string

// The colours that have a meaning.
const (
	Good     Colour = "good"
	Bad      Colour = "bad"
	Doubtful Colour = "doubtful"
	Neutral  Colour = "neutral"
)

// Palette returns the nth of ten colours, from 0, and then starts again.
func Palette(n int) Colour { return Colour(fmt.Sprint("c", n%10)) }

// Series is a named list of points, in rising order of X.
type Series struct {
	Name string
	Kind Kind
	// Colour is by default the palette's for the series' place in the chart.
	Colour Colour
	Points []Point
}

// Point is one value. One that an axis cannot show, such as NaN, leaves a gap in a line.
type Point struct{ X, Y, Width float64 }

// Limit is a level that is marked across the plot, such as a threshold.
type Limit struct {
	Name string
	Y    float64
}

// HTML returns the chart as a figure.
func (c Chart) HTML() template.HTML {
	var out strings.Builder
	if err := figure.Execute(&out, c.draw()); err != nil {
		panic(err) // the template is ours, and a Builder never fails
	}
	return template.HTML(out.String())
}

// drawing is a chart in percentages of its plot, from the top left.
type drawing struct {
	Chart
	XTicks, YTicks []tick
	Shapes         []shape
	Levels         []tick
	Columns        []column
	// Margin is the length of the longest label of the Y axis.
	Margin int
	Blank  bool
}

// shape is a series as it is drawn.
type shape struct {
	Name, Class, Path string
	Dots              []Point
	Under             []stretch
}

// column is a strip that tells the values at one X when the pointer rests on it.
type column struct {
	Left, Width float64
	Text        string
}

// fewPoints is the most on a line whose points are each marked.
const fewPoints = 24

func (c Chart) draw() drawing {
	series := c.distinct()
	tops := stack(series)
	var xs, ys []float64
	for i, s := range series {
		for j, p := range s.Points {
			if c.shows(p) {
				xs, ys = append(xs, p.X-p.Width, p.X), append(ys, tops[i][j])
			}
		}
	}
	d := drawing{Chart: c, Blank: len(xs) == 0}
	if d.Blank {
		return d
	}
	for _, l := range c.Limits {
		ys = append(ys, l.Y)
	}
	x, y := c.X.across(xs), c.Y.upward(ys)
	d.XTicks, d.YTicks, d.Columns = x.ticks(), y.ticks(), c.columns(series, x)
	for _, t := range d.YTicks {
		d.Margin = max(d.Margin, len(t.Label))
	}
	for _, l := range c.Limits {
		if c.Y.shows(l.Y) {
			d.Levels = append(d.Levels, tick{y.place(l.Y), l.Name})
		}
	}
	for i, s := range series {
		drawn := c.shape(s, tops[i], x, y)
		if c.Nested {
			drawn.Under = c.covered(s, series[i+1:], x, y)
		}
		d.Shapes = append(d.Shapes, drawn)
	}
	return d
}

func (c Chart) shows(p Point) bool { return c.X.shows(p.X) && c.Y.shows(p.Y) }

// distinct gives each series its colour, and joins the lines that would hide each other.
func (c Chart) distinct() (all []Series) {
	for i, s := range c.Series {
		s.Colour = cmp.Or(s.Colour, Palette(i))
		same := slices.IndexFunc(all, func(o Series) bool { return o.Kind == s.Kind && slices.Equal(o.Points, s.Points) })
		switch {
		case !slices.ContainsFunc(s.Points, c.shows):
		case same >= 0 && s.Kind != Bars:
			all[same].Name += " = " + s.Name
		default:
			all = append(all, s)
		}
	}
	return all
}

// stack returns the height of each point: for a bar, with those below it.
func stack(series []Series) [][]float64 {
	tops, below := make([][]float64, len(series)), map[float64]float64{}
	for i, s := range series {
		for _, p := range s.Points {
			top := p.Y
			if s.Kind == Bars && finite(p.Y) {
				top += below[p.X]
				below[p.X] = top
			}
			tops[i] = append(tops[i], top)
		}
	}
	return tops
}

func (c Chart) shape(s Series, tops []float64, x, y scale) shape {
	drawn := shape{Name: s.Name, Class: [...]string{"line", "dashed", "dots", "bars"}[s.Kind] + " " + string(s.Colour)}
	shown := func(i int) bool { return i >= 0 && i < len(s.Points) && c.shows(s.Points[i]) }
	var path strings.Builder
	for i, p := range s.Points {
		if !shown(i) {
			continue
		}
		at := Point{X: x.place(p.X), Y: y.place(tops[i])}
		switch {
		case s.Kind == Bars:
			const gap = 0.06
			left, right := x.place(p.X-p.Width*(1-gap)), x.place(p.X-p.Width*gap)
			fmt.Fprintf(&path, "M%v %vH%vV%vH%[1]vZ", left, at.Y, right, y.place(tops[i]-p.Y))
			continue
		case s.Kind == Dots:
		case shown(i - 1):
			fmt.Fprintf(&path, "L%v %v", at.X, at.Y)
		default:
			fmt.Fprintf(&path, "M%v %v", at.X, at.Y)
		}
		alone := !shown(i-1) && !shown(i+1)
		if s.Kind == Dots || alone || s.Kind == Line && len(s.Points) <= fewPoints {
			drawn.Dots = append(drawn.Dots, at)
		}
	}
	drawn.Path = path.String()
	return drawn
}

// stretch is a part of a line that later lines run along, and the width in pixels at which it shows around them.
type stretch struct {
	Path  string
	Width int
}

// covered returns the stretches of a line that later ones, with the same X values, run along.
func (c Chart) covered(s Series, later []Series, x, y scale) (all []stretch) {
	const lineWidth, step = 2, 6
	for i := 1; i < len(s.Points); i++ {
		from, to, width := s.Points[i-1], s.Points[i], lineWidth
		for _, o := range later {
			if i < len(o.Points) && o.Points[i-1] == from && o.Points[i] == to {
				width += step
			}
		}
		if width > lineWidth && c.shows(from) && c.shows(to) {
			all = append(all, stretch{fmt.Sprintf("M%v %vL%v %v", x.place(from.X), y.place(from.Y), x.place(to.X), y.place(to.Y)), width})
		}
	}
	return all
}

// columns cuts the plot into strips, each with the values that fall in it.
func (c Chart) columns(series []Series, x scale) (all []column) {
	const narrowest = 1.0
	texts, places := map[float64]string{}, []float64{}
	for _, s := range series {
		for _, p := range s.Points {
			if !c.shows(p) {
				continue
			}
			at := x.place(p.X - p.Width/2)
			if texts[at] == "" {
				texts[at], places = strings.TrimSpace(c.X.format(p.X)+" "+c.X.Label), append(places, at)
			}
			texts[at] += "\n" + s.Name + ": " + c.Y.format(p.Y)
		}
	}
	slices.Sort(places)
	left := 0.0
	for i, at := range places {
		right := 100.0
		if i+1 < len(places) {
			right = (at + places[i+1]) / 2
		}
		if right-left >= narrowest || i+1 == len(places) {
			all = append(all, column{hundredths(left), hundredths(right - left), texts[at]})
			left = right
		}
	}
	return all
}

func finite(v float64) bool { return math.Abs(v) < 1e100 }

func hundredths(v float64) float64 { return math.Round(100*v) / 100 }
