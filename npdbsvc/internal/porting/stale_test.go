package porting

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/feed"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/store"
)

// logBook keeps what is logged.
type logBook struct {
	mu   sync.Mutex
	text strings.Builder
}

func (b *logBook) Write(line []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(line)
}

func (b *logBook) logger() *slog.Logger { return slog.New(slog.NewTextHandler(b, nil)) }

func (b *logBook) await(t *testing.T, want string) {
	t.Helper()
	eventually(t, func() error {
		b.mu.Lock()
		defer b.mu.Unlock()
		if !strings.Contains(b.text.String(), want) {
			return fmt.Errorf("the log lacks %q:\n%s", want, &b.text)
		}
		return nil
	})
}

func awaitStatus(t *testing.T, l *Local, wanted func(FeedStatus) bool) {
	t.Helper()
	eventually(t, func() error {
		s := l.Status()
		if !wanted(s) {
			return fmt.Errorf("%+v", s)
		}
		return nil
	})
}

// through returns a client whose link to the centre can be broken.
func (r *rig) through() (*Client, *testtool.Relay) {
	link := testtool.NewRelay(r.t, strings.TrimPrefix(r.address, "http://"))
	return testtool.Must(NewClient(link.Address(), admin)), link
}

// noFeed is an access at which nothing listens.
func noFeed() feed.Access { return feed.Access{URL: "nats://" + testtool.FreeAddress()} }

func TestAgeIsNeverUnderstated(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		now := time.Unix(0, 0)
		a, at := ageing{since: now}, feed.Position{History: 1}
		var happened []time.Time // by event
		for _, step := range rapid.SliceOf(rapid.IntRange(0, 2)).Draw(t, "steps") {
			now = now.Add(time.Second)
			head := feed.Position{History: 1, Seq: uint64(len(happened))}
			switch step {
			case 0:
				happened = append(happened, now)
			case 1:
				at.Seq = min(at.Seq+1, head.Seq)
			case 2:
				a.mark(now, head)
			}
			a.confirm(at)
			if at.Seq < uint64(len(happened)) && a.at(now) < now.Sub(happened[at.Seq]) || step == 2 && at == head && a.at(now) != 0 {
				t.Fatalf("at event %d of %d the age is %s", at.Seq, len(happened), a.at(now))
			}
		}
	})
}

func TestALocalThatIsCutOffSaysThatItIsStale(t *testing.T) {
	t.Parallel()
	r, log := startRig(t, Config{}), new(logBook)
	client, link := r.through()
	l := r.follow(store.New(korea), LocalConfig{Name: "far", FollowConfig: FollowConfig{Centre: client, Feed: noFeed(), MaxAge: time.Second, Logger: log.logger()}})
	r.port(1, "b")
	r.wantClean(l, 1)
	awaitReport := func(want string) {
		t.Helper()
		eventually(t, func() error {
			list, err := r.as(admin).Locals(t.Context())
			if err != nil || len(list) != 1 || fmt.Sprint(list[0].Lag, list[0].Stale, list[0].OnFeed) != want {
				return errors.Join(err, fmt.Errorf("%+v, want %s", list, want))
			}
			return nil
		})
	}
	awaitReport("0 false false")
	link.Cut()
	r.port(1, "c")
	time.Sleep(time.Second) // the age that was set
	if g := l.Gauges(); g["feed_stale"] != 1 || g["feed_age_seconds"] < 1 || routeOf(l.store(), 1) != "1402" {
		t.Errorf("%v", g)
	}
	log.await(t, `level=WARN msg="stale`)
	awaitReport("2 true false")
	reports := testtool.Must(r.as(admin).Audit(t.Context(), AuditRequest{Repair: true}))
	if a := reports[0].Audit; !a.Stale || a.Clean() || a.Age < time.Second {
		t.Errorf("%+v", a)
	}
	link.Mend()
	r.wantClean(l, 1)
	log.await(t, "up to date again")
	awaitReport("0 false false")
}

func TestALocalThatStartsWithoutTheCentreIsStaleAtOnce(t *testing.T) {
	r, db := startRig(t, Config{}), store.New(korea)
	first := r.follow(db, LocalConfig{})
	r.wantClean(first, 0)
	first.Close()
	r.stop()
	l := r.follow(db, LocalConfig{FollowConfig: FollowConfig{MaxAge: time.Hour}})
	awaitStatus(t, l, func(s FeedStatus) bool { return s.Stale && strings.Contains(s.Err().Error(), "refused") })
}

// stuck is a sink that can no longer be written.
type stuck struct{ *replica }

func (stuck) apply(feed.History, []feed.Event) (int, error) { return 0, errors.New("the disk is full") }

func TestEventsThatDoNotArriveAreDifferences(t *testing.T) {
	t.Parallel()
	r := startRig(t, Config{})
	l := &Local{replica: replica{db: wholeDatabase{store.New(korea)}, centre: r.as(admin)}}
	l.start(FollowConfig{Centre: l.centre, MaxAge: time.Second}, stuck{&l.replica})
	defer l.Close()
	r.wantClean(l, 0)
	r.portMany(0, 3, "a", "b")
	if a := l.Audit(t.Context(), false); a.Clean() || !a.Stale || a.Differences != 3 || a.Behind != 6 {
		t.Errorf("%+v", a)
	}
	if a := l.Audit(t.Context(), true); a.Repaired != 3 || l.position() != r.Position() {
		t.Errorf("%+v", a)
	}
	r.wantClean(l, 3)
}

func TestALocalNoticesACentreThatWasPutBackFromABackup(t *testing.T) {
	r, backup := startRig(t, Config{Dir: t.TempDir()}), t.TempDir()
	r.port(1, "b")
	r.stop()
	testtool.Check(t, os.CopyFS(backup, os.DirFS(r.cfg.Dir)))
	r.resume()
	client, link := r.through()
	l := r.follow(store.New(korea), LocalConfig{FollowConfig: FollowConfig{Centre: client}})
	r.port(2, "b")
	r.wantClean(l, 2)
	link.Cut()
	r.stop()
	r.cfg.Dir = backup
	r.resume()
	r.portMany(3, 6, "a", "c") // past the local's position
	link.Mend()
	r.wantClean(l, 4)
}

func TestADirectWriteToTheMasterReachesTheLocals(t *testing.T) {
	r := startRig(t, Config{})
	r.port(1, "b")
	l := r.follow(store.New(korea), LocalConfig{})
	r.wantClean(l, 1)
	plant(t, r.master, 1)
	awaitStatus(t, l, func(s FeedStatus) bool { return routeOf(l.store(), 1) == "666" && s.Snapshots == 1 })
}
