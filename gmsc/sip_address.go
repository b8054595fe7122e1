package gmsc

import (
	"slices"
	"strings"

	"github.com/portlab-ss7/portlab/internal/teluri"
	"github.com/portlab-ss7/portlab/npdbsvc/query"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/sip"
)

// sipAddress is what a URI says of a number.
type sipAddress struct {
	dn, rn, hint Digits
	// carrier is the code in cic, unless that is the exchange's own.
	carrier Digits
	queried bool
	// local says that dn has no global form, and is written as it is.
	local bool
	// other holds the parameters that are passed on as they came. They include cic, and a foreign number's npdi and rn.
	other string
}

// routingParameters are those of RFC 4694, which only a trusted peer may give.
var routingParameters = []string{"npdi", "rn", "rn-context", "cic", "cic-context"}

// routed reports whether the URI had one of the routingParameters.
func (a sipAddress) routed() bool {
	return a.queried || a.other != "" && teluri.URI{Other: a.other}.Without(routingParameters...).Other != a.other
}

func (a *sipAddress) dropRouting() {
	a.rn, a.carrier, a.queried = Digits{}, Digits{}, false
	a.other = teluri.URI{Other: a.other}.Without(routingParameters...).Other
}

// readURI reads a tel URI, or a SIP URI whose user is a number.
func (x *Exchange) readURI(text string) (a sipAddress, err error) {
	uri, err := sip.ParseURI(text)
	if err != nil {
		return a, err
	}
	if uri.Scheme != "sip" && uri.Scheme != "tel" {
		return a, sip.Errorf(416, "the URI's scheme is neither sip nor tel")
	}
	user, _, _ := strings.Cut(uri.Subscriber, ";")
	if !uri.Phone && (user == "" || strings.Trim(user, "0123456789+-.()%Bb") != "") {
		return a, sip.Errorf(404, "user %.40q is not a telephone number", user)
	}
	u, err := teluri.ParseSubscriber(uri.Subscriber)
	if err != nil {
		return a, sip.Errorf(400, "%.300v", err)
	}
	plan := x.cfg.Plan
	a.dn = u.Read(plan)
	if !a.dn.Global() {
		a.rn, err = u.Route(plan)
	}
	switch {
	case err != nil:
		return a, sip.Errorf(400, "%v", err)
	case a.dn.Len() > number.MaxNumber || a.rn.Len() > number.MaxNumber:
		return a, sip.Errorf(400, "a number or an rn has at most %d digits", number.MaxNumber)
	case !a.dn.Global() && !u.RNCountry.IsZero() && !u.RNCountry.HasPrefix(plan.CountryCode):
		return a, sip.Errorf(400, "rn-context +%s is not under country code %s", u.RNCountry, plan.CountryCode)
	}
	a.queried = !a.dn.Global() && (u.NPDI || !a.rn.IsZero())
	if u.Other == "" && !a.dn.Global() {
		return a, nil
	}
	err = x.readParameters(&a, u, uri.Host)
	return a, err
}

// readParameters sets an address's carrier, and what it passes on. host is that of a SIP URI.
func (x *Exchange) readParameters(a *sipAddress, u teluri.URI, host string) (err error) {
	if name := u.Mandatory(); name != "" { // RFC 3966 5.4
		return sip.Errorf(400, "the URI's mandatory parameter %.40q is not known", name)
	}
	domain := u.Domain()
	isDomain := func(name string) bool { return strings.EqualFold(name, domain) }
	if domain != "" && !isDomain(host) && !slices.ContainsFunc(x.sip.cfg.Contexts, isDomain) { // RFC 3966 5.1.5, RFC 3398 12.2
		return sip.Errorf(484, "phone-context %.80q is not among this exchange's contexts", domain)
	}
	a.carrier, err = u.Carrier(x.cfg.Plan)
	if err != nil {
		return sip.Errorf(400, "%.300v", err)
	}
	u = u.Without("phone-context") // the number goes on in global form
	if x.ownCarrier(a.carrier) {
		a.carrier, u = Digits{}, u.Without("cic", "cic-context")
	}
	a.other = u.Other
	if a.dn.Global() { // its npdi and rn are for its own country to act on
		u.Number = teluri.Number{}
		a.other = string(u.AppendSubscriber(nil))
	}
	return nil
}

var rnForms = map[query.Format]teluri.Form{
	query.FormatRNDN: teluri.LocalJoined, query.FormatCCRN: teluri.Global, query.FormatCCRNDN: teluri.GlobalJoined,
}

func (s *sipSide) telURI(a sipAddress) teluri.URI {
	plan := s.x.cfg.Plan
	u := teluri.For(plan, a.dn)
	if a.queried {
		var fits bool
		u, fits = teluri.Queried(plan, a.dn, a.rn, rnForms[s.cfg.Format])
		if !fits {
			u, _ = teluri.Queried(plan, a.dn, a.rn, teluri.Local)
		}
	}
	u.Other = a.other
	if (a.local || !a.dn.Bare().Decimal()) && !plan.CountryCode.IsZero() { // RFC 3966 5.1.5
		u.Number = teluri.Number{Digits: a.dn.Bare()}
		u.Add("phone-context=+" + plan.CountryCode.String())
	}
	return u
}

// uriRoom holds all but the longest URIs, so that one is built on the stack.
const uriRoom = 128

// writeURI returns the URI of a number at a host and port.
func (s *sipSide) writeURI(a sipAddress, host string) string {
	return string(s.appendURI(make([]byte, 0, uriRoom), a, host))
}

// nameAddr returns the URI of a number at this exchange, in angle brackets.
func (s *sipSide) nameAddr(a sipAddress) string {
	b := append(make([]byte, 0, uriRoom), '<')
	return string(append(s.appendURI(b, a, s.host), '>'))
}

func (s *sipSide) appendURI(b []byte, a sipAddress, host string) []byte {
	if coded := s.x.edge.Code.Join(a.hint, a.dn); !coded.IsZero() {
		return append(b, "sip:"+s.x.edge.Code.User(coded)+"@"+host...)
	}
	if s.cfg.Tel {
		return s.telURI(a).Append(b)
	}
	return s.appendSIPURI(b, a, host)
}

func (s *sipSide) appendSIPURI(b []byte, a sipAddress, host string) []byte {
	if a.other != "" {
		a.other = escapeUser.Replace(a.other)
	}
	b = s.telURI(a).AppendSubscriber(append(b, "sip:"...))
	b = append(append(b, '@'), host...)
	return append(b, ";user=phone"...)
}

// escapeUser is for the characters that a tel URI's parameter may hold, and a user part may not.
var escapeUser = strings.NewReplacer(":", "%3A", "[", "%5B", "]", "%5D", "@", "%40", "?", "%3F")

// called returns where a request is to go.
func (req *request) called() sipAddress {
	if req.roaming {
		return sipAddress{dn: req.rn, queried: true}
	}
	return sipAddress{dn: req.dn, rn: req.rn, hint: req.hint, queried: req.queried}
}
