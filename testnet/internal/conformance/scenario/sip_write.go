package scenario

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/sip"
)

// This file writes SIP from RFC 3261, with none of package sip's writing, so that the one can be held against the other.

var errNoRequest = errors.New("there is no request to answer: expect one first")

// sipText is a message that is being written.
type sipText struct {
	start   string
	headers []sip.Header
	body    string
}

// set replaces a header with a line for each value. [absent] has none.
func (t *sipText) set(name string, values ...string) {
	t.headers = slices.DeleteFunc(t.headers, func(h sip.Header) bool { return strings.EqualFold(h.Name, name) })
	for _, value := range values {
		if value != absent && value != "" {
			t.headers = append(t.headers, sip.Header{Name: name, Value: value})
		}
	}
}

func (t *sipText) copyFrom(m *sip.Message, names ...string) {
	for _, name := range names {
		t.set(name, m.Get(name))
	}
}

func (t *sipText) bytes() []byte {
	text := []byte(t.start + "\r\n")
	for _, h := range t.headers {
		text = fmt.Appendf(text, "%s: %s\r\n", h.Name, h.Value)
	}
	return append(text, "\r\n"+t.body...)
}

// first returns the first value of a field that is to be sent, or "" if it has none or is absent.
func (ts terms) first(id dissect.ID) string {
	if t := ts.find(id); t != nil && t.values[0] != absent {
		return t.values[0]
	}
	return ""
}

// uriOf returns the URI that the fields give, at a host, or "" if they give none (RFC 3261 19.1.6, RFC 4694 4).
func uriOf(fields terms, host netip.AddrPort, tel bool) string {
	user := fields.first(dissect.DirectoryNumber)
	if uri := fields.first(dissect.URI); uri != "" || user == "" {
		return uri
	}
	if fields.first(dissect.NPDI) == "1" {
		user += ";npdi"
	}
	if rn := fields.first(dissect.RoutingNumber); rn != "" {
		user += ";rn=" + rn
	}
	if context := fields.first(dissect.RNContext); context != "" {
		user += ";rn-context=" + context
	}
	if tel {
		return "tel:" + user
	}
	return fmt.Sprintf("sip:%s@%s;user=phone", user, host)
}

func (s *sipSocket) contact() string {
	if s.overTCP {
		return fmt.Sprintf("<sip:portlab@%s;transport=tcp>", s.address)
	}
	return fmt.Sprintf("<sip:portlab@%s>", s.address)
}

// sdp offers or accepts G.711 on the discard port.
func (s *sipSocket) sdp() string {
	family := "IP4"
	if s.address.Addr().Is6() {
		family = "IP6"
	}
	return fmt.Sprintf("v=0\r\no=portlab 1 1 IN %[1]s %[2]s\r\ns=-\r\nc=IN %[1]s %[2]s\r\nt=0 0\r\nm=audio 9 RTP/AVP 0 8\r\n", family, s.address.Addr())
}

// draftSIP writes a request or a response, and chooses its flow.
func (b *testbed) draftSIP(o outgoing, p *packet) error {
	s, err := b.sipSocketOf(o.from)
	if err != nil {
		return err
	}
	p.flow = sipFlow{socket: s, remote: b.deviceSIP}
	var t *sipText
	status, notStatus := strconv.Atoi(o.Name)
	switch {
	case o.Name == rawSIP:
		p.Message = dissect.Decode(dissect.SIP, b.spec.Variant(), o.raw)
		return nil
	case notStatus != nil:
		t = b.writeRequest(o, p)
	default:
		t, p.flow = writeResponse(o, status), o.tx.request.flow
	}
	if cause := o.terms.first(dissect.Cause); cause != "" {
		t.set("Reason", "Q.850;cause="+strings.TrimSuffix(cause, " ansi"))
	}
	if err := b.writeBody(t, o.terms); err != nil {
		return err
	}
	for _, field := range o.terms {
		if field.header != "" && field.header != keyBody {
			t.set(field.header, field.values...)
		}
	}
	p.Message = dissect.Decode(dissect.SIP, b.spec.Variant(), t.bytes())
	return nil
}

