package scenario

import (
	"cmp"
	"errors"
	"slices"

	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/internal/suggest"
	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/internal/yamlfile"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/number"
)

// portability is a step's "np" key: what a message means, whatever fields the
// profile and the query protocol say it in.
type portability struct {
	dn, rn  *template
	queried bool
	offer   offer
}

// offer is the release that an IAM says its sender can act on. Empty is unsaid.
type offer string

const (
	offerNone     offer = "none"
	offerQoR      offer = "qor"
	offerDropback offer = "dropback"
)

// UnmarshalText implements encoding.TextUnmarshaler.
func (o *offer) UnmarshalText(text []byte) error {
	names := []string{string(offerNone), string(offerQoR), string(offerDropback)}
	i, err := suggest.Index("offer", string(text), names)
	*o = offer(names[i])
	return err
}

func (p *parser) portability(s *step, n *yamlfile.Node) (np *portability, err error) {
	var keys struct {
		DN      *yamlfile.Node `yaml:"dn,required"`
		RN      *yamlfile.Node `yaml:"rn"`
		Queried bool           `yaml:"queried"`
		Offer   offer          `yaml:"offer"`
	}
	if err := yamlfile.Decode(n, &keys); err != nil {
		return nil, err
	}
	for _, k := range s.kinds {
		switch {
		case isSIP(k) && keys.Offer != "":
			return nil, n.Pos.Errorf("offer goes with an IAM")
		case isSIP(k) && k.Name != rawSIP && (!isResponse(k) || k.Name[0] == '3'):
		case !slices.Contains([]string{"IAM", "REL", nameQuery, nameAnswer}, k.Name):
			return nil, n.Pos.Errorf("np goes with IAM, REL, query and answer, or a SIP request or redirection, not with %s", k.Name)
		case k.Name != "IAM" && (keys.Queried || keys.Offer != ""):
			return nil, n.Pos.Errorf("queried and offer go with an IAM")
		case k.Name == "REL" && keys.RN == nil, k.Name == nameQuery && keys.RN != nil:
			return nil, n.Pos.Errorf("a REL's np has an rn, and a query's has none")
		}
	}
	np = &portability{queried: keys.Queried, offer: keys.Offer}
	check := reads(parseDigits)
	np.dn, err = p.checked(keys.DN, check)
	if err == nil && keys.RN != nil {
		np.rn, err = p.checked(keys.RN, check)
	}
	return np, err
}

// parseDigits takes no digits too, as a variable for the RN of a number that has not ported has.
func parseDigits(text string) (number.Digits, error) {
	if text == "" || text == absent {
		return number.Digits{}, nil
	}
	return number.Parse(text)
}

// meaning is portability with its variables filled in.
type meaning struct {
	dn, rn  number.Digits
	queried bool
	offer   offer
}

func (m meaning) ported() bool { return !m.rn.IsZero() }

func (np *portability) fill(v values) (meaning, error) {
	dn, dnErr := fillAs(np.dn, v, parseDigits)
	rn, rnErr := fillAs(np.rn, v, parseDigits)
	if dnErr == nil && dn.IsZero() {
		dnErr = np.dn.pos.Errorf("%w", errors.New("dn has no digits"))
	}
	return meaning{dn, rn, np.queried || !rn.IsZero(), np.offer}, cmp.Or(dnErr, rnErr)
}

// isupEncoder turns meanings into ISUP fields. It works from the profile's table, and
// shares no code with the exchange, so that the one can be held against the other.
// In each term, the first value is the one to send.
type isupEncoder struct {
	*gmsc.Profile
	plan number.Plan
}

// national returns a number with and without the trunk prefix, the profile's form first.
func (d isupEncoder) national(dn number.Digits) []string {
	forms := slices.Compact([]string{dn.String(), d.plan.Significant(dn).String()})
	if !d.SendTrunkPrefix {
		slices.Reverse(forms)
	}
	return forms
}

// joined returns the RN before each form of the DN.
func (d isupEncoder) joined(m meaning) (forms []string) {
	for _, dn := range d.national(m.dn) {
		forms = append(forms, m.rn.String()+dn)
	}
	return forms
}

