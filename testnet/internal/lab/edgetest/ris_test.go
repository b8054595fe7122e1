package edgetest

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/testnet"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// flow gives the ends and names of a synchronisation's messages, without the repeats that a slow machine may cause.
func flow(s testnet.Synchronisation) string {
	var steps []string
	for _, m := range s.Messages {
		if !slices.Contains(steps, m.String()) {
			steps = append(steps, m.String())
		}
	}
	return strings.Join(steps, ", ")
}

func (l lab) route(node, dn string) string {
	for _, e := range testtool.Must(l.Edge(node)).Entries {
		if e.DN.String() == dn {
			return e.RN.String()
		}
	}
	return ""
}

func portAt(t *testing.T, centre, dn, to string) {
	client := testtool.Must(npdbsvc.CentreAccess{URL: centre, Token: to + "-token"}.Client())
	defer client.Close()
	o := testtool.Must(client.Do(t.Context(), npdbsvc.OrderCommand{Step: npdbsvc.StepRequest, Number: dn}))
	if o = testtool.Must(client.Follow(t.Context(), o.ID, nil)); !o.State.Ported() {
		t.Fatalf("the order is %+v", o)
	}
}

func TestSynchronisationOnTheWire(t *testing.T) {
	o := example(t, "ris.yaml")
	o.Pcap, o.HTTP = filepath.Join(t.TempDir(), "sync.pcap"), ":0"
	l := start(t, o)
	l.want("handset", "01098000002", "handset>origin(*14*1403*01098000002) origin>recipient; 0 queries; 16 recipient")
	if rn := l.route("pbx", "01098000011"); rn != "1402" {
		t.Errorf("the filling has changed the file's RN to %s", rn)
	}
	s := testtool.Must(l.Synchronise(t.Context(), "pbx"))
	if want := "pbx>ris SUBSCRIBE, ris>pbx 200 OK, ris>pbx NOTIFY, pbx>ris 200 OK"; flow(s) != want || len(s.Entries) != 1 || l.route("pbx", "01098000011") != "1403" {
		t.Errorf("got %+v by\n%s", s.Entries, s.Ladder())
	}
	l.wantHTTP("POST", "/v1/nodes/handset/sync", "200", `"from": "ris", "to": "handset", "name": "NOTIFY"`)
	l.wantHTTP("GET", "/v1/nodes/handset/profile", "200", `{"dn": "01098000002", "rn": "1403"}`)
	l.wantHTTP("POST", "/v1/nodes/ris/sync", "404", "not a PBX or a handset")
	testtool.Check(t, l.WaitIdle(t.Context()), l.Close())

	testtool.Clean(t, o.Pcap)
	got := testtool.Fields(t, o.Pcap, `sip.Method == "NOTIFY" && sip.from.user == "handset"`, []string{"ip.src", "ip.dst", "sip.Event", "sip.Subscription-State", "json.value.string"})
	if len(got) < 2 || !strings.HasPrefix(strings.Join(strings.Fields(got[0]), " "), "10.0.0.3 10.0.0.2 portlab-routes terminated;reason=timeout") ||
		!strings.Contains(got[0], "01098000001,1402,01098000002,1403") {
		t.Errorf("tshark reads %q", got)
	}
}

