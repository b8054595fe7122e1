package numberlist

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"strings"
	"unicode"

	"github.com/portlab-ss7/portlab/internal/filepos"
	"github.com/portlab-ss7/portlab/internal/textenc"
	"github.com/portlab-ss7/portlab/number"
)

// Limits on one file.
const (
	maxSize   = 1 << 30
	maxRow    = 64 << 10
	maxTitles = 1000 // lines before the first number
)

var (
	errTooLarge = errors.New("the file is larger than 1 GiB")
	errLongRow  = fmt.Errorf("a row is longer than %d KiB, or a quotation mark is not closed", maxRow>>10)
)

// withFile gives read the file at a path.
func withFile(path string, read func(io.Reader) error) error {
	at := filepos.Pos{File: path}
	f, err := os.Open(path)
	if e, ok := errors.AsType[*fs.PathError](err); ok {
		return at.Errorf("cannot read the numbers: %w", e.Err)
	}
	defer f.Close()
	info, err := f.Stat()
	if err == nil && info.Size() > maxSize {
		return at.Errorf("%w", errTooLarge)
	}
	return read(f)
}

// lines yields text one line at a time, each ended by LF, with remarks left empty.
type lines struct {
	scanner *bufio.Scanner
	pending []byte
	buffer  []byte
	// number is that of the latest line. size counts all bytes, and row those of the row being read.
	number, size, row int
}

// splitLines ends a line at LF, CR or both.
func splitLines(data []byte, atEOF bool) (int, []byte, error) {
	i := bytes.IndexAny(data, "\r\n")
	switch {
	case i < 0 && atEOF && len(data) > 0:
		return len(data), data, nil
	case i < 0 || data[i] == '\r' && i+1 == len(data) && !atEOF:
		return 0, nil, nil
	case bytes.HasPrefix(data[i:], []byte("\r\n")):
		return i + 2, data[:i], nil
	}
	return i + 1, data[:i], nil
}

// next makes the next line pending.
func (l *lines) next() error {
	if !l.scanner.Scan() {
		err := l.scanner.Err()
		if errors.Is(err, bufio.ErrTooLong) {
			l.number++
			return errLongRow
		}
		return cmp.Or(err, io.EOF)
	}
	line := l.scanner.Bytes()
	l.number++
	l.size += len(line) + 1
	if bytes.HasPrefix(line, []byte("#")) {
		line = nil
	}
	if l.row > 0 || len(line) > 0 {
		l.row += len(line) + 1
	}
	switch {
	case l.size > maxSize+1:
		return errTooLarge
	case l.row > maxRow+1:
		return errLongRow
	}
	l.buffer = append(append(l.buffer[:0], line...), '\n')
	l.pending = l.buffer
	return nil
}

func (l *lines) Read(p []byte) (int, error) {
	if len(l.pending) == 0 {
		if err := l.next(); err != nil {
			return 0, err
		}
	}
	n := copy(p, l.pending)
	l.pending = l.pending[n:]
	return n, nil
}

// table is a file's rows, after any title and headings.
type table struct {
	name  string
	lines lines
	comma rune
	// headings is the last row before the numbers, and headingsAt its place.
	headings   []string
	headingsAt filepos.Pos
}

// openTable passes over titles, up to a row that isHeadings knows or the first that has a number.
// The separator is that row's.
func openTable(r io.Reader, name string, isHeadings func([]string) bool) (*table, error) {
	text, err := textenc.NewReader(r, "")
	if err != nil {
		return nil, filepos.Pos{File: name}.Errorf("%w", err)
	}
	t := &table{name: name, comma: ',', lines: lines{scanner: bufio.NewScanner(text)}}
	t.lines.scanner.Buffer(nil, maxRow+2)
	t.lines.scanner.Split(splitLines)
	for titles := 0; titles <= maxTitles; {
		t.lines.row = 0
		err := t.lines.next()
		switch {
		case errors.Is(err, io.EOF):
			return nil, t.errNoNumbers()
		case err != nil:
			return nil, t.at().Errorf("%w", err)
		case bytes.HasPrefix(t.lines.pending, []byte("PK\x03\x04")):
			return nil, filepos.Pos{File: name}.Errorf("this is a workbook or an archive: save the numbers as CSV or text")
		}
		row := t.splitPending()
		if isBlank(row) {
			continue
		}
		if slices.ContainsFunc(row, isNumberLike) {
			return t, nil
		}
		t.headings, t.headingsAt, t.lines.pending = row, t.at(), nil
		if isHeadings(row) {
			return t, nil
		}
		titles++
	}
	return nil, t.at().Errorf("the first %d lines have no numbers", maxTitles)
}

