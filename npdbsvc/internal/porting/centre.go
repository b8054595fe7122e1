// Package porting is the neutral centre, with its orders and HTTP API, and those
// who use it: operators' agents, local databases and watchers of the feed.
//
// A step is in orders.db before it is answered. The master and the feed are filled from that file,
// so orders go on while NATS is down. A local stores its position with its records, and so applies
// each event once. An agent stores nothing: it works its network's subscribers out again from the
// centre at each start, and a subscriber keeps its state when it ports.
//
// A backup first copies orders.db within its folder, and a step that makes the file grow may wait
// for that copy. An archived order refuses any step as too late, and its events are kept.
package porting

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"sync"

	"github.com/portlab-ss7/portlab/internal/httpguard"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/backup"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/feed"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/store"
)

// maxBody fits a full batch of commands.
const maxBody = 2 << 20

// Centre is a running neutral centre.
type Centre struct {
	cfg    Config
	log    *slog.Logger
	master *store.Store
	ledger *ledger

	// agreed is held for writing from a transaction until the master has its
	// events, so that no reader sees an order and the master disagree.
	agreed      sync.RWMutex
	changed     broadcast
	submissions chan *submission
	counts      counts
	archiving   sync.Mutex // held while an archive is made

	centreFeed
	locals  registry
	views   pinnedViews
	backups *backup.Server
	server  *httpguard.Server

	workers
	closers []func() error // run last to first
}

// workers are goroutines that stop together.
type workers struct {
	ctx     context.Context
	cancel  context.CancelFunc
	running sync.WaitGroup
}

func (w *workers) begin() { w.ctx, w.cancel = context.WithCancel(context.Background()) }

func (w *workers) end() {
	w.cancel()
	w.running.Wait()
}

// Start opens a centre's orders, brings the master up to them, and serves. The caller closes the master afterwards.
func Start(master *store.Store, cfg Config) (*Centre, error) {
	if err := cfg.check(); err != nil {
		return nil, fmt.Errorf("%w: %w", ErrConfig, err)
	}
	cfg.setPlan(master.Plan())
	c := &Centre{cfg: cfg, log: orDiscard(cfg.Logger), master: master, submissions: make(chan *submission), backups: backup.NewServer()}
	c.locals.expect(cfg.Locals)
	c.begin()
	for _, step := range []func() error{c.openOrders, c.catchUp, c.openFeed, c.serve} {
		if err := step(); err != nil {
			return nil, errors.Join(err, c.Close())
		}
	}
	return c, nil
}

func (c *Centre) openOrders() (err error) {
	dir := c.cfg.Dir
	if dir == "" {
		if dir, err = os.MkdirTemp("", "portlab-centre-"); err != nil {
			return err
		}
		c.closers = append(c.closers, func() error { return os.RemoveAll(dir) })
	}
	if c.ledger, err = openLedger(dir, c.cfg.Dir != ""); err != nil {
		return err
	}
	c.master.SetHasOrders(true)
	c.closers = append(c.closers, func() error {
		c.master.SetHasOrders(false)
		return c.ledger.db.Close()
	})
	head, _, err := c.ledger.ends()
	at := c.Position()
	switch {
	case err != nil:
		return err
	case at.History != c.ledger.history:
		c.warnOfLoss(at, head)
		return c.master.Apply(nil, feed.Pack(feed.Position{History: c.ledger.history}))
	case at.Seq > head:
		return fmt.Errorf("%s ends at event %d, and the master has event %d: put both back from the same backup", c.ledger.db.Path(), head, at.Seq)
	}
	return nil
}

// warnOfLoss is for a master and orders that do not belong together. Either may have been replaced on purpose, so the centre goes on.
func (c *Centre) warnOfLoss(master feed.Position, head uint64) {
	switch {
	case c.cfg.Dir == "":
	case head > 0:
		c.log.Warn("the master is not the one that these orders wrote, and gets their ports again; if "+store.FileName+" was lost, so are its other records: restore a backup",
			"folder", c.cfg.Dir, "records", c.master.View().Len())
	case master.Seq > 0:
		c.log.Warn("the master has ports whose orders are not here; if "+ledgerFile+" was lost, their IDs will be given out again: restore a backup", "folder", c.cfg.Dir)
	}
}

func (c *Centre) serve() error {
	secure, err := c.cfg.tls().Server()
	if err != nil {
		return err
	}
	c.running.Go(c.write)
	c.server, err = httpguard.Listen(cmp.Or(c.cfg.HTTP, ":0"), c.handler(), httpguard.Options{OwnTokens: true, MaxBody: maxBody, TLS: secure, Logger: c.log})
	if err == nil {
		c.closers = append(c.closers, c.server.Close)
	}
	return err
}

// URL returns the root of the centre's API.
func (c *Centre) URL() string { return c.server.URL() }

// Position returns the last event that the master has.
func (c *Centre) Position() feed.Position { return feed.PositionOf(c.master.View()) }

// Counters returns what the centre has done since it started.
func (c *Centre) Counters() map[string]uint64 {
	return map[string]uint64{
		"porting_steps": c.counts.steps.Load(), "porting_refusals": c.counts.refusals.Load(),
		"porting_completed": c.counts.completed.Load(), "porting_expired": c.counts.expired.Load(),
	}
}

// Close stops the centre. Every step that it acknowledged is already on disk.
func (c *Centre) Close() (err error) {
	c.end()
	for len(c.closers) > 0 {
		last := len(c.closers) - 1
		err, c.closers = errors.Join(err, c.closers[last]()), c.closers[:last]
	}
	return err
}

// broadcast wakes all who wait for a change. The zero value is ready.
type broadcast struct {
	mu sync.Mutex
	ch chan struct{}
}

// next returns a channel that the next signal closes. Take it before looking at what may change.
func (b *broadcast) next() <-chan struct{} {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.ch == nil {
		b.ch = make(chan struct{})
	}
	return b.ch
}

func (b *broadcast) signal() {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.ch != nil {
		close(b.ch)
		b.ch = nil
	}
}

// until calls done now and after each change, until it is true or ctx ends. It reports which.
func (b *broadcast) until(ctx context.Context, done func() bool) bool {
	for {
		next := b.next()
		if done() {
			return true
		}
		select {
		case <-next:
		case <-ctx.Done():
			return false
		}
	}
}
