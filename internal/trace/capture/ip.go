package capture

import (
	"bytes"
	"encoding/binary"
	"net/netip"
)

const (
	ipHopByHop    = 0
	ipRouting     = 43
	ipFragment    = 44
	ipDestination = 60

	portSCTPInUDP = 9899
)

func (r *Reader) ip(b []byte) {
	switch {
	case len(b) >= ipv4Header && b[0]>>4 == 4:
		r.ipv4(b)
	case len(b) >= ipv6Header && b[0]>>4 == 6:
		r.ipv6(b)
	default:
		r.skip("damaged IP header")
	}
}

func (r *Reader) setHosts(src, dst []byte) {
	from, _ := netip.AddrFromSlice(src)
	to, _ := netip.AddrFromSlice(dst)
	r.at.Src, r.at.Dst = netip.AddrPortFrom(from, 0), netip.AddrPortFrom(to, 0)
}

// setPorts reads the ports with which SCTP, TCP and UDP all start.
func (r *Reader) setPorts(b []byte) {
	r.at.Src = netip.AddrPortFrom(r.at.Src.Addr(), be.Uint16(b))
	r.at.Dst = netip.AddrPortFrom(r.at.Dst.Addr(), be.Uint16(b[2:]))
}

func (r *Reader) onPort(port uint16) bool { return r.at.Src.Port() == port || r.at.Dst.Port() == port }

func (r *Reader) ipv4(b []byte) {
	const moreFragments, offsetMask = 0x2000, 0x1fff
	header, total := 4*int(b[0]&0xf), int(be.Uint16(b[2:]))
	if total == 0 || total > len(b) { // segmentation offload leaves the length 0
		total = len(b)
	}
	if header < ipv4Header || header > total {
		r.skip("damaged IP header")
		return
	}
	r.setHosts(b[12:16], b[16:20])
	r.at.Script = scriptOf(b)
	protocol, fragment, payload := b[9], be.Uint16(b[6:]), b[header:total]
	if fragment&(moreFragments|offsetMask) != 0 {
		payload = r.ipFragment(protocol, uint32(be.Uint16(b[4:])), 8*(fragment&offsetMask), fragment&moreFragments != 0, payload)
	}
	if payload != nil {
		r.transport(protocol, payload)
	}
}

func (r *Reader) ipv6(b []byte) {
	const unit = 8 // of extension headers
	r.setHosts(b[8:24], b[24:40])
	next, length, b := b[6], int(be.Uint16(b[4:])), b[ipv6Header:]
	if length > 0 && length < len(b) {
		b = b[:length]
	}
	for b != nil {
		switch {
		case next != ipHopByHop && next != ipRouting && next != ipDestination && next != ipFragment:
			r.transport(next, b)
			return
		case next == ipFragment && len(b) >= unit:
			field := be.Uint16(b[2:])
			next, b = b[0], r.ipFragment(ipFragment, be.Uint32(b[4:]), field&^7, field&1 != 0, b[unit:])
		case len(b) >= unit && len(b) >= unit*(int(b[1])+1):
			next, b = b[0], b[unit*(int(b[1])+1):]
		default:
			r.skip("damaged IP header")
			return
		}
	}
}

// ipFragment returns the packet's payload once it is whole, and nil until then.
func (r *Reader) ipFragment(protocol byte, id uint32, offset uint16, more bool, b []byte) []byte {
	s := series{flow{r.at.Src, r.at.Dst}, id, protocol}
	return r.fragments.add(&piece{
		start: position{s, uint32(offset)}, end: position{s, uint32(offset) + uint32(len(b))},
		first: offset == 0, last: !more, data: b, frame: r.at.Number, time: r.at.Time,
	})
}

func (r *Reader) transport(protocol byte, b []byte) {
	switch protocol {
	case ipSCTP:
		r.sctp(b, "sctp")
	case ipUDP:
		r.udp(b)
	case ipTCP:
		r.streams.segment(b)
	case ipInIP, ipv6InIP:
		r.inside(etherIPv4, b, 0)
	case ipGRE:
		r.gre(b)
	case ipMPLS:
		r.mpls(b)
	default:
		r.skipNumbered(skipIP, int(protocol))
	}
}

func (r *Reader) udp(b []byte) {
	if len(b) < udpHeader {
		r.skip("damaged UDP header")
		return
	}
	r.setPorts(b)
	r.at.Transport = "udp"
	length, payload := int(be.Uint16(b[4:])), b[udpHeader:]
	if length >= udpHeader && length < len(b) {
		payload = b[udpHeader:length]
	}
	if r.udpTunnel(payload) {
		return
	}
	protocol := DNS
	switch {
	case r.onPort(portSCTPInUDP) || hasSCTPChecksum(payload):
		r.sctp(payload, "sctp+udp")
		return
	case startsLikeSIP(payload), length > len(b) && (r.onPort(PortSIP) || sipStart.Match(payload)): // its first line may be cut
		protocol = SIP
	case !r.onPort(portDNS) && !asksForNAPTR(payload):
		r.skipPort(skipUDP)
		return
	}
	if length > len(b) {
		r.damaged(protocol, "UDP: the length is %d, and the frame holds %d bytes", length, len(b))
		return
	}
	r.emit(protocol, payload)
}

func hasSCTPChecksum(b []byte) bool {
	return len(b) > sctpHeader && binary.LittleEndian.Uint32(b[8:]) == sctpChecksum(b)
}

func startsLikeSIP(b []byte) bool {
	line, _, _ := bytes.Cut(b, []byte("\r\n"))
	return bytes.HasPrefix(line, []byte("SIP/2.0 ")) || bytes.HasSuffix(line, []byte(" SIP/2.0"))
}

// asksForNAPTR recognises ENUM on a port other than DNS's own, by its one question.
func asksForNAPTR(b []byte) bool {
	const header, maxLabel = 12, 63
	if len(b) <= header || be.Uint16(b[4:]) != 1 {
		return false
	}
	for b = b[header:]; b[0] != 0; b = b[1+b[0]:] {
		if b[0] > maxLabel || len(b) <= 1+int(b[0]) {
			return false
		}
	}
	return bytes.HasPrefix(b[1:], []byte{0, 35, 0, 1}) // type NAPTR, class IN
}

func (r *Reader) portsOnly() flow {
	return flow{netip.AddrPortFrom(netip.Addr{}, r.at.Src.Port()), netip.AddrPortFrom(netip.Addr{}, r.at.Dst.Port())}
}
