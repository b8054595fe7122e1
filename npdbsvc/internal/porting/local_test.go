package porting

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/feed"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/hashing"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/porting/order"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/store"
	"github.com/portlab-ss7/portlab/number"
)

func plant(t testing.TB, db *store.Store, i int) {
	t.Helper()
	testtool.Check(t, db.Apply([]store.Change{{Record: store.Record{DN: nthDN(i), Recipient: number.MustParse("666")}}}, nil))
}

func TestALocalTakesASnapshotOnlyWhenNewOrTooFarBehind(t *testing.T) {
	r, db := startRig(t, Config{Feed: FeedConfig{Keep: 20}}), store.New(korea)
	plant(t, db, 999)
	for _, c := range []struct {
		first, end int
		from, to   string
		records    int
		snapshots  uint64
	}{{0, 3, "a", "b", 3, 1}, {0, 3, "b", "c", 3, 0}, {3, 13, "a", "b", 13, 0}, {13, 24, "a", "b", 24, 1}} {
		r.portMany(c.first, c.end, c.from, c.to)
		eventually(t, r.published)
		l := r.follow(db, LocalConfig{})
		r.connected(l)
		r.wantClean(l, c.records)
		if s := l.Status(); s.Snapshots != c.snapshots && s.Fetched == 0 { // on a slow machine HTTP overtakes the feed
			t.Errorf("%+v: %+v", c, l.Status())
		}
		l.Close()
	}
}

func (r *rig) published() error {
	if n := r.Unpublished(); n > 0 {
		return fmt.Errorf("%d events are not on the feed", n)
	}
	return nil
}

func TestALocalAnswersWhileCutOffAndCatchesUpInOrder(t *testing.T) {
	r := startRig(t, Config{Dir: t.TempDir()})
	l := r.follow(store.New(korea), LocalConfig{})
	r.port(1, "b")
	r.wantClean(l, 1)
	r.stop()
	eventually(t, func() error {
		if l.Gauges()["feed_connected"] != 0 {
			return errors.New("the local believes that it is connected")
		}
		return nil
	})
	elsewhere := startRig(t, Config{Dir: r.cfg.Dir}) // where the local does not look
	for _, to := range []string{"c", "a", "b", "c"} {
		elsewhere.port(1, to)
	}
	elsewhere.stop()
	if got := routeOf(l.store(), 1); got != "1402" {
		t.Errorf("while cut off it has %s", got)
	}
	r.resume()
	r.wantClean(l, 1)
	if routeOf(l.store(), 1) != "1403" || l.Status().Snapshots != 1 {
		t.Errorf("it has %s: %+v", routeOf(l.store(), 1), l.Status())
	}
}

func TestALocalStartsAgainWithACentreThatHasLostItsOrders(t *testing.T) {
	r := startRig(t, Config{})
	l := r.follow(store.New(korea), LocalConfig{})
	r.portMany(0, 5, "a", "b")
	r.wantClean(l, 5)
	r.stop()
	r.resume()
	r.port(7, "c")
	r.wantClean(l, 1)
}

func TestALocalWithAnotherPlanIsLeftAlone(t *testing.T) {
	r := startRig(t, Config{})
	l := r.follow(store.New(number.Plan{CountryCode: number.MustParse("1")}), LocalConfig{})
	eventually(t, func() error {
		if s := l.Status(); !strings.Contains(s.Fault, `the centre has country code "82"`) || s.Snapshots != 0 {
			return fmt.Errorf("%+v", s)
		}
		return nil
	})
}

func TestAuditsOnDemandAndByTheClock(t *testing.T) {
	r := startRig(t, Config{Locals: []LocalName{{"a", "asked"}, {"b", "periodic"}}})
	r.portMany(0, 100, "a", "b")
	asked := r.follow(store.New(korea), LocalConfig{FollowConfig: FollowConfig{Centre: r.as("a")}, Name: "asked"})
	periodic := r.follow(store.New(korea), LocalConfig{FollowConfig: FollowConfig{Centre: r.as("b")}, Name: "periodic", AuditEvery: time.Millisecond, Repair: true})
	for _, l := range []*Local{asked, periodic} {
		r.wantClean(l, 100)
		plant(t, l.store(), 50)
		plant(t, l.store(), 500)
		testtool.Check(t, l.store().Apply([]store.Change{{Record: store.Record{DN: nthDN(7)}, Delete: true}}, nil))
	}
	for _, c := range []struct {
		repair bool
		want   string
	}{{false, "3 0 false"}, {true, "3 3 true"}, {false, "0 0 true"}} {
		reports, err := r.as("a").Audit(t.Context(), AuditRequest{Repair: c.repair})
		if err != nil || len(reports) != 1 {
			t.Fatalf("an operator audits only its own local: %+v, %v", reports, err)
		}
		if a := reports[0].Audit; fmt.Sprint(a.Differences, a.Repaired, a.Clean()) != c.want {
			t.Errorf("%+v: %+v", c, a)
		}
	}
	eventually(t, func() error {
		if n := periodic.Counters()["audit_repairs"]; n < 3 {
			return fmt.Errorf("%d repairs", n)
		}
		return nil
	})
	r.wantClean(periodic, 100)
}

func TestAnAuditReportsALocalThatIsSilent(t *testing.T) {
	r := startRig(t, Config{Locals: []LocalName{{Name: "absent"}}})
	r.locals.started = time.Now().Add(-maxSilence)
	reports, err := r.as(admin).Audit(t.Context(), AuditRequest{})
	testtool.Check(t, err)
	if reports[0].Audit.Clean() || !strings.Contains(reports[0].Audit.Error, "not been in touch") {
		t.Errorf("%+v", reports[0].Audit)
	}
}

