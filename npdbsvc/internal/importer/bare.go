package importer

import (
	"fmt"
	"slices"
	"strings"
	"unicode"
)

// bare maps a file with no header, by its count of columns and their values.
func (f finder) bare(head []row) (m mapping, records []row, err error) {
	title, records := splitTitle(head, -1)
	if len(records) == 0 {
		return m, nil, fmt.Errorf("line %d: found neither a header nor a row that starts with a number: %s, and if need be give --delimiter", head[0].line, useColumns)
	}
	first := records[0]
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
			return m, nil, fmt.Errorf("line %d: the header %.80q is not one that portlab knows: %s", r.line, strings.Join(r.cells, ","), useColumns)
		}
	}
	sample := samples(records)
	ranges, doubt := f.bareRanges(sample, start, end-start)
	roles := []role{roleDN}
	if ranges {
		roles = append(roles, roleEnd)
	}
	switch rest := end - start - len(roles); {
	case rest == 3 || (rest < 3 && len(first.cells)-start-len(roles) == 3):
		roles = append(roles, roleDonor, roleRecipient, roleDate)
	case rest == 2 && !isDate(last):
		roles = append(roles, roleDonor, roleRecipient)
	case rest == 2 && !isRN(last):
		roles = append(roles, roleRecipient, roleDate)
	case rest == 1:
		roles = append(roles, roleRecipient)
	case rest != 0 || !f.opts.Delete:
		return m, nil, fmt.Errorf("line %d: there is no header to explain these %d columns: %s", first.line, max(end-start, 1), useColumns)
	}
	m = mapping{width: start + len(roles), doubt: doubt}
	for i, role := range roles {
		m.add(start+i, heading{role: role, rank: rankVague})
		if holdsEffects(sample, start+i) { // A, D and ADD are RNs too
			m.doubt = ambiguous("column %d may hold an action or a status: %s", start+i+1, useColumns)
		}
	}
	if len(roles) == 2 && first.delimiter == ';' { // Kamailio's number;carrier
		m.ranks[roleRecipient] = rankCarrier
	}
	return m, records, nil
}

// bareRanges says whether the second of several columns ends a range. If it is as long as
// a number and does not, it is an RN as those of North America are, and may be the recipient.
func (f finder) bareRanges(sample []row, first, width int) (ranges bool, doubt error) {
	const shortestNumber = 7
	asLong := func(column int) bool {
		return most(sample, column, func(r row) bool {
			dn, okDN := f.numbers.whole(r.cell(first))
			other, ok := f.numbers.whole(r.cell(column))
			return okDN && ok && dn.Len() >= shortestNumber && dn.Len() == other.Len()
		})
	}
	if width < 2 || !asLong(first+1) {
		return false, nil
	}
	ranges = f.endsRanges(sample, first, first+1)
	hasLRNs := f.numbers.plan.Region() == "US"
	onlyDate := width == 3 && most(sample, first+2, func(r row) bool { return writtenDate(r.cell(first + 2)) })
	switch {
	case ranges && f.opts.Delete:
		return true, nil
	case width == 2 || onlyDate:
		if !ranges || hasLRNs {
			return false, nil
		}
	case asLong(first+2) && (!ranges || repeats(sample, first+1)):
		return false, nil
	case ranges && !asLong(first+2) && !hasLRNs:
		return true, nil
	}
	return false, ambiguous("there is no header, and %.40q in column %d may be a range's end, the donor or the recipient: "+
		"name the columns with --columns, such as dn,dn_to,recipient_rn or dn,donor_rn,recipient_rn or dn,recipient_rn,-", sample[0].cell(first+1), first+2)
}

// repeats reports whether two rows have the same value in a column.
func repeats(sample []row, column int) bool {
	for i, r := range sample {
		if slices.ContainsFunc(sample[:i], func(above row) bool { return above.cell(column) == r.cell(column) }) {
			return true
		}
	}
	return false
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
	for _, r := range strings.ReplaceAll(strings.TrimRight(cell, blockMarks), " to ", "") {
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
