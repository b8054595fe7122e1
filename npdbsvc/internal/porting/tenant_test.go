package porting

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/feed"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/store"
)

// These tests share a NATS server with its administrator.

func administer(t *testing.T, url string) jetstream.JetStream {
	conn, err := nats.Connect(url, nats.Timeout(patience))
	testtool.Check(t, err)
	t.Cleanup(conn.Close)
	return testtool.Must(jetstream.New(conn, jetstream.WithDefaultTimeout(5*time.Second)))
}

func (r *rig) stream(js jetstream.JetStream) (stream jetstream.Stream) {
	r.t.Helper()
	eventually(r.t, func() (err error) {
		stream, err = js.Stream(r.t.Context(), r.Position().History.Stream())
		return err
	})
	return stream
}

func on(url string) FeedConfig { return FeedConfig{Access: feed.Access{URL: url}} }

// wantFed ports numbers until one reaches a local by the feed alone.
func (r *rig) wantFed(l *Local) {
	r.t.Helper()
	next := 1000 + int(r.Position().Seq)
	eventually(r.t, func() error {
		testtool.Check(r.t, l.Sync(patient(r.t)))
		r.connected(l)
		before := l.Status()
		next++
		r.port(next, "b")
		testtool.Check(r.t, l.Sync(patient(r.t)))
		after := l.Status()
		if after.Fetched != before.Fetched || after.Snapshots != before.Snapshots {
			return fmt.Errorf("the feed does not carry events: %+v", after)
		}
		return nil
	})
	r.wantClean(l, r.master.View().Len())
}

func TestALocalWithTheWrongPasswordFollowsOverHTTP(t *testing.T) {
	cfg := on(startNATS(t, "authorization {user: lab, password: secret, timeout: 60}").ClientURL())
	cfg.User, cfg.Password = "lab", "secret"
	r, log := startRig(t, Config{Feed: cfg}), new(logBook)
	l := r.follow(store.New(korea), LocalConfig{FollowConfig: FollowConfig{Feed: feed.Access{User: "lab", Password: "wrong"}, Logger: log.logger()}})
	r.wantClean(l, 0)
	r.portMany(0, 5, "a", "b")
	awaitStatus(t, l, func(s FeedStatus) bool { return s.Fetched == 10 && !s.Stale && !s.Connected })
	r.wantClean(l, 5)
	log.await(t, "check the user and password")
}

func TestMessagesThatAreDeletedOrDamaged(t *testing.T) {
	type spoiler func(js jetstream.JetStream, s jetstream.Stream) error
	remove := func(seqs ...uint64) spoiler {
		return func(_ jetstream.JetStream, s jetstream.Stream) error {
			for _, seq := range seqs {
				testtool.Check(t, s.DeleteMsg(t.Context(), seq))
			}
			return nil
		}
	}
	for name, c := range map[string]struct {
		spoil spoiler
		gap   bool
	}{
		"the first":    {remove(1), true},
		"one within":   {remove(4), true},
		"the last":     {remove(10), false},
		"the last few": {remove(8, 9, 10), false},
		"all":          {func(_ jetstream.JetStream, s jetstream.Stream) error { return s.Purge(t.Context()) }, true},
		"one too many": {func(js jetstream.JetStream, s jetstream.Stream) error {
			_, err := js.Publish(t.Context(), s.CachedInfo().Config.Subjects[0], []byte("{"))
			return err
		}, false},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			url, db := startNATS(t, "").ClientURL(), store.New(korea)
			r, js := startRig(t, Config{Dir: t.TempDir(), Feed: on(url)}), administer(t, url)
			l := r.follow(db, LocalConfig{})
			r.wantClean(l, 0)
			l.Close()
			r.portMany(0, 5, "a", "b")
			eventually(t, r.published)
			testtool.Check(t, c.spoil(js, r.stream(js)))
			r.stop()
			r.resume()
			l = r.follow(db, LocalConfig{})
			r.wantClean(l, 5)
			r.wantFed(l)
			eventually(t, r.published)
			if s := l.Status(); c.gap && s.Snapshots == 0 && s.Fetched == 0 || s.Snapshots > 1 {
				t.Errorf("%+v", s)
			}
		})
	}
}

