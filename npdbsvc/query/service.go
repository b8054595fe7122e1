package query

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"golang.org/x/time/rate"

	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/serving"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/tcap"
	"github.com/portlab-ss7/portlab/tcap/sccp"
)

// ServiceConfig describes an NPDB's TCAP service. Only Source is needed.
type ServiceConfig struct {
	Source Source
	Plan   number.Plan
	// Protocols are those that it answers: by default, all those over TCAP.
	Protocols []Protocol
	// SSNs replaces protocols' default subsystems. Each subsystem answers every
	// one of Protocols, since the application context and the operation tell them apart.
	SSNs map[Protocol]sccp.SSN
	// ServiceKey, if not nil, is the only one that INAP and CAP accept.
	ServiceKey *int32
	// INAPContexts are application contexts to take as INAP, beside CS-1's own.
	INAPContexts []tcap.OID
	// Versions limits those of CAP, SRI and SRI-for-SM that it serves: by default, all.
	Versions map[Protocol]Versions
	// SegmentResults sends the result of SendRoutingInfo, in version 3, in two segments.
	SegmentResults bool

	// Format is how a ported number is answered. ATI and IN/1 always give the RN alone.
	Format Format
	// Nature is that answer's nature of address, in ISUP's values. By default it
	// is 4 with a country code, else 6 or 8 in INAP, and 3 in other protocols.
	Nature isup.Nature
	// OmitTrunkPrefix leaves that off a DN that follows an RN. Otherwise the DN
	// has it if the query's did.
	OmitTrunkPrefix bool
	// IMSI stands for the subscriber's in MAP results, where its network has no PLMN.
	// The default is in the test network 001-01.
	IMSI number.Digits
	// Networks, if not nil, gives the PLMNs for IMSIs, and a relay's destinations.
	Networks Networks

	// Home, if not nil, makes the service the signalling relay of that one of Networks (TS 23.066), under Routing.
	Home    *Network
	Routing Routing
	// Relay, if not nil, makes it instead a relay that networks share.
	Relay RelayFunc
	// MaxRate is the number of queries a second past which it refuses. Zero is no limit.
	MaxRate int
	// Delay holds back each answer, by at most MaxDelay.
	Delay time.Duration
}

// Service answers TCAP queries, as an NPDB or as an HLR.
type Service struct {
	cfg       ServiceConfig
	node      *Node
	point     *mtp3.Point
	protocols []*protocol
	// versions has those that are served of each of protocols.
	versions []Versions
	// subscribers and plmn are set in an HLR, which has no Source.
	plmn        number.PLMN
	subscribers Subscribers
	// dispatcher is the Source of a translation server, and otherwise nil.
	dispatcher serving.Dispatcher
	// dispatched is what it made of the query in hand.
	dispatched serving.Dispatch

	limiter  *rate.Limiter
	warnings *rate.Limiter
	delayed  delayLine
	// waiting is the number of dialogues whose query has yet to come.
	waiting int
	// parameter and rejects are reused for each answer.
	parameter []byte
	rejects   []tcap.Component

	queries *mtp3.Counter
	ended   [endings]*mtp3.Counter

	unknownContext, unknownVersion, unknownOperation, unfinished *mtp3.Counter
	// loops is nil unless the service is a relay.
	loops *mtp3.Counter
}

// ending is how a query was dealt with.
type ending uint8

const (
	endPorted ending = iota
	endNotPorted
	endRelayed
	endLocated
	endUnknown
	endAbsent
	endInvalid    // the query was at fault
	endOverloaded // it came too fast
	endFailed     // its answer could not be given
	endings
)

var (
	npdbEndings = map[ending]string{
		endPorted: "npdb_ported", endNotPorted: "npdb_not_ported", endRelayed: "npdb_relayed",
		endInvalid: "npdb_invalid", endOverloaded: "npdb_overloaded", endFailed: "npdb_failed",
	}
	testIMSI = number.MustParse("001010000000000")
)

// reply is a component for the asker or, with endRelayed, the address to pass the query to.
type reply struct {
	ending    ending
	component tcap.Component
	relayTo   sccp.Address
	// inSegments sends a result in two.
	inSegments bool
}

// Serve starts an NPDB's service. In steady state it allocates nothing for a query.
func (n *Node) Serve(cfg ServiceConfig) (*Service, error) {
	if cfg.Source == nil {
		return nil, serving.ErrNoSource
	}
	dispatcher, _ := cfg.Source.(serving.Dispatcher)
	return n.start(&Service{cfg: cfg, dispatcher: dispatcher}, "npdb_queries", npdbEndings)
}

