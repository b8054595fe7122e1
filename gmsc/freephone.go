package gmsc

import (
	"slices"

	"github.com/portlab-ss7/portlab/npdbsvc/query"
)

// Freephone is the freephone service of an exchange's network. A freephone number finds its network
// as any number does, by range or by RN. There the service stands in the place of the HLR.
type Freephone struct {
	// Prefixes start the freephone numbers of every network, such as 080.
	Prefixes []Digits
	Service  query.Translator
}

func (f *Freephone) covers(dn Digits) bool {
	return f != nil && slices.ContainsFunc(f.Prefixes, dn.HasPrefix)
}

func (c *Call) askFreephone() {
	c.x.cfg.Freephone.Service.Translate(c.question(), c.translated)
}

func (c *Call) translated(dn Digits, err error) {
	switch {
	case c.stage == over:
	case c.outgrown():
		c.askOwnHLR()
	case err != nil:
		c.end(release{reason: ReasonHLRFailure, detail: "the freephone service: " + err.Error()})
	case dn.IsZero():
		c.notServed()
	case c.x.cfg.Freephone.covers(dn):
		c.end(release{reason: ReasonLoop, detail: "the freephone service gave another freephone number, " + dn.String()})
	default:
		c.renumber(dn)
		c.firstStep()
	}
}

// renumber gives a call a new number. The marks and offers that it came with were about the old one, as are any digits still to come.
func (c *Call) renumber(dn Digits) {
	old := c.req
	c.req = request{dn: dn, stopped: true, calling: old.calling, withheld: old.withheld, hops: old.hops, counted: old.counted}
	c.search = search{origin: renumbered, basis: byExchange, committed: c.search.committed}
}
