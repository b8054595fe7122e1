package check

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/internal/trace/capture"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// These tests write their messages octet by octet, so that they owe nothing to the lab's exchanges.

// The built-in lab's point codes and numbers.
const (
	origin, donor, recipient, transit, npdb, stp = 1, 2, 3, 4, 10, 20

	stays, moved, busy = "01098000001", "01098000002", "01098000003"
	me                 = "01099000001"
)

// hop is a message from one node to another.
type hop struct {
	from, to mtp3.PointCode
	// m3ua is in hex. after is the time since the message before.
	m3ua  string
	after time.Duration
	// src and dst are the hosts of a hop that is not from end to end.
	src, dst mtp3.PointCode
	// datagram is set for SIP or ENUM, in place of m3ua.
	datagram *capture.Frame
}

func sized(content string) string { return fmt.Sprintf("%02x%s", len(content)/2, content) }
func tlv(tag string, content ...string) string {
	return tag + sized(strings.Join(content, ""))
}

func m3uaMessage(kind, tag, value string) string {
	if tag != "" {
		value = fmt.Sprintf("%s%04x%s%s", tag, 4+len(value)/2, value, strings.Repeat("00", -len(value)/2&3))
	}
	return fmt.Sprintf("0100%s%08x%s", kind, 8+len(value)/2, value)
}

func data(from, to mtp3.PointCode, service int, payload string) hop {
	return hop{from: from, to: to, m3ua: m3uaMessage("0101", "0210", fmt.Sprintf("%08x%08x%02x020001%s", uint32(from), uint32(to), service, payload))}
}

func management(from, to mtp3.PointCode, kind, tag, value string) hop {
	return hop{from: from, to: to, m3ua: m3uaMessage(kind, tag, value)}
}

func (h hop) later(d time.Duration) hop { h.after = d; return h }

func address(nature int, second, digits string) string {
	if len(digits)%2 == 1 {
		nature, digits = nature|0x80, digits+"0"
	}
	b := []byte(digits)
	for i := 0; i < len(b); i += 2 {
		b[i], b[i+1] = b[i+1], b[i]
	}
	return fmt.Sprintf("%02x%s%s", nature, second, b)
}

func national(dn string) string { return address(3, "10", dn) }
func routing(rn string) string  { return address(6, "10", rn) }

// Optional parameters.
const (
	offersQoR, offersDropback    = "850181", "4e0101"
	markPorted, markNotPorted    = "8d0183", "8d0182"
	forPortability, unknownParam = "9a03030181", "f40101"
)

func from(wireNumber string) string { return tlv("0a", address(3, "13", wireNumber)) }
func directory(dn string) string    { return tlv("7d", national(dn)) }
func hops(n int) string             { return fmt.Sprintf("3d01%02x", n) }
func redirectsTo(rn string) string  { return tlv("0c", routing(rn)) }

// trunk is a circuit, from its calling end.
type trunk struct {
	a, b mtp3.PointCode
	cic  int
}

func (t trunk) back() trunk { return trunk{t.b, t.a, t.cic} }

func (t trunk) send(message string) hop {
	return data(t.a, t.b, 5, fmt.Sprintf("%02x%02x%s", t.cic&0xff, t.cic>>8, message))
}

func variable(mandatory string, optional []string) string {
	if len(optional) == 0 {
		return "0200" + sized(mandatory)
	}
	return fmt.Sprintf("02%02x%s%s00", 2+len(mandatory)/2, sized(mandatory), strings.Join(optional, ""))
}

func (t trunk) iam(called string, optional ...string) hop {
	return t.send("010020010a00" + variable(called, optional))
}

// portedIAM is the IAM of profile korea for a ported number.
func (t trunk) portedIAM(rn, dn string, more ...string) hop {
	return t.iam(routing(rn), append([]string{directory(dn), markPorted}, more...)...)
}

func (t trunk) rel(cause int, optional ...string) hop {
	return t.send("0c" + variable(fmt.Sprintf("82%02x", 0x80|cause), optional))
}

func (t trunk) acm() hop { return t.back().send("06161400") }
func (t trunk) anm() hop { return t.back().send("0900") }
func (t trunk) rlc() hop { return t.send("1000") }

// talk answers and clears a call, and refuse turns it away.
func (t trunk) talk() []hop { return []hop{t.acm(), t.anm(), t.rel(16), t.back().rlc()} }
func (t trunk) refuse(cause int, optional ...string) []hop {
	return []hop{t.back().rel(cause, optional...), t.rlc()}
}

func unitdata(from, to mtp3.PointCode, tcap string) hop {
	return data(from, to, 3, "09000305070242f10242f1"+sized(tcap))
}

func invoke(operation string, argument ...string) string {
	return tlv("6c", tlv("a1", "020101", "0201", operation, strings.Join(argument, "")))
}

// ask is an INAP dialogue with the database.
type ask struct {
	by mtp3.PointCode
	id int
	// portion is the dialogue portion.
	portion string
}

