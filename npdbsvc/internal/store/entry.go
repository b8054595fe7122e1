package store

import (
	"fmt"
	"slices"
	"time"

	"github.com/portlab-ss7/portlab/number"
)

// ordinal is a Key as an integer: a sized block's Length, a flag for single numbers, the
// count of digits, and their decimal value. Neighbouring numbers are thus neighbouring integers,
// which is what lets a page store them in few bits. No key has the ordinal 0.
type ordinal uint64

const (
	valueBits          = 50 // 10^15 < 2^50
	singleFlag ordinal = 1 << (valueBits + 4)
	sizeShift          = valueBits + 5
	firstSized ordinal = 1 << sizeShift
	endOrdinal         = firstSized << 4
)

var pow10 = [number.MaxNumber + 1]uint64{1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15}

func blockOrdinal(length int, value uint64) ordinal {
	return ordinal(length)<<valueBits + ordinal(value)
}

// sizedOrdinal stands for the numbers of size digits that start with a prefix: a sized block, or one number.
func sizedOrdinal(size, length int, value uint64) ordinal {
	if length == size {
		return singleFlag | blockOrdinal(length, value)
	}
	return ordinal(size)<<sizeShift + blockOrdinal(length, value)
}

func (o ordinal) size() int     { return int(o >> sizeShift) }
func (o ordinal) length() int   { return int(o >> valueBits & 0xf) }
func (o ordinal) value() uint64 { return uint64(o) & (1<<valueBits - 1) }
func (o ordinal) block() bool   { return o&singleFlag == 0 }

// ordinal returns 0 unless the DN has 1 to 15 decimal digits.
func (k Key) ordinal() ordinal {
	length := k.DN.Len()
	if length == 0 || length > number.MaxNumber || k.DN.Global() {
		return 0
	}
	var buf [number.Max / 2]byte
	var value uint64
	for _, pair := range k.DN.AppendBCD(buf[:0]) {
		first, second := pair&0xf, pair>>4
		if first > 9 || second > 9 {
			return 0
		}
		value = value*100 + uint64(first*10+second)
	}
	if k.DN.Odd() {
		value /= 10
	}
	if k.Length != 0 {
		if !k.Block || int(k.Length) <= length || k.Length > number.MaxNumber {
			return 0
		}
		return sizedOrdinal(int(k.Length), length, value)
	}
	if k.Block {
		return blockOrdinal(length, value)
	}
	return singleFlag | blockOrdinal(length, value)
}

func (o ordinal) key() Key {
	var bcd [8]byte
	length, value := o.length(), o.value()
	for i := length - 1; i >= 0; i-- {
		bcd[i/2] |= byte(value%10) << (4 * (i & 1))
		value /= 10
	}
	dn, _ := number.FromBCD(bcd[:(length+1)/2], length&1 == 1)
	return Key{DN: dn, Block: o.block(), Length: uint8(o.size())}
}

// The fields of an entry.
const (
	fieldDonor     = iota // index in the RN table
	fieldRecipient        // likewise; 0, the empty RN, marks a deletion in a batch
	fieldDay              // 1 for firstDate; 0 if unknown
	fieldSecond           // of the day
	fieldLine             // place in the input while it is sorted; 0 once stored
	fieldCount
)

const secondsPerDay = 24 * 60 * 60

var (
	firstDate = time.Date(1900, 1, 1, 0, 0, 0, 0, time.UTC)
	endDate   = time.Date(10000, 1, 1, 0, 0, 0, 0, time.UTC)
)

// entry is a record as integers.
type entry struct {
	key    ordinal
	fields [fieldCount]uint32
}

func (e *entry) deletion() bool { return e.fields[fieldRecipient] == 0 }
func (e *entry) ported() bool   { return e.fields[fieldRecipient] != e.fields[fieldDonor] }
func (e *entry) dated() bool    { return e.fields[fieldDay] != 0 }

// moment orders entries by date, with the undated first.
func (e *entry) moment() int64 {
	return int64(e.fields[fieldDay])*secondsPerDay + int64(e.fields[fieldSecond])
}

// newerThan says that both have dates, and e has the later.
func (e *entry) newerThan(other *entry) bool { return other.dated() && e.moment() > other.moment() }

func (e *entry) setDate(t time.Time) {
	if !t.IsZero() {
		seconds := t.Unix() - firstDate.Unix()
		e.fields[fieldDay], e.fields[fieldSecond] = uint32(seconds/secondsPerDay)+1, uint32(seconds%secondsPerDay)
	}
}

func (e *entry) record(rns rnList) Record {
	key := e.key.key()
	r := Record{DN: key.DN, Block: key.Block, Length: key.Length, Donor: rns.at(e.fields[fieldDonor]), Recipient: rns.at(e.fields[fieldRecipient])}
	if e.dated() {
		r.PortedAt = time.Unix(firstDate.Unix()+e.moment()-secondsPerDay, 0).UTC()
	}
	return r
}

// maxRNs bounds the distinct routing numbers in one database.
const maxRNs = 1 << 20

// rnList holds the routing numbers that entries refer to. The first is empty.
type rnList []number.Digits

func (l rnList) at(id uint32) number.Digits {
	if int(id) >= len(l) {
		return number.Digits{}
	}
	return l[id]
}

// rnTable numbers routing numbers. Its list only grows, so views can share it.
type rnTable struct {
	list rnList
	ids  map[number.Digits]uint32
}

func newRNTable() *rnTable {
	return &rnTable{list: rnList{{}}, ids: map[number.Digits]uint32{{}: 0}}
}

func (t *rnTable) intern(rn number.Digits) (uint32, error) {
	// Most rows name no RN or one of the first few, and comparing is quicker than hashing.
	if id := slices.Index(t.list[:min(len(t.list), 8)], rn); id >= 0 {
		return uint32(id), nil
	}
	if id, ok := t.ids[rn]; ok {
		return id, nil
	}
	if len(t.list) > maxRNs {
		return 0, fmt.Errorf("%w: a database holds at most %d different RNs", ErrInvalid, maxRNs)
	}
	id := uint32(len(t.list))
	t.list = append(t.list, rn)
	t.ids[rn] = id
	return id, nil
}

// truncate forgets the RNs that a failed write added.
func (t *rnTable) truncate(n int) {
	for _, rn := range t.list[n:] {
		delete(t.ids, rn)
	}
	t.list = t.list[:n]
}

func (t *rnTable) entry(r Record, plan number.Plan) (e entry, err error) {
	e.key = r.Key().ordinal()
	if err := r.check(plan, e.key); err != nil {
		return e, err
	}
	e.setDate(r.PortedAt)
	e.fields[fieldDonor], err = t.intern(r.Donor)
	if err != nil {
		return e, err
	}
	e.fields[fieldRecipient], err = t.intern(r.Recipient)
	return e, err
}
