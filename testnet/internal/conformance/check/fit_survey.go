package check

import (
	"bytes"
	"context"
	"io"
	"strings"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	npquery "github.com/portlab-ss7/portlab/npdbsvc/query"
	"github.com/portlab-ss7/portlab/tcap"
)

// A profile is fitted to this much of the start of a capture, which is kept in memory.
const (
	maxSurveyBytes    = 64 << 20
	maxSurveyMessages = 500_000
)

// FitProfile reads the start of a capture, and returns the profile that suits it, as a description and ready for
// [Options]. It also returns the whole capture again. What cannot be read is left for [Run] to report.
func FitProfile(ctx context.Context, in io.Reader) (*Fit, gmsc.Profile, io.Reader, error) {
	start := &replay{in: in}
	surveys := map[mtp3.Variant]*survey{mtp3.ITU: newSurvey(mtp3.ITU), mtp3.ANSI: newSurvey(mtp3.ANSI)}
	r, err := dissect.ReadCapture(start, mtp3.ITU)
	if err == nil {
		r.Reuse()
		r.DetectVariants()
	}
	for n := 0; err == nil && n < maxSurveyMessages && ctx.Err() == nil; n++ {
		var f dissect.Found
		f, err = r.Next()
		if err != nil || f.Err != nil || f.Record.Retransmission {
			continue
		}
		if f.DNS != nil {
			surveys[mtp3.ANSI].add(f)
		}
		surveys[family(f.Variant())].add(f)
	}
	chosen, ansi := surveys[mtp3.ITU], surveys[mtp3.ANSI]
	if ansi.iams > chosen.iams || ansi.iams == chosen.iams && ansi.dialogues > chosen.dialogues {
		chosen = ansi
	}
	fit, profile, err := chosen.conclude().fit()
	return fit, profile, start.again(), err
}

// replay keeps the start of a stream, and ends there.
type replay struct {
	in   io.Reader
	kept bytes.Buffer
	err  error
}

func (r *replay) Read(p []byte) (n int, err error) {
	if r.err != nil {
		return 0, r.err
	}
	if r.kept.Len() >= maxSurveyBytes {
		return 0, io.EOF
	}
	n, r.err = r.in.Read(p)
	r.kept.Write(p[:n])
	return n, r.err
}

// again returns the whole stream, with any error in its place.
func (r *replay) again() io.Reader {
	if r.err != nil {
		return io.MultiReader(&r.kept, failedReader{r.err})
	}
	return io.MultiReader(&r.kept, r.in)
}

type failedReader struct{ err error }

func (r failedReader) Read([]byte) (int, error) { return 0, r.err }

// survey gathers what the messages of one variant show of a profile's settings.
type survey struct {
	variant         mtp3.Variant
	foreignCodes    string
	iams, dialogues int

	query                                         votes[npquery.Protocol]
	network                                       votes[mtp3.Network]
	addressing                                    votes[gmsc.Addressing]
	rnNature                                      [gmsc.GenericAddress + 1]votes[isup.Nature]
	dnNature                                      votes[isup.Nature]
	hops                                          votes[uint8]
	portedCause, redirectionCause                 votes[isup.Cause]
	trunkPrefix, marked, jurisdiction, priorities votes[bool]
	sendsHops, offersQoR, needsOffer, mandatory   votes[bool]

	mostHops                           uint8
	sawOffer, sawJurisdiction, sawBare bool
	// tries has the latest IAM without an RN, or the latest query, for each DN. circuits has such IAMs until they progress.
	tries    *simplelru.LRU[string, *try]
	circuits *simplelru.LRU[surveyCircuit, *try]
}

type surveyCircuit struct {
	from, to mtp3.PointCode
	cic      isup.CIC
}

// try is an attempt to reach a number by its range, and how the donor took it.
type try struct {
	at                   time.Time
	dn                   string
	from, to             mtp3.PointCode
	isIAM, offersQoR     bool
	released, redirected bool
	cause                isup.Cause
}

func newSurvey(v mtp3.Variant) *survey {
	tries, _ := simplelru.NewLRU[string, *try](maxRemembered, nil) // fails only on a size below 1
	circuits, _ := simplelru.NewLRU[surveyCircuit, *try](maxRemembered, nil)
	return &survey{variant: v, tries: tries, circuits: circuits}
}

