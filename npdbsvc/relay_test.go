package npdbsvc_test

import (
	"errors"
	"slices"
	"testing"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/npdbsvc/query"
	"github.com/portlab-ss7/portlab/tcap"
	"github.com/portlab-ss7/portlab/tcap/gsmmap"
	"github.com/portlab-ss7/portlab/tcap/sccp"
)

// homeRelay is the relay of the network with RN 1403, whose HLR is at point code 21. Network 1402 holds every range.
func homeRelay() npdbsvc.ServiceConfig {
	home := &query.Network{RN: digitsOf("1403"), HLR: sccp.At(21, sccp.SSNHLR)}
	other := &query.Network{RN: digitsOf("1402"), Relay: sccp.At(21, sccp.SSNHLR)}
	return npdbsvc.ServiceConfig{Home: home, Networks: func(_, rn npdbsvc.Digits) *query.Network {
		if rn == home.RN {
			return home
		}
		return other
	}}
}

// oneStep returns a function that hands a service one SRI-for-SM, which it must send on to a point code.
func oneStep(t testing.TB, cfg npdbsvc.ServiceConfig, dn string, next mtp3.PointCode) func() {
	r := newRigOn(t, mtp3.ITU, 21)
	r.serve(cfg)
	to := sccp.Titled(sccp.E164(npdbsvc.Digits{}, sccp.NatureInternational, mtp3.ITU), sccp.SSNHLR)
	to.PC, to.HasPC = npdbCode, true
	client := r.client(npdbsvc.ClientConfig{Protocol: npdbsvc.SRISM, To: to})
	r.points[1].Do(func() { client.Resolve(npdbsvc.Query{DN: digitsOf(dn)}, new(heard)) })
	m, server := r.sent[0], r.points[npdbCode]
	r.sent = nil
	return func() {
		r.reset()
		server.Do(func() { _ = server.port.Deliver(m) })
		if len(r.sent) != 1 || r.sent[0].DPC != next {
			t.Fatalf("%+v", r.sent)
		}
	}
}

func BenchmarkRelay(b *testing.B) {
	run := func(name string, cfg npdbsvc.ServiceConfig, dn string, next mtp3.PointCode) {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for step := oneStep(b, cfg, dn, next); b.Loop(); {
				step()
			}
		})
	}
	run("answer", npdbsvc.ServiceConfig{}, portedDN, 1)
	run("to-hlr", homeRelay(), portedDN, 21)
	run("to-relay", homeRelay(), hexDN, 21)
}

func TestRelayingAllocatesNothing(t *testing.T) {
	for _, dn := range []string{portedDN, hexDN, notPortedDN} {
		if n := testing.AllocsPerRun(100, oneStep(t, homeRelay(), dn, 21)); n != 0 {
			t.Errorf("%s: %v allocations", dn, n)
		}
	}
}

func TestStatuses4And5AreForATIAlone(t *testing.T) {
	r := newRig(t, npdbsvc.SRI)
	r.serve(npdbsvc.ServiceConfig{Relay: func(_ mtp3.PointCode, _, rn npdbsvc.Digits) npdbsvc.Placement {
		return npdbsvc.Placement{AskerServes: true, AskerHoldsRange: rn.IsZero()}
	}})
	for dn, hasStatus := range map[string]bool{portedDN: false, notPortedDN: true} {
		number := gsmmap.Address{Digits: digitsOf(dn), Nature: gsmmap.NatureNational, Plan: gsmmap.PlanE164}
		answer, err := r.sendRaw(npdbsvc.SRI, gsmmap.ContextSRI, tcap.Local(22), (&gsmmap.SRI{MSISDN: number, GMSC: number}).Append(nil))
		var result gsmmap.SRIResult
		testtool.Check(t, err, result.Decode(answer.Parameter))
		if result.HasStatus != hasStatus || result.Status != gsmmap.NotKnownToBePorted {
			t.Errorf("%s: %+v", dn, result)
		}
	}
}

