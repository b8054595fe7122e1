package npdbsvc_test

import (
	"bytes"
	"errors"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"pgregory.net/rapid"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/tcap"
	"github.com/portlab-ss7/portlab/tcap/gsmmap"
	"github.com/portlab-ss7/portlab/tcap/inap"
	"github.com/portlab-ss7/portlab/tcap/sccp"
)

func TestEveryProtocolAnswers(t *testing.T) {
	for _, p := range tcapProtocols {
		r := newRig(t, p)
		r.serve(npdbsvc.ServiceConfig{})
		for _, cfg := range []npdbsvc.ClientConfig{{}, {OmitTrunkPrefix: true}, {Nature: isup.NatureInternational}} {
			cfg.Protocol = p
			if p == npdbsvc.IN1 && cfg.Nature != 0 {
				continue // twelve digits
			}
			for dn, want := range map[string]npdbsvc.Answer{portedDN: portedTo("1403"), hexDN: portedTo("D012"), notPortedDN: {}} {
				if got := r.ask(r.client(cfg), dn); !got.is(want) {
					t.Errorf("%s, nature %d, %s: %+v", p, cfg.Nature, dn, got)
				}
			}
		}
		if asked, ported := r.counter(npdbCode, "npdb_queries"), r.counter(1, "npdb_client_ported"); asked == 0 || 3*ported != 2*asked {
			t.Errorf("%s: %d queries, %d ported", p, asked, ported)
		}
	}
}

// Whatever the settings, the client reads the whole RN or is refused.
func TestAnRNIsNeverAltered(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		p, rn := rapid.SampledFrom(tcapProtocols).Draw(rt, "protocol"), rapid.StringMatching(`[0-9A-F]{1,15}`).Draw(rt, "rn")
		server := npdbsvc.ServiceConfig{
			Source: routeTable{digitsOf(portedDN): digitsOf(rn)},
			Format: npdbsvc.Format(rapid.IntRange(0, 4).Draw(rt, "format")),
			Nature: rapid.SampledFrom([]isup.Nature{0, 3, 126}).Draw(rt, "nature"),
		}
		client := npdbsvc.ClientConfig{Protocol: p, OmitTrunkPrefix: rapid.Bool().Draw(rt, "omit")}
		if server.Nature != 0 || p == npdbsvc.SRISM {
			client.Format = server.Format
		}
		r := newRig(t, p)
		r.serve(server)
		got := r.ask(r.client(client), portedDN)
		refused := errors.Is(got.err, npdbsvc.ErrRefused) && strings.Contains(r.log.String(), "cannot carry the routing number")
		if mayRefuse := len(rn) > 4 || rn == "0" || strings.Contains(rn, "F"); !got.is(portedTo(rn)) && (!refused || !mayRefuse) {
			rt.Fatalf("%+v\n%s", got, &r.log)
		}
	})
}

// reference sends a reference query to a service, and returns the SCCP message that comes back.
func reference(t *testing.T, p npdbsvc.Protocol, cfg npdbsvc.ServiceConfig, query string) []byte {
	r := newRig(t, p)
	r.serve(cfg)
	_ = r.Send(mtp3.Message{Label: mtp3.Label{OPC: 1, DPC: npdbCode, Service: mtp3.SCCP}, Data: testtool.VectorNamed(t, query).Payload()})
	r.pump()
	return r.sent[1].Data
}

