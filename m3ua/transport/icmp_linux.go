package transport

import (
	"encoding/binary"
	"errors"
	"net/netip"
	"syscall"

	"golang.org/x/sys/unix"
)

// enableICMPErrors has Linux keep the ICMP errors of a socket that is not connected.
func enableICMPErrors(socket syscall.Conn) {
	_ = control(socket, func(fd int) error {
		// A socket of one IP version may refuse the other's option.
		_ = unix.SetsockoptInt(fd, unix.SOL_IP, unix.IP_RECVERR, 1)
		return unix.SetsockoptInt(fd, unix.SOL_IPV6, unix.IPV6_RECVERR, 1)
	})
}

// takeICMPErrors empties a socket's error queue, and returns the packets that found nothing listening.
func takeICMPErrors(socket syscall.Conn) (icmpErrors []icmpError) {
	_ = control(socket, func(fd int) error {
		for {
			header, details := make([]byte, commonHeader), make([]byte, 2*controlSize)
			n, detailsLength, _, to, err := unix.Recvmsg(fd, header, details, unix.MSG_ERRQUEUE|unix.MSG_DONTWAIT)
			if err != nil {
				return err
			}
			if n >= 8 && unreachable(icmpCause(details[:detailsLength])) {
				icmpErrors = append(icmpErrors, icmpError{fromSockaddr(to), header})
			}
		}
	})
	return icmpErrors
}

// unreachable reports whether an error is the ICMP message that nothing serves the port or protocol.
func unreachable(err error) bool {
	return errors.Is(err, syscall.ECONNREFUSED) || errors.Is(err, syscall.ENOPROTOOPT)
}

func icmpCause(details []byte) error {
	messages, _ := unix.ParseSocketControlMessage(details)
	for _, m := range messages {
		v4 := m.Header.Level == unix.SOL_IP && m.Header.Type == unix.IP_RECVERR
		v6 := m.Header.Level == unix.SOL_IPV6 && m.Header.Type == unix.IPV6_RECVERR
		if (v4 || v6) && len(m.Data) >= 4 {
			return syscall.Errno(binary.NativeEndian.Uint32(m.Data))
		}
	}
	return nil
}

func fromSockaddr(address unix.Sockaddr) netip.AddrPort {
	switch a := address.(type) {
	case *unix.SockaddrInet4:
		return netip.AddrPortFrom(netip.AddrFrom4(a.Addr), uint16(a.Port))
	case *unix.SockaddrInet6:
		return netip.AddrPortFrom(netip.AddrFrom16(a.Addr).Unmap(), uint16(a.Port))
	default:
		return netip.AddrPort{}
	}
}

// control runs f on a socket's descriptor, which stays open meanwhile.
func control(socket syscall.Conn, f func(fd int) error) error {
	raw, err := socket.SyscallConn()
	if err != nil {
		return err
	}
	if controlErr := raw.Control(func(fd uintptr) { err = f(int(fd)) }); controlErr != nil {
		return controlErr
	}
	return err
}
