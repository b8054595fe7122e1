package porting

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/portlab-ss7/portlab/npdbsvc/internal/feed"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/hashing"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/porting/order"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/store"
	"github.com/portlab-ss7/portlab/number"
)

// LocalConfig describes a local database.
type LocalConfig struct {
	FollowConfig
	// Name is how the centre lists it. With none it is not listed, nor audited on demand.
	Name string
	// AuditEvery, unless 0, is the time between its own audits, and Repair has them mend what they find.
	AuditEvery time.Duration
	Repair     bool
}

// Local keeps a database equal to a centre's master. Queries to the database never wait for it.
type Local struct {
	follower
	replica
	cfg                           LocalConfig
	audits, differences, repaired atomic.Uint64
}

// Follow starts a local. A database that has not followed this centre before loses its content to a snapshot.
func Follow(db *store.Store, cfg LocalConfig) (*Local, error) {
	return FollowWith(wholeDatabase{db}, cfg)
}

// FollowWith is Follow for a database that may hold only a share of the master.
func FollowWith(db Database, cfg LocalConfig) (*Local, error) {
	if !order.PlainText(cfg.Name) || cfg.AuditEvery < 0 {
		return nil, errors.New("a local's name is one short line, and the time between its audits is not negative")
	}
	if err := cfg.check(); err != nil {
		return nil, err
	}
	l := &Local{replica: replica{db: db, centre: cfg.Centre}, cfg: cfg}
	l.start(cfg.FollowConfig, &l.replica)
	l.running.Go(l.checkInLoop)
	return l, nil
}

// Counters returns what the local has done since it started.
func (l *Local) Counters() map[string]uint64 {
	s := l.Status()
	return map[string]uint64{
		"feed_snapshots": s.Snapshots, "feed_fetched_events": s.Fetched, "audit_runs": l.audits.Load(),
		"audit_differences": l.differences.Load(), "audit_repairs": l.repaired.Load(),
	}
}

// Gauges returns its Status as metrics.
func (l *Local) Gauges() map[string]float64 {
	s := l.Status()
	gauges := map[string]float64{
		"feed_connected": 0, "feed_stale": 0, "feed_age_seconds": s.Age.Seconds(), "feed_lag_events": float64(s.Lag),
		"feed_delay_seconds": s.Delay.Seconds(), "feed_max_delay_seconds": s.MaxDelay.Seconds(),
	}
	if s.Connected {
		gauges["feed_connected"] = 1
	}
	if s.Stale {
		gauges["feed_stale"] = 1
	}
	return gauges
}

// Close stops following, and tells the centre so if it can. The database stays open.
func (l *Local) Close() {
	l.end()
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	_, _ = l.checkIn(ctx, checkIn{Name: l.cfg.Name, Leaving: true}) // else audits report it as silent
	l.Centre.Close()
}

// checkInLoop checks in with the centre, and starts one audit at a time, on its demand or by the clock.
func (l *Local) checkInLoop() {
	in, lastAudit := checkIn{Name: l.cfg.Name}, time.Now()
	var auditing chan checkIn // nil unless an audit is running
	for {
		// A fault here is in the status, and is logged once it has made the local stale.
		answer, err := l.checkIn(l.ctx, in)
		if err == nil {
			in = checkIn{Name: l.cfg.Name}
		}
		periodic := l.cfg.AuditEvery > 0 && time.Since(lastAudit) >= l.cfg.AuditEvery
		if auditing == nil && (answer.Demand != 0 || periodic) {
			done := make(chan checkIn, 1)
			l.running.Go(func() {
				report := l.Audit(l.ctx, answer.Repair || answer.Demand == 0 && l.cfg.Repair)
				done <- checkIn{Name: l.cfg.Name, Audit: &report, Answers: answer.Demand}
			})
			auditing = done
		}
		select {
		case in = <-auditing:
			auditing, lastAudit = nil, time.Now()
		case <-time.After(checkInInterval):
		case <-l.ctx.Done():
			return
		}
	}
}

