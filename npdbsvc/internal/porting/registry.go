package porting

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/portlab-ss7/portlab/npdbsvc/internal/feed"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/porting/order"
)

const (
	checkInInterval = 250 * time.Millisecond
	// maxSilence is how long a local may go unheard before an audit gives up on it.
	maxSilence = 5 * time.Second
	// auditTimeout leaves time to answer within the server's limit.
	auditTimeout = 110 * time.Second
	maxLocals    = 1000
)

// LocalName identifies a local database.
type LocalName struct {
	// Operator is the one whose token it uses. It is empty for the administrator's.
	Operator string `json:"operator,omitempty"`
	Name     string `json:"name"`
}

// LocalReport is what a centre knows of a local.
type LocalReport struct {
	LocalName
	// Lag is how many of the centre's events it lacked when it was last heard from, or has not reported since.
	Lag uint64 `json:"lag"`
	// Age and Stale are as in its FeedStatus, with the time since it was Heard added. One that has never been heard is Stale.
	Age   time.Duration `json:"age_ns"`
	Stale bool          `json:"stale"`
	// OnFeed says that it was following NATS, and not HTTP alone.
	OnFeed bool      `json:"on_feed"`
	Heard  time.Time `json:"heard,omitzero"`
	// Audit is its latest, on demand or periodic.
	Audit *AuditReport `json:"audit,omitempty"`
}

// checkIn is what a local tells the centre, several times a second.
type checkIn struct {
	Name     string        `json:"name"`
	Position feed.Position `json:"position"`
	Age      time.Duration `json:"age_ns,omitempty"`
	MaxAge   time.Duration `json:"max_age_ns,omitempty"`
	Stale    bool          `json:"stale,omitempty"`
	OnFeed   bool          `json:"on_feed,omitempty"`
	// Audit is one that has not been reported yet, and Answers the demand that it was made for, if any.
	Audit   *AuditReport `json:"audit,omitempty"`
	Answers uint64       `json:"answers,omitempty"`
	// Leaving takes the local off the list.
	Leaving bool `json:"leaving,omitempty"`
}

type checkInAnswer struct {
	Head feed.Position `json:"head"`
	Run  uint64        `json:"run"`
	// Demand, unless 0, names an audit that the local is to make.
	Demand uint64 `json:"demand,omitempty"`
	Repair bool   `json:"repair,omitempty"`
}

// AuditRequest says which locals to audit.
type AuditRequest struct {
	// Local, unless empty, is the only one.
	Local  string `json:"local,omitempty"`
	Repair bool   `json:"repair,omitempty"`
}

type localList struct {
	Locals []LocalReport `json:"locals"`
}

// newID returns a number that is not 0, will not recur after a restart, and is exact in any JSON reader.
func newID() uint64 { return 1 + rand.Uint64N(1<<53-1) }

// registry is the centre's list of locals. It is in memory: they are in touch all the time.
type registry struct {
	mu       sync.Mutex
	entries  []*registered
	started  time.Time
	firstRun uint64
}

type registered struct {
	LocalName
	last     checkIn
	heard    time.Time
	audit    *AuditReport
	expected bool
	demands  []*demand // the first is being served
}

// demand is a request for one local's audit.
type demand struct {
	id     uint64
	repair bool
	report chan *AuditReport
}

func (g *registry) expect(names []LocalName) {
	g.started, g.firstRun = time.Now(), newID()
	for _, name := range names {
		g.entries = append(g.entries, &registered{LocalName: name, expected: true})
	}
}

// visible returns the entries that a caller may see, with this name unless it is empty.
func (g *registry) visible(r *apiRequest, name string) []*registered {
	g.mu.Lock()
	defer g.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(g.entries), func(e *registered) bool {
		return r.by != nil && e.Operator != r.by.Name || name != "" && e.Name != name
	})
}

func (g *registry) report(e *registered, head feed.Position) LocalReport {
	g.mu.Lock()
	defer g.mu.Unlock()
	r := LocalReport{LocalName: e.LocalName, Lag: lag(e.last.Position, head), OnFeed: e.last.OnFeed, Heard: e.heard.UTC(), Audit: e.audit}
	r.Age, r.Stale = g.age(e)
	r.Stale = r.Stale || e.heard.IsZero()
	return r
}

// age returns a local's age as far as the centre knows, and whether that makes it stale. The caller has the lock.
func (g *registry) age(e *registered) (time.Duration, bool) {
	age := e.last.Age + time.Since(cmp.Or(e.heard, g.started))
	return age, e.last.Stale || age > cmp.Or(e.last.MaxAge, defaultMaxAge)
}

// run returns a number that changes whenever the master may have changed without an event: at a start, and on a direct write.
func (c *Centre) run() uint64 { return c.locals.firstRun/2 + c.master.Edits() }

