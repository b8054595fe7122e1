package upkeep

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	bolt "go.etcd.io/bbolt"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/porting"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/porting/order"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/store"
	"github.com/portlab-ss7/portlab/number"
)

// sampleBits draws bits of a file. Much of a file is unused, so a third are from the bytes
// that are not 0, and a third from the starts of pages, which have the file's structure.
func sampleBits(file []byte, count int) (bits []int) {
	random := rand.New(rand.NewPCG(uint64(count), 19))
	for len(bits) < count {
		at := random.IntN(len(file))
		switch len(bits) % 3 {
		case 1:
			if file[at] == 0 {
				continue
			}
		case 2:
			at = at&^4095 + random.IntN(96)
			if at >= len(file) || bytes.Count(file[at&^4095:][:16], []byte{0}) == 16 {
				continue
			}
		}
		bits = append(bits, 8*at+random.IntN(8))
	}
	return bits
}

// flipEach runs try with each of some bits of a file flipped.
func flipEach(t *testing.T, dir, name string, count int, try func(bit int)) {
	sound := read(dir, name)
	f := testtool.Must(os.OpenFile(filepath.Join(dir, name), os.O_WRONLY, 0))
	defer f.Close()
	for _, bit := range sampleBits(sound, count) {
		at := bit / 8
		testtool.Must(f.WriteAt([]byte{sound[at] ^ 1<<(bit%8)}, int64(at)))
		try(bit)
		testtool.Must(f.WriteAt(sound[at:at+1], int64(at)))
	}
	if !bytes.Equal(read(dir, name), sound) {
		t.Error("the file was changed")
	}
}

func openRecords(dir string) (string, error) {
	db, err := store.Open(dir, store.Options{ReadOnly: true})
	if err != nil {
		return "", err
	}
	var text bytes.Buffer
	fmt.Fprintln(&text, db.Plan(), db.View().Position())
	err = db.View().WriteStream(&text, db.Plan())
	return text.String(), err
}

// openBook passes the check that a centre starts with, and then reads all as bbolt does.
func openBook(dir string) (string, error) {
	if _, err := porting.CheckBook(dir); err != nil {
		return "", err
	}
	db := testtool.Must(bolt.Open(filepath.Join(dir, porting.OrdersFile), 0, &bolt.Options{ReadOnly: true}))
	defer db.Close()
	var text []byte
	err := db.View(func(tx *bolt.Tx) error {
		return tx.ForEach(func(name []byte, b *bolt.Bucket) error {
			text = fmt.Append(text, name, b.Sequence())
			return b.ForEach(func(key, _ []byte) error {
				text = append(append(text, key...), b.Get(key)...)
				return nil
			})
		})
	})
	return string(text), err
}

// busyCentre leaves a folder with archived, completed and open orders, of which 60 is the last.
func busyCentre(t *testing.T) (dir, archive, orders, records string) {
	dir = t.TempDir()
	c := startCentre(t, dir)
	c.port(0, 10)
	archive = c.archive()[0].File
	c.port(10, 58)
	c.open(58)
	c.open(59)
	orders, records = c.orders(), recordsOf(c.master)
	c.stop()
	return dir, archive, orders, records
}

