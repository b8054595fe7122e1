//go:build unix

package transport

import (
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
