// Package filepos names the place of a fault in a user's file.
package filepos

import (
	"fmt"
	"strings"
)

// Pos is a place in a file. A Line of 0 stands for the whole file, or for a flag.
type Pos struct {
	File string
	Line int
}

func (p Pos) String() string {
	if p.Line == 0 {
		return p.File
	}
	return fmt.Sprintf("%s:%d", p.File, p.Line)
}

// Errorf returns an [Error] at p.
func (p Pos) Errorf(format string, args ...any) error {
	return &Error{p, fmt.Errorf(format, args...)}
}

// Error is a fault in a file.
type Error struct {
	Pos Pos
	Err error
}

// Error leaves out the middle of a message that quotes a huge value.
func (e *Error) Error() string {
	const longest, kept = 4096, 200
	text := e.Err.Error()
	if len(text) > longest {
		text = strings.ToValidUTF8(text[:kept]+"…"+text[len(text)-kept:], "")
	}
	return fmt.Sprintf("%s: %s", e.Pos, text)
}

func (e *Error) Unwrap() error { return e.Err }
