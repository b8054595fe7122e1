package transport

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"net"
	"net/netip"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"
	"unsafe"

	"github.com/ishidawataru/sctp"
	"golang.org/x/sys/unix"
)

// The library gives us the layouts of addresses and options. Its connections
// block threads and cannot be interrupted, so the sockets are our own, on Go's poller.

// KernelSCTP returns nil if the kernel has SCTP, and otherwise says why not and what to do.
func KernelSCTP() error { return probeKernel() }

var probeKernel = sync.OnceValue(func() error {
	fd, err := newKernelSocket(unix.AF_INET)
	if err == nil {
		return unix.Close(fd)
	}
	return err
})

// kernelSCTPLoaded does not load the module, as asking for a socket would.
func kernelSCTPLoaded() bool {
	_, err := os.Stat("/proc/net/sctp")
	return err == nil
}

func newKernelSocket(family int) (int, error) {
	fd, err := unix.Socket(family, unix.SOCK_STREAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, unix.IPPROTO_SCTP)
	switch {
	case errors.Is(err, unix.EPROTONOSUPPORT), errors.Is(err, unix.ESOCKTNOSUPPORT):
		return -1, noKernelSCTP("this kernel has no SCTP (try `modprobe sctp` on the host)")
	case errors.Is(err, os.ErrPermission):
		return -1, noKernelSCTP("a security policy forbids SCTP sockets")
	}
	return fd, os.NewSyscallError("socket", err)
}

// openKernel returns a tuned and bound socket, on which start has been run.
func openKernel(local []netip.Addr, port uint16, ipv6 bool, options Options, start func(fd int) error) (*os.File, error) {
	family := unix.AF_INET
	if ipv6 || slices.ContainsFunc(local, netip.Addr.Is6) {
		family = unix.AF_INET6
	}
	fd, err := newKernelSocket(family)
	if err != nil {
		return nil, err
	}
	err = tune(fd, options)
	if err == nil {
		err = os.NewSyscallError("bind", setAddresses(fd, sctp.SCTP_SOCKOPT_BINDX_ADD, local, port))
	}
	if err == nil {
		err = start(fd)
	}
	if err != nil {
		_ = unix.Close(fd)
		return nil, err
	}
	return os.NewFile(uintptr(fd), "sctp"), nil
}

// setAddresses binds or connects to several addresses at once.
func setAddresses(fd, option int, ips []netip.Addr, port uint16) error {
	list := sctp.SCTPAddr{Port: int(port)}
	for _, ip := range ips {
		list.IPAddrs = append(list.IPAddrs, *ipAddr(ip))
	}
	return unix.SetsockoptString(fd, sctp.SOL_SCTP, option, string(list.ToRawSockAddrBuf()))
}

// The layouts of linux/sctp.h that the library lacks. A field left at 0 keeps its value.
type (
	rtoInfo struct {
		Association       int32
		Initial, Max, Min uint32
	}
	associationInfo struct {
		Association                         int32
		MaxRetransmits, Destinations        uint16
		PeerWindow, LocalWindow, CookieLife uint32
	}
	pathParams struct {
		Association           int32
		Address               [128]byte
		Heartbeat             uint32
		MaxRetransmits        uint16
		MTU, SackDelay, Flags uint32
		_                     [2]byte
	}
)

func setOption[T any](fd, option int, name string, value T) error {
	b, err := binary.Append(nil, binary.NativeEndian, value)
	if err == nil {
		err = unix.SetsockoptString(fd, sctp.SOL_SCTP, option, string(b))
	}
	if err != nil {
		return fmt.Errorf("%w: the kernel refuses the %s: %w", ErrOption, name, err)
	}
	return nil
}

func getOption[T any](fd, option int) (value T, err error) {
	b := make([]byte, binary.Size(value))
	length := uint32(len(b))
	_, _, errno := unix.Syscall6(unix.SYS_GETSOCKOPT, uintptr(fd), sctp.SOL_SCTP, uintptr(option),
		uintptr(unsafe.Pointer(&b[0])), uintptr(unsafe.Pointer(&length)), 0)
	if errno != 0 {
		return value, errno
	}
	_, err = binary.Decode(b, binary.NativeEndian, &value)
	return value, err
}

// tune sets a socket's options. Accepted sockets inherit them.
func tune(fd int, options Options) error {
	const enableHeartbeat = 1
	system, err := getOption[rtoInfo](fd, sctp.SCTP_RTOINFO)
	if err != nil {
		return os.NewSyscallError("getsockopt", err)
	}
	duration := func(ms uint32) time.Duration { return time.Duration(ms) * time.Millisecond }
	ms := func(d time.Duration) uint32 { return uint32(d.Milliseconds()) }
	t := options.Timers.withRTO(duration(system.Initial), duration(system.Min), duration(system.Max))
	path := pathParams{Heartbeat: ms(t.Heartbeat), MaxRetransmits: uint16(t.PathMaxRetransmits)}
	if t.Heartbeat != 0 {
		path.Flags = enableHeartbeat
	}
	return errors.Join(
		unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_REUSEADDR, 1),
		setOption(fd, sctp.SCTP_NODELAY, "NODELAY option", int32(1)),
		setOption(fd, sctp.SCTP_EVENTS, "events", sctp.EventSubscribe{DataIO: 1, Association: 1}),
		setOption(fd, sctp.SCTP_INITMSG, "stream counts", sctp.InitMsg{
			NumOstreams:    uint16(options.outStreams()),
			MaxInstreams:   uint16(options.inStreams()),
			MaxAttempts:    uint16(t.MaxInitRetransmits),
			MaxInitTimeout: uint16(min(ms(t.RTOMax), math.MaxUint16)),
		}),
		setOption(fd, sctp.SCTP_RTOINFO, "RTO", rtoInfo{Initial: ms(t.RTOInitial), Max: ms(t.RTOMax), Min: ms(t.RTOMin)}),
		setOption(fd, sctp.SCTP_ASSOCINFO, "retransmission limit", associationInfo{MaxRetransmits: uint16(t.MaxRetransmits)}),
		setOption(fd, sctp.SCTP_PEER_ADDR_PARAMS, "heartbeat or path limit", path),
	)
}

