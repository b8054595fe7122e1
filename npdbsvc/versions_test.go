package npdbsvc_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/npdbsvc/query"
	"github.com/portlab-ss7/portlab/tcap"
	"github.com/portlab-ss7/portlab/tcap/sccp"
)

// tlv writes a short BER element in hex.
func tlv(tag string, contents ...string) string {
	all := strings.ReplaceAll(strings.Join(contents, ""), " ", "")
	return fmt.Sprintf("%s%02x%s", tag, len(all)/2, all)
}

func portion(pdu string) string { return tlv("6b", tlv("28", "060700118605010101", tlv("a0", pdu))) }

func aarq(context string) string { return portion(tlv("60", "80020780 a1090607", context)) }
func aare(context string) string {
	return portion(tlv("61", "80020780 a1090607", context, "a203020100 a305a103020100"))
}

func refusal(context string) string {
	return tlv("67", dtid, portion(tlv("61", "80020780 a1090607", context, "a203020101 a305a103020102")))
}

func begin(parts ...string) string { return tlv("62", "48040a0b0c0d", strings.Join(parts, "")) }
func end(parts ...string) string   { return tlv("64", dtid, strings.Join(parts, "")) }

const (
	dtid = "49040a0b0c0d"

	cap1, cap3, cap4 = "04000001003200", "04000001150304", "04000001170304"
	sri1, sri2, sri3 = "04000001000501", "04000001000502", "04000001000503"

	initialDP   = "a115 020101 020100 300d 800101 82088310109008000002"
	connect     = "a116 020101 020114 300e a00c 040a83104130109008000002"
	oldSRI      = "a111 020101 020116 3009 8007a11090080000f2"
	oldSRIRes   = "a21f 020101 301a 020116 3015 040800010100000000f0 0409a141301090080000f2"
	srism       = "a118 020101 02012d 3010 8007a11090080000f2 810100 82029128"
	srismResult = "a221 020101 301c 02012d 3017 040800010100000000f0 a00b 8109a141301090080000f2"
	unknownOp   = "a106 020102 020177"
	rejectOfIt  = "a406 020102 810101"
)

// play gives the NPDB a TCAP message from a subsystem that the asker's node lacks, and returns what it sends back, in hex.
func (r *rig) play(t testing.TB, message string) string {
	t.Helper()
	udt := sccp.Message{Type: sccp.UDT, Called: sccp.At(npdbCode, sccp.SSNHLR), Calling: sccp.At(1, 77), Data: testtool.Hex(message)}
	r.reset()
	r.points[1].Do(func() { testtool.Check(t, r.points[1].Send(npdbCode, 3, 0, orPanic(udt.Append(nil, r.variant)))) })
	r.pump()
	return r.sentByNPDB(t)
}

func (r *rig) sentByNPDB(t testing.TB) (all string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, m := range r.sent {
		var udt sccp.Message
		testtool.Check(t, udt.Decode(m.Data, r.variant))
		if m.OPC == npdbCode {
			all += fmt.Sprintf("%x", udt.Data)
		}
	}
	return all
}

func only(p npdbsvc.Protocol, lowest, highest query.Version) map[npdbsvc.Protocol]query.Versions {
	return map[npdbsvc.Protocol]query.Versions{p: {Lowest: lowest, Highest: highest}}
}

var literalQueries = []struct {
	name         string
	versions     map[npdbsvc.Protocol]query.Versions
	query, reply string
	counter      string
}{
	{"CAP v1", nil, begin(aarq(cap1), tlv("6c", initialDP)), end(aare(cap1), tlv("6c", connect)), ""},
	{"CAP v3", nil, begin(aarq(cap3), tlv("6c", initialDP)), end(aare(cap3), tlv("6c", connect)), ""},
	{"CAP v4", nil, begin(aarq(cap4), tlv("6c", initialDP)), end(aare(cap4), tlv("6c", connect)), ""},
	{"SRI v1", nil, begin(tlv("6c", oldSRI)), end(tlv("6c", oldSRIRes)), ""},
	{"SRI v2", nil, begin(aarq(sri2), tlv("6c", oldSRI)), end(aare(sri2), tlv("6c", oldSRIRes)), ""},
	{"SRI-for-SM v1", nil, begin(tlv("6c", srism)), end(tlv("6c", srismResult)), ""},
	{"version 1 by name", nil, begin(aarq(sri1), tlv("6c", oldSRI)), refusal(sri3), "npdb_unknown_version"},
	{"a MAP version too high", only(npdbsvc.SRI, 1, 2), begin(aarq(sri3)), refusal(sri2), "npdb_unknown_version"},
	{"a MAP version too low", only(npdbsvc.SRI, 2, 3), begin(tlv("6c", oldSRI)), tlv("67", dtid), "npdb_unknown_version"},
	{"a CAP version too high", only(npdbsvc.CAP, 2, 3), begin(aarq(cap4), tlv("6c", initialDP)), refusal(cap4), "npdb_unknown_version"},
	{"unknown context", nil, begin(aarq("04000001006301"), tlv("6c", oldSRI)), refusal("04000001006301"), "npdb_unknown_context"},
	{"unknown operation", nil, begin(aarq(sri2), tlv("6c", unknownOp)), end(aare(sri2), tlv("6c", rejectOfIt)), "npdb_unknown_operation"},
	{"and a query", nil, begin(aarq(sri2), tlv("6c", oldSRI, unknownOp)), end(aare(sri2), tlv("6c", oldSRIRes, rejectOfIt)), "npdb_unknown_operation"},
}

