package hashing

import (
	"context"
	"errors"
	"fmt"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/portlab-ss7/portlab/internal/httpguard"
	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/store"
)

var threeServers = Layout{Hash: Mod, Servers: []string{"a"}, Spares: []string{"x", "y"}}

func openIn(dir string, layout Layout, remote map[string]Peer, local ...string) (*Pool, error) {
	return Open(context.Background(), Config{
		Layout: layout, Plan: plan, Dir: dir, Remote: remote, Local: func(name string) bool { return slices.Contains(local, name) },
	})
}

// twoProcesses has a in one process and x in another. Each call between them is an event before and after it is served.
type twoProcesses struct {
	t     *testing.T
	dir   string
	pools map[string]*Pool
	event func() (broken bool)
	// written has the RN of each number's last write that was acknowledged.
	written map[int]int
	lastRN  int
}

type wire struct {
	*twoProcesses
	to string
}

var errKilled = fmt.Errorf("%w: killed", ErrUnavailable)

func (w wire) call(serve func(Peer) error) error {
	if w.event() {
		return errKilled
	}
	err := serve(w.peer())
	if w.event() {
		return errKilled
	}
	return err
}

func (w wire) peer() Peer {
	p := w.pools[w.to]
	return p.peer(testtool.Must(p.Find(w.to)))
}

func (w wire) Stage(ctx context.Context, t Ticket, s *store.Store) error {
	return w.call(func(p Peer) error { return p.Stage(ctx, t, s) })
}

func (w wire) Take(ctx context.Context, o Offer) error {
	return w.call(func(p Peer) error { return p.Take(ctx, o) })
}

func (w wire) Settle(ctx context.Context, s Split) (o Outcome, err error) {
	err = w.call(func(p Peer) (err error) {
		o, err = p.Settle(ctx, s)
		return err
	})
	return o, err
}

func (w wire) Open(ctx context.Context, s Split) error {
	return w.call(func(p Peer) error { return p.Open(ctx, s) })
}

func (w wire) Write(ctx context.Context, s Share, c []store.Change) error {
	return w.peer().Write(ctx, s, c)
}

// restart leaves of a process only what was in its folder.
func (r *twoProcesses) restart(name string) {
	if p := r.pools[name]; p != nil {
		p.Close()
	}
	remote := map[string]Peer{"a": wire{r, "a"}, "x": wire{r, "x"}}
	r.pools[name] = testtool.Must(openIn(r.dir, threeServers, remote, name))
}

// exercise writes through each process, and checks that each gives every number's last acknowledged RN.
func (r *twoProcesses) exercise() (refused int) {
	for i, name := range []string{"a", "a", "x", "x"} {
		r.lastRN++
		n := i + r.lastRN/4%2*4
		if err := r.pools[name].Apply(r.t.Context(), []store.Change{put(nthDN(n), r.lastRN)}); err == nil {
			r.written[n] = r.lastRN
		} else if refused++; !errors.Is(err, ErrUnavailable) {
			r.t.Fatal(err)
		}
		for n, want := range r.written {
			for _, asked := range r.pools {
				holder := asked.State().Place(nthDN(n)).Holder
				s := r.pools[asked.names[holder]].State()
				if next := s.Place(nthDN(n)).Holder; next != holder {
					holder, s = next, r.pools[asked.names[next]].State()
				}
				if rn, _ := s.Records(holder).Route(nthDN(n)); rn.String() != fmt.Sprint(want) {
					r.t.Fatalf("%s has %q for %s, want %d", asked.names[holder], rn, nthDN(n), want)
				}
			}
		}
	}
	return refused
}

// A split has so many events, and the spare has taken the numbers by one of them.
const splitEvents, firstAfterTake = 8, 4

func TestKillAtEachStepOfASplit(t *testing.T) {
	for _, victims := range []string{"a", "x", "a x"} {
		for at := 1; at <= splitEvents; at++ {
			t.Run(fmt.Sprint(victims, " at ", at), func(t *testing.T) {
				synctest.Test(t, func(t *testing.T) { killAt(t, victims, at) })
			})
		}
	}
}

