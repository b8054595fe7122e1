package hashing

import (
	"context"
	"errors"
	"fmt"
	"math"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/portlab-ss7/portlab/npdbsvc/internal/store"
	"github.com/portlab-ss7/portlab/number"
)

var plan = number.Plan{CountryCode: number.MustParse("82"), TrunkPrefix: number.MustParse("0")}

func nthDN(i int) number.Digits { return number.MustParse(fmt.Sprintf("01098%06d", i)) }

func put(dn number.Digits, rn int) store.Change {
	return store.Change{Record: store.Record{DN: dn, Recipient: number.MustParse(fmt.Sprint(rn))}}
}

func newPool(t interface{ Fatal(...any) }, layout Layout) *Pool {
	p, err := Open(context.Background(), Config{Layout: layout, Plan: plan, Local: func(string) bool { return true }})
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func always(_, _ ID) error { return nil }

func TestSecondStageUsesTheQuotient(t *testing.T) {
	p := newPool(t, Layout{Hash: Mod, Servers: []string{"a", "b"}, Second: map[string][]string{"a": {"a0", "a1"}, "b": {"b0", "b1"}}})
	for i, want := range []string{"a a0", "b b0", "a a1", "b b1"} { // 1098000000 divides by 4
		if at := p.State().Place(nthDN(i)); p.names[at.First]+" "+p.names[at.Holder] != want {
			t.Errorf("%s is at %v, want %s", nthDN(i), at, want)
		}
	}
}

// TestAgainstOneDatabase mixes writes with the two halves of splits, and compares with a database that is not spread.
func TestAgainstOneDatabase(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		layout := Layout{Hash: Hash(rapid.IntRange(0, int(Even)).Draw(t, "hash")), Servers: []string{"a", "b"}, Spares: []string{"x", "y", "z"}}
		if rapid.Bool().Draw(t, "two stages") {
			layout.Second = map[string][]string{"a": {"a0", "a1"}, "b": {"b0"}}
		}
		p, whole := newPool(t, layout), store.New(plan)
		var split *pendingSplit
		t.Repeat(map[string]func(*rapid.T){
			"write": func(t *rapid.T) {
				c := put(nthDN(rapid.IntRange(0, 39).Draw(t, "number")), rapid.IntRange(1401, 1403).Draw(t, "rn"))
				c.Delete = rapid.IntRange(0, 3).Draw(t, "delete") == 0
				if rapid.IntRange(0, 5).Draw(t, "block") == 0 {
					c.Record.DN, c.Record.Block = c.Record.DN.Head(10), true
				}
				err := p.Apply(context.Background(), []store.Change{c})
				if err := errors.Join(err, whole.Apply([]store.Change{c}, nil)); err != nil {
					t.Fatal(err)
				}
			},
			"begin": func(t *rapid.T) {
				old, spare, err := p.choose(Split{Server: rapid.SampledFrom(p.names).Draw(t, "server")})
				if split == nil && err == nil {
					split = p.beginSplit(old, spare)
				}
			},
			"end": func(t *rapid.T) {
				if split == nil {
					return
				}
				before := p.State()
				if _, err := p.endSplit(split, p.copy(context.Background(), split), always); err != nil {
					t.Fatal(err)
				}
				for i := range 40 {
					from, to := before.Place(nthDN(i)), p.State().Place(nthDN(i))
					if from != to && (from.First != to.First || from.Holder != split.old || to.Holder != split.spare) {
						t.Fatalf("%s moved from %v to %v", nthDN(i), from, to)
					}
				}
				split = nil
			},
			"": func(t *rapid.T) { compare(t, p.State(), whole.View()) },
		})
	})
}

func compare(t *rapid.T, s *State, whole *store.View) {
	for i := range 40 {
		dn := nthDN(i)
		got, _ := s.Records(s.Place(dn).Holder).Route(dn)
		if want, _ := whole.Route(dn); got != want {
			t.Fatalf("%s routes to %q, want %q", dn, got, want)
		}
	}
	for id, view := range s.views {
		if view == nil {
			continue
		}
		for r := range view.All() {
			if !r.Block && s.Place(r.DN).Holder != ID(id) {
				t.Fatalf("server %d holds %s, which is not its own", id, r.DN)
			}
		}
	}
}

