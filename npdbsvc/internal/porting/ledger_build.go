package porting

import (
	"bytes"
	"cmp"
	"fmt"

	bolt "go.etcd.io/bbolt"

	"github.com/portlab-ss7/portlab/npdbsvc/internal/store"
)

// ledgerBuilder fills a new ledger's file, in transactions of a bounded size.
type ledgerBuilder struct {
	ledger  *ledger
	waiting []func(*ledgerTx)
}

// buildLedger puts a new file of orders into a folder, whole or not at all. Of the header it takes the history and the sequence numbers.
func buildLedger(dir string, h ledgerHeader, fill func(*ledgerBuilder) error) error {
	draft, err := store.NewDraft(dir)
	if err != nil {
		return err
	}
	defer draft.Discard()
	db, err := openLedgerFile(draft.Path(), false)
	if err != nil {
		return err
	}
	defer db.Close()
	if err := db.Update(func(tx *bolt.Tx) error { return createBuckets(tx, h) }); err != nil {
		return err
	}
	b := &ledgerBuilder{ledger: &ledger{db: db}}
	if err := fill(b); err != nil {
		return err
	}
	if err := cmp.Or(b.flush(), db.Close()); err != nil {
		return err
	}
	return draft.Keep(ledgerFile)
}

func createBuckets(tx *bolt.Tx, from ledgerHeader) error {
	f := &ledgerTx{tx: tx, header: ledgerHeader{Format: ledgerFormat, History: from.History}}
	for b := range metaBucket + 1 {
		if _, err := tx.CreateBucket(b.name()); err != nil {
			return err
		}
	}
	for b := range metaBucket {
		f.check(f.bucket(b).SetSequence(from.Totals[b].Sequence))
	}
	f.check(f.bucket(metaBucket).Put(formatKey, fmt.Append(nil, ledgerFormat)))
	return f.finish()
}

// add takes an order, with all that follows from it, or any other value. Orders come in the order of their IDs.
func (b *ledgerBuilder) add(into bucket, key []byte, value storable) error {
	key = bytes.Clone(key)
	b.waiting = append(b.waiting, func(f *ledgerTx) {
		if o, ok := value.(*storedOrder); ok {
			f.restore(o)
		} else {
			f.store(into, key, value)
		}
	})
	if len(b.waiting) < groupCommit {
		return nil
	}
	return b.flush()
}

func (b *ledgerBuilder) flush() error {
	waiting := b.waiting
	b.waiting = nil
	return b.ledger.update(func(f *ledgerTx) {
		for _, write := range waiting {
			write(f)
		}
	})
}

// restore writes an order as it is, with its tasks and its entries in the indexes.
func (f *ledgerTx) restore(o *storedOrder) {
	_, completed := f.ordersOf(o.Number)
	switch {
	case o.State.Open():
		f.setOrdersOf(o.Number, o.ID, completed)
	case o.State.Ported():
		f.setOrdersOf(o.Number, 0, o.ID)
	default:
		f.setOrdersOf(o.Number, 0, completed)
	}
	f.indexKey(o)
	f.indexDue(o)
	for _, t := range o.Tasks {
		f.putTask(o, t)
	}
	f.store(ordersBucket, intKey(nil, o.ID), o)
}