func killAt(t *testing.T, victims string, at int) {
	r := &twoProcesses{t: t, dir: t.TempDir(), pools: map[string]*Pool{}, written: map[int]int{}, lastRN: 1000}
	r.restart("a")
	r.restart("x")
	seen := 0
	r.event = func() bool {
		if seen++; seen > at {
			return true
		}
		r.exercise()
		if seen == at {
			for _, name := range strings.Fields(victims) {
				r.restart(name)
			}
		}
		return seen == at
	}
	if _, err := r.pools["a"].Split(t.Context(), Split{"a", "x"}, always); err == nil || seen < at {
		t.Fatalf("the split gave %v after %d events", err, seen)
	}
	r.exercise()
	r.event = func() bool { return false }
	testtool.Check(t, r.pools["a"].Resume(t.Context(), always))
	r.restart("a")
	r.restart("x")
	if refused := r.exercise(); refused > 0 {
		t.Errorf("%d writes are still refused", refused)
	}
	for name, p := range r.pools {
		if made := len(p.State().layout.Splits) == 1; made != (at >= firstAfterTake) {
			t.Errorf("at %s, the split is made: %v", name, made)
		}
		p.Close()
	}
	a, x := r.pools["a"].Status().Servers[0], r.pools["x"].Status().Servers[1]
	if a.Records+x.Records != len(r.written) {
		t.Errorf("%d and %d records, want %d in all", a.Records, x.Records, len(r.written))
	}
}

// TestWritesFollowSplitsOverHTTP has a block reach a holder that the writer has not heard of.
func TestWritesFollowSplitsOverHTTP(t *testing.T) {
	dir, remote, pools := t.TempDir(), map[string]Peer{}, map[string]*Pool{}
	for id, name := range threeServers.Names() {
		p := testtool.Must(openIn(dir, threeServers, remote, name))
		server := httptest.NewServer(p.Handler(ID(id)))
		client := testtool.Must(httpguard.NewClient(httpguard.Remote{URL: server.URL}))
		remote[name], pools[name] = Remote{name, client}, p
		t.Cleanup(func() {
			client.Close()
			server.Close()
			p.Close()
		})
	}
	testtool.Must(pools["a"].Split(t.Context(), Split{"a", "x"}, always))
	testtool.Must(pools["x"].Split(t.Context(), Split{"x", "y"}, always))
	if _, err := pools["a"].Split(t.Context(), Split{"a", "y"}, always); !errors.Is(err, ErrBadSplit) || !strings.Contains(err.Error(), "y is in use") {
		t.Errorf("a split to a spare that another has taken gave %v", err)
	}
	block := put(nthDN(0).Head(8), 1404)
	block.Record.Block = true
	testtool.Check(t, pools["a"].Apply(t.Context(), []store.Change{block, put(nthDN(3), 1403), put(nthDN(7), 1403)}))
	testtool.Check(t, pools["a"].Apply(t.Context(), []store.Change{{Record: store.Record{DN: nthDN(7)}, Delete: true}}))
	for id, want := range []int{1, 1, 2} {
		if got := pools[threeServers.Names()[id]].State().Records(ID(id)).Len(); got != want {
			t.Errorf("server %d has %d records, want %d", id, got, want)
		}
	}
}

func splitFolders(t *testing.T) string {
	dir := t.TempDir()
	p := testtool.Must(openIn(dir, threeServers, nil, "a", "x", "y"))
	defer p.Close()
	testtool.Check(t, p.Apply(t.Context(), []store.Change{put(nthDN(1), 1403)}))
	testtool.Must(p.Split(t.Context(), Split{"a", "x"}, always))
	return dir
}

