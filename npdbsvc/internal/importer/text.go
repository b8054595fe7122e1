package importer

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/portlab-ss7/portlab/internal/textenc"
)

const (
	maxRowBytes = 64 << 10
	maxCells    = 1024
	delimiters  = ",;\t|"
)

// textTable splits delimited text. encoding/csv would not do: it bounds no row,
// knows no lone CR, and either refuses a quote in a title or lets an unclosed
// one swallow the rows after it.
type textTable struct {
	lines     *bufio.Scanner
	line      int
	delimiter byte
	cells     []string
	// text holds the latest lines, which saves an allocation for each.
	text strings.Builder
}

// openText opens delimited text, XML or statements. It returns the known layout,
// or else one that the start of the text matches, or nil.
func openText(raw *bufio.Reader, known *layout, opts Options) (_ table, _ *layout, err error) {
	mark, _ := raw.Peek(2)
	unicode := len(mark) == 2 && (mark[0] >= 0xef || mark[0] == 0 || mark[1] == 0)
	in, sample, err := decode(raw, opts.Encoding)
	if err != nil {
		return nil, nil, err
	}
	if known == nil {
		known = recogniseText(sample)
	}
	l := cmp.Or(known, new(layout))
	decoded := unicode || opts.Encoding != ""
	if l.Encoding != "" && !decoded && !isUTF8(sample) {
		decoded = true
		in, sample, err = decode(in, l.Encoding)
		if err != nil {
			return nil, nil, err
		}
	}
	var t table
	name := cmp.Or(opts.Delimiter, l.Delimiter)
	delimiter, ok := delimiterOf(name)
	switch {
	case l.Syntax == statementSyntax:
		t, err = newKeyedTable(statements(newTextTable(in, 0)), known, opts)
	case bytes.IndexByte(sample[:min(len(sample), 1024)], 0) >= 0:
		err = errors.New("the file is not text, gzip, zip or xlsx; if it is UTF-16, say so with --encoding utf-16le or utf-16be")
	case looksLikeXML(sample):
		t, err = openXML(in, sample, decoded, known, opts)
	case name == "":
		t = newTextTable(in, guessDelimiter(sample, known))
	case ok:
		t = newTextTable(in, delimiter)
	default:
		err = fmt.Errorf("--delimiter %q: want one character, or 'tab'", name)
	}
	return t, known, err
}

// decode also returns the start of the text, which is valid until the first read.
func decode(r io.Reader, encoding string) (in *bufio.Reader, sample []byte, err error) {
	decoded, err := textenc.NewReader(r, encoding)
	if err != nil {
		return nil, nil, err
	}
	in = bufio.NewReaderSize(decoded, maxRowBytes)
	sample, err = in.Peek(maxRowBytes)
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return in, sample, err
}

func delimiterOf(name string) (byte, bool) {
	if name == "tab" || name == `\t` {
		return '\t', true
	}
	if len(name) != 1 || strings.ContainsAny(name, "\"\r\n") {
		return 0, false
	}
	return name[0], true
}

func newTextTable(r io.Reader, delimiter byte) *textTable {
	lines := bufio.NewScanner(r)
	lines.Buffer(make([]byte, maxRowBytes), maxRowBytes)
	lines.Split(splitLines)
	return &textTable{lines: lines, delimiter: delimiter}
}

// guessDelimiter picks the one that gives a header, or else the most rows that look like records.
func guessDelimiter(sample []byte, known *layout) byte {
	best, bestScore := delimiters[0], 0
	for _, delimiter := range []byte(delimiters) {
		head, _ := readHead(newTextTable(bytes.NewReader(sample), delimiter)) // the sample may end in mid-row
		score := 0
		if known == nil && recogniseHeader(head).name != "" {
			return delimiter
		}
		for _, r := range head {
			if len(r.cells) > 1 && !r.comment() && (isHeader(r) || known != nil && known.fits(r)) {
				score += maxHeadRows * maxCells
			} else if r.filled() > 1 && !r.comment() {
				score += r.numericCells()
			}
		}
		if score > bestScore {
			best, bestScore = delimiter, score
		}
	}
	return best
}

