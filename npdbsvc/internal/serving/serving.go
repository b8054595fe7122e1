// Package serving has what the TCAP service, the ENUM server and the translation servers share.
package serving

import (
	"errors"
	"time"

	"golang.org/x/time/rate"

	"github.com/portlab-ss7/portlab/tcap/sccp"
)

// ErrNoSource reports a server that was given no database.
var ErrNoSource = errors.New("the service has nothing to answer from")

// NewLimiter admits perSecond queries a second, and a tenth of that at once. It is nil for no limit.
func NewLimiter(perSecond int) *rate.Limiter {
	if perSecond <= 0 {
		return nil
	}
	return rate.NewLimiter(rate.Limit(perSecond), max(perSecond/10, 1))
}

// Dispatcher is a service's Source that also decides when each query is answered, and by whom.
type Dispatcher interface {
	// Dispatch is called once the answer is settled. It reports false if there is no room for the query.
	Dispatch(called sccp.SSN) (Dispatch, bool)
	// Dispatched is called once the answer has been sent or queued.
	Dispatched()
}

// Dispatch is how long a query waits. Unless RelayTo is zero, it is then passed on, not answered.
type Dispatch struct {
	Wait    time.Duration
	RelayTo sccp.Address
}
