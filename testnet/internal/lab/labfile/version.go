package labfile

import (
	"iter"
	"slices"
	"strings"

	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/number"
)

// Version is the newest version of the format. This file has all that differs between versions,
// apart from a hyphen in a range.
const Version = 2

// defaultTrunkPrefix is for a file that gives none.
func (l *Lab) defaultTrunkPrefix() number.Digits {
	plan, known := number.PlanOf(l.CountryCode)
	if l.Version == 1 || !known {
		return number.Digits{}
	}
	return plan.TrunkPrefix
}

// builtinProfile returns a built-in profile as the file's version has it.
func (l *Lab) builtinProfile(name string) (gmsc.Profile, error) {
	p, err := gmsc.ProfileNamed(name)
	if l.Version > 1 {
		p = NewestForm(p)
	}
	return p, err
}

// NewestForm returns a built-in profile as a file of the newest version has it. From version 2 a national
// number is the national significant number, with no trunk prefix (RFC 3398 12.2), except under korea.
func NewestForm(p gmsc.Profile) gmsc.Profile {
	if p.Name != "korea" {
		p.SendTrunkPrefix = false
	}
	return p
}

// settleQueryForm has an exchange's queries follow its profile, from version 2, unless the file says otherwise.
func (l *Lab) settleQueryForm(n *Node) {
	q := &n.Exchange.Query
	if l.Version > 1 && !q.Has("omit_trunk_prefix") {
		q.OmitTrunkPrefix = !n.Profile.SendTrunkPrefix
	}
}

// keepMadeUpLength gives a plan with no number_length that of a listed number which is in
// a range as it is written, but which the country's real lengths would read as another.
func (l *Lab) keepMadeUpLength() {
	if l.Plan.NumberLength != 0 {
		return
	}
	for text, plain := range l.plainNumbers() {
		usual, _ := l.Plan.ParseNumber(text)
		if l.Holder(plain) != nil && l.Holder(usual) == nil && !strings.HasSuffix(text, "*") {
			l.Plan.NumberLength = uint8(plain.Len())
			return
		}
	}
}

// listsNumberIn reports whether the caller or a subscriber starts with a prefix.
func (l *Lab) listsNumberIn(prefix number.Digits) bool {
	if l.listed == nil {
		l.listed = []number.Digits{}
		for _, plain := range l.plainNumbers() {
			l.listed = append(l.listed, plain)
		}
		slices.SortFunc(l.listed, number.Digits.Compare)
	}
	i, _ := slices.BinarySearchFunc(l.listed, prefix, number.Digits.Compare)
	return i < len(l.listed) && l.listed[i].HasPrefix(prefix)
}

// plainNumbers yields the caller and the subscribers as written, and as read with no regard to their length.
func (l *Lab) plainNumbers() iter.Seq2[string, number.Digits] {
	texts := []string{l.Caller.Text}
	for _, net := range l.Networks {
		for _, s := range net.Subscribers {
			texts = append(texts, s.Number.Text)
		}
	}
	return func(yield func(string, number.Digits) bool) {
		for _, text := range texts {
			plain, err := l.Plan.ParsePrefix(strings.TrimSuffix(text, "*"))
			if err == nil && !yield(text, plain) {
				return
			}
		}
	}
}

// refusesIdleFaults reports whether a fault that cannot act is an error. Version 1 takes it, and the running lab warns of it.
func (l *Lab) refusesIdleFaults() bool { return l.Version > 1 }
