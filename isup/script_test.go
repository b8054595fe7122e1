package isup_test

import (
	"encoding/hex"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// literals names the bytes, from the message type on, that the scripts use most.
var literals = map[string]string{
	"IAM": "010020010a0002000403102143", "ACM": "06161400", "CON": "07161400", "ANM": "0900", "CPG": "2c0100",
	"SAM": "020200020065", "RLC": "1000", "RSC": "12", "CCR": "11", "UCIC": "2e", "UPT": "3400", "UPA": "3500",
	"BLO": "13", "UBL": "14", "BLA": "15", "UBA": "16", "COT": "0501", "COT-failed": "0500",
	"SUS": "0d0000", "RES": "0e0000", "SUS-network": "0d0100", "RES-network": "0e0100", "INR": "03010000",
	"IAM-check": "010420010a0002000403102143", "IAM-test": "010020010d0002000403102143",
	"IAM-ansi": "010020010a030600038090a20403102143", "RLC-ansi": "10",
	"REL16": "0c0200028290", "REL19": "0c0200028293", "REL28": "0c020002829c", "REL31": "0c020002829f",
	"REL41": "0c02000282a9", "REL102": "0c02000282e6", "REL111": "0c02000282ef",
}

// wireOf reads a name from literals or hex. "NAME+hex" adds optional parameters to an IAM.
func wireOf(cic int, text string) []byte {
	name, optional, extended := strings.Cut(text, "+")
	if literal, ok := literals[name]; ok {
		name = literal
	}
	b := append([]byte{byte(cic), byte(cic >> 8)}, testtool.Hex(name)...)
	if extended {
		b[9] = byte(len(b) - 9)
		b = append(append(b, testtool.Hex(optional)...), 0)
	}
	return b
}

func nameOf(wire []byte) string {
	text := hex.EncodeToString(wire[2:])
	for name, literal := range literals {
		if literal == text {
			return name
		}
	}
	if optional, ok := strings.CutPrefix(text, "010020010a0002060403102143"); ok {
		return "IAM+" + strings.TrimSuffix(optional, "00")
	}
	return text
}

// bench is an endpoint at point code 1, whose user and whose peer at point code 2 are played by a script.
type bench struct {
	t       testing.TB
	point   *mtp3.Point
	port    *mtp3.Port
	e       *isup.Endpoint
	call    *isup.Call // the latest
	first   *isup.Call
	iam     isup.Message
	refusal error
	events  []string
}

func newBench(t testing.TB, options []string) *bench {
	b := &bench{t: t}
	variant, trunk := mtp3.ITU, isup.Trunk{Peer: 2, Circuits: []isup.Range{{First: 1, Last: 4}}}
	cfg := isup.Config{Handler: b, Timers: isup.Timers{}}
	for _, option := range options {
		switch key, value, _ := strings.Cut(option, "="); key {
		case "ansi":
			variant = mtp3.ANSI
		case "reset":
			trunk.Reset, cfg.OnReady = true, func(mtp3.PointCode) { b.log("ready") }
		case "no-copy":
			trunk.Habits.NoCopy = true
		case "await-copy":
			trunk.Habits.AwaitCopy = true
		case "early":
			cfg.OfferBeforeCOT = true
		case "extended":
			trunk.ExtendedCIC = true
		case "national":
			cfg.Recognised = []isup.Code{0xf0}
		case "circuits":
			trunk.Circuits = nil
			for r := range strings.SplitSeq(value, ",") {
				trunk.Circuits = append(trunk.Circuits, rangeOf(r))
			}
		default:
			cfg.Timers[testtool.Must(isup.ParseTimer(key))] = testtool.Must(time.ParseDuration(value))
		}
	}
	cfg.Trunks = []isup.Trunk{trunk}
	b.point = mtp3.NewPoint(mtp3.Config{Code: 1, Variant: variant})
	b.point.Do(func() {
		b.e = testtool.Must(isup.NewEndpoint(b.point, cfg))
		b.port = b.point.Attach(b)
		b.port.AddRoute(2, 0)
		b.port.AddRoute(9, 0)
		b.port.SetUp(true)
	})
	t.Cleanup(b.point.Close)
	return b
}

func rangeOf(text string) isup.Range {
	first, last, found := strings.Cut(text, "-")
	if !found {
		last = first
	}
	return isup.Range{First: isup.CIC(testtool.Must(strconv.Atoi(first))), Last: isup.CIC(testtool.Must(strconv.Atoi(last)))}
}

func (b *bench) log(format string, args ...any) {
	b.events = append(b.events, fmt.Sprintf(format, args...))
}

func (b *bench) Send(m mtp3.Message) error {
	if b.refusal == nil {
		b.log("%d %s", int(m.Data[0])|int(m.Data[1])<<8, nameOf(m.Data))
		if m.SLS&0xf != mtp3.SLS(m.Data[0]&0xf) {
			b.t.Errorf("% x has SLS %d", m.Data, m.SLS)
		}
	}
	return b.refusal
}

func (b *bench) show(m *isup.Message) string {
	return nameOf(testtool.Must(m.Append(nil, b.point.Variant())))
}

func (b *bench) track(c *isup.Call) {
	b.call = c
	if b.first == nil {
		b.first = c
	}
}

func (b *bench) Incoming(c *isup.Call, iam *isup.Message) isup.CallHandler {
	b.track(c)
	b.iam.CopyFrom(iam)
	b.log("incoming %s", b.show(iam))
	return b
}

func (b *bench) Received(_ *isup.Call, m *isup.Message) { b.log("got %s", b.show(m)) }
func (b *bench) Freed(_ *isup.Call, confirmed bool)     { b.log("freed %t", confirmed) }

func (b *bench) Released(_ *isup.Call, r isup.Release) {
	why := r.Reason.String()
	if r.Reason == isup.ByTimer {
		why = r.Timer.String()
	}
	if (r.Message != nil) != (r.Reason == isup.ByPeer) {
		b.t.Errorf("release by %s has message %v", why, r.Message)
	}
	b.log("released %d by %s", r.Cause.Value, why)
}

func (b *bench) message(text string) *isup.Message {
	var m isup.Message
	if err := m.Decode(wireOf(0, text), b.point.Variant()); err != nil {
		b.t.Fatal(err)
	}
	return &m
}

func (b *bench) arrive(from mtp3.PointCode, wire []byte) error {
	return b.port.Deliver(mtp3.Message{Label: mtp3.Label{OPC: from, DPC: 1, Service: mtp3.ISUP}, Data: wire})
}

// act does one step of a script, in a turn.
func (b *bench) act(verb, arg string) error {
	kind := isup.Maintenance
	if rest, ok := strings.CutPrefix(verb, "hw-"); ok {
		verb, kind = rest, isup.HardwareFailure
	}
	switch verb {
	case "start":
	case "setup":
		c, err := b.e.Setup(2, b.message(arg), b)
		if err == nil {
			b.track(c)
		}
		return err
	case "send":
		return b.call.Send(b.message(arg))
	case "release":
		rel := b.message(arg)
		b.call.Release(testtool.Must(rel.Cause()), rel.Params...)
	case "first":
		b.call = b.first
	case "transit":
		b.call.SetTransit(true)
	case "screen":
		if b.call.Screen(&b.iam) {
			b.log("kept %s", b.show(&b.iam))
		}
	case "await":
		b.call.AwaitDigits()
	case "await-end":
		b.call.AwaitEndOfDigits()
	case "complete":
		b.call.AddressComplete()
	case "reset":
		return b.e.Reset(2, rangeOf(arg))
	case "block":
		return b.e.Block(2, rangeOf(arg), kind)
	case "unblock":
		return b.e.Unblock(2, rangeOf(arg), kind)
	case "check":
		return b.e.CheckContinuity(2, rangeOf(arg).First)
	case "query":
		return b.e.Query(2, rangeOf(arg), func(s []isup.CircuitState, err error) { b.log("answer %v %v", s, err) })
	case "link":
		b.port.SetUp(arg == "up")
	case "queue":
		b.refusal = map[string]error{"full": mtp3.ErrCongested}[arg]
	case "status":
		kind := map[string]mtp3.StatusKind{"congested": mtp3.Congested, "unavailable": mtp3.UserUnavailable}[arg]
		b.port.Indicate(mtp3.Status{Kind: kind, Destination: 2, Service: mtp3.ISUP})
	case "state":
		c := b.e.Circuits(2)[testtool.Must(strconv.Atoi(arg))-1]
		b.log("%s%s", c.State, strings.TrimPrefix((c.Blocking|isup.CircuitIdle).String(), "idle"))
	case "available":
		b.log("%d", b.e.Trunks()[0].Available)
	case "count":
		b.log("%d", b.point.Counters()["isup_"+arg])
	case "stranger":
		return b.arrive(9, wireOf(1, arg))
	default:
		return b.arrive(2, wireOf(testtool.Must(strconv.Atoi(verb)), arg))
	}
	return nil
}

// step runs "action; action => event; event". A wait also checks that nothing happens early.
func (b *bench) step(line string) error {
	actions, want, _ := strings.Cut(line, "=>")
	for action := range strings.SplitSeq(actions, ";") {
		verb, arg, _ := strings.Cut(strings.TrimSpace(action), " ")
		switch verb {
		case "wait":
			time.Sleep(testtool.Must(time.ParseDuration(arg)) - time.Millisecond)
			synctest.Wait()
			if early := b.take(); early != "" {
				return fmt.Errorf("too early: %s", early)
			}
			time.Sleep(time.Millisecond)
			synctest.Wait()
		default:
			b.point.Do(func() {
				if err := b.act(verb, arg); err != nil {
					b.log("error %v", err)
				}
			})
		}
	}
	if got, want := b.take(), strings.TrimSpace(want); got != want && want != "..." {
		return fmt.Errorf("got %q", got)
	}
	return nil
}

func (b *bench) take() (events string) {
	b.point.Do(func() { events, b.events = strings.Join(b.events, "; "), nil })
	return events
}

// TestProcedures runs the scripts in testdata. A script starts with "# name | options".
// In a step, "CIC message" is a message from the peer on the left, and to it on
// the right. "..." accepts any events.
func TestProcedures(t *testing.T) {
	files := testtool.Must(filepath.Glob("testdata/*.script"))
	if len(files) == 0 {
		t.Fatal("no scripts")
	}
	for _, file := range files {
		for script := range strings.SplitSeq(strings.TrimSpace(strings.ReplaceAll(string(testtool.Must(os.ReadFile(file))), "\r", "")), "\n\n") {
			lines := strings.Split(script, "\n")
			name, options, _ := strings.Cut(strings.TrimPrefix(lines[0], "# "), " | ")
			t.Run(name, func(t *testing.T) {
				synctest.Test(t, func(t *testing.T) {
					b := newBench(t, strings.Fields(options))
					for _, line := range lines[1:] {
						if err := b.step(line); err != nil {
							t.Fatalf("%s: %s\n%v", file, line, err)
						}
					}
				})
			})
		}
	}
}
