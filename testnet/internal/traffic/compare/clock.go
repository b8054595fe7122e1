package compare

import (
	"sync"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/portlab-ss7/portlab/internal/trace/capture"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/tcap/sccp"
	"github.com/portlab-ss7/portlab/testnet/internal/lab"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// clock gives a simulated time to each message of a lab that runs with no delays, a call at a time.
//
// A node acts in turns, so whatever it sends is caused by the last message that it received. A message is sent at the
// time at which its cause arrived, and arrives a link's delay later. The answer to a query leaves a database's delay
// later. The order in which the machine happens to run the nodes changes no cause, and so no time.
type clock struct {
	variant        mtp3.Variant
	link, database time.Duration
	// landed is signalled when no message is left in flight.
	landed chan struct{}

	mu sync.Mutex
	// began is the start of the present call. Every other time counts from it. The clock starts at midnight.
	began time.Time
	// causes has the last arrival at each node, and inFlight those to come, oldest first.
	causes   map[*labfile.Node]arrival
	inFlight map[flight][]arrival
	// messages counts all that were sent.
	messages int64
	circuits circuitMeter
	legs     *legMeter
}

// flight is a message, by the hash of its octets, on its way to a node.
type flight struct {
	to   *labfile.Node
	hash uint64
}

type arrival struct {
	at time.Duration
	// query says that the message opens a TCAP dialogue.
	query bool
}

func newClock(v mtp3.Variant, link, database time.Duration) *clock {
	return &clock{
		variant: v, link: link, database: database, landed: make(chan struct{}, 1),
		began:  time.Date(2000, time.January, 1, 0, 0, 0, 0, time.UTC),
		causes: map[*labfile.Node]arrival{}, inFlight: map[flight][]arrival{},
		circuits: circuitMeter{variant: v, seized: map[circuit]seizure{}}, legs: newLegMeter(),
	}
}

// nextCall starts a call some time after the start of the last.
func (c *clock) nextCall(after time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.began = c.began.Add(after)
	clear(c.causes)
	// A fault may have left something of the last call.
	clear(c.inFlight)
	clear(c.circuits.seized)
	clear(c.legs.open)
}

// Now implements lab.Clock.
func (c *clock) Now(n *labfile.Node) time.Time {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.began.Add(c.causes[n].at)
}

// at returns the time at a node, in its present turn.
func (c *clock) at(n *labfile.Node) time.Duration {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.causes[n].at
}

// set has a node act at a time, in its present turn.
func (c *clock) set(n *labfile.Node, at time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.causes[n] = arrival{at: at}
}

// Asking implements lab.Clock.
func (c *clock) Asking(n *labfile.Node) func() {
	answered := c.at(n) + c.link + c.database + c.link
	return func() { c.set(n, answered) }
}

// sent is the lab's observer.
func (c *clock) sent(p lab.Packet) {
	c.mu.Lock()
	defer c.mu.Unlock()
	cause := c.causes[p.From]
	next := arrival{at: cause.at + c.link}
	msg, labelled := p.MTP3(c.variant)
	switch {
	case isQueryOverIP(p): // Asking times it
		c.messages++
		return
	case p.Protocol == capture.SIP:
		c.legs.observe(p, cause.at)
	case labelled && msg.Service == mtp3.ISUP:
		c.circuits.observe(msg, cause.at)
	case labelled && msg.Service == mtp3.SCCP:
		next.query = opensDialogue(msg.Data, c.variant)
		if cause.query && !next.query {
			next.at += c.database
		}
	default: // a link's upkeep
		return
	}
	c.messages++
	f := flight{p.To, xxhash.Sum64(p.Payload)}
	c.inFlight[f] = append(c.inFlight[f], next)
}

func isQueryOverIP(p lab.Packet) bool {
	serves := func(n *labfile.Node) bool { return n != nil && n.Can(labfile.ServeNPDB) }
	return p.Protocol == capture.DNS || p.Protocol == capture.SIP && (serves(p.From) || serves(p.To))
}

// opensDialogue reports whether an SCCP message holds a Begin (Q.773 4.2.1) or a Query (T1.114).
func opensDialogue(data []byte, v mtp3.Variant) bool {
	const begin, queryWithPermission = 0x62, 0xe2
	var m sccp.Message
	if m.Decode(data, v) != nil || len(m.Data) == 0 || m.Segmented && !m.Segment.First {
		return false
	}
	return m.Data[0] == begin || m.Data[0] == queryWithPermission
}

// Arrived implements lab.Clock.
func (c *clock) Arrived(n *labfile.Node, message []byte) {
	f := flight{n, xxhash.Sum64(message)}
	c.mu.Lock()
	defer c.mu.Unlock()
	due := c.inFlight[f]
	if len(due) == 0 {
		return
	}
	c.causes[n], c.inFlight[f] = due[0], due[1:]
	if len(due) == 1 {
		delete(c.inFlight, f)
	}
	if len(c.inFlight) == 0 {
		select {
		case c.landed <- struct{}{}:
		default:
		}
	}
}

// count returns how many messages have been sent, and whether all of them have arrived.
func (c *clock) count() (messages int64, landed bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.messages, len(c.inFlight) == 0
}

// meters returns the totals so far.
func (c *clock) meters() (circuitMeter, legMeter) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.circuits, *c.legs
}
