package sipstack

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"time"
)

// Limits on look-ups.
const (
	lookupWait = 5 * time.Second
	// maxLookups bounds those that are under way, and maxWaiting the requests that wait for them.
	maxLookups, maxWaiting = 64, 4096
	maxNames               = 1024
	// An address is kept for nameLife, and a failure for failureLife.
	nameLife, failureLife = time.Minute, 5 * time.Second
)

// Resolver finds the addresses of host names. The zero value asks the system.
type Resolver struct {
	// Server, if valid, is the DNS server to ask.
	Server netip.AddrPort
}

// FlowToName returns the flow to a host that has yet to be looked up. port is 0 if none is given.
func FlowToName(name string, port uint16, tcp, tls bool) Flow {
	return Flow{Name: name, Addr: netip.AddrPortFrom(netip.Addr{}, port), TCP: tcp || tls, TLS: tls}
}

// Locate returns the address of a flow from [FlowToName], in the family of near. Without a port it takes the best
// SRV record whose host has an address, or else the name's own address (RFC 3263 4.2). It blocks for up to 5 seconds.
func (r Resolver) Locate(ctx context.Context, f Flow, near netip.Addr) (netip.AddrPort, error) {
	ctx, cancel := context.WithTimeout(ctx, lookupWait)
	defer cancel()
	hosts := []*net.SRV{{Target: f.Name, Port: cmp.Or(f.Addr.Port(), defaultPort(f.TLS))}}
	if f.Addr.Port() == 0 && !isLocalhost(f.Name) {
		service, protocol := "sip", "udp"
		if f.TCP {
			protocol = "tcp"
		}
		if f.TLS {
			service = "sips"
		}
		if _, records, _ := r.resolver().LookupSRV(ctx, service, protocol, r.absolute(f.Name)); len(records) > 0 {
			hosts = records
		}
	}
	var err error
	for _, host := range hosts {
		var address netip.Addr
		address, err = r.address(ctx, host.Target, near)
		if err == nil {
			return netip.AddrPortFrom(address, host.Port), nil
		}
	}
	if e, ok := errors.AsType[*net.DNSError](err); ok {
		err = errors.New(e.Err) // the rest names the system's server, whichever was asked
	}
	return netip.AddrPort{}, fmt.Errorf("%s cannot be looked up: %w", f.Name, err)
}

func isLocalhost(name string) bool {
	return strings.EqualFold(strings.TrimSuffix(name, "."), "localhost")
}

func (r Resolver) address(ctx context.Context, name string, near netip.Addr) (netip.Addr, error) {
	network, loopback := "ip4", netip.AddrFrom4([4]byte{127, 0, 0, 1})
	if near.Is6() {
		network, loopback = "ip6", netip.IPv6Loopback()
	}
	if isLocalhost(name) { // RFC 6761 6.3
		return loopback, nil
	}
	addresses, err := r.resolver().LookupNetIP(ctx, network, r.absolute(name))
	if err != nil {
		return netip.Addr{}, err
	}
	return addresses[0].Unmap(), nil
}

// absolute keeps the system's search domains from a server that is not the system's.
func (r Resolver) absolute(name string) string {
	if r.Server.IsValid() {
		return strings.TrimSuffix(name, ".") + "."
	}
	return name
}

func (r Resolver) resolver() *net.Resolver {
	if !r.Server.IsValid() {
		return net.DefaultResolver
	}
	return &net.Resolver{PreferGo: true, Dial: func(ctx context.Context, network, _ string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, network, r.Server.String())
	}}
}

// names has a stack's look-ups, each under the flow that it is for.
type names struct {
	known            map[Flow]*lookup
	running, waiting int
}

type lookup struct {
	address netip.AddrPort
	err     error
	// until is zero while the look-up is under way.
	until   time.Time
	waiting []func(Flow, error)
}

// locate gives then a flow with its address. That is at once if it is known, and otherwise in a later turn, in order.
func (s *Stack) locate(f Flow, then func(Flow, error)) {
	n := &s.names
	l := n.known[f]
	expired := l != nil && !l.until.IsZero() && time.Now().After(l.until)
	switch {
	case l != nil && !expired && !l.until.IsZero():
		l.tell(f, then)
	case n.waiting == maxWaiting, (l == nil || expired) && (n.running == maxLookups || s.socket.closed.Err() != nil):
		then(f, fmt.Errorf("%s cannot be looked up: too many look-ups are under way", f.Name))
	default:
		if l == nil || expired {
			l = s.startLookup(f)
		}
		n.waiting++
		l.waiting = append(l.waiting, then)
	}
}

func (l *lookup) tell(f Flow, then func(Flow, error)) {
	if l.err == nil {
		f.Addr, f.Peer = l.address, l.address
	}
	then(f, l.err)
}

func (s *Stack) startLookup(f Flow) *lookup {
	n, l := &s.names, new(lookup)
	for name, old := range n.known {
		if len(n.known) < maxNames {
			break
		}
		if !old.until.IsZero() {
			delete(n.known, name)
		}
	}
	n.known[f] = l
	n.running++
	s.socket.running.Go(func() {
		address, err := s.cfg.Resolver.Locate(s.socket.closed, f, s.cfg.Address.Addr())
		s.point.Do(func() {
			life, waiting := nameLife, l.waiting
			if err != nil {
				life = failureLife
			}
			*l = lookup{address: address, err: err, until: time.Now().Add(life)}
			n.running--
			n.waiting -= len(waiting)
			for _, then := range waiting {
				if s.socket.closed.Err() == nil {
					l.tell(f, then)
				}
			}
		})
	})
	return l
}
