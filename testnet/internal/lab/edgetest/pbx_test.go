package edgetest

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/testnet"
	"github.com/portlab-ss7/portlab/testnet/internal/traffic/model"
)

func TestPBXExample(t *testing.T) {
	for _, signalling := range []string{"isup", "sip"} {
		t.Run(signalling, func(t *testing.T) {
			o := example(t, "pbx.yaml")
			o.Signalling = signalling
			l := start(t, o)
			l.want("", "01098000002", "pbx>origin(*14*1403*01098000002) origin>recipient; 0 queries; 16 recipient")
			l.want("", "01098000001", "pbx>origin(*14*1402*01098000001) origin>donor; 0 queries; 16 donor")
			l.want("", "01098000008", "pbx>origin origin>recipient; 1 queries; 16 recipient")
			l.want("", "01098000009", "pbx>origin origin>donor; 1 queries; 1")
			for range 2 { // the cache is static
				l.want("", "01098000011", "pbx>origin(*14*1402*01098000011) origin>donor origin>recipient; 1 queries; 16 recipient")
			}
			if got := fmt.Sprint(l.counter("pbx", "edge_cache_hits"), l.counter("pbx", "edge_cache_misses"), l.counter("origin", "edge_hints_stale")); got != "4 2 2" {
				t.Errorf("hits, misses and stale hints: %s", got)
			}
			if n := testtool.Must(l.SyncList(t.Context(), "pbx")); n != 1 {
				t.Errorf("%d changes", n)
			}
			l.want("", "01098000011", "pbx>origin(*14*1403*01098000011) origin>recipient; 0 queries; 16 recipient")
		})
	}
}

func TestTheCodeCanBeSet(t *testing.T) {
	l := start(t, example(t, "pbx.yaml", `"*14*"`, `"#77#"`))
	l.want("pbx", "01098000002", "pbx>origin(#77#1403*01098000002) origin>recipient; 0 queries; 16 recipient")
	l = start(t, testnet.Options{Text: meshLab([2]string{"pbx", "type: pbx, frequent: 01092000001"}) + "special_code: '#77#'\n"})
	l.want("pbx", "01092000001", "pbx>a(C77C1402B01092000001) a>b; 0 queries; 16 b")
}

func TestTheCodeCountsOnlyFromAPBXThatMayUseIt(t *testing.T) {
	for signalling, keys := range map[string]string{"isup": "B14B1402B01092000001", "sip": "*14*1402*01092000001"} {
		const pbx = "type: pbx, frequent: 01092000001"
		text := replace(t, meshLab([2]string{"may", pbx}, [2]string{"other", pbx}), "[may, other]", "may", "npdb: npdb", "npdb: npdb, query: {timeout: 1m}")
		l := start(t, testnet.Options{Text: text, Signalling: signalling})
		l.want("may", "01092000001", "may>a("+keys+") a>b; 0 queries; 16 b")
		l.want("other", "01092000001", "other>a("+keys+") a>b; 1 queries; 16 b")
		if followed, refused := l.counter("a", "edge_hints_followed"), l.counter("a", "edge_hints_refused"); followed != 1 || refused != 1 {
			t.Errorf("%s: %d followed and %d refused", signalling, followed, refused)
		}
	}
}

func TestACodeDialledInOverlap(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := start(t, testnet.Options{Text: meshLab([2]string{"pbx", "type: pbx, frequent: 01092000001"})})
		for _, overlap := range []uint8{1, 4, 9, 15} {
			c := testtool.Must(l.Dial(t.Context(), testnet.Dial{From: "pbx", Number: "01092000001", Overlap: overlap}))
			if c.ServedBy != "b" || c.Queries != 0 || len(c.Find("SAM")) != 20-int(overlap) {
				t.Errorf("with %d digits in the IAM:\n%s", overlap, c.Ladder())
			}
		}
	})
}

// A PBX cannot query, so its exchange must not release to it as a donor does to a network.
func TestAMissForANumberThatLeftThePBXsOwnOperator(t *testing.T) {
	for _, signalling := range []string{"isup", "sip"} {
		text := replace(t, meshLab([2]string{"pbx", "type: pbx"}), "npdb: npdb", "npdb: npdb, query: {timeout: 1m}")
		l := start(t, testnet.Options{Text: text, Scheme: "qor", Signalling: signalling})
		testtool.Check(t, l.Port("01091000001", "c"))
		l.want("pbx", "01091000001", "pbx>a a>c; 1 queries; 16 c")
	}
}

func TestAWrongEntryForANumberThatNobodyHoldsEndsAfterOneQuery(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := start(t, testnet.Options{Text: meshLab([2]string{"pbx", "type: pbx, frequent: [01092000001, {number: 01092000002, rn: 1403}, 01092000003]"})})
		testtool.Check(t, l.RemoveSubscriber("01092000001", "b"))
		testtool.Check(t, l.RemoveSubscriber("01092000002", "b"))
		testtool.Check(t, l.SetSubscriber("01092000003", "b", gmsc.Subscriber{State: gmsc.Busy}))
		l.want("pbx", "01092000001", "pbx>a(B14B1402B01092000001) a>b; 1 queries; 1")
		l.want("pbx", "01092000002", "pbx>a(B14B1403B01092000002) a>c a>b; 1 queries; 1")
		l.want("pbx", "01092000003", "pbx>a(B14B1402B01092000003) a>b; 0 queries; 17 b")
	})
}

