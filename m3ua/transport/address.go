package transport

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
)

// Scheme names a transport.
type Scheme uint8

// The transports.
const (
	Auto    Scheme = iota // SCTP where the kernel has it, else SCTPUDP
	SCTP                  // the kernel's SCTP, with multihoming
	SCTPUDP               // userspace SCTP in UDP (RFC 6951)
	SCTPRaw               // userspace SCTP on IP protocol 132
	TCP                   // M3UA framed by its length field
	Pipe                  // in memory, within one Network
)

const (
	portM3UA      = 2905
	portSCTPInUDP = 9899
	maxHosts      = 16
	loopback      = "127.0.0.1"
	sctpPortKey   = "sctp-port="
)

var schemeNames = []string{"auto", "sctp", "sctp+udp", "sctp+raw", "tcp", "pipe"}

// ParseScheme reads a transport's name, such as "sctp+udp".
func ParseScheme(name string) (Scheme, error) {
	i := slices.Index(schemeNames, strings.ToLower(name))
	if i < 0 {
		return 0, fmt.Errorf("unknown transport %q: use one of %s", name, strings.Join(schemeNames, ", "))
	}
	return Scheme(i), nil
}

func (s Scheme) String() string {
	if int(s) < len(schemeNames) {
		return schemeNames[s]
	}
	return fmt.Sprintf("scheme(%d)", uint8(s))
}

// MarshalText returns the transport's name.
func (s Scheme) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// UnmarshalText reads a transport's name.
func (s *Scheme) UnmarshalText(text []byte) (err error) {
	*s, err = ParseScheme(string(text))
	return err
}

// Resolve returns the transport that Auto means on this machine, and any other unchanged.
func (s Scheme) Resolve() Scheme {
	switch {
	case s != Auto:
		return s
	case KernelSCTP() == nil:
		return SCTP
	default:
		return SCTPUDP
	}
}

// Address is where to dial or listen. It is comparable.
type Address struct {
	Scheme Scheme
	// Host is an IP address without brackets, a host name, or a pipe's name.
	// For multihoming it is several, separated by commas. Empty means 127.0.0.1.
	Host string
	// Port is the UDP port for SCTPUDP, else the SCTP or TCP port. Listening on 0 picks a free one.
	Port uint16
	// SCTPPort is the port inside SCTPUDP packets. When it is 0, Dial calls port
	// 2905 from the number of its own UDP port, and a listener answers on any.
	SCTPPort uint16
}

// Parse reads an address such as "sctp://10.0.0.1,10.0.1.1:2905", "tcp://[::1]",
// "sctp+udp://stp:9899?sctp-port=2906" or "pipe://name". The port is 2905 unless
// given, or 9899 for sctp+udp.
func Parse(text string) (Address, error) {
	if !strings.Contains(text, "://") {
		return Address{}, fmt.Errorf("address %q names no transport: write it like sctp://host:2905", text)
	}
	return parse(text, true)
}

// ParseLocal reads an address for Options.Local. Unlike Parse it does not need
// the transport, and leaves the port at 0 unless given.
func ParseLocal(text string) (Address, error) { return parse(text, false) }

func parse(text string, defaultPort bool) (Address, error) {
	var a Address
	if err := a.read(text, defaultPort); err != nil {
		return Address{}, fmt.Errorf("address %q: %w", text, err)
	}
	return a, nil
}

func (a *Address) read(text string, defaultPort bool) (err error) {
	if name, rest, ok := strings.Cut(text, "://"); ok {
		a.Scheme, err = ParseScheme(name)
		if err != nil {
			return err
		}
		text = rest
	}
	if a.Scheme == Pipe {
		a.Host = text
		return a.check()
	}
	text, query, hasQuery := strings.Cut(text, "?")
	if hasQuery {
		value, ok := strings.CutPrefix(query, sctpPortKey)
		if !ok {
			return fmt.Errorf("unknown setting %q: the only one is %sN", query, sctpPortKey)
		}
		a.SCTPPort, err = parsePort(value)
		if err != nil {
			return err
		}
	}
	if colon := strings.LastIndexByte(text, ':'); colon > strings.LastIndexByte(text, ']') {
		a.Host, err = parseHosts(text[:colon])
		if err == nil {
			a.Port, err = parsePort(text[colon+1:])
		}
	} else {
		a.Host, err = parseHosts(text)
		if defaultPort {
			a.Port = a.Scheme.defaultPort()
		}
	}
	if err != nil {
		return err
	}
	return a.check()
}

