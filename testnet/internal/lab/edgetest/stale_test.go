package edgetest

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/testnet"
)

func pick[T any](r *rand.Rand, from ...T) T { return from[r.IntN(len(from))] }

// Each seed makes a lab, an address book with right, wrong and unknown RNs, and a run of ports, synchronisations and calls.
func TestAStaleHintNeverFailsACall(t *testing.T) {
	seeds := 6
	if testing.Short() {
		seeds = 1
	}
	var calls, stale int
	for _, scheme := range gmsc.Schemes() {
		for _, profile := range gmsc.Profiles() {
			if scheme == gmsc.NoQuery || profile.Supports(scheme) != nil {
				continue
			}
			for seed := range seeds {
				t.Run(fmt.Sprint(scheme, "/", profile.Name, "/", seed), func(t *testing.T) {
					synctest.Test(t, func(t *testing.T) {
						random := rand.New(rand.NewPCG(uint64(seed), uint64(scheme)<<8|uint64(profile.Addressing)))
						c, s := portAndCall(t, random, testnet.Options{Scheme: scheme.String(), Profile: profile.Name})
						calls, stale = calls+c, stale+s
					})
				})
			}
		}
	}
	if t.Logf("%d calls, %d with a stale hint", calls, stale); stale < calls/4 {
		t.Error("too few hints were stale to show anything")
	}
}

func portAndCall(t *testing.T, random *rand.Rand, o testnet.Options) (calls, stale int) {
	const contacts, steps = 6, 40
	var numbers, book []string
	serving := map[string]string{}
	for n := range contacts {
		network := random.IntN(len(meshNetworks))
		numbers = append(numbers, meshNumber(network, n))
		serving[numbers[n]] = meshNetworks[network]
		book = append(book, fmt.Sprintf("{number: %s, rn: %s}", numbers[n], pick(random, "1401", "1402", "1403", "1404", "1999", "B1B", "14021")))
	}
	kind := pick(random, "type: handset, contacts", "type: pbx, frequent")
	o.Text = meshLab([2]string{"caller", kind + ": [" + strings.Join(book, ", ") + "]"})
	mostIAMs := 4 // to the exchange, to the wrong network, to the donor, and to the right one
	if random.IntN(3) == 0 {
		mostIAMs += 2 * len(meshNetworks) // each may follow a stale cache of its own, and then mend it
		o.Text = replace(t, o.Text, "npdb: npdb}", "npdb: npdb, requery: true}")
	}
	l := start(t, o)
	for range steps {
		switch number := pick(random, numbers...); random.IntN(20) {
		case 0:
			testtool.Must(l.SyncList(t.Context(), "caller"))
		case 1, 2, 3, 4, 5, 6:
			serving[number] = pick(random, meshNetworks...)
			testtool.Check(t, l.Port(number, serving[number]))
		default:
			calls++
			if c := l.call("caller", number); c.Result != testnet.Answered || c.ServedBy != serving[number] || len(c.Find("IAM")) > mostIAMs {
				t.Fatalf("%s is at %s: %s; %s\n%s", number, serving[number], course(c), c.Detail, c.Ladder())
			}
		}
	}
	return calls, l.counter("a", "edge_hints_stale")
}

func TestAStaleHintThatNamesANetworkOutOfService(t *testing.T) {
	const book = "type: handset, contacts: [{number: 01092000001, rn: 1403}, 01093000001]"
	for name, c := range map[string]struct {
		fault testnet.Fault
		want  string
	}{
		"its link is down": {testnet.Fault{Kind: "link-down", Link: "a-c"}, "handset>a(B14B1403B01092000001) a>b; 1 queries; 16 b"},
		"it is silent":     {testnet.Fault{Kind: "drop", Node: "c", Messages: []string{"REL"}, Count: 1}, "handset>a(B14B1403B01092000001) a>c a>b; 1 queries; 16 b"},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				l := start(t, testnet.Options{Text: meshLab([2]string{"handset", book})})
				fault := testtool.Must(l.AddFault(c.fault))
				defer fault.Stop()
				synctest.Wait()
				l.want("handset", "01092000001", c.want)
			})
		})
	}
}

func TestARightHintToANetworkOutOfServiceKeepsItsCause(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := start(t, testnet.Options{Text: meshLab([2]string{"handset", "type: handset, contacts: 01093000001"})})
		testtool.Must(l.AddFault(testnet.Fault{Kind: "link-down", Link: "a-c"}))
		synctest.Wait()
		l.want("handset", "01093000001", "handset>a(B14B1403B01093000001); 1 queries; 38")
	})
}

func TestAStaleHintAtAnExchangeThatCannotQuery(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		text := replace(t, meshLab([2]string{"handset", "type: handset, contacts: 01092000001"}),
			"network: a, npdb: npdb", "network: a, scheme: none, on_npdb_failure: release", "scheme: acq", "scheme: onward")
		l := start(t, testnet.Options{Text: text})
		testtool.Check(t, l.Port("01092000001", "c"))
		testtool.Must(l.SyncList(t.Context(), "handset"))
		testtool.Check(t, l.Port("01092000001", "d"))
		l.want("handset", "01092000001", "handset>a(B14B1403B01092000001) a>c a>b b>d; 1 queries; 16 d")
	})
}

func TestStaleCachesOfNetworksThatQueryAgainFailNoCall(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := start(t, testnet.Options{Text: replace(t, meshLab(), "npdb: npdb}", "npdb: npdb, requery: true}"), Scheme: "cached"})
		for _, network := range []string{"b", "d", "b", "a", "d", "c", "d"} {
			testtool.Check(t, l.Port("01092000001", network))
			if c := l.call("a", "01092000001"); c.ServedBy != network {
				t.Fatalf("at %s: %s\n%s", network, c.Detail, c.Ladder())
			}
		}
	})
}

func TestStaleHintsOverSIP(t *testing.T) {
	for _, scheme := range []string{"qor", "acq", "onward", "tqod", "dropback", "hybrid", "cached"} {
		t.Run(scheme, func(t *testing.T) {
			portAndCall(t, rand.New(rand.NewPCG(7, uint64(len(scheme)))), testnet.Options{Scheme: scheme, Signalling: "sip"})
		})
	}
}
