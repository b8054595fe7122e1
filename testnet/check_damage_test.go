package testnet

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/binary"
	"flag"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/internal/trace/capture"
	"github.com/portlab-ss7/portlab/testnet/internal/conformance/check"
	"github.com/portlab-ss7/portlab/testnet/internal/conformance/report"
)

var (
	damageTrials = flag.Int("trials", 300, "trials of TestCheckOnDamagedCaptures")
	damageSeed   = flag.Int("first-trial", 0, "the number, and so the seed, of its first trial")
)

// traffic says which calls a trial's capture has.
type traffic struct{ scheme, fault, layout string }

var (
	damageSchemes = []string{"qor", "acq", "hybrid", "onward", "tqod", "dropback", "srf", "cached", "ask-hlr"}
	damageLayouts = []string{"direct", "direct", "transit", "stp", "enum"}
)

// record runs a lab in virtual time. Its calls overlap, and use their circuits again.
func (tr traffic) record(t *testing.T) recording {
	s, numbers := sightings[tr.fault], slices.Concat(everyState, everyState)
	o := builtinWith(t, append([]string{"rn: 1402\n", "rn: 1402\n    ported_share: 0.5\n"}, s.edit...)...)
	switch {
	case tr.fault != "":
		o.Text += "\nfaults: [{fault: " + tr.fault + ", node: " + s.node + "}]\n"
		o.Via, numbers = s.via, []string{cmp.Or(s.number, ported), neverPorted, cmp.Or(s.number, ported)}
	case tr.layout == "enum" && tr.scheme != "srf" && tr.scheme != "ask-hlr":
		o.Query = "enum"
	case tr.scheme == "srf" || tr.scheme == "ask-hlr" || tr.scheme == "hybrid":
	case tr.layout == "transit":
		o.Via = "transit"
	case tr.layout == "stp":
		o = edited(t, "../examples/stp.yaml", `, listen: "auto://127.0.0.1:2905"`, "",
			"circuits:\n", "circuits:\n  - {between: [donor, recipient], cics: 1-31}\n")
	}
	o.Scheme, o.Transport, o.Wait, o.Pcap = tr.scheme, "pipe", -1, filepath.Join(t.TempDir(), "calls.pcap")
	run := func(t *testing.T) {
		l, err := Start(t.Context(), o)
		testtool.Check(t, err)
		ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
		defer cancel()
		time.Sleep(time.Second)
		var calls sync.WaitGroup
		for i, number := range numbers {
			calls.Go(func() {
				_, _ = l.Dial(ctx, Dial{Number: number, Hold: time.Duration(100+170*(i%3)) * time.Millisecond})
			}) // it may well fail
			time.Sleep(time.Duration(150+37*(i%5)) * time.Millisecond)
		}
		calls.Wait()
		if tr.fault != "" {
			time.Sleep(20 * time.Second)
		}
		testtool.Check(t, l.Close())
	}
	var r recording
	if o.Query == "enum" { // which needs real sockets, so the times are made up
		o.Wait = patience
		r = recordCalls(t, o, callEveryState(t)).only(isTraffic)
		for i := range r.frames {
			r.frames[i].Time = time.Unix(1, 0).Add(time.Duration(i) * 5 * time.Millisecond)
		}
		return r
	}
	synctest.Test(t, run)
	r = readRecording(t, o)
	// Links come up and go down in any order, which must not change what a seed draws.
	slices.SortStableFunc(r.frames, func(a, b capture.Frame) int { return cmp.Or(a.Time.Compare(b.Time), upkeepOrder(a)-upkeepOrder(b)) })
	return r
}

// upkeepOrder is 0 for traffic, and otherwise tells a frame's link by the port that dialled, and a heartbeat's place on it.
func upkeepOrder(f capture.Frame) int {
	if isTraffic(f) {
		return 0
	}
	const maintenanceClass, beat, beatAck = 3, 3, 6
	order := int(max(f.Src.Port(), f.Dst.Port())) << 16
	if kind := f.Payload[3]; f.Payload[2] == maintenanceClass && (kind == beat || kind == beatAck) { // both ends send one at once
		order += int(kind)<<8 + int(f.Src.Addr().As4()[3])
	}
	return order
}

// wirePacket is an IP packet of a capture. origin is its frame number in the clean one.
type wirePacket struct {
	at       time.Duration
	ip       []byte
	cut      int
	origin   int
	src, dst byte
}

