package gmsc

import (
	"errors"
	"fmt"

	"golang.org/x/time/rate"

	"github.com/portlab-ss7/portlab/internal/suggest"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/npdbsvc/query"
	"github.com/portlab-ss7/portlab/number"
)

// This file has what an STP decides about a passing IAM, and stp_circuit.go how it keeps the circuit in order.

// STPAction is what an STP does with an IAM for a number that has ported.
type STPAction uint8

// The actions.
const (
	STPRelay    STPAction = iota // pass it on with the RN
	STPRelease                   // release it with the profile's cause for a ported number
	STPRedirect                  // release it with the RN as the redirection number
)

// UnmarshalText reads relay, release or redirect.
func (a *STPAction) UnmarshalText(text []byte) error {
	i, err := suggest.Index("action", string(text), []string{"relay", "release", "redirect"})
	*a = STPAction(i)
	return err
}

// STPConfig describes the portability work of a transfer point.
type STPConfig struct {
	Action  STPAction
	Profile Profile
	// Plan, NumberLength and MayGrow are as in [Config].
	Plan         number.Plan
	NumberLength int
	MayGrow      func(dn Digits) bool

	NPDB          query.Resolver
	OnNPDBFailure FailurePolicy
	// From, if not empty, has the only point codes whose IAMs are looked at.
	From []mtp3.PointCode
	// Networks lets the STP find the RN in a concatenated number, and see a loop.
	Networks []STPNetwork
	// OnOutcome, if set, is called in a turn when the STP releases a call.
	OnOutcome func(Outcome)
}

// STPNetwork is what an STP knows of a network.
type STPNetwork struct {
	RN        Digits
	Ranges    []Digits
	Exchanges []mtp3.PointCode
}

// STP does the work of portability at a transfer point, for switches that have none.
// It never changes where a message goes, since the speech circuit ends there.
type STP struct {
	cfg   STPConfig
	point *mtp3.Point
	// formats is an exchange with no circuits, which reads and writes the numbers.
	formats  *Exchange
	rnAt     map[mtp3.PointCode]Digits
	circuits map[circuitEnd]*heldCircuit
	scratch  isup.Message
	wire     []byte
	logLimit *rate.Limiter

	relayed, notPorted, released, loops, failures, skipped, overtaken, overloads *mtp3.Counter
}

// NewSTP makes p, a transfer point, look at the IAMs that pass. Call it in a turn, or before the node starts.
func NewSTP(p *mtp3.Point, cfg STPConfig) (*STP, error) {
	if err := cfg.check(p); err != nil {
		return nil, fmt.Errorf("gmsc: %w", err)
	}
	s := &STP{
		cfg: cfg, point: p, rnAt: map[mtp3.PointCode]Digits{}, circuits: map[circuitEnd]*heldCircuit{},
		formats:  &Exchange{point: p, cfg: Config{Profile: cfg.Profile, Plan: cfg.Plan, NumberLength: cfg.NumberLength, MayGrow: cfg.MayGrow}},
		logLimit: rate.NewLimiter(logRate, logBurst),
		relayed:  p.Counter("stp_ported"), notPorted: p.Counter("stp_not_ported"), released: p.Counter("stp_released"),
		loops: p.Counter("stp_loop"), failures: p.Counter("stp_npdb_failure"), skipped: p.Counter("stp_unreadable"),
		overtaken: p.Counter("stp_not_awaited"), overloads: p.Counter("stp_overload"),
	}
	routes := &s.formats.routes.byKind
	for _, net := range cfg.Networks {
		routes[ByRN].Set(net.RN, &route{prefix: net.RN})
		for _, prefix := range net.Ranges {
			routes[ByRange].Set(prefix, &route{prefix: prefix})
		}
		for _, code := range net.Exchanges {
			s.rnAt[code] = net.RN
		}
	}
	p.Intercept(s.intercept)
	return s, nil
}

func (cfg *STPConfig) check(p *mtp3.Point) error {
	switch {
	case !p.Relays():
		return errors.New("the signalling point is no transfer point")
	case cfg.NPDB == nil:
		return errors.New("portability in an STP needs an NPDB")
	case cfg.Action > STPRedirect:
		return fmt.Errorf("action %d does not exist", cfg.Action)
	case cfg.Profile.Variant != p.Variant():
		return fmt.Errorf("profile %s is for %s, and the signalling point is %s", cfg.Profile.Name, cfg.Profile.Variant, p.Variant())
	case cfg.Action == STPRedirect && p.Variant() == mtp3.ANSI:
		return errors.New("action redirect needs ITU ISUP: under ANSI cause 23 means something else")
	}
	return cfg.Profile.Check()
}

// Held returns the number of circuits on which the STP awaits an answer or an RLC.
func (s *STP) Held() int { return len(s.circuits) }

