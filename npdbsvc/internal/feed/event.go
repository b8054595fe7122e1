// Package feed carries a centre's events to its followers over NATS JetStream.
// An event's number is its sequence number in the stream, so the stream itself
// refuses one that is sent twice or out of order.
package feed

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"strconv"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/portlab-ss7/portlab/npdbsvc/internal/store"
	"github.com/portlab-ss7/portlab/number"
)

// Kind is what happened to a port.
type Kind string

// The kinds. Each announced port is later completed or cancelled.
const (
	Announced Kind = "announced"
	Cancelled Kind = "cancelled"
	Completed Kind = "completed"
)

// Event is one message of the feed.
type Event struct {
	Seq   uint64        `json:"seq"`
	Kind  Kind          `json:"kind"`
	Time  time.Time     `json:"time"`
	Order uint64        `json:"order"`
	DN    number.Digits `json:"dn"`
	// From and To are the RNs of the networks before and after the port, and Holder that of the number's range.
	From   number.Digits `json:"from_rn"`
	To     number.Digits `json:"to_rn"`
	Holder number.Digits `json:"holder_rn"`
	// Effective is when the hand-over starts.
	Effective time.Time `json:"effective"`
}

// Record returns what a completed port writes in a database.
func (e Event) Record() store.Record {
	return store.Record{DN: e.DN, Donor: e.Holder, Recipient: e.To, PortedAt: e.Time.UTC().Truncate(time.Second)}
}

// Changes returns what the events write in a database, in order.
func Changes(events []Event) (changes []store.Change) {
	for _, e := range events {
		if e.Kind == Completed {
			changes = append(changes, store.Change{Record: e.Record()})
		}
	}
	return changes
}

// Decode reads the event that should have this number. A kind that it does not know is no error.
func Decode(data []byte, seq uint64) (e Event, err error) {
	if err := json.Unmarshal(data, &e); err != nil {
		return e, fmt.Errorf("message %d of the feed is not an event: %w", seq, err)
	}
	if e.Seq != seq {
		return e, fmt.Errorf("message %d of the feed calls itself event %d", seq, e.Seq)
	}
	return e, e.check()
}

func (e Event) check() error { return e.Record().Check(number.Plan{}) }

// sumHeader has a message's checksum, without which a follower does not take it.
const sumHeader = "Portlab-Sum"

// checksum is xxHash64 in hexadecimal. It finds accidents, not forgery.
func checksum(data []byte) string { return strconv.FormatUint(xxhash.Sum64(data), 16) }

// History tells one centre's run of events from another's, or from its own after its folder was wiped. It is never 0.
type History uint32

const (
	seqBits       = 40
	streamPrefix  = "PORTLAB_"
	subjectPrefix = "portlab.ports."
)

// NewHistory returns a random one.
func NewHistory() History { return History(1 + rand.N(1<<(64-seqBits)-1)) }

// Stream returns the name of the history's JetStream stream.
func (h History) Stream() string { return fmt.Sprintf("%s%d", streamPrefix, h) }

// Subject returns the subject of its events.
func (h History) Subject() string { return fmt.Sprintf("%s%d", subjectPrefix, h) }

// Position is the last event that something has taken in. The zero value has followed no centre.
type Position struct {
	History History `json:"history"`
	Seq     uint64  `json:"seq"`
}

// Valid reports whether p is in a history, and can be stored.
func (p Position) Valid() bool {
	return p.History != 0 && p.History>>(64-seqBits) == 0 && p.Seq>>seqBits == 0
}

// Pack returns a position as a database stores it.
func Pack(p Position) *uint64 { return new(uint64(p.History)<<seqBits | p.Seq) }

// Packed returns the position as a database stores it.
//
// Deprecated: that form is the database's own. Use History and Seq.
func (p Position) Packed() *uint64 { return Pack(p) }

// PositionOf returns the position stored with a database's content.
func PositionOf(v *store.View) Position { return Unpack(v.Position()) }

// Unpack undoes Pack.
func Unpack(packed uint64) Position {
	return Position{History(packed >> seqBits), packed & (1<<seqBits - 1)}
}
