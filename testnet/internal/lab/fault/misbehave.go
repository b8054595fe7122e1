package fault

import (
	"slices"

	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua"
	"github.com/portlab-ss7/portlab/tcap"
	"github.com/portlab-ss7/portlab/tcap/inap"
)

// Misbehaviour is a named bug that can be switched on in a node. It works by
// changing what the node sends, or what it takes itself to have received, so the
// node's own code has no wrong paths in it.
type Misbehaviour struct {
	Name    string `json:"name"`
	Summary string `json:"summary"`

	// Traffic is what it acts on.
	Traffic Traffic `json:"-"`

	out, in change
	http    httpChange
}

// Misbehaviours returns them all.
func Misbehaviours() []Misbehaviour { return slices.Clone(misbehaviours) }

// Lookup returns the misbehaviour with a name.
func Lookup(name string) (*Misbehaviour, bool) {
	i := slices.IndexFunc(misbehaviours, func(m Misbehaviour) bool { return m.Name == name })
	if i < 0 {
		return nil, false
	}
	return &misbehaviours[i], true
}

func sends(name, summary string, c change) Misbehaviour {
	return Misbehaviour{Name: name, Summary: summary, out: c}
}

func receives(name, summary string, c change) Misbehaviour {
	return Misbehaviour{Name: name, Summary: summary, in: c}
}

// placeholderCause is an unassigned cause, under which a release passes through a node that would act on it.
var placeholderCause = plainCause(125)

var misbehaviours = slices.Concat(
	actOn(ISUP, inRouting), actOn(SCCP, inQueries, inDialogues, inMobile, inFreephone), actOn(NPStatus, inHTTP),
	actOn(ISUP, inISUP), actOn(SS7, inM3UA),
	actOn(SIPCalls, inSIPCalls), actOn(DipQueries, inDipQueries), actOn(DipAnswers, inDipAnswers), actOn(ENUMAnswers, inENUMAnswers),
)

func actOn(t Traffic, groups ...[]Misbehaviour) []Misbehaviour {
	all := slices.Concat(groups...)
	for i := range all {
		all[i].Traffic = t
	}
	return all
}

var inRouting = []Misbehaviour{
	sends("missing-npfi", "leaves the NPFI, or bit M, out of an IAM", on("IAM", removeQueryMark)),
	sends("wrong-npfi", "marks a ported call as not ported",
		only(dissect.NPFI, "3", onIAM(func(iam *isup.Message) { isup.NPFI.Set(iam, isup.NPNotPorted) }))),
	sends("false-npfi", "marks a call as queried without a query",
		only(dissect.NPFI, "", onIAM(func(iam *isup.Message) { isup.NPFI.Set(iam, isup.NPNotPorted) }))),
	sends("wrong-rn", "sends another RN than the one that it was given", onRN(func(n *isup.Number) { n.Digits = offByOne(n.Digits, 0) })),
	sends("wrong-rn-nature", "sends the RN with nature of address 2, unknown", onRN(func(n *isup.Number) { n.Nature = isup.NatureUnknown })),
	sends("missing-dn", "sends the RN without the separate DN", onIAM(func(iam *isup.Message) {
		iam.Delete(isup.ParamCalledDirectoryNumber)
		iam.DeleteGenericNumber(isup.QualifierPorted)
	})),
	sends("wrong-dn", "changes a digit of the separate DN", onIAM(func(iam *isup.Message) {
		changeNumber(iam, isup.ParamCalledDirectoryNumber, func(n *isup.Number) { n.Digits = offByOne(n.Digits, -1) })
	})),
	sends("no-qor-offer", "tries the donor without offering QoR", on("IAM", removeOffer)),
	sends("offers-qor-again", "offers QoR in a call that it has already queried",
		only(dissect.NPFI, "3", onIAM(func(iam *isup.Message) { isup.QoRCapability.Set(iam, true) }))),
	sends("wrong-ported-cause", "releases a ported call with cause 31", swapsCause(portedCause, plainCause(isup.CauseNormalUnspecified))),
	sends("misrouted-as-ported", "tells a queried call that the number has ported", swapsCause(misroutedCause, portedCause)),
	receives("ignores-ported-cause", "takes the donor's release as final", swapsCause(portedCause, plainCause(isup.CauseNormalUnspecified))),
	{
		Name: "leaks-ported-cause", Summary: "passes the donor's release to a caller that did not offer QoR",
		in: swapsCause(portedCause, placeholderCause), out: swapsCause(placeholderCause, portedCause),
	},
	receives("queries-again", "queries for a call that is marked as queried", on("IAM", removeQueryMark)),
	sends("no-redirection-number", "drops a call back without the new address",
		on("REL", func(m message) { m.ISUP.Delete(isup.ParamRedirectionNumber) })),
	sends("keeps-hop-counter", "relays a call without lowering its hop counter", onIAM(func(iam *isup.Message) {
		if hops, ok := isup.HopCounter.Get(iam); ok {
			isup.HopCounter.Set(iam, hops+1)
		}
	})),
	sends("loses-calling-number", "leaves the calling number out of a re-routed call",
		only(dissect.NPFI, "3", onIAM(func(iam *isup.Message) { iam.Delete(isup.ParamCallingNumber) }))),
	sends("loses-unknown-parameters", "does not pass on parameters that it does not know", on("IAM", func(m message) {
		m.ISUP.Params = slices.DeleteFunc(m.ISUP.Params, func(p isup.Param) bool { return !p.Code.Known(m.variant) })
	})),
	sends("changes-medium", "relays every call as speech", onIAM(func(iam *isup.Message) {
		if iam.Has(isup.ParamMedium) {
			isup.TransmissionMedium.Set(iam, isup.MediumSpeech)
		}
	})),
}

