package porting

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"time"

	bolt "go.etcd.io/bbolt"

	"github.com/portlab-ss7/portlab/npdbsvc/internal/boltfile"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/feed"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/store"
)

const (
	ledgerFile   = "orders.db"
	ledgerFormat = 1
)

// The ledger's buckets. Integers in keys are 8 bytes, the highest first.
var (
	metaBucket    = []byte("meta")    // formatKey and historyKey, in decimal
	ordersBucket  = []byte("orders")  // ID: a storedOrder
	numbersBucket = []byte("numbers") // DN: its open order's ID and its last completed one's
	keysBucket    = []byte("keys")    // operator, 0, the request's key: ID
	dueBucket     = []byte("due")     // Unix nanoseconds, ID: nothing
	tasksBucket   = []byte("tasks")   // operator, 0, sequence number: a Task
	eventsBucket  = []byte("events")  // sequence number: a feed.Event

	formatKey, historyKey = []byte("format"), []byte("history")
)

// ledger is the centre's one source of truth. A step and the events that it causes are
// one transaction; the master and the feed are brought up to its events afterwards.
type ledger struct {
	db      *bolt.DB
	history feed.History
}

func openLedger(dir string, durable bool) (*ledger, error) {
	path := filepath.Join(dir, ledgerFile)
	if err := os.MkdirAll(dir, 0o750); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	db, err := boltfile.Open(path, bolt.Options{NoSync: !durable, NoGrowSync: !durable, FreelistType: bolt.FreelistMapType})
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	l := &ledger{db: db}
	if err := l.update(l.prepare); err != nil {
		_ = db.Close() // nothing was written
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return l, nil
}

func (l *ledger) prepare(tx *bolt.Tx) error {
	first, _ := tx.Cursor().First()
	if first == nil {
		if err := createBuckets(tx); err != nil {
			return err
		}
	}
	meta := tx.Bucket(metaBucket)
	if meta == nil {
		return boltfile.Damaged("it is not a file of porting orders")
	}
	format, formatErr := strconv.Atoi(string(meta.Get(formatKey)))
	history, historyErr := strconv.ParseUint(string(meta.Get(historyKey)), 10, 24)
	if format > ledgerFormat {
		return fmt.Errorf("%w: it has format %d, and this one reads up to %d", store.ErrNewerFormat, format, ledgerFormat)
	}
	if formatErr != nil || historyErr != nil {
		return boltfile.Damaged("its header cannot be read")
	}
	l.history = feed.History(history)
	return nil
}

func createBuckets(tx *bolt.Tx) error {
	for _, name := range [][]byte{metaBucket, ordersBucket, numbersBucket, keysBucket, dueBucket, tasksBucket, eventsBucket} {
		if _, err := tx.CreateBucket(name); err != nil {
			return err
		}
	}
	meta := tx.Bucket(metaBucket)
	return errors.Join(meta.Put(formatKey, fmt.Append(nil, ledgerFormat)), meta.Put(historyKey, fmt.Append(nil, feed.NewHistory())))
}

func (l *ledger) view(read func(*bolt.Tx) error) error {
	return boltfile.Guard(func() error { return l.db.View(read) })
}

func (l *ledger) update(write func(*bolt.Tx) error) error {
	return boltfile.Guard(func() error { return l.db.Update(write) })
}

// encodedEvents returns up to limit events that follow a number.
func (l *ledger) encodedEvents(after uint64, limit int) (events [][]byte, err error) {
	err = l.view(func(tx *bolt.Tx) error {
		c := tx.Bucket(eventsBucket).Cursor()
		for k, v := c.Seek(intKey(nil, after+1)); k != nil && len(events) < limit; k, v = c.Next() {
			events = append(events, append([]byte(nil), v...))
		}
		return nil
	})
	return events, err
}

func (l *ledger) events(after uint64, limit int) ([]feed.Event, error) {
	encoded, err := l.encodedEvents(after, limit)
	events := make([]feed.Event, len(encoded))
	for i, data := range encoded {
		events[i], err = feed.Decode(data, after+1+uint64(i))
		if err != nil {
			return nil, boltfile.Damaged("%w", err)
		}
	}
	return events, err
}

// ends returns the last event's number, and when the next order is due: the zero time if none is open.
func (l *ledger) ends() (head uint64, due time.Time, err error) {
	err = l.view(func(tx *bolt.Tx) error {
		head = tx.Bucket(eventsBucket).Sequence()
		k, _ := tx.Bucket(dueBucket).Cursor().First()
		if k != nil {
			due = dueTime(k)
		}
		return nil
	})
	return head, due, err
}

func intKey[N ~uint64](prefix []byte, n N) []byte {
	return binary.BigEndian.AppendUint64(prefix, uint64(n))
}

func operatorKey(name string) []byte { return append([]byte(name), 0) }

func dueTime(key []byte) time.Time { return time.Unix(0, int64(binary.BigEndian.Uint64(key))) }

func decodeStored[T any](data []byte, into *T) error {
	if err := json.Unmarshal(data, into); err != nil {
		return boltfile.Damaged("%w", err)
	}
	return nil
}
