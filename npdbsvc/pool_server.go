package npdbsvc

import (
	"fmt"
	"slices"
	"sync/atomic"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/hashing"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/serving"
	"github.com/portlab-ss7/portlab/tcap"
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
	// endpoint carries notices and registrations, and registering counts those that are being stored.
	endpoint    *tcap.Endpoint
	registering int

	lookUp, fromCache, passOn work
	passed                    *mtp3.Counter
	// addresses has PoolMember.address of each server.
	addresses []func(sccp.SSN) sccp.Address
}

var _ serving.Dispatcher = (*poolServer)(nil)

// work is one thing that a server does with queries.
type work struct {
	queue *hashing.Queue
	done  *atomic.Uint64
}

// ServePool is Serve for one of a pool's servers, and ignores cfg.Source. The server
// answers for the numbers that it holds or has cached. It passes any other query
// on at SCCP level, so that the number's holder answers the asker directly. The calling address and the
// TCAP message are unchanged. It goes as XUDT, so the hop counter ends a loop between processes whose layouts disagree.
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
	for _, m := range p.members {
		s.addresses = append(s.addresses, m.address)
	}
	if p.cfg.FirstStageCache.Size > 0 || p.cfg.Registration != nil {
		s.endpoint, err = n.Bind(poolSSN, s)
		if err != nil {
			return nil, err
		}
	}
	if p.cfg.FirstStageCache.Size > 0 {
		s.notices = newNotices(s)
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

// ServeTCAP takes the pool's own messages.
func (s *poolServer) ServeTCAP(r *tcap.Request) {
	switch {
	case r.Type == tcap.Begin && s.pool.cfg.Registration != nil:
		s.register(r)
	case s.notices != nil:
		s.notices.take(r)
	}
}

// Route implements Source, for a number that no query is about. It knows only those that the server holds.
func (s *poolServer) Route(dn Digits) (rn Digits, ported bool) {
	state := s.pool.shards.State()
	if state.Place(dn).Holder != s.id {
		return rn, false
	}
	return state.Records(s.id).Route(dn)
}

// Dispatch puts a query in the queue for the work that its number needs. It reads the
// table and the records from one state, so that no split can come between them.
func (s *poolServer) Dispatch(dn Digits) serving.Dispatch {
	state := s.pool.shards.State()
	holder := state.Place(dn).Holder
	d, job := serving.Dispatch{DN: dn}, &s.passOn
	if holder == s.id {
		job, d.Version = &s.lookUp, state.Version
		d.RN, _ = state.Records(s.id).Route(dn)
	} else if rn, held := s.notices.cached(dn); held {
		job, d.RN = &s.fromCache, rn
	}
	wait, room := job.queue.Wait(MaxDelay)
	if !room {
		return serving.Dispatch{Full: true}
	}
	d.Wait = wait
	job.done.Add(1)
	if job == &s.passOn {
		s.passed.Inc()
		d.PassTo = s.addresses[holder]
	}
	return d
}

// Dispatched tells the first stage of an answer, after the asker. If that fails, it only misses again.
func (s *poolServer) Dispatched(d serving.Dispatch) {
	if d.Version != 0 && s.notices != nil {
		s.notices.send(s.pool.shards.State(), hashing.Notice{Kind: hashing.Learn, Version: d.Version, DN: d.DN, RN: d.RN})
	}
}

func (m PoolMember) address(ssn sccp.SSN) sccp.Address {
	if m.Title.Format == sccp.NoTitle {
		return sccp.At(m.Code, ssn)
	}
	return sccp.Titled(m.Title, ssn)
}
