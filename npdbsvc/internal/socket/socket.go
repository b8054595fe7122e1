// Package socket carries queries and answers over UDP and TCP, for ENUM and for the SIP dip.
package socket

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"time"
)

const (
	socketBuffer = 4 << 20
	maxDatagram  = 1<<16 - 1
	// errorPause keeps a lasting socket error, such as a lack of descriptors, from spinning a loop.
	errorPause = 10 * time.Millisecond
)

// Tap is shown each message, without any length prefix. It must not keep the message.
type Tap func(from, to netip.AddrPort, tcp bool, message []byte)

// Filter stands between an end and the wire. It may keep the message. It gives pass whatever is to go on, now or later.
type Filter func(message []byte, sent bool, pass func([]byte))

// Protocol is what the sockets need to know of the messages that they carry.
type Protocol struct {
	// Name and Example, an address, are for errors.
	Name, Example string
	// Split finds the messages in a TCP stream. If it is nil, each follows its length in two octets (RFC 1035 4.2.2).
	Split bufio.SplitFunc
}

// Address checks host:port, and puts loopback for an empty host.
func (p Protocol) Address(address string) (string, error) {
	host, port, err := net.SplitHostPort(address)
	if err == nil {
		_, err = net.LookupPort("udp", port)
	}
	if err != nil {
		return "", fmt.Errorf("%s address %q is not host:port, such as %s", p.Name, address, p.Example)
	}
	if host == "" {
		host = "127.0.0.1"
	}
	return net.JoinHostPort(host, port), nil
}

// scanner reads a stream's messages, and stops at one of more than limit octets.
func (p Protocol) scanner(r io.Reader, limit int) *bufio.Scanner {
	const prefix = 2
	in := bufio.NewScanner(r)
	in.Buffer(nil, prefix+limit)
	if p.Split != nil {
		in.Split(p.Split)
		return in
	}
	in.Split(func(b []byte, _ bool) (int, []byte, error) {
		if len(b) < prefix {
			return 0, nil, nil
		}
		end := prefix + int(binary.BigEndian.Uint16(b))
		switch {
		case end > prefix+limit:
			return 0, nil, bufio.ErrTooLong
		case end > len(b):
			return 0, nil, nil
		}
		return end, b[prefix:end], nil
	})
	return in
}

// appendFramed appends a message as it goes over TCP.
func (p Protocol) appendFramed(b, message []byte) []byte {
	if p.Split == nil {
		b = binary.BigEndian.AppendUint16(b, uint16(len(message)))
	}
	return append(b, message...)
}

func addrPort(a net.Addr) netip.AddrPort {
	return unmap(a.(interface{ AddrPort() netip.AddrPort }).AddrPort())
}

func unmap(a netip.AddrPort) netip.AddrPort { return netip.AddrPortFrom(a.Addr().Unmap(), a.Port()) }

// closed reports whether a socket's error is final, and pauses if it is not.
func closed(err error) bool {
	if errors.Is(err, net.ErrClosed) {
		return true
	}
	time.Sleep(errorPause)
	return false
}
