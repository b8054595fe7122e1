//go:build !linux

package transport

import (
	"context"
	"runtime"
	"syscall"
)

// KernelSCTP returns nil if the kernel has SCTP, and otherwise says why not and what to do.
func KernelSCTP() error { return noKernelSCTP("kernel SCTP needs Linux, and this is " + runtime.GOOS) }

func kernelSCTPLoaded() bool { return false }

func dialKernel(context.Context, Address, Options) (Conn, error) { return nil, KernelSCTP() }

func listenKernel(Address, Options) (Listener, error) { return nil, KernelSCTP() }

// Only Linux tells a socket that is not connected of ICMP errors.

func enableICMPErrors(syscall.Conn) {}

func takeICMPErrors(syscall.Conn) []icmpError { return nil }
