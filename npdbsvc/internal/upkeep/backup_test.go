package upkeep

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/portlab-ss7/portlab/internal/httpguard"
	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/backup"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/httpapi"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/porting/order"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/store"
	"github.com/portlab-ss7/portlab/number"
)

func serve(t *testing.T, handler http.Handler) *Server {
	s := httptest.NewServer(handler)
	t.Cleanup(s.Close)
	return testtool.Must(NewServer(httpguard.Remote{URL: s.URL}))
}

func (c *centre) server(token string) *Server {
	return testtool.Must(NewServer(httpguard.Remote{URL: c.URL(), Token: token}))
}

// keepWriting calls write with 1, 2, 3 and so on, until stop. done has the last that returned.
func keepWriting(write func(n int)) (done *atomic.Int64, stop func()) {
	var stopped atomic.Bool
	var writer sync.WaitGroup
	done = new(atomic.Int64)
	writer.Go(func() {
		for n := 1; !stopped.Load(); n++ {
			write(n)
			done.Store(int64(n))
		}
	})
	return done, func() {
		stopped.Store(true)
		writer.Wait()
	}
}

// Each write gives every 50th record one RN, so a copy of two moments would have two.
func TestTwentyBackupsUnderWritesAreEachOfOneMoment(t *testing.T) {
	db := openDB(t, t.TempDir())
	fill(t, db, 20_000, 1, "0")
	server := serve(t, httpapi.New(db, nil))
	done, stop := keepWriting(func(n int) { fill(t, db, 20_000, 50, fmt.Sprint(n)) })
	defer stop()
	for range 20 {
		acknowledged, dir := done.Load(), newFolder(t)
		testtool.Must(server.Backup(t.Context(), dir, io.Discard))
		view := openDB(t, dir).View()
		first, _ := view.Route(nthDN(0))
		last, _ := view.Route(nthDN(7 * 19_950))
		var n int64
		testtool.Must(fmt.Sscan(first.String(), &n))
		if first != last || n < acknowledged || view.Len() != 20_000 {
			t.Fatalf("after write %d, the copy has %d records, from writes %s and %s", acknowledged, view.Len(), first, last)
		}
	}
}

func TestABackupOfABusyCentreHasItsOrdersAndGoesOn(t *testing.T) {
	c := startCentre(t, t.TempDir())
	c.port(0, 10)
	c.archive()
	if _, err := c.server("donor").Backup(t.Context(), newFolder(t), io.Discard); !errors.Is(err, ErrRefused) {
		t.Errorf("with an operator's token: %v", err)
	}
	if _, err := serve(t, httpapi.New(c.master, nil)).Backup(t.Context(), newFolder(t), io.Discard); !strings.Contains(fmt.Sprint(err), "lack the orders") {
		t.Errorf("of the master alone: %v", err)
	}
	done, stop := keepWriting(func(n int) { c.port(10*n, 10*n+10) })
	defer stop()
	for range 5 {
		acknowledged, dir := 10+10*int(done.Load()), newFolder(t)
		report := testtool.Must(c.server("admin").Backup(t.Context(), dir, io.Discard))
		position := testtool.Must(store.Check(dir)).Position
		restored, completed := startCentre(t, dir), 0
		for _, err := range restored.as("admin").Orders(t.Context(), "completed", "") {
			testtool.Check(t, err)
			completed++
		}
		if len(report.Files) != 3 || completed < acknowledged || completed != report.Files[0].Count || position != restored.master.View().Position() {
			t.Fatalf("%d orders were acknowledged, and the copy has %d: %+v", acknowledged, completed, report)
		}
		if id := restored.open(999_999); int(id) != report.Files[1].Count+1 {
			t.Errorf("the next order is %d, after %+v", id, report)
		}
		restored.stop()
	}
}

// stalledWriter is a client that takes nothing until it is let go.
type stalledWriter struct {
	*httptest.ResponseRecorder
	reached, release chan struct{}
}

func (s stalledWriter) Write([]byte) (int, error) {
	s.reached <- struct{}{}
	<-s.release
	return 0, io.ErrClosedPipe
}

func TestStalledClientsHoldUpNoWriteAndAreFew(t *testing.T) {
	db := openDB(t, t.TempDir())
	handler, reached, release := httpapi.New(db, nil), make(chan struct{}), make(chan struct{})
	var clients sync.WaitGroup
	for range 2 {
		clients.Go(func() {
			handler.ServeHTTP(stalledWriter{httptest.NewRecorder(), reached, release}, httptest.NewRequest(http.MethodGet, "/v1/backup", nil))
		})
		<-reached
	}
	fill(t, db, 20_000, 1, "1403")
	server := serve(t, handler)
	if _, err := server.Fetch(t.Context()); !strings.Contains(fmt.Sprint(err), backup.ErrBusy.Error()) {
		t.Errorf("a third: %v", err)
	}
	close(release)
	clients.Wait()
	if recordsOf(testtool.Must(server.Fetch(t.Context()))) != recordsOf(db) {
		t.Error("the records differ")
	}
}