func TestAFlippedBitIsHarmlessOrRefused(t *testing.T) {
	database := func(build func(*store.Store)) string {
		dir, killed := t.TempDir(), t.TempDir()
		build(openDB(t, dir))
		write(t, killed, store.FileName, read(dir, store.FileName))
		return killed
	}
	plain := database(func(db *store.Store) {
		fill(t, db, 9000, 1, "1403")
		fill(t, db, 9000, 1000, "1401")
	})
	ranges := database(func(db *store.Store) {
		fill(t, db, 2000, 1, "1403")
		b := db.NewBatch()
		for i := range 100 {
			testtool.Check(t, b.Add(store.Change{Record: store.Record{DN: nthDN(100_003 + 1000*i), Recipient: operators[0].RN}}, nthDN(100_500+1000*i), i))
		}
		testtool.Must(db.LoadBatches(t.Context(), []*store.Batch{b}, store.LoadOptions{}))
	})
	journal := database(func(db *store.Store) {
		fill(t, db, 18_000, 1, "1403")
		fill(t, db, 18_000, 20, "1401")
	})
	local := database(func(db *store.Store) {
		c := startCentre(t, t.TempDir())
		l := testtool.Must(porting.Follow(db, porting.LocalConfig{FollowConfig: porting.FollowConfig{Centre: c.as("admin")}}))
		defer l.Close()
		c.port(0, 300)
		testtool.Check(t, l.Sync(t.Context()))
	})
	book, archive, _, _ := busyCentre(t)
	openArchive := func(dir string) (string, error) {
		_, _, err := porting.CheckArchive(filepath.Join(dir, archive))
		return string(read(dir, archive)), err
	}
	for dir, format := range map[string]int{plain: 1, ranges: 2, journal: 3} {
		if got := testtool.Must(store.Check(dir)).Format; got != format {
			t.Fatalf("the sample of format %d has format %d", format, got)
		}
	}
	for _, c := range []struct {
		kind, dir, name string
		open            func(dir string) (string, error)
	}{
		{"database", plain, store.FileName, openRecords},
		{"ranges", ranges, store.FileName, openRecords},
		{"journal", journal, store.FileName, openRecords},
		{"local", local, store.FileName, openRecords},
		{"released master", releasedFolder(t), store.FileName, openRecords},
		{"order book", book, porting.OrdersFile, openBook},
		{"archive", book, archive, openArchive},
	} {
		t.Run(c.kind, func(t *testing.T) {
			want, refused := testtool.Must(c.open(c.dir)), 0
			flipEach(t, c.dir, c.name, 1000, func(bit int) {
				got, err := c.open(c.dir)
				if errors.Is(err, store.ErrDamaged) {
					refused++
				} else if err != nil || got != want {
					t.Errorf("bit %d: the content differs, and the error is %v", bit, err)
				}
			})
			if refused < 100 {
				t.Errorf("only %d flips mattered", refused)
			}
		})
	}
}

func TestWhatIsSavedIsRightAndItsLossIsSaid(t *testing.T) {
	dir, _, _, _ := busyCentre(t)
	for name, open := range map[string]func(string) (string, error){store.FileName: openRecords, porting.OrdersFile: openBook} {
		want, whole := testtool.Must(open(dir)), 0
		flipEach(t, dir, name, 30, func(bit int) {
			saved := newFolder(t)
			report, err := Save(t.Context(), dir, saved, korea)
			testtool.Check(t, err)
			claimsAll := strings.Contains(fmt.Sprint(report), "none of the")
			if claimsAll {
				whole++
			}
			if (claimsAll || report.Sound()) && testtool.Must(open(saved)) != want && !strings.Contains(fmt.Sprint(report), "new history") {
				t.Errorf("%s, bit %d: the saved file differs: %+v", name, bit, report)
			}
		})
		if whole == 0 {
			t.Errorf("%s was never saved whole", name)
		}
	}
}

