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

const (
	// maxWaiting bounds the rows kept until a later one shows the order of day and month.
	maxWaiting = 1 << 20
	// maxBatches bounds the files of an import, and the runs of dated or undated rows in lists of actions.
	maxBatches = 1 << 16
)

// file turns the rows of one table into changes.
type file struct {
	*importer
	name    string
	mapping mapping
	layout  *layout // never nil
	numbers numberReader
	dates   dateReader
	words   words
	tie     store.Tie

	batch *store.Batch
	// dated says whether the batch's rows have dates, in a list of actions.
	dated bool
	// ended has the expired rows that no date puts in order. It goes before the file's other batches.
	ended *store.Batch

	waiting       []change
	rows, skipped int
}

// change is a row that has been read, but for its dates.
type change struct {
	store.Change
	last              number.Digits // of a range
	line              int
	date, from, until string
}

func (im *importer) readTable(ctx context.Context, name string, t table, known *layout) error {
	defer t.close()
	head, err := readHead(t)
	if err != nil {
		return err
	}
	f := &file{importer: im, name: name, layout: known}
	if known == nil {
		f.layout = recogniseHeader(head)
	}
	head, err = f.start(head)
	if err == nil {
		f.dates.since1904 = t.datesSince1904()
		err = f.readRows(ctx, head, t)
	}
	if f.layout.name != "" {
		return named("read as "+f.layout.name, err)
	}
	return err
}

// start works out how to read the rows, and returns those of the head that hold records.
func (f *file) start(head []row) (records []row, err error) {
	opts := f.layout.defaults(f.opts)
	if code := f.layout.country; !code.IsZero() && code != f.plan.CountryCode {
		return nil, &CountryError{Layout: code, Database: f.plan.CountryCode}
	}
	f.numbers, err = newNumberReader(f.plan, opts)
	if err != nil {
		return nil, err
	}
	f.numbers.warn = f.warn
	f.dates, err = newDateReader(opts.DateOrder)
	if err != nil {
		return nil, err
	}
	f.words, err = newWords(opts.Values)
	if err != nil {
		return nil, err
	}
	opts.Delete = opts.Delete || f.layout.Deletes
	f.mapping, records, err = finder{opts, f.layout, &f.numbers}.find(head)
	if err != nil {
		return nil, err
	}
	f.numbers.shape = f.mapping.shape
	f.numbers.split = f.mapping.has(roleArea) || len(f.mapping.columns[roleDN]) > 1
	f.tie = ties[opts.OnConflict]
	if opts.OnConflict == "" && f.mapping.has(roleAction) {
		f.tie = store.TieLast
	}
	f.reportColumns()
	if f.mapping.has(roleValidUntil) {
		if err := f.nextBatch(); err != nil {
			return nil, err
		}
		f.ended = f.batch
	}
	return records, f.nextBatch()
}

func (f *file) nextBatch() error {
	if len(f.batches) == maxBatches {
		return ambiguous("an import takes at most %d files, or runs of actions with and without dates: split it", maxBatches)
	}
	if f.batch != nil {
		f.batch.Pack()
	}
	f.batch = f.db.NewBatch()
	f.batch.Name, f.batch.Tie = f.name, f.tie
	f.batches = append(f.batches, f.batch)
	return nil
}

func (f *file) readRows(ctx context.Context, head []row, t table) error {
	for count := 0; ; count++ {
		if count%4096 == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		var next row
		var err error
		if count < len(head) {
			next = head[count]
		} else {
			next, err = t.next()
		}
		if err == nil {
			err = f.take(next)
		}
		if errors.Is(err, io.EOF) {
			return f.finish()
		}
		if err != nil {
			return err
		}
	}
}

func (f *file) finish() error {
	if f.rows == 0 && f.skipped > 0 {
		return fmt.Errorf("none of the %d rows could be read", f.skipped)
	}
	err := f.release()
	f.batch.Pack()
	return err
}

func (f *file) take(r row) error {
	if r.blank() || r.comment() {
		return nil
	}
	c := change{line: r.line}
	f.numbers.line = r.line
	err := f.parse(r, &c)
	switch {
	case err == nil:
		err = f.addOrWait(&c)
	case errors.Is(err, errLeftOut):
		f.leaveOut(r.line, "by its action or status")
		return nil
	}
	if err != nil {
		return f.reject(r, err)
	}
	if len(f.waiting) > maxWaiting || len(f.waiting) > 0 && f.dates.settled() {
		return f.release()
	}
	return nil
}

func (f *file) reject(r row, cause error) error {
	if f.mapping.repeatsHeader(r) {
		return nil // files joined together, or a header on each printed page
	}
	err := atLine(r.line, cause)
	if _, ambiguous := errors.AsType[ambiguity](cause); ambiguous {
		return err
	}
	if f.opts.SkipBad == nil {
		return fmt.Errorf("%w (--skip-bad leaves out such rows)", err)
	}
	f.skipped++
	f.result.Skipped++
	f.opts.SkipBad(named(f.name, err))
	return nil
}

