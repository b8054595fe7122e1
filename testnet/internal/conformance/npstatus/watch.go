package npstatus

import (
	"bytes"
	"net/netip"
	"net/url"
	"regexp"
	"strings"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/portlab-ss7/portlab/internal/trace/capture"
)

// The limits, which docs/mobile.md states.
const (
	maxConnections = 1024
	maxHandshakes  = 4096
	// maxOpen is the most requests that await their answer on one connection.
	maxOpen = 256
	// maxHeld is the most octets that one direction holds of unfinished messages.
	maxHeld = maxBody
	maxGPSI = 256
)

// Doubt says why a request has no answer that can be judged.
type Doubt string

const (
	noAnswer   Doubt = "the answer to its request is not in the capture"
	noStart    Doubt = "its HTTP connection could not be followed from its start"
	lostFrames Doubt = "frames of its HTTP connection were lost, cut short or out of order"
	unreadable Doubt = "its HTTP connection could not be read, or passed a limit"
	encoded    Doubt = "the body of its answer is compressed"
)

// Sighting is the frame that completes a message.
type Sighting struct {
	Frame int
	Time  time.Time
}

// Exchange is a request in a capture. It has either a Doubt or an Answer.
type Exchange struct {
	Client, Server  netip.AddrPort
	GPSI            string
	Asked, Answered Sighting
	Answer          Answer
	Doubt           Doubt
}

// Watcher finds the requests in a capture's TCP. It follows a connection only while it has every octet in order, and from its
// start: HTTP/1.1 pairs answers with requests by their order, and the headers of HTTP/2 refer to earlier ones.
type Watcher struct {
	found func(Exchange)
	// lost is told of a connection that is given up, since its further requests may not even be counted.
	lost func(Sighting)
	// handshakes has the first sequence number of each direction whose SYN has been seen.
	handshakes  *simplelru.LRU[way, uint32]
	connections *simplelru.LRU[way, *connection] // by the way from the client
	// past has what was read of the clients whose connections have ended, since a second probe may yet show it again.
	past *simplelru.LRU[way, octets]
}

// octets is a range of sequence numbers.
type octets struct{ first, end uint32 }

func (o octets) has(sequence uint32) bool { return sequence-o.first < o.end-o.first }

type way struct{ from, to netip.AddrPort }

func (w way) back() way { return way{w.to, w.from} }

// side is one of the two ends of a connection.
type side uint8

const (
	client side = iota
	server
)

// A parser reads one version of HTTP.
type parser interface {
	// read takes the next octets from one side, and reports whether the connection can still be followed. Nil is that side's end.
	read(from side, b []byte) bool
	// open returns the requests that have no answer yet, in order.
	open() []*Exchange
}

type connection struct {
	parser
	way   way
	found func(Exchange)
	first uint32 // the sequence number of the client's first octet
	next  [2]uint32
	now   Sighting
	// doubt is what becomes of the open requests when it ends. ours says that it has had a request of this API.
	doubt Doubt
	ours  bool
}

// NewWatcher returns a watcher that gives found each request as it ends.
func NewWatcher(found func(Exchange), lost func(Sighting)) *Watcher {
	w := &Watcher{found: found, lost: lost}
	w.handshakes, _ = simplelru.NewLRU[way, uint32](maxHandshakes, nil) // these fail only on a size below 1
	w.past, _ = simplelru.NewLRU[way, octets](maxHandshakes, nil)
	w.connections, _ = simplelru.NewLRU(maxConnections, func(_ way, c *connection) { w.end(c) })
	return w
}

// Close ends the requests that are still open.
func (w *Watcher) Close() {
	for w.connections.Len() > 0 {
		_, c, _ := w.connections.GetOldest()
		w.drop(c, noAnswer)
	}
}

func (w *Watcher) drop(c *connection, why Doubt) {
	c.doubt = why
	w.connections.Remove(c.way)
}

func (w *Watcher) end(c *connection) {
	if c.ours {
		w.past.Add(c.way, octets{c.first, c.next[client]})
	}
	for _, e := range c.open() {
		e.Doubt = c.doubt
		w.found(*e)
	}
	_, isHTTP2 := c.parser.(*http2)
	if (c.ours || isHTTP2) && c.doubt != noAnswer {
		w.lost(c.now)
	}
}

// Take reads a segment, and reports whether it is of a connection that has had a request of this API, or may yet.
func (w *Watcher) Take(s capture.Segment) bool {
	there := way{s.Src, s.Dst}
	c, from := w.connectionOf(there)
	switch {
	case s.SYN && c != nil && from == client && s.Sequence+1 == c.first: // a copy
		return false
	case s.SYN:
		if c != nil && from == client {
			w.drop(c, noAnswer)
		}
		w.handshakes.Add(there, s.Sequence+1)
		return false
	case c == nil && w.isPast(s):
		return true
	}
	if c == nil && len(s.Payload) > 0 {
		c = w.start(s)
	}
	if c == nil {
		return w.takeStray(s)
	}
	c.now = Sighting{s.Number, s.Time}
	why := c.take(from, s)
	if why != "" {
		w.drop(c, why)
	}
	if why == lostFrames && w.takeStray(s) {
		return true
	}
	return c.ours || bytes.HasPrefix(s.Payload, []byte(preface)) || isSettings(s.Payload)
}

