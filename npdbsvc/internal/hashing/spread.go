package hashing

import (
	"iter"
	"slices"

	"github.com/portlab-ss7/portlab/number"
)

// Imbalance returns the largest count over the mean: from 1 to len(counts), or 0 if all are 0.
func Imbalance(counts []uint64) float64 {
	var sum uint64
	for _, c := range counts {
		sum += c
	}
	if sum == 0 {
		return 0
	}
	return float64(slices.Max(counts)) * float64(len(counts)) / float64(sum)
}

// Spread is what one hash does to a set of numbers.
type Spread struct {
	Hash Hash `json:"hash"`
	// Counts has each server's numbers.
	Counts    []uint64 `json:"counts"`
	Imbalance float64  `json:"imbalance"`
}

// Spreads counts numbers under every hash that suits so many servers.
func Spreads(numbers iter.Seq[number.Digits], servers int) (all []Spread) {
	for h := range Hash(len(hashNames)) {
		if servers > 0 && h.Suits(servers) {
			all = append(all, Spread{Hash: h, Counts: make([]uint64, servers)})
		}
	}
	for dn := range numbers {
		for _, s := range all {
			s.Counts[s.Hash.Sum(dn)%uint64(servers)]++
		}
	}
	for i, s := range all {
		all[i].Imbalance = Imbalance(s.Counts)
	}
	return all
}
