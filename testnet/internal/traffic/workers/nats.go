package workers

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"

	"github.com/portlab-ss7/portlab/internal/natsconn"
	"github.com/portlab-ss7/portlab/internal/tlsconf"
	"github.com/portlab-ss7/portlab/internal/yamlfile"
	"github.com/portlab-ss7/portlab/testnet/internal/traffic/load"
)

// DefaultAddress is where a controller embeds its server, and a worker looks for it, unless they are told otherwise.
const DefaultAddress = "127.0.0.1:29049"

const reconnectWait = 250 * time.Millisecond

func flag(name string) yamlfile.Pos { return yamlfile.Pos{File: "--" + name} }

func accessOf(n load.NATS) (natsconn.Access, error) {
	a := natsconn.Access{
		URL: cmp.Or(n.URL, "nats://"+DefaultAddress), User: n.User, Password: n.Password, Token: n.Token, Credentials: n.Credentials,
		CA: n.CA, Cert: n.Cert, Key: n.Key,
	}
	if err := a.Check(); err != nil {
		return a, flag("nats").Errorf("%w", err)
	}
	return a, nil
}

// connect makes a connection that comes back by itself. refused is told if the server will not let it use a subject.
func connect(d *natsconn.Dialer, s subjects, refused func(error), more ...nats.Option) (*nats.Conn, error) {
	options := []nats.Option{
		nats.MaxReconnects(-1), nats.ReconnectWait(reconnectWait), nats.ReconnectBufSize(-1), nats.CustomInboxPrefix(s.controller()),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) {
			if errors.Is(err, nats.ErrPermissionViolation) {
				refused(natsconn.Explain(err))
			}
		}),
	}
	return d.Connect(append(options, more...)...)
}

// embed starts the controller's own server, and returns its way in.
func embed(n load.NATS, log *slog.Logger) (*natsconn.Server, natsconn.Access, error) {
	cfg := natsconn.ServerConfig{Listen: cmp.Or(n.Listen, DefaultAddress), Token: n.Token, Logger: log, TLS: tlsconf.Files{Cert: n.Cert, Key: n.Key, CA: n.CA}}
	if n.Password != "" {
		cfg.Users, cfg.Token = []*server.User{{Username: n.User, Password: n.Password}}, ""
	}
	_, _, addressErr := natsconn.ParseListen(cfg.Listen)
	_, tlsErr := cfg.TLS.Server()
	switch err := cmp.Or(addressErr, tlsErr); {
	case err != nil:
		return nil, natsconn.Access{}, flag("listen").Errorf("%w", err)
	case n.Credentials != "":
		return nil, natsconn.Access{}, flag("nats-creds").Errorf("credentials are for an outside cluster, which --nats names")
	case (n.User == "") != (n.Password == ""):
		return nil, natsconn.Access{}, flag("nats-user").Errorf("a user and a password go together")
	}
	s, err := natsconn.Embed(cfg)
	if errors.Is(err, natsconn.ErrNeedsSecret) {
		return nil, natsconn.Access{}, flag("listen").Errorf("%w: give --nats-token, here and to each worker", err)
	}
	if err != nil {
		return nil, natsconn.Access{}, fmt.Errorf("%w; if another load is running, give this one another --listen", err)
	}
	a := s.InProcess()
	a.User, a.Password, a.Token = n.User, n.Password, cfg.Token
	return s, a, nil
}
