package transport

import (
	"cmp"
	"context"
	"errors"
	"net"
	"net/netip"
	"sync"
)

const (
	// maxAssociations is how many one userspace listener carries at once.
	maxAssociations = 1024
	// packetQueue is how many octets of packets may wait for one association.
	packetQueue = 4 * receiveWindow
)

// peerKey tells a listener's associations apart.
type peerKey struct {
	address netip.AddrPort
	ports   ports
}

// icmpError is the start of a packet of ours that came back in an ICMP error.
type icmpError struct {
	to     netip.AddrPort
	header packet
}

// userListener sorts the packets of one socket among associations.
type userListener struct {
	bound
	socket   datagrams
	sctpPort uint16 // 0 for any
	options  Options
	signer   cookieSigner
	waiting  chan *userConn
	stopped  chan struct{}

	mu    sync.Mutex
	peers map[peerKey]*acceptedPath
}

func listenUserspace(at Address, options Options) (Listener, error) {
	ips, err := at.lookup(context.Background())
	if err != nil {
		return nil, err
	}
	socket, err := openDatagrams(at.Scheme, netip.AddrPortFrom(ips[0], at.Port), netip.AddrPort{})
	if err != nil {
		return nil, err
	}
	enableICMPErrors(socket)
	if ips[0].IsUnspecified() {
		askDestinations(socket)
	}
	l := &userListener{
		bound:    bound{at.boundAt(ips, socket.port())},
		socket:   socket,
		sctpPort: at.SCTPPort,
		options:  options,
		signer:   newCookieSigner(),
		waiting:  make(chan *userConn, backlog),
		stopped:  make(chan struct{}),
		peers:    map[peerKey]*acceptedPath{},
	}
	if at.Scheme == SCTPRaw {
		l.sctpPort = socket.port()
	}
	go l.serve()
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
			conn.wire.abort(causeUserAbort, net.ErrClosed)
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
	if path != nil && l.peers[path.peer] == path {
		delete(l.peers, path.peer)
	}
	if isClosed(l.stopped) && len(l.peers) == 0 {
		_ = l.socket.Close()
	}
}

func (l *userListener) find(peer peerKey) *acceptedPath {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.peers[peer]
}

func (l *userListener) serve() {
	buffer, control := make([]byte, maxPacket), make([]byte, controlSize)
	for {
		p, controlLength, from, err := l.socket.receive(buffer, control)
		switch {
		case errors.Is(err, net.ErrClosed):
			return
		case err != nil:
			l.noteICMPErrors()
		case p.valid():
			l.sort(p, peerKey{from, p.ports()}, control[:controlLength])
		}
	}
}

// noteICMPErrors ends the associations whose peers' ports have closed.
func (l *userListener) noteICMPErrors() {
	for _, b := range takeICMPErrors(l.socket) {
		sent := b.header.ports() // the wrong way round, since we sent it
		path := l.find(peerKey{b.to, ports{local: sent.remote, remote: sent.local}})
		if path != nil && b.header.tag() == path.theirTag {
			path.in.closeWriter()
		}
	}
}

func (l *userListener) sort(p packet, peer peerKey, control []byte) {
	if l.at.Scheme == SCTPRaw && peer.ports.local != l.sctpPort {
		return // another socket's
	}
	known, kind := l.find(peer), p.first().kind()
	if known != nil && kind != chunkInit && kind != chunkCookieEcho {
		known.in.offer(Message{Data: p})
		return
	}
	back := returnPath{listener: l, peer: peer}
	back.source, back.control = answerFrom(control)
	switch kind {
	case chunkInit:
		l.answerInit(p, back, known)
	case chunkCookieEcho:
		l.answerCookie(p, back, known)
	default:
		if answer := outOfTheBlue(p); answer != nil {
			_ = back.send(answer)
		}
	}
}

