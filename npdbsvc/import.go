package npdbsvc

import (
	"context"
	"io"
	"os"
	"time"

	"github.com/portlab-ss7/portlab/npdbsvc/internal/importer"
)

// ImportOptions settle what a file leaves open. The zero value suits most
// files. Errors refer to each option by its flag in "portlab npdb import":
// DateOrder is --date-order, and so on.
type ImportOptions struct {
	// Replace drops the present content. Otherwise the file is merged into it,
	// and a stored record that the file also has stays only if its date is later.
	Replace bool
	// Encoding names the code page of a file that is not Unicode, such as cp949.
	Encoding string
	// Delimiter is one character, or "tab".
	Delimiter string
	// Sheet names a workbook's sheet.
	Sheet string
	// Columns names the columns in order, with "-" for one to ignore.
	Columns []string
	// Carriers gives the RN of each carrier name or id.
	Carriers map[string]Digits
	// Donors gives the RN that holds each range, for rows with no donor.
	Donors map[Digits]Digits
	// Numbers says whether digits with no plus sign are "national" or "international".
	Numbers string
	// BlockBelow makes a block of each DN that has fewer digits than this.
	BlockBelow int
	// ExpandExponents takes a DN such as 1.098E+09 at face value.
	ExpandExponents bool
	// DateOrder is "dmy", "mdy" or "ymd".
	DateOrder string
	// OnConflict is "first" or "last": the row that wins when one number has two
	// with the same latest date. Otherwise such a file is refused.
	OnConflict string
	// SkipBad, if set, is told of each row that cannot be read, and the import goes on without it.
	SkipBad func(error)
	// Layout names one of ImportLayouts, or a layout file. Without it, a layout is recognised from the content.
	Layout string
	// IgnoreColumns dismisses columns, each by its heading or its place from 1.
	IgnoreColumns []string
	// Values says what words in an action or status column mean: "port", "delete" or "skip".
	Values map[string]string
	// Members is a pattern, as for path.Match, of the files to read in a zip archive.
	Members string
	// Delete makes a deletion of every row.
	Delete bool
	// AsOf is the time at which rows must be valid. The zero time means now.
	AsOf time.Time
	// AllowEmpty lets Replace leave a database with no record.
	AllowEmpty bool
	// Report, if set, gets lines of text on the plan, the use of each column, the first records, and any warnings.
	Report io.Writer
}

// ImportResult says what an import did.
type ImportResult struct {
	// Rows is the number of records, ranges and deletions in the files.
	Rows int
	// Stored is Rows less the deletions, and those that a later date or a repeat overruled.
	Stored int
	// Skipped counts the rows given to SkipBad.
	Skipped int
	// Restored counts the numbers whose trunk prefix was put back.
	Restored int
	// Deleted counts the deletions that nothing overruled, whether or not their numbers were stored.
	Deleted int
	// LeftOut counts the rows that their status voids, or that are not yet valid. They are not among Rows.
	LeftOut int
	// Ranges counts the rows that are ranges, and InRanges their numbers.
	Ranges   int
	InRanges int64
}

// ImportInput is one file of an import. Its name, which may be empty, starts its errors.
//
// Fields: Name string; Reader io.Reader.
type ImportInput = importer.Input

// ImportLayout describes a layout that comes with portlab.
//
// Fields: Name, Title, Basis string.
type ImportLayout = importer.LayoutInfo

// CountryError reports a file whose layout has another country code than the database.
//
// Fields: Layout, Database number.Digits.
type CountryError = importer.CountryError

// ErrWouldEmpty reports an import that would replace some records by none, without AllowEmpty.
var ErrWouldEmpty = importer.ErrWouldEmpty

// ImportLayouts lists the layouts that come with portlab.
func ImportLayouts() []ImportLayout { return importer.Layouts() }

// WithoutImportFlags rewrites an import's error for a program that has none of the
// flags of "portlab npdb import". Advice that names one gives way to the advice given here.
func WithoutImportFlags(err error, advice string) error { return importer.WithoutFlags(err, advice) }

// Import reads a table of records: delimited text, XML, gzip, zip or xlsx. It changes
// the database in one step or not at all, and queries are answered meanwhile. Of
// several rows for one number the latest date wins.
func (db *DB) Import(ctx context.Context, r io.Reader, opts ImportOptions) (ImportResult, error) {
	return db.ImportAll(ctx, []ImportInput{{Reader: r}}, opts)
}

// ImportAll imports several files in one step. Each is merged into the result of those before it.
func (db *DB) ImportAll(ctx context.Context, inputs []ImportInput, opts ImportOptions) (ImportResult, error) {
	result, err := importer.Import(ctx, db.store, inputs, importer.Options(opts))
	return ImportResult(result), err
}

// ImportFile is Import from a named file.
func (db *DB) ImportFile(ctx context.Context, path string, opts ImportOptions) (ImportResult, error) {
	f, err := os.Open(path)
	if err != nil {
		return ImportResult{}, err
	}
	defer f.Close()
	return db.ImportAll(ctx, []ImportInput{{Name: path, Reader: f}}, opts)
}

// ReadCarriers reads a map for ImportOptions.Carriers: on each line a carrier's
// name or id, a delimiter and an RN. The encoding is as in ImportOptions.
func ReadCarriers(r io.Reader, encoding string) (map[string]Digits, error) {
	return importer.ReadCarriers(r, encoding)
}
