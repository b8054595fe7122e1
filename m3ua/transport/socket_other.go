//go:build !unix

package transport

import (
	"errors"
	"syscall"
)

// reuseAddress does nothing: on Windows the option would let another program take the port.
func reuseAddress(_, _ string, _ syscall.RawConn) error { return nil }

// unreachable reports whether an error is the ICMP message that nothing serves the port.
func unreachable(err error) bool {
	const wsaeConnReset = syscall.Errno(10054)
	return errors.Is(err, wsaeConnReset)
}

// transientICMP reports whether an error is an ICMP message about a fault that may mend.
func transientICMP(err error) bool {
	const wsaeNetReset = syscall.Errno(10052)
	return errors.Is(err, wsaeNetReset)
}
