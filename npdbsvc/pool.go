package npdbsvc

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"log/slog"
	"sync"
	"time"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/hashing"
	"github.com/portlab-ss7/portlab/tcap/sccp"
)

// Hash chooses a number's translation server. As text it is xxhash, which is the
// zero value, or mod, midsquare, fold or even.
type Hash = hashing.Hash

// Spread is what one Hash does to a set of numbers: each server's Counts, and their Imbalance.
//
// Fields: Hash Hash; Counts []uint64; Imbalance float64.
type Spread = hashing.Spread

// Spreads counts numbers under every hash that suits so many servers.
func Spreads(numbers iter.Seq[Digits], servers int) []Spread {
	return hashing.Spreads(numbers, servers)
}

// PoolLayout names a pool's servers. Its Check method returns its first fault, and its fields are:
//
//	Hash    Hash
//	Servers []string             those that exchanges ask, in the order of the hash's remainder
//	Second  map[string][]string  with two stages, those behind each of Servers
//	Spares  []string             those that hold nothing until a split
//	Splits  []Split              splits made already, in order
type PoolLayout = hashing.Layout

// Split names a Server, and the spare, To, that takes half of its numbers.
//
// Fields: Server, To string.
type Split = hashing.Split

// SplitResult is a Split with the counts of the records that were Kept and Moved.
//
// Fields: Split Split; Kept, Moved int; Server, To string.
type SplitResult = hashing.SplitResult

// PoolStatus is the load of a pool's servers. An imbalance is the largest count over the mean, or 0 if it is not known.
//
// Fields: Hash Hash; Stages int; Imbalance, SecondImbalance, RecordImbalance float64; Servers []PoolServerStatus.
type PoolStatus = hashing.Status

// ServiceTimes are the means of single-server queues with exponential service
// times, which a query passes in turn. A time of zero is no queue.
type ServiceTimes struct {
	// Exchange handles each query that is sent, and each answer, in one queue.
	Exchange time.Duration
	// Switch is the time of each of Switches queues on an exchange's way to a server.
	Switch   time.Duration
	Switches int
	// Cache answers a hit, at an exchange or a first stage.
	Cache time.Duration
	// PassOn passes a query to another server, and LookUp answers from records.
	PassOn, LookUp time.Duration
}

// PoolConfig describes a pool of translation servers.
type PoolConfig struct {
	Layout PoolLayout
	Plan   Plan
	// Members describes each server of the layout, by name.
	Members map[string]PoolMember
	// ExchangeCache and FirstStageCache are left out if their Size is 0.
	ExchangeCache, FirstStageCache CacheConfig
	Times                          ServiceTimes

	// Dir, unless empty, has a folder for each of this process's servers, with its records and the splits that it
	// knows of. With Scratch the folders are copied into memory, and nothing is written.
	Dir     string
	Scratch bool
	// Seed, unless nil, gives the whole database of which each holder that is new takes its share. It is called at most once.
	Seed func() (*View, error)
	// Follow, unless nil, says how a holder of this process follows a porting centre.
	Follow func(server string) (LocalConfig, error)
	// Token guards the members' HTTP. TLSCert and TLSKey, or for a client CA, are the paths of PEM files that give it TLS.
	Token               string
	TLSCert, TLSKey, CA string
	// Registration, unless nil, lets HLRs register their numbers.
	Registration *Registration
	// Logger gets the faults that are tried again. Nil discards them.
	Logger *slog.Logger
}

// PoolMember says where a translation server is.
type PoolMember struct {
	Code mtp3.PointCode
	// Title, if set, is used in place of Code for the queries that are passed to it.
	Title sccp.GlobalTitle
	// Local says that it runs in this process.
	Local bool
	// HTTP, unless empty, is the host and port at which it takes splits and writes from other processes.
	HTTP string
}

// Pool is this process's part of a set of translation servers, over which records
// are spread by a hash. [Node.ServePool] runs a server, and [Pool.NewRouter] makes
// an exchange's resolver. It is safe for concurrent use. Methods that write are
// not to be called in a turn.
type Pool struct {
	cfg     PoolConfig
	shards  *hashing.Pool
	members []PoolMember

	// mu guards the lists of who is told of a write.
	mu      sync.Mutex
	servers []*poolServer
	routers []*router

	background poolBackground
}

// NewPool is OpenPool with no time limit.
func NewPool(cfg PoolConfig) (*Pool, error) { return OpenPool(context.Background(), cfg) }

