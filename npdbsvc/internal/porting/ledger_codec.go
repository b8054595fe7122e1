package porting

import (
	"encoding/binary"
	"time"

	"github.com/portlab-ss7/portlab/npdbsvc/internal/boltfile"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/feed"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/porting/order"
	"github.com/portlab-ss7/portlab/number"
)

// codec writes or reads the values of a ledger. Each type's fields are listed once, for both ways.
// An integer is a varint, text and digits have their length first, and a time is its seconds and nanoseconds.
type codec struct {
	reading bool
	out     []byte
	in      string // whose parts become the strings that are read
	failed  bool
}

// storable is a value that a ledger keeps.
type storable interface{ code(*codec) }

func encode(buffer []byte, value storable) []byte {
	c := codec{out: buffer}
	value.code(&c)
	return c.out
}

func decode(data []byte, into storable) error {
	c := codec{reading: true, in: string(data)}
	into.code(&c)
	if c.failed || c.in != "" {
		return boltfile.Damaged("it has a value that cannot be read")
	}
	return nil
}

func codeInt[N ~uint64 | ~int64 | ~int](c *codec, n *N) {
	if !c.reading {
		c.out = binary.AppendUvarint(c.out, uint64(*n))
		return
	}
	value, length := binary.Uvarint([]byte(c.in[:min(len(c.in), binary.MaxVarintLen64)]))
	if length <= 0 {
		c.failed = true
		return
	}
	*n, c.in = N(value), c.in[length:]
}

// codeLength codes how many items follow, each of a byte or more.
func codeLength(c *codec, length int) int {
	n := uint64(length)
	codeInt(c, &n)
	if c.reading && (c.failed || n > uint64(len(c.in))) {
		c.failed = true
		return 0
	}
	return int(n)
}

func codeText[S ~string](c *codec, s *S) {
	length := codeLength(c, len(*s))
	if c.reading {
		*s, c.in = S(c.in[:length]), c.in[length:]
	} else {
		c.out = append(c.out, *s...)
	}
}

func codeList[T any](c *codec, list *[]T, item func(*codec, *T)) {
	length := codeLength(c, len(*list))
	if c.reading && length > maxBatch { // no list is so long, and an item takes far more memory than bytes
		c.failed = true
		return
	}
	if c.reading && length > 0 {
		*list = make([]T, length, length+2) // most that are read are then added to
	}
	for i := range *list {
		item(c, &(*list)[i])
		if c.failed {
			return
		}
	}
}

func codeDigits(c *codec, d *number.Digits) {
	if !c.reading {
		at := len(c.out)
		c.out, _ = d.AppendText(append(c.out, 0))
		c.out[at] = byte(len(c.out) - at - 1)
		return
	}
	var text string
	codeText(c, &text)
	parsed, err := number.Parse(text)
	*d, c.failed = parsed, c.failed || err != nil
}

func codeTime(c *codec, t *time.Time) {
	seconds, nanoseconds := t.Unix()-time.Time{}.Unix(), int64(t.Nanosecond())
	codeInt(c, &seconds)
	codeInt(c, &nanoseconds)
	if c.reading {
		*t = time.Unix(seconds+time.Time{}.Unix(), nanoseconds).UTC()
	}
}

func codeOrder(c *codec, o *order.Order) {
	codeInt(c, &o.ID)
	codeDigits(c, &o.Number)
	codeText(c, &o.State)
	for _, p := range [...]*order.Party{&o.Donor, &o.Recipient, &o.Holder} {
		codeText(c, &p.Name)
		codeDigits(c, &p.RN)
	}
	codeText(c, &o.Key)
	codeTime(c, &o.NotBefore)
	codeTime(c, &o.Effective)
	codeTime(c, &o.Due)
	codeInt(c, &o.Bill)
	codeText(c, &o.Subscriber)
	codeText(c, &o.Reason)
	codeText(c, &o.EndedIn)
	codeInt(c, &o.Retracts)
	codeInt(c, &o.Retraction)
	codeList(c, &o.Log, func(c *codec, e *order.Entry) {
		codeTime(c, &e.Time)
		codeText(c, &e.By)
		codeText(c, &e.Step)
		codeText(c, &e.Detail)
	})
}

func (o *storedOrder) code(c *codec) {
	codeOrder(c, &o.Order)
	codeInt(c, &o.archive)
	codeList(c, &o.Tasks, func(c *codec, t *storedTask) {
		codeText(c, &t.Operator)
		codeText(c, &t.Step)
		codeInt(c, &t.Seq)
	})
}

func (t *Task) code(c *codec) {
	codeInt(c, &t.Seq)
	codeText(c, &t.Step)
	codeOrder(c, &t.Order)
}

type storedEvent feed.Event

func (e *storedEvent) code(c *codec) {
	codeInt(c, &e.Seq)
	codeText(c, &e.Kind)
	codeTime(c, &e.Time)
	codeInt(c, &e.Order)
	for _, d := range [...]*number.Digits{&e.DN, &e.From, &e.To, &e.Holder} {
		codeDigits(c, d)
	}
	codeTime(c, &e.Effective)
}