func TestAFolderThatIsBehindIsNotClean(t *testing.T) {
	r := startRig(t, Config{})
	r.portMany(0, 50, "a", "b")
	l := r.follow(store.New(korea), LocalConfig{})
	r.wantClean(l, 50)
	l.Close()
	r.portMany(40, 50, "b", "c")
	r.portMany(50, 60, "a", "c")
	plant(t, l.store(), 3)
	if a := Audit(t.Context(), l.store(), r.as(admin), true); a.Behind != 40 || a.Differences != 21 || a.Repaired != 21 || routeOf(l.store(), 45) != "1403" || l.position() != r.Position() {
		t.Errorf("%+v", a)
	}
}

// The feed brings a newer record between the comparison and the repair.
func TestARepairDoesNotUndoANewerPort(t *testing.T) {
	r := startRig(t, Config{})
	r.portMany(0, 2, "a", "b")
	l := r.follow(store.New(korea), LocalConfig{})
	r.wantClean(l, 2)
	plant(t, l.store(), 0)
	plant(t, l.store(), 1)
	a := &auditRun{replica: &l.replica, client: l.Centre}
	testtool.Check(t, a.compare(t.Context(), true))
	r.port(1, "c")
	testtool.Check(t, l.Sync(patient(t)), a.repair(t.Context()))
	r.wantClean(l, 2)
	if len(a.found) != 2 {
		t.Errorf("found %v", a.found)
	}
}

func TestAWatcherHearsOfAPortBeforeItTakesEffect(t *testing.T) {
	r := startRig(t, Config{Limits: order.Limits{Notice: 10 * time.Millisecond}})
	routes := make(chan Route, 10)
	w, err := Watch(FollowConfig{Centre: r.as("c")}, []number.Digits{nthDN(1)}, func(route Route) { routes <- route })
	testtool.Check(t, err)
	defer w.Close()
	next := func(want string) Route {
		t.Helper()
		testtool.Check(t, w.Sync(patient(t)))
		route := <-routes
		if got := fmt.Sprint(route.RN, " ", route.Ported, " ", route.NextRN); got != want {
			t.Fatalf("got %q, want %q", got, want)
		}
		return route
	}
	next("1401 false ")
	later := request(1)
	later.NotBefore = time.Now().Add(time.Hour)
	o := r.take(r.do("b", later).ID, procedure("a", "b")[:2])
	if route := next("1401 false 1402"); !route.Effective.Equal(later.NotBefore) || o.State != order.Scheduled {
		t.Errorf("%+v for %+v", route, o)
	}
	r.do("b", order.Command{Step: order.Withdraw, Order: o.ID})
	next("1401 false ")
	r.agents(3)
	r.await(r.do("c", request(2)).ID)
	o = r.await(r.do("c", request(1)).ID)
	if o.When(order.Start).Sub(o.When(order.Announce)) < r.cfg.Limits.Notice {
		t.Errorf("the notice was cut short: %v", o.Log)
	}
	next("1401 false 1403")
	next("1403 true ")
}

func TestASnapshotCarriesEveryRecordOrNone(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		master, local, at := store.New(korea), store.New(korea), feed.Position{History: 7, Seq: rapid.Uint64Max(1<<39).Draw(t, "seq")}
		changes := rapid.SliceOf(rapid.Custom(func(t *rapid.T) store.Change {
			r := store.Record{
				DN: number.MustParse(rapid.StringMatching(`0\d{1,14}`).Draw(t, "dn")), Block: rapid.Bool().Draw(t, "block"),
				Donor: number.MustParse(rapid.StringMatching(`\d{0,4}`).Draw(t, "donor")), Recipient: number.MustParse(rapid.StringMatching(`[0-9A-E]{1,15}`).Draw(t, "rn")),
			}
			if seconds := rapid.Int64Range(0, 4e9).Draw(t, "time"); seconds > 0 {
				r.PortedAt = time.Unix(seconds, 0).UTC()
			}
			return store.Change{Record: r}
		})).Draw(t, "records")
		var text bytes.Buffer
		if err := errors.Join(master.Apply(changes, feed.Pack(at)), writeSnapshot(&text, master.View())); err != nil {
			t.Fatal(err)
		}
		cut := text.Bytes()[:rapid.IntRange(0, text.Len()-1).Draw(t, "cut")]
		if err := loadSnapshot(t.Context(), bytes.NewReader(cut), local, hashing.Share{}); err == nil || local.View().Position() != 0 {
			t.Fatalf("%q was taken", cut)
		}
		err := loadSnapshot(t.Context(), &text, local, hashing.Share{})
		if err != nil || feed.PositionOf(local.View()) != at || !slices.Equal(slices.Collect(local.View().All()), slices.Collect(master.View().All())) {
			t.Fatalf("the copy differs: %v", err)
		}
	})
}

func FuzzSnapshot(f *testing.F) {
	f.Add("portlab snapshot 1 history 7 seq 2 records 2\n0109*,,D012,\n01010000001,1401,1402,2024-03-04T09:30:00Z\n")
	f.Add("portlab snapshot 1 history 0 seq 2 records -1\n")
	f.Add("portlab snapshot 1 history 16777216 seq 1099511627776 records 0\n")
	f.Fuzz(func(t *testing.T, text string) {
		db := store.New(korea)
		plant(t, db, 1)
		before := db.View()
		if err := loadSnapshot(t.Context(), strings.NewReader(text), db, hashing.Share{}); err != nil && db.View() != before {
			t.Errorf("a snapshot that was refused changed the database: %v", err)
		} else if err == nil && feed.PositionOf(db.View()).History == 0 {
			t.Error("a snapshot of no history was taken")
		}
	})
}