func TestAMessageWithAChangedDigitIsNotApplied(t *testing.T) {
	url := startNATS(t, "").ClientURL()
	r, js := startRig(t, Config{Dir: t.TempDir(), Feed: on(url)}), administer(t, url)
	l := r.follow(store.New(korea), LocalConfig{})
	r.port(1, "b")
	r.wantFed(l)
	eventually(t, r.published)
	head := r.Position()
	m := testtool.Must(r.stream(js).GetMsg(t.Context(), head.Seq))
	text := strings.NewReplacer(fmt.Sprint(`"seq":`, head.Seq), fmt.Sprint(`"seq":`, head.Seq+1), "1402", "1403").Replace(string(m.Data))
	testtool.Must(js.PublishMsg(t.Context(), &nats.Msg{Subject: m.Subject, Data: []byte(text), Header: nats.Header{"Portlab-Sum": m.Header["Portlab-Sum"]}}))
	awaitStatus(t, l, func(s FeedStatus) bool { return strings.Contains(s.Fault, "is damaged") })
	r.wantFed(l)
}

func TestAnAdministratorsSettingsAreLeftAlone(t *testing.T) {
	url := startNATS(t, "").ClientURL()
	r, js := startRig(t, Config{Dir: t.TempDir(), Feed: on(url)}), administer(t, url)
	cfg := r.stream(js).CachedInfo().Config
	cfg.MaxMsgs, cfg.MaxAge, cfg.Description, cfg.ConsumerLimits.InactiveThreshold = 500, time.Hour, "ours", 10*time.Second
	testtool.Must(js.UpdateStream(t.Context(), cfg))
	want := func(settings string) {
		t.Helper()
		cfg := r.stream(js).CachedInfo().Config
		if got := fmt.Sprintln(cfg.MaxMsgs, cfg.MaxAge, cfg.Description, cfg.MaxBytes); got != settings+"\n" {
			t.Errorf("the stream has %swant %s", got, settings)
		}
	}
	r.stop()
	r.cfg.Feed.Keep, r.cfg.Feed.MaxBytes = 7000, 1<<20 // only the second is still the user's to set
	r.resume()
	want("500 1h0m0s ours 1048576")
	r.stop()
	testtool.Must(js.Publish(t.Context(), cfg.Subjects[0], []byte("a stray message, for which the stream is made again")))
	r.resume()
	want("500 1h0m0s ours 1048576")
	r.wantFed(r.follow(store.New(korea), LocalConfig{}))
}

func (r *rig) awaitFeedFault(want string) {
	r.t.Helper()
	client := r.as(admin)
	eventually(r.t, func() error {
		info, err := client.Info(r.t.Context())
		if !strings.Contains(info.Feed.Fault, want) {
			return fmt.Errorf("the fault is %q (%v), want %q", info.Feed.Fault, err, want) //nolint:errorlint // it may be nil
		}
		return nil
	})
}

func TestEachRefusalNamesTheKeyToSet(t *testing.T) {
	account := func(limits string) string {
		return "no_auth_user: u\naccounts {A {users: [{user: u, password: p}], jetstream: " + limits + "}}"
	}
	for name, c := range map[string]struct {
		settings     string
		wrong, right FeedConfig
		want         string
	}{
		"no JetStream":            {settings: "jetstream: false", want: "leave out feed.url"},
		"none in the account":     {settings: account("false"), want: "leave out feed.url"},
		"replicas on one server":  {wrong: FeedConfig{Replicas: 3}, right: FeedConfig{Replicas: 1}, want: "set feed.replicas to 1"},
		"a limit is required":     {settings: account("{max_bytes_required: true}"), right: FeedConfig{MaxBytes: 1 << 20}, want: "set feed.max_bytes"},
		"the limit is too high":   {account("{disk_max_stream_bytes: 1M}"), FeedConfig{MaxBytes: 1 << 24}, FeedConfig{MaxBytes: 1 << 19}, "lower feed.max_bytes"},
		"an account with no disk": {account("{max_file: 0, max_mem: 8M}"), FeedConfig{MaxBytes: 1 << 20}, FeedConfig{Memory: true}, "set feed.memory to true"},
	} {
		t.Run(name, func(t *testing.T) {
			url, log := startNATS(t, c.settings).ClientURL(), new(logBook)
			c.wrong.URL = url
			r := startRig(t, Config{Dir: t.TempDir(), Feed: c.wrong, Logger: log.logger()})
			r.awaitFeedFault(c.want)
			log.await(t, c.want)
			l := r.follow(store.New(korea), LocalConfig{})
			r.port(1, "b")
			r.wantClean(l, 1)
			if c.right != (FeedConfig{}) {
				c.right.URL = url
				r = startRig(t, Config{Dir: t.TempDir(), Feed: c.right})
				r.wantFed(r.follow(store.New(korea), LocalConfig{}))
			}
		})
	}
}

