package scenario

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/portlab-ss7/portlab/internal/scalar"
	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/m3ua"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/m3ua/transport"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/tcap"
	"github.com/portlab-ss7/portlab/tcap/sccp"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// errNoAssociation is for a message that has nothing to go on.
var errNoAssociation = errors.New("the link has no association")

// outgoing is a message for a played node to send.
type outgoing struct {
	pattern
	from *labfile.Node
	wire *wire
	// answers, if set, is the device's message that this one answers, and takes its addresses from.
	answers *packet
	raw     []byte
	// dialog is the one that a SIP request is in, and tx the transaction that a response, an ACK or a CANCEL is for.
	dialog *dialog
	tx     *transaction
	// redirectTo is the host of a 3xx's Contact, if that is not the node's own.
	redirectTo netip.AddrPort
	stream     *transport.Stream
}

func kindNamed(name string) dissect.Kind {
	k, _ := dissect.ParseKind(name) // the names are this package's own
	return k
}

// echoed has the fields that an answer takes from its request.
var echoed = map[string][]dissect.ID{
	"ASPAC ACK": {dissect.RoutingContext, dissect.TrafficMode}, "ASPIA ACK": {dissect.RoutingContext}, "BEAT ACK": {dissect.Heartbeat},
	"REG RSP": {dissect.KeyID}, "DAVA": {dissect.AffectedPC}, "DUNA": {dissect.AffectedPC},
	"SLTA": {dissect.SLC, dissect.TestPattern}, "CBA": {dissect.SLC, dissect.ChangebackCode}, "XCA": {dissect.SLC}, "COA": {dissect.SLC}, "ECA": {dissect.SLC},
	"GRA": {dissect.Range}, "CQR": {dissect.Range},
	"CGBA": {dissect.Supervision, dissect.Range, dissect.Status}, "CGUA": {dissect.Supervision, dissect.Range, dissect.Status},
}

func echo(request *packet, answer string) (fields terms) {
	for _, id := range echoed[answer] {
		if found := request.Values(id); len(found) > 0 {
			fields = append(fields, is(id, found...))
		}
	}
	return fields
}

// reply answers a message in the usual way.
func (b *testbed) reply(to *packet, name string, fields ...term) {
	to.answer = name
	b.sendOwn(outgoing{pattern: pattern{kindNamed(name), echo(to, name).with(fields...)}, from: to.node, wire: to.wire, answers: to})
}

// sendOwn sends a message that no step asked for. If it cannot be sent, what depends on it fails in its turn.
func (b *testbed) sendOwn(o outgoing) { _, _ = b.send(o) }

func (b *testbed) send(o outgoing) (p *packet, err error) {
	d := newDraft(o.Kind, b.spec.Variant())
	d.raw = o.raw
	p = &packet{node: o.from, sent: true}
	switch {
	case isSIP(o.Kind):
		err = b.draftSIP(o, p)
	case o.Name == enumQuery || o.Name == enumResponse:
		err = b.draftENUM(d, o, p)
	default:
		err = b.draftM3UA(d, o, p)
	}
	if err != nil {
		return nil, err
	}
	b.track(p)
	if o.answers != nil && o.Layer == dissect.SCCP && o.Name != "TCAP Continue" && (p.TCAP == nil || p.Text(dissect.DTID) == o.answers.Text(dissect.OTID)) {
		b.queries = slices.DeleteFunc(b.queries, func(q *packet) bool { return q == o.answers })
	}
	b.treat(p)
	return p, nil
}

func (b *testbed) draftENUM(d *draft, o outgoing, p *packet) (err error) {
	b.dialogues++
	d.TCAP.OTID = tcap.NewTransactionID(b.dialogues)
	if o.answers != nil {
		d.question, p.remote = o.answers.DNS, o.answers.remote
	}
	if err := d.set(slices.DeleteFunc(slices.Clone(o.terms), isENUMField)); err != nil {
		return err
	}
	m, err := d.enumMessage(b.spec.Plan.CountryCode)
	if err != nil {
		return err
	}
	if err := rewriteENUM(m, slices.DeleteFunc(slices.Clone(o.terms), func(t term) bool { return !isENUMField(t) })); err != nil {
		return err
	}
	data, err := m.Pack()
	if err != nil {
		return err
	}
	p.Message = dissect.Decode(dissect.DNS, d.Variant, data)
	p.socket, err = b.enumSocketOf(o.from)
	return err
}

func (b *testbed) draftM3UA(d *draft, o outgoing, p *packet) error {
	w := o.wire
	if w == nil {
		return fmt.Errorf("%s cannot be sent: %s and the device speak only ENUM or SIP", o.Name, o.from.Name)
	}
	if w.conn == nil {
		return errNoAssociation
	}
	if o.Layer == dissect.SCCP {
		b.address(d, o)
	}
	if w.bare {
		b.numberM2PA(d, o)
	}
	fields := withStatus(o.Name, b.usual(o).with(o.terms...))
	if err := d.set(fields); err != nil {
		return err
	}
	if o.Layer == dissect.ISUP && fields.find(dissect.SLS) == nil {
		d.M3UA.Payload.SLS = mtp3.SLS(d.ISUP.CIC % 16)
	}
	if o.Layer == dissect.MTP3 && fields.find(dissect.SLS) == nil && d.Management.Heading.OfLink() {
		d.M3UA.Payload.SLS = mtp3.SLS(d.Management.SLC)
	}
	if o.Layer == dissect.ISUP && fields.find(dissect.Priority) == nil && b.spec.Profile.Priorities {
		d.M3UA.Payload.Priority = d.ISUP.Type.Priority(d.Variant)
	}
	data, stream, err := w.encode(d, fields)
	if err != nil {
		return err
	}
	p.Message, p.wire, p.conn = dissect.Decode(w.layer(), d.Variant, data), w, w.conn
	if w.conn.Streams() > 1 {
		p.stream = stream
	}
	if o.stream != nil {
		p.stream = *o.stream
		if int(p.stream) >= max(1, w.conn.Streams()) {
			return fmt.Errorf("the association has no stream %d", p.stream)
		}
	}
	return nil
}