func (n *Node) start(s *Service, queries string, endings map[ending]string) (*Service, error) {
	cfg := &s.cfg
	if len(cfg.Protocols) == 0 {
		cfg.Protocols = slices.DeleteFunc(Protocols(), func(p Protocol) bool { return p.Transport() != TCAP })
	}
	var notTCAP error
	for _, p := range cfg.Protocols {
		entry, err := p.tcapEntry()
		s.protocols = append(s.protocols, entry)
		s.versions = append(s.versions, p.Versions())
		notTCAP = cmp.Or(notTCAP, err)
	}
	for p, versions := range cfg.Versions {
		if err := s.SetVersions(p, versions); err != nil {
			return nil, err
		}
	}
	if err := errors.Join(notTCAP, cfg.check(), cfg.checkRelay(), s.SetDelay(cfg.Delay)); err != nil {
		return nil, err
	}
	var bound []*subsystem
	for _, p := range cfg.Protocols {
		ssn := cmp.Or(cfg.SSNs[p], p.SSN())
		sub, err := n.subsystem(ssn)
		if err != nil {
			return nil, err
		}
		if sub.service != nil {
			return nil, fmt.Errorf("subsystem %d has a service already", ssn)
		}
		bound = append(bound, sub)
	}
	for _, sub := range bound {
		sub.service = s
	}
	cfg.IMSI = cmp.Or(cfg.IMSI, testIMSI)
	s.point, s.queries, s.warnings = n.point, n.point.Counter(queries), rate.NewLimiter(1, 10)
	for e, name := range endings {
		s.ended[e] = n.point.Counter(name)
	}
	prefix := strings.TrimSuffix(queries, "queries")
	s.unknownContext, s.unknownVersion = n.point.Counter(prefix+"unknown_context"), n.point.Counter(prefix+"unknown_version")
	s.unknownOperation, s.unfinished = n.point.Counter(prefix+"unknown_operation"), n.point.Counter(prefix+"unfinished")
	s.SetMaxRate(cfg.MaxRate)
	s.node = n
	if cfg.relays() {
		s.loops = n.point.Counter("npdb_relay_loops")
	}
	if cfg.relays() && s.dispatcher == nil {
		n.sccp.SetScreen(s.screen)
	}
	return s, nil
}

func (cfg *ServiceConfig) check() error {
	switch {
	case cfg.Nature == isup.NatureInternational && !cfg.Format.hasCountryCode():
		return errors.New("nature of address 4 is international, so it needs the answer format cc-rn or cc-rn-dn")
	case cfg.MaxRate < 0:
		return errors.New("the most queries a second is negative")
	}
	return checkNumbers(cfg.Plan, cfg.Format, cfg.Nature, cfg.ServiceKey)
}

// checkNumbers checks the settings that services and clients share.
func checkNumbers(plan number.Plan, format Format, nature isup.Nature, key *int32) error {
	switch {
	case format.hasCountryCode() && plan.CountryCode.IsZero():
		return fmt.Errorf("answer format %s needs a country code", format)
	case key != nil && *key < 0:
		return fmt.Errorf("service key %d is negative", *key)
	}
	return checkNature(nature)
}

// SetMaxRate changes ServiceConfig.MaxRate.
func (s *Service) SetMaxRate(perSecond int) { s.limiter = serving.NewLimiter(perSecond) }

func (s *Service) serve(r *tcap.Request) {
	if r.Type != tcap.Begin {
		return
	}
	s.queries.Inc()
	p, invoke := s.findQuery(r)
	if p == nil {
		s.serveNoQuery(r)
		return
	}
	s.serveQuery(p, r, invoke)
}

func (s *Service) serveQuery(p *protocol, r *tcap.Request, invoke *tcap.Component) {
	s.parameter = s.parameter[:0]
	if len(s.rejects) > 0 {
		s.noteUnknownOperations(r)
	}
	switch {
	case s.delayed.full() || s.limiter != nil && !s.limiter.Allow():
		s.send(r, s.refuse(p, invoke, tooFast))
	case s.dispatcher != nil:
		s.dispatch(p, r, invoke)
	default:
		s.sendAfter(s.cfg.Delay, r, p.answer(s, p, r, invoke))
	}
}

