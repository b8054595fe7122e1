package natsconn

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"strconv"
	"time"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/portlab-ss7/portlab/internal/tlsconf"
)

const (
	// MaxConnections is the most clients of an embedded server.
	MaxConnections = 1024
	startTimeout   = 30 * time.Second
	startPoll      = 50 * time.Millisecond
	// handshakeTimeout, for TLS and for the password, allows for a busy machine.
	handshakeTimeout = 10 * time.Second
)

// ErrNeedsSecret reports an address off loopback with nothing to guard it.
var ErrNeedsSecret = errors.New("a NATS server off loopback needs a token or a password")

// ServerConfig describes an embedded server. The zero value is open to all on loopback, at any port.
type ServerConfig struct {
	// Listen is read by ParseListen.
	Listen string
	// TLS, if it has a certificate, is required of clients in other processes.
	TLS tlsconf.Files
	// Users, or else Token, say who may connect.
	Users []*server.User
	Token string
	// StoreDir, unless empty, turns JetStream on, and is a folder that it may use.
	StoreDir string
	// Logger, unless nil, is warned if the server is off loopback without TLS.
	Logger *slog.Logger
}

// Server is a NATS server in this process.
type Server struct {
	server *server.Server
	url    string
}

// ParseListen reads a server's address. One with no host is on loopback, and an empty one also takes any port.
func ParseListen(address string) (host string, port int, err error) {
	host, portText, err := net.SplitHostPort(cmp.Or(address, ":0"))
	n, portErr := strconv.ParseUint(portText, 10, 16)
	if err != nil || portErr != nil {
		return "", 0, fmt.Errorf("the address %q for NATS is not HOST:PORT", address)
	}
	return cmp.Or(host, "127.0.0.1"), cmp.Or(int(n), server.RANDOM_PORT), nil
}

// Embed starts a server.
func Embed(cfg ServerConfig) (*Server, error) {
	host, port, err := ParseListen(cfg.Listen)
	secure, tlsErr := cfg.TLS.Server()
	if err := cmp.Or(err, tlsErr); err != nil {
		return nil, err
	}
	exposed := !tlsconf.Loopback(host)
	if exposed && cfg.Token == "" && len(cfg.Users) == 0 {
		return nil, fmt.Errorf("%s: %w", cfg.Listen, ErrNeedsSecret)
	}
	s := new(Server)
	s.server, err = server.NewServer(&server.Options{
		Host: host, Port: port, MaxConn: MaxConnections, NoSigs: true,
		Users: cfg.Users, Authorization: cfg.Token, AuthTimeout: handshakeTimeout.Seconds(),
		TLSConfig: secure, TLSTimeout: handshakeTimeout.Seconds(),
		JetStream: cfg.StoreDir != "", StoreDir: cfg.StoreDir, DisableJetStreamBanner: true,
	})
	if err != nil {
		return nil, err
	}
	if err := s.start(); err != nil {
		s.Close()
		return nil, fmt.Errorf("the embedded NATS server: %w", err)
	}
	s.url = "nats://" + s.server.Addr().String()
	if secure != nil {
		s.url = "tls://" + s.server.Addr().String()
	} else if exposed && cfg.Logger != nil {
		cfg.Logger.Warn("the password or token for NATS will cross the network without TLS; give the server a certificate and key", "address", s.server.Addr())
	}
	return s, nil
}

func (s *Server) start() error {
	fatal := make(fatalLog, 1)
	s.server.SetLogger(fatal, false, false)
	s.server.Start()
	for end := time.Now().Add(startTimeout); time.Now().Before(end); {
		if len(fatal) > 0 {
			return <-fatal
		}
		if s.server.ReadyForConnections(startPoll) {
			return nil
		}
	}
	return errors.New("it did not start in time")
}

// URL returns the address that the server is bound to, as nats://HOST:PORT or tls://HOST:PORT.
func (s *Server) URL() string { return s.url }

// InProcess returns an access that needs no socket and no TLS. The caller adds who connects.
func (s *Server) InProcess() Access {
	return Access{URL: "nats://" + s.server.Addr().String(), embedded: s}
}

// Close stops the server.
func (s *Server) Close() {
	s.server.Shutdown()
	s.server.WaitForShutdown()
}

// fatalLog keeps the first reason why the server cannot run, which it tells only to its log.
type fatalLog chan error

func (l fatalLog) Fatalf(format string, args ...any) {
	select {
	case l <- fmt.Errorf(format, args...):
	default:
	}
}

func (fatalLog) Noticef(string, ...any) {}
func (fatalLog) Warnf(string, ...any)   {}
func (fatalLog) Errorf(string, ...any)  {}
func (fatalLog) Debugf(string, ...any)  {}
func (fatalLog) Tracef(string, ...any)  {}