// parse reads all but the dates.
func (f *file) parse(r row, c *change) (err error) {
	m := &f.mapping
	if err := m.checkWidth(r); err != nil {
		return err
	}
	c.Delete = m.deletes
	if !m.plain {
		if err := f.readEffect(r, c); err != nil {
			return err
		}
		c.from, c.until = m.cell(r, roleValidFrom), m.cell(r, roleValidUntil)
	}
	c.date = m.cell(r, roleDate)
	numbers, err := f.numbers.readRow(m, r)
	if err != nil {
		return err
	}
	if err := m.checkUnread(r); err != nil {
		return err
	}
	record := &c.Record
	record.DN, record.Block, record.Length, c.last = numbers.DN, numbers.Block, numbers.Length, numbers.last
	if !c.Delete {
		err = f.readRNs(r, record)
	}
	if err == nil && numbers.restored {
		f.result.Restored++
	}
	return err
}

func (f *file) readRNs(r row, record *store.Record) (err error) {
	m := &f.mapping
	record.Donor, err = f.rns.read(m.cell(r, roleDonor), m.holdsRN[roleDonor])
	if err != nil {
		return fmt.Errorf("donor: %w", err)
	}
	recipient := m.cell(r, roleRecipient)
	if m.rnPrefix != "" && recipient != "" {
		recipient = m.rnPrefix + recipient
	}
	record.Recipient, err = f.rns.read(recipient, m.holdsRN[roleRecipient])
	if err != nil {
		return fmt.Errorf("recipient: %w", err)
	}
	if len(f.opts.Donors) > 0 {
		for n := record.DN.Len(); n > 0 && record.Donor.IsZero(); n-- {
			record.Donor = f.opts.Donors[record.DN.Head(n)]
		}
	}
	return nil
}

// addOrWait keeps a change back while the order of day and month is open.
// In a list of actions, so does any change that follows one.
func (f *file) addOrWait(c *change) error {
	valid, err := f.readDates(c)
	if err == nil && (len(f.waiting) == 0 || !f.mapping.has(roleAction)) {
		return f.add(c, valid)
	}
	if err != nil && !errors.Is(err, errDateOrder) {
		return err
	}
	if err := f.check(c); err != nil {
		return err
	}
	c.date, c.from, c.until = strings.Clone(c.date), strings.Clone(c.from), strings.Clone(c.until)
	f.waiting = append(f.waiting, *c)
	return nil
}

func (f *file) check(c *change) error {
	record := c.Record
	if c.Delete {
		record.Recipient = record.DN
	}
	return record.Check(f.plan)
}

// release adds the rows that waited for the order of day and month.
func (f *file) release() error {
	for i := range f.waiting {
		c := &f.waiting[i]
		valid, err := f.readDates(c)
		if errors.Is(err, errDateOrder) {
			err = f.dates.unsettled()
		}
		if err == nil {
			err = f.add(c, valid)
		}
		if err != nil {
			return atLine(c.line, err)
		}
	}
	f.waiting = nil
	return nil
}

func (f *file) add(c *change, valid validity) error {
	if valid == notYetValid {
		f.leaveOut(c.line, "since it is not yet valid")
		return nil
	}
	c.Delete = c.Delete || valid == expired
	dated := !c.Record.PortedAt.IsZero()
	if f.mapping.has(roleAction) && dated != f.dated && f.rows > 0 {
		// No date puts such rows in order, so their places must.
		if err := f.nextBatch(); err != nil {
			return err
		}
	}
	f.dated = dated
	batch := f.batch
	if valid == expired && !dated {
		batch = f.ended
	}
	if err := batch.Add(c.Change, c.last, c.line); err != nil {
		if f.check(c) == nil {
			return ambiguity{err} // a limit, and no fault of this row
		}
		return err
	}
	f.rows++
	f.result.Rows++
	if f.rows <= shownRecords {
		f.reportChange(c)
	}
	if c.last.IsZero() {
		return nil
	}
	return f.countRange(number.Range{First: c.Record.DN, Last: c.last})
}

func (f *file) countRange(r number.Range) error {
	f.result.Ranges++
	f.result.InRanges += int64(r.Count())
	for range r.Prefixes() {
		f.rangeRecords++
	}
	if f.rangeRecords > maxRangeRecords {
		return ambiguous("the ranges of one import take at most %d records: split it", maxRangeRecords)
	}
	return nil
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
func validYear(t time.Time) bool {
	year := t.UTC().Year()
	return year >= 1900 && year <= 9999
}
