package m2pa_test

import (
	"fmt"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/m2pa"
	"github.com/portlab-ss7/portlab/m3ua"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/m3ua/transport"
)

// activePair returns a node with two active links. SLS 0 is on the first, and SLS 1 on the second.
func activePair(t *testing.T) (n *node, first, second *peer) {
	n, set, first := activePeer(t)
	second = newPeer(t, set, 1).align().test(1)
	first.wantMSUs("80" + toPeer + "10 51 01")
	first.msu("80" + fromPeer + "10 61 01")
	return n, first, second
}

// act does one step of FuzzPeer's script.
func act(n *node, p *peer, step, argument byte) {
	switch {
	case step < 0x80:
		p.status(transport.Stream(argument&1), m2pa.Indication(step&0xf))
	case step < 0xe0:
		p.msu(fmt.Sprintf("8%x %s %x0 %02x %02x0000", step&7, fromPeer, step>>3&1, argument, step>>5&3))
	case step&7 == 0:
		time.Sleep(time.Duration(argument) * 100 * time.Millisecond)
	case step&7 == 1:
		p.Block()
	case step&7 == 2:
		p.Unblock()
	case step&7 == 3:
		n.Do(func() { _ = n.Send(2, mtp3.ISUP, mtp3.SLS(argument), []byte{1}) })
	case step&7 == 4:
		p.SetBusy(argument&1 == 1)
	default:
		p.msus()
		p.ack()
	}
}

func TestLinkTestAndRestartUnderANSI(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := newNode(t, mtp3.Config{Code: 0x010203, Variant: mtp3.ANSI})
		p := newPeer(t, m2pa.NewSet(n.Point, m2pa.SetConfig{Adjacent: 0x040506}), 9).align()
		p.wantMSUs("b2 060504 030201 09 11 89" + pattern)
		p.msu("b1 030201 060504 00 11 29 abcd")
		p.wantMSUs("b1 060504 030201 09 21 29 abcd")
		p.msu("b2 030201 060504 09 21 89" + pattern)
		p.wantMSUs("b0 060504 030201 00 17")
		p.wantState(m2pa.Inactive, "")
		p.msu("b0 030201 060504 00 17")
		n.send(t, 0x040506, 0xe7, 1)
		p.wantMSUs("85 060504 030201 e7 01")
	})
}

func TestLinkTestFailsAfterTwoTries(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, _, p := activePeer(t)
		time.Sleep(time.Minute)
		for range 2 {
			p.wantMSUs("81" + toPeer + "00 11 80 706f72746c616202")
			p.msu("81" + fromPeer + "00 21 80" + pattern) // the last test's
			p.wantState(m2pa.Active, "")
			time.Sleep(4 * time.Second)
		}
		p.wantState(m2pa.Down, "no SLTA")
	})
}

func TestTrafficStartsWithoutTRAAfterAWait(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, p := lonePeer(t, mtp3.ITU)
		p.align().test(0).wantMSUs("80" + toPeer + "00 17")
		time.Sleep(3*time.Second - 1)
		p.wantState(m2pa.Inactive, "")
		time.Sleep(time.Nanosecond)
		p.wantState(m2pa.Active, "")
	})
}

func TestLoadIsSharedBySLS(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n, first, second := activePair(t)
		for _, step := range []int{1, 2} { // a point with two link sets gives each every other SLS
			for sls := 0; sls < 16; sls += step {
				n.send(t, 2, mtp3.SLS(sls), 1)
			}
			if a, b := len(first.msus()), len(second.msus()); a != 8/step || b != 8/step {
				t.Errorf("the links carried %d and %d", a, b)
			}
		}
	})
}