func (s *survey) add(f dissect.Found) {
	if f.HasLabel && f.Variant() != s.variant {
		s.foreignCodes = "the variant " + f.Variant().String()
	}
	switch {
	case f.ISUP != nil:
		s.network.add(f.Label.Network)
		s.addISUP(f)
	case f.TCAP != nil && f.TCAP.Type == tcap.Begin, f.DNS != nil && !f.DNS.Response:
		s.addQuery(f)
	}
}

var surveyedQueries = map[[2]string]npquery.Protocol{
	{"inap", "InitialDP"}: npquery.INAP, {"cap", "InitialDP"}: npquery.CAP, {"map", "AnyTimeInterrogation"}: npquery.ATI,
	{"map", "SendRoutingInfo"}: npquery.SRI, {"ain", "InfoAnalyzed"}: npquery.AIN, {"in1", "ProvideInstruction"}: npquery.IN1,
	{"map", "SendRoutingInfoForSM"}: npquery.SRISM, {"dns", "ENUM query"}: npquery.ENUM,
}

func (s *survey) addQuery(f dissect.Found) {
	protocol, known := surveyedQueries[[2]string{f.Protocol, f.Name}]
	if variant, fixed := protocol.Variant(); !known || fixed && variant != s.variant {
		return
	}
	s.query.add(protocol)
	if f.TCAP != nil {
		s.dialogues++
	}
	for _, id := range []dissect.ID{dissect.Called, dissect.CalledBCD, dissect.MSISDN} {
		if key := dnKey(f.Text(id)); key != "" && s.recent(key, f.Record.Time) == nil {
			s.tries.Add(key, &try{at: f.Record.Time, dn: significant(f.Text(id))})
		}
	}
}

// dnKey is the same for a DN in any form, even behind an RN.
func dnKey(digits string) string {
	const keyDigits = 7
	digits = strings.TrimSuffix(digits, "F")
	return digits[max(0, len(digits)-keyDigits):]
}

func (s *survey) recent(key string, now time.Time) *try {
	t, ok := s.tries.Get(key)
	if !ok || now.Sub(t.at) > stepWait {
		return nil
	}
	return t
}

func (s *survey) addISUP(f dissect.Found) {
	m, label := f.ISUP, f.Label
	if want := m.Type.Priority(s.variant); want != 0 {
		s.priorities.add(label.Priority == want)
	}
	if m.Type == isup.IAM {
		s.addIAM(f)
		return
	}
	back := surveyCircuit{label.DPC, label.OPC, m.CIC}
	t, ok := s.circuits.Peek(back)
	switch {
	case !ok:
	case m.Type == isup.REL:
		cause, err := m.Cause()
		t.released, t.redirected = err == nil, m.Has(isup.ParamRedirectionNumber)
		t.cause = isup.Cause{Value: cause.Value}
		if cause.Coding == isup.CodingANSI {
			t.cause.Coding = cause.Coding
		}
		s.circuits.Remove(back)
	case m.Type == isup.ACM, m.Type == isup.CON, m.Type == isup.ANM, m.Type == isup.RLC:
		s.circuits.Remove(back)
	}
}

