package httpguard

import (
	"bytes"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/portlab-ss7/portlab/internal/tlsconf"
)

const (
	dialTimeout       = 5 * time.Second
	handshakeTimeout  = 10 * time.Second
	clientIdleTimeout = 20 * time.Second
	maxIdle           = 16
	// plainToTLS is how a Go server with TLS answers a request without it.
	plainToTLS = "Client sent an HTTP request to an HTTPS server"
)

// Remote says how to reach one of portlab's HTTP APIs.
type Remote struct {
	// URL is its root. With no scheme it is http, or https if there is a CA. With no host it is on loopback.
	URL string
	// Token is the bearer token, if any.
	Token string
	// CA is the path of the certificates to trust, in place of the system's.
	CA string
	// Logger, unless nil, is warned if the token would cross the network without TLS.
	Logger *slog.Logger
}

// Client makes requests to one server, with its token. It follows no redirection and uses no proxy.
type Client struct {
	root, token string
	transport   *http.Transport
}

// NewClient checks the settings, and connects to nothing yet.
func NewClient(r Remote) (*Client, error) {
	text := r.URL
	if !strings.Contains(text, "://") && r.CA != "" {
		text = "https://" + text
	} else if !strings.Contains(text, "://") {
		text = "http://" + text
	}
	u, err := url.Parse(text)
	if err != nil || u.Host == "" || u.Scheme != "http" && u.Scheme != "https" || u.User != nil || u.RawQuery != "" {
		return nil, errors.New("the address must be like http://127.0.0.1:8440 or https://HOST:8440")
	}
	if u.Hostname() == "" {
		u.Host = "127.0.0.1" + u.Host
	}
	if u.Scheme == "http" && r.CA != "" {
		return nil, fmt.Errorf("a CA is given, so the address must start with https://, and %s does not", u)
	}
	secure, err := tlsconf.Files{CA: r.CA}.Client()
	if err != nil {
		return nil, err
	}
	if u.Scheme == "http" && r.Token != "" && r.Logger != nil && !tlsconf.Loopback(u.Host) {
		r.Logger.Warn("the token crosses the network without TLS; give the server a certificate, and use https://", "url", u.String())
	}
	return newClient(strings.TrimSuffix(u.String(), "/"), r.Token, secure), nil
}

func newClient(root, token string, secure *tls.Config) *Client {
	return &Client{root, token, &http.Transport{
		DialContext: (&net.Dialer{Timeout: dialTimeout}).DialContext, TLSClientConfig: secure, TLSHandshakeTimeout: handshakeTimeout,
		MaxIdleConnsPerHost: maxIdle, IdleConnTimeout: clientIdleTimeout, ExpectContinueTimeout: handshakeTimeout,
	}}
}

// Client returns a client for use in the server's own process. It trusts
// the server's certificate and no other, whatever host that names.
func (s *Server) Client(token string) *Client {
	return newClient(s.URL(), token, &tls.Config{
		MinVersion: tls.VersionTLS12, InsecureSkipVerify: true, //nolint:gosec // VerifyConnection is stricter
		VerifyConnection: func(state tls.ConnectionState) error {
			if !bytes.Equal(state.PeerCertificates[0].Raw, s.certificate) {
				return errors.New("tls: the certificate is not that of this process's server")
			}
			return nil
		},
	})
}

// URL returns the server's root, with no slash at the end.
func (c *Client) URL() string { return c.root }

// Do sends a request, whose URL starts with the client's, and adds the token. An error of TLS says what to set.
func (c *Client) Do(request *http.Request) (*http.Response, error) {
	if c.token != "" {
		request.Header.Set("Authorization", "Bearer "+c.token)
	}
	answer, err := c.transport.RoundTrip(request)
	_, notTLS := errors.AsType[tls.RecordHeaderError](err)
	switch {
	case tlsconf.Untrusted(err):
		return nil, fmt.Errorf("%w; name the certificate that signed the server's with --ca, or in a lab file with tls: {ca: FILE}", err)
	case notTLS:
		return nil, errors.New("the server has no TLS, so its address starts with http://")
	case err != nil:
		return nil, err
	case answer.StatusCode != http.StatusBadRequest || answer.Header.Get("Content-Type") != "":
		return answer, nil
	}
	defer answer.Body.Close()
	text, _ := io.ReadAll(io.LimitReader(answer.Body, int64(len(plainToTLS)))) // a short one is another refusal
	if string(text) == plainToTLS {
		return nil, errors.New("the server has TLS, so its address starts with https://")
	}
	return nil, errors.New("the server could not read the request")
}

// Close lets go of the idle connections.
func (c *Client) Close() { c.transport.CloseIdleConnections() }
