package scenario

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/portlab-ss7/portlab/m3ua"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/m3ua/transport"
	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/tcap"
	"github.com/portlab-ss7/portlab/tcap/sccp"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
	"github.com/portlab-ss7/portlab/trace/dissect"
)

// errNoAssociation is for a message that has nothing to go on.
var errNoAssociation = errors.New("the link has no association")

// outgoing is a message for a played node to send.
type outgoing struct {
	pattern
	from *labfile.Node
	wire *wire
	// answers, if set, is the device's message that this one answers, and takes its addresses from.
	answers *passage
	raw     []byte
	stream  *transport.Stream
}

func kindNamed(name string) dissect.Kind {
	k, _ := dissect.ParseKind(name) // the names are this package's own
	return k
}

// echoed has the fields that an answer takes from its request.
var echoed = map[string][]string{
	"ASPAC ACK": {"routing_context", "traffic_mode"}, "ASPIA ACK": {"routing_context"}, "BEAT ACK": {"heartbeat"},
	"REG RSP": {"key_id"}, "DAVA": {"affected_pc"}, "DUNA": {"affected_pc"},
	"GRA": {"range"}, "CGBA": {"supervision", "range", "status"}, "CGUA": {"supervision", "range", "status"},
}

func echo(request *passage, answer string) (fields terms) {
	for _, name := range echoed[answer] {
		if found := request.Values(name); len(found) > 0 {
			fields = append(fields, is(name, found...))
		}
	}
	return fields
}

// reply answers a message in the usual way.
func (b *bench) reply(to *passage, name string) {
	b.sendOwn(outgoing{pattern: pattern{kindNamed(name), echo(to, name)}, from: to.node, wire: to.wire, answers: to})
}

// sendOwn sends a message that no step asked for. If it cannot be sent, what depends on it fails in its turn.
func (b *bench) sendOwn(o outgoing) { _, _ = b.send(o) }

func (b *bench) send(o outgoing) (p *passage, err error) {
	d := newDraft(o.Kind, b.spec.Variant())
	d.raw = o.raw
	p = &passage{node: o.from, sent: true}
	if o.Name == enumQuery || o.Name == enumResponse {
		err = b.draftENUM(d, o, p)
	} else {
		err = b.draftM3UA(d, o, p)
	}
	if err != nil {
		return nil, err
	}
	b.track(p)
	if o.answers != nil && o.Layer == dissect.SCCP && o.Name != "TCAP Continue" && (p.TCAP == nil || p.Field("dtid") == o.answers.Field("otid")) {
		b.queries = slices.DeleteFunc(b.queries, func(q *passage) bool { return q == o.answers })
	}
	b.treat(p)
	return p, nil
}

func (b *bench) draftENUM(d *draft, o outgoing, p *passage) (err error) {
	b.dialogues++
	if d.tcap.message.OTID = tcap.NewTransactionID(b.dialogues); o.answers != nil {
		d.tcap.question, p.remote = o.answers.DNS, o.answers.remote
	}
	if err := d.set(o.Kind, o.terms); err != nil {
		return err
	}
	data, err := d.tcap.encodeENUM(o.Name, b.spec.Plan.CountryCode)
	if err != nil {
		return err
	}
	p.Message = dissect.Decode(dissect.DNS, d.variant, data)
	p.socket, err = b.enumSocketOf(o.from)
	return err
}

func (b *bench) draftM3UA(d *draft, o outgoing, p *passage) error {
	w := o.wire
	if w == nil {
		return fmt.Errorf("%s cannot be sent: %s and the device speak only ENUM", o.Name, o.from.Name)
	}
	if w.conn == nil {
		return errNoAssociation
	}
	if o.Layer == dissect.SCCP {
		b.address(d, o)
	}
	fields := withStatus(o.Name, b.usual(o).with(o.terms...))
	if err := d.set(o.Kind, fields); err != nil {
		return err
	}
	if o.Layer == dissect.ISUP && fields.find("sls") == nil {
		d.outer.Payload.SLS = mtp3.SLS(d.isup.CIC % 16)
	}
	data, err := d.encode()
	if err != nil {
		return err
	}
	p.Message, p.wire, p.conn = dissect.Decode(dissect.M3UA, d.variant, data), w, w.conn
	// One stream for all DATA keeps the steps' order, whatever the circuit.
	if t, _ := m3ua.TypeOf(data); t == m3ua.DATA && w.conn.Streams() > 1 {
		p.stream = 1
	}
	if o.stream != nil {
		if p.stream = *o.stream; int(p.stream) >= max(1, w.conn.Streams()) {
			return fmt.Errorf("the association has no stream %d", p.stream)
		}
	}
	return nil
}

