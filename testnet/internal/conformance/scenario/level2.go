package scenario

import (
	"fmt"
	"slices"

	"github.com/portlab-ss7/portlab/internal/linkset"
	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/m2pa"
	"github.com/portlab-ss7/portlab/m3ua"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/m3ua/transport"
)

// This file has the played end of an M2PA link that cases script. It uses none of the product's M2PA but the codec:
// it numbers what is sent, acknowledges what comes, and holds the device to the rules on streams and numbers.

const (
	// nameAck is User Data with no data.
	nameAck = "Ack"
	// dataStream carries M2PA's User Data, and our DATA on M3UA.
	dataStream transport.Stream = 1
	lastFSN    linkset.FSN      = 1<<24 - 1
	// ansiManagementPriority is that of MTP3's own messages under ANSI.
	ansiManagementPriority = 3
)

var groundNumbers = ground{levelMust, "RFC 4165 4.2.1"}

// m2paNames has the names of M2PA's messages. That of a Link Status is at the index of its indication.
var m2paNames = func() []string {
	names := []string{nameAck}
	for i := m2pa.Alignment; i <= m2pa.OutOfService; i++ {
		names = append(names, i.String())
	}
	return names
}()

func statusKind(i m2pa.Indication) dissect.Kind {
	return dissect.Kind{Name: i.String(), Layer: dissect.M2PA}
}

// counter is a sequence number. Its zero value is that of a link which has carried nothing.
type counter struct{ next linkset.FSN }

func (c counter) last() linkset.FSN      { return (c.next - 1) & lastFSN }
func (c *counter) reach(fsn linkset.FSN) { c.next = (fsn + 1) & lastFSN }

// level2 is the state of a bare wire's association.
type level2 struct {
	// told is our latest Link Status, and heard the device's.
	told, heard m2pa.Indication
	// sent counts our User Data, received the device's, and acknowledged is what our BSN says.
	sent, received, acknowledged counter
	// numbered is set once User Data has shown where the device's numbers start.
	numbered bool
	// withheld is set while we acknowledge nothing further.
	withheld bool
	// recovering is set from either end's Processor Recovered until the next alignment: Ready then has the data stream.
	recovering bool
}

// leaveBare leaves an M2PA link to the cases.
func (b *testbed) leaveBare(w *wire) {
	_, cfg := b.spec.M2PAConfig(w.link, w.peer)
	w.bare, w.cfg = true, m3ua.Config{Role: m3ua.IPSPClient, Listen: cfg.Listen, Options: cfg.Options}
}

func (w *wire) layer() dissect.Layer {
	if w.bare {
		return dissect.M2PA
	}
	return dissect.M3UA
}

// streamOf returns the stream that a message belongs on (RFC 4165 4.2.1).
func (l *level2) streamOf(m *m2pa.Message) transport.Stream {
	switch {
	case m.Type == m2pa.UserData, m.Indication == m2pa.ProcessorOutage, m.Indication == m2pa.ProcessorRecovered,
		m.Indication == m2pa.Ready && l.recovering:
		return dataStream
	}
	return 0
}

// numberM2PA gives a draft the link's next numbers, and one of MTP3's own messages its heading and the link's code.
func (b *testbed) numberM2PA(d *draft, o outgoing) {
	l := &o.wire.level2
	if o.Name == m2pa.Alignment.String() && l.told >= m2pa.Ready {
		*l = level2{heard: l.heard}
	}
	if slices.Contains([]string{nameAck, m2pa.BusyEnded.String(), m2pa.ProcessorRecovered.String()}, o.Name) {
		l.withheld, l.acknowledged = false, l.received
	}
	d.M2PA = m2pa.Message{Type: m2pa.UserData, BSN: l.acknowledged.last(), FSN: l.sent.next}
	if o.Layer == dissect.M2PA {
		d.M2PA.FSN = l.sent.last()
	}
	if i := slices.Index(m2paNames, o.Name); i > 0 {
		d.M2PA.Type, d.M2PA.Indication = m2pa.LinkStatus, m2pa.Indication(i)
	}
	if o.Layer != dissect.MTP3 {
		return
	}
	headings := linkset.Headings()
	d.Management.Heading = headings[slices.IndexFunc(headings, func(h linkset.Heading) bool { return h.String() == o.Name })]
	d.Management.SLC = o.wire.link.SLC
	label, ansi := &d.M3UA.Payload.Label, b.spec.Variant() == mtp3.ANSI
	switch {
	case o.Name != "SLTM" && o.Name != "SLTA":
		label.Service = mtp3.NetworkManagement
	case o.answers != nil && o.answers.Name == "SLTM":
		label.Service = o.answers.Label.Service
	case ansi:
		label.Service = mtp3.SpecialTesting
	default:
		label.Service = mtp3.Testing
	}
	if ansi {
		label.Priority = ansiManagementPriority
	}
}

