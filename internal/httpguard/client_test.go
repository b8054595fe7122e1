package httpguard

import (
	"bytes"
	"fmt"
	"log/slog"
	"net/http"
	"strings"
	"testing"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/internal/tlsconf"
)

func listenWith(t *testing.T, cert, key string) *Server {
	s, err := Listen(":0", readBody, Options{Token: "secret", TLS: testtool.Must(tlsconf.Files{Cert: cert, Key: key}.Server())})
	testtool.Check(t, err)
	t.Cleanup(func() { s.Close() })
	return s
}

func outcome(c *Client, err error) string {
	if err != nil {
		return err.Error()
	}
	defer c.Close()
	answer, err := c.Do(testtool.Must(http.NewRequest(http.MethodGet, c.URL(), nil)))
	if err != nil {
		return err.Error()
	}
	defer answer.Body.Close()
	return answer.Status
}

func TestAClientWithTLS(t *testing.T) {
	cert, key := testtool.Certificate(t)
	namedCert, namedKey := testtool.Certificate(t, "centre.example")
	secure, named, plain := listenWith(t, cert, key), listenWith(t, namedCert, namedKey), listenWith(t, "", "")
	for remote, want := range map[Remote]string{
		{URL: secure.URL(), CA: cert, Token: "secret"}:           "200",
		{URL: secure.Addr().String(), CA: cert, Token: "secret"}: "200",
		{URL: secure.URL(), CA: cert}:                            "401",
		{URL: secure.URL()}:                                      "with --ca",
		{URL: secure.URL(), CA: namedCert}:                       "with --ca",
		{URL: named.URL(), CA: namedCert}:                        "cannot validate certificate for 127.0.0.1",
		{URL: secure.Addr().String()}:                            "the server has TLS",
		{URL: plain.Addr().String(), CA: cert}:                   "the server has no TLS",
		{URL: plain.URL(), CA: cert}:                             "must start with https://",
	} {
		if got := outcome(NewClient(remote)); !strings.Contains(got, want) {
			t.Errorf("%+v: %s, want %s", remote, got, want)
		}
	}
	own, misled := named.Client("secret"), named.Client("secret")
	misled.root = secure.URL()
	if got := fmt.Sprint(outcome(own, nil), "; ", outcome(misled, nil)); !strings.HasPrefix(got, "200 OK; tls: the certificate is not") {
		t.Errorf("a server's own client: %s", got)
	}
}

// No request is made.
func TestAClientWarnsOfATokenInTheClear(t *testing.T) {
	for remote, want := range map[Remote]bool{
		{URL: "centre.example:8440", Token: "secret"}:         true,
		{URL: "https://centre.example:8440", Token: "secret"}: false,
		{URL: "localhost:8440", Token: "secret"}:              false,
		{URL: "centre.example:8440"}:                          false,
	} {
		var log bytes.Buffer
		remote.Logger = slog.New(slog.NewTextHandler(&log, nil))
		testtool.Must(NewClient(remote))
		if strings.Contains(log.String(), "without TLS") != want || strings.Contains(log.String(), "secret") {
			t.Errorf("%s: %q", remote.URL, &log)
		}
	}
}
