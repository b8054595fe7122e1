package capture

import (
	"fmt"
	"strconv"
	"strings"
)

// Skip counts the things of one kind that a [Reader] stepped over.
type Skip struct {
	What       string
	Count      int
	FirstFrame int
	// Harmless says that it cannot have held a signalling message that the capture does not otherwise show.
	Harmless bool
	// Advice is the way round, if there is one.
	Advice string

	kind skipKind
}

// String returns the kind, the count, the place and the way round.
func (s Skip) String() string {
	text := fmt.Sprintf("%s (%d, first in frame %d)", s.What, s.Count, s.FirstFrame)
	if s.Advice != "" {
		text += ": " + s.Advice
	}
	return text
}

// skipKind is a text and, unless that is noNumber, the number of a protocol or a port. It is worded only once.
type skipKind struct {
	what   string
	number int
}

const (
	noNumber = -1
	// maxSkips is the most kinds that are counted apart, and maxPortSkips the most of them that name a port.
	maxSkips     = 48
	maxPortSkips = 16

	skipLinkType  = "link type"
	skipEtherType = "EtherType"
	skipIP        = "IP protocol"
	skipUDP       = "UDP port"
	skipTCP       = "TCP port"
	skipSCTP      = "SCTP port"
	skipLLC       = "LLC, such as spanning tree"
	skipExported  = "exported PDU "
	notAPacket    = "record that is not a packet"
	skipPPID      = "SCTP payload protocol"
	skipERF       = "ERF record type"
	skipOther     = "other traffic"

	adviceExport  = "if Wireshark shows signalling in it, save that with File, Export PDUs to File, OSI layer 3 or 7"
	adviceDecrypt = "capture where it is not encrypted, or decrypt it in Wireshark and use File, Export PDUs to File"
)

type skipTraits struct {
	name     string
	harmless bool
	advice   string
}

// knownSkips has what is known of a kind. One with a number falls back on the row of its text alone.
var knownSkips = map[skipKind]skipTraits{
	{"ARP", noNumber}:                         {harmless: true},
	{notAPacket, noNumber}:                    {harmless: true},
	{skipLLC, noNumber}:                       {harmless: true},
	{skipSCTP, noNumber}:                      {advice: adviceExport},
	{"retransmitted SCTP fragment", noNumber}: {harmless: true},
	{"TCP retransmission", noNumber}:          {harmless: true},
	{"M2UA link management", noNumber}:        {harmless: true},
	{"M2PA link management", noNumber}:        {harmless: true},
	{"SCTP I-DATA chunk", noNumber}:           {advice: adviceExport},
	{skipLinkType, noNumber}:                  {advice: "if the type is wrong, set it with editcap -T; " + adviceExport},
	{skipEtherType, noNumber}:                 {advice: adviceExport},
	{skipIP, noNumber}:                        {advice: adviceExport},
	{skipUDP, noNumber}:                       {advice: adviceExport},
	{skipTCP, noNumber}:                       {advice: adviceExport},
	{skipPPID, noNumber}:                      {advice: adviceExport},
	{skipERF, noNumber}:                       {advice: adviceExport},

	{skipLinkType, 9}:       {name: "PPP", advice: adviceExport},
	{skipLinkType, 104}:     {name: "Cisco HDLC", advice: adviceExport},
	{skipLinkType, 142}:     {name: "SCCP with no routing label", advice: "capture at MTP3 or below"},
	{skipLinkType, 203}:     {name: "LAPD", harmless: true},
	{skipEtherType, 0x8809}: {name: "LACP", harmless: true},
	{skipEtherType, 0x8864}: {name: "PPPoE", advice: adviceExport},
	{skipEtherType, 0x88cc}: {name: "LLDP", harmless: true},
	{skipEtherType, 0x88e5}: {name: "MACsec", advice: adviceDecrypt},
	{skipEtherType, 0x88f7}: {name: "PTP", harmless: true},
	{skipIP, 1}:             {name: "ICMP", harmless: true},
	{skipIP, 2}:             {name: "IGMP", harmless: true},
	{skipIP, 50}:            {name: "IPsec ESP", advice: adviceDecrypt},
	{skipIP, 58}:            {name: "ICMPv6", harmless: true},
	{skipIP, 89}:            {name: "OSPF", harmless: true},
	{skipIP, 112}:           {name: "VRRP", harmless: true},
	{skipIP, 115}:           {name: "L2TP", advice: adviceExport},
	{skipUDP, 67}:           {name: "DHCP", harmless: true},
	{skipUDP, 123}:          {name: "NTP", harmless: true},
	{skipUDP, 161}:          {name: "SNMP", harmless: true},
	{skipUDP, 514}:          {name: "syslog", harmless: true},
	{skipUDP, 2152}:         {name: "GTP-U", advice: adviceExport},
	{skipUDP, 4500}:         {name: "IPsec", advice: adviceDecrypt},
	{skipUDP, 9060}:         {name: "HEP", advice: "export a pcap from the HEP collector"},
	{skipUDP, 37008}:        {name: "TZSP", advice: adviceExport},
	{skipUDP, 51820}:        {name: "WireGuard", advice: adviceDecrypt},
	{skipTCP, 22}:           {name: "SSH", harmless: true},
	{skipTCP, 53}:           {name: "DNS", advice: adviceExport},
	{skipTCP, 443}:          {name: "TLS", advice: adviceDecrypt},
	{skipTCP, 3868}:         {name: "Diameter", harmless: true},
	{skipTCP, 5061}:         {name: "SIP over TLS", advice: adviceDecrypt},
	{skipPPID, 1}:           {name: "IUA", harmless: true},
	{skipPPID, 7}:           {name: "H.248", harmless: true},
	{skipPPID, 18}:          {name: "S1AP", harmless: true},
	{skipPPID, 46}:          {name: "Diameter", harmless: true},
	{skipPPID, 60}:          {name: "NGAP", harmless: true},
}