// isPast reports whether a segment has a request that was read before its connection ended, or acknowledges one.
func (w *Watcher) isPast(s capture.Segment) bool {
	there := way{s.Src, s.Dst}
	sent, _ := w.past.Peek(there)
	received, _ := w.past.Peek(there.back())
	return sent.has(s.Sequence) || received.has(s.Acknowledged-1)
}

func (w *Watcher) connectionOf(there way) (*connection, side) {
	if c, ok := w.connections.Get(there); ok {
		return c, client
	}
	if c, ok := w.connections.Get(there.back()); ok {
		return c, server
	}
	return nil, client
}

var requestLine = regexp.MustCompile(`^([A-Z]{3,7}) (\S+) HTTP/1\.[01]\r\n`)

// start returns the connection that a client's first octets open, or nil.
func (w *Watcher) start(s capture.Segment) *connection {
	there := way{s.Src, s.Dst}
	first, sawSYN := w.handshakes.Peek(there)
	c := &connection{way: there, found: w.found, first: s.Sequence, next: [2]uint32{s.Sequence, s.Acknowledged}, doubt: unreadable}
	switch {
	case bytes.HasPrefix(s.Payload, []byte(preface)):
		c.parser = newHTTP2(c)
	case sawSYN && first == s.Sequence && requestLine.Match(s.Payload):
		c.parser = &http1{connection: c}
	default:
		return nil
	}
	if next, spoke := w.handshakes.Peek(there.back()); spoke && int32(next-s.Acknowledged) > 0 {
		c.next[server] = next
	}
	w.handshakes.Remove(there)
	w.handshakes.Remove(there.back())
	w.connections.Add(there, c)
	return c
}

// takeStray looks at a segment of no connection that is followed.
func (w *Watcher) takeStray(s capture.Segment) bool {
	there := way{s.Src, s.Dst}
	if next, ok := w.handshakes.Peek(there); ok && next == s.Sequence && isSettings(s.Payload) {
		w.handshakes.Add(there, next+uint32(len(s.Payload))) // a server of HTTP/2 may speak first
		return true
	}
	if !bytes.HasPrefix(s.Payload, []byte("GET ")) {
		return false
	}
	line := requestLine.FindSubmatch(s.Payload)
	if line == nil {
		return false
	}
	gpsi, ours := gpsiIn(string(line[1]), string(line[2]))
	if ours {
		w.found(Exchange{Client: s.Src, Server: s.Dst, GPSI: gpsi, Asked: Sighting{s.Number, s.Time}, Doubt: noStart})
	}
	return ours
}

// take returns why the connection cannot be followed after a segment, or "".
func (c *connection) take(from side, s capture.Segment) Doubt {
	known := int(int32(c.next[from] - s.Sequence))
	switch {
	case s.RST:
		return noAnswer
	case int32(s.Acknowledged-c.next[1-from]) > 1: // a FIN takes one number
		return lostFrames
	case len(s.Payload) == 0 && !s.FIN && !s.Cut:
		return ""
	case known < 0 || s.Cut:
		return lostFrames
	case known < len(s.Payload):
		c.next[from] += uint32(len(s.Payload) - known)
		if !c.read(from, s.Payload[known:]) {
			return unreadable
		}
	}
	if s.FIN && from == server {
		c.read(server, nil)
		return noAnswer
	}
	return ""
}

func gpsiIn(method, target string) (gpsi string, ours bool) {
	path, _, _ := strings.Cut(target, "?")
	_, last, found := strings.Cut(path, resource)
	gpsi, err := url.PathUnescape(last)
	return strings.Clone(gpsi), found && err == nil && method == "GET" && last != "" && len(last) <= maxGPSI && !strings.Contains(last, "/")
}

// ask returns the exchange that a request begins, or nil if it is of another API.
func (c *connection) ask(method, target string) *Exchange {
	gpsi, ours := gpsiIn(method, target)
	if !ours {
		return nil
	}
	c.ours = true
	return &Exchange{Client: c.way.from, Server: c.way.to, GPSI: gpsi, Asked: c.now}
}

// answer ends an exchange whose Answer is whole.
func (c *connection) answer(e *Exchange) {
	e.Answered = c.now
	c.found(*e)
}

func doubtOf(contentEncoding string) Doubt {
	if contentEncoding != "" && !strings.EqualFold(contentEncoding, "identity") {
		return encoded
	}
	return ""
}
