package scenario

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/portlab-ss7/portlab/internal/scalar"
	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/isup"
)

const absent, present = dissect.Absent, dissect.Present

func causeText(c isup.Cause) string {
	if c.Coding == isup.CodingANSI {
		return fmt.Sprint(uint8(c.Value), " ansi")
	}
	return fmt.Sprint(uint8(c.Value))
}

// place is where a message has a value: in a field or, in SIP, in a header, the body, or a field of the enclosed ISUP.
type place struct {
	id       dissect.ID
	header   string
	enclosed bool
}

func (at place) name() string {
	if at.enclosed {
		return keyISUP + " " + at.id.String()
	}
	return cmp.Or(at.header, at.id.String())
}

// term is a field with its variables filled in.
type term struct {
	place
	values   []string
	not      bool
	ranged   bool
	min, max int64
	// ground is the term's own, if it has one.
	ground ground
}

func is(id dissect.ID, values ...string) term { return term{place: place{id: id}, values: values} }

func isNumber[T scalar.Unsigned](id dissect.ID, n T) term { return is(id, fmt.Sprint(uint32(n))) }

// terms are a message's fields.
type terms []term

// with returns ts, in which more have replaced those of their names.
func (ts terms) with(more ...term) terms {
	replaced := func(t term) bool {
		return slices.ContainsFunc(more, func(o term) bool { return o.place == t.place })
	}
	return append(slices.DeleteFunc(slices.Clone(ts), replaced), more...)
}

func (ts terms) find(id dissect.ID) *term {
	if i := slices.IndexFunc(ts, func(t term) bool { return t.place == place{id: id} }); i >= 0 {
		return &ts[i]
	}
	return nil
}

// terms fills the fields in. forms gives the ways to write a variable's value, of which the first is the one to send.
func (m *message) terms(v values, forms func(name, value string) []string) (all terms, err error) {
	for _, f := range m.fields {
		t := term{place: f.place, not: f.not, ranged: f.values == nil, max: math.MaxInt64, ground: f.ground}
		for _, value := range f.values {
			text, err := value.fill(v)
			if err != nil {
				return nil, err
			}
			if name, isVariable := strings.CutPrefix(value.text, "$"); isVariable && text != "" {
				t.values = append(t.values, forms(name, text)...)
			} else {
				t.values = append(t.values, cmp.Or(text, absent))
			}
		}
		least, minErr := fillAs(f.min, v, scalar.Uint[uint32])
		most, maxErr := fillAs(f.max, v, scalar.Uint[uint32])
		if err := cmp.Or(minErr, maxErr); err != nil {
			return nil, err
		}
		t.min = int64(least)
		if f.max != nil {
			t.max = int64(most)
		}
		all = append(all, t)
	}
	return all, nil
}

// valuesIn returns what a message has at the place, as scenarios write it.
func (at place) valuesIn(m *dissect.Message) []string {
	found := m.Values(at.id)
	if m.SIP != nil {
		found = at.inSIP(m)
	}
	if at.id == dissect.Cause && len(found) == 1 && (m.SIP == nil || at.enclosed) && m.Text(dissect.CauseCoding) == "2" {
		found[0] += " ansi"
	}
	return found
}

func (t *term) holds(m *dissect.Message) bool {
	found := t.valuesIn(m)
	if t.ranged {
		return slices.ContainsFunc(found, func(text string) bool {
			n, err := strconv.ParseInt(strings.TrimSuffix(text, " ansi"), 10, 64)
			return err == nil && n >= t.min && n <= t.max
		})
	}
	return t.not != slices.ContainsFunc(t.values, func(want string) bool {
		if want == absent || want == present {
			return (len(found) > 0) == (want == present)
		}
		return slices.ContainsFunc(found, func(got string) bool {
			if m.SIP != nil && !t.enclosed && t.id != dissect.CallID {
				return fitsText(want, got)
			}
			if t.id == dissect.IMSI && len(want) <= longestPLMN {
				return strings.HasPrefix(got, want)
			}
			// Whether a number ends with the end-of-pulsing digit is the sender's choice.
			return strings.EqualFold(got, want) || t.id == dissect.Called && strings.EqualFold(got, want+"F")
		})
	})
}

func (t *term) String() string {
	switch {
	case t.ranged && t.max == math.MaxInt64:
		return fmt.Sprintf("%s: at least %d", t.name(), t.min)
	case t.ranged:
		return fmt.Sprintf("%s: %d to %d", t.name(), t.min, t.max)
	case t.not:
		return t.name() + ": not " + strings.Join(t.values, ", nor ")
	}
	return t.name() + ": " + strings.Join(t.values, " or ")
}

// pattern is one message that a step would accept.
type pattern struct {
	dissect.Kind
	terms terms
}

// unmet returns the terms that do not hold in m.
func (p *pattern) unmet(m *dissect.Message) terms {
	return slices.DeleteFunc(slices.Clone(p.terms), func(t term) bool { return t.holds(m) })
}

func (p *pattern) matches(m *dissect.Message) bool { return isNamed(m, p.Name) && len(p.unmet(m)) == 0 }

func (p *pattern) String() string { return p.Name + p.terms.String() }

func (ts terms) String() string {
	if len(ts) == 0 {
		return ""
	}
	texts := make([]string, len(ts))
	for i := range ts {
		texts[i] = ts[i].String()
	}
	return " {" + strings.Join(texts, ", ") + "}"
}

// foundIn returns what m has for each of the terms.
func (ts terms) foundIn(m *dissect.Message) (found terms) {
	for _, t := range ts {
		found = append(found, term{place: t.place, values: []string{cmp.Or(strings.Join(t.valuesIn(m), " and "), absent)}})
	}
	return found
}
