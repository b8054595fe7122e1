package labfile

import "github.com/portlab-ss7/portlab/number"

// NumberAnalysis returns what the lab's exchanges know of the lengths of numbers, as gmsc.Config.MayGrow. It is nil if
// there is only one length. A number may grow if it starts one that the file lists, or if it is shorter than
// max_number_length and not itself listed.
func (l *Lab) NumberAnalysis() func(number.Digits) bool {
	shortest, longest := max(int(l.NumberLength), 1), int(l.MaxNumberLength)
	known := map[number.Digits]bool{}
	for _, n := range l.listedNumbers() {
		for length := shortest; length < n.Len(); length++ {
			known[n.Head(length)] = true
		}
		if n.Len() < longest && !known[n] {
			known[n] = false
		}
	}
	if len(known) == 0 && longest <= shortest {
		return nil
	}
	return func(dn number.Digits) bool {
		if grows, ok := known[dn]; ok {
			return grows
		}
		return dn.Len() < longest
	}
}

// listedNumbers returns the single numbers among the file's subscribers and records.
func (l *Lab) listedNumbers() (all []number.Digits) {
	add := func(n Number) {
		if !n.Block {
			all = append(all, n.Digits)
		}
	}
	for _, net := range l.Networks {
		for _, s := range net.Subscribers {
			add(s.Number)
		}
	}
	for _, n := range l.Nodes {
		for _, r := range n.Database.Records {
			add(r.Number)
		}
	}
	return all
}
