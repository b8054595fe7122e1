package npdbsvc

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"

	"github.com/portlab-ss7/portlab/npdbsvc/internal/store"
)

// Why a write failed. The database is then as it was before.
var (
	ErrInvalidRecord = store.ErrInvalid
	ErrReadOnly      = store.ErrReadOnly
	ErrStorage       = store.ErrStorage
)

// Why a folder cannot be opened.
var (
	ErrNoDatabase  = store.ErrNoDatabase
	ErrInUse       = store.ErrInUse
	ErrDamaged     = store.ErrDamaged
	ErrNewerFormat = store.ErrNewerFormat
	ErrOtherPlan   = errors.New("the database has another numbering plan")
)

// DB is a portability database, in memory or backed by a folder. It is safe for
// concurrent use. Reads never wait for a write, and see all of it or none. With
// a folder, a write is on disk when it returns.
type DB struct {
	store *store.Store
}

var _ Source = (*DB)(nil)

// View is a database at one moment, unchanged by later writes. It is a Source,
// and has DB's Lookup and Len, and also:
//
//	Get(Key) (Record, bool)                       the record with exactly this key
//	All() iter.Seq[Record]                        in the order of Key.Compare
//	Range(from, to Key) iter.Seq[Record]          from <= key < to; a zero Key is an open end
//	CountPorted(prefix Digits, length int) int64  ported numbers of that length under prefix
//	Position() uint64                             as stored by ApplyAt or Replace
type View = store.View

// NewDB returns an empty database in memory. It starts no goroutine and need not be closed.
func NewDB(plan Plan) *DB { return &DB{store.New(plan)} }

// NewTrialDB returns an empty database on which to try one import. It is as if opened with
// WriteOnly, but keeps only the count. A large import is sorted in the system's temporary folder.
func NewTrialDB(plan Plan) *DB { return &DB{store.NewTrial(plan)} }

// OpenOptions say how to open a folder. The zero value opens, for writing, a database that exists.
type OpenOptions struct {
	// Create allows a folder that is missing or has no database yet.
	Create bool
	// ReadOnly loads the content and lets go of the folder at once.
	ReadOnly bool
	// WriteOnly checks the records but leaves them on disk, so that an import of any
	// size takes little memory. Each write reads through the file. The DB has its Plan,
	// Len and position, but reading a record from it panics: use a Reader afterwards.
	WriteOnly bool
	// Plan is a new database's plan, and must equal that of one that exists.
	// The zero Plan means the stored one, or DefaultPlan for a new database.
	Plan Plan
}

// OpenDB loads the database in a folder and checks all of it. While it is open
// for writing, no other process can open the folder.
func OpenDB(dir string, opts OpenOptions) (*DB, error) {
	s, err := store.Open(dir, store.Options{Create: opts.Create, ReadOnly: opts.ReadOnly, WriteOnly: opts.WriteOnly, Plan: cmp.Or(opts.Plan, DefaultPlan())})
	if err != nil {
		return nil, err
	}
	stored := s.Plan()
	if opts.Plan != (Plan{}) && !opts.Plan.SameForm(stored) {
		err := fmt.Errorf("%s: %w: country code %q and trunk prefix %q", dir, ErrOtherPlan, stored.CountryCode, stored.TrunkPrefix)
		return nil, errors.Join(err, s.Close())
	}
	return &DB{s}, nil
}

// Close releases the folder. Reads still work afterwards; writes fail.
func (db *DB) Close() error { return db.store.Close() }

// Plan returns the numbering plan that the DNs are in.
func (db *DB) Plan() Plan { return db.store.Plan() }

// View returns the present content. It costs nothing and need not be released.
func (db *DB) View() *View { return db.store.View() }

// Len returns the number of records. A block is one record.
func (db *DB) Len() int { return db.View().Len() }

// ImportProgress says how far an import has come in its present stage, in records. Total is 0 while the input is read.
//
// Fields: Stage ImportStage; Done, Total int64.
type ImportProgress = store.Progress

// ImportStage is a part of an import. Its String method gives its name in lower case.
type ImportStage = store.Stage

// The stages in order. An import that makes few changes, or none on disk, ends before the last.
const (
	ImportReading = store.Reading
	ImportSorting = store.Sorting
	ImportWriting = store.Writing
)

// ImportProgress reports on a running import or Replace. Its counts are right if only one runs at a time.
func (db *DB) ImportProgress() ImportProgress { return db.store.Progress() }

// Route implements Source.
func (db *DB) Route(dn Digits) (rn Digits, ported bool) { return db.View().Route(dn) }

// Lookup returns the record that decides dn's route: its own, or else that of
// the longest block that it is in. It does not allocate.
func (db *DB) Lookup(dn Digits) (Record, bool) { return db.View().Lookup(dn) }

// Put stores a record in place of any with the same key, whatever their dates.
func (db *DB) Put(r Record) error { return db.Apply([]Change{{Record: r}}) }

// Delete removes the record with this key, if there is one.
func (db *DB) Delete(key Key) error {
	return db.Apply([]Change{{Record: key.Record(), Delete: true}})
}

// Apply makes all the changes or none. Of two for one key the later counts.
func (db *DB) Apply(changes []Change) error { return db.store.Apply(changes, nil) }

// ApplyAt is Apply, and stores a position in a feed of changes in the same
// transaction. Other writes leave the position alone.
func (db *DB) ApplyAt(changes []Change, position uint64) error {
	return db.store.Apply(changes, &position)
}

// Replace swaps the whole content for the records, which come in any order, and
// stores the position with them. Of several for one key the latest date wins,
// and then the last. If the sequence yields an error, nothing changes.
func (db *DB) Replace(ctx context.Context, records iter.Seq2[Record, error], position uint64) error {
	sorter := db.store.NewSorter()
	defer sorter.Close()
	count := 0
	for r, err := range records {
		if err == nil {
			err = ctx.Err()
		}
		if err != nil {
			return err
		}
		count++
		if err := sorter.Add(r, count); err != nil {
			return err
		}
	}
	_, err := db.store.Load(ctx, sorter, store.LoadOptions{Replace: true, Tie: store.TieLast, Position: &position})
	return err
}
