package lab

import (
	"slices"
	"time"

	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// shareInterval is how often scheme hybrid counts the ported numbers again.
const shareInterval = 10 * time.Second

func usesHybrid(n *Node) bool { return n.Spec.Exchange.Scheme.Traits().UsesShares }

// watchShares keeps the ported shares of hybrid exchanges up to date.
func (l *Lab) watchShares() {
	if !slices.ContainsFunc(l.Nodes, usesHybrid) {
		return
	}
	l.RefreshShares()
	stop, done := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(done)
		ticker := time.NewTicker(shareInterval)
		defer ticker.Stop()
		for {
			select {
			case <-stop:
				return
			case <-ticker.C:
				l.RefreshShares()
			}
		}
	}()
	l.OnClose(func() {
		close(stop)
		<-done
	})
}

// RefreshShares tells each hybrid exchange the donors' ported shares, as its first NPDB has them now.
func (l *Lab) RefreshShares() {
	for _, n := range l.Nodes {
		if !usesHybrid(n) {
			continue
		}
		for _, net := range l.Spec.Networks {
			share := l.portedShare(net, l.databases[n.Spec.Exchange.NPDBs[0].Node.DataOwner()])
			n.Point.Do(func() {
				for _, r := range net.Ranges {
					n.Exchange.SetPortedShare(r.Digits, share)
				}
			})
		}
	}
}

// portedShare returns the share of a network's numbers in use that have ported away. db may be nil.
func (l *Lab) portedShare(net *labfile.Network, db *npdbsvc.DB) float64 {
	if net.PortedShare != nil {
		return *net.PortedShare
	}
	if db == nil {
		return 0
	}
	view, length := db.View(), int(l.Spec.NumberLength)
	var ported, all float64
	for _, r := range net.Ranges {
		ported += float64(view.CountPorted(r.Digits, length))
		all += capacity(r.Digits, length)
	}
	for _, hole := range net.Holes {
		ported -= float64(view.CountPorted(hole, length))
		all -= capacity(hole, length)
	}
	switch {
	case net.Size > 0:
		all = float64(net.Size)
	case net.Follows.Node == nil:
		all = ported + l.subscribers[net].served(length)
	}
	return ported / max(all, ported, 1)
}
