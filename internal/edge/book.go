package edge

import (
	"maps"
	"slices"
	"time"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/number"
)

// MaxEntries is the most numbers in one list.
const MaxEntries = 100_000

// Entry says which network serves a number.
type Entry struct {
	DN number.Digits `json:"dn"`
	// RN is empty if no network is known to.
	RN number.Digits `json:"rn"`
	// NextRN, unless empty, is that of an announced port, which holds from Effective.
	NextRN    number.Digits `json:"next_rn,omitzero"`
	Effective time.Time     `json:"effective,omitzero"`
}

func sorted(entries []Entry) []Entry {
	slices.SortFunc(entries, func(a, b Entry) int { return a.DN.Compare(b.DN) })
	return entries
}

// Profile is the operator's record of one customer's numbers, with the time at which each last changed.
type Profile struct {
	entries map[number.Digits]stamped
	// created is the stamp of every number's first entry, and stamp the latest.
	created, stamp time.Time
}

type stamped struct {
	Entry
	stamp time.Time
}

// NewProfile returns an empty one.
func NewProfile() *Profile {
	now := time.Now().UTC()
	return &Profile{entries: map[number.Digits]stamped{}, created: now, stamp: now}
}

// Set records a number's entry. It reports whether that is its first, or else differs from its last.
func (p *Profile) Set(e Entry) (first, changed bool) {
	old, known := p.entries[e.DN]
	if !known {
		p.entries[e.DN] = stamped{e, p.created}
		return true, false
	}
	if old.Entry == e {
		return false, false
	}
	// A stamp never repeats or goes back, whatever the clock does.
	now := time.Now().UTC()
	if now.After(p.stamp) {
		p.stamp = now
	} else {
		p.stamp = p.stamp.Add(time.Nanosecond)
	}
	p.entries[e.DN] = stamped{e, p.stamp}
	return false, true
}

// Changes is the answer to a request for synchronisation.
type Changes struct {
	// Stamp is the one to ask with next time.
	Stamp   time.Time `json:"stamp"`
	Entries []Entry   `json:"entries"`
}

// Since returns the entries that changed after a stamp: all of them for the zero time.
func (p *Profile) Since(stamp time.Time) Changes {
	c := Changes{Stamp: p.stamp, Entries: []Entry{}}
	for _, e := range p.entries {
		if e.stamp.After(stamp) {
			c.Entries = append(c.Entries, e.Entry)
		}
	}
	sorted(c.Entries)
	return c
}

// Book is a customer's copy of its Profile: a PBX's cache, or a handset's address book. Calls never change it.
type Book struct {
	profile *Profile
	entries map[number.Digits]Entry
	// own are the RNs that it started with, which stand until it hears better.
	own   map[number.Digits]number.Digits
	stamp time.Time

	hits, misses, updates *mtp3.Counter
}

// NewBook returns the book of a profile that is still empty or, if that is nil, on a server. It keeps own, which may be nil.
func NewBook(p *mtp3.Point, profile *Profile, own map[number.Digits]number.Digits) *Book {
	var stamp time.Time
	if profile != nil {
		stamp = profile.created
	}
	return &Book{
		profile: profile, entries: map[number.Digits]Entry{}, own: own, stamp: stamp,
		hits: p.Counter("edge_cache_hits"), misses: p.Counter("edge_cache_misses"), updates: p.Counter("edge_cache_updates"),
	}
}

// Learn is the operator's learning of a number's route. The book gets the first
// at once. It gets a change at once if push is set, and otherwise by Sync.
func (b *Book) Learn(e Entry, push bool) {
	first, changed := b.profile.Set(e)
	switch {
	case first:
		b.entries[e.DN] = e
	case changed && push:
		b.update(e)
		b.stamp = b.profile.stamp
	}
}

func (b *Book) update(e Entry) {
	b.entries[e.DN] = e
	delete(b.own, e.DN)
	b.updates.Inc()
}

// Sync takes what has changed in the profile since the book's stamp, and mends the RNs that it started with. It returns both.
func (b *Book) Sync() Changes { return b.Take(b.profile.Since(b.stamp), true) }

// Stamp returns the one to ask the profile with.
func (b *Book) Stamp() time.Time { return b.stamp }

// Take takes a profile's changes and, with mend, mends the RNs that the book started with. It returns both.
func (b *Book) Take(c Changes, mend bool) Changes {
	for _, e := range c.Entries {
		old, known := b.entries[e.DN]
		switch {
		case !known && len(b.entries) < MaxEntries:
			b.entries[e.DN] = e
		case known && old != e:
			b.update(e)
		}
	}
	for dn, rn := range b.own {
		if e, known := b.entries[dn]; mend && known && e.RN != rn {
			b.update(e)
			c.Entries = append(c.Entries, e)
		}
	}
	b.stamp = c.Stamp
	c.Entries = slices.Compact(sorted(c.Entries))
	return c
}

// Hint returns the RN to dial with a number now, or nothing.
func (b *Book) Hint(dn number.Digits) number.Digits {
	e := b.entry(dn)
	if !e.NextRN.IsZero() && !time.Now().Before(e.Effective) {
		e.RN = e.NextRN
	}
	if e.RN.IsZero() {
		b.misses.Inc()
	} else {
		b.hits.Inc()
	}
	return e.RN
}

func (b *Book) entry(dn number.Digits) Entry {
	if rn, own := b.own[dn]; own {
		return Entry{DN: dn, RN: rn}
	}
	return b.entries[dn]
}

// Content returns all that the book holds, and its stamp.
func (b *Book) Content() Changes {
	all := maps.Clone(b.entries)
	for dn := range b.own {
		all[dn] = b.entry(dn)
	}
	return Changes{b.stamp, sorted(slices.AppendSeq([]Entry{}, maps.Values(all)))}
}