func TestFoldersThatDoNotFitAreRefused(t *testing.T) {
	remove := func(name string) func(string, *Layout) error {
		return func(dir string, _ *Layout) error { return os.RemoveAll(filepath.Join(dir, name)) }
	}
	empty := func(name string) func(string, *Layout) error {
		return func(dir string, _ *Layout) error {
			return errors.Join(os.RemoveAll(filepath.Join(dir, name)), os.Mkdir(filepath.Join(dir, name), 0o700))
		}
	}
	for want, spoil := range map[string]func(string, *Layout) error{
		"x/layout: it is missing, but a has been split to x": remove("x"),
		"a/layout: it is missing, but a has been split to x": empty("a"),
		"a: it is missing, but y has its folder":             remove("a"),
		"whose records the folder has":                       remove("x/layout"),
		"x/npdb.db":                                          remove("x/npdb.db"),
		`y/layout: the folder is that of "x"`: func(dir string, _ *Layout) error {
			return os.WriteFile(filepath.Join(dir, "y/layout"), testtool.Must(os.ReadFile(filepath.Join(dir, "x/layout"))), 0o600)
		},
		"a/layout: the hash is mod there, and fold here": func(_ string, l *Layout) error { l.Hash = Fold; return nil },
		"a/layout: a has not made a split":               func(_ string, l *Layout) error { l.Splits = []Split{{"a", "x"}, {"a", "y"}}; return nil },
		"do not fit the pool":                            func(_ string, l *Layout) error { l.Spares = []string{"y"}; return nil },
	} {
		dir, layout := splitFolders(t), threeServers
		testtool.Check(t, spoil(dir, &layout))
		if _, err := openIn(dir, layout, nil, "a", "x", "y"); err == nil || !strings.Contains(filepath.ToSlash(err.Error()), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	// The lab file may list a split that has been made.
	testtool.Must(openIn(splitFolders(t), threeServers.with(Split{"a", "x"}), nil, "a", "x", "y")).Close()
}

func TestFillingANewFolderIsReported(t *testing.T) {
	dir := t.TempDir()
	for _, want := range [][]string{{filepath.Join(dir, "a")}, nil} {
		var seeded []string
		cfg := Config{Layout: threeServers, Plan: plan, Dir: dir, Local: func(string) bool { return true }}
		cfg.Seeded = func(dir string) { seeded = append(seeded, dir) }
		testtool.Must(Open(t.Context(), cfg)).Close()
		if !slices.Equal(seeded, want) {
			t.Errorf("told of %q, want %q", seeded, want)
		}
	}
}

func TestSplitWithNoFoldersChoosesASpareHere(t *testing.T) {
	p := testtool.Must(openIn("", threeServers, map[string]Peer{"x": wire{}}, "a", "y"))
	if result, err := p.Split(t.Context(), Split{Server: "a"}, always); err != nil || result.To != "y" {
		t.Errorf("got %+v, %v", result, err)
	}
}

func TestSplitGivesUpAfterTooManyWrites(t *testing.T) {
	p := testtool.Must(openIn("", threeServers, nil, "a", "x"))
	h := p.beginSplit(0, 1)
	copying := p.copy(t.Context(), h)
	p.journal.add(slices.Repeat([]store.Change{put(nthDN(1), 1403)}, maxMissed))
	testtool.Check(t, p.Apply(t.Context(), []store.Change{put(nthDN(1), 1404)}))
	if len(p.journal.changes) > 0 {
		t.Errorf("the journal still has %d changes", len(p.journal.changes))
	}
	if _, err := p.endSplit(h, copying, always); !errors.Is(err, ErrUnavailable) || len(p.State().layout.Splits) > 0 {
		t.Fatalf("the split gave %v", err)
	}
	if result, err := p.Split(t.Context(), Split{"a", "x"}, always); err != nil || result.Moved != 1 {
		t.Errorf("the next gave %+v, %v", result, err)
	}
}

const layoutOfFormat1 = "portlab layout 1 e228d63bac19aa17\n" +
	`{"server":"a","hash":"mod","servers":["a"],"splits":[{"server":"a","to":"x"}]}` + "\n"

func TestEveryFlippedBitOfALayoutIsRefused(t *testing.T) {
	dir := splitFolders(t)
	path := filepath.Join(dir, "a", LayoutFile)
	if file := testtool.Must(os.ReadFile(path)); string(file) != layoutOfFormat1 {
		t.Fatalf("the file is\n%s", file)
	}
	for bit := range 8 * len(layoutOfFormat1) {
		file := []byte(layoutOfFormat1)
		file[bit/8] ^= 1 << (bit % 8)
		testtool.Check(t, os.WriteFile(path, file, 0o600))
		_, err := openIn(dir, threeServers, nil, "a")
		if !errors.Is(err, store.ErrDamaged) && !errors.Is(err, store.ErrNewerFormat) || !strings.Contains(err.Error(), path) {
			t.Fatalf("bit %d: %v", bit, err)
		}
	}
}

func FuzzParseLayout(f *testing.F) {
	f.Add([]byte(layoutOfFormat1), `{"server":"x","hash":"fold","second":{"a":["b"]},"step":"taking","split":{"server":"a","to":"x"}}`)
	f.Fuzz(func(t *testing.T, file []byte, body string) {
		_, _ = parseLayout(file)
		s, err := parseLayout(withHeader([]byte(body)))
		if err != nil {
			return
		}
		if again, err := parseLayout(s.encode()); err != nil || string(again.encode()) != string(s.encode()) {
			t.Fatalf("%+v came back as %+v, %v", s, again, err)
		}
	})
}
