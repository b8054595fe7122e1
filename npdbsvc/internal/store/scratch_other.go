//go:build !linux

package store

import (
	"errors"
	"os"
)

// Only Linux makes files with no name.

func createUnnamed(string, string) (*os.File, bool) { return nil, false }
func unnamedPath(*os.File) string                   { return "" }
func linkUnnamed(*os.File, string) error            { return errors.ErrUnsupported }
