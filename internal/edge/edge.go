// Package edge holds the decisions of what stands outside an operator's network:
// PBXs, handsets and WLANs. Each is a [Router] for an exchange, whose legs carry the
// calls. Make one with [NewPBX] or [NewHandset], or fill in a [WLAN]. For each [Call] it
// returns a [Plan]: ring here, refuse, or go to a neighbour, perhaps with a hint from its [Book].
//
// Nothing here does I/O or locks, so use it only in the turns of the exchange's signalling point.
package edge

import (
	"time"

	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/number"
)

// Config gives an exchange its part at the edge: Lines if it is an operator's, and otherwise a Router.
type Config struct {
	Code Code
	// Lines are the neighbours that are customers, not networks. Those with true may use the code.
	Lines map[mtp3.PointCode]bool
	// Holder returns the RN of the network that holds a number's range, or nothing.
	Holder func(dn number.Digits) number.Digits

	Router Router
	// Registers are those of a PBX in a community.
	Registers *Registers
}

// Sealed carries a Config through gmsc's settings, without making it part of their API.
type Sealed struct{ config *Config }

// Seal wraps c, which is read when the exchange starts.
func Seal(c *Config) Sealed { return Sealed{c} }

// Unseal returns the Config, or nil for an exchange with no part at the edge.
func Unseal(s Sealed) *Config { return s.config }

// Router decides where a call goes, in place of a scheme.
type Router interface {
	Route(Call) Plan
}

// Call is what a Router is told.
type Call struct {
	DN number.Digits
	// Hint is the RN that came with the special code, if one did.
	Hint number.Digits
	// From is the neighbour that it came from, if FromNeighbour is set.
	From          mtp3.PointCode
	FromNeighbour bool
}

func (c Call) cameFrom(peer mtp3.PointCode) bool { return c.FromNeighbour && c.From == peer }

// Plan is a Router's answer. Unless it has Here or Refuse, the call goes To a neighbour.
type Plan struct {
	// Here rings a local subscriber.
	Here bool
	// Refuse is the cause to release with, and Why the reason in words.
	Refuse isup.CauseValue
	Why    string

	To mtp3.PointCode
	// Hint, if not empty, is sent with the special code.
	Hint number.Digits
	// Else, if set, is asked when the attempt fails before anything rings. It returns another plan, or false.
	Else func(isup.CauseValue) (Plan, bool)
	// Over, if set, is told when the call ends. It is not for the plans that Else returns.
	Over func(Result)
}

// Result is how a call went.
type Result struct {
	// Reached says that something came back from the far end before the caller gave up.
	Reached  bool
	Answered bool
	// Length is the time from the answer.
	Length time.Duration
}

// ByCallee reports whether a cause speaks for the called party, so that another way to it would be no better.
func ByCallee(cause isup.CauseValue) bool {
	return cause >= isup.CauseNormalClearing && cause <= isup.CauseRejected
}

// networkFailed reports whether a cause says that the way to the network failed, and not the number.
func networkFailed(cause isup.CauseValue) bool { return cause >= isup.CauseNoCircuit }
