// Package audit compares a local database with the master by hashes of ranges
// of keys. Only a range whose hash differs is cut up further, and only the
// smallest are sent as records.
package audit

import (
	"encoding/binary"
	"errors"
	"fmt"
	"iter"

	"github.com/cespare/xxhash/v2"

	"github.com/portlab-ss7/portlab/npdbsvc/internal/hashing"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/store"
)

const (
	fanOut = 16
	// leafRecords is the most records that are sent in place of hashes.
	leafRecords = 32
	// MaxRanges is the most ranges in one question.
	MaxRanges = 256
)

// Bound is one end of a range: a key, or the zero value for an open end.
type Bound store.Key

// MarshalText implements encoding.TextMarshaler.
func (b Bound) MarshalText() ([]byte, error) { return []byte(store.Key(b).String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (b *Bound) UnmarshalText(text []byte) error {
	key, err := store.ReadKey(string(text))
	*b = Bound(key)
	if err != nil || len(text) > 0 && store.Key(*b).Compare(store.Key{}) == 0 {
		return fmt.Errorf("%.40q is neither a number nor a block", text)
	}
	return nil
}

// Range is the keys from From up to, but not including, To.
type Range struct {
	From Bound `json:"from"`
	To   Bound `json:"to"`
	// Count and Hash are of the master's records in it. In a question, Count helps to cut it evenly.
	Count int    `json:"count"`
	Hash  uint64 `json:"hash,string,omitempty"`
}

// Digest describes a range: by its parts, or by its records if they are few.
type Digest struct {
	Parts   []Range        `json:"parts,omitempty"`
	Records []store.Record `json:"records,omitempty"`
}

func (r *Range) add(record store.Record) {
	var buf [80]byte
	b, _ := record.DN.AppendText(buf[:0])
	b = append(b, record.Key().Mark()...)
	b, _ = record.Donor.AppendText(append(b, ','))
	b, _ = record.Recipient.AppendText(append(b, ','))
	r.Hash += xxhash.Sum64(binary.BigEndian.AppendUint64(b, uint64(record.PortedAt.Unix())))
	r.Count++
}

func (r Range) holds(key store.Key) bool {
	return store.Key(r.From).Compare(key) <= 0 && (r.To == Bound{} || key.Compare(store.Key(r.To)) < 0)
}

// CheckRanges refuses a question that would cost more than one reading of the database.
func CheckRanges(ranges []Range) error {
	if len(ranges) > MaxRanges {
		return fmt.Errorf("a question has at most %d ranges", MaxRanges)
	}
	for i, r := range ranges {
		overlaps := i > 0 && (ranges[i-1].To == Bound{} || store.Key(r.From).Compare(store.Key(ranges[i-1].To)) < 0)
		if overlaps || !r.holds(store.Key(r.From)) {
			return errors.New("the ranges must rise, and neither overlap nor be empty")
		}
	}
	return nil
}

// Describe is the master's side: it answers for each range, within a share.
func Describe(master *store.View, share hashing.Share, ranges []Range) []Digest {
	digests := make([]Digest, len(ranges))
	for i, r := range ranges {
		if r.From == r.To {
			r.Count = int(uint64(master.Len()) / max(share.Divisor, 1))
		}
		digests[i] = describe(share.Of(master.Range(store.Key(r.From), store.Key(r.To))), r)
	}
	return digests
}

func describe(records iter.Seq[store.Record], whole Range) Digest {
	size := max(whole.Count, leafRecords)/fanOut + 1
	parts := []Range{{From: whole.From, To: whole.To}}
	var first []store.Record
	for record := range records {
		last := &parts[len(parts)-1]
		if last.Count == size && len(parts) < fanOut {
			last.To = Bound(record.Key())
			parts = append(parts, Range{From: last.To, To: whole.To})
		}
		parts[len(parts)-1].add(record)
		if len(first) <= leafRecords {
			first = append(first, record)
		}
	}
	if len(first) <= leafRecords {
		return Digest{Records: first}
	}
	return Digest{Parts: parts}
}
