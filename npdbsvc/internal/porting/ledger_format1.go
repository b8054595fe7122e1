package porting

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"io"
	"slices"
	"strconv"

	"github.com/portlab-ss7/portlab/npdbsvc/internal/boltfile"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/feed"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/porting/order"
)

// readFormat1 checks what can be checked of a file with no checksums: its structure, that each value is
// well formed and under its own number, and that no order or event is missing. It gives the events,
// orders and tasks to a function, in that order. The other tables follow from the orders.
func readFormat1(file io.ReaderAt, size int64, each func(b bucket, key []byte, value storable) error) (ledgerHeader, error) {
	h := ledgerHeader{Format: 1}
	buckets := 0
	err := boltfile.ScanBuckets(file, size, func(name []byte, sequence uint64) (boltfile.Visit, error) {
		b, err := bucketNamed(name)
		buckets++
		if b == metaBucket {
			return h.visitFormat1, err
		}
		h.Totals[b].Sequence = sequence
		return func(key, data []byte) error {
			h.Totals[b].Count++
			if b > tasksBucket {
				return nil
			}
			value, n, ok := decodeFormat1(b, key, data)
			if !ok || b != tasksBucket && n != uint64(h.Totals[b].Count) {
				return boltfile.Damaged("entry %d among its %q cannot be read", h.Totals[b].Count, name)
			}
			return each(b, key, value)
		}, err
	})
	if err != nil {
		return h, err
	}
	if buckets != len(bucketNames)-1 || h.History == 0 { // it has no archives
		return h, boltfile.Damaged("its header or one of its tables is missing")
	}
	for _, b := range []bucket{ordersBucket, eventsBucket} {
		if t := h.Totals[b]; uint64(t.Count) != t.Sequence {
			return h, boltfile.Damaged("it has %d of its %d %s", t.Count, t.Sequence, bucketNames[b])
		}
	}
	return h, nil
}

func (h *ledgerHeader) visitFormat1(key, value []byte) error {
	if bytes.Equal(key, formatKey) {
		return nil
	}
	history, err := strconv.ParseUint(string(value), 10, 24)
	if string(key) != "history" || err != nil {
		return boltfile.Damaged("its header cannot be read")
	}
	h.History = feed.History(history)
	return nil
}

// decodeFormat1 reads an order, event or task, and its number. It must encode to the same bytes again.
func decodeFormat1(b bucket, key, data []byte) (value storable, n uint64, ok bool) {
	switch b {
	case ordersBucket:
		o := new(storedOrder)
		ok = sameJSON(data, o) && slices.Contains(order.States, o.State) && len(o.Log) > 0
		value, n = o, uint64(o.ID)
	case eventsBucket:
		e := new(storedEvent)
		ok = sameJSON(data, e)
		value, n = e, e.Seq
	default:
		t := new(Task)
		ok = sameJSON(data, t)
		value, n = t, t.Seq
	}
	return value, n, ok && len(key) >= 8 && binary.BigEndian.Uint64(key[len(key)-8:]) == n
}

func sameJSON[T any](data []byte, into *T) bool {
	if json.Unmarshal(data, into) != nil {
		return false
	}
	again, err := json.Marshal(into)
	return err == nil && bytes.Equal(again, data)
}

// migrateLedger writes a folder's orders anew in the present format. A kill leaves the old file or the new.
func migrateLedger(dir, path string, old ledgerHeader) error {
	return buildLedger(dir, old, func(b *ledgerBuilder) error {
		return boltfile.Read(path, func(file io.ReaderAt, size int64) error {
			_, err := readFormat1(file, size, b.add)
			return err
		})
	})
}
