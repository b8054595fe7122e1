package scenario

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"net"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/internal/trace/capture"
	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/testnet/internal/conformance/report"
	"github.com/portlab-ss7/portlab/testnet/internal/lab"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

func sipCases(t *testing.T, patterns ...string) []*Case {
	t.Helper()
	return testtool.Must(Select(testtool.Must(allCases()), patterns, nil))
}

// patient lets no case fail for a busy machine.
func patient(o labfile.Overrides) Options {
	return Options{Overrides: o, Timeout: 30 * time.Second, Settle: 50 * time.Millisecond, Once: true}
}

func TestOwnNodesPassEverySIPCase(t *testing.T) {
	cases := sipCases(t, "sip")
	for _, c := range cases {
		if c.ground.level == levelUnnamed {
			t.Errorf("%s has no ground", c.Name)
		}
	}
	wantClean(t, playInTime(t, patient(labfile.Overrides{}), cases), max(len(cases), 100))
}

func TestSIPCasesUnderOtherSettings(t *testing.T) {
	if testing.Short() {
		t.Skip("a big table")
	}
	cases := sipCases(t, "sip/transit", "sip/recipient", "sip/dip/server", "sip/interworking", "sip/sip-i")
	for name, o := range map[string]labfile.Overrides{
		"tcp": {Transport: "tcp"}, "ansi": {Profile: "ansi"}, "inap": {Query: "inap"}, "dip": {Query: "sip"}, "cached": {Scheme: "cached"},
	} {
		t.Run(name, func(t *testing.T) { wantClean(t, playInTime(t, patient(o), cases), 35) })
	}
}

func TestTsharkReadsTheTestersSIP(t *testing.T) {
	path := filepath.Join(t.TempDir(), "sip.pcap")
	w := testtool.Must(capture.Create(path))
	for _, r := range playInTime(t, patient(labfile.Overrides{}), sipCases(t, "sip/sip-i/to-isup/reason-wins", "sip/transit/routes-on-rn")) {
		for _, f := range r.Frames {
			if f.Script == capture.FromScript && f.Protocol == capture.SIP {
				testtool.Check(t, w.Write(f))
			}
		}
	}
	testtool.Check(t, w.Close())
	got := testtool.Fields(t, path, `sip.Method == "INVITE" || isup`, []string{"sip.Method", "sip.r-uri.user", "isup.message_type", "isup.cause_indicator"})
	want := regexp.MustCompile(`^INVITE\W\+821096000001\W1\W*\nBYE\W.*12\W31\nINVITE\W\+821098000001;npdi;rn=1403;rn-context=\+82\W*$`)
	if !want.MatchString(strings.Join(got, "\n")) {
		t.Errorf("tshark read %q", got)
	}
}

// scriptedUAS answers OPTIONS until it has had an INVITE, and afterwards only if it lives. It gives an INVITE what answer makes of a right 200.
func scriptedUAS(t *testing.T, lives bool, answer func(string) string) Options {
	t.Helper()
	conn := testtool.Must(net.ListenPacket("udp", "127.0.0.1:0"))
	done := make(chan struct{})
	t.Cleanup(func() {
		conn.Close()
		<-done
	})
	copied := regexp.MustCompile(`(?m)^(Via|From|To|Call-ID|CSeq): .*\n`)
	go func() {
		defer close(done)
		buffer, invited := make([]byte, 4096), false
		for {
			n, from, err := conn.ReadFrom(buffer)
			if err != nil {
				return
			}
			request := string(buffer[:n])
			response := "SIP/2.0 200 OK\r\n" + strings.Join(copied.FindAllString(request, -1), "") + "Contact: <sip:" + conn.LocalAddr().String() + ">\r\n\r\n"
			response = regexp.MustCompile(`(?m)^(To: <.*>)\r`).ReplaceAllString(response, "$1;tag=uas\r")
			if strings.HasPrefix(request, "INVITE") {
				invited, response = true, answer(response)
			} else if strings.HasPrefix(request, "ACK") || invited && !lives {
				continue
			}
			_, _ = conn.WriteTo([]byte(response), from)
		}
	}()
	text := fmt.Sprintf(`{version: 2, country_code: 82, signalling: sip, scheme: none, networks: [{name: a, rn: 1, ranges: [10]}],
  nodes: [{name: a, type: exchange, network: a, sip: "127.0.0.1:0"}, {name: b, type: exchange, external: true, sip: %q}],
  sip_trunks: [{between: [a, b]}]}`, conn.LocalAddr())
	load := func(o labfile.Overrides) (*labfile.Lab, error) { return labfile.Parse("lab", []byte(text), o) }
	return Options{Load: load, Timeout: 2 * time.Second, Settle: 20 * time.Millisecond, Once: true}
}

func sipCase(t *testing.T, steps string) []*Case {
	t.Helper()
	return written(t, "role: exchange\ncases: [{name: a, steps: [{send: INVITE, directory_number: 1}, "+steps+"]}]")
}

