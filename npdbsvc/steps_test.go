package npdbsvc_test

import (
	"encoding/hex"
	"errors"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/portlab-ss7/portlab/internal/ber"
	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/npdbsvc/query"
	"github.com/portlab-ss7/portlab/tcap"
	"github.com/portlab-ss7/portlab/tcap/inap"
	"github.com/portlab-ss7/portlab/tcap/sccp"
)

// open plays an empty Begin, and returns a function that plays a Continue in its dialogue.
func (r *rig) open(t testing.TB) (ours string, continues func(components string) string) {
	t.Helper()
	accepted := r.play(t, begin(aarq(sri2)))
	ours = accepted[8:16]
	if want := tlv("65", "4804", ours, dtid, aare(sri2)); accepted != want {
		t.Fatalf("an empty Begin gets %s, want %s", accepted, want)
	}
	return ours, func(components string) string {
		return r.play(t, tlv("65", "48040a0b0c0d 4904", ours, tlv("6c", components)))
	}
}

// listen gives the played subsystem a user, so that a Continue does not come back.
func (r *rig) listen() { orPanic(r.points[1].sccp.Bind(77, new(rawPeer))) }

func TestEmptyBeginInLiteralBytes(t *testing.T) {
	r := newRig(t, npdbsvc.SRI)
	r.serve(npdbsvc.ServiceConfig{})
	r.listen()
	ours, continues := r.open(t)
	if got, want := continues(unknownOp), tlv("65", "4804", ours, dtid, tlv("6c", rejectOfIt)); got != want {
		t.Errorf("an unknown operation gets %s, want %s", got, want)
	}
	if got, want := continues(oldSRI), end(tlv("6c", oldSRIRes)); got != want {
		t.Errorf("the query gets %s, want %s", got, want)
	}
	if r.points[npdbCode].node.Dialogues() != 0 || r.counter(npdbCode, "npdb_queries") != 1 || r.counter(npdbCode, "npdb_ported") != 1 {
		t.Error("it is not one query, answered and closed")
	}
}

func TestUnfinishedDialoguesAreBoundedAndDropped(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const limit = 10_000
		r := newRig(t, npdbsvc.SRI)
		r.serve(npdbsvc.ServiceConfig{})
		r.listen()
		_, continues := r.open(t)
		for range limit - 1 {
			r.open(t)
		}
		if got := r.play(t, begin(aarq(sri2))); got != tlv("67", dtid, "4a0104") {
			t.Errorf("one too many gets %s", got)
		}
		if got := r.play(t, begin(tlv("6c", oldSRI))); got != end(tlv("6c", oldSRIRes)) {
			t.Errorf("a whole query gets %s", got)
		}
		time.Sleep(9 * time.Second)
		continues(unknownOp)           // this does not prolong it
		r.points[npdbCode].Do(r.reset) // in a turn, since a timer sends next
		time.Sleep(time.Second + time.Millisecond)
		if r.counter(npdbCode, "npdb_unfinished") != limit || r.points[npdbCode].node.Dialogues() != 0 || len(r.sent) != limit {
			t.Errorf("%d are left, and %d aborted", r.points[npdbCode].node.Dialogues(), len(r.sent))
		}
		r.open(t)
	})
}

// FuzzDialogue checks that nothing that follows an empty Begin keeps a dialogue open for long.
func FuzzDialogue(f *testing.F) {
	f.Add(testtool.Hex(unknownOp), testtool.Hex(oldSRI))
	f.Fuzz(func(t *testing.T, first, second []byte) {
		synctest.Test(t, func(t *testing.T) {
			r := newRig(t, npdbsvc.SRI)
			r.serve(npdbsvc.ServiceConfig{})
			r.listen()
			_, continues := r.open(t)
			for _, components := range [][]byte{first, second} {
				continues(hex.EncodeToString(components[:min(len(components), 100)]))
			}
			time.Sleep(11 * time.Second)
			if r.counter(npdbCode, "npdb_queries") != 1 || r.points[npdbCode].node.Dialogues() != 0 {
				t.Fatal("a dialogue is still open")
			}
		})
	})
}

func TestTsharkReadsSeveralSteps(t *testing.T) {
	var frames [][]byte
	for _, delay := range []time.Duration{0, time.Second} {
		synctest.Test(t, func(t *testing.T) {
			r := newRig(t, npdbsvc.SRI)
			r.serve(npdbsvc.ServiceConfig{SegmentResults: true, Delay: delay})
			got := r.ask(r.client(npdbsvc.ClientConfig{Protocol: npdbsvc.SRI, EmptyBegin: true, LUDT: delay > 0}), portedDN)
			time.Sleep(delay + time.Millisecond)
			r.pump()
			if got.RN != digitsOf("1403") || got.times != 1 {
				t.Errorf("with a delay of %s: %+v", delay, got)
			}
			frames = append(frames, r.frames()...)
		})
	}
	sameLines(t, dissect(t, frames, "tcap", []string{"sccp.message_type", "gsm_map.old.Component", "e212.imsi", "gsm_map.address.digits"}),
		"0x09", "0x09", "0x09 1 "+portedDN, "0x09 7 001010000000000", "0x09 2 140301098000002,"+portedDN,
		"0x13", "0x13", "0x13 1 "+portedDN, "0x13 7 001010000000000", "0x13 2 140301098000002,"+portedDN)
}

