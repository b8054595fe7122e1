package transport

import (
	"cmp"
	"errors"
	"fmt"
	"time"
)

const (
	// defaultOutStreams is one for management and one for each ITU link selection value.
	defaultOutStreams = 17
	defaultInStreams  = 64
	maxStreams        = 1024
	maxTimer          = time.Hour
	maxRetransmits    = 255
)

// Options tune Dial and Listen. Each zero field takes a default. One that the
// transport cannot honour is an error that wraps ErrOption.
type Options struct {
	// Local is the address that Dial binds. Its Scheme may be left as Auto. The
	// system chooses where Host is empty or Port is 0.
	Local Address
	// OutStreams is how many streams to ask for: 17 by default. The peer may allow fewer.
	OutStreams int
	// InStreams is how many the peer may use: by default 64, or OutStreams if
	// that is more. Neither may pass 1024.
	InStreams int
	Timers    Timers
	// Network holds the listeners of pipe addresses. Other transports do not look at it.
	Network *Network
}

// Timers are SCTP's protocol parameters.
type Timers struct {
	// RTOInitial, RTOMin and RTOMax set the retransmission time-out.
	RTOInitial, RTOMin, RTOMax time.Duration
	// Heartbeat is the interval between SCTP heartbeats on an idle path.
	Heartbeat time.Duration
	// MaxRetransmits is how many time-outs in a row end the association.
	MaxRetransmits int
	// PathMaxRetransmits is how many make one of the peer's addresses inactive.
	PathMaxRetransmits int
	// MaxInitRetransmits is how often Dial repeats an unanswered INIT.
	MaxInitRetransmits int
}

func (o Options) outStreams() int { return cmp.Or(o.OutStreams, defaultOutStreams) }

func (o Options) inStreams() int { return cmp.Or(o.InStreams, max(defaultInStreams, o.OutStreams)) }

// Check reports whether a transport can honour the options, without touching the network.
func (o Options) Check(scheme Scheme) error {
	if err := o.check(scheme.Resolve()); err != nil {
		return fmt.Errorf("%w: %w", ErrOption, err)
	}
	return nil
}

func (o Options) check(scheme Scheme) error {
	userspace := scheme == SCTPUDP || scheme == SCTPRaw
	switch {
	case min(o.OutStreams, o.InStreams) < 0 || max(o.OutStreams, o.InStreams) > maxStreams:
		return fmt.Errorf("%d streams out and %d in: each must be from 1 to %d", o.OutStreams, o.InStreams, maxStreams)
	case scheme == TCP && (o.OutStreams != 0 || o.InStreams != 0):
		return errors.New("tcp has no streams")
	case scheme != SCTP && !userspace && o.Timers != Timers{}:
		return fmt.Errorf("%s has no SCTP timers", scheme)
	}
	if err := o.checkLocal(scheme); err != nil {
		return fmt.Errorf("local address %s: %w", o.Local, err)
	}
	return o.Timers.check()
}

func (o Options) checkLocal(scheme Scheme) error {
	local := o.Local
	switch {
	case local == Address{}:
		return nil
	case scheme == Pipe:
		return errors.New("a pipe has none")
	case local.Scheme != Auto && local.Scheme != scheme:
		return fmt.Errorf("the link's transport is %s", scheme)
	}
	local.Scheme = scheme
	return local.check()
}

func (t Timers) check() error {
	for _, d := range []time.Duration{t.RTOInitial, t.RTOMin, t.RTOMax, t.Heartbeat} {
		if d != 0 && (d < time.Millisecond || d > maxTimer) {
			return fmt.Errorf("an SCTP timer of %s: it must be from 1ms to %s", d, maxTimer)
		}
	}
	for _, n := range []int{t.MaxRetransmits, t.PathMaxRetransmits, t.MaxInitRetransmits} {
		if n < 0 || n > maxRetransmits {
			return fmt.Errorf("a limit of %d retransmissions: it must be from 1 to %d", n, maxRetransmits)
		}
	}
	if t.RTOMax != 0 && max(t.RTOMin, t.RTOInitial) > t.RTOMax {
		return fmt.Errorf("the minimum or initial RTO is above the maximum, %s", t.RTOMax)
	}
	if t.RTOInitial != 0 && t.RTOInitial < t.RTOMin {
		return fmt.Errorf("the initial RTO, %s, is below the minimum, %s", t.RTOInitial, t.RTOMin)
	}
	return nil
}

// withRTO fills in the RTO values that are not set, moving the defaults as far
// as it takes to keep minimum, initial and maximum in order.
func (t Timers) withRTO(initial, least, most time.Duration) Timers {
	t.RTOMax = cmp.Or(t.RTOMax, max(most, t.RTOMin, t.RTOInitial))
	t.RTOInitial = cmp.Or(t.RTOInitial, min(max(initial, t.RTOMin), t.RTOMax))
	t.RTOMin = cmp.Or(t.RTOMin, min(least, t.RTOInitial))
	return t
}
