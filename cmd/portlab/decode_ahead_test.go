package main

import (
	"errors"
	"strings"
	"testing"

	"github.com/portlab-ss7/portlab/testnet"
)

func TestDecodeAheadKeepsTheOrderAndStops(t *testing.T) {
	const lines = 5000
	full := errors.New("the disk is full")
	for last, want := range map[int]error{lines: nil, 300: full} {
		visited := 0
		in, o := strings.NewReader(strings.Repeat("01 00 10 00\n", lines)), testnet.DecodeOptions{Layer: "isup", Brief: true}
		totals, err := decodeAhead(in, o, func(d testnet.Decoded) error {
			visited++
			if d.Line != visited {
				t.Errorf("line %d came in place of %d", d.Line, visited)
			}
			if visited == last {
				return want
			}
			return nil
		})
		if visited != last || !errors.Is(err, want) || (totals.Messages == lines) != (want == nil) {
			t.Errorf("%d of %d visited, %d read, %v", visited, last, totals.Messages, err)
		}
	}
}
