package lab

import (
	"fmt"
	"net/netip"
	"slices"
	"sync"

	"github.com/portlab-ss7/portlab/m3ua"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/m3ua/transport"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/fault"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// Link is one end of a link, or a node's shared listener.
type Link struct {
	*m3ua.Link
	// Spec and Peer are nil for a shared listener.
	Spec *labfile.Link
	Peer *labfile.Node

	node *Node
	role m3ua.Role
	line *fault.Line
	// announced has the destinations that a gateway has reported on. It is used in turns.
	announced map[mtp3.PointCode]bool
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
		address, err := l.openShared(n)
		if err != nil {
			return err
		}
		for _, k := range l.sharedLinks(n.Spec) {
			bound[k] = address
		}
	}
	for _, k := range l.Spec.Links {
		if n := l.Local(k.To.Node); n != nil && !k.Shared() {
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
	switch ip, err := netip.ParseAddr(a.Host); {
	case err != nil || !ip.IsUnspecified():
	case ip.Is4():
		a.Host = "127.0.0.1"
	default:
		a.Host = "::1"
	}
	return a
}

func (l *Lab) openEnd(n *Node, k *labfile.Link, address transport.Address) (*Link, error) {
	cfg := l.Spec.Config(k, n.Spec)
	link := &Link{Spec: k, Peer: k.Other(n.Spec), node: n, role: cfg.Role, announced: map[mtp3.PointCode]bool{}}
	cfg.Address, cfg.Tap = address, l.linkTap(link)
	if l.opts.WrapConn != nil {
		cfg.Wrap = func(c transport.Conn) transport.Conn { return l.opts.WrapConn(k, n.Spec, c) }
	}
	return link, l.open(link, cfg)
}

func (l *Lab) sharedLinks(n *labfile.Node) []*labfile.Link {
	return slices.DeleteFunc(slices.Clone(l.Spec.Links), func(k *labfile.Link) bool { return k.To.Node != n || !k.Shared() })
}

// openShared opens the listener that an NPDB has for any client, or an STP for its application servers.
func (l *Lab) openShared(n *Node) (transport.Address, error) {
	link := &Link{node: n, role: m3ua.Gateway}
	cfg := m3ua.Config{
		Name: n.Spec.Name, Role: m3ua.Gateway, Listen: true, Address: l.Spec.OnTransport(*n.Spec.Server.Listen),
		AnyClient: n.Spec.Can(labfile.ServeNPDB), AcceptKeys: n.Spec.Can(labfile.Transfer), Tap: l.sharedTap(n.Spec),
	}
	for _, k := range l.sharedLinks(n.Spec) {
		end := l.Spec.Config(k, n.Spec)
		cfg.Timers, cfg.Options, cfg.Appearance = end.Timers, end.Options, end.Appearance
		known := func(s m3ua.ApplicationServer) bool { return s.Context == end.Context }
		if !k.Register && !slices.ContainsFunc(cfg.Servers, known) {
			cfg.Servers = append(cfg.Servers, m3ua.ApplicationServer{
				Name: k.From.Node.Name, Context: end.Context, Mode: end.Mode, Destinations: end.Destinations, Rank: end.Rank,
			})
		}
	}
	if err := l.open(link, cfg); err != nil {
		return transport.Address{}, err
	}
	return link.Address(), nil
}

func (l *Lab) open(link *Link, cfg m3ua.Config) (err error) {
	cfg.Options.Network, cfg.Filter = l.opts.Pipes, l.faultFilter(link)
	n := link.node
	if link.Link, err = m3ua.Open(n.Point, cfg); err != nil {
		return fmt.Errorf("node %s: %w", n.Spec.Name, err)
	}
	n.Links = append(n.Links, link)
	return nil
}

// closeLinks closes the ends that say ASPDN first, while their peers can still answer.
func (l *Lab) closeLinks() {
	for _, answering := range []bool{false, true} {
		var closing sync.WaitGroup
		for _, n := range l.Nodes {
			for _, link := range n.Links {
				if (link.role == m3ua.Gateway || link.role == m3ua.IPSPServer) == answering {
					closing.Go(link.Close)
				}
			}
		}
		closing.Wait()
	}
}

// Transports returns the transports that this process's links use, each once.
func (l *Lab) Transports() (schemes []transport.Scheme) {
	for _, n := range l.Nodes {
		for _, link := range n.Links {
			if s := link.Address().Scheme.Resolve(); !slices.Contains(schemes, s) {
				schemes = append(schemes, s)
			}
		}
	}
	return schemes
}
