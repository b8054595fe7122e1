package tcap_test

import (
	"bytes"
	"errors"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"pgregory.net/rapid"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/tcap"
	"github.com/portlab-ss7/portlab/tcap/sccp"
)

// The peer's messages to transaction 1, from its own 07.
const (
	peerEnd      = "6406 490400000001"
	peerContinue = "6509 480107 490400000001"
	peerResult   = "6510 480107 490400000001 6c05 a203020101"
)

func TestBeginIsTheReferenceMessage(t *testing.T) {
	for name, answer := range map[string]string{"inap_initialdp": "inap_connect_rn", "map_sri_request": "map_sri_result_mnp", "ain_infoanalyzed": "ain_analyzeroute"} {
		l, want := newLab(t, tcap.Config{Strict: true}), decode(t, vector(t, name))
		l.begin(tcap.Opening{To: toPeer.To, Variant: want.Variant, Context: want.Dialogue.Context}, want.Components...)
		if got := l.Take()[0].Data; !bytes.HasPrefix(got, hex("0981 03070b 04430200f1 04430100f1")) || !bytes.Equal(got[16:], vector(t, name)) {
			t.Errorf("%s: sent %x", name, got)
		}
		l.peerSends(vector(t, answer))
		l.wantEnds(0, "")
		if !slices.Equal(l.heard, []string{vectors[answer]}) {
			t.Errorf("heard %q", l.heard)
		}
	}
}

func TestEndsOfADialogue(t *testing.T) {
	const abnormal = "abort >07 ABRT() by provider"
	for _, c := range []struct {
		name, sent, end string
		answer          []byte
	}{
		{"P-abort", "", "tcap: aborted by the peer's TCAP: unrecognized transaction ID", vector(t, "tcap_p_abort")},
		{"user abort", "", "tcap: aborted by the peer's application", vector(t, "tcap_u_abort_abrt")},
		{"context", "", "tcap: the peer does not support the application context, and names 0.4.0.1.1.1.0.0", vector(t, "tcap_abort_ac_unsupported")},
		{"End cut short", "", "tcap: end: element is cut short", hex("6410 490400000001")},
		{"Continue cut short", "abort >07 badly formatted transaction portion", "tcap: continue: element is cut short", hex("6510 480107 490400000001")},
		{"unknown type", "abort >07 unrecognized message type", "tcap: message: unknown type 0x66", hex("6609 480107 490400000001")},
		{"bad dialogue portion", abnormal, "tcap: continue: dialogue portion: it is not one EXTERNAL", hex("650b 480107 490400000001 6b00")},
		{"result for another invoke", "", "tcap: rejected a component: result for an unrecognized invoke ID", hex("640d 490400000001 6c05 a203020109")},
		{"unknown component", "", "tcap: end: component 1: unexpected element 0xa9", hex("640a 490400000001 6c02 a900")},
	} {
		t.Run(c.name, func(t *testing.T) {
			l := newLab(t, tcap.Config{})
			l.begin(toPeer, ask)
			l.Take()
			l.peerSends(c.answer)
			l.wantSent(c.sent)
			l.peerSends(hex(peerEnd))
			l.wantEnds(0, c.end)
		})
	}
}

func TestMissingAARE(t *testing.T) {
	for strict, want := range map[bool]string{false: "", true: tcap.ErrAbnormalDialogue.Error()} {
		l := newLab(t, tcap.Config{Strict: strict})
		l.begin(tcap.Opening{To: toPeer.To, Context: inapContext}, ask)
		l.peerSends(hex(peerEnd))
		l.wantEnds(0, want)
		l.wantCount("tcap_irregular_dialogue", 1)
	}
}

func TestLateAnswerTouchesNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := newLab(t, tcap.Config{})
		old := l.begin(tcap.Opening{To: toPeer.To, Timeout: time.Second}, ask)
		l.Sleep(time.Second - 1)
		l.wantEnds(1)
		l.Sleep(1)
		l.begin(toPeer, ask)
		l.Take()
		l.peerSends(hex(peerEnd))
		l.peerSends(hex(peerContinue))
		l.peerSends(hex("6406 490400000009"))
		l.peerSends(hex("6403 490102")) // the new dialogue's number, but not its octets
		l.Do(1, old.Abort)
		l.wantSent("abort >07 unrecognized transaction ID")
		l.wantEnds(1, tcap.ErrTimeout.Error())
		l.wantCount("tcap_late", 2)
		l.wantCount("tcap_unknown_transaction", 2)
	})
}

func TestTimersOfAContinuedDialogue(t *testing.T) {
	for _, c := range []struct {
		answer string
		after  time.Duration
		want   error
	}{{peerContinue, 4 * time.Second, tcap.ErrTimeout}, {peerResult, 2 * time.Minute, tcap.ErrIdle}} {
		synctest.Test(t, func(t *testing.T) {
			l := newLab(t, tcap.Config{})
			l.begin(toPeer, ask)
			l.Sleep(time.Second)
			l.peerSends(hex(c.answer))
			l.Take()
			l.Sleep(c.after - 1)
			l.wantEnds(1)
			l.Sleep(1)
			l.wantEnds(0, c.want.Error())
			l.wantSent("abort >07")
		})
	}
}