// encodeM2PA returns a draft's octets and their stream, and notes what sending them does to the link.
func (w *wire) encodeM2PA(d *draft, fields terms) ([]byte, transport.Stream, error) {
	l, m := &w.level2, &d.M2PA
	if d.kind.Name == rawM2PA {
		raw, err := d.encode()
		return raw, 0, err
	}
	if d.kind.Layer != dissect.M2PA {
		if _, err := d.encode(); err != nil {
			return nil, 0, err
		}
		m.Data = d.M3UA.Payload.Append(nil, d.Variant)
		if m.FSN == l.sent.next {
			l.sent.reach(m.FSN)
		}
	}
	if fields.find(dissect.BSN) != nil {
		l.withheld = true
		l.acknowledged.reach(m.BSN)
	}
	if m.Type == m2pa.LinkStatus {
		l.told = m.Indication
	}
	switch m.Indication {
	case m2pa.Ready:
		w.mayCarry = true
	case m2pa.Busy, m2pa.ProcessorOutage:
		l.withheld = true
	case m2pa.ProcessorRecovered:
		l.recovering, l.withheld, l.received = true, false, l.acknowledged
	}
	return m.Append(nil), l.streamOf(m), nil
}

func (b *testbed) sendOnLink(w *wire, k dissect.Kind, fields ...term) {
	b.sendOwn(outgoing{pattern: pattern{k, fields}, from: w.peer, wire: w})
}

func (b *testbed) sendStatus(w *wire, i m2pa.Indication) { b.sendOnLink(w, statusKind(i)) }

// receive notes an arrival, and returns the rule that it breaks, or nil.
func (l *level2) receive(a *packet, m *m2pa.Message) (wrong *breach) {
	if m.Type == m2pa.LinkStatus {
		// Before it first aligns, a device may say that it is out of service as often as it likes.
		a.routine = m.Indication == l.heard || l.heard == 0 && m.Indication == m2pa.OutOfService
		l.heard = m.Indication
		l.recovering = m.Indication == m2pa.ProcessorRecovered || l.recovering && m.Indication != m2pa.Alignment
		l.numbered = l.numbered && m.Indication != m2pa.Alignment
	}
	if due := l.streamOf(m); a.stream != due && a.conn.Streams() > 0 {
		wrong = &breach{a.Name + " came on the wrong stream", fmt.Sprint("stream ", due), fmt.Sprint("stream ", a.stream), groundNumbers}
	}
	if m.Type != m2pa.UserData {
		return wrong
	}
	due := l.received.last()
	if len(m.Data) > 0 {
		due = l.received.next
		l.received.reach(m.FSN)
	}
	if l.numbered && m.FSN != due {
		wrong = &breach{"User Data has the wrong sequence number", fmt.Sprint("fsn ", due), fmt.Sprint("fsn ", m.FSN), groundNumbers}
	}
	l.numbered = l.numbered || len(m.Data) > 0
	return wrong
}

// manageM2PA acknowledges an arrival, and reports whether it was a part of bringing the link up and has been dealt with.
func (b *testbed) manageM2PA(a *packet) bool {
	w := a.wire
	var m m2pa.Message
	if m.Decode(a.Raw) != nil {
		return false
	}
	a.breach = w.level2.receive(a, &m)
	if m.Type == m2pa.UserData && len(m.Data) > 0 && w.mayCarry && !w.level2.withheld {
		b.sendOnLink(w, dissect.Kind{Name: nameAck, Layer: dissect.M2PA})
	}
	if w.scripted || a.HasLabel && !a.Label.Service.Internal() {
		return false
	}
	b.followAlignment(a, m.Indication)
	if w.subject && w.reached(w.goal) {
		w.scripted = true
	}
	return true
}

// align starts an alignment, unless one is under way.
func (b *testbed) align(w *wire) {
	if w.level2.told == 0 {
		b.sendStatus(w, m2pa.OutOfService)
	}
	if w.level2.told == m2pa.OutOfService || w.level2.told == m2pa.Alignment {
		b.sendStatus(w, m2pa.Alignment)
	}
}

// followAlignment answers the device, step for step, until the link is aligned and tested.
func (b *testbed) followAlignment(a *packet, i m2pa.Indication) {
	w := a.wire
	switch {
	case a.routine:
	case i == m2pa.OutOfService:
		w.own, w.mayCarry, w.trouble = linkDown, false, "the device took the link out of service"
		w.level2 = level2{told: m2pa.OutOfService, heard: i}
	case i == m2pa.Alignment || i == m2pa.ProvingNormal || i == m2pa.ProvingEmergency:
		b.sendStatus(w, m2pa.ProvingEmergency)
	case i == m2pa.Ready && w.own == linkDown:
		b.sendStatus(w, m2pa.Ready)
		w.own = linkInactive
		if w.goal == linkActive {
			w.trouble = "the device has not answered SLTM"
			b.sendOnLink(w, kindNamed("SLTM"), is(dissect.TestPattern, "a11fe0"))
		}
	case a.Name == "SLTA" && w.own == linkInactive:
		b.sendOnLink(w, kindNamed("TRA"))
		w.own, w.trouble = linkActive, ""
	default:
		b.answerUnprompted(a)
	}
}
