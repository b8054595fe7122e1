package scenario

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/portlab-ss7/portlab/m3ua/transport"
	"github.com/portlab-ss7/portlab/npdbsvc/query"
	"github.com/portlab-ss7/portlab/sip"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

const (
	// maxSIPConnections is how many TCP connections a played node accepts at a time.
	maxSIPConnections = 64
	// sipConnectLimit is how long a connection may take to be made, or to take a message.
	sipConnectLimit = 2 * time.Second
)

// sipSocket is a played node's SIP port, for UDP and TCP.
type sipSocket struct {
	node     *labfile.Node
	address  netip.AddrPort
	udp      *net.UDPConn
	listener net.Listener
	// overTCP says that the node's requests go by TCP, on dialled once that has been made.
	overTCP bool
	dialled net.Conn
	// transactions has those of this case and the latest of earlier ones, in both directions.
	transactions []*transaction
}

// sipFlow is the way that a SIP message came, or is to go: by a connection, or else by UDP.
type sipFlow struct {
	socket *sipSocket
	conn   net.Conn
	remote netip.AddrPort
}

func asksByDip(asker, npdb *labfile.Node) bool { return asker.AsksBy(query.Redirect, npdb) }

// sipTrunk returns the device's SIP trunk to a node, or nil.
func sipTrunk(spec *labfile.Lab, device, n *labfile.Node) *labfile.SIPTrunk {
	for _, t := range spec.SIPTrunks {
		if n != nil && t.Other(device) == n {
			return t
		}
	}
	return nil
}

// sipAddressOf returns where the lab has a node take SIP requests.
func sipAddressOf(spec *labfile.Lab, n *labfile.Node) (netip.AddrPort, error) {
	if n.Can(labfile.ServeNPDB) {
		return resolveUDP(spec.DipAddress(n))
	}
	if name := n.Exchange.SIP.Address.Name; name != "" {
		port := n.Exchange.SIP.Address.Port()
		if port == 0 {
			port = sip.DefaultPort
		}
		return resolveUDP(net.JoinHostPort(name, fmt.Sprint(port)))
	}
	return spec.SIPAddress(n), nil
}

// openSIP binds the ports at which the device finds its SIP neighbours and its redirect servers, unless that has been done.
func (b *testbed) openSIP() error {
	for _, n := range b.spec.Nodes {
		trunk, dips := sipTrunk(b.spec, b.device, n), asksByDip(b.device, n)
		if trunk == nil && !dips || n.External && b.device.External || b.findSIP(n) != nil {
			continue
		}
		address, err := sipAddressOf(b.spec, n)
		if err != nil {
			return fmt.Errorf("SIP at %s: %w", n.Name, err)
		}
		local := address
		if given := n.Exchange.SIP.Address; given.IsValid() {
			local = given.AddrPort
		}
		s, err := b.bindSIP(n, local)
		if err != nil {
			return err
		}
		s.address, s.overTCP = netip.AddrPortFrom(address.Addr(), s.address.Port()), trunk != nil && trunk.Transport.TCP
	}
	return nil
}

func (b *testbed) findSIP(n *labfile.Node) *sipSocket {
	for _, s := range b.sip {
		if s.node.Name == n.Name {
			return s
		}
	}
	return nil
}

// sipSocketOf returns a played node's port. One that the device need not know is opened on first use.
func (b *testbed) sipSocketOf(n *labfile.Node) (*sipSocket, error) {
	if s := b.findSIP(n); s != nil {
		s.node = n // each case has a stranger of its own
		return s, nil
	}
	route, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(b.deviceSIP)) // this sends nothing
	if err != nil {
		return nil, err
	}
	host := route.LocalAddr().(*net.UDPAddr).AddrPort().Addr().Unmap()
	_ = route.Close()
	s, err := b.bindSIP(n, netip.AddrPortFrom(host, 0))
	if err == nil {
		s.overTCP = b.device.Database.Dip.Transport.TCP
	}
	return s, err
}