func (t *table) at() filepos.Pos { return filepos.Pos{File: t.name, Line: t.lines.number} }

func (t *table) errNoNumbers() error {
	return filepos.Pos{File: t.name}.Errorf("the file has no numbers")
}

// splitPending returns the cells of the pending line, and takes its separator.
func (t *table) splitPending() []string {
	line := t.lines.pending
	if len(line) == 1 {
		return nil
	}
	t.comma = ','
	if i := bytes.IndexAny(line, ",;\t|"); i >= 0 {
		t.comma = rune(line[i])
	}
	row, _ := newCSV(bytes.NewReader(line), t.comma).Read() // with lazy quotes, the only error is that there is no row
	return row
}

func newCSV(r io.Reader, comma rune) *csv.Reader {
	rows := csv.NewReader(r)
	rows.Comma, rows.FieldsPerRecord, rows.LazyQuotes, rows.ReuseRecord = comma, -1, true, true
	return rows
}

// hasColumns reports whether the headings are those of a table, and not a title.
func (t *table) hasColumns() bool { return len(t.headings) > 1 && !isBlank(t.headings[1:]) }

// each gives take every row that is not blank, until it fails.
func (t *table) each(take func(row []string, at filepos.Pos) error) error {
	before := t.lines.number
	if len(t.lines.pending) > 0 {
		before--
	}
	rows, taken := newCSV(&t.lines, t.comma), false
	for {
		t.lines.row = len(t.lines.pending)
		row, err := rows.Read()
		switch {
		case errors.Is(err, io.EOF) && !taken:
			return t.errNoNumbers()
		case errors.Is(err, io.EOF):
			return nil
		case err != nil:
			return t.at().Errorf("%w", err)
		case isBlank(row):
			continue
		}
		line, _ := rows.FieldPos(0)
		if err := take(row, filepos.Pos{File: t.name, Line: before + line}); err != nil {
			return err
		}
		taken = true
	}
}

// isBlank also covers remarks, and the line with which a spreadsheet names its separator.
func isBlank(row []string) bool {
	for _, cell := range row {
		text := strings.TrimSpace(cell)
		if text != "" {
			return strings.HasPrefix(text, "#") || strings.HasPrefix(text, "sep=")
		}
	}
	return true
}

// isNumberLike reports whether a cell is meant as a number, so that a mistyped one is not taken for a title.
func isNumberLike(cell string) bool {
	cell, _, _ = strings.Cut(cell, "#")
	_, err := number.Plan{}.Scan(cell)
	return err == nil || len(keep(cell, unicode.IsDigit)) > len(keep(cell, unicode.IsLetter))
}

func keep(s string, wanted func(rune) bool) string {
	return strings.Map(func(r rune) rune {
		if wanted(r) {
			return r
		}
		return -1
	}, s)
}

// findColumn returns the column with the likeliest of some names, which come first, or -1.
func findColumn(headings, names []string) int {
	for _, name := range names {
		letters := keep(name, unicode.IsLetter)
		i := slices.IndexFunc(headings, func(h string) bool { return strings.EqualFold(keep(h, unicode.IsLetter), letters) })
		if i >= 0 {
			return i
		}
	}
	return -1
}

// numberIn returns a cell's number, without a remark or what a spreadsheet did to it.
func numberIn(row []string, column int) (string, error) {
	if column >= len(row) {
		return "", fmt.Errorf("the numbers are in column %d, and this line has only %d", column+1, len(row))
	}
	cell, _, _ := strings.Cut(row[column], "#")
	text, err := number.Unformat(strings.Trim(cell, " \t\u00a0=\"'")) // ="010" and '010 are how spreadsheets keep a zero
	if err != nil {
		return "", fmt.Errorf("%w: format the column as text, and enter it again", err)
	}
	return text, nil
}
