package transport

import (
	"encoding/binary"
	"errors"
	"io"
	"net"
	"net/netip"
	"os"
	"sync/atomic"
	"syscall"
	"time"
	"unsafe"

	"github.com/ishidawataru/sctp"
	"golang.org/x/sys/unix"
)

// sendBatch is how many messages go in one system call.
const sendBatch = 64

var errLost = errors.New("the association was lost: the peer aborted it or stopped answering")

// streamInfo is the control message that goes with each message. Its fields
// need no padding between them on any architecture.
type streamInfo struct {
	header unix.Cmsghdr
	info   sctp.SndRcvInfo
}

// multiHeader is struct mmsghdr.
type multiHeader struct {
	header unix.Msghdr
	_      uint32
}

// slot is what a message header points to.
type slot struct {
	vector  unix.Iovec
	control streamInfo
}

func (s *slot) attach(header *unix.Msghdr, data []byte) {
	s.vector.Base = &data[0]
	s.vector.SetLen(len(data))
	header.Iov, header.Control = &s.vector, (*byte)(unsafe.Pointer(&s.control))
	header.SetIovlen(1)
	header.SetControllen(int(unsafe.Sizeof(s.control)))
}

type kernelConn struct {
	addresses
	file      *os.File
	raw       syscall.RawConn
	streams   int
	fixedPort bool
	closed    atomic.Bool
	in        kernelReader
	out       kernelWriter
}

// kernelReader and kernelWriter keep the arguments and results of a system
// call, and the function that makes it, so that a call allocates nothing.
type kernelReader struct {
	call   func(fd uintptr) bool
	header unix.Msghdr
	slot   slot
	buffer []byte
	length int
	errno  syscall.Errno
}

type kernelWriter struct {
	call    func(fd uintptr) bool
	headers [sendBatch]multiHeader
	slots   [sendBatch]slot
	unsent  []multiHeader
	errno   syscall.Errno
}

func newKernelConn(file *os.File, peer netip.AddrPort, fixedPort bool) (Conn, error) {
	raw, err := file.SyscallConn()
	if err != nil {
		_ = file.Close()
		return nil, err
	}
	c := &kernelConn{file: file, raw: raw, fixedPort: fixedPort}
	c.addresses = addresses{netAddr{SCTP, localEnd(file).String()}, netAddr{SCTP, peer.String()}}
	c.in.call, c.out.call = c.in.receive, c.out.send
	c.in.buffer = make([]byte, MaxMessage+1)
	status, _ := c.status() // if the association has ended already, Read will say how
	c.streams = max(1, int(status.Ostreams))
	for i := range c.out.slots {
		control := &c.out.slots[i].control
		control.header = unix.Cmsghdr{Level: sctp.SOL_SCTP, Type: sctp.SCTP_CMSG_SNDRCV}
		control.header.SetLen(int(unsafe.Sizeof(*control)))
	}
	return c, nil
}

func (c *kernelConn) status() (status sctp.Status, err error) {
	err = control(c.file, func(fd int) (err error) {
		status, err = getOption[sctp.Status](fd, sctp.SCTP_STATUS)
		return err
	})
	return status, err
}

func (r *kernelReader) receive(fd uintptr) bool {
	for {
		n, _, errno := unix.Syscall(unix.SYS_RECVMSG, fd, uintptr(unsafe.Pointer(&r.header)), 0)
		if errno != unix.EINTR {
			r.length, r.errno = int(n), errno
			return errno != unix.EAGAIN
		}
	}
}