// packets gives the recording's messages IP headers, and each a delay, which virtual time leaves out.
func (r recording) packets(t *testing.T, random *rand.Rand) (all []wirePacket) {
	var file bytes.Buffer
	w := capture.NewWriter(&file)
	for _, f := range r.frames {
		testtool.Check(t, w.Write(f))
	}
	testtool.Check(t, w.Close())
	var delay time.Duration
	usual := logUniform(random, 20*time.Microsecond, 3*time.Millisecond)
	for b := file.Bytes()[24:]; len(b) > 0; {
		n, f := 16+binary.LittleEndian.Uint32(b[8:]), r.frames[len(all)]
		delay += logUniform(random, usual/4, usual*2)
		all = append(all, wirePacket{at: f.Time.Sub(r.frames[0].Time) + delay, ip: b[16:n], origin: len(all) + 1, src: b[16+15], dst: b[16+19]})
		b = b[n:]
	}
	return all
}

func logUniform(random *rand.Rand, least, most time.Duration) time.Duration {
	return time.Duration(float64(least) * math.Pow(float64(most)/float64(least), random.Float64())).Truncate(time.Microsecond)
}

func pcapOfPackets(all []wirePacket) []byte {
	file := testtool.Hex("d4c3b2a1 02000400 00000000 00000000 ffff0000 65000000")
	for _, p := range all {
		at := p.at + 1e9*time.Second
		for _, word := range []int{int(at / time.Second), int(at % time.Second / time.Microsecond), len(p.ip) - p.cut, len(p.ip)} {
			file = binary.LittleEndian.AppendUint32(file, uint32(word))
		}
		file = append(file, p.ip[:len(p.ip)-p.cut]...)
	}
	return file
}

// perPart returns a function that draws a value once for each link, each direction or each sender, as probes may be placed.
func perPart[T any](random *rand.Rand, draw func() T) func(wirePacket) T {
	drawn, placing := map[[2]byte]T{}, random.IntN(3)
	return func(p wirePacket) T {
		key := [...][2]byte{{min(p.src, p.dst), max(p.src, p.dst)}, {p.src, p.dst}, {p.src}}[placing]
		if _, ok := drawn[key]; !ok {
			drawn[key] = draw()
		}
		return drawn[key]
	}
}

// damages are in the order in which they are applied. The harmless ones take nothing away.
var damages = []struct {
	name     string
	harmless bool
	apply    func(*rand.Rand, []wirePacket) []wirePacket
}{
	{"skew", true, func(random *rand.Rand, all []wirePacket) []wirePacket {
		clocks := []time.Duration{0, logUniform(random, 100*time.Microsecond, 4*time.Second), -logUniform(random, 100*time.Microsecond, 4*time.Second)}
		offset := perPart(random, func() time.Duration { return clocks[random.IntN(len(clocks))] })
		for i := range all {
			all[i].at += offset(all[i])
		}
		return all
	}},
	{"duplicates", true, func(random *rand.Rand, all []wirePacket) []wirePacket {
		lag, doubled := logUniform(random, 10*time.Microsecond, 3*time.Second), perPart(random, func() bool { return random.IntN(3) > 0 })
		for _, p := range all {
			if doubled(p) {
				p.at += lag
				all = append(all, p)
			}
		}
		return all
	}},
	{"tunnels", true, func(random *rand.Rand, all []wirePacket) []wirePacket {
		const ethernet = "020000000001 020000000002 0800"
		tunnels := []struct{ protocol, header string }{
			{"04", ""}, {"2f", "0000 0800"}, {"2f", "1000 88be 00000001 10010001 00000000" + ethernet}, {"11", "c000 12b5 0000 0000 08000000 00000100" + ethernet},
		}
		kind := perPart(random, func() int { return random.IntN(len(tunnels)) })
		for i, p := range all {
			tunnel := tunnels[kind(p)]
			ip := append(testtool.Hex("4500 0000 0000 4000 40"+tunnel.protocol+"0000 c0000201 c0000202"+tunnel.header), p.ip...)
			binary.BigEndian.PutUint16(ip[2:], uint16(len(ip)))
			if tunnel.protocol == "11" {
				binary.BigEndian.PutUint16(ip[24:], uint16(len(ip)-20))
			}
			all[i].ip = ip
		}
		return all
	}},
	{"loss", false, func(random *rand.Rand, all []wirePacket) []wirePacket {
		share := 0.05 * random.Float64()
		return slices.DeleteFunc(all, func(wirePacket) bool { return random.Float64() < share })
	}},
	{"cuts", false, func(random *rand.Rand, all []wirePacket) []wirePacket {
		snap, share := 60+random.IntN(100), []float64{0.03, 1}[random.IntN(2)]
		for i, p := range all {
			if random.Float64() < share {
				all[i].cut = max(0, len(p.ip)-snap)
			}
		}
		return all
	}},
	{"one direction", false, func(random *rand.Rand, all []wirePacket) []wirePacket {
		sample, everyLink := all[random.IntN(len(all))], random.IntN(2) == 0
		return slices.DeleteFunc(all, func(p wirePacket) bool { return p.dst == sample.dst && (everyLink || p.src == sample.src) })
	}},
}

