package check

import (
	"slices"
	"strings"

	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/tcap"
	"github.com/portlab-ss7/portlab/tcap/ain"
	"github.com/portlab-ss7/portlab/tcap/sccp"
)

// dialogue is what a message of TCAP or ENUM says.
type dialogue struct {
	key  dialogueKey
	kind tcap.MessageType
	// asker is the address of the end that began the dialogue.
	asker sccp.Address
	// opens is set for a Begin, a query in a Continue or a DNS query, and query too if it asks about a number.
	opens bool
	query *query
	reply reply
	step  step
}

// reply is what any later message says. Its meaning depends on the query.
type reply struct {
	// returned is for a query that SCCP could not deliver.
	returned, confirmsContext bool
	// refuses is for an error, a reject of no known invoke, an abort or a release.
	refuses, unknownSubscriber      bool
	connects, continues             bool
	marksRN, cutsAndPastes, overMAP bool
	status, imsi                    string
	address                         wireNumber
	// unallocated is for a ReleaseCall with cause 1.
	unallocated bool
	// rejected has the IDs of the invokes that it rejects.
	rejected []tcap.InvokeID
	// ENUM has its result, the number that was asked about, and whether the answer has npdi.
	result result
	dn     wireNumber
	npdi   bool
	uri    *telURI
}

// answers reports whether it is of a kind that only answers a query.
func (r *reply) answers() bool { return r.connects || r.continues || r.status != "" }

var questions = []string{"InitialDP", opSRI, "SendRoutingInfoForSM", "AnyTimeInterrogation", "InfoAnalyzed", "ProvideInstruction"}

// field reads a number from the first of some fields that a message has.
func (c *checker) field(m *dissect.Message, fields ...dissect.ID) wireNumber {
	for _, id := range fields {
		f, ok := m.Get(id)
		if !ok {
			continue
		}
		var nature int
		switch id {
		case dissect.Called:
			nature, _ = m.Number(dissect.CalledNoA)
		case dissect.Calling:
			nature, _ = m.Number(dissect.CallingNoA)
		case dissect.RoutingNumber:
			nature, _ = m.Number(dissect.RoutingNumberNoA)
		}
		return c.number(f.Value, f.Meaning == "international" || isup.Nature(nature) == isup.NatureInternational)
	}
	return wireNumber{}
}

func (c *checker) readTCAP(s *seen, m *dissect.Message) *dialogue {
	const unknownSubscriber = "1"
	t, returned := m.TCAP, m.SCCP.Type.Returned()
	if !returned && (t.Type == tcap.Begin || t.Type == tcap.Continue && asks(m)) {
		d := &dialogue{key: dialogueKey{id: t.OTID}, kind: t.Type, asker: m.SCCP.Calling, opens: true, step: readStep(m)}
		d.query = c.readQuery(s, m, d)
		return d
	}
	d := &dialogue{key: dialogueKey{id: t.DTID}, kind: t.Type, asker: m.SCCP.Called, step: readStep(m)}
	if returned {
		d.key.id = t.OTID
	}
	nature, _ := m.Number(dissect.CalledNoA)
	errorCode := m.Text(dissect.ErrorCode)
	ids, unnamed := rejected(t)
	d.reply = reply{
		rejected: ids, unallocated: m.Is("ReleaseCall") && m.Text(dissect.Cause) == "1",
		returned: returned, confirmsContext: t.Dialogue.Type == tcap.AARE, unknownSubscriber: errorCode == unknownSubscriber,
		refuses:  errorCode != "" || unnamed || m.Is("ReleaseCall") || t.Type == tcap.Abort,
		connects: m.Is("Connect") || m.Is("AnalyzeRoute"), continues: m.Is("Continue") || m.Is("ContinueWithArgument"),
		marksRN: marksRN(isup.Nature(nature)), cutsAndPastes: m.Text(dissect.CutAndPaste) != "", overMAP: m.Protocol == "map",
		status: statusOf(m), imsi: m.Text(dissect.IMSI),
		address: c.field(m, dissect.Called, dissect.RoutingNumber, dissect.RoamingNumber, dissect.ServingNode),
	}
	return d
}

// readQuery returns nil for a Begin that asks about no number.
func (c *checker) readQuery(s *seen, m *dissect.Message, d *dialogue) *query {
	operation, invoke := question(m)
	requested := m.Text(dissect.MNPRequested)
	if invoke == nil || requested == "0" {
		return nil
	}
	dn := c.field(m, dissect.Called, dissect.CalledBCD, dissect.MSISDN)
	if dn.isZero() {
		return nil
	}
	q := &query{key: d.key, asker: d.asker, proposed: m.TCAP.Dialogue.Type == tcap.AARQ, context: d.step.context, invoke: invoke.ID}
	q.query, q.from, q.to, q.dn, q.calling = q, s.from, s.to, dn, c.field(m, dissect.Calling)
	q.reached, q.hops = s.to, m.SCCP.Hops
	if d.asker.HasPC {
		q.from = d.asker.PC
	}
	q.service = service{operation: operation, key: m.Text(dissect.ServiceKey), to: s.to}
	if title := m.SCCP.Called.Title.Digits; !title.IsZero() && !c.number(title.String(), true).is(dn) {
		q.service.title = title
	}
	trigger, _ := m.Number(dissect.Trigger)
	q.portability = m.Protocol == "ain" && trigger == ain.TriggerPortability || requested == "1"
	return q
}

func (c *checker) readENUM(s *seen, m *dissect.Message) *dialogue {
	const noSuchName = 3
	d := &dialogue{key: dialogueKey{tcap.NewTransactionID(uint32(m.DNS.Id)), s.Src}, opens: !m.DNS.Response}
	r := &d.reply
	r.dn = c.number("+"+enumDigits(m.Text(dissect.QName)), true)
	if d.opens {
		if r.dn.digits != "" {
			q := &query{key: d.key, service: service{operation: "ENUM", to: noPointCode, server: s.Dst.Addr()}}
			q.query, q.from, q.to, q.dn, d.query = q, noPointCode, noPointCode, r.dn, q
		}
		return d
	}
	d.key.client = s.Dst
	r.address, r.npdi = c.field(m, dissect.RoutingNumber), m.Text(dissect.NPDI) == "1"
	r.uri = c.enumURI(m)
	if r.uri != nil && !r.uri.rn.isZero() {
		r.address = r.uri.rn // with its context
	}
	switch {
	case m.DNS.Truncated:
		r.result = pending
	case m.DNS.Rcode == noSuchName:
		r.result = unknown
	case m.Err != nil || m.Text(dissect.URI) == "":
		r.result = failed
	case r.address.isZero(), r.address.isOnly(r.dn):
		r.result, r.address = notPorted, wireNumber{}
	default:
		r.result = ported
	}
	return d
}

func enumDigits(name string) string {
	var digits []byte
	for label := range strings.SplitSeq(name, ".") {
		if len(label) != 1 || label[0] < '0' || label[0] > '9' {
			break
		}
		digits = append(digits, label[0])
	}
	slices.Reverse(digits)
	return string(digits)
}