// phrases has the reason phrases of the commoner statuses (RFC 3261 21). Any other takes its class's.
var phrases = map[int]string{
	1: "Provisional", 2: "Success", 3: "Redirection", 4: "Request Failure", 5: "Server Failure", 6: "Global Failure",
	100: "Trying", 180: "Ringing", 183: "Session Progress", 200: "OK", 302: "Moved Temporarily", 380: "Alternative Service", 404: "Not Found",
	480: "Temporarily Unavailable", 486: "Busy Here", 487: "Request Terminated", 503: "Service Unavailable", 603: "Decline",
}

// writeResponse follows RFC 3261 8.2.6 and 12.1.1.
func writeResponse(o outgoing, status int) *sipText {
	request, s := o.tx.request.SIP, o.tx.request.flow.socket
	t := &sipText{start: fmt.Sprintf("SIP/2.0 %d %s", status, cmp.Or(phrases[status], phrases[status/100]))}
	t.set("Via", request.List("Via")...)
	t.copyFrom(request, "From", "To", "Call-ID", "CSeq")
	if status > 100 && request.Tag("To") == "" {
		t.set("To", o.tx.dialog.local)
	}
	if status > 100 && status < 300 && (request.Method == sip.Invite || request.Method == sip.Update) {
		t.set("Record-Route", request.List("Record-Route")...)
		t.set("Contact", s.contact())
	}
	if status/100 == 2 && request.Method == sip.Invite {
		t.body = s.sdp()
	}
	if uri := uriOf(o.terms, cmp.Or(o.redirectTo, s.address), false); uri != "" {
		t.set("Contact", "<"+uri+">")
	}
	return t
}

// writeRequest writes one that starts a dialog if its fields give a URI or there is no dialog, and otherwise one of the dialog.
func (b *testbed) writeRequest(o outgoing, p *packet) *sipText {
	s, d := p.flow.socket, o.dialog
	method := cmp.Or(o.terms.first(dissect.SIPMethod), o.Name)
	uri := uriOf(o.terms, b.deviceSIP, b.device.Exchange.SIP.URI.Tel)
	if uri != "" || d == nil {
		d = b.firstDialog(o.terms, s, uri)
	}
	transport := "UDP"
	if s.overTCP {
		transport = "TCP"
	}
	t, uri := new(sipText), d.target
	t.set("Via", fmt.Sprintf("SIP/2.0/%s %s;branch=%s%s;rport", transport, s.address, magicCookie, newToken()))
	t.set("Route", d.routes...)
	t.set("From", d.local)
	t.set("To", d.remote)
	t.set("Call-ID", cmp.Or(o.terms.first(dissect.CallID), d.callID))
	cseq, invite := d.cseq+1, d.own(sip.Invite)
	if o.tx != nil && o.tx.request.sent {
		invite = o.tx
	}
	hop := addressIn(sip.AddressURI(append(slices.Clone(d.routes), "<"+d.target+">")[0]))
	switch {
	case invite == nil:
	case method == sip.Cancel, method == sip.Ack && !isSuccess(invite.final()): // RFC 3261 9.1, 17.1.1.3
		uri, cseq, hop = invite.request.SIP.URI, invite.cseq(), invite.request.flow.remote
		t.set("Route", invite.request.SIP.List("Route")...)
		t.set("Via", invite.request.SIP.First("Via"))
		t.copyFrom(invite.request.SIP, "To")
		if final := invite.final(); method == sip.Ack && final != nil {
			t.copyFrom(final.SIP, "To")
		}
	case method == sip.Ack:
		cseq = invite.cseq()
	case method == sip.Prack: // RFC 3262 7.2
		for _, r := range invite.responses {
			if r.SIP.Has("RSeq") {
				t.set("RAck", fmt.Sprintf("%s %d INVITE", r.SIP.Get("RSeq"), invite.cseq()))
			}
		}
	}
	if b.playedAt(hop) { // a proxy that does not record its route is out of the call
		p.flow.remote = hop
	}
	t.start = fmt.Sprintf("%s %s SIP/2.0", method, uri)
	t.set("CSeq", cmp.Or(o.terms.first(dissect.CSeq), fmt.Sprint(cseq))+" "+method)
	t.set("Max-Forwards", "70")
	if given := o.terms.find(dissect.MaxForwards); given != nil {
		t.set("Max-Forwards", given.values...)
	}
	if method == sip.Invite || method == sip.Update {
		t.set("Contact", s.contact())
	}
	if method == sip.Invite {
		t.body = s.sdp()
	}
	return t
}

