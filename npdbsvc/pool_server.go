package npdbsvc

import (
	"fmt"
	"slices"
	"sync/atomic"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/hashing"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/serving"
	"github.com/portlab-ss7/portlab/tcap/sccp"
)

// poolServer is a translation server. Its Service reads queries and words answers
// in every protocol, with the poolServer as its Source and its serving.Dispatcher.
type poolServer struct {
	pool  *Pool
	id    hashing.ID
	point *mtp3.Point
	// notices is nil unless the pool's first stages have caches.
	notices *notices

	lookUp, fromCache, passOn work
	passed                    *mtp3.Counter
	// found is what Route made of the query in hand.
	found routeResult
}

var _ serving.Dispatcher = (*poolServer)(nil)

// work is one thing that a server does with queries.
type work struct {
	queue *hashing.Queue
	done  *atomic.Uint64
}

type routeResult struct {
	// work is nil for a query with no number to look up.
	work   *work
	state  *hashing.State
	place  hashing.Place
	dn, rn Digits
}

// ServePool is Serve for one of a pool's servers, and ignores cfg.Source. The server
// answers for the numbers that it holds or has cached. It passes any other query
// on at SCCP level, so that the number's holder answers the asker directly.
func (n *Node) ServePool(p *Pool, server string, cfg ServiceConfig) (*Service, error) {
	id, err := p.shards.Find(server)
	if err != nil {
		return nil, err
	}
	if !p.members[id].Local {
		return nil, fmt.Errorf("server %s is not marked as local", server)
	}
	times, load := p.cfg.Times, p.shards.Load(id)
	s := &poolServer{
		pool: p, id: id, point: n.point, passed: n.point.Counter("npdb_passed_on"),
		lookUp:    work{hashing.NewQueue(times.LookUp, server+" look-up"), &load.LookUps},
		fromCache: work{hashing.NewQueue(times.Cache, server+" cache"), &load.CacheHits},
		passOn:    work{hashing.NewQueue(times.PassOn, server+" pass-on"), &load.PassedOn},
	}
	if p.cfg.FirstStageCache.Size > 0 {
		s.notices, err = n.newNotices(s)
		if err != nil {
			return nil, err
		}
	}
	cfg.Source = s
	service, err := n.Serve(cfg)
	if err != nil {
		return nil, err
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.servers = append(slices.Clip(p.servers), s)
	return service, nil
}

// Route implements Source. It reads the table and the records from one state, so
// that no split can come between them. For a number that is to be passed on, its result is not used.
func (s *poolServer) Route(dn Digits) (rn Digits, ported bool) {
	state := s.pool.shards.State()
	f := routeResult{work: &s.passOn, state: state, place: state.Place(dn), dn: dn}
	if f.place.Holder == s.id {
		f.work = &s.lookUp
		f.rn, _ = state.Records(s.id).Route(dn)
	} else if rn, held := s.notices.cached(dn); held {
		f.work, f.rn = &s.fromCache, rn
	}
	s.found = f
	return f.rn, !f.rn.IsZero()
}

// Dispatch puts the query in the queue for the work that Route found it to need.
func (s *poolServer) Dispatch(called sccp.SSN) (d serving.Dispatch, room bool) {
	f := &s.found
	if f.work == nil {
		return d, true
	}
	d.Wait, room = f.work.queue.Wait(MaxDelay)
	if !room {
		*f = routeResult{}
		return d, false
	}
	f.work.done.Add(1)
	if f.work == &s.passOn {
		s.passed.Inc()
		d.RelayTo = s.pool.members[f.place.Holder].address(called)
	}
	return d, true
}

// Dispatched tells the first stage of an answer, after the asker.
func (s *poolServer) Dispatched() {
	f := s.found
	s.found = routeResult{}
	if f.work == &s.lookUp && s.notices != nil {
		s.notices.reportAnswer(f)
	}
}

func (m PoolMember) address(ssn sccp.SSN) sccp.Address {
	if m.Title.Format == sccp.NoTitle {
		return sccp.At(m.Code, ssn)
	}
	return sccp.Titled(m.Title, ssn)
}
