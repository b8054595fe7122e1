package gmsc

import (
	"net/netip"
	"strings"

	"github.com/portlab-ss7/portlab/npdbsvc/query"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/sip"
	"github.com/portlab-ss7/portlab/sip/teluri"
)

// sipAddress is what a URI says of a number.
type sipAddress struct {
	dn, rn, hint Digits
	queried      bool
	// other holds the parameters that have nothing to do with portability.
	other string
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
	if !a.dn.Global() { // a foreign number's rn is for its own country to act on
		a.rn, err = u.Route(plan)
	}
	if err != nil {
		return a, sip.Errorf(400, "%v", err)
	}
	switch {
	case a.dn.Len() > number.MaxNumber || a.rn.Len() > number.MaxNumber:
		return a, sip.Errorf(400, "a number or an rn has at most %d digits", number.MaxNumber)
	case !a.dn.Global() && !u.RNCountry.IsZero() && !u.RNCountry.HasPrefix(plan.CountryCode):
		return a, sip.Errorf(400, "rn-context +%s is not under country code %s", u.RNCountry, plan.CountryCode)
	}
	a.queried, a.other = !a.dn.Global() && (u.NPDI || !a.rn.IsZero()), u.Other
	return a, nil
}

// readCalling returns the caller's number, if the INVITE has one.
func (x *Exchange) readCalling(invite *sip.Message, trusted bool) Digits {
	var sources []string
	if trusted {
		sources = invite.List("P-Asserted-Identity")
	}
	for _, source := range append(sources, invite.Get("From")) {
		if a, err := x.readURI(sip.AddressURI(source)); err == nil {
			return a.dn
		}
	}
	return Digits{}
}

var rnForms = map[query.Format]teluri.Form{
	query.FormatRNDN: teluri.LocalJoined, query.FormatCCRN: teluri.Global, query.FormatCCRNDN: teluri.GlobalJoined,
}

// writeURI returns the URI of a number at a host.
func (s *sipSide) writeURI(a sipAddress, host netip.AddrPort) string {
	if coded := s.x.edge.Code.Join(a.hint, a.dn); !coded.IsZero() {
		return "sip:" + s.x.edge.Code.User(coded) + "@" + host.String()
	}
	plan := s.x.cfg.Plan
	u := teluri.For(plan, a.dn)
	if a.queried {
		var fits bool
		u, fits = teluri.Queried(plan, a.dn, a.rn, rnForms[s.cfg.Format])
		if !fits {
			u, _ = teluri.Queried(plan, a.dn, a.rn, teluri.Local)
		}
	}
	u.Other = withoutPhoneContext(a.other)
	if s.cfg.Tel {
		return u.String()
	}
	// A tel URI's parameter may hold characters that a user part may not.
	return "sip:" + escapeUser.Replace(string(u.AppendSubscriber(nil))) + "@" + host.String() + ";user=phone"
}

var escapeUser = strings.NewReplacer(":", "%3A", "[", "%5B", "]", "%5D")

// withoutPhoneContext drops the one parameter that a global number cannot have.
func withoutPhoneContext(params string) (kept string) {
	for param := range strings.SplitSeq(params, ";") {
		if param != "" && !strings.HasPrefix(strings.ToLower(param), "phone-context=") {
			kept += ";" + param
		}
	}
	return kept
}

// called returns where a request is to go.
func (req *request) called() sipAddress {
	if req.roaming {
		return sipAddress{dn: req.rn, queried: true}
	}
	return sipAddress{dn: req.dn, rn: req.rn, hint: req.hint, queried: req.queried}
}
