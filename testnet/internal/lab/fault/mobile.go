package fault

import (
	"github.com/portlab-ss7/portlab/tcap"
	"github.com/portlab-ss7/portlab/tcap/gsmmap"
	"github.com/portlab-ss7/portlab/tcap/sccp"
)

var inMobile = []Misbehaviour{
	sends("npdb-wrong-imsi", "answers MAP with an IMSI of another country", firstOf(
		onINAP("SendRoutingInfo result", func(r *gsmmap.SRIResult) { r.IMSI = offByOne(r.IMSI, 0) }),
		onINAP("SendRoutingInfoForSM result", func(r *gsmmap.SRISMResult) { r.IMSI = offByOne(r.IMSI, 0) }),
		onINAP("AnyTimeInterrogation result", func(r *gsmmap.ATIResult) { r.MNP.IMSI = offByOne(r.MNP.IMSI, 0) }))),
	sends("npdb-ati-status", "answers SendRoutingInfo with status 4 or 5", onINAP("SendRoutingInfo result", func(r *gsmmap.SRIResult) {
		if r.Status.Ported() {
			r.Status = gsmmap.ForeignNumberPortedIn
		} else {
			r.Status = gsmmap.OwnNumberNotPortedOut
		}
	})),
	receives("relay-ignores-address", "routes on the MAP argument, and not on the called address", onBegin(func(m message) {
		m.SCCP.Called = sccp.At(m.Label.DPC, m.SCCP.Called.SSN)
	})),
	sends("relay-own-address", "relays a message with its own calling address", onBegin(func(m message) {
		m.SCCP.Calling = sccp.At(m.Label.OPC, m.SCCP.Calling.SSN)
	})),
	sends("relay-sends-back", "relays a message to the asker's own point", onBegin(func(m message) {
		if m.SCCP.Calling.HasPC && m.SCCP.Calling.PC != m.Label.OPC {
			m.M3UA.Payload.DPC = m.SCCP.Calling.PC
		}
	})),
	sends("relay-keeps-hops", "relays a message without lowering its SCCP hop counter", onBegin(func(m message) {
		m.SCCP.Hops = min(m.SCCP.Hops+1, sccp.MaxHops)
	})),
}

// onBegin edits the messages that open a dialogue.
func onBegin(f func(message)) change {
	return func(m message) ([]message, bool) {
		if m.TCAP == nil || m.TCAP.Type != tcap.Begin || m.SCCP.Type.Returned() {
			return nil, false
		}
		return m.edit(f)
	}
}

// firstOf makes the first change that applies.
func firstOf(changes ...change) change {
	return func(m message) ([]message, bool) {
		for _, c := range changes {
			if changed, applies := c(m); applies {
				return changed, true
			}
		}
		return nil, false
	}
}
