package transport

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"time"
)

var errStaleCookie = errors.New("the peer says that its SCTP cookie came back too late")

// userspaceTimers fills in the defaults of userspace SCTP. They are shorter
// than SCTP's own, which are made for the Internet and not for signalling.
func userspaceTimers(t Timers) Timers {
	t = t.withRTO(time.Second, 400*time.Millisecond, 2*time.Second)
	t.Heartbeat = cmp.Or(t.Heartbeat, 5*time.Second)
	t.MaxRetransmits = cmp.Or(t.MaxRetransmits, 10)
	t.PathMaxRetransmits = cmp.Or(t.PathMaxRetransmits, 5)
	t.MaxInitRetransmits = cmp.Or(t.MaxInitRetransmits, 8)
	return t
}

// dialledPath is a socket that carries one association. It is not connected,
// since the peer may send from any of its addresses and UDP ports.
type dialledPath struct {
	socket  datagrams
	ports   ports
	options Options
	signer  cookieSigner
	buffer  []byte

	// These change only during the handshake. Until the peer has made an offer, it has only the address dialled.
	ours, theirs offer
	peer         *peer

	// pending came during the handshake, from pendingFrom, and is meant for the association.
	pending     packet
	pendingFrom netip.AddrPort
}

func dialUserspace(ctx context.Context, to Address, options Options) (Conn, error) {
	local, remote, err := ends(ctx, options.Local, to)
	if err != nil {
		return nil, err
	}
	called := netip.AddrPortFrom(remote[0], to.Port)
	source, err := sourceFor(local[0], called)
	if err != nil {
		return nil, err
	}
	socket, err := openDatagrams(to.Scheme, netip.AddrPortFrom(source, options.Local.Port))
	if err != nil {
		return nil, err
	}
	options.Timers = userspaceTimers(options.Timers)
	d := &dialledPath{socket: socket, options: options, signer: newCookieSigner(), buffer: make([]byte, maxPacket), ours: newOffer(options)}
	d.ports = ports{local: cmp.Or(options.Local.SCTPPort, socket.port()), remote: to.Port}
	var udpPort uint16
	if to.Scheme == SCTPUDP {
		udpPort, d.ports.remote = to.Port, cmp.Or(to.SCTPPort, portM3UA)
	}
	d.peer = newPeer(d.ours, offer{}, remote[:1], udpPort, options.Timers)
	bound := netip.AddrPortFrom(source, socket.port())
	if bound == called { // the system gave us the very port that we are calling
		d.close()
		return nil, errRefused
	}
	stop := context.AfterFunc(ctx, d.close)
	err = d.handshake()
	if !stop() {
		err = ctx.Err()
	}
	if err != nil {
		d.close()
		return nil, err
	}
	conn, err := newUserConn(d, d.peer, tcb{scheme: to.Scheme, local: bound, remote: called, ports: d.ports, ours: d.ours, theirs: d.theirs})
	if err != nil {
		return nil, err
	}
	go conn.wire.watch()
	return conn, nil
}

// read waits for a valid packet on the association's ports.
func (d *dialledPath) read() (packet, netip.AddrPort, error) {
	if p := d.pending; p != nil {
		d.pending = nil
		return p, d.pendingFrom, nil
	}
	for {
		p, _, from, err := d.socket.receive(d.buffer, nil)
		switch {
		case err == nil:
			if len(p) >= commonHeader && p.ports() == d.ports && p.valid() {
				return p, from, nil
			}
		case errors.Is(err, net.ErrClosed), errors.Is(err, os.ErrDeadlineExceeded):
			return nil, from, cause(err)
		case d.peerIsGone():
			return nil, from, errRefused
		}
	}
}

// peerIsGone reads the ICMP errors that have come.
func (d *dialledPath) peerIsGone() (gone bool) {
	for _, e := range takeICMPErrors(d.socket) {
		if e.ports() == d.ports && d.peer.refused(e, time.Now()) {
			gone = true
		}
	}
	return gone
}

func (d *dialledPath) receive() (packet, destinationID, error) {
	for {
		p, from, err := d.read()
		if err != nil {
			return nil, 0, err
		}
		switch p.first().kind() {
		case chunkInit:
			d.answerInit(p, from, newOffer(d.options))
			continue
		case chunkCookieEcho:
			c, ok := d.openCookie(p, from)
			if !ok {
				continue
			}
			if !c.made(d.peer) {
				// This Conn cannot become the new association, so the peer is told to wait for our next INIT.
				_ = d.send(newAbort(d.ports, c.Theirs.Tag, nil), from)
				return nil, 0, ErrRestarted
			}
		}
		if id, ok := d.peer.accept(p, from); ok {
			return p, id, nil
		}
	}
}

func (d *dialledPath) send(p packet, to netip.AddrPort) error {
	if d.socket.sendTo(p, nil, to) == nil {
		return nil
	}
	if d.peerIsGone() { // the error may be about an earlier packet
		return errRefused
	}
	_ = d.socket.sendTo(p, nil, to) // else it is a lost packet
	return nil
}

func (d *dialledPath) close() { _ = d.socket.Close() }

// answerInit answers a peer that is dialling us too (RFC 9260, 5.2.1), or has restarted (5.2.2).
func (d *dialledPath) answerInit(p packet, from netip.AddrPort, ours offer) {
	in, answer, ok := readInit(p, from.Addr())
	if len(d.peer.lacks(in.addresses)) == len(in.addresses) {
		return // a stranger
	}
	known := d.peer
	if d.theirs.Tag == 0 { // in COOKIE-WAIT the answer goes only to the address dialled
		known = nil
		from = netip.AddrPortFrom(d.peer.addressOf(primary).Addr(), from.Port())
	}
	if ok {
		answer = d.signer.answerInit(in, ours, d.ports, known)
	}
	if answer != nil {
		_ = d.send(answer, from) // a refusal is seen again at the next packet
	}
}

