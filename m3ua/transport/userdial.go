package transport

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"time"
)

// userspaceTimers fills in the defaults of userspace SCTP. They are shorter
// than SCTP's own, which are made for the Internet and not for signalling.
func userspaceTimers(t Timers) Timers {
	t = t.withRTO(time.Second, 400*time.Millisecond, 2*time.Second)
	t.Heartbeat = cmp.Or(t.Heartbeat, 5*time.Second)
	t.MaxRetransmits = cmp.Or(t.MaxRetransmits, 10)
	t.MaxInitRetransmits = cmp.Or(t.MaxInitRetransmits, 8)
	return t
}

// dialledPath is a connected socket that carries one association.
type dialledPath struct {
	socket  datagrams
	ports   ports
	buffer  []byte
	pending packet // received during the handshake, and meant for the association
}

func (d *dialledPath) receive() (packet, error) {
	if p := d.pending; p != nil {
		d.pending = nil
		return p, nil
	}
	for {
		p, _, _, err := d.socket.receive(d.buffer, nil)
		switch {
		case unreachable(err):
			return nil, errRefused
		case transientICMP(err):
		case err != nil:
			return nil, cause(err)
		case p.valid() && p.ports() == d.ports:
			return p, nil
		}
	}
}

func (d *dialledPath) send(p packet) error {
	_, err := d.socket.Write(p)
	if unreachable(err) {
		return errRefused
	}
	return nil // any other fault is a lost packet
}

func (d *dialledPath) close() { _ = d.socket.Close() }

func dialUserspace(ctx context.Context, to Address, options Options) (Conn, error) {
	local, remote, err := ends(ctx, options.Local, to)
	if err != nil {
		return nil, err
	}
	peer := netip.AddrPortFrom(remote[0], to.Port)
	socket, err := openDatagrams(to.Scheme, netip.AddrPortFrom(local[0], options.Local.Port), peer)
	if err != nil {
		return nil, err
	}
	path := &dialledPath{socket: socket, buffer: make([]byte, maxPacket)}
	path.ports = ports{local: cmp.Or(options.Local.SCTPPort, socket.port()), remote: to.Port}
	if to.Scheme == SCTPUDP {
		path.ports.remote = cmp.Or(to.SCTPPort, portM3UA)
	}
	agreed := tcb{
		scheme: to.Scheme,
		local:  netip.AddrPortFrom(localIP(socket), socket.port()),
		remote: peer,
		ports:  path.ports,
		ours:   newOffer(options),
		timers: userspaceTimers(options.Timers),
	}
	if agreed.local == agreed.remote { // the system gave us the very port that we are calling
		path.close()
		return nil, errRefused
	}
	stop := context.AfterFunc(ctx, path.close)
	agreed.theirs, err = path.handshake(agreed.ours, agreed.timers)
	if !stop() {
		err = ctx.Err()
	}
	if err != nil {
		path.close()
		return nil, err
	}
	conn, err := newUserConn(path, agreed)
	if err != nil {
		return nil, err
	}
	return conn, nil
}

// handshake opens the association, and returns the peer's offer.
func (d *dialledPath) handshake(ours offer, timers Timers) (offer, error) {
	reply, err := d.ask(newPacket(d.ports, 0, ours.chunk(chunkInit, nil)), ours.Tag, chunkInitAck, timers)
	if err != nil {
		return offer{}, err
	}
	theirs, ok := readOffer(reply.first())
	if !ok {
		return offer{}, errors.New("the peer's INIT ACK lacks a tag, streams or a window")
	}
	cookie := findCookie(reply.first())
	if cookie == nil {
		return offer{}, errors.New("the peer's INIT ACK has no cookie")
	}
	echo := newPacket(d.ports, theirs.Tag, newChunk(chunkCookieEcho, 0, cookie))
	reply, err = d.ask(echo, ours.Tag, chunkCookieAck, timers)
	if err != nil {
		return offer{}, err
	}
	d.pending = reply // DATA may be bundled with the COOKIE ACK
	return theirs, d.socket.SetReadDeadline(time.Time{})
}

// ask repeats a request until a packet under our tag begins with the wanted chunk.
func (d *dialledPath) ask(request packet, tag uint32, want chunkType, timers Timers) (packet, error) {
	rto := timers.RTOInitial
	for range 1 + timers.MaxInitRetransmits {
		if err := errors.Join(d.send(request), d.socket.SetReadDeadline(time.Now().Add(rto))); err != nil {
			return nil, err
		}
		if reply, err := d.await(request, tag, want); !errors.Is(err, os.ErrDeadlineExceeded) {
			return reply, err
		}
		rto = min(2*rto, timers.RTOMax)
	}
	return nil, fmt.Errorf("no answer to the SCTP handshake after %d tries", 1+timers.MaxInitRetransmits)
}

func (d *dialledPath) await(request packet, tag uint32, want chunkType) (packet, error) {
	for {
		p, err := d.receive()
		if err != nil {
			return nil, err
		}
		first := p.first()
		switch {
		case first.kind() == chunkShutdownAck:
			// It is from an earlier association, which must end before the peer takes ours.
			if answer := outOfTheBlue(p); answer != nil {
				_ = d.send(answer)
			}
		case !underTag(p, tag, request.tag()):
		case first.kind() == want:
			return p, nil
		case first.kind() == chunkAbort:
			return nil, fmt.Errorf("connection refused on SCTP port %d: %w", d.ports.remote, abortError(first))
		}
	}
}

// underTag reports whether a packet has the verification tag that its first chunk needs.
func underTag(p packet, ours, theirs uint32) bool {
	if p.first().reflected() {
		return theirs != 0 && p.tag() == theirs
	}
	return p.tag() == ours
}
