// Package check judges a capture. It joins circuits and queries into calls, and holds them to a profile's rules.
//
// A message belongs to a leg: one use of a circuit, or one query. A visit is a call's stay at one
// exchange, with the leg that brought it and the legs that the exchange then starts. Nothing on the
// wire ties these together, so join.go does it by node, numbers and state. A call is judged, handed
// over and forgotten once nothing in it is open.
package check

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/testnet/internal/conformance/report"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
	"github.com/portlab-ss7/portlab/trace/capture"
	"github.com/portlab-ss7/portlab/trace/dissect"
)

// ErrNoSS7 reports a capture with nothing to judge.
var ErrNoSS7 = errors.New("the capture holds no SS7 message")

// The limits, which docs/check.md states.
const (
	// MaxViolations is the most that a Result lists.
	MaxViolations = 10_000

	maxCalls       = 250_000 // in progress; the oldest gives way
	maxLegs        = 64      // in a call
	maxLegMessages = 64      // kept of a leg
	maxFindings    = 32      // in a call
	maxRemembered  = 1 << 16 // in each table of recent things

	// stepWait is how long an exchange may take over its next step, and answerWait a peer over its answer.
	stepWait   = 10 * time.Second
	answerWait = 30 * time.Second
)

// Options say what a capture is held to.
type Options struct {
	Profile gmsc.Profile
	// Lab, if not nil, describes the nodes in the capture: their names, profiles and networks.
	Lab *labfile.Lab
	// Complete says that the capture has every link, and each call from its start to its end.
	// A message that is missing is then a violation.
	Complete bool
}

// Violation is one breach of a rule.
type Violation struct {
	Rule string `json:"rule"`
	// Frame is the number in Wireshark of the message at fault, or of the one that got no answer.
	Frame int `json:"frame"`
	// Node sent that message.
	Node string `json:"node"`
	// Number is the call's called number, if there is a call.
	Number   string `json:"number,omitempty"`
	Expected string `json:"expected"`
	Found    string `json:"found"`
}

// Result sums up a capture.
type Result struct {
	Profile string `json:"profile"`
	// Calls is the sum of Passed, Failed and Inconclusive.
	Calls        int `json:"calls"`
	Passed       int `json:"passed"`
	Failed       int `json:"failed"`
	Inconclusive int `json:"inconclusive"`
	// Schemes counts the calls by the scheme that each used.
	Schemes map[string]int `json:"schemes"`
	// Violations has the first 10,000 that were found, by frame. Rules counts them all.
	Violations []Violation    `json:"violations"`
	Rules      map[string]int `json:"rules"`
	Frames     int            `json:"frames"`
	// Messages counts those of SS7 and ENUM. Repeats are retransmissions and copies from beside an STP, which it leaves out.
	Messages int `json:"messages"`
	Repeats  int `json:"repeats"`
	// Notes say what limits the verdict.
	Notes []string `json:"notes"`
}

type checker struct {
	facts
	complete  bool
	callLimit int
	visit     func(*Call)
	result    Result

	// now is the latest time so far, and gap the latest place at which messages may have been lost.
	now   time.Time
	start time.Time
	// joinedLate is set once a call is seen whose IAM is not in the capture.
	joinedLate bool
	gap        int
	serial     int
	hasSS7     bool
	hasSIP     bool
	notes      map[string]*note

	calls    queue[*call]
	copies   *copies
	circuits map[circuitKey]*circuit
	blocked  *simplelru.LRU[direction, struct{}]
	// firstCopies has the latest group request on a circuit, which ANSI may yet double.
	firstCopies *simplelru.LRU[direction, *seen]
	requests    map[requestKey]*request
	requested   queue[*request]
	dialogues   map[dialogueKey][]*query
	asked       queue[*query]
	ended       *simplelru.LRU[dialogueKey, struct{}]
	buckets     map[bucketKey]*bucket
	waiting     queue[*visit]
	// lastShared has when each bucket last held more than a visit and its candidate.
	lastShared *simplelru.LRU[bucketKey, time.Time]

	// What the capture has taught so far: the point code at an address, the services
	// that are portability databases, what a node may have cached, and a node's scheme.
	hosts       *simplelru.LRU[netip.Addr, mtp3.PointCode]
	databases   *simplelru.LRU[service, struct{}]
	answers     *simplelru.LRU[bucketKey, struct{}]
	nodeSchemes *simplelru.LRU[mtp3.PointCode, gmsc.Scheme]
}

func recent[K comparable, V any]() *simplelru.LRU[K, V] {
	table, _ := simplelru.NewLRU[K, V](maxRemembered, nil) // fails only on a size below 1
	return table
}

func newChecker(o Options, visit func(*Call)) *checker {
	return &checker{
		facts: newFacts(o), complete: o.Complete, callLimit: maxCalls, visit: visit,
		result: Result{Profile: o.Profile.Name, Schemes: map[string]int{}, Rules: map[string]int{}, Violations: []Violation{}, Notes: []string{}},
		notes:  map[string]*note{}, copies: newCopies(), circuits: map[circuitKey]*circuit{}, blocked: recent[direction, struct{}](),
		requests: map[requestKey]*request{}, dialogues: map[dialogueKey][]*query{}, ended: recent[dialogueKey, struct{}](),
		lastShared: recent[bucketKey, time.Time](), firstCopies: recent[direction, *seen](),
		buckets: map[bucketKey]*bucket{}, hosts: recent[netip.Addr, mtp3.PointCode](), databases: recent[service, struct{}](),
		answers: recent[bucketKey, struct{}](), nodeSchemes: recent[mtp3.PointCode, gmsc.Scheme](),
	}
}

