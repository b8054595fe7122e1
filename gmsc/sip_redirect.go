package gmsc

import (
	"slices"
	"strings"

	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/sip"
)

// targetSet is what the redirections of a call have named (RFC 3261 8.1.3.4).
type targetSet struct {
	// left has the Contacts that may still be tried, the best first, and tried the URIs that have been.
	left  []target
	tried []string
}

// target is a Contact, and the attempt whose response named it.
type target struct {
	uri string
	by  *sipOut
}

// follow tries the best Contact of a 300, 301 or 302 (RFC 3398 8.2.5), or after a failure the next one, and reports
// whether it has dealt with the call. One with an rn is a dropback, and a proxy leaves another number or a name to its caller.
func (o *sipOut) follow(m *sip.Message) bool {
	c, set := o.call, o.targets
	switch {
	case c.stage != routing:
		return false
	case m.Status <= statusRedirect:
		var named []target
		for _, contact := range m.Contacts() {
			named = append(named, target{contact, o})
		}
		set.left = append(named, set.left...)
	case m.Status < 400 || m.Status >= 600 || len(set.left) == 0 || c.search.reroutes >= maxReroutes:
		return false
	}
	set.tried = append(set.tried, o.invite.URI)
	var loops bool
	for len(set.left) > 0 {
		contact, by := set.left[0].uri, set.left[0].by
		set.left = set.left[1:]
		a, err := c.x.readURI(contact)
		const notANumber = 404
		same := err == nil && a.dn == c.req.called().dn
		switch {
		case err != nil && sip.StatusOf(err) != notANumber, contact == o.invite.URI:
		case same && !a.rn.IsZero():
			if by == o {
				return false
			}
		case slices.Contains(set.tried, contact):
			loops = loops || by == o
		case same && by.retarget(contact, a, set):
			return true
		case same || by.upstream != nil || !by.trunk.Trusted:
		case err != nil && by.retarget(contact, a, set), err == nil && by.divert(contact, a):
			return true
		}
	}
	if loops {
		c.out = nil
		c.end(release{reason: ReasonLoop, detail: "a redirection names a URI that has been tried: the call is in a loop"})
	}
	return loops
}

// retarget tries the same call at another place, or with the word that the number has not ported.
func (o *sipOut) retarget(contact string, a sipAddress, set targetSet) bool {
	c, to := o.call, o.trunkAt(contact, a)
	notPorted := a.queried && o.trunk.Trusted && !c.req.roaming
	if to == nil && !notPorted {
		return false
	}
	if notPorted {
		c.req.rn, c.req.queried, c.req.marked = Digits{}, true, false
		c.search.basis, o.offers = byExchange, 0
	}
	c.out = nil
	if to == nil {
		c.reroute(c.follow)
		return true
	}
	c.reroute(func() { c.send(&route{trunks: []trunk{to}}, o.offers) })
	if next, bySIP := c.out.(*sipOut); bySIP {
		next.targets = set
	}
	return true
}

// divert sends the call to another number, as one that its called party has deflected.
func (o *sipOut) divert(contact string, a sipAddress) bool {
	c, x, used := o.call, o.call.x, o.call.profileIn()
	if c.iam == nil {
		x.isup.keep(c, x.isup.writeIAM(c, used, 0))
	}
	d := x.readDiversion(c.iam)
	c.out = nil
	if d.count >= maxDiversions {
		c.end(release{reason: ReasonLoop, detail: "the call has been diverted too often"})
		return true
	}
	d.add(diverter{party{number: c.req.dn}, divertAtOnce}, 1)
	x.writeDiversion(c.iam, used, d)
	c.renumber(a.dn)
	c.req.rn, c.req.queried = a.rn, a.queried
	if to := o.trunkAt(contact, a); to != nil {
		c.send(&route{trunks: []trunk{to}}, 0)
	} else {
		c.firstStep()
	}
	return true
}

// trunkAt returns the way to the place in a Contact, or nil if it names none that may be tried.
// Any peer may name a neighbour or its own host. Only a trusted one may name another host.
func (o *sipOut) trunkAt(contact string, a sipAddress) *sipTrunk {
	s := o.side
	uri, _ := sip.ParseURI(contact)
	if uri.Scheme != "sip" || s.stack.IsSelf(contact) {
		return nil
	}
	flow := s.stack.FlowToURI(contact, o.flow)
	known := s.byAddress[flow.Addr]
	for _, peer := range s.cfg.Peers {
		if known == nil && flow.Name != "" && strings.EqualFold(peer.Name, flow.Name) && (flow.Addr.Port() == 0 || flow.Addr.Port() == peer.Address.Port()) {
			known = s.byAddress[peer.Address]
		}
	}
	t := s.newTrunk(SIPPeer{Address: flow.Addr, Name: flow.Name, TCP: flow.TCP, TLS: flow.TLS || o.flow.TLS})
	switch {
	case known != nil:
		*t = *known
	case !o.trunk.Trusted && (flow.Name != "" || flow.Addr.Addr() != o.flow.Addr.Addr()):
		return nil
	}
	if o.trunk.Trusted || !a.routed() {
		t.target = contact
	}
	return t
}

// newDestination returns the diagnostic of cause 22 or 23, which is a called number with its code and length (Q.850 table 1).
func (x *Exchange) newDestination(dn Digits) string {
	value := x.number(&x.cfg.Profile, dn, isup.NatureNational).Append(nil, isup.ParamCalledNumber)
	return string(append([]byte{byte(isup.ParamCalledNumber), byte(len(value))}, value...))
}

// destinationIn returns the number in the diagnostic of cause 22 or 23, in ISUP's form or in Q.931's.
func (x *Exchange) destinationIn(cause isup.Cause) Digits {
	const head, q931Called, q931International = 2, 0x70, 1
	diagnostic := cause.Diagnostic
	moved := cause.Value == isup.CauseNumberChanged || cause.Value == isup.CauseRedirection
	if !moved || cause.Coding != isup.CodingITU || len(diagnostic) <= head || int(diagnostic[1]) != len(diagnostic)-head {
		return Digits{}
	}
	var n isup.Number // which has no digits if it cannot be read
	switch value := diagnostic[head:]; diagnostic[0] {
	case byte(isup.ParamCalledNumber):
		n, _ = isup.DecodeNumber(isup.ParamCalledNumber, []byte(value))
	case q931Called:
		n.Digits, _ = number.Parse(value[1:])
		if value[0]>>4&7 == q931International {
			n.Nature = isup.NatureInternational
		}
	}
	return x.callingNumber(n)
}
