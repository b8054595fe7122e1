package porting

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/cespare/xxhash/v2"

	"github.com/portlab-ss7/portlab/npdbsvc/internal/boltfile"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/feed"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/store"
)

const (
	ledgerFile = "orders.db"
	// Format 1 had its values in JSON, and no checksums. In format 2 each value ends with a checksum of its bucket,
	// key and content, and the header has their count and sum, so that one which is lost or stale shows too.
	ledgerFormat = 2
	sealLen      = 8
)

// bucket is one of the ledger's tables. Integers in keys are 8 bytes, the highest first.
type bucket byte

const (
	ordersBucket   bucket = iota // ID: a storedOrder
	eventsBucket                 // sequence number: a storedEvent
	tasksBucket                  // operator, 0, sequence number: a Task
	numbersBucket                // DN: its open order's ID and its last completed one's
	keysBucket                   // operator, 0, the request's key: ID
	dueBucket                    // Unix nanoseconds, ID: nothing
	archivesBucket               // number: a storedName
	metaBucket                   // formatKey: the format in decimal, with no checksum; headerKey: a ledgerHeader in JSON
)

var (
	bucketNames          = [...]string{"orders", "events", "tasks", "numbers", "keys", "due", "archives", "meta"}
	formatKey, headerKey = []byte("format"), []byte("header")
)

func (b bucket) name() []byte { return []byte(bucketNames[b]) }

func bucketNamed(name []byte) (bucket, error) {
	i := slices.Index(bucketNames[:], string(name))
	if i < 0 {
		return 0, boltfile.Damaged("it is not a file of porting orders")
	}
	return bucket(i), nil
}

func (b bucket) checksum(key, content []byte) uint64 {
	var sum xxhash.Digest
	sum.ResetWithSeed(uint64(b))
	_, _ = sum.Write(key) // a hash takes all
	_, _ = sum.Write(content)
	return sum.Sum64()
}

func (b bucket) seal(key, content []byte) []byte {
	value := append(make([]byte, 0, len(content)+sealLen), content...)
	return binary.LittleEndian.AppendUint64(value, b.checksum(key, content))
}

func (b bucket) sealed(key, value []byte) bool {
	return len(value) >= sealLen && sealOf(value) == b.checksum(key, value[:len(value)-sealLen])
}

func (b bucket) unseal(key, value []byte) (content []byte, err error) {
	if b.sealed(key, value) {
		return value[:len(value)-sealLen], nil
	}
	if len(key) == 8 && b == ordersBucket {
		return nil, boltfile.Damaged("order %d fails its checksum", binary.BigEndian.Uint64(key))
	}
	return nil, boltfile.Damaged("an entry among its %q fails its checksum", bucketNames[b])
}

func sealOf(value []byte) uint64 { return binary.LittleEndian.Uint64(value[len(value)-sealLen:]) }

type ledgerHeader struct {
	Format  int                      `json:"format"`
	History feed.History             `json:"history"`
	Totals  [metaBucket]bucketTotals `json:"totals"`
}

type bucketTotals struct {
	Count    int    `json:"count"`
	Checksum uint64 `json:"checksum"`
	// Sequence is the last number that was given out.
	Sequence uint64 `json:"sequence"`
}

func (t *bucketTotals) add(value []byte) {
	t.Count++
	t.Checksum += sealOf(value)
}

func (t *bucketTotals) remove(value []byte) {
	t.Count--
	t.Checksum -= sealOf(value)
}

func readLedgerHeader(value []byte) (h ledgerHeader, err error) {
	text, err := metaBucket.unseal(headerKey, value)
	if err != nil || json.Unmarshal(text, &h) != nil {
		return h, boltfile.Damaged("its header fails its checksum")
	}
	return h, nil
}

// ledgerFormatOf reads the format that a file claims.
func ledgerFormatOf(file io.ReaderAt, size int64) (int, error) {
	var format int
	var header []byte
	err := boltfile.ScanBucket(file, size, metaBucket.name(), func(key, value []byte) error {
		if bytes.Equal(key, formatKey) {
			format, _ = strconv.Atoi(string(value)) // 0 is refused below
		} else if bytes.Equal(key, headerKey) {
			header = bytes.Clone(value)
		}
		return nil
	})
	if err != nil {
		return 0, err
	}
	h, headerErr := readLedgerHeader(header)
	switch {
	case format < 1 || headerErr == nil && h.Format != format:
		return 0, boltfile.Damaged("it is not a file of porting orders, or its format cannot be read")
	case format > ledgerFormat:
		return 0, fmt.Errorf("%w: it has format %d, and this one reads up to %d", store.ErrNewerFormat, format, ledgerFormat)
	}
	return format, nil
}

// ledgerSummary is what a check of a ledger's file finds.
type ledgerSummary struct {
	ledgerHeader
	archives []string
}

// checkLedger checks all of a file, of any format.
func checkLedger(file io.ReaderAt, size int64) (s ledgerSummary, err error) {
	format, err := ledgerFormatOf(file, size)
	if err != nil {
		return s, err
	}
	if format == 1 {
		s.ledgerHeader, err = readFormat1(file, size, func(bucket, []byte, storable) error { return nil })
		return s, err
	}
	var found [metaBucket]bucketTotals
	buckets := 0
	err = boltfile.ScanBuckets(file, size, func(name []byte, sequence uint64) (boltfile.Visit, error) {
		b, err := bucketNamed(name)
		buckets++
		if b == metaBucket {
			return s.visitMeta, err
		}
		found[b].Sequence = sequence
		return func(key, value []byte) error {
			content, err := b.unseal(key, value)
			if err != nil {
				return err
			}
			found[b].add(value)
			if b == archivesBucket {
				var name storedName
				err = decode(content, &name)
				s.archives = append(s.archives, string(name))
			}
			return err
		}, err
	})
	if err != nil {
		return s, err
	}
	if s.Format != format || buckets != len(bucketNames) {
		return s, boltfile.Damaged("its header or one of its tables is missing")
	}
	for b := range metaBucket {
		if found[b] != s.Totals[b] {
			return s, boltfile.Damaged("the %d entries among its %q are not the %d that were written", found[b].Count, bucketNames[b], s.Totals[b].Count)
		}
	}
	return s, nil
}

func (s *ledgerSummary) visitMeta(key, value []byte) (err error) {
	if bytes.Equal(key, headerKey) {
		s.ledgerHeader, err = readLedgerHeader(value)
	}
	return err
}

// checkLedgerFile is checkLedger for a file that nothing is writing. One that is missing beside its archives is damaged.
func checkLedgerFile(path string) (s ledgerSummary, err error) {
	err = boltfile.Read(path, func(file io.ReaderAt, size int64) error {
		s, err = checkLedger(file, size)
		return err
	})
	if errors.Is(err, fs.ErrNotExist) && lastArchived(filepath.Dir(path)) != 0 {
		return s, boltfile.Damaged("it is missing, though the folder has its archives")
	}
	return s, err
}

var errNoOrder = boltfile.Damaged("one of its tables names an order that it lacks")

func isDamage(err error) bool { return errors.Is(err, store.ErrDamaged) }