// firstDialog returns what the first request of a dialog is written from. With no URI it is for the device itself.
func (b *testbed) firstDialog(fields terms, s *sipSocket, uri string) *dialog {
	d := &dialog{callID: newToken(), target: cmp.Or(uri, "sip:"+b.deviceSIP.String())}
	from := "sip:portlab@" + s.address.String()
	if calling := fields.first(dissect.Calling); calling != "" {
		from = uriOf(terms{is(dissect.DirectoryNumber, calling)}, s.address, false)
	}
	to := uriOf(terms{is(dissect.DirectoryNumber, fields.first(dissect.DirectoryNumber))}, b.deviceSIP, b.device.Exchange.SIP.URI.Tel)
	d.local, d.remote = fmt.Sprintf("<%s>;tag=%s", from, newToken()), "<"+cmp.Or(to, d.target)+">"
	return d
}

// writeBody gives a message the step's body in place of the usual one, and any ISUP beside it (RFC 3204).
func (b *testbed) writeBody(t *sipText, fields terms) error {
	for _, field := range fields {
		if field.header == keyBody {
			t.body = strings.ReplaceAll(strings.ReplaceAll(field.values[0], "\r\n", "\n"), "\n", "\r\n")
		}
	}
	if t.body == absent {
		t.body = ""
	}
	if t.body != "" {
		t.set("Content-Type", "application/sdp")
	}
	if name := fields.first(dissect.Encapsulated); name != "" {
		octets, err := encodeEnclosed(name, fields, b.spec.Variant())
		if err != nil {
			return err
		}
		const boundary, disposition = "portlab-boundary", "signal;handling=required"
		mediaType := "application/ISUP;version=itu-t92+"
		if b.spec.Variant() == mtp3.ANSI {
			mediaType = "application/ISUP;version=ansi00"
		}
		if t.body == "" {
			t.body = string(octets)
			t.set("Content-Type", mediaType)
			t.set("Content-Disposition", disposition)
		} else {
			t.body = fmt.Sprintf("--%[1]s\r\nContent-Type: application/sdp\r\n\r\n%[2]s\r\n--%[1]s\r\nContent-Type: %[3]s\r\nContent-Disposition: %[4]s\r\n\r\n%[5]s\r\n--%[1]s--\r\n",
				boundary, t.body, mediaType, disposition, octets)
			t.set("Content-Type", "multipart/mixed;boundary="+boundary)
		}
		t.set("MIME-Version", "1.0")
	}
	t.set("Content-Length", strconv.Itoa(len(t.body)))
	return nil
}

// encodeEnclosed returns an ISUP message as a body has it, without the CIC.
func encodeEnclosed(name string, fields terms, v mtp3.Variant) ([]byte, error) {
	const cicSize = 2
	d := newDraft(kindNamed(name), v)
	if err := d.set(slices.DeleteFunc(slices.Clone(fields), func(t term) bool { return !t.enclosed })); err != nil {
		return nil, err
	}
	octets, err := d.ISUP.Append(nil, v)
	if err != nil {
		return nil, err
	}
	return octets[cicSize:], nil
}
