package hashing

import "slices"

// ID is a server's place in its pool's list.
type ID int

// None stands for no server.
const None ID = -1

// table turns a hash into a server. It is the directory of extendible hashing,
// kept as a tree: each level takes the remainder of the hash by its number of
// branches and hands the quotient down, so a split moves only one server's numbers.
// A table never changes.
type table struct {
	// server holds the records at a leaf. Above the leaves it is a first stage, or None.
	server   ID
	branches []table
}

// Place is where a number belongs.
type Place struct {
	// First is its first stage, or None in a pool of one stage.
	First ID
	// Holder has its record.
	Holder ID
}

// Entry returns the server that an exchange asks.
func (p Place) Entry() ID {
	if p.First != None {
		return p.First
	}
	return p.Holder
}

func (t *table) place(sum uint64) Place {
	first := None
	for len(t.branches) > 0 {
		if t.server != None {
			first = t.server
		}
		n := uint64(len(t.branches))
		t, sum = &t.branches[sum%n], sum/n
	}
	return Place{First: first, Holder: t.server}
}

// split returns a table in which the next bit of the hash divides old's numbers between it and spare.
func (t table) split(old, spare ID) table {
	if len(t.branches) == 0 && t.server == old {
		return table{server: None, branches: []table{{server: old}, {server: spare}}}
	}
	t.branches = slices.Clone(t.branches)
	for i, b := range t.branches {
		t.branches[i] = b.split(old, spare)
	}
	return t
}

// Role is what a server does.
type Role string

// The roles.
const (
	FirstStage Role = "first-stage"
	Holder     Role = "holder"
	Spare      Role = "spare"
)

// Assignment is a server's part in a table.
type Assignment struct {
	Role Role
	// First is the first stage in front of a holder, or None.
	First ID
	// Share is what a holder holds.
	Share Share
}

// assignments returns the part of each of a pool's servers.
func (t *table) assignments(hash Hash, servers int) []Assignment {
	all := slices.Repeat([]Assignment{{Role: Spare, First: None}}, servers)
	t.assign(all, None, Share{Hash: hash})
	return all
}

func (t *table) assign(all []Assignment, first ID, share Share) {
	switch {
	case len(t.branches) == 0:
		all[t.server] = Assignment{Holder, first, share}
	case t.server != None:
		all[t.server], first = Assignment{Role: FirstStage, First: None}, t.server
	}
	for i := range t.branches {
		t.branches[i].assign(all, first, share.part(i, len(t.branches)))
	}
}
