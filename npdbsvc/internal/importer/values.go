package importer

import (
	"regexp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/portlab-ss7/portlab/number"
)

// most reports whether a test holds for over half of the rows that have a value in a column.
func most(sample []row, column int, test func(row) bool) bool {
	balance := 0
	for _, r := range sample {
		switch {
		case absent.MatchString(r.cell(column)):
		case test(r):
			balance++
		default:
			balance--
		}
	}
	return balance > 0
}

// writtenDate is isDate without the counts of days or seconds, which look like any number.
func writtenDate(cell string) bool {
	return isDate(cell) && (!isRN(cell) || compactPattern.MatchString(cell))
}

// endsRanges reports whether one column holds the last numbers of ranges that start in another.
func (f finder) endsRanges(sample []row, start, end int) bool {
	return most(sample, end, func(r row) bool {
		first, okFirst := f.numbers.whole(r.cell(start))
		last, okLast := f.numbers.whole(r.cell(end))
		span, err := number.NewRange(first, last)
		return okFirst && okLast && err == nil && span.Count() <= maxRangeNumbers
	})
}

// completes reports whether a column's digits, put before another's, make a number of what was none.
func (f finder) completes(sample []row, before, after int) bool {
	return most(sample, before, func(r row) bool {
		return !f.numbers.real(r.cell(before)) && !f.numbers.real(r.cell(after)) && f.numbers.real(r.cell(before)+r.cell(after))
	})
}

// settleEnds gives columns such as "from" and "to" their uses: the ends of a range, of a period, or of a port.
func (f finder) settleEnds(m *mapping, sample []row) {
	start, end := m.start, m.end
	use := func(column int, role role) {
		m.columns[role] = nil
		m.add(column, heading{role: role, rank: rankVague})
	}
	dates := func(column int) bool {
		return most(sample, column, func(r row) bool { return writtenDate(r.cell(column)) })
	}
	is := func(column int, name string) bool { return nameKey(m.header.cell(column)) == name }
	told := m.has(roleRecipient) || m.has(roleAction)

	if m.shape == shapePrefix && told && f.endsRanges(sample, start, end) && f.completes(sample, m.columns[roleDN][0], start) {
		m.columns[roleArea], m.columns[roleDN] = m.columns[roleDN], nil
	}
	switch {
	case start < 0:
	case !m.has(roleDN):
		use(start, roleDN)
		if !m.has(roleEnd) && end >= 0 {
			use(end, roleEnd)
			return
		}
	case dates(start) && !m.has(roleValidFrom):
		use(start, roleValidFrom)
	case is(start, "from") && !m.has(roleDonor):
		use(start, roleDonor)
	}
	switch {
	case end < 0 || !m.has(roleDN):
	case told && !m.has(roleEnd) && f.endsRanges(sample, m.columns[roleDN][0], end):
		use(end, roleEnd)
	case (dates(end) || slices.Contains(m.columns[roleValidFrom], start)) && !m.has(roleValidUntil):
		use(end, roleValidUntil)
	case is(end, "to") && m.ranks[roleRecipient] < rankVague:
		use(end, roleRecipient)
	}
}

// weighty matches the name of a column that may change a row's meaning.
var weighty = regexp.MustCompile(`(?i:status|(^|[^a-z])(action|state|end|to|until|till|area|count|quantity|qty|size|active|enabled)($|[^a-z])|expir|valid|delet|remov|cancel|disconn` +
	`|terminat(ed|ion)|deactiv|inactiv|^(action|operation)|^(is.?)?ported$|^(range.?)?length$|last.?digits)` +
	`|[a-z](Action|State|End|To|Until|Area|Active|Enabled)($|[^a-z])`)

