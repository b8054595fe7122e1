package transport

import (
	"cmp"
	"context"
	"errors"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"
)

const (
	// maxAssociations is how many one userspace listener carries at once.
	maxAssociations = 1024
	// packetQueue is how many octets of packets may wait for one association.
	packetQueue = 4 * receiveWindow
)

// userListener sorts the packets of one socket among associations.
type userListener struct {
	bound
	socket   datagrams
	sctpPort uint16 // 0 for any
	options  Options
	signer   cookieSigner
	waiting  chan *userConn
	stopped  chan struct{}

	mu sync.Mutex
	// peers has the associations on each pair of SCTP ports. A list is replaced, never changed.
	peers map[ports][]*acceptedPath
	count int
}

func listenUserspace(at Address, options Options) (Listener, error) {
	ips, err := at.lookup(context.Background())
	if err != nil {
		return nil, err
	}
	socket, err := openDatagrams(at.Scheme, netip.AddrPortFrom(ips[0], at.Port))
	if err != nil {
		return nil, err
	}
	var control []byte
	if ips[0].IsUnspecified() {
		askDestinations(socket)
		control = make([]byte, controlSize)
	}
	l := &userListener{
		bound:    bound{at.boundAt(ips, socket.port())},
		socket:   socket,
		sctpPort: at.SCTPPort,
		options:  options,
		signer:   newCookieSigner(),
		waiting:  make(chan *userConn, backlog),
		stopped:  make(chan struct{}),
		peers:    map[ports][]*acceptedPath{},
	}
	if at.Scheme == SCTPRaw {
		l.sctpPort = socket.port()
	}
	go l.serve(control)
	return l, nil
}

func (l *userListener) Accept() (Conn, error) {
	select {
	case conn := <-l.waiting:
		return conn, nil
	case <-l.stopped:
		return nil, net.ErrClosed
	}
}

func (l *userListener) Close() error {
	l.mu.Lock()
	if !isClosed(l.stopped) {
		close(l.stopped)
	}
	l.mu.Unlock()
	for {
		select {
		case conn := <-l.waiting:
			conn.wire.giveUp(net.ErrClosed)
		default:
			l.forget(nil)
			return nil
		}
	}
}

// forget drops an association, if one is given, and closes the socket once nothing needs it.
func (l *userListener) forget(path *acceptedPath) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if path != nil && slices.Contains(l.peers[path.ports], path) {
		l.count--
		l.peers[path.ports] = slices.DeleteFunc(slices.Clone(l.peers[path.ports]), func(a *acceptedPath) bool { return a == path })
		if len(l.peers[path.ports]) == 0 {
			delete(l.peers, path.ports)
		}
	}
	if isClosed(l.stopped) && len(l.peers) == 0 {
		_ = l.socket.Close()
	}
}

// between returns the associations on a pair of ports.
func (l *userListener) between(p ports) []*acceptedPath {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.peers[p]
}

// find returns the association with the peer that has these addresses, or nil.
func (l *userListener) find(p ports, from netip.AddrPort, listed []netip.Addr) *acceptedPath {
	for _, path := range l.between(p) {
		if path.peer.isAt(from, listed) {
			return path
		}
	}
	return nil
}

// serve reads the socket. control is nil unless that is bound to every address.
func (l *userListener) serve(control []byte) {
	buffer := make([]byte, maxPacket)
	for {
		p, controlLength, from, err := l.socket.receive(buffer, control)
		switch {
		case errors.Is(err, net.ErrClosed):
			return
		case err != nil:
			l.noteICMPErrors()
		case p.valid():
			l.sort(p, from, control[:controlLength])
		}
	}
}

// noteICMPErrors ends the associations whose peers' ports have closed.
func (l *userListener) noteICMPErrors() {
	for _, e := range takeICMPErrors(l.socket) {
		for _, path := range l.between(e.ports()) {
			if path.peer.refused(e, time.Now()) {
				path.in.closeWriter()
			}
		}
	}
}

func (l *userListener) sort(p packet, from netip.AddrPort, control []byte) {
	if l.at.Scheme == SCTPRaw && p.ports().local != l.sctpPort {
		return // another socket's
	}
	kind := p.first().kind()
	if kind != chunkInit && kind != chunkCookieEcho && l.deliver(p, from) || !isUnicast(from.Addr()) {
		return
	}
	back := returnPath{listener: l}
	back.source, back.control = answerFrom(control)
	var answer packet
	switch {
	case kind == chunkInit:
		answer = l.answerInit(p, from)
	case kind == chunkCookieEcho:
		answer = l.takeCookie(p, from, back)
	case l.find(p.ports(), from, nil) == nil: // else it only has the wrong tag (RFC 9260, 8.5)
		answer = outOfTheBlue(p)
	}
	if answer != nil {
		_ = back.send(answer, from)
	}
}

// deliver gives a packet to its association, and reports whether there is one. A packet that has an
// association's tag, from an address that is not on record, is dropped: an ABORT would end the peer's side.
func (l *userListener) deliver(p packet, from netip.AddrPort) bool {
	tagged := false
	for _, path := range l.between(p.ports()) {
		if source, ok := path.peer.accept(p, from); ok {
			path.offer(p, source)
			return true
		}
		tagged = tagged || p.tag() == path.peer.ourTag
	}
	return tagged
}

