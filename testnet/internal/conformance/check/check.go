package check

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"slices"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/internal/trace/capture"
	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/internal/trace/filter"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/tcap"
	"github.com/portlab-ss7/portlab/testnet/internal/conformance/report"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// ErrNoSS7 reports a capture with nothing to judge.
var ErrNoSS7 = errors.New("the capture holds no SS7 message and no SIP call")

// ErrOtherVariant reports a capture of which nothing was judged, since its ISUP is not of the profile's variant.
var ErrOtherVariant = errors.New("no call was judged, since the ISUP is in the other of ITU and ANSI than the profile: try --profile auto")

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
	// OneClock says that every frame has its time from the same clock, so that no offset is to be estimated.
	OneClock bool
	// Filter chooses the calls that are counted and reported.
	Filter filter.Options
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
	// Quality says how far the capture can be believed.
	Quality Quality `json:"quality"`
	Profile string  `json:"profile"`
	// Fit is set if the profile was fitted to the capture.
	Fit *Fit `json:"fit,omitempty"`
	// Unchosen counts the calls that a filter left out. No other count of calls or violations has them.
	Unchosen int `json:"unchosen"`
	// Calls is the sum of Passed, Failed and Inconclusive.
	Calls        int `json:"calls"`
	Passed       int `json:"passed"`
	Failed       int `json:"failed"`
	Inconclusive int `json:"inconclusive"`
	// Reasons counts the inconclusive calls by the reason of each.
	Reasons map[string]int `json:"reasons"`
	// Schemes counts the calls by the scheme that each used.
	Schemes map[string]int `json:"schemes"`
	// Violations has the first 10,000 that were found, by frame. Rules counts them all.
	Violations []Violation    `json:"violations"`
	Rules      map[string]int `json:"rules"`
	Frames     int            `json:"frames"`
	// Messages counts those of SS7, SIP calls and ENUM. Repeats are retransmissions and copies from other links or probes, which it leaves out.
	Messages int `json:"messages"`
	Repeats  int `json:"repeats"`
	// Notes say what limits the verdict.
	Notes []string `json:"notes"`
}

// Judged returns the share of the calls that passed or failed. It is 0 if there are none.
func (r *Result) Judged() float64 { return float64(r.Passed+r.Failed) / float64(max(1, r.Calls)) }

type checker struct {
	oneClock bool
	facts
	evidence
	timeline
	// skipped is what the reader has stepped over.
	skipped   []capture.Skip
	scratch   isup.Message
	callLimit int
	// chooser is nil without a filter.
	chooser *chooser
	visit   func(*Call)
	result  Result

	// now is the latest corrected time so far.
	now    instant
	serial int
	hasSS7 bool
	notes  map[string]*note

	calls     queue[*call]
	ended     queue[*Call]
	copies    copies
	datagrams copies
	// These are for SIP.
	retransmissions retransmissions
	sipNodes        sipNodes
	sessions        sessions

	circuits  map[circuitKey]*circuit
	blocked   *simplelru.LRU[direction, instant]
	requests  map[requestKey]*request
	requested queue[*request]
	dialogues map[dialogueKey][]*query
	asked     queue[*query]
	closed    *simplelru.LRU[dialogueKey, struct{}]
	// continued has the open queries that a service has continued, by its transaction ID.
	continued map[tcap.TransactionID][]*query
	// openings has the empty Begins, by their dialogue's mark.
	openings *simplelru.LRU[uint64, *opening]
	buckets  map[bucketKey]*bucket
	waiting  queue[*visit]
	// spareBuckets are empty ones, to be used again.
	spareBuckets []*bucket
	// firstCopies has the latest group request on a circuit, which ANSI may yet double.
	firstCopies *simplelru.LRU[direction, *seen]
	// lastShared has when each bucket last held more than a visit and its candidate.
	lastShared *simplelru.LRU[bucketKey, instant]

	// What the capture has taught so far: the point code at an address, the services
	// that are portability databases, what a node may have cached, a node's scheme,
	// and the nodes that query before their first attempt.
	hosts       *simplelru.LRU[netip.Addr, mtp3.PointCode]
	databases   *simplelru.LRU[service, struct{}]
	answers     *simplelru.LRU[bucketKey, knowledge]
	nodeSchemes *simplelru.LRU[mtp3.PointCode, gmsc.Scheme]
	asksFirst   *simplelru.LRU[mtp3.PointCode, struct{}]
}

func recent[K comparable, V any]() *simplelru.LRU[K, V] {
	table, _ := simplelru.NewLRU[K, V](maxRemembered, nil) // fails only on a size below 1
	return table
}

func newChecker(o Options, visit func(*Call)) *checker {
	return &checker{
		facts: newFacts(o), evidence: evidence{links: newLinks(), complete: o.Complete}, callLimit: maxCalls, visit: visit,
		oneClock: o.OneClock,
		result: Result{
			Profile: o.Profile.Name, Reasons: map[string]int{}, Schemes: map[string]int{}, Rules: map[string]int{},
			Violations: []Violation{}, Notes: []string{},
		},
		sessions: sessions{byCallID: map[uint64]*session{}, closed: recent[uint64, struct{}]()},
		notes:    map[string]*note{}, circuits: map[circuitKey]*circuit{}, blocked: recent[direction, instant](),
		requests: map[requestKey]*request{}, dialogues: map[dialogueKey][]*query{}, closed: recent[dialogueKey, struct{}](),
		openings: recent[uint64, *opening](), continued: map[tcap.TransactionID][]*query{},
		lastShared: recent[bucketKey, instant](), buckets: map[bucketKey]*bucket{}, firstCopies: recent[direction, *seen](),
		hosts: recent[netip.Addr, mtp3.PointCode](), databases: recent[service, struct{}](), answers: recent[bucketKey, knowledge](),
		nodeSchemes: recent[mtp3.PointCode, gmsc.Scheme](), asksFirst: recent[mtp3.PointCode, struct{}](),
	}
}