var inQueries = []Misbehaviour{
	sends("queries-wrong-number", "asks about another number than the dialled one",
		onINAP("InitialDP", func(a *inap.InitialDP) { a.Called.Digits = offByOne(a.Called.Digits, -1) })),
	sends("queries-twice", "opens two dialogues for each query",
		adds(on("InitialDP", func(m message) { m.TCAP.OTID = otherTransaction(m.TCAP.OTID) }))),
	receives("ignores-answer", "takes every Connect as not ported", connectBecomesContinue),
	sends("npdb-silent", "does not answer for a ported number", drops("Connect")),
	sends("npdb-says-not-ported", "answers Continue for a ported number", connectBecomesContinue),
	sends("npdb-wrong-rn", "answers with an RN that no network has",
		onINAP("Connect", func(a *inap.Connect) { a.Destination.Digits = offByOne(a.Destination.Digits, 0) })),
	sends("npdb-wrong-transaction", "answers with another transaction ID",
		on("Connect", func(m message) { m.TCAP.DTID = otherTransaction(m.TCAP.DTID) })),
	sends("npdb-no-dialogue", "does not confirm the application context",
		on("Connect", func(m message) { m.TCAP.Dialogue = tcap.DialoguePortion{} })),
}

var inISUP = []Misbehaviour{
	sends("no-rlc", "never sends RLC", drops("RLC")),
	sends("rlc-on-wrong-circuit", "sends RLC on the next circuit", on("RLC", func(m message) { m.ISUP.CIC++ })),
	sends("no-acm", "answers without ACM", drops("ACM")),
	sends("double-acm", "sends each ACM twice", repeats("ACM")),
	sends("double-anm", "sends each ANM twice", repeats("ANM")),
	sends("wrong-busy-cause", "releases a busy call with cause 16", swapsCause(plainCause(isup.CauseBusy), plainCause(isup.CauseNormalClearing))),
	sends("truncated-iam", "cuts the last octets off an IAM", cutsShort("IAM", 3)),
	sends("no-bla", "does not acknowledge blocking", drops("BLA")),
	sends("no-gra", "does not acknowledge a group reset", drops("GRA")),
	sends("gra-wrong-range", "acknowledges a group reset for one circuit too many", on("GRA", func(m message) {
		r, _ := m.ISUP.RangeStatus()
		r.Range++
		m.ISUP.SetRangeStatus(r)
	})),
	{
		Name: "ignores-blocking", Summary: "acknowledges blocking, and still uses the circuits",
		in: adds(on("CGB", func(m message) { m.ISUP.Type = isup.CGU })), out: drops("CGUA"),
	},
	sends("no-cfn", "does not report what it does not understand", drops("CFN")),
	sends("no-t7", "waits for ACM for ever", only(dissect.Cause, "102", drops("REL"))),
	sends("no-t9", "waits for ANM for ever", only(dissect.Cause, "19", drops("REL"))),
}

var inM3UA = []Misbehaviour{
	sends("no-beat-ack", "does not answer heartbeats", drops("BEAT ACK")),
	sends("wrong-heartbeat", "does not echo heartbeat data", onM3UA("BEAT ACK", func(m *m3ua.Message) { m.Heartbeat = []byte("none") })),
	sends("no-err", "never sends ERR", drops("ERR")),
	sends("no-notify", "never sends NTFY", drops("NTFY")),
	sends("no-aspdn-ack", "does not acknowledge ASPDN", drops("ASPDN ACK")),
	sends("data-on-stream-0", "sends DATA on stream 0", func(m message) ([]message, bool) {
		m.stream = 0
		return []message{m}, m.isTraffic()
	}),
	sends("wrong-routing-context", "sends DATA with another routing context", onM3UA("DATA", func(m *m3ua.Message) {
		m.Contexts = []m3ua.RoutingContext{0xbad}
	})),
	sends("wrong-network-indicator", "sends DATA with another network indicator", onM3UA("DATA", func(m *m3ua.Message) { m.Payload.Network ^= 2 })),
}