func TestRejectsGoWithTheNextMessage(t *testing.T) {
	l := newLab(t, tcap.Config{})
	d := l.begin(toPeer, ask)
	l.Take()
	l.peerSends(hex("6522 480107 490400000001 6c17 a703020101 a203020101 a203020101 a306020105020100"))
	l.Do(1, func() { testtool.Check(t, d.End()) })
	l.wantSent("end >07; reject 1 result for an unrecognized invoke ID; reject 5 error for an unrecognized invoke ID")
	if want := "continue 07>00000001; result (not last) 1 none [0]; result 1 none [0]"; !slices.Equal(l.heard, []string{want}) {
		t.Errorf("heard %q", l.heard)
	}
	l.wantEnds(0)
}

func TestDestinationGoesAway(t *testing.T) {
	l := newLab(t, tcap.Config{})
	for _, to := range []sccp.Address{sccp.At(2, ssn), sccp.At(3, ssn), sccp.At(3, 6)} {
		l.begin(tcap.Opening{To: to}, ask)
	}
	l.Indicate(1, mtp3.Status{Kind: mtp3.Paused, Destination: 2})
	l.Inject(3, 1, hex("0900 030507 024201 024201 05 02f1030000"))
	l.wantEnds(1, "sccp: MTP failure", "sccp: subsystem failure")
	for pc, want := range map[mtp3.PointCode]error{2: mtp3.ErrUnreachable, 3: sccp.SubsystemFailure} {
		l.Do(1, func() {
			if _, err := l.endpoint.Begin(&tcap.Opening{To: sccp.At(pc, ssn)}, l, ask); !errors.Is(err, want) {
				t.Errorf("to %d: %v, want %v", pc, err, want)
			}
		})
	}
	l.Do(1, l.endpoint.Close)
	l.wantEnds(0, "sccp: MTP failure", "sccp: subsystem failure", tcap.ErrClosed.Error())
}

func TestReturnedBeginEndsItsDialogue(t *testing.T) {
	l := newLab(t, tcap.Config{})
	l.add(2, tcap.Config{})
	long := ask
	long.Parameter = append(hex("04820400"), make([]byte, 0x400)...)
	l.begin(tcap.Opening{To: sccp.At(2, 99)}, ask)
	l.begin(tcap.Opening{To: sccp.At(2, 99)}, long)
	l.wantEnds(0, "sccp: unequipped user", "sccp: unequipped user")
}

func TestIDsDifferAfterARestart(t *testing.T) {
	l, seen := newLab(t, tcap.Config{}), map[tcap.TransactionID]bool{}
	for pc := mtp3.PointCode(3); pc <= 5; pc++ {
		e := l.add(pc, tcap.Config{})
		l.Do(pc, func() {
			d, _ := e.Begin(&toPeer, nil, ask)
			seen[d.ID()] = true
		})
	}
	if len(seen) == 1 {
		t.Errorf("every endpoint starts at %v", seen)
	}
}

// endCounter counts the ends that it hears of.
type endCounter map[tcap.Dialogue]int

func (endCounter) Continued(tcap.Dialogue, *tcap.Message)            {}
func (c endCounter) Ended(d tcap.Dialogue, _ *tcap.Message, _ error) { c[d]++ }

func TestEveryDialogueEndsExactlyOnce(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		steps := rapid.SliceOfN(rapid.IntRange(0, 63), 1, 60).Draw(rt, "steps")
		ends, begun := endCounter{}, []tcap.Dialogue{}
		synctest.Test(t, func(t *testing.T) {
			l := newLab(t, tcap.Config{MaxDialogues: 3})
			for _, step := range steps {
				switch kind, n := step%8, step/8; kind {
				case 0, 1:
					l.Do(1, func() {
						if d, err := l.endpoint.Begin(&toPeer, ends, ask); err == nil {
							begun = append(begun, d)
						}
					})
				case 2:
					l.Sleep(time.Duration(n) * time.Second)
				case 3:
					l.Indicate(1, mtp3.Status{Kind: mtp3.Paused + mtp3.StatusKind(min(n, 1)), Destination: 2})
				default:
					answer := hex([]string{peerEnd, peerContinue, peerResult, "6706 490400000001"}[kind-4])
					l.peerSends(bytes.Replace(answer, hex("00000001"), []byte{0, 0, 0, byte(n)}, 1))
				}
			}
			l.Sleep(time.Hour)
			l.wantEnds(0)
		})
		for _, d := range begun {
			if ends[d] != 1 || len(ends) != len(begun) {
				rt.Fatalf("%d begun; ends: %v", len(begun), ends)
			}
		}
	})
}
