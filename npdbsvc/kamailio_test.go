package npdbsvc_test

import (
	"fmt"
	"net"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/npdbsvc/query"
	"github.com/portlab-ss7/portlab/number"
)

// manualScript returns the manual's configuration of Kamailio that loads a module.
func manualScript(t testing.TB, module string) string {
	page := strings.ReplaceAll(string(testtool.Must(os.ReadFile("../docs/queries.md"))), "\r\n", "\n")
	script := regexp.MustCompile("(?s)```kamailio\n(loadmodule \"" + module + ".*?)```").FindStringSubmatch(page)
	if script == nil {
		t.Fatalf("docs/queries.md has no configuration with %s", module)
	}
	return "loadmodule \"tm.so\"\nloadmodule \"sl.so\"\nloadmodule \"pv.so\"\nloadmodule \"textops.so\"\n" + script[1]
}

// redirectScript is the manual's redirect server. A PUBLISH gives it a number, with the RN as the user in From.
func redirectScript(t testing.TB) string {
	const start = "if (method == \"ACK\") exit;\n"
	return strings.Replace(manualScript(t, "htable"), start, start+`if (method == "PUBLISH") { $sht(ported=>$rU) = $fU; sl_send_reply("200", "OK"); exit; }`, 1)
}

// sipRequest has the given ID as its branch and Call-ID.
func sipRequest(b []byte, method, user, from string, id int, conn net.Conn) []byte {
	return fmt.Appendf(b, "%[1]s sip:%[2]s@%[5]s;user=phone SIP/2.0\r\nVia: SIP/2.0/UDP %[6]s;branch=z9hG4bK%[4]d;rport\r\nMax-Forwards: 70\r\n"+
		"From: <sip:%[3]s@%[6]s>;tag=1\r\nTo: <sip:%[2]s@%[5]s>\r\nCall-ID: %[4]d\r\nCSeq: 1 %[1]s\r\nContact: <sip:%[6]s>\r\nContent-Length: 0\r\n\r\n",
		method, user, from, id, conn.RemoteAddr(), conn.LocalAddr())
}

// awaitSIP reads until a message starts with the given text.
func awaitSIP(t *testing.T, conn net.Conn, start string) {
	t.Helper()
	testtool.Check(t, conn.SetDeadline(time.Now().Add(time.Minute)))
	for b, seen := make([]byte, 4096), ""; ; {
		n, err := conn.Read(b)
		if err != nil {
			t.Fatalf("no %q: %v, after:\n%s", start, err, seen)
		}
		if strings.HasPrefix(string(b[:n]), start) {
			return
		}
		seen += string(b[:n])
	}
}

func udpSocket(t *testing.T, to string) net.Conn {
	var conn net.Conn
	if to == "" {
		conn = testtool.Must(net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)}))
	} else {
		conn = testtool.Must(net.Dial("udp", to))
	}
	t.Cleanup(func() { _ = conn.Close() })
	return conn
}

func onePorted(t *testing.T) *npdbsvc.DB {
	db := npdbsvc.NewDB(npdbsvc.DefaultPlan())
	testtool.Must(db.Import(t.Context(), strings.NewReader("dn,donor_rn,recipient_rn,ported_at\n01098000002,1402,1403,2024-01-01\n"), npdbsvc.ImportOptions{}))
	return db
}

// wantRouted calls a ported number and another through Kamailio, and waits for the INVITEs at the gateway.
func wantRouted(t *testing.T, k *testtool.Kamailio, gateway net.Conn) {
	caller := udpSocket(t, k.Address)
	for id, want := range []string{"+821098000002;npdi;rn=1403;rn-context=+82", "+821098000001;npdi"} {
		user, _, _ := strings.Cut(want, ";")
		testtool.Must(caller.Write(sipRequest(nil, "INVITE", user, "caller", id, caller)))
		awaitSIP(t, gateway, fmt.Sprintf("INVITE sip:%s@%s;user=phone SIP/2.0", want, gateway.LocalAddr()))
	}
}

func TestKamailioDips(t *testing.T) {
	testtool.Long(t)
	for _, transport := range []string{"udp", "tcp"} {
		gateway := udpSocket(t, "")
		server := testtool.Must(npdbsvc.ListenSIP(":0", npdbsvc.SIPConfig{
			Source: onePorted(t), Plan: npdbsvc.DefaultPlan(), Style: npdbsvc.SIPStyle{Hosts: []string{gateway.LocalAddr().String()}},
		}))
		t.Cleanup(server.Close)
		script := strings.Replace(manualScript(t, "uac_redirect"), "127.0.0.1:5060", server.Addr().String()+";transport="+transport, 1)
		wantRouted(t, testtool.StartKamailio(t, testtool.KamailioConfig{Script: script}), gateway)
		if n := server.Counters(); n["dip_malformed"]+n["dip_refused"] > 0 {
			t.Errorf("over %s: %v", transport, n)
		}
	}
}

func TestKamailioAsksENUM(t *testing.T) {
	testtool.Long(t)
	if !testtool.InNamespace(t) {
		return
	}
	gateway := udpSocket(t, "")
	server := testtool.Must(npdbsvc.ListenENUM("127.0.0.1:53", npdbsvc.ENUMConfig{
		Source: onePorted(t), Plan: npdbsvc.DefaultPlan(), SIPHost: gateway.LocalAddr().String(),
	}))
	defer server.Close()
	wantRouted(t, testtool.StartKamailio(t, testtool.KamailioConfig{Script: manualScript(t, "enum"), Resolves: true}), gateway)
}

func TestClientDipsAtKamailio(t *testing.T) {
	testtool.Long(t)
	k := testtool.StartKamailio(t, testtool.KamailioConfig{Script: redirectScript(t)})
	conn := udpSocket(t, k.Address)
	testtool.Must(conn.Write(sipRequest(nil, "PUBLISH", "+821098000002", "D012", 0, conn)))
	awaitSIP(t, conn, "SIP/2.0 200")
	point := mtp3.NewPoint(mtp3.Config{})
	defer point.Close()
	for _, tcp := range []bool{false, true} {
		client := testtool.Must(query.DialSIP(point, k.Address, query.SIPClientConfig{Plan: npdbsvc.DefaultPlan(), TCP: tcp, Timeout: time.Minute}))
		for dn, rn := range map[string]string{"01098000002": "D012", "01098000001": ""} {
			done := make(chan string, 1)
			point.Do(func() {
				client.Resolve(query.Query{DN: number.MustParse(dn)}, query.AnswerFunc(func(a query.Answer, err error) { done <- fmt.Sprint(a.RN, a.Ported, err) }))
			})
			if got := <-done; got != fmt.Sprint(number.MustParse(rn), rn != "", nil) {
				t.Errorf("%s, TCP %t: %s", dn, tcp, got)
			}
		}
		client.Close()
	}
	if log := k.Log(); strings.Contains(log, "ERROR") {
		t.Error("Kamailio finds fault with the client")
	}
}
