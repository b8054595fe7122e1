// Package answer has what the clients of ENUM and of the SIP dip share: why there is no answer, and how to read one from a URI.
package answer

import (
	"errors"
	"fmt"
	"strings"

	"github.com/portlab-ss7/portlab/internal/teluri"
	"github.com/portlab-ss7/portlab/number"
)

// Why a query got no answer. Package npdbsvc exports these for every protocol.
var (
	ErrUnreachable = errors.New("the NPDB cannot be reached")
	ErrTimeout     = errors.New("the NPDB did not answer in time")
	ErrRefused     = errors.New("the NPDB refused the query")
	ErrBadAnswer   = errors.New("the NPDB's answer cannot be read")
)

// MaxPending is the most queries of one client that await an answer.
const MaxPending = 8192

// ErrBusy is for a query past MaxPending.
var ErrBusy = fmt.Errorf("%w: %d queries await an answer already", ErrUnreachable, MaxPending)

// Result is what a server says of a number.
type Result struct {
	// RN is empty for a number that has not ported.
	RN number.Digits
	// Missing says that the server does not have the number.
	Missing bool
}

// ParseURI reads a tel URI, or a SIP URI whose user is a telephone number (RFC 3261 19.1.6).
// It also takes the portability parameters from after the host, where some equipment puts them.
func ParseURI(text string) (teluri.URI, error) {
	scheme, rest, _ := strings.Cut(text, ":")
	subscriber, host, hasUser := strings.Cut(rest, "@")
	if !hasUser || !strings.EqualFold(scheme, "sip") && !strings.EqualFold(scheme, "sips") {
		return teluri.Parse(text)
	}
	host, _, _ = strings.Cut(host, "?")
	_, params, _ := strings.Cut(host, ";")
	for param := range strings.SplitSeq(params, ";") {
		name, _, _ := strings.Cut(strings.ToLower(param), "=")
		if (name == "npdi" || name == "rn" || name == "rn-context") && len(subscriber) <= teluri.MaxLength {
			subscriber += ";" + param
		}
	}
	return teluri.ParseSubscriber(subscriber)
}

// Route returns the routing number in a URI that must be about dn. It is empty if dn has not ported.
func Route(u teluri.URI, plan number.Plan, dn number.Digits) (number.Digits, error) {
	dn = plan.FromNational(dn)
	if u.Read(plan) != dn {
		return number.Digits{}, fmt.Errorf("%q is about another number than %s", u, dn)
	}
	if dn.Global() && u.RN.Digits.IsZero() {
		return number.Digits{}, nil
	}
	// An rn as long as the international number, with its country code and no context, has only lost its plus sign.
	rn, hasContext := u.RN.Digits, !u.RNCountry.IsZero() || u.RNDomain != ""
	if !hasContext && rn.HasPrefix(plan.CountryCode) && rn.Len() == plan.International(dn).Len() {
		u.RN.Global = true
	}
	return u.Route(plan)
}
