package porting

import (
	"net"
	"net/http"
	"net/url"
	"path/filepath"
	"slices"
	"strings"

	"github.com/portlab-ss7/portlab/internal/natsconn"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/feed"
)

// centreFeed is a centre's end of the feed.
type centreFeed struct {
	publisher *feed.Publisher
	reader    feed.Access // what followers are told
	ownFeed   feed.Access // what those in this process use in its place, if its own server has TLS
}

// FeedInfo tells a follower where the feed is. User and Password are for the centre's own server, and can only read.
type FeedInfo struct {
	URL string `json:"url"`
	// Servers are the others that the cluster has named, as host:port with commas between.
	Servers string `json:"servers,omitempty"`
	// Stream is empty if the centre has none, and publishes plain messages.
	Stream   string `json:"stream"`
	User     string `json:"user,omitempty"`
	Password string `json:"password,omitempty"`
	// Fault says why the centre is not publishing.
	Fault string `json:"fault,omitempty"`
}

func (c *Centre) openFeed() error {
	f := c.cfg.Feed
	settings := feed.Settings{Keep: f.Keep, Replicas: f.Replicas, MaxBytes: f.MaxBytes, Memory: f.Memory}
	if f.URL == "" {
		if err := c.embedFeed(settings); err != nil {
			return err
		}
	} else {
		c.reader.URL = f.PublicURL()
		c.publisher = &feed.Publisher{
			Dialer: &natsconn.Dialer{Access: f.Access, Logger: c.log}, History: c.ledger.history, Journal: journal{c},
			Settings: settings, Streamless: c.cfg.Dir == "",
		}
		if c.publisher.Streamless && settings != (feed.Settings{}) {
			c.log.Warn("a centre with no db makes no stream on an outside cluster, so the feed's keep, replicas, max_bytes and memory are not used")
		}
	}
	c.publisher.Logger = c.log
	if err := c.publisher.Prepare(c.ctx); natsconn.Rejected(err) { // any other fault may pass
		return err
	}
	c.running.Go(func() {
		feed.Retry(c.ctx, c.log, "the feed is not being published; orders go on, and locals follow over HTTP", func() error { return c.publisher.Run(c.ctx) })
	})
	return nil
}

func (c *Centre) embedFeed(settings feed.Settings) error {
	cfg := natsconn.ServerConfig{Listen: c.cfg.Feed.Listen, TLS: c.cfg.tls(), StoreDir: filepath.Dir(c.ledger.db.Path()), Logger: c.log}
	server, err := feed.Embed(cfg, c.ledger.history)
	if err != nil {
		return err
	}
	c.closers = append(c.closers, func() error { server.Close(); return nil })
	c.publisher, c.reader = server.Publisher(c.ledger.history, journal{c}, settings), server.Reader()
	if c.cfg.TLSCert != "" {
		c.ownFeed = server.InProcess()
	}
	return nil
}

func (c *Centre) feedInfo(r *http.Request) FeedInfo {
	info := FeedInfo{
		URL: c.reader.URL, Servers: strings.Join(slices.Sorted(slices.Values(c.publisher.Dialer.Learnt())), ","),
		User: c.reader.User, Password: c.reader.Password,
	}
	if !c.publisher.Streamless {
		info.Stream = c.ledger.history.Stream()
	}
	if err := c.publisher.Fault(); err != nil {
		info.Fault = err.Error()
	}
	u, err := url.Parse(info.URL)
	if err != nil || c.cfg.Feed.URL != "" {
		return info
	}
	// Its own server is reached by the caller's name for us, which a certificate must have, if it listens there too.
	listens := net.ParseIP(u.Hostname())
	reached, _ := r.Context().Value(http.LocalAddrContextKey).(*net.TCPAddr)
	if listens.IsUnspecified() || u.Scheme == "tls" && reached != nil && listens.Equal(reached.IP) {
		u.Host = net.JoinHostPort((&url.URL{Host: r.Host}).Hostname(), u.Port())
		info.URL = u.String()
	}
	return info
}

// Unpublished returns how many events the feed has yet to take.
func (c *Centre) Unpublished() uint64 {
	published := c.publisher.Published()
	return c.Position().Seq - published
}

// journal shows the publisher the events that the master has, so that no local is ever ahead of it.
type journal struct{ c *Centre }

func (j journal) Head() (uint64, <-chan struct{}) {
	more := j.c.changed.next()
	return j.c.Position().Seq, more
}

func (j journal) Encoded(after uint64, limit int) ([][]byte, error) {
	return j.c.ledger.encodedEvents(after, limit)
}
