package importer

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

const (
	useColumns  = "name the columns in order with --columns, such as --columns dn,donor_rn,recipient_rn,ported_at ('-' for one to ignore)"
	useCarriers = "map carriers to RNs with --carriers FILE or --carriers ID=RN,..., or if they are RNs already say --columns dn,recipient_rn"
)

// mapping says where each field is in a row.
type mapping struct {
	// columns has, for each role, the cells that are joined to give it.
	columns [roleCount][]int
	ranks   [roleCount]int
	header  row // has no cells if there is none
	width   int
	// needed is how many cells a row must have.
	needed int
	// start and end are columns of rankByValue, or -1.
	start, end int
	// dismissed has the columns that the user or a layout has said to ignore.
	dismissed []int
	// unread has the other columns of unknown use.
	unread []int
	// holdsRN marks columns whose name says that they hold RNs and not carriers.
	holdsRN  [roleCount]bool
	rnPrefix string
	shape    shape
	// deletes makes a deletion of every row.
	deletes bool
	// plain says that no column changes what a row means.
	plain bool
	doubt error
}

func (m *mapping) add(column int, h heading) {
	m.columns[h.role] = append(m.columns[h.role], column)
	m.ranks[h.role], m.holdsRN[h.role] = h.rank, h.rank == rankExact
	if h.role == roleDN {
		m.shape = h.shape
	}
}

func (m *mapping) has(role role) bool { return len(m.columns[role]) > 0 }

func (m *mapping) cell(r row, role role) (text string) {
	columns := m.columns[role]
	if len(columns) == 1 {
		return r.cell(columns[0])
	}
	for _, column := range columns {
		text += unformatted(r.cell(column))
	}
	return text
}

// roleOf reports false for a column that is ignored.
func (m *mapping) roleOf(column int) (role, bool) {
	at := slices.IndexFunc(m.columns[:], func(columns []int) bool { return slices.Contains(columns, column) })
	return role(at), at >= 0
}

func (m *mapping) dismiss(column int) {
	m.dismissed = append(m.dismissed, column)
	for role := range m.columns {
		m.columns[role] = slices.DeleteFunc(m.columns[role], func(c int) bool { return c == column })
	}
}

func (m *mapping) describe(column int) string {
	if name := m.header.cell(column); name != "" {
		return fmt.Sprintf("column %d %.40q", column+1, readable(name))
	}
	return fmt.Sprintf("column %d", column+1)
}

func (m *mapping) dismissal(column int) string {
	return fmt.Sprintf("dismiss the column with --ignore-column %d", column+1)
}

// checkWidth catches a row that is cut short, or shifted by a stray delimiter.
func (m *mapping) checkWidth(r row) error {
	short := !r.ragged && len(r.cells) < m.needed
	long := len(r.cells) > m.width && !(row{cells: r.cells[m.width:]}).blank()
	if short || long {
		return fmt.Errorf("the row that starts %.40q has %d columns, not %d", r.cell(r.first()), len(r.cells), m.width)
	}
	return nil
}

func (m *mapping) repeatsHeader(r row) bool {
	if slices.EqualFunc(r.cells, m.header.cells, func(a, b string) bool { return nameKey(a) == nameKey(b) }) {
		return true
	}
	again := readHeader(r)
	return slices.EqualFunc(again.columns[:], m.columns[:], slices.Equal)
}

// finder works out a file's mapping.
type finder struct {
	opts    Options
	layout  *layout
	numbers *numberReader
}

// find also returns those of the first rows that hold records.
func (f finder) find(head []row) (m mapping, records []row, err error) {
	if len(head) == 0 {
		return m, nil, errors.New("the file is empty")
	}
	at := f.headerAt(head)
	var header row
	if at >= 0 {
		header = head[at]
	}
	records = head[at+1:]
	line := header.line
	switch {
	case len(f.opts.Columns) > 0:
		m, records, err = f.byPlace(f.opts.Columns, header, records)
		f.keepWholeNumbers(&m)
	case len(f.layout.places) > 0:
		m, records, err = f.byPlace(f.layout.places, header, records)
		m.rnPrefix = f.layout.RNPrefix
	case len(f.layout.named) > 0:
		m, err = f.layout.mapHeader(header)
	case at >= 0:
		m = f.byHeader(header, samples(records))
	default:
		m, records, err = f.bare(head)
	}
	if err != nil {
		return m, nil, err
	}
	if at < 0 && len(records) > 0 {
		line = records[0].line
	}
	return m, records, atLine(line, f.complete(&m, samples(records)))
}