// offerShares makes calls as the dissertation has them, and returns the queries that the NPDB answered.
func offerShares(t *testing.T, shares model.EdgeCache, calls int, permitted bool) (queries int) {
	const frequent, others = 50, 500
	var list []string
	for n := range frequent {
		list = append(list, meshNumber(1+n%3, n))
	}
	text := meshLab([2]string{"cached", "type: pbx, frequent: [" + strings.Join(list, ", ") + "]"}, [2]string{"plain", "type: pbx"})
	if !permitted {
		text = replace(t, text, "[cached, plain]", "plain")
	}
	synctest.Test(t, func(t *testing.T) {
		l, random := start(t, testnet.Options{Text: text}), rand.New(rand.NewPCG(1, uint64(100*shares.Hit)))
		for n := 0; n < frequent+others; n += 3 {
			testtool.Check(t, l.Port(meshNumber(1, n), "d"))
		}
		testtool.Must(l.SyncList(t.Context(), "cached"))
		hits := 0
		for range calls {
			from, n := "a", frequent+random.IntN(others)
			if random.Float64() < shares.Organisations {
				if from = "plain"; random.Float64() < shares.Covered {
					from = "cached"
				}
			}
			if random.Float64() < shares.Hit {
				n = random.IntN(frequent)
			}
			if from == "cached" && n < frequent && permitted {
				hits++
			}
			if c := l.call(from, meshNumber(1+n%3, n)); c.ServedBy != []string{"d", "c", "d"}[n%3] {
				t.Fatal(c.Ladder())
			}
		}
		if queries = l.counter("npdb", "npdb_queries"); queries != calls-hits {
			t.Errorf("%d calls, of which %d were to the cache's numbers, make %d queries", calls, hits, queries)
		}
	})
	return queries
}

func TestThePBXCacheRemovesTheDissertationsShareOfQueries(t *testing.T) {
	calls := 10_000
	if testing.Short() {
		calls = 1000
	}
	for hit, published := range map[float64]float64{0.7: 0.4165, 0.9: 0.5355} {
		shares := model.EdgeCache{Organisations: 0.7, Covered: 0.85, Hit: hit}
		if without := offerShares(t, shares, calls/20, false); without != calls/20 {
			t.Fatalf("with the code ignored, %d calls make %d queries", calls/20, without)
		}
		removed := 1 - float64(offerShares(t, shares, calls, true))/float64(calls)
		standardError := math.Sqrt(published * (1 - published) / float64(calls))
		t.Logf("hit share %v: %.2f%% of %d queries removed; published %.2f%%, standard error %.2f", hit, 100*removed, calls, 100*published, 100*standardError)
		if math.Abs(removed-published) > 3*standardError {
			t.Error("that is more than three standard errors off")
		}
	}
}

func entryOf(l lab, node, number string) string {
	for _, e := range testtool.Must(l.Edge(node)).Entries {
		if e.DN.String() == number {
			return strings.TrimSpace(e.RN.String() + " " + e.NextRN.String())
		}
	}
	return "none"
}

func order(l lab, number string) (*npdbsvc.CentreClient, npdbsvc.Order) {
	centre := testtool.Must(l.Centre("recipient"))
	l.t.Cleanup(centre.Close)
	return centre, testtool.Must(centre.Do(l.t.Context(), npdbsvc.OrderCommand{Step: npdbsvc.StepRequest, Number: number}))
}

func TestAPortIsPushedBeforeItTakesEffect(t *testing.T) {
	const number = "01098000001"
	l := start(t, example(t, "pbx.yaml", "notice: 2s", "notice: 1h"))
	order(l, "01098000006") // which is not on the list
	centre, o := order(l, number)
	eventually(t, "the PBX hears of the port", func() bool { return entryOf(l, "pbx", number) == "1402 1403" })
	l.want("pbx", number, "pbx>origin(*14*1402*01098000001) origin>donor; 0 queries; 16 donor")

	testtool.Must(centre.Do(t.Context(), npdbsvc.OrderCommand{Step: npdbsvc.StepWithdraw, Order: o.ID}))
	eventually(t, "the PBX hears of the withdrawal", func() bool { return entryOf(l, "pbx", number) == "1402" })
	if other, pushes := entryOf(l, "pbx", "01098000006"), l.counter("pbx", "edge_cache_updates"); other != "none" || pushes != 2 {
		t.Errorf("%d changes were pushed, and the unlisted number has entry %q", pushes, other)
	}
}

func TestAfterAPortingOrderThePBXCallsTheRecipientWithNoQuery(t *testing.T) {
	const number = "01098000001"
	l := start(t, example(t, "pbx.yaml", "notice: 2s", "notice: 300ms"))
	centre, o := order(l, number)
	if o = testtool.Must(centre.Follow(t.Context(), o.ID, nil)); !o.State.Ported() {
		t.Fatalf("%+v", o)
	}
	eventually(t, "the PBX hears of the completion", func() bool { return entryOf(l, "pbx", number) == "1403" })
	l.want("pbx", number, "pbx>origin(*14*1403*01098000001) origin>recipient; 0 queries; 16 recipient")
}

func TestLoadFromAPBXShowsTheQueriesSaved(t *testing.T) {
	o := example(t, "pbx.yaml")
	o.Wait = patience
	r := testtool.Must(testnet.Load(t.Context(), o, testnet.LoadOptions{Calls: 400, Concurrent: 4}))
	// Four of the six numbers that never ported, and two of the four that did, have a right entry.
	if share := float64(r.Queries) / 400; r.Completed != 400 || r.Scheme != "acq" || math.Abs(share-(0.7*2/6+0.3*2/4)) > 0.08 {
		t.Errorf("%+v", r)
	}
}