// examine looks at an IAM, and reports whether it has taken it.
func (s *STP) examine(end circuitEnd, m mtp3.Message) bool {
	var req request
	if !s.readWhole(m, &req) {
		s.skipped.Inc()
		return false
	}
	loops := s.turnsBack(end, req.rn)
	if req.dn.Global() || req.queried && !loops {
		return false
	}
	h := s.hold(end, m, req)
	switch {
	case h == nil:
		return false
	case loops:
		h.releaseLoop()
	default:
		s.cfg.NPDB.Resolve(query.Query{DN: req.dn, Calling: req.calling}, h)
	}
	return true
}

// readWhole reports whether an IAM can be read, and is known to have all of its number.
func (s *STP) readWhole(m mtp3.Message, req *request) bool {
	if s.scratch.Decode(m.Data, s.point.Variant()) != nil {
		return false
	}
	complete, err := s.formats.readIAM(&s.scratch, &s.cfg.Profile, req)
	return err == nil && complete && (req.stopped || req.queried || !s.formats.mayGrow(req))
}

// turnsBack reports whether a call is leaving the network that an RN would send it to.
func (s *STP) turnsBack(end circuitEnd, rn Digits) bool {
	return !rn.IsZero() && s.rnAt[end.from] == rn && s.rnAt[end.to] != rn
}

// Answered implements query.AnswerHandler.
func (h *heldCircuit) Answered(a query.Answer, err error) {
	s, causes := h.stp, &h.stp.cfg.Profile.Causes
	if !h.querying {
		return
	}
	h.req.rn, h.req.queried = a.RN, err == nil
	switch {
	case err != nil && s.cfg.OnNPDBFailure == ReleaseCall:
		s.failures.Inc()
		h.release(release{reason: ReasonNPDBFailure, cause: causes.NPDBFailure, detail: err.Error()})
	case err != nil:
		s.failures.Inc()
		h.warn("call passed on without a query", ReasonNPDBFailure, err.Error())
		h.relay()
	case !a.Ported:
		s.notPorted.Inc()
		h.relay()
	case s.turnsBack(h.end, a.RN):
		h.releaseLoop()
	case s.cfg.Action == STPRelay || s.rnAt[h.end.to] == a.RN: // a call that is on its way to the right network is not sent back
		s.relayed.Inc()
		h.relay()
	case s.cfg.Action == STPRelease:
		h.release(release{reason: ReasonPorted, cause: causes.Ported})
	default:
		h.release(release{reason: ReasonPorted, cause: causes.Redirection, meaning: meansRedirect, rn: a.RN, redirects: h.req.redirects + 1})
	}
}

func (h *heldCircuit) releaseLoop() {
	h.stp.loops.Inc()
	h.release(release{reason: ReasonLoop, cause: h.stp.cfg.Profile.Causes.Loop, detail: "the call is leaving the network that its RN names, and would come back"})
}

// relay passes the IAM on with what the query has shown. Its other parameters stay as they came.
func (h *heldCircuit) relay() {
	s, req := h.stp, &h.req
	p, iam := &s.cfg.Profile, &s.scratch
	_ = iam.Decode(h.iam.Data, p.Variant) // it has been read before
	if !req.rn.IsZero() {
		s.formats.writeAddress(iam, p, req)
		if req.stopped && s.formats.overlaps() {
			iam.AddDigits(isup.EndOfPulsing)
		}
		p.instruct(iam, isup.ParamCalledDirectoryNumber, isup.ParamNetworkRoutingNumber)
	}
	writeQueryMark(iam, p, req, !req.queried)
	p.instruct(iam, isup.ParamNPFI)
	if req.queried {
		writeOffers(iam, p, 0, 0)
	}
	if err := s.send(h.iam.Label, iam); err != nil {
		h.warn("call passed on as it came", ReasonInvalidSetup, err.Error())
		s.forward(h.iam)
	}
	s.forget(h)
	h.flush()
}

// release answers the IAM in the name of the exchange that it was for.
func (h *heldCircuit) release(r release) {
	s := h.stp
	if h.callerHasLeft() { // its REL or RSC needs the far end's RLC
		h.letGo()
		return
	}
	rel := s.scratch.Init(isup.REL, s.point.Variant())
	r.cause.Location = isup.LocationTransit
	rel.SetCause(r.cause)
	if r.meaning == meansRedirect {
		s.formats.writeRedirection(rel, &s.cfg.Profile, h.req.dn, r)
	}
	s.released.Inc()
	if r.reason != ReasonPorted {
		h.warn("call released", r.reason, r.detail)
	}
	if s.cfg.OnOutcome != nil {
		s.cfg.OnOutcome(Outcome{DN: h.req.dn, Calling: h.req.calling, Reason: r.reason, Detail: r.detail})
	}
	h.reply(rel)
	h.querying = false
	s.point.Start(&h.timer, rlcWait, h)
	h.flush()
}

func (h *heldCircuit) warn(message string, reason Reason, detail string) {
	if h.stp.logLimit.Allow() {
		h.stp.point.Logger().Warn(message, "reason", reason.String(), "dn", h.req.dn.String(), "peer", h.end.from.String(), "cic", int(h.end.cic), "detail", detail)
	}
}