func TestAnAcknowledgedOrderOutlivesAFlipInTheNewestCommitRecord(t *testing.T) {
	const pageSizeAt, commitAt = 24, 64
	dir, _, orders, _ := busyCentre(t)
	file := read(dir, porting.OrdersFile)
	at := commitAt + binary.NativeEndian.Uint32(file[pageSizeAt:])
	if binary.NativeEndian.Uint64(file[commitAt:]) > binary.NativeEndian.Uint64(file[at:]) {
		at = commitAt
	}
	for _, c := range []struct {
		flip byte
		note string
		next order.ID
	}{{1, "none of the orders is lost", 61}, {6, "the last write may be lost", 1_000_060}} {
		file[at] ^= c.flip
		write(t, dir, porting.OrdersFile, file)
		_, err := porting.Start(store.New(korea), porting.Config{Dir: dir, Operators: operators, Token: "admin"})
		if !errors.Is(err, store.ErrDamaged) || !strings.Contains(err.Error(), "orders.db: the database is damaged: commit record") {
			t.Fatal(err)
		}
		saved := newFolder(t)
		report := testtool.Must(Save(t.Context(), dir, saved, number.Plan{}))
		centre := startCentre(t, saved)
		if c.next == 61 && centre.orders() != orders {
			t.Error("the saved orders differ")
		}
		if id := centre.open(900); id != c.next || !strings.Contains(fmt.Sprint(report), c.note) {
			t.Errorf("the next order is %d, after %+v", id, report)
		}
	}
}

// overwrite spoils each copy of some text in a file, beyond mending.
func overwrite(t *testing.T, dir, name, text string) {
	write(t, dir, name, bytes.ReplaceAll(read(dir, name), []byte(text), make([]byte, len(text))))
}

func TestALostOrderIsNamedAndItsIDStaysTaken(t *testing.T) {
	dir, _, _, records := busyCentre(t)
	overwrite(t, dir, porting.OrdersFile, "key 59")
	overwrite(t, dir, porting.OrdersFile, "subscriber 20")
	overwrite(t, dir, store.FileName, "country_code")
	if _, err := Save(t.Context(), dir, newFolder(t), number.Plan{}); !errors.Is(err, store.ErrPlanLost) {
		t.Errorf("with no plan: %v", err)
	}
	saved := newFolder(t)
	report := testtool.Must(Save(t.Context(), dir, saved, korea))
	if book := fmt.Sprint(report.Files[1]); !strings.Contains(book, "orders lost: 2 of 60") || !strings.Contains(book, "[21 60]") {
		t.Errorf("%+v", report)
	}
	c := startCentre(t, saved)
	agent := porting.StartAgent(porting.AgentConfig{Centre: c.as("recipient"), Table: noTable{}, Passive: true})
	defer agent.Close()
	for agent.Ready() != nil { // it reads the event of the lost order too
		testtool.Must(c.as("admin").Info(t.Context()))
	}
	if id := c.open(59); id != 61 || recordsOf(c.master) != records {
		t.Errorf("the next order is %d, and the master has %d records", id, c.master.View().Len())
	}
}

type noTable struct{}

func (noTable) Get(number.Digits) (string, bool) { return "", false }
func (noTable) Put(number.Digits, string)        {}
func (noTable) Remove(number.Digits)             {}

func TestALostPageCostsOnlyItsRecords(t *testing.T) {
	dir, saved := t.TempDir(), newFolder(t)
	db := openDB(t, dir)
	fill(t, db, 50_000, 1, "1403")
	testtool.Check(t, db.Apply(nil, new(uint64(77))), db.Close())
	file := read(dir, store.FileName)
	clear(file[len(file)/2&^16383-16384:][:4096])
	write(t, dir, store.FileName, file)
	report := testtool.Must(Save(t.Context(), dir, saved, number.Plan{}))
	view, lost := openDB(t, saved).View(), 50_000-report.Files[0].Count
	for r := range view.All() {
		if want, _ := db.View().Get(r.Key()); r != want {
			t.Fatalf("saved %v, want %v", r, want)
		}
	}
	if lost == 0 || lost > 8000 || view.Len() != 50_000-lost || view.Position() != 0 || !strings.Contains(fmt.Sprint(report), fmt.Sprintf("lost: %d of 50000", lost)) {
		t.Errorf("%d records at position %d, after %+v", view.Len(), view.Position(), report)
	}
}