// dispatch settles a query's answer as it arrives, and sends it when the query has had its turn in the queue.
func (s *Service) dispatch(p *protocol, r *tcap.Request, invoke *tcap.Component) {
	s.dispatched = serving.Dispatch{}
	a := p.answer(s, p, r, invoke)
	d := s.dispatched
	if d.Full {
		s.send(r, s.refuse(p, invoke, tooFast))
		return
	}
	if d.PassTo != nil {
		a = reply{ending: endRelayed, relayTo: d.PassTo(r.Called.SSN)}
	}
	s.sendAfter(s.cfg.Delay+d.Wait, r, a)
	s.dispatcher.Dispatched(d)
}

func (s *Service) send(r *tcap.Request, a reply) {
	switch {
	case a.ending == endRelayed:
		s.count(endRelayed, passOn(r, a.relayTo))
	case a.inSegments:
		d, err := r.Hold(nil)
		s.count(a.ending, cmp.Or(err, end(d, &a, s.rejects)))
	case len(s.rejects) > 0:
		s.count(a.ending, r.End(append([]tcap.Component{a.component}, s.rejects...)...))
	default:
		s.count(a.ending, r.End(a.component))
	}
}

// passOn relays a request. If it cannot, it returns it or, in a dialogue that began empty, aborts.
func passOn(r *tcap.Request, to sccp.Address) error {
	err := r.Relay(to)
	if errors.Is(err, tcap.ErrHeld) {
		_ = r.Abort() // the first error says more
	} else if err != nil {
		cause, _ := errors.AsType[sccp.ReturnCause](err)
		_ = r.Return(cause) // likewise
	}
	return err
}

func (s *Service) count(e ending, sending error) {
	if sending != nil {
		e = endFailed
		s.countLoop(sending)
		s.warn("answer not sent", "error", sending)
	}
	s.ended[e].Inc()
}

// warn logs at most one line a second, after the first few.
func (s *Service) warn(message string, args ...any) {
	if s.warnings.Allow() {
		s.point.Logger().Warn(message, args...)
	}
}

// lookup is a query's number and what the database says of it.
type lookup struct {
	asked  wireNumber
	dn, rn number.Digits
	ported bool
	// home is false for another country's number, which counts as not ported.
	home bool
}

func (l *lookup) ending() ending {
	if l.ported {
		return endPorted
	}
	return endNotPorted
}

// lookUp checks a query's number, and finds it in the database, if the service has one.
func (s *Service) lookUp(p *protocol, asked wireNumber) (l lookup, f fault) {
	switch {
	case asked.digits.IsZero():
		s.warn("query has no called number", "protocol", p.name)
		return l, missingData
	case !asked.valid():
		s.warn("query's number is not up to 15 decimal digits", "protocol", p.name, "number", asked.digits)
		return l, wrongData
	}
	if s.dispatcher == nil {
		return s.find(asked), noFault
	}
	l.asked = asked
	l.dn, l.home = asked.dn(s.cfg.Plan)
	if l.home {
		s.dispatched = s.dispatcher.Dispatch(l.dn)
		l.rn, l.ported = s.dispatched.RN, !s.dispatched.RN.IsZero()
	}
	return l, noFault
}

func (s *Service) find(asked wireNumber) (l lookup) {
	l.asked = asked
	l.dn, l.home = asked.dn(s.cfg.Plan)
	if l.home && s.cfg.Source != nil {
		l.rn, l.ported = s.cfg.Source.Route(l.dn)
	}
	if !l.ported {
		l.rn = number.Digits{}
	}
	return l
}

// route returns the number to route on: the RN in the set format, or the number as it came.
func (s *Service) route(p *protocol, l *lookup) (n wireNumber, ok bool) {
	if !l.ported {
		return l.asked, true
	}
	format, dn := cmp.Or(s.cfg.Format, p.format), l.dn
	if s.cfg.OmitTrunkPrefix || l.asked.digits != dn {
		dn = s.cfg.Plan.Significant(dn)
	}
	n.digits, ok = joinRN(s.cfg.Plan, format, l.rn, dn)
	switch {
	case s.cfg.Nature != 0:
		n.nature = s.cfg.Nature
	case format.hasCountryCode():
		n.nature = isup.NatureInternational
	case !p.rnNatures:
		n.nature = isup.NatureNational
	case format.hasDN():
		n.nature = isup.NatureRNWithDN
	default:
		n.nature = isup.NatureRNNational
	}
	return n, ok
}
