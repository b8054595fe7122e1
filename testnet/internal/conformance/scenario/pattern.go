package scenario

import (
	"cmp"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/trace/dissect"
)

// The two values that any field can be said to have.
const (
	absent  = "absent"
	present = "present"
)

var (
	// textFields are those whose values are words. Any other's are digits, hex or dotted numbers.
	textFields = []string{
		"info", "sccp_type", "called_route", "calling_route", "dialogue", "component", "operation",
		"qname", "naptr_flags", "naptr_service", "naptr_regexp", "record", "uri", "rn_context",
	}
	// digitFields are those in which a leading zero counts.
	digitFields = []string{
		"called", "calling", "directory_number", "routing_number", "redirection_number", "redirecting", "original_called", "connected",
		"location_number", "subsequent", "generic_address", "jurisdiction", "charge_number", "called_gt", "calling_gt", "called_bcd",
		"msisdn", "imsi", "asker", "roaming_number", "serving_node", "user_id", "lata", "carrier",
	}
	// octetFields are those in hex, or in bits.
	octetFields = []string{
		"undecoded", "parameter", "diagnostic", "heartbeat", "user_service", "status", "compatibility", "message_compatibility",
		"otid", "dtid", "context", "user_information", "problem", "billing",
	}

	digitsValue  = regexp.MustCompile(`^\+?[0-9A-Fa-f]+$`)
	octetsValue  = regexp.MustCompile(`^[0-9A-Fa-f][0-9A-Fa-f:.]*$`)
	decimalValue = regexp.MustCompile(`^(0|-?[1-9][0-9]*)$`)
)

// checkValue refuses a value that a field could never have, since "not" that would always hold.
func checkValue(name, text string) (err error) {
	form, example := decimalValue, "a decimal number"
	switch {
	case text == absent || text == present || slices.Contains(textFields, name):
		return nil
	case name == "cause":
		_, err = parseCause(text)
		return err
	case slices.Contains(digitFields, name):
		form, example = digitsValue, "digits"
	case slices.Contains(octetFields, name):
		form, example = octetsValue, "hex without spaces"
	}
	if !form.MatchString(text) {
		return fmt.Errorf("field %s cannot be %q: it is %s, or present or absent", name, text, example)
	}
	return nil
}

// parseCause reads "14", or "27 ansi" for the ANSI coding standard.
func parseCause(text string) (c isup.Cause, err error) {
	number, ansi := strings.CutSuffix(text, " ansi")
	value, err := strconv.ParseUint(number, 10, 7)
	if err != nil || !decimalValue.MatchString(number) {
		return c, fmt.Errorf("%q is not a cause from 0 to 127, such as 14 or \"27 ansi\"", text)
	}
	if c.Value = isup.CauseValue(value); ansi {
		c.Coding = isup.CodingANSI
	}
	return c, nil
}

func causeText(c isup.Cause) string {
	if c.Coding == isup.CodingANSI {
		return fmt.Sprint(uint8(c.Value), " ansi")
	}
	return fmt.Sprint(uint8(c.Value))
}

// term is a field with its variables filled in.
type term struct {
	name     string
	values   []string
	not      bool
	ranged   bool
	min, max int64
}

func is(name string, values ...string) term { return term{name: name, values: values} }

func isNumber[T unsigned](name string, n T) term { return is(name, fmt.Sprint(uint32(n))) }

// terms are a message's fields.
type terms []term

// with returns ts, in which more have replaced those of their names.
func (ts terms) with(more ...term) terms {
	replaced := func(t term) bool { return terms(more).find(t.name) != nil }
	return append(slices.DeleteFunc(slices.Clone(ts), replaced), more...)
}

func (ts terms) find(name string) *term {
	if i := slices.IndexFunc(ts, func(t term) bool { return t.name == name }); i >= 0 {
		return &ts[i]
	}
	return nil
}

func (m *message) terms(v values) (all terms, err error) {
	for _, f := range m.fields {
		t := term{name: f.name, not: f.not, ranged: f.values == nil, max: math.MaxInt64}
		for _, value := range f.values {
			text, err := value.fill(v)
			if err != nil {
				return nil, err
			}
			t.values = append(t.values, cmp.Or(text, absent))
		}
		least, minErr := fillAs(f.min, v, parseNumber[uint32])
		most, maxErr := fillAs(f.max, v, parseNumber[uint32])
		if err := cmp.Or(minErr, maxErr); err != nil {
			return nil, err
		}
		if t.min = int64(least); f.max != nil {
			t.max = int64(most)
		}
		all = append(all, t)
	}
	return all, nil
}

// valuesIn returns a field's values as scenarios write them.
func valuesIn(m *dissect.Message, name string) []string {
	found := m.Values(name)
	if name == "cause" && len(found) == 1 && m.Field("cause_coding") == "2" {
		found[0] += " ansi"
	}
	return found
}

func (t *term) holds(m *dissect.Message) bool {
	found := valuesIn(m, t.name)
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
			// Whether a number ends with the end-of-pulsing digit is the sender's choice.
			return strings.EqualFold(got, want) || t.name == "called" && strings.EqualFold(got, want+"F")
		})
	})
}

func (t *term) String() string {
	switch {
	case t.ranged && t.max == math.MaxInt64:
		return fmt.Sprintf("%s: at least %d", t.name, t.min)
	case t.ranged:
		return fmt.Sprintf("%s: %d to %d", t.name, t.min, t.max)
	case t.not:
		return t.name + ": not " + strings.Join(t.values, ", nor ")
	}
	return t.name + ": " + strings.Join(t.values, " or ")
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

func (p *pattern) matches(m *dissect.Message) bool { return m.Is(p.Name) && len(p.unmet(m)) == 0 }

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
		found = append(found, is(t.name, cmp.Or(strings.Join(valuesIn(m, t.name), " and "), absent)))
	}
	return found
}
