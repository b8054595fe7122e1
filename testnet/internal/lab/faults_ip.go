package lab

import (
	"net/netip"
	"slices"

	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/m3ua/transport"
	"github.com/portlab-ss7/portlab/npdbsvc/query"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/fault"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// socketLine is where faults act on a node's SIP or DNS messages. It is used in the node's turns.
type socketLine struct {
	*fault.Line
	node *Node
	// peer is nil where the line is for any peer.
	peer            *labfile.Node
	sends, receives fault.Traffic
	// forPeer says that the peer has no line of its own toward this node, so a link's faults act here for both.
	forPeer bool
	// changed puts the socket's filter in or takes it out, so that a socket with no faults keeps its speed.
	changed func()
}

func (s *socketLine) treat(message []byte, sent bool, pass func([]byte)) {
	s.Treat(transport.Message{Data: message}, sent, func(m transport.Message) { pass(m.Data) })
}

// addSocketLine gives a line the lab file's faults.
func (l *Lab) addSocketLine(s *socketLine, layer dissect.Layer) {
	s.Line = fault.NewSocketLine(s.node.Point, layer, l.Spec.Plan)
	l.faults.sockets = append(l.faults.sockets, s)
	for _, f := range l.faults.written {
		if f.onMessages() {
			f.addTo(s, f.Armed)
		}
	}
}

var queryLayers = map[query.Transport]dissect.Layer{query.DNS: dissect.DNS, query.Redirect: dissect.SIP}

// faultyServer lets faults act on the answers of an NPDB's ENUM or dip server.
func (l *Lab) faultyServer(n *Node, t query.Transport, setFilter func(query.Filter)) {
	s := &socketLine{node: n}
	_, s.sends = labfile.QueryTraffic(t)
	s.changed = func() {
		if s.Idle() {
			setFilter(nil)
			return
		}
		setFilter(func(message []byte, sent bool, pass func([]byte)) {
			n.Point.Do(func() { s.treat(message, sent, pass) })
		})
	}
	l.addSocketLine(s, queryLayers[t])
}

// faultyClient lets faults act on an exchange's ENUM queries or dips, and on their answers.
func (l *Lab) faultyClient(n *Node, npdb *labfile.Node, t query.Transport, setFilter func(query.Filter)) {
	s := &socketLine{node: n, peer: npdb, forPeer: true}
	s.sends, s.receives = labfile.QueryTraffic(t)
	s.changed = func() {
		if s.Idle() {
			setFilter(nil)
			return
		}
		setFilter(s.treat)
	}
	l.addSocketLine(s, queryLayers[t])
}

// faultySIP lets faults act on an exchange's SIP, with a line for each neighbour and one for all other peers.
func (l *Lab) faultySIP(n *Node) error {
	if n.sipSocket == nil {
		return nil
	}
	var all []*socketLine
	byAddress := map[netip.AddrPort]*socketLine{}
	filter := func(peer netip.AddrPort, message []byte, sent bool, pass func([]byte)) {
		s, known := byAddress[peer]
		if !known {
			s = all[0]
		}
		s.treat(message, sent, pass)
	}
	changed := func() {
		n.sipSocket.SetFilter(nil)
		if slices.ContainsFunc(all, func(s *socketLine) bool { return !s.Idle() }) {
			n.sipSocket.SetFilter(filter)
		}
	}
	for _, peer := range append([]*labfile.Node{nil}, l.Spec.SIPNeighbours(n.Spec)...) {
		s := &socketLine{node: n, peer: peer, sends: fault.SIPCalls, receives: fault.SIPCalls, changed: changed}
		if peer != nil {
			s.forPeer, byAddress[l.sipAddress(peer)] = peer.External, s
		}
		all = append(all, s)
		l.addSocketLine(s, dissect.SIP)
	}
	return nil
}

// directions reports whether the fault acts on what a line sends, and on what it receives.
func (f *ActiveFault) directions(s *socketLine) (sent, received bool) {
	site, here := f.site, s.node.Spec
	if site.Ends[0] == nil {
		sent = site.Node == here
	} else if site.Joins(here, s.peer) {
		sent = site.Node == nil || site.Node == here
		received = s.forPeer && site.Node != here
	}
	if f.Kind == fault.LinkDown && (sent || received) {
		sent, received = true, true
	}
	return sent && f.Traffic()&s.sends != 0, received && f.Traffic()&s.receives != 0
}

func (f *ActiveFault) actsOn(s *socketLine) bool {
	sent, received := f.directions(s)
	return sent || received
}

// addTo puts a rule on a line, if the fault acts there.
func (f *ActiveFault) addTo(s *socketLine, rule *fault.Armed) {
	sent, received := f.directions(s)
	if sent || received {
		s.node.Point.Do(func() {
			s.AddFor(rule, sent, received)
			s.changed()
		})
	}
}

// setOnSockets puts a rule on each line at which the fault acts, or takes it off.
func (f *ActiveFault) setOnSockets(rule *fault.Armed, on bool) {
	for _, s := range f.lab.faults.sockets {
		if on {
			f.addTo(s, rule)
			continue
		}
		s.node.Point.Do(func() {
			s.Remove(rule)
			s.changed()
		})
	}
}