// Read joins the pieces in which the kernel may deliver a long message.
func (c *kernelConn) Read() (Message, error) {
	in := &c.in
	for size := 0; size <= MaxMessage; {
		in.slot.attach(&in.header, in.buffer[size:])
		err := c.raw.Read(in.call)
		if err := c.failure(err, in.errno); err != nil {
			return Message{}, err
		}
		if in.length == 0 {
			return Message{}, io.EOF
		}
		if in.header.Flags&sctp.MSG_NOTIFICATION != 0 {
			if err := associationChange(in.buffer[size : size+in.length]); err != nil {
				return Message{}, err
			}
			continue
		}
		size += in.length
		if size <= MaxMessage && in.header.Flags&unix.MSG_EOR != 0 {
			return Message{Stream(in.slot.control.info.Stream), in.buffer[:size:size]}, nil
		}
	}
	return Message{}, errTooLong
}

// associationChange returns an error if a notification says that the association is over.
func associationChange(notification []byte) error {
	const stateAt = 8
	if len(notification) < stateAt+2 || binary.NativeEndian.Uint16(notification) != uint16(sctp.SCTP_ASSOC_CHANGE) {
		return nil
	}
	switch sctp.SCTPState(binary.NativeEndian.Uint16(notification[stateAt:])) {
	case sctp.SCTP_COMM_UP:
		return nil
	case sctp.SCTP_RESTART:
		return ErrRestarted
	case sctp.SCTP_SHUTDOWN_COMP:
		return io.EOF
	default:
		return errLost
	}
}

// failure returns the error of a system call made through the poller.
func (c *kernelConn) failure(poller error, errno syscall.Errno) error {
	switch {
	case poller == nil && errno == 0:
		return nil
	case c.closed.Load():
		return net.ErrClosed
	case poller != nil:
		return poller
	default:
		return errno
	}
}

func (w *kernelWriter) send(fd uintptr) bool {
	for w.errno = 0; len(w.unsent) > 0; {
		n, _, errno := unix.Syscall6(unix.SYS_SENDMMSG, fd,
			uintptr(unsafe.Pointer(&w.unsent[0])), uintptr(len(w.unsent)), unix.MSG_NOSIGNAL, 0, 0)
		if errno == 0 {
			w.unsent = w.unsent[n:]
		} else if errno != unix.EINTR {
			w.errno = errno
			return errno != unix.EAGAIN
		}
	}
	return true
}

func (c *kernelConn) Write(batch []Message) error {
	if err := checkBatch(batch, c.streams); err != nil {
		return err
	}
	out := &c.out
	for len(batch) > 0 {
		n := min(len(batch), sendBatch)
		for i, m := range batch[:n] {
			out.slots[i].attach(&out.headers[i].header, m.Data)
			out.slots[i].control.info.Stream = uint16(m.Stream)
			// The kernel copies the identifier to the wire as it lies in memory.
			out.slots[i].control.info.PPID = binary.NativeEndian.Uint32([]byte{0, 0, 0, m.ppid()})
		}
		out.unsent, batch = out.headers[:n], batch[n:]
		err := c.raw.Write(out.call)
		if err := c.failure(err, out.errno); err != nil {
			return err
		}
	}
	return nil
}

func (c *kernelConn) Streams() int { return c.streams }

// Close leaves the shutdown to the kernel, unless the association is in the way of the next.
func (c *kernelConn) Close() error {
	if c.closed.Swap(true) {
		return nil
	}
	if c.fixedPort {
		c.finish()
	}
	return c.file.Close()
}

// finish sees the association out, by ABORT if need be. While the kernel has it,
// nothing can dial the same peer from the same port.
func (c *kernelConn) finish() {
	_ = c.file.SetDeadline(time.Unix(1, 0))
	_ = control(c.file, func(fd int) error { return unix.Shutdown(fd, unix.SHUT_WR) })
	for deadline := time.Now().Add(linger); time.Now().Before(deadline); time.Sleep(linger / 100) {
		if _, err := c.status(); err != nil {
			return
		}
	}
	_ = control(c.file, func(fd int) error {
		return unix.SetsockoptLinger(fd, unix.SOL_SOCKET, unix.SO_LINGER, &unix.Linger{Onoff: 1})
	})
}