func TestChangeover(t *testing.T) {
	const sls1 = "85" + toPeer + "10"
	order := "80" + toPeer + "10 31 000000"
	for name, c := range map[string]struct {
		answer string
		want   []string
	}{
		"XCA":         {"41 010000", []string{sls1 + "02", sls1 + "03", sls1 + "04"}},
		"XCO":         {"31 020000", []string{"80" + toPeer + "10 41 000000", sls1 + "03", sls1 + "04"}},
		"COA":         {"21 01", []string{sls1 + "02", sls1 + "03", sls1 + "04"}},
		"COO":         {"11 03", []string{"80" + toPeer + "10 21 00", sls1 + "04"}},
		"ECA":         {"22", []string{sls1 + "04"}},
		"invalid FSN": {"41 090000", []string{sls1 + "04"}},
		"none":        {"", []string{sls1 + "04"}},
	} {
		virtual(t, name, func(t *testing.T) {
			n, first, second := activePair(t)
			for i := range byte(3) {
				n.send(t, 2, 1, i+1) // FSNs 1 to 3
			}
			second.status(0, m2pa.OutOfService)
			n.send(t, 2, 1, 4)
			n.send(t, 2, 0, 5)
			first.wantMSUs(order, "85"+toPeer+"00 05")
			if c.answer == "" {
				time.Sleep(2 * time.Second)
			} else {
				first.msu("80" + fromPeer + "10" + c.answer)
			}
			first.wantMSUs(c.want...)
		})
	}
}

func TestChangeback(t *testing.T) {
	for _, answered := range []bool{true, false} {
		virtual(t, fmt.Sprint("answered ", answered), func(t *testing.T) {
			n, set, first := activePeer(t)
			n.send(t, 2, 1, 1)
			second := newPeer(t, set, 1).align().test(1)
			n.send(t, 2, 1, 2)
			first.wantMSUs("85"+toPeer+"10 01", "80"+toPeer+"10 51 01")
			first.msu("80" + fromPeer + "10 61 07") // another's code
			first.msu("80" + fromPeer + "10 51 2a")
			first.wantMSUs("80" + toPeer + "10 61 2a")
			if answered {
				second.wantMSUs()
				second.msu("80" + fromPeer + "10 61 01")
			} else {
				time.Sleep(1200 * time.Millisecond)
				first.wantMSUs("80" + toPeer + "10 51 01")
				second.wantMSUs()
				time.Sleep(1200 * time.Millisecond)
			}
			second.wantMSUs("85" + toPeer + "10 02")
		})
	}
}

func TestRoutesBehindAnSTP(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n, _, p := activePeer(t, 0x123)
		for _, c := range []struct {
			news, test string
			reachable  bool
		}{{"14", "15", false}, {"34", "25", true}, {"54", "", true}} {
			p.msu("80" + fromPeer + "00" + c.news + "2301")
			if n.reaches(0x123) != c.reachable {
				t.Errorf("after heading %s, reachable is not %v", c.news, c.reachable)
			}
			time.Sleep(30 * time.Second)
			tested := slices.Contains(p.msus(), "8002400000"+c.test+"2301")
			if tested != (c.test != "") {
				t.Errorf("after heading %s, tested is %v", c.news, tested)
			}
			p.ack()
			p.msu("81" + fromPeer + "00 21 80 706f72746c616202")
			if c.test == "25" {
				p.msu("80 01c04800 1a 2301 15") // from the destination itself
				n.wantNews(t, mtp3.Status{Kind: mtp3.UserUnavailable, Destination: 0x123, Service: mtp3.ISUP})
			}
		}
	})
}

func TestUnequippedUserPartDrawsOneUPU(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, _, p := activePeer(t)
		p.msu("84" + fromPeer + "00 aa")
		p.msu("84" + fromPeer + "00 aa")
		p.wantMSUs("80" + toPeer + "00 1a 0100 14")
	})
}

