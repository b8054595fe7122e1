package check

import (
	"bytes"
	"fmt"
	"net"
	"os"
	"strings"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/portlab-ss7/portlab/internal/testtool"
)

// httpCapture is a connection of HTTP/1.1 on which a number is asked about once for each answer.
func httpCapture(t *testing.T, dn string, answers ...string) []byte {
	var file bytes.Buffer
	w := pcapgo.NewWriter(&file)
	testtool.Check(t, w.WriteFileHeader(1<<16, layers.LinkTypeRaw))
	hosts, ports, next := [2]net.IP{{192, 0, 2, 1}, {192, 0, 2, 2}}, [2]layers.TCPPort{40000, 80}, [2]uint32{100, 900}
	send := func(from int, text string) {
		ip := &layers.IPv4{Version: 4, TTL: 64, Protocol: layers.IPProtocolTCP, SrcIP: hosts[from], DstIP: hosts[1-from]}
		tcp := &layers.TCP{SrcPort: ports[from], DstPort: ports[1-from], Seq: next[from], Ack: next[1-from], SYN: text == "", ACK: next[0] > 100, Window: 1000}
		b := gopacket.NewSerializeBuffer()
		testtool.Check(t, gopacket.SerializeLayers(b, gopacket.SerializeOptions{FixLengths: true}, ip, tcp, gopacket.Payload(text)))
		testtool.Check(t, w.WritePacket(gopacket.CaptureInfo{Timestamp: epoch, CaptureLength: len(b.Bytes()), Length: len(b.Bytes())}, b.Bytes()))
		next[from] += uint32(max(1, len(text)))
	}
	send(0, "")
	send(1, "")
	for _, answer := range answers {
		send(0, "GET /nmnpf-npstatus/v1/msisdn-82"+dn[1:]+" HTTP/1.1\r\nHost: mnpf\r\n\r\n")
		send(1, answer)
	}
	return file.Bytes()
}

func httpAnswer(status int, mediaType, body string) string {
	return fmt.Sprintf("HTTP/1.1 %d X\r\nContent-Type: application/%s\r\nContent-Length: %d\r\n\r\n%s", status, mediaType, len(body), body)
}

func inNetwork(mnc string) string {
	return httpAnswer(200, "json", `{"subscriptionNetwork":{"mcc":"450","mnc":`+mnc+`}}`)
}

var notFound = httpAnswer(404, "problem+json", `{"status":404}`)

// httpBreaches is to the 5G request what breaches is to the other messages.
var httpBreaches = []struct {
	rule                string
	knowing             knowing
	right, wrong, found string
}{
	{"np-status-form", 0, inNetwork(`"03"`), inNetwork("3"), `\"mnc\":3`},
	{"np-status-form", 0, notFound, httpAnswer(404, "json", "{}"), "application/json"},
	{"np-status-plmn", theLab, inNetwork(`"03"`), inNetwork(`"003"`), "PLMN 450-003"},
	{"np-status-plmn", theLab, httpAnswer(503, "json", ""), notFound, "status 404"},
}

func TestEach5GRuleFiresOnAWrongAnswerAlone(t *testing.T) {
	for _, b := range httpBreaches {
		file := httpCapture(t, moved, b.right, b.wrong)
		j := judgeFile(t, file, optionsFor(t, b.knowing))
		if j.Calls != 2 || j.Failed != 1 || len(j.Violations) != 1 {
			t.Fatalf("%s: %s", b.rule, j)
		}
		if v := j.Violations[0]; v.Rule != b.rule || v.Frame != 6 || v.Node != "192.0.2.2:80" || !strings.Contains(v.Found, b.found) {
			t.Errorf("got %+v, want %s and %q", v, b.rule, b.found)
		}
		if b.knowing != 0 && judgeFile(t, file, optionsFor(t, 0)).Failed > 0 {
			t.Errorf("%s: the capture alone does not prove this, and yet it is reported", b.rule)
		}
		if j.calls[1].CanWrite() {
			t.Error("it offers a capture, and has no octets for one")
		}
	}
}

func TestA5GRequestPassesOnlyIfItsPLMNIsKnown(t *testing.T) {
	const many = 100 // several batches
	answers := make([]string, many)
	for i := range answers {
		answers[i] = inNetwork(`"03"`)
	}
	file := httpCapture(t, moved, answers...)
	if j := judgeFile(t, file, optionsFor(t, theLab)); j.Passed != many || j.Schemes["npstatus"] != many {
		t.Errorf("with the lab: %s", j)
	}
	if j := judgeFile(t, file, optionsFor(t, 0)); j.Reasons[string(unknownPLMN)] != many {
		t.Errorf("without: %s", j)
	}
	path := t.TempDir() + "/5g.pcap"
	testtool.Check(t, os.WriteFile(path, file, 0o666))
	if read := testtool.Fields(t, path, "http.response", []string{"http.response.code"}); len(read) != many {
		t.Errorf("tshark reads %d answers", len(read))
	}
}
