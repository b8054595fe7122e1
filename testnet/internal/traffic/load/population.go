package load

import (
	"cmp"
	"fmt"
	"iter"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/testnet/internal/lab"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// labNumbers is the Numbers.File that asks for the lab file's own subscribers.
const labNumbers = "lab"

// block is the numbers of one length that start with a prefix.
type block struct {
	prefix number.Digits
	free   int // digits after it
}

func newBlock(spec *labfile.Lab, prefix number.Digits) block {
	const usualFree = 6
	length := cmp.Or(int(spec.NumberLength), spec.Caller.Digits.Len(), min(prefix.Len()+usualFree, number.MaxNumber))
	return block{prefix, max(0, length-prefix.Len())}
}

// shuffled yields each of the block's numbers once, in an order that r settles.
func (b block) shuffled(r *rand.Rand) iter.Seq[number.Digits] {
	size := uint64(math.Pow10(b.free))
	at, step := r.Uint64N(size), uint64(float64(size)/math.Phi)/10*10+7 // it shares no factor with a power of ten
	return func(yield func(number.Digits) bool) {
		for range size {
			at = (at + step) % size
			dn := b.prefix
			for place := size / 10; place > 0; place /= 10 {
				dn, _ = dn.Push(byte(at / place % 10)) // it has no more digits than a number may
			}
			if !yield(dn) {
				return
			}
		}
	}
}

// parties returns the network whose range is called, and the one that numbers port to, which may
// be nil. Each is the first in the file, but the caller's own network comes last.
func parties(spec *labfile.Lab) (donor, recipient *labfile.Network) {
	own := cmp.Or(spec.Origin.Network, spec.Holder(spec.Caller.Digits))
	networks := slices.DeleteFunc(slices.Clone(spec.Networks), func(n *labfile.Network) bool { return n == own })
	if own != nil {
		networks = append(networks, own)
	}
	for _, net := range networks {
		if donor == nil && len(net.Ranges) > 0 {
			donor = net
		} else if recipient == nil {
			recipient = net
		}
	}
	return donor, recipient
}

// population is numbers made for one run, in the donor's ranges.
type population struct {
	directory
	donor, recipient *labfile.Network
}

func newPopulation(spec *labfile.Lab, n *Numbers) (*population, error) {
	p := new(population)
	p.share = *cmp.Or(n.Ported, new(DefaultPorted))
	p.donor, p.recipient = parties(spec)
	switch {
	case p.donor == nil:
		return nil, flag("numbers").Errorf("no network in the lab has a range to make numbers in: give a file of numbers")
	case p.recipient == nil && n.Ported == nil:
		p.share = 0
	case p.recipient == nil && p.share > 0:
		return nil, flag("ported").Errorf("the lab has only one network, so no number can port")
	}
	all := p.unusedNumbers(spec, n)
	if len(all) == 0 || len(all) == 1 && p.share > 0 && p.share < 1 {
		return nil, flag("population").Errorf("%d numbers in the ranges of %s are too few for the ported share", len(all), p.donor.Name)
	}
	ports := int(math.Round(p.share * float64(len(all))))
	if p.share > 0 && p.share < 1 {
		ports = min(max(ports, 1), len(all)-1)
	}
	p.ported, p.home = all[:ports], all[ports:]
	for i := range p.ported {
		p.ported[i].rn = p.recipient.RN
	}
	p.about = fmt.Sprintf("%d made for this run in the range of %s", len(all), p.donor.Name)
	if ports > 0 {
		p.about += fmt.Sprintf(", %d of them ported to %s", ports, p.recipient.Name)
	}
	return p, nil
}

// unusedNumbers returns up to n.Population of the donor's numbers that the lab file does not list singly.
func (p *population) unusedNumbers(spec *labfile.Lab, n *Numbers) (all []target) {
	listed := map[number.Digits]bool{spec.Caller.Digits: true}
	for _, net := range spec.Networks {
		for _, s := range net.Subscribers {
			listed[s.Number.Digits] = true
		}
	}
	r := random(n.Seed, populationStream)
	for _, prefix := range p.donor.Ranges {
		for dn := range newBlock(spec, prefix.Digits).shuffled(r) {
			if len(all) == n.Population {
				return all
			}
			// The number may be in a narrower range, which has its own turn or is another network's.
			if !listed[dn] && p.donor.Holds(dn) {
				if len(p.donor.Holes) > 0 {
					listed[dn] = true
				}
				all = append(all, target{dn: dn})
			}
		}
	}
	return all
}

// install tells the lab's networks and databases of the population.
func (p *population) install(l *lab.Lab) error {
	err := l.Populate(p.donor, numbersOf(p.home))
	if err != nil || len(p.ported) == 0 {
		return err
	}
	return l.Populate(p.recipient, numbersOf(p.ported))
}

func numbersOf(targets []target) []number.Digits {
	numbers := make([]number.Digits, len(targets))
	for i, t := range targets {
		numbers[i] = t.dn
	}
	return numbers
}