func TestAnUnknownStatusIsIgnored(t *testing.T) {
	routed := gsmmap.Address{Digits: digitsOf("1403" + portedDN), Nature: gsmmap.NatureNational, Plan: gsmmap.PlanE164}
	for _, c := range []struct {
		protocol npdbsvc.Protocol
		result   []byte
		err      error
	}{
		{npdbsvc.SRI, (&gsmmap.SRIResult{Roaming: routed, Status: 3, HasStatus: true}).Append(nil), nil},
		{npdbsvc.ATI, (&gsmmap.ATIResult{MNP: gsmmap.MNPInfo{RouteingNumber: digitsOf("1403"), Status: 9, HasStatus: true}}).Append(nil), nil},
		{npdbsvc.ATI, (&gsmmap.ATIResult{MNP: gsmmap.MNPInfo{Status: 9, HasStatus: true}}).Append(nil), npdbsvc.ErrBadAnswer},
	} {
		r := newRig(t, c.protocol)
		r.vendor(c.protocol, func(q *tcap.Request) { _ = q.End(q.Components[0].Result(c.result)) })
		got := r.ask(r.client(npdbsvc.ClientConfig{Protocol: c.protocol}), portedDN)
		if !errors.Is(got.err, c.err) || c.err == nil && !got.is(portedTo("1403")) {
			t.Errorf("%x: %+v", c.result, got)
		}
	}
}

func TestSegmentsAreCallRelatedByTheirOperationOrTranslationType(t *testing.T) {
	// The number is foreign and has not ported, so the relay answers for a call, and passes on any other message.
	for _, c := range []struct {
		kind      sccp.TranslationType
		operation string
		next      mtp3.PointCode
	}{{0, "16", 1}, {0, "3a", 21}, {128, "3a", 1}} {
		r := newRigOn(t, mtp3.ITU, 21)
		r.serve(homeRelay())
		r.listen()
		called := sccp.Titled(sccp.E164(digitsOf("821098000001"), sccp.NatureInternational, mtp3.ITU), sccp.SSNHLR)
		called.Title.Type, called.RouteOnSSN = c.kind, true
		query := testtool.Hex(begin(tlv("6c", "a111 020101 0201"+c.operation+"3009 8007a11090080000f1")))
		for i, data := range [][]byte{query[:15], query[15:]} {
			m := sccp.Message{Type: sccp.XUDT, InSequence: true, Hops: 5, Called: called, Calling: sccp.At(1, 77), Data: data, Segmented: true}
			m.Segment.First, m.Segment.Remaining = i == 0, uint8(1-i)
			r.points[1].Do(func() { testtool.Check(t, r.points[1].Send(npdbCode, mtp3.SCCP, 0, orPanic(m.Append(nil, mtp3.ITU)))) })
		}
		r.pump()
		i := slices.IndexFunc(r.sent, func(m mtp3.Message) bool { return m.OPC == npdbCode })
		if i < 0 || r.sent[i].DPC != c.next {
			t.Errorf("%+v: %+v", c, r.sent)
		}
	}
}

// FuzzRelay checks that whatever is addressed to a subscriber of the relay's network reaches its HLR, or is answered.
func FuzzRelay(f *testing.F) {
	f.Add("821098000002", testtool.Hex("6216 480101 6c11 a10f 020101 02013a 040791280189000020"))
	f.Add("8214031098000001", testtool.Hex("6205 480101 6b00"))
	f.Fuzz(func(t *testing.T, title string, data []byte) {
		digits, _ := sccp.ParseDigits(title)
		m := sccp.Message{Type: sccp.UDT, Called: sccp.Titled(sccp.E164(digits, sccp.NatureInternational, mtp3.ITU), sccp.SSNHLR), Calling: sccp.At(1, sccp.SSNMSC), Data: data}
		wire, err := m.Append(nil, mtp3.ITU)
		if err != nil || len(data) == 0 {
			return
		}
		r := newRigOn(t, mtp3.ITU, 21)
		r.serve(homeRelay())
		_ = r.Send(mtp3.Message{Label: mtp3.Label{OPC: 1, DPC: npdbCode, Service: mtp3.SCCP}, Data: wire})
		r.pump()
		if title == "821098000002" && len(r.sent) < 2 {
			t.Errorf("%x is lost", data)
		}
	})
}
