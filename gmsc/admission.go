package gmsc

import "golang.org/x/time/rate"

// Limits bound the calls that an exchange takes. It releases any more with cause 42,
// before it queries or routes, and counts them as gmsc_overload. Zero is no limit.
type Limits struct {
	// Calls is the most in progress at once.
	Calls int
	// Rate is the most new calls a second. A tenth of it may come at once.
	Rate int
}

func (l Limits) limiter() *rate.Limiter {
	if l.Rate <= 0 {
		return nil
	}
	return rate.NewLimiter(rate.Limit(l.Rate), max(l.Rate/10, 1))
}

// admit reports whether the exchange takes a new call, and releases it if not.
func (c *Call) admit() bool {
	x := c.x
	switch {
	case x.cfg.Limits.Calls > 0 && x.active > x.cfg.Limits.Calls:
		c.end(release{reason: ReasonOverload, detail: "the exchange has its limit of calls in progress"})
	case x.admission != nil && !x.admission.Allow():
		c.end(release{reason: ReasonOverload, detail: "calls come faster than the exchange's limit"})
	default:
		return true
	}
	return false
}