// damageTrial is one capture, clean and damaged, and the verdicts on both.
type damageTrial struct {
	traffic
	damages        []string
	harmless, sip  bool
	options        check.Options
	packets        []wirePacket
	clean, damaged judgement
	// withdrawn says that it drew --complete, and ran without it.
	withdrawn bool
}

func judgePackets(t *testing.T, all []wirePacket, o check.Options) (j judgement) {
	var err error
	j.Result, err = check.Run(t.Context(), bytes.NewReader(pcapOfPackets(all)), o, func(c *check.Call) { j.calls = append(j.calls, c) })
	if j.Result == nil {
		t.Fatal(err)
	}
	return j
}

// drawFault lets each misbehaviour draw a lot for trial n, by its own name. So a new one takes the trials that it wins, and changes no other.
func drawFault(n int, faults []string) string {
	lot := func(fault string) string {
		sum := sha256.Sum256(fmt.Append(nil, n, fault))
		return string(sum[:])
	}
	return slices.MaxFunc(faults, func(a, b string) int { return cmp.Compare(lot(a), lot(b)) })
}

func TestANewMisbehaviourShiftsNoOtherTrial(t *testing.T) {
	faults, drawn := slices.Collect(maps.Keys(sightings)), map[string]bool{}
	for n := range 1000 {
		before, after := drawFault(n, faults), drawFault(n, append([]string{"new"}, faults...))
		drawn[after] = true
		if after != before && after != "new" {
			t.Fatalf("trial %d had %s, and now has %s", n, before, after)
		}
	}
	if len(drawn) != len(faults)+1 {
		t.Errorf("%d of %d were drawn", len(drawn), len(faults)+1)
	}
}

// hidesLoss reports whether packets are missing from a damaged capture that shows no sign of it: no cut frame,
// no gap in SCTP's numbers, and no link with only one direction. It does not ask the checker.
func hidesLoss(clean, damaged []wirePacket) bool {
	const protocolAt, sctp = 9, 132
	kept, heard := map[int]bool{}, map[[2]byte]bool{}
	for _, p := range damaged {
		if p.cut > 0 {
			return false
		}
		kept[p.origin], heard[[2]byte{p.src, p.dst}] = true, true
	}
	begun, broken := map[[2]byte]bool{}, map[[2]byte]bool{}
	for _, p := range clean {
		way := [2]byte{p.src, p.dst}
		switch {
		case !kept[p.origin]:
			broken[way] = begun[way]
		case !heard[[2]byte{p.dst, p.src}] && begun[way], broken[way] && p.ip[protocolAt] == sctp:
			return false
		default:
			begun[way] = true
		}
	}
	return len(kept) < len(clean)
}

func runTrial(t *testing.T, n int, recorded map[traffic]recording) damageTrial {
	random := rand.New(rand.NewPCG(15, uint64(n)))
	tr := damageTrial{traffic: traffic{scheme: damageSchemes[n%len(damageSchemes)]}, harmless: true}
	if random.IntN(2) == 0 {
		tr.fault = drawFault(n, slices.Collect(maps.Keys(sightings)))
		needsCAP := tr.fault == "npdb-no-dialogue" || tr.fault == "npdb-confirms-cap-v2"
		if needsCAP && (tr.scheme == "srf" || tr.scheme == "ask-hlr") || tr.fault == "relay-sends-back" && tr.scheme == "srf" {
			tr.scheme = "acq"
		}
	} else {
		tr.layout = damageLayouts[random.IntN(len(damageLayouts))]
	}
	if recorded[tr.traffic].spec == nil {
		recorded[tr.traffic] = tr.record(t)
	}
	return tr.run(t, n, random, recorded[tr.traffic])
}

