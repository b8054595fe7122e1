package scenario

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/portlab-ss7/portlab/internal/trace/capture"
	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/m3ua/transport"
	"github.com/portlab-ss7/portlab/testnet/internal/conformance/report"
	"github.com/portlab-ss7/portlab/testnet/internal/lab"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// maxMessages is the most that one case may exchange.
const maxMessages = 10_000

// testbed holds the sockets of the device's neighbours. But for the goroutines that
// post events, it is used by one goroutine, and nothing happens unless that calls next.
type testbed struct {
	// httpLog has the messages of the case's npstatus steps.
	httpLog []report.Message

	spec   *labfile.Lab
	device *labfile.Node
	bare   *labfile.Node
	wires  []*wire
	enum   []*enumSocket
	sip    []*sipSocket
	// deviceSIP is where the device takes SIP requests.
	deviceSIP netip.AddrPort

	ctx     context.Context
	stop    context.CancelFunc
	workers sync.WaitGroup
	events  chan event
	// ready has arrivals that have passed their faults.
	ready []*packet

	faults   testbedFaults
	circuits circuitBook
	// queries has the device's queries that have had no answer, and dialogues counts portlab's own.
	queries   []*packet
	dialogues uint32
	log       []*packet
	// unasked counts the arrivals that were dealt with by no step.
	unasked int
	// record, if set, is given every message, in a case or not.
	record func(capture.Frame)
	// otherSettings says that the device is a stand-in that follows other rules than the lab's node.
	otherSettings bool
	// single is the device's latest message that ANSI may yet double, and freed when a circuit was last made idle.
	single *packet
	freed  time.Time
}

// packet is a message on its way to or from the device, or the end of an association.
type packet struct {
	*dissect.Message
	// node is the one that portlab plays.
	node   *labfile.Node
	sent   bool
	time   time.Time
	wire   *wire
	conn   transport.Conn
	stream transport.Stream
	socket *enumSocket
	// remote is the device's end of a DNS exchange.
	remote netip.AddrPort
	// flow is the way of a SIP message, tx its transaction, if any, and repeat says that the same has been seen before.
	flow   sipFlow
	tx     *transaction
	repeat bool
	// allowed marks an arrival that no step need expect, and confirmed a query of portlab's that has had its first answer.
	allowed, confirmed bool
	// breach is what is wrong with an arrival's place on its link, if anything.
	breach *breach
	// routine marks a Link Status that tells nothing new.
	routine bool
	// double marks the second copy of a message that ANSI sends twice.
	double bool
	// answer names what an arrival was answered with, if no step did that.
	answer string
}

// enumSocket is where a played NPDB serves ENUM, or a played exchange asks from.
type enumSocket struct {
	*net.UDPConn
	node *labfile.Node
	// server is the device's address, if it is the one that answers.
	server netip.AddrPort
}

// newTestbed binds what the device is to dial. The M2PA links of bare, which may be nil, are left to the cases. The caller closes it.
func newTestbed(spec *labfile.Lab, device, bare *labfile.Node, pipes *transport.Network) (b *testbed, err error) {
	b = &testbed{spec: spec, device: device, bare: bare, events: make(chan event, 64), circuits: circuitBook{}, dialogues: uint32(time.Now().UnixMilli())}
	b.ctx, b.stop = context.WithCancel(context.Background())
	b.faults.point = mtp3.NewPoint(mtp3.Config{Variant: spec.Variant()})
	b.faults.wake = make(chan struct{}, 1)
	for _, link := range linksOf(spec, device) {
		w := &wire{link: link, peer: link.Other(device), goal: linkActive}
		w.cfg = spec.Config(link, w.peer)
		if link.IsM2PA() && w.peer == bare {
			b.leaveBare(w)
		} else if link.IsM2PA() {
			b.playM2PA(w)
		}
		w.cfg.Address, w.cfg.Options.Network = spec.Address(link), pipes
		b.wires = append(b.wires, w)
		if w.cfg.Listen && err == nil {
			err = b.listen(w)
		} else {
			w.cfg.Address = lab.Dialable(w.cfg.Address)
		}
	}
	for _, n := range spec.Nodes {
		if asksByENUM(device, n) && (!n.External || !device.External) && err == nil {
			err = b.openENUM(n, spec.ENUMAddress(n))
		}
	}
	if err != nil {
		b.close()
		return nil, err
	}
	return b, nil
}

// openENUM binds a played node's socket.
func (b *testbed) openENUM(n *labfile.Node, address string) error {
	local, err := resolveUDP(address)
	if err != nil {
		return fmt.Errorf("ENUM at %s: %w", n.Name, err)
	}
	conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(local))
	if err != nil {
		return fmt.Errorf("ENUM at %s: %w", n.Name, err)
	}
	b.readENUM(&enumSocket{UDPConn: conn, node: n})
	return nil
}

// resolveUDP takes a missing host as loopback.
func resolveUDP(address string) (netip.AddrPort, error) {
	a, err := net.ResolveUDPAddr("udp", address)
	if err != nil {
		return netip.AddrPort{}, err
	}
	return netip.AddrPortFrom(cmp.Or(a.AddrPort().Addr().Unmap(), netip.AddrFrom4([4]byte{127, 0, 0, 1})), a.AddrPort().Port()), nil
}

// enumSocketOf returns a played node's socket. One that asks the device is opened on first use.
func (b *testbed) enumSocketOf(n *labfile.Node) (*enumSocket, error) {
	if i := slices.IndexFunc(b.enum, func(s *enumSocket) bool { return s.node == n }); i >= 0 {
		return b.enum[i], nil
	}
	server, err := resolveUDP(b.spec.ENUMAddress(b.device))
	if err != nil {
		return nil, err
	}
	conn, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(server))
	if err != nil {
		return nil, err
	}
	s := &enumSocket{conn, n, server}
	b.readENUM(s)
	return s, nil
}

