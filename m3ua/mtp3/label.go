// Package mtp3 holds point codes, the routing label, and [Point]: the
// signalling point that ISUP and SCCP send through and that M3UA links attach to.
//
// Make a point with [NewPoint], bind its user parts (isup.NewEndpoint, sccp.NewNode,
// or [Point.Bind] for your own), and then open its links with m3ua.Open. It reaches
// only the destinations that those links declare.
//
// The first link starts the node. From then on, use the point and its user parts
// only in a turn, which [Point.Do] gives you:
//
//	point.Do(func() { err = point.Send(2, mtp3.ISUP, sls, data) })
//
// Callbacks and timers already run in a turn. They must not block, or call Do.
package mtp3

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/portlab-ss7/portlab/internal/suggest"
)

// Variant is a family of SS7 formats.
type Variant uint8

// The variants.
const (
	ITU  Variant = iota // 14-bit point codes
	ANSI                // 24-bit point codes
	// China and Japan are ITU with other point codes. Captures are read in them, but no node runs them.
	China // 24-bit point codes
	Japan // 16-bit point codes
)

// String returns "itu", "ansi", "china" or "japan".
func (v Variant) String() string {
	switch v {
	case ANSI:
		return "ansi"
	case China:
		return "china"
	case Japan:
		return "japan"
	}
	return "itu"
}

// MarshalText implements encoding.TextMarshaler.
func (v Variant) MarshalText() ([]byte, error) { return []byte(v.String()), nil }

// UnmarshalText reads "itu" or "ansi", which a node can run, in either case.
func (v *Variant) UnmarshalText(text []byte) error {
	switch strings.ToLower(string(text)) {
	case "itu":
		*v = ITU
	case "ansi":
		*v = ANSI
	default:
		return fmt.Errorf("unknown variant %q: use itu or ansi", text)
	}
	return nil
}

// MaxPointCode returns the variant's highest point code.
func (v Variant) MaxPointCode() PointCode {
	switch v {
	case ANSI, China:
		return 1<<24 - 1
	case Japan:
		return 1<<16 - 1
	}
	return 1<<14 - 1
}

// PointCode is the address of a signalling point.
type PointCode uint32

// ParsePointCode reads a decimal point code, or three parts joined by hyphens
// or dots: 3, 8 and 3 bits under ITU, and 8 bits each under ANSI.
func ParsePointCode(s string, v Variant) (PointCode, error) {
	widths := []int{3, 8, 3}
	if v == ANSI {
		widths = []int{8, 8, 8}
	}
	parts := strings.Split(strings.ReplaceAll(s, ".", "-"), "-")
	if len(parts) != len(widths) {
		n, err := strconv.ParseUint(s, 10, 32)
		if err != nil || PointCode(n) > v.MaxPointCode() {
			return 0, fmt.Errorf("point code %q is neither a number from 0 to %d nor three parts such as 1-2-3", s, v.MaxPointCode())
		}
		return PointCode(n), nil
	}
	var pc PointCode
	for i, part := range parts {
		n, err := strconv.ParseUint(part, 10, widths[i])
		if err != nil {
			return 0, fmt.Errorf("point code %q: part %d must be a number from 0 to %d under %s", s, i+1, 1<<widths[i]-1, v)
		}
		pc = pc<<widths[i] | PointCode(n)
	}
	return pc, nil
}

// String returns the point code in decimal.
func (pc PointCode) String() string { return strconv.FormatUint(uint64(pc), 10) }

// Service is the service indicator, which names the user part of a message.
type Service uint8

// The user parts that portlab speaks.
const (
	SCCP Service = 3
	ISUP Service = 5
)

// String returns the user part's name, or its number.
func (s Service) String() string {
	switch s {
	case SCCP:
		return "SCCP"
	case ISUP:
		return "ISUP"
	}
	return "service " + strconv.Itoa(int(s))
}

// Network is the network indicator.
type Network uint8

// The network indicators.
const (
	International Network = iota
	InternationalSpare
	National
	NationalSpare
)

var networkNames = []string{"international", "international-spare", "national", "national-spare"}

// Name returns the name that UnmarshalText reads.
func (n Network) Name() string { return networkNames[n&NationalSpare] }

// UnmarshalText reads "international", "international-spare", "national" or "national-spare", or their values, 0 to 3.
func (n *Network) UnmarshalText(text []byte) error {
	names := slices.Concat(networkNames, []string{"0", "1", "2", "3"})
	i, err := suggest.Index("network indicator", string(text), names)
	if err == nil {
		*n = Network(i % 4)
	}
	return err
}

// SLS is the signalling link selection. Messages with the same SLS stay in order.
type SLS uint8

// Label is the routing label with the service information octet.
type Label struct {
	OPC, DPC PointCode
	Service  Service
	Network  Network
	Priority uint8
	SLS      SLS
}

// Message is a user part's message with its label. Data is lent for the length
// of a call: whoever keeps it must copy it.
type Message struct {
	Label
	Data []byte
}
