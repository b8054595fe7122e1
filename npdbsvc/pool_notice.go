package npdbsvc

import (
	"slices"
	"time"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/hashing"
	"github.com/portlab-ss7/portlab/tcap"
	"github.com/portlab-ss7/portlab/tcap/sccp"
)

// No answer passes through a first stage, so the holders behind it keep its cache
// for it, with notices in TCAP Unidirectional messages. These are our own.
// The parameter of the one Invoke is an octet string:
//
//	1 octet   1 to learn an answer, 2 to forget a number, 3 to forget all
//	2 octets  the place in the pool of the holder, or of the server that it was split from
//	8 octets  the version of its records; an answer older than a known write is not learnt
//	1 octet   the DN's length
//	the rest  the DN and the RN, in ASCII; no RN means not ported
//
// A first stage also empties its cache when a server of the pool comes or goes, since notices may have been lost.
const (
	poolSSN         = sccp.SSN(200)
	noticeOperation = 1
	// noticeRetry is the pause before a holder tries again to report a write.
	noticeRetry = 200 * time.Millisecond
)

// notices is either end of a pool's cache notices.
type notices struct {
	server *poolServer
	// cache is nil but at a first stage.
	cache     *hashing.Cache
	parameter []byte
	retry     mtp3.Timer

	hits, misses, unsent, invalid *mtp3.Counter
}

func newNotices(s *poolServer) *notices {
	p, members := s.point, s.pool.members
	ns := &notices{server: s, unsent: p.Counter("npdb_notices_unsent"), invalid: p.Counter("npdb_notices_invalid")}
	if s.pool.shards.State().Assignments[s.id].Role != hashing.FirstStage {
		return ns
	}
	cfg := s.pool.cfg.FirstStageCache
	ns.cache = hashing.NewCache(cfg.Size, cfg.TTL, p.Now, len(members))
	ns.hits, ns.misses = p.Counter("npdb_cache_hits"), p.Counter("npdb_cache_misses")
	p.Watch(func(news mtp3.Status) {
		if ns.isMember(news.Destination) { // its notices may have been lost
			ns.cache.Take(hashing.Notice{Kind: hashing.ForgetAll, Line: hashing.None})
		}
	})
	return ns
}

func (ns *notices) isMember(code mtp3.PointCode) bool {
	return slices.ContainsFunc(ns.server.pool.members, func(m PoolMember) bool { return m.Code == code })
}

// cached looks in a first stage's cache. ns may be nil.
func (ns *notices) cached(dn Digits) (rn Digits, held bool) {
	if ns == nil || ns.cache == nil {
		return rn, false
	}
	rn, held = ns.cache.Get(dn)
	if held {
		ns.hits.Inc()
	} else {
		ns.misses.Inc()
	}
	return rn, held
}

// take acts on a notice, if it comes from a server of the pool.
func (ns *notices) take(r *tcap.Request) {
	if r.Type == tcap.Begin {
		_ = r.Abort() // TCAP counts what it cannot send
	}
	if r.Type == tcap.Begin || ns.cache == nil || len(r.Components) != 1 || !r.Calling.HasPC || !ns.isMember(r.Calling.PC) {
		ns.invalid.Inc()
		return
	}
	notice, err := hashing.ParseNotice(r.Components[0].Parameter)
	if err != nil {
		ns.invalid.Inc()
		return
	}
	ns.cache.Take(notice)
}

// send gives a notice to a holder's first stage, and reports whether it could.
func (ns *notices) send(state *hashing.State, notice hashing.Notice) bool {
	s := ns.server
	first := state.Assignments[s.id].First
	if first == hashing.None {
		return true
	}
	notice.Line = state.Lines[s.id]
	ns.parameter = notice.Append(ns.parameter[:0])
	err := s.endpoint.Notify(
		&tcap.Opening{To: sccp.At(s.pool.members[first].Code, poolSSN)},
		tcap.Component{Type: tcap.Invoke, ID: 1, Code: tcap.Local(noticeOperation), Parameter: ns.parameter})
	if err != nil {
		ns.unsent.Inc()
	}
	return err == nil
}

// reportWrite tells the first stage of a write. If that fails, it is told to forget everything as soon as it can be.
func (ns *notices) reportWrite(state *hashing.State, notice hashing.Notice) {
	notice.Version = state.Version
	if !ns.send(state, notice) && !ns.retry.Running() {
		ns.server.point.Start(&ns.retry, noticeRetry, ns)
	}
}

// Expired implements mtp3.TimerHandler.
func (ns *notices) Expired(*mtp3.Timer) {
	ns.reportWrite(ns.server.pool.shards.State(), hashing.Notice{Kind: hashing.ForgetAll})
}

// written is Pool.invalidate at one server. A first stage in the writer's process
// does not wait for the holder's notice, so the write is complete when it returns.
func (s *poolServer) written(state *hashing.State, numbers []Digits) {
	if numbers == nil {
		for holder := range state.Assignments {
			s.changed(state, hashing.ID(holder), hashing.Notice{Kind: hashing.ForgetAll})
		}
	}
	for _, dn := range numbers {
		s.changed(state, state.Place(dn).Holder, hashing.Notice{Kind: hashing.Forget, DN: dn})
	}
}

func (s *poolServer) changed(state *hashing.State, holder hashing.ID, notice hashing.Notice) {
	switch s.id {
	case holder:
		s.notices.reportWrite(state, notice)
	case state.Assignments[holder].First:
		notice.Line, notice.Version = state.Lines[holder], state.Version
		if !s.pool.members[holder].Local {
			notice.Line = hashing.None // its versions are not ours
		}
		s.notices.cache.Take(notice)
	}
}
