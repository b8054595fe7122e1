package ris

import (
	"errors"
	"fmt"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/portlab-ss7/portlab/internal/edge"
	"github.com/portlab-ss7/portlab/internal/sipstack"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/sip"
)

const (
	// silence is how long a synchronisation may wait for its next message.
	silence = 10 * time.Second
	// retryPause comes before a client tries again by itself.
	retryPause = 500 * time.Millisecond
	// maxKept is the most messages in a Result.
	maxKept = 200
)

// ClientConfig describes the client of a PBX or a handset.
type ClientConfig struct {
	// Bind is the host that it sends from, and Advertise the one that the server is told of.
	Bind, Advertise netip.Addr
	Server          netip.AddrPort
	Profile         string
	Book            *edge.Book
	// Subscribe keeps a subscription, so that each change comes at once.
	Subscribe bool
	// Tap is shown each message, in a turn.
	Tap func(sent bool, message []byte)
}

// Result is how a synchronisation went.
type Result struct {
	edge.Changes
	// Messages are its first 200.
	Messages []Message
	Err      error
}

// Message is one that a client sent or received.
type Message struct {
	Time time.Time
	Sent bool
	Raw  []byte
}

// Client keeps a book up to its profile. It fills it when it starts, and keeps trying until it has.
type Client struct {
	cfg    ClientConfig
	point  *mtp3.Point
	socket *sipstack.Socket
	stack  *sipstack.Stack

	// callID is that of the subscription whose NOTIFYs it takes, if any, and pages has those of a change that is not yet whole.
	callID string
	pages  []edge.Entry
	// running is nil between synchronisations, and next are those who wait for the next.
	running *run
	next    []func(Result)
	// timer ends a synchronisation that has fallen silent, or starts the client's own next one.
	timer mtp3.Timer
	// fault says why the last one failed, and filled that one has not.
	fault  error
	filled bool

	failures *mtp3.Counter
}

type run struct {
	Result
	// askers are none for the client's own, which leaves alone the RNs that the book started with.
	askers []func(Result)
}

// Dial returns a client. It is not called in a turn.
func Dial(p *mtp3.Point, cfg ClientConfig) (*Client, error) {
	socket, err := sipstack.Listen(netip.AddrPortFrom(cfg.Bind, 0))
	if err != nil {
		return nil, err
	}
	c := &Client{cfg: cfg, point: p, socket: socket, fault: errors.New("it has had no answer")}
	p.Do(func() {
		c.failures = p.Counter("edge_sync_failures")
		c.stack = sipstack.NewStack(p, socket, sipstack.Config{
			Handler: c, Address: netip.AddrPortFrom(cfg.Advertise, socket.Addr().Port()), MaxTransactions: maxTransactions, Tap: c.tap,
		})
	})
	return c, nil
}

// Start fills the book.
func (c *Client) Start() { c.begin() }

// Port returns the one that it sends from. It may be called outside a turn.
func (c *Client) Port() uint16 { return c.socket.Addr().Port() }

// Close frees the port.
func (c *Client) Close() { c.socket.Close() }

// Unfilled returns nil once the book has been filled, and until then why it has not.
func (c *Client) Unfilled() error {
	if c.filled {
		return nil
	}
	return c.fault
}

// Lost returns why a client that had a subscription has none, or nil.
func (c *Client) Lost() error {
	if !c.filled || !c.cfg.Subscribe {
		return nil
	}
	return c.fault
}

// Sync takes what has changed since the book's stamp, and mends the RNs that the book started with.
func (c *Client) Sync(done func(Result)) {
	c.next = append(c.next, done)
	if c.running == nil {
		c.begin()
	}
}

func (c *Client) tap(sent bool, _ sipstack.Flow, message []byte) {
	if r := c.running; r != nil && len(r.Messages) < maxKept && strings.Contains(string(message), c.callID) {
		r.Messages = append(r.Messages, Message{time.Now(), sent, slices.Clone(message)})
	}
	c.cfg.Tap(sent, message)
}

