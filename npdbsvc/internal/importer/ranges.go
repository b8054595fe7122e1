package importer

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"unicode"

	"github.com/portlab-ss7/portlab/npdbsvc/internal/store"
	"github.com/portlab-ss7/portlab/number"
)

const (
	// maxRangeNumbers keeps a mistyped end from porting a whole network.
	maxRangeNumbers = 100_000_000
	// maxRangeRecords bounds the blocks and numbers that one import's ranges are stored as.
	maxRangeRecords = store.MaxRangeRecords
)

// numbers are those of one row: a number, a block or a range.
type numbers struct {
	store.Key
	// last is zero unless they are a range, which starts at the key.
	last number.Digits
	// restored says that the trunk prefix was put back.
	restored bool
}

func (n *numberReader) readRow(m *mapping, r row) (numbers, error) {
	cell := m.cell(r, roleDN)
	if m.plain {
		return n.readCell(cell)
	}
	cell = unformatted(cell)
	lead, err := n.lead(m, r, cell)
	if err != nil {
		return numbers{}, err
	}
	reader := n
	if lead != "" && n.form == "auto" {
		national := *n // an area code may look like the country code
		national.form, reader = "national", &national
		defer func() { n.doubts = national.doubts }()
	}
	end, size := unformatted(m.cell(r, roleEnd)), m.cell(r, roleSize)
	switch {
	case !absent.MatchString(end):
		return reader.readRange(lead, cell, end)
	case !absent.MatchString(size):
		return reader.readSized(lead+cell, size)
	}
	return reader.readCell(lead + cell)
}

// unformatted undoes a spreadsheet's format, which cannot be told once other digits are put before it.
func unformatted(cell string) string {
	plain, err := number.Unformat(cell)
	if err != nil {
		return cell
	}
	return plain
}

// lead returns what other columns put before a row's DN: its country code and area code.
func (n *numberReader) lead(m *mapping, r row, dn string) (string, error) {
	if !strings.ContainsFunc(dn, unicode.IsDigit) {
		return "", nil
	}
	lead := ""
	for _, role := range []role{roleArea, roleCountry} {
		cell := m.cell(r, role)
		if cell == "" {
			continue
		}
		column := m.columns[role][0]
		code, err := inAnyCodePage(cell, n.scan)
		if err != nil {
			return "", ambiguous("%.40q in %s is no %s: %s", cell, m.describe(column), roleNames[role], m.dismissal(column))
		}
		if role == roleCountry {
			code, _ = code.Bare().CutPrefix(number.MustParse("00"))
			code = code.WithPlus()
		}
		rest, err := n.scan(lead + dn)
		if err != nil || !n.isReal(rest) {
			lead = code.String() + lead
			continue
		}
		// The number may be whole without this column.
		whole, _ := n.plan.FromUnknown(rest)
		agrees := whole.HasPrefix(n.plan.FromPrefix(code)) || n.plan.Significant(whole).HasPrefix(code)
		dialled := rest.Global() || rest.At(0) == 0
		switch {
		case role == roleCountry && code.Bare() != n.plan.CountryCode:
			return "", fmt.Errorf("the country code is %s: %w %s", code, number.ErrForeign, n.plan.CountryCode)
		case role == roleCountry, agrees && dialled:
		case n.real(code.String() + dn):
			lead = code.String()
		case !agrees:
			return "", ambiguous("%.40q is a whole number, and not in the area %s of %s: %s", dn, code, m.describe(column), m.dismissal(column))
		}
	}
	return lead, nil
}

// readCell reads a number, a block, or a range with both its ends.
func (n *numberReader) readCell(cell string) (numbers, error) {
	if d, err := number.Parse(cell); err == nil && d.Decimal() && !d.IsZero() && !d.Global() {
		return n.fromWritten(written{digits: d}, false)
	}
	if first, free := store.CutSized(cell); free > 0 {
		one, err := n.read(first)
		if err == nil {
			one.Key, err = store.SizedKey(one.First(), free)
		}
		return one, err
	}
	first, last, err := n.cutRange(cell)
	switch {
	case err != nil:
		return numbers{}, err
	case last != "":
		return n.readRange("", first, last)
	}
	return n.read(cell)
}

var (
	// surelyRange has a mark that never groups digits.
	surelyRange = regexp.MustCompile(`^(.*\d)\s*(?:\.\.\.?|…|~|～|\sto\s)\s*([+(]?\d.*)$`)
	dash        = regexp.MustCompile(`\s*[\p{Pd}/]\s*`)
)

