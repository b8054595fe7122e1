package upkeep

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/porting"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/porting/order"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/store"
	"github.com/portlab-ss7/portlab/number"
)

var korea = number.Plan{CountryCode: number.MustParse("82"), TrunkPrefix: number.MustParse("0")}

// The operators have their names as tokens. The tests' numbers are the donor's.
var operators = []porting.Operator{
	{Name: "origin", RN: number.MustParse("1401"), Ranges: []number.Digits{number.MustParse("01099")}, Token: "origin"},
	{Name: "donor", RN: number.MustParse("1402"), Ranges: []number.Digits{number.MustParse("01098")}, Token: "donor"},
	{Name: "recipient", RN: number.MustParse("1403"), Ranges: []number.Digits{number.MustParse("01097")}, Token: "recipient"},
}

func nthDN(i int) number.Digits { return number.MustParse(fmt.Sprintf("01098%06d", i)) }

func openDB(t testing.TB, dir string) *store.Store {
	t.Helper()
	db, err := store.Open(dir, store.Options{Create: true, Plan: korea})
	testtool.Check(t, err)
	t.Cleanup(func() { db.Close() })
	return db
}

// fill stores a record for every step'th of so many numbers.
func fill(t testing.TB, db *store.Store, count, step int, rn string) {
	var changes []store.Change
	for i := 0; i < count; i += step {
		at := time.Date(2004, 1, 1+i*7919%7305, 0, 0, 0, 0, time.UTC)
		changes = append(changes, store.Change{Record: store.Record{DN: nthDN(7 * i), Donor: operators[1].RN, Recipient: number.MustParse(rn), PortedAt: at}})
	}
	testtool.Check(t, db.Apply(changes, nil))
}

func recordsOf(db *store.Store) string {
	text := []byte("dn,donor_rn,recipient_rn,ported_at\n")
	for r := range db.View().All() {
		text = store.AppendCSVFields(append(text, r.Key().String()...), r)
	}
	return string(text)
}

type centre struct {
	*porting.Centre
	t      testing.TB
	master *store.Store
}

// startCentre starts one whose orders cannot be retracted for any time, so that they can be archived at once.
func startCentre(t testing.TB, dir string) *centre {
	t.Helper()
	master := openDB(t, dir)
	c, err := porting.Start(master, porting.Config{Dir: dir, Operators: operators, Token: "admin", Limits: order.Limits{Retraction: time.Nanosecond, Answer: time.Hour}})
	testtool.Check(t, err)
	t.Cleanup(func() { c.Close() })
	return &centre{c, t, master}
}

func (c *centre) stop() { testtool.Check(c.t, c.Close(), c.master.Close()) }

func (c *centre) as(token string) *porting.Client {
	client := testtool.Must(porting.NewClient(c.URL(), token))
	c.t.Cleanup(client.Close)
	return client
}

func request(i int) order.Command {
	return order.Command{Step: order.Request, Number: nthDN(i).String(), Key: fmt.Sprint("key ", i)}
}

// port takes every step of the orders for the numbers from first up to end.
func (c *centre) port(first, end int) {
	var commands []order.Command
	for i := first; i < end; i++ {
		commands = append(commands, request(i))
	}
	donor, recipient := c.as("donor"), c.as("recipient")
	results := testtool.Must(recipient.DoAll(c.t.Context(), commands))
	for n, step := range []order.Step{order.Approve, order.Confirm, order.PortOut, order.PortIn, order.Acknowledge, order.Acknowledge} {
		for i, r := range results {
			commands[i] = order.Command{Step: step, Order: r.Order}
			if step == order.Approve {
				commands[i].Subscriber = fmt.Sprint("subscriber ", first+i)
			}
		}
		for _, r := range testtool.Must([]*porting.Client{donor, recipient}[n%2].DoAll(c.t.Context(), commands)) {
			if r.Refusal != nil {
				c.t.Error(r.Refusal)
			}
		}
	}
}

func (c *centre) open(i int) order.ID {
	return testtool.Must(c.as("recipient").Do(c.t.Context(), request(i))).ID
}

func (c *centre) archive() (files []porting.Archive) {
	testtool.Check(c.t, c.as("admin").Archive(c.t.Context(), time.Now().Add(time.Hour), func(a porting.Archive) { files = append(files, a) }))
	return files
}

// orders returns every order with its log, as lines of JSON.
func (c *centre) orders() string {
	var text strings.Builder
	lines, admin := json.NewEncoder(&text), c.as("admin")
	lines.SetEscapeHTML(false)
	for o, err := range admin.Orders(c.t.Context(), "", "") {
		testtool.Check(c.t, err, lines.Encode(testtool.Must(admin.Order(c.t.Context(), o.ID))))
	}
	return text.String()
}

// released returns a file that release 8d17189 wrote: a centre's two, or what its commands printed of them.
func released(name string) []byte {
	packed := testtool.Must(os.ReadFile("testdata/released/" + name + ".gz"))
	return testtool.Must(io.ReadAll(testtool.Must(gzip.NewReader(bytes.NewReader(packed)))))
}

func releasedFolder(t *testing.T) string {
	dir := t.TempDir()
	write(t, dir, store.FileName, released(store.FileName))
	write(t, dir, porting.OrdersFile, released(porting.OrdersFile))
	return dir
}

func read(dir, name string) []byte { return testtool.Must(os.ReadFile(filepath.Join(dir, name))) }

func write(t testing.TB, dir, name string, content []byte) {
	testtool.Check(t, os.WriteFile(filepath.Join(dir, name), content, 0o600))
}

func newFolder(t testing.TB) string { return filepath.Join(t.TempDir(), "new") }