// Run judges a pcap or pcapng capture. It gives visit, if that is not nil, each call as it ends, and each
// violation outside a call. A file that is cut short is judged up to the cut, with a note. With any other
// error the result is of what had been read, and is nil if that is nothing.
func Run(ctx context.Context, in io.Reader, o Options, visit func(*Call)) (*Result, error) {
	r, err := dissect.ReadCapture(in, o.Profile.Variant)
	if err != nil {
		return nil, err
	}
	c := newChecker(o, visit)
	for err == nil {
		var found dissect.Found
		found, err = r.Next()
		if err == nil {
			c.add(found)
			err = ctx.Err()
		}
	}
	c.result.Frames = r.Capture().Frames()
	c.complete = c.complete && errors.Is(err, io.EOF)
	c.finish()
	if errors.Is(err, capture.ErrTruncated) {
		c.result.Notes = append(c.result.Notes, err.Error())
	} else if !errors.Is(err, io.EOF) {
		return &c.result, err
	}
	if !c.hasSS7 {
		return &c.result, ErrNoSS7
	}
	return &c.result, nil
}

func (c *checker) add(f dissect.Found) {
	c.serial++
	c.advance(f.Record)
	switch f.Record.Protocol {
	case capture.SIP:
		c.hasSIP = true
		c.note("SIP is not judged", f.Record.Number)
		return
	case capture.DNS:
		if strings.HasPrefix(f.Name, "ENUM") {
			c.result.Messages++
			c.enum(c.keep(f), f.Message)
		}
		return
	}
	c.hasSS7 = true
	if f.Record.Err != nil {
		c.gap = c.serial
		c.note("a message is cut short or damaged in the capture, and is not judged", f.Record.Number)
		return
	}
	if f.HasLabel && f.Label.Service == mtp3.ISUP && f.Record.Src.IsValid() {
		c.hosts.Add(f.Record.Src.Addr(), f.Label.OPC)
		c.hosts.Add(f.Record.Dst.Addr(), f.Label.DPC)
	}
	if f.Record.Retransmission || f.HasLabel && c.copies.isCopy(f.Record.Frame, f.Payload(), c.now) {
		c.result.Repeats++
		return
	}
	c.result.Messages++
	c.signalling(c.keep(f), f.Message)
	if c.calls.len() > c.callLimit {
		c.note(fmt.Sprintf("over %d calls were in progress, so the oldest was left inconclusive", c.callLimit), f.Record.Number)
		c.abandon(c.calls.oldest())
	}
}

func (c *checker) signalling(s *seen, m *dissect.Message) {
	faults := c.faultsOf(s, m)
	var owner *leg
	switch {
	case m.Protocol == "isup":
		owner = c.isup(s, m, faults)
	case m.TCAP != nil:
		owner = c.tcap(s, m, faults)
	case m.M3UA != nil && !m.HasLabel:
		c.m3ua(s, m)
	}
	if owner == nil && len(faults) > 0 {
		c.outside(faults, s)
	}
}

// faultsOf applies the rules that need no other message.
func (c *checker) faultsOf(s *seen, m *dissect.Message) (faults findings) {
	if m.Err != nil && !strings.HasPrefix(m.Err.Error(), "cannot be encoded") {
		faults.add(ruleMalformed, s, "a well-formed "+m.Name, m.Err.Error())
		if advice := m.Advice(false); advice != "" {
			c.note("a malformed message reads well under the other of ITU and ANSI: see --profile", s.number)
		}
	}
	if m.ISUP != nil && c.profile.Variant == mtp3.ANSI {
		c.judgeANSI(s, m, &faults)
	}
	if m.HasLabel && c.node(s.from) != nil && c.node(s.to) != nil {
		if want := c.lab.NetworkIndicator; m.Label.Network != want {
			faults.add(ruleNetwork, s, fmt.Sprintf("network indicator %d", want), fmt.Sprintf("network indicator %d", m.Label.Network), "network")
		}
	}
	return faults
}

// advance moves the clock, and gives up on what has waited too long.
func (c *checker) advance(r capture.Record) {
	if r.Time.Before(c.now.Add(-time.Second)) {
		c.gap = c.serial
		c.note("a frame is out of time order: sort the file with reordercap", r.Number)
	}
	if c.serial == 1 {
		c.start = r.Time
	}
	if r.Time.After(c.now) {
		c.now = r.Time
	}
	c.asked.expire(c.now.Add(-answerWait), c.unanswered)
	c.waiting.expire(c.now.Add(-stepWait), c.leave)
	c.requested.expire(c.now.Add(-answerWait), c.unacknowledged)
}

// finish judges what the end of the capture has cut off.
func (c *checker) finish() {
	for c.calls.len() > 0 {
		c.cutOff(c.calls.oldest())
	}
	for c.requested.len() > 0 {
		c.unacknowledged(c.requested.oldest())
	}
	slices.SortStableFunc(c.result.Violations, func(a, b Violation) int { return cmp.Compare(a.Frame, b.Frame) })
	for text, n := range c.notes {
		c.result.Notes = append(c.result.Notes, fmt.Sprintf("%s (%s, first in frame %d)", text, report.Plural(n.count, "time"), n.frame))
	}
	slices.Sort(c.result.Notes)
}

type note struct{ count, frame int }

// note counts a remark. Its text is one of a fixed few.
func (c *checker) note(text string, frame int) {
	if c.notes[text] == nil {
		c.notes[text] = &note{frame: frame}
	}
	c.notes[text].count++
}
