package isup_test

import (
	"bytes"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"pgregory.net/rapid"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// side is one of two endpoints that are joined by queues which the test empties.
type side struct {
	point *mtp3.Point
	port  *mtp3.Port
	e     *isup.Endpoint
	other *side
	sent  [][]byte
	full  bool

	calls []*isup.Call
	ends  map[*isup.Call]int // Released and Freed callbacks
	react func(*isup.Call)   // runs in every callback
}

func newPair(trunk isup.Trunk, v mtp3.Variant) [2]*side {
	var pair [2]*side
	for i := range pair {
		s := &side{point: mtp3.NewPoint(mtp3.Config{Code: mtp3.PointCode(1 + i), Variant: v}), ends: map[*isup.Call]int{}, react: func(*isup.Call) {}}
		trunk.Peer = mtp3.PointCode(2 - i)
		s.point.Do(func() {
			s.e = testtool.Must(isup.NewEndpoint(s.point, isup.Config{Trunks: []isup.Trunk{trunk}, Handler: s}))
			s.port = s.point.Attach(s)
			s.port.AddRoute(trunk.Peer, 0)
			s.port.SetUp(true)
		})
		pair[i] = s
	}
	pair[0].other, pair[1].other = pair[1], pair[0]
	return pair
}

func (s *side) Send(m mtp3.Message) error {
	if s.full {
		return mtp3.ErrCongested
	}
	s.sent = append(s.sent, bytes.Clone(m.Data))
	return nil
}

func (s *side) Incoming(c *isup.Call, _ *isup.Message) isup.CallHandler {
	s.calls = append(s.calls, c)
	s.react(c)
	return s
}

func (s *side) Received(c *isup.Call, _ *isup.Message) { s.react(c) }
func (s *side) Released(c *isup.Call, _ isup.Release)  { s.ends[c]++; s.react(c) }
func (s *side) Freed(c *isup.Call, _ bool)             { s.ends[c]++; s.react(c) }

func (s *side) setup() {
	iam, _ := complete(isup.IAM, s.point.Variant())
	if c, err := s.e.Setup(s.other.point.Code(), iam, s); err == nil {
		s.calls = append(s.calls, c)
	}
}

// pass takes the oldest message off the queue, and delivers it unless it is to be lost.
func (s *side) pass(lose bool) (found bool) {
	var wire []byte
	s.point.Do(func() {
		found = len(s.sent) > 0
		if found {
			wire, s.sent = s.sent[0], s.sent[1:]
		}
	})
	if to := s.other; found && !lose {
		label := mtp3.Label{OPC: s.point.Code(), DPC: to.point.Code(), Service: mtp3.ISUP}
		to.point.Do(func() { _ = to.port.Deliver(mtp3.Message{Label: label, Data: wire}) })
	}
	return found
}

// drain delivers messages until there are none. It reports false if the two ends never fall silent.
func drain(pair [2]*side) bool {
	for range 10000 {
		if a, b := pair[0].pass(false), pair[1].pass(false); !a && !b {
			return true
		}
	}
	return false
}

var userMessages = []isup.Type{isup.ACM, isup.ANM, isup.CON, isup.CPG, isup.SAM, isup.SUS, isup.RES, isup.INR, isup.COT}

// event is a random thing for a side to do.
type event struct{ Side, Kind, A, B int }

// use acts as the user of a call, or starts another.
func (s *side) use(c *isup.Call, choice int) {
	choice %= len(userMessages) + 3
	switch choice {
	case 0:
		s.setup()
	case 1:
		c.Release(isup.Cause{Value: isup.CauseNormalClearing})
	case 2:
		c.AwaitDigits()
	default:
		m, _ := complete(userMessages[choice-3], s.point.Variant())
		if m.Type == isup.COT {
			isup.ContinuityPassed.Set(m, len(s.calls)%2 == 0)
		}
		_ = c.Send(m)
	}
}

func (s *side) act(ev event) {
	peer, kind := s.other.point.Code(), isup.Supervision(ev.B%2)
	r := isup.Range{First: isup.CIC(1 + ev.A%6), Last: isup.CIC(1 + ev.A%6 + ev.B%3)}
	switch ev.Kind {
	case 0, 1, 2:
		s.setup()
	case 3:
		_ = s.e.Reset(peer, r)
	case 4:
		_ = s.e.Block(peer, r, kind)
	case 5:
		_ = s.e.Unblock(peer, r, kind)
	case 6:
		_ = s.e.Query(peer, r, nil)
	case 7:
		s.port.SetUp(ev.A%2 == 0)
	case 8:
		s.full = ev.A%3 == 1
	case 9:
		s.react = func(c *isup.Call) {
			s.react = func(*isup.Call) {}
			s.use(c, ev.A)
		}
	case 10:
		_ = s.e.CheckContinuity(peer, r.First)
	default:
		if len(s.calls) > 0 {
			s.use(s.calls[len(s.calls)-1-ev.B%min(3, len(s.calls))], ev.A)
		}
	}
}

// windDown mends the link, ends every call and block, and lets every timer run out.
func windDown(pair [2]*side, all isup.Range) error {
	for _, s := range pair {
		s.point.Do(func() {
			s.full, s.react = false, func(*isup.Call) {}
			s.port.SetUp(true)
			_ = s.e.Unblock(s.other.point.Code(), all, isup.Maintenance)
			_ = s.e.Unblock(s.other.point.Code(), all, isup.HardwareFailure)
		})
	}
	for range 12 {
		if !drain(pair) {
			return errors.New("the two ends answer each other for ever")
		}
		for _, s := range pair {
			s.point.Do(func() {
				for _, c := range slices.Clone(s.calls) {
					c.Release(isup.Cause{Value: isup.CauseNormalClearing})
				}
			})
		}
		time.Sleep(time.Minute)
		synctest.Wait()
	}
	for _, s := range pair {
		s.point.Close()
		if got := s.e.Trunks()[0]; got.Available != got.Total || !got.Ready || got.Blocked != 0 {
			return fmt.Errorf("point %s ends as %+v: %v", s.point.Code(), got, s.e.Circuits(got.Peer))
		}
		for _, c := range s.calls {
			if s.ends[c] != 1 {
				return fmt.Errorf("point %s: a call on CIC %d had %d last callbacks", s.point.Code(), c.CIC(), s.ends[c])
			}
		}
	}
	return nil
}

func TestEveryCircuitEndsIdle(t *testing.T) {
	events := rapid.Custom(func(t *rapid.T) event {
		n := int(rapid.Uint32().Draw(t, "event") * 2654435761 >> 8) // spread evenly
		return event{Side: n % 2, Kind: n / 2 % 32, A: n / 64 % 60, B: n / 3840 % 6}
	})
	rapid.Check(t, func(rt *rapid.T) {
		trunk := isup.Trunk{Circuits: []isup.Range{{First: 1, Last: 6}}, Reset: rapid.Bool().Draw(rt, "reset")}
		variant := mtp3.Variant(rapid.IntRange(0, 1).Draw(rt, "variant"))
		script := rapid.SliceOfN(events, 100, 300).Draw(rt, "events")
		var err error
		synctest.Test(t, func(*testing.T) {
			pair := newPair(trunk, variant)
			for _, ev := range script {
				switch s := pair[ev.Side]; {
				case ev.Kind == 31:
					time.Sleep(time.Duration(ev.A*ev.B) * 200 * time.Millisecond)
					synctest.Wait()
				case ev.Kind >= 28:
					drain(pair)
				case ev.Kind >= 19:
					s.pass(ev.Kind == 19)
				default:
					s.point.Do(func() { s.act(ev) })
				}
			}
			err = windDown(pair, trunk.Circuits[0])
		})
		if err != nil {
			rt.Fatal(err)
		}
	})
}

func TestBothEndsFillTheGroupAtOnce(t *testing.T) {
	pair := newPair(isup.Trunk{Circuits: []isup.Range{{First: 1, Last: 100}}, Reset: true}, mtp3.ITU)
	drain(pair)
	for _, s := range pair {
		defer s.point.Close()
		for range 50 {
			s.point.Do(s.setup)
		}
	}
	drain(pair)
	for _, s := range pair {
		if got, clashes := s.e.Trunks()[0], s.point.Counters()["isup_dual_seizures"]; got.Busy != 100 || clashes != 0 {
			t.Errorf("%+v, with %d dual seizures", got, clashes)
		}
	}
}

func TestConfigErrors(t *testing.T) {
	trunk := func(peer mtp3.PointCode, ranges ...isup.Range) isup.Trunk {
		return isup.Trunk{Peer: peer, Circuits: ranges}
	}
	for want, cfg := range map[string]isup.Config{
		"to 2: it has no circuits":  {Trunks: []isup.Trunk{trunk(2)}},
		"own point code":            {Trunks: []isup.Trunk{trunk(1, rangeOf("1"))}},
		"there are two":             {Trunks: []isup.Trunk{trunk(2, rangeOf("1")), trunk(2, rangeOf("2"))}},
		"5-1 run backwards":         {Trunks: []isup.Trunk{trunk(2, rangeOf("5-1"))}},
		"1-4096 go past 4095":       {Trunks: []isup.Trunk{trunk(2, rangeOf("1-4096"))}},
		"circuit 5 is listed twice": {Trunks: []isup.Trunk{trunk(2, rangeOf("1-5"), rangeOf("5-9"))}},
		"no timer T3":               {Timers: isup.Timers{3: time.Second}},
		"T7 is negative":            {Timers: isup.Timers{isup.T7: -1}},
	} {
		if _, err := isup.NewEndpoint(mtp3.NewPoint(mtp3.Config{Code: 1}), cfg); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestOversizedMessages(t *testing.T) {
	b := newBench(t, nil)
	big := isup.Param{Code: 0xf0, Value: make([]byte, 255)}
	b.point.Do(func() {
		iam := b.message("IAM")
		if _, err := b.e.Setup(3, iam, nil); !errors.Is(err, isup.ErrNoTrunk) {
			t.Errorf("an unknown peer gives %v", err)
		}
		testtool.Must(b.e.Setup(2, iam, nil)).Release(isup.Cause{Value: 16, Location: 2}, big, big)
		iam.Add(big.Code, big.Value)
		if _, err := b.e.Setup(2, iam, nil); !errors.Is(err, isup.ErrTooLong) {
			t.Errorf("a long IAM gives %v", err)
		}
	})
	if got := b.take(); got != "1 IAM; 1 REL16" {
		t.Errorf("sent %s", got)
	}
}

func TestLogNamesNodeCircuitAndState(t *testing.T) {
	var log bytes.Buffer
	p := mtp3.NewPoint(mtp3.Config{Name: "donor", Code: 1, Logger: slog.New(slog.NewTextHandler(&log, nil))})
	defer p.Close()
	p.Do(func() {
		testtool.Must(isup.NewEndpoint(p, isup.Config{Trunks: []isup.Trunk{{Peer: 2, Circuits: []isup.Range{rangeOf("7")}}}}))
		_ = p.Attach(nil).Deliver(mtp3.Message{Label: mtp3.Label{OPC: 2, DPC: 1, Service: mtp3.ISUP}, Data: wireOf(7, "ANM")})
	})
	if want := `unexpected message" node=donor peer=2 cic=7 state=idle message=ANM`; !strings.Contains(log.String(), want) {
		t.Errorf("the log is %q", &log)
	}
}

// FuzzEndpoint gives an endpoint, with calls in several states, a run of
// messages that each start with their length. A reset must then free every circuit.
func FuzzEndpoint(f *testing.F) {
	for _, v := range vectors() {
		f.Add(append([]byte{byte(len(v.Payload()))}, v.Payload()...))
	}
	for name := range literals {
		var run []byte
		for cic := 1; cic <= 4; cic++ {
			wire := wireOf(cic, name)
			run = append(append(run, byte(len(wire))), wire...)
		}
		f.Add(run)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		synctest.Test(t, func(t *testing.T) {
			b := newBench(t, nil)
			_ = b.step("setup IAM; setup IAM; 3 CON; 2 IAM")
			for len(data) > 0 {
				size := min(int(data[0]), len(data)-1)
				b.point.Do(func() { _ = b.arrive(2, data[1:1+size]) })
				data = data[1+size:]
				if size == 0 {
					time.Sleep(16 * time.Second)
				}
			}
			_ = b.step("1 17010103")
			for cic := 1; cic <= 4; cic++ {
				_ = b.step(fmt.Sprintf("reset %d; %[1]d RLC", cic))
			}
			if err := b.step("available => 4"); err != nil {
				t.Fatal(err, b.e.Circuits(2))
			}
		})
	})
}

func TestOwnReleaseCancelsAPendingReleased(t *testing.T) {
	b := newBench(t, nil)
	b.point.Do(func() {
		c := testtool.Must(b.e.Setup(2, b.message("IAM"), b))
		_ = b.e.Reset(2, rangeOf("1"))
		c.Release(isup.Cause{Value: isup.CauseNormalClearing})
	})
	if got := b.take(); got != "1 IAM; 1 RSC; freed false" {
		t.Errorf("got %s", got)
	}
}
