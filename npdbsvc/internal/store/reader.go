package store

import (
	"bytes"
	"errors"
	"io"
	"iter"
	"path/filepath"
	"sync"

	"github.com/portlab-ss7/portlab/npdbsvc/internal/boltfile"
	"github.com/portlab-ss7/portlab/number"
)

// Reader looks up records in a folder without loading it. It reads only the pages
// on the way, and checks each. It is safe for concurrent use.
type Reader struct {
	dir        string
	lock, file io.Closer
	header     header
	// loaded has all the records if the file has a journal, which a kill has left.
	loaded *View

	reading sync.Mutex // guards tree
	tree    *boltfile.Tree
}

// OpenReader reads a database's header. Nothing can write to the folder until Close.
func OpenReader(dir string) (*Reader, error) {
	r, err := openReader(dir)
	if err != nil {
		return nil, inFolder(dir, WithAdvice(err))
	}
	return r, nil
}

func openReader(dir string) (*Reader, error) {
	lock, err := lockFolder(dir, true)
	if err != nil {
		return nil, missing(err)
	}
	f, size, err := openFile(filepath.Join(dir, FileName))
	if err != nil {
		return nil, errors.Join(err, lock.Close())
	}
	r := &Reader{dir: dir, lock: lock, file: f}
	if err := r.start(f, size); err != nil {
		return nil, errors.Join(err, r.Close())
	}
	return r, nil
}

func (r *Reader) start(file io.ReaderAt, size int64) (err error) {
	r.tree, err = boltfile.NewTree(file, size, bucketName)
	if err != nil {
		return err
	}
	value, err := r.value(headerKey, "its header")
	if err != nil {
		return err
	}
	r.header, err = readHeader(value)
	if err != nil {
		return err
	}
	if r.header.Journal.Pages > 0 {
		s, err := load(filePairs(file, size), false)
		if err == nil {
			r.loaded, r.header.Totals = s.View(), s.View().totals
		}
		return err
	}
	_, err = r.rn(uint32(max(r.header.RNs-1, 0))) // the last key: the tree reaches from end to end
	return err
}

// Close releases the folder.
func (r *Reader) Close() error { return errors.Join(r.file.Close(), r.lock.Close()) }

// Plan returns the numbering plan.
func (r *Reader) Plan() number.Plan { return r.header.plan() }

// Len returns the number of records.
func (r *Reader) Len() int { return r.header.Totals.Records }

// Find returns a block's own record, or the one that decides a number's route.
func (r *Reader) Find(key Key) (_ Record, found bool, err error) {
	if r.loaded != nil {
		record, found := r.loaded.Find(key)
		return record, found, nil
	}
	r.reading.Lock()
	defer r.reading.Unlock()
	record, found, err := r.find(key.ordinal())
	if err != nil {
		return Record{}, false, inFolder(r.dir, WithAdvice(err))
	}
	return record, found, nil
}

func (r *Reader) find(key ordinal) (_ Record, found bool, err error) {
	var e entry
	found, err = r.get(key, &e)
	if !key.block() {
		for block := range r.blocksAround(key) {
			if found || err != nil {
				break
			}
			found, err = r.get(block, &e)
		}
	}
	if !found {
		return Record{}, false, err
	}
	record := e.record(nil)
	record.Donor, err = r.rn(e.fields[fieldDonor])
	if err != nil {
		return Record{}, false, err
	}
	record.Recipient, err = r.rn(e.fields[fieldRecipient])
	return record, true, err
}

// blocksAround yields the blocks that a number could be in, in the order of View.Lookup.
func (r *Reader) blocksAround(key ordinal) iter.Seq[ordinal] {
	size := key.length()
	return func(yield func(ordinal) bool) {
		for length := size - 1; length > 0 && r.header.Format > 1; length-- {
			if !yield(sizedOrdinal(size, length, key.value()/pow10[size-length])) {
				return
			}
		}
		for length := size; length > 0; length-- {
			if !yield(blockOrdinal(length, key.value()/pow10[size-length])) {
				return
			}
		}
	}
}

// get says that a key is absent only if what is stored on both sides of it passes its checksum.
func (r *Reader) get(key ordinal, e *entry) (bool, error) {
	item, err := r.tree.Floor(pageKey(key))
	if err != nil {
		return false, err
	}
	if !bytes.Equal(item.Key, headerKey) {
		p, err := readPage(item.Key, item.Value)
		if err != nil {
			return false, err
		}
		if row, ok := p.find(key); ok {
			e.key = key
			p.readFields(row, e)
			return true, nil
		}
	}
	return false, r.checkNext(bytes.Clone(item.Next))
}

// checkNext checks what follows the header or a page.
func (r *Reader) checkNext(key []byte) error {
	if key == nil && r.Len() == 0 {
		return nil
	}
	if bytes.Equal(key, rnKey(1)) {
		_, err := r.rn(1)
		return err
	}
	value, err := r.value(key, "a page of records")
	if err != nil {
		return err
	}
	_, err = readPage(key, value)
	return err
}

func (r *Reader) rn(id uint32) (number.Digits, error) {
	if id == 0 {
		return number.Digits{}, nil
	}
	value, err := r.value(rnKey(int(id)), "a routing number")
	if err != nil {
		return number.Digits{}, err
	}
	return readRN(int(id), value)
}

// value returns that of a key that must be there.
func (r *Reader) value(key []byte, what string) ([]byte, error) {
	item, err := r.tree.Floor(key)
	if err == nil && !bytes.Equal(item.Key, key) {
		err = boltfile.Damaged("%s is missing", what)
	}
	return item.Value, err
}
