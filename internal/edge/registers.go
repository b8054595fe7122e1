package edge

import (
	"errors"
	"slices"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/number"
)

// ErrNotMember reports a number that is in neither the home register nor the community's.
var ErrNotMember = errors.New("it is not a member of this PBX or of its community")

// Location is where a member is: at a PBX, or away.
type Location struct {
	At      mtp3.PointCode
	Present bool
}

// Member is an entry of a community's registers.
type Member struct {
	DN   number.Digits
	Home mtp3.PointCode
	// Location is known only at its home, and where it is present.
	Location
}

// Registers are a PBX's location server. A home answers an ally's call for a member who is away with 480, and never
// carries it to an operator. Only allies may send a REGISTER, which has "Expires: 0" for leaving or moving on.
type Registers struct {
	// Tell is set by the exchange. It tells an ally that a member is present here, or
	// withdraws that, and then calls done. From a member's home it says that the member has moved on.
	Tell func(ally mtp3.PointCode, dn number.Digits, present bool, done func(error))

	self   mtp3.PointCode
	allies map[mtp3.PointCode]bool
	// home has the PBX's own members, community the home of each of the allies', and acting who is present.
	home      map[number.Digits]Location
	community map[number.Digits]mtp3.PointCode
	acting    map[number.Digits]bool
}

// NewRegisters returns those of the PBX self, from all the members of its community.
func NewRegisters(self mtp3.PointCode, allies []mtp3.PointCode, members []Member) *Registers {
	r := &Registers{
		self: self, allies: map[mtp3.PointCode]bool{},
		home: map[number.Digits]Location{}, community: map[number.Digits]mtp3.PointCode{}, acting: map[number.Digits]bool{},
	}
	for _, ally := range allies {
		r.allies[ally] = true
	}
	for _, m := range members {
		if m.Home == self {
			r.home[m.DN] = m.Location
		} else {
			r.community[m.DN] = m.Home
		}
		if m.Location == r.here() {
			r.acting[m.DN] = true
		}
	}
	return r
}

func (r *Registers) here() Location { return Location{r.self, true} }

// next returns the ally to ask for a member who is not here. Only a member's home passes on an ally's call, so none can loop.
func (r *Registers) next(dn number.Digits, fromAlly bool) (mtp3.PointCode, bool) {
	if where, own := r.home[dn]; own {
		return where.At, where.Present
	}
	home, allied := r.community[dn]
	return home, allied && !fromAlly
}

// Move has a member arrive here, or leave. done is called once its home knows, or cannot be told.
func (r *Registers) Move(dn number.Digits, present bool, done func(error)) {
	home, allied := r.community[dn]
	if !allied {
		done(r.atHome(dn, r.self, present))
		return
	}
	r.setActing(dn, present)
	r.Tell(home, dn, present, done)
}

func (r *Registers) setActing(dn number.Digits, present bool) {
	if present {
		r.acting[dn] = true
	} else {
		delete(r.acting, dn)
	}
}

// atHome notes that one of the PBX's own members has arrived at a PBX, or left it.
func (r *Registers) atHome(dn number.Digits, at mtp3.PointCode, present bool) error {
	was, own := r.home[dn]
	there := Location{at, true}
	switch {
	case !own:
		return ErrNotMember
	case !present && was == there:
		r.home[dn] = Location{}
	case present && was != there:
		r.home[dn] = there
		if was.Present && was.At != r.self {
			r.Tell(was.At, dn, false, func(error) {}) // the failure is in the log
		}
	}
	r.setActing(dn, r.home[dn] == r.here())
	return nil
}

// IsAlly reports whether a neighbour is in the community.
func (r *Registers) IsAlly(peer mtp3.PointCode) bool { return r.allies[peer] }

// Told takes what an ally's Tell sent.
func (r *Registers) Told(ally mtp3.PointCode, dn number.Digits, present bool) error {
	if home, allied := r.community[dn]; allied && home == ally && !present {
		r.setActing(dn, false)
		return nil
	}
	return r.atHome(dn, ally, present)
}

// Acting reports whether a member is present.
func (r *Registers) Acting(dn number.Digits) bool { return r.acting[dn] }

// Members returns the home register and the community's, by number.
func (r *Registers) Members() (all []Member) {
	for dn, where := range r.home {
		all = append(all, Member{dn, r.self, where})
	}
	for dn, home := range r.community {
		m := Member{DN: dn, Home: home}
		if r.acting[dn] {
			m.Location = r.here()
		}
		all = append(all, m)
	}
	slices.SortFunc(all, func(a, b Member) int { return a.DN.Compare(b.DN) })
	return all
}
