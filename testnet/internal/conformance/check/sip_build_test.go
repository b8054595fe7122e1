package check

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/internal/trace/capture"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// These tests write SIP as text. A node has the host that its point code gives it, so the built-in lab's NPDB is host 5.
const database, phone, otherPhone = 5, 77, 78

// The users of some Request-URIs.
const (
	movedURI, staysURI, myURI = "+821098000002", "+821098000001", "+821099000001"
	portedURI                 = movedURI + ";npdi;rn=1403;rn-context=+82"
)

func socket(node mtp3.PointCode, port uint16) netip.AddrPort {
	return netip.AddrPortFrom(addressOf(node).Addr(), port)
}

// sipLeg is an INVITE on one hop.
type sipLeg struct {
	src, dst netip.AddrPort
	callID   string
	user     string
	// vias start with its own.
	vias []string
	cseq int
	// tag is the callee's, and caller the user in From.
	tag, caller string
}

func calls(a, b mtp3.PointCode, callID, user string) sipLeg {
	return sipLeg{callID: callID, cseq: 1, tag: "b", caller: myURI, dst: socket(a, 5060)}.on(b, user)
}

// on is the leg by which a proxy sends the call on.
func (l sipLeg) on(next mtp3.PointCode, user string) sipLeg {
	l.src, l.dst, l.user = l.dst, socket(next, 5060), user
	l.vias = append([]string{fmt.Sprintf("SIP/2.0/UDP %s;branch=z9hG4bK%s.%d", l.src, l.callID, next)}, l.vias...)
	return l
}

// again is its sender's next transaction.
func (l sipLeg) again() sipLeg {
	l.cseq++
	return l.branch(fmt.Sprint(l.cseq))
}

func (l sipLeg) branch(suffix string) sipLeg {
	l.vias = slices.Clone(l.vias)
	l.vias[0] += suffix
	return l
}

func (l sipLeg) tagged(tag string) sipLeg { l.tag = tag; return l }

// message takes headers, and then the body if that starts with a blank line.
func (l sipLeg) message(src, dst netip.AddrPort, start, method, tag string, more ...string) hop {
	if tag != "" {
		tag = ";tag=" + tag
	}
	headers, body, _ := strings.Cut(strings.Join(append(more, ""), "\r\n"), "\r\n\r\n")
	if body != "" {
		headers, body = headers+"\r\n", strings.TrimSuffix(body, "\r\n")
	}
	text := fmt.Sprintf("%s\r\nVia: %s\r\nFrom: <sip:%s@a.example>;tag=a\r\nTo: <sip:%s@b.example>%s\r\nCall-ID: %s\r\nCSeq: %d %s\r\n%sContent-Length: %d\r\n\r\n%s",
		start, strings.Join(l.vias, ", "), l.caller, movedURI, tag, l.callID, l.cseq, method, headers, len(body), body)
	return hop{datagram: &capture.Frame{Src: src, Dst: dst, Protocol: capture.SIP, Payload: []byte(text)}}
}

func (l sipLeg) request(method, tag string, more ...string) hop {
	return l.message(l.src, l.dst, fmt.Sprintf("%s sip:%s@%s;user=phone SIP/2.0", method, l.user, l.dst), method, tag, more...)
}

func (l sipLeg) responseTo(method string, status int, more ...string) hop {
	return l.message(l.dst, l.src, fmt.Sprintf("SIP/2.0 %d Text", status), method, l.tag, more...)
}

func (l sipLeg) invite(more ...string) hop { return l.request("INVITE", "", more...) }
func (l sipLeg) reply(status int, more ...string) hop {
	return l.responseTo("INVITE", status, more...)
}

func (l sipLeg) ack() hop   { return l.request("ACK", l.tag) }
func (l sipLeg) ackOK() hop { return l.branch("ack" + l.tag).ack() }

func (l sipLeg) bye(status int) []hop {
	l = l.again().branch(l.tag)
	return []hop{l.request("BYE", l.tag), l.responseTo("BYE", status)}
}

// talk answers and clears a call, and fail turns it away.
func (l sipLeg) talk() []hop { return flow(l.reply(180), l.reply(200), l.ackOK(), l.bye(200)) }
func (l sipLeg) fail(status int, more ...string) []hop {
	return flow(l.reply(status, more...), l.ack())
}

func contact(user string) string { return "Contact: <sip:" + user + "@c.example;user=phone>" }

// dip asks the database about the ported number.
func dip(by mtp3.PointCode, answer string) []hop {
	l := calls(by, database, "dip", movedURI)
	return flow(l.invite(), l.fail(302, contact(answer)))
}

// encloses returns the headers and the body for the ISUP of a hop.
func encloses(h hop) string {
	const beforeType = 8 + 4 + 12 + 2
	message := testtool.Hex(h.m3ua)
	return "Content-Type: application/ISUP;version=itu-t92+\r\n\r\n" + string(message[beforeType:8+int(message[11])])
}

// sentAgain repeats a message as a sender does that has no reply.
func sentAgain(h hop, times int) (all []hop) {
	for i := range times {
		all = append(all, h.later(500*time.Millisecond<<min(i, 3)))
	}
	return all
}

// enum is a query for the ported number, and its answer.
func enum(by mtp3.PointCode, answerID, user string) []hop {
	text := func(s string) string { return sized(fmt.Sprintf("%x", s)) }
	var name string
	for label := range strings.SplitSeq("2.0.0.0.0.0.8.9.0.1.2.8.e164.arpa.", ".") {
		name += text(label)
	}
	question, record := name+"00230001", "000a0064"+text("u")+text("E2U+pstn:tel")+text("!^.*$!tel:"+user+"!")+"00"
	client, server := socket(by, 50000), socket(database, 53)
	return []hop{
		{datagram: &capture.Frame{Src: client, Dst: server, Protocol: capture.DNS, Payload: testtool.Hex("0001 0100 0001 0000 0000 0000" + question)}},
		{datagram: &capture.Frame{Src: server, Dst: client, Protocol: capture.DNS, Payload: testtool.Hex(answerID + "8500 0001 0001 0000 0000" + question + "c00c 0023 0001 00000000 00" + sized(record))}},
	}
}
