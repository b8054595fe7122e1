package testtool

import "syscall"

const canLimitMemory = true

// limitMemory limits writable memory. A limit on the address space would count what Go only reserves.
func limitMemory(size uint64) error {
	return syscall.Setrlimit(syscall.RLIMIT_DATA, &syscall.Rlimit{Cur: size, Max: size})
}

func peakMemory() int64 {
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage) // it fails only for a wrong argument
	return usage.Maxrss << 10
}