// splitLines ends a line at LF, CRLF or CR.
func splitLines(data []byte, atEOF bool) (advance int, line []byte, err error) {
	// Searching a short stretch at a time keeps files with only one of the two bytes linear.
	const stretch = 128
	for from := 0; from < len(data); from += stretch {
		part := data[from:min(from+stretch, len(data))]
		end := bytes.IndexByte(part, '\n')
		if end >= 0 {
			part = part[:end]
		}
		if cr := bytes.IndexByte(part, '\r'); cr >= 0 {
			end = cr
		}
		if end < 0 {
			continue
		}
		end += from
		switch {
		case bytes.HasPrefix(data[end:], []byte("\r\n")):
			return end + 2, data[:end], nil
		case data[end] == '\r' && end+1 == len(data) && !atEOF:
			return 0, nil, nil
		}
		return end + 1, data[:end], nil
	}
	if atEOF && len(data) > 0 {
		return len(data), data, nil
	}
	return 0, nil, nil
}

func (t *textTable) readLine() (string, error) {
	more := t.lines.Scan()
	t.line++
	// The scanner gives what it has of a line that a fault cut short, so look for the fault first.
	switch err := t.lines.Err(); {
	case errors.Is(err, bufio.ErrTooLong):
		return "", atLine(t.line, fmt.Errorf("it is longer than %d bytes", maxRowBytes))
	case err != nil:
		return "", err
	case !more:
		return "", io.EOF
	}
	line := t.lines.Bytes()
	if t.text.Len()+len(line) > t.text.Cap() {
		t.text.Reset()
		t.text.Grow(max(len(line), 16<<10))
	}
	t.text.Write(line)
	return t.text.String()[t.text.Len()-len(line):], nil
}

func (t *textTable) next() (row, error) {
	rest, err := t.readLine()
	if err != nil {
		return row{}, err
	}
	start, comment := t.line, strings.HasPrefix(rest, "# ")
	t.cells = t.cells[:0]
	for more := true; more; {
		var quoted string
		if inner, ok := t.cutOpeningQuote(rest); ok && !comment {
			quoted, rest, err = t.readQuoted(inner)
			if err != nil {
				return row{}, atLine(start, err)
			}
		}
		cell := rest
		end := strings.IndexByte(rest, t.delimiter)
		more = end >= 0
		if more {
			cell, rest = rest[:end], rest[end+1:]
		}
		if quoted != "" {
			cell = quoted + cell
		}
		cell = tidy(cell)
		if len(t.cells) < maxCells {
			t.cells = append(t.cells, cell)
		} else if cell != "" {
			return row{}, atLine(start, fmt.Errorf("it has more than %d columns", maxCells))
		}
	}
	return row{line: start, cells: t.cells, delimiter: t.delimiter}, nil
}

func (t *textTable) cutOpeningQuote(s string) (string, bool) {
	for s != "" && s[0] == ' ' && t.delimiter != ' ' {
		s = s[1:]
	}
	return strings.CutPrefix(s, `"`)
}

var errOpenQuote = errors.New("a quotation mark is never closed")

// readQuoted reads up to the closing quote, over as many lines as it takes.
func (t *textTable) readQuoted(s string) (cell, rest string, err error) {
	var text []byte
	for start := t.line; len(text) <= maxRowBytes; {
		before, after, found := strings.Cut(s, `"`)
		switch {
		case !found:
			text = append(append(text, s...), '\n')
			s, err = t.readLine()
			if errors.Is(err, io.EOF) {
				return "", "", errOpenQuote
			} else if err != nil {
				return "", "", err
			}
		case strings.HasPrefix(after, `"`):
			text, s = append(append(text, before...), '"'), after[1:]
		case t.line > start && after != "" && after[0] != t.delimiter:
			return "", "", errOpenQuote // this one opens a cell of a later row
		default:
			return string(text) + before, after, nil
		}
	}
	return "", "", errOpenQuote
}

func (*textTable) datesSince1904() bool { return false }
func (*textTable) close()               {}