func (b *testbed) readENUM(s *enumSocket) {
	b.enum = append(b.enum, s)
	b.workers.Go(func() {
		buffer := make([]byte, transport.MaxMessage)
		for {
			n, source, err := s.ReadFromUDPAddrPort(buffer)
			e := event{socket: s, source: source, err: err, Message: transport.Message{Data: slices.Clone(buffer[:max(n, 0)])}}
			if errors.Is(err, net.ErrClosed) || !b.post(e) {
				return
			}
		}
	})
}

func (b *testbed) close() {
	b.stop()
	for _, w := range b.wires {
		w.hangUp()
		if w.set != nil {
			w.set.close()
		}
		if w.listener != nil {
			_ = w.listener.Close() // as with the sockets below, nothing is lost by an error
		}
	}
	for _, s := range b.enum {
		_ = s.Close()
	}
	for _, s := range b.sip {
		s.close()
	}
	b.workers.Wait()
	b.faults.point.Close()
}

func (b *testbed) wireOf(link *labfile.Link) *wire {
	if i := slices.IndexFunc(b.wires, func(w *wire) bool { return w.link == link }); i >= 0 {
		return b.wires[i]
	}
	return nil
}

// next returns the next arrival that the link's own procedures do not take. It
// returns nil at the deadline, or when there is news on wake.
func (b *testbed) next(ctx context.Context, deadline time.Time, wake <-chan struct{}) (*packet, error) {
	timer := time.NewTimer(time.Until(deadline))
	defer timer.Stop()
	for late := false; ; {
		b.release()
		if len(b.log) > maxMessages {
			return nil, fmt.Errorf("%w: the case has exchanged more than %d messages", errFlood, maxMessages)
		}
		if len(b.ready) > 0 {
			a := b.ready[0]
			b.ready = b.ready[1:]
			if !b.manage(a) {
				return a, nil
			}
			continue
		}
		if late && len(b.events) == 0 { // what came in time counts, however busy this machine was
			return nil, nil
		}
		select {
		case e := <-b.events:
			if err := b.take(e); err != nil {
				return nil, err
			}
		case <-b.faults.wake:
		case <-timer.C:
			late = true
		case <-wake:
			return nil, nil
		case <-ctx.Done():
			return nil, context.Cause(ctx)
		}
	}
}

func (b *testbed) take(e event) error {
	w := e.wire
	switch {
	case e.socket != nil && e.err != nil:
		return fmt.Errorf("the device cannot be reached by ENUM: %w", e.err)
	case e.socket != nil:
		b.arrive(&packet{Message: dissect.Decode(dissect.DNS, b.spec.Variant(), e.Data), node: e.socket.node, socket: e.socket, remote: e.source})
	case e.flow.socket != nil:
		b.arrive(&packet{Message: dissect.Decode(dissect.SIP, b.spec.Variant(), e.Data), node: e.flow.socket.node, flow: e.flow})
	case e.opened:
		b.adopt(e)
	case e.conn != w.conn:
	case e.err != nil:
		w.hangUp()
		w.trouble = "the association ended: " + e.err.Error()
		a := &packet{Message: &dissect.Message{Name: nameClosed}, node: w.peer, wire: w}
		b.note(a)
		b.ready = append(b.ready, a)
	default:
		m := dissect.Decode(w.layer(), b.spec.Variant(), e.Data)
		b.arrive(&packet{Message: m, node: b.addressee(w, m), wire: w, conn: e.conn, stream: e.Stream})
	}
	return nil
}

// adopt takes a new association in place of any other, as from a device that has restarted.
func (b *testbed) adopt(e event) {
	w := e.wire
	w.dialling = false
	switch {
	case e.err != nil:
		w.trouble = e.err.Error()
	case w.held:
		_ = e.conn.Close() // the device is turned away
	default:
		w.hangUp()
		w.conn, w.context, w.trouble = e.conn, w.cfg.Context, ""
		b.advance(w)
	}
}

// addressee returns the played node that a message is for. Behind a played STP that may be any.
func (b *testbed) addressee(w *wire, m *dissect.Message) *labfile.Node {
	if !m.HasLabel || !w.peer.Can(labfile.Transfer) {
		return w.peer
	}
	if n := b.spec.NodeAt(m.Label.DPC); n != nil && n != w.peer && n != b.device {
		return n
	}
	for _, n := range b.spec.Nodes {
		if m.SCCP != nil && !n.GlobalTitle.IsZero() && n.GlobalTitle.String() == m.Text(dissect.CalledGT) {
			return n
		}
	}
	if isQuery(m) && len(b.device.Exchange.NPDBs) > 0 {
		return b.device.Exchange.NPDBs[0].Node
	}
	return w.peer
}

func (b *testbed) note(p *packet) {
	p.time = time.Now()
	b.log = append(b.log, p)
	if b.record != nil && p.Name != nameClosed {
		b.record(b.frame(p))
	}
}

// arrive takes a message off the wire.
func (b *testbed) arrive(a *packet) {
	b.note(a)
	b.treat(a)
}

// transmit puts a message on the wire. An association that has ended tells of that itself.
func (b *testbed) transmit(p *packet) {
	switch s := p.socket; {
	case p.flow.socket != nil:
		b.writeSIP(p)
	case s != nil && s.server.IsValid():
		_, _ = s.Write(p.Raw) // the reader hears of a closed port
	case s != nil:
		_, _ = s.WriteToUDPAddrPort(p.Raw, p.remote) // as any datagram may be lost
	case p.conn != p.wire.conn || p.wire.write(transport.Message{Stream: p.stream, Data: p.Raw}) != nil:
		return
	}
	b.note(p)
}