// bindSIP takes one port for both transports. If the system chooses it, it may have to choose again.
func (b *testbed) bindSIP(n *labfile.Node, address netip.AddrPort) (s *sipSocket, err error) {
	const tries = 20
	s = &sipSocket{node: n}
	for range tries {
		s.listener, err = net.ListenTCP("tcp", net.TCPAddrFromAddrPort(address))
		if err != nil {
			break
		}
		s.address = netip.AddrPortFrom(address.Addr(), s.listener.Addr().(*net.TCPAddr).AddrPort().Port())
		s.udp, err = net.ListenUDP("udp", net.UDPAddrFromAddrPort(s.address))
		if err == nil {
			b.sip = append(b.sip, s)
			b.workers.Go(func() { b.readSIPDatagrams(s) })
			b.workers.Go(func() { b.acceptSIP(s) })
			return s, nil
		}
		_ = s.listener.Close() // it has taken nothing
	}
	return nil, fmt.Errorf("SIP at %s: %w", n.Name, err)
}

func (s *sipSocket) close() {
	_, _ = s.udp.Close(), s.listener.Close() // nothing is lost by an error
}

// isKeepAlive reports whether a datagram is only line ends or zeros, as equipment sends to hold a binding open.
func isKeepAlive(data []byte) bool {
	return !slices.ContainsFunc(data, func(c byte) bool { return c != '\r' && c != '\n' && c != 0 })
}

func (b *testbed) postSIP(flow sipFlow, data []byte) bool {
	return isKeepAlive(data) || b.post(event{flow: flow, Message: transport.Message{Data: slices.Clone(data)}})
}

func (b *testbed) readSIPDatagrams(s *sipSocket) {
	buffer := make([]byte, transport.MaxMessage)
	for {
		n, source, err := s.udp.ReadFromUDPAddrPort(buffer)
		if errors.Is(err, net.ErrClosed) || err == nil && !b.postSIP(sipFlow{socket: s, remote: source}, buffer[:n]) {
			return
		}
	}
}

func (b *testbed) acceptSIP(s *sipSocket) {
	slots := make(chan struct{}, maxSIPConnections)
	for {
		conn, err := s.listener.Accept()
		if err != nil {
			return
		}
		select {
		case slots <- struct{}{}:
			b.workers.Go(func() {
				b.readSIPStream(s, conn)
				<-slots
			})
		default:
			_ = conn.Close() // it is one too many
		}
	}
}

// splitSIP cuts a stream into messages. What has no end that can be told is given whole, to be found malformed.
func splitSIP(data []byte, atEnd bool) (int, []byte, error) {
	n, err := sip.Length(data)
	switch {
	case err == nil && n > 0 && n <= len(data):
		return n, data[:n], nil
	case len(data) == 0:
		return 0, nil, nil
	case err != nil || atEnd || len(data) >= transport.MaxMessage || isKeepAlive(data):
		return len(data), data, nil //nolint:nilerr // the message is then found malformed
	}
	return 0, nil, nil
}

func (b *testbed) readSIPStream(s *sipSocket, conn net.Conn) {
	defer conn.Close()
	defer context.AfterFunc(b.ctx, func() { _ = conn.Close() })()
	messages := bufio.NewScanner(conn)
	messages.Buffer(nil, 2*transport.MaxMessage)
	messages.Split(splitSIP)
	for messages.Scan() {
		if !b.postSIP(sipFlow{socket: s, conn: conn}, messages.Bytes()) {
			return
		}
	}
}

// writeSIP puts a message on its flow. One that cannot go is lost, and what depends on it fails in its turn.
func (b *testbed) writeSIP(p *packet) {
	s := p.flow.socket
	switch {
	case p.flow.conn != nil:
		writeWithin(p.flow.conn, p.Raw)
	case !s.overTCP || p.flow.remote != b.deviceSIP || p.SIP != nil && p.SIP.Method == "":
		_, _ = s.udp.WriteToUDPAddrPort(p.Raw, p.flow.remote)
	case s.dialled == nil || !writeWithin(s.dialled, p.Raw):
		dialer := net.Dialer{Timeout: sipConnectLimit, LocalAddr: &net.TCPAddr{IP: s.listener.Addr().(*net.TCPAddr).IP}}
		conn, err := dialer.DialContext(b.ctx, "tcp", b.deviceSIP.String())
		if err != nil {
			return
		}
		s.dialled = conn
		b.workers.Go(func() { b.readSIPStream(s, conn) })
		writeWithin(conn, p.Raw)
	}
}

func writeWithin(conn net.Conn, data []byte) bool {
	_ = conn.SetWriteDeadline(time.Now().Add(sipConnectLimit)) // if it is closed, Write says so
	_, err := conn.Write(data)
	return err == nil
}
