// Package importer reads portability records from files as people have them.
// Its errors name the line, the cause and, where there is one, the flag of
// "portlab npdb import" that settles it.
package importer

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/portlab-ss7/portlab/npdbsvc/internal/store"
	"github.com/portlab-ss7/portlab/number"
)

// Options settle what a file leaves open. The zero value suits most files.
// npdbsvc.ImportOptions has the same fields, and explains them.
type Options struct {
	Replace         bool
	Encoding        string
	Delimiter       string
	Sheet           string
	Columns         []string
	Carriers        map[string]number.Digits
	Donors          map[number.Digits]number.Digits
	Numbers         string
	BlockBelow      int
	ExpandExponents bool
	DateOrder       string
	OnConflict      string
	SkipBad         func(error)
}

// Result says what an import did. npdbsvc.ImportResult has the same fields.
type Result struct {
	Rows     int
	Stored   int
	Skipped  int
	Restored int
}

var ties = map[string]store.Tie{"": store.TieRefuse, "refuse": store.TieRefuse, "first": store.TieFirst, "last": store.TieLast}

// Import reads all of r, then changes the database in one step or not at all.
func Import(ctx context.Context, db *store.Store, r io.Reader, opts Options) (Result, error) {
	tie, ok := ties[opts.OnConflict]
	if !ok {
		return Result{}, fmt.Errorf("--on-conflict %q: want refuse, first or last", opts.OnConflict)
	}
	im, err := newImporter(db.Plan(), opts)
	if err != nil {
		return Result{}, err
	}
	im.sorter = db.NewSorter()
	defer im.sorter.Close()
	if err := im.read(ctx, r); err != nil {
		return Result{}, err
	}
	im.result.Stored, err = db.Load(ctx, im.sorter, store.LoadOptions{Replace: opts.Replace, Tie: tie})
	if _, conflict := errors.AsType[*store.ConflictError](err); conflict {
		err = fmt.Errorf("%w: settle it with --on-conflict first or --on-conflict last", err)
	}
	if err != nil {
		return Result{}, err
	}
	return im.result, nil
}

// maxWaiting bounds the rows kept until a later one shows the order of day and month.
const maxWaiting = 1 << 20

type importer struct {
	opts    Options
	plan    number.Plan
	layout  layout
	numbers numberReader
	rns     rnReader
	dates   dateReader
	waiting []waitingRow
	sorter  *store.Sorter
	result  Result
}

type waitingRow struct {
	record store.Record
	line   int
	date   string
}

func newImporter(plan number.Plan, opts Options) (*importer, error) {
	numbers, err := newNumberReader(plan, opts)
	if err != nil {
		return nil, err
	}
	dates, err := newDateReader(opts.DateOrder)
	if err != nil {
		return nil, err
	}
	return &importer{opts: opts, plan: plan, numbers: numbers, rns: newRNReader(opts.Carriers), dates: dates}, nil
}

