package dissect

import (
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/portlab-ss7/portlab/internal/scalar"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/number"
)

// The places of fields in ISUP's parameters.

// indicator reads a field from a parameter's value, and reports whether that was long enough.
type indicator struct {
	id ID
	// position is the field's lowest bit, by which those of one parameter are ordered.
	position int
	read     func(b []byte, v mtp3.Variant) (value, bool)
}

type numberReader struct {
	id   ID
	read func(*isup.Number) value
}

// These index the rows by parameter code.
var (
	indicators    [256][]indicator
	numberReaders [256][]numberReader
)

func readsParameter(code isup.Code, read func([]byte, mtp3.Variant) (value, bool)) option {
	const lastBit = 15
	i := indicator{read: read}
	for ; i.position < lastBit; i.position++ {
		v, _ := read(binary.LittleEndian.AppendUint16(nil, 1<<i.position), mtp3.ANSI)
		if v.number != 0 {
			break
		}
	}
	return func(r *row) {
		i.id = r.id
		indicators[code] = append(indicators[code], i)
		slices.SortFunc(indicators[code], func(a, b indicator) int { return a.position - b.position })
	}
}

// writesParameter leaves the parameter out for Absent, unless the message cannot do without it.
func writesParameter(code isup.Code, set setter) setter {
	return func(d *Draft, text string) error {
		if text != Absent {
			return set(d, text)
		}
		if !slices.Contains(d.ISUP.Type.Mandatory(d.Variant), code) {
			d.ISUP.Delete(code)
		}
		return nil
	}
}

func bits[T ~uint8](i isup.Indicator[T], meanings names) option {
	read := func(b []byte, _ mtp3.Variant) (value, bool) {
		n, ok := i.Read(b)
		return num(n), ok
	}
	set := func(d *Draft, text string) error {
		n, err := scalar.Uint[T](text)
		if err != nil {
			return err
		}
		i.Set(&d.ISUP, n)
		got, _ := i.Get(&d.ISUP)
		if got != n {
			return fmt.Errorf("%d does not fit the field's bits", n)
		}
		return nil
	}
	return all(means(meanings), readsParameter(i.Code(), read), writes(PartISUP, writesParameter(i.Code(), set)))
}

func readsFlag(f isup.Flag) option {
	return readsParameter(f.Code(), func(b []byte, _ mtp3.Variant) (value, bool) { return bit(f.Read(b)), len(b) > 0 })
}

func setFlag(f isup.Flag) setter {
	return writesParameter(f.Code(), each(parseBit, func(d *Draft, on bool) { f.Set(&d.ISUP, on) }))
}

func flag(f isup.Flag, meanings names) option {
	return all(means(meanings), readsFlag(f), writes(PartISUP, setFlag(f)))
}

// ansiFlag is a bit that ITU leaves to national use: there it is shown only if set.
func ansiFlag(f isup.Flag, meanings names) option {
	read := func(b []byte, v mtp3.Variant) (value, bool) {
		return bit(f.Read(b)).when(v == mtp3.ANSI || f.Read(b)), len(b) > 0
	}
	return all(means(meanings), readsParameter(f.Code(), read), writes(PartISUP, setFlag(f)))
}

// flagBothWays is a flag that both an IAM and a backward message have.
func flagBothWays(forward, backward isup.Flag) option {
	return all(readsFlag(forward), readsFlag(backward), writes(PartISUP, func(d *Draft, text string) error {
		if d.ISUP.Type == isup.IAM {
			return setFlag(forward)(d, text)
		}
		return setFlag(backward)(d, text)
	}))
}

func parameterOctets(code isup.Code) option {
	return all(readsParameter(code, func(b []byte, _ mtp3.Variant) (value, bool) { return octets(b), true }),
		writes(PartISUP, each(scalar.Hex, func(d *Draft, b []byte) { d.ISUP.Set(code, b) })))
}

func readsNumber(code isup.Code, read func(*isup.Number) value) option {
	return func(r *row) { numberReaders[code] = append(numberReaders[code], numberReader{r.id, read}) }
}

// digitsOf is present even if the number has no digits.
func digitsOf(n *isup.Number) value { return value{form: digitsForm, digits: n.Digits} }

func numberDigits(code isup.Code) option {
	set := each(number.Parse[string], func(d *Draft, digits number.Digits) {
		d.changeNumber(code, func(n *isup.Number) { n.Digits = digits })
	})
	return all(readsNumber(code, digitsOf), writes(PartISUP, writesParameter(code, set)))
}

func numberPart[T scalar.Unsigned](code isup.Code, meanings names, place func(*isup.Number) *T) option {
	set := each(scalar.Uint[T], func(d *Draft, part T) {
		d.changeNumber(code, func(n *isup.Number) { *place(n) = part })
	})
	return all(means(meanings), readsNumber(code, func(n *isup.Number) value { return num(*place(n)) }), writes(PartISUP, set))
}

func numberNature(code isup.Code, meanings names) option {
	return numberPart(code, meanings, func(n *isup.Number) *isup.Nature { return &n.Nature })
}

// changeNumber changes a number parameter, which starts as a national E.164 number with no digits.
func (d *Draft) changeNumber(code isup.Code, change func(*isup.Number)) {
	n := isup.Number{Nature: isup.NatureNational, Plan: isup.PlanE164}
	switch {
	case code == isup.ParamCalledDirectoryNumber && d.Variant == mtp3.ANSI:
		code, n.Qualifier = isup.ParamGenericNumber, isup.QualifierPorted
	case code == isup.ParamCalledDirectoryNumber:
		n.INN = true
	case code == isup.ParamCallingNumber:
		n.Screening = isup.ScreeningNetwork
	case code == isup.ParamNetworkRoutingNumber:
		n.Nature = isup.NatureNRNNational
	}
	if had, err := d.ISUP.Number(code); err == nil {
		n = had
	}
	change(&n)
	d.ISUP.SetNumber(code, n)
}

func inCause[T any](parse func(string) (T, error), change func(*isup.Cause, T)) option {
	return writes(PartISUP, each(parse, func(d *Draft, value T) {
		c, _ := d.ISUP.Cause() // there is none at first
		change(&c, value)
		d.ISUP.SetCause(c)
	}))
}

func inRange[T any](parse func(string) (T, error), change func(*isup.RangeStatus, T)) option {
	return writes(PartISUP, each(parse, func(d *Draft, value T) {
		r, _ := d.ISUP.RangeStatus() // there is none at first
		change(&r, value)
		d.ISUP.SetRangeStatus(r)
	}))
}

func setStatus(r *isup.RangeStatus, status string) {
	r.HasStatus = true
	for i, digit := range status {
		r.SetBit(i, digit == '1')
	}
}

func setInvokingReason(d *Draft, r isup.RedirectReason) {
	d.ISUP.SetRedirectInfo(isup.ParamRedirectBackward, isup.RedirectInfo{Invoking: r})
}

func setPerformingReason(d *Draft, r isup.RedirectReason) {
	d.ISUP.SetRedirectInfo(isup.ParamRedirectForward, isup.RedirectInfo{Performing: r, Possible: isup.RedirectBeforeACM})
}

func addInstruction(d *Draft, p rawParameter) {
	before, _ := d.ISUP.Get(isup.ParamCompatibility)
	d.ISUP.Set(isup.ParamCompatibility, slices.Concat(before, []byte{byte(p.code)}, p.value))
}

func setISUPParameter(d *Draft, p rawParameter) { d.ISUP.Set(isup.Code(p.code), p.value) }
