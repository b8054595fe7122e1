// Package tlsconf turns the PEM files that a user names into TLS settings, for
// every server and client in portlab. Nothing older than TLS 1.2 is spoken.
package tlsconf

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"strings"
)

// Files has the paths of PEM files. Any may be empty.
type Files struct {
	// Cert is the certificate to present, with its chain, and Key its private key.
	Cert, Key string
	// CA has the certificates that a client trusts, in place of the system's.
	CA string
}

// Server returns a server's settings, which ask clients for no certificate. Without a Cert and a Key they are nil.
func (f Files) Server() (*tls.Config, error) {
	if f.Cert == "" && f.Key == "" {
		return nil, nil
	}
	return Files{Cert: f.Cert, Key: f.Key}.Client()
}

// Client returns a client's settings.
func (f Files) Client() (*tls.Config, error) {
	cfg := &tls.Config{MinVersion: tls.VersionTLS12}
	if (f.Cert == "") != (f.Key == "") {
		return nil, errors.New("a certificate and its key go together")
	}
	if f.Cert != "" {
		pair, err := tls.LoadX509KeyPair(f.Cert, f.Key)
		if err != nil {
			return nil, fmt.Errorf("the certificate %s with the key %s: %w", f.Cert, f.Key, err)
		}
		cfg.Certificates = []tls.Certificate{pair}
	}
	if f.CA == "" {
		return cfg, nil
	}
	text, err := os.ReadFile(f.CA)
	if err != nil {
		return nil, fmt.Errorf("the CA: %w", err)
	}
	cfg.RootCAs = x509.NewCertPool()
	if !cfg.RootCAs.AppendCertsFromPEM(text) {
		return nil, fmt.Errorf("the CA %s has no certificate in PEM form", f.CA)
	}
	return cfg, nil
}

// Untrusted reports whether err says that no CA which the client knows has signed the server's certificate.
func Untrusted(err error) bool {
	_, unknown := errors.AsType[x509.UnknownAuthorityError](err)
	return unknown
}

// Loopback reports whether a host, with or without a port, is this machine's loopback, so that what
// is sent there crosses no network. An empty host is, since portlab binds and dials that on loopback.
func Loopback(host string) bool {
	if name, _, err := net.SplitHostPort(host); err == nil {
		host = name
	}
	if addr, err := netip.ParseAddr(strings.Trim(host, "[]")); err == nil {
		return addr.IsLoopback()
	}
	return host == "" || strings.EqualFold(strings.TrimSuffix(host, "."), "localhost")
}
