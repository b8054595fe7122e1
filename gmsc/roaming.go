package gmsc

import "github.com/portlab-ss7/portlab/number"

// RoamingNumber returns the number that reaches a subscriber at the exchange
// whose Config.Roaming is prefix: the prefix, the DN without its trunk prefix,
// and a 0, which keeps it from being read as an RN and a DN. The exchange reads
// the DN back from it, so an HLR needs no dialogue with the exchange to allot
// one. It reports false if the digits do not fit.
func RoamingNumber(plan number.Plan, prefix, dn Digits) (Digits, bool) {
	roaming, fits := prefix.Concat(plan.Significant(dn))
	if !fits {
		return Digits{}, false
	}
	return roaming.Push(0)
}

func (x *Exchange) isRoaming(d Digits) bool {
	return x.roamsHere(d) || x.routes.byKind[ByRoaming].match(d) != nil
}

func (x *Exchange) roamsHere(d Digits) bool {
	return !x.cfg.Roaming.IsZero() && d.HasPrefix(x.cfg.Roaming)
}

// roamingDN undoes RoamingNumber, for a number that roams here.
func (x *Exchange) roamingDN(roaming Digits) Digits {
	return x.cfg.Plan.FromNational(roaming.Head(roaming.Len() - 1).Skip(x.cfg.Roaming.Len()))
}

// followRoaming takes a call on a roaming number to the serving exchange, or at that exchange to the subscriber.
func (c *Call) followRoaming() {
	x, req := c.x, &c.req
	if !x.roamsHere(req.rn) {
		c.send(x.routes.find(ByRoaming, req.rn), 0)
		return
	}
	req.dn = x.roamingDN(req.rn)
	if s, ok := x.subscriber(req.dn); ok {
		c.serve(s)
	} else {
		c.end(notHere(ReasonUnallocated, "the roaming number belongs to no subscriber"))
	}
}
