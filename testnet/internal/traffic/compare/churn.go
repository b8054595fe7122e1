package compare

import (
	"cmp"
	"math/rand/v2"

	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/testnet/internal/lab"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// churnStream keeps the ports' random numbers apart from those of the calls.
const churnStream = 0xc4

// churn ports numbers during a run. They port in pairs, one out of its donor and one back, and each takes the other's
// place among the numbers that are picked. So the share of calls to ported numbers stays exact.
type churn struct {
	lab    *lab.Lab
	share  float64
	random *rand.Rand
	// home and ported are the picks so far, with repeats, so that a popular number is the likelier to port.
	home, ported []number.Digits
	// standIns has the number that is now called for a pick, if that is another.
	standIns map[number.Digits]number.Digits
	// lastServed has the network in which each number was last called.
	lastServed map[number.Digits]*labfile.Network
	ports      int64
}

func newChurn(l *lab.Lab, share float64, seed uint64) *churn {
	return &churn{
		lab: l, share: share, random: rand.New(rand.NewPCG(seed, churnStream)),
		standIns: map[number.Digits]number.Digits{}, lastServed: map[number.Digits]*labfile.Network{},
	}
}

// next may port a pair. It returns the number to call for a pick, and whether that has moved since it was last called.
func (c *churn) next(pick number.Digits, ported bool) (dn number.Digits, moved bool, err error) {
	if c.share == 0 {
		return pick, false, nil
	}
	if c.random.Float64() < c.share && len(c.home) > 0 && len(c.ported) > 0 {
		err = c.swap(c.home[c.random.IntN(len(c.home))], c.ported[c.random.IntN(len(c.ported))])
	}
	if ported {
		c.ported = append(c.ported, pick)
	} else {
		c.home = append(c.home, pick)
	}
	dn = c.numberFor(pick)
	last, now := c.lastServed[dn], c.serving(dn)
	c.lastServed[dn] = now
	return dn, last != nil && last != now, err
}

func (c *churn) numberFor(pick number.Digits) number.Digits { return cmp.Or(c.standIns[pick], pick) }

func (c *churn) serving(dn number.Digits) *labfile.Network {
	for _, net := range c.lab.Spec.Networks {
		if _, served := c.lab.Subscriber(net, dn); served {
			return net
		}
	}
	return nil
}

func (c *churn) swap(homePick, portedPick number.Digits) error {
	leaves, returns := c.numberFor(homePick), c.numberFor(portedPick)
	recipient, donor := c.serving(returns), c.lab.Spec.Holder(returns)
	if recipient == nil || donor == nil || recipient.Holds(leaves) { // among a lab file's own numbers
		return nil
	}
	c.standIns[homePick], c.standIns[portedPick] = returns, leaves
	c.ports += 2
	defer c.lab.RefreshShares()
	return cmp.Or(c.lab.Port(leaves, recipient), c.lab.Port(returns, donor))
}
