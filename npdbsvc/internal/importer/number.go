package importer

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/portlab-ss7/portlab/internal/textenc"
	"github.com/portlab-ss7/portlab/number"
)

// blockMarks end a block: 0109812*, 0109812xxxx or 0109812????.
const blockMarks = "*xX?"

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
	shape           shape
	split           bool // a number is put together from several columns

	// warn is told of the first number that looks foreign, and of the first that looks like a prefix.
	warn   func(line int, text string)
	line   int
	doubts doubts
}

// doubts says what a file has been warned of.
type doubts struct {
	foreign, short, trunk bool
	// looked counts, for each length, the numbers that were looked at.
	looked [number.Max + 1]uint16
}

func newNumberReader(plan number.Plan, opts Options) (numberReader, error) {
	n := numberReader{plan: plan, form: cmp.Or(opts.Numbers, "auto"), blockBelow: opts.BlockBelow, expandExponents: opts.ExpandExponents}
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

// read reads a number, or an open block.
func (n *numberReader) read(cell string) (numbers, error) {
	text := strings.TrimRight(cell, "*xX")
	if text == "" {
		return numbers{}, errors.New("the DN is missing")
	}
	digits, err := number.Parse(text)
	w := written{digits: digits}
	if err != nil || !digits.Decimal() || digits.Global() {
		w, err = inAnyCodePage(text, n.typed)
	}
	if err != nil {
		return numbers{}, err
	}
	marks := cell[len(text):]
	if len(marks) > 1 && !strings.Contains(marks, "*") {
		w = n.withLength(w, len(marks))
	}
	return n.fromWritten(w, marks != "")
}

// withLength lets a block's free digits settle whether it starts with the trunk prefix, as in 812555xxxx.
func (n *numberReader) withLength(w written, free int) written {
	if !n.mayLackTrunkPrefix(w) {
		return w
	}
	first, err := number.Parse(w.digits.String() + strings.Repeat("0", free))
	if err != nil || !n.isReal(first) {
		return w
	}
	dn, _ := n.plan.FromUnknown(first)
	return written{digits: dn.Head(dn.Len() - free), plus: true}
}

// mayLackTrunkPrefix reports whether digits start with a trunk prefix that also starts area codes, as Russia's 8 does.
func (n *numberReader) mayLackTrunkPrefix(w written) bool {
	trunk := n.plan.TrunkPrefix
	return !w.plus && !trunk.IsZero() && trunk.At(0) != 0 && w.digits.HasPrefix(trunk)
}

func (n *numberReader) fromWritten(w written, marked bool) (one numbers, err error) {
	one.DN = w.digits
	if !w.plus {
		short := n.blockBelow > 0 && n.plan.FromNational(w.digits).Len() < n.blockBelow
		one.DN, err = n.toDN(w.digits, marked || short || n.shape == shapePrefix && !n.isReal(w.digits))
		if err != nil {
			return one, err
		}
	}
	one.Block = marked || one.DN.Len() < n.blockBelow || n.shape == shapePrefix && n.plan.FirstIn(one.DN).Len() > one.DN.Len()
	one.restored = one.DN.Len() > w.digits.Len()
	if one.Block && !one.restored && !n.doubts.trunk && n.mayLackTrunkPrefix(w) {
		n.doubts.trunk = true
		n.warn(n.line, fmt.Sprintf("the block %s is taken to start with the trunk prefix, and so to be +%s: if it is +%s%s, write such blocks with the plus sign",
			w.digits, n.plan.International(one.DN), n.plan.CountryCode, w.digits))
	}
	const lookedAtEachLength = 1000
	if looked := &n.doubts.looked[w.digits.Len()]; *looked < lookedAtEachLength && !one.Block {
		*looked++
		n.lookAt(w, one.DN)
	}
	return one, nil
}

// lookAt warns of a whole number that is unlike the country's.
func (n *numberReader) lookAt(w written, dn number.Digits) {
	if n.isReal(dn) {
		return
	}
	code, foreign := n.plan.LooksForeign(w.digits)
	usual := n.plan.FirstIn(dn).Len()
	switch {
	case foreign && !w.plus && !n.doubts.foreign:
		n.doubts.foreign = true
		n.warn(n.line, fmt.Sprintf("%s looks like a number of %s, but the database has %s and stores it as %s: a new database takes its country from --country-code",
			w.digits, countryName(code), countryName(n.plan.CountryCode), dn))
	case n.split && dn.Len() < usual && !n.doubts.short:
		n.doubts.short = true
		n.warn(n.line, fmt.Sprintf("%s is stored as a whole number, but is shorter than those of %s: one of its columns may have lost its leading zeros, or the row may be a prefix",
			dn, countryName(n.plan.CountryCode)))
	case !foreign && dn.Len() < usual-1 && !n.doubts.short:
		n.doubts.short = true
		n.warn(n.line, fmt.Sprintf("%s is stored as a whole number, but is shorter than those of %s: if such rows are prefixes, add --block-below %d",
			dn, countryName(n.plan.CountryCode), usual-1))
	}
}

// scan returns a cell's digits as they are written.
func (n *numberReader) scan(cell string) (number.Digits, error) {
	plain, err := number.Unformat(cell)
	if err != nil {
		return number.Digits{}, err
	}
	return n.plan.Scan(plain)
}

// whole returns the DN that a cell most likely is.
func (n *numberReader) whole(cell string) (number.Digits, bool) {
	d, err := inAnyCodePage(cell, n.scan)
	dn, _ := n.plan.FromUnknown(d)
	return dn, err == nil
}

// real reports whether a cell is a number such as the country has.
func (n *numberReader) real(cell string) bool {
	d, err := inAnyCodePage(cell, n.scan)
	return err == nil && n.isReal(d)
}

func (n *numberReader) isReal(d number.Digits) bool {
	dn, _ := n.plan.FromUnknown(d)
	_, plausible := number.CountryCodeOf(n.plan.International(dn))
	return plausible && !dn.Global()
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
	var dn number.Digits
	var form number.Form
	switch national := n.form == "national"; {
	case national && block:
		return n.plan.FromPrefix(d), nil
	case national:
		return n.plan.FromNational(d), nil
	case block:
		dn, form = n.plan.FromUnknownPrefix(d)
	default:
		dn, form = n.plan.FromUnknown(d)
	}
	switch {
	case form == number.International:
	case form == number.Foreign:
		return dn, fmt.Errorf("number %s: %w %s", d, number.ErrForeign, n.plan.CountryCode)
	case n.form == "international" && d.HasPrefix(n.plan.CountryCode) && d != n.plan.CountryCode:
		dn, _ = n.plan.FromInternational(d)
	case n.form == "international":
		return dn, fmt.Errorf("number %s does not start with the country code %s: a new database takes its country from --country-code", d, n.plan.CountryCode)
	case form == number.Ambiguous:
		return dn, ambiguous("number %s may or may not start with the country code %s: settle it with --number-form international or --number-form national", d, n.plan.CountryCode)
	}
	return dn, nil
}
