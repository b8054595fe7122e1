package testnet

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
)

// withStalls returns a pcap file's frames in their order from a start, as a busy machine might have timed them.
func withStalls(file []byte, start time.Time, chance *rand.Rand) []byte {
	const fileHeader, frameHeader = 24, 16
	le, at := binary.LittleEndian, start
	file = slices.Clone(file)
	for frame := file[fileHeader:]; len(frame) > 0; frame = frame[frameHeader+le.Uint32(frame[8:]):] {
		at = at.Add(time.Duration(chance.IntN(200)) * time.Microsecond)
		if chance.IntN(10) == 0 {
			at = at.Add(time.Duration(chance.IntN(60)) * time.Millisecond)
		}
		le.PutUint32(frame, uint32(at.Unix()))
		le.PutUint32(frame[4:], uint32(at.Nanosecond()/1000))
	}
	return file
}

func TestTwoStalledRunsOfALabShowNoOffset(t *testing.T) {
	run := func(number string) []byte {
		o := Options{Transport: "pipe", Wait: patience, Pcap: filepath.Join(t.TempDir(), "run.pcap")}
		testtool.Must(CallOnce(t.Context(), o, Dial{Number: number}, 0))
		return testtool.Must(os.ReadFile(o.Pcap))
	}
	first, second := run(ported), run(neverPorted)
	start := time.Unix(1_700_000_000, 0)
	for seed := range uint64(200) {
		chance := rand.New(rand.NewPCG(seed, 0))
		both := slices.Concat(withStalls(first, start, chance), withStalls(second, start.Add(2*time.Second), chance))
		r, err := Check(t.Context(), bytes.NewReader(both), CheckOptions{})
		testtool.Check(t, err)
		for _, d := range r.Quality.Directions {
			if d.Offset != 0 {
				t.Fatalf("seed %d: %s to %s is %v s off", seed, d.From, d.To, d.Offset)
			}
		}
	}
}
