package transport

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"syscall"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
)

const (
	socketBuffer = 4 << 20
	// controlSize holds the control message that names a packet's destination.
	controlSize = 128
)

// datagrams is the socket under userspace SCTP: UDP, or raw IP with a port of 0 in every address.
type datagrams interface {
	net.Conn
	syscall.Conn
	SetReadBuffer(bytes int) error
	// receive returns a packet in buffer, and its control messages in control.
	receive(buffer, control []byte) (p packet, controlLength int, from netip.AddrPort, err error)
	sendTo(p packet, control []byte, to netip.AddrPort) error
	// port returns the UDP port, or the SCTP port that a raw socket holds.
	port() uint16
}

// icmpError is the start of a packet of ours that came back in an ICMP error.
type icmpError struct {
	to     netip.AddrPort
	header packet
}

// ports returns the packet's ports, which are the wrong way round for packet.ports, since we sent it.
func (e icmpError) ports() ports {
	sent := e.header.ports()
	return ports{local: sent.remote, remote: sent.local}
}

// sourceFor returns the local address to call from: the one given or, if that is unspecified, routing's
// choice. The peer learns no other, so it must also be the source of packets to its other addresses.
func sourceFor(local netip.Addr, remote netip.AddrPort) (netip.Addr, error) {
	from := net.UDPAddrFromAddrPort(netip.AddrPortFrom(local, 0))
	socket, err := net.DialUDP(network("udp", remote.Addr()), from, net.UDPAddrFromAddrPort(remote)) // it sends nothing
	if err != nil {
		return netip.Addr{}, cause(err)
	}
	defer socket.Close()
	return localIP(socket), nil
}

// openDatagrams binds a socket.
func openDatagrams(scheme Scheme, local netip.AddrPort) (datagrams, error) {
	open := openUDP
	if scheme == SCTPRaw {
		open = openRaw
	}
	socket, err := open(local)
	if err != nil {
		return nil, cause(err)
	}
	_ = socket.SetReadBuffer(socketBuffer) // with less, bursts cost retransmissions
	enableICMPErrors(socket)
	return socket, nil
}

type udpSocket struct{ *net.UDPConn }

func openUDP(local netip.AddrPort) (datagrams, error) {
	socket, err := net.ListenUDP(network("udp", local.Addr()), net.UDPAddrFromAddrPort(local))
	return udpSocket{socket}, err
}

func (s udpSocket) receive(buffer, control []byte) (p packet, controlLength int, from netip.AddrPort, err error) {
	var n int
	if control == nil { // the cheaper call
		n, from, err = s.ReadFromUDPAddrPort(buffer)
	} else {
		n, controlLength, _, from, err = s.ReadMsgUDPAddrPort(buffer, control)
	}
	if err != nil {
		return nil, 0, from, err
	}
	return buffer[:n], controlLength, netip.AddrPortFrom(from.Addr().Unmap(), from.Port()), nil
}

func (s udpSocket) sendTo(p packet, control []byte, to netip.AddrPort) (err error) {
	if control == nil {
		_, err = s.WriteToUDPAddrPort(p, to)
	} else {
		_, _, err = s.WriteMsgUDPAddrPort(p, control, to)
	}
	return err
}

func (s udpSocket) port() uint16 { return s.LocalAddr().(*net.UDPAddr).AddrPort().Port() }

// rawSocket sees every SCTP packet for its address. The kernel knows nothing of
// SCTP ports, so it holds the UDP port of the same number: that picks a free
// one, and keeps two of our sockets from answering for the same.
type rawSocket struct {
	*net.IPConn
	held datagrams
	ipv4 bool
}

