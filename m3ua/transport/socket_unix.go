//go:build unix

package transport

import (
	"errors"
	"slices"
	"syscall"
)

// reuseAddress lets a fixed local port be bound while its last connection is in TIME_WAIT.
func reuseAddress(_, _ string, raw syscall.RawConn) error {
	var err error
	set := func(fd uintptr) { err = syscall.SetsockoptInt(int(fd), syscall.SOL_SOCKET, syscall.SO_REUSEADDR, 1) }
	if controlErr := raw.Control(set); controlErr != nil {
		return controlErr
	}
	return err
}

// unreachable reports whether an error is the ICMP message that nothing serves the port or protocol.
func unreachable(err error) bool {
	return errors.Is(err, syscall.ECONNREFUSED) || errors.Is(err, syscall.ENOPROTOOPT)
}

// transientICMP reports whether an error is an ICMP message about a fault that may mend.
func transientICMP(err error) bool {
	errno, ok := errors.AsType[syscall.Errno](err)
	return ok && slices.Contains([]syscall.Errno{
		syscall.EHOSTUNREACH, syscall.ENETUNREACH, syscall.EHOSTDOWN, syscall.EMSGSIZE, syscall.EACCES,
	}, errno)
}
