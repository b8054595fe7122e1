package filter

import (
	"net/netip"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/tcap"
	"github.com/portlab-ss7/portlab/tcap/sccp"
)

// maxFollowed is the most circuits, dialogues and SIP calls that are followed at once.
const maxFollowed = 1 << 16

// Messages picks single messages. After one that holds a wanted number, it also takes the
// rest of its use of a circuit, its dialogue or its SIP call, though they do not hold the number.
type Messages struct {
	filter   *Filter
	followed *simplelru.LRU[exchange, struct{}]
}

// exchange is a circuit, one end of a dialogue, a DNS query or a SIP call.
type exchange struct {
	low, high mtp3.PointCode
	number    int
	dialogue  tcap.TransactionID
	title     sccp.Digits
	client    netip.AddrPort
	callID    string
}

// Messages starts to pick messages from one capture.
func (f *Filter) Messages() *Messages {
	followed, _ := simplelru.NewLRU[exchange, struct{}](maxFollowed, nil) // fails only on a size below 1
	return &Messages{f, followed}
}

// Takes reports whether a message is wanted. It must be given every message, in order.
func (p *Messages) Takes(found dissect.Found) bool {
	f, at := p.filter, found.Record.Time
	f.Start(at)
	met := f.Met(found.Message)
	if f.numbers != nil {
		met |= byNumber.when(p.follow(found, met&byNumber != 0))
	}
	return met == f.Wanted() && f.During(at, at)
}

// follow reports whether a message belongs with one that held a wanted number.
func (p *Messages) follow(m dissect.Found, hasNumber bool) bool {
	cic, onCircuit := m.Number(dissect.CIC)
	switch {
	case onCircuit:
		circuit := exchange{low: min(m.Label.OPC, m.Label.DPC), high: max(m.Label.OPC, m.Label.DPC), number: cic}
		return p.step(circuit, hasNumber, m.ISUP != nil && m.ISUP.Type == isup.IAM)
	case m.TCAP != nil:
		return p.followDialogue(m.Message, hasNumber)
	case m.DNS != nil:
		client := m.Record.Src
		if m.DNS.Response {
			client = m.Record.Dst
		}
		return p.step(exchange{client: client, number: int(m.DNS.Id)}, hasNumber, !m.DNS.Response)
	case m.SIP != nil:
		return p.step(exchange{callID: m.SIP.CallID()}, hasNumber, false)
	}
	return false
}

func (p *Messages) followDialogue(m *dissect.Message, hasNumber bool) bool {
	sender := func(id tcap.TransactionID) exchange { return dialogueEnd(id, m.SCCP.Calling, m.Label.OPC) }
	receiver := func(id tcap.TransactionID) exchange { return dialogueEnd(id, m.SCCP.Called, m.Label.DPC) }
	t := m.TCAP
	switch {
	case m.SCCP.Type.Returned():
		return p.step(receiver(t.OTID), hasNumber, false)
	case t.DTID.IsZero():
		return p.step(sender(t.OTID), hasNumber, true)
	}
	wanted := p.step(receiver(t.DTID), hasNumber, false)
	if !t.OTID.IsZero() {
		p.step(sender(t.OTID), wanted, true)
	}
	return wanted
}

// dialogueEnd knows a node by what an STP leaves alone.
func dialogueEnd(id tcap.TransactionID, a sccp.Address, label mtp3.PointCode) exchange {
	switch {
	case !a.Title.Digits.IsZero():
		return exchange{dialogue: id, title: a.Title.Digits}
	case a.HasPC:
		return exchange{dialogue: id, low: a.PC}
	}
	return exchange{dialogue: id, low: label}
}

// step takes a message of an exchange, and reports whether that is followed. One that starts it anew decides afresh.
func (p *Messages) step(e exchange, hasNumber, starts bool) bool {
	switch {
	case hasNumber:
		p.followed.Add(e, struct{}{})
	case starts:
		p.followed.Remove(e)
	}
	return p.followed.Contains(e)
}