func TestABrokenTransferLeavesNothing(t *testing.T) {
	dir, _, _, _ := busyCentre(t)
	var whole bytes.Buffer
	testtool.Must(startCentre(t, dir).server("admin").Backup(t.Context(), newFolder(t), &whole))
	sound := whole.Bytes()
	bodies := [][]byte{[]byte("<html>"), bytes.ReplaceAll(sound, []byte("key 59"), []byte("key 95")), bytes.ReplaceAll(sound, []byte("orders.db"), []byte("../ers.db"))}
	records := bytes.LastIndex(sound, []byte("records\x00"))
	for _, end := range []int{0, 512, 1024, len(sound) / 2, records, records + 512, records + 600} {
		bodies = append(bodies, sound[:end])
	}
	for i, body := range bodies {
		to := newFolder(t)
		_, err := serve(t, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(body) })).Backup(t.Context(), to, io.Discard)
		if left := testtool.Must(os.ReadDir(filepath.Dir(to))); err == nil || len(left) > 0 {
			t.Errorf("body %d: %v, and %v is left", i, err, left)
		}
	}
}

func TestAnImportMayBeLargerThanTheServersLimitOnBodies(t *testing.T) {
	db := store.New(korea)
	server := testtool.Must(httpguard.Listen(":0", httpapi.New(db, nil), httpguard.Options{MaxBody: 1000}))
	defer server.Close()
	remote := testtool.Must(testtool.Must(NewServer(httpguard.Remote{URL: server.URL()})).Open(t.Context()))
	source, b := store.New(korea), remote.NewBatch()
	fill(t, source, 70_000, 1, "1403") // enough to be sorted on disk
	for r := range source.View().All() {
		testtool.Check(t, b.Add(store.Change{Record: r}, number.Digits{}, 1))
	}
	testtool.Must(remote.LoadBatches(t.Context(), []*store.Batch{b}, store.LoadOptions{}))
	if recordsOf(db) != recordsOf(source) || remote.View().Len() != 70_000 {
		t.Errorf("the server has %d records", db.View().Len())
	}
}

func TestABackupAtRest(t *testing.T) {
	dir, archive, orders, records := busyCentre(t)
	to := t.TempDir()
	testtool.Must(Backup(t.Context(), dir, to))
	if _, err := Backup(t.Context(), dir, to); !errors.Is(err, ErrNotEmpty) {
		t.Errorf("onto another: %v", err)
	}
	if c := startCentre(t, to); c.orders() != orders || recordsOf(c.master) != records {
		t.Error("the copy differs")
	}
	if _, err := Backup(t.Context(), to, newFolder(t)); !errors.Is(err, store.ErrInUse) {
		t.Errorf("of a running centre: %v", err)
	}
	write(t, dir, archive, read(dir, archive)[1:])
	if _, err := Backup(t.Context(), dir, newFolder(t)); !errors.Is(err, store.ErrDamaged) || !strings.Contains(err.Error(), archive) {
		t.Errorf("with a damaged archive: %v", err)
	}
}

func TestArchivedOrdersAreStillThere(t *testing.T) {
	dir := t.TempDir()
	c := startCentre(t, dir)
	c.open(100)
	c.port(0, 20)
	before, files := c.orders(), c.archive()
	if len(files) != 1 || files[0].Orders != 20 || len(c.archive()) != 0 {
		t.Fatalf("the archives are %v", files)
	}
	c.stop()
	c = startCentre(t, dir)
	_, err := c.as("recipient").Do(t.Context(), order.Command{Step: order.Retract, Order: 2})
	if refusal, ok := errors.AsType[*order.Refusal](err); !ok || refusal.Code != order.TooLate || c.orders() != before {
		t.Errorf("a retraction gave %v, and the orders are\n%s", err, c.orders())
	}
	write(t, dir, files[0].File, []byte("junk"))
	if _, err := c.as("admin").Order(t.Context(), 2); !strings.Contains(fmt.Sprint(err), files[0].File+": the database is damaged") {
		t.Errorf("from a damaged archive: %v", err)
	}
	testtool.Check(t, os.Remove(filepath.Join(dir, files[0].File)))
	o := testtool.Must(c.as("admin").Order(t.Context(), 21))
	if o.Subscriber != "subscriber 19" || !strings.Contains(o.Log[0].Detail, files[0].File) || c.open(19) != 21 || c.open(20) != 22 {
		t.Errorf("without its archive: %+v", o)
	}
	c.stop()
	if report := testtool.Must(Verify(dir)); !report.Sound() || !strings.Contains(fmt.Sprint(report), files[0].File+" is not in the folder") {
		t.Errorf("%+v", report)
	}
}
