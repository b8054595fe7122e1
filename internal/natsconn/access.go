// Package natsconn is how portlab reaches NATS: an outside cluster by its URL,
// credentials and certificates, or a server embedded in this process.
package natsconn

import (
	"errors"
	"fmt"
	"net/url"
	"os"
	"strings"

	"github.com/nats-io/nats.go"

	"github.com/portlab-ss7/portlab/internal/tlsconf"
)

// Access says how to reach NATS.
type Access struct {
	// URL lists the servers, with commas between: nats://host:4222, or tls://host:4222 to insist on TLS.
	URL string
	// User and Password, Token, or the path of a Credentials (.creds) file, say who connects.
	User, Password, Token, Credentials string
	// CA is the path of the certificates to trust in place of the system's. Cert and Key are the client's own.
	// With any of them, TLS is insisted on.
	CA, Cert, Key string

	embedded *Server
}

// Check finds the faults that need no connection to show.
func (a Access) Check() error {
	for server := range strings.SplitSeq(a.URL, ",") {
		u, err := url.Parse(strings.TrimSpace(server))
		if a.URL != "" && (err != nil || u.Host == "" || u.Scheme != "nats" && u.Scheme != "tls") {
			return errors.New("the URL of NATS must be nats://HOST:PORT or tls://HOST:PORT, with commas between servers")
		}
	}
	if _, err := a.files().Client(); err != nil {
		return err
	}
	if a.Credentials == "" {
		return nil
	}
	if _, err := os.Stat(a.Credentials); err != nil {
		return fmt.Errorf("the credentials for NATS: %w", err)
	}
	return nats.UserCredentials(a.Credentials)(new(nats.Options))
}

// PublicURL returns the URL without any user or password in it.
func (a Access) PublicURL() string {
	var servers []string
	for _, u := range parseURLs(a.URL) {
		u.User = nil
		servers = append(servers, u.String())
	}
	return strings.Join(servers, ",")
}

func (a Access) files() tlsconf.Files { return tlsconf.Files{Cert: a.Cert, Key: a.Key, CA: a.CA} }

// parseURLs reads a list with commas between, and leaves out what names no host.
func parseURLs(list string) (urls []*url.URL) {
	for server := range strings.SplitSeq(list, ",") {
		u, err := url.Parse(strings.TrimSpace(server))
		if err == nil && u.Host != "" {
			urls = append(urls, u)
		}
	}
	return urls
}