func dialoguePortion(pdu string) string {
	return tlv("6b", tlv("28", "060700118605010101", tlv("a0", pdu)))
}

var (
	proposal  = dialoguePortion(tlv("60", "80020780a109060704000101010000"))
	agreement = dialoguePortion(tlv("61", "80020780a109060704000101010000a203020100a305a103020100"))
)

func (a ask) about(dn, calling string) hop {
	argument := tlv("30", "800101", tlv("82", national(dn)), tlv("83", address(3, "13", calling)))
	return unitdata(a.by, npdb, tlv("62", fmt.Sprintf("4804%08x", a.id), a.portion, invoke("00", argument)))
}

func (a ask) end(components string) hop {
	return unitdata(npdb, a.by, tlv("64", fmt.Sprintf("4904%08x", a.id), a.portion, components))
}

func (a ask) connect(destination string) hop {
	return a.end(invoke("14", tlv("30", tlv("a0", tlv("04", destination)))))
}

func (a ask) ported(rn, dn string) hop { return a.connect(address(8, "10", rn+dn)) }
func (a ask) notPorted() hop           { return a.end(invoke("1f")) }

// flow joins hops and lists of them.
func flow(parts ...any) (all []hop) {
	for _, part := range parts {
		if one, ok := part.(hop); ok {
			all = append(all, one)
		} else {
			all = append(all, part.([]hop)...)
		}
	}
	return all
}

func qorCall(cic int, dn, calling string) []hop {
	first, second, q := trunk{origin, donor, cic}, trunk{origin, recipient, cic}, ask{by: origin, id: cic}
	return flow(first.iam(national(dn), from(calling), offersQoR), first.refuse(14), q.about(dn, calling), q.ported("1403", dn),
		second.portedIAM("1403", dn, from(calling)), second.talk())
}

// throughSTP shows each message on its way to an STP, and again on its way from it.
func throughSTP(direct []hop) (all []hop) {
	for _, h := range direct {
		in, out := h, h
		in.src, in.dst, out.src, out.dst = h.from, stp, stp, h.to
		all = append(all, in, out)
	}
	return all
}

var epoch = time.Date(2026, 3, 2, 9, 0, 0, 0, time.UTC)

func (h hop) frame(at time.Time) capture.Frame {
	if h.datagram != nil {
		f := *h.datagram
		f.Time = at
		return f
	}
	if h.src == 0 {
		h.src, h.dst = h.from, h.to
	}
	return capture.Frame{Time: at, Src: addressOf(h.src), Dst: addressOf(h.dst), Stream: 1, Payload: testtool.Hex(h.m3ua)}
}

func pcapOf(t testing.TB, all []hop) []byte {
	var file bytes.Buffer
	w, now := capture.NewWriter(&file), epoch
	for _, h := range all {
		now = now.Add(h.after + 20*time.Microsecond)
		_ = w.Write(h.frame(now)) // Close has the error
	}
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	return file.Bytes()
}

// knowing says what the checker is told.
type knowing uint8

const (
	theLab knowing = 1 << iota
	isComplete
	// The profile is ansi, and with awaitsCopy has await_second_copy too.
	isANSI
	awaitsCopy
	// With theLab, that is the freephone example.
	hasFreephone
	// With theLab, its trunks are SIP.
	overSIP
)

func optionsFor(t testing.TB, k knowing) Options {
	o := Options{Profile: gmsc.Profiles()[0], Complete: k&isComplete != 0}
	if k&isANSI != 0 {
		o.Profile = testtool.Must(gmsc.ProfileNamed("ansi"))
		o.Profile.AwaitSecondCopy = k&awaitsCopy != 0
	}
	if k&theLab != 0 {
		var err error
		o.Lab, err = labfile.Load(pick(k&hasFreephone != 0, "", "../../../../examples/freephone.yaml"), labfile.Overrides{Signalling: pick(k&overSIP != 0, "", "sip")})
		if err != nil {
			t.Fatal(err)
		}
		makeMobile(o.Lab)
	}
	return o
}

type judged struct {
	*Result
	calls []*Call
}

func (j judged) String() string {
	text := fmt.Sprintf("%d calls, %d passed, %v %v\n", j.Calls, j.Passed, j.Rules, j.Notes)
	for _, c := range j.calls[:min(len(j.calls), 4)] {
		text += c.Item(false).Text() + c.Item(true).Ladder()
	}
	return text
}

func judgeFile(t testing.TB, file []byte, o Options) (j judged) {
	t.Helper()
	var err error
	j.Result, err = Run(t.Context(), bytes.NewReader(file), o, func(c *Call) { j.calls = append(j.calls, c) })
	if err != nil {
		t.Fatal(err)
	}
	slices.SortFunc(j.calls, func(a, b *Call) int { return a.Frames()[0] - b.Frames()[0] })
	return j
}

func judgeFlow(t testing.TB, k knowing, all []hop) judged {
	t.Helper()
	return judgeFile(t, pcapOf(t, all), optionsFor(t, k))
}
