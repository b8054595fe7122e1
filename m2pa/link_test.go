package m2pa_test

import (
	"context"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/portlab-ss7/portlab/m2pa"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

const firstStatus = "00 01000b02 00000014 00ffffff 00ffffff 000000"

func lonePeer(t *testing.T, v mtp3.Variant) (*node, *peer) {
	n := newNode(t, mtp3.Config{Code: 1, Variant: v})
	return n, newPeer(t, m2pa.NewSet(n.Point, m2pa.SetConfig{Adjacent: 2}), 0)
}

func TestAlignmentOctetByOctet(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, p := lonePeer(t, mtp3.ITU)
		p.want(firstStatus+"09", firstStatus+"01")
		p.status(0, m2pa.OutOfService)
		p.status(0, m2pa.Alignment)
		p.want(firstStatus + "03")
		p.status(0, m2pa.ProvingNormal)
		time.Sleep(499 * time.Millisecond)
		p.want(firstStatus+"03", firstStatus+"03", firstStatus+"03", firstStatus+"03", firstStatus+"03")
		time.Sleep(time.Millisecond)
		p.want(firstStatus + "04")
		p.wantState(m2pa.Aligning, "")
		p.status(0, m2pa.Ready)
		p.want("01 01000b01 00000020 00ffffff 00000000 00 81 02400000 11 80" + pattern)
		p.wantState(m2pa.Inactive, "")
	})
}

func TestSecondLinkProvesForTheNormalPeriod(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, set, _ := activePeer(t)
		p := newPeer(t, set, 1)
		p.status(0, m2pa.Alignment)
		p.want(firstStatus+"09", firstStatus+"01", firstStatus+"02")
		p.status(0, m2pa.ProvingNormal)
		p.status(0, m2pa.Ready)
		time.Sleep(8199 * time.Millisecond)
		p.wantState(m2pa.Aligning, "")
		time.Sleep(time.Millisecond)
		p.wantState(m2pa.Inactive, "")
	})
}

func TestAlignmentTimers(t *testing.T) {
	for timer, c := range map[string]struct {
		says []m2pa.Indication
		wait time.Duration
	}{
		"T2": {nil, 11500 * time.Millisecond},
		"T3": {[]m2pa.Indication{m2pa.Alignment}, 2 * time.Second},
		"T1": {[]m2pa.Indication{m2pa.Alignment, m2pa.ProvingNormal}, 45500 * time.Millisecond},
	} {
		virtual(t, timer, func(t *testing.T) {
			_, p := lonePeer(t, mtp3.ITU)
			for _, i := range c.says {
				p.status(0, i)
			}
			time.Sleep(c.wait - 1)
			p.wantState(m2pa.Aligning, "")
			p.drain()
			time.Sleep(time.Nanosecond)
			p.wantState(m2pa.Down, timer)
			time.Sleep(time.Second)
			p.want(firstStatus+"09", firstStatus+"01")
		})
	}
}

func TestSequenceNumbers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n, _, p := activePeer(t)
		p.msu("85" + fromPeer + "00 aa")
		time.Sleep(time.Millisecond)
		p.want("01 01000b01 00000010 00000002 00000001")
		p.ack() // an acknowledgement draws none
		p.fsn++
		p.msu("85" + fromPeer + "00 bb") // out of order
		time.Sleep(time.Millisecond)
		p.want()
		p.fsn -= 2
		p.msu("85" + fromPeer + "00 cc")
		n.send(t, 2, 0x17, 0xdd)
		time.Sleep(time.Millisecond)
		p.want("01 01000b01 00000017 00000003 00000002 00 85 02400070 dd")
		n.wantGot(t, "aa", "cc")

		time.Sleep(2*time.Second - time.Millisecond - 1)
		p.wantState(m2pa.Active, "")
		time.Sleep(time.Nanosecond)
		p.wantState(m2pa.Down, "T7")
	})
}

