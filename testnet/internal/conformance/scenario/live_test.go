package scenario

import (
	"bytes"
	"context"
	"encoding/hex"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/m3ua/transport"
	"github.com/portlab-ss7/portlab/testnet/internal/conformance/report"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// A quirk makes portlab's node into another device. It stands on the links, and is given one message at a time.
type quirk func(m *passing)

// passing is a message on its way. It goes on after the quirk has seen it, unless that has dropped it.
type passing struct {
	*dissect.Message
	fromDevice, dropped bool
	stream              transport.Stream
	// onward is where the message goes, and tester portlab's end of the link.
	onward, tester transport.Conn
}

func (m *passing) from(name string) bool { return m.fromDevice && m.Is(name) }
func (m *passing) to(name string) bool   { return !m.fromDevice && m.Is(name) }

func (m *passing) write(conn transport.Conn, data []byte) {
	_ = conn.Write([]transport.Message{{Stream: m.stream, Data: data}}) // the run may have hung up
}

// withUserPart returns a message with m's label.
func (m *passing) withUserPart(data []byte) []byte {
	other := *m.M3UA
	other.Payload.Data = data
	whole, _ := other.Append(nil)
	return whole
}

// inject sends ISUP from the device, in hex from the CIC on. m is one of the device's own.
func (m *passing) inject(octets string) {
	data, _ := hex.DecodeString(strings.ReplaceAll(octets, " ", ""))
	m.write(m.tester, m.withUserPart(data))
}

// flush sends the message on now.
func (m *passing) flush() {
	m.write(m.onward, m.Raw)
	m.dropped = true
}

// interpose joins the device's pipes to new ones for the run, through the quirk.
func (q quirk) interpose(t *testing.T, spec *labfile.Lab, node string, inner *transport.Network) (outer *transport.Network, stop func()) {
	outer = new(transport.Network)
	ctx, cancel := context.WithCancel(t.Context())
	var workers sync.WaitGroup
	var turn sync.Mutex
	relay := func(src, dst, tester transport.Conn) {
		defer dst.Close()
		defer context.AfterFunc(ctx, func() { _ = src.Close() })()
		for {
			got, err := src.Read()
			if err != nil {
				return
			}
			m := &passing{Message: dissect.Decode(dissect.M3UA, spec.Variant(), slices.Clone(got.Data)), fromDevice: dst == tester, stream: got.Stream, onward: dst, tester: tester}
			turn.Lock()
			q(m)
			turn.Unlock()
			if !m.dropped {
				m.flush()
			}
		}
	}
	n, _ := spec.Node(node)
	for _, link := range linksOf(spec, n) {
		near, far := outer, inner
		if link.From.Node == n {
			near, far = inner, outer
		}
		listener, err := transport.Listen(spec.Address(link), transport.Options{Network: near})
		testtool.Check(t, err)
		context.AfterFunc(ctx, func() { _ = listener.Close() })
		workers.Go(func() {
			for a, err := listener.Accept(); err == nil; a, err = listener.Accept() {
				b, err := transport.Dial(ctx, spec.Address(link), transport.Options{Network: far})
				if err != nil {
					_ = a.Close()
					continue
				}
				tester := map[*transport.Network]transport.Conn{near: a, far: b}[outer]
				workers.Go(func() { relay(a, b, tester) })
				workers.Go(func() { relay(b, a, tester) })
			}
		})
	}
	return outer, func() { cancel(); workers.Wait() }
}

// groundedCase is oneCase with a ground.
func groundedCase(t *testing.T, role, ground, steps string) []*Case {
	t.Helper()
	return oneCase(t, role+"\n  ground: "+ground, steps)
}

func sequenceOf(r *Result) string {
	var names []string
	for _, m := range r.Messages {
		if m.Decoded != nil && m.Decoded.ISUP != nil {
			names = append(names, m.Decoded.Name)
		}
	}
	return strings.Join(names, " ")
}

func TestContinuityCheckIsWaitedFor(t *testing.T) {
	checking := func(result string) device {
		return device{node: "origin", quirk: func(m *passing) {
			if !m.from("IAM") {
				return
			}
			data := slices.Clone(m.Payload().Data)
			data[3] |= 0x04 // a check on this circuit
			m.write(m.onward, m.withUserPart(data))
			m.dropped = true
			if result != "" {
				time.AfterFunc(40*time.Millisecond, func() { m.inject(hex.EncodeToString(data[:2]) + "05" + result) })
			}
		}}
	}
	call := groundedCase(t, "exchange", "profile", "use: call-out-checked\nuse: answer-and-clear")
	r := checking("01").play(t, Options{}, call)[0]
	wantResult(t, r, report.Pass)
	if got := sequenceOf(r); got != "IAM COT ACM ANM REL RLC" {
		t.Errorf("the call went %s", got)
	}
	wantResult(t, checking("00").play(t, Options{}, call)[0], report.Skipped, "loop the circuits")
	wantResult(t, checking("").play(t, Options{}, call)[0], report.Fail, "expected: COT", "MUST Q.764 2.1.8")
	wantClean(t, checking("01").play(t, Options{}, builtinCases(t, "np/originator/qor/ported", "np/originator/qor/call-details")), 2)
}

func TestDoubledMessagesPassUnderANSIAlone(t *testing.T) {
	doubling := func(copies int) device {
		var last []byte
		var at time.Time
		return device{node: "donor", quirk: func(m *passing) {
			if !m.from("GRS") && !m.from("CGB") {
				return
			}
			m.dropped = true
			if bytes.Equal(last, m.Raw) && time.Since(at) < doubleWindow { // the node's own second copy
				return
			}
			last, at = m.Raw, time.Now()
			for range copies {
				m.flush()
			}
		}}
	}
	const reset, group = "{do: reset, cics: [$cic, $cic+3]}\n", "{do: block, cics: [$cic, $cic+3]}\n"
	ansi := Options{Overrides: labfile.Overrides{Profile: "ansi"}, Once: true}
	for _, steps := range []string{
		reset + "{expect: GRS, reply: GRA}", reset + "expect: GRS\n{expect: GRS, after: $t22, reply: GRA}",
		group + "{expect: CGB, reply: CGBA}", group + "expect: CGB\n{expect: CGB, after: $t18, reply: CGBA}",
	} {
		cases := oneCase(t, "exchange", steps)
		wantClean(t, doubling(1).play(t, ansi, cases), 1)
		wantClean(t, doubling(2).play(t, ansi, cases), 1)
		wantResult(t, doubling(3).play(t, ansi, cases)[0], report.Fail)
		wantResult(t, doubling(2).play(t, Options{Once: true}, cases)[0], report.Fail)
	}
}

func TestMaintenanceOnOtherCircuitsIsAnswered(t *testing.T) {
	// maintaining sends a message before its UBA, and keeps the answers from the node.
	maintaining := func(octets ...string) device {
		var begun bool
		return device{node: "donor", quirk: func(m *passing) {
			cic, _ := m.Number(dissect.CIC)
			switch {
			case m.from("UBA"):
				begun = true
				for _, one := range octets {
					m.inject(one)
				}
			case begun && !m.fromDevice && cic >= 20 && slices.Contains([]string{"RLC", "GRA", "BLA", "UBA", "CGBA", "CQR", "UPA"}, m.Name):
				m.dropped = true
			}
		}}
	}
	const steps = "send: UBL\nexpect: UBA\nsilence: 1s"
	for answer, octets := range map[string][]string{
		"RLC": {"1400 12"}, "BLA": {"1400 13"}, "UBA": {"1400 14"}, "GRA": {"1400 17 01 01 03"}, "CGBA": {"1400 18 00 01 02 03 0f"},
		"CQR": {"1400 2a 01 01 03"}, "UPA": {"1400 34 00"}, "RLC after a test call": {"1400 11", "1400 0c 02 00 02 8090"},
	} {
		r := maintaining(octets...).play(t, Options{}, oneCase(t, "exchange", steps))[0]
		wantResult(t, r, report.Pass)
		name, _, _ := strings.Cut(answer, " ")
		answers := func(m report.Message) bool {
			return m.From == "origin" && m.Decoded.Is(name) && m.Decoded.Err == nil && m.Decoded.Text(dissect.CIC) == "20"
		}
		if !slices.ContainsFunc(r.Messages, answers) {
			t.Errorf("no %s:\n%s", answer, r.Ladder())
		}
	}
	for _, octets := range []string{"0100 12", "1400 0c 02 00 02 8090", "1400 09 00"} { // on the case's circuit, or no maintenance
		wantResult(t, maintaining(octets).play(t, Options{Once: true}, oneCase(t, "exchange", steps))[0], report.Fail)
	}
	r := maintaining("1400 12").play(t, Options{}, oneCase(t, "exchange", "block_all_but: $cic\n"+steps))[0]
	wantResult(t, r, report.Pass)
	if got := sequenceOf(r); !strings.Contains(got, "BLO RLC") {
		t.Errorf("the reset has unblocked a circuit that was put aside: %s", got)
	}
}

// changed returns a loader of the built-in lab with a change.
func changed(change func(*labfile.Lab)) func(labfile.Overrides) (*labfile.Lab, error) {
	return func(o labfile.Overrides) (*labfile.Lab, error) {
		spec, err := builtinLab(o)
		if err == nil {
			change(spec)
		}
		return spec, err
	}
}

func TestNationalNumberMayHaveEitherForm(t *testing.T) {
	bare := device{node: "origin", differs: func(spec *labfile.Lab) {
		for _, n := range spec.Nodes {
			n.Profile.SendTrunkPrefix = false
		}
	}}
	results := bare.play(t, Options{}, slices.Concat(builtinCases(t, "np/originator/qor/call-details"), oneCase(t, "exchange", "use: call-out-checked")))
	wantClean(t, results, 2)
	if iam := results[1].Messages[0].Decoded; !strings.HasPrefix(iam.Text(dissect.Called), "1098000001") || iam.Text(dissect.Calling) != "1099000001" {
		t.Errorf("the device sent %s", iam)
	}
	wantResult(t, bare.play(t, Options{}, oneCase(t, "exchange", "{do: call, number: $remote}\n{expect: IAM, called: 01098000001}"))[0], report.Fail)
}

func TestWrongCallerFails(t *testing.T) {
	d := device{node: "origin", hook: func(ctx context.Context, a Action, act Hook) error {
		a.Calling = "01099000777"
		return act(ctx, a)
	}}
	wantResult(t, d.play(t, Options{}, builtinCases(t, "np/originator/qor/call-details"))[0], report.Fail, "calling: 01099000777", "profile the lab's caller")
}

// slowToFree loses an IAM that comes too soon after an RLC.
func slowToFree(need time.Duration) device {
	var freed time.Time
	return device{node: "donor", quirk: func(m *passing) {
		if m.Is("RLC") {
			freed = time.Now()
		}
		m.dropped = m.to("IAM") && time.Since(freed) < need
	}}
}

func TestRaceIsToldFromASteadyFault(t *testing.T) {
	again := builtinCases(t, "np/donor/qor/circuit-is-free-again")
	wantClean(t, slowToFree(50*time.Millisecond).play(t, Options{}, again), 1)
	wantClean(t, slowToFree(150*time.Millisecond).play(t, Options{Pace: 160 * time.Millisecond}, again), 1)
	for need, fault := range map[time.Duration]string{150 * time.Millisecond: Race, time.Hour: Unclear} {
		r := slowToFree(need).play(t, Options{}, again)[0]
		if r.Verdict != report.Fail || r.Fault != fault {
			t.Errorf("a device that needs %s gives %q:\n%s", need, r.Fault, r.Text())
		}
	}
	deaf := device{node: "donor", quirk: func(m *passing) { m.dropped = m.to("IAM") }}
	wantResult(t, deaf.play(t, Options{}, again)[0], report.Fail, "a steady fault")
	if r := deaf.play(t, Options{Once: true}, again)[0]; r.Fault != "" {
		t.Errorf("with Once the fault is %q", r.Fault)
	}
}

func TestWhatADeviceLacksSkipsTheCasesThatNeedIt(t *testing.T) {
	o := Options{DUT: "origin", Load: changed(func(spec *labfile.Lab) { spec.Nodes[0].Lacks = []string{"INR"} })}
	wantResult(t, play(t, o, oneCase(t, "exchange", "use: call-out\nsend: INR\nexpect: INF"))[0], report.Skipped, "needs INR")
	wantClean(t, play(t, o, oneCase(t, "exchange", "allow: INR\nuse: call-in")), 1)
	o.Load = changed(func(spec *labfile.Lab) { spec.Nodes[0].Lacks = []string{"whistles"} })
	wantResult(t, play(t, o, oneCase(t, "exchange\n  needs: whistles", "silence: 1s"))[0], report.Skipped, "needs whistles")
	if _, err := NewRunner(o, nil); err == nil || !strings.Contains(err.Error(), `"whistles"`) {
		t.Errorf("a name that no case needs gives %v", err)
	}
}

// Each case here would pass on silence, or with a warning.
func TestBrokenDeviceNeverPasses(t *testing.T) {
	for name, breaks := range map[string]func(m *passing){
		"stops":   func(m *passing) { m.dropped = true },
		"rubbish": func(m *passing) { m.write(m.tester, []byte("\x01\x00\x63\x63\x00\x00\x00\x0cjunk")) },
		"noise":   func(m *passing) { m.write(m.tester, []byte("GET / HTTP/1.1\r\n")) },
		"floods": func(m *passing) {
			go func() {
				beat := transport.Message{Data: []byte{1, 0, 3, 3, 0, 0, 0, 8}}
				for range 2 * maxUnasked {
					_ = m.tester.Write([]transport.Message{beat}) // the run may have hung up
				}
			}()
		},
	} {
		for _, c := range []struct{ node, role, send string }{
			{"donor", "exchange", "RLC"}, {"npdb", "npdb", "End, dtid: 7e57ab1e"}, {"donor", "gateway", "ERR, error_code: 1"}, {"donor", "asp", "ERR, error_code: 1"},
		} {
			for _, step := range []string{"silence: 1s", "{expect: ERR, error_code: 99}"} {
				var broken bool
				d := device{node: c.node, quirk: func(m *passing) {
					if first, _, _ := strings.Cut(c.send, ","); m.to(first) || broken && name == "stops" {
						broken = true
						breaks(m)
					}
				}}
				cases := groundedCase(t, c.role, "choice", "{send: "+c.send+"}\n"+step)
				if r := d.play(t, Options{Once: true}, cases)[0]; !r.Verdict.Bad() || !broken {
					t.Errorf("a device that %s, as %s, gets\n%s", name, c.role, r.Text())
				}
				if name == "stops" {
					wantResult(t, device{node: c.node}.play(t, Options{}, cases)[0], report.Pass)
				}
			}
		}
	}
}

func TestUnknownRNIsInNoRange(t *testing.T) {
	spec, err := labfile.Parse("us", []byte(`version: 1
country_code: 1
profile: ansi
scheme: none
networks:
  - {name: a, rn: 2125550000, ranges: [212555], subscribers: [2125550001]}
  - {name: b, rn: 3125550000, ranges: [312555], subscribers: [3125550001]}
  - {name: c, rn: 4155550000, ranges: [415555, 495], subscribers: [3125550002]}
nodes:
  - {name: a, type: exchange, point_code: 1, network: a}
  - {name: b, type: exchange, point_code: 2, network: b}
  - {name: c, type: exchange, point_code: 3, network: c}
links: [{from: a, to: b}, {from: a, to: c}]
circuits: [{between: [a, b], cics: 1-24}, {between: [a, c], cics: 1-24}]
`), labfile.Overrides{})
	testtool.Check(t, err)
	k, err := newBinding(oneCase(t, "originator", "{expect: IAM, called: $unknown_rn}")[0], spec, spec.Nodes[0], nil)
	testtool.Check(t, err)
	if got := k.values["unknown_rn"]; got != "4855550000" {
		t.Errorf("$unknown_rn is %s", got)
	}
}

func TestAskersOwnRelayMayAnswerForAForeignNumber(t *testing.T) {
	// The node is a plain database, which answers with the number. The lab file calls it a relay.
	own := device{node: "npdb", differs: func(spec *labfile.Lab) {
		for _, n := range spec.Nodes {
			n.Exchange.Scheme = gmsc.NoQuery
		}
	}}
	r := own.play(t, Options{Overrides: labfile.Overrides{Scheme: "srf"}}, builtinCases(t, "np/npdb/relay/not-ported"))[0]
	wantResult(t, r, report.Pass)
	if last := r.Messages[len(r.Messages)-1]; last.Decoded.Name != "SendRoutingInfo result" {
		t.Errorf("the relay did not answer:\n%s", r.Ladder())
	}
}

func TestStatuses4And5AreForATIAlone(t *testing.T) {
	for name, status := range map[string]byte{"np/npdb/not-ported": 4, "np/npdb/ported": 5} {
		d := device{node: "npdb", quirk: func(m *passing) {
			if i := bytes.LastIndex(m.Raw, []byte{0x8d, 1}); i > 0 && m.from("SendRoutingInfo result") {
				m.Raw[i+2] = status
			}
		}}
		r := d.play(t, Options{Overrides: labfile.Overrides{Query: "sri"}}, builtinCases(t, name))[0]
		wantResult(t, r, report.Fail, "portability_status: "+string('0'+status), "MUST TS 29.002")
	}
}

func TestExampleDevicesPassTheirCases(t *testing.T) {
	for file, c := range map[string]struct {
		node   string
		passes []string
	}{
		"originator": {"origin", []string{"np/originator/acq/ported", "np/originator/acq/npdb-silent"}},
		"donor":      {"donor", []string{"np/donor/qor/releases", "np/recipient/answers", "np/recipient/busy"}},
		"transit":    {"transit", []string{"np/transit/routes-on-rn", "np/transit/acq/for-originator"}},
	} {
		results := device{node: c.node, file: "../../../../examples/device-" + file + ".yaml"}.play(t, Options{}, builtinCases(t, "np"))
		wantClean(t, results, 10)
		for _, name := range c.passes {
			if !slices.Contains(with(report.Pass, results), name) {
				t.Errorf("with the %s, %s does not pass", file, name)
			}
		}
	}
}