func (d isupEncoder) directory(dn number.Digits) []string {
	if d.DNNature == isup.NatureInternational {
		return []string{d.plan.International(dn).String()}
	}
	return d.national(dn)
}

func (d isupEncoder) iam(m meaning) terms { return slices.Concat(d.address(m), d.mark(m), d.offers(m)) }

func (d isupEncoder) address(m meaning) terms {
	dn, rn := d.directory(m.dn), m.rn.String()
	plain := terms{is(dissect.Called, dn...), isNumber(dissect.CalledNoA, d.DNNature), is(dissect.DirectoryNumber, absent), is(dissect.RoutingNumberNoA, absent)}
	switch {
	case !m.ported():
		return plain
	case d.Addressing == gmsc.Concatenated:
		m.rn, _ = d.RNPrefix.Concat(m.rn)
		return plain.with(is(dissect.Called, d.joined(m)...), isNumber(dissect.CalledNoA, d.RNNature))
	case d.Addressing == gmsc.MarkOnly:
		return plain.with(is(dissect.Called, d.national(m.dn)...), isNumber(dissect.CalledNoA, d.RNNature))
	case d.Addressing == gmsc.SeparateRN:
		return plain.with(is(dissect.RoutingNumber, rn), isNumber(dissect.RoutingNumberNoA, d.RNNature))
	}
	return plain.with(is(dissect.Called, rn), isNumber(dissect.CalledNoA, d.RNNature), is(dissect.DirectoryNumber, dn...), isNumber(dissect.DirectoryNumberNoA, d.DNNature))
}

func (d isupEncoder) mark(m meaning) terms {
	marked := m.queried && d.MarkQueried
	switch {
	case m.queried && !marked:
		return nil // the profile does not ask for the mark, and does not forbid it
	case d.Variant == mtp3.ANSI && marked:
		return terms{is(dissect.BitM, "1")}
	case d.Variant == mtp3.ANSI:
		return terms{is(dissect.BitM, "0")}
	case !marked:
		return terms{is(dissect.NPFI, absent, "0", "1")}
	case m.ported():
		return terms{isNumber(dissect.NPFI, isup.NPPorted)}
	}
	return terms{isNumber(dissect.NPFI, isup.NPNotPorted)}
}

func (d isupEncoder) offers(m meaning) terms {
	qor := dissect.QoR
	if d.Variant == mtp3.ANSI {
		qor = dissect.BitN
	}
	switch {
	case m.offer == offerQoR && d.OfferQoR:
		return terms{is(qor, "1")}
	case m.offer == offerDropback:
		return terms{is(dissect.RedirectCapability, "1", "2", "3"), is(dissect.RedirectCounter, "0", absent)}
	case m.offer == offerNone || m.ported():
		return terms{is(qor, absent, "0")}
	}
	return nil
}

// redirection returns the fields of a dropback's REL.
func (d isupEncoder) redirection(m meaning, sending bool) terms {
	alone, joined := m.rn.String(), d.joined(m)
	if !sending {
		return terms{is(dissect.RedirectionNumber, append([]string{alone}, joined...)...)}
	}
	fields := terms{is(dissect.RedirectCounter, "1"), is(dissect.InvokingReason, "1")}
	switch d.Addressing {
	case gmsc.Concatenated:
		return fields.with(is(dissect.RedirectionNumber, joined[0]), isNumber(dissect.RedirectionNumberNoA, d.RNNature))
	case gmsc.SeparateDN:
		return fields.with(is(dissect.RedirectionNumber, alone), isNumber(dissect.RedirectionNumberNoA, d.RNNature))
	}
	return fields.with(is(dissect.RedirectionNumber, alone), isNumber(dissect.RedirectionNumberNoA, isup.NatureRNNational))
}

// toSend keeps each term's first value.
func (ts terms) toSend() terms {
	for i := range ts {
		ts[i].values = ts[i].values[:1]
	}
	return ts
}
