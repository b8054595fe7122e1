// Package numberlist reads the lists of numbers that users bring: one on each line, or a table with a column of them.
package numberlist

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/portlab-ss7/portlab/internal/filepos"
	"github.com/portlab-ss7/portlab/internal/textenc"
	"github.com/portlab-ss7/portlab/number"
)

const maxFileSize = 1 << 30

// numberHeadings name the column of numbers, the likeliest first.
var numberHeadings = []string{"called", "called_number", "dn", "msisdn", "number", "phone_number", "phone", "tn"}

// scientific matches what a spreadsheet makes of a long number.
var scientific = regexp.MustCompile(`^\d([.,]\d+)?[eE]\+?\d+$`)

// decimalPoint matches a number that has been through a column of floating-point values.
var decimalPoint = regexp.MustCompile(`^(\d{7,})[.,]0{1,2}$`)

// ReadFile gives add each number of a file, with its place, until add fails. Its own errors are *filepos.Error.
func ReadFile(path string, plan number.Plan, add func(number.Digits, filepos.Pos) error) error {
	data, err := ReadBounded(path)
	if err != nil {
		return filepos.Pos{File: path}.Errorf("cannot read the numbers: %w", err)
	}
	return Parse(path, data, plan, add)
}

// ReadBounded reads a file of up to 1 GiB. Its error leaves the path for the caller to give.
func ReadBounded(path string) (data []byte, err error) {
	defer func() {
		if e, ok := errors.AsType[*fs.PathError](err); ok {
			err = e.Err
		}
	}()
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return ReadAll(f)
}

// ReadAll is ReadBounded for a file that is open.
func ReadAll(r io.Reader) ([]byte, error) {
	data, err := io.ReadAll(io.LimitReader(r, maxFileSize+1))
	if len(data) > maxFileSize {
		return nil, errors.New("the file is larger than 1 GiB")
	}
	return data, err
}

// Parse is ReadFile for a file's content.
func Parse(name string, data []byte, plan number.Plan, add func(number.Digits, filepos.Pos) error) error {
	at := filepos.Pos{File: name}
	if bytes.HasPrefix(data, []byte("PK\x03\x04")) {
		return at.Errorf("this is a workbook or an archive: save the numbers as CSV or text")
	}
	text, err := textenc.ToUTF8(data)
	if err != nil && !errors.Is(err, textenc.ErrNotUTF8) { // a code page matters only in other columns
		return at.Errorf("%w", err)
	}
	layout, err := findLayout(text)
	if at.Line = layout.headings; err != nil {
		return at.Errorf("%w", err)
	}
	for table := newTable(text[layout.start:], layout.comma); ; {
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
		if err := add(dn, at); err != nil {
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
		if l.headings, l.start, err = lines, end, nil; len(row) > 1 && !isBlank(row[1:]) {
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
		if i := slices.IndexFunc(headings, func(h string) bool { return strings.EqualFold(keep(h, unicode.IsLetter), keep(name, unicode.IsLetter)) }); i >= 0 {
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
	cell = strings.TrimPrefix(strings.Trim(cell, ` ="'`), "tel:") // ="010" and '010 are how spreadsheets keep a zero
	if scientific.MatchString(cell) {
		return number.Digits{}, fmt.Errorf("a spreadsheet has rounded the number to %s: format the column as text, and enter it again", cell)
	}
	return plan.ParseDN(decimalPoint.ReplaceAllString(cell, "$1"))
}
