package capture

import "net/netip"

// maxTunnels is the most tunnels that may lie one inside another.
const maxTunnels = 8

const (
	ipInIP   = 4
	ipv6InIP = 41
	ipGRE    = 47
	ipMPLS   = 137

	portGREInUDP   = 4754
	portVXLAN      = 4789
	portGeneve     = 6081
	portMPLSInUDP  = 6635
	portLinuxVXLAN = 8472

	etherBridged       = 0x6558
	etherMPLS          = 0x8847
	etherMPLSMulticast = 0x8848
	etherERSPAN        = 0x88be
	etherERSPAN3       = 0x22eb

	damagedTunnel = "damaged tunnel header"
)

// inside reads what a tunnel carries after a header of the given length. A message's ends are the innermost ones.
func (r *Reader) inside(kind uint16, b []byte, header int) {
	switch {
	case header > len(b):
		r.skip(damagedTunnel)
	case r.tunnels == maxTunnels:
		r.skip("tunnels nested too deeply")
	default:
		r.tunnels++
		r.at.Src, r.at.Dst, r.at.Transport = netip.AddrPort{}, netip.AddrPort{}, ""
		if kind == etherBridged {
			r.ethernet(b[header:])
		} else {
			r.network(kind, b[header:])
		}
	}
}

// udpTunnel reads a datagram that goes to a tunnel's port, and reports whether this one does.
func (r *Reader) udpTunnel(b []byte) bool {
	const header, vxlanValid = 8, 0x08
	if len(b) < header {
		return false
	}
	switch port := r.at.Dst.Port(); {
	case (port == portVXLAN || port == portLinuxVXLAN) && b[0]&vxlanValid != 0: // RFC 7348 5
		r.inside(etherBridged, b, header)
	case port == portGeneve && b[0]>>6 == 0: // RFC 8926 3.1
		r.inside(be.Uint16(b[2:]), b, header+4*int(b[0]&0x3f))
	case port == portGREInUDP:
		r.gre(b)
	case port == portMPLSInUDP:
		r.mpls(b)
	default:
		return false
	}
	return true
}

// gre follows RFC 2784 and RFC 2890.
func (r *Reader) gre(b []byte) {
	const hasChecksum, hasKey, hasSequence = 0x80, 0x20, 0x10
	header := 4
	if len(b) < header {
		r.skip(damagedTunnel)
		return
	}
	for _, flag := range [...]byte{hasChecksum, hasKey, hasSequence} {
		if b[0]&flag != 0 {
			header += 4
		}
	}
	kind := be.Uint16(b[2:])
	switch {
	case kind == etherERSPAN && b[0]&hasSequence == 0: // type I has no header of its own
		r.inside(etherBridged, b, header)
	case kind == etherERSPAN:
		const typeII = 8
		r.inside(etherBridged, b, header+typeII)
	case kind == etherERSPAN3:
		r.erspan3(b[min(header, len(b)):])
	default:
		r.inside(kind, b, header)
	}
}

func (r *Reader) erspan3(b []byte) {
	const hasSubheader, subheader, frameIP = 1, 8, 2
	header, kind := 12, uint16(etherBridged)
	if len(b) >= header {
		if b[10]>>2&0x1f == frameIP {
			kind = etherIPv4
		}
		if b[11]&hasSubheader != 0 {
			header += subheader
		}
	}
	r.inside(kind, b, header)
}

// mpls steps over a label stack (RFC 3032), which does not say what follows it. That is IP,
// or Ethernet on a pseudowire, with or without a control word (RFC 4448).
func (r *Reader) mpls(b []byte) {
	const entry, bottom, controlWord = 4, 1, 4
	for len(b) > entry && b[2]&bottom == 0 {
		b = b[entry:]
	}
	if len(b) <= entry {
		r.skip(damagedTunnel)
		return
	}
	b = b[entry:]
	switch {
	case isIP(b):
		r.inside(etherIPv4, b, 0)
	case b[0]>>4 == 0 && !isEthernet(b):
		r.inside(etherBridged, b, controlWord)
	default:
		r.inside(etherBridged, b, 0)
	}
}

// isIP tells an IP header from a MAC address that starts with 4 or 6.
func isIP(b []byte) bool {
	const maxPadding = 46
	if len(b) < ipv4Header || b[0]>>4 != 4 && b[0]>>4 != 6 {
		return false
	}
	length := int(be.Uint16(b[2:]))
	if b[0]>>4 == 6 {
		length = ipv6Header + int(be.Uint16(b[4:]))
	}
	return length <= len(b) && length >= len(b)-maxPadding || !isEthernet(b)
}

func isEthernet(b []byte) bool {
	if len(b) <= ethernetHeader {
		return false
	}
	kind, version := be.Uint16(b[12:]), b[ethernetHeader]>>4
	return kind == etherIPv4 && version == 4 || kind == etherIPv6 && version == 6 || kind == etherVLAN || kind == etherQinQ
}
