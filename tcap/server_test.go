package tcap_test

import (
	"bytes"
	"errors"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/tcap"
	"github.com/portlab-ss7/portlab/tcap/sccp"
)

// echo answers each component with an empty result.
func echo(r *tcap.Request) {
	var results []tcap.Component
	for _, c := range r.Components {
		results = append(results, c.Result(nil))
	}
	_ = r.End(results...)
}

func TestAnswersAreTheReferenceMessages(t *testing.T) {
	parameter := decode(t, vector(t, "map_sri_result_mnp")).Components[0].Parameter
	for want, answer := range map[string]func(*tcap.Request) error{
		"inap_error_missing_customer_record": func(r *tcap.Request) error { return r.End(r.Components[0].Fail(tcap.Local(6), nil)) },
		"tcap_reject":                        func(r *tcap.Request) error { return r.End(r.Components[0].Reject(tcap.UnrecognizedOperation)) },
		"map_sri_result_mnp":                 func(r *tcap.Request) error { return r.End(r.Components[0].Result(parameter)) },
		"tcap_abort_ac_unsupported":          func(r *tcap.Request) error { return r.RefuseContext(tcap.OID{}) },
		"tcap_u_abort_abrt":                  (*tcap.Request).Abort,
	} {
		l := newLab(t, serve(func(r *tcap.Request) {
			testtool.Check(t, answer(r))
			if err := answer(r); !errors.Is(err, tcap.ErrEnded) {
				t.Errorf("a second answer: %v", err)
			}
		}))
		if want == "map_sri_result_mnp" {
			l.peerSends(vector(t, "map_sri_request"))
		} else {
			l.peerSends(vector(t, "inap_initialdp_indefinite"))
		}
		sent := l.Take()
		if len(sent) != 1 || sent[0].DPC != 2 || !bytes.Equal(unwrap(t, sent[0].Data, mtp3.ITU).Data, vector(t, want)) {
			t.Errorf("%s: sent %x", want, sent)
		}
	}
}

func TestAnswersToFaultyMessages(t *testing.T) {
	const aarq = "6b1e281c060700118605010101a011600f8002"
	for _, c := range []struct{ name, wire, want string }{
		{"unknown type", "6303 480107", "abort >07 unrecognized message type"},
		{"unknown type, no ID", "6302 0500", ""},
		{"Begin too long", "6209 480107", "abort >07 badly formatted transaction portion"},
		{"Begin with a DTID", "6206 480107 490101", "abort >07 incorrect transaction portion"},
		{"Begin with a long ID", "6207 48050102030405", ""},
		{"Continue for nobody", "6506 480107 490101", "abort >07 unrecognized transaction ID"},
		{"Continue with no DTID", "6503 480107", "abort >07 incorrect transaction portion"},
		{"End for nobody", "6403 490101", ""},
		{"broken Abort", "6709 480107", ""},
		{"broken Unidirectional", "6103 480107", ""},
		{"bad dialogue portion", "6205 480107 6b00", "abort >07 ABRT() by provider"},
		{"ABRT in a Begin", "6217 480107 6b122810060700118605010101a0056403800100", "abort >07 ABRT() by provider"},
		{"version 2", "6223 480107" + aarq + "0640 a109060704000101010000", "abort >07 AARE(0.4.0.1.1.1.0.0) refused 2 by provider"},
		{"versions 1 and 2", "6223 480107" + aarq + "06c0 a109060704000101010000", "end >07 AARE(0.4.0.1.1.1.0.0)"},
		{"unknown component", "6207 480107 6c02 a900", "end >07; reject ? unrecognized component"},
		{"invoke with no code", "620a 480107 6c05 a103020104", "end >07; reject 4 mistyped component"},
		{"invoke cut short", "620c 480107 6c07 a105020104 0205", "end >07; reject 4 badly structured component"},
		{"component overruns", "6208 480107 6c03 a10502", "end >07; reject ? badly structured component"},
		{"faulty reject", "620a 480107 6c05 a403020104", "end >07"},
		{"result in a Begin", "620a 480107 6c05 a203020104", "end >07; reject 4 result for an unrecognized invoke ID"},
		{"linked to nothing", "6210 480107 6c0b a109020104800109020100", "end >07; reject 4 unrecognized linked ID"},
		{"one ID twice", "6215 480107 6c10 a106020104020100 a106020104020100", "end >07; result 4 none [0]; reject 4 duplicate invoke ID"},
		{"good, bad, good", "6217 480107 6c12 a106020104020100 a900 a106020105020100", "end >07; result 4 none [0]; reject ? unrecognized component"},
		{"ANSI unknown type", "e706 c70400000007", "abort >00000007 unrecognized message type"},
		{"ANSI conversation for nobody", "e50a c7080000000700000001", "abort >00000007 unrecognized transaction ID"},
		{"ANSI query with two IDs", "e20a c7080000000700000001", "abort >00000007 incorrect transaction portion"},
		{"ANSI invoke with no code", "e20d c70400000007 e805 e903cf0104", "response >00000007; reject 4 mistyped component"},
	} {
		t.Run(c.name, func(t *testing.T) {
			l := newLab(t, serve(echo))
			l.peerSends(hex(c.wire))
			l.wantSent(c.want)
			l.wantEnds(0)
		})
	}
}

