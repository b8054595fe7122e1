package hashing

import (
	"encoding/binary"
	"errors"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/portlab-ss7/portlab/number"
)

// NoticeKind is what a notice tells a first stage to do.
type NoticeKind uint8

// The kinds of notice.
const (
	// Learn gives the answer that a holder has just sent to an exchange.
	Learn NoticeKind = iota + 1
	// Forget says that a number's record has changed.
	Forget
	// ForgetAll says that any may have.
	ForgetAll
)

// Notice is what a holder tells its first stage's cache, which sees no answers.
type Notice struct {
	Kind NoticeKind
	// Line and Version are those of the state that the holder read.
	Line    ID
	Version uint64
	// RN is empty for a number that has not ported.
	DN, RN number.Digits
}

const (
	octetString = 0x04
	// noticeHead is the tag, the length, the kind, the line, the version and the DN's length.
	noticeHead = 1 + 1 + 1 + 2 + 8 + 1
)

var errBadNotice = errors.New("malformed cache notice")

// Append appends the notice as a BER octet string.
func (n Notice) Append(b []byte) []byte {
	b = append(b, octetString, byte(noticeHead-2+n.DN.Len()+n.RN.Len()), byte(n.Kind))
	b = binary.BigEndian.AppendUint16(b, uint16(n.Line))
	b = binary.BigEndian.AppendUint64(b, n.Version)
	b, _ = n.DN.AppendText(append(b, byte(n.DN.Len()))) // neither fails
	b, _ = n.RN.AppendText(b)
	return b
}

// ParseNotice reads what Append writes.
func ParseNotice(b []byte) (n Notice, err error) {
	if len(b) < noticeHead || b[0] != octetString || int(b[1]) != len(b)-2 {
		return n, errBadNotice
	}
	n.Kind, n.Line, n.Version = NoticeKind(b[2]), ID(binary.BigEndian.Uint16(b[3:])), binary.BigEndian.Uint64(b[5:])
	text, dnLength := b[noticeHead:], int(b[noticeHead-1])
	if n.Kind < Learn || n.Kind > ForgetAll || dnLength > len(text) {
		return Notice{}, errBadNotice
	}
	var dnErr, rnErr error
	n.DN, dnErr = number.Parse(text[:dnLength])
	n.RN, rnErr = number.Parse(text[dnLength:])
	if dnErr != nil || rnErr != nil {
		return Notice{}, errBadNotice
	}
	return n, nil
}

// Cache is a first stage's memory of answers. It has one owner.
type Cache struct {
	entries *simplelru.LRU[number.Digits, cached]
	ttl     time.Duration
	now     func() time.Time
	// changed has the version of each line's latest known write. An answer from
	// before that is not learnt, so notices may come in any order.
	changed []uint64
}

type cached struct {
	rn      number.Digits
	expires time.Time
}

// NewCache returns an empty cache of a size above 0, for a pool of so many servers. A ttl, by the clock now, of 0 is for ever.
func NewCache(size int, ttl time.Duration, now func() time.Time, servers int) *Cache {
	entries, _ := simplelru.NewLRU[number.Digits, cached](size, nil) // only a size below 1 fails
	return &Cache{entries: entries, ttl: ttl, now: now, changed: make([]uint64, servers)}
}

// Get returns a number's RN, which is empty if it has not ported.
func (c *Cache) Get(dn number.Digits) (rn number.Digits, held bool) {
	e, held := c.entries.Get(dn)
	return e.rn, held && (c.ttl == 0 || c.now().Before(e.expires))
}

// Take acts on a notice. One that only forgets may have the line None.
func (c *Cache) Take(n Notice) {
	known := n.Line >= 0 && int(n.Line) < len(c.changed)
	switch n.Kind {
	case Learn:
		if known && n.Version >= c.changed[n.Line] {
			c.entries.Add(n.DN, cached{n.RN, c.now().Add(c.ttl)})
		}
		return
	case Forget:
		c.entries.Remove(n.DN)
	case ForgetAll:
		c.entries.Purge()
	}
	if known {
		c.changed[n.Line] = max(c.changed[n.Line], n.Version)
	}
}
