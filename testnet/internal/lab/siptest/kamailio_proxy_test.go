package siptest

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/testnet"
)

// calleeLab is a network by itself, in which the ported number answers.
func calleeLab(keys string) testnet.Options {
	return testnet.Options{Text: `version: 1
country_code: 82
trunk_prefix: 0
number_length: 11
signalling: sip
scheme: none
networks: [{name: callee, rn: 1403, ranges: [01098], subscribers: [01098000002]}]
nodes: [{name: callee, type: exchange, network: callee, sip: {address: ":0", ` + keys + `}}]
`}
}

// proxyScript returns the manual's configuration for Kamailio, which here also logs each request.
func proxyScript(next string, oldNew ...string) string {
	manual := testtool.Must(os.ReadFile("../../../../docs/sip.md"))
	script := string(regexp.MustCompile("(?s)```kamailio\n(loadmodule \"tm.so\"[^`]*record_route[^`]*)```").FindSubmatch(manual)[1])
	oldNew = append(oldNew, "sip:127.0.0.1:5070", next, "request_route {", "loadmodule \"xlog.so\"\nrequest_route {\nxlog(\"L_ERR\", \"saw $rm by $pr\\n\");")
	for i := 0; i < len(oldNew); i += 2 {
		if !strings.Contains(script, oldNew[i]) {
			panic("the manual's configuration lacks " + oldNew[i])
		}
		script = strings.Replace(script, oldNew[i], oldNew[i+1], 1)
	}
	return script
}

func TestCallsThroughKamailio(t *testing.T) {
	testtool.Long(t)
	cert, key := testtool.Certificate(t)
	otherCA, _ := testtool.Certificate(t)
	certificate := fmt.Sprintf("tls: {cert: %q, key: %q, ca: %[1]q}", cert, key)
	const credentials = "credentials: [{realm: lab, user: a, password: secret}]"
	open, direct := []string{"if (!pv_auth_check", "#"}, []string{"record_route();", ""}
	sha256 := []string{"request_route", "modparam(\"auth\", \"algorithm\", \"SHA-256\")\nrequest_route"}
	for name, c := range map[string]struct {
		script                  []string
		scheme, keys, transport string
		cause                   int
		saw                     []string
	}{
		"Record-Route":               {script: open, saw: []string{"ACK by udp", "BYE by udp"}},
		"no Record-Route":            {script: append(open, direct...), saw: []string{"INVITE by udp", "!saw ACK", "!saw BYE"}},
		"our proxy, Record-Route":    {script: open, scheme: "onward", saw: []string{"ACK by udp", "BYE by udp"}},
		"our proxy, none":            {script: append(open, direct...), scheme: "onward", saw: []string{"INVITE by udp", "!saw ACK", "!saw BYE"}},
		"TCP, PRACK and a timer":     {script: open, transport: "tcp", keys: "prack: required, session_timer: required", saw: []string{"PRACK by tcp", "BYE by tcp"}},
		"MD5":                        {keys: credentials, saw: []string{"saw BYE"}},
		"SHA-256":                    {script: sha256, keys: credentials, saw: []string{"saw BYE"}},
		"401":                        {script: []string{`pv_auth_check("lab", "secret", "0", "0")`, `pv_www_authenticate("lab", "secret", "0")`, "auth_challenge", "www_challenge"}, keys: credentials},
		"wrong password":             {keys: strings.Replace(credentials, "secret", "other", 1), cause: 21},
		"TLS":                        {keys: credentials + ", " + certificate, transport: "tls", saw: []string{"BYE by tls", "!by udp", "!by tcp"}},
		"TLS with an unknown signer": {script: open, keys: fmt.Sprintf("tls: {ca: %q}", otherCA), transport: "tls", cause: 41, saw: []string{"!saw "}},
	} {
		t.Run(name, func(t *testing.T) {
			callee, cfg := start(t, calleeLab(certificate)), testtool.KamailioConfig{}
			next := "sip:" + callee.node("callee").SIP
			if c.transport == "tls" {
				cfg.Certificate, cfg.Key, next = cert, key, next+";transport=tls"
			}
			cfg.Script = proxyScript(next, c.script...)
			k := testtool.StartKamailio(t, cfg)
			trunk := []string{"[origin, recipient]}", "[origin, recipient], transport: " + cmp.Or(c.transport, "udp") + "}"}
			caller := start(t, testnet.Options{Scheme: cmp.Or(c.scheme, "acq"), Text: deviceLab(cmp.Or(k.TLSAddress, k.Address), append(withKeys(c.keys), trunk...)...)})

			call := <-caller.placeCall()
			if c.cause == 0 {
				wasCompleted(t, call)
			} else if int(call.Cause) != c.cause || callee.node("callee").Counters["gmsc_calls"] != 0 {
				t.Errorf("got cause %d, want %d\n%s", call.Cause, c.cause, call.Ladder())
			}
			caller.idle()
			callee.idle() // so the ACK and the BYE came
			contains(t, k.Log(), c.saw...)
		})
	}
}

func TestSIPpAnswersAChallengeAndSendsPRACKAndUPDATE(t *testing.T) {
	testtool.Long(t)
	options := calleeLab("challenge: {realm: lab, users: [{user: a, password: secret}]}")
	options.Pcap = filepath.Join(t.TempDir(), "call.pcap")
	lab := start(t, options)
	scenario := testtool.Must(filepath.Abs("testdata/carrier.xml"))
	sipp(t, "u1", strconv.Itoa(testtool.FreePorts(1)), "-sf", scenario, "-s", "01098000002", lab.node("callee").SIP)()
	lab.idle()
	testtool.Check(t, lab.Flush())
	testtool.Clean(t, options.Pcap)
}
