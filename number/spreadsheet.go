package number

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

// ErrRounded reports a number such as 1.098E+09, whose last digits are lost.
var ErrRounded = errors.New("a spreadsheet has rounded the number")

// What a spreadsheet makes of digits that it takes for a quantity.
var (
	withExponent  = regexp.MustCompile(`^(\d)(?:[.,](\d+))?[eE]\+?(\d{1,2})$`)
	withDecimals  = regexp.MustCompile(`^([1-9]\d*|\d{7,})[.,]00?$`)
	withThousands = regexp.MustCompile(`^([1-9]\d{0,2}(?:([,.' ’])\d{3})+)(?:([.,])00?)?$`)
	notWhole      = regexp.MustCompile(`^[1-9]\d{6,}[.,]\d{1,2}$|^-[1-9]`)
	thousands     = strings.NewReplacer(",", "", ".", "", "'", "", " ", "", "’", "")
)

// Unformat prepares a cell of a table for parsing. It undoes the formats 1098000002.0, 1,098,000,002
// and 1.098000002E+09. It refuses a fraction or a negative quantity.
// With [ErrRounded] it also returns the number at face value, filled with zeros.
func Unformat(cell string) (string, error) {
	s := cell
	if strings.TrimLeftFunc(s, isDigit) == "" {
		return s, nil
	}
	if m := withExponent.FindStringSubmatch(s); m != nil {
		exponent, _ := strconv.Atoi(m[3])
		fraction := m[2]
		if len(fraction) < exponent {
			return m[1] + fraction + strings.Repeat("0", exponent-len(fraction)), fmt.Errorf("%w to %.40s", ErrRounded, cell)
		}
		if strings.Trim(fraction[exponent:], "0") == "" {
			return m[1] + fraction[:exponent], nil
		}
	}
	if m := withDecimals.FindStringSubmatch(s); m != nil {
		return m[1], nil
	}
	m := withThousands.FindStringSubmatch(s)
	if m != nil && m[2] != m[3] { // no format has one mark for thousands and decimals, so 791.234.00 is all digits
		return thousands.Replace(m[1]), nil
	}
	if notWhole.MatchString(s) {
		return "", fmt.Errorf("%.40q is a quantity, not a telephone number", cell)
	}
	return s, nil
}