// Run judges a pcap or pcapng capture. It gives visit, if that is not nil, each call as it ends, and each
// violation outside a call. A file that is cut short is judged up to the cut, with a note. With any other
// error the result is of what had been read, and is nil if that is nothing.
func Run(ctx context.Context, in io.Reader, o Options, visit func(*Call)) (*Result, error) {
	chooser, err := newChooser(o.Filter)
	if err != nil {
		return nil, err
	}
	r, err := dissect.ReadCapture(in, o.Profile.Variant)
	if err != nil {
		return nil, err
	}
	c := newChecker(o, visit)
	c.chooser = chooser
	r.Reuse()
	r.DetectVariants()
	err = c.addAll(ctx, r)
	c.result.Frames = r.Capture().Frames()
	c.finish(errors.Is(err, io.EOF))
	for _, use := range r.Variants() {
		c.result.Quality.Variants = append(c.result.Quality.Variants, use.String())
	}
	if errors.Is(err, capture.ErrTruncated) {
		c.result.Notes = append(c.result.Notes, err.Error())
	} else if !errors.Is(err, io.EOF) {
		return &c.result, err
	}
	if !c.hasSS7 {
		return &c.result, ErrNoSS7
	}
	if c.otherVariant > 0 && c.result.Passed+c.result.Unchosen+len(c.result.Violations) == 0 {
		return &c.result, ErrOtherVariant
	}
	return &c.result, nil
}

// add takes the capture's next message.
func (c *checker) add(a *arrival) {
	s := a.seen
	if c.chooser != nil {
		c.chooser.filter.Start(s.Time)
	}
	if a.fate == fateNoCall {
		return
	}
	c.oneClock = c.oneClock || s.isFromTest()
	c.hasSS7 = c.hasSS7 || s.Protocol != capture.DNS && a.fate != fateEncrypted
	if a.fate == fateRetransmitted || s.class == classENUM && c.datagrams.isRepeat(s) || s.sip != nil && c.retransmissions.isRepeat(s) {
		c.result.Repeats++
		return
	}
	l := c.laneOf(a)
	if c.stepsOver(a, l) {
		return
	}
	if a.note != "" {
		c.note(a.note, s.number)
	}
	s.lane = l
	if l.messages == 0 {
		l.opening = s.content()
	}
	l.messages, l.varied = l.messages+1, l.varied || s.content() != l.opening
	l.link.hasISUP, l.link.hasQueries = l.link.hasISUP || s.class == classISUP, l.link.hasQueries || s.dialogue != nil
	if a.labelled || s.class == classENUM || s.class == classSIP {
		l.traffic++
	}
	if s.class == classSIP {
		c.learnRole(s)
	}
	if a.labelled {
		c.carries(l, route{s.from, s.to})
	}
	if s.class == classISUP && s.Src.IsValid() && l.named != (route{s.from, s.to}) {
		l.named = route{s.from, s.to}
		c.hosts.Add(s.Src.Addr(), s.from)
		c.hosts.Add(s.Dst.Addr(), s.to)
	}
	c.hold(s)
}

// follow judges the next message in the corrected order.
func (c *checker) follow(s *seen) {
	c.serial++
	s.serial = c.serial
	c.advance(s.at)
	if c.isRepeat(s) {
		c.result.Repeats++
		return
	}
	c.result.Messages++
	var owner *leg
	switch s.class {
	case classISUP:
		owner = c.isup(s)
	case classTCAP:
		owner = c.tcap(s)
	case classENUM:
		owner = c.enum(s)
	case classSIP:
		owner = c.sipMessage(s)
	case classM3UA:
		c.m3ua(s)
	}
	if owner == nil && len(s.faults()) > 0 {
		c.outside(s.faults(), s)
	}
	if c.calls.len() > c.callLimit {
		c.note(fmt.Sprintf("over %d calls were in progress, so the oldest was left inconclusive", c.callLimit), s.number)
		c.cutShort = true
		c.cutOff(c.calls.oldest())
	}
}

// advance moves the clock, and gives up on what has waited too long.
func (c *checker) advance(to instant) {
	if c.serial == 1 {
		c.start = to
	}
	c.now = max(c.now, to)
	c.expireSessions()
	c.asked.expire(c.now.add(-answerWait), c.unanswered)
	c.waiting.expire(c.now.add(-stepWait), c.leave)
	c.requested.expire(c.now.add(-answerWait), c.unacknowledged)
	c.ended.expire(c.now.add(-slowAnswer-orphanReach), c.emit)
}

// finish judges what the end of the capture has cut off. whole says that the file was read to its end.
func (c *checker) finish(whole bool) {
	c.flush(true)
	for _, l := range c.damaged { // a reply may be in an unreadable frame after the last message
		c.now = max(c.now, l.last.add(l.offset))
	}
	if !whole {
		c.emitAll()
		c.cutShort = true
	}
	c.leftEarly = len(c.circuits) > 0 || c.asked.len() > 0 || len(c.sessions.byCallID) > c.sessions.lingering.len()
	for c.calls.len() > 0 {
		c.cutOff(c.calls.oldest())
	}
	for c.requested.len() > 0 {
		c.unacknowledged(c.requested.oldest())
	}
	c.emitAll()
	c.result.Quality = c.quality()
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