// OpenPool returns a pool with what its folders or its Seed hold. It needs closing only if it has a Dir, Follow or HTTP.
func OpenPool(ctx context.Context, cfg PoolConfig) (*Pool, error) {
	if err := cfg.Layout.Check(); err != nil {
		return nil, err
	}
	t := cfg.Times
	if min(t.Exchange, t.Switch, t.Cache, t.PassOn, t.LookUp) < 0 || t.Switches < 0 {
		return nil, errors.New("a service time is negative")
	}
	p := &Pool{cfg: cfg}
	for _, name := range cfg.Layout.Names() {
		m, ok := cfg.Members[name]
		if !ok {
			return nil, fmt.Errorf("server %s is not among the pool's members", name)
		}
		p.members = append(p.members, m)
	}
	if err := p.open(ctx); err != nil {
		p.Close()
		return nil, err
	}
	return p, nil
}

// Replace swaps the records of this process's servers for their part of a whole
// database. Every holder gets every block.
func (p *Pool) Replace(ctx context.Context, whole *View) error { return p.shards.Replace(ctx, whole) }

// ErrPoolUnavailable reports a write or a split that needs a server in another process, and can be tried again.
var ErrPoolUnavailable = hashing.ErrUnavailable

// Apply refuses all the changes if one is invalid. It sends those that belong to a server in another process to its HTTP, and
// leaves them out if it has none. When it returns, no server or cache in this process gives an older answer.
// Each server makes its changes all or none, so after a failure of a disk or of the network, apply them again.
func (p *Pool) Apply(changes []Change) error { return p.shards.Apply(context.Background(), changes) }

// maxForgotten is the most numbers that caches are told of singly. A larger write empties them.
const maxForgotten = 256

// changed has caches forget the numbers of some changes or, if there are none, all.
func (p *Pool) changed(state *hashing.State, changes []Change) {
	var numbers []Digits
	for _, c := range changes {
		if c.Record.Block || len(changes) > maxForgotten {
			numbers = nil
			break
		}
		numbers = append(numbers, c.Record.DN)
	}
	p.invalidate(state, numbers)
}

// invalidate has caches forget some numbers or, if they are nil, all. First stages
// go before exchanges, which would otherwise learn the old answer from them again.
func (p *Pool) invalidate(state *hashing.State, numbers []Digits) {
	p.mu.Lock()
	servers, routers := p.servers, p.routers
	p.mu.Unlock()
	if p.cfg.FirstStageCache.Size > 0 {
		for _, s := range servers {
			s.point.Do(func() { s.written(state, numbers) })
		}
	}
	for _, r := range routers {
		r.point.Do(func() { r.forget(numbers) })
	}
}

// ErrBadSplit reports a split that the pool's layout, or this process's part of it, does not allow.
var ErrBadSplit = hashing.ErrBadSplit

// Split moves half of the numbers of a server in this process to a spare, or to the first one if To is empty, while
// queries and writes go on. A spare in another process needs its HTTP, and the pool a Dir. Other processes
// keep their table, and the old server passes their queries on. If it fails nothing has changed, unless the error
// says that the split is not finished. It is then finished or undone in the background, also after a restart.
func (p *Pool) Split(ctx context.Context, s Split) (SplitResult, error) {
	return p.shards.Split(ctx, s, p.reaches)
}

// reaches checks that a server could pass queries to another.
func (p *Pool) reaches(from, to hashing.ID) (err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, s := range p.servers {
		s.point.Do(func() {
			if s.id == from && !s.point.Reachable(p.members[to].Code) {
				err = fmt.Errorf("%w: %s has no link up to %s", ErrUnreachable, s.point.Name(), p.shards.Names()[to])
			}
		})
	}
	return err
}

// Locate returns the server that has a number's record by this process's table,
// and the first stage in front of it, if there is one.
func (p *Pool) Locate(dn Digits) (holder, firstStage string) {
	place, names := p.shards.State().Place(dn), p.shards.Names()
	if place.First != hashing.None {
		firstStage = names[place.First]
	}
	return names[place.Holder], firstStage
}

// Records returns what a server holds, or nil unless it holds records in this process.
func (p *Pool) Records(server string) *View {
	id, err := p.shards.Find(server)
	if err != nil {
		return nil
	}
	return p.shards.State().Records(id)
}

// Status returns each server's load, and the imbalance. It may be called in a turn.
func (p *Pool) Status() PoolStatus { return p.shards.Status() }
