package load

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/portlab-ss7/portlab/number"
)

// target is a number to call.
type target struct {
	dn number.Digits
	// rn is the network that it has ported to, if it has and that is known.
	rn number.Digits
}

// directory is all the numbers of a load.
type directory struct {
	// home numbers never ported. With listed set they are a file's, of which nothing is known.
	home, ported []target
	listed       bool
	// share is that of the calls which go to ported numbers.
	share float64
	// about tells the user where they come from.
	about string
}

// pool draws numbers by their popularity.
type pool struct {
	targets []target
	// cumulative is the sum of the weights up to each target. It is nil if they are equal.
	cumulative []float64
}

func newPool(targets []target, zipf float64) pool {
	p := pool{targets: targets}
	if zipf == 0 {
		return p
	}
	p.cumulative = make([]float64, len(targets))
	var sum float64
	for i := range targets {
		sum += math.Pow(float64(i+1), -zipf)
		p.cumulative[i] = sum
	}
	return p
}

func (p *pool) draw(r *rand.Rand) *target {
	if p.cumulative == nil {
		return &p.targets[r.IntN(len(p.targets))]
	}
	i, _ := slices.BinarySearch(p.cumulative, r.Float64()*p.cumulative[len(p.cumulative)-1])
	return &p.targets[i]
}

// picker chooses each call's number. Of the first n calls, n × share go to
// ported numbers, rounded to the nearest, for every n.
type picker struct {
	home, ported        pool
	share               float64
	inOrder             bool
	random              *rand.Rand
	picked, pickedPorts int64
	// first and stride deal out the numbers that are called in order, so that workers together keep to it.
	first, stride int64
}

func newPicker(d *directory, n *Numbers) *picker {
	return &picker{
		home: newPool(d.home, n.Zipf), ported: newPool(d.ported, n.Zipf), share: d.share,
		inOrder: d.listed && n.Zipf == 0, random: random(n.Seed, numberStream), stride: 1,
	}
}

// Picks yields, without end, the numbers that the job would call, and whether each has ported. It follows FindNumbers.
func (j *Job) Picks(yield func(dn number.Digits, ported bool) bool) {
	p := newPicker(j.directory, &j.Numbers)
	for {
		t := p.next()
		if !yield(t.dn, !t.rn.IsZero()) {
			return
		}
	}
}

func (p *picker) next() *target {
	p.picked++
	switch {
	case p.inOrder:
		return &p.home.targets[(p.first+(p.picked-1)*p.stride)%int64(len(p.home.targets))]
	case float64(p.pickedPorts)+0.5 <= float64(p.picked)*p.share:
		p.pickedPorts++
		return p.ported.draw(p.random)
	}
	return p.home.draw(p.random)
}
