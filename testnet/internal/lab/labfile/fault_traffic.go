package labfile

import (
	"fmt"
	"strings"

	"github.com/portlab-ss7/portlab/npdbsvc/query"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/fault"
)

// QueryTraffic returns what a client and a server send, for a protocol that is not over TCAP.
func QueryTraffic(t query.Transport) (client, server fault.Traffic) {
	switch t {
	case query.DNS:
		return fault.ENUMQueries, fault.ENUMAnswers
	case query.Redirect:
		return fault.DipQueries, fault.DipAnswers
	default:
		return 0, 0
	}
}

// findEnds finds a fault's link: one of SS7, a SIP trunk, or the way from an exchange to an NPDB that it asks by ENUM or SIP.
func (l *Lab) findEnds(name string, s *Site) (err error) {
	s.Link, err = l.Link(name)
	if err == nil {
		s.Ends = [2]*Node{s.Link.From.Node, s.Link.To.Node}
		return nil
	}
	for _, a := range l.Nodes {
		for _, b := range l.Nodes {
			if strings.EqualFold(name, a.Name+"-"+b.Name) && l.sentOverIP(a, b) != 0 {
				s.Ends = [2]*Node{a, b}
				return nil
			}
		}
	}
	return err
}

// sentOverIP returns the SIP and DNS that one node sends to another.
func (l *Lab) sentOverIP(from, to *Node) (t fault.Traffic) {
	if first(l.SIPTrunks, func(k *SIPTrunk) bool { return k.Other(from) == to }) != nil {
		t = fault.SIPCalls
	}
	if from.Asks(to) {
		queries, _ := QueryTraffic(from.Exchange.Query.Protocol.Transport())
		t |= queries
	}
	if to.Asks(from) {
		_, answers := QueryTraffic(to.Exchange.Query.Protocol.Transport())
		t |= answers
	}
	return t
}

// sentOnLinks returns what a node may send on its links. It leaves out only what is known not to be sent.
func (l *Lab) sentOnLinks(n *Node) fault.Traffic {
	if n.Server.Listen != nil {
		return fault.SS7
	}
	if first(l.Links, func(k *Link) bool { return k.Other(n) != nil }) == nil {
		return 0
	}
	t := fault.SS7
	if l.onlySIP(n) || n.Can(ServeNPDB) {
		t &^= fault.ISUP
	}
	asked := first(l.Nodes, func(o *Node) bool { return o.Asks(n) }) != nil
	byTCAP := first(l.Nodes, func(o *Node) bool { return o.External || o.AsksBy(query.TCAP, n) }) != nil
	if asked && !byTCAP {
		t &^= fault.SCCP
	}
	return t
}

// sentBy returns what a node sends to any peer.
func (l *Lab) sentBy(n *Node) fault.Traffic {
	t := l.sentOnLinks(n)
	if l.SpeaksSIP(n) {
		t |= fault.SIPCalls
	}
	if n.Can(ServeNPDB) {
		t |= fault.NPStatus
	}
	for _, transport := range []query.Transport{query.DNS, query.Redirect} {
		queries, answers := QueryTraffic(transport)
		if len(n.Exchange.NPDBs) > 0 && n.Exchange.Query.Protocol.Transport() == transport {
			t |= queries
		}
		if l.ServesBy(transport, n) {
			t |= answers
		}
	}
	return t
}

// trafficAt returns what a fault at a site can get at.
func (l *Lab) trafficAt(s Site) (t fault.Traffic) {
	if s.Ends[0] == nil {
		return l.sentBy(s.Node)
	}
	for i, from := range s.Ends {
		if s.Node != nil && s.Node != from {
			continue
		}
		to := s.Ends[1-i]
		if s.Link != nil {
			t |= l.sentOnLinks(from) & l.sentOnLinks(to)
		}
		// A server cannot tell its clients apart, so a fault between the two acts at the client.
		outsider := from.External && (to.External || from.Asks(to)) || to.External && to.Asks(from)
		if !outsider {
			t |= l.sentOverIP(from, to)
		}
	}
	return t
}

// CheckActs reports a fault that would find no message to act on.
func (l *Lab) CheckActs(r *fault.Rule, s Site) error {
	wanted, there := r.Traffic(), l.trafficAt(s)
	switch {
	case r.Kind == fault.StaleData || wanted&there != 0:
		return nil
	case wanted == 0:
		return fmt.Errorf("fault %s cannot act on the messages that it names", r)
	case there == 0:
		return fmt.Errorf("fault %s cannot act: portlab handles no signalling there", r)
	}
	return fmt.Errorf("fault %s cannot act: it is for %s, and whatever is sent there is %s", r, wanted, there)
}
