package store

import (
	"fmt"
	"os"

	"golang.org/x/sys/unix"
)

// createUnnamed makes a file that is in no folder, if the file system can. Errors will call it label.
func createUnnamed(dir, label string) (*os.File, bool) {
	fd, err := unix.Open(dir, unix.O_TMPFILE|unix.O_RDWR|unix.O_CLOEXEC, 0o640)
	if err != nil {
		return nil, false
	}
	f := os.NewFile(uintptr(fd), label)
	if _, err := os.Stat(unnamedPath(f)); err != nil { // there is no /proc
		f.Close()
		return nil, false
	}
	return f, true
}

func unnamedPath(f *os.File) string { return fmt.Sprint("/proc/self/fd/", f.Fd()) }

func linkUnnamed(f *os.File, name string) error {
	return os.NewSyscallError("linkat", unix.Linkat(unix.AT_FDCWD, unnamedPath(f), unix.AT_FDCWD, name, unix.AT_SYMLINK_FOLLOW))
}