func TestVersionsInLiteralBytes(t *testing.T) {
	for _, c := range literalQueries {
		r := newRig(t, npdbsvc.SRI)
		r.serve(npdbsvc.ServiceConfig{Versions: c.versions})
		if got := r.play(t, c.query); got != c.reply {
			t.Errorf("%s:\n got %s\nwant %s", c.name, got, c.reply)
		}
		lines := strings.Count(r.log.String(), "level=WARN")
		if c.counter == "" && lines != 0 || c.counter != "" && (lines != 1 || r.counter(npdbCode, c.counter) != 1) {
			t.Errorf("%s: %s is %d, and the log has\n%s", c.name, c.counter, r.counter(npdbCode, c.counter), &r.log)
		}
	}
}

func TestTsharkReadsEachVersion(t *testing.T) {
	r := newRig(t, npdbsvc.SRI)
	r.serve(npdbsvc.ServiceConfig{})
	for _, p := range []npdbsvc.Protocol{npdbsvc.CAP, npdbsvc.SRI, npdbsvc.SRISM} {
		for v := query.Version(1); p.Versions().Has(v); v++ {
			if got := r.ask(r.client(npdbsvc.ClientConfig{Protocol: p, Versions: only(p, v, v)[p]}), portedDN); got.RN != digitsOf("1403") {
				t.Errorf("%s v%d: %+v", p, v, got)
			}
		}
	}
	const route, imsi = "140301098000002", " 001010000000000"
	sameLines(t, dissect(t, r.frames(), "camel || gsm_map", []string{
		"tcap.application_context_name", "isup.called", "gsm_map.address.digits", "e212.imsi", "gsm_map.ch.numberPortabilityStatus",
	}),
		"0.4.0.0.1.0.50.0 "+portedDN, "0.4.0.0.1.0.50.0 "+route, "0.4.0.0.1.0.50.1 "+portedDN, "0.4.0.0.1.0.50.1 "+route,
		"0.4.0.0.1.21.3.4 "+portedDN, "0.4.0.0.1.21.3.4 "+route, "0.4.0.0.1.23.3.4 "+portedDN, "0.4.0.0.1.23.3.4 "+route,
		portedDN, route+imsi, "0.4.0.0.1.0.5.2 "+portedDN, "0.4.0.0.1.0.5.2 "+route+imsi,
		"0.4.0.0.1.0.5.3 "+portedDN, "0.4.0.0.1.0.5.3 "+route+","+portedDN+imsi+" 2",
		portedDN, route+imsi, "0.4.0.0.1.0.20.2 "+portedDN, "0.4.0.0.1.0.20.2 "+route+imsi, "0.4.0.0.1.0.20.3 "+portedDN, "0.4.0.0.1.0.20.3 "+route+imsi)
}

func TestClientFallsBack(t *testing.T) {
	for _, c := range []struct {
		protocol      npdbsvc.Protocol
		asked, served string
		fallbacks     uint64
		err           error
	}{
		{npdbsvc.SRI, "", "1-2", 1, nil}, {npdbsvc.SRI, "", "1", 1, nil}, {npdbsvc.SRISM, "", "1", 1, nil},
		{npdbsvc.CAP, "", "1", 1, nil}, {npdbsvc.CAP, "1-4", "2", 2, nil},
		{npdbsvc.SRI, "2-3", "1", 0, npdbsvc.ErrRefused}, {npdbsvc.SRI, "1-2", "3", 0, npdbsvc.ErrRefused}, {npdbsvc.CAP, "", "4", 1, npdbsvc.ErrRefused},
	} {
		var asked, served query.Versions
		testtool.Check(t, errors.Join(asked.UnmarshalText([]byte(c.asked)), served.UnmarshalText([]byte(c.served))))
		r := newRig(t, c.protocol)
		r.serve(npdbsvc.ServiceConfig{Versions: only(c.protocol, served.Lowest, served.Highest)})
		got := r.ask(r.client(npdbsvc.ClientConfig{Protocol: c.protocol, Versions: asked}), portedDN)
		if !errors.Is(got.err, c.err) || got.Ported != (c.err == nil) || got.times != 1 || r.counter(1, "npdb_client_fallbacks") != c.fallbacks {
			t.Errorf("%+v: %+v after %d fall-backs", c, got, r.counter(1, "npdb_client_fallbacks"))
		}
	}
}

