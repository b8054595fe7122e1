package testtool

import (
	"fmt"
	"net"
	"strings"
	"testing"
	"time"
)

func TestKamailioRunsItsScript(t *testing.T) {
	Long(t)
	k := StartKamailio(t, KamailioConfig{Script: `
loadmodule "sl.so"
request_route { sl_send_reply("299", "Scripted"); }
`})
	conn := Must(net.Dial("udp", k.Address))
	defer conn.Close()
	Must(fmt.Fprintf(conn, "OPTIONS sip:%s SIP/2.0\r\nVia: SIP/2.0/UDP %s;branch=z9hG4bK1\r\n"+
		"From: <sip:a@h>;tag=1\r\nTo: <sip:h>\r\nCall-ID: 1\r\nCSeq: 1 OPTIONS\r\n\r\n", k.Address, conn.LocalAddr()))
	Check(t, conn.SetReadDeadline(time.Now().Add(time.Minute)))
	b := make([]byte, 1500)
	if got := string(b[:Must(conn.Read(b))]); !strings.HasPrefix(got, "SIP/2.0 299 Scripted") {
		t.Errorf("got %q", got)
	}
}
