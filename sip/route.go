package sip

import (
	"cmp"
	"net/netip"
	"slices"
	"strconv"
	"strings"
)

// ContactOn returns the stack's own URI on a flow's transport, with more parameters, in angle brackets.
func (s *Stack) ContactOn(f Flow, params string) string {
	switch {
	case f.TLS:
		params = ";transport=tls" + params
	case f.TCP:
		params = ";transport=tcp" + params
	}
	return "<sip:" + s.sentBy + params + ">"
}

// IsSelf reports whether a URI's host and port are the stack's.
func (s *Stack) IsSelf(text string) bool {
	uri, err := ParseURI(text)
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
func (s *Stack) NextHop(request *Message) *Message {
	m := request.Clone()
	if _, recorded := uriParam(m.URI, "lr"); recorded && m.Has("Route") && s.IsSelf(m.URI) { // it comes from a strict router
		routes := m.List("Route")
		m.Delete("Route")
		for i, route := range routes {
			if i < len(routes)-1 {
				m.Add("Route", route)
			} else if _, err := ParseURI(AddressURI(route)); err == nil {
				m.URI = AddressURI(route)
			}
		}
	}
	for m.Get("Route") != "" && s.IsSelf(AddressURI(m.First("Route"))) {
		m.Pop("Route")
	}
	if left, counted := m.MaxForwards(); counted {
		m.Set("Max-Forwards", strconv.Itoa(int(left)-1))
	} else {
		m.Set("Max-Forwards", defaultForwards)
	}
	return m
}

// Route returns the way for a request that a proxy forwards within a dialog, by its Route or else its URI, and
// readdresses it if that leads to a strict router (16.6 steps 6 and 7). known is as for FlowToURI.
func (s *Stack) Route(m *Message, known Flow) Flow {
	next := cmp.Or(AddressURI(m.First("Route")), m.URI)
	m.routeStrictly()
	return s.FlowToURI(next, known)
}

// FlowToURI returns the way to a SIP URI (RFC 3263 4). known is the flow that the call has taken so far.
// It is kept if the URI names the same peer or names no host, or if the stack is to KeepFlows.
func (s *Stack) FlowToURI(text string, known Flow) Flow {
	_, t, err := parseURI(text)
	if err != nil || t.host == "" || s.cfg.KeepFlows {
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

// Contacts returns the URIs that a redirection names, from the most preferred to the least (8.1.3.4).
func (m *Message) Contacts() []string {
	preference := func(contact string) float64 {
		text, _ := Param(contact, "q")
		if q, err := strconv.ParseFloat(text, 64); err == nil && q >= 0 && q <= 1 {
			return q
		}
		return 1
	}
	contacts := m.List("Contact")
	slices.SortStableFunc(contacts, func(a, b string) int { return cmp.Compare(preference(b), preference(a)) })
	for i, contact := range contacts {
		contacts[i] = requestURI(AddressURI(contact))
	}
	return contacts
}
