package socket

import (
	"encoding/binary"
	"net/netip"
	"unsafe"

	"golang.org/x/sys/unix"
)

// The batch calls of x/net allocate an address for each datagram. These hand
// the kernel's own address back to it.

const batchSize = 32

// mmsghdr is the kernel's struct of that name.
type mmsghdr struct {
	unix.Msghdr
	length uint32
}

// slot holds one query and its reply.
type slot struct {
	in, out unix.Iovec
	control [64]byte
	peer    [unix.SizeofSockaddrInet6]byte
	query   []byte
	// reply keeps the room that the longest so far needed.
	reply []byte
}

type batch struct {
	slots   [batchSize]slot
	in, out [batchSize]mmsghdr
	// received counts the queries in hand, and unsent holds the replies still to go.
	received int
	unsent   []mmsghdr
}

func (s *Server) serveUDP() {
	raw, err := s.udp.SyscallConn()
	if err != nil {
		return // closed already
	}
	if s.Addr().Addr().IsUnspecified() {
		_ = raw.Control(askForDestinations)
	}
	b := &batch{received: batchSize}
	for i := range b.slots {
		b.slots[i].query = make([]byte, s.service.MaxRequest)
	}
	receive, send := b.receive, b.send
	sendNow := func(fd uintptr) { b.send(fd) }
	for {
		b.prepare()
		if err := raw.Read(receive); err != nil {
			return
		}
		s.answerBatch(b)
		// Control takes no lock, so the workers send side by side while there is room.
		if raw.Control(sendNow) != nil || len(b.unsent) > 0 && raw.Write(send) != nil {
			return
		}
	}
}

// askForDestinations has each query come with the address that it was sent to.
// Its reply hands that back, so as to leave from the same address.
func askForDestinations(fd uintptr) {
	if unix.SetsockoptInt(int(fd), unix.IPPROTO_IPV6, unix.IPV6_RECVPKTINFO, 1) != nil {
		_ = unix.SetsockoptInt(int(fd), unix.IPPROTO_IP, unix.IP_PKTINFO, 1)
	}
}

// prepare readies the headers that the last read used.
func (b *batch) prepare() {
	for i := range b.received {
		slot, h := &b.slots[i], &b.in[i]
		slot.in.Base = &slot.query[0]
		slot.in.SetLen(len(slot.query))
		h.Msghdr = unix.Msghdr{Name: &slot.peer[0], Namelen: uint32(len(slot.peer)), Iov: &slot.in, Iovlen: 1, Control: &slot.control[0]}
		h.SetControllen(len(slot.control))
	}
}

func transfer(call, fd uintptr, headers []mmsghdr) (int, unix.Errno) {
	n, _, errno := unix.Syscall6(call, fd, uintptr(unsafe.Pointer(&headers[0])), uintptr(len(headers)), 0, 0, 0)
	if errno != 0 {
		return 0, errno
	}
	return int(n), 0
}

func (b *batch) receive(fd uintptr) (done bool) {
	var errno unix.Errno
	b.received, errno = transfer(unix.SYS_RECVMMSG, fd, b.in[:])
	return errno != unix.EAGAIN
}

func (b *batch) send(fd uintptr) (done bool) {
	for len(b.unsent) > 0 {
		n, errno := transfer(unix.SYS_SENDMMSG, fd, b.unsent)
		if errno == unix.EAGAIN {
			return false
		}
		if errno != 0 && errno != unix.EINTR {
			n = 1 // this client cannot be reached; the others still can
		}
		b.unsent = b.unsent[n:]
	}
	return true
}

func (s *Server) answerBatch(b *batch) {
	b.unsent = b.out[:0]
	for i := range b.received {
		slot, h := &b.slots[i], b.in[i]
		reply, port := s.exchange(slot.reply, slot.query[:h.length], slot.peerAddr(), nil)
		if reply == nil {
			continue
		}
		binary.BigEndian.PutUint16(slot.peer[2:], port)
		slot.reply, slot.out.Base = reply, &reply[0]
		slot.out.SetLen(len(reply))
		h.Iov, h.Flags = &slot.out, 0
		b.unsent = append(b.unsent, h)
	}
}

func (s *slot) peerAddr() netip.AddrPort {
	addr := netip.AddrFrom4([4]byte(s.peer[4:]))
	if binary.NativeEndian.Uint16(s.peer[:]) == unix.AF_INET6 {
		addr = netip.AddrFrom16([16]byte(s.peer[8:])).Unmap()
	}
	return netip.AddrPortFrom(addr, binary.BigEndian.Uint16(s.peer[2:]))
}
