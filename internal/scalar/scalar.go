// Package scalar reads the numbers and octets that users write in files, with errors that say what is wanted.
package scalar

import (
	"encoding/hex"
	"fmt"
	"strconv"
	"strings"
)

// Unsigned is a type that [Uint] can read.
type Unsigned interface{ ~uint8 | ~uint16 | ~uint32 }

// Uint reads a decimal number that fits T.
func Uint[T Unsigned](text string) (T, error) {
	n, err := strconv.ParseUint(text, 10, 32)
	if err != nil || n > uint64(^T(0)) {
		return 0, fmt.Errorf("%q is not a whole number from 0 to %d", text, uint64(^T(0)))
	}
	return T(n), nil
}

// Hex reads octets in hex, which may have spaces between them.
func Hex(text string) ([]byte, error) {
	b, err := hex.DecodeString(strings.Join(strings.Fields(text), ""))
	if err != nil {
		return nil, fmt.Errorf("%q is not octets in hex, such as \"01 00 0c\"", text)
	}
	return b, nil
}
