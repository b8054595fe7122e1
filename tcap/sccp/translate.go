package sccp

import (
	"fmt"
	"math/bits"
	"slices"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// Translation is a row of the global title translation table.
//
// The longest prefix that matches wins, and among its rows the one that sets
// most of Type, Plan and Nature. Further rows that are as good are its backups,
// in order, for when its destination cannot be reached.
type Translation struct {
	// Prefix is the start of the title's digits. Empty matches every title.
	Prefix Digits
	// Type, Plan and Nature, where not nil, must be in the title and equal.
	Type   *TranslationType
	Plan   *Plan
	Nature *Nature

	// PC is the next point. The node's own point code delivers locally.
	PC mtp3.PointCode
	// SSN, unless 0, replaces the called subsystem.
	SSN SSN
	// RouteOnSSN makes this the final translation. Without it, PC translates again.
	RouteOnSSN bool
	// Strip digits are taken off the front of the title, and Prepend put there.
	Strip   int
	Prepend Digits
}

// selector is what a row asks of a title: in each field, a value or absent.
type selector struct{ kind, plan, nature int16 }

const absent = -1

func (t *Translation) selector() selector {
	return selector{valueOf(t.Type), valueOf(t.Plan), valueOf(t.Nature)}
}

func valueOf[T ~uint8](p *T) int16 {
	if p == nil {
		return absent
	}
	return int16(*p)
}

func (s selector) matches(t *GlobalTitle) bool {
	return (s.kind == absent || t.hasType() && s.kind == int16(t.Type)) &&
		(s.plan == absent || t.hasPlan() && s.plan == int16(t.Plan)) &&
		(s.nature == absent || t.hasNature() && s.nature == int16(t.Nature))
}

// weight is the number of fields that s asks about.
func (s selector) weight() (n int) {
	for _, field := range [...]int16{s.kind, s.plan, s.nature} {
		if field != absent {
			n++
		}
	}
	return n
}

type row struct {
	Translation
	wants selector
}

type table struct {
	rows      map[Digits][]row // by prefix, heaviest selector first
	lengths   uint64           // bit n is set if a prefix has n digits
	selectors []selector       // each one once
}

// SetTranslations replaces the translation table. On an error it changes nothing.
func (n *Node) SetTranslations(translations []Translation) error {
	t := table{rows: make(map[Digits][]row, len(translations))}
	for i, tr := range translations {
		if tr.PC > n.variant.MaxPointCode() {
			return fmt.Errorf("sccp: translation %d (prefix %q): point code %d is too large for %s", i+1, tr.Prefix, tr.PC, n.variant)
		}
		if tr.Strip < 0 {
			return fmt.Errorf("sccp: translation %d (prefix %q): cannot strip %d digits", i+1, tr.Prefix, tr.Strip)
		}
		wants := tr.selector()
		t.rows[tr.Prefix] = append(t.rows[tr.Prefix], row{tr, wants})
		t.lengths |= 1 << tr.Prefix.Len()
		if !slices.Contains(t.selectors, wants) {
			t.selectors = append(t.selectors, wants)
		}
	}
	for _, rows := range t.rows {
		slices.SortStableFunc(rows, func(a, b row) int { return b.wants.weight() - a.wants.weight() })
	}
	n.table = t
	return nil
}

// find returns the rows of the longest prefix that has a match, from that match on.
func (t *table) find(title *GlobalTitle) []row {
	for lengths := t.lengths & (2<<title.Digits.Len() - 1); lengths != 0; {
		length := bits.Len64(lengths) - 1
		lengths &^= 1 << length
		rows := t.rows[title.Digits.Head(length)]
		for i := range rows {
			if rows[i].wants.matches(title) {
				return rows[i:]
			}
		}
	}
	return nil
}

// missCause tells a title of a kind that the table lacks from digits that it lacks.
func (t *table) missCause(title *GlobalTitle) ReturnCause {
	for _, s := range t.selectors {
		if s.matches(title) {
			return NoTranslationForAddress
		}
	}
	return NoTranslationForNature
}

// translate rewrites called by the first of the rows found whose destination can
// be reached. If none can, it returns the first one's hop and failure.
func (n *Node) translate(called *Address, rows []row) (Hop, error) {
	var first Hop
	var failure error
	for i := range rows {
		r := &rows[i]
		if r.wants.weight() != rows[0].wants.weight() || !r.wants.matches(&called.Title) {
			continue
		}
		result := *called
		hop, err := r.apply(&result, n.point.Code())
		if err == nil {
			err = n.check(hop)
		}
		if err == nil && hop.PC != n.point.Code() && n.point.CheckRoute(hop.PC) != nil {
			err = MTPFailure
		}
		if err == nil {
			*called = result
			return hop, nil
		}
		if failure == nil {
			first, failure = hop, err
		}
	}
	return first, failure
}

func (r *row) apply(a *Address, own mtp3.PointCode) (Hop, error) {
	if r.Strip > 0 || !r.Prepend.IsZero() {
		var fits bool
		a.Title.Digits, fits = r.Prepend.Concat(a.Title.Digits.Skip(r.Strip))
		if !fits {
			return Hop{}, NoTranslationForAddress
		}
	}
	if r.SSN != 0 {
		a.SSN, a.ZeroSSN = r.SSN, false
	}
	if a.HasPC {
		a.PC = r.PC
	}
	if !r.RouteOnSSN && r.PC != own {
		return Hop{PC: r.PC}, nil
	}
	if a.SSN == 0 {
		return Hop{}, NoTranslationForAddress
	}
	a.RouteOnSSN = r.RouteOnSSN
	return Hop{r.PC, a.SSN}, nil
}
