// Package filter picks messages and calls out of a capture by number, circuit, point code and time.
package filter

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/number"
)

// Options are a filter as a user writes it. All that are not empty must hold. The zero value takes everything.
type Options struct {
	// Number, CIC and PointCode each list values with commas between them, of which one must be there.
	// A number matches with or without a trunk prefix, a country code or an RN in front.
	// A CIC may be a range such as 1-31, and a point code may have three parts, such as 2-20-1.
	Number, CIC, PointCode string
	// Since and Until are each a date and time, a time of day, or a time after the first message such as 90s.
	// They are UTC unless they have an offset.
	Since, Until string
}

// Validate returns the error that [New] would.
func (o Options) Validate() error {
	_, err := New(o)
	return err
}

// Filter is [Options] that have been read.
type Filter struct {
	numbers      []string
	circuits     []circuitRange
	pointCodes   []pointCode
	since, until moment
}

type circuitRange struct{ first, last int }

// pointCode has a value for 14 bits and one for 24, which differ if it was written in three parts.
type pointCode struct{ narrow, wide mtp3.PointCode }

const noPointCode = ^mtp3.PointCode(0)

// New reads options. An error starts with the name of the command's flag.
func New(o Options) (f *Filter, err error) {
	f = new(Filter)
	f.numbers, err = parseList("--number", o.Number, parseNumber)
	if err != nil {
		return nil, err
	}
	f.circuits, err = parseList("--cic", o.CIC, parseCircuits)
	if err != nil {
		return nil, err
	}
	f.pointCodes, err = parseList("--point-code", o.PointCode, parsePointCode)
	if err != nil {
		return nil, err
	}
	if err := f.setWindow(o.Since, o.Until); err != nil {
		return nil, err
	}
	return f, nil
}

func parseList[T any](flag, list string, parse func(string) (T, error)) (values []T, err error) {
	if list == "" {
		return nil, nil
	}
	for text := range strings.SplitSeq(list, ",") {
		value, err := parse(strings.TrimSpace(text))
		if err != nil {
			return nil, fmt.Errorf("%s: %w", flag, err)
		}
		values = append(values, value)
	}
	return values, nil
}

var separators = strings.NewReplacer("+", "", " ", "", "-", "", ".", "", "(", "", ")", "")

func parseNumber(text string) (string, error) {
	plain, err := number.Unformat(text)
	if err != nil {
		return "", err
	}
	digits, err := number.Parse(separators.Replace(plain))
	if err != nil || digits.IsZero() {
		return "", fmt.Errorf("%q is not a telephone number", text)
	}
	return digits.String(), nil
}

func parseCircuits(text string) (circuitRange, error) {
	from, to, isRange := strings.Cut(text, "-")
	if !isRange {
		to = from
	}
	first, badFirst := strconv.ParseUint(from, 10, 16)
	last, badLast := strconv.ParseUint(to, 10, 16)
	most := uint64(isup.MaxCIC(mtp3.ANSI))
	if badFirst != nil || badLast != nil || first > last || last > most {
		return circuitRange{}, fmt.Errorf("%q is neither a CIC from 0 to %d nor a range such as 1-31", text, most)
	}
	return circuitRange{int(first), int(last)}, nil
}

func parsePointCode(text string) (pointCode, error) {
	wide, err := mtp3.ParsePointCode(text, mtp3.ANSI)
	if err != nil {
		return pointCode{}, err
	}
	if !strings.ContainsAny(text, "-.") {
		return pointCode{wide, wide}, nil
	}
	narrow, err := mtp3.ParsePointCode(text, mtp3.ITU)
	if err != nil {
		narrow = noPointCode
	}
	return pointCode{narrow, wide}, nil
}

// Criteria is a set of a filter's tests on what messages hold.
type Criteria uint8

const (
	byNumber Criteria = 1 << iota
	byCircuit
	byPointCode
)

// Wanted returns the criteria that the filter has.
func (f *Filter) Wanted() (c Criteria) {
	return byNumber.when(f.numbers != nil) | byCircuit.when(f.circuits != nil) | byPointCode.when(f.pointCodes != nil)
}

