package importer

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"
)

// table is a file as rows of cells.
type table interface {
	// next returns a row whose slice of cells is valid until the next call, or io.EOF.
	next() (row, error)
	datesSince1904() bool
	close()
}

type row struct {
	line  int
	cells []string
	// ragged says that empty cells at the end are left out, as in a spreadsheet.
	ragged bool
	// keyed says that the file names each field, so its first row is a header.
	keyed bool
	// delimiter is 0 in a spreadsheet.
	delimiter byte
}

func (r row) cell(i int) string {
	if i < 0 || i >= len(r.cells) {
		return ""
	}
	return r.cells[i]
}

// first returns the place of the first cell that is not empty, or -1.
func (r row) first() int {
	for i, c := range r.cells {
		if c != "" {
			return i
		}
	}
	return -1
}

func (r row) blank() bool { return r.first() < 0 }

func (r row) filled() (n int) {
	for _, c := range r.cells {
		if c != "" {
			n++
		}
	}
	return n
}

// spreadsheetFault matches what a spreadsheet prints in place of a value.
var spreadsheetFault = regexp.MustCompile(`^(#+|#N/A|#[A-Z/0]+[!?])$`)

func (r row) comment() bool {
	first := r.cell(0)
	return strings.HasPrefix(first, "#") && (r.filled() == 1 || !spreadsheetFault.MatchString(first))
}

// tidy trims a cell, and undoes the ways of telling a spreadsheet that digits are text.
func tidy(cell string) string {
	plain := func(c byte) bool { return c >= '*' && c != '=' && c < utf8.RuneSelf }
	if cell == "" || plain(cell[0]) && plain(cell[len(cell)-1]) {
		return cell
	}
	const endOfFile = 0x1a // from DOS
	cell = strings.TrimFunc(cell, func(r rune) bool { return unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) || r == endOfFile })
	if inner, ok := strings.CutPrefix(cell, `="`); ok {
		return strings.TrimSuffix(inner, `"`)
	}
	if inner, ok := strings.CutPrefix(cell, "'"); ok {
		return strings.TrimSuffix(inner, "'")
	}
	return cell
}

// otherFormats are files that people may try, with what to do about each.
var otherFormats = map[string]string{
	"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password: save it as .xlsx or CSV",
	"\xfd7zXZ":         "packed with xz: unpack it first",
	"\x28\xb5\x2f\xfd": "packed with zstd: unpack it first",
	"BZh":              "packed with bzip2: unpack it first",
	"7z\xbc\xaf":       "a 7z archive: unpack it first",
	"%PDF":             "a PDF document, not a table",
	gzipMagic:          "packed twice: unpack it first",
}

const gzipMagic = "\x1f\x8b"

// unpack undoes gzip. It tells the kind of file by its content, never by its name.
func unpack(r io.Reader) (*bufio.Reader, error) {
	in := bufio.NewReader(r)
	if startsWith(in, gzipMagic) {
		packed := &countingReader{r: in}
		unpacked, err := gzip.NewReader(packed)
		if err != nil {
			return nil, damagedGzip(err)
		}
		in = bufio.NewReader(&gzipLimit{packed: packed, unpacked: countingReader{r: unpacked}})
	}
	for magic, advice := range otherFormats {
		if startsWith(in, magic) {
			return nil, errors.New("the file is " + advice)
		}
	}
	return in, nil
}

func startsWith(r *bufio.Reader, magic string) bool {
	head, _ := r.Peek(len(magic)) // a fault shows again at the next read
	return bytes.Equal(head, []byte(magic))
}

// Tables of numbers pack about 3 to 30 times. Far more than that is a bomb.
const (
	maxPackRatio  = 200
	freeUnpacking = 16 << 20
)

var errPackRatio = fmt.Errorf("the file unpacks to more than %d times its size, as no table of numbers does: unpack it yourself if you trust it", maxPackRatio)

func exceedsPackRatio(packed, unpacked int64) bool {
	return unpacked > freeUnpacking+maxPackRatio*packed
}

type countingReader struct {
	r io.Reader
	n int64
}

func (c *countingReader) Read(b []byte) (int, error) {
	n, err := c.r.Read(b)
	c.n += int64(n)
	return n, err
}

type gzipLimit struct {
	packed   *countingReader
	unpacked countingReader
}

func (g *gzipLimit) Read(b []byte) (int, error) {
	if exceedsPackRatio(g.packed.n, g.unpacked.n) {
		return 0, errPackRatio
	}
	n, err := g.unpacked.Read(b)
	if err != nil && !errors.Is(err, io.EOF) {
		err = damagedGzip(err)
	}
	return n, err
}

func damagedGzip(err error) error {
	return fmt.Errorf("the gzip file is damaged or cut short: %w", err)
}
