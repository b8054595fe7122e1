package porting

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/nats-io/jwt/v2"
	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nkeys"

	"github.com/portlab-ss7/portlab/internal/natsconn"
	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/feed"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/store"
)

func writeTemp(t *testing.T, data []byte) string {
	path := filepath.Join(t.TempDir(), "file")
	testtool.Check(t, os.WriteFile(path, data, 0o600))
	return path
}

// operatorMode returns a server's settings for signed accounts, and the credentials file of a user.
func operatorMode(t *testing.T) (settings, credentials string) {
	pair := func(create func() (nkeys.KeyPair, error)) (nkeys.KeyPair, string) {
		keys, err := create()
		testtool.Check(t, err)
		public, _ := keys.PublicKey()
		return keys, public
	}
	sign := func(claims jwt.Claims, by nkeys.KeyPair) string {
		text, err := claims.Encode(by)
		testtool.Check(t, err)
		return text
	}
	operator, operatorID := pair(nkeys.CreateOperator)
	_, systemID := pair(nkeys.CreateAccount)
	account, accountID := pair(nkeys.CreateAccount)
	user, userID := pair(nkeys.CreateUser)
	claims := jwt.NewAccountClaims(accountID)
	claims.Limits.JetStreamLimits = jwt.JetStreamLimits{MemoryStorage: -1, DiskStorage: -1, Streams: -1, Consumer: -1}
	seed, _ := user.Seed()
	file, err := jwt.FormatUserConfig(sign(jwt.NewUserClaims(userID), account), seed)
	testtool.Check(t, err)
	return fmt.Sprintf("operator: %q\nsystem_account: %s\nresolver: MEMORY\nresolver_preload: {%s: %q, %s: %q}", sign(jwt.NewOperatorClaims(operatorID), operator),
		systemID, systemID, sign(jwt.NewAccountClaims(systemID), operator), accountID, sign(claims, operator)), writeTemp(t, file)
}

// runNATS starts a server as nats-server would from a file of settings.
func runNATS(settings string) (*server.Server, error) {
	opts := &server.Options{NoSigs: true, NoLog: true}
	if err := opts.ProcessConfigString(settings); err != nil {
		return nil, err
	}
	s, err := server.NewServer(opts)
	if err != nil {
		return nil, err
	}
	s.Start()
	if !s.ReadyForConnections(patience) {
		return nil, fmt.Errorf("NATS did not start with %s", settings)
	}
	return s, nil
}

func startNATS(t *testing.T, settings string) *server.Server {
	s, err := runNATS(fmt.Sprintf("listen: 127.0.0.1:-1\njetstream {store_dir: %q}\n%s", t.TempDir(), settings))
	testtool.Check(t, err)
	t.Cleanup(func() { s.Shutdown(); s.WaitForShutdown() })
	return s
}

func TestAnOutsideServerWithCredentialsAndTLS(t *testing.T) {
	cert, key := testtool.Certificate(t)
	otherCert, otherKey := testtool.Certificate(t)
	signed, credentials := operatorMode(t)
	_, strangers := operatorMode(t)
	tls := fmt.Sprintf("tls {cert_file: %q, key_file: %[2]q, ca_file: %[1]q, timeout: 60, verify: %%v}\n", cert, key)
	for name, c := range map[string]struct {
		settings string
		right    feed.Access
		wrong    []feed.Access
	}{
		"password": {
			fmt.Sprintf(tls, false) + "authorization {user: lab, password: secret, timeout: 60}",
			feed.Access{User: "lab", Password: "secret", CA: cert},
			[]feed.Access{{User: "lab", Password: "guess", CA: cert}, {User: "lab", Password: "secret", CA: otherCert}},
		},
		"token and client certificate": {
			fmt.Sprintf(tls, true) + "authorization {token: secret, timeout: 60}",
			feed.Access{Token: "secret", CA: cert, Cert: cert, Key: key},
			[]feed.Access{{Token: "guess", CA: cert, Cert: cert, Key: key}, {Token: "secret", CA: cert}, {Token: "secret", CA: cert, Cert: otherCert, Key: otherKey}},
		},
		"credentials file": {
			fmt.Sprintf(tls, false) + signed,
			feed.Access{Credentials: credentials, CA: cert},
			[]feed.Access{{Credentials: strangers, CA: cert}},
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := startNATS(t, c.settings)
			for _, wrong := range c.wrong {
				wrong.URL = s.ClientURL()
				eventually(t, func() error { // a refusal can be lost in the closing of its connection
					centre, err := Start(store.New(korea), withOperators(Config{Feed: FeedConfig{Access: wrong}}))
					if err == nil {
						return fmt.Errorf("a centre started with %+v; closed: %w", wrong, centre.Close())
					}
					return nil
				})
			}
			own := c.right // a local is told the URL, but no secret
			c.right.URL = s.ClientURL()
			r := startRig(t, Config{Dir: t.TempDir(), Feed: FeedConfig{Access: c.right}})
			if info, err := r.as("a").Info(t.Context()); err != nil || !strings.HasPrefix(info.Feed.URL, "tls://") || info.Feed.User+info.Feed.Password != "" {
				t.Errorf("%+v, %v", info.Feed, err)
			}
			l := r.follow(store.New(korea), LocalConfig{FollowConfig: FollowConfig{Feed: own}})
			r.connected(l)
			r.portMany(0, 3, "a", "b")
			r.wantClean(l, 3)
			l.Close()
			r.stop()
			if l.Status().Snapshots != 1 || s.JetStreamNumAccounts() == 0 {
				t.Errorf("%+v", l.Status())
			}
		})
	}
}

func TestTLSIsNotGivenUp(t *testing.T) {
	url := strings.Replace(startNATS(t, "").ClientURL(), "nats:", "tls:", 1)
	if _, err := Start(store.New(korea), withOperators(Config{Feed: FeedConfig{Access: feed.Access{URL: url}}})); !natsconn.Rejected(err) {
		t.Errorf("with a server that has no TLS: %v", err)
	}
}

func TestOrdersAndLocalsGoOnWhileNATSIsDown(t *testing.T) {
	s := startNATS(t, "")
	r := startRig(t, Config{Dir: t.TempDir(), Feed: FeedConfig{Access: feed.Access{URL: s.ClientURL()}}})
	l, address := r.follow(store.New(korea), LocalConfig{}), s.Addr()
	r.connected(l)
	s.Shutdown()
	r.portMany(0, 4, "a", "b")
	eventually(t, func() error {
		if g := l.Gauges(); routeOf(l.store(), 3) != "1402" || g["feed_stale"] != 0 || g["feed_connected"] != 0 || r.Unpublished() != 8 {
			return fmt.Errorf("%v, and %d are not published", g, r.Unpublished())
		}
		return nil
	})
	startNATS(t, fmt.Sprint("listen: ", address)) // with an empty store
	r.wantFed(l)
	if l.Status().Lag != 0 || l.Status().Snapshots != 1 {
		t.Errorf("%+v", l.Status())
	}
}
