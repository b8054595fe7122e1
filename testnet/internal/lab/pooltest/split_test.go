package pooltest

import (
	"context"
	"errors"
	"math/rand/v2"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/testnet/internal/lab"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// The first busyNumbers keep porting, each time to a higher RN. The rest give a split something to copy.
const (
	busyNumbers = 64
	allNumbers  = 60000
	firstRN     = 100000
)

// history has, for each busy number, the RNs of the latest write that has begun and of the latest that has returned.
type history struct {
	begun, done     [busyNumbers]atomic.Int64
	writes, answers atomic.Int64
}

// keepWriting ports the busy numbers in turn. It also ports each of the others once, so that a lost write is never covered by a later one.
func (h *history) keepWriting(t *testing.T, l *lab.Lab, stop *atomic.Bool) {
	for n := 0; !stop.Load(); n++ {
		i := n % busyNumbers
		rn := h.begun[i].Add(1)
		write(t, l, ported(i, firstRN+int(rn)), ported(busyNumbers+n%(allNumbers-busyNumbers), firstRN+1))
		h.done[i].Store(rn)
		h.writes.Add(1)
		if n%8 == 0 {
			runtime.Gosched()
		}
	}
}

// keepAsking takes as right only an answer that was the number's at some moment during its query.
func (h *history) keepAsking(t *testing.T, l *lab.Lab, exchange string, stop *atomic.Bool) {
	for !stop.Load() && !t.Failed() {
		i := rand.IntN(busyNumbers)
		oldest := firstRN + h.done[i].Load()
		a, err := ask(l, exchange, nthDN(i))
		newest := firstRN + h.begun[i].Load()
		if rn, _ := strconv.ParseInt(a.RN.String(), 10, 64); err != nil || rn < oldest || rn > newest {
			t.Errorf("%s was told %q, %v about %s; want %d to %d", exchange, a.RN, err, nthDN(i), oldest, newest)
		}
		h.answers.Add(1)
	}
}

// awaitTraffic returns when there have been some more answers and writes.
func (h *history) awaitTraffic(t *testing.T) {
	answers, writes := h.answers.Load()+500, h.writes.Load()+busyNumbers
	for (h.answers.Load() < answers || h.writes.Load() < writes) && !t.Failed() {
		time.Sleep(time.Millisecond)
	}
}

// slowCopy holds a split up each time that it looks to see if it is cancelled, so that traffic is sure to overlap it.
type slowCopy struct {
	context.Context
	hold func()
}

func (c slowCopy) Err() error {
	c.hold()
	return c.Context.Err()
}

func TestSplitUnderLoad(t *testing.T) {
	for _, c := range []struct {
		name, pool, server string
		// Writes and splits are made in the last process, and queries in the first.
		processes []string
	}{
		{"one stage", oneStage, "b", []string{"origin plain a b c x y"}},
		{"exchanges with an old table", oneStage, "b", []string{"origin plain", "a b c x y"}},
		{"two stages with caches", twoStages + caches, "a1", []string{"origin plain a b a1 a2 b1 b2 x y"}},
		{"first stages with an old table", twoStages, "a1", []string{"origin plain a b", "a1 a2 b1 b2 x y"}},
	} {
		t.Run(c.name, func(t *testing.T) {
			labs := apart(t, labText(c.pool), c.processes...)
			front, back := labs[0], labs[len(labs)-1]
			seed := make([]npdbsvc.Change, allNumbers)
			for i := range seed {
				seed[i] = ported(i, firstRN)
			}
			write(t, back, seed...)

			var h history
			var stop atomic.Bool
			var load sync.WaitGroup
			load.Go(func() { h.keepWriting(t, back, &stop) })
			for range 4 {
				load.Go(func() { h.keepAsking(t, front, "origin", &stop) })
				load.Go(func() { h.keepAsking(t, front, "plain", &stop) })
			}
			for _, server := range []string{c.server, "x"} {
				h.awaitTraffic(t)
				writes, answers := h.writes.Load(), h.answers.Load()
				result, err := back.Pools[0].Split(slowCopy{t.Context(), func() { h.awaitTraffic(t) }}, npdbsvc.Split{Server: server})
				if err != nil || result.Moved < result.Kept*9/10 || result.Kept < result.Moved*9/10 {
					t.Errorf("split gave %+v, %v", result, err)
				}
				t.Logf("%+v, during %d writes and %d answers", result, h.writes.Load()-writes, h.answers.Load()-answers)
			}
			h.awaitTraffic(t)
			stop.Store(true)
			load.Wait()

			checkRecords(t, back.Pools[0], int(h.writes.Load()))
			if counter(back, "y", "npdb_ported") == 0 {
				t.Error("the last spare answered nothing")
			}
			if front != back && counter(back, c.server, "npdb_passed_on") == 0 {
				t.Error("the old server passed nothing on")
			}
		})
	}
}

// checkRecords checks that each record is on one server, and that no write was lost.
func checkRecords(t *testing.T, p lab.Pool, writes int) {
	total := 0
	for _, s := range p.Status().Servers {
		total += s.Records
	}
	if total != allNumbers {
		t.Errorf("the servers hold %d records, want %d", total, allNumbers)
	}
	for i := busyNumbers; i < min(busyNumbers+writes, allNumbers); i++ {
		holder, _ := p.Locate(nthDN(i))
		if rn, _ := p.Records(holder).Route(nthDN(i)); rn.String() != strconv.Itoa(firstRN+1) {
			t.Fatalf("%s has %q for %s: a write was lost", holder, rn, nthDN(i))
		}
	}
}

func TestSplitRefusals(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := apart(t, labText(twoStages), "origin plain a b a1 a2 b1 x", "b2 y")[0]
		split := func(server, to string) error {
			_, err := l.Pools[0].Split(t.Context(), npdbsvc.Split{Server: server, To: to})
			return err
		}
		refused := func(server, to, want string) {
			t.Helper()
			if err := split(server, to); !errors.Is(err, npdbsvc.ErrBadSplit) || !strings.Contains(err.Error(), want) {
				t.Errorf("splitting %s to %q gave %v, want %q", server, to, err, want)
			}
		}
		refused("a", "", "a is a first stage")
		refused("x", "", "x is a spare")
		refused("a1", "a2", "a2 is in use")
		refused("a1", "y", "y does not run in this process")
		refused("b2", "x", "b2 does not run in this process")
		refused("nobody", "", `unknown server "nobody"`)
		if err := split("a1", ""); err != nil {
			t.Fatal(err)
		}
		refused("a2", "", "no spare left")
	})
}

func TestNoSplitToASpareOutOfReach(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := start(t, labText(oneStage), labfile.Overrides{}, lab.Options{})
		cutOff(l, "x")
		if _, err := l.Pools[0].Split(t.Context(), npdbsvc.Split{Server: "a"}); !errors.Is(err, npdbsvc.ErrUnreachable) {
			t.Errorf("got %v", err)
		}
	})
}

func TestSplitInTheLabFile(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		text := labText(oneStage + ", hash: mod, splits: {server: a, to: x}, records: [{number: 01098000003, rn: 1403}]")
		labs := apart(t, text, "origin plain a b c y", "x")
		expect(t, labs[0], "origin", nthDN(3), "1403")
		if counter(labs[0], "a", "npdb_queries") != 0 || counter(labs[1], "x", "npdb_ported") != 1 {
			t.Error("the query did not go straight to x")
		}
	})
}
