package importer

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"
)

const (
	useColumns  = "name the columns in order with --columns, such as --columns dn,donor_rn,recipient_rn,ported_at ('-' for one to ignore)"
	useCarriers = "map carriers to RNs with --carriers FILE or --carriers ID=RN,..., or if they are RNs already say --columns dn,recipient_rn"
)

// layout says where each field is in a row.
type layout struct {
	columns [roleCount]int // -1 if absent
	width   int
	// holdsRN marks columns whose name says that they hold RNs and not carriers.
	holdsRN       [roleCount]bool
	needsCarriers bool
	doubt         error
}

func emptyLayout(width int) layout {
	return layout{columns: [roleCount]int{-1, -1, -1, -1}, width: width}
}

func (l *layout) has(role role) bool           { return l.columns[role] >= 0 }
func (l *layout) cell(r row, role role) string { return r.cell(l.columns[role]) }

// checkWidth catches a row that is cut short, or shifted by a stray delimiter.
func (l *layout) checkWidth(r row) error {
	short := !r.ragged && len(r.cells) <= slices.Max(l.columns[:])
	long := len(r.cells) > l.width && !(row{cells: r.cells[l.width:]}).blank()
	if short || long {
		return fmt.Errorf("the row that starts %.40q has %d columns, not %d", r.cell(r.first()), len(r.cells), l.width)
	}
	return nil
}

// findLayout works out the columns from the first rows, and returns those of them that hold records.
func findLayout(head []row, opts Options) (l layout, records []row, err error) {
	if len(head) == 0 {
		return l, nil, errors.New("the file is empty")
	}
	var deciding row
	at := headerAt(head)
	switch {
	case len(opts.Columns) > 0:
		l, err = namedLayout(opts.Columns)
		if err != nil {
			return l, nil, err
		}
		records, deciding = head[at+1:], head[0]
		if at < 0 {
			_, records = splitTitle(head, l.columns[roleDN])
		}
		if at < 0 && len(records) == 0 {
			return l, nil, fmt.Errorf("no row has a number in column %d, where --columns puts the DN", l.columns[roleDN]+1)
		}
	case at >= 0:
		deciding, records = head[at], head[at+1:]
		l, _ = headerLayout(deciding)
		if l.doubt == nil && len(records) > 0 {
			l.doubt = l.unreadColumn(deciding, records[0])
		}
	default:
		l, deciding, records, err = bareLayout(head)
		if err != nil {
			return l, nil, err
		}
	}
	if l.doubt == nil && l.needsCarriers && len(opts.Carriers) == 0 {
		l.doubt = ambiguous("this looks like a list of numbers and carriers: %s", useCarriers)
	}
	return l, records, atLine(deciding.line, l.doubt)
}

// headerAt returns the place of the header, or -1. What is above it is a title,
// unless it looks like a full record: then the header belongs to a second file joined on.
func headerAt(head []row) int {
	firstRecord := slices.IndexFunc(head, func(r row) bool { return r.looksLikeRecord(r.first()) })
	commented := -1
	for i, r := range head {
		if _, ok := headerLayout(r); !ok {
			continue
		}
		isRecord := func(above row) bool {
			return above.looksLikeRecord(above.first()) && above.filled() > 1 && above.numericCells() > 1
		}
		switch {
		case !r.comment() && !slices.ContainsFunc(head[:i], isRecord):
			return i
		case r.comment() && i < firstRecord && len(r.cells) == len(head[firstRecord].cells):
			commented = i
		}
	}
	return commented
}

// unreadColumn objects to a column of unknown name that looks like a field which the header lacks.
func (l *layout) unreadColumn(header, sample row) error {
	for i, cell := range sample.cells {
		if _, known := headingOf(header.cell(i)); known {
			continue
		}
		date := isDate(cell)
		switch {
		case date && !l.has(roleDate):
			return ambiguous("the column %q may hold the date of porting: %s", header.cell(i), useColumns)
		case !date && !l.has(roleDonor) && len(cell) >= 3 && isRN(cell):
			return ambiguous("the column %q may hold the donor's RN: %s", header.cell(i), useColumns)
		}
	}
	return nil
}

