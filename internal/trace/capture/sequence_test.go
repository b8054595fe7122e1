package capture

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/portlab-ss7/portlab/internal/testtool"
)

// numbering words which frames are repeats, and what each direction has lost.
func numbering(t *testing.T, file []byte) string {
	r, err := NewReader(bytes.NewReader(file))
	testtool.Check(t, err)
	var words []string
	var directions []*Direction
	for record, err := r.Next(); err == nil; record, err = r.Next() {
		if record.Retransmission {
			words = append(words, fmt.Sprint("repeat@", record.Number))
		}
		if !slices.Contains(directions, record.Direction) {
			directions = append(directions, record.Direction)
		}
	}
	for _, d := range directions {
		words = append(words, fmt.Sprint(d.Protocol, ":", d.Lost+d.Unseen()))
		for _, g := range d.Gaps {
			words = append(words, fmt.Sprint("gap@", g.Frame))
		}
		if d.Unnumbered {
			words = append(words, "unnumbered")
		}
	}
	return strings.Join(words, " ")
}

func TestSequenceNumbersShowLossAndRepeats(t *testing.T) {
	msu, m3ua := release(1)
	_, other := release(2)
	tsns := func(numbers ...int) (packets [][]byte) {
		for _, n := range numbers {
			packets = append(packets, overSCTP(whole(n, m3ua)))
		}
		return packets
	}
	sack := overSCTP(join(hex("0300 0010"), u32(7), hex("0000ffff 00000000")))
	sack = join(sack[:12], sack[16:20], sack[12:16], sack[22:24], sack[20:22], sack[24:])
	initiation := overSCTP(join(hex("0100 0014 00000009 0000ffff 00020002"), u32(4)))
	m2pa := func(tsn, fsn int) []byte {
		return overSCTP(chunk(3, tsn, 5, join(hex("01000b01"), u32(17+len(msu)), u32(0), u32(fsn), hex("00"), msu)))
	}
	units := func(label string, fsns ...int) (frames [][]byte) {
		for _, fsn := range fsns {
			frames = append(frames, join([]byte{0, byte(fsn), 9}, hex("85"+label), []byte{byte(fsn), 0, 0x10, 0}))
		}
		return frames
	}
	const there, back = "02400010", "01800010"
	var rounds []int
	for i := range 300 {
		rounds = append(rounds, i%128)
	}
	for want, file := range map[string][]byte{
		"SCTP:0":                            pcap(linkRaw, tsns(0xffffffff, 0, 1)...),
		"repeat@4 SCTP:2 gap@3":             pcap(linkRaw, tsns(4, 5, 8, 5)...),
		"repeat@4 SCTP:0 gap@2":             pcap(linkRaw, tsns(4, 6, 5, 5)...),
		"SCTP:2":                            pcap(linkRaw, append(tsns(4, 5), sack)...),
		"SCTP:1 gap@2":                      pcap(linkRaw, initiation, tsns(5)[0]),
		"SCTP:0 unnumbered":                 pcap(linkRaw, tsns(0)[0], overSCTP(whole(0, other))),
		"SCTP:3 gap@2":                      pcap(linkRaw, m2pa(1, 10), m2pa(2, 14), m2pa(3, 15)),
		"TCP:1 gap@2":                       pcap(linkRaw, tcp(0, m3ua), tcp(2*len(m3ua), m3ua)),
		"MTP2:0":                            pcap(linkMTP2, units(there, rounds...)...),
		"MTP2:1 gap@3":                      pcap(linkMTP2, units(there, 126, 127, 1)...),
		"repeat@3 repeat@4 repeat@6 MTP2:0": pcap(linkMTP2, units(there, 1, 2, 1, 2, 3, 3)...),
		"repeat@4 MTP2:0 MTP2:0":            pcap(linkMTP2, slices.Concat(units(there, 5), units(back, 6), units(there, 6), units(back, 6))...),
	} {
		if got := numbering(t, file); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
