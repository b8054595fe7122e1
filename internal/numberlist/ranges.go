package numberlist

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/portlab-ss7/portlab/internal/filepos"
	"github.com/portlab-ss7/portlab/number"
)

// The headings of a list of ranges. The Russian ones are those of the national numbering plan.
var (
	startHeadings  = []string{"from", "start", "first", "range_from", "range_start", "number_from", "от", "prefix", "range", "block"}
	endHeadings    = []string{"to", "end", "last", "range_to", "range_end", "number_to", "до"}
	codeHeadings   = []string{"area_code", "area", "ndc", "АВС/DEF", "ABC/DEF", "def"}
	holderHeadings = []string{"network", "holder", "operator", "carrier", "оператор"}
)

// Range is a row of a list of ranges. A prefix is a range from itself to itself.
type Range struct {
	number.Range
	// Holder is the text of the column that names who holds it. It is empty if there is none.
	Holder string
	Line   int
}

// rangeColumns says where a row's parts are. One that it lacks is at -1.
type rangeColumns struct{ code, start, end, holder int }

// ReadRanges gives add each range in the file at a path, until add fails. A row has a prefix, or a
// first and a last number, and may name their holder. With no headings they come in that order.
func ReadRanges(path string, plan number.Plan, add func(Range) error) error {
	return withFile(path, func(r io.Reader) error { return readRanges(r, path, plan, add) })
}

func readRanges(r io.Reader, name string, plan number.Plan, add func(Range) error) error {
	t, err := openTable(r, name, func(row []string) bool { return findColumn(row, startHeadings) >= 0 })
	if err != nil {
		return err
	}
	h := t.headings
	headed := rangeColumns{findColumn(h, codeHeadings), findColumn(h, startHeadings), findColumn(h, endHeadings), findColumn(h, holderHeadings)}
	if headed.start < 0 && t.hasColumns() {
		return t.headingsAt.Errorf("no column is headed prefix, or from and to")
	}
	doubtful := headed.doubtful(h)
	return t.each(func(row []string, at filepos.Pos) error {
		columns := headed
		if headed.start < 0 {
			columns = guessColumns(row)
		}
		if doubtful >= 0 && doubtful < len(row) && isNumberLike(row[doubtful]) {
			return at.Errorf("column %.40q may be the first digits of the ranges: head it area_code if it is, or else move it to the end", h[doubtful])
		}
		next, err := columns.read(row, plan)
		if err != nil {
			return at.Errorf("%w", err)
		}
		next.Line = at.Line
		return add(next)
	})
}

// doubtful returns the column before the start, if it could be an area code under a heading that is not known, or else -1.
func (c rangeColumns) doubtful(headings []string) int {
	before := c.start - 1
	if before < 0 || c.code >= 0 || slices.Contains([]int{c.end, c.holder, findColumn(headings, []string{"id", "row", "rn"})}, before) {
		return -1
	}
	return before
}

func guessColumns(row []string) rangeColumns {
	c := rangeColumns{code: -1, end: -1, holder: 1}
	if len(row) > 1 && (isNumberLike(row[1]) || len(row) > 2 && strings.TrimSpace(row[1]) == "") {
		c.end, c.holder = 1, 2
	}
	return c
}

func (c rangeColumns) read(row []string, plan number.Plan) (r Range, err error) {
	var code, start, end string
	for _, part := range []struct {
		text   *string
		column int
	}{{&code, c.code}, {&start, c.start}, {&end, c.end}} {
		if part.column < 0 {
			continue
		}
		*part.text, err = numberIn(row, part.column)
		if err != nil {
			return r, err
		}
	}
	if c.holder >= 0 && c.holder < len(row) {
		holder, _, _ := strings.Cut(row[c.holder], " #")
		r.Holder = strings.TrimSpace(holder)
	}
	switch {
	case end == "" && code == "":
		r.Range, err = ParseRange(start, plan)
	case end == "":
		r.Range, err = ParseRange(code+start, plan)
	default:
		r.Range, err = ParseEnds(code+start, code+end, plan)
		if err == nil && code != "" && r.First.Len() < int(plan.NumberLength) {
			err = fmt.Errorf("%s is not a whole number: a spreadsheet may have dropped its zeros", r.First)
		}
	}
	return r, err
}

// ErrDoubtfulRange is in the error for text such as 212-555.
var ErrDoubtfulRange = errors.New("may be one prefix, or a range of them")

// ParseEnds reads the first and the last number, or prefix, of a range.
func ParseEnds(from, to string, plan number.Plan) (number.Range, error) {
	first, err := plan.ParseDN(strings.TrimSuffix(from, "*"))
	if err != nil {
		return number.Range{}, err
	}
	last, err := plan.ParseDN(strings.TrimSuffix(to, "*"))
	if err != nil {
		return number.Range{}, err
	}
	return number.NewRange(first, last)
}

// ParseRange reads a prefix, or a range written 650..659. A hyphen also makes a range, if its two
// sides are alike and round, or differ only in their last digit, or are too long to be one number.
func ParseRange(text string, plan number.Plan) (number.Range, error) {
	if from, to, found := strings.Cut(text, ".."); found {
		return ParseEnds(from, to, plan)
	}
	from, to, alike := cutAtHyphen(text, plan)
	if !alike {
		prefix, err := plan.ParsePrefix(strings.TrimRight(text, "*xX"))
		return number.Range{First: prefix, Last: prefix}, err
	}
	const longestHalf = 6
	n := from.Len() - 1
	if n >= longestHalf || n > 0 && from.Head(n) == to.Head(n) || from.At(n) == 0 && to.At(n) == 9 {
		return ParseEnds(from.String(), to.String(), plan)
	}
	return number.Range{}, fmt.Errorf("%s %w: write %s%s or %[3]s..%[4]s", text, ErrDoubtfulRange, from, to)
}

// cutAtHyphen reports whether text is two rising numbers of one length and form, with a hyphen between.
func cutAtHyphen(text string, plan number.Plan) (from, to number.Digits, alike bool) {
	halves := strings.FieldsFunc(text, func(r rune) bool { return r == '-' || r == '–' || r == '~' })
	if len(halves) != 2 {
		return from, to, false
	}
	from, fromErr := plan.Scan(halves[0])
	to, toErr := plan.Scan(halves[1])
	sameForm := from.Global() == to.Global() && from.HasPrefix(plan.TrunkPrefix) == to.HasPrefix(plan.TrunkPrefix)
	return from, to, fromErr == nil && toErr == nil && sameForm && from.Len() == to.Len() && from.Compare(to) < 0
}