// begin sends a SUBSCRIBE, and leaves any earlier subscription, whose changes this one brings again.
func (c *Client) begin() {
	r := &run{askers: c.next}
	c.running, c.next, c.callID, c.pages = r, nil, c.stack.Token()+"@portlab", nil
	uri, flow := "sip:"+url.PathEscape(c.cfg.Profile)+"@"+c.cfg.Server.String(), sipstack.FlowTo(c.cfg.Server, false)
	m := sip.NewRequest(subscribe, uri)
	m.Add("From", "<"+uri+">;tag="+c.stack.Token())
	m.Add("To", "<"+uri+">")
	m.Add("Call-ID", c.callID)
	m.SetCSeq(1)
	m.Add("Contact", c.stack.ContactOn(flow, ""))
	m.Add("Event", spellEvent(c.cfg.Book.Stamp()))
	m.Add("Accept", contentType)
	m.Add("Expires", "0") // a fetch (RFC 6665 4.4.3)
	if c.cfg.Subscribe {
		m.Set("Expires", fmt.Sprint(maxExpires.Seconds()))
	}
	c.awaitNext()
	c.stack.Send(m, flow, func(response *sip.Message) {
		if response.Status >= 300 && c.running == r {
			c.end(fmt.Errorf("SUBSCRIBE got %d %.60q: %.300s", response.Status, response.Phrase, printable(response.Get("Warning"))))
		}
	})
}

func printable(s string) string {
	quoted := fmt.Sprintf("%+q", s)
	return strings.ReplaceAll(quoted[1:len(quoted)-1], `\"`, `"`)
}

func (c *Client) awaitNext() {
	c.point.Start(&c.timer, silence, mtp3.TimerFunc(func() { c.end(fmt.Errorf("%s was silent for %s", c.cfg.Server, silence)) }))
}

// end reports on the running synchronisation, if there is one, and settles when the next is.
func (c *Client) end(err error) {
	r := c.running
	c.running, c.fault, c.filled = nil, err, c.filled || err == nil
	c.point.Stop(&c.timer)
	if err != nil {
		c.failures.Inc()
	}
	if err != nil || !c.cfg.Subscribe {
		c.callID = ""
	}
	switch {
	case len(c.next) > 0:
		c.begin()
	case err != nil && (c.cfg.Subscribe || !c.filled):
		c.point.Start(&c.timer, retryPause, mtp3.TimerFunc(c.begin))
	case c.cfg.Subscribe:
		c.point.Start(&c.timer, maxExpires/2, mtp3.TimerFunc(c.begin))
	}
	if r != nil {
		r.Err = err
		for _, done := range r.askers {
			done(r.Result)
		}
	}
}

// Ack implements sipstack.Handler.
func (*Client) Ack(*sip.Message, sipstack.Flow) {}

// Request implements sipstack.Handler. Only the server knows the Call-ID, so nobody else can write to the book.
func (c *Client) Request(tx *sipstack.ServerTx) {
	if tx.Request.Method != notify || c.callID == "" || tx.Request.CallID() != c.callID {
		tx.Reply(481)
		return
	}
	p, err := parsePage(tx.Request.Body)
	if err == nil && len(c.pages)+len(p.Entries) > edge.MaxEntries {
		err = fmt.Errorf("a list has at most %d numbers", edge.MaxEntries)
	}
	if err == nil && p.More && len(p.Entries) == 0 {
		err = errors.New("a page that is not the last has no entry")
	}
	if err != nil {
		tx.Refuse(sip.Errorf(400, "%v", err))
		c.end(fmt.Errorf("a NOTIFY cannot be read: %w", err))
		return
	}
	state := tx.Request.Get("Subscription-State")
	tx.Reply(200)
	c.pages = append(c.pages, p.Entries...)
	r := c.running
	if p.More {
		c.awaitNext()
		return
	}
	changes := c.cfg.Book.Take(edge.Changes{Stamp: p.Stamp, Entries: append([]edge.Entry{}, c.pages...)}, r != nil && len(r.askers) > 0)
	several := len(c.pages) > len(p.Entries)
	c.pages = nil
	if r != nil {
		r.Changes = changes
		c.end(nil)
	}
	ended := c.cfg.Subscribe && strings.HasPrefix(state, "terminated")
	if r == nil && several || ended && c.running == nil { // the timer was the pages', or the server has ended the subscription
		c.point.Start(&c.timer, retryPause, mtp3.TimerFunc(c.begin))
	}
}
