// Package serving has what the TCAP service, the ENUM server, the dip server and the translation servers share.
package serving

import (
	"errors"
	"fmt"
	"regexp"
	"time"

	"golang.org/x/time/rate"

	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/tcap/sccp"
)

// ErrNoSource reports a server that was given no database.
var ErrNoSource = errors.New("the service has nothing to answer from")

// Source gives the routing number of a ported number.
type Source interface {
	Route(dn number.Digits) (rn number.Digits, ported bool)
}

// maxHost leaves room in a NAPTR record's 255 octets for the longest number and RN.
const maxHost = 128

var hostPort = regexp.MustCompile(`^([0-9A-Za-z][0-9A-Za-z.-]*|\[[0-9A-Fa-f:.]+\])(:[0-9]{1,5})?$`)

// CheckHost checks the host, with any port, that is to stand in SIP URIs.
func CheckHost(host string) error {
	if len(host) > maxHost || !hostPort.MatchString(host) {
		return fmt.Errorf("SIP host %.200q is not a host or host:port of at most %d characters, such as gw.example.net:5060", host, maxHost)
	}
	return nil
}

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
