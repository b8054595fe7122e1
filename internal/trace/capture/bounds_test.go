package capture

import (
	"io"
	"path/filepath"
	"slices"
	"testing"

	"github.com/portlab-ss7/portlab/internal/testtool"
)

func TestAnArchiveIsNotOpenedAgainForEachMember(t *testing.T) {
	allocations := func(members int) float64 {
		dir := folder(t, map[string][]byte{"ring.zip": zipped(slices.Repeat([][]byte{timed(1)}, members)...)})
		return testing.AllocsPerRun(1, func() {
			files := testtool.Must(Open(filepath.Join(dir, "ring.zip")))
			testtool.Must(io.Copy(io.Discard, files))
			testtool.Check(t, files.Close())
			if len(files.zips) > 0 {
				t.Error("the archive is still open")
			}
		})
	}
	if few, many := allocations(20), allocations(200); many > 15*few {
		t.Errorf("%v allocations for 20 members, and %v for 200", few, many)
	}
}

func TestMTP2DirectionsAreBounded(t *testing.T) {
	const shared = 32
	var s sequences
	for i := range 2 * maxDirections {
		n := byte(i % shared)
		s.mtp2Unit(new(Record), mtp2Link{pseudo: uint32(i / shared)}, []byte{0, 2 * n, 5}, []byte{0x85, n, 1, 0, 0}, false)
	}
	kept := 0
	for _, directions := range s.mtp2 {
		kept += len(directions)
	}
	if kept == 0 || kept > maxDirections {
		t.Errorf("%d directions are kept", kept)
	}
}