func some[T interface {
	unsigned
	comparable
}](name string, o m3ua.Optional[T]) terms {
	if !o.Present {
		return nil
	}
	return terms{isNumber(name, o.Value)}
}

// usual returns the fields that a message has unless its step says otherwise.
func (b *bench) usual(o outgoing) terms {
	w := o.wire
	context, appearance := some("routing_context", w.context), some("network_appearance", w.cfg.Appearance)
	mode := some("traffic_mode", m3ua.Optional[m3ua.TrafficMode]{Value: w.link.Mode, Present: w.link.Mode != 0})
	label := terms{isNumber("opc", o.from.Code), isNumber("dpc", b.device.Code), isNumber("network", b.spec.NetworkIndicator)}
	if o.Layer == dissect.ISUP && o.answers != nil && o.answers.ISUP != nil {
		label = append(label, isNumber("cic", o.answers.ISUP.CIC))
	}
	switch o.Name {
	case "REL":
		label = append(label, is("cause", "16"))
	case "CFN":
		label = append(label, is("cause", "97"))
	case "ASPUP":
		return some("asp_id", w.cfg.ASP)
	case "ASPAC":
		if w.cfg.Role == m3ua.IPSPDouble {
			context = some("routing_context", w.cfg.Context)
		}
		return slices.Concat(context, mode)
	case "ASPIA", "NTFY", "DEREG REQ", "ASPIA ACK", "ASPAC ACK":
		return context
	case "DAUD", "DUNA", "DAVA", "DRST", "SCON", "DUPU":
		return slices.Concat(context, appearance)
	case "REG REQ":
		return terms{is("key_id", "1"), isNumber("key_dpc", o.from.Code)}
	case "REG RSP":
		return terms{is("key_id", "1"), isNumber("routing_context", cmp.Or(w.cfg.Context.Value, grantedContext))}
	}
	if o.Layer == dissect.M3UA {
		return nil
	}
	return slices.Concat(label, context, appearance)
}

// askerSSN returns the subsystem from which a protocol's queries come.
func askerSSN(p npdbsvc.Protocol) sccp.SSN {
	const msc, gsmSCF = 8, 147
	return cmp.Or(map[npdbsvc.Protocol]sccp.SSN{npdbsvc.ATI: gsmSCF, npdbsvc.SRI: msc, npdbsvc.SRISM: msc}[p], p.SSN())
}

// address gives an SCCP message the addresses and the dialogue of the query that it answers, or else of a new one.
func (b *bench) address(d *draft, o outgoing) {
	t := &d.tcap
	if q := o.answers; q != nil && q.SCCP != nil {
		t.unitdata.Called, t.unitdata.Calling, t.unitdata.InSequence = q.SCCP.Calling, q.SCCP.Called, q.SCCP.InSequence
		t.unitdata.Data = q.SCCP.Data
		t.protocol, _ = protocolOf(q.Message)
		if t.message.Type = tcap.End; q.TCAP != nil {
			t.message.DTID, t.message.OTID, t.message.Dialogue.Context = q.TCAP.OTID, q.TCAP.OTID, q.TCAP.Dialogue.Context
		}
		id, _ := q.Int("invoke_id")
		t.invokeID = uint8(id)
		return
	}
	asks := o.from.Exchange.Query
	t.protocol = asks.Protocol
	if i := slices.Index(queryNames[:], o.Name); i >= 0 && queryNames[t.protocol] != o.Name {
		t.protocol = npdbsvc.Protocol(i)
	}
	b.dialogues++
	t.unitdata.Called = sccp.At(b.device.Code, cmp.Or(b.device.Database.SSNs[t.protocol], t.protocol.SSN()))
	t.unitdata.Calling = sccp.At(o.from.Code, cmp.Or(asks.OwnSSN, askerSSN(t.protocol)))
	t.message.Type, t.message.OTID, t.message.Dialogue.Context = tcap.End, tcap.NewTransactionID(b.dialogues), contexts[t.protocol]
	if slices.Contains(queryNames[:], o.Name) {
		t.message.Type = tcap.Begin
	}
	if key := cmp.Or(asks.ServiceKey, b.device.Database.ServiceKey); key != nil {
		t.serviceKey = uint32(*key)
	} else {
		t.serviceKey = 1
	}
	t.invokeID = 1
	t.own = cmp.Or(o.from.GlobalTitle, number.MustParse(b.spec.Plan.CountryCode.String()+"0"))
}
