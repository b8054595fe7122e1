package hashing

import (
	"math/bits"

	"github.com/cespare/xxhash/v2"

	"github.com/portlab-ss7/portlab/internal/suggest"
	"github.com/portlab-ss7/portlab/number"
)

// Hash is a way to turn a number into an integer, whose remainder chooses a server.
type Hash uint8

// The hashes.
const (
	XXHash Hash = iota
	Mod
	MidSquare
	Fold
	Even
)

// groupBits is how many bits MidSquare keeps, and the size of Fold's groups.
const (
	groupBits = 16
	groupMask = 1<<groupBits - 1
)

var hashNames = []string{XXHash: "xxhash", Mod: "mod", MidSquare: "midsquare", Fold: "fold", Even: "even"}

// String returns the name that UnmarshalText reads.
func (h Hash) String() string { return hashNames[h] }

// MarshalText implements encoding.TextMarshaler.
func (h Hash) MarshalText() ([]byte, error) { return []byte(h.String()), nil }

// UnmarshalText reads xxhash, mod, midsquare, fold or even.
func (h *Hash) UnmarshalText(text []byte) error {
	i, err := suggest.Index("hash", string(text), hashNames)
	if err == nil {
		*h = Hash(i)
	}
	return err
}

// Suits reports whether the hash can choose among so many servers.
func (h Hash) Suits(servers int) bool { return h != Even || servers == 2 }

// Sum hashes a number as it is dialled at home.
func (h Hash) Sum(dn number.Digits) uint64 {
	switch h {
	case XXHash:
		var buffer [number.Max]byte
		text, _ := dn.AppendText(buffer[:0]) // it never fails
		return xxhash.Sum64(text)
	case MidSquare:
		return midSquare(value(dn))
	case Fold:
		return fold(value(dn))
	}
	return value(dn)
}

func value(dn number.Digits) (v uint64) {
	for i := range dn.Len() {
		v = v*10 + uint64(dn.At(i))
	}
	return v
}

// midSquare takes the square of an n-bit number as 2n bits long.
func midSquare(v uint64) uint64 {
	high, low := bits.Mul64(v, v)
	skip := max(bits.Len64(v)-groupBits/2, 0)
	return (low>>skip | high<<(64-skip)) & groupMask
}

func fold(v uint64) (sum uint64) {
	for ; v != 0; v >>= groupBits {
		sum += v & groupMask
	}
	return sum
}