// Audit compares the local with the master now.
func (l *Local) Audit(ctx context.Context, repair bool) AuditReport {
	report := l.audit(ctx, repair, l.await)
	l.progress.signal() // a repair may have moved the position
	s := l.Status()
	report.Age, report.Stale = s.Age, s.Stale
	l.audits.Add(1)
	l.differences.Add(uint64(report.Differences))
	l.repaired.Add(uint64(report.Repaired))
	if (report.Differences > 0 || !report.Clean()) && ctx.Err() == nil {
		l.Logger.Warn("audit", "differences", report.Differences, "repaired", report.Repaired, "stale", report.Stale, "error", report.Error)
	}
	return report
}

// Database is what a local keeps equal to the master, or to a share of it.
type Database interface {
	Plan() number.Plan
	// Content returns its records and its share, at one moment.
	Content() (*store.View, hashing.Share)
	// Apply passes over the changes that are outside the share.
	Apply(changes []store.Change, position *uint64) error
	// Reload lets fill replace the records, while the share stays as it is.
	Reload(fill func(*store.Store, hashing.Share) error) error
}

type wholeDatabase struct{ *store.Store }

func (d wholeDatabase) Content() (*store.View, hashing.Share) { return d.View(), hashing.Share{} }

func (d wholeDatabase) Reload(fill func(*store.Store, hashing.Share) error) error {
	return fill(d.Store, hashing.Share{})
}

// replica is a database as a follower's sink.
type replica struct {
	db     Database
	centre *Client
	// writing keeps a repair and the feed from overtaking each other.
	writing sync.Mutex
}

func (r *replica) position() feed.Position {
	view, _ := r.db.Content()
	return feed.PositionOf(view)
}

func (r *replica) checkPlan(info Info) error {
	theirs := number.Plan{CountryCode: info.CountryCode, TrunkPrefix: info.TrunkPrefix}
	if !theirs.SameForm(r.db.Plan()) {
		return fmt.Errorf("the centre has country code %q and trunk prefix %q, and this database has others", theirs.CountryCode, theirs.TrunkPrefix)
	}
	return nil
}

func (r *replica) reload(ctx context.Context, info Info) error {
	if err := r.checkPlan(info); err != nil {
		return err
	}
	r.writing.Lock()
	defer r.writing.Unlock()
	ctx, cancel := context.WithTimeout(ctx, snapshotTimeout)
	defer cancel()
	in, err := r.centre.open(ctx, http.MethodGet, "/v1/snapshot", nil)
	if err != nil {
		return err
	}
	defer in.Close()
	return r.db.Reload(func(db *store.Store, share hashing.Share) error { return loadSnapshot(ctx, in, db, share) })
}

// apply stores the changes and the position in one transaction.
func (r *replica) apply(h feed.History, events []feed.Event) (int, error) {
	r.writing.Lock()
	defer r.writing.Unlock()
	at := r.position()
	events, err := unseen(at, h, events)
	if len(events) == 0 {
		return 0, err
	}
	at.Seq += uint64(len(events))
	return len(events), r.db.Apply(feed.Changes(events), feed.Pack(at))
}

// reconcile is an audit, which repairs unless events that are on their way could undo that.
func (r *replica) reconcile(ctx context.Context, log *slog.Logger) (bool, error) {
	a := &auditRun{replica: r, client: r.centre}
	err := a.compare(ctx, true)
	switch {
	case errors.Is(err, errFarBehind):
		return false, nil
	case err != nil || diverged(a.began, a.master):
		return false, err
	case len(a.found) == 0:
		return true, nil
	}
	log.Warn("records differ from the master's, which take their place", "differences", len(a.found))
	if a.More || a.began != a.master {
		return false, nil
	}
	return true, a.repair(ctx)
}
