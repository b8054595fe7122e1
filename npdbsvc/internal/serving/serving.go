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
	// Dispatch is called in place of Route for the number that a query asks about.
	Dispatch(dn number.Digits) Dispatch
	// Dispatched is called once the answer has been sent or queued.
	Dispatched(Dispatch)
}

// Dispatch says what becomes of a query. The zero value answers it at once.
type Dispatch struct {
	// RN is empty unless DN has ported.
	DN, RN number.Digits
	// Version is that of the records which gave the answer, or 0 if none did.
	Version uint64
	// Full says that there is no room for the query.
	Full bool
	Wait time.Duration
	// PassTo, unless nil, gives the address at which another server takes the query.
	PassTo func(called sccp.SSN) sccp.Address
}
