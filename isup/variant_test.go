package isup_test

import (
	"bytes"
	"log/slog"
	"slices"
	"strings"
	"testing"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// recorder is an endpoint at point code 1 whose messages and warnings are kept.
type recorder struct {
	point *mtp3.Point
	port  *mtp3.Port
	e     *isup.Endpoint
	sent  []mtp3.Message
	log   strings.Builder
}

func newRecorder(t *testing.T, v mtp3.Variant, habits isup.ANSIHabits) *recorder {
	r := new(recorder)
	log := slog.New(slog.NewTextHandler(&r.log, &slog.HandlerOptions{Level: slog.LevelWarn}))
	r.point = mtp3.NewPoint(mtp3.Config{Code: 1, Variant: v, Logger: log})
	t.Cleanup(r.point.Close)
	r.point.Do(func() {
		trunk := isup.Trunk{Peer: 2, Circuits: []isup.Range{{First: 1, Last: 32}}, Habits: habits}
		r.e = testtool.Must(isup.NewEndpoint(r.point, isup.Config{Trunks: []isup.Trunk{trunk}}))
		r.port = r.point.Attach(r)
		r.port.AddRoute(2, 0)
		r.port.SetUp(true)
	})
	return r
}

func (r *recorder) Send(m mtp3.Message) error {
	m.Data = slices.Clone(m.Data)
	r.sent = append(r.sent, m)
	return nil
}

func (r *recorder) arrive(cic int, text string) {
	r.point.Do(func() {
		_ = r.port.Deliver(mtp3.Message{Label: mtp3.Label{OPC: 2, DPC: 1, Service: mtp3.ISUP}, Data: wireOf(cic, text)})
	})
}

func TestPriorities(t *testing.T) {
	for _, c := range []struct {
		variant mtp3.Variant
		habits  isup.ANSIHabits
		want    []uint8
	}{
		{mtp3.ANSI, isup.ANSIHabits{}, []uint8{0, 1, 2}},
		{mtp3.ANSI, isup.ANSIHabits{NoPriorities: true}, []uint8{0, 0, 0}},
		{mtp3.ITU, isup.ANSIHabits{}, []uint8{0, 0, 0}},
	} {
		r := newRecorder(t, c.variant, c.habits)
		r.arrive(1, "BLO")   // BLA
		r.arrive(40, "RSC")  // UCIC
		r.arrive(2, "REL16") // RLC
		var got []uint8
		for _, m := range r.sent {
			got = append(got, m.Priority)
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("%s %+v: priorities %v, want %v", c.variant, c.habits, got, c.want)
		}
	}
}

func TestTheOtherVariantIsNamedOnce(t *testing.T) {
	const ansi, itu = "seems to speak ANSI ISUP, and this node ITU: set profile: ansi", "seems to speak ITU ISUP"
	const audioIAM = "010020010a0302000403102143"
	for _, c := range []struct {
		ours          mtp3.Variant
		message, want string
	}{
		{mtp3.ITU, "IAM-ansi", ansi}, {mtp3.ITU, "RLC-ansi", ansi}, {mtp3.ITU, "ec", ansi},
		{mtp3.ANSI, "IAM", itu}, {mtp3.ANSI, audioIAM, itu}, {mtp3.ANSI, "CON", itu}, {mtp3.ANSI, "RLC", itu}, {mtp3.ANSI, "1701011f", itu},
		{mtp3.ITU, "IAM", ""}, {mtp3.ITU, audioIAM, ""}, {mtp3.ITU, "06", ""}, {mtp3.ANSI, "IAM-ansi", ""}, {mtp3.ANSI, "RLC-ansi", ""},
	} {
		r := newRecorder(t, c.ours, isup.ANSIHabits{})
		r.arrive(1, c.message)
		r.arrive(2, c.message)
		if got := r.log.String(); !strings.Contains(got, c.want) || strings.Count(got, "\n") != min(len(c.want), 1) {
			t.Errorf("%s under %s: the log is %q", c.message, c.ours, got)
		}
	}
}

func TestALongMessageGoesInSegments(t *testing.T) {
	r := newRecorder(t, mtp3.ITU, isup.ANSIHabits{})
	var iam isup.Message
	testtool.Check(t, iam.Decode(wireOf(0, "IAM"), mtp3.ITU))
	iam.Add(isup.ParamAccessTransport, append([]byte{0x7e, 178}, bytes.Repeat([]byte{0}, 178)...))
	iam.Add(isup.ParamUserToUser, bytes.Repeat([]byte{0}, 120))
	r.point.Do(func() { testtool.Must(r.e.Setup(2, &iam, nil)) })
	r.arrive(1, "RSC") // RLC, and a repeat attempt
	var frames [][]byte
	for _, m := range r.sent {
		if len(m.Data) > isup.MaxLength {
			t.Errorf("a message has %d octets", len(m.Data))
		}
		frames = append(frames, testtool.Data(5, m.Data))
	}
	got := testtool.Fields(t, testtool.Capture(t, frames...), "isup.simple_segmentation_ind == 1 || isup.message_type == 56 && isup.parameter_type == 32", []string{"isup.cic", "isup.message_type"})
	if want := []string{"1\t1", "1\t56", "3\t1", "3\t56"}; !slices.Equal(got, want) {
		t.Errorf("tshark reads %q, want %q", got, want)
	}
}
