package gmsc

import (
	"context"
	"log/slog"

	"github.com/portlab-ss7/portlab/isup"
)

// Reason says why a call went no further than an exchange.
type Reason uint8

// The reasons.
const (
	reasonNone Reason = iota // the release came from elsewhere

	ReasonServed       // the exchange serves the number, whether or not the subscriber answers
	ReasonPorted       // as the donor, it released the call for the calling side to re-route
	ReasonUnallocated  // nobody holds the number
	ReasonMismatch     // a database names a network that does not serve the number
	ReasonUnknownRN    // no route matches the RN
	ReasonNoRoute      // no route matches the number
	ReasonLoop         // the call ran out of hops or re-routes, or would turn back
	ReasonNPDBFailure  // a query was needed, and got no answer
	ReasonHLRFailure   // the HLR gave no answer
	ReasonNoCircuit    // every circuit on the route is busy or blocked
	ReasonUnreachable  // the next exchange cannot be reached
	ReasonCongested    // the way to the next exchange is congested
	ReasonInvalidSetup // the number is incomplete, or the set-up cannot be read or sent on
	ReasonOverload     // the exchange has reached one of its Limits
	ReasonBearer       // the call's bearer has no form in the next signalling system
)

var reasonNames = [...]string{
	"", "served", "ported", "unallocated", "database_mismatch", "unknown_rn", "no_route", "loop",
	"npdb_failure", "hlr_failure", "no_circuit", "unreachable", "congested", "invalid_setup", "overload", "bearer",
}

// String returns the reason as it stands in log lines and counters, such as "unknown_rn".
func (r Reason) String() string { return reasonNames[r] }

// MarshalText implements encoding.TextMarshaler.
func (r Reason) MarshalText() ([]byte, error) { return []byte(r.String()), nil }

// Outcome is an exchange's own account of where a call stopped.
type Outcome struct {
	DN, Calling Digits
	Reason      Reason
	// Detail says more about a failure, in words.
	Detail string
}

// cause returns the cause that a profile gives to one of the exchange's own failures.
func (p *Profile) cause(r Reason) isup.Cause {
	switch r {
	case ReasonPorted:
		return p.Causes.Ported
	case ReasonUnallocated:
		return p.Causes.Unallocated
	case ReasonMismatch:
		return p.Causes.Misrouted
	case ReasonUnknownRN, ReasonNoRoute:
		return p.Causes.NoRoute
	case ReasonLoop:
		return p.Causes.Loop
	case ReasonNPDBFailure:
		return p.Causes.NPDBFailure
	case ReasonNoCircuit:
		return isup.Cause{Value: isup.CauseNoCircuit}
	case ReasonUnreachable:
		return isup.Cause{Value: isup.CauseNetworkOutOfOrder}
	case ReasonCongested, ReasonOverload:
		return isup.Cause{Value: isup.CauseCongestion}
	case ReasonInvalidSetup:
		return isup.Cause{Value: isup.CauseAddressIncomplete}
	case ReasonBearer:
		return isup.Cause{Value: isup.CauseBearerNotImplemented}
	default:
		return isup.Cause{Value: isup.CauseTemporaryFailure}
	}
}

// denial returns the way in which a cause says that a network does not know the number or the RN, if it does.
func (p *Profile) denial(c isup.Cause) Reason {
	for _, r := range [...]Reason{ReasonUnallocated, ReasonMismatch, ReasonNoRoute} {
		own := p.cause(r)
		if own.Value == c.Value && own.Coding == c.Coding {
			return r
		}
	}
	return reasonNone
}

// report counts, logs and announces an outcome.
func (c *Call) report(reason Reason, detail string) {
	x := c.x
	x.outcomes[reason].Inc()
	if x.cfg.OnOutcome != nil {
		x.cfg.OnOutcome(Outcome{DN: c.req.dn, Calling: c.req.calling, Reason: reason, Detail: detail})
	}
	switch reason {
	case ReasonServed:
		c.log(slog.LevelDebug, "call served", reason, detail)
	case ReasonPorted:
		c.log(slog.LevelDebug, "call released for re-routing", reason, detail)
	case ReasonUnallocated, ReasonNoRoute, ReasonInvalidSetup, ReasonNoCircuit:
		c.log(slog.LevelInfo, "call failed", reason, detail)
	default:
		c.log(slog.LevelWarn, "call failed", reason, detail)
	}
}

func (c *Call) log(level slog.Level, message string, reason Reason, detail string) {
	log := c.x.point.Logger()
	if !log.Enabled(context.Background(), level) || level > slog.LevelDebug && !c.x.logLimit.Allow() {
		return
	}
	attrs := []slog.Attr{slog.String("reason", reason.String()), slog.String("dn", c.req.dn.String())}
	if !c.req.rn.IsZero() {
		attrs = append(attrs, slog.String("rn", c.req.rn.String()))
	}
	if c.in != nil {
		attrs = c.in.describe(attrs)
	}
	if detail != "" {
		attrs = append(attrs, slog.String("detail", detail))
	}
	log.LogAttrs(context.Background(), level, message, attrs...)
}
