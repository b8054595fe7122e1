package lab

import (
	"fmt"
	"net/netip"
	"slices"
	"sync"

	"github.com/portlab-ss7/portlab/m3ua/transport"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/fault"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// Link is one end of a link, or a node's shared listener.
type Link struct {
	labfile.End
	// Spec and Peer are nil for a shared listener.
	Spec *labfile.Link
	Peer *labfile.Node

	node  *Node
	layer *labfile.LinkLayer
	line  *fault.Line
	// downs counts the faults that keep it down. It is guarded by the lab's faults.mu.
	downs int
}

// openLinks binds every listener, and then dials.
func (l *Lab) openLinks() error {
	l.OnClose(l.closeLinks)
	l.OnClose(l.stopOutages)
	bound := map[*labfile.Link]transport.Address{}
	for _, n := range l.Nodes {
		if n.Spec.Server.Listen == nil {
			continue
		}
		link, err := l.openEnd(n, nil, l.Spec.OnTransport(*n.Spec.Server.Listen))
		if err != nil {
			return err
		}
		for _, k := range l.Spec.Links {
			if k.To.Node == n.Spec && k.Shared() {
				bound[k] = link.Address()
			}
		}
	}
	for _, k := range l.Spec.Links {
		n := l.Local(k.To.Node)
		if n != nil && !k.Shared() {
			link, err := l.openEnd(n, k, l.listenAddress(k))
			if err != nil {
				return err
			}
			bound[k] = link.Address()
		}
	}
	for _, k := range l.Spec.Links {
		if n := l.Local(k.From.Node); n != nil {
			address, here := bound[k]
			if !here {
				address = l.Spec.Address(k)
			}
			if _, err := l.openEnd(n, k, Dialable(address)); err != nil {
				return err
			}
		}
	}
	return nil
}

// listenAddress lets the system choose a port where no other process needs to know it.
func (l *Lab) listenAddress(k *labfile.Link) transport.Address {
	address := l.Spec.Address(k)
	if k.Address == nil && l.Local(k.From.Node) != nil {
		address.Port = 0
	}
	return address
}

// Dialable turns a listener's "any address" into loopback.
func Dialable(a transport.Address) transport.Address {
	ip, err := netip.ParseAddr(a.Host)
	switch {
	case err != nil || !ip.IsUnspecified():
	case ip.Is4():
		a.Host = "127.0.0.1"
	default:
		a.Host = "::1"
	}
	return a
}

// openEnd opens a node's end of a link or, if k is nil, its shared listener.
func (l *Lab) openEnd(n *Node, k *labfile.Link, address transport.Address) (_ *Link, err error) {
	link := &Link{Spec: k, node: n, layer: labfile.LinkLayers[0]}
	cfg := labfile.EndConfig{Node: n.Spec, Link: k, Point: n.Point, Address: address, Pipes: l.opts.Pipes, Needs: n.needs}
	if k != nil {
		link.Peer, link.layer = k.Other(n.Spec), k.Layer
	}
	for _, o := range n.Links {
		if k != nil && o.Peer == link.Peer {
			cfg.Siblings = append(cfg.Siblings, o.End)
		}
	}
	cfg.Tap, cfg.Filter = l.linkTap(link), l.faultFilter(link)
	link.End, err = link.layer.Open(l.Spec, cfg)
	if err != nil {
		return nil, fmt.Errorf("node %s: %w", n.Spec.Name, err)
	}
	n.Links = append(n.Links, link)
	return link, nil
}

// closeLinks closes the active ends first, while their peers can still answer.
func (l *Lab) closeLinks() {
	for _, passive := range []bool{false, true} {
		var closing sync.WaitGroup
		for _, n := range l.Nodes {
			for _, link := range n.Links {
				if link.Passive() == passive {
					closing.Go(link.Close)
				}
			}
		}
		closing.Wait()
	}
}

// transports returns the transports that this process's links use, each once.
func (l *Lab) transports() (schemes []transport.Scheme) {
	for _, n := range l.Nodes {
		for _, link := range n.Links {
			s := link.Address().Scheme.Resolve()
			if !slices.Contains(schemes, s) {
				schemes = append(schemes, s)
			}
		}
	}
	return schemes
}
