package httpguard

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"strings"
	"time"

	"golang.org/x/net/netutil"
)

// ErrNeedsToken reports an address off loopback with no token to guard it.
var ErrNeedsToken = errors.New("an HTTP server off loopback needs a token")

// A handler that streams can lift the write limit with http.ResponseController.
const (
	maxConnections = 1024
	maxStreams     = 100 // on each connection of HTTP/2
	maxHeaderBytes = 32 << 10
	headerTimeout  = 10 * time.Second
	readTimeout    = time.Minute
	writeTimeout   = 2 * time.Minute
	idleTimeout    = time.Minute
	closeGrace     = 2 * time.Second
)

// Server is a guarded HTTP server.
type Server struct {
	server *http.Server
	addr   net.Addr
	scheme string
	cancel context.CancelFunc
	done   chan struct{}
	// certificate is its own, if it has TLS.
	certificate []byte
}

// Listen serves the handler over HTTP/1.1 and HTTP/2, in the background until Close.
// An address with no host, such as ":8080" or "8080", is on loopback.
func Listen(address string, handler http.Handler, opts Options) (*Server, error) {
	addr, err := resolve(address)
	if err != nil {
		return nil, err
	}
	loopback := addr.IP.IsLoopback()
	if !loopback && opts.Token == "" && !opts.OwnTokens && !opts.OpenReads {
		return nil, fmt.Errorf("%s: %w", address, ErrNeedsToken)
	}
	listener, err := net.ListenTCP("tcp", addr)
	if err != nil {
		return nil, err
	}
	log := opts.Logger
	if log == nil {
		log = slog.New(slog.DiscardHandler)
	}
	ctx, cancel := context.WithCancel(context.Background())
	s := &Server{addr: listener.Addr(), scheme: "http", cancel: cancel, done: make(chan struct{}), server: &http.Server{
		Handler:           &guard{Options: opts, next: handler, loopback: loopback},
		BaseContext:       func(net.Listener) context.Context { return ctx },
		ErrorLog:          slog.NewLogLogger(log.Handler(), slog.LevelWarn),
		MaxHeaderBytes:    maxHeaderBytes,
		ReadHeaderTimeout: headerTimeout,
		ReadTimeout:       readTimeout,
		WriteTimeout:      writeTimeout,
		IdleTimeout:       idleTimeout,
		Protocols:         new(http.Protocols),
		HTTP2:             &http.HTTP2Config{MaxConcurrentStreams: maxStreams},
	}}
	s.server.Protocols.SetHTTP1(true)
	s.server.Protocols.SetHTTP2(true)
	s.server.Protocols.SetUnencryptedHTTP2(true)
	serve := s.server.Serve
	if opts.TLS != nil {
		s.scheme, s.server.TLSConfig, s.certificate = "https", opts.TLS.Clone(), opts.TLS.Certificates[0].Certificate[0]
		serve = func(l net.Listener) error { return s.server.ServeTLS(l, "", "") }
	} else if !loopback && (opts.Token != "" || opts.OwnTokens) {
		log.Warn("tokens will cross the network without TLS; give this server a certificate and key", "url", s.URL())
	}
	go func() {
		defer close(s.done)
		if err := serve(netutil.LimitListener(listener, maxConnections)); !errors.Is(err, http.ErrServerClosed) {
			log.Error("HTTP server stopped", "address", s.addr, "error", err)
		}
	}()
	return s, nil
}

func resolve(address string) (*net.TCPAddr, error) {
	hostPort := strings.TrimSuffix(strings.TrimPrefix(address, "http://"), "/")
	if !strings.Contains(hostPort, ":") {
		hostPort = ":" + hostPort
	}
	if strings.HasPrefix(hostPort, ":") {
		hostPort = "127.0.0.1" + hostPort
	}
	addr, err := net.ResolveTCPAddr("tcp", hostPort)
	if err != nil {
		return nil, fmt.Errorf("HTTP address %q is not HOST:PORT: %w", address, err)
	}
	return addr, nil
}

// Addr returns the address that the server is bound to.
func (s *Server) Addr() net.Addr { return s.addr }

// URL returns the server's root, with no slash at the end.
func (s *Server) URL() string { return s.scheme + "://" + s.addr.String() }

// Close cancels the requests' contexts, gives their handlers a moment to
// answer, and closes all connections.
func (s *Server) Close() error {
	s.cancel()
	ctx, cancel := context.WithTimeout(context.Background(), closeGrace)
	defer cancel()
	err := s.server.Shutdown(ctx)
	if err != nil {
		err = s.server.Close()
	}
	<-s.done
	return err
}
