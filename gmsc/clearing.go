package gmsc

import (
	"context"
	"log/slog"
	"strconv"
)

// clearing is how a leg that was released from here came to its end.
type clearing struct {
	failed bool
	// status is the final response to a BYE that failed, if one came.
	status int
}

// name returns a failure as it stands in a counter. Rare statuses share one, so that a peer cannot make many.
func (k clearing) name() string {
	switch k.status {
	case 0:
		return "release_unconfirmed"
	case 400, 401, 403, 404, 405, 407, 408, 480, 481, 482, 483, 500, 501, 502, 503, 504:
		return "bye_" + strconv.Itoa(k.status)
	}
	return "bye_" + strconv.Itoa(k.status/100) + "xx"
}

// cleared is told that a leg which this exchange released is done with. A failure goes to the
// local caller. If there is none, and the call was answered, it is counted and logged.
func (c *Call) cleared(k clearing) {
	if c.caller != nil {
		c.caller.Ended(c, Ending{Cause: normalClearing, Unconfirmed: k.failed, ByeStatus: k.status})
		return
	}
	if !k.failed || !c.wasAnswered {
		return
	}
	point := c.x.point
	point.Counter("gmsc_" + k.name()).Inc()
	if c.x.logLimit.Allow() {
		point.Logger().LogAttrs(context.Background(), slog.LevelWarn, "call not cleared",
			slog.String("reason", k.name()), slog.Int("status", k.status), slog.String("dn", c.req.dn.String()))
	}
}
