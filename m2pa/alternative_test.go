package m2pa_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/portlab-ss7/portlab/m2pa"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/m3ua/transport"
)

// matedPair returns a node with one link to each of the STPs 2 and 3. Both lead to 4, and SLS 0 goes by 2.
func matedPair(t *testing.T) (n *node, first, mate *peer) {
	n, _, first = activePeer(t, 4)
	mate = newPeer(t, m2pa.NewSet(n.Point, m2pa.SetConfig{Adjacent: 3, Destinations: []mtp3.PointCode{4}}), 0).align()
	mate.wantMSUs("81 03400000 11 80" + pattern)
	mate.msu("81 01c00000 21 80" + pattern)
	mate.wantMSUs("80 03400000 17")
	mate.msu("80 01c00000 17")
	return n, first, mate
}

func TestChangeoverThroughAnotherLinkSet(t *testing.T) {
	const data, order = "85 04400000", "80" + toPeer + "00 31 010000"
	begin := func(t *testing.T) (n *node, first, mate *peer) {
		n, first, mate = matedPair(t)
		n.send(t, 4, 0, 1) // FSN 2
		n.send(t, 4, 0, 2)
		return n, first, mate
	}
	virtual(t, "we order it", func(t *testing.T) {
		n, first, mate := begin(t)
		first.status(0, m2pa.OutOfService)
		n.send(t, 4, 0, 3)
		mate.wantMSUs(order)
		mate.msu("80" + fromPeer + "00 41 020000")
		mate.wantMSUs(data+"02", data+"03")
		if n.reaches(2) {
			t.Error("the adjacent point is still accessible")
		}
	})
	virtual(t, "no answer comes", func(t *testing.T) {
		n, first, mate := begin(t)
		first.status(0, m2pa.OutOfService)
		n.send(t, 4, 0, 3)
		mate.wantMSUs(order)
		time.Sleep(800 * time.Millisecond)
		mate.wantMSUs(data + "03")
	})
	virtual(t, "the STP orders it, and later changes back", func(t *testing.T) {
		_, _, mate := begin(t)
		mate.msu("80" + fromPeer + "00 31 020000")
		mate.wantMSUs("80"+toPeer+"00 41 010000", data+"02")
		mate.msu("80" + fromPeer + "00 51 2a")
		mate.wantMSUs("80" + toPeer + "00 61 2a")
	})
	virtual(t, "a point that is not adjacent orders it", func(t *testing.T) {
		_, first, mate := begin(t)
		mate.msu("80 01000100 31 020000")
		mate.wantMSUs()
		first.wantState(m2pa.Active, "")
	})
}

// Two points have one link between them, and a way round through an STP.
func TestTwentyCutsOfALinkSetLoseNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t, mtp3.ITU, transport.Pipe, 1, time.Millisecond)
		stp := newNode(t, mtp3.Config{Code: 9, Relay: true})
		for _, n := range p.nodes {
			cfg := m2pa.Config{
				Name: "round", Listen: true, Address: transport.Address{Scheme: transport.Pipe, Host: "round"},
				Options: transport.Options{Network: new(transport.Network)},
			}
			open(t, m2pa.NewSet(stp.Point, m2pa.SetConfig{Adjacent: n.Code()}), cfg)
			cfg.Listen = false
			cfg.Wrap = func(c transport.Conn) transport.Conn { return &wire{Conn: c, lag: 50 * time.Millisecond} }
			round := m2pa.SetConfig{Adjacent: 9, Destinations: []mtp3.PointCode{3 - n.Code()}, Rank: 1}
			waitActive(t, open(t, m2pa.NewSet(n.Point, round), cfg))
		}
		time.Sleep(time.Second)
		stop := p.load(t)
		for i := range 20 {
			// Some cuts come while returning traffic is held. None comes while the last one's orders are still
			// on their way round, since this link realigns so quickly that they would fail it again.
			time.Sleep(time.Duration(1+i%4) * 250 * time.Millisecond)
			p.cut(t, 0, 10*time.Millisecond)
		}
		stop()
		for _, n := range p.nodes {
			if n.counter("mtp3_retrieved") == 0 || n.counter("mtp3_diverted_unanswered") != 0 {
				n.Do(func() { t.Errorf("the counters are %v", n.Counters()) })
			}
		}
	})
}
