package query

import (
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/number"
)

// DefaultCacheSize is the number of entries in a cache whose size is not set.
const DefaultCacheSize = 10000

// CacheConfig describes a cache.
type CacheConfig struct {
	// Size is the most numbers held. Beyond it, the least recently used goes.
	Size int
	// TTL is how long an entry is believed. Zero is for ever.
	TTL time.Duration
}

// Cache is a Resolver that remembers another's answers, "not ported" among them.
// It does not remember errors, or what an HLR says of a subscriber. Its methods
// are called in a turn.
type Cache struct {
	point   *mtp3.Point
	next    Resolver
	ttl     time.Duration
	entries *simplelru.LRU[number.Digits, cacheEntry]
	// filling holds the latest query for each number. Only its answer is kept, so
	// that one that was on its way cannot undo a Prime or a Forget.
	filling      map[number.Digits]*cacheFill
	spare        freeList[cacheFill]
	hits, misses *mtp3.Counter
}

type cacheEntry struct {
	rn      number.Digits
	ported  bool
	expires time.Time
}

type cacheFill struct {
	cache   *Cache
	dn      number.Digits
	handler AnswerHandler
}

// NewCache returns an empty cache in front of next. It counts npdb_cache_hits and npdb_cache_misses.
func NewCache(p *mtp3.Point, next Resolver, cfg CacheConfig) *Cache {
	if cfg.Size <= 0 {
		cfg.Size = DefaultCacheSize
	}
	entries, _ := simplelru.NewLRU[number.Digits, cacheEntry](cfg.Size, nil) // only a size below 1 fails
	return &Cache{
		point: p, next: next, ttl: cfg.TTL, entries: entries, filling: map[number.Digits]*cacheFill{},
		hits: p.Counter("npdb_cache_hits"), misses: p.Counter("npdb_cache_misses"),
	}
}

// Resolve answers from the cache, with Answer.Cached set, or else asks.
func (c *Cache) Resolve(q Query, h AnswerHandler) {
	if q.Fresh {
		c.entries.Remove(q.DN)
	}
	if a, ok := c.answer(c.entries.Get(q.DN)); ok {
		c.hits.Inc()
		h.Answered(a, nil)
		return
	}
	c.misses.Inc()
	fill := c.spare.get()
	*fill = cacheFill{cache: c, dn: q.DN, handler: h}
	c.filling[q.DN] = fill
	c.next.Resolve(q, fill)
}

func (f *cacheFill) Answered(a Answer, err error) {
	c, h := f.cache, f.handler
	if c.filling[f.dn] == f {
		delete(c.filling, f.dn)
		if err == nil && a == (Answer{Ported: a.Ported, RN: a.RN, Cached: a.Cached}) {
			c.Prime(f.dn, a)
		}
	}
	c.spare.put(f)
	h.Answered(a, err)
}

func (c *Cache) answer(e cacheEntry, held bool) (Answer, bool) {
	if !held || c.ttl > 0 && !c.point.Now().Before(e.expires) {
		return Answer{}, false
	}
	return Answer{Ported: e.ported, RN: e.rn, Cached: true}, true
}

// Peek returns what the cache holds for dn, without counting that as a use.
func (c *Cache) Peek(dn number.Digits) (Answer, bool) { return c.answer(c.entries.Peek(dn)) }

// Prime sets the entry for dn to a's Ported and RN.
func (c *Cache) Prime(dn number.Digits, a Answer) {
	delete(c.filling, dn)
	c.entries.Add(dn, cacheEntry{rn: a.RN, ported: a.Ported, expires: c.point.Now().Add(c.ttl)})
}

// Forget drops the entry for dn, if there is one.
func (c *Cache) Forget(dn number.Digits) {
	delete(c.filling, dn)
	c.entries.Remove(dn)
}

// Clear drops every entry.
func (c *Cache) Clear() {
	clear(c.filling)
	c.entries.Purge()
}

// Len returns the number of entries, expired ones among them.
func (c *Cache) Len() int { return c.entries.Len() }
