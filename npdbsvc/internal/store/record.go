// Package store keeps portability records as compact sorted pages. Readers use
// an immutable View; a write builds the next one, makes it durable in bbolt and
// then publishes it.
//
// A folder has one bbolt file, npdb.db, whose keys and versions are in format.go. Records are
// bit-packed in sorted pages of up to 256, each with a checksum, and a server keeps the pages in
// memory as they are. They are in the order of an export: open blocks, numbers, then sized
// blocks; shorter before longer, and then by value.
//
// A small write is a bbolt transaction. A replacement or a large merge writes a new file and
// renames it. A batch that is scattered over more than 64 pages, and over a 256th of all, goes
// to the journal. While a kill has left one, even a look-up or an import loads the whole file.
//
// An import to a write-only database keeps only its ranges, and its deletions inside blocks, in
// memory. It sorts a million records at a time into scratch files, and merges those with the
// stored pages. On Linux scratch files have no name, so a kill leaves none behind, except in the
// instant when the finished file is called npdb.db.new. Elsewhere the next writer removes them.
//
// A [Reader] does not see damage off its way, nor a page that the disk has put back to an older state.
package store

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/portlab-ss7/portlab/number"
)

// ErrInvalid reports a record that a database cannot hold.
var ErrInvalid = errors.New("invalid record")

// Record says which network serves a number, or a block of numbers.
type Record struct {
	// DN is the directory number as it is dialled at home: 1 to 15 decimal digits.
	DN number.Digits
	// Block makes the record stand for every number that starts with DN.
	Block bool
	// Length, unless it is 0, narrows a block to the numbers of so many digits. Such a block is called sized.
	Length uint8
	// Donor is the RN of the network that holds the number's range. It may be empty.
	Donor number.Digits
	// Recipient is the RN of the network that serves the number: 1 to 15 hex digits.
	Recipient number.Digits
	// PortedAt is kept to the second, in UTC. It is zero if unknown.
	PortedAt time.Time
}

// Ported is false for a number that has gone back to its donor.
func (r Record) Ported() bool { return r.Recipient != r.Donor }

// Key returns what identifies r in a database.
func (r Record) Key() Key { return Key{DN: r.DN, Block: r.Block, Length: r.Length} }

// AppendDate appends PortedAt as a date if it is midnight UTC, else as an RFC 3339
// time. It appends nothing if the date is unknown.
func (r Record) AppendDate(b []byte) []byte {
	if r.PortedAt.IsZero() {
		return b
	}
	year, month, day := r.PortedAt.UTC().Date()
	if r.PortedAt.Unix()%secondsPerDay != 0 || year < 0 || year > 9999 {
		return r.PortedAt.UTC().AppendFormat(b, time.RFC3339)
	}
	b = appendTwoDigits(appendTwoDigits(b, year/100), year%100) // AppendFormat would be much of an export's time
	b = appendTwoDigits(append(b, '-'), int(month))
	return appendTwoDigits(append(b, '-'), day)
}

func appendTwoDigits(b []byte, n int) []byte { return append(b, byte('0'+n/10), byte('0'+n%10)) }

// AppendCSVFields ends a line that has r's key: it appends donor_rn, recipient_rn and ported_at.
func AppendCSVFields(line []byte, r Record) []byte {
	line, _ = r.Donor.AppendText(append(line, ','))
	line, _ = r.Recipient.AppendText(append(line, ','))
	return append(r.AppendDate(append(line, ',')), '\n')
}

// Check returns an error that wraps ErrInvalid if a database with this plan cannot hold r.
func (r Record) Check(plan number.Plan) error { return r.check(plan, r.Key().ordinal()) }