// encode returns a message as it goes on the wire, and its stream. One stream for all DATA keeps the steps' order, whatever the circuit.
func (w *wire) encode(d *draft, fields terms) ([]byte, transport.Stream, error) {
	if w.bare {
		return w.encodeM2PA(d, fields)
	}
	data, err := d.encode()
	t, _ := m3ua.TypeOf(data)
	switch {
	case err != nil:
		return nil, 0, err
	case d.kind.Layer == dissect.M2PA || d.kind.Layer == dissect.MTP3:
		return nil, 0, skipf("%s is for an M2PA link that the case scripts, and link %s is not one", d.kind.Name, w.link.Name)
	case t == m3ua.DATA:
		return data, dataStream, nil
	case w.set != nil:
		return nil, 0, skipf("%s is M3UA's, and link %s is M2PA", d.kind.Name, w.link.Name)
	}
	return data, 0, nil
}

func some[T scalar.Unsigned](id dissect.ID, o m3ua.Optional[T]) terms {
	if !o.Present {
		return nil
	}
	return terms{isNumber(id, o.Value)}
}

// usual returns the fields that a message has unless its step says otherwise.
func (b *testbed) usual(o outgoing) terms {
	w := o.wire
	context, appearance := some(dissect.RoutingContext, w.context), some(dissect.NetworkAppearance, w.cfg.Appearance)
	mode := some(dissect.TrafficMode, m3ua.Optional[m3ua.TrafficMode]{Value: w.link.Mode, Present: w.link.Mode != 0})
	label := terms{isNumber(dissect.OPC, o.from.Code), isNumber(dissect.DPC, b.device.Code), isNumber(dissect.Network, b.spec.NetworkIndicator)}
	if o.Layer == dissect.ISUP && o.answers != nil && o.answers.ISUP != nil {
		label = append(label, isNumber(dissect.CIC, o.answers.ISUP.CIC))
	}
	switch o.Name {
	case "REL":
		label = append(label, is(dissect.Cause, "16"))
	case "CFN":
		label = append(label, is(dissect.Cause, "97"))
	case "ASPUP":
		return some(dissect.ASPID, w.cfg.ASP)
	case "ASPAC":
		if w.cfg.Role == m3ua.IPSPDouble {
			context = some(dissect.RoutingContext, w.cfg.Context)
		}
		return slices.Concat(context, mode)
	case "ASPIA", "NTFY", "DEREG REQ", "ASPIA ACK", "ASPAC ACK":
		return context
	case "DAUD", "DUNA", "DAVA", "DRST", "SCON", "DUPU":
		return slices.Concat(context, appearance)
	case "REG REQ":
		return terms{is(dissect.KeyID, "1"), isNumber(dissect.KeyDPC, o.from.Code)}
	case "REG RSP":
		return terms{is(dissect.KeyID, "1"), isNumber(dissect.RoutingContext, cmp.Or(w.cfg.Context.Value, grantedContext))}
	}
	switch o.Layer {
	case dissect.M3UA, dissect.M2PA:
		return nil
	case dissect.MTP3:
		return label
	}
	return slices.Concat(label, context, appearance)
}

// address gives an SCCP message the addresses and the dialogue of the query that it answers, or else of a new one.
func (b *testbed) address(d *draft, o outgoing) {
	if q := o.answers; q != nil && q.SCCP != nil {
		d.SCCP.Called, d.SCCP.Calling, d.SCCP.InSequence = q.SCCP.Calling, q.SCCP.Called, q.SCCP.InSequence
		d.SCCP.Data = q.SCCP.Data
		d.protocol, _ = protocolOf(q.Message)
		d.TCAP.Type = tcap.End
		if q.TCAP != nil {
			d.TCAP.DTID, d.TCAP.OTID, d.TCAP.Dialogue.Context = q.TCAP.OTID, q.TCAP.OTID, q.TCAP.Dialogue.Context
		}
		id, _ := q.Number(dissect.InvokeID)
		d.InvokeID = uint8(id)
		return
	}
	asks := o.from.Exchange.Query
	d.protocol, _ = protocolFor(asks.Protocol)
	if namesQuery(o.Name) && d.protocol.query != o.Name {
		d.protocol, _ = findProtocol(func(p *queryProtocol) bool { return p.query == o.Name })
	}
	b.dialogues++
	d.SCCP.Called = sccp.At(b.device.Code, cmp.Or(b.device.Database.SSNs[d.protocol.id], d.protocol.id.SSN()))
	d.SCCP.Calling = sccp.At(o.from.Code, cmp.Or(asks.OwnSSN, d.protocol.askerSSN, d.protocol.id.SSN()))
	d.TCAP.Type, d.TCAP.OTID, d.TCAP.Dialogue.Context = tcap.End, tcap.NewTransactionID(b.dialogues), d.protocol.context
	if namesQuery(o.Name) {
		d.TCAP.Type = tcap.Begin
	}
	d.ServiceKey = uint32(*cmp.Or(asks.ServiceKey, b.device.Database.ServiceKey, new(int32(1))))
	d.InvokeID = 1
	d.own = cmp.Or(o.from.GlobalTitle, number.MustParse(b.spec.Plan.CountryCode.String()+"0"))
}
