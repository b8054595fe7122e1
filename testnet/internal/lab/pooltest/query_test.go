package pooltest

import (
	"errors"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/internal/trace/capture"
	"github.com/portlab-ss7/portlab/m3ua/transport"
	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/npdbsvc/query"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/tcap/sccp"
	"github.com/portlab-ss7/portlab/testnet/internal/lab"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

func TestEveryProtocol(t *testing.T) {
	const records = ", records: [{number: 01098000002, rn: 1403}, {number: 0109800001*, rn: 1404}, {number: 01098000015, rn: 1402}]"
	for name, layout := range map[string]string{"one stage": oneStage, "two stages": twoStages + caches} {
		for _, p := range slices.DeleteFunc(npdbsvc.Protocols(), func(p npdbsvc.Protocol) bool { return p == npdbsvc.ENUM || p == query.SIP }) {
			t.Run(name+"/"+p.String(), func(t *testing.T) {
				synctest.Test(t, func(t *testing.T) {
					o := labfile.Overrides{Query: p.String()}
					if v, _ := p.Variant(); v != 0 {
						o.Profile = "ansi"
					}
					l := start(t, labText(layout+records), o, lab.Options{})
					for _, exchange := range []string{"origin", "plain", "origin"} {
						for i, rn := range map[int]string{1: "", 2: "1403", 10: "1404", 11: "1404", 12: "1404", 13: "1404", 14: "1404", 15: ""} {
							expect(t, l, exchange, nthDN(i), rn)
						}
						synctest.Wait()
					}
					if err := l.Port(nthDN(1), l.Spec.Networks[1]); err != nil {
						t.Fatal(err)
					}
					if err := l.Port(nthDN(2), l.Spec.Networks[0]); err != nil {
						t.Fatal(err)
					}
					for _, exchange := range []string{"origin", "plain"} {
						expect(t, l, exchange, nthDN(1), "1403")
						expect(t, l, exchange, nthDN(2), "")
					}
				})
			})
		}
	}
}

// The places were worked out apart from this code, those of xxhash with the reference library.
func TestEveryHash(t *testing.T) {
	for pool, holders := range map[string]string{
		oneStage:                       "bcbca",
		oneStage + ", hash: mod":       "cbbab",
		oneStage + ", hash: midsquare": "bcbcc",
		"servers: [a, b], hash: fold":  "abaab",
		"servers: [a, b], hash: even":  "ababb",
	} {
		synctest.Test(t, func(t *testing.T) {
			l := start(t, labText(pool), labfile.Overrides{}, lab.Options{})
			for at, i := range []int{2, 7, 10, 65535, 123457} {
				holder := holders[at : at+1]
				before := counter(l, holder, "npdb_ported")
				write(t, l, ported(i, 1403))
				expect(t, l, "origin", nthDN(i), "1403")
				if counter(l, holder, "npdb_ported") != before+1 || counter(l, "a", "npdb_passed_on") != 0 {
					t.Errorf("with %s, the query about %s did not go straight to %s", pool, nthDN(i), holder)
				}
			}
		})
	}
}

func TestALostServerCostsOnlyItsNumbers(t *testing.T) {
	for pool, lost := range map[string]string{oneStage: "c", twoStages: "a2"} {
		synctest.Test(t, func(t *testing.T) {
			l := start(t, labText(pool+", hash: mod"), labfile.Overrides{}, lab.Options{})
			write(t, l, ported(1, 1403), ported(2, 1403))
			cutOff(l, lost)
			began := time.Now()
			for _, exchange := range []string{"origin", "plain"} {
				expect(t, l, exchange, nthDN(1), "1403")
				if a, err := ask(l, exchange, nthDN(2)); !errors.Is(err, npdbsvc.ErrUnreachable) {
					t.Errorf("without %s, %s was told %+v, %v", lost, exchange, a, err)
				}
			}
			if waited := time.Since(began); waited > 0 {
				t.Errorf("the exchanges waited %s to hear that %s is lost", waited, lost)
			}
		})
	}
}

// Two processes with different lab files each take the other for the holder.
func TestTablesThatDisagreeDoNotLoop(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		pipes, pool := new(transport.Network), oneStage+", hash: mod"
		front := start(t, labText(pool), labfile.Overrides{}, lab.Options{Only: strings.Fields("origin plain b c x y"), Pipes: pipes})
		back := start(t, labText(pool+", splits: {server: a, to: x}"), labfile.Overrides{}, lab.Options{Only: []string{"a"}, Pipes: pipes})
		waitReady(t, front, back)
		a, err := ask(front, "origin", nthDN(3))
		if passed := counter(front, "x", "npdb_passed_on") + counter(back, "a", "npdb_passed_on"); err == nil || passed > sccp.MaxHops+1 {
			t.Errorf("got %+v, %v after %d passes", a, err, passed)
		}
	})
}