func TestAnswerTakesTheVariantOfTheQuery(t *testing.T) {
	l := newLab(t, serve(echo))
	l.Inject(2, 1, hex("0980 030507 02c1f1 02c1f1 13 e211 c70400000007 e809 e907cf0104d1026403"))
	want := hex("0900 03080d 05c3f1020000 05c3f1010000 0f e40d c70400000007 e805 ea03cf0104")
	if sent := l.Take(); len(sent) != 1 || !bytes.Equal(sent[0].Data, want) {
		t.Errorf("sent %x, want %x", sent, want)
	}
}

func TestAnswerToAGlobalTitleGoesBackTheWayItCame(t *testing.T) {
	l := newLab(t, serve(echo))
	l.Inject(5, 1, hex("0980 03090f 0612f100120421 0612f100120443 05 6203480107"))
	want := hex("0900 03090d 0612f100120443 04430100f1 05 6403490107")
	if sent := l.Take(); len(sent) != 1 || sent[0].DPC != 5 || sent[0].SLS != 5 || !bytes.Equal(sent[0].Data, want) {
		t.Errorf("sent %x, want %x", sent, want)
	}
}

func TestConversation(t *testing.T) {
	l := newLab(t, tcap.Config{Strict: true})
	server := &lab{}
	var held tcap.Dialogue
	e := l.add(2, tcap.Config{FirstID: 7, Strict: true, Handler: tcap.HandlerFunc(func(r *tcap.Request) { held, _ = r.Hold(server) })})
	d := l.begin(tcap.Opening{To: toPeer.To, Context: inapContext}, ask)
	l.Do(1, func() {
		if err := d.Continue(); !errors.Is(err, tcap.ErrNotEstablished) {
			t.Errorf("Continue before any answer: %v", err)
		}
	})
	l.Do(2, func() { testtool.Check(t, held.Continue(ask)) })
	l.Do(1, func() { testtool.Check(t, d.Continue(ask.Result(nil))) })
	l.Do(2, func() { testtool.Check(t, held.End(ask.Result(hex("0500")))) })
	l.wantSent(
		inapContextBegin+"[0]",
		"continue 00000007>00000001 AARE(0.4.0.1.1.1.0.0); invoke 1 0 [0]",
		"continue 00000001>00000007; result 1 none [0]",
		"end >00000001; result 1 0 [2]")
	l.wantEnds(0, "")
	if len(l.heard) != 2 || len(server.heard) != 1 || len(server.ends) != 0 || e.Dialogues() != 0 {
		t.Errorf("the client heard %q, the server %q and %v", l.heard, server.heard, server.ends)
	}
}

