package sip

import "slices"

// Dialog is what a user agent keeps of a call, for its own requests (RFC 3261 12).
type Dialog struct {
	// Target is the remote target: the other party's Contact.
	Target string
	// SessionVersion is that of the last session description that was sent as an answer.
	SessionVersion int

	callID, local, remote string
	routes                []string
	// inviteSequence is that of the INVITE, if it was sent from here.
	sequence, inviteSequence uint32
}

// StartAsServer begins the dialog with a response to an INVITE, and copies Record-Route into that (12.1.1).
func (d *Dialog) StartAsServer(invite, response *Message) {
	response.CopyFrom(invite, "Record-Route")
	*d = Dialog{Target: d.Target, callID: invite.CallID(), local: response.Get("To"), remote: invite.Get("From")}
	d.routes = invite.List("Record-Route")
}

// StartAsClient begins the dialog with the 2xx to an INVITE that was sent from here (12.1.2).
func (d *Dialog) StartAsClient(invite, response *Message) {
	*d = Dialog{Target: d.Target, callID: invite.CallID(), local: invite.Get("From"), remote: response.Get("To")}
	d.routes = response.List("Record-Route")
	slices.Reverse(d.routes)
	d.inviteSequence, _ = invite.CSeq()
	d.sequence = d.inviteSequence
	d.Retarget(response)
}

// Retarget takes the Target from a message's Contact, if that can be read.
func (d *Dialog) Retarget(m *Message) {
	contact := AddressURI(m.First("Contact"))
	if _, err := ParseURI(contact); err == nil {
		d.Target = contact
	}
}

// Request returns the dialog's next request, or the ACK of its INVITE (12.2.1.1).
// Without a usable Target, it is addressed to the peer that it goes to.
func (d *Dialog) Request(method string, to Flow) *Message {
	m := NewRequest(method, d.Target)
	if _, err := ParseURI(m.URI); err != nil {
		m.URI = "sip:" + to.Addr.String()
	}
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
	return m
}
