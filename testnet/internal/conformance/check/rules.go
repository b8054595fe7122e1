package check

import "slices"

// Rule is something that a capture must not show.
type Rule struct {
	// Name starts with "np-" for a rule of number portability.
	Name    string `json:"name"`
	Summary string `json:"summary"`
	// Source says what the rule rests on.
	Source string `json:"source"`
}

var rules []Rule

// Rules lists them all.
func Rules() []Rule { return slices.Clone(rules) }

func define(name, summary, source string) *Rule {
	r := Rule{name, summary, source}
	rules = append(rules, r)
	return &r
}

const (
	fromProfile = "the profile"
	fromLab     = "the lab file"
	ourChoice   = "our choice"
	likeQ764    = "modelled on Q.764"
	likeQ774    = "modelled on Q.774"
	likeRFC4666 = "modelled on RFC 4666"
)

var (
	ruleAddressing   = define("np-addressing", "a ported call carries its RN and its DN in the profile's form", fromProfile)
	ruleNature       = define("np-rn-nature", "the RN has the profile's nature of address", fromProfile)
	ruleMark         = define("np-query-mark", "a call that has been queried is marked so, with the right status", fromProfile)
	ruleFalseMark    = define("np-false-mark", "a call is marked as queried only after a query", ourChoice)
	ruleRN           = define("np-routing-number", "a call goes on with the RN that the exchange was given", ourChoice)
	ruleDN           = define("np-directory-number", "a call goes on with the DN that was dialled", ourChoice)
	ruleOffer        = define("np-qor-offer", "an exchange that does QoR offers it to the donor", fromProfile)
	ruleLateOffer    = define("np-offer-after-query", "a call that has been queried does not offer QoR", ourChoice)
	rulePortedCause  = define("np-ported-cause", "a donor answers an offer of QoR for a ported number with the profile's cause", fromProfile)
	ruleUnasked      = define("np-unasked-release", "a release for portability goes only to an exchange that can act on it", fromProfile)
	ruleMisrouted    = define("np-misrouted-cause", "a call that has been queried is not released as ported", fromProfile)
	ruleRedirection  = define("np-redirection-number", "a dropback gives the new address", ourChoice)
	ruleNoReroute    = define("np-no-reroute", "an exchange acts on a donor's release and on its database's answer", ourChoice)
	ruleRequery      = define("np-requery", "a call that is marked as queried is not queried again", ourChoice)
	ruleDoubleQuery  = define("np-double-query", "an exchange asks a database once for a call", ourChoice)
	ruleQueryNumber  = define("np-query-number", "a query is about the dialled number", ourChoice)
	ruleAnswer       = define("np-wrong-answer", "a database's answer agrees with the lab's networks", fromLab)
	ruleLoop         = define("np-loop", "a call does not take the same way twice with the same address", ourChoice)
	ruleSequence     = define("isup-sequence", "a call's messages come in order, once, and from the right end", likeQ764)
	ruleBusyCircuit  = define("isup-circuit-busy", "an IAM takes an idle circuit", likeQ764)
	ruleBlocked      = define("isup-circuit-blocked", "an IAM does not take a circuit that the other end has blocked", likeQ764)
	ruleNoRLC        = define("isup-no-rlc", "REL is answered with RLC", likeQ764)
	ruleNoRelease    = define("isup-no-release", "a call that gets no answer is released", likeQ764)
	ruleNoAck        = define("isup-no-ack", "a reset, a blocking or an unknown message is answered", likeQ764)
	ruleAckRange     = define("isup-ack-range", "a group message is acknowledged with its own range", likeQ764)
	ruleHops         = define("isup-hop-counter", "an exchange that relays a call lowers its hop counter", likeQ764)
	ruleCalling      = define("isup-calling-number", "a relayed or re-routed call keeps its calling number", ourChoice)
	ruleMedium       = define("isup-medium", "a relayed or re-routed call keeps its transmission medium", likeQ764)
	ruleUnknownParam = define("isup-unknown-parameter", "a transit exchange passes on parameters that it does not know", likeQ764)
	ruleBusyCause    = define("isup-busy-cause", "a call to a busy subscriber is released with cause 17", fromLab)
	ruleNoAnswer     = define("tcap-no-answer", "a query is answered", ourChoice)
	ruleTransaction  = define("tcap-transaction", "an answer has the transaction ID of a query", likeQ774)
	ruleDialogue     = define("tcap-dialogue", "the first answer confirms a proposed application context", likeQ774)
	ruleContext      = define("tcap-context", "the context that is confirmed is the one that was proposed", "TS 29.002 15.2.1, TS 29.078 14.1.1.3.1")
	ruleEmptyBegin   = define("tcap-empty-begin", "an empty Begin is continued or aborted, not ended", ourChoice)
	ruleLastResult   = define("tcap-last-result", "a result in segments has its last before the dialogue ends", likeQ774)
	ruleLayout       = define("map-version", "SendRoutingInfo's result has the form of the dialogue's version", "TS 29.002 18.2.4.2")
	ruleFallBack     = define("map-fall-back", "a version that was refused for a lower one is not proposed again", "TS 29.002 18.2.4.1")
	ruleRefused      = define("m3ua-error", "no M3UA message is refused as faulty", likeRFC4666)
	ruleM3UANoAck    = define("m3ua-no-ack", "a heartbeat or a change of an ASP's state is acknowledged", likeRFC4666)
	ruleHeartbeat    = define("m3ua-heartbeat", "BEAT ACK echoes the heartbeat data", likeRFC4666)
	ruleNetwork      = define("mtp3-network", "messages have the lab's network indicator", fromLab)
	ruleMalformed    = define("malformed", "a message can be decoded", "the layouts that `portlab decode` reads")
)

// rulesOfOneLink look only at messages between two nodes, so that loss elsewhere cannot mislead them.
var rulesOfOneLink = []*Rule{
	ruleMisrouted, ruleRedirection, ruleSequence, ruleBusyCircuit, ruleBlocked, ruleNoRLC, ruleNoRelease, ruleNoAck, ruleAckRange,
	ruleNoAnswer, ruleTransaction, ruleDialogue, ruleContext, ruleEmptyBegin, ruleLastResult, ruleLayout,
	ruleNamedVersion, ruleNoReject, ruleActivity,
	ruleM3UANoAck, ruleHeartbeat, ruleANSICopy,
	ruleSIPNoResponse, ruleSIPNoACK, ruleSIPBye, ruleSIPVia,
}
