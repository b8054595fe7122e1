package npdbsvc

import (
	"fmt"
	"slices"
	"time"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/hashing"
)

// router is the Resolver that hashes a number to its translation server.
type router struct {
	pool    *Pool
	point   *mtp3.Point
	clients []Resolver
	// cache is nil if the exchange has none.
	cache *Cache
	// queues is nil if the pool sets no service times at exchanges.
	queues *exchangeQueues
}

// RouterConfig describes an exchange's way to a pool.
type RouterConfig struct {
	// Client returns the resolver that asks one server. It is called once for each server.
	Client func(server string) (Resolver, error)
	// NoCache leaves out the pool's ExchangeCache, for an exchange that has one of its own.
	NoCache bool
}

// NewRouter returns a Resolver that hashes each number, and asks the server that
// the pool's table gives. It is called in a turn, or before the node starts.
func (p *Pool) NewRouter(point *mtp3.Point, cfg RouterConfig) (Resolver, error) {
	r := &router{pool: p, point: point}
	for _, name := range p.shards.Names() {
		client, err := cfg.Client(name)
		if err != nil {
			return nil, err
		}
		r.clients = append(r.clients, client)
	}
	t := p.cfg.Times
	if t.Exchange > 0 || t.Switch > 0 || t.Cache > 0 {
		r.queues = newExchangeQueues(point, t, p.shards.Names())
	}
	if p.cfg.ExchangeCache.Size == 0 || cfg.NoCache {
		return r, nil
	}
	r.cache = NewCache(point, (*uncachedRouter)(r), p.cfg.ExchangeCache)
	p.mu.Lock()
	defer p.mu.Unlock()
	p.routers = append(slices.Clip(p.routers), r)
	return r, nil
}

func (r *router) Resolve(q Query, h AnswerHandler) {
	q.DN = r.pool.cfg.Plan.FromNational(q.DN) // as the server will read it
	if r.queues != nil {
		h = &queuedAnswer{queues: r.queues, handler: h}
	}
	if r.cache != nil {
		r.cache.Resolve(q, h)
	} else {
		(*uncachedRouter)(r).Resolve(q, h)
	}
}

// uncachedRouter is a router behind its cache.
type uncachedRouter router

func (r *uncachedRouter) Resolve(q Query, h AnswerHandler) {
	server := r.pool.shards.State().Place(q.DN).Entry()
	r.pool.shards.Load(server).Sent.Add(1)
	if r.queues != nil {
		r.queues.send(server, &queuedQuery{client: r.clients[server], query: q, handler: h})
	} else {
		r.clients[server].Resolve(q, h)
	}
}

// forget is Pool.invalidate at one exchange.
func (r *router) forget(numbers []Digits) {
	if numbers == nil {
		r.cache.Clear()
	}
	for _, dn := range numbers {
		r.cache.Forget(dn)
	}
}

// exchangeQueues are the queues of ServiceTimes that belong to one exchange.
type exchangeQueues struct {
	point           *mtp3.Point
	exchange, cache *hashing.Queue
	// switches has those on the way to each server.
	switches [][]*hashing.Queue
}

var errBacklog = fmt.Errorf("%w: the exchange's queue is more than %s long", ErrUnreachable, MaxDelay)

func newExchangeQueues(p *mtp3.Point, t ServiceTimes, servers []string) *exchangeQueues {
	qs := &exchangeQueues{point: p, exchange: hashing.NewQueue(t.Exchange, p.Name()), cache: hashing.NewQueue(t.Cache, p.Name()+" cache")}
	for _, server := range servers {
		way := make([]*hashing.Queue, t.Switches)
		for i := range way {
			way[i] = hashing.NewQueue(t.Switch, fmt.Sprintln(p.Name(), server, i))
		}
		qs.switches = append(qs.switches, way)
	}
	return qs
}

// queuedQuery is a query on its way to be sent.
type queuedQuery struct {
	client  Resolver
	query   Query
	handler AnswerHandler
	timer   mtp3.Timer
}

// send passes a query through the exchange and the switches. Queries cannot
// overtake one another there, so one timer does for all of them.
func (qs *exchangeQueues) send(server hashing.ID, q *queuedQuery) {
	now, way := time.Now(), qs.switches[server]
	full := func(queue *hashing.Queue) bool { return queue.Backlog(now) > MaxDelay }
	if full(qs.exchange) || slices.ContainsFunc(way, full) {
		q.handler.Answered(Answer{}, errBacklog)
		return
	}
	done := qs.exchange.Join(now)
	for _, queue := range way {
		done = queue.Join(done)
	}
	qs.point.Start(&q.timer, done.Sub(now), q)
}

func (q *queuedQuery) Expired(*mtp3.Timer) { q.client.Resolve(q.query, q.handler) }

// queuedAnswer is an answer on its way through the exchange's queue, or its cache's.
type queuedAnswer struct {
	queues  *exchangeQueues
	handler AnswerHandler
	answer  Answer
	timer   mtp3.Timer
}

func (q *queuedAnswer) Answered(a Answer, err error) {
	if err != nil {
		q.handler.Answered(a, err)
		return
	}
	queue := q.queues.exchange
	if a.Cached {
		queue = q.queues.cache
	}
	wait, room := queue.Wait(MaxDelay)
	if !room {
		q.handler.Answered(Answer{}, errBacklog)
		return
	}
	q.answer = a
	q.queues.point.Start(&q.timer, wait, q)
}

func (q *queuedAnswer) Expired(*mtp3.Timer) { q.handler.Answered(q.answer, nil) }