func namedLayout(names []string) (layout, error) {
	l := emptyLayout(len(names))
	for i, name := range names {
		if name == "-" || name == "" {
			continue
		}
		h, ok := headingOf(name)
		if !ok || l.has(h.role) {
			return l, fmt.Errorf("--columns: %q is unknown or repeated: use %s and '-'", name, strings.Join(roleNames[:], ", "))
		}
		l.columns[h.role], l.holdsRN[h.role] = i, h.rank == rankExact
		l.needsCarriers = l.needsCarriers || h.rank == rankCarrier
	}
	if !l.has(roleDN) || !l.has(roleRecipient) {
		return l, errors.New("--columns must name dn and recipient_rn")
	}
	return l, nil
}

// bareLayout reads a file with no header by its count of columns.
func bareLayout(head []row) (l layout, first row, records []row, err error) {
	title, records := splitTitle(head, -1)
	if len(records) == 0 {
		return l, first, nil, fmt.Errorf("line %d: found neither a header nor a row that starts with a number: %s, and if need be give --delimiter", head[0].line, useColumns)
	}
	first = records[0]
	start, end := first.first(), 0
	var last string // a value from the last column
	for _, r := range records {
		for i, cell := range r.cells {
			if cell != "" && i >= end && r.looksLikeRecord(start) {
				end, last = i+1, cell
			}
		}
	}
	for _, r := range title {
		if !r.comment() && r.filled() >= max(end-start, 2) {
			return l, first, nil, fmt.Errorf("line %d: the header %.80q is not one that portlab knows: %s", r.line, strings.Join(r.cells, ","), useColumns)
		}
	}
	var roles []role
	switch width := end - start; {
	case width == 4 || (width < 4 && len(first.cells)-start == 4):
		roles = []role{roleDN, roleDonor, roleRecipient, roleDate}
	case width == 3 && !isDate(last):
		roles = []role{roleDN, roleDonor, roleRecipient}
	case width == 3 && !isRN(last):
		roles = []role{roleDN, roleRecipient, roleDate}
	case width == 2:
		roles = []role{roleDN, roleRecipient}
	default:
		return l, first, nil, fmt.Errorf("line %d: there is no header to explain these %d columns: %s", first.line, max(width, 1), useColumns)
	}
	l = emptyLayout(start + len(roles))
	for i, role := range roles {
		l.columns[role] = start + i
	}
	l.needsCarriers = len(roles) == 2 && first.delimiter == ';' // Kamailio's number;carrier
	return l, first, records, nil
}

// splitTitle cuts the rows at the first record. The DN is in the given column,
// or with -1 in the first that is filled.
func splitTitle(head []row, column int) (title, records []row) {
	at := slices.IndexFunc(head, func(r row) bool {
		if column < 0 {
			return r.looksLikeRecord(r.first())
		}
		return r.looksLikeRecord(column)
	})
	if at < 0 {
		return head, nil
	}
	// A first record with a damaged DN must be reported, not dropped as a title.
	for i, r := range head[:at] {
		if !r.comment() && len(r.cells) == len(head[at].cells) && r.numericCells() > 0 && r.filled() >= head[at].filled()-1 && r.filled() > 1 {
			return head[:i], head[i:]
		}
	}
	return head[:at], head[at:]
}

func (r row) looksLikeRecord(column int) bool {
	cell := r.cell(column)
	if r.comment() || !numeric(cell) {
		return false
	}
	if r.filled() == 1 {
		return len(cell) >= 7 && !isDate(cell)
	}
	return !isDate(cell) || !strings.ContainsAny(cell, "-/.") || strings.HasPrefix(cell, "0") && r.numericCells() > 1
}

func (r row) numericCells() (n int) {
	for _, cell := range r.cells {
		if numeric(cell) {
			n++
		}
	}
	return n
}

// numeric says that a cell is mostly digits, whether or not it is a good number.
func numeric(cell string) bool {
	var digits, letters int
	for _, r := range strings.TrimRight(cell, blockMarks) {
		switch {
		case unicode.IsDigit(r):
			digits++
		case unicode.IsLetter(r):
			letters++
		case strings.ContainsRune(delimiters[1:], r):
			return false
		}
	}
	return digits >= 3 && letters <= 1
}
