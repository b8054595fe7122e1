package check

import (
	"hash/maphash"
	"net/netip"
	"slices"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/sip"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// socketCode is set in the code that stands for a SIP node with no point code. The rest is a hash of its socket.
const socketCode mtp3.PointCode = 1 << 31

// maxHostSockets is the most SIP nodes that are kept for one host.
const maxHostSockets = 16

// maxDepartures is small, since each keeps its call's messages.
const maxDepartures = 1 << 10

// sipNodes is what the capture has shown of the nodes that speak SIP.
type sipNodes struct {
	roles *simplelru.LRU[netip.AddrPort, sipRole]
	// listening has the socket of the node that dialled a connection from another port.
	listening *simplelru.LRU[netip.AddrPort, netip.AddrPort]
	// exchanges has the sockets of each host that have made or taken calls.
	exchanges *simplelru.LRU[netip.Addr, []netip.AddrPort]
	// pointCodes has the point code of each host with SS7, or noPointCode if it has several.
	pointCodes map[netip.Addr]mtp3.PointCode
	// departures has the latest calls that began at each node, by their numbers, once a clock has been corrected.
	departures *simplelru.LRU[bucketKey, departure]
	// unnamed are the held messages whose nodes are not known yet.
	unnamed []*seen
}

type sipRole uint8

const (
	// givesRoutes has redirected a call in a way that portability explains.
	givesRoutes sipRole = 1 + iota
	// takesCalls has done what a redirect server does not.
	takesCalls
)

// portlabHosts is the made-up network of the captures that a lab writes.
var portlabHosts = netip.MustParsePrefix("10.0.0.0/24")

// addSockets notes where a lab's nodes have SIP and ENUM.
func (f *facts) addSockets(l *labfile.Lab) {
	f.labSockets, f.madeUpHosts = map[netip.AddrPort]*labfile.Node{}, map[netip.Addr]*labfile.Node{}
	for _, n := range l.Nodes {
		switch {
		case l.SpeaksSIP(n):
			f.labSockets[l.SIPAddress(n)] = n
		case n.Can(labfile.ServeNPDB):
			dip, _ := netip.ParseAddrPort(l.DipAddress(n)) // one with a host name matches nothing
			enum, _ := netip.ParseAddrPort(l.ENUMAddress(n))
			f.labSockets[dip], f.labSockets[enum] = n, n
		case !n.Can(labfile.RouteCalls):
			continue
		}
		f.madeUpHosts[netip.AddrFrom4([4]byte{10, 0, 0, byte(n.Index + 1)})] = n
	}
	delete(f.labSockets, netip.AddrPort{})
	for socket := range f.labSockets {
		if portlabHosts.Contains(socket.Addr()) {
			clear(f.madeUpHosts)
		}
	}
}

// labNodeAt returns the lab's node at a socket, or nil.
func (f *facts) labNodeAt(socket netip.AddrPort) *labfile.Node {
	if n := f.labSockets[socket]; n != nil {
		return n
	}
	return f.madeUpHosts[socket.Addr()]
}

func (f *facts) isLabDatabase(socket netip.AddrPort) bool {
	n := f.labNodeAt(socket)
	return n != nil && n.Can(labfile.ServeNPDB)
}

// learnRole takes what a message shows of its sender, as it arrives.
func (c *checker) learnRole(s *seen) {
	m, nodes := s.sip, &c.sipNodes
	if nodes.roles == nil {
		nodes.roles, nodes.listening = recent[netip.AddrPort, sipRole](), recent[netip.AddrPort, netip.AddrPort]()
		nodes.exchanges, c.sockets = recent[netip.Addr, []netip.AddrPort](), recent[mtp3.PointCode, netip.AddrPort]()
		nodes.departures, _ = simplelru.NewLRU[bucketKey, departure](maxDepartures, nil) // its size is positive
	}
	if m.isRequest() && s.lane.direction != nil && s.Src.Port() != m.viaPort {
		if _, accepted := nodes.roles.Peek(s.Src); !accepted {
			nodes.listening.Add(s.Src, netip.AddrPortFrom(s.Src.Addr(), m.viaPort))
		}
	}
	const ported, busy = 380, 486
	sender := c.socketOf(s.Src)
	switch {
	case m.isRequest(), m.method != sip.Invite && m.method != sip.Cancel, m.reason != 0, m.enclosed != nil,
		m.method == sip.Invite && (m.status > 100 && m.status < 300 || m.status == ported || m.status == busy):
		nodes.roles.Add(sender, takesCalls)
	case m.target.queried() && !nodes.roles.Contains(sender):
		nodes.roles.Add(sender, givesRoutes)
	}
	nodes.unnamed = append(nodes.unnamed, s)
}

// socketOf returns the socket by which the node at an end of a message is known.
func (c *checker) socketOf(end netip.AddrPort) netip.AddrPort {
	if socket, ok := c.sipNodes.listening.Get(end); ok {
		return socket
	}
	return end
}

// isRedirectServer reports whether an INVITE to a socket is a dip. A donor's dropback has the same messages, but a donor also takes calls.
func (c *checker) isRedirectServer(socket netip.AddrPort) bool {
	if n := c.labNodeAt(socket); n != nil {
		return n.Can(labfile.ServeNPDB)
	}
	role, _ := c.sipNodes.roles.Get(socket)
	return role == givesRoutes
}

// nameSIPNodes gives the held SIP messages their nodes, now that the messages after them have shown what those are.
func (c *checker) nameSIPNodes() {
	nodes := &c.sipNodes
	if len(nodes.unnamed) == 0 {
		return
	}
	c.findPointCodes()
	for _, s := range nodes.unnamed {
		from, to := c.socketOf(s.Src), c.socketOf(s.Dst)
		if s.sip.method == sip.Invite && !c.isRedirectServer(from) && !c.isRedirectServer(to) {
			c.addExchange(from)
			c.addExchange(to)
		}
	}
	for _, s := range nodes.unnamed {
		c.nameEnds(s)
	}
	nodes.unnamed = nil
}

func (c *checker) findPointCodes() {
	codes := map[netip.Addr]mtp3.PointCode{}
	add := func(host netip.Addr, pc mtp3.PointCode) {
		if old, ok := codes[host]; ok && old != pc {
			pc = noPointCode
		}
		codes[host] = pc
	}
	for _, l := range c.lanes {
		for _, r := range l.routes {
			add(l.src.Addr(), r.opc)
			add(l.dst.Addr(), r.dpc)
		}
	}
	delete(codes, netip.Addr{})
	c.sipNodes.pointCodes = codes
}

func (c *checker) addExchange(socket netip.AddrPort) {
	all, _ := c.sipNodes.exchanges.Get(socket.Addr())
	if !slices.Contains(all, socket) {
		c.sipNodes.exchanges.Add(socket.Addr(), append(all[max(0, len(all)+1-maxHostSockets):], socket))
	}
}

// nodeAt returns the code of the node at a socket: the lab's, its host's point code, or one that stands for the socket.
func (c *checker) nodeAt(socket netip.AddrPort) mtp3.PointCode {
	if n := c.labNodeAt(socket); n != nil {
		return n.Code
	}
	all, _ := c.sipNodes.exchanges.Peek(socket.Addr())
	if pc, ok := c.sipNodes.pointCodes[socket.Addr()]; ok && pc != noPointCode && len(all) <= 1 {
		return pc
	}
	code := socketCode | mtp3.PointCode(maphash.Comparable(seed, socket))&^1 // which noPointCode is not
	c.sockets.Add(code, socket)
	return code
}

// askerAt returns the node that sends queries from a socket, which may not be its socket for calls, or noPointCode.
func (c *checker) askerAt(socket netip.AddrPort) mtp3.PointCode {
	all, _ := c.sipNodes.exchanges.Peek(socket.Addr())
	pc, hasSS7 := c.sipNodes.pointCodes[socket.Addr()]
	switch {
	case c.labNodeAt(socket) != nil, slices.Contains(all, socket):
		return c.nodeAt(socket)
	case len(all) == 1:
		return c.nodeAt(all[0])
	case len(all) == 0 && hasSS7:
		return pc
	}
	return noPointCode
}

func (c *checker) nameEnds(s *seen) {
	m, from, to := s.sip, c.socketOf(s.Src), c.socketOf(s.Dst)
	switch {
	case c.isRedirectServer(to):
		s.from, s.to = c.askerAt(from), c.nodeAt(to)
		if m.initial && !m.target.dn.isZero() {
			c.readDip(s, to)
			return
		}
	case c.isRedirectServer(from):
		s.from, s.to = c.nodeAt(from), c.askerAt(to)
		if m.method == sip.Invite && m.isFinal() {
			s.dialogue = &dialogue{key: m.dialogueKey(), reply: reply{address: m.target.rn, continues: true}}
			if m.isRedirect() {
				s.dialogue.reply.uri = &m.target
			}
		}
		return
	default:
		s.from, s.to = c.nodeAt(from), c.nodeAt(to)
	}
	const ringing = 180
	switch {
	case m.initial:
		s.kind, s.circuit = isup.IAM, c.attemptOf(s)
	case m.method != sip.Invite:
	case m.status == ringing:
		s.kind = isup.ACM
	case m.isSuccess():
		s.kind = isup.ANM
	case m.isFinal():
		s.kind = isup.REL
	}
}

// nameENUMClients gives each held ENUM query the SIP node that sent it, where its host shows that.
func (c *checker) nameENUMClients() {
	for _, s := range c.held {
		if s.class != classENUM || s.dialogue.query == nil || !c.sipNodes.exchanges.Contains(s.Src.Addr()) {
			continue
		}
		s.dialogue.query.from = c.askerAt(s.Src)
	}
}

// hasSIP reports whether the capture has had any so far.
func (c *checker) hasSIP() bool { return c.sipNodes.roles != nil }