func TestPeersNumbersMayStartAnywhereAndWrap(t *testing.T) {
	for name, c := range map[string]struct{ inStatus, before uint32 }{"at 1": {0, 0}, "at 0 after 0": {0, 0xffffff}, "at 1 unannounced": {0xffffff, 0}, "near the end": {0xfffffd, 0xfffffd}} {
		virtual(t, name, func(t *testing.T) {
			n, p := lonePeer(t, mtp3.ITU)
			p.fsn = c.inStatus
			p.align().fsn = c.before
			p.test(0)
			for _, data := range []string{"01", "02", "03"} {
				p.msu("85" + fromPeer + "00" + data)
			}
			n.wantGot(t, "01", "02", "03")
		})
	}
}

func TestBusy(t *testing.T) {
	virtual(t, "the peer", func(t *testing.T) {
		n, _, p := activePeer(t)
		n.send(t, 2, 0, 1)
		p.drain()
		p.status(0, m2pa.Busy)
		n.send(t, 2, 0, 2)
		time.Sleep(5 * time.Second) // T7 does not run
		p.want()
		p.status(0, m2pa.BusyEnded)
		p.compare(p.msus(), []string{"85" + toPeer + "00 02"})
		p.status(0, m2pa.Busy)
		time.Sleep(5 * time.Second)
		p.status(0, m2pa.Busy) // T6 does not start again
		time.Sleep(time.Second)
		p.wantState(m2pa.Down, "T6")
	})
	virtual(t, "ours", func(t *testing.T) {
		n, _, p := activePeer(t)
		p.SetBusy(true)
		p.msu("85" + fromPeer + "00 aa")
		n.send(t, 2, 0, 1)
		time.Sleep(time.Second)
		p.want("00 01000b02 00000014 00000001 00000001 00000007", "01 01000b01 00000017 00000001 00000002 00 85 02400000 01")
		p.SetBusy(false)
		p.want("00 01000b02 00000014 00000001 00000002 00000008", "01 01000b01 00000010 00000002 00000002")
	})
}

func TestProcessorOutage(t *testing.T) {
	virtual(t, "ours, short", func(t *testing.T) {
		n, _, p := activePeer(t)
		p.Block()
		p.msu("85" + fromPeer + "00 aa")
		n.send(t, 2, 0, 1)
		time.Sleep(100 * time.Millisecond)
		p.want("01 01000b02 00000014 00000001 00000001 00000005")
		n.wantGot(t)
		p.Unblock()
		p.want("01 01000b02 00000014 00000002 00000001 00000006")
		n.wantGot(t, "aa")
		p.status(1, m2pa.Ready)
		p.want("01 01000b02 00000014 00000002 00000001 00000004",
			"01 01000b01 00000020 00000002 00000002 00 81 02400000 11 80 706f72746c616202",
			"01 01000b01 00000017 00000002 00000003 00 85 02400000 01")
	})
	virtual(t, "ours, long", func(t *testing.T) {
		n, _, p := activePeer(t)
		p.Block()
		p.msu("85" + fromPeer + "00 aa")
		time.Sleep(time.Minute)
		p.drain()
		if n.reaches(2) {
			t.Error("the peer is still reachable")
		}
		p.Unblock()
		p.want("01 01000b02 00000014 00000001 00000001 00000006") // FSN 2 was flushed
		p.fsn = 1
		p.status(1, m2pa.Ready)
		p.msu("85" + fromPeer + "00 bb")
		n.wantGot(t, "bb")
	})
	virtual(t, "the peer's", func(t *testing.T) {
		n, _, p := activePeer(t)
		n.send(t, 2, 0, 1)
		p.drain()
		p.status(1, m2pa.ProcessorOutage)
		p.wantState(m2pa.Inactive, "")
		n.send(t, 2, 0, 2)
		p.status(1, m2pa.ProcessorRecovered) // its BSN disowns the first
		p.wantMSUs("85"+toPeer+"00 01", "81"+toPeer+"00 11 80 706f72746c616202", "85"+toPeer+"00 02")
		p.wantState(m2pa.Active, "")
	})
}

func TestPeerLeavesService(t *testing.T) {
	for i, cause := range map[m2pa.Indication]string{m2pa.OutOfService: "out of service", m2pa.Alignment: "align again", m2pa.ProvingNormal: "prove again"} {
		virtual(t, i.String(), func(t *testing.T) {
			n, _, p := activePeer(t)
			p.status(0, i)
			p.wantState(m2pa.Down, cause)
			n.wantNews(t, mtp3.Status{Kind: mtp3.Paused, Destination: 2})
			time.Sleep(time.Second)
			p.fsn, p.bsn = 0xffffff, 0xffffff
			p.align().wantMSUs("81" + toPeer + "00 11 80 706f72746c616202")
		})
	}
}

