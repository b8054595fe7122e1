package lab

import (
	"math"
	"sync"

	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// subscriberTable is a network's own view of whom it serves. A number's own entry
// counts first, then the longest block, and then the NPDB that the network follows, if any.
type subscriberTable struct {
	network *labfile.Network
	blocks  map[number.Digits]gmsc.Subscriber
	follows npdbsvc.Source

	mu      sync.RWMutex
	numbers map[number.Digits]entry
}

type entry struct {
	gmsc.Subscriber
	served bool // false for a number that has left a block
}

func newSubscriberTable(net *labfile.Network) *subscriberTable {
	t := &subscriberTable{network: net, blocks: map[number.Digits]gmsc.Subscriber{}, numbers: map[number.Digits]entry{}}
	for _, s := range net.Subscribers {
		subscriber := gmsc.Subscriber{State: s.State, RingFor: s.RingFor, HangUpAfter: s.HangUpAfter}
		if s.Number.Block {
			t.blocks[s.Number.Digits] = subscriber
		} else {
			t.numbers[s.Number.Digits] = entry{subscriber, true}
		}
	}
	return t
}

// Subscriber implements gmsc.Subscribers.
func (t *subscriberTable) Subscriber(dn number.Digits) (gmsc.Subscriber, bool) {
	t.mu.RLock()
	e, listed := t.numbers[dn]
	t.mu.RUnlock()
	if listed {
		return e.Subscriber, e.served
	}
	return t.unlisted(dn)
}

func (t *subscriberTable) unlisted(dn number.Digits) (gmsc.Subscriber, bool) {
	for n := dn.Len(); n > 0 && len(t.blocks) > 0; n-- {
		if s, ok := t.blocks[dn.Head(n)]; ok {
			return s, true
		}
	}
	if t.follows == nil {
		return gmsc.Subscriber{}, false
	}
	if rn, ported := t.follows.Route(dn); ported {
		return gmsc.Subscriber{}, rn == t.network.RN
	}
	return gmsc.Subscriber{}, t.network.Holds(dn)
}

func (t *subscriberTable) set(dn number.Digits, s gmsc.Subscriber) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.numbers[dn] = entry{s, true}
}

func (t *subscriberTable) remove(dn number.Digits) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if _, covered := t.unlisted(dn); covered {
		t.numbers[dn] = entry{}
	} else {
		delete(t.numbers, dn)
	}
}

// served returns how many numbers of a length the table lists in the network's own ranges, singly or in blocks.
func (t *subscriberTable) served(length int) (count float64) {
	for block := range t.blocks {
		_, nested := t.unlisted(block.Head(block.Len() - 1))
		if t.network.Holds(block) && (!nested || t.follows != nil) {
			count += capacity(block, length)
		}
	}
	t.mu.RLock()
	defer t.mu.RUnlock()
	for dn, e := range t.numbers {
		_, covered := t.unlisted(dn)
		switch {
		case !t.network.Holds(dn):
		case e.served && !covered:
			count++
		case !e.served && covered:
			count--
		}
	}
	return count
}

// capacity returns how many numbers of a length start with prefix.
func capacity(prefix number.Digits, length int) float64 {
	return math.Pow10(max(0, length-prefix.Len()))
}
