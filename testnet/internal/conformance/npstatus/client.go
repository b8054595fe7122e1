package npstatus

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strings"
	"sync/atomic"
)

// ErrUnreachable reports that no request was made, since there was no connection or the certificate was not trusted.
var ErrUnreachable = errors.New("no connection")

// Request is one request, on a connection of its own. It goes through no proxy, and follows no redirection.
type Request struct {
	// Root is the apiRoot. With the scheme http, HTTP/2 is spoken from the start.
	Root, GPSI string
	// HTTP1 asks for HTTP/1.1 in place of HTTP/2.
	HTTP1 bool
	// Dial, if not nil, makes the connection.
	Dial func(ctx context.Context, network, address string) (net.Conn, error)
}

// String returns the request as a line of HTTP, without the root.
func (r Request) String() string {
	version := "HTTP/2"
	if r.HTTP1 {
		version = "HTTP/1.1"
	}
	return "GET " + r.path() + " " + version
}

func (r Request) path() string { return resource + url.PathEscape(r.GPSI) }

// Do makes the request.
func (r Request) Do(ctx context.Context) (Answer, error) {
	var connected atomic.Bool
	if r.Dial == nil {
		r.Dial = new(net.Dialer).DialContext
	}
	transport := &http.Transport{Protocols: new(http.Protocols), DisableCompression: true, DisableKeepAlives: true, MaxResponseHeaderBytes: maxBody}
	transport.Protocols.SetHTTP1(r.HTTP1)
	transport.Protocols.SetHTTP2(!r.HTTP1)
	transport.Protocols.SetUnencryptedHTTP2(!r.HTTP1)
	transport.DialContext = func(ctx context.Context, network, address string) (net.Conn, error) {
		conn, err := r.Dial(ctx, network, address)
		connected.Store(err == nil)
		return conn, err
	}
	defer transport.CloseIdleConnections()

	request, err := http.NewRequestWithContext(ctx, http.MethodGet, strings.TrimSuffix(r.Root, "/")+r.path(), nil)
	if err != nil {
		return Answer{}, fmt.Errorf("%w: %w", ErrUnreachable, err)
	}
	request.Header.Set("Accept", typeJSON+", "+typeProblem)
	response, err := transport.RoundTrip(request)
	_, untrusted := errors.AsType[*tls.CertificateVerificationError](err)
	if err != nil && (untrusted || !connected.Load()) {
		return Answer{}, fmt.Errorf("%w to %s: %w", ErrUnreachable, r.Root, err)
	}
	if err != nil {
		return Answer{}, err
	}
	defer response.Body.Close()
	if !r.HTTP1 && response.ProtoMajor != 2 {
		return Answer{}, fmt.Errorf("the server chose %s", response.Proto)
	}
	body, err := io.ReadAll(io.LimitReader(response.Body, maxBody+1))
	if len(body) > maxBody {
		err = fmt.Errorf("the body has more than %d octets", maxBody)
	}
	return Answer{response.StatusCode, response.Header.Get("Content-Type"), body}, err
}