func TestAFileThatIsCutShortHasLostItsRNs(t *testing.T) {
	dir := t.TempDir()
	db := openDB(t, dir)
	fill(t, db, 50_000, 1, "1403")
	testtool.Check(t, db.Close())
	file := read(dir, store.FileName)
	write(t, dir, store.FileName, file[:len(file)/2])
	if report := fmt.Sprint(testtool.Must(Verify(dir))); !strings.Contains(report, "RNs lost: 2") {
		t.Error(report)
	}
}

func TestAnEmptyOrShortOrderBookIsRefused(t *testing.T) {
	for _, length := range []int{0, 100, 8192, 20_000} {
		dir := releasedFolder(t)
		write(t, dir, porting.OrdersFile, released(porting.OrdersFile)[:length])
		_, err := porting.Start(store.New(korea), porting.Config{Dir: dir, Operators: operators, Token: "admin"})
		if !errors.Is(err, store.ErrDamaged) || testtool.Must(Verify(dir)).Sound() {
			t.Errorf("%d bytes: %v", length, err)
		}
	}
}

func TestAnOrderBookThatIsMissingBesideItsArchivesIsRefused(t *testing.T) {
	dir, saved := t.TempDir(), newFolder(t)
	c := startCentre(t, dir)
	c.port(0, 3)
	c.archive()
	c.stop()
	testtool.Check(t, os.Remove(filepath.Join(dir, porting.OrdersFile)))
	master := openDB(t, dir)
	_, startErr := porting.Start(master, porting.Config{Dir: dir, Operators: operators, Token: "admin"})
	testtool.Check(t, master.Close())
	_, backupErr := Backup(t.Context(), dir, newFolder(t))
	for _, err := range []error{startErr, backupErr} {
		if !errors.Is(err, store.ErrDamaged) || !strings.Contains(err.Error(), "orders.db: the database is damaged: it is missing") {
			t.Errorf("got %v", err)
		}
	}
	report := testtool.Must(Save(t.Context(), dir, saved, korea))
	if id := startCentre(t, saved).open(9); report.Sound() || id <= 3 {
		t.Errorf("the next ID is %d; %+v", id, report)
	}
}

func TestAReleasedCentreOpensWhole(t *testing.T) {
	dir := releasedFolder(t)
	for _, format := range []int{1, 2} {
		if report := testtool.Must(Verify(dir)); !report.Sound() || report.Files[1].Format != format || report.Files[1].Count != 5 {
			t.Fatalf("%+v", report)
		}
		c := startCentre(t, dir)
		// The last order was scheduled, so what becomes of it depends on today's date.
		got, want := strings.Split(c.orders(), "\n"), strings.Split(string(released("orders.jsonl")), "\n")
		if fmt.Sprint(got[:4]) != fmt.Sprint(want[:4]) || len(got) != len(want) || recordsOf(c.master) != string(released("records.csv")) {
			t.Errorf("got %s\nwant %s\n%s", got, want, recordsOf(c.master))
		}
		repeat := order.Command{Step: order.Request, Number: "01098000001", Key: "first"}
		if o := testtool.Must(c.as("recipient").Do(t.Context(), repeat)); o.ID != 1 {
			t.Errorf("the key found order %d", o.ID)
		}
		c.stop()
	}
	if id := startCentre(t, dir).open(9); id != 6 {
		t.Errorf("the next order is %d", id)
	}
}

// FuzzVerify overwrites a part of an order book or a master.
func FuzzVerify(f *testing.F) {
	f.Add(true, uint32(4096+32), []byte{1, 2, 3})
	f.Add(false, uint32(16384*3+8), []byte{1, 0, 255, 255, 255})
	f.Fuzz(func(t *testing.T, orders bool, at uint32, patch []byte) {
		dir, name := releasedFolder(t), store.FileName
		if orders {
			name = porting.OrdersFile
		}
		file := released(name)
		copy(file[int(at)%len(file):], patch)
		write(t, dir, name, file)
		if _, err := Verify(dir); err != nil && !errors.Is(err, store.ErrNewerFormat) {
			t.Error(err)
		}
	})
}