// unreadColumn objects to a column with no use that looks like a field which the
// mapping lacks, or that may change what its row means. It notes the others in the mapping.
func (f finder) unreadColumn(m *mapping, sample []row) error {
	for column := range len(m.header.cells) {
		if _, used := m.roleOf(column); used || slices.Contains(m.dismissed, column) {
			continue
		}
		if what := f.mayHold(m, column, sample); what != "" {
			return ambiguous("the column %.40q may hold %s: %s, or %s", readable(m.header.cell(column)), what, useColumns, m.dismissal(column))
		}
		if _, known := headingOf(m.header.cell(column)); !known {
			m.unread = append(m.unread, column)
		}
	}
	return nil
}

func (f finder) mayHold(m *mapping, column int, sample []row) string {
	name, dn := m.header.cell(column), m.columns[roleDN][0]
	h, known := headingOf(name)
	anyCell := func(test func(string) bool) bool {
		return slices.ContainsFunc(sample, func(r row) bool { return test(r.cell(column)) })
	}
	switch {
	case !m.has(roleArea) && f.completes(sample, column, dn):
		return "an area code"
	case !m.has(roleArea) && m.shape != shapePrefix && column == dn+1 && f.completes(sample, dn, column):
		return "the rest of the number"
	case known && h.role < roleEnd && h.rank != rankByValue:
		return ""
	case !m.has(roleEnd) && f.endsRanges(sample, dn, column):
		return "the end of a range"
	case anyCell(voidsRow), anyCell(isPlus), holdsEffects(sample, column), m.header.keyed && voidsRow(name):
		return "an action or a status"
	case known || weighty.MatchString(name):
		if len(sample) < maxHeadRows/2 && !anyCell(func(cell string) bool { return cell != "" }) {
			return "" // the whole column has been seen, and is empty
		}
		return "something that changes its row's meaning"
	case len(sample) == 0:
		return ""
	}
	cell := sample[0].cell(column)
	switch date := isDate(cell); {
	case f.layout.name != "" || m.deletes:
	case date && !m.has(roleDate) && !m.has(roleValidFrom):
		return "the date of porting"
	case !date && !m.has(roleDonor) && len(cell) >= 3 && isRN(cell):
		return "the donor's RN"
	}
	return ""
}

// holdsEffects reports whether most of a column's values are actions or statuses. Single letters count only if one deletes.
func holdsEffects(sample []row, column int) bool {
	deletes := slices.ContainsFunc(sample, func(r row) bool { return strings.EqualFold(r.cell(column), "d") })
	return most(sample, column, func(r row) bool {
		key := nameKey(r.cell(column))
		_, action := actionWords[key]
		_, status := statusWords[key]
		return (action || status) && (len(key) > 1 || deletes)
	})
}

// isPlus finds the additions in a column of signs.
func isPlus(cell string) bool { return cell == "+" }

// voidsRow reports whether a cell is a word that deletes or voids a row.
func voidsRow(cell string) bool {
	const longestWord = 24
	if len(cell) > longestWord || cell == "" || unicode.IsDigit(rune(cell[0])) {
		return false
	}
	key := make([]byte, 0, 2*longestWord) // on the stack, since every row pays for it
	for _, r := range cell {
		if lower := lowerLetter(r); lower >= 0 {
			key = utf8.AppendRune(key, lower)
		}
	}
	return voidingWords[string(key)]
}

// voidingWords also has words whose effect depends on who wrote the list.
var voidingWords = func() map[string]bool {
	all := map[string]bool{"cancel": true, "inactive": true, "expired": true, "return": true, "snapback": true, "portback": true, "unport": true}
	for _, list := range []map[string]effect{actionWords, statusWords} {
		for word, e := range list {
			all[word] = all[word] || e != effectPort && len(word) > 1
		}
	}
	return all
}()

// checkUnread objects to a word that voids its row, in a column that nobody has mapped or dismissed.
func (m *mapping) checkUnread(r row) error {
	for _, column := range m.unread {
		if cell := r.cell(column); voidsRow(cell) {
			return ambiguous("%.40q in %s may be an action or a status: %s, or %s", cell, m.describe(column), useColumns, m.dismissal(column))
		}
	}
	return nil
}