func (r *Record) check(plan number.Plan, key ordinal) error {
	var fault string
	switch {
	case r.Length != 0 && key == 0:
		fault = "only a block has a length, which is more than its decimal digits and at most 15"
	case key == 0:
		fault = "the DN must have 1 to 15 decimal digits"
	case !plan.TrunkPrefix.IsZero() && !r.DN.HasPrefix(plan.TrunkPrefix):
		fault = "the DN must start with the trunk prefix " + plan.TrunkPrefix.String()
	case r.Recipient.IsZero():
		fault = "it has no recipient RN"
	case max(r.Donor.Len(), r.Recipient.Len()) > number.MaxNumber:
		fault = "an RN has at most 15 digits"
	case !r.PortedAt.IsZero() && (r.PortedAt.Before(firstDate) || !r.PortedAt.Before(endDate)):
		fault = "the date must be in the years 1900 to 9999"
	default:
		return nil
	}
	return fmt.Errorf("%w for %q: %s", ErrInvalid, r.Key(), fault)
}

// Key identifies a record: a number, or a block.
type Key struct {
	DN     number.Digits
	Block  bool
	Length uint8
}

// Record returns a record that has only this key.
func (k Key) Record() Record { return Record{DN: k.DN, Block: k.Block, Length: k.Length} }

// Mark returns what follows the digits: a star for a block, or a question mark for each further digit of a sized one.
func (k Key) Mark() string {
	switch {
	case k.Length != 0:
		return strings.Repeat("?", max(int(k.Length)-k.DN.Len(), 0))
	case k.Block:
		return "*"
	}
	return ""
}

// First returns the lowest number of a sized block, and the DN of any other key.
func (k Key) First() number.Digits {
	dn := k.DN
	for dn.Len() < min(int(k.Length), number.MaxNumber) {
		dn, _ = dn.Push(0)
	}
	return dn
}

// SizedKey returns the block of the numbers that differ from dn only in their last free digits.
func SizedKey(dn number.Digits, free int) (Key, error) {
	if free >= dn.Len() {
		return Key{}, errors.New("a block needs a digit before its question marks")
	}
	return Key{DN: dn.Head(dn.Len() - free), Block: true, Length: uint8(dn.Len())}, nil
}

// CutSized puts zeros in place of the question marks that end a sized block, and counts them.
func CutSized(s string) (first string, free int) {
	digits := strings.TrimRight(s, "?")
	free = len(s) - len(digits)
	return digits + strings.Repeat("0", free), free
}

// ReadKey reads what Key.String writes.
func ReadKey(s string) (Key, error) {
	first, free := CutSized(s)
	if free > 0 {
		dn, err := number.Parse(first)
		if err != nil {
			return Key{}, err
		}
		return SizedKey(dn, free)
	}
	digits, block := strings.CutSuffix(s, "*")
	dn, err := number.Parse(digits)
	return Key{DN: dn, Block: block}, err
}

// ParseKey reads a number as people type it, or a block such as 0109812* or 0109812????.
func ParseKey(plan number.Plan, s string) (Key, error) {
	first, free := CutSized(strings.TrimSpace(s))
	if free > 0 {
		dn, err := plan.ParseDN(first)
		if err != nil {
			return Key{}, err
		}
		return SizedKey(dn, free)
	}
	text, block := strings.CutSuffix(strings.TrimSpace(s), "*")
	if !block {
		dn, err := plan.ParseDN(text)
		return Key{DN: dn}, err
	}
	prefix, err := plan.Parse(text)
	if !strings.Contains(text, "+") {
		prefix, _ = plan.FromUnknownPrefix(prefix)
	}
	return Key{DN: prefix, Block: true}, err
}

// String returns the digits and the Mark.
func (k Key) String() string { return k.DN.String() + k.Mark() }

// Compare gives a database's order: blocks, numbers, then sized blocks by their
// Length; in each, shorter before longer, then by value. The zero Key comes first.
func (k Key) Compare(other Key) int { return cmp.Compare(k.ordinal(), other.ordinal()) }

// Change is one step of a batch. It stores Record, or with Delete set removes
// the record with the same key, if there is one.
type Change struct {
	Record Record
	Delete bool
}