func TestFailuresChangeNothing(t *testing.T) {
	p := newPool(t, Layout{Servers: []string{"a", "b"}, Spares: []string{"x"}})
	before := p.State()
	foreign := number.MustParse("5551234")
	if err := p.Apply(t.Context(), []store.Change{put(nthDN(1), 1403), put(foreign, 1403)}); !errors.Is(err, store.ErrInvalid) {
		t.Errorf("a bad record gave %v", err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := p.Split(ctx, Split{Server: "a"}, always); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled split gave %v", err)
	}
	if p.State() != before || p.journal != nil {
		t.Error("the pool has changed")
	}
	if result, err := p.Split(t.Context(), Split{Server: "a"}, always); err != nil || result != (SplitResult{Split: Split{"a", "x"}}) {
		t.Errorf("the next split gave %v, %v", result, err)
	}
}

func TestPlacingDoesNotAllocate(t *testing.T) {
	s, dn := newPool(t, Layout{Servers: []string{"a", "b", "c"}}).State(), nthDN(2)
	if n := testing.AllocsPerRun(100, func() { s.Records(s.Place(dn).Holder).Route(dn) }); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func TestCacheIgnoresAnAnswerOlderThanAWrite(t *testing.T) {
	c, dn, rn := NewCache(10, 0, time.Now, 2), nthDN(1), number.MustParse("1403")
	for _, step := range []struct {
		notice Notice
		held   bool
	}{
		{Notice{Learn, 0, 5, dn, rn}, true},
		{Notice{Kind: Forget, Version: 6, DN: dn}, false},
		{Notice{Learn, 0, 5, dn, rn}, false}, // overtaken by the write
		{Notice{Learn, 7, 9, dn, rn}, false}, // no such line
		{Notice{Learn, 0, 6, dn, rn}, true},
		{Notice{Kind: ForgetAll, Line: None}, false},
		{Notice{Learn, 1, 1, dn, rn}, true}, // another line has versions of its own
	} {
		c.Take(step.notice)
		if _, held := c.Get(dn); held != step.held {
			t.Fatalf("after %v, held is %v", step.notice, held)
		}
	}
}

func FuzzParseNotice(f *testing.F) {
	f.Add(Notice{Learn, 3, 1 << 60, nthDN(2), number.MustParse("D012")}.Append(nil))
	f.Add(Notice{Kind: ForgetAll}.Append(nil))
	f.Add([]byte("\x04\x0c\x01\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\xff"))
	f.Fuzz(func(t *testing.T, b []byte) {
		n, err := ParseNotice(b)
		if err != nil {
			return
		}
		NewCache(1, 0, time.Now, 1).Take(n)
		if again, err := ParseNotice(n.Append(nil)); err != nil || again != n {
			t.Fatalf("%v came back as %v, %v", n, again, err)
		}
	})
}

func TestNoticeBytes(t *testing.T) {
	const wire = "\x04\x1b\x01\x00\x03\x00\x00\x00\x00\x00\x00\x00\x09\x0b010980000021403"
	want := Notice{Learn, 3, 9, nthDN(2), number.MustParse("1403")}
	if got, err := ParseNotice([]byte(wire)); err != nil || got != want || string(want.Append(nil)) != wire {
		t.Errorf("read %v, %v; wrote %q", got, err, want.Append(nil))
	}
}

func TestQueueRefusesPastItsBacklog(t *testing.T) {
	q, taken := NewQueue(time.Hour, "q"), 0
	for range 2000 {
		if _, room := q.Wait(1000 * time.Hour); room {
			taken++
		}
	}
	if math.Abs(float64(taken)-1000) > 100 {
		t.Errorf("took %d jobs of an hour into 1000 hours", taken)
	}
}

func BenchmarkSplit(b *testing.B) {
	const records = 1_000_000
	changes := make([]store.Change, records)
	for i := range changes {
		changes[i] = put(nthDN(i), 1403)
	}
	for b.Loop() {
		b.StopTimer()
		p := newPool(b, Layout{Servers: []string{"a"}, Spares: []string{"x"}})
		err := p.Apply(b.Context(), changes)
		b.StartTimer()
		if _, splitErr := p.Split(b.Context(), Split{Server: "a"}, always); err != nil || splitErr != nil {
			b.Fatal(err, splitErr)
		}
	}
	b.ReportMetric(records*float64(b.N)/b.Elapsed().Seconds(), "records/s")
}