func TestArgumentInSegments(t *testing.T) {
	r := newRig(t, npdbsvc.CAP)
	r.serve(npdbsvc.ServiceConfig{})
	argument := ber.Append(nil, ber.Sequence, ber.Append(testtool.Hex("800101 82088310109008000002"), 0x9f7f, make([]byte, 600)))
	answer, err := r.sendRaw(npdbsvc.CAP, inap.ContextCAP4, tcap.Local(0), argument)
	if err != nil || answer.Code != tcap.Local(20) || len(r.sent) != 4 || sccp.MessageType(r.sent[0].Data[0]) != sccp.XUDT {
		t.Errorf("%+v, %v, in %d messages", answer, err, len(r.sent))
	}
}

func TestClientJoinsSegments(t *testing.T) {
	const (
		route         = "a715 020101 3010 020116 a30b 0409a141301090080000f2"
		status        = "a20d 020101 3008 020116 a303 8d0102"
		otherLayout   = "a20a 020101 3005 020116 3000"
		informCentre  = "a108 020105 02013f 3000"
		emptyLastPart = "a203 020101"
	)
	for last, want := range map[string]error{
		status: nil, emptyLastPart: nil, informCentre + status: nil, otherLayout: npdbsvc.ErrBadAnswer, informCentre: npdbsvc.ErrBadAnswer,
	} {
		r := newRig(t, npdbsvc.SRI)
		peer := r.rawVendor(npdbsvc.SRI)
		got := r.ask(r.client(npdbsvc.ClientConfig{Protocol: npdbsvc.SRI}), portedDN)
		peer.continues(aare(sri3), tlv("6c", route))
		peer.send(tlv("64", peer.dtid(), tlv("6c", last)))
		if !errors.Is(got.err, want) || got.Ported != (want == nil) || got.times != 1 {
			t.Errorf("%s: %+v", last, got)
		}
	}
}

func TestClientServesOtherOperations(t *testing.T) {
	const activityTest, resetTo10s, continueWithArgument = "a106 020103 020137", "a10b 020104 020121 3003 81010a", "a108 020105 020158 3000"
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, npdbsvc.CAP)
		peer := r.rawVendor(npdbsvc.CAP)
		got := r.ask(r.client(npdbsvc.ClientConfig{Protocol: npdbsvc.CAP, Versions: query.Versions{Lowest: 4, Highest: 4}}), portedDN)
		peer.continues(aare(cap4), tlv("6c", unknownOp, activityTest, resetTo10s))
		if want := tlv("6c", rejectOfIt, "a203020103"); len(peer.got) != 2 || !strings.HasSuffix(peer.got[1], want) {
			t.Errorf("it sends %s, want %s", peer.got[1:], want)
		}
		time.Sleep(9 * time.Second)
		peer.send(tlv("64", peer.dtid(), tlv("6c", continueWithArgument)))
		if !got.is(npdbsvc.Answer{}) {
			t.Errorf("%+v", got)
		}
	})
}

func TestClientReadsReleaseCallOfCAPv4(t *testing.T) {
	r := newRig(t, npdbsvc.INAP)
	peer := r.rawVendor(npdbsvc.CAP)
	got := r.ask(r.client(npdbsvc.ClientConfig{Protocol: npdbsvc.CAP, Context: inap.ContextCAP4}), portedDN)
	peer.send(tlv("64", peer.dtid(), aare(cap4), tlv("6c", "a10c 020101 020116 a204 80028081")))
	if !got.is(npdbsvc.Answer{Unknown: true}) {
		t.Errorf("%+v", got)
	}
}

func TestEachStepHasItsTimeout(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, npdbsvc.SRI)
		peer := r.rawVendor(npdbsvc.SRI)
		got := r.ask(r.client(npdbsvc.ClientConfig{Protocol: npdbsvc.SRI, EmptyBegin: true, Timeout: 2 * time.Second}), portedDN)
		time.Sleep(1900 * time.Millisecond)
		peer.continues(aare(sri3))
		time.Sleep(1900 * time.Millisecond)
		peer.continues()
		r.points[1].Do(func() {
			if got.times != 0 {
				t.Errorf("the invoke had less than its time: %+v", got)
			}
		})
		time.Sleep(200 * time.Millisecond)
		if r.counter(1, "tcap_aborts_sent") != 1 || !errors.Is(got.err, npdbsvc.ErrTimeout) {
			t.Errorf("%+v", got)
		}
	})
}

func TestClientGivesUpOnEndlessSteps(t *testing.T) {
	r := newRig(t, npdbsvc.SRI)
	peer := r.rawVendor(npdbsvc.SRI)
	got := r.ask(r.client(npdbsvc.ClientConfig{Protocol: npdbsvc.SRI}), portedDN)
	peer.continues(aare(sri3))
	for range 31 {
		peer.continues(tlv("6c", "a70a 020101 3005 020116 a300"))
	}
	if !errors.Is(got.err, npdbsvc.ErrBadAnswer) || r.points[1].node.Dialogues() != 0 {
		t.Errorf("%+v", got)
	}
}

func TestADelayedRelayAbortsAnOpenDialogueAtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, npdbsvc.SRI)
		cfg := homeRelay()
		cfg.Delay = time.Second
		r.serve(cfg)
		r.listen()
		ours, continues := r.open(t)
		if got := continues(oldSRI); !strings.HasPrefix(got, "67") {
			t.Errorf("a query that would have to be relayed gets %q", got)
		}
		r.play(t, tlv("64", "4904", ours))
		time.Sleep(2 * time.Second)
		if r.counter(npdbCode, "npdb_failed") != 1 || r.counter(npdbCode, "npdb_unfinished") != 0 {
			t.Error("the dialogue has not ended just once")
		}
	})
}
