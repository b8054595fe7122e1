package porting

import (
	"encoding/json"
	"iter"

	bolt "go.etcd.io/bbolt"

	"github.com/portlab-ss7/portlab/npdbsvc/internal/feed"
)

// ledgerTx reads and writes a ledger in one transaction. Its first fault sticks, and undoes the transaction.
// It checks each value that it reads, and keeps the header's totals in step with what it writes.
type ledgerTx struct {
	tx      *bolt.Tx
	err     error
	header  ledgerHeader // of a transaction that writes
	buckets [metaBucket + 1]*bolt.Bucket
	buffer  []byte
	// events and steps are those that it has added.
	events []feed.Event
	steps  []loggedStep
}

func (f *ledgerTx) check(err error) {
	if f.err == nil {
		f.err = err
	}
}

func (f *ledgerTx) bucket(b bucket) *bolt.Bucket {
	if f.buckets[b] == nil {
		f.buckets[b] = f.tx.Bucket(b.name())
		if b == eventsBucket {
			f.buckets[b].FillPercent = 1 // it is only added to
		}
	}
	return f.buckets[b]
}

func (f *ledgerTx) next(b bucket) uint64 {
	n, err := f.bucket(b).NextSequence()
	f.check(err)
	return n
}

// get returns a key's content, or nil if it has none or the content is damaged.
func (f *ledgerTx) get(b bucket, key []byte) []byte {
	value := f.bucket(b).Get(key)
	if value == nil {
		return nil
	}
	content, err := b.unseal(key, value)
	f.check(err)
	return content
}

// from yields the keys from one on, with their content. It ends at a fault.
func (f *ledgerTx) from(b bucket, first []byte) iter.Seq2[[]byte, []byte] {
	return func(yield func(key, content []byte) bool) {
		cursor := f.bucket(b).Cursor()
		for key, value := cursor.Seek(first); key != nil; key, value = cursor.Next() {
			content, err := b.unseal(key, value)
			f.check(err)
			if f.err != nil || !yield(key, content) {
				return
			}
		}
	}
}

func (f *ledgerTx) put(b bucket, key, content []byte) {
	old := f.bucket(b).Get(key)
	if old != nil {
		f.header.Totals[b].remove(old)
	}
	f.insert(b, key, content)
}

// insert is put for a key that is certainly new.
func (f *ledgerTx) insert(b bucket, key, content []byte) {
	value := b.seal(key, content)
	f.header.Totals[b].add(value)
	f.check(f.bucket(b).Put(key, value))
}

func (f *ledgerTx) store(b bucket, key []byte, value storable) { f.put(b, key, f.encoded(value)) }

// encoded returns bytes that are valid until it is called again.
func (f *ledgerTx) encoded(value storable) []byte {
	f.buffer = encode(f.buffer[:0], value)
	return f.buffer
}

func (f *ledgerTx) delete(b bucket, key []byte) {
	cursor := f.bucket(b).Cursor()
	found, old := cursor.Seek(key)
	if string(found) == string(key) {
		f.header.Totals[b].remove(old)
		f.check(cursor.Delete())
	}
}

// finish writes the header, and returns the first fault.
func (f *ledgerTx) finish() error {
	for b := range metaBucket {
		f.header.Totals[b].Sequence = f.bucket(b).Sequence()
	}
	text, err := json.Marshal(f.header)
	f.check(err)
	f.check(f.bucket(metaBucket).Put(headerKey, metaBucket.seal(headerKey, text)))
	return f.err
}
