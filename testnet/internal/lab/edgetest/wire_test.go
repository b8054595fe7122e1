package edgetest

import (
	"fmt"
	"net"
	"net/netip"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
)

func TestTsharkReadsTheCodeAndTheRegistrations(t *testing.T) {
	testtool.Need(t, "tshark")
	o := example(t, "mobile-pbx.yaml", "  - {name: works,",
		"  - {name: phone, type: handset, point_code: 20, exchange: origin, at: cafe, contacts: 01098000002}\n"+
			"  - {name: cafe, type: wlan, exchange: origin, success: 0}\n  - {name: works,",
		"links:\n", "links:\n  - {from: phone, to: origin}\n", "circuits:\n", "circuits:\n  - {between: [phone, origin], cics: 1}\n")
	o.Pcap = filepath.Join(t.TempDir(), "edge.pcap")
	l := start(t, o)
	l.call("hq", away)
	l.call("hq", atWorks)
	l.call("phone", away)
	testtool.Check(t, l.Arrive(t.Context(), atWorks, "hq"))
	testtool.Check(t, l.WaitIdle(t.Context()))
	testtool.Check(t, l.Flush())

	testtool.Clean(t, o.Pcap)
	got := testtool.Fields(t, o.Pcap, `sip.r-uri.user contains "*14*" && sip.Method == "INVITE" || sip.Method == "REGISTER" || isup.called_party_nature_of_address_indicator == 2`,
		[]string{"sip.Method", "sip.r-uri.user", "sip.to.user", "sip.Expires", "isup.called"})
	for i := range got {
		got[i] = strings.Join(strings.Fields(got[i]), " ")
	}
	want := []string{
		"INVITE *14*1403*01098000002 +821098000002", "B14B1403B01098000002",
		"REGISTER +821098000003 4294967295", "REGISTER +821098000003 0",
	}
	if !slices.Equal(slices.Compact(got), want) {
		t.Errorf("tshark shows %q, want %q", got, want)
	}
}

// ask sends one request as a device would, and returns the status line of the final response.
func ask(t *testing.T, from *net.UDPConn, to, method, uri, user string, more ...string) string {
	t.Helper()
	id, target := fmt.Sprint(time.Now().UnixNano()), netip.MustParseAddrPort(to)
	send := func(method, toHeader string) {
		lines := append([]string{
			method + " " + uri + " SIP/2.0", "Via: SIP/2.0/UDP " + from.LocalAddr().String() + ";branch=z9hG4bK" + id,
			"From: <sip:01099000001@127.0.0.1>;tag=1", toHeader, "Call-ID: " + id, "CSeq: 1 " + method, "Max-Forwards: 70",
		}, more...)
		testtool.Must(from.WriteToUDPAddrPort([]byte(strings.Join(lines, "\r\n")+"\r\nContent-Length: 0\r\n\r\n"), target))
	}
	send(method, "To: <sip:"+user+"@127.0.0.1>")
	testtool.Check(t, from.SetReadDeadline(time.Now().Add(patience)))
	for buffer := make([]byte, 4096); ; {
		response := string(buffer[:testtool.Must(from.Read(buffer))])
		lines := strings.Split(response, "\r\n")
		if strings.HasPrefix(response, "SIP/2.0 1") || !strings.Contains(response, "Call-ID: "+id) {
			continue
		}
		if method == "INVITE" {
			send("ACK", lines[slices.IndexFunc(lines, func(line string) bool { return strings.HasPrefix(line, "To:") })])
		}
		return strings.TrimPrefix(lines[0], "SIP/2.0 ")
	}
}

func TestADeviceAsThePBX(t *testing.T) {
	pbx, telephone := socket(t), socket(t)
	l := start(t, example(t, "pbx.yaml", "    type: pbx\n", fmt.Sprintf("    type: pbx\n    external: true\n    sip: {address: %q, trusted: true}\n", pbx.LocalAddr()),
		"subscribers: [01098000002,", "subscribers: [{number: 01098000002, state: busy},"))
	origin := l.status("origin").SIP
	for _, c := range []struct {
		from       *net.UDPConn
		user, want string
	}{
		{pbx, "*14*1403*01098000002", "486, 0 queries"},
		{pbx, "%2A14%2A1403%2A1098000002;phone-context=+82", "486, 0 queries"},
		{pbx, "*14*1401*01098000002", "486, 1 queries"},
		{pbx, "+821098000002;npdi;rn=1403;rn-context=+82", "486, 1 queries"}, // only the code spares a customer the query
		{telephone, "*14*1403*01098000002", "486, 1 queries"},
		{pbx, "*14*140301098000002", "484, 0 queries"},
		{pbx, "*14*1403*0109", "484, 0 queries"},
		{pbx, "*14**01098000002", "484, 0 queries"},
		{pbx, "*14*1403*0109800000x", "484, 0 queries"},
		{pbx, "*15*1403*01098000002", "404, 0 queries"},
	} {
		before := l.counter("npdb", "npdb_queries")
		status := ask(t, c.from, origin, "INVITE", "sip:"+c.user+"@"+origin, "01098000002", "Contact: <sip:"+c.from.LocalAddr().String()+">")
		if got := fmt.Sprintf("%.3s, %d queries", status, l.counter("npdb", "npdb_queries")-before); got != c.want {
			t.Errorf("%s: %s, want %s", c.user, got, c.want)
		}
	}
}

func TestADeviceAsAnAlly(t *testing.T) {
	ally, telephone := socket(t), socket(t)
	l := start(t, example(t, "mobile-pbx.yaml", "{name: works,", fmt.Sprintf("{name: works, external: true, sip: %q,", ally.LocalAddr())))
	branch, contact := l.status("branch").SIP, "Contact: <sip:"+ally.LocalAddr().String()+">"
	for _, c := range []struct {
		from         *net.UDPConn
		member, want string
		headers      []string
	}{
		{telephone, away, "403 ", []string{contact}},
		{ally, ofHQ, "404 ", []string{contact}},
		{ally, away, "400 ", nil},
		{ally, away, "200 works", []string{contact, "Expires: 3600"}},
		{ally, away, "200 ", []string{contact + ";expires=0", "Expires: 3600"}},
	} {
		status := ask(t, c.from, branch, "REGISTER", "sip:"+branch, c.member, c.headers...)
		if got := status[:4] + testtool.Must(l.Edge("branch")).Members[1].At; got != c.want {
			t.Errorf("%s %q: %q, want %q", c.member, c.headers, got, c.want)
		}
	}
	// An ally's call is not carried to the operator, nor back to the ally.
	for _, number := range []string{"01098000004", atWorks, ofHQ} {
		if status := ask(t, ally, branch, "INVITE", "sip:"+number+"@"+branch, number, contact); status[:3] != "480" {
			t.Errorf("%s: %s", number, status)
		}
	}
}
