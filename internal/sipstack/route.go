package sipstack

import (
	"cmp"
	"net/netip"
	"strconv"
	"strings"

	"github.com/portlab-ss7/portlab/sip"
)

// ContactOn returns the stack's own URI on a flow's transport, with more parameters, in angle brackets.
func (s *Stack) ContactOn(f Flow, params string) string {
	switch {
	case f.TLS:
		params = ";transport=tls" + params
	case f.TCP:
		params = ";transport=tcp" + params
	case params == "":
		return s.contact
	}
	return "<sip:" + s.sentBy + params + ">"
}

// IsSelf reports whether a URI's host and port are the stack's.
func (s *Stack) IsSelf(text string) bool {
	uri, err := sip.ParseURI(text)
	return err == nil && s.isOwn(uri.Host, uri.Port)
}

func (s *Stack) isOwn(host string, port uint16) bool {
	own := s.cfg.Address
	if port != own.Port() {
		return false
	}
	address, err := netip.ParseAddr(host)
	if err == nil {
		return address == own.Addr()
	}
	return strings.EqualFold(host, s.cfg.Name) || own.Addr().IsLoopback() && isLocalhost(host)
}

// NextHop returns the copy of a request that a proxy forwards (RFC 3261 16.4, 16.6). Its Max-Forwards must not be 0.
func (s *Stack) NextHop(request *sip.Message) *sip.Message {
	m := request.Clone()
	if _, recorded := uriParam(m.URI, "lr"); recorded && m.Has("Route") && s.IsSelf(m.URI) { // it comes from a strict router
		routes := m.List("Route")
		m.Delete("Route")
		for i, route := range routes {
			if i < len(routes)-1 {
				m.Add("Route", route)
			} else if _, err := sip.ParseURI(sip.AddressURI(route)); err == nil {
				m.URI = sip.AddressURI(route)
			}
		}
	}
	for m.Get("Route") != "" && s.IsSelf(sip.AddressURI(m.First("Route"))) {
		m.Pop("Route")
	}
	if left, counted := m.MaxForwards(); counted {
		m.Set("Max-Forwards", strconv.Itoa(int(left)-1))
	} else {
		m.Set("Max-Forwards", sip.DefaultForwards)
	}
	return m
}

// Route returns the way for a request that a proxy forwards within a dialog, by its Route or else its URI, and
// readdresses it if that leads to a strict router (16.6 steps 6 and 7). known is as for FlowToURI.
func (s *Stack) Route(m *sip.Message, known Flow) Flow {
	next := cmp.Or(sip.AddressURI(m.First("Route")), m.URI)
	routeStrictly(m)
	return s.FlowToURI(next, known)
}

// target is what a SIP URI says of the way to its host (RFC 3263 4).
type target struct {
	// host is the maddr, if there is one. It is empty if the URI names none, or cannot be read. port is 0 if none is given.
	host string
	port uint16
	// transport is in lower case, and tls for a sips URI.
	transport string
}

func targetOf(text string) (t target) {
	uri, err := sip.ParseURI(text)
	if err != nil || uri.Host == "" {
		return t
	}
	rest := text[max(len(uri.Scheme), strings.IndexByte(text, '@'))+1:]
	rest, _, _ = strings.Cut(rest, "?")
	hostPort, _, hasParams := strings.Cut(rest, ";")
	t.host, t.port, _ = sip.ParseHostPort(hostPort) // ParseURI has read it
	if hasParams {
		rest = strings.ToLower(rest)
		t.transport, _ = sip.Param(rest, "transport")
		maddr, _ := sip.Param(rest, "maddr")
		host, _, _ := sip.ParseHostPort(maddr)
		t.host = cmp.Or(host, t.host)
	}
	if uri.Scheme == "sips" {
		t.transport = "tls"
	}
	return t
}

func defaultPort(tls bool) uint16 {
	if tls {
		return sip.DefaultTLSPort
	}
	return sip.DefaultPort
}

// FlowToURI returns the way to a SIP URI (RFC 3263 4). known is the flow that the call has taken so far.
// It is kept if the URI names the same peer or names no host, or if the stack is to KeepFlows.
func (s *Stack) FlowToURI(text string, known Flow) Flow {
	t := targetOf(text)
	if t.host == "" || s.cfg.KeepFlows {
		return known
	}
	f := FlowToName(t.host, t.port, t.transport == "tcp", t.transport == "tls")
	sameTransport := t.transport == "" || f.TCP == known.TCP && f.TLS == known.TLS
	host, err := netip.ParseAddr(t.host)
	if err != nil {
		if sameTransport && strings.EqualFold(t.host, known.Name) && (t.port == 0 || t.port == known.Addr.Port()) {
			return known
		}
		return f
	}
	if host.IsUnspecified() || host.IsMulticast() {
		return known
	}
	f.Name, f.Addr = "", netip.AddrPortFrom(host.Unmap(), cmp.Or(t.port, defaultPort(f.TLS)))
	f.Peer = f.Addr
	if sameTransport && f.Addr == known.Peer {
		known.Addr = f.Addr
		return known
	}
	return f
}
