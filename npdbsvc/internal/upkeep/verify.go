// Package upkeep checks, saves and copies the folder of a database or a centre, and reaches one that is being served.
package upkeep

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/portlab-ss7/portlab/npdbsvc/internal/boltfile"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/feed"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/hashing"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/porting"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/store"
	"github.com/portlab-ss7/portlab/number"
)

// Report says how the files of a folder are.
type Report struct {
	Files []File `json:"files"`
}

// File is the verdict on one file.
type File struct {
	Name string `json:"name"`
	// Holds is "records", "orders" or "splits".
	Holds  string `json:"holds"`
	Format int    `json:"format,omitempty"`
	// Count is how many it holds or, with a Fault, how many can be saved.
	Count int `json:"count"`
	// Fault, unless empty, says what is wrong.
	Fault string `json:"fault,omitempty"`
	// Notes say what is lost or cannot be known.
	Notes []string `json:"notes,omitempty"`
}

// Sound reports whether no file has a fault.
func (r Report) Sound() bool { return r.fault() == nil }

func (r Report) fault() error {
	for _, f := range r.Files {
		if f.Fault != "" {
			return fmt.Errorf("%s: %w", f.Name, boltfile.Damaged("%s", f.Fault))
		}
	}
	return nil
}

// folder is a folder that has been checked.
type folder struct {
	Report
	dir string
	// records and book are what is left of those files, if they have faults and a salvage was asked for.
	records *store.Remains
	book    *porting.BookRemains
	// masterAhead says that the records have events which the order book lacks.
	masterAhead bool
}

// Verify checks every file of a folder that nothing is writing, and works out what can be saved of each that is damaged.
func Verify(dir string) (Report, error) {
	lock, err := store.LockShared(dir)
	if err != nil {
		return Report{}, err
	}
	defer lock.Close()
	f, err := examine(dir)
	if err != nil {
		return Report{}, err
	}
	return f.Report, nil
}

func examine(dir string) (*folder, error) {
	f, err := check(dir)
	if err != nil {
		return nil, err
	}
	for i := range f.Files {
		file := &f.Files[i]
		switch {
		case file.Fault == "":
		case file.Name == store.FileName:
			err = f.salvageRecords(file)
		case file.Name == hashing.LayoutFile:
			file.Notes = append(file.Notes, "a translation server needs it: restore a copy")
		case file.Name == porting.OrdersFile:
			err = f.salvageBook(file)
		default:
			file.Notes = append(file.Notes, "the order book still has these orders, without their logs")
		}
		if err != nil {
			return nil, fmt.Errorf("%s: %w", filepath.Join(dir, file.Name), err)
		}
	}
	return f, nil
}

// check opens each file as a server does.
func check(dir string) (*folder, error) {
	f := &folder{dir: dir}
	records, recordsErr := store.Check(dir)
	book, bookErr := porting.CheckBook(dir)
	hasBook := !errors.Is(bookErr, fs.ErrNotExist)
	if errors.Is(recordsErr, store.ErrNoDatabase) && hasBook {
		recordsErr = boltfile.Damaged("it is missing")
	}
	if err := f.add(File{Name: store.FileName, Holds: "records", Format: records.Format, Count: records.Records}, recordsErr); err != nil {
		return f, err
	}
	splits, layoutErr := hashing.CheckLayout(dir)
	if !errors.Is(layoutErr, fs.ErrNotExist) {
		return f, f.add(File{Name: hashing.LayoutFile, Holds: "splits", Format: hashing.LayoutFormat, Count: splits}, layoutErr)
	}
	if !hasBook {
		return f, nil
	}
	at := feed.Unpack(records.Position)
	if bookErr == nil && at.History == book.Head.History && at.Seq > book.Head.Seq {
		f.masterAhead = true
		bookErr = boltfile.Damaged("it ends at event %d, and the master has event %d: they are not from the same backup", book.Head.Seq, at.Seq)
	}
	file := File{Name: porting.OrdersFile, Holds: "orders", Format: book.Format, Count: book.Orders}
	if book.Format == 1 {
		file.Notes = append(file.Notes, noChecksums)
	}
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	for _, name := range book.Archives {
		if !slices.ContainsFunc(entries, func(e fs.DirEntry) bool { return e.Name() == name }) {
			file.Notes = append(file.Notes, "its archive "+name+" is not in the folder")
		}
	}
	err = f.add(file, bookErr)
	for _, e := range entries {
		if err == nil && porting.IsArchive(e.Name()) {
			format, orders, fault := porting.CheckArchive(filepath.Join(dir, e.Name()))
			err = f.add(File{Name: e.Name(), Holds: "orders", Format: format, Count: orders}, fault)
		}
	}
	return f, err
}