// runSIPTrial is runTrial for calls with SIP, SIP-I, the dip or ENUM.
func runSIPTrial(t *testing.T, n int, recorded map[traffic]recording) damageTrial {
	random := rand.New(rand.NewPCG(18, uint64(n)))
	tr := damageTrial{traffic: traffic{scheme: sipSchemes[n%len(sipSchemes)]}, harmless: true, sip: true}
	if random.IntN(2) == 0 {
		tr.fault = drawFault(n, slices.Collect(maps.Keys(sipSightings)))
	} else {
		tr.layout = sipLayouts[random.IntN(len(sipLayouts))]
	}
	if recorded[tr.traffic].spec == nil {
		recorded[tr.traffic] = tr.recordSIP(t)
	}
	return tr.run(t, n, random, recorded[tr.traffic])
}

func (tr damageTrial) run(t *testing.T, n int, random *rand.Rand, r recording) damageTrial {
	clean := r.packets(t, rand.New(rand.NewPCG(16, uint64(n))))
	tr.packets = slices.Clone(clean)
	one, mixed := random.IntN(len(damages)), random.IntN(2) == 0
	for i, d := range damages {
		if i == one || mixed && random.IntN(3) == 0 {
			tr.packets, tr.damages, tr.harmless = d.apply(random, tr.packets), append(tr.damages, d.name), tr.harmless && d.harmless
		}
	}
	slices.SortStableFunc(tr.packets, func(a, b wirePacket) int { return cmp.Compare(a.at, b.at) })
	tr.options = check.Options{Profile: r.spec.Profile}
	if knowing := random.IntN(3); knowing > 0 {
		tr.options.Lab, tr.options.Complete = r.spec, knowing == 2
	}
	// Where the capture shows no loss, nothing can tell that --complete is untrue.
	if tr.options.Complete && hidesLoss(clean, tr.packets) {
		tr.options.Complete, tr.withdrawn = false, true
	}
	tr.clean, tr.damaged = judgePackets(t, clean, tr.options), judgePackets(t, tr.packets, tr.options)
	return tr
}

func (tr damageTrial) counts(r *check.Result) string {
	schemes := maps.Clone(r.Schemes)
	// A cache's IAM, its refusal and a query are the very messages of an ACQ call whose query was seen late.
	if tr.scheme == "cached" && slices.Contains(tr.damages, "skew") {
		schemes["acq"] += schemes["cached"]
		delete(schemes, "cached")
	}
	return fmt.Sprint(r.Calls, " calls, ", r.Passed, " passed, ", r.Failed, " failed, ", r.Messages, " messages, ", schemes, r.Rules)
}

// wrong says what is wrong with the verdicts on the damaged capture, or returns "".
func (tr damageTrial) wrong() (text string, call *check.Call) {
	if tr.fault == "" && len(tr.clean.Violations) > 0 {
		return "a violation in the clean capture", nil
	}
	if slices.ContainsFunc(tr.clean.Quality.Directions, func(d check.Direction) bool { return d.Offset != 0 }) {
		return "an offset in the clean capture", nil
	}
	atFault, suspect := map[int]bool{}, map[int]bool{}
	for _, v := range tr.clean.Violations {
		atFault[v.Frame] = true
	}
	for _, c := range tr.clean.calls {
		for _, frame := range c.Frames() {
			suspect[frame] = suspect[frame] || c.Verdict != report.Pass
		}
	}
	for _, c := range tr.damaged.calls {
		has := func(frames map[int]bool) bool {
			return slices.ContainsFunc(c.Frames(), func(frame int) bool { return frames[tr.packets[frame-1].origin] })
		}
		switch {
		case c.Verdict == report.Fail && (tr.fault == "" || !has(suspect)):
			return "a violation on a good call", c
		case c.Verdict == report.Pass && has(atFault):
			return "a faulty call passes", c
		}
	}
	return "", nil
}

// differs says how the counts of a capture that lacks nothing differ from the clean one's, or returns "".
func (tr damageTrial) differs() string {
	got, want := tr.counts(tr.damaged.Result), tr.counts(tr.clean.Result)
	if !tr.harmless || got == want {
		return ""
	}
	return "other counts: " + got + "\nwant " + want
}

// mayBeUnordered reports whether skew may have left SIP calls out of order, so that more are inconclusive or faulty ones are
// counted otherwise. An INVITE that shows no query looks the same before a query as after one that was of no use.
func (tr damageTrial) mayBeUnordered() bool {
	return tr.sip && slices.Contains(tr.damages, "skew") && (tr.fault != "" || tr.damaged.Inconclusive > tr.clean.Inconclusive)
}