func TestReferenceQueriesGetReferenceAnswers(t *testing.T) {
	donor := npdbsvc.ServiceConfig{
		IMSI: digitsOf("001010000000002"),
		Relay: func(mtp3.PointCode, npdbsvc.Digits, npdbsvc.Digits) npdbsvc.Placement {
			return npdbsvc.Placement{AskerHoldsRange: true}
		},
	}
	for _, c := range []struct {
		protocol      npdbsvc.Protocol
		query, answer string
		cfg           npdbsvc.ServiceConfig
	}{
		{npdbsvc.INAP, "inap_initialdp", "inap_connect_rn_dn", npdbsvc.ServiceConfig{}},
		{npdbsvc.INAP, "inap_initialdp_indefinite", "inap_connect_rn", npdbsvc.ServiceConfig{Format: npdbsvc.FormatRN}},
		{npdbsvc.INAP, "sccp_udt_gt4", "inap_continue", npdbsvc.ServiceConfig{Source: routeTable{}}},
		{npdbsvc.INAP, "inap_initialdp", "inap_error_missing_customer_record", npdbsvc.ServiceConfig{ServiceKey: new(int32(0))}},
		{npdbsvc.INAP, "inap_initialdp", "tcap_abort_ac_unsupported", npdbsvc.ServiceConfig{
			Protocols: []npdbsvc.Protocol{npdbsvc.CAP}, SSNs: map[npdbsvc.Protocol]sccp.SSN{npdbsvc.CAP: sccp.SSNINAP},
		}},
		{npdbsvc.CAP, "cap2_initialdp", "cap2_connect", npdbsvc.ServiceConfig{}},
		{npdbsvc.SRI, "map_sri_request", "map_sri_result_mnp", donor},
		{npdbsvc.SRISM, "map_srism_request", "map_srism_result", donor},
		{npdbsvc.AIN, "ain_infoanalyzed", "ain_analyzeroute", npdbsvc.ServiceConfig{}},
		{npdbsvc.IN1, "in1_provide_instruction", "in1_connect", npdbsvc.ServiceConfig{}},
	} {
		if got, want := reference(t, c.protocol, c.cfg, c.query), testtool.VectorNamed(t, c.answer).Payload(); !bytes.Equal(got[2:], want[2:]) { // an End does not ask SCCP for return on error
			t.Errorf("%s:\n got %x\nwant %x", c.answer, got, want)
		}
	}
	// The reference result of ATI lacks the IMSI, so it is held to literal octets: the RN, the IMSI, the MSISDN and the status.
	want := testtool.Hex("a81a 80024130 810800010100000000f2 8207a11090080000f2 830101")
	if got := reference(t, npdbsvc.ATI, donor, "map_ati_request"); !bytes.HasSuffix(got, want) {
		t.Errorf("ATI: got %x, want it to end with %x", got, want)
	}
}

// sendRaw has the asker send one invoke, and returns the component that comes back, or else the error.
func (r *rig) sendRaw(p npdbsvc.Protocol, context tcap.OID, code tcap.Code, parameter []byte) (answer tcap.Component, err error) {
	r.client(npdbsvc.ClientConfig{Protocol: p, SSN: sccp.SSNMSC})
	opening := tcap.Opening{To: sccp.At(npdbCode, p.SSN()), Variant: r.variant, Context: context}
	r.points[1].Do(func() {
		_, err = r.points[1].node.Endpoint(sccp.SSNMSC).Begin(&opening, tcap.EndFunc(func(m *tcap.Message, ended error) {
			err = ended
			if err == nil {
				answer = m.Components[0]
			}
		}), tcap.Component{Type: tcap.Invoke, ID: 7, Code: code, Parameter: parameter})
	})
	r.pump()
	return answer, err
}

var oddQueries = []struct {
	name      string
	protocol  npdbsvc.Protocol
	context   tcap.OID
	code      tcap.Code
	parameter string
	want      string
}{
	{"no context, and end of pulsing", npdbsvc.INAP, tcap.OID{}, tcap.Local(0), "300d 800101 820803101090080000f2", "invoke 20"},
	{"another country", npdbsvc.INAP, inap.ContextCS1, tcap.Local(0), "300d 800101 82080410440189000020", "invoke 31"},
	{"BCD number", npdbsvc.CAP, inap.ContextCAP2, tcap.Local(0), "300d 800101 9f380791280189000020", "invoke 20"},
	{"no number", npdbsvc.INAP, inap.ContextCS1, tcap.Local(0), "3003 800101", "error 7"},
	{"no argument", npdbsvc.CAP, inap.ContextCAP2, tcap.Local(0), "", "error 7"},
	{"hex number", npdbsvc.INAP, inap.ContextCS1, tcap.Local(0), "3008 800101 820303101b", "error 15"},
	{"not a sequence", npdbsvc.INAP, inap.ContextCS1, tcap.Local(0), "040100", "reject mistyped argument"},
	{"other operation", npdbsvc.INAP, inap.ContextCS1, tcap.Local(55), "", "reject unrecognized operation"},
	{"operation of another context", npdbsvc.SRI, gsmmap.ContextSRI, tcap.Local(71), "3000", "reject unrecognized operation"},
	{"later context", npdbsvc.SRI, orPanic(tcap.ParseOID("0.4.0.0.1.0.5.4")), tcap.Local(22), "3000", "names 0.4.0.0.1.0.5.3"},
	{"SRI-for-SM version 2", npdbsvc.SRISM, gsmmap.ContextSRISMv2, tcap.Local(45), "3010 8007a11090080000f2 810100 82029128", "result 45"},
	{"no MSISDN", npdbsvc.SRI, gsmmap.ContextSRI, tcap.Local(22), "3003 830100", "error 35"},
	{"ATI for location", npdbsvc.ATI, gsmmap.ContextATI, tcap.Local(71), "300e a0048102a110 a1028000 83029128", "error 49"},
	{"AIN with no number", npdbsvc.AIN, tcap.OID{}, tcap.Private(0x6403), "3009 bf3503850107 8d0100", "error private 0x0001"},
	{"other AIN operation", npdbsvc.AIN, tcap.OID{}, tcap.Private(0x6402), "3000", "reject unrecognized operation"},
	{"IN/1 with no number", npdbsvc.IN1, tcap.OID{}, tcap.National(0x0301), "f200", "error national 0x0002"},
}