const noChecksums = "format 1 has no checksums, so a changed digit or letter may not show; a centre gives it them when it starts"

// add takes damage as a file's fault, and returns any other error.
func (f *folder) add(file File, err error) error {
	switch {
	case errors.Is(err, store.ErrNoDatabase):
		return fmt.Errorf("%s: %w", f.dir, err)
	case errors.Is(err, store.ErrDamaged):
		file = File{Name: file.Name, Holds: file.Holds, Fault: boltfile.Cause(err)}
	case err != nil:
		return fmt.Errorf("%s: %w", filepath.Join(f.dir, file.Name), err)
	}
	f.Files = append(f.Files, file)
	return nil
}

func (f *folder) salvageRecords(file *File) (err error) {
	f.records, err = store.Salvage(f.dir)
	if err != nil {
		return err
	}
	file.Count = f.records.Len()
	written, known := f.records.Written()
	doubts := f.records.Doubts
	doubts.OldValues = doubts.OldValues || f.records.ChangesLost()
	file.noteLosses(written, known, doubts)
	lostRNs := f.records.RNsLost()
	if lostRNs > 0 {
		file.Notes = append(file.Notes, fmt.Sprintf("RNs lost: %d, and with them every record that names one", lostRNs))
	}
	if f.records.PlanLost() {
		file.Notes = append(file.Notes, store.ErrPlanLost.Error())
	}
	if !f.records.Whole() {
		file.Notes = append(file.Notes, "once saved, a local takes a snapshot, and a centre applies its completed orders again")
	}
	return nil
}

func (f *folder) salvageBook(file *File) (err error) {
	const mostNamed = 20
	f.book, err = porting.SalvageBook(f.dir)
	if err != nil {
		return err
	}
	f.book.LastCommit = f.book.LastCommit || f.masterAhead
	file.Count = f.book.Len()
	written, known := f.book.Written()
	file.noteLosses(written, known, f.book.Doubts)
	if !f.book.KeepsHistory() {
		file.Notes = append(file.Notes, "once saved, the centre has a new history, so each local takes a snapshot")
	}
	if f.book.Unchecked {
		file.Notes = append(file.Notes, noChecksums)
	}
	if written != file.Count {
		lost := f.book.Lost(mostNamed)
		if len(lost) > 0 {
			file.Notes = append(file.Notes, fmt.Sprintf("the first IDs with no order are %v", lost))
		}
	}
	return nil
}

func (f *File) noteLosses(written int, known bool, doubts boltfile.Doubts) {
	switch {
	case !known:
		f.Notes = append(f.Notes, "it is not known how many "+f.Holds+" there were")
	case written > f.Count:
		f.Notes = append(f.Notes, fmt.Sprintf("%s lost: %d of %d", f.Holds, written-f.Count, written))
	case doubts == boltfile.Doubts{}:
		f.Notes = append(f.Notes, "none of the "+f.Holds+" is lost")
	}
	if doubts.LastCommit {
		f.Notes = append(f.Notes, "the last write may be lost")
	}
	if doubts.OldValues {
		f.Notes = append(f.Notes, "some of the "+f.Holds+" may be as they were before a later change")
	}
}

// Save makes a new folder of all that can be saved from another, which it leaves as it is. It returns
// the report on the old folder. The plan, which may be zero, is for a database that has lost its own.
func Save(ctx context.Context, dir, to string, plan number.Plan) (Report, error) {
	lock, err := store.LockShared(dir)
	if err != nil {
		return Report{}, err
	}
	defer lock.Close()
	f, err := examine(dir)
	if err != nil {
		return Report{}, err
	}
	_, err = makeFolder(to, func(stage string) error {
		var recordsErr, bookErr error
		if f.records != nil {
			recordsErr = f.records.Save(ctx, stage, plan)
		}
		if f.book != nil {
			bookErr = f.book.Save(stage)
		}
		return cmp.Or(recordsErr, bookErr, f.copySound(ctx, stage))
	})
	return f.Report, err
}
