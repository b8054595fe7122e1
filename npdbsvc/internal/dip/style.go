package dip

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"

	"github.com/portlab-ss7/portlab/internal/teluri"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/serving"
	"github.com/portlab-ss7/portlab/number"
)

const (
	// maxContacts is the most Contacts in a redirect.
	maxContacts = 12
	// maxSubscriber has room for the longest number, RN and context.
	maxSubscriber = 128
)

// Contact is the way in which a Contact gives a routing number.
type Contact uint8

// The ways. Package npdbsvc describes them.
const (
	ContactRFC4694 Contact = iota
	ContactBare
	ContactNumber
)

// NotPorted is the answer for a number that has not ported.
type NotPorted uint8

// The answers. Package npdbsvc describes them.
const (
	NotPortedNPDI NotPorted = iota
	NotPortedRN
	NotPorted404
)

// Style is the form of a server's answers. The zero value is a 302 with npdi, and rn if the number has ported.
type Style struct {
	// Status is 300, 301 or 302. Zero is 302.
	Status    int
	Form      teluri.Form
	Contact   Contact
	NotPorted NotPorted
	// NPDIYes writes npdi=yes, as the drafts of RFC 4694 did.
	NPDIYes bool
	// Hosts get a Contact each, with falling q-values. With none there is one, at the Request-URI's host.
	Hosts []string
}

var statuses = [...]string{"300 Multiple Choices", "301 Moved Permanently", "302 Moved Temporarily"}

// Check reports a setting that is out of range.
func (s *Style) Check() error {
	switch {
	case s.Status != 0 && (s.Status < 300 || s.Status > 302):
		return fmt.Errorf("a redirect's status is 300, 301 or 302, not %d", s.Status)
	case len(s.Hosts) > maxContacts:
		return fmt.Errorf("a redirect has at most %d Contacts, and there are %d hosts", maxContacts, len(s.Hosts))
	case s.Contact > ContactNumber || s.NotPorted > NotPorted404:
		return errors.New("there is no such form of Contact, or answer for a number that has not ported")
	}
	for _, host := range s.Hosts {
		if err := serving.CheckHost(host); err != nil {
			return err
		}
	}
	return nil
}

func (s *Style) status() string { return statuses[cmp.Or(s.Status, 302)-300] }

// appendSubscriber appends a Contact's user part for dn, which was asked for in the given form.
// rn is empty if it has not ported. It reports false if the form cannot carry the rn.
func (s *Style) appendSubscriber(b []byte, plan number.Plan, asked teluri.Number, dn, rn number.Digits) ([]byte, bool) {
	u, ok := teluri.Queried(plan, dn, rn, s.Form)
	if s.Contact != ContactRFC4694 {
		u.Number, u.RNCountry, u.RN.HyphenAfter = asked, number.Digits{}, 0
		if s.Form == teluri.LocalJoined && !asked.Global && !rn.IsZero() {
			u.RN.Digits, ok = rn.Concat(asked.Digits)
		}
		if s.Contact == ContactNumber && !rn.IsZero() {
			return teluri.URI{Number: u.RN}.AppendSubscriber(b), ok
		}
		u.RN.Global = false
	}
	if rn.IsZero() && s.NotPorted == NotPortedRN {
		u.RN = u.Number
	}
	if s.NPDIYes {
		u.NPDI, u.Other = false, ";npdi=yes"
	}
	return u.AppendSubscriber(b), ok
}

// appendContacts appends the Contact lines. asked is the Request-URI's host, which a tel URI does not have.
func (s *Style) appendContacts(b, subscriber, asked []byte) []byte {
	const step = 5 // hundredths
	switch {
	case len(s.Hosts) == 0 && asked == nil:
		return append(append(append(b, "Contact: <tel:"...), subscriber...), ">"+crlf...)
	case len(s.Hosts) == 0:
		return append(appendContact(b, s.Contact, subscriber, asked), crlf...)
	}
	for i, host := range s.Hosts {
		b = appendContact(b, s.Contact, subscriber, host)
		if i > 0 {
			b = strconv.AppendInt(append(b, ";q=0."...), int64(100-step*i), 10)
		} else if len(s.Hosts) > 1 {
			b = append(b, ";q=1"...)
		}
		b = append(b, crlf...)
	}
	return b
}

func appendContact[Host string | []byte](b []byte, form Contact, subscriber []byte, host Host) []byte {
	b = append(append(b, "Contact: <sip:"...), subscriber...)
	b = append(append(b, '@'), host...)
	if form == ContactRFC4694 {
		b = append(b, ";user=phone"...) // RFC 3261 19.1.6
	}
	return append(b, '>')
}
