package porting

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/portlab-ss7/portlab/npdbsvc/internal/audit"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/feed"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/porting/order"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/store"
)

const (
	maxExamples = 20
	// maxBehind is the most events that an audit reads, to allow for a local's lag.
	maxBehind = 1_000_000
)

var errFarBehind = errors.New("the local is too far behind")

// AuditReport is the outcome of one comparison of a local with the master.
type AuditReport struct {
	Time time.Time `json:"time"`
	// Records is how many the master has.
	Records int `json:"records"`
	// Behind is how many events the local lacked, and did not get within 5 s. The records that they write count as differences.
	Behind uint64 `json:"behind"`
	// Differences stops at 100,000, with More set. Repairing more than that takes a snapshot.
	Differences int  `json:"differences"`
	More        bool `json:"more,omitempty"`
	Repaired    int  `json:"repaired"`
	// Examples are the first 20 differences.
	Examples []audit.Difference `json:"examples,omitempty"`
	// Bytes counts the bodies of the comparison's questions and answers.
	Bytes int64 `json:"bytes"`
	// Stale says that a running local was past its greatest age when the audit ended, and Age is its age.
	Stale bool          `json:"stale,omitempty"`
	Age   time.Duration `json:"age_ns,omitempty"`
	// Error says why the audit could not be finished.
	Error string `json:"error,omitempty"`
}

// Clean reports whether the local is known to equal the master as the audit found it, at least after repair.
func (r AuditReport) Clean() bool { return r.Error == "" && !r.Stale && r.Differences == r.Repaired }

func (r AuditReport) wellFormed() bool {
	return len(r.Examples) <= maxExamples && !slices.Contains(r.Examples, audit.Difference{}) && order.PlainText(r.Error)
}

// Audit compares a database that no Local is following with a centre's master.
func Audit(ctx context.Context, db *store.Store, centre *Client, repair bool) AuditReport {
	return (&replica{db: wholeDatabase{db}, centre: centre}).audit(ctx, repair, nil)
}

// awaiter waits until a follower has all that the centre had at a time, when it gave info.
type awaiter func(ctx context.Context, asked time.Time, info Info) error

// audit takes a nil awaiter for a database that nothing follows.
func (r *replica) audit(ctx context.Context, repair bool, await awaiter) AuditReport {
	metered := *r.centre
	metered.bytes = new(atomic.Int64)
	a := &auditRun{replica: r, client: &metered}
	a.Time = time.Now().UTC()
	asked := time.Now()
	err := a.compare(ctx, await != nil)
	if err == nil && await != nil {
		// Events that were on their way are no difference only if they arrive.
		waiting, cancel := context.WithTimeout(ctx, maxSilence)
		defer cancel()
		if await(waiting, asked, Info{Position: a.master, Run: a.info.Run}) != nil || diverged(a.began, a.master) {
			err = a.compare(ctx, false)
		}
	}
	a.Differences, a.Examples, a.Bytes = len(a.found), a.found[:min(len(a.found), maxExamples)], metered.bytes.Load()
	if err == nil && repair && len(a.found) > 0 {
		err = a.repair(ctx)
		if err == nil {
			a.Repaired = a.Differences
		}
	}
	if err != nil {
		a.Error = order.MakePlain(err.Error())
	}
	return a.AuditReport
}

type auditRun struct {
	AuditReport
	*replica
	client *Client
	info   Info
	// began is the local's position when it was compared, and master that of the master's view.
	began, master feed.Position
	found         []audit.Difference
}

// compare finds the differences. If allow is set, it first adds to the local what the events that it lacks will write.
func (a *auditRun) compare(ctx context.Context, allow bool) (err error) {
	view, share := a.db.Content() // before the master's, so that it cannot be the newer
	if a.info, err = a.client.Info(ctx); err != nil {
		return err
	}
	if err := a.checkPlan(a.info); err != nil {
		return err
	}
	first, err := post[digestAnswer](ctx, a.client, "/v1/digests", digestQuestion{Ranges: []audit.Range{{}}, Share: share}, auditTimeout)
	if err != nil {
		return err
	}
	if len(first.Digests) != 1 {
		return errors.New("the centre's answer has no digest")
	}
	a.began, a.master, a.Records = feed.PositionOf(view), first.Position, first.Records
	var coming map[store.Key]store.Record
	switch {
	case diverged(a.began, a.master):
	case allow:
		coming, err = a.portsBetween(ctx, a.began, a.master.Seq)
		if err != nil {
			return err
		}
	default:
		a.Behind = lag(a.began, a.master)
	}
	a.found, err = audit.Compare(audit.NewLocal(view, coming).Within(share), first.Digests[0], func(ranges []audit.Range) ([]audit.Digest, error) {
		answer, err := post[digestAnswer](ctx, a.client, "/v1/digests", digestQuestion{first.View, ranges, share}, auditTimeout)
		return answer.Digests, err
	})
	a.More = errors.Is(err, audit.ErrTooMany)
	if a.More {
		return nil
	}
	return err
}

// portsBetween returns the records that the events after one position, up to another, write.
func (a *auditRun) portsBetween(ctx context.Context, at feed.Position, end uint64) (map[store.Key]store.Record, error) {
	if end > at.Seq+maxBehind {
		return nil, fmt.Errorf("%w, by %d events: let it catch up first", errFarBehind, end-at.Seq)
	}
	records := map[store.Key]store.Record{}
	for at.Seq < end {
		page, err := a.client.events(ctx, at, 0)
		if err != nil {
			return nil, err
		}
		if page.Head.History != at.History || len(page.Events) == 0 {
			return nil, errOtherHistory
		}
		events := page.Events[:min(uint64(len(page.Events)), end-at.Seq)]
		for _, c := range feed.Changes(events) {
			records[c.Record.Key()] = c.Record
		}
		at.Seq += uint64(len(events))
	}
	return records, nil
}

// repair writes the master's records, but not over those that the feed has brought since.
func (a *auditRun) repair(ctx context.Context) error {
	if a.More {
		return a.reload(ctx, a.info)
	}
	a.writing.Lock()
	defer a.writing.Unlock()
	var newer map[store.Key]store.Record
	now := a.position()
	if now != a.began {
		if now.History != a.master.History {
			return errOtherHistory
		}
		var err error
		if newer, err = a.portsBetween(ctx, a.master, now.Seq); err != nil {
			return err
		}
	}
	var changes []store.Change
	for _, d := range a.found {
		change := d.Repair()
		if _, superseded := newer[change.Record.Key()]; !superseded {
			changes = append(changes, change)
		}
	}
	if now == a.began && a.Behind > 0 { // it now has what those events write
		return a.db.Apply(changes, feed.Pack(a.master))
	}
	return a.db.Apply(changes, nil)
}
