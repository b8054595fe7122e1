package gmsc

import (
	"encoding/hex"
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/npdbsvc/query"
	"github.com/portlab-ss7/portlab/number"
)

// stpRig is an STP between point codes 1 and 2, with an NPDB that answers when it is told to.
type stpRig struct {
	point   *mtp3.Point
	stp     *STP
	ports   map[mtp3.PointCode]*mtp3.Port
	waiting []query.AnswerHandler
	sent    []string
}

func (r *stpRig) Resolve(_ query.Query, h query.AnswerHandler) { r.waiting = append(r.waiting, h) }

type stpCarrier struct {
	rig *stpRig
	to  mtp3.PointCode
}

func (c *stpCarrier) Send(m mtp3.Message) error {
	var decoded isup.Message
	_ = decoded.Decode(m.Data, mtp3.ITU)
	line := fmt.Sprintf("%d>%d %s", m.OPC, c.to, decoded.Type)
	if called, err := decoded.Number(isup.ParamCalledNumber); err == nil {
		line += " " + called.Digits.String()
	}
	if cause, err := decoded.Cause(); err == nil {
		line += fmt.Sprintf(" %d", cause.Value)
	}
	c.rig.sent = append(c.rig.sent, line)
	return nil
}

func newSTPRig(action STPAction) *stpRig {
	r := &stpRig{point: mtp3.NewPoint(mtp3.Config{Code: 20, Relay: true}), ports: map[mtp3.PointCode]*mtp3.Port{}}
	r.point.Do(func() {
		for _, code := range []mtp3.PointCode{1, 2} {
			r.ports[code] = r.point.Attach(&stpCarrier{r, code})
			r.ports[code].AddRoute(code, 0)
			r.ports[code].SetUp(true)
		}
		r.stp = testtool.Must(NewSTP(r.point, STPConfig{
			Action: action, Profile: Profiles()[0], NPDB: r, NumberLength: 10,
			Networks: []STPNetwork{{RN: number.MustParse("1401"), Exchanges: []mtp3.PointCode{1}}},
		}))
	})
	return r
}

func (r *stpRig) deliver(from mtp3.PointCode, data []byte) {
	r.point.Do(func() {
		_ = r.ports[from].Deliver(mtp3.Message{Label: mtp3.Label{OPC: from, DPC: 3 - from, Service: mtp3.ISUP}, Data: data})
	})
}

// stpMessages are on CIC 5, but for the GRS, which covers 4 to 7.
var stpMessages = map[string]string{
	"IAM": "0500 01 00 6001 0a 00 02 00 07 0310 0189000020", "short": "0500 01 00 6001 0a 00 02 00 04 0310 0189",
	"own-RN": "0500 01 00 6001 0a 00 02 06 04 0610 4110 7d 07 0390 0189000020 00",
	"COT":    "0500 05 01", "REL": "0500 0c 02 00 02 8090", "RLC": "0500 10 00", "RSC": "0500 12", "BLO": "0500 13", "GRS": "0400 17 01 01 03",
}

func stpMessage(name string) []byte {
	return testtool.Must(hex.DecodeString(strings.ReplaceAll(stpMessages[name], " ", "")))
}

// play takes the names of messages from 1, or with a "<" from 2, and of the NPDB's answers.
func (r *stpRig) play(steps string) {
	for step := range strings.FieldsSeq(steps) {
		name, back := strings.CutPrefix(step, "<")
		switch {
		case step == "wait":
			time.Sleep(rlcWait + time.Second)
			synctest.Wait()
		case step == "fails":
			r.point.Do(func() { r.waiting[0].Answered(query.Answer{}, query.ErrTimeout) })
		case stpMessages[name] == "":
			r.point.Do(func() { r.waiting[0].Answered(query.Answer{Ported: true, RN: number.MustParse(step)}, nil) })
		case back:
			r.deliver(2, stpMessage(name))
		default:
			r.deliver(1, stpMessage(name))
		}
	}
}

func TestSTPKeepsACircuitInOrder(t *testing.T) {
	const asCame = "1>2 IAM 1098000002"
	for _, test := range []struct {
		action      STPAction
		steps, want string
	}{
		{STPRelay, "IAM COT REL 1403", "1>2 IAM 1403, 1>2 COT, 1>2 REL 16"},
		{STPRelay, "IAM COT fails", asCame + ", 1>2 COT"},
		{STPRelay, "IAM 1401 RLC", "2>1 REL 25"},
		{STPRelay, "own-RN RLC", "2>1 REL 25"},
		{STPRelay, "short", "1>2 IAM 1098"},
		{STPRelay, "IAM GRS 1403", asCame + ", 1>2 GRS"},
		{STPRelay, "IAM <GRS 1403", asCame + ", 2>1 GRS"},
		{STPRelay, "IAM" + strings.Repeat(" BLO", maxHeldMessages+1) + " 1403", asCame + strings.Repeat(", 1>2 BLO", maxHeldMessages+1)},
		{STPRelease, "IAM <RSC 1403", asCame + ", 2>1 RSC"},
		{STPRelease, "IAM COT BLO 1403 RLC RLC", "2>1 REL 14, 1>2 BLO, 1>2 RLC"},
		{STPRelease, "IAM REL 1403", asCame + ", 1>2 REL 16"},
		{STPRelease, "IAM 1403 REL RLC", "2>1 REL 14, 2>1 RLC"},
		{STPRelease, "IAM 1403 RSC", "2>1 REL 14, 1>2 RSC"},
		{STPRedirect, "IAM 1403 wait", "2>1 REL 23"},
	} {
		synctest.Test(t, func(t *testing.T) {
			r := newSTPRig(test.action)
			defer r.point.Close()
			r.play(test.steps)
			if got := strings.Join(r.sent, ", "); got != test.want || r.stp.Held() != 0 {
				t.Errorf("%s: sent %s, and holds %d circuits; want %s", test.steps, got, r.stp.Held(), test.want)
			}
		})
	}
}

func TestSTPStateIsBounded(t *testing.T) {
	const extra = 10
	r, iam := newSTPRig(STPRelay), stpMessage("IAM")
	for cic := range maxHeldCircuits + extra {
		iam[0], iam[1] = byte(cic), byte(cic>>8)
		r.deliver(1, iam)
	}
	if r.stp.Held() != maxHeldCircuits || len(r.sent) != extra {
		t.Errorf("holds %d circuits, and passed %d IAMs", r.stp.Held(), len(r.sent))
	}
}

// Whatever passes, nothing is held once the answers have come.
func FuzzSTP(f *testing.F) {
	for name := range stpMessages {
		f.Add(stpMessage("IAM"), stpMessage(name), false)
		f.Add(stpMessage(name), stpMessage("IAM"), true)
	}
	f.Fuzz(func(t *testing.T, first, second []byte, back bool) {
		r := newSTPRig(STPRelay)
		defer r.point.Close()
		r.deliver(1, first)
		r.deliver(map[bool]mtp3.PointCode{false: 1, true: 2}[back], second)
		for i := 0; i < len(r.waiting); i++ { // the list may grow
			r.point.Do(func() { r.waiting[i].Answered(query.Answer{Ported: true, RN: number.MustParse("1403")}, nil) })
		}
		if r.stp.Held() > 0 && !slices.Contains(r.sent, "2>1 REL 25") {
			t.Errorf("holds a circuit after sending %q", r.sent)
		}
	})
}