func TestEveryResponseIsHeldToRFC3261(t *testing.T) {
	for _, c := range []struct{ right, wrong, want string }{
		{"OK", "OK", ""},
		{";tag=uas", "", "no tag in To"},
		{"branch=z9hG4bK", "branch=z9hG4bKx", "is to no request"},
		{"CSeq: 1", "CSeq: 2", "does not have its request's headers"},
		{"Contact:", "Subject:", "has no Contact"},
		{"Contact: <sip:127.0.0.1", "Contact: <sip:192.0.2.1", "would not reach the device"},
		{"Call-ID:", "Call-ID", "malformed"},
	} {
		t.Run(c.want, func(t *testing.T) {
			t.Parallel()
			o := scriptedUAS(t, true, func(text string) string { return strings.Replace(text, c.right, c.wrong, 1) })
			verdict := map[bool]report.Verdict{true: report.Pass, false: report.Fail}[c.want == ""]
			wantResult(t, playInTime(t, o, sipCase(t, "{expect: 200, reply: ACK}"))[0], verdict, c.want)
		})
	}
}

func TestADeadSIPDevicePassesNothing(t *testing.T) {
	for _, steps := range []string{"{silence: 50ms}", "{expect: 200, within: 50ms, ground: choice}", "{expect: 200, optional: yes}, {silence: 50ms}"} {
		t.Run(steps, func(t *testing.T) {
			t.Parallel()
			o := scriptedUAS(t, false, func(string) string { return "\r\n" })
			wantResult(t, playInTime(t, o, sipCase(t, steps))[0], report.Error, "did not answer OPTIONS")
		})
	}
}

func TestEveryRequestIsHeldToRFC3261(t *testing.T) {
	const head = " sip:portlab@127.0.0.1:1 SIP/2.0\r\nMax-Forwards: 70\r\nFrom: <sip:a@h>;tag=a\r\nCall-ID: c\r\nContact: <sip:a@h>\r\nVia: SIP/2.0/UDP h;branch=z9hG4bK"
	const invite = "INVITE" + head + "1\r\nTo: <sip:b@h>;tag=b\r\nCSeq: 5 INVITE\r\n\r\n"
	const bye = "BYE" + head + "2\r\nTo: <sip:b@h>;tag=b\r\nCSeq: 6 BYE\r\n\r\n"
	const cancel = "CANCEL" + head + "1\r\nTo: <sip:b@h>;tag=b\r\nCSeq: 5 CANCEL\r\n\r\n"
	ack := strings.ReplaceAll(cancel, "CANCEL", "ACK")
	for _, c := range []struct{ request, right, wrong, want string }{
		{bye, "", "", ""}, {cancel, "", "", ""}, {ack, "", "", ""},
		{bye, "z9hG4bK", "", "no branch"},
		{bye, "Max-Forwards", "Subject", "no Max-Forwards"},
		{bye, ";tag=a", "", "no tag in From"},
		{bye, "tag=b", "tag=x", "dialog's tags"},
		{bye, "portlab@", "other@", "remote target"},
		{bye, "6 BYE", "5 BYE", "higher CSeq"},
		{invite, "Contact", "Subject", "one Contact"},
		{cancel, "bK1", "bK2", "another branch"},
		{cancel, "portlab@", "other@", "differs from its INVITE"},
		{ack, "bK1", "bK2", "another branch"},
		{strings.Replace(ack, "bK1", "bK2", 1), "5 ACK", "7 ACK", "for no INVITE"},
	} {
		b, s := &testbed{device: new(labfile.Node)}, new(sipSocket)
		arrive := func(text string) *packet {
			a := &packet{Message: decodeSIP(text), node: new(labfile.Node), flow: sipFlow{socket: s}}
			b.trackSIP(a)
			return a
		}
		arrive(invite).tx.dialog.contact = "sip:portlab@127.0.0.1:1"
		got := arrive(strings.Replace(c.request, c.right, c.wrong, 1)).breach
		if (got == nil) != (c.want == "") || got != nil && !strings.Contains(got.text, c.want) {
			t.Errorf("with %q for %q: got %v, want %q", c.wrong, c.right, got, c.want)
		}
	}
}

func TestFaultsOfPlayedNodesActOnSIP(t *testing.T) {
	cases := written(t, `role: proxy
cases:
  - name: a
    steps: [{fault: drop, node: origin, message: INVITE}, {send: INVITE, np: {dn: $not_ported, queried: yes}}, {expect: INVITE, at: donor, within: 300ms}]`)
	wantResult(t, playInTime(t, patient(labfile.Overrides{}), cases)[0], report.Fail, "did not come")
}