func (s *survey) addIAM(f dissect.Found) {
	iam, circuit := f.ISUP, surveyCircuit{f.Label.OPC, f.Label.DPC, f.ISUP.CIC}
	s.iams++
	s.circuits.Remove(circuit)
	hops, hasHops := isup.HopCounter.Get(iam)
	s.mostHops, s.sawBare = max(s.mostHops, hops), s.sawBare || !hasHops
	s.sawJurisdiction = s.sawJurisdiction || iam.Has(isup.ParamJurisdiction)
	status, _ := isup.NPFI.Get(iam)
	marked, offers := status == isup.NPPorted || status == isup.NPNotPorted, isup.QoRCapability.Get(iam)
	if s.variant == mtp3.ANSI {
		marked, offers = isup.NumberTranslated.Get(iam), isup.QoRAttempt.Get(iam)
	}
	s.sawOffer = s.sawOffer || offers

	a := s.addressOf(iam, status == isup.NPPorted, circuit.from, f.Record.Time)
	if a.dn.Nature != 0 && !marksRN(a.dn.Nature) {
		s.dnNature.add(a.dn.Nature)
	}
	if a.dn.Nature != 0 && a.dn.Nature != isup.NatureInternational {
		s.trunkPrefix.add(strings.HasPrefix(a.dn.Digits.String(), "0"))
	}
	key := dnKey(a.dn.Digits.String())
	if !a.hasRN {
		if !marked {
			t := &try{at: f.Record.Time, dn: significant(a.dn.Digits.String()), from: circuit.from, to: circuit.to, isIAM: true, offersQoR: offers}
			s.tries.Add(key, t)
			s.circuits.Add(circuit, t)
		}
		return
	}
	s.addressing.add(a.form)
	s.rnNature[a.form].add(a.rnNature)
	s.marked.add(marked)
	if t := s.recent(key, f.Record.Time); t != nil && t.isIAM {
		s.addRerouting(t, circuit.from)
		t.isIAM = false
	}
}

// addRerouting learns from an IAM with an RN that follows one without.
func (s *survey) addRerouting(t *try, from mtp3.PointCode) {
	switch {
	case t.released && t.redirected:
		s.redirectionCause.add(t.cause)
	case t.released:
		s.portedCause.add(t.cause)
		s.offersQoR.add(t.offersQoR)
		if !t.offersQoR {
			s.needsOffer.add(false)
		}
	case from == t.to && t.offersQoR: // the donor routed it onward
		s.mandatory.add(false)
	}
}

// iamAddress is how an IAM gives its destination. A DN that is joined to its RN has no nature.
type iamAddress struct {
	hasRN    bool
	form     gmsc.Addressing
	rnNature isup.Nature
	dn       isup.Number
}

func (s *survey) addressOf(iam *isup.Message, isPorted bool, from mtp3.PointCode, now time.Time) iamAddress {
	called, _ := iam.Number(isup.ParamCalledNumber)
	form := gmsc.SeparateDN
	dn, noDN := iam.Number(isup.ParamCalledDirectoryNumber)
	if s.variant == mtp3.ANSI {
		form = gmsc.GenericAddress
		dn, noDN = iam.GenericNumber(isup.QualifierPorted)
	}
	rn, noRN := iam.Number(isup.ParamNetworkRoutingNumber)
	switch {
	case noDN == nil && dn.Digits != called.Digits:
		return iamAddress{true, form, called.Nature, dn}
	case noRN == nil && s.variant == mtp3.ITU:
		return iamAddress{true, gmsc.SeparateRN, rn.Nature, called}
	case marksRN(called.Nature), isPorted && noDN != nil, s.isPrefixed(called, from, now):
		return iamAddress{true, gmsc.Concatenated, called.Nature, isup.Number{Digits: called.Digits}}
	}
	return iamAddress{dn: called}
}

// isPrefixed reports whether a national number is a DN that was just tried or asked about, with more in front.
func (s *survey) isPrefixed(called isup.Number, from mtp3.PointCode, now time.Time) bool {
	const shortestRN = 2
	digits := significant(called.Digits.String())
	t := s.recent(dnKey(digits), now)
	if t == nil || t.isIAM && t.to != from && (!t.released || t.from != from) {
		return false // it is not this exchange's next step
	}
	return called.Nature != isup.NatureInternational && len(digits) >= len(t.dn)+shortestRN && strings.HasSuffix(digits, t.dn)
}

func significant(digits string) string { return strings.TrimLeft(strings.TrimSuffix(digits, "F"), "0") }

// conclude turns what was seen at least once into votes.
func (s *survey) conclude() *survey {
	const maxHops = 31
	if s.iams > 0 {
		s.sendsHops.add(!s.sawBare)
		s.jurisdiction.add(s.sawJurisdiction)
	}
	if s.mostHops > 0 {
		s.hops.add(min(s.mostHops, maxHops))
	}
	if _, seen := s.offersQoR.winner(); !seen && s.sawOffer {
		s.offersQoR.add(true)
	}
	return s
}