func (s Scheme) defaultPort() uint16 {
	if s == SCTPUDP {
		return portSCTPInUDP
	}
	return portM3UA
}

func parsePort(text string) (uint16, error) {
	port, err := strconv.ParseUint(text, 10, 16)
	if err != nil {
		return 0, fmt.Errorf("port %q is not a number from 0 to 65535", text)
	}
	return uint16(port), nil
}

// parseHosts takes the brackets off the IPv6 addresses in a list.
func parseHosts(text string) (string, error) {
	hosts := strings.Split(text, ",")
	for i, host := range hosts {
		if strings.HasPrefix(host, "[") && strings.HasSuffix(host, "]") {
			hosts[i] = host[1 : len(host)-1]
			if ip, err := netip.ParseAddr(hosts[i]); err != nil || !ip.Is6() {
				return "", fmt.Errorf("%s is not an IPv6 address", host)
			}
		} else if strings.Contains(host, ":") {
			return "", errors.New("write one port, after the last host, and put IPv6 addresses in brackets")
		}
	}
	return strings.Join(hosts, ","), nil
}

// check finds what is wrong with an address, whether parsed or built by hand.
func (a Address) check() error {
	hosts := a.Hosts()
	switch {
	case a.Scheme > Pipe:
		return fmt.Errorf("unknown transport %s", a.Scheme)
	case a.Scheme == Pipe && a.Host == "":
		return errors.New("a pipe needs a name")
	case a.Scheme == Pipe:
		return nil
	case a.SCTPPort != 0 && a.Scheme != SCTPUDP && a.Scheme != Auto:
		return fmt.Errorf("sctp-port is for sctp+udp, not %s", a.Scheme)
	case len(hosts) > 1 && a.Scheme != SCTP && a.Scheme != Auto:
		return fmt.Errorf("%s takes one host: multihoming needs the kernel's SCTP (sctp://)", a.Scheme)
	case len(hosts) > maxHosts:
		return fmt.Errorf("%d hosts, and the limit is %d", len(hosts), maxHosts)
	}
	for i, host := range hosts {
		if !validHost(host) {
			return fmt.Errorf("%q is neither an IP address nor a host name", host)
		}
		if slices.Contains(hosts[:i], host) {
			return fmt.Errorf("host %s is listed twice", host)
		}
	}
	return nil
}

func validHost(host string) bool {
	if ip, err := netip.ParseAddr(host); err == nil {
		return !strings.ContainsFunc(ip.Zone(), notInName)
	}
	mistypedIPv4 := strings.Trim(host, "0123456789.") == ""
	return !mistypedIPv4 && len(host) <= 253 && !strings.ContainsFunc(host, notInName)
}

func notInName(r rune) bool {
	letter := r >= 'a' && r <= 'z' || r >= 'A' && r <= 'Z'
	return !letter && !strings.ContainsRune("0123456789-_.", r)
}

// Hosts returns the hosts, the primary one first.
func (a Address) Hosts() []string {
	if a.Host == "" {
		return []string{loopback}
	}
	return strings.Split(a.Host, ",")
}

// String returns the form that Parse reads.
func (a Address) String() string {
	if a.Scheme == Pipe {
		return "pipe://" + a.Host
	}
	hosts := strings.Split(a.Host, ",")
	for i, host := range hosts {
		if strings.Contains(host, ":") {
			hosts[i] = "[" + host + "]"
		}
	}
	text := fmt.Sprintf("%s://%s:%d", a.Scheme, strings.Join(hosts, ","), a.Port)
	if a.SCTPPort != 0 {
		text += fmt.Sprintf("?%s%d", sctpPortKey, a.SCTPPort)
	}
	return text
}

// MarshalText returns the form that Parse reads.
func (a Address) MarshalText() ([]byte, error) { return []byte(a.String()), nil }

// UnmarshalText is Parse.
func (a *Address) UnmarshalText(text []byte) (err error) {
	*a, err = Parse(string(text))
	return err
}