func TestServerInAnotherProcess(t *testing.T) {
	centre := testtool.FreeAddress()
	o := example(t, "ris.yaml", "type: ris}", "type: ris, sip: '"+testtool.FreeAddress()+"'}", "127.0.0.1:8441", centre, "scheme: acq", fmt.Sprint("scheme: acq\nbase_port: ", testtool.FreePorts(24)))
	o.HTTP = ":0"
	part := func(nodes string) testnet.Options {
		o := o
		o.Nodes = strings.Fields(nodes)
		return o
	}
	start(t, part("origin donor recipient npdb centre"))
	serving := part("ris")
	serving.Pcap = filepath.Join(t.TempDir(), "ris.pcap")
	server := start(t, serving)
	customers := start(t, part("pbx handset"))
	customers.want("pbx", "01098000002", "pbx>origin(*14*1403*01098000002); 0 queries; 16 origin")

	portAt(t, centre, "01098000001", "recipient")
	eventually(t, "the port is pushed to the PBX", func() bool { return customers.route("pbx", "01098000001") == "1403" })
	if before, own := customers.route("handset", "01098000001"), customers.route("pbx", "01098000011"); before != "1402" || own != "1402" {
		t.Errorf("before a synchronisation the handset has %s, and the PBX's own RN is %s", before, own)
	}
	eventually(t, "the handset has the port", func() bool {
		testtool.Must(customers.SyncList(t.Context(), "handset"))
		return customers.route("handset", "01098000001") == "1403"
	})
	server.wantHTTP("GET", "/v1/nodes/pbx/profile", "200", `"dn": "01098000001", "rn": "1403"`)
	customers.wantHTTP("GET", "/v1/nodes/pbx/profile", "404", "is at ris")

	testtool.Check(t, server.Close())
	if got := testtool.Fields(t, serving.Pcap, `sip.Method == "SUBSCRIBE"`, []string{"ip.src"}); !slices.Contains(got, "10.0.0.1") || !slices.Contains(got, "10.0.0.2") {
		t.Errorf("the server's capture has SUBSCRIBEs from %q", got)
	}
	portAt(t, centre, "01098000002", "donor")
	customers.wantHTTP("GET", "/health", "200", "")

	// A server that holds no profiles refuses at once, where a dead one would take 10 s of silence.
	refusing := part("ris")
	refusing.Text = strings.NewReplacer("    ris: ris\n", "", "ris: ris, ", "").Replace(refusing.Text)
	server = start(t, refusing)
	if _, err := customers.SyncList(t.Context(), "pbx"); err == nil {
		t.Error("the PBX has synchronised with no profile")
	}
	customers.wantHTTP("GET", "/health", "503", "pbx is stale: it has no subscription at ris")
	testtool.Check(t, server.Close())

	start(t, part("ris"))
	eventually(t, "the PBX subscribes again by itself, and catches up", func() bool { return customers.route("pbx", "01098000002") == "1402" })
	customers.wantHTTP("GET", "/health", "200", "")
	portAt(t, centre, "01098000001", "origin")
	eventually(t, "ports are pushed again", func() bool { return customers.route("pbx", "01098000001") == "1401" })
	if _, err := customers.SyncList(t.Context(), "handset"); err != nil || customers.route("handset", "01098000002") != "1402" {
		t.Errorf("after the server's restart the handset has %s, %v", customers.route("handset", "01098000002"), err)
	}
}

func TestLongListComesInPages(t *testing.T) {
	const count = 5000
	var list strings.Builder
	for i := range count {
		fmt.Fprintln(&list, meshNumber(1, i))
	}
	file := filepath.Join(t.TempDir(), "contacts.txt")
	testtool.Check(t, os.WriteFile(file, []byte(list.String()), 0o600))
	text := meshLab([2]string{"handset", fmt.Sprintf("type: handset, ris: ris, sync_every: 10ms, contacts_file: %q", file)})
	o := testnet.Options{Text: replace(t, text, "links:", "  - {name: ris, type: ris}\nlinks:"), Pcap: filepath.Join(t.TempDir(), "long.pcap")}
	l := start(t, o)
	if got := len(testtool.Must(l.Edge("handset")).Entries); got != count || l.counter("ris", "ris_notifies") < count/400 {
		t.Errorf("%d entries in %d NOTIFYs", got, l.counter("ris", "ris_notifies"))
	}
	testtool.Check(t, l.Port(meshNumber(1, 77), "c"))
	eventually(t, "the handset synchronises by itself", func() bool { return l.route("handset", meshNumber(1, 77)) == "1403" })
	testtool.Check(t, l.Close())
	testtool.Clean(t, o.Pcap)
}

func TestRefusalIsReported(t *testing.T) {
	at := testtool.FreeAddress()
	text := replace(t, meshLab([2]string{"pbx", "type: pbx, ris: ris, frequent: 01092000001"}), "links:", "  - {name: ris, type: ris, sip: '"+at+"'}\nlinks:")
	start(t, testnet.Options{Text: strings.Replace(text, "ris: ris, ", "", 1)})
	o := testnet.Options{Text: strings.Replace(text, "type: ris,", "type: ris, external: true,", 1), Wait: -1}
	l := start(t, o)
	s, err := l.Synchronise(t.Context(), "pbx")
	if err == nil || !strings.Contains(err.Error(), "no profile named") || flow(s) != "pbx>ris SUBSCRIBE, ris>pbx 404 Not Found" {
		t.Errorf("got %v by\n%s", err, s.Ladder())
	}
}

func TestBadServersAreRefused(t *testing.T) {
	for _, c := range [][3]string{
		{"ris: ris\n", "ris: npdb\n", "node npdb is of type npdb"},
		{"type: ris}", "type: ris, sip: '0.0.0.0:5060'}", "the IP address and port at which its customers reach it"},
		{"type: ris}", "type: ris, external: true}", "ris is external, so it needs the address"},
		{"type: ris}", "type: ris, external: true, sip: '192.0.2.7:5060'}", "pbx has SIP on 127.0.0.1, from which it cannot reach ris"},
		{"{from: origin, to: donor}", "{from: origin, to: donor}\n  - {from: origin, to: ris}", "has no links"},
	} {
		o := example(t, "ris.yaml", c[0], c[1])
		if _, err := labfile.Parse("lab.yaml", []byte(o.Text), labfile.Overrides{}); err == nil || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("got %v, want %q", err, c[2])
		}
	}
}