// answerInit returns the answer to an INIT, or nil for silence.
func (l *userListener) answerInit(p packet, from netip.AddrPort) packet {
	in, abort, ok := readInit(p, from.Addr())
	switch {
	case !ok:
		return abort
	case isClosed(l.stopped) || l.sctpPort != 0 && l.sctpPort != p.ports().local:
		return newAbort(p.ports(), in.Tag, nil)
	}
	ours := newOffer(l.options)
	ours.OutStreams = min(ours.OutStreams, in.InStreams)
	var known *peer
	if path := l.find(p.ports(), from, in.addresses); path != nil {
		known = path.peer
	}
	return l.signer.answerInit(in, ours, p.ports(), known)
}

// takeCookie handles a COOKIE ECHO (RFC 9260, 5.1.5 and 5.2.4), and returns the ERROR or ABORT, if it draws one.
func (l *userListener) takeCookie(p packet, from netip.AddrPort, back returnPath) packet {
	c, ok := l.signer.open(p, from.Addr())
	if !ok || l.deliver(p, from) { // it is delivered if our COOKIE ACK was lost
		return nil
	}
	if stale := l.signer.staleError(c, p.ports()); stale != nil {
		return stale
	}
	if known := l.find(p.ports(), from, c.addresses); known != nil {
		if known.peer.tieTag != c.TieTag {
			return nil // older than the association
		}
		known.conn.wire.fail(ErrRestarted)
	}
	if !l.admit(p, from, back, c) {
		return newAbort(p.ports(), c.Theirs.Tag, newParam(causeOutOfResource, nil))
	}
	return nil
}

// admit starts an association, unless there is no room.
func (l *userListener) admit(echo packet, from netip.AddrPort, back returnPath, c cookie) bool {
	l.mu.Lock()
	full := l.count >= maxAssociations || len(l.waiting) == backlog
	l.mu.Unlock()
	if full {
		return false
	}
	far := newPeer(c.Ours, c.Theirs, c.addresses, from.Port(), userspaceTimers(l.options.Timers))
	path := &acceptedPath{returnPath: back, ports: echo.ports(), peer: far, in: newQueue(packetQueue)}
	var err error
	path.conn, err = newUserConn(path, far, tcb{
		scheme: l.at.Scheme,
		local:  netip.AddrPortFrom(cmp.Or(back.source, localIP(l.socket)), l.at.Port),
		remote: netip.AddrPortFrom(c.addresses[primary], cmp.Or(from.Port(), path.ports.remote)),
		ports:  path.ports,
		ours:   c.Ours,
		theirs: c.Theirs,
	})
	if err != nil {
		return false
	}
	if !l.register(path) {
		path.conn.wire.fail(net.ErrClosed)
		return false
	}
	// Nothing may be written before the COOKIE ACK, or the peer would drop it.
	source, _ := far.accept(echo, from) // the cookie has vouched for the tag and the source
	path.conn.wire.send(from, far.cookieAck(source)...)
	if _, bundled := cut(echo.chunks()); len(bundled) > 0 {
		path.offer(append(echo[:commonHeader], bundled...), source)
	}
	go path.conn.wire.watch()
	l.present(path.conn)
	return true
}

func (l *userListener) register(path *acceptedPath) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if isClosed(l.stopped) {
		return false
	}
	l.count++
	l.peers[path.ports] = append(slices.Clone(l.peers[path.ports]), path)
	return true
}

// present hands an association to Accept. There is room, since only serve adds to waiting.
func (l *userListener) present(conn *userConn) {
	l.waiting <- conn
	if isClosed(l.stopped) {
		_ = l.Close()
	}
}

// returnPath sends from the address that a packet came to. That is the only one of ours that its sender knows.
type returnPath struct {
	listener *userListener
	source   netip.Addr
	control  []byte
}

func (r returnPath) send(p packet, to netip.AddrPort) error {
	if r.listener.socket.sendTo(p, r.control, to) != nil {
		// The error may be about an earlier packet, to any peer.
		r.listener.noteICMPErrors()
		_ = r.listener.socket.sendTo(p, r.control, to) // else it is a lost packet
	}
	return nil
}

// acceptedPath is one association's share of a listener's socket.
type acceptedPath struct {
	returnPath
	ports ports
	peer  *peer
	in    *queue // of packets, each with its source for a stream
	conn  *userConn
}

func (a *acceptedPath) offer(p packet, source destinationID) {
	a.in.offer(Message{Stream: Stream(source), Data: p})
}

func (a *acceptedPath) receive() (packet, destinationID, error) {
	m, err := a.in.next()
	if err != nil {
		return nil, 0, errRefused // an ICMP error, unless the association has ended already
	}
	return m.Data, destinationID(m.Stream), nil
}

func (a *acceptedPath) close() {
	a.in.closeReader()
	a.listener.forget(a)
}