func (im *importer) read(ctx context.Context, r io.Reader) error {
	table, err := openTable(r, im.opts)
	if err != nil {
		return err
	}
	defer table.close()
	im.dates.since1904 = table.datesSince1904()
	head, err := readHead(table)
	if err != nil {
		return err
	}
	im.layout, head, err = findLayout(head, im.opts)
	if err != nil {
		return err
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	for _, next := range head {
		if err := im.take(next); err != nil {
			return err
		}
	}
	for count := 0; ; count++ {
		next, err := table.next()
		if errors.Is(err, io.EOF) {
			return im.finish()
		}
		if err != nil {
			return err
		}
		if count%4096 == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		if err := im.take(next); err != nil {
			return err
		}
	}
}

func (im *importer) take(r row) error {
	if r.blank() || r.comment() {
		return nil
	}
	record, restored, err := im.parse(r)
	waits := errors.Is(err, errDateOrder)
	if err != nil && !waits {
		return im.reject(r, err)
	}
	im.result.Rows++
	if restored {
		im.result.Restored++
	}
	if len(im.waiting) > 0 && im.dates.settled() {
		if err := im.release(); err != nil {
			return err
		}
	}
	if !waits {
		return im.add(record, r.line)
	}
	im.waiting = append(im.waiting, waitingRow{record, r.line, strings.Clone(im.layout.cell(r, roleDate))})
	if len(im.waiting) > maxWaiting {
		return im.release()
	}
	return nil
}

func (im *importer) add(record store.Record, line int) error {
	return atLine(line, im.sorter.Add(record, line))
}

func (im *importer) reject(r row, cause error) error {
	if again, ok := headerLayout(r); ok && again.columns == im.layout.columns {
		return nil // files joined together, or a header on each printed page
	}
	err := atLine(r.line, cause)
	if _, ambiguous := errors.AsType[ambiguity](cause); ambiguous {
		return err
	}
	if im.opts.SkipBad == nil {
		return fmt.Errorf("%w (--skip-bad leaves out such rows)", err)
	}
	im.result.Skipped++
	im.opts.SkipBad(err)
	return nil
}

// release adds the rows that waited for the order of day and month.
func (im *importer) release() (err error) {
	for _, w := range im.waiting {
		w.record.PortedAt, err = im.dates.read(w.date)
		if errors.Is(err, errDateOrder) {
			err = im.dates.unsettled(w.date)
		}
		if err != nil {
			return atLine(w.line, err)
		}
		if err := im.add(w.record, w.line); err != nil {
			return err
		}
	}
	im.waiting = nil
	return nil
}

func (im *importer) finish() error {
	if im.result.Rows == 0 && im.result.Skipped > 0 {
		return fmt.Errorf("none of the %d rows could be read", im.result.Skipped)
	}
	return im.release()
}

// parse reads the date last, so that with errDateOrder the rest of the record is good.
func (im *importer) parse(r row) (record store.Record, restored bool, err error) {
	if err := im.layout.checkWidth(r); err != nil {
		return record, false, err
	}
	key, restored, err := im.numbers.read(im.layout.cell(r, roleDN))
	if err != nil {
		return record, false, err
	}
	record.DN, record.Block = key.DN, key.Block
	record.Donor, err = im.rn(r, roleDonor)
	if err != nil {
		return record, false, fmt.Errorf("donor: %w", err)
	}
	record.Recipient, err = im.rn(r, roleRecipient)
	if err != nil {
		return record, false, fmt.Errorf("recipient: %w", err)
	}
	if len(im.opts.Donors) > 0 {
		for n := record.DN.Len(); n > 0 && record.Donor.IsZero(); n-- {
			record.Donor = im.opts.Donors[record.DN.Head(n)]
		}
	}
	if err := record.Check(im.plan); err != nil {
		return record, false, err
	}
	record.PortedAt, err = im.dates.read(im.layout.cell(r, roleDate))
	return record, restored, err
}

func (im *importer) rn(r row, role role) (number.Digits, error) {
	return im.rns.read(im.layout.cell(r, role), im.layout.holdsRN[role])
}

// ambiguity is an error that a flag settles. --skip-bad does not hide it, since the row is not bad.
type ambiguity struct{ error }

func ambiguous(format string, args ...any) error { return ambiguity{fmt.Errorf(format, args...)} }

func atLine(line int, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("line %d: %w", line, err)
}

// maxHeadRows is how many rows that are not blank may come before the header or the first record.
const maxHeadRows = 200

func readHead(t table) (head []row, err error) {
	for len(head) < maxHeadRows {
		r, err := t.next()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return head, err
		}
		if !r.blank() {
			r.cells = slices.Clone(r.cells)
			head = append(head, r)
		}
	}
	return head, nil
}

// validYear also keeps a misplaced number from passing as a date.
func validYear(t time.Time) bool { return t.UTC().Year() >= 1900 && t.UTC().Year() <= 9999 }