func dialKernel(ctx context.Context, to Address, options Options) (Conn, error) {
	local, remote, err := ends(ctx, options.Local, to)
	if err != nil {
		return nil, err
	}
	if options.Local.Host == "" && !slices.ContainsFunc(remote, notLoopback) {
		// Bound to every address, the socket would offer the peer them all.
		local = loopbacksFor(remote)
	}
	file, err := openKernel(local, options.Local.Port, slices.ContainsFunc(remote, netip.Addr.Is6), options, func(fd int) error {
		if err := setAddresses(fd, sctp.SCTP_SOCKOPT_CONNECTX, remote, to.Port); !errors.Is(err, unix.EINPROGRESS) {
			return os.NewSyscallError("connect", err)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	stop := context.AfterFunc(ctx, func() { _ = file.Close() })
	err = awaitEstablished(file)
	if !stop() {
		err = ctx.Err()
	}
	if err != nil {
		_ = file.Close()
		return nil, err
	}
	return newKernelConn(file, netip.AddrPortFrom(remote[0], to.Port), options.Local.Port != 0)
}

func notLoopback(ip netip.Addr) bool { return !ip.IsLoopback() }

// loopbacksFor returns the loopback address of each IP version among remote.
func loopbacksFor(remote []netip.Addr) (local []netip.Addr) {
	if slices.ContainsFunc(remote, netip.Addr.Is4) {
		local = append(local, netip.MustParseAddr(loopback))
	}
	if slices.ContainsFunc(remote, netip.Addr.Is6) {
		local = append(local, netip.IPv6Loopback())
	}
	return local
}

func awaitEstablished(file *os.File) error {
	raw, err := file.SyscallConn()
	if err != nil {
		return err
	}
	var failure error
	err = raw.Write(func(fd uintptr) bool {
		// A socket is ready for nothing until its handshake has ended, well or badly.
		if !pollsReady(fd) {
			return false
		}
		if errno, _ := unix.GetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_ERROR); errno != 0 {
			failure = os.NewSyscallError("connect", unix.Errno(errno))
		}
		return true
	})
	return errors.Join(err, failure)
}

func pollsReady(fd uintptr) bool {
	for {
		n, err := unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN | unix.POLLOUT}}, 0)
		if !errors.Is(err, unix.EINTR) {
			return n > 0
		}
	}
}

// localEnd returns a socket's primary address.
func localEnd(file *os.File) (local netip.AddrPort) {
	_ = control(file, func(fd int) error {
		address, err := unix.Getsockname(fd)
		local = fromSockaddr(address)
		return err
	})
	return local
}

type kernelListener struct {
	bound
	file   *os.File
	closed atomic.Bool
}

func listenKernel(at Address, options Options) (Listener, error) {
	ips, err := at.lookup(context.Background())
	if err != nil {
		return nil, err
	}
	file, err := openKernel(ips, at.Port, false, options, func(fd int) error {
		err := os.NewSyscallError("listen", unix.Listen(fd, backlog))
		if errors.Is(err, unix.ENOSYS) {
			return fmt.Errorf("%w: the kernel cannot sign SCTP cookies (try `modprobe hmac`): %w", ErrUnavailable, err)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	return &kernelListener{bound: bound{at.boundAt(ips, localEnd(file).Port())}, file: file}, nil
}

func (l *kernelListener) Accept() (Conn, error) {
	var fd int
	var peer unix.Sockaddr
	var failure error
	raw, err := l.file.SyscallConn()
	if err == nil {
		err = raw.Read(func(listening uintptr) bool {
			for {
				fd, peer, failure = unix.Accept4(int(listening), unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC)
				if !errors.Is(failure, unix.EINTR) && !errors.Is(failure, unix.ECONNABORTED) {
					return !errors.Is(failure, unix.EAGAIN)
				}
			}
		})
	}
	if err != nil && l.closed.Load() {
		return nil, net.ErrClosed
	}
	if err := errors.Join(err, os.NewSyscallError("accept", failure)); err != nil {
		return nil, err
	}
	return newKernelConn(os.NewFile(uintptr(fd), "sctp"), fromSockaddr(peer), false)
}

func (l *kernelListener) Close() error {
	if l.closed.Swap(true) {
		return nil
	}
	return l.file.Close()
}