// openCookie returns a COOKIE ECHO's cookie, unless RFC 9260, 5.2.4 has it discarded.
func (d *dialledPath) openCookie(p packet, from netip.AddrPort) (cookie, bool) {
	c, ok := d.signer.open(p, from.Addr())
	if !ok || c.made(d.peer) {
		return c, ok
	}
	if stale := d.signer.staleError(c, d.ports); stale != nil {
		_ = d.send(stale, from)
		return c, false
	}
	return c, c.Ours.Tag == d.ours.Tag || c.TieTag == d.peer.tieTag
}

// handshake opens the association (RFC 9260, 5.1).
func (d *dialledPath) handshake() error {
	reply, from, err := d.ask(newPacket(d.ports, 0, d.ours.chunk(chunkInit)), chunkInitAck)
	if err != nil {
		return err
	}
	if reply.first().kind() == chunkInitAck {
		echo, err := d.takeInitAck(reply.first(), from)
		if err != nil {
			return err
		}
		reply, from, err = d.ask(echo, chunkCookieAck)
		if err != nil {
			return err
		}
	}
	d.pending, d.pendingFrom = reply, from // DATA may be bundled with it, and a COOKIE ECHO needs its answer
	return d.socket.SetReadDeadline(time.Time{})
}

// takeInitAck records what the peer says of itself, and returns the COOKIE ECHO.
func (d *dialledPath) takeInitAck(ack item, from netip.AddrPort) (packet, error) {
	in, refused := readInitiation(ack, from.Addr())
	if refused != nil {
		abort := newAbort(d.ports, in.Tag, refused.cause)
		if in.Tag == 0 {
			abort = newPacket(d.ports, d.ours.Tag, newChunk(chunkAbort, flagReflected, refused.cause))
		}
		_ = d.send(abort, from) // the dial fails either way
		return nil, fmt.Errorf("the peer's INIT ACK %w", refused.error)
	}
	d.meet(in.offer, in.addresses, from)
	chunks := []item{newChunk(chunkCookieEcho, 0, in.cookie)}
	if in.unrecognized != nil { // RFC 9260, 3.2.2
		chunks = append(chunks, newChunk(chunkError, 0, newParam(causeUnrecognizedParameters, join(in.unrecognized))))
	}
	return newPacket(d.ports, in.Tag, chunks...), nil
}

// meet records the peer's offer and addresses. The one dialled stays the primary.
func (d *dialledPath) meet(theirs offer, listed []netip.Addr, from netip.AddrPort) {
	addresses := []netip.Addr{d.peer.addressOf(primary).Addr()}
	for _, ip := range listed {
		addresses = addAddress(addresses, ip)
	}
	d.theirs = theirs
	d.peer = newPeer(d.ours, theirs, addresses, from.Port(), d.options.Timers)
}

// ask repeats a request until await has an answer.
func (d *dialledPath) ask(request packet, want chunkType) (packet, netip.AddrPort, error) {
	timers := d.options.Timers
	for try := range 1 + timers.MaxInitRetransmits {
		deadline := time.Now().Add(timers.backOff(timers.RTOInitial, try))
		if err := errors.Join(d.send(request, d.peer.addressOf(primary)), d.socket.SetReadDeadline(deadline)); err != nil {
			return nil, netip.AddrPort{}, err
		}
		reply, from, err := d.await(want)
		if !errors.Is(err, os.ErrDeadlineExceeded) {
			return reply, from, err
		}
	}
	return nil, netip.AddrPort{}, fmt.Errorf("no answer to the SCTP handshake after %d tries", 1+timers.MaxInitRetransmits)
}

// await returns the next packet under our tag that begins with the wanted chunk, or
// with a COOKIE ECHO that completes the handshake from the peer's side.
func (d *dialledPath) await(want chunkType) (packet, netip.AddrPort, error) {
	for {
		p, from, err := d.read()
		if err != nil {
			return nil, from, err
		}
		first := p.first()
		switch kind := first.kind(); {
		case kind == chunkInit:
			d.answerInit(p, from, d.ours)
		case kind == chunkShutdownAck:
			// It is from an earlier association, which must end before the peer takes ours (8.5.1 E).
			if answer := outOfTheBlue(p); answer != nil && d.peer.isAt(from, nil) {
				_ = d.send(answer, from)
			}
		case !underTag(p, d.ours.Tag, d.theirs.Tag):
		case kind == want:
			return p, from, nil
		case kind == chunkCookieEcho: // 5.2.4 B and D
			if c, ok := d.openCookie(p, from); ok {
				d.meet(c.Theirs, c.addresses, from)
				return p, from, nil
			}
		case kind == chunkAbort:
			return nil, from, fmt.Errorf("connection refused on SCTP port %d: %w", d.ports.remote, abortError(first))
		case want != chunkCookieAck: // the rest is for COOKIE-ECHOED
		case kind == chunkError && hasCause(first, causeStaleCookie): // 5.2.6
			return nil, from, errStaleCookie
		case kind == chunkHeartbeat: // 8.3
			if _, ok := d.peer.accept(p, from); ok {
				_ = d.send(newPacket(d.ports, d.theirs.Tag, newChunk(chunkHeartbeatAck, 0, first.value())), from)
			}
		}
	}
}
