package siptest

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/testnet"
)

const (
	movedNumber  = "980002"
	reachesMoved = "answered 16 recipient 1"
)

// dipLab is sip.yaml under ACQ, whose NPDB is called npdb and has the given keys.
func dipLab(query, keys string, oldNew ...string) testnet.Options {
	changes := []string{"npdb: enum", "npdb: npdb", "name: enum", "name: npdb", "enum: {format: cc-rn-dn}", keys}
	return testnet.Options{Text: example("sip.yaml", append(changes, oldNew...)...), Scheme: "acq", Query: query}
}

func steps(c *testnet.Call) string {
	var all []string
	for _, m := range c.Messages {
		all = append(all, m.From+">"+m.To+" "+m.Name)
	}
	return strings.Join(all, ", ")
}

func TestExchangesDip(t *testing.T) {
	for _, keys := range []string{
		`sip: ":0"`,
		"sip: {transport: tcp, number: national, contact: number, format: rn-dn, not_ported: 404, status: 301}",
		"sip: {number: international, contact: bare, format: cc-rn, not_ported: rn, npdi_yes: true, hosts: [a, b]}",
	} {
		r := start(t, dipLab("sip", keys))
		call := r.expect(testnet.Dial{Number: movedNumber}, reachesMoved)
		contains(t, steps(call), "origin>npdb INVITE, ", "npdb>origin 30", "origin>npdb ACK, origin>recipient INVITE", "!10.1.")
		r.expect(testnet.Dial{Number: "980001"}, "answered 16 donor 1")
		npdb := r.node("npdb")
		if npdb.Counters["dip_ported"] == 0 || npdb.Counters["dip_not_ported"] == 0 || npdb.SIP == "" || r.queries() != 2 {
			t.Errorf("%s: %d queries, and the NPDB has %+v", keys, r.queries(), npdb)
		}
	}
}

func TestISUPExchangeDipsAndTsharkReadsIt(t *testing.T) {
	capture := filepath.Join(t.TempDir(), "dip.pcap")
	r := start(t, testnet.Options{Scheme: "cached", Query: "sip", Pcap: capture})
	r.expect(testnet.Dial{Number: "01098000002"}, reachesMoved)
	r.expect(testnet.Dial{Number: "01098000002"}, "answered 16 recipient 0")
	testtool.Check(t, r.Close())
	testtool.Clean(t, capture)
	got := slices.Compact(testtool.Fields(t, capture, "sip", []string{"sip.CSeq.method", "sip.Status-Code", "sip.contact.user"}))
	if got := strings.Fields(strings.ReplaceAll(strings.Join(got, " "), "|", " ")); !slices.Equal(got, []string{"INVITE", "INVITE", "302", "+821098000002;npdi;rn=1403;rn-context=+82", "ACK"}) {
		t.Errorf("tshark reads %q", got)
	}
}

func TestDipFailsOver(t *testing.T) {
	silent := newAgent(t)
	dead := fmt.Sprintf("sip: \":0\"\n    point_code: 9\n    records: [{number: 980002, rn: 1403}]\n  - name: dead\n    type: npdb\n    external: true\n    sip: %q", silent.addr)
	r := start(t, dipLab("sip", dead, "npdb: npdb", "npdb: [dead, npdb]", "    records:\n      - {number: 980002, rn: 1403}\n", ""))
	go func() { silent.reply(silent.receive("INVITE sip:+886980002@"), "503 Service Unavailable") }()
	r.expect(testnet.Dial{Number: movedNumber}, "answered 16 recipient 2")
	if n := r.node("origin").Counters; n["npdb_failovers"] != 1 || n["npdb_client_refused"] != 1 {
		t.Errorf("counters: %v", n)
	}
}

func TestBadDipKeys(t *testing.T) {
	for keys, want := range map[string]string{
		"sip: {status: 380}":     "300, 301 or 302",
		"sip: {hosts: ['a>']}":   "not a host",
		"sip: {contact: numbr}":  "number",
		"sip: nowhere":           "not host:port",
		"external: true":         "needs a sip address",
		"enum: {sip_host: 'a!'}": "not a host",
	} {
		if _, err := testnet.Start(t.Context(), dipLab("sip", keys)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v, want %q", keys, err, want)
		}
	}
}
