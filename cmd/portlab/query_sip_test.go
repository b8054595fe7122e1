package main

import (
	"path/filepath"
	"slices"
	"testing"

	"github.com/portlab-ss7/portlab/internal/testtool"
)

func TestServeAnswersTheDip(t *testing.T) {
	file, capture := portedFile(t), filepath.Join(t.TempDir(), "dip.pcap")
	s := startServe(t, "--data", file, "--sip", ":0")
	if len(s.Listen) > 0 {
		t.Errorf("it also listens on %s", s.Listen)
	}
	const query = "query --timeout 30s --query sip "
	for _, to := range []string{s.SIP, "tcp://" + s.SIP, "sip:" + s.SIP + ";transport=tcp"} {
		wantOutput(t, query+"--json 01098000004 --to "+to, exitOK, `"query":"sip","ported":true,"rn":"D012"`)
		wantOutput(t, query+"01098000001 --to "+to, exitOK, "not ported")
	}
	wantOutput(t, query+"--json --expect "+file+" --to "+s.SIP, exitOK, `"passed":2`)
	wantOutput(t, query+"01098000002 --sip-number national --calling 01099000001 --pcap "+capture+" --to "+s.SIP, exitOK, "ported to 1403")
	testtool.Clean(t, capture)
	got := slices.Compact(testtool.Fields(t, capture, "sip.Method", []string{"sip.Method"}))
	from := testtool.Fields(t, capture, `sip.r-uri.user == "01098000002" && sip.from.user == "01099000001"`, []string{"sip.Method"})
	if !slices.Equal(got, []string{"INVITE", "ACK"}) || len(from) < 2 {
		t.Errorf("tshark reads %q, and the numbers in %q", got, from)
	}

	wantOutput(t, "npdb serve --data "+file+" --sip "+s.SIP, exitCannotRun, "cannot listen for SIP")
	wantOutput(t, "npdb serve --data "+file+" --sip :0 --sip-status 200", exitBadInput, "300, 301 or 302")
	wantOutput(t, "npdb serve --data "+file+" --sip :0 --sip-contact x", exitBadInput, "--sip-contact")
}

func TestServeHasTheOtherFormsOfDip(t *testing.T) {
	s := startServe(t, "--data", portedFile(t), "--sip", ":0", "--sip-status", "301", "--sip-contact", "bare", "--sip-npdi-yes",
		"--sip-not-ported", "404", "--sip-hosts", "a,b", "--enum", ":0", "--enum-sip-host", "gw")
	query := "query --timeout 30s -v --query sip --to " + s.SIP
	wantOutput(t, query+" 01098000002", exitOK, "ported to 1403\n301 Moved Permanently")
	wantOutput(t, query+" 01098000002", exitOK, "sip:+821098000002;npdi=yes;rn=1403@a")
	wantOutput(t, query+" 01098000001", exitOK, "not ported\n404 Not Found")
	wantOutput(t, "query --timeout 30s -v 01098000002 --query enum --to "+s.ENUM, exitOK, "E2U+sip")
}

func TestLoadDips(t *testing.T) {
	wantOutput(t, "load --query sip --queries-only --rate 200 --duration 200ms --json", exitOK, `"query":"sip"`)
}