// complete applies the options to a mapping, and returns what is left in doubt.
func (f finder) complete(m *mapping, sample []row) error {
	for column := range m.width {
		if f.ignores(m.header, column) {
			m.dismiss(column)
		}
	}
	m.deletes, m.plain = f.opts.Delete, true
	for role, columns := range m.columns {
		if len(columns) > 0 {
			m.needed = max(m.needed, slices.Max(columns)+1)
			m.plain = m.plain && role < int(roleEnd)
		}
	}
	switch {
	case m.doubt != nil:
		return m.doubt
	case !m.has(roleDN):
		return fmt.Errorf("no column holds the numbers: %s", useColumns)
	case !m.has(roleRecipient) && !m.has(roleAction) && !m.deletes:
		return fmt.Errorf("no column holds the recipient: %s", useColumns)
	}
	if err := f.unreadColumn(m, sample); err != nil {
		return err
	}
	if m.ranks[roleRecipient] == rankCarrier && len(f.opts.Carriers) == 0 && !m.deletes && len(sample) > 0 {
		return ambiguous("this looks like a list of numbers and carriers, such as %.60q: %s", readable(m.cell(sample[0], roleRecipient)), useCarriers)
	}
	return nil
}

// ignores reports whether the user has dismissed a column, by its name or its place.
func (f finder) ignores(header row, column int) bool {
	return slices.ContainsFunc(f.opts.IgnoreColumns, func(name string) bool {
		return name == strconv.Itoa(column+1) || nameKey(name) != "" && nameKey(name) == nameKey(readable(header.cell(column)))
	})
}

// samples returns the rows that may be records.
func samples(rows []row) []row {
	return slices.DeleteFunc(slices.Clone(rows), func(r row) bool { return r.comment() || r.numericCells() == 0 })
}

// headerAt returns the place of the header, or -1. What is above it is a title,
// unless it looks like a full record: then the header belongs to a second file joined on.
func (f finder) headerAt(head []row) int {
	if head[0].keyed {
		return 0
	}
	firstRecord := slices.IndexFunc(head, func(r row) bool { return r.looksLikeRecord(r.first()) })
	commented := -1
	for i, r := range head {
		if !f.isHeader(r) {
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

func (f finder) isHeader(r row) bool {
	if f.opts.Delete && len(readHeader(r).columns[roleDN]) > 0 {
		return true
	}
	return f.layout.fits(r) || isHeader(r)
}

func (f finder) byHeader(header row, sample []row) mapping {
	kept := header
	kept.cells = slices.Clone(header.cells)
	for column := range kept.cells {
		if f.ignores(header, column) {
			kept.cells[column] = ""
		}
	}
	m := readHeader(kept)
	m.header = header
	f.settleEnds(&m, sample)
	return m
}

// byPlace maps columns that are named in order.
func (f finder) byPlace(names []string, header row, rows []row) (m mapping, records []row, err error) {
	m, err = namedMapping(names)
	if err != nil {
		return m, nil, fmt.Errorf("--columns: %w", err)
	}
	if !m.has(roleDN) || !m.has(roleRecipient) && !m.has(roleAction) && !f.opts.Delete {
		return m, nil, errors.New("--columns must name dn and recipient_rn")
	}
	m.header = header
	if header.cells != nil {
		return m, rows, nil
	}
	column := m.columns[roleDN][0]
	_, records = splitTitle(rows, column)
	if len(records) == 0 {
		return m, nil, fmt.Errorf("no row has a number in column %d, where the DN should be", column+1)
	}
	return m, records, nil
}

// keepWholeNumbers keeps the later parts of a number, and a range's end, where
// the file's layout knows of them and --columns names only the first part.
func (f finder) keepWholeNumbers(m *mapping) {
	known, err := f.layout.mapHeader(m.header)
	if len(f.layout.places) > 0 {
		known, err = namedMapping(f.layout.places)
	}
	if err != nil || !known.has(roleDN) || !m.has(roleDN) || known.columns[roleDN][0] != m.columns[roleDN][0] {
		return
	}
	for _, role := range []role{roleDN, roleEnd} {
		for _, column := range known.columns[role] {
			if _, used := m.roleOf(column); !used && column < m.width {
				m.columns[role] = append(m.columns[role], column)
			}
		}
	}
	if known.shape == shapePrefix {
		m.shape = shapePrefix
	}
}

func namedMapping(names []string) (mapping, error) {
	m := mapping{width: len(names)}
	for i, name := range names {
		if err := m.name(i, name); err != nil {
			return m, err
		}
	}
	return m, nil
}

// name gives a column the use that a user or a layout has written.
func (m *mapping) name(column int, use string) error {
	if use == "-" || use == "" {
		m.dismiss(column)
		return nil
	}
	h, ok := headingOf(use)
	switch {
	case !ok:
		return fmt.Errorf("%.40q is unknown: use %s, prefix, range, carrier and '-'", use, strings.Join(roleNames[:], ", "))
	case h.rank != rankByValue:
	case h.role == roleDN && m.has(roleDN):
		h = heading{role: roleDonor, rank: rankVague}
	case h.role == roleEnd && (m.ranks[roleDN] != rankByValue || !m.has(roleDN)):
		h = heading{role: roleRecipient, rank: rankVague}
	}
	if h.role == roleDN && h.shape == shapeAny {
		h.shape = shapeNumber
	}
	m.add(column, h)
	return nil
}
