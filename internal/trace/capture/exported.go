package capture

import (
	"bytes"
	"net/netip"
	"strconv"
)

// The tags in front of a PDU that Wireshark has exported.
const (
	exportEnd       = 0
	exportDissector = 12
	exportHeuristic = 13
	exportTable     = 14
	exportSrcIPv4   = 20
	exportDstIPv4   = 21
	exportSrcIPv6   = 22
	exportDstIPv6   = 23
	exportPortType  = 24
	exportSrcPort   = 25
	exportDstPort   = 26
)

var exportTransports = map[uint32]string{1: "sctp", 2: "tcp", 3: "udp"}

// exported reads a frame of Wireshark's Export PDUs to File.
func (r *Reader) exported(d *device, b []byte) {
	var name []byte
	var src, dst netip.Addr
	var srcPort, dstPort uint16
	for {
		if len(b) < 4 || len(b) < 4+int(be.Uint16(b[2:])) {
			r.skip("damaged exported PDU")
			return
		}
		tag, value := be.Uint16(b), b[4:4+int(be.Uint16(b[2:]))]
		b = b[4+len(value):]
		var number uint32
		if len(value) == 4 {
			number = be.Uint32(value)
		}
		switch tag {
		case exportDissector, exportHeuristic, exportTable:
			name = bytes.TrimRight(value, "\x00")
		case exportSrcIPv4, exportSrcIPv6:
			src, _ = netip.AddrFromSlice(value)
		case exportDstIPv4, exportDstIPv6:
			dst, _ = netip.AddrFromSlice(value)
		case exportPortType:
			r.at.Transport = exportTransports[number]
		case exportSrcPort:
			srcPort = uint16(number)
		case exportDstPort:
			dstPort = uint16(number)
		case exportEnd:
			r.at.Src, r.at.Dst = netip.AddrPortFrom(src, srcPort), netip.AddrPortFrom(dst, dstPort)
			r.exportedPDU(d, name, b)
			return
		}
	}
}

var exportedProtocols = map[string]Protocol{"m3ua": M3UA, "mtp3": MTP3, "sua": SUA, "sip": SIP, "sip.tcp": SIP, "dns": DNS}

// exportedPDU reads a PDU by the name of its dissector.
func (r *Reader) exportedPDU(d *device, name, b []byte) {
	const maxName = 32
	if protocol, ok := exportedProtocols[string(name)]; ok {
		r.whole(protocol, b)
		return
	}
	switch string(name) {
	case "m2ua":
		r.m2ua(b)
	case "m2pa":
		r.m2pa(b)
	case "mtp2":
		r.mtp2(d, b, false)
	case "sctp":
		r.sctp(b, "sctp")
	case "ip", "ipv6":
		r.ip(b)
	case "sll":
		r.etherType(b, 14, 16)
	case "eth", "eth_withoutfcs", "eth_withfcs", "eth_maybefcs":
		r.ethernet(b)
	default:
		r.skip(skipExported + strconv.QuoteToASCII(string(name[:min(len(name), maxName)])))
	}
}