func TestMistakesInSIPStepsAreRefused(t *testing.T) {
	for step, want := range map[string]string{
		"{send: 4xx}":                                       "one status",
		"{send: INVTE}":                                     "INVITE",
		"{send: INVITE, sip_status: 200}":                   "cannot be sent with",
		"{expect: INVITE, cic: 1}":                          "never has the field",
		"{expect: IAM, headers: {To: x}}":                   "goes with a SIP message",
		"{expect: BYE, headers: {\"a b\": x}}":              "not the name of a header",
		"{expect: BYE, isup: {cause: 16}}":                  "encapsulated names",
		"{send: BYE, encapsulated: ASPUP}":                  "not an ISUP message",
		"{expect: 200, np: {dn: 1}}":                        "np goes with",
		"{send: INVITE, again: yes, max_forwards: 1}":       "takes no fields",
		"{expect: BYE, encapsulated: REL, isup: {uri: 16}}": "never has the field",
	} {
		_, err := parseText("role: proxy\ncases: [{name: a, steps: [" + step + ", {silence: 1s}]}]")
		if err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "mine.yaml") {
			t.Errorf("%s: got %v, want %q with its place", step, err, want)
		}
	}
}

func TestFitsText(t *testing.T) {
	for _, c := range []struct {
		want, text string
		fits       bool
	}{{"a", "A", true}, {"a", "ab", false}, {"a*", "ab", true}, {"*b*d", "abcd", true}, {"a*a", "a", false}, {"*c*b*", "abc", false}, {"*", "", true}} {
		if fitsText(c.want, c.text) != c.fits {
			t.Errorf("%q and %q: want %t", c.want, c.text, c.fits)
		}
	}
}

// Whatever a device sends on a connection is cut without loss, and entered in the books without a panic.
func FuzzSIPArrivals(f *testing.F) {
	const headers = "Via: SIP/2.0/TCP h;branch=z9hG4bK1\r\nFrom: <sip:a@h>;tag=a\r\nTo: <sip:b@h>\r\nCall-ID: c\r\nMax-Forwards: 1\r\nContact: <sip:a@h>\r\n"
	f.Add([]byte("INVITE sip:b@h SIP/2.0\r\n" + headers + "CSeq: 1 INVITE\r\nl: 1\r\n\r\nx\r\n\r\nACK sip:b@h SIP/2.0\r\n" + headers + "CSeq: 1 ACK\r\n\r\n"))
	f.Add([]byte("SIP/2.0 200 OK\r\n" + headers + "CSeq: 1 INVITE\r\n\r\nCANCEL sip:b@h SIP/2.0\r\n" + headers + "CSeq: 1 CANCEL\r\n\r\nrubbish"))
	f.Fuzz(func(t *testing.T, data []byte) {
		b, s := &testbed{device: new(labfile.Node)}, new(sipSocket)
		messages := bufio.NewScanner(bytes.NewReader(data))
		messages.Buffer(nil, len(data)+1)
		messages.Split(splitSIP)
		var joined []byte
		for messages.Scan() {
			joined = append(joined, messages.Bytes()...)
			b.trackSIP(&packet{Message: decodeSIP(messages.Text()), node: new(labfile.Node), flow: sipFlow{socket: s}})
		}
		if !slices.Equal(joined, data) {
			t.Errorf("%q was cut into %q", data, joined)
		}
	})
}

func decodeSIP(text string) *dissect.Message {
	return dissect.Decode(dissect.SIP, mtp3.ITU, []byte(text))
}

func TestAFileMayKeepAValueUnderALaterVariablesName(t *testing.T) {
	cases := written(t, "role: exchange\ncases: [{name: a, steps: [{send: RSC, cic: 3, keep: {remote_rn: cic}}, {expect: RLC, cic: $remote_rn}]}]")
	wantClean(t, play(t, Options{}, cases), 1)
}

// A device keeps its calls and its circuits from case to case, and is found at the lab's addresses.
func TestLongRunningDevicePassesTheSIPCases(t *testing.T) {
	if testing.Short() {
		t.Skip("it runs in real time")
	}
	for node, suites := range map[string][]string{"interworking": {"sip/interworking"}, "recipient": {"sip/agent", "sip/recipient"}} {
		t.Run(node, func(t *testing.T) {
			t.Parallel()
			const ports = 20
			text := fmt.Appendf(slices.Clone(spareSIPLab), "base_port: %d\n", testtool.FreePorts(ports))
			spec := testtool.Must(labfile.Parse("lab", text, labfile.Overrides{}))
			l := testtool.Must(lab.Start(t.Context(), spec, lab.Options{Only: []string{node}, Scratch: true}))
			defer l.Close()
			controls, o := &standIn{lab: l, node: l.Nodes[0]}, patient(labfile.Overrides{})
			o.Hook = func(ctx context.Context, a Action) error { return controls.act(ctx, a, nil) }
			o.Load = func(o labfile.Overrides) (*labfile.Lab, error) {
				spec := testtool.Must(labfile.Parse("lab", text, o))
				testtool.Must(spec.Node(node)).External = true
				return spec, nil
			}
			wantClean(t, playInTime(t, o, sipCases(t, suites...)), 14)
		})
	}
}