func TestOddQueries(t *testing.T) {
	for _, c := range oddQueries {
		r := newRig(t, c.protocol)
		r.serve(npdbsvc.ServiceConfig{})
		answer, err := r.sendRaw(c.protocol, c.context, c.code, testtool.Hex(c.parameter))
		got := answer.Type.String() + " " + answer.Code.String()
		if err != nil {
			got = err.Error()
		} else if answer.Type == tcap.Reject {
			got = "reject " + answer.Problem.String()
		}
		if !strings.HasSuffix(got, c.want) {
			t.Errorf("%s: got %q, want %q", c.name, got, c.want)
		}
	}
}

func TestOverloadRefusesAndRecovers(t *testing.T) {
	for p, word := range []string{"taskRefused", "taskRefused", "systemFailure", "systemFailure", "systemFailure", "failureReport", "unavailableResource"} {
		synctest.Test(t, func(t *testing.T) {
			r := newRig(t, npdbsvc.Protocol(p))
			r.serve(npdbsvc.ServiceConfig{MaxRate: 100})
			c := r.client(npdbsvc.ClientConfig{Protocol: npdbsvc.Protocol(p)})
			for range 1000 { // ten times the rate, for a second
				if got := r.ask(c, portedDN); got.err != nil && (!errors.Is(got.err, npdbsvc.ErrRefused) || !strings.HasSuffix(got.err.Error(), word)) {
					t.Fatalf("%s: %v", npdbsvc.Protocol(p), got.err)
				}
				time.Sleep(time.Millisecond)
			}
			time.Sleep(10 * time.Millisecond)
			got, answered := r.ask(c, portedDN), r.counter(npdbCode, "npdb_ported")
			if !got.is(portedTo("1403")) || answered < 100 || answered > 112 || r.counter(npdbCode, "npdb_overloaded") != 1001-answered {
				t.Errorf("%s: %d answered, and then %+v", npdbsvc.Protocol(p), answered, got)
			}
		})
	}
}

func TestLinkThatNeverCameUpFailsAtOnce(t *testing.T) {
	for _, p := range tcapProtocols {
		r := newRig(t, p)
		if got := r.ask(r.client(npdbsvc.ClientConfig{Protocol: p, To: sccp.At(99, 0)}), portedDN); !errors.Is(got.err, npdbsvc.ErrUnreachable) || len(r.sent) != 0 {
			t.Errorf("%s: %+v", p, got)
		}
		if got := r.ask(r.client(npdbsvc.ClientConfig{Protocol: p}), portedDN); !errors.Is(got.err, npdbsvc.ErrUnreachable) {
			t.Errorf("%s, to a point with no service: %+v", p, got)
		}
	}
}