func (c *Centre) getLocals(r *apiRequest) error {
	list := localList{Locals: []LocalReport{}}
	for _, e := range c.locals.visible(r, "") {
		list.Locals = append(list.Locals, c.locals.report(e, c.Position()))
	}
	return reply(r, list)
}

func (c *Centre) postLocal(r *apiRequest) error {
	var in checkIn
	if err := readBody(r, &in); err != nil {
		return err
	}
	if !order.PlainText(in.Name) || in.Audit != nil && !in.Audit.wellFormed() {
		return order.BadRequest.Refusef("a local's name and its audit's error are one short line each, and an audit has at most %d examples, each with a record", maxExamples)
	}
	answer := checkInAnswer{Head: c.Position(), Run: c.run()}
	if in.Name != "" {
		if err := c.locals.takeCheckIn(LocalName{r.operator(), in.Name}, in, &answer); err != nil {
			return err
		}
	}
	return reply(r, answer)
}

func (g *registry) takeCheckIn(name LocalName, in checkIn, answer *checkInAnswer) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	i := slices.IndexFunc(g.entries, func(e *registered) bool { return e.LocalName == name })
	if i < 0 {
		if len(g.entries) >= maxLocals {
			return order.Conflict.Refusef("the centre already has %d locals", maxLocals)
		}
		i, g.entries = len(g.entries), append(g.entries, &registered{LocalName: name})
	}
	e := g.entries[i]
	e.heard, e.last, e.audit = time.Now(), in, cmp.Or(in.Audit, e.audit)
	if len(e.demands) > 0 && e.demands[0].id == in.Answers && in.Audit != nil {
		e.demands[0].report <- in.Audit
		e.demands = e.demands[1:]
	}
	if len(e.demands) > 0 {
		answer.Demand, answer.Repair = e.demands[0].id, e.demands[0].repair
	}
	if in.Leaving && !e.expected {
		g.entries = slices.Delete(g.entries, i, i+1)
	}
	return nil
}

// lag returns how many of the events up to head are missing at a position.
func lag(at, head feed.Position) uint64 {
	if at.History != head.History {
		return head.Seq
	}
	return head.Seq - min(at.Seq, head.Seq)
}

// postAudit has each local audit itself, and answers when all have reported or fallen silent.
func (c *Centre) postAudit(r *apiRequest) error {
	var request AuditRequest
	if r.ContentLength != 0 {
		if err := readBody(r, &request); err != nil {
			return err
		}
	}
	entries := c.locals.visible(r, request.Local)
	if len(entries) == 0 && request.Local != "" {
		return order.BadRequest.Refusef("there is no local %.40q that this token may audit", request.Local)
	}
	ctx, cancel := context.WithTimeout(r.Context(), auditTimeout)
	defer cancel()
	demands := make([]*demand, len(entries))
	for i, e := range entries {
		demands[i] = &demand{newID(), request.Repair, make(chan *AuditReport, 1)}
		defer c.locals.demand(e, demands[i])()
	}
	list := localList{Locals: make([]LocalReport, len(entries))}
	for i, e := range entries {
		report := c.locals.await(ctx, e, demands[i])
		list.Locals[i] = c.locals.report(e, c.Position())
		list.Locals[i].Audit = report
	}
	return reply(r, list)
}

func (g *registry) demand(e *registered, d *demand) (drop func()) {
	g.mu.Lock()
	defer g.mu.Unlock()
	e.demands = append(e.demands, d)
	return func() {
		g.mu.Lock()
		defer g.mu.Unlock()
		e.demands = slices.DeleteFunc(e.demands, func(other *demand) bool { return other == d })
	}
}

func (g *registry) await(ctx context.Context, e *registered, d *demand) *AuditReport {
	for {
		var fault string
		select {
		case report := <-d.report:
			return report
		case <-ctx.Done():
			fault = fmt.Sprint("it did not finish within ", auditTimeout)
		case <-time.After(checkInInterval):
			heard := g.report(e, feed.Position{}).Heard
			if heard.IsZero() && time.Since(g.started) > maxSilence {
				fault = "it has not been in touch since the centre started"
			} else if !heard.IsZero() && time.Since(heard) > maxSilence {
				fault = fmt.Sprint("it has not been in touch for ", time.Since(heard).Round(time.Second))
			}
		}
		if fault != "" && len(d.report) == 0 {
			return g.unfinished(e, fault)
		}
	}
}

func (g *registry) unfinished(e *registered, fault string) *AuditReport {
	g.mu.Lock()
	defer g.mu.Unlock()
	report := &AuditReport{Time: time.Now().UTC(), Error: fault}
	report.Age, report.Stale = g.age(e)
	return report
}
