// Package importer reads portability records from files as people have them.
// Its errors name the line, the cause and, where there is one, the flag of
// "portlab npdb import" that settles it. That advice comes last: see [WithoutFlags].
//
// A column with no use is judged by its heading and its first 200 rows, and a word such as DELETE
// in it stops the import in any row. The values under from and to, or start and end, decide
// whether they are a range, a period, or the donor and the recipient. A range is stored as the
// fewest sized blocks and numbers. The first 1,000 numbers of each length are looked at for one
// that seems foreign, or short enough to be a prefix.
//
// A layout that comes with portlab is recognised by its key match, a regular expression for a
// file's first 4 KiB, or else by its headings. A layout's encoding applies only to a file whose
// first 64 KiB are not UTF-8. A pipe cannot give a new database its country.
package importer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"regexp"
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
	Layout          string
	IgnoreColumns   []string
	Values          map[string]string
	Members         string
	Delete          bool
	AsOf            time.Time
	AllowEmpty      bool
	Report          io.Writer
}

// Result says what an import did. npdbsvc.ImportResult has the same fields.
type Result struct {
	Rows     int
	Stored   int
	Skipped  int
	Restored int
	Deleted  int
	LeftOut  int
	Ranges   int
	InRanges int64
}

// Input is one file. Its name, which may be empty, starts its errors.
type Input struct {
	Name   string
	Reader io.Reader
}

// ErrWouldEmpty reports a replacement that would leave no record.
var ErrWouldEmpty = fmt.Errorf("%w: if that is meant, add --allow-empty", store.ErrWouldEmpty)

var ties = map[string]store.Tie{"": store.TieRefuse, "refuse": store.TieRefuse, "first": store.TieFirst, "last": store.TieLast}

// Import reads all the inputs, then changes the database in one step or not at all.
func Import(ctx context.Context, db *store.Store, inputs []Input, opts Options) (Result, error) {
	im, err := newImporter(db, opts)
	if err != nil {
		return Result{}, err
	}
	defer im.close()
	im.reportPlan(db.View().Len())
	for _, in := range inputs {
		if err := im.read(ctx, in, false); err != nil {
			return Result{}, named(in.Name, err)
		}
	}
	counts, err := db.LoadBatches(ctx, im.batches, store.LoadOptions{Replace: opts.Replace, KeepSome: !opts.AllowEmpty})
	switch {
	case errors.Is(err, store.ErrConflict):
		return Result{}, fmt.Errorf("%w: settle it with --on-conflict first or --on-conflict last", err)
	case errors.Is(err, store.ErrWouldEmpty):
		return Result{}, ErrWouldEmpty
	case err != nil:
		return Result{}, err
	}
	im.result.Stored, im.result.Deleted = counts.Stored, counts.Deleted
	return im.result, nil
}

// importer holds what the files of one import share.
type importer struct {
	opts    Options
	db      *store.Store
	plan    number.Plan
	layout  *layout // if one was named
	rns     rnReader
	batches []*store.Batch
	// rangeRecords counts the records that the ranges so far will take.
	rangeRecords int
	result       Result
}

func newImporter(db *store.Store, opts Options) (im *importer, err error) {
	if _, ok := ties[opts.OnConflict]; !ok {
		return nil, fmt.Errorf("--on-conflict %q: want refuse, first or last", opts.OnConflict)
	}
	opts.AsOf = cmp.Or(opts.AsOf, time.Now())
	if opts.Report == nil {
		opts.Report = io.Discard
	}
	im = &importer{opts: opts, db: db, plan: db.Plan(), rns: newRNReader(opts.Carriers)}
	if opts.Layout != "" {
		im.layout, err = openLayout(opts.Layout)
	}
	return im, err
}

func (im *importer) close() {
	for _, b := range im.batches {
		b.Close()
	}
}

// read takes in a file, or each file of a zip archive.
func (im *importer) read(ctx context.Context, in Input, inArchive bool) error {
	content, err := unpack(in.Reader)
	if err != nil {
		return err
	}
	if !startsWith(content, zipMagic) {
		table, layout, err := openText(content, im.layout, im.opts)
		if err != nil {
			return err
		}
		return im.readTable(ctx, in.Name, table, layout)
	}
	archive, err := openArchive(content)
	if err != nil {
		return err
	}
	defer archive.close()
	switch {
	case archive.isWorkbook():
		table, err := openWorkbook(archive, im.opts.Sheet)
		if err != nil {
			return err
		}
		return im.readTable(ctx, in.Name, table, im.layout)
	case inArchive:
		return errors.New("it is a zip archive inside another: unpack the outer one first")
	}
	return archive.eachMember(im.opts.Members, func(name string, r io.Reader) error {
		return im.read(ctx, Input{strings.TrimPrefix(in.Name+": "+name, ": "), r}, true)
	})
}

// flagAdvice matches the last clauses of a message, from the first that names a flag.
var flagAdvice = regexp.MustCompile(`( \(|[:;] [^:;("]* )--[a-z].*$`)

// WithoutFlags rewrites an error of Import for a command that has none of
// import's flags: the advice that names one gives way to the caller's own.
func WithoutFlags(err error, advice string) error {
	if err == nil {
		return nil
	}
	at := flagAdvice.FindStringIndex(err.Error())
	if at == nil {
		return err
	}
	return reworded{err, err.Error()[:at[0]] + "; " + advice}
}

type reworded struct {
	cause error
	text  string
}

func (e reworded) Error() string { return e.text }
func (e reworded) Unwrap() error { return e.cause }

// ambiguity is an error that --skip-bad does not hide, since the row is not bad.
type ambiguity struct{ error }

func (e ambiguity) Unwrap() error { return e.error }

func ambiguous(format string, args ...any) error { return ambiguity{fmt.Errorf(format, args...)} }

func atLine(line int, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("line %d: %w", line, err)
}

func named(name string, err error) error {
	if err == nil || name == "" {
		return err
	}
	return fmt.Errorf("%s: %w", name, err)
}
