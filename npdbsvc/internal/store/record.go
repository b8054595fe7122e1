// Package store keeps portability records as compact sorted pages. Readers use
// an immutable View; a write builds the next one, makes it durable in bbolt and
// then publishes it.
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
func (r Record) Key() Key { return Key{DN: r.DN, Block: r.Block} }

// AppendDate appends PortedAt as a date if it is midnight UTC, else as an RFC 3339
// time. It appends nothing if the date is unknown.
func (r Record) AppendDate(b []byte) []byte {
	if r.PortedAt.IsZero() {
		return b
	}
	start := len(b)
	b = r.PortedAt.UTC().AppendFormat(b, time.RFC3339)
	if r.PortedAt.Unix()%secondsPerDay == 0 {
		return b[:start+len(time.DateOnly)]
	}
	return b
}

// AppendCSVFields ends a line that has r's key: it appends donor_rn, recipient_rn and ported_at.
func AppendCSVFields(line []byte, r Record) []byte {
	line, _ = r.Donor.AppendText(append(line, ','))
	line, _ = r.Recipient.AppendText(append(line, ','))
	return append(r.AppendDate(append(line, ',')), '\n')
}

// Check returns an error that wraps ErrInvalid if a database with this plan cannot hold r.
func (r Record) Check(plan number.Plan) error {
	var fault string
	switch {
	case !r.Key().valid():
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
	DN    number.Digits
	Block bool
}

// ParseKey reads a number as people type it, or a block such as 0109812*.
func ParseKey(plan number.Plan, s string) (Key, error) {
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

// String returns the digits, with a star after a block's.
func (k Key) String() string {
	if k.Block {
		return k.DN.String() + "*"
	}
	return k.DN.String()
}

// Compare gives a database's order: blocks before numbers, then shorter before
// longer, then by value. The zero Key comes first.
func (k Key) Compare(other Key) int { return cmp.Compare(k.ordinal(), other.ordinal()) }

func (k Key) valid() bool { return k.ordinal() != 0 }

// Change is one step of a batch. It stores Record, or with Delete set removes
// the record with the same key, if there is one.
type Change struct {
	Record Record
	Delete bool
}