// An STP, point code 1, has a switch at 2 on M2PA and a server at 3 on M3UA.
func TestGatewayJoinsM2PAToM3UA(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		stp, server := newNode(t, mtp3.Config{Code: 1, Relay: true}), newNode(t, mtp3.Config{Code: 3})
		openM3UA := func(n *node, cfg m3ua.Config) *m3ua.Link {
			l, err := m3ua.Open(n.Point, cfg)
			testtool.Check(t, err)
			t.Cleanup(l.Close)
			return l
		}
		address, options := transport.Address{Scheme: transport.Pipe, Host: "m3ua"}, transport.Options{Network: new(transport.Network)}
		openM3UA(stp, m3ua.Config{Role: m3ua.Gateway, Listen: true, Address: address, Options: options, Destinations: []mtp3.PointCode{3}})
		p := newPeer(t, m2pa.NewSet(stp.Point, m2pa.SetConfig{Adjacent: 2}), 0).align().test(0)
		p.wantMSUs("80"+toPeer+"00 14 0300", "80"+toPeer+"00 17")
		p.msu("80" + fromPeer + "00 17")
		p.msu("85 03800000 aa")
		p.msu("80" + fromPeer + "00 15 0300") // it is as the test says
		p.wantMSUs("80" + toPeer + "00 14 0300")

		asp := openM3UA(server, m3ua.Config{Role: m3ua.ASP, Address: address, Options: options, Destinations: []mtp3.PointCode{1, 2}})
		testtool.Check(t, asp.WaitActive(t.Context()))
		p.msu("80" + fromPeer + "00 15 0300")
		p.wantMSUs("80"+toPeer+"00 54 0300", "80"+toPeer+"00 54 0300")
		p.msu("85 03800000 bb")
		server.wantGot(t, "bb")
		server.send(t, 2, 7, 0xcc)
		p.wantMSUs("85 02c00070 cc")

		p.msu("80 03800000 1a 0200 15")
		server.wantNews(t, mtp3.Status{Kind: mtp3.UserUnavailable, Destination: 2, Service: mtp3.ISUP})
		p.msu("80 03800000 23 0200")
		server.wantNews(t, mtp3.Status{Kind: mtp3.Congested, Destination: 2})

		asp.Disable()
		p.wantMSUs("80" + toPeer + "00 14 0300")
		asp.Enable()
		testtool.Check(t, asp.WaitActive(t.Context()))
		p.status(0, m2pa.OutOfService)
		if server.reaches(2) {
			t.Error("the server has heard no DUNA")
		}
	})
}

// An STP, point code 1, has a normal route to 4, and another of a worse rank.
func TestSTPPassesOnRestriction(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		stp := newNode(t, mtp3.Config{Code: 1, Relay: true})
		var normal, other *mtp3.Port
		stp.Do(func() {
			normal, other = stp.Attach(nil), stp.Attach(nil)
			for rank, port := range []*mtp3.Port{normal, other} {
				port.AddRoute(4, mtp3.Rank(rank))
				port.SetUp(true)
			}
		})
		p := newPeer(t, m2pa.NewSet(stp.Point, m2pa.SetConfig{Adjacent: 2}), 0).align().test(0)
		p.wantMSUs("80" + toPeer + "00 17")
		stp.Do(func() { normal.SetTransfer(4, mtp3.Prohibited) })
		p.msu("80" + fromPeer + "00 25 0400") // it is as the test says
		p.msu("80" + fromPeer + "00 15 0400")
		p.wantMSUs("80"+toPeer+"00 34 0400", "80"+toPeer+"00 34 0400")
		stp.Do(func() { other.SetUp(false) })
		stp.Do(func() { normal.SetTransfer(4, mtp3.Restricted) })
		stp.Do(func() { normal.SetTransfer(4, mtp3.Allowed) })
		p.wantMSUs("80"+toPeer+"00 14 0400", "80"+toPeer+"00 34 0400", "80"+toPeer+"00 54 0400")
	})
}

// SCON and DUPU reach a point as news from a port.
func TestSTPPassesOnNewsFromAnotherLayer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		stp := newNode(t, mtp3.Config{Code: 1, Relay: true})
		port := stp.Attach(nil)
		stp.Do(func() {
			port.AddRoute(4, 0)
			port.SetUp(true)
		})
		p := newPeer(t, m2pa.NewSet(stp.Point, m2pa.SetConfig{Adjacent: 2}), 0).align().test(0)
		p.wantMSUs("80" + toPeer + "00 17")
		p.msu("80" + fromPeer + "00 17")
		for range 2 {
			stp.Do(func() {
				port.Indicate(mtp3.Status{Kind: mtp3.Congested, Destination: 4})
				port.Indicate(mtp3.Status{Kind: mtp3.UserUnavailable, Destination: 4, Service: mtp3.SCCP})
			})
		}
		p.wantMSUs("80"+toPeer+"00 23 0400", "80"+toPeer+"00 1a 0400 03")
	})
}
