package importer

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/portlab-ss7/portlab/internal/textenc"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/store"
	"github.com/portlab-ss7/portlab/number"
)

// blockMarks end a block: 0109812* or 0109812xxxx.
const blockMarks = "*xX"

// What a spreadsheet makes of digits that it takes for a quantity.
var (
	withExponent  = regexp.MustCompile(`^(\d)(?:[.,](\d+))?[eE]\+?(\d{1,2})$`)
	withDecimals  = regexp.MustCompile(`^([1-9]\d*)[.,]00?$`)
	withThousands = regexp.MustCompile(`^([1-9]\d{0,2}(?:[,.' ’]\d{3})+)(?:[.,]00?)?$`)
	withFraction  = regexp.MustCompile(`^[1-9]\d{6,}[.,]\d{1,2}$|^-`)
)

// unformat undoes a spreadsheet's number formats. exact is false if it had to make up digits.
func unformat(s string) (plain string, exact bool) {
	if m := withExponent.FindStringSubmatch(s); m != nil {
		exponent, _ := strconv.Atoi(m[3])
		fraction := m[2]
		if len(fraction) > exponent && strings.Trim(fraction[exponent:], "0") == "" {
			fraction = fraction[:exponent]
		}
		if missing := exponent - len(fraction); missing >= 0 {
			return m[1] + fraction + strings.Repeat("0", missing), missing == 0
		}
	}
	if m := withDecimals.FindStringSubmatch(s); m != nil {
		return m[1], true
	}
	if m := withThousands.FindStringSubmatch(s); m != nil {
		return strings.Map(keepDigit, m[1]), true
	}
	return s, true
}

func keepDigit(r rune) rune {
	if r < '0' || r > '9' {
		return -1
	}
	return r
}

// inAnyCodePage returns the first reading of a cell that parses, or else the first error.
func inAnyCodePage[T any](cell string, parse func(string) (T, error)) (value T, err error) {
	for text := range textenc.Readings(cell) {
		v, e := parse(strings.TrimSpace(norm.NFKC.String(text)))
		if e == nil {
			return v, nil
		}
		err = cmp.Or(err, e)
	}
	if strings.ToValidUTF8(cell, "") != cell {
		err = fmt.Errorf("cannot read %.40q, which is not UTF-8: name the file's code page with --encoding, such as --encoding cp949", cell)
	}
	return value, err
}

// numberReader reads DNs.
type numberReader struct {
	plan            number.Plan
	form            string // how to take digits with no plus sign
	blockBelow      int
	expandExponents bool
}

func newNumberReader(plan number.Plan, opts Options) (numberReader, error) {
	n := numberReader{plan, cmp.Or(opts.Numbers, "auto"), opts.BlockBelow, opts.ExpandExponents}
	if n.form != "auto" && n.form != "national" && n.form != "international" {
		return n, fmt.Errorf("--number-form %q: want auto, national or international", n.form)
	}
	return n, nil
}

// read also reports whether it put back a trunk prefix.
func (n *numberReader) read(cell string) (key store.Key, restored bool, err error) {
	text := strings.TrimRight(cell, blockMarks)
	written, err := number.Parse(text)
	plus := false
	if err != nil || !written.Decimal() || written.IsZero() {
		if plus = strings.ContainsAny(text, "+＋") && !withExponent.MatchString(text); text == "" {
			return key, false, errors.New("the DN is missing")
		}
		if written, err = inAnyCodePage(text, n.typed); err != nil {
			return key, false, err
		}
	}
	key.DN = written
	if !plus {
		if key.DN, err = n.atHome(written); err != nil {
			return key, false, err
		}
	}
	key.Block = len(text) < len(cell) || key.DN.Len() < n.blockBelow
	return key, key.DN.Len() > written.Len(), nil
}

// typed reads a number that is more than plain digits.
func (n *numberReader) typed(s string) (number.Digits, error) {
	plain, exact := unformat(strings.TrimPrefix(s, "tel:"))
	if !exact && !n.expandExponents {
		return number.Digits{}, fmt.Errorf("a spreadsheet has rounded the number to %s: save the column as text and export it again, or if it really is %s use --expand-exponents", s, plain)
	}
	if withFraction.MatchString(plain) {
		return number.Digits{}, fmt.Errorf("%.40q is a quantity, not a telephone number", s)
	}
	d, err := n.plan.Parse(strings.ReplaceAll(plain, "/", " "))
	if err != nil && strings.HasPrefix(plain, "+") && !strings.HasPrefix(strings.Map(keepDigit, plain), n.plan.CountryCode.String()) {
		err = fmt.Errorf("%w: a new database takes its country from --country-code", err)
	}
	return d, err
}

// atHome turns digits that were written with no plus sign into a DN.
func (n *numberReader) atHome(d number.Digits) (number.Digits, error) {
	if n.form == "national" {
		return n.plan.FromNational(d), nil
	}
	dn, form := store.HomeForm(n.plan, d)
	switch {
	case form == store.International:
	case n.form == "international" && form == store.Either:
		dn, _ = n.plan.FromInternational(d)
	case n.form == "international":
		return dn, fmt.Errorf("number %s does not start with the country code %s", d, n.plan.CountryCode)
	case form == store.Either:
		return dn, ambiguous("number %s may or may not start with the country code %s: settle it with --number-form international or --number-form national", d, n.plan.CountryCode)
	}
	return dn, nil
}
