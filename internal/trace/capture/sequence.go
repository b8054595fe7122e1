package capture

import (
	"bytes"
	"encoding/binary"
	"slices"
	"time"

	"github.com/cespare/xxhash/v2"
)

// sequences follows the sequence numbers of SCTP, M2PA and MTP2. Its zero value is ready.
type sequences struct {
	paths map[path]*Direction
	// associations finds a direction by its ports and tag, for the other paths of a multihomed host.
	associations map[uint64]*Direction
	// latest has the direction that each pair of sockets last carried, which the SACKs that come back are about.
	latest map[flow]*Direction
	// initial has the first TSN that an INIT or INIT ACK has announced.
	initial map[flow]uint32
	mtp2    map[mtp2Link][]*mtp2Direction
	// mtp2Count counts the directions in mtp2.
	mtp2Count int
}

type path struct {
	flow
	tag uint32
}

// sctpDirection returns the direction of a DATA chunk. association is the packet's ports and verification tag.
func (s *sequences) sctpDirection(at *Record, association, chunk []byte) *Direction {
	const unordered, smallTSN = 1 << 2, 1 << 20
	// Most chunks take the path of their direction's first, and this key is the quicker to hash.
	if d := s.associations[be.Uint64(association)]; d != nil && d.Src == at.Src && d.Dst == at.Dst {
		return d
	}
	p := path{flow{at.Src, at.Dst}, be.Uint32(association[4:])}
	if d := s.paths[p]; d != nil {
		return d
	}
	if s.paths == nil || len(s.paths) == maxDirections {
		s.paths, s.associations, s.latest = map[path]*Direction{}, map[uint64]*Direction{}, map[flow]*Direction{}
	}
	// Made-up captures give many associations one tag, and count their TSNs from 0 or 1.
	tsn, d := be.Uint32(chunk[4:]), s.associations[be.Uint64(association)]
	if d == nil || d.Src == at.Dst || tsn-d.next+maxHashes > 2*maxHashes || tsn < smallTSN && !d.holds(tsn, chunkHash(chunk)) {
		first, announced := s.initial[p.flow]
		if !announced || tsn-first > maxHashes {
			first, announced = tsn, false
		}
		d = newDirection("SCTP", at, first)
		d.FromStart = announced && first == tsn || !announced && chunk[1]&unordered == 0 && be.Uint16(chunk[10:]) == 0
		s.associations[be.Uint64(association)] = d
	}
	s.paths[p], s.latest[p.flow] = d, d
	return d
}

func (d *Direction) holds(number, hash uint32) bool { return *d.slot(number) == hash }

func chunkHash(chunk []byte) uint32 { return contentHash(xxhash.Sum64(chunk[4:])) }

// sctpInit reads an INIT or an INIT ACK (RFC 9260 3.3.2 and 3.3.3).
func (s *sequences) sctpInit(at *Record, chunk []byte) {
	if len(chunk) < 20 {
		return
	}
	if s.initial == nil || len(s.initial) == maxDirections {
		s.initial = map[flow]uint32{}
	}
	s.initial[flow{at.Src, at.Dst}] = be.Uint32(chunk[16:])
}

// sctpSACK reads the cumulative TSN ack (RFC 9260 3.3.4).
func (s *sequences) sctpSACK(at *Record, chunk []byte) {
	d := s.latest[flow{at.Dst, at.Src}]
	if d == nil || len(chunk) < 8 {
		return
	}
	// One that is far off is about an earlier or a later association.
	next := be.Uint32(chunk[4:]) + 1
	near := next-d.next+maxHashes <= 2*maxHashes
	if near && (!d.Acknowledged || int32(next-d.acknowledged) > 0) {
		d.Acknowledged, d.acknowledged = true, next
	}
}

