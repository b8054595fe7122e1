package capture

import (
	"net/netip"
	"time"
)

// Segment is one of TCP, as it was captured.
type Segment struct {
	// Number is the frame's.
	Number                 int
	Time                   time.Time
	Src, Dst               netip.AddrPort
	Sequence, Acknowledged uint32
	SYN, FIN, RST          bool
	// Cut says that the capture lacks the end of the payload.
	Cut     bool
	Payload []byte
}

// WatchTCP lends take each segment that is in no stream of M3UA or SIP so far. One for which it returns true is not counted as skipped.
func (r *Reader) WatchTCP(take func(Segment) bool) { r.watchTCP = take }

// watched gives the watcher a segment, and reports whether it has taken it.
func (r *Reader) watched(header, payload []byte) bool {
	const tcpFIN, tcpRST = 0x01, 0x04
	flags := header[13]
	return r.watchTCP != nil && r.watchTCP(Segment{
		Number: r.at.Number, Time: r.at.Time, Src: r.at.Src, Dst: r.at.Dst, Sequence: be.Uint32(header[4:]), Acknowledged: be.Uint32(header[8:]),
		SYN: flags&tcpSYN != 0, FIN: flags&tcpFIN != 0, RST: flags&tcpRST != 0, Cut: r.packet.cut, Payload: payload,
	})
}