func TestBadMessagesAreDiscarded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n, _, p := activePeer(t)
		bad := []string{
			"01", "01000b01 00000010", "01000b03 00000010 00000001 00000001", "01000b02 00000010 00000001 00000001", "01000301 00000008",
			"01000b02 00000014 00000001 00000001 0000000a", "02000b02 00000014 00000001 00000001 00000009", "01000b01 00000011 00000001 00000001",
		}
		for _, hex := range bad {
			p.write(0, hex)
		}
		p.want()
		p.wantState(m2pa.Active, "")
		if got := n.counter("m2pa_malformed"); got != uint64(len(bad)) {
			t.Errorf("%d were counted, want %d", got, len(bad))
		}
	})
}

func TestPeerThatIsNotAsTheLabSays(t *testing.T) {
	for name, c := range map[string]struct {
		variant   mtp3.Variant
		raw, msu  string
		says, key string
	}{
		"M3UA client": {raw: "01000301 00000008", says: "speak M3UA", key: "protocol"},
		"M3UA server": {raw: "01000000 00000010 000c0008 00000003", says: "speak M3UA", key: "protocol"},
		"ANSI":        {msu: "b2 010000 020000 00 11 20 abcd", says: "speak ANSI", key: "profile"},
		"ITU":         {variant: mtp3.ANSI, msu: "81 01800000 11 20 abcd", says: "speak ITU", key: "profile"},
		"ITU, short":  {variant: mtp3.ANSI, msu: "81 01800000 11 00", says: "speak ITU", key: "profile"},
		"network":     {msu: "01 01800000 11 20 abcd", says: "is international,", key: "network_indicator"},
		"SLC":         {msu: "81 01800050 11 20 abcd", says: "by code 5", key: "slc"},
		"its code":    {msu: "81 01c00000 11 20 abcd", says: "from point code 3 to 1", key: "point_code"},
		"our code":    {msu: "81 07800000 11 20 abcd", says: "from point code 2 to 7", key: "point_code"},
	} {
		virtual(t, name, func(t *testing.T) {
			n, p := lonePeer(t, c.variant)
			for range 3 {
				if c.raw != "" {
					p.write(0, c.raw)
				} else {
					p.fsn, p.bsn = 0xffffff, 0xffffff
					p.align().msu(c.msu)
				}
				time.Sleep(13 * time.Second)
			}
			log := n.log.String()
			if strings.Count(log, "\n") != 1 || !strings.Contains(log, c.says) || !strings.Contains(log, c.key) {
				t.Errorf("the log is\n%s", log)
			}
			ctx, cancel := context.WithTimeout(t.Context(), time.Second)
			defer cancel()
			if err := p.WaitActive(ctx); err == nil || !strings.Contains(err.Error(), c.says) {
				t.Errorf("WaitActive: %v", err)
			}
		})
	}
}

// Whatever a peer says, in whatever order, the link neither panics nor hangs.
func FuzzPeer(f *testing.F) {
	f.Add([]byte{5, 0, 0x80, 0x31, 6, 0, 4, 0, 0xf0, 9, 1, 0, 3, 0, 4, 0, 0xf0, 9})
	f.Add([]byte{0xf1, 0, 0x85, 1, 0xf0, 1, 0x90, 0x12, 0xf2, 0, 7, 0, 0x80, 0x51, 0x80, 0x14, 0xf3, 0})
	f.Fuzz(func(t *testing.T, script []byte) {
		synctest.Test(t, func(t *testing.T) {
			n, first, second := activePair(t)
			peers := [2]*peer{first, second}
			for script = script[:min(len(script), 128)]; len(script) >= 2; script = script[2:] {
				act(n, peers[script[0]>>4&1], script[0], script[1])
			}
			n.Do(func() {
				if n.Reachable(2) != (n.Send(2, mtp3.ISUP, 0, []byte{1}) == nil) {
					t.Error("the point and its link set disagree")
				}
			})
		})
	})
}