// m2paData takes the FSN of a message with data (RFC 4165 2.2). It shows what was lost before a
// probe or a converter gave the messages SCTP headers of its own.
func (d *Direction) m2paData(fsn uint32, at *Record) {
	const mask, maxJump = 1<<24 - 1, 1 << 16
	missing, old := (fsn-d.m2pa.fsn-1)&mask, d.m2pa
	if missing >= mask-maxJump && old.known && d.Lost < old.lost {
		d.m2pa.lost = d.Lost // it has come late, and filled a gap
		return
	}
	if old.known && missing > 0 && missing < maxJump && d.Lost == old.lost {
		d.addGap(Gap{From: old.time, Until: at.Time, Frame: at.Number}, missing)
	}
	d.m2pa = m2paState{true, fsn, d.Lost, at.Time}
}

// m2paState is a direction's latest M2PA message with data, and how many frames had been lost by then.
type m2paState struct {
	known bool
	fsn   uint32
	lost  int
	time  time.Time
}

// mtp2Link is an interface, and what a pseudo-header says of the link and the direction.
type mtp2Link struct {
	device *device
	pseudo uint32
}

// mtp2Direction is one of the directions that share an mtp2Link. Only labels and numbers tell them apart.
type mtp2Direction struct {
	Direction
	// routes are the starts of its routing labels, and label is the first of those whole.
	routes [][3]byte
	label  []byte
	// resent says that its latest unit was a retransmission.
	resent bool
}

// mtp2Unit takes a message signal unit, and sets the record's Direction and Retransmission. Both methods of error
// correction send a unit again with its first FSN, and less than a full round of numbers later (Q.703 5 and 6).
func (s *sequences) mtp2Unit(at *Record, link mtp2Link, header, msu []byte, extended bool) {
	const shortestMSU = 5
	if len(msu) < shortestMSU {
		return
	}
	fsn, mask := uint32(header[1]), uint32(0x7f)
	if extended {
		fsn, mask = uint32(binary.LittleEndian.Uint16(header[2:])), 0xfff
	}
	fsn &= mask
	d, hash := s.mtp2Direction(at, link, fsn, mask, msu[1:]), contentHash(xxhash.Sum64(msu))
	at.Direction = &d.Direction
	ahead := (fsn - d.next) & mask
	number := d.next + ahead
	earlier := number - mask - 1
	switch old := *d.slot(earlier); {
	case ahead == 0:
	case int32(earlier-d.first) < 0 && ahead > mask/2:
		// It was first sent before the capture began, or the probe missed it then.
		number = earlier
	case int32(earlier-d.first) < 0:
	case old == hash && (ahead > mask/4 || d.resent), old == hashMissing && ahead > mask/2, ahead == mask:
		number = earlier
	}
	at.Retransmission = d.receive(number, hash, at)
	d.resent = at.Retransmission
}

func (s *sequences) mtp2Direction(at *Record, link mtp2Link, fsn, mask uint32, label []byte) *mtp2Direction {
	const maxShared, maxRoutes = 64, 256
	route, all := [3]byte(label), s.mtp2[link]
	i := slices.IndexFunc(all, func(d *mtp2Direction) bool { return slices.Contains(d.routes, route) })
	if i >= 0 {
		return all[i]
	}
	i = slices.IndexFunc(all, func(d *mtp2Direction) bool { return d.next&mask == fsn && !opposite(d.label, label) })
	if i < 0 && len(all) < maxShared {
		if s.mtp2 == nil || s.mtp2Count == maxDirections {
			s.mtp2, s.mtp2Count, all = map[mtp2Link][]*mtp2Direction{}, 0, nil
		}
		s.mtp2Count++
		all = append(all, &mtp2Direction{Direction: *newDirection("MTP2", at, fsn), label: bytes.Clone(label[:min(len(label), 6)])})
		s.mtp2[link] = all
	}
	if i < 0 {
		i = len(all) - 1
	}
	if d := all[i]; len(d.routes) < maxRoutes {
		d.routes = append(d.routes, route)
	}
	return all[i]
}

// opposite reports whether one label's origin is the other's destination, with point codes of any of the usual sizes.
func opposite(a, b []byte) bool {
	var x, y [8]byte
	copy(x[:], a)
	copy(y[:], b)
	for _, bits := range [...]int{14, 16, 24} {
		if (binary.LittleEndian.Uint64(x[:])>>bits^binary.LittleEndian.Uint64(y[:]))&(1<<bits-1) == 0 {
			return true
		}
	}
	return false
}
