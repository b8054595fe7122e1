package m2pa

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/m3ua/transport"
)

// Config describes a link.
type Config struct {
	// Name is the link's name in log lines and errors.
	Name string
	// SLC is the link's code within its set, which must be the same at both ends.
	SLC mtp3.SLC

	// Address is dialled, again whenever the association is lost, or bound if Listen is set.
	Address transport.Address
	Listen  bool
	Options transport.Options
	// Wrap, if set, is given each new association, outside any turn, and returns the one to use.
	Wrap func(transport.Conn) transport.Conn

	Timers Timers
	// Filter, if set, stands between MTP3 and the link, where sequence numbers do not notice it.
	Filter Filter
	// Tap, if set, is shown each M2PA message in a turn. It must not block, or keep the data.
	Tap func(m transport.Message, sent bool)
}

// Timers are those of Q.703 and T1.111.3, as RFC 4165 §4 asks. Each zero field takes a default.
type Timers struct {
	// Ready is T1, the wait for the peer to end its proving: 45 s, or 13 s under ANSI.
	Ready time.Duration
	// Align is T2, the wait for the peer to begin alignment: 11.5 s. Aligned is T3, the wait for it to prove: 2 s, or 11.5 s under ANSI.
	Align, Aligned time.Duration
	// Proving is T4: 8.2 s, or 2.3 s under ANSI. Emergency is T4 when either end has no other link in the set: 500 ms, or 600 ms.
	Proving, Emergency time.Duration
	// Busy is T6, how long the peer may be busy: 6 s.
	Busy time.Duration
	// Ack is T7, how long a message may go unacknowledged: 2 s.
	Ack time.Duration
	// Redial is the first pause between attempts to dial, which doubles up to MaxRedial: 100 ms and 2 s.
	Redial, MaxRedial time.Duration
}

func (t *Timers) setDefaults(v mtp3.Variant) {
	const ms = time.Millisecond
	ready, aligned, proving, emergency := 45000*ms, 2000*ms, 8200*ms, 500*ms
	if v == mtp3.ANSI {
		ready, aligned, proving, emergency = 13000*ms, 11500*ms, 2300*ms, 600*ms
	}
	t.Ready, t.Align, t.Aligned = cmp.Or(t.Ready, ready), cmp.Or(t.Align, 11500*ms), cmp.Or(t.Aligned, aligned)
	t.Proving, t.Emergency = cmp.Or(t.Proving, proving), cmp.Or(t.Emergency, emergency)
	t.Busy, t.Ack = cmp.Or(t.Busy, 6000*ms), cmp.Or(t.Ack, 2000*ms)
	t.Redial = cmp.Or(t.Redial, 100*ms)
	t.MaxRedial = max(cmp.Or(t.MaxRedial, 2000*ms), t.Redial)
}

// Check reports a fault in the configuration, without touching the network.
func (c *Config) Check() error {
	t := c.Timers
	switch {
	case c.SLC > mtp3.MaxSLC:
		return fmt.Errorf("SLC %d is not from 0 to %d", c.SLC, mtp3.MaxSLC)
	case min(t.Ready, t.Align, t.Aligned, t.Proving, t.Emergency, t.Busy, t.Ack, t.Redial, t.MaxRedial) < 0:
		return errors.New("a timer is negative")
	case c.Options.OutStreams == 1:
		return errors.New("M2PA needs two streams")
	}
	return c.Options.Check(c.Address.Scheme)
}
