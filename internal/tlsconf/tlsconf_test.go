package tlsconf

import (
	"strings"
	"testing"

	"github.com/portlab-ss7/portlab/internal/testtool"
)

func TestAWrongFileIsNamed(t *testing.T) {
	cert, key := testtool.Certificate(t)
	_, otherKey := testtool.Certificate(t)
	for files, want := range map[Files]string{
		{Cert: cert}:                "go together",
		{Key: key}:                  "go together",
		{Cert: cert, Key: otherKey}: otherKey + ": tls: private key does not match",
		{Cert: key, Key: cert}:      "may have been switched",
		{CA: key}:                   key + " has no certificate",
		{CA: cert + ".missing"}:     cert + ".missing",
	} {
		if _, err := files.Client(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v: %v, want %q", files, err, want)
		}
	}
	if cfg, err := (Files{CA: cert}).Server(); cfg != nil || err != nil {
		t.Errorf("a server with no certificate: %v, %v", cfg, err)
	}
}

func TestLoopback(t *testing.T) {
	for host, want := range map[string]bool{
		"": true, ":80": true, "127.0.0.2:80": true, "[::1]:80": true, "::1": true, "LocalHost.": true,
		"0.0.0.0:80": false, "[::]:80": false, "192.0.2.1": false, "localhost.example": false,
	} {
		if Loopback(host) != want {
			t.Errorf("%q: want %v", host, want)
		}
	}
}
