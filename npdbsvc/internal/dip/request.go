package dip

import (
	"bytes"
	"fmt"
	"hash/crc32"
	"slices"
	"strconv"
	"strings"

	"github.com/portlab-ss7/portlab/internal/teluri"
)

const (
	magicCookie = "z9hG4bK"
	anonymous   = `"Anonymous" <sip:anonymous@anonymous.invalid>` // RFC 3261 8.1.1.3
)

// writer writes a client's requests.
type writer struct {
	// local and server are host:port.
	local, server string
	tcp           bool
	// unique starts each branch, tag and Call-ID.
	unique string
}

// dialog has what the requests of one dip share.
type dialog struct {
	// branch ends with the user part of the INVITE's URI, so that any response to it can be acknowledged.
	branch           string
	uri              string
	from, to, callID string
	routes           []string
}

func userOf(n teluri.Number) string { return string(teluri.URI{Number: n}.AppendSubscriber(nil)) }

func sipURI(user, host string) string {
	if strings.HasPrefix(user, "+") {
		return "sip:" + user + "@" + host + ";user=phone"
	}
	return "sip:" + user + "@" + host
}

func (w *writer) newDialog(serial uint64, called, caller teluri.Number) dialog {
	token, user := w.unique+strconv.FormatUint(serial, 36), userOf(called)
	d := dialog{branch: magicCookie + token + "." + user, uri: sipURI(user, w.server), from: anonymous, callID: token}
	if !caller.Digits.IsZero() {
		d.from = "<" + sipURI(userOf(caller), w.local) + ">"
	}
	d.from, d.to = d.from+";tag="+token, "<"+d.uri+">"
	return d
}

// dialogOf returns the dialog of a response to an INVITE. It reports false if the branch is not of the writer's making.
func (w *writer) dialogOf(m *message, branch string) (dialog, bool) {
	rest, ours := strings.CutPrefix(branch, magicCookie+w.unique)
	_, user, _ := strings.Cut(rest, ".")
	if !ours || !isToken([]byte(rest)) || !digitChars.spans([]byte(strings.TrimPrefix(user, "+"))) {
		return dialog{}, false
	}
	return dialog{branch: branch, uri: sipURI(user, w.server), from: text(m.first[hFrom]), to: text(m.first[hTo]), callID: text(m.first[hCallID])}, true
}

func text(peers []byte) string { return string(appendText(nil, peers)) }

// confirm takes the remote target and the route set from a 2xx (RFC 3261 12.1.2), and gives each fork a branch of its own.
func (d *dialog) confirm(m *message) {
	contact, _ := cutOutside(m.first[hContact], ',')
	contact, _ = cutOutside(contact, ';')
	target := addressURI(contact)
	if isURI(target) {
		d.uri = string(target)
	}
	for _, route := range slices.Backward(m.list(hRecordRoute)) {
		d.routes = append(d.routes, text(route))
	}
	d.branch += fmt.Sprintf("-%08x", crc32.ChecksumIEEE(m.first[hTo]))
}

func (w *writer) invite(d *dialog) []byte {
	transport := ""
	if w.tcp {
		transport = ";transport=tcp"
	}
	return w.request("INVITE", d, "Contact: <sip:"+w.local+transport+">"+crlf, nil)
}

// request has the further header lines, and sdp for its body.
func (w *writer) request(method string, d *dialog, further string, sdp []byte) []byte {
	const usualSize = 512
	b := make([]byte, 0, usualSize)
	line := func(parts ...string) {
		for _, part := range parts {
			b = append(b, part...)
		}
		b = append(b, crlf...)
	}
	transport, sequence := "UDP", "1"
	if w.tcp {
		transport = "TCP"
	}
	if method == "BYE" {
		sequence = "2"
	}
	line(method, " ", d.uri, " "+version)
	line("Via: "+version+"/", transport, " ", w.local, ";branch=", d.branch, ";rport")
	line("Max-Forwards: 70")
	for _, route := range d.routes {
		line("Route: ", route)
	}
	line("From: ", d.from)
	line("To: ", d.to)
	line("Call-ID: ", d.callID)
	line("CSeq: ", sequence, " ", method)
	if sdp != nil {
		line("Content-Type: application/sdp")
	}
	line(further, "Content-Length: ", strconv.Itoa(len(sdp)))
	line()
	return append(b, sdp...)
}

// declineOffer returns the answer that rejects each stream of an offer (RFC 3264 6), or nil if there is none.
func declineOffer(offer []byte) []byte {
	if !bytes.HasPrefix(offer, []byte("v=0")) {
		return nil
	}
	sdp := []byte("v=0\r\no=- 0 0 IN IP4 0.0.0.0\r\ns=-\r\nc=IN IP4 0.0.0.0\r\nt=0 0\r\n")
	for line := range bytes.Lines(offer) {
		fields := bytes.Fields(line)
		if bytes.HasPrefix(line, []byte("m=")) && len(fields) > 1 {
			fields[1] = []byte("0")
			sdp = append(appendText(sdp, bytes.Join(fields, []byte(" "))), crlf...)
		}
	}
	return sdp
}