func newSkip(kind skipKind, frame int) Skip {
	traits, known := knownSkips[kind]
	if !known {
		traits = knownSkips[skipKind{kind.what, noNumber}]
	}
	if strings.HasPrefix(kind.what, skipExported) {
		traits.advice = "export at a lower layer, or give the original capture"
	}
	what := kind.what
	switch {
	case kind.number == noNumber && kind.ofPorts():
		what = "other " + what + "s"
	case kind.number == noNumber:
	case what == skipEtherType:
		what += fmt.Sprintf(" %#04x", kind.number)
	default:
		what += " " + strconv.Itoa(kind.number)
	}
	if traits.name != "" {
		what += ", " + traits.name
	}
	return Skip{What: what, Count: 1, FirstFrame: frame, Harmless: traits.harmless, Advice: traits.advice, kind: kind}
}

func (r *Reader) skip(what string) { r.skipAt(what, r.at.Number) }

func (r *Reader) skipAt(what string, frame int) { r.countSkip(skipKind{what, noNumber}, frame) }

// skipNumbered steps over a protocol that is known by its number.
func (r *Reader) skipNumbered(what string, number int) {
	r.countSkip(skipKind{what, number}, r.at.Number)
}

// skipPort steps over UDP, TCP or SCTP, under the port that is likelier to be the service's.
func (r *Reader) skipPort(what string) {
	low, high := min(r.at.Src.Port(), r.at.Dst.Port()), max(r.at.Src.Port(), r.at.Dst.Port())
	if _, known := knownSkips[skipKind{what, int(high)}]; known {
		low = high
	}
	r.skipNumbered(what, int(low))
}

func (r *Reader) countSkip(kind skipKind, frame int) {
	ports := 0
	for i := range r.skips {
		s := &r.skips[i]
		if s.kind == kind {
			s.Count++
			return
		}
		if s.kind.isPort() {
			ports++
		}
	}
	switch {
	case kind.isPort() && ports >= maxPortSkips:
		r.countSkip(skipKind{kind.what, noNumber}, frame)
	case len(r.skips) >= maxSkips && kind.what != skipOther:
		r.skipAt(skipOther, frame)
	default:
		r.skips = append(r.skips, newSkip(kind, frame))
	}
}

func (k skipKind) isPort() bool {
	return k.number != noNumber && k.ofPorts()
}

func (k skipKind) ofPorts() bool { return k.what == skipUDP || k.what == skipTCP || k.what == skipSCTP }
