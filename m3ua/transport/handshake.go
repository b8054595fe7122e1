package transport

import (
	"encoding/binary"
	"errors"
	"net/netip"
	"slices"
)

// maxUnrecognized is how many octets of a peer's unrecognized parameters are reported back.
const maxUnrecognized = 512

// offer is what one end says of itself in the fixed part of its INIT or INIT ACK.
type offer struct {
	Tag, Window           uint32
	OutStreams, InStreams uint16
	TSN                   uint32
}

func newOffer(options Options) offer {
	bits := random()
	return offer{
		Tag:        max(1, uint32(bits>>32)),
		Window:     receiveWindow,
		OutStreams: uint16(options.outStreams()),
		InStreams:  uint16(options.inStreams()),
		TSN:        uint32(bits),
	}
}

// chunk returns an INIT or INIT ACK. It offers no extension, so the peer uses
// none, and it lists no address, so the peer uses the packet's source.
func (o offer) chunk(kind chunkType, params ...item) item {
	value, _ := binary.Append(nil, binary.BigEndian, o) // the type has a fixed size
	return newChunk(kind, 0, append(value, join(params)...))
}

// initiation is what a peer says in its INIT or INIT ACK.
type initiation struct {
	offer
	// addresses are the packet's source, then the usable ones of those listed: at most maxHosts.
	addresses    []netip.Addr
	cookie       []byte
	unrecognized []item // the parameters that ask to be reported
}

// refusal says why no association can be built on an INIT or INIT ACK.
type refusal struct {
	error
	cause item // for the ABORT
}

// readInitiation reads an INIT or INIT ACK (RFC 9260, 3.3.2, 3.3.3 and 5.1.2).
func readInitiation(c item, source netip.Addr) (initiation, *refusal) {
	const leastWindow = 1500
	in := initiation{addresses: []netip.Addr{source}}
	_, err := binary.Decode(c.value(), binary.BigEndian, &in.offer)
	if err != nil || in.Tag == 0 || in.OutStreams == 0 || in.InStreams == 0 || in.Window < leastWindow {
		return in, &refusal{errors.New("lacks a tag, streams or a window"), newParam(causeInvalidParameter, nil)}
	}
	stopped, room := false, maxUnrecognized
	for p, rest := cut(c.value()[initFixed:]); p != nil; p, rest = cut(rest) {
		switch code := p.code(); {
		case code == paramCookie: // it is echoed whatever came before it (3.2.1)
			in.cookie = p.value()
		case stopped, code == paramUnrecognized, code == paramCookiePreservative, code == paramAddressTypes:
		case code == paramIPv4, code == paramIPv6:
			ip, _ := netip.AddrFromSlice(p.value())
			in.addresses = addAddress(in.addresses, ip)
		case code == paramHostName:
			quoted := p[:min(len(p), maxUnrecognized)]
			return in, &refusal{errors.New("gives a host name for an address"), newParam(causeUnresolvableAddress, quoted)}
		default:
			size := itemHeader + padded(len(p))
			if code&paramReportIfUnknown != 0 && size <= room {
				in.unrecognized = append(in.unrecognized, p)
				room -= size
			}
			stopped = code&paramSkipIfUnknown == 0
		}
	}
	if c.kind() == chunkInitAck && in.cookie == nil {
		return in, &refusal{errors.New("has no cookie"), newParam(causeMissingParameter, []byte{0, 0, 0, 1, 0, paramCookie})}
	}
	return in, nil
}

// addAddress adds one of a peer's addresses to its list, if there is room and if the
// local address that reaches the first on the list could reach this one too.
func addAddress(list []netip.Addr, ip netip.Addr) []netip.Addr {
	first := list[0]
	ip = ip.Unmap()
	if ip.IsLinkLocalUnicast() {
		ip = ip.WithZone(first.Zone())
	}
	inScope := ip.IsGlobalUnicast() || ip.IsLoopback() && first.IsLoopback() || ip.IsLinkLocalUnicast() && first.IsLinkLocalUnicast()
	if !inScope || ip.Is4() != first.Is4() || len(list) >= maxHosts || slices.Contains(list, ip) {
		return list
	}
	return append(list, ip)
}

// isUnicast reports whether a packet's source may be answered (RFC 9260, 8.4).
func isUnicast(ip netip.Addr) bool {
	return ip.IsGlobalUnicast() || ip.IsLoopback() || ip.IsLinkLocalUnicast()
}

// readInit reads a packet that begins with an INIT. If it is not acceptable, the answer is an ABORT, or nil for silence.
func readInit(p packet, source netip.Addr) (in initiation, answer packet, ok bool) {
	init, bundled := cut(p.chunks())
	in, refused := readInitiation(init, source)
	switch {
	case p.tag() != 0 || len(bundled) > 0 || in.Tag == 0: // RFC 9260, 8.5.1 A and 3.3.2
		return in, nil, false
	case refused != nil:
		return in, newAbort(p.ports(), in.Tag, refused.cause), false
	}
	return in, nil, true
}

func newAbort(between ports, tag uint32, cause item) packet {
	return newPacket(between, tag, newChunk(chunkAbort, 0, cause))
}

// answerInit returns the INIT ACK for an acceptable INIT, from a peer that is known unless that is nil.
// A known peer that has gained addresses gets an ABORT (RFC 9260, 5.2.1 and 5.2.2).
func (s cookieSigner) answerInit(in initiation, ours offer, between ports, known *peer) packet {
	c := cookie{addresses: in.addresses}
	c.Ours, c.Theirs = ours, in.offer
	if known != nil {
		if added := known.lacks(in.addresses); added != nil {
			return newAbort(between, in.Tag, newParam(causeNewAddresses, addressParams(added)))
		}
		c.TieTag = known.tieTag
	}
	params := []item{newParam(paramCookie, s.sign(c, between))}
	for _, p := range in.unrecognized { // RFC 9260, 3.2.2
		params = append(params, newParam(paramUnrecognized, appendPadded(nil, p)))
	}
	return newPacket(between, in.Tag, ours.chunk(chunkInitAck, params...))
}

func addressParams(addresses []netip.Addr) (b []byte) {
	for _, ip := range addresses {
		code := uint16(paramIPv6)
		if ip.Is4() {
			code = paramIPv4
		}
		b = append(b, newParam(code, ip.AsSlice())...)
	}
	return b
}
