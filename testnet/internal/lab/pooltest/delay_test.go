package pooltest

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/testnet/internal/lab"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
	"github.com/portlab-ss7/portlab/testnet/internal/traffic/model"
)

const (
	paperNodes   = 50
	paperServers = 3
	warmUp       = 5 * time.Second
	tolerance    = 0.15
)

// TestDelayAgainstTheModel sends real queries from the paper's 50 exchanges, in
// virtual time, and times those of one. PORTLAB_TRANSLATION_QUERIES sets how many.
// With 6000, each mean is within 3% of the model's.
func TestDelayAgainstTheModel(t *testing.T) {
	if testing.Short() {
		t.Skip("sends some hundred thousand queries")
	}
	queries := 600
	if text := os.Getenv("PORTLAB_TRANSLATION_QUERIES"); text != "" {
		testtool.Must(fmt.Sscan(text, &queries))
	}
	rows := []model.Translation{
		{Stages: 1, Rate: 9.6, Imbalance: 1},
		{Stages: 1, Rate: 9.6, Imbalance: 2},
		{Stages: 1, Rate: 9.6, Imbalance: 3},
		{Stages: 1, Rate: 9.6, Imbalance: 2, NodeCache: 0.5},
		{Stages: 1, Rate: 10.8, Imbalance: 1}, // near the knee, where the servers count for more
		{Stages: 2, Rate: 19.2, Imbalance: 2},
		{Stages: 2, Rate: 19.2, Imbalance: 2, ServerCache: 0.25},
	}
	table := make([]string, len(rows))
	t.Cleanup(func() {
		t.Logf("\nstages  rate  imbalance  node cache  server cache  model ms  measured ms  off by\n%s", strings.Join(table, "\n"))
	})
	for i, m := range rows {
		m.Nodes, m.Servers = paperNodes, paperServers
		t.Run(fmt.Sprint("row ", i+1), func(t *testing.T) {
			t.Parallel()
			synctest.Test(t, func(t *testing.T) {
				got, want := measure(t, m, queries), m.DelayMillis()
				table[i] = fmt.Sprintf("%6d %5.1f %10.0f %11.2f %13.2f %9.1f %12.1f %+6.1f%%",
					m.Stages, m.Rate, m.Imbalance, m.NodeCache, m.ServerCache, want, got, 100*(got/want-1))
				if !(math.Abs(got/want-1) <= tolerance) {
					t.Errorf("measured %.1f ms, and the model has %.1f ms", got, want)
				}
			})
		})
	}
}

func paperLab(m model.Translation) string {
	var nodes, links strings.Builder
	var servers, layout []string
	link := func(from, to string) {
		fmt.Fprintf(&links, "  - {from: %s, to: %s, timers: {heartbeat: 0s}}\n", from, to)
	}
	for _, s := range []string{"a", "b", "c"} {
		if servers = append(servers, s); m.Stages == 1 {
			layout = append(layout, s)
			continue
		}
		servers, layout = append(servers, s+"1", s+"2"), append(layout, fmt.Sprintf("{first: %s, second: [%[1]s1, %[1]s2]}", s))
		link(s, s+"1")
		link(s, s+"2")
	}
	for i := range m.Nodes {
		fmt.Fprintf(&nodes, "  - {name: x%d, type: exchange, point_code: %d, npdb: pool, query: {timeout: 1m}}\n", i, 1+i)
		for _, s := range servers {
			link(fmt.Sprint("x", i), s)
		}
	}
	for i, s := range servers {
		fmt.Fprintf(&nodes, "  - {name: %s, type: npdb, point_code: %d}\n", s, 100+i)
	}
	pool := fmt.Sprintf("name: pool, hash: mod, service_times: paper, servers: [%s], records: {number: 01098*, rn: 1403}", strings.Join(layout, ", "))
	if m.NodeCache > 0 {
		pool += ", exchange_cache: {size: 100}"
	}
	if m.ServerCache > 0 {
		pool += ", first_stage_cache: {size: 1000}"
	}
	return fmt.Sprintf("version: 1\ncountry_code: 82\ntrunk_prefix: 0\ntransport: pipe\nscheme: acq\ntranslation: {%s}\nnodes:\n%slinks:\n%s", pool, &nodes, &links)
}

// dialler draws numbers that give the model's hit shares and imbalance under hash mod.
type dialler struct {
	model.Translation
	*rand.Rand
	// fresh counts the numbers that are called only once, and so miss every cache.
	fresh int
}

func (d *dialler) next(observed bool) number.Digits {
	server := d.IntN(d.Servers)
	if observed {
		if server = 0; d.Float64() >= d.Imbalance/float64(d.Servers) {
			server = 1 + d.IntN(d.Servers-1)
		}
	}
	favourite := server // no row has both caches, so one set of favourites does for either
	if d.Float64() < d.NodeCache+d.ServerCache {
		return paperNumber(favourite)
	}
	d.fresh++
	return paperNumber((2*d.fresh+d.IntN(2))*d.Servers + server)
}

// paperNumber keeps i's remainder by 6, which chooses both stages.
func paperNumber(i int) number.Digits { return number.MustParse(fmt.Sprintf("01098%09d", i)) }

// measure returns the mean delay, in milliseconds, of so many queries at the first exchange.
func measure(t *testing.T, m model.Translation, queries int) float64 {
	l := start(t, paperLab(m), labfile.Overrides{}, lab.Options{})
	d := dialler{Translation: m, Rand: rand.New(rand.NewPCG(1, 2))}
	var open sync.WaitGroup
	var total time.Duration // guarded by the observed exchange's turns
	for began, timed := time.Now(), 0; timed < queries; {
		// One Poisson stream, dealt out at random, is one for each exchange.
		time.Sleep(time.Duration(d.ExpFloat64() / (m.Rate * float64(m.Nodes)) * float64(time.Second)))
		n, sent := l.Nodes[d.IntN(m.Nodes)], time.Now()
		observed := n == l.Nodes[0]
		counts := observed && sent.Sub(began) > warmUp
		if counts {
			timed++
		}
		open.Add(1)
		n.Point.Do(func() {
			n.NPDB.Resolve(npdbsvc.Query{DN: d.next(observed)}, npdbsvc.AnswerFunc(func(a npdbsvc.Answer, err error) {
				defer open.Done()
				if (err != nil || !a.Ported) && !t.Failed() {
					t.Errorf("%s was told %+v, %v", n.Spec.Name, a, err)
				}
				if counts {
					total += time.Since(sent)
				}
			}))
		})
	}
	open.Wait()
	checkHitShares(t, l, m)
	return total.Seconds() * 1000 / float64(queries)
}

// checkHitShares checks the caches directly, since the one at the first stage moves the delay by less than the tolerance.
func checkHitShares(t *testing.T, l *lab.Lab, m model.Translation) {
	for node, want := range map[string]float64{"x0": m.NodeCache, "a": m.ServerCache} {
		hits, misses := float64(counter(l, node, "npdb_cache_hits")), float64(counter(l, node, "npdb_cache_misses"))
		if got := hits / max(hits+misses, 1); math.Abs(got-want) > 0.05 {
			t.Errorf("the hit share at %s is %.2f, want %.2f", node, got, want)
		}
	}
}
