package model

import "math"

const secondsADay = 24 * 60 * 60

// Sizing is the query rate that an NPDB must take (Jeong and Kim, "The Database
// management system for the MNP in Korea", 2006).
type Sizing struct {
	CallsADay, Ported float64
	// BusyHour is the busy hour's rate over the day's mean.
	BusyHour float64
}

// CallRate returns the day's mean of calls a second.
func (s Sizing) CallRate() float64 { return s.CallsADay / secondsADay }

// ACQRate returns the busy hour's queries a second if every call is queried.
func (s Sizing) ACQRate() float64 { return s.CallRate() * s.BusyHour }

// QoRRate returns the busy hour's queries a second if only ported calls are.
func (s Sizing) QoRRate() float64 { return s.ACQRate() * s.Ported }

// EdgeCache is the effect of caches in PBXs.
type EdgeCache struct {
	// The times are those of a set-up with a query, of the query alone, and of a cache look-up.
	SetUpMillis, QueryMillis, LookUpMillis float64
	// Hit is a share of the look-ups, Organisations of all calls, and Covered of organisations' calls.
	Hit, Organisations, Covered float64
}

// MeanSetUpMillis returns the mean set-up time of a call that passes a cache.
func (c EdgeCache) MeanSetUpMillis() float64 {
	return c.SetUpMillis + c.LookUpMillis - c.Hit*c.QueryMillis
}

// Removed returns the share of all queries that the caches remove.
func (c EdgeCache) Removed() float64 { return c.Organisations * c.Covered * c.Hit }

// MG1 is a database as one server with Poisson arrivals and any distribution of service times.
type MG1 struct {
	// Rate is in queries a second.
	Rate, ServiceMillis float64
	// Variation is the service time's standard deviation over its mean: 0 if it is fixed, 1 if exponential.
	Variation float64
}

// Utilisation returns the share of the time for which the server is busy. From 1 on it is saturated.
func (q MG1) Utilisation() float64 { return q.Rate * q.ServiceMillis / 1000 }

// WaitMillis returns the mean wait before service by the Pollaczek-Khinchine formula, or +Inf.
func (q MG1) WaitMillis() float64 {
	busy := q.Utilisation()
	if busy >= 1 {
		return math.Inf(1)
	}
	return q.ServiceMillis * busy * (1 + q.Variation*q.Variation) / (2 * (1 - busy))
}

// DelayMillis returns the mean of wait and service together, or +Inf.
func (q MG1) DelayMillis() float64 { return q.WaitMillis() + q.ServiceMillis }
