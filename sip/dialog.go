package sip

import (
	"slices"
	"strings"
)

// Dialog is what a user agent keeps of a call, for its own requests (RFC 3261 12).
type Dialog struct {
	// Target is the remote target: the other party's Contact.
	Target string

	callID, local, remote string
	routes                []string
	// inviteSequence is that of the INVITE, if it was sent from here.
	sequence, inviteSequence uint32
}

// startAsServer begins the dialog of an INVITE that came here. local is the To of its responses (12.1.1).
func (d *Dialog) startAsServer(invite *Message, local string) {
	*d = Dialog{Target: d.Target, callID: invite.CallID(), local: local, remote: invite.Get("From")}
	d.routes = invite.List("Record-Route")
}

// StartAsClient begins the dialog with a response to an INVITE that was sent from here (12.1.2).
func (d *Dialog) StartAsClient(invite, response *Message) {
	*d = Dialog{Target: d.Target, callID: invite.CallID(), local: invite.Get("From"), remote: response.Get("To")}
	d.inviteSequence, _ = invite.CSeq()
	d.sequence = d.inviteSequence
	d.confirm(response)
}

// confirm takes the route set and the target from a response. A 2xx replaces those of an early dialog (13.2.2.4).
func (d *Dialog) confirm(response *Message) {
	d.routes = response.List("Record-Route")
	slices.Reverse(d.routes)
	d.Retarget(response)
}

// Retarget takes the Target from a message's Contact, if that can be read.
func (d *Dialog) Retarget(m *Message) {
	contact := AddressURI(m.First("Contact"))
	if contact == "" || contact == d.Target {
		return
	}
	if _, err := ParseURI(contact); err == nil {
		d.Target = contact
	}
}

// NextHop returns the URI that the dialog's requests are sent to, for [Stack.FlowToURI].
func (d *Dialog) NextHop() string {
	if len(d.routes) > 0 {
		return AddressURI(d.routes[0])
	}
	return d.Target
}

// Request returns the dialog's next request, or the ACK of its INVITE (12.2.1.1).
// Without a usable Target, it is addressed to the peer that it goes to.
func (d *Dialog) Request(method string, to Flow) *Message {
	m := NewRequest(method, d.Target)
	if _, err := ParseURI(m.URI); err != nil {
		m.URI = "sip:" + to.Addr.String()
	}
	m.URI = requestURI(m.URI)
	for _, route := range d.routes {
		m.Add("Route", route)
	}
	m.Add("From", d.local)
	m.Add("To", d.remote)
	m.Add("Call-ID", d.callID)
	if method == Ack {
		m.SetCSeq(d.inviteSequence)
	} else {
		d.sequence++
		m.SetCSeq(d.sequence)
	}
	m.routeStrictly()
	return m
}

// routeStrictly addresses a request to its first Route, if that is a strict router (12.2.1.1, 16.6 step 6).
func (m *Message) routeStrictly() {
	if !m.Has("Route") {
		return
	}
	first := AddressURI(m.First("Route"))
	if _, loose := uriParam(first, "lr"); loose {
		return
	}
	if _, err := ParseURI(first); err == nil {
		m.Add("Route", "<"+m.URI+">")
		m.Pop("Route")
		m.URI = requestURI(first)
	}
}

// requestURI returns a SIP URI without what may not stand in a request line: its headers and its method (19.1.1).
func requestURI(uri string) string {
	host := strings.IndexByte(uri, '@') + 1
	if i := strings.IndexByte(uri[host:], '?'); i >= 0 {
		uri = uri[:host+i]
	}
	if _, ok := uriParam(uri, "method"); !ok {
		return uri
	}
	isMethod := func(param string) bool { return strings.HasPrefix(strings.ToLower(param), "method=") }
	return uri[:host] + strings.Join(slices.DeleteFunc(strings.Split(uri[host:], ";"), isMethod), ";")
}

// uriParam returns a parameter that stands after a SIP URI's host.
func uriParam(uri, name string) (string, bool) {
	afterUser, _, _ := strings.Cut(uri[strings.IndexByte(uri, '@')+1:], "?")
	return Param(afterUser, name)
}
