package fault

import (
	"slices"

	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/tcap"
	"github.com/portlab-ss7/portlab/tcap/gsmmap"
	"github.com/portlab-ss7/portlab/tcap/inap"
)

const sriResult = "SendRoutingInfo result"

var inDialogues = []Misbehaviour{
	sends("npdb-confirms-cap-v2", "confirms CAP v2, whichever version was proposed", on("Connect", func(m message) {
		if m.Protocol == "cap" {
			m.TCAP.Dialogue.Context = inap.ContextCAP2
		}
	})),
	sends("npdb-answers-in-v3", "gives SendRoutingInfo's result of version 3 in any version", on(sriResult, func(m message) {
		var result gsmmap.SRIResult
		if c := &m.TCAP.Components[0]; result.Decode(c.Parameter) == nil && result.BeforeV3 {
			c.Parameter = (&gsmmap.SRIResult{IMSI: result.IMSI, Roaming: result.Roaming}).Append(nil)
		}
	})),
	sends("npdb-names-no-version", "refuses a version without naming its own",
		only(dissect.Rejected, "1", on("Abort", func(m message) { m.TCAP.Dialogue = tcap.DialoguePortion{Type: tcap.ABRT} }))),
	sends("npdb-ends-empty-begin", "ends a dialogue that begins empty", only(dissect.Dialogue, "AARE", on("TCAP Continue", func(m message) {
		m.TCAP.Type, m.TCAP.OTID = tcap.End, tcap.TransactionID{}
	}))),
	sends("npdb-no-last-result", "marks every result as not the last", on(sriResult, func(m message) { m.TCAP.Components[0].Type = tcap.ResultNotLast })),
	sends("npdb-no-reject", "does not reject an unknown operation beside the query", on(sriResult, func(m message) {
		m.TCAP.Components = slices.DeleteFunc(m.TCAP.Components, func(c tcap.Component) bool { return c.Type == tcap.Reject })
	})),
	receives("drops-ludt", "loses each LUDT that it receives", only(dissect.SCCPType, "LUDT", drops("DATA"))),
	receives("drops-segments", "loses each message that comes in XUDT segments", only(dissect.FirstSegment, "1", drops("DATA"))),
	sends("repeats-refused-version", "proposes version 3 of SendRoutingInfo again in place of version 2", on("SendRoutingInfo", func(m message) {
		var old gsmmap.SRIv2
		if c := &m.TCAP.Components[0]; m.TCAP.Dialogue.Context == gsmmap.ContextSRIv2 && old.Decode(c.Parameter) == nil {
			m.TCAP.Dialogue.Context, c.Parameter = gsmmap.ContextSRI, (&gsmmap.SRI{MSISDN: old.MSISDN, GMSC: old.MSISDN}).Append(nil)
		}
	})),
	receives("ignores-result-segments", "reads only the last segment of a result", only(dissect.Component, tcap.ResultNotLast.String(), drops(sriResult))),
	sends("no-activity-result", "does not answer ActivityTest", drops("Result")),
	sends("no-abort", "leaves a dialogue open when its time has run out", drops("Abort")),
}