func TestLateAnswerTouchesNoQuery(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, npdbsvc.INAP)
		service, c := r.serve(npdbsvc.ServiceConfig{Delay: 3 * time.Second}), r.client(npdbsvc.ClientConfig{})
		pass := func(d time.Duration) {
			time.Sleep(d)
			synctest.Wait()
			r.pump()
		}
		first := r.ask(c, portedDN)
		pass(npdbsvc.DefaultTimeout)
		r.points[npdbCode].Do(func() { _ = service.SetDelay(1500 * time.Millisecond) })
		second := r.ask(c, hexDN)
		pass(time.Second)
		if !errors.Is(first.err, npdbsvc.ErrTimeout) || first.times != 1 || second.times != 0 || r.counter(1, "tcap_late") != 1 {
			t.Errorf("first %+v, second %+v, %d late", first, second, r.counter(1, "tcap_late"))
		}
		pass(500 * time.Millisecond)
		if !second.is(portedTo("D012")) || r.points[1].node.Dialogues()+r.points[npdbCode].node.Dialogues() != 0 {
			t.Errorf("second %+v", second)
		}
		third := r.ask(c, portedDN)
		r.points[1].Do(func() { r.points[1].port.SetUp(false) })
		if !errors.Is(third.err, npdbsvc.ErrUnreachable) {
			t.Errorf("when the link went down: %+v", third)
		}
	})
}

func TestBadQuerySettings(t *testing.T) {
	node := newRig(t, npdbsvc.INAP).points[1].node
	to := sccp.At(npdbCode, 0)
	client := func(cfg npdbsvc.ClientConfig) error { _, err := node.NewClient(cfg); return err }
	serve := func(cfg npdbsvc.ServiceConfig) error { cfg.Source = someRoutes; _, err := node.Serve(cfg); return err }
	_ = serve(npdbsvc.ServiceConfig{})
	for want, err := range map[string]error{
		"not a query over TCAP":  client(npdbsvc.ClientConfig{Protocol: npdbsvc.ENUM, To: to}),
		"neither a point code":   client(npdbsvc.ClientConfig{}),
		"reserved":               client(npdbsvc.ClientConfig{To: to, SSN: 1}),
		"needs a country code":   serve(npdbsvc.ServiceConfig{Format: npdbsvc.FormatCCRN}),
		"is international":       serve(npdbsvc.ServiceConfig{Nature: 4}),
		"above 127":              serve(npdbsvc.ServiceConfig{Nature: 128}),
		"not from 0 to":          serve(npdbsvc.ServiceConfig{Delay: time.Hour}),
		"has a service already":  serve(npdbsvc.ServiceConfig{}),
		"unknown query protocol": new(npdbsvc.Protocol).UnmarshalText([]byte("ldap")),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

// queryRoundTrip returns a function that asks and answers one query.
func queryRoundTrip(t testing.TB, p npdbsvc.Protocol) func() {
	r := newRig(t, p)
	r.serve(npdbsvc.ServiceConfig{MaxRate: 1e9})
	c, q, h := r.client(npdbsvc.ClientConfig{Protocol: p}), npdbsvc.Query{DN: digitsOf(portedDN)}, new(heard)
	resolver := npdbsvc.Failover(r.points[1].Point, c, c)
	return func() {
		r.reset()
		*h = heard{}
		r.points[1].Do(func() { resolver.Resolve(q, h) })
		r.pump()
		if !h.Ported {
			t.Fatalf("%s: %+v", p, h)
		}
	}
}

func TestQueriesAllocateNothing(t *testing.T) {
	for _, p := range tcapProtocols {
		if n := testing.AllocsPerRun(200, queryRoundTrip(t, p)); n != 0 {
			t.Errorf("%s: %v allocations at the two ends", p, n)
		}
	}
}

func BenchmarkQuery(b *testing.B) {
	for _, p := range tcapProtocols {
		b.Run(p.String(), func(b *testing.B) {
			b.ReportAllocs()
			for roundTrip := queryRoundTrip(b, p); b.Loop(); {
				roundTrip()
			}
		})
	}
}

// FuzzService checks that every query gets an answer of some kind, and leaves nothing open.
func FuzzService(f *testing.F) {
	for i, c := range oddQueries {
		f.Add(uint8(i), testtool.Hex(c.parameter))
	}
	f.Fuzz(func(t *testing.T, which uint8, parameter []byte) {
		c := oddQueries[int(which)%len(oddQueries)]
		r := newRig(t, c.protocol)
		r.serve(npdbsvc.ServiceConfig{})
		_, _ = r.sendRaw(c.protocol, c.context, c.code, parameter)
		if r.points[1].node.Dialogues()+r.points[npdbCode].node.Dialogues() != 0 {
			t.Fatal("a dialogue is still open")
		}
	})
}