// cutRange returns the ends of a range in one cell. last is empty if the cell is one
// number, whose digits may well be grouped by dashes.
func (n *numberReader) cutRange(cell string) (first, last string, err error) {
	const longestRange, shortestNumber = 100, 7
	if len(cell) > longestRange {
		return "", "", nil
	}
	joined, errJoined := n.plan.Scan(strings.ReplaceAll(cell, "/", " "))
	joins := errJoined == nil
	grouped := joins && n.isReal(joined) && n.shape != shapeRange
	if err := n.slashDoubt(cell, grouped); err != nil {
		return "", "", err
	}
	if grouped && !strings.HasSuffix(cell, "9") && !strings.Contains(cell, "..") {
		return "", "", nil
	}
	if m := surelyRange.FindStringSubmatch(cell); m != nil {
		return m[1], m[2], nil
	}
	dashes := dash.FindAllStringIndex(cell, -1)
	if len(dashes) == 0 {
		return "", "", nil
	}
	// Two whole numbers meet at the middle dash, and last digits follow the last.
	for _, at := range [][]int{dashes[len(dashes)/2], dashes[len(dashes)-1]} {
		first, last = cell[:at[0]], cell[at[1]:]
		from, errFrom := n.plan.Scan(first)
		to, errTo := n.plan.Scan(last)
		if errFrom != nil || errTo != nil || from.Len() < shortestNumber && n.shape != shapeRange {
			continue
		}
		abridged := at[0] == dashes[len(dashes)-1][0] && to.Len() < from.Len()
		whole := n.real(first)
		round := abridged && strings.Trim(last, "9") == "" && strings.HasSuffix(first, strings.Repeat("0", to.Len()))
		switch {
		case to.Len() == from.Len():
			return first, last, nil
		case !abridged && !n.real(last):
		case n.shape == shapeRange, !grouped && (whole || !joins), !grouped && round && to.Len() > 1:
			return first, last, nil
		case whole && round && n.shape != shapeNumber:
			return "", "", ambiguous("%q may be one number or a range: write a range with '..', or name the column dn or range with --columns", cell)
		}
	}
	return "", "", nil
}

// slashDoubt objects to a slash between two numbers that need not be a range's ends. It may mean
// "and", or group the digits of one number if they are such as the country has.
func (n *numberReader) slashDoubt(cell string, grouped bool) error {
	first, last, _ := strings.Cut(cell, "/")
	if last == "" || n.shape == shapeRange || !n.real(first) {
		return nil
	}
	quiet := *n
	quiet.warn = func(int, string) {}
	span, err := quiet.readRange("", first, last)
	pair := err == nil && !span.last.IsZero() && number.Range{First: span.DN, Last: span.last}.Count() == 2
	round := strings.HasSuffix(span.DN.String(), "0") && strings.HasSuffix(last, "9")
	switch {
	case grouped && pair && n.shape != shapeNumber:
		return ambiguous("%q may be one number or two: write a range with '..', or name the column dn or range with --columns", cell)
	case !grouped && !span.last.IsZero() && !pair && !round:
		return ambiguous("%q may be two numbers or a range: give each number a row, write a range with '..', or name the column range with --columns", cell)
	}
	return nil
}

// readRange reads two ends, which both follow lead. The last may be just its last digits.
func (n *numberReader) readRange(lead, firstCell, lastCell string) (numbers, error) {
	first, err := n.read(lead + firstCell)
	if err != nil {
		return first, err
	}
	tail, err := inAnyCodePage(lastCell, n.scan)
	head, _ := inAnyCodePage(firstCell, n.scan)
	var last numbers
	if err == nil && !tail.Global() && tail.Len() <= head.Len()-3 && !n.real(lastCell) {
		last.DN, _ = first.DN.Head(first.DN.Len() - tail.Len()).Concat(tail)
	} else {
		last, err = n.read(lead + lastCell)
		if err != nil {
			return first, fmt.Errorf("the range's end: %w", err)
		}
	}
	return rangeOf(first, last.DN)
}

func (n *numberReader) readSized(cell, size string) (numbers, error) {
	first, err := n.read(cell)
	if err != nil {
		return first, err
	}
	plain, _ := number.Unformat(size)
	count, err := strconv.ParseUint(plain, 10, 50)
	if err != nil || count == 0 {
		return first, fmt.Errorf("%.40q is not the size of a range", size)
	}
	start, _ := strconv.ParseUint(first.DN.String(), 10, 64)
	last, err := number.Parse(fmt.Sprintf("%0*d", first.DN.Len(), start+count-1))
	if err != nil {
		return first, err
	}
	return rangeOf(first, last)
}

func rangeOf(first numbers, last number.Digits) (numbers, error) {
	r, err := number.NewRange(first.DN, last)
	switch {
	case err != nil:
		return first, err
	case r.Count() == 1:
		return first, nil
	case first.Block:
		return first, errors.New("a range runs between whole numbers, not blocks")
	case r.Count() > maxRangeNumbers:
		return first, fmt.Errorf("the range from %s to %s has more than %d numbers", r.First, r.Last, maxRangeNumbers)
	}
	first.last = last
	return first, nil
}
