package gmsc

import (
	"log/slog"

	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/sip"
)

// request is what a call asks for, in terms of no one signalling system.
type request struct {
	dn, calling Digits
	// rn is the network that a query named, or with roaming set the number that an HLR gave.
	rn      Digits
	roaming bool
	queried bool
	// hint is the RN that goes with the special code.
	hint Digits
	// marked says that the number has ported, to a network that the call does not name.
	marked bool
	// stopped says that the number came with the end-of-pulsing digit.
	stopped bool
	// withheld says that the calling number is not to be shown.
	withheld bool
	// offers are those of the exchanges nearer the caller.
	offers offer
	// hops is how many more exchanges the call may reach, if counted is set.
	hops    uint8
	counted bool
	// redirects is how often the call has been dropped back.
	redirects uint8
}

// signal is a message within a call, on its way from one leg to the other.
type signal struct {
	kind signalKind
	// first says that nothing has gone toward the caller before it.
	first bool
	// isup is the message itself, if it came by ISUP or enclosed in SIP. It is lent.
	isup *isup.Message
	// sip is the response, if the exchange is a proxy for it.
	sip *sip.Message
}

type signalKind uint8

const (
	signalOther    signalKind = iota
	signalProgress            // the address is complete, but nothing rings yet
	signalAlerting
	signalForwarded
	signalAnswer
	signalSuspend
	signalResume
)

// release ends a leg.
type release struct {
	// reason is set if the release is this exchange's own, and cause otherwise.
	reason  Reason
	detail  string
	cause   isup.Cause
	meaning meaning
	// rn is the network to re-route to, under meansRedirect.
	rn        Digits
	redirects uint8
	// isup is the REL, if the release came as one. It is lent.
	isup *isup.Message
	// sip is the final response, if the exchange is a proxy for it.
	sip *sip.Message
}

// meaning is what a release says about portability.
type meaning uint8

const (
	meansNothing  meaning = iota
	meansPorted           // the donor says that the number has left
	meansRedirect         // the donor names the network that it left for
	meansNotHere          // the network does not know the number or the RN
)

// leg is one side of a call, in some signalling system.
type leg interface {
	pass(*Call, signal)
	release(*Call, release)
}

// inLeg is the side toward the caller.
type inLeg interface {
	leg
	// commit tells the leg the trunk that is about to be tried, or with nil that the call
	// ends here. If it returns false, the leg has refused the call and is over.
	commit(c *Call, next trunk) bool
	// askCalling asks for the calling number, and reports whether it could. If so, the leg calls Call.ring when it has an answer.
	askCalling(*Call) bool
	// from returns the trunk that the call came in on.
	from(*Call) trunk
	describe([]slog.Attr) []slog.Attr
}

// trunk is a way to a neighbour.
type trunk interface {
	// seize starts a leg for the call's request, with the offers given. On failure the release says why.
	seize(c *Call, offers offer) (leg, release)
	profile() *Profile
	// carriesISUP reports whether ISUP messages cross it whole.
	carriesISUP() bool
}
