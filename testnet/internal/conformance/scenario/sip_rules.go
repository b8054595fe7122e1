package scenario

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/portlab-ss7/portlab/sip"
)

// This file has what must hold of every SIP message from the device, whichever step takes it.

const magicCookie = "z9hG4bK"

func rfc3261(section, text, expected, found string) *breach {
	if found == "" {
		found = absent
	}
	return &breach{text, expected, found, ground{levelMust, "RFC 3261 " + section}}
}

// sipBreach returns the first rule that an arrival breaks, or nil. Its dialog does not show it yet.
func (b *testbed) sipBreach(a *packet) *breach {
	rules := []func(*packet) *breach{checkRequest, checkSameTransaction, checkInDialog, b.checkNextHop}
	if a.SIP.Method == "" {
		rules = []func(*packet) *breach{checkResponse, b.checkNextHop}
	}
	for _, rule := range rules {
		if found := rule(a); found != nil {
			return found
		}
	}
	return nil
}

func checkRequest(a *packet) *breach {
	switch m := a.SIP; {
	case !strings.HasPrefix(branchOf(m), magicCookie):
		return rfc3261("8.1.1.7", "a request has no branch of RFC 3261", "a branch that starts with "+magicCookie, m.First("Via"))
	case !m.Has("Max-Forwards"):
		return rfc3261("8.1.1.6", "a request has no Max-Forwards", "Max-Forwards", "")
	case m.Tag("From") == "":
		return rfc3261("8.1.1.3", "a request has no tag in From", "a tag", m.Get("From"))
	case m.Method == sip.Invite && len(m.List("Contact")) != 1:
		return rfc3261("8.1.1.8", "an INVITE does not have one Contact", "one Contact", strings.Join(m.List("Contact"), ", "))
	}
	return nil
}

// checkSameTransaction holds a CANCEL, and the ACK of a failure, to the INVITE that it goes with.
func checkSameTransaction(a *packet) *breach {
	m, section := a.SIP, "9.1"
	switch {
	case m.Method == sip.Ack && a.tx == nil:
		return rfc3261("13.2.2.4", "an ACK is for no INVITE", "the Call-ID and the CSeq number of an INVITE", m.CallID()+", "+m.Get("CSeq"))
	case m.Method == sip.Ack && !isSuccess(a.tx.final()):
		section = "17.1.1.3"
	case m.Method != sip.Cancel:
		return nil
	}
	invite := a.flow.socket.matching(m, sip.Invite, false)
	if invite == nil {
		return rfc3261(section, m.Method+" has another branch than its INVITE", "the INVITE's first Via", m.First("Via"))
	}
	identity := func(m *sip.Message) string {
		n, _ := m.CSeq()
		return fmt.Sprintf("%s, Call-ID %s, From tag %s, CSeq %d", m.URI, m.CallID(), m.Tag("From"), n)
	}
	if want := identity(invite.request.SIP); identity(m) != want {
		return rfc3261(section, m.Method+" differs from its INVITE", want, identity(m))
	}
	return nil
}

// userAndHost returns a URI without its parameters, which may be added to on the way.
func userAndHost(text string) string {
	u, _ := sip.ParseURI(text) // one that cannot be read equals none of ours
	return fmt.Sprintf("%s@%s:%d", u.Subscriber, strings.ToLower(u.Host), u.Port)
}

func checkInDialog(a *packet) *breach {
	m := a.SIP
	if m.Tag("To") == "" || m.Method == sip.Cancel || m.Method == sip.Ack && !isSuccess(a.tx.final()) {
		return nil
	}
	d := a.tx.dialog
	local, _ := sip.Param(d.local, "tag")
	remote, _ := sip.Param(d.remote, "tag")
	n, _ := m.CSeq()
	switch {
	case d.contact == "":
		return nil // there is no such dialog, and no step expects the request
	case m.Tag("To") != local || remote != "" && m.Tag("From") != remote:
		return rfc3261("12.2.1.1", m.Method+" does not have the dialog's tags", "To "+local+", From "+remote, "To "+m.Tag("To")+", From "+m.Tag("From"))
	case userAndHost(m.URI) != userAndHost(d.contact):
		return rfc3261("12.2.1.1", m.Method+" is not addressed to the dialog's remote target", d.contact, m.URI)
	case m.Method != sip.Ack && n <= d.remoteCSeq:
		return rfc3261("12.2.1.1", m.Method+" does not have a higher CSeq than the request before it", fmt.Sprint("more than ", d.remoteCSeq), fmt.Sprint(n))
	}
	return nil
}

// branches returns the branch of each Via. A server may add other parameters.
func branches(m *sip.Message) string {
	all := m.List("Via")
	for i, via := range all {
		all[i], _ = sip.Param(via, "branch")
	}
	return strings.Join(all, ", ")
}

func checkResponse(a *packet) *breach {
	m := a.SIP
	if a.tx == nil {
		return rfc3261("8.2.6.2", "a response is to no request", "the Via and the CSeq of a request", m.First("Via")+", "+m.Get("CSeq"))
	}
	request := a.tx.request.SIP
	copied := func(m *sip.Message) string {
		n, _ := m.CSeq()
		return fmt.Sprintf("Via %s, From %s with tag %s, To %s, Call-ID %s, CSeq %d",
			branches(m), sip.AddressURI(m.Get("From")), m.Tag("From"), sip.AddressURI(m.Get("To")), m.CallID(), n)
	}
	switch tag := request.Tag("To"); {
	case copied(m) != copied(request):
		return rfc3261("8.2.6.2", "a response does not have its request's headers", copied(request), copied(m))
	case tag != "" && m.Tag("To") != tag:
		return rfc3261("8.2.6.2", "a response has another tag in To than its request", tag, m.Tag("To"))
	case m.Status > 100 && m.Tag("To") == "":
		return rfc3261("8.2.6.2", "a response has no tag in To", "a tag", m.Get("To"))
	case isSuccess(a) && request.Method == sip.Invite && tag == "" && !m.Has("Contact"):
		return rfc3261("12.1.1", "the answer to an INVITE has no Contact", "a Contact", "")
	}
	return nil
}

// addressIn returns the host and port of a SIP URI, which are not valid if the host is a name.
func addressIn(uri string) netip.AddrPort {
	u, _ := sip.ParseURI(uri)
	host, _ := netip.ParseAddr(u.Host)
	return netip.AddrPortFrom(host, u.Port)
}

// playedAt reports whether an address is that of a played node.
func (b *testbed) playedAt(address netip.AddrPort) bool {
	return slices.ContainsFunc(b.sip, func(s *sipSocket) bool { return s.address == address })
}

// checkNextHop finds a new dialog whose requests would go to another host than the device. portlab sends to no such host.
func (b *testbed) checkNextHop(a *packet) *breach {
	m := a.SIP
	if a.tx == nil || a.tx.method() != sip.Invite || a.tx.request.SIP.Tag("To") != "" || m.Method != sip.Invite && !isSuccess(a) {
		return nil
	}
	if asksByDip(b.device, a.node) { // a dip has no later requests
		return nil
	}
	hops := m.List("Record-Route")
	if m.Method == "" {
		slices.Reverse(hops)
	}
	hop := sip.AddressURI(append(hops, m.First("Contact"))[0])
	address := addressIn(hop)
	if !address.IsValid() || address.Addr() == b.deviceSIP.Addr() || b.playedAt(address) {
		return nil
	}
	return &breach{"the call's later requests would not reach the device", "a Record-Route or a Contact at " + b.deviceSIP.Addr().String(), hop, groundLab}
}
