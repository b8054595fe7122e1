package hashing

import (
	"errors"
	"fmt"
	"slices"

	"github.com/portlab-ss7/portlab/internal/suggest"
)

// Layout names a pool's servers, and says how numbers are spread over them.
type Layout struct {
	Hash Hash
	// Servers are those that the exchanges' hash chooses among, in the order of its remainder.
	Servers []string
	// Second has, in a pool of two stages, the servers behind each of Servers.
	Second map[string][]string
	// Spares hold nothing until a server is split.
	Spares []string
	// Splits have been made already, in this order.
	Splits []Split
}

// Split names a server, and the spare that takes half of its numbers.
type Split struct {
	Server string `json:"server"`
	To     string `json:"to"`
}

// Names returns every server, in the order of their IDs.
func (l Layout) Names() []string {
	names := slices.Clone(l.Servers)
	for _, first := range l.Servers {
		names = append(names, l.Second[first]...)
	}
	return append(names, l.Spares...)
}

// Check returns the layout's first fault.
func (l Layout) Check() error {
	_, err := l.table()
	return err
}

// with returns the layout with those of some splits that it lacks. Each process learns of
// one server's splits in the order in which they were made, so no two lists disagree.
func (l Layout) with(splits ...Split) Layout {
	l.Splits = slices.Clone(l.Splits)
	for _, s := range splits {
		if !slices.Contains(l.Splits, s) {
			l.Splits = append(l.Splits, s)
		}
	}
	return l
}

func (l Layout) table() (t table, err error) {
	names := l.Names()
	if err := l.checkServers(names); err != nil {
		return t, err
	}
	leaf := func(name string) table { return table{server: ID(slices.Index(names, name))} }
	t.server = None
	for _, name := range l.Servers {
		branch := leaf(name)
		for _, second := range l.Second[name] {
			branch.branches = append(branch.branches, leaf(second))
		}
		t.branches = append(t.branches, branch)
	}
	for _, s := range l.Splits {
		old, spare, err := s.check(names, t.assignments(l.Hash, len(names)))
		if err != nil {
			return t, err
		}
		t = t.split(old, spare)
	}
	return t, nil
}

func (l Layout) checkServers(names []string) error {
	switch {
	case len(l.Servers) == 0:
		return errors.New("a pool needs one or more servers")
	case !l.Hash.Suits(len(l.Servers)):
		return fmt.Errorf("hash even is for two servers, not %d: mod does the same for any number", len(l.Servers))
	}
	for i, name := range names {
		if slices.Contains(names[:i], name) {
			return fmt.Errorf("server %s is listed twice", name)
		}
	}
	for _, name := range l.Servers {
		if len(l.Second) > 0 && len(l.Second[name]) == 0 {
			return fmt.Errorf("server %s has no second stage: every first stage needs one, or none does", name)
		}
	}
	if len(l.Second) > len(l.Servers) {
		return errors.New("a second stage is behind a server that is not in the pool")
	}
	return nil
}

func (s Split) check(names []string, assignments []Assignment) (old, spare ID, err error) {
	if old, err = find(names, s.Server); err != nil {
		return None, None, err
	}
	if spare, err = find(names, s.To); err != nil {
		return None, None, err
	}
	switch {
	case assignments[old].Role == FirstStage:
		err = fmt.Errorf("%s is a first stage and holds no records: split a server behind it", s.Server)
	case assignments[old].Role == Spare:
		err = fmt.Errorf("%s is a spare and holds no records", s.Server)
	case assignments[spare].Role != Spare:
		err = fmt.Errorf("%s is in use: only a spare can take numbers", s.To)
	case assignments[old].Share.Divisor >= maxDivisor:
		err = fmt.Errorf("the hash has no bit left to split %s by", s.Server)
	}
	return old, spare, err
}

func find(names []string, name string) (ID, error) {
	i, err := suggest.Index("server", name, names)
	return ID(i), err
}
