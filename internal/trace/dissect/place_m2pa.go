package dissect

import (
	"fmt"

	"github.com/portlab-ss7/portlab/internal/linkset"
	"github.com/portlab-ss7/portlab/internal/scalar"
	"github.com/portlab-ss7/portlab/m2pa"
)

// The places of fields in M2PA and in MTP3's own messages.

func sequenceNumber(place func(*m2pa.Message) *linkset.FSN) option {
	return writes(PartM2PA, into(parseBits[linkset.FSN](24), func(d *Draft) *linkset.FSN { return place(&d.M2PA) }))
}

func inManagement[T any](parse func(string) (T, error), place func(*linkset.Management) *T) option {
	return writes(PartManagement, into(parse, func(d *Draft) *T { return place(&d.Management) }))
}

func managementNumber(g *linkset.Management) *uint32 { return &g.Number }

// parseBits returns a reader of numbers that are so many bits wide.
func parseBits[T scalar.Unsigned](width int) func(string) (T, error) {
	return func(text string) (T, error) {
		n, err := scalar.Uint[uint32](text)
		if err != nil || n>>width != 0 {
			return 0, fmt.Errorf("%q is not a number from 0 to %d", text, 1<<width-1)
		}
		return T(n), nil
	}
}

func parseTestPattern(text string) ([]byte, error) {
	const longest = 15
	pattern, err := scalar.Hex(text)
	if err == nil && len(pattern) > longest {
		err = fmt.Errorf("a test pattern has at most %d octets", longest)
	}
	return pattern, err
}
