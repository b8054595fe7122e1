//go:build !unix

package transport

import (
	"syscall"
)

// reuseAddress does nothing: on Windows the option would let another program take the port.
func reuseAddress(_, _ string, _ syscall.RawConn) error { return nil }
