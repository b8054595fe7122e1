package importer

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/portlab-ss7/portlab/internal/textenc"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/store"
	"github.com/portlab-ss7/portlab/number"
)

// blockMarks end a block: 0109812* or 0109812xxxx.
const blockMarks = "*xX"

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

// written is a number's digits. With plus set they had a country code, and are a DN already.
type written struct {
	digits number.Digits
	plus   bool
}

// read also reports whether it put back a trunk prefix.
func (n *numberReader) read(cell string) (key store.Key, restored bool, err error) {
	text := strings.TrimRight(cell, blockMarks)
	if text == "" {
		return key, false, errors.New("the DN is missing")
	}
	var w written
	w.digits, err = number.Parse(text)
	if err != nil || !w.digits.Decimal() {
		w, err = inAnyCodePage(text, n.typed)
	}
	key.DN = w.digits
	if err == nil && !w.plus {
		key.DN, err = n.toDN(w.digits, len(text) < len(cell) || n.plan.FromNational(w.digits).Len() < n.blockBelow)
	}
	if err != nil {
		return key, false, err
	}
	key.Block = len(text) < len(cell) || key.DN.Len() < n.blockBelow
	return key, key.DN.Len() > w.digits.Len(), nil
}

// typed reads a number that is more than plain digits.
func (n *numberReader) typed(s string) (written, error) {
	plain, err := number.Unformat(s)
	rounded := errors.Is(err, number.ErrRounded)
	if rounded && !n.expandExponents {
		return written{}, fmt.Errorf("%w: save the column as text and export it again, or if it really is %s use --expand-exponents", err, plain)
	}
	if err != nil && !rounded {
		return written{}, err
	}
	d, err := n.plan.Parse(strings.ReplaceAll(plain, "/", " "))
	if err != nil && strings.HasPrefix(plain, "+") && !strings.HasPrefix(strings.TrimLeft(plain, "+ ("), n.plan.CountryCode.String()) {
		err = fmt.Errorf("%w: a new database takes its country from --country-code", err)
	}
	return written{d, strings.Contains(plain, "+")}, err
}

// toDN turns digits that were written with no plus sign into a DN.
func (n *numberReader) toDN(d number.Digits, block bool) (number.Digits, error) {
	fromNational, fromUnknown := number.Plan.FromNational, number.Plan.FromUnknown
	if block {
		fromNational, fromUnknown = number.Plan.FromPrefix, number.Plan.FromUnknownPrefix
	}
	if n.form == "national" {
		return fromNational(n.plan, d), nil
	}
	dn, form := fromUnknown(n.plan, d)
	switch {
	case form == number.International:
	case form == number.Foreign:
		return dn, fmt.Errorf("number %s: %w %s", d, number.ErrForeign, n.plan.CountryCode)
	case n.form == "international" && d.HasPrefix(n.plan.CountryCode) && d != n.plan.CountryCode:
		dn, _ = n.plan.FromInternational(d)
	case n.form == "international":
		return dn, fmt.Errorf("number %s does not start with the country code %s", d, n.plan.CountryCode)
	case form == number.Ambiguous:
		return dn, ambiguous("number %s may or may not start with the country code %s: settle it with --number-form international or --number-form national", d, n.plan.CountryCode)
	}
	return dn, nil
}