func TestAServersLimitOnBatchesIsKept(t *testing.T) {
	s, err := runNATS(fmt.Sprintf("listen: 127.0.0.1:-1\njetstream {store_dir: %q, limits {max_request_batch: 10}}", t.TempDir()))
	testtool.Check(t, err)
	t.Cleanup(func() { s.Shutdown(); s.WaitForShutdown() })
	r := startRig(t, Config{Dir: t.TempDir(), Feed: on(s.ClientURL())})
	r.wantFed(r.follow(store.New(korea), LocalConfig{}))
}

func TestAKilledCentreWithNoFolderLeavesNoStream(t *testing.T) {
	s := startNATS(t, "")
	spawn(t, "passing centre", s.ClientURL())()
	state := testtool.Must(s.Jsz(new(server.JSzOptions)))
	if state.Streams != 0 || testtool.Must(s.Varz(nil)).TotalConnections == 0 {
		t.Errorf("%d streams are left, or the centre never connected", state.Streams)
	}
}

func TestACentreWithNoFolderNeedsNoJetStream(t *testing.T) {
	url := startNATS(t, "jetstream: false").ClientURL()
	r, db := startRig(t, Config{Feed: on(url)}), store.New(korea)
	l := r.follow(db, LocalConfig{})
	r.wantFed(l)
	l.Close()
	r.portMany(0, 5, "a", "b") // which nobody hears
	l = r.follow(db, LocalConfig{})
	r.connected(l)
	r.portMany(0, 5, "b", "c")
	r.wantFed(l)
	if s := l.Status(); s.Fetched < 10 || s.Snapshots != 0 || routeOf(db, 4) != "1403" {
		t.Errorf("%s, %+v", routeOf(db, 4), s)
	}
	log := new(logBook)
	l = r.follow(store.New(korea), LocalConfig{FollowConfig: FollowConfig{Logger: log.logger()}})
	r.connected(l)
	testtool.Check(t, administer(t, url).Conn().Publish(r.Position().History.Subject(), fmt.Appendf(nil, `{"seq":%d}`, r.Position().Seq+1)))
	log.await(t, "is damaged")
	r.wantFed(l)
}

func TestACentreWithNoFolderSaysThatItMayNotPublish(t *testing.T) {
	url := startNATS(t, `no_auth_user: u, authorization {users: [{user: u, password: p, permissions {publish {deny: ">"}}}]}`).ClientURL()
	r := startRig(t, Config{Feed: on(url)})
	r.port(1, "b")
	r.awaitFeedFault("must allow this user that subject")
	if r.Unpublished() != 2 {
		t.Errorf("%d events are not published", r.Unpublished())
	}
}

func TestATenantOfAClusterOfThree(t *testing.T) {
	t.Parallel() // it mostly waits for elections
	url, kill := startCluster(t)
	urls := strings.Split(url, ",")
	cfg := on(urls[0])
	cfg.Replicas = 5
	r := startRig(t, Config{Dir: t.TempDir(), Feed: cfg})
	r.awaitFeedFault("lower feed.replicas")
	r.stop()
	r.cfg.Feed.Replicas = 0
	r.resume()

	js := administer(t, urls[1])
	raised := r.stream(js).CachedInfo().Config
	raised.Replicas = 3
	eventually(t, func() error {
		_, err := js.UpdateStream(t.Context(), raised)
		return err
	})
	r.stop()
	r.resume()
	l := r.follow(store.New(korea), LocalConfig{})
	r.wantFed(l)
	if replicas := settledStream(t, url, r.Position().History, 2).Config.Replicas; replicas != 3 {
		t.Errorf("the stream has %d replicas", replicas)
	}

	// A stream that has only just been scaled up may never elect a leader once its first server dies, so a new one is made.
	r.stop()
	eventually(t, func() error {
		err := js.DeleteStream(t.Context(), raised.Name)
		if errors.Is(err, jetstream.ErrStreamNotFound) {
			return nil
		}
		return err
	})
	r.cfg.Feed.Replicas = 3
	r.resume()
	r.wantFed(l)
	settledStream(t, url, r.Position().History, 2)
	kill["n0"]() // the only one that the centre was given
	r.wantFed(l)
	r.wantFed(r.follow(store.New(korea), LocalConfig{}))
}