func TestHeldDialoguesAreBounded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var l *lab
		l = newLab(t, tcap.Config{MaxDialogues: 1, IdleTimeout: time.Minute, Handler: tcap.HandlerFunc(func(r *tcap.Request) { _, _ = r.Hold(l) })})
		l.peerSends(hex("6203 480107"))
		l.peerSends(hex("6203 480108"))
		l.peerSends(hex(peerEnd)) // the peer has not been told this ID
		l.wantSent("abort >08 resource limitation")
		l.wantEnds(1)
		l.Sleep(time.Minute)
		l.wantSent("abort >07")
		l.wantEnds(0, tcap.ErrIdle.Error())
	})
}

func TestSecondStageAnswersTheAsker(t *testing.T) {
	l := newLab(t, tcap.Config{})
	var kept []*tcap.Request
	l.add(2, serve(func(r *tcap.Request) { kept = append(kept, r.Detach()) }))
	l.add(3, serve(echo))
	l.begin(toPeer, ask)
	l.begin(toPeer, ask)
	l.Do(2, func() {
		testtool.Check(t, kept[0].Relay(sccp.At(3, ssn)))
		if err := kept[1].Relay(sccp.At(99, ssn)); !errors.Is(err, sccp.MTPFailure) {
			t.Errorf("relay to nowhere: %v", err)
		}
	})
	l.Do(2, func() { testtool.Check(t, kept[1].Return(sccp.MTPFailure)) })
	var path []mtp3.PointCode
	for _, m := range l.Take() {
		path = append(path, 10*m.OPC+m.DPC)
	}
	if want := []mtp3.PointCode{12, 12, 23, 31, 21}; !slices.Equal(path, want) {
		t.Errorf("messages went %v, want %v", path, want)
	}
	l.wantEnds(0, "", "sccp: MTP failure")
}

func TestOneSubsystemIsClientAndServer(t *testing.T) {
	l := newLab(t, serve(echo))
	l.begin(tcap.Opening{To: sccp.At(1, ssn), Context: inapContext}, ask)
	l.wantEnds(0, "")
	l.wantSent()
}

func TestUnidirectionalAndNoHandler(t *testing.T) {
	l := newLab(t, tcap.Config{})
	l.add(2, serve(func(r *tcap.Request) {
		l.heard = append(l.heard, summary(&r.Message))
		if !errors.Is(r.End(), tcap.ErrEnded) {
			t.Error("a Unidirectional was answered")
		}
	}))
	l.Do(1, func() { testtool.Check(t, l.endpoint.Notify(&tcap.Opening{To: toPeer.To, Context: inapContext}, ask)) })
	if len(l.heard) != 1 {
		t.Fatalf("heard %q", l.heard)
	}
	l.wantSent("unidirectional > AUDT(0.4.0.1.1.1.0.0); invoke 1 0 [0]")
	l.Inject(3, 1, bytes.Replace(testtool.VectorNamed(t, "inap_initialdp").Payload(), hex("430100f1"), hex("430300f1"), 1))
	l.wantSent(vectors["tcap_abort_ac_unsupported"])
}

// FuzzEndpoint sends a message twice to an endpoint with a dialogue open, and reads all that it sends.
func FuzzEndpoint(f *testing.F) {
	addSeeds(f)
	f.Fuzz(func(t *testing.T, b []byte) {
		l := newLab(t, serve(func(r *tcap.Request) {
			if d, err := r.Detach().Hold(nil); err == nil {
				_ = d.Continue()
			}
		}))
		d := l.begin(tcap.Opening{To: toPeer.To, Context: inapContext}, ask)
		l.peerSends(b)
		l.peerSends(b)
		l.Do(1, func() { _ = d.Continue() })
		l.Do(1, l.endpoint.Close)
		for _, sent := range l.Take() {
			decode(t, unwrap(t, sent.Data, mtp3.ITU).Data)
		}
		if len(l.ends) != 1 || l.endpoint.Dialogues() != 0 {
			t.Fatalf("ends: %v", l.ends)
		}
	})
}