func (l *userListener) answerInit(p packet, back returnPath, known *acceptedPath) {
	init, bundled := cut(p.chunks())
	theirs, ok := readOffer(init)
	switch {
	case p.tag() != 0 || len(bundled) > 0 || theirs.Tag == 0:
	case !ok:
		back.refuse(theirs, newParam(causeInvalidParameter, nil))
	case isClosed(l.stopped) || l.sctpPort != 0 && l.sctpPort != back.peer.ports.local:
		back.refuse(theirs, nil)
	case known != nil && known.theirTag == theirs.Tag: // a late copy
	default:
		c := cookie{Ours: newOffer(l.options), Theirs: theirs}
		c.Ours.OutStreams = min(c.Ours.OutStreams, theirs.InStreams)
		if known != nil {
			c.Replaces = known.ourTag
		}
		back.answer(theirs, c.Ours.chunk(chunkInitAck, newParam(paramCookie, l.signer.sign(c, back.peer))))
	}
}

func (l *userListener) answerCookie(p packet, back returnPath, known *acceptedPath) {
	c, ok := l.signer.open(p.first().value(), back.peer)
	if !ok || p.tag() != c.Ours.Tag {
		return
	}
	if known != nil && known.ourTag == c.Ours.Tag { // our COOKIE ACK was lost
		known.in.offer(Message{Data: p})
		return
	}
	if known != nil {
		if known.ourTag != c.Replaces {
			return // older than the association
		}
		known.conn.wire.fail(ErrRestarted)
	}
	if !l.admit(p, back, c) {
		back.refuse(c.Theirs, newParam(causeOutOfResource, nil))
	}
}

// admit starts an association, unless there is no room.
func (l *userListener) admit(echo packet, back returnPath, c cookie) bool {
	path := &acceptedPath{returnPath: back, ourTag: c.Ours.Tag, theirTag: c.Theirs.Tag, in: newQueue(packetQueue)}
	agreed := tcb{
		scheme: l.at.Scheme,
		local:  netip.AddrPortFrom(cmp.Or(back.source, localIP(l.socket)), l.at.Port),
		remote: netip.AddrPortFrom(back.peer.address.Addr(), cmp.Or(back.peer.address.Port(), back.peer.ports.remote)),
		ports:  back.peer.ports,
		ours:   c.Ours,
		theirs: c.Theirs,
		timers: userspaceTimers(l.options.Timers),
	}
	l.mu.Lock()
	full := len(l.peers) >= maxAssociations || len(l.waiting) == backlog
	l.mu.Unlock()
	if full {
		return false
	}
	var err error
	path.conn, err = newUserConn(path, agreed)
	if err != nil {
		return false
	}
	if !l.register(path) {
		path.conn.wire.fail(net.ErrClosed)
		return false
	}
	// Nothing may be written before the COOKIE ACK, or the peer would drop it.
	back.answer(c.Theirs, newChunk(chunkCookieAck, 0, nil))
	if _, bundled := cut(echo.chunks()); len(bundled) > 0 {
		path.in.offer(Message{Data: echo})
	}
	l.present(path.conn)
	return true
}

func (l *userListener) register(path *acceptedPath) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if isClosed(l.stopped) {
		return false
	}
	l.peers[path.peer] = path
	return true
}

// present hands an association to Accept. There is room, since only serve adds to waiting.
func (l *userListener) present(conn *userConn) {
	l.waiting <- conn
	if isClosed(l.stopped) {
		_ = l.Close()
	}
}

// returnPath is the way back to a packet's sender, from the address that it was sent to.
type returnPath struct {
	listener *userListener
	peer     peerKey
	source   netip.Addr
	control  []byte
}

func (r returnPath) send(p packet) error {
	if r.listener.socket.sendTo(p, r.control, r.peer.address) != nil {
		// The error may be about an earlier packet, to any peer.
		r.listener.noteICMPErrors()
		_ = r.listener.socket.sendTo(p, r.control, r.peer.address) // else it is a lost packet
	}
	return nil
}

func (r returnPath) answer(theirs offer, c item) { _ = r.send(newPacket(r.peer.ports, theirs.Tag, c)) }

func (r returnPath) refuse(theirs offer, reason item) {
	r.answer(theirs, newChunk(chunkAbort, 0, reason))
}

// acceptedPath is one association's share of a listener's socket.
type acceptedPath struct {
	returnPath
	ourTag, theirTag uint32
	in               *queue
	conn             *userConn
}

func (a *acceptedPath) receive() (packet, error) {
	m, err := a.in.next()
	if err != nil {
		return nil, errRefused // an ICMP error, unless the association has ended already
	}
	return m.Data, nil
}

func (a *acceptedPath) close() {
	a.in.closeReader()
	a.listener.forget(a)
}