func TestClientFallsBackToVersion1OnlyForTheRightAbort(t *testing.T) {
	for abort, fallsBack := range map[string]bool{"4a0103": true, "": true, "4a0104": false, portion("6403800100"): false} {
		r := newRig(t, npdbsvc.SRI)
		var again string
		peer := r.rawVendor(npdbsvc.SRI)
		r.ask(r.client(npdbsvc.ClientConfig{Protocol: npdbsvc.SRI}), portedDN)
		peer.send(tlv("67", peer.dtid(), abort))
		if len(peer.got) > 1 {
			again = peer.got[1][len("62xx4804xxxxxxxx"):]
		}
		if (again == tlv("6c", oldSRI)) != fallsBack || (again != "") != fallsBack {
			t.Errorf("after the abort %q it sends %q", abort, again)
		}
	}
}

func TestBadVersions(t *testing.T) {
	var v query.Versions
	for _, text := range []string{"0", "3-1", "1-", "-2", "v2", "1,2", "256"} {
		if v.UnmarshalText([]byte(text)) == nil {
			t.Errorf("%q is read as %s", text, v)
		}
	}
	node := newRig(t, npdbsvc.SRI).points[1].node
	_, clientErr := node.NewClient(npdbsvc.ClientConfig{Protocol: npdbsvc.SRI, To: sccp.At(npdbCode, 0), Versions: query.Versions{Lowest: 1, Highest: 4}})
	_, serverErr := node.Serve(npdbsvc.ServiceConfig{Source: someRoutes, Versions: only(npdbsvc.ATI, 3, 3)})
	if got := fmt.Sprint(clientErr, "; ", serverErr); got != "sri has versions 1-3, not 1-4; ati has no versions to choose from" {
		t.Error(got)
	}
}

func FuzzVersions(f *testing.F) {
	f.Add("1-3")
	f.Fuzz(func(t *testing.T, text string) {
		var v, again query.Versions
		if v.UnmarshalText([]byte(text)) == nil && (again.UnmarshalText([]byte(v.String())) != nil || again != v) {
			t.Fatalf("%q is %s, and then %s", text, v, again)
		}
	})
}

// rawPeer stands in for the NPDB below TCAP.
type rawPeer struct {
	r         *rig
	subsystem *sccp.Subsystem
	asker     sccp.Address
	got       []string
}

func (r *rig) rawVendor(p npdbsvc.Protocol) *rawPeer {
	peer := &rawPeer{r: r}
	peer.subsystem = orPanic(r.points[npdbCode].sccp.Bind(p.SSN(), peer))
	return peer
}

func (p *rawPeer) Unitdata(u *sccp.Unitdata) {
	p.asker, p.got = u.Calling, append(p.got, fmt.Sprintf("%x", u.Data))
}
func (*rawPeer) Notice(*sccp.Unitdata, sccp.ReturnCause) {}
func (*rawPeer) Status(sccp.Status)                      {}

// dtid names the asker's first dialogue.
func (p *rawPeer) dtid() string {
	var m tcap.Message
	_ = m.Decode(testtool.Hex(p.got[0]))
	return tlv("49", m.OTID.String())
}

func (p *rawPeer) send(message string) {
	p.r.points[npdbCode].Do(func() { _, _ = p.subsystem.Send(&sccp.Unitdata{Called: p.asker, Data: testtool.Hex(message)}) })
	p.r.pump()
}

func (p *rawPeer) continues(parts ...string) {
	p.send(tlv("65", "480177", p.dtid(), strings.Join(parts, "")))
}

func TestHLRUsesOnlyTheErrorsOfTheVersion(t *testing.T) {
	r := newRig(t, npdbsvc.SRISM)
	absent := func(npdbsvc.Digits, npdbsvc.Protocol) (npdbsvc.Subscriber, bool) {
		return npdbsvc.Subscriber{Absent: true}, true
	}
	orPanic(r.points[npdbCode].node.ServeHLR(npdbsvc.HLRConfig{Plan: koreanPlan, Subscribers: npdbsvc.SubscribersFunc(absent)}))
	for request, code := range map[string]string{"": "1b", aarq("04000001001402"): "1b", aarq("04000001001403"): "06"} {
		if got := r.play(t, begin(request, tlv("6c", srism))); !strings.HasSuffix(got, "a3060201010201"+code) {
			t.Errorf("%q gets %s, want the error %s", request, got, code)
		}
	}
}
