package mtp3

// warnOfNetwork logs, once for each value, that a peer uses another network
// indicator. Its messages are still taken, but it may well discard ours.
func (p *Point) warnOfNetwork(l Label) {
	if l.Network > NationalSpare || p.otherNetworks[l.Network] {
		return
	}
	p.otherNetworks[l.Network] = true
	p.log.Warn("mtp3: the peer uses another network indicator, and may discard our messages: set network_indicator: "+l.Network.Name(),
		"peer", l.OPC, "service", l.Service.String(), "theirs", uint8(l.Network), "ours", uint8(p.cfg.Network))
}

// warnOfPointCodes logs, once, that an ITU point has had a label with ANSI's longer point codes.
func (p *Point) warnOfPointCodes(l Label) {
	if p.warnedOfVariant || max(l.OPC, l.DPC) > ANSI.MaxPointCode() {
		return
	}
	p.warnedOfVariant = true
	p.log.Warn("mtp3: the peer seems to speak ANSI, with 24-bit point codes, and this node ITU: set profile: ansi", "opc", l.OPC, "dpc", l.DPC)
}
