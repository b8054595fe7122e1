//go:build !linux

package testtool

import "errors"

const canLimitMemory = false

func limitMemory(uint64) error { return errors.ErrUnsupported }

func peakMemory() int64 { return 0 }
