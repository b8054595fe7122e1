package isup

import (
	"log/slog"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// state is a circuit's call processing state. Blocking is kept beside it.
type state uint8

const (
	idle state = iota
	awaitingACM
	awaitingANM
	awaitingCOT
	offered
	alerting
	answered
	releasing
	owingRLC
	resetting
	awaitingCCR
	looped
	checkFailed
	unequipped
	stateCount
)

var states = [stateCount]struct {
	name  string
	timer Timer        // started on entry
	use   CircuitState // as a CQR reports it
}{
	idle:        {"idle", 0, CircuitIdle},
	awaitingACM: {"awaiting ACM", T7, CircuitTransient},
	awaitingANM: {"awaiting ANM", T9, CircuitOutgoingBusy},
	awaitingCOT: {"awaiting COT", T8, CircuitTransient},
	offered:     {"offered", 0, CircuitIncomingBusy},
	alerting:    {"alerting", 0, CircuitIncomingBusy},
	answered:    {"answered", 0, CircuitIncomingBusy},
	releasing:   {"releasing", 0, CircuitTransient},
	owingRLC:    {"sending RLC", 0, CircuitTransient},
	resetting:   {"resetting", 0, CircuitTransient},
	awaitingCCR: {"awaiting CCR", T27, CircuitTransient},
	looped:      {"looped", T36, CircuitTransient},
	checkFailed: {"check failed", T25, CircuitTransient},
	unequipped:  {"unequipped at the peer", 0, CircuitIdle},
}

func (s state) String() string { return states[s].name }

// stateSet has a bit for each state.
type stateSet uint16

const (
	anyState     stateSet = 1<<stateCount - 1
	outgoingCall stateSet = 1<<awaitingACM | 1<<awaitingANM
	inCall                = outgoingCall | 1<<offered | 1<<alerting | 1<<answered
)

func (set stateSet) has(s state) bool { return set>>s&1 != 0 }

// services are the messages that pass between users at any point in a call.
var services = []Type{FOT, FAR, FAA, FRJ, PAM, USR, CRG, NRM, FAC, IDR, IRS, SGM, LOP, APM, PRI, EXM}

// action is what a circuit does with a message.
type action func(*circuit, *Message)

// The state machine's tables. They are filled in init, since their actions refer back to them.
var (
	onReceive [stateCount][256]action
	// onSend holds what follows the sending of a user's message. Without an entry it may not be sent.
	onSend   [stateCount][256]action
	expiries [stateCount]func(*circuit)
)

type rule struct {
	in    stateSet
	types []Type
	do    action
}

// fill enters rules in a table. A later rule overrides an earlier one.
func fill(table *[stateCount][256]action, rules []rule) {
	for _, r := range rules {
		for s := range stateCount {
			for _, t := range r.types {
				if r.in.has(s) {
					table[s][t] = r.do
				}
			}
		}
	}
}

func ignore(*circuit, *Message) {}

func init() {
	fill(&onReceive, []rule{
		{1 << idle, []Type{IAM}, (*circuit).seized},
		{1 << awaitingACM, []Type{IAM}, (*circuit).dualSeizure},
		{1 << awaitingACM, []Type{SAM, SDM, COT}, (*circuit).afterDualSeizure},
		{1 << awaitingACM, []Type{ACM}, (*circuit).gotACM},
		{1 << awaitingACM, []Type{CON}, (*circuit).gotAnswer},
		{1 << awaitingACM, []Type{ANM}, (*circuit).gotEarlyANM},
		{1 << awaitingACM, []Type{OLM}, (*circuit).gotOLM},
		{1 << awaitingANM, []Type{ANM}, (*circuit).gotAnswer},
		{1 << offered, []Type{SAM, SDM}, (*circuit).gotSAM},
		{1<<offered | 1<<alerting | 1<<answered, []Type{COT}, (*circuit).gotCOTInCall},
		{1 << awaitingACM, []Type{CPG}, (*circuit).gotEarlyCPG},
		{1<<awaitingANM | 1<<alerting | 1<<answered, []Type{CPG}, (*circuit).deliver},
		{1 << answered, []Type{SUS, RES}, (*circuit).gotSuspendResume},
		{inCall, []Type{INR}, (*circuit).gotINR},
		{inCall, []Type{INF}, (*circuit).gotINF},
		{inCall, services, (*circuit).deliver},

		{1 << awaitingCOT, services, ignore},
		{1 << awaitingCOT, []Type{SAM, SDM}, (*circuit).gotSAMBeforeCOT},
		{1 << awaitingCOT, []Type{COT}, (*circuit).gotCOT},
		{1<<idle | 1<<awaitingCCR | 1<<looped, []Type{CCR}, (*circuit).gotCCR},
		{1 << looped, []Type{COT}, (*circuit).gotRecheckCOT},

		{anyState, []Type{REL}, (*circuit).gotREL},
		{anyState, []Type{RLC}, (*circuit).gotStrayRLC},
		{1 << idle, []Type{RLC}, ignore},
		{1 << releasing, []Type{RLC}, (*circuit).gotRLC},
		{1 << resetting, []Type{RLC}, (*circuit).gotResetRLC},

		{anyState, []Type{RSC}, (*circuit).gotRSC},
		{anyState, []Type{GRS}, (*circuit).gotGRS},
		{anyState, []Type{GRA}, (*circuit).gotGRA},
		{anyState, []Type{BLO, UBL}, (*circuit).gotBlocking},
		{anyState, []Type{BLA, UBA}, (*circuit).gotBlockingAck},
		{anyState, []Type{CGB, CGU}, (*circuit).gotGroupBlocking},
		{anyState, []Type{CGBA, CGUA}, (*circuit).gotGroupBlockingAck},
		{anyState, []Type{CQR}, (*circuit).gotCQR},
		{anyState, []Type{UCIC}, (*circuit).gotUCIC},
		{anyState, []Type{CFN}, (*circuit).gotCFN},
		{anyState, []Type{CVT}, (*circuit).gotCVT},
		{anyState, []Type{UPA, LPA, CVR, CRM, CRA}, ignore},
	})
	fill(&onSend, []rule{
		{1 << awaitingACM, []Type{SAM, SDM}, (*circuit).sentSAM},
		{1 << awaitingACM, []Type{COT}, (*circuit).sentCOT},
		{1<<awaitingANM | 1<<answered, []Type{COT}, ignore},
		{1 << offered, []Type{ACM}, (*circuit).sentACM},
		{1 << offered, []Type{CON}, (*circuit).answer},
		{1 << alerting, []Type{ANM}, (*circuit).answer},
		{1<<awaitingANM | 1<<alerting | 1<<answered, []Type{CPG}, ignore},
		{1 << answered, []Type{SUS, RES}, ignore},
		{inCall, []Type{INR}, (*circuit).sentINR},
		{inCall, []Type{INF}, (*circuit).sentINF},
		{inCall, []Type{CFN}, ignore},
		{inCall, services, ignore},
	})
	expiries = [stateCount]func(*circuit){
		awaitingACM: releaseOn(T7, CauseTimerExpiry),
		awaitingANM: releaseOn(T9, CauseNoAnswer),
		awaitingCOT: releaseOn(T8, CauseTemporaryFailure),
		offered:     (*circuit).expiredT35,
		releasing:   (*circuit).expiredT1,
		owingRLC:    (*circuit).acknowledge,
		awaitingCCR: (*circuit).reset,
		looped:      (*circuit).reset,
		checkFailed: (*circuit).recheck,
	}
}

func releaseOn(t Timer, v CauseValue) func(*circuit) {
	return func(c *circuit) { c.abort(Release{Cause: ownCause(v), Reason: ByTimer, Timer: t}) }
}

// receive runs a message through the state machine.
func (c *circuit) receive(m *Message) {
	if c.state == owingRLC || c.state == unequipped && m.Type != UCIC {
		c.enter(idle) // the peer has spoken of the circuit, so it has it, and will ask again for an RLC
	}
	if !m.Type.Known(c.trunk.e.variant) {
		c.gotUnknown(m)
	} else if do := onReceive[c.state][m.Type]; do != nil {
		do(c, m)
	} else {
		c.unexpected(m)
	}
}

// unexpected resets the circuit, unless its call has had a backward message or it is being cleared already.
func (c *circuit) unexpected(m *Message) {
	c.noteUnexpected(m)
	switch {
	case c.state == releasing, c.state == resetting:
	case inCall.has(c.state) && c.call.backward:
	default:
		c.displace(Release{Cause: ownCause(CauseProtocolError), Reason: ByProtocol})
		c.reset()
	}
}

func (c *circuit) noteUnexpected(m *Message) {
	if c.state == releasing || c.state == resetting {
		return // it crossed our own message
	}
	c.trunk.e.count.unexpected.Inc()
	c.note(slog.LevelInfo, "unexpected message", "message", m.Type)
}

// sendRule returns what follows the sending of a user's message, or nil if it may not be sent.
func (c *circuit) sendRule(t Type) action {
	v := c.trunk.e.variant
	switch {
	case v == mtp3.ANSI && layouts[t].ituOnly:
		return nil
	case !t.Known(v):
		return ignore
	case t == ANM && c.state == offered && v == mtp3.ANSI:
		return (*circuit).answer
	}
	return onSend[c.state][t]
}