func TestStatusShowsAPoorHash(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := start(t, labText(oneStage+", hash: mod"), labfile.Overrides{}, lab.Options{})
		write(t, l, ported(0, 1403), ported(3, 1403), ported(6, 1403))
		for _, i := range []int{0, 3, 6, 9, 1, 2} {
			testtool.Must(ask(l, "origin", nthDN(i)))
		}
		s := l.PoolStatus()[0]
		if a := s.Servers[0]; s.Imbalance != 2 || s.RecordImbalance != 3 || a.Queries != 4 || a.Records != 3 || a.PassedOn != 0 {
			t.Errorf("status is %+v", s)
		}
	})
}

func TestSecondStageAnswersTheExchange(t *testing.T) {
	if testing.Short() {
		t.Skip("runs tshark")
	}
	path := filepath.Join(t.TempDir(), "stages.pcap")
	synctest.Test(t, func(t *testing.T) {
		file := testtool.Must(capture.Create(path))
		l := start(t, labText(twoStages+", hash: mod, first_stage_cache: {size: 10}"), labfile.Overrides{}, lab.Options{})
		write(t, l, ported(2, 1403))
		synctest.Wait()
		stop := l.Observe(func(p lab.Packet) { _ = file.Write(p.Frame) }) // Close reports the first error
		for range 2 {
			expect(t, l, "origin", nthDN(2), "1403")
			synctest.Wait()
		}
		stop()
		if err := file.Close(); err != nil {
			t.Fatal(err)
		}
	})
	got := testtool.Fields(t, path, "inap", []string{
		"m3ua.protocol_data_opc", "m3ua.protocol_data_dpc", "sccp.calling.pc", "sccp.called.pc", "inap.code.local", "tcap.tid",
	})
	if len(got) != 5 {
		t.Fatalf("tshark found %q", got)
	}
	miss, hit := got[0][strings.LastIndex(got[0], "\t"):], got[3][strings.LastIndex(got[3], "\t"):]
	want := []string{
		"1\t11\t1\t11\t0" + miss,  // InitialDP to the first stage
		"11\t14\t1\t14\t0" + miss, // passed on, still from the exchange
		"14\t1\t14\t1\t20" + miss, // Connect, straight to the exchange
		"1\t11\t1\t11\t0" + hit,
		"11\t1\t11\t1\t20" + hit, // from the first stage's cache
	}
	if !slices.Equal(got, want) {
		t.Errorf("tshark found\n%q, want\n%q", got, want)
	}
	testtool.Clean(t, path)
}

// apart runs a lab as several processes would. Each part is a list of nodes.
func apart(t *testing.T, text string, parts ...string) (labs []*lab.Lab) {
	pipes := new(transport.Network)
	for _, part := range parts {
		labs = append(labs, start(t, text, labfile.Overrides{}, lab.Options{Only: strings.Fields(part), Pipes: pipes}))
	}
	waitReady(t, labs...)
	return labs
}

func TestFirstStageInAnotherProcessIsTold(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		labs := apart(t, labText(twoStages+", hash: mod, first_stage_cache: {size: 10}"), "origin plain a b", "a1 a2 b1 b2 x y")
		front, back, dn := labs[0], labs[1], nthDN(2)
		hits := uint64(0)
		missThenHit := func(rn string) {
			t.Helper()
			for range 2 {
				synctest.Wait()
				expect(t, front, "origin", dn, rn)
			}
			if hits++; counter(front, "a", "npdb_cache_hits") != hits {
				t.Errorf("%d hits, want %d", counter(front, "a", "npdb_cache_hits"), hits)
			}
		}
		missThenHit("")
		write(t, back, npdbsvc.Change{Record: npdbsvc.Record{DN: dn.Head(8), Block: true, Recipient: number.MustParse("1404")}})
		missThenHit("1404")
		write(t, back, ported(2, 1403))
		missThenHit("1403")

		// The notice of this write cannot be sent.
		links := testtool.Must(front.Node("a")).Links
		link := links[slices.IndexFunc(links, func(k *lab.Link) bool { return k.Peer.Name == "a2" })]
		link.Disable()
		synctest.Wait()
		write(t, back, ported(2, 1405))
		if a, err := ask(front, "origin", dn); !errors.Is(err, npdbsvc.ErrUnreachable) {
			t.Errorf("cut off from the holder, the first stage gave %+v, %v", a, err)
		}
		link.Enable()
		time.Sleep(time.Minute)
		missThenHit("1405")
	})
}