// CI runs 300 trials. The figures in docs/check.md come from longer runs, such as:
//
//	go test ./testnet -run CheckOnDamagedCaptures -v -trials 10000
//
// The further SS7 seeds there start at 15,000, and the SIP ones at 4,000. A seed fixes the damage but not the recording.
// SS7 is recorded on one processor, which steadies the order of simultaneous messages but does not guarantee it.
// SIP needs real sockets, so its calls are given made-up times, and their order can vary.
func TestCheckOnDamagedCaptures(t *testing.T) {
	// On one processor, a lab's nodes take their turns in the same order each time.
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	t.Run("SS7", func(t *testing.T) { runTrials(t, runTrial) })
	t.Run("SIP", func(t *testing.T) {
		testtool.Long(t) // recording its faulty calls waits out real timers
		runTrials(t, runSIPTrial)
	})
}

func runTrials(t *testing.T, run func(*testing.T, int, map[traffic]recording) damageTrial) {
	recorded := map[traffic]recording{}
	var calls, inconclusive, faulty, caught, failures, renamed, withdrawn, unordered int
	for n := *damageSeed; n < *damageSeed+*damageTrials; n++ {
		tr := run(t, n, recorded)
		if slices.Equal(tr.damages, []string{"loss"}) {
			faulty, caught = faulty+tr.clean.Failed, caught+tr.damaged.Failed
			if tr.fault == "" {
				calls, inconclusive = calls+tr.damaged.Calls, inconclusive+tr.damaged.Inconclusive
			}
		}
		if tr.withdrawn {
			withdrawn++
		}
		text, call := tr.wrong()
		if text == "" && tr.differs() != "" && tr.mayBeUnordered() {
			unordered++
			continue
		}
		text = cmp.Or(text, tr.differs())
		if text == "" && tr.harmless && !maps.Equal(tr.damaged.Schemes, tr.clean.Schemes) {
			renamed++
		}
		if text == "" {
			continue
		}
		failures++
		t.Errorf("trial %d, %v, %v, lab %v, complete %v: %s", n, tr.traffic, tr.damages, tr.options.Lab != nil, tr.options.Complete, text)
		tr.explain(t, call)
	}
	if unordered > 3+*damageTrials/100 {
		t.Errorf("skew changed the counts of %d trials", unordered)
	}
	t.Logf("%d trials, %d wrong, %d with a cached call named acq or the reverse, %d with other counts for skew in SIP, %d without --complete for a loss that does not show. Under loss alone, %d of %d good calls are inconclusive, and %d of %d faulty ones fail",
		*damageTrials, failures, renamed, unordered, withdrawn, inconclusive, calls, caught, faulty)
}

func (tr damageTrial) explain(t *testing.T, call *check.Call) {
	t.Log("\n" + strings.Join(slices.Concat(tr.clean.Quality.Lines(), tr.damaged.Quality.Lines()), "\n"))
	if call != nil {
		t.Log("\n" + call.Item(true).Text() + call.Item(true).Ladder())
	} else {
		t.Log(tr.damaged)
	}
}

// These trials have orders of messages that few others reach.
func TestCheckOnRareSkews(t *testing.T) {
	for n, what := range map[int]string{
		405:   "a query after a freephone service's release",
		1477:  "a query for a translated number",
		3538:  "a query before a freephone service's release",
		10682: "an HLR and a database that are asked by one operation",
		15776: "a second query that could take the next call's IAM",
		16382: "a repeated version that is seen before its refusal",
		16839: "an attempt on a late link with one direction",
		18639: "a repeated version after another call has failed",
		1546:  "two numbers that end alike",
		537:   "a relay that sends a query back to its asker",
		601:   "an exchange that goes on without its answer",
		952:   "an IAM after a fall back through versions",
		3049:  "a cache that ignores its answer",
		3827:  "an ACQ call that looks like a stale cache's",
		7238:  "a link's first acknowledgement is lost",
		9908:  "a late copy that stands in for a cut frame",
		1875:  "a release that is seen before the onward IAM",
		4714:  "a cache's new query that is seen before the refusal",
		6892:  "a cache's IAM that repeats a refused one",
		8298:  "a second query that is seen after the IAM",
		8530:  "a wrong RN from a cache",
	} {
		tr := runTrial(t, n, map[traffic]recording{})
		text, _ := tr.wrong()
		text = cmp.Or(text, tr.differs())
		if text != "" {
			t.Errorf("trial %d, %s: %s", n, what, text)
		}
	}
}
