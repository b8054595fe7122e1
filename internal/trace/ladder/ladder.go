// Package ladder draws message sequences for a terminal.
package ladder

import (
	"slices"
	"strings"
)

// Arrow is one message. If From and To are the same, it is an event at that node.
type Arrow struct {
	From, To string
	// Name goes on the arrow, and Summary beside it.
	Name, Summary string
}

// maxWidth is the most columns that a ladder of up to six nodes takes.
const maxWidth = 100

const (
	minGap     = 11 // columns from one node to the next
	maxGap     = 24
	minSummary = 40
	// shaft is what an arrow needs besides its name, as in "|-NAME->".
	shaft = 4
)

// Draw returns the ladder as lines of text, in ASCII but for what the names hold.
// Nodes stand in the order given, then any others that the arrows name. A name too
// long for its arrow moves to the summary, and a long summary is wrapped.
func Draw(nodes []string, arrows []Arrow) string {
	l := layOut(nodes, arrows)
	if len(l.nodes) == 0 {
		return ""
	}
	var out strings.Builder
	line := func(s string) { out.WriteString(strings.TrimRight(s, " ") + "\n") }
	for _, heading := range l.headings() {
		line(heading)
	}
	for _, a := range arrows {
		row, summary := l.arrow(a)
		for _, text := range wrap(summary, l.summary) {
			line(row + "  " + text)
			row = l.rails(0, len(l.nodes)-1)
		}
	}
	return out.String()
}

type layout struct {
	nodes   []string
	gaps    []int // gaps[i] is the distance from node i to the next
	summary int
}

func layOut(nodes []string, arrows []Arrow) layout {
	var l layout
	add := func(node string) {
		if !slices.Contains(l.nodes, node) {
			l.nodes = append(l.nodes, node)
		}
	}
	for _, node := range nodes {
		add(node)
	}
	for _, a := range arrows {
		add(a.From)
		add(a.To)
	}
	l.gaps = slices.Repeat([]int{minGap}, max(len(l.nodes)-1, 0))
	spare := func() int { return maxWidth - l.span(0, len(l.gaps)) - len("|  ") - minSummary }
	widen := func(from, to, need int) {
		if more := need - l.span(from, to); from < to && more > 0 && more <= spare() && l.gaps[from]+more <= maxGap {
			l.gaps[from] += more
		}
	}
	for i := range l.gaps {
		widen(i, i+1, width(Printable(l.nodes[i]))+1)
	}
	for _, a := range arrows {
		from, to := l.ends(a)
		widen(min(from, to), max(from, to), width(Printable(a.Name))+shaft)
	}
	l.summary = minSummary + max(spare(), 0)
	return l
}

func (l layout) ends(a Arrow) (from, to int) {
	return slices.Index(l.nodes, a.From), slices.Index(l.nodes, a.To)
}

func (l layout) span(from, to int) (columns int) {
	for _, gap := range l.gaps[from:to] {
		columns += gap
	}
	return columns
}

// headings starts each node's name above its rail, on a further line if the name before it is in the way.
func (l layout) headings() []string {
	var lines []string
	for i, node := range l.nodes {
		column := l.span(0, i)
		free := slices.IndexFunc(lines, func(line string) bool { return width(line) < column })
		if free < 0 {
			free, lines = len(lines), append(lines, "")
		}
		name, _ := cut(Printable(node), minSummary)
		lines[free] += strings.Repeat(" ", column-width(lines[free])) + name
	}
	return lines
}

// rails draws the nodes from one to another with nothing between them.
func (l layout) rails(from, to int) string {
	s := "|"
	for _, gap := range l.gaps[from:to] {
		s += strings.Repeat(" ", gap-1) + "|"
	}
	return s
}

func (l layout) arrow(a Arrow) (row, summary string) {
	name, summary := Printable(a.Name), Printable(a.Summary)
	from, to := l.ends(a)
	left, right := min(from, to), max(from, to)
	before, after := l.rails(0, left), l.rails(right, len(l.gaps))
	room := l.span(left, right) - shaft
	if width(name) > room {
		code, rest := "", name
		if first, after, _ := strings.Cut(name, " "); strings.Trim(first, "0123456789") == "" && width(first) <= room {
			code, rest = first, after // a SIP status stays on its arrow
		}
		name, summary = code, strings.TrimSuffix(rest+": "+summary, ": ")
	}
	if from == to {
		return strings.TrimSuffix(before, "|") + "*" + after[1:], summary
	}
	if name != "" && width(name)+2 <= room {
		name = " " + name + " "
	}
	fill := strings.Repeat("-", room-width(name))
	if from < to {
		return before + "-" + name + fill + "->" + after, summary
	}
	return before + "<-" + fill + name + "-" + after, summary
}
