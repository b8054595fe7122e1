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

// parameterValue is an ISUP parameter whose fields are read when they are asked for. It has a number, or else octets.
type parameterValue struct {
	code   isup.Code
	octets []byte
	number isup.Number
}

type parameterReader struct {
	id ID
	// position is an indicator's lowest bit, by which those of one parameter are ordered.
	position int
	// length is the fewest octets that it needs.
	length int
	read   func(*parameterValue, mtp3.Variant) value
}

// parameterRows indexes the rows by parameter code.
var parameterRows [256]struct {
	readers []parameterReader
	fields  fieldSet
	// length is the fewest octets that suit all the readers, and isNumber says that they take a number.
	length   int
	isNumber bool
}

func (p *parameterValue) read(id ID, v mtp3.Variant) value {
	for _, r := range parameterRows[p.code].readers {
		if r.id == id {
			return r.read(p, v)
		}
	}
	return value{}
}

func readsWith(code isup.Code, reader parameterReader) option {
	return func(r *row) {
		rows := &parameterRows[code]
		reader.id = r.id
		rows.fields.add(r.id)
		rows.length = max(rows.length, reader.length)
		rows.readers = append(rows.readers, reader)
		slices.SortStableFunc(rows.readers, func(a, b parameterReader) int { return a.position - b.position })
	}
}

func readsParameter(code isup.Code, length int, read func(*parameterValue, mtp3.Variant) value) option {
	const lastBit = 15
	reader := parameterReader{length: length, read: read}
	for ; reader.position < lastBit; reader.position++ {
		oneBit := parameterValue{octets: binary.LittleEndian.AppendUint16(nil, 1<<reader.position)}
		if read(&oneBit, mtp3.ANSI).number != 0 {
			break
		}
	}
	return readsWith(code, reader)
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
	read := func(p *parameterValue, _ mtp3.Variant) value {
		n, _ := i.Read(p.octets)
		return num(n)
	}
	length := 0
	for fits := false; !fits; _, fits = i.Read(make([]byte, length)) {
		length++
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
	return all(means(meanings), readsParameter(i.Code(), length, read), writes(PartISUP, writesParameter(i.Code(), set)))
}

func readsFlag(f isup.Flag) option {
	return readsParameter(f.Code(), 1, func(p *parameterValue, _ mtp3.Variant) value { return bit(f.Read(p.octets)) })
}

func setFlag(f isup.Flag) setter {
	return writesParameter(f.Code(), each(parseBit, func(d *Draft, on bool) { f.Set(&d.ISUP, on) }))
}

func flag(f isup.Flag, meanings names) option {
	return all(means(meanings), readsFlag(f), writes(PartISUP, setFlag(f)))
}

// ansiFlag is a bit that ITU leaves to national use: there it is shown only if set.
func ansiFlag(f isup.Flag, meanings names) option {
	read := func(p *parameterValue, v mtp3.Variant) value {
		return bit(f.Read(p.octets)).when(v == mtp3.ANSI || f.Read(p.octets))
	}
	return all(means(meanings), readsParameter(f.Code(), 1, read), writes(PartISUP, setFlag(f)))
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
	return all(readsParameter(code, 0, func(p *parameterValue, _ mtp3.Variant) value { return octets(p.octets) }),
		writes(PartISUP, each(scalar.Hex, func(d *Draft, b []byte) { d.ISUP.Set(code, b) })))
}

func readsNumber(code isup.Code, read func(*isup.Number) value) option {
	parameterRows[code].isNumber = true
	return readsWith(code, parameterReader{read: func(p *parameterValue, _ mtp3.Variant) value { return read(&p.number) }})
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
