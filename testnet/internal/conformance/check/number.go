package check

import (
	"slices"
	"strings"

	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/number"
)

// wireNumber is a DN, an RN or both, as one message has it. Networks write one number with and
// without a trunk prefix or a country code, and a capture does not say what those are.
type wireNumber struct {
	// text is as it was sent, and digits lacks what is known to be a prefix.
	text, digits string
	// international says that digits may start with a country code, and joined with an RN.
	international, joined bool
}

const maxCountryCode = 3

// number reads digits, with or without a plus sign and an end-of-pulsing digit.
func (f *facts) number(text string, international bool) wireNumber {
	text = strings.TrimSuffix(text, "F")
	digits, plus := strings.CutPrefix(text, "+")
	n := wireNumber{text: text, international: international || plus}
	if !n.international {
		digits = f.significant(digits)
	} else if rest, home := strings.CutPrefix(digits, f.countryCode); home && f.countryCode != "" {
		digits, n.international = rest, false
	}
	n.digits = strings.TrimLeft(digits, "0")
	return n
}

// significant drops a trunk prefix. A lab's plan can tell that from a first digit.
func (f *facts) significant(digits string) string {
	d, err := number.Parse(digits)
	if f.lab == nil || err != nil {
		return strings.TrimPrefix(digits, f.trunkPrefix)
	}
	plan := f.lab.Plan
	return digits[d.Len()-min(d.Len(), plan.Significant(plan.FromNational(d)).Len()):]
}

func (f *facts) isupNumber(n isup.Number) wireNumber {
	return f.number(n.Digits.String(), n.Nature == isup.NatureInternational)
}

func (n wireNumber) isZero() bool { return n.text == "" }

const keyDigits = 6

// key is the same for every form of a number.
func (n wireNumber) key() string {
	return n.digits[max(0, len(n.digits)-keyDigits):]
}

// forms yields the digits, and what is left of them without each country code that they may have.
func (n wireNumber) forms(yield func(string) bool) {
	for cut := 0; cut < len(n.digits) && (cut == 0 || n.international && cut <= maxCountryCode); cut++ {
		if !yield(n.digits[cut:]) {
			return
		}
	}
}

// before returns what stands in front of dn in n, for each form of dn that ends it.
func (n wireNumber) before(dn wireNumber) (heads []string) {
	for tail := range dn.forms {
		if head, ok := strings.CutSuffix(n.digits, tail); ok {
			heads = append(heads, head)
		}
	}
	return heads
}

// endsWith reports whether a form of dn ends n.
func (n wireNumber) endsWith(dn wireNumber) bool {
	for tail := range dn.forms {
		if strings.HasSuffix(n.digits, tail) {
			return true
		}
	}
	return false
}

// is reports whether both can stand for one DN.
func (n wireNumber) is(other wireNumber) bool {
	return n.digits == other.digits || n.endsWith(other) || other.endsWith(n)
}

// agrees reports whether two numbers are the same, as far as they are known.
func (n wireNumber) agrees(other wireNumber) bool { return n.isZero() || other.isZero() || n.is(other) }

// isOnly reports whether n is dn with no RN in front.
func (n wireNumber) isOnly(dn wireNumber) bool {
	for tail := range dn.forms {
		head, ok := strings.CutSuffix(n.digits, tail)
		if ok && (head == "" || n.international && len(head) <= maxCountryCode) {
			return true
		}
	}
	return false
}

// hasPrefixBefore reports whether n is dn with more than a country code in front.
func (n wireNumber) hasPrefixBefore(dn wireNumber) bool {
	return n.endsWith(dn) && !n.isOnly(dn)
}

// routings returns each RN that n can hold, given the DN that may follow it.
func (f *facts) routings(n, dn wireNumber) (all []string) {
	for form := range n.forms {
		all = append(all, form)
		for _, head := range (wireNumber{digits: form}).before(dn) {
			all = append(all, head, strings.TrimSuffix(head, f.trunkPrefix))
		}
	}
	return all
}

func (f *facts) sameRN(a, b, dn wireNumber) bool {
	if a.digits == b.digits {
		return true
	}
	others := f.routings(b, dn)
	return slices.ContainsFunc(f.routings(a, dn), func(rn string) bool { return rn != "" && slices.Contains(others, rn) })
}

// withoutDN returns an RN without the DN that may follow it.
func (f *facts) withoutDN(rn, dn wireNumber) wireNumber {
	if head, ok := strings.CutSuffix(rn.text, dn.digits); ok && head != "" && dn.digits != "" {
		return f.number(strings.TrimSuffix(head, f.trunkPrefix), rn.international)
	}
	return rn
}

func (f *facts) rnText(rn, dn wireNumber) string { return "RN " + f.withoutDN(rn, dn).text }
