package porting

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	bolt "go.etcd.io/bbolt"

	"github.com/portlab-ss7/portlab/npdbsvc/internal/boltfile"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/feed"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/store"
)

// ledger is the centre's one source of truth. A step and the events that it causes are
// one transaction; the master and the feed are brought up to its events afterwards.
type ledger struct {
	db      *bolt.DB
	history feed.History
}

// openLedger checks all of a folder's orders, and opens them. It makes the file if there is none.
func openLedger(dir string, durable bool) (*ledger, error) {
	path := filepath.Join(dir, ledgerFile)
	history, err := prepareLedger(dir, path)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, store.WithAdvice(err))
	}
	db, err := openLedgerFile(path, durable)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return &ledger{db: db, history: history}, nil
}

// prepareLedger sees to it that the file is there, is sound and has the present format.
func prepareLedger(dir, path string) (feed.History, error) {
	if err := os.MkdirAll(dir, 0o750); err != nil {
		return 0, err
	}
	found, err := checkLedgerFile(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		h := ledgerHeader{History: feed.NewHistory()}
		return h.History, buildLedger(dir, h, func(*ledgerBuilder) error { return nil })
	case err == nil && found.Format < ledgerFormat:
		return found.History, migrateLedger(dir, path, found.ledgerHeader)
	}
	return found.History, err
}

func openLedgerFile(path string, durable bool) (*bolt.DB, error) {
	return boltfile.Open(path, bolt.Options{NoSync: !durable, NoGrowSync: !durable, FreelistType: bolt.FreelistMapType})
}

func (l *ledger) dir() string { return filepath.Dir(l.db.Path()) }

func (l *ledger) view(read func(*bolt.Tx) error) error {
	return l.named(boltfile.Guard(func() error { return l.db.View(read) }))
}

// update runs one transaction, which is undone if it meets a fault.
func (l *ledger) update(write func(*ledgerTx)) error {
	return l.named(boltfile.Guard(func() error {
		return l.db.Update(func(tx *bolt.Tx) (err error) {
			f := &ledgerTx{tx: tx}
			f.header, err = readLedgerHeader(f.bucket(metaBucket).Get(headerKey))
			if err != nil {
				return err
			}
			write(f)
			return f.finish()
		})
	}))
}

func (l *ledger) named(err error) error {
	if isDamage(err) {
		return fmt.Errorf("%s: %w", ledgerFile, err)
	}
	return err
}

// events returns up to limit events that follow a number.
func (l *ledger) events(after uint64, limit int) (events []feed.Event, err error) {
	events = []feed.Event{}
	err = l.view(func(tx *bolt.Tx) error {
		f := &ledgerTx{tx: tx}
		for _, content := range f.from(eventsBucket, intKey(nil, after+1)) {
			if len(events) == limit {
				break
			}
			var e storedEvent
			f.check(decode(content, &e))
			events = append(events, feed.Event(e))
		}
		return f.err
	})
	if err != nil {
		return nil, err
	}
	return events, nil
}

// encodedEvents is events, as the feed carries them.
func (l *ledger) encodedEvents(after uint64, limit int) ([][]byte, error) {
	events, err := l.events(after, limit)
	encoded := make([][]byte, len(events))
	for i := range events {
		encoded[i], err = json.Marshal(&events[i])
		if err != nil {
			return nil, err
		}
	}
	return encoded, err
}

// ends returns the last event's number, and when the next order is due: the zero time if none is open.
func (l *ledger) ends() (head uint64, due time.Time, err error) {
	err = l.view(func(tx *bolt.Tx) error {
		f := &ledgerTx{tx: tx}
		head = f.bucket(eventsBucket).Sequence()
		due, _ = f.firstDue()
		return f.err
	})
	return head, due, err
}

func intKey[N ~uint64](prefix []byte, n N) []byte {
	return binary.BigEndian.AppendUint64(prefix, uint64(n))
}

func operatorKey(name string) []byte { return append([]byte(name), 0) }
