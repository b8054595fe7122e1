package load

import (
	"cmp"
	"fmt"
	"iter"
	"math/rand/v2"

	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/testnet/internal/lab"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// survey collects the numbers that a lab file says will answer.
type survey struct {
	directory
	lab    *lab.Lab
	limit  int // for each block, range or database
	random *rand.Rand
	seen   map[number.Digits]bool
	// queried says that the numbers are for queries alone, and so need not answer a call.
	queried bool
}

// surveyLab returns the lab's own numbers, which are all that another process or a device knows.
func surveyLab(l *lab.Lab, o *Options) (*directory, error) {
	s := &survey{lab: l, limit: o.Population, random: random(o.Seed, populationStream), seen: map[number.Digits]bool{}, queried: o.QueriesOnly}
	for _, net := range l.Spec.Networks {
		s.addNetwork(net)
	}
	for _, n := range l.Spec.Nodes {
		s.addRecords(n)
	}
	s.about = fmt.Sprintf("the lab's own, %d that never ported and %d ported", len(s.home), len(s.ported))
	return &s.directory, s.chooseShare(o.Ported)
}

func (s *survey) chooseShare(asked *float64) error {
	const remedy = "list some under a network's subscribers, or give a file of numbers with --numbers"
	s.share = *cmp.Or(asked, new(DefaultPorted))
	switch {
	case len(s.home)+len(s.ported) == 0:
		return flag("numbers").Errorf("the lab file names no subscriber of another network who answers: %s", remedy)
	case asked == nil && len(s.ported) == 0:
		s.share = 0
	case asked == nil && len(s.home) == 0:
		s.share = 1
	case s.share > 0 && len(s.ported) == 0:
		return flag("ported").Errorf("the lab file names no ported number that answers: %s", remedy)
	case s.share < 1 && len(s.home) == 0:
		return flag("ported").Errorf("the lab file names no number that answers and never ported: %s", remedy)
	}
	return nil
}

func (s *survey) addNetwork(net *labfile.Network) {
	for _, listed := range net.Subscribers {
		if listed.Number.Block {
			s.addSome(newBlock(s.lab.Spec, listed.Number.Digits).shuffled(s.random))
		} else {
			s.add(listed.Number.Digits)
		}
	}
	if net.Follows.Node != nil {
		for _, r := range net.Ranges {
			s.addSome(newBlock(s.lab.Spec, r.Digits).shuffled(s.random))
		}
	}
}

func (s *survey) addRecords(npdb *labfile.Node) {
	db := s.lab.DB(npdb)
	if db == nil {
		return
	}
	s.addSome(func(yield func(number.Digits) bool) {
		for r := range db.View().All() {
			if !r.Block && !yield(r.DN) {
				return
			}
		}
	})
}

func (s *survey) addSome(numbers iter.Seq[number.Digits]) {
	left := s.limit
	for dn := range numbers {
		left--
		if left < 0 {
			return
		}
		s.add(dn)
	}
}

func (s *survey) add(dn number.Digits) {
	if s.seen[dn] {
		return
	}
	s.seen[dn] = true
	spec := s.lab.Spec
	switch net := s.servingNetwork(dn); {
	case net == nil || dn == spec.Caller.Digits:
	case net == spec.Origin.Network && !s.queried: // the call would not leave the exchange
	case net.Holds(dn):
		s.home = append(s.home, target{dn: dn})
	default:
		s.ported = append(s.ported, target{dn, net.RN})
	}
}

// servingNetwork returns the network in which a number answers, or nil.
func (s *survey) servingNetwork(dn number.Digits) *labfile.Network {
	for _, net := range s.lab.Spec.Networks {
		sub, served := s.lab.Subscriber(net, dn)
		if served && (s.queried || sub.State == gmsc.Answers || sub.State == gmsc.Connects || sub.State == gmsc.Pages) {
			return net
		}
	}
	for _, npdb := range s.lab.Spec.Nodes {
		if db := s.lab.DB(npdb); db != nil && s.queried {
			if rn, ported := db.Route(dn); ported {
				return s.lab.Spec.NetworkOf(rn)
			}
		}
	}
	return nil
}
