package porting

import (
	"errors"
	"net/http"
	"slices"
	"sync"
	"time"

	bolt "go.etcd.io/bbolt"

	"github.com/portlab-ss7/portlab/npdbsvc/internal/audit"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/feed"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/hashing"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/porting/order"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/store"
	"github.com/portlab-ss7/portlab/number"
)

const (
	maxPinned       = 64
	snapshotTimeout = 30 * time.Minute
)

// Info is what a centre says of itself.
type Info struct {
	// Operator is the one whose token asked. It is empty for the administrator.
	Operator    string        `json:"operator,omitempty"`
	Operators   []order.Party `json:"operators"`
	CountryCode number.Digits `json:"country_code"`
	TrunkPrefix number.Digits `json:"trunk_prefix"`
	Records     int           `json:"records"`
	Position    feed.Position `json:"position"`
	// Run changes at each start, and on each direct write to the master. A local then compares itself with the master.
	Run  uint64   `json:"run"`
	Feed FeedInfo `json:"feed"`
}

func (c *Centre) getCentre(r *apiRequest) error {
	view := c.master.View()
	info := Info{
		Operator: r.operator(), Operators: []order.Party{}, CountryCode: c.cfg.plan.CountryCode, TrunkPrefix: c.cfg.plan.TrunkPrefix,
		Records: view.Len(), Position: feed.PositionOf(view), Run: c.run(),
		Feed: c.feedInfo(r.Request),
	}
	for _, op := range c.cfg.Operators {
		info.Operators = append(info.Operators, op.party())
	}
	return reply(r, info)
}

type eventPage struct {
	Head   feed.Position `json:"head"`
	Events []feed.Event  `json:"events"`
	// Subscribers has, by order, what donors handed over for the ports to the caller. No other operator sees it.
	Subscribers map[uint64]string `json:"subscribers,omitempty"`
}

func (c *Centre) getEvents(r *apiRequest) error {
	page := eventPage{Subscribers: map[uint64]string{}}
	after, stale := r.number("after"), c.otherHistory(r)
	err := c.poll(r, func(*bolt.Tx) (bool, error) {
		page.Head = c.Position()
		return page.Head.Seq > after || stale, nil
	})
	if err != nil {
		return err
	}
	if page.Events, err = c.ledger.events(after, int(min(page.Head.Seq-min(after, page.Head.Seq), maxBatch))); err != nil {
		return err
	}
	err = c.ledger.view(func(tx *bolt.Tx) error {
		f := &ledgerTx{tx: tx}
		for _, e := range page.Events {
			if r.by == nil || e.Kind != feed.Completed || e.To != r.by.RN {
				continue
			}
			o := f.load(order.ID(e.Order))
			if o != nil && o.Subscriber != "" {
				page.Subscribers[e.Order] = o.Subscriber
			}
		}
		return f.err
	})
	if err != nil {
		return err
	}
	return reply(r, page)
}

func (c *Centre) getSnapshot(r *apiRequest) error {
	_ = http.NewResponseController(r.w).SetWriteDeadline(time.Now().Add(snapshotTimeout)) // else the usual limit holds
	r.w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	_ = writeSnapshot(r.w, c.master.View()) // the reader misses the records that it was promised
	return nil
}

type lookupQuestion struct {
	Numbers []string `json:"numbers"`
}

type lookupAnswer struct {
	Position feed.Position `json:"position"`
	Routes   []Route       `json:"routes"`
}

// Route says where a number is served, and where it is about to go.
type Route struct {
	DN number.Digits `json:"dn"`
	// RN is the serving network's. It is empty for a number in no operator's range.
	RN     number.Digits `json:"rn"`
	Ported bool          `json:"ported"`
	// NextRN, unless empty, is that of an announced port, whose hand-over starts at Effective.
	NextRN    number.Digits `json:"next_rn,omitzero"`
	Effective time.Time     `json:"effective,omitzero"`
}

// maxLookups is the most numbers in one question, and so in one watcher's list.
const maxLookups = 100_000

func (c *Centre) postLookups(r *apiRequest) error {
	var q lookupQuestion
	if err := readBody(r, &q); err != nil {
		return err
	}
	if len(q.Numbers) > maxLookups {
		return order.BadRequest.Refusef("a question has at most %d numbers", maxLookups)
	}
	answer := lookupAnswer{Routes: make([]Route, len(q.Numbers))}
	for i, text := range q.Numbers {
		key, err := store.ParseKey(c.cfg.plan, text)
		if err != nil || key.Block {
			return order.BadRequest.Refusef("%.40q is not a number", text)
		}
		answer.Routes[i].DN = key.DN
	}
	err := c.read(func(tx *bolt.Tx) error {
		f, master := &ledgerTx{tx: tx}, c.master.View()
		answer.Position = feed.PositionOf(master)
		for i := range answer.Routes {
			c.findRoute(f, master, &answer.Routes[i])
		}
		return f.err
	})
	if err != nil {
		return err
	}
	return reply(r, answer)
}

func (c *Centre) findRoute(f *ledgerTx, master *store.View, route *Route) {
	route.RN, route.Ported = master.Route(route.DN)
	holder := c.cfg.holder(route.DN)
	if holder != nil && !route.Ported {
		route.RN = holder.RN
	}
	open, _ := f.ordersOf(route.DN)
	o := f.load(open)
	if o != nil && !o.Effective.IsZero() {
		route.NextRN, route.Effective = o.Recipient.RN, o.Effective
	}
}

type digestQuestion struct {
	// View is 0 in an audit's first question, and then as the answer gave it.
	View   uint64        `json:"view,omitempty"`
	Ranges []audit.Range `json:"ranges"`
	// Share is that of a translation server.
	Share hashing.Share `json:"share,omitzero"`
}

type digestAnswer struct {
	View     uint64         `json:"view"`
	Position feed.Position  `json:"position"`
	Records  int            `json:"records"`
	Digests  []audit.Digest `json:"digests"`
}

func (c *Centre) postDigests(r *apiRequest) error {
	var q digestQuestion
	if err := readBody(r, &q); err != nil {
		return err
	}
	if err := audit.CheckRanges(q.Ranges); err != nil {
		return order.BadRequest.Refusef("%v", err)
	}
	pin, err := c.views.find(q.View, c.master.View())
	if err != nil {
		return err
	}
	return reply(r, digestAnswer{pin.id, feed.PositionOf(pin.view), pin.view.Len(), audit.Describe(pin.view, q.Share, q.Ranges)})
}

// pinnedViews keeps the master as recent audits first saw it. Views share all that has not changed.
type pinnedViews struct {
	mu   sync.Mutex
	pins []pinnedView
}

type pinnedView struct {
	id   uint64
	view *store.View
}

// find returns the view with an id, or for 0 pins the present one.
func (p *pinnedViews) find(id uint64, present *store.View) (pinnedView, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	i := slices.IndexFunc(p.pins, func(pin pinnedView) bool { return pin.id == id || id == 0 && pin.view == present })
	if i >= 0 {
		return p.pins[i], nil
	}
	if id != 0 {
		return pinnedView{}, errors.New("the centre no longer has the view that this audit began with: run it again")
	}
	if len(p.pins) == maxPinned {
		p.pins = slices.Delete(p.pins, 0, 1)
	}
	pin := pinnedView{newID(), present}
	p.pins = append(p.pins, pin)
	return pin, nil
}
