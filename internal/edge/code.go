package edge

import (
	"errors"
	"fmt"
	"net/url"
	"strings"

	"github.com/portlab-ss7/portlab/number"
)

// star is the key *, as ISUP's code 11. The key # is code 12.
const star = 0xb

const maxCode = 8

// Code is the special code, such as *14*. A call with a hint dials the code, the
// RN, a * and the DN. The zero value matches nothing.
type Code struct{ digits number.Digits }

// DefaultCode returns *14*.
func DefaultCode() Code { return Code{number.MustParse("B14B")} }

var toDigits = strings.NewReplacer("*", "B", "#", "C")

// UnmarshalText reads a code. It starts with * or #, so that no number can be taken for it.
func (c *Code) UnmarshalText(text []byte) (err error) {
	s := string(text)
	if len(s) < 2 || len(s) > maxCode || strings.Trim(s, "0123456789*#") != "" || !strings.ContainsAny(s[:1], "*#") {
		return fmt.Errorf("%q is not 2 to %d of the keys 0-9, * and # that start with * or #, such as \"*14*\"", s, maxCode)
	}
	c.digits, err = number.Parse(toDigits.Replace(s))
	return err
}

// String returns the code's keys.
func (c Code) String() string {
	return strings.NewReplacer("B", "*", "C", "#").Replace(c.digits.String())
}

// Join returns what is dialled for dn with a hint. It is empty if rn is, or if the digits do not fit.
func (c Code) Join(rn, dn number.Digits) number.Digits {
	if rn.IsZero() || c.digits.Len()+rn.Len()+1+dn.Len() > number.Max {
		return number.Digits{}
	}
	all, _ := c.digits.Concat(rn)
	all, _ = all.Push(star)
	all, _ = all.Concat(dn)
	return all
}

// Starts reports whether dialled digits start with the code.
func (c Code) Starts(dialled number.Digits) bool {
	return !c.digits.IsZero() && dialled.HasPrefix(c.digits)
}

var errForm = errors.New("the special code is followed by an RN, a * and a number, each of 1 to 15 digits")

// Split undoes Join. An RN may hold a B, so it ends at the last *.
func (c Code) Split(dialled number.Digits) (rn, dn number.Digits, err error) {
	rest := dialled.Skip(c.digits.Len())
	end := rest.Len() - 1
	for end > 0 && rest.At(end) != star {
		end--
	}
	rn, dn = rest.Head(end), rest.Skip(end+1)
	if !c.Starts(dialled) || rn.IsZero() || dn.IsZero() || !dn.Decimal() || max(rn.Len(), dn.Len()) > number.MaxNumber {
		return number.Digits{}, number.Digits{}, errForm
	}
	return rn, dn, nil
}

// User writes what Join returned as the user part of a SIP URI.
func (c Code) User(dialled number.Digits) string {
	rn, dn, _ := c.Split(dialled)
	return strings.ReplaceAll(c.String(), "#", "%23") + rn.String() + "*" + dn.String()
}

// ReadUser returns the digits of a SIP URI's user part, and whether it starts with
// the code. Those that cannot be read are empty, which Split refuses.
func (c Code) ReadUser(user string) (dialled number.Digits, coded bool) {
	user, _, _ = strings.Cut(user, ";")
	if c.digits.IsZero() || !strings.ContainsAny(user, "*#%") {
		return dialled, false
	}
	user, _ = url.PathUnescape(user)
	if !strings.HasPrefix(user, c.String()) {
		return dialled, false
	}
	dialled, _ = number.Parse(toDigits.Replace(user))
	return dialled, true
}
