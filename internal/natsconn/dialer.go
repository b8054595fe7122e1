package natsconn

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net"
	"net/url"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/portlab-ss7/portlab/internal/tlsconf"
)

const (
	connectTimeout = 3 * time.Second
	pingInterval   = 5 * time.Second
	// maxLearnt is the most servers that a Dialer remembers, besides those of its URL.
	maxLearnt = 32
)

// Dialer makes connections with one Access. It remembers the servers that the
// cluster names, so a later connection does not depend on those in the URL.
type Dialer struct {
	Access Access
	// Logger, unless nil, is warned once if a password or token crosses the network without TLS.
	Logger *slog.Logger

	warned sync.Once
	hadTLS atomic.Bool // a server required TLS, so the others of its cluster must have it too
	mu     sync.Mutex
	learnt []string // as host:port, the newest last
}

// Connect connects to any one server. The options come after, and so override, its own.
func (d *Dialer) Connect(options ...nats.Option) (*nats.Conn, error) {
	seeds := parseURLs(d.Access.URL)
	if len(seeds) == 0 {
		return nil, errors.New("no NATS server is named")
	}
	// The order is drawn anew, since a server that answers may be cut off from the others.
	servers := append(d.Learnt(), "")
	rand.Shuffle(len(servers), func(i, j int) { servers[i], servers[j] = servers[j], servers[i] })
	var seedErr, refusal error
	for _, server := range servers {
		conn, err := d.dial(seeds, server, options)
		switch {
		case err == nil:
			d.learnFrom(conn)
			d.hadTLS.CompareAndSwap(false, conn.TLSRequired())
			d.warnIfExposed(conn, seeds)
			return conn, nil
		case server == "":
			seedErr = err
		}
		if Rejected(err) {
			refusal = err
		}
	}
	if refusal == nil && len(seeds) > 1 {
		refusal = d.findRefusal(seeds)
	}
	return nil, fmt.Errorf("NATS at %s: %w", d.Access.PublicURL(), Explain(cmp.Or(refusal, seedErr)))
}

// findRefusal asks each seed by itself. Of several, the client tells only of the last that it tried, which may just be down.
func (d *Dialer) findRefusal(seeds []*url.URL) error {
	refusals := make([]error, len(seeds))
	var asking sync.WaitGroup
	for i, seed := range seeds {
		one := &Dialer{Access: d.Access}
		one.Access.URL = seed.String()
		asking.Go(func() {
			conn, err := one.dial(seeds, "", nil)
			if err == nil {
				conn.Close()
			} else if Rejected(err) {
				refusals[i] = err
			}
		})
	}
	asking.Wait()
	return cmp.Or(refusals...)
}

// dial connects to a learnt server, or for "" to one of the seeds.
func (d *Dialer) dial(seeds []*url.URL, learnt string, extra []nats.Option) (*nats.Conn, error) {
	a := d.Access
	secure, err := a.files().Client()
	if err != nil {
		return nil, err
	}
	insist := a.files() != tlsconf.Files{} || slices.ContainsFunc(seeds, func(u *url.URL) bool { return u.Scheme == "tls" })
	if learnt != "" {
		u := url.URL{Scheme: "nats", User: seeds[0].User, Host: learnt}
		a.URL, insist = u.String(), insist || d.hadTLS.Load()
		// Clusters name their servers by address, and certificates seldom do: expect the seed's name, as NATS's clients do.
		if net.ParseIP(u.Hostname()) != nil && net.ParseIP(seeds[0].Hostname()) == nil {
			secure.ServerName = seeds[0].Hostname()
		}
	}
	options := []nats.Option{
		nats.Name("portlab"), nats.Timeout(connectTimeout), nats.PingInterval(pingInterval),
		nats.UserInfo(a.User, a.Password), nats.Token(a.Token), nats.DiscoveredServersHandler(d.learnFrom),
	}
	if insist {
		options = append(options, nats.Secure(secure))
	}
	if a.Credentials != "" {
		options = append(options, nats.UserCredentials(a.Credentials))
	}
	if a.embedded != nil {
		options = append(options, nats.InProcessServer(a.embedded.server))
	}
	return nats.Connect(a.URL, append(options, extra...)...)
}

func (d *Dialer) learnFrom(conn *nats.Conn) {
	for _, u := range parseURLs(strings.Join(conn.DiscoveredServers(), ",")) {
		d.Learn(u.Host)
	}
}

// Learn adds a server of the same cluster, as host:port.
func (d *Dialer) Learn(server string) {
	_, _, err := net.SplitHostPort(server)
	isSeed := slices.ContainsFunc(parseURLs(d.Access.URL), func(u *url.URL) bool { return u.Host == server })
	if err != nil || isSeed {
		return
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.learnt = slices.DeleteFunc(d.learnt, func(known string) bool { return known == server })
	d.learnt = append(d.learnt, server)
	d.learnt = d.learnt[max(0, len(d.learnt)-maxLearnt):]
}

// Learnt returns the servers that it knows besides those of its URL, as host:port.
func (d *Dialer) Learnt() []string {
	d.mu.Lock()
	defer d.mu.Unlock()
	return slices.Clone(d.learnt)
}

func (d *Dialer) warnIfExposed(conn *nats.Conn, seeds []*url.URL) {
	_, err := conn.TLSConnectionState()
	if err == nil || d.Logger == nil || d.Access.embedded != nil || tlsconf.Loopback(conn.ConnectedAddr()) {
		return
	}
	if d.Access.Password+d.Access.Token != "" || slices.ContainsFunc(seeds, func(u *url.URL) bool { return u.User != nil }) {
		d.warned.Do(func() {
			d.Logger.Warn("the password or token for NATS crosses the network without TLS; give the server a certificate, and use a tls:// URL", "server", conn.ConnectedAddr())
		})
	}
}

// Rejected reports whether err says that the credentials or certificates are wrong, which no waiting will mend.
func Rejected(err error) bool {
	for _, kind := range []error{nats.ErrAuthorization, nats.ErrAuthExpired, nats.ErrAuthRevoked, nats.ErrPermissionViolation, nats.ErrSecureConnWanted} {
		if errors.Is(err, kind) {
			return true
		}
	}
	return err != nil && strings.Contains(err.Error(), "tls: ") // an alert from the server has no exported type
}

// Explain adds to a server's refusal what the user can do about it. Other errors stay as they are.
func Explain(err error) error {
	var advice string
	switch {
	case err == nil:
		return nil
	case errors.Is(err, nats.ErrAuthorization):
		advice = "check the user and password, the token or the credentials"
	case errors.Is(err, nats.ErrAuthExpired), errors.Is(err, nats.ErrAuthRevoked):
		advice = "get new credentials"
	case errors.Is(err, nats.ErrPermissionViolation):
		advice = "the administrator of NATS must allow this user that subject"
	case errors.Is(err, nats.ErrSecureConnWanted):
		advice = "the server has no TLS, on which a tls:// URL, a ca or a cert insists"
	case tlsconf.Untrusted(err):
		advice = "set ca to the certificate that signed the server's"
	case strings.Contains(err.Error(), "remote error: tls: "):
		advice = "the server wants a client certificate that it trusts: set cert and key"
	default:
		return err
	}
	return fmt.Errorf("%w; %s", err, advice)
}
