package main

import (
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"crypto/tls"
	"crypto/x509"
	"encoding/pem"

	"github.com/portlab-ss7/portlab/internal/testtool"
)

const somePLMNs = "1403=450-03,01098*=450-002"

func TestServeAnswersThe5GRequest(t *testing.T) {
	lender := httptest.NewTLSServer(nil) // of its certificate, which is for loopback
	lender.Close()
	key := testtool.Must(x509.MarshalPKCS8PrivateKey(lender.TLS.Certificates[0].PrivateKey))
	pair := filepath.Join(t.TempDir(), "pair.pem")
	text := append(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: lender.Certificate().Raw}), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})...)
	testtool.Check(t, os.WriteFile(pair, text, 0o600))
	roots := x509.NewCertPool()
	roots.AddCert(lender.Certificate())

	args := []string{"--data", portedFile(t), "--http", ":0", "--plmn", somePLMNs}
	plain, secure := startServe(t, args...), startServe(t, append(args, "--tls-cert", pair, "--tls-key", pair)...)
	for _, way := range []struct {
		root  string
		major int
		allow func(*http.Protocols, bool)
	}{
		{plain.HTTP, 1, (*http.Protocols).SetHTTP1}, {plain.HTTP, 2, (*http.Protocols).SetUnencryptedHTTP2},
		{secure.HTTP, 1, (*http.Protocols).SetHTTP1}, {secure.HTTP, 2, (*http.Protocols).SetHTTP2},
	} {
		transport := &http.Transport{Protocols: new(http.Protocols), TLSClientConfig: &tls.Config{RootCAs: roots}}
		way.allow(transport.Protocols, true)
		for gpsi, want := range map[string]string{
			"msisdn-821098000002": `200 OK application/json {"subscriptionNetwork":{"mcc":"450","mnc":"03"}}`,
			"msisdn-821098000001": `200 OK application/json {"subscriptionNetwork":{"mcc":"450","mnc":"002"}}`,
			"msisdn-821098000004": `404 Not Found application/problem+json {"title":"Not Found","status":404,"detail":"01098000004 is served by the network with RN D012`,
			"msisdn-821097000001": "404 Not Found application/problem+json",
			"msisdn-441098000002": "404 Not Found application/problem+json",
			"821098000002":        "400 Bad Request application/problem+json",
		} {
			r, err := (&http.Client{Transport: transport}).Get(way.root + "/nmnpf-npstatus/v1/" + gpsi)
			testtool.Check(t, err)
			got := r.Status + " " + r.Header.Get("Content-Type") + " " + string(testtool.Must(io.ReadAll(r.Body)))
			testtool.Check(t, r.Body.Close())
			if !strings.HasPrefix(got, want) || r.ProtoMajor != way.major {
				t.Errorf("%s over %s: %s", gpsi, r.Proto, got)
			}
		}
		transport.CloseIdleConnections()
	}
	wantOutput(t, "npdb serve --data "+portedFile(t)+" --plmn 1403=45003", exitBadInput, "is not a PLMN")
}

func TestBothEndsCaptureAndQueryShowsTheAnswer(t *testing.T) {
	dir := t.TempDir()
	served, asked := filepath.Join(dir, "served.pcap"), filepath.Join(dir, "asked.pcap")
	t.Run("serving", func(t *testing.T) {
		s := startServe(t, "--data", portedFile(t), "--listen", "tcp://127.0.0.1:0", "--enum", ":0", "--plmn", somePLMNs, "--pcap", served)
		wantOutput(t, "query 01098000002 -v --query ati --pcap "+asked+" --to "+s.Listen[0], 0, "imsi                   450030000000000\n")
		wantOutput(t, "query 01098000001 -v --json --query sri --to "+s.Listen[0], 0, `"name":"imsi","value":"450002000000000"`)
		wantOutput(t, "query 01098000002 -v --query enum --to "+s.ENUM, 0, "npdi;rn=1403")
	})
	for file, want := range map[string]string{asked: "450030000000000", served: "450030000000000 450002000000000"} {
		testtool.Clean(t, file)
		if got := testtool.Fields(t, file, "e212.imsi && ip.src == 10.0.0.1", []string{"e212.imsi"}); strings.Join(got, " ") != want {
			t.Errorf("%s has the IMSIs %q", file, got)
		}
	}
	wantOutput(t, "decode --brief "+served, 0, "ENUM response")
}

func TestQueryChecksAFile(t *testing.T) {
	s := startServe(t, "--data", portedFile(t), "--listen", "tcp://127.0.0.1:0", "--enum", ":0")
	dir := t.TempDir()
	file, junit := filepath.Join(dir, "expected.csv"), filepath.Join(dir, "junit.xml")
	wantOutput(t, "query --query enum --expect "+portedFile(t)+" --to "+s.ENUM, 0, " 0 wrong")
	check := func(rows, flags string, code exitCode, want string) {
		t.Helper()
		testtool.Check(t, os.WriteFile(file, []byte(rows), 0o600))
		wantOutput(t, "query --expect "+file+" --junit "+junit+" --to "+s.Listen[0]+flags, code, want)
	}
	const rows = "dn,rn\n01098000002,1403\n01098000001,\n01098000004,1403\n01098000007,1401\n"
	check(rows, " --json", 1, `{"passed":2,"failed":2,"errors":0,"wrong":[{"line":4,"number":"01098000004","expected":"1403","found":"D012"}`)
	check(rows, "", 1, "expected.csv:5: 01098000007: expected RN 1401, found not ported\n4 asked: 2 as expected, 2 wrong")
	if report := string(testtool.Must(os.ReadFile(junit))); !strings.Contains(report, `tests="4" failures="2" errors="0"`) {
		t.Error(report)
	}
	check(rows+"oops,1\n", "", exitBadInput, "expected.csv:6")
	check(strings.Repeat("01098000002,1403\n", 100), " --ssn 99", 3, "32 queries in a row")
	wantOutput(t, "query 01098000002 --junit x --to "+s.Listen[0], exitBadInput, "--junit goes with --expect")
}
