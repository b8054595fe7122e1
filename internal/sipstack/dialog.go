package sipstack

import (
	"slices"
	"strings"

	"github.com/portlab-ss7/portlab/internal/siptext"
	"github.com/portlab-ss7/portlab/sip"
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
func (d *Dialog) startAsServer(invite *sip.Message, local string) {
	*d = Dialog{Target: d.Target, callID: invite.CallID(), local: local, remote: invite.Get("From")}
	d.routes = invite.List("Record-Route")
}

// startAsClient begins the dialog with a response to an INVITE that was sent from here (12.1.2).
func (d *Dialog) startAsClient(invite, response *sip.Message) {
	*d = Dialog{Target: d.Target, callID: invite.CallID(), local: invite.Get("From"), remote: response.Get("To")}
	d.inviteSequence, _ = invite.CSeq()
	d.sequence = d.inviteSequence
	d.confirm(response)
}

// confirm takes the route set and the target from a response. A 2xx replaces those of an early dialog (13.2.2.4).
func (d *Dialog) confirm(response *sip.Message) {
	d.routes = response.List("Record-Route")
	slices.Reverse(d.routes)
	d.Retarget(response)
}

// Retarget takes the Target from a message's Contact, if that can be read.
func (d *Dialog) Retarget(m *sip.Message) {
	contact := sip.AddressURI(m.First("Contact"))
	if contact == "" || contact == d.Target {
		return
	}
	if _, err := sip.ParseURI(contact); err == nil {
		d.Target = contact
	}
}

// NextHop returns the URI that the dialog's requests are sent to, for [Stack.FlowToURI].
func (d *Dialog) NextHop() string {
	if len(d.routes) > 0 {
		return sip.AddressURI(d.routes[0])
	}
	return d.Target
}

// Request returns the dialog's next request, or the ACK of its INVITE (12.2.1.1).
// Without a usable Target, it is addressed to the peer that it goes to.
func (d *Dialog) Request(method string, to Flow) *sip.Message {
	m := sip.NewRequest(method, d.Target)
	if _, err := sip.ParseURI(m.URI); err != nil {
		m.URI = "sip:" + to.Addr.String()
	}
	m.URI = siptext.RequestURI(m.URI)
	for _, route := range d.routes {
		m.Add("Route", route)
	}
	m.Add("From", d.local)
	m.Add("To", d.remote)
	m.Add("Call-ID", d.callID)
	if method == sip.Ack {
		m.SetCSeq(d.inviteSequence)
	} else {
		d.sequence++
		m.SetCSeq(d.sequence)
	}
	routeStrictly(m)
	return m
}

// routeStrictly addresses a request to its first Route, if that is a strict router (12.2.1.1, 16.6 step 6).
func routeStrictly(m *sip.Message) {
	if !m.Has("Route") {
		return
	}
	first := sip.AddressURI(m.First("Route"))
	if _, loose := uriParam(first, "lr"); loose {
		return
	}
	if _, err := sip.ParseURI(first); err == nil {
		m.Add("Route", "<"+m.URI+">")
		m.Pop("Route")
		m.URI = siptext.RequestURI(first)
	}
}

// uriParam returns a parameter that stands after a SIP URI's host.
func uriParam(uri, name string) (string, bool) {
	afterUser, _, _ := strings.Cut(uri[strings.IndexByte(uri, '@')+1:], "?")
	return sip.Param(afterUser, name)
}
