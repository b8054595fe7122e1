package transport

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
)

// Dial opens an association. The context bounds only the opening.
func Dial(ctx context.Context, to Address, options Options) (Conn, error) {
	to.Scheme = to.Scheme.Resolve()
	conn, err := dial(ctx, to, options)
	if err != nil {
		return nil, fmt.Errorf("dial %s: %w", to, err)
	}
	return conn, nil
}

func dial(ctx context.Context, to Address, options Options) (Conn, error) {
	if err := errors.Join(to.check(), options.Check(to.Scheme), ctx.Err()); err != nil {
		return nil, err
	}
	switch {
	case to.Scheme == Pipe:
		return options.Network.dial(to, options)
	case to.Port == 0:
		return nil, errors.New("port 0 is only for listening")
	case to.Scheme == TCP:
		return dialTCP(ctx, to, options)
	case to.Scheme == SCTP:
		return dialKernel(ctx, to, options)
	default:
		return dialUserspace(ctx, to, options)
	}
}

// Listen binds an address and accepts associations on it.
func Listen(at Address, options Options) (Listener, error) {
	at.Scheme = at.Scheme.Resolve()
	listener, err := listen(at, options)
	if err != nil {
		return nil, fmt.Errorf("listen on %s: %w", at, err)
	}
	return listener, nil
}

func listen(at Address, options Options) (Listener, error) {
	if err := errors.Join(at.check(), options.Check(at.Scheme)); err != nil {
		return nil, err
	}
	switch {
	case options.Local != Address{}:
		return nil, fmt.Errorf("%w: a local address is only for dialling", ErrOption)
	case at.Scheme == Pipe:
		return options.Network.listen(at, options)
	case at.Scheme == TCP:
		return listenTCP(at)
	case at.Scheme == SCTP:
		return listenKernel(at, options)
	default:
		return listenUserspace(at, options)
	}
}

// lookup returns one IP address for each host, IPv4 if a name has both kinds.
func (a Address) lookup(ctx context.Context) ([]netip.Addr, error) {
	var ips []netip.Addr
	for _, host := range a.Hosts() {
		ip, err := netip.ParseAddr(host)
		if err != nil {
			found, err := net.DefaultResolver.LookupNetIP(ctx, "ip", host)
			if err != nil {
				return nil, err
			}
			isIPv4 := func(ip netip.Addr) bool { return ip.Unmap().Is4() }
			ip = found[max(0, slices.IndexFunc(found, isIPv4))]
		}
		ips = append(ips, ip.Unmap())
	}
	return ips, nil
}

// ends returns the addresses to dial from and to. With no local host, that is the unspecified address.
func ends(ctx context.Context, from, to Address) (local, remote []netip.Addr, err error) {
	remote, err = to.lookup(ctx)
	if err != nil {
		return nil, nil, err
	}
	for i, ip := range remote {
		// A listener on every address is reached on loopback.
		if ip == netip.IPv4Unspecified() {
			remote[i] = netip.MustParseAddr(loopback)
		} else if ip.IsUnspecified() {
			remote[i] = netip.IPv6Loopback()
		}
	}
	switch {
	case from.Host != "":
		local, err = from.lookup(ctx)
	case slices.ContainsFunc(remote, netip.Addr.Is6):
		local = []netip.Addr{netip.IPv6Unspecified()}
	default:
		local = []netip.Addr{netip.IPv4Unspecified()}
	}
	return local, remote, err
}

// network adds the IP version to a network's name, so that 0.0.0.0 does not mean IPv6 too.
func network(name string, ip netip.Addr) string {
	switch {
	case ip.Is4():
		return name + "4"
	case ip.IsUnspecified():
		return name
	default:
		return name + "6"
	}
}

// boundAt returns a with the addresses and port that were bound.
func (a Address) boundAt(ips []netip.Addr, port uint16) Address {
	hosts := make([]string, len(ips))
	for i, ip := range ips {
		hosts[i] = ip.String()
	}
	a.Host, a.Port = strings.Join(hosts, ","), port
	return a
}

// netAddr is the net.Addr of the transports that package net does not know.
type netAddr struct {
	scheme Scheme
	text   string
}

func (a netAddr) Network() string { return a.scheme.String() }
func (a netAddr) String() string  { return a.text }

// addresses gives a Conn its two address methods.
type addresses struct{ local, remote net.Addr }

func (a addresses) LocalAddr() net.Addr  { return a.local }
func (a addresses) RemoteAddr() net.Addr { return a.remote }

// bound gives a Listener its two address methods.
type bound struct{ at Address }

func (b bound) Address() Address { return b.at }

func (b bound) Addr() net.Addr {
	if b.at.Scheme == Pipe {
		return netAddr{Pipe, b.at.Host}
	}
	return netAddr{b.at.Scheme, net.JoinHostPort(b.at.Hosts()[0], fmt.Sprint(b.at.Port))}
}

func noKernelSCTP(why string) error {
	return fmt.Errorf("%w: %s; sctp+raw:// reaches the same peers with CAP_NET_RAW, and sctp+udp:// or tcp:// those that offer them", ErrUnavailable, why)
}
