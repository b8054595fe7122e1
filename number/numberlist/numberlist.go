// Package numberlist reads the lists of numbers that users bring: one on each line, or a table with a column of them.
package numberlist

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode"

	"github.com/portlab-ss7/portlab/internal/filepos"
	"github.com/portlab-ss7/portlab/internal/textenc"
	"github.com/portlab-ss7/portlab/number"
)

// numberHeadings name the column of numbers, the likeliest first.
var numberHeadings = []string{"called", "called_number", "dn", "msisdn", "number", "phone_number", "phone", "tn"}

// ReadFile is [Read] for the file at a path.
func ReadFile(path string, plan number.Plan, add func(dn number.Digits, line int) error) error {
	data, err := textenc.ReadFile(path)
	if err != nil {
		return filepos.Pos{File: path}.Errorf("cannot read the numbers: %w", err)
	}
	return parse(path, data, plan, add)
}

// Read gives add each number of a list of up to 1 GiB, until add fails. Its own errors start with name and the line.
func Read(r io.Reader, name string, plan number.Plan, add func(dn number.Digits, line int) error) error {
	data, err := textenc.ReadAll(r)
	if err != nil {
		return filepos.Pos{File: name}.Errorf("%w", err)
	}
	return parse(name, data, plan, add)
}

func parse(name string, data []byte, plan number.Plan, add func(number.Digits, int) error) error {
	at := filepos.Pos{File: name}
	if bytes.HasPrefix(data, []byte("PK\x03\x04")) {
		return at.Errorf("this is a workbook or an archive: save the numbers as CSV or text")
	}
	text, err := textenc.ToUTF8(data)
	if err != nil && !errors.Is(err, textenc.ErrNotUTF8) { // a code page matters only in other columns
		return at.Errorf("%w", err)
	}
	layout, err := findLayout(text)
	at.Line = layout.headings
	if err != nil {
		return at.Errorf("%w", err)
	}
	table := newTable(text[layout.start:], layout.comma)
	for {
		row, err := table.Read()
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return at.Errorf("%w", err)
		}
		if isBlank(row) {
			continue
		}
		at.Line, _ = table.FieldPos(0)
		at.Line += layout.headings
		dn, err := parseCell(row, layout.column, plan)
		if err != nil {
			return at.Errorf("%w", err)
		}
		if err := add(dn, at.Line); err != nil {
			return err
		}
	}
	if at.Line == layout.headings {
		return filepos.Pos{File: name}.Errorf("the file has no numbers")
	}
	return nil
}

func newTable(text []byte, comma rune) *csv.Reader {
	table := csv.NewReader(bytes.NewReader(text))
	table.Comma, table.Comment, table.FieldsPerRecord, table.LazyQuotes, table.ReuseRecord = comma, '#', -1, true, true
	return table
}

// layout says where a file's numbers are.
type layout struct {
	comma  rune
	column int
	// headings is the lines of titles and headings, and start their length in bytes.
	headings, start int
}

// findLayout passes over any title and headings. The separator is that of the headings, or failing them of the first row.
func findLayout(text []byte) (l layout, err error) {
	l.comma = ','
	var lines, end int
	for line := range bytes.Lines(text) {
		lines, end = lines+1, end+len(line)
		comma := ','
		if i := bytes.IndexAny(line, ",;\t|"); i >= 0 {
			comma = rune(line[i])
		}
		row, _ := newTable(line, comma).Read() // with lazy quotes, the only error is that there is no row
		if isBlank(row) {
			continue
		}
		if slices.ContainsFunc(row, isNumberLike) {
			l.comma = comma
			break
		}
		if column := numberColumn(row); column >= 0 {
			return layout{comma, column, lines, end}, nil
		}
		l.headings, l.start, err = lines, end, nil
		if len(row) > 1 && !isBlank(row[1:]) {
			err = fmt.Errorf("no column is headed %s", strings.Join(numberHeadings, ", "))
		}
	}
	return l, err
}

// isBlank also covers remarks, and the line with which a spreadsheet names its separator.
func isBlank(row []string) bool {
	text := strings.TrimSpace(strings.Join(row, ""))
	return text == "" || strings.HasPrefix(text, "#") || strings.HasPrefix(text, "sep=")
}

// isNumberLike reports whether a cell is meant as a number, so that a mistyped one is not taken for a title.
func isNumberLike(cell string) bool {
	cell, _, _ = strings.Cut(cell, "#")
	return len(keep(cell, unicode.IsDigit)) > len(keep(cell, unicode.IsLetter))
}

func keep(s string, wanted func(rune) bool) string {
	return strings.Map(func(r rune) rune {
		if wanted(r) {
			return r
		}
		return -1
	}, s)
}

func numberColumn(headings []string) int {
	for _, name := range numberHeadings {
		letters := keep(name, unicode.IsLetter)
		i := slices.IndexFunc(headings, func(h string) bool { return strings.EqualFold(keep(h, unicode.IsLetter), letters) })
		if i >= 0 {
			return i
		}
	}
	return -1
}

func parseCell(row []string, column int, plan number.Plan) (number.Digits, error) {
	if column >= len(row) {
		return number.Digits{}, fmt.Errorf("the numbers are in column %d, and this line has only %d", column+1, len(row))
	}
	cell, _, _ := strings.Cut(row[column], "#")
	text, err := number.Unformat(strings.Trim(cell, ` ="'`)) // ="010" and '010 are how spreadsheets keep a zero
	if err != nil {
		return number.Digits{}, fmt.Errorf("%w: format the column as text, and enter it again", err)
	}
	return plan.ParseDN(text)
}