func openRaw(local netip.AddrPort) (datagrams, error) {
	if kernelSCTPLoaded() {
		return nil, fmt.Errorf("%w: this kernel has SCTP, and would abort every association on a raw socket: use sctp://", ErrUnavailable)
	}
	name := "ip6:132"
	if local.Addr().Is4() {
		name = "ip4:132"
	}
	socket, err := net.ListenIP(name, ipAddr(local.Addr()))
	if errors.Is(err, os.ErrPermission) {
		return nil, fmt.Errorf("%w: a raw socket needs root or CAP_NET_RAW (setcap cap_net_raw+ep PROGRAM); sctp+udp:// needs neither", ErrUnavailable)
	}
	if err != nil {
		return nil, err
	}
	held, err := openUDP(netip.AddrPortFrom(localIP(socket), local.Port()))
	if err != nil {
		_ = socket.Close()
		return nil, err
	}
	return rawSocket{socket, held, local.Addr().Is4()}, nil
}

func ipAddr(ip netip.Addr) *net.IPAddr { return &net.IPAddr{IP: ip.AsSlice(), Zone: ip.Zone()} }

func fromIPAddr(a *net.IPAddr) netip.Addr {
	ip, _ := netip.AddrFromSlice(a.IP)
	return ip.Unmap().WithZone(a.Zone)
}

func localIP(socket net.Conn) netip.Addr {
	if udp, ok := socket.LocalAddr().(*net.UDPAddr); ok {
		return udp.AddrPort().Addr().Unmap()
	}
	return fromIPAddr(socket.LocalAddr().(*net.IPAddr))
}

func (s rawSocket) receive(buffer, control []byte) (packet, int, netip.AddrPort, error) {
	if s.ipv4 && control == nil { // the header has the source, and this call does not allocate
		n, err := s.Read(buffer)
		if err != nil || n < ipv4.HeaderLen {
			return nil, 0, netip.AddrPort{}, err
		}
		return ipv4Payload(buffer[:n]), 0, netip.AddrPortFrom(netip.AddrFrom4([4]byte(buffer[12:])), 0), nil
	}
	n, controlLength, _, source, err := s.ReadMsgIP(buffer, control)
	if err != nil {
		return nil, 0, netip.AddrPort{}, err
	}
	p := buffer[:n]
	if s.ipv4 {
		p = ipv4Payload(p)
	}
	return p, controlLength, netip.AddrPortFrom(fromIPAddr(source), 0), nil
}

// ipv4Payload steps over the header, which a raw socket gives for IPv4 and not for IPv6.
func ipv4Payload(b []byte) []byte {
	if len(b) == 0 {
		return nil
	}
	return b[min(len(b), int(b[0]&0x0f)*4):]
}

func (s rawSocket) sendTo(p packet, control []byte, to netip.AddrPort) error {
	_, _, err := s.WriteMsgIP(p, control, ipAddr(to.Addr()))
	return err
}

func (s rawSocket) port() uint16 { return s.held.port() }

func (s rawSocket) Close() error { return errors.Join(s.IPConn.Close(), s.held.Close()) }

// askDestinations has a socket on every address say which one each packet came
// to. Where the system cannot, answers leave from the address that routing picks.
func askDestinations(socket datagrams) {
	var conn net.PacketConn
	switch s := socket.(type) {
	case udpSocket:
		conn = s.UDPConn
	case rawSocket:
		conn = s.IPConn
	}
	if localIP(socket).Is4() {
		_ = ipv4.NewPacketConn(conn).SetControlMessage(ipv4.FlagDst, true)
	} else {
		_ = ipv6.NewPacketConn(conn).SetControlMessage(ipv6.FlagDst, true)
	}
}

// answerFrom reads a packet's destination from its control messages, and
// returns it with the control message that sends from there.
func answerFrom(control []byte) (netip.Addr, []byte) {
	var v4 ipv4.ControlMessage
	var v6 ipv6.ControlMessage
	var destination net.IP
	if v4.Parse(control) == nil && v4.Dst != nil {
		destination = v4.Dst
	} else if v6.Parse(control) == nil {
		destination = v6.Dst
	}
	ip, ok := netip.AddrFromSlice(destination)
	ip = ip.Unmap()
	switch {
	case !ok:
		return ip, nil
	case ip.Is4():
		return ip, (&ipv4.ControlMessage{Src: destination}).Marshal()
	default:
		return ip, (&ipv6.ControlMessage{Src: destination}).Marshal()
	}
}
