package lab

import (
	"slices"
	"strings"

	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/tcap"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

type legKind uint8

const (
	circuitLeg legKind = iota
	sipLeg
	npdbQuery
	otherQuery // of an HLR or a service
)

func (k legKind) asks() bool { return k >= npdbQuery }

// legKey tells a leg from all others. One of its parts is set.
type legKey struct {
	circuit  circuit
	hop      SIPHop
	dialogue string
}

type circuit struct {
	low, high mtp3.PointCode
	cic       isup.CIC
}

func circuitOf(m *dissect.Message) circuit {
	return circuit{min(m.Label.OPC, m.Label.DPC), max(m.Label.OPC, m.Label.DPC), m.ISUP.CIC}
}

// leg is a circuit, a SIP hop, a dialogue or a DNS query of a call.
type leg struct {
	// alias is the other end's key for a dialogue, or the endKey of a SIP hop.
	key, alias legKey
	call       *followed
	kind       legKind
	from       place
	// to is the node that its first message is for, if the lab file lists that, and reached are the places that this message came to.
	to      *labfile.Node
	reached []place
	// address is the RN and the called number in that message.
	address string
	// live is set until it is released or, if it is a query, until that ends. uncleared is set until a release is confirmed.
	live, uncleared bool
	// heard says that something came back, and answered that this was an answer or a result.
	heard, answered bool
	// release is the first message that released or refused it.
	release *dissect.Message
	// opc is that of a circuit's IAM, and invite the INVITE of a SIP hop.
	opc    mtp3.PointCode
	invite sipAttempt
	// before is the leg that last had its circuit. confirmed says that an RLC has been sent.
	before    *leg
	confirmed bool
}

func (k *leg) reach(p place) {
	if !slices.Contains(k.reached, p) {
		k.reached = append(k.reached, p)
	}
}

func (k *leg) released(m Message) {
	if k.live {
		k.live, k.release = false, m.Message
	}
}

// awaited reports whether more is to come on the leg.
func (k *leg) awaited() bool { return k.uncleared && !k.invite.abandoned(k.heard) }

// legOf returns the leg of a message, brought up to date, or nil if it is of no followed call.
func (f *follower) legOf(m Message) *leg {
	switch {
	case m.SIP != nil:
		return f.followSIP(m)
	case m.ISUP != nil:
		return f.followCircuit(m)
	case m.TCAP != nil:
		return f.followDialogue(m)
	case m.DNS != nil:
		return f.followDNS(m)
	}
	return nil
}

// repeats reports whether a message that opens a leg is this one's again: passed on by a transfer point, or sent twice.
func (k *leg) repeats(m Message) bool {
	return k != nil && k.live && k.call.numbers.match(readNumbers(m.Message))
}

func (f *follower) followCircuit(m Message) *leg {
	label := m.Label
	key := legKey{circuit: circuitOf(m.Message)}
	k := f.legs[key]
	if m.ISUP.Type == isup.IAM {
		return f.seize(key, k, m)
	}
	if m.ISUP.Type == isup.GRS || m.ISUP.Type == isup.CGB {
		f.clearGroup(m)
		return nil
	}
	if k != nil && m.ISUP.Type == isup.RLC && label.OPC == k.opc && !k.heard {
		k = k.before // a transfer point passes on the last call's RLC after the next IAM has set out
	}
	if k == nil || k.call.ended {
		return nil
	}
	k.heard = k.heard || label.OPC != k.opc
	to := f.placeOf(m.Packet.To)
	goesOn := to != nil && to.Can(labfile.Transfer)
	switch m.ISUP.Type {
	case isup.ANM, isup.CON:
		k.answered = true
	case isup.REL, isup.RSC:
		k.released(m)
	case isup.RLC, isup.UCIC:
		k.released(m)
		k.uncleared, k.confirmed = k.uncleared && goesOn, true
	}
	return k
}

// clearGroup ends the legs on circuits that are reset, or blocked for a hardware failure, since they
// get no REL (Q.764 2.9.3.2 and 2.8.2).
func (f *follower) clearGroup(m Message) {
	group, err := m.ISUP.RangeStatus()
	kind, _ := isup.SupervisionType.Get(m.ISUP)
	if err != nil || m.ISUP.Type == isup.CGB && kind != isup.HardwareFailure {
		return
	}
	key := legKey{circuit: circuitOf(m.Message)}
	for i := range group.Circuits() {
		k := f.legs[key]
		if k != nil && (m.ISUP.Type == isup.GRS || group.Bit(i)) {
			k.released(m)
			k.uncleared = false
			k.call.keep(m)
		}
		key.circuit.cic++
	}
}

// seize returns the leg of an IAM on a circuit, whose leg so far may be nil.
func (f *follower) seize(key legKey, old *leg, m Message) *leg {
	if old.repeats(m) && old.opc == m.Label.OPC {
		old.reach(f.placeOf(m.Packet.To))
		return old
	}
	// In a dual seizure the exchange with the higher point code keeps the even circuits (Q.764 2.9.1.4).
	dual := old != nil && old.live && !old.heard && old.opc != m.Label.OPC
	yields := dual && (m.Label.OPC > m.Label.DPC) != (m.ISUP.CIC%2 == 0)
	k := f.open(key, circuitLeg, m)
	if k != nil {
		k.opc, k.live, k.uncleared = m.Label.OPC, !yields, !yields
	}
	switch {
	case yields:
		f.legs[key] = old
	case old == nil:
	case k != nil && old.confirmed:
		k.before, old.before = old, nil
	default:
		old.live, old.uncleared = false, false
	}
	return k
}

func (f *follower) followDialogue(m Message) *leg {
	otid, dtid := legKey{dialogue: m.Text(dissect.OTID)}, legKey{dialogue: m.Text(dissect.DTID)}
	if m.TCAP.Type == tcap.Begin {
		return f.beginDialogue(otid, m)
	}
	k := f.legs[dtid]
	if k == nil {
		return nil
	}
	if m.TCAP.Type == tcap.Continue && k.alias == (legKey{}) {
		k.alias, f.legs[otid] = otid, k
	}
	k.answered = k.answered || len(m.TCAP.Components) > 0 && !slices.ContainsFunc(m.TCAP.Components, refuses)
	if m.TCAP.Type != tcap.Continue {
		k.released(m)
	}
	return k
}

func refuses(c tcap.Component) bool { return c.Type == tcap.Error || c.Type == tcap.Reject }

func (f *follower) beginDialogue(key legKey, m Message) *leg {
	k := f.legs[key]
	if k != nil && (k.live || m.SCCP.Type.Returned()) {
		k.reach(f.placeOf(m.Packet.To))
		return k
	}
	kind := otherQuery
	asked := func(n *labfile.Node) bool {
		titled := !n.GlobalTitle.IsZero() && strings.HasPrefix(m.Text(dissect.CalledGT), n.GlobalTitle.String())
		return n.Can(labfile.ServeNPDB) && (n.Code == m.Label.DPC || titled)
	}
	if slices.ContainsFunc(f.lab.Spec.Nodes, asked) {
		kind = npdbQuery
	}
	return f.open(key, kind, m)
}

func (f *follower) followDNS(m Message) *leg {
	key := legKey{dialogue: m.Text(dissect.DNSID) + " " + m.Text(dissect.QName)}
	k := f.legs[key]
	switch {
	case k == nil && !m.DNS.Response:
		return f.open(key, npdbQuery, m)
	case k != nil && m.DNS.Response:
		k.answered = m.DNS.Rcode == 0
		k.released(m)
	}
	return k
}
