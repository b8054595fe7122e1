package lab

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

const (
	pollInterval = 2 * time.Millisecond
	// auditWait is how long a gateway has to report on a destination before its silence is taken as "available".
	auditWait = time.Second
)

// WaitReady waits until every link is active and every peer can be called or
// asked. If ctx ends first, the error says what is missing.
func (l *Lab) WaitReady(ctx context.Context) error {
	for _, n := range l.Nodes {
		for _, link := range n.Links {
			if link.Spec == nil || !l.Awaits(link.Peer) {
				continue
			}
			if err := link.WaitActive(ctx); err != nil {
				return fmt.Errorf("%s cannot reach %s: %w", n.Spec.Name, link.Peer.Name, err)
			}
		}
	}
	active := time.Now()
	if err := poll(ctx, func() error { return l.unready(time.Since(active) < auditWait) }); err != nil {
		return err
	}
	l.startOutages()
	return nil
}

// Awaits reports whether the lab needs a peer in order to be ready or idle. A load's workers come and go.
func (l *Lab) Awaits(peer *labfile.Node) bool {
	return peer != l.opts.Without && (!peer.IsWorker() || l.Local(peer) != nil)
}

// Ready returns nil if the lab is ready now, and otherwise what is missing.
func (l *Lab) Ready() error {
	for _, n := range l.Nodes {
		for _, link := range n.Links {
			state := link.State().Name
			if link.Spec != nil && l.Awaits(link.Peer) && state != labfile.Active {
				return fmt.Errorf("link %s is %s at %s", link.Name(), state, n.Spec.Name)
			}
		}
	}
	return l.unready(false)
}

func (l *Lab) unready(needsReport bool) error {
	if err := l.portingReady(); err != nil {
		return err
	}
	if err := l.edgeReady(); err != nil {
		return err
	}
	return l.firstError(func(n *Node) error {
		for _, peer := range n.needs {
			switch {
			case !l.Awaits(peer):
			case !n.Point.Reachable(peer.Code) || needsReport && !n.heardOf(peer):
				return fmt.Errorf("%s cannot reach %s: no STP has point code %s available", n.Spec.Name, peer.Name, peer.Code)
			case l.Spec.HaveCircuits(n.Spec, peer) && !n.Exchange.ISUP().Ready(peer.Code):
				return fmt.Errorf("%s has not acknowledged the reset of its circuits to %s; check the cics, or set \"reset: false\"", peer.Name, n.Spec.Name)
			}
		}
		return nil
	})
}

// firstError calls check in a turn of each node, until it fails.
func (l *Lab) firstError(check func(*Node) error) (err error) {
	for _, n := range l.Nodes {
		n.Point.Do(func() { err = check(n) })
		if err != nil {
			return err
		}
	}
	return nil
}

// heardOf reports whether the node's belief that it can reach peer rests on more
// than a link's first assumption that everything is available.
func (n *Node) heardOf(peer *labfile.Node) bool {
	assumed := false
	for _, link := range n.Links {
		reported, assumes := link.Availability(peer.Code)
		if link.Peer == peer || reported {
			return true
		}
		assumed = assumed || assumes
	}
	return !assumed
}

// WaitIdle waits until this process has no call, busy circuit or open dialogue.
// If ctx ends first, the error names one that is left.
func (l *Lab) WaitIdle(ctx context.Context) error {
	return poll(ctx, func() error { return l.firstError(l.busy) })
}

func (l *Lab) busy(n *Node) error {
	if open := n.Queries.Dialogues(); open > 0 {
		return fmt.Errorf("%s has %d open dialogues", n.Spec.Name, open)
	}
	if n.Exchange == nil {
		return nil
	}
	if calls := n.Exchange.Active(); calls > 0 {
		return fmt.Errorf("%s has %d calls in progress", n.Spec.Name, calls)
	}
	if pending := n.sipPending(); pending > 0 {
		return fmt.Errorf("%s has %d SIP transactions and legs that are not over", n.Spec.Name, pending)
	}
	for _, t := range n.Exchange.ISUP().Trunks() {
		if busy := t.Busy + t.Releasing + t.Resetting; busy > 0 && l.Awaits(l.Spec.NodeAt(t.Peer)) {
			return fmt.Errorf("%s has %d circuits to point code %s that are not idle", n.Spec.Name, busy, t.Peer)
		}
	}
	return nil
}

// poll returns once check gives nil, or with check's last error when ctx ends.
func poll(ctx context.Context, check func() error) error {
	ticker := time.NewTicker(pollInterval)
	defer ticker.Stop()
	for {
		err := check()
		if err == nil {
			return nil
		}
		select {
		case <-ticker.C:
		case <-ctx.Done():
			if errors.Is(ctx.Err(), context.Canceled) {
				return fmt.Errorf("%w: %w", ctx.Err(), err)
			}
			return err
		}
	}
}
