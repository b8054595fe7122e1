package lab

import (
	"cmp"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
	"github.com/portlab-ss7/portlab/trace/dissect"
)

// maxFollowed is the most messages kept for one call.
const maxFollowed = 2000

// Message is a message of a call, on one hop.
type Message struct {
	*dissect.Message
	Time     time.Time
	From, To string
}

// follower picks one call's messages out of all that pass. It knows the call by
// its two numbers, so it also takes those of a simultaneous call between the same two.
type follower struct {
	lab  *Lab
	dial gmsc.Dial
	// number and calling are without the trunk prefix, and qname starts the number's ENUM name.
	number, calling, qname string
	// translated is the DN behind a freephone number, and otherwise the dialled number again.
	translated gmsc.Digits

	mu       sync.Mutex
	messages []Message
	// circuits has true for a circuit that is not yet released.
	circuits map[circuit]bool
	// dialogues has true for a transaction that is a query to an NPDB.
	dialogues map[string]bool
	// hops are the call's SIP legs, and lastInvited the node that its latest INVITE went to.
	hops        map[SIPHop]sipState
	lastInvited *labfile.Node
	last        outcome
}

type circuit struct {
	low, high mtp3.PointCode
	cic       isup.CIC
}

func circuitOf(m *dissect.Message) circuit {
	return circuit{min(m.Label.OPC, m.Label.DPC), max(m.Label.OPC, m.Label.DPC), m.ISUP.CIC}
}

func newFollower(l *Lab, d gmsc.Dial) *follower {
	plan := l.Spec.Plan
	labels := strings.Split(plan.International(d.Number).String(), "")
	slices.Reverse(labels)
	return &follower{
		lab: l, dial: d, number: plan.Significant(d.Number).Bare().String(), calling: plan.Significant(d.Calling).Bare().String(),
		qname: strings.Join(labels, ".") + ".", circuits: map[circuit]bool{}, dialogues: map[string]bool{},
		hops: map[SIPHop]sipState{}, translated: cmp.Or(l.Spec.Translated(d.Number), d.Number),
	}
}

func (f *follower) outcome(o outcome) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if (o.DN == f.dial.Number || o.DN == f.translated || o.DN.IsZero()) && (o.Calling == f.dial.Calling || o.Calling.IsZero()) {
		f.last = o
	}
}

func (f *follower) packet(p Packet) {
	m := p.Dissect(f.lab.Spec.Variant())
	f.mu.Lock()
	defer f.mu.Unlock()
	var ours bool
	switch {
	case m.ISUP != nil:
		ours = f.followCircuit(m, p.To)
	case m.SIP != nil:
		ours = f.followSIP(m, p)
	case m.TCAP != nil:
		ours = f.followDialogue(m)
	case m.DNS != nil:
		ours = strings.HasPrefix(m.Text(dissect.QName), f.qname)
		if ours {
			f.dialogues["dns "+m.Text(dissect.DNSID)] = true
		}
	}
	if ours && len(f.messages) < maxFollowed {
		from, to := p.Names()
		f.messages = append(f.messages, Message{m, p.Time, from, to})
	}
}

// names reports whether a message carries the call's numbers.
func (f *follower) names(m *dissect.Message) bool {
	calling := m.Text(dissect.Calling)
	if calling != "" && !strings.HasSuffix(calling, f.calling) {
		return false
	}
	translated := f.lab.Spec.Plan.Significant(f.translated).Bare().String()
	for _, field := range []dissect.ID{dissect.Called, dissect.DirectoryNumber, dissect.GenericAddress, dissect.CalledBCD, dissect.MSISDN} {
		if strings.Contains(m.Text(field), f.number) || strings.Contains(m.Text(field), translated) {
			return true
		}
	}
	return f.dial.Overlap > 0 && m.ISUP != nil && f.startsNumber(cmp.Or(m.Text(dissect.DirectoryNumber), m.Text(dissect.Called)))
}

// startsNumber reports whether the digits of an IAM in overlap can be the first of the call's, behind any RN, roaming prefix or special code.
func (f *follower) startsNumber(digits string) bool {
	const telling = 3 // digits of the number itself
	for n := min(len(digits), len(f.number)); n >= telling; n-- {
		if strings.HasSuffix(digits, f.number[:n]) {
			return true
		}
	}
	return len(digits) == int(f.dial.Overlap)
}

func (f *follower) followCircuit(m *dissect.Message, to *labfile.Node) bool {
	c := circuitOf(m)
	if m.ISUP.Type == isup.IAM {
		delete(f.circuits, c)
		if f.names(m) {
			f.circuits[c] = true
		}
	}
	_, ours := f.circuits[c]
	goesOn := to != nil && to.Can(labfile.Transfer) && f.lab.Local(to) != nil
	if ours && (m.ISUP.Type == isup.RLC || m.ISUP.Type == isup.UCIC) && !goesOn {
		f.circuits[c] = false
	}
	return ours
}

func (f *follower) followDialogue(m *dissect.Message) bool {
	id := m.Text(dissect.DTID)
	if id == "" {
		id = m.Text(dissect.OTID)
	}
	if _, ours := f.dialogues[id]; ours {
		return true
	}
	if m.Text(dissect.DTID) != "" || !f.names(m) {
		return false
	}
	f.dialogues[id] = slices.ContainsFunc(f.lab.Spec.Nodes, func(n *labfile.Node) bool {
		titled := !n.GlobalTitle.IsZero() && strings.HasPrefix(m.Text(dissect.CalledGT), n.GlobalTitle.String())
		return n.Can(labfile.ServeNPDB) && (n.Code == m.Label.DPC || titled)
	})
	return true
}

// clearing reports whether one of the call's circuits or SIP legs is not yet released.
func (f *follower) clearing() bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, busy := range f.circuits {
		if busy {
			return true
		}
	}
	for _, hop := range f.hops {
		if hop.awaited() {
			return true
		}
	}
	return false
}

// complete adds what the follower has seen to the caller's result.
func (f *follower) complete(r *Result) {
	f.mu.Lock()
	defer f.mu.Unlock()
	r.Messages = slices.Clone(f.messages)
	for _, query := range f.dialogues {
		if query {
			r.Queries++
		}
	}
	last := f.last
	switch {
	case last.Reason == gmsc.ReasonServed:
		r.ServedBy = last.node.Serves()
	case r.Answered:
		r.ServedBy = f.lastCalled()
	case last.node != nil && last.Reason != gmsc.ReasonPorted:
		r.Failure, r.FailedAt = last.Outcome, last.node
	}
}

// lastCalled returns the network that the last IAM or INVITE went to, which is as far as
// a call that was answered in another process can be followed.
func (f *follower) lastCalled() *labfile.Network {
	for _, m := range slices.Backward(f.messages) {
		if m.SIP != nil && m.Name == "INVITE" && f.lastInvited != nil {
			return f.lastInvited.Serves()
		}
		if m.ISUP == nil || m.ISUP.Type != isup.IAM {
			continue
		}
		n := f.lab.Spec.NodeAt(m.Label.DPC)
		if n != nil && n.Network != nil {
			return n.Network
		}
		break
	}
	return nil
}
