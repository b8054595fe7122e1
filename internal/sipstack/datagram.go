package sipstack

import (
	"bytes"
	"errors"
	"net"
	"net/netip"
	"runtime"

	"golang.org/x/net/ipv4"

	"github.com/portlab-ss7/portlab/sip"
)

// batches says that the system takes several datagrams in one call. Those of package ipv4 serve IPv6 too.
const batches = runtime.GOOS == "linux"

// readBatch is how many datagrams are read at once.
const readBatch = 8

// datagram is one that has been read.
type datagram struct {
	raw  []byte
	m    *sip.Message
	err  error
	from Flow
}

func (s *Socket) readDatagrams() {
	conn, slots := ipv4.NewPacketConn(s.udp), make([]ipv4.Message, readBatch)
	for i := range slots {
		slots[i].Buffers = [][]byte{make([]byte, maxDatagram)}
	}
	read := make([]datagram, 0, readBatch)
	for s.closed.Err() == nil {
		n, err := s.read(conn, slots)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			continue
		}
		read = read[:0]
		for _, slot := range slots[:n] {
			source, _ := slot.Addr.(*net.UDPAddr)
			if raw := slot.Buffers[0][:slot.N]; source != nil && !isKeepAlive(raw) {
				read = append(read, parseDatagram(raw, unmap(source.AddrPort())))
			}
		}
		for i := range read {
			d := &read[i]
			s.stack.point.Do(func() { s.stack.receive(d.raw, d.m, d.err, d.from) })
		}
	}
}

func (s *Socket) read(conn *ipv4.PacketConn, slots []ipv4.Message) (count int, err error) {
	if batches {
		return conn.ReadBatch(slots, 0)
	}
	slots[0].N, slots[0].Addr, err = s.udp.ReadFrom(slots[0].Buffers[0])
	return 1, err
}

func isKeepAlive(b []byte) bool { return len(bytes.TrimLeft(b, "\r\n\x00")) == 0 }

func parseDatagram(raw []byte, source netip.AddrPort) datagram {
	d := datagram{raw: raw, from: Flow{Addr: source, Peer: source, source: source}}
	d.m, d.err = sip.Parse(raw)
	if len(raw) > maxMessage {
		d.err = tooLarge
	}
	if via, ok := requestVia(d.m); ok && !via.RPort {
		d.from.Addr = netip.AddrPortFrom(source.Addr(), via.Port)
	}
	return d
}

// writeDatagrams sends what is queued. A failure is a loss like any other.
func (s *Socket) writeDatagrams() {
	conn, slots := ipv4.NewPacketConn(s.udp), make([]ipv4.Message, writeBatch)
	addresses := make([]net.UDPAddr, writeBatch)
	for i := range slots {
		slots[i].Buffers, slots[i].Addr = make([][]byte, 1), &addresses[i]
	}
	s.outbox.drain(s.closed, func(batch []outgoing) bool {
		var sent int
		if batches && len(batch) > 1 {
			for i, o := range batch {
				host, to := o.to.Addr().As16(), &addresses[i]
				to.IP, to.Port, to.Zone = append(to.IP[:0], host[:]...), int(o.to.Port()), o.to.Addr().Zone()
				slots[i].Buffers[0] = o.message
			}
			sent, _ = conn.WriteBatch(slots[:len(batch)], 0)
		}
		for _, o := range batch[max(sent, 0):] {
			_, _ = s.udp.WriteToUDPAddrPort(o.message, o.to)
		}
		return true
	})
}
