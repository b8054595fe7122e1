package npdbsvc

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/portlab-ss7/portlab/internal/httpguard"
	"github.com/portlab-ss7/portlab/internal/tlsconf"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/hashing"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/porting"
)

// resumeInterval is the pause between attempts to finish a split that was broken off.
const resumeInterval = 250 * time.Millisecond

// checkInterval is the pause between checks that the spares which took numbers still have them.
const checkInterval = time.Second

// poolBackground is what a pool runs beside its queries: HTTP, the followers of a centre, and unfinished splits.
type poolBackground struct {
	// closers are run last to first.
	closers []func()

	mu     sync.Mutex // guards what follows
	locals map[string]*Local
	closed bool
	lost   error
}

func (p *Pool) onClose(f func()) { p.background.closers = append(p.background.closers, f) }

// Close stops what runs in the background, and releases the folders. Queries are still answered.
func (p *Pool) Close() {
	closers := p.background.closers
	p.background.closers = nil
	for _, f := range slices.Backward(closers) {
		f()
	}
}

func (p *Pool) open(ctx context.Context) error {
	cfg := &p.cfg
	cfg.Logger = cmp.Or(cfg.Logger, slog.New(slog.DiscardHandler))
	remote, err := p.dial()
	if err != nil {
		return err
	}
	p.shards, err = hashing.Open(ctx, hashing.Config{
		Layout: cfg.Layout, Plan: cfg.Plan, Local: func(name string) bool { return cfg.Members[name].Local }, Remote: remote,
		Dir: cfg.Dir, Scratch: cfg.Scratch, Seed: cfg.Seed, Follows: cfg.Follow != nil, Changed: p.changed, Took: p.took,
		Seeded: func(dir string) {
			cfg.Logger.Warn("a new folder has been filled from the pool's data; if its server has run before, its writes and splits are lost", "folder", dir)
		},
	})
	if err != nil {
		return err
	}
	p.onClose(p.shards.Close)
	p.onClose(p.stopFollowing)
	for id := range p.members {
		if err := p.follow(hashing.ID(id)); err != nil {
			return err
		}
	}
	if cfg.Dir != "" && !cfg.Scratch {
		p.inBackground(p.keepResuming)
		p.inBackground(p.keepChecking)
	}
	return p.listen()
}

// dial returns the way to each member in another process that has HTTP.
func (p *Pool) dial() (map[string]hashing.Peer, error) {
	peers := map[string]hashing.Peer{}
	for name, m := range p.cfg.Members {
		if m.Local || m.HTTP == "" || p.cfg.Scratch {
			continue
		}
		url := m.HTTP
		if p.cfg.TLSCert != "" {
			url = "https://" + url
		}
		client, err := httpguard.NewClient(httpguard.Remote{URL: url, Token: p.cfg.Token, CA: p.cfg.CA, Logger: p.cfg.Logger})
		if err != nil {
			return nil, fmt.Errorf("server %s: %w", name, err)
		}
		p.onClose(client.Close)
		peers[name] = hashing.Remote{Name: name, Client: client}
	}
	return peers, nil
}

func (p *Pool) listen() error {
	for id, m := range p.members {
		if !m.Local || m.HTTP == "" || p.cfg.Scratch || p.shards.State().Assignments[id].Role == hashing.FirstStage {
			continue
		}
		secure, err := tlsconf.Files{Cert: p.cfg.TLSCert, Key: p.cfg.TLSKey}.Server()
		if err != nil {
			return err
		}
		guard := httpguard.Options{Token: p.cfg.Token, TLS: secure, MaxBody: hashing.MaxBody, Logger: p.cfg.Logger}
		server, err := httpguard.Listen(m.HTTP, p.shards.Handler(hashing.ID(id)), guard)
		if err != nil {
			return fmt.Errorf("server %s: %w", p.shards.Names()[id], err)
		}
		p.onClose(func() { _ = server.Close() }) // a request that is cut off has not been acknowledged
	}
	return nil
}

// inBackground runs f until the pool is closed.
func (p *Pool) inBackground(f func(context.Context)) {
	ctx, stop := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { f(ctx) })
	p.onClose(func() {
		stop()
		running.Wait()
	})
}

// pause waits, and reports false if the context ends first.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}

// keepResuming logs each new reason why a split cannot be finished.
func (p *Pool) keepResuming(ctx context.Context) {
	for logged := ""; pause(ctx, resumeInterval); {
		err := p.shards.Resume(ctx, p.reaches)
		switch {
		case err != nil && err.Error() != logged && ctx.Err() == nil:
			p.cfg.Logger.Warn("writes to the numbers that move are refused", "error", err)
			logged = err.Error()
		case err == nil && logged != "":
			p.cfg.Logger.Info("no split is unfinished now")
			logged = ""
		}
	}
}

func (p *Pool) keepChecking(ctx context.Context) {
	for pause(ctx, checkInterval) {
		err := p.shards.CheckGiven(ctx)
		if err != nil && p.Lost() == nil {
			p.cfg.Logger.Error("queries about some numbers fail", "error", err)
		}
		p.background.mu.Lock()
		p.background.lost = err
		p.background.mu.Unlock()
	}
}

// Lost returns nil unless a server in another process has said that it lacks the numbers which one here split off to it.
func (p *Pool) Lost() error {
	p.background.mu.Lock()
	defer p.background.mu.Unlock()
	return p.background.lost
}

// took puts a spare that has become a holder on the feed.
func (p *Pool) took(id hashing.ID) {
	if err := p.follow(id); err != nil {
		p.cfg.Logger.Error("cannot follow the centre", "error", err)
	}
}

// follow starts the follower of a holder in this process. Of a spare it checks the settings, so that a split cannot find them wrong.
func (p *Pool) follow(id hashing.ID) error {
	b, name, state := &p.background, p.shards.Names()[id], p.shards.State()
	b.mu.Lock()
	defer b.mu.Unlock()
	if p.cfg.Follow == nil || b.closed || !p.members[id].Local || state.Assignments[id].Role == hashing.FirstStage {
		return nil
	}
	cfg, err := p.cfg.Follow(name)
	if err != nil {
		return err
	}
	if state.Records(id) == nil {
		cfg.Centre.Close()
		return cfg.Feed.Check()
	}
	local, err := porting.FollowWith(p.shards.Replica(id), cfg)
	if err != nil {
		return fmt.Errorf("server %s: %w", name, err)
	}
	if b.locals == nil {
		b.locals = map[string]*Local{}
	}
	b.locals[name] = local
	return nil
}

func (p *Pool) stopFollowing() {
	p.background.mu.Lock()
	p.background.closed = true
	p.background.mu.Unlock()
	for _, local := range p.Locals() {
		local.Close()
	}
}

// Locals returns, by server, the followers that keep this process's holders equal to their shares of a centre's master.
func (p *Pool) Locals() map[string]*Local {
	p.background.mu.Lock()
	defer p.background.mu.Unlock()
	return maps.Clone(p.background.locals)
}