func (c Criteria) when(holds bool) Criteria {
	if holds {
		return c
	}
	return 0
}

// Met returns those of the filter's criteria that a message meets by itself.
func (f *Filter) Met(m *dissect.Message) Criteria {
	return byNumber.when(f.hasNumber(m)) | byCircuit.when(f.hasCircuit(m)) | byPointCode.when(f.hasPointCode(m))
}

// MetByNumber is [Filter.Met] for a number that no one message need hold, as when it is sent in parts.
func (f *Filter) MetByNumber(digits string) Criteria { return byNumber.when(f.isNumber(digits)) }

var numberFields = []dissect.ID{
	dissect.Called, dissect.Calling, dissect.DirectoryNumber, dissect.RoutingNumber, dissect.RedirectionNumber, dissect.Redirecting,
	dissect.OriginalCalled, dissect.Connected, dissect.GenericAddress, dissect.CalledBCD, dissect.MSISDN, dissect.RoamingNumber, dissect.DialString,
}

func (f *Filter) hasNumber(m *dissect.Message) bool {
	if f.numbers == nil {
		return false
	}
	for _, id := range numberFields {
		if slices.ContainsFunc(m.Values(id), f.isNumber) {
			return true
		}
	}
	return f.isNumber(enumNumber(m.Text(dissect.QName)))
}

// enumNumber returns the digits at the start of a domain name, in a telephone number's order.
func enumNumber(name string) string {
	var digits []byte
	for ; len(name) > 1 && name[1] == '.'; name = name[2:] {
		digits = append(digits, name[0])
	}
	slices.Reverse(digits)
	return string(digits)
}

func (f *Filter) isNumber(sent string) bool {
	sent = strings.TrimPrefix(strings.TrimSuffix(sent, "F"), "+")
	return sent != "" && slices.ContainsFunc(f.numbers, func(wanted string) bool { return sameNumber(wanted, sent) })
}

// sameNumber allows for what either may have in front. A short number must be the same as it stands.
func sameNumber(wanted, sent string) bool {
	const minDigits, maxCountryCode = 6, 3
	if wanted == sent {
		return true
	}
	wanted, sent = strings.TrimLeft(wanted, "0"), strings.TrimLeft(sent, "0")
	if len(wanted) >= minDigits && strings.HasSuffix(sent, wanted) {
		return true
	}
	for cut := 1; cut <= maxCountryCode && len(wanted)-cut >= minDigits; cut++ {
		national := wanted[cut:]
		if sent == national {
			return true
		}
		// Behind an RN, only a real country code may be missing, or a neighbouring range would match.
		if strings.HasSuffix(sent, national) && isCountryCode(wanted, cut) {
			return true
		}
	}
	return false
}

// isCountryCode reports whether digits make an international number whose country code has this length.
func isCountryCode(digits string, length int) bool {
	d, err := number.Parse(digits)
	if err != nil {
		return false
	}
	code, plausible := number.CountryCodeOf(d)
	return plausible && code.Len() == length
}

// hasCircuit also takes a group message whose range covers the circuit.
func (f *Filter) hasCircuit(m *dissect.Message) bool {
	if f.circuits == nil {
		return false
	}
	cic, ok := m.Number(dissect.CIC)
	more, _ := m.Number(dissect.Range)
	return ok && slices.ContainsFunc(f.circuits, func(r circuitRange) bool { return cic <= r.last && cic+more >= r.first })
}

var pointCodeFields = []dissect.ID{dissect.OPC, dissect.DPC, dissect.CalledPC, dissect.CallingPC, dissect.AffectedPC}

func (f *Filter) hasPointCode(m *dissect.Message) bool {
	for _, wanted := range f.pointCodes {
		code := wanted.wide
		if m.Variant() == mtp3.ITU {
			code = wanted.narrow
		}
		for _, id := range pointCodeFields {
			if n, ok := m.Number(id); ok && mtp3.PointCode(n) == code {
				return true
			}
		}
	}
	return false
}
