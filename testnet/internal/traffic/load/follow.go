package load

import (
	"bytes"
	"cmp"
	"fmt"
	"time"

	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/sip"
	"github.com/portlab-ss7/portlab/testnet/internal/lab"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// follower picks one call's messages out of a trail. The lab's own follower cannot, since it must see every call from its start.
//
// A leg is a circuit, a dialogue, a DNS query or a SIP call, each of which its messages name. The first leg is the one that
// the origin opened while the call was being placed. When the far end ends a leg, the next is the first that the origin
// then opens for the number. That is certain where the end is recorded just as the origin acts on it, which the answer to
// a query over IP need not be.
type follower struct {
	spec *labfile.Lab
	// zero is the time from which records count theirs.
	zero  time.Time
	trace Trace
	// start is where the call was placed, and end where it had failed.
	start, end place
	// names reports whether a message is for the call's number.
	names func(*dissect.Message) bool

	legs map[string]bool
	// expecting says that the next leg for the number is the call's.
	expecting bool
	// unsure says that the last leg was a query over IP, and guessed that another leg has followed such a one.
	unsure, guessed bool
	// refused says that the last SIP message refused the call, so that its ACK ends the leg.
	refused bool
	// rivals says that other calls to the number seem to have opened legs meanwhile.
	rivals bool
	bytes  int
}

func newFollower(in *trail, t Trace, start, end place) *follower {
	return &follower{spec: in.lab.Spec, zero: in.started, trace: t, start: start, end: end, legs: map[string]bool{}, expecting: true}
}

func (f *follower) follow(chunks []chunk) Trace {
	f.names = lab.CallsTo(f.spec, f.trace.Number)
	for _, c := range chunks {
		for i, r := range c.records {
			switch at := c.first + place(i); {
			case at == f.start:
				f.trace.Placed = f.zero.Add(r.at)
			case at > f.start && r.end > r.start && (at < f.end || len(f.legs) > 0):
				f.read(r, c.data[r.start:r.end], at)
			}
		}
	}
	f.trace.Doubtful = f.guessed && f.rivals
	return f.trace
}

func (f *follower) read(r record, payload []byte, at place) {
	message := TraceMessage{Time: f.zero.Add(r.at), From: "unknown", To: f.trace.Origin, Protocol: r.protocol, Payload: payload}
	database := false
	if r.peer >= 0 {
		peer := f.spec.Nodes[r.peer]
		message.From, database = peer.Name, peer.Can(labfile.ServeNPDB)
	}
	if r.sent {
		message.From, message.To = message.To, message.From
	}
	m := message.Dissect(f.spec.Variant())
	leg := legOf(m, r.sent)
	if r.sent && leg.opens {
		f.consider(m, leg.id, r, at)
	}
	if !f.legs[leg.id] {
		return
	}
	if m.SIP != nil {
		leg.ends = f.refused && r.sent && m.SIP.Method == sip.Ack
		f.refused = !r.sent && m.SIP.Status >= 300
	}
	if leg.ends {
		f.expecting, f.unsure = true, !overLink(r.protocol) && database
	}
	if leg.last {
		delete(f.legs, leg.id)
	}
	f.bytes += len(payload)
	if len(f.trace.Messages) < maxTraceMessages && f.bytes <= maxTraceBytes {
		message.Payload = bytes.Clone(payload) // which lets the chunk go
		f.trace.Messages = append(f.trace.Messages, message)
	}
}

// consider takes a leg that the origin opens, if it is the call's.
func (f *follower) consider(m *dissect.Message, id string, r record, at place) {
	if m.ISUP != nil {
		delete(f.legs, id) // the circuit has a new call
	}
	switch {
	case at >= f.end || r.call != f.start && !f.names(m):
	case f.legs[id]: // it is sent again, or follows a redirection
		f.expecting = false
	case r.call == f.start || r.call == 0 && f.expecting:
		f.rivals = f.rivals || f.guessed // a call seldom goes on again after the leg that its query led to
		f.legs[id], f.expecting, f.guessed = true, false, f.guessed || f.unsure
	case r.call == 0:
		f.rivals = true
	}
}

// legStep is what a message is to its leg.
type legStep struct {
	// id is empty for a message that is on no leg.
	id string
	// ends is for one after which the origin may route the call again. Nothing follows the last.
	opens, ends, last bool
}

func legOf(m *dissect.Message, sent bool) legStep {
	switch {
	case m.ISUP != nil:
		kind := m.ISUP.Type
		id := fmt.Sprint("isup ", min(m.Label.OPC, m.Label.DPC), " ", max(m.Label.OPC, m.Label.DPC), " ", m.ISUP.CIC)
		return legStep{id, kind == isup.IAM, sent && kind == isup.RLC || !sent && kind == isup.UCIC, kind == isup.RLC || kind == isup.UCIC}
	case m.SIP != nil:
		return legStep{"sip " + m.SIP.CallID(), m.SIP.Method == sip.Invite, false, false}
	case m.DNS != nil:
		return legStep{"dns " + m.Text(dissect.DNSID) + " " + m.Text(dissect.QName), sent, !sent, !sent}
	case m.TCAP != nil && sent:
		return legStep{"tcap " + m.Text(dissect.OTID), m.Text(dissect.DTID) == "", false, false}
	case m.TCAP != nil: // one that SCCP returns has only our own identifier
		return legStep{"tcap " + cmp.Or(m.Text(dissect.DTID), m.Text(dissect.OTID)), false, true, m.Text(dissect.OTID) == ""}
	}
	return legStep{}
}
