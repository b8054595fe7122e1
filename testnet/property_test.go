package testnet

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/portlab-ss7/portlab/gmsc"
)

// randomCountry is a lab of fully linked networks, each with its own scheme, profile
// and query protocol. Where two have no circuits, a transit exchange joins them.
type randomCountry struct {
	text     string
	networks int
}

func drawCountry(t *rapid.T) randomCountry {
	n := rapid.IntRange(2, 5).Draw(t, "networks")
	profiles := rapid.SampledFrom([][]string{{"korea", "itu-separate-dn", "itu-concatenated", "itu-separate-rn"}, {"ansi"}}).Draw(t, "profiles")
	schemes := slices.DeleteFunc(gmsc.Schemes(), func(s gmsc.Scheme) bool {
		return s == gmsc.NoQuery || s == gmsc.Dropback && profiles[0] == "ansi"
	})
	var networks, nodes, links, circuits strings.Builder
	for i := range n + 1 { // the last is the transit
		scheme, query := rapid.SampledFrom(schemes).Draw(t, "scheme"), "sri"
		if scheme != gmsc.SRF {
			query = rapid.SampledFrom([]string{"inap", "cap", "ati", "sri", "ain"}).Draw(t, "query")
		}
		network := ""
		if i < n {
			network = fmt.Sprintf("network: n%d, ", i)
			fmt.Fprintf(&networks, "  - {name: n%d, rn: 14%02[1]d, ranges: [0109%[1]d], roaming: 08%[1]d, subscribers: [0109%[1]d000000, 0109%[1]d000001]}\n", i)
		}
		fmt.Fprintf(&nodes, "  - {name: n%d, type: exchange, point_code: %d, %snpdb: npdb, scheme: %s, query: %s, profile: %s}\n",
			i, i+1, network, scheme, query, rapid.SampledFrom(profiles).Draw(t, "profile"))
		fmt.Fprintf(&links, "  - {from: n%d, to: npdb}\n", i)
		for j := range i {
			fmt.Fprintf(&links, "  - {from: n%d, to: n%d}\n", i, j)
			if i == n || rapid.Bool().Draw(t, "direct") {
				fmt.Fprintf(&circuits, "  - {between: [n%d, n%d], cics: 1-200}\n", i, j)
			}
		}
	}
	const file = "version: 1\ncountry_code: 82\ntrunk_prefix: 0\nnumber_length: 11\nprofile: %s\nnetworks:\n%snodes:\n%s" +
		"  - {name: npdb, type: npdb, point_code: 99, delay: 10ms}\nlinks:\n%scircuits:\n%s"
	return randomCountry{fmt.Sprintf(file, profiles[0], &networks, &nodes, &links, &circuits), n}
}

// trial is one call in a random country.
type trial struct {
	call *Call
	// servers are the networks that served the number at some time during the call.
	servers []string
}

func TestRandomNetworksWithPortsDuringCalls(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		country := drawCountry(t)
		rapid.SyncTest(t, func(t *rapid.T) {
			l, err := Start(context.Background(), Options{Text: country.text, Transport: "pipe"})
			if err != nil {
				t.Fatalf("%v\n%s", err, country.text)
			}
			defer l.Close()
			for _, tr := range country.traffic(t, l) {
				if fault := tr.fault(); fault != "" {
					t.Fatalf("%s: %s, cause %d, %s at %s, servers %q\n%s\n%s", tr.call.Number, fault, tr.call.Cause,
						tr.call.Reason, tr.call.FailedAt, tr.servers, tr.call.Ladder(), country.text)
				}
			}
			ctx, cancel := context.WithTimeout(context.Background(), time.Second)
			defer cancel()
			if err := l.WaitIdle(ctx); err != nil {
				t.Fatal(err)
			}
		})
	})
}

// traffic places calls and ports numbers at random moments, some of them while a query is under way.
func (c randomCountry) traffic(t *rapid.T, l *Lab) []*trial {
	const queryTimes = 100 * time.Millisecond // longer than any call's set-up
	var (
		trials  []*trial
		calls   sync.WaitGroup
		server  = map[string]string{}
		dialled = map[*trial]time.Time{}
		numbers = map[*trial]string{}
	)
	network := rapid.Map(rapid.IntRange(0, c.networks-1), func(i int) string { return fmt.Sprint("n", i) })
	for i := range rapid.IntRange(1, 30).Draw(t, "steps") {
		holder, last := network.Draw(t, "holder"), rapid.IntRange(0, 2).Draw(t, "number")
		number := fmt.Sprintf("0109%s00000%d", holder[1:], last)
		if server[number] == "" && last < 2 { // nobody holds the third at first
			server[number] = holder
		}
		if rapid.IntRange(0, 2).Draw(t, "step") == 0 {
			server[number] = network.Draw(t, "recipient")
			for tr, at := range dialled {
				if numbers[tr] == number && time.Since(at) < queryTimes {
					tr.servers = append(tr.servers, server[number])
				}
			}
			if err := l.Port(number, server[number]); err != nil {
				t.Fatal(err)
			}
		} else {
			tr, d := &trial{servers: []string{server[number]}}, Dial{Number: number, From: network.Draw(t, "from"), Calling: fmt.Sprintf("070000000%02d", i)}
			trials, dialled[tr], numbers[tr] = append(trials, tr), time.Now(), number
			calls.Go(func() { tr.call, _ = l.Dial(context.Background(), d) })
		}
		time.Sleep(rapid.SampledFrom([]time.Duration{time.Millisecond, 7 * time.Millisecond, queryTimes}).Draw(t, "pause"))
	}
	calls.Wait()
	return trials
}

func (tr *trial) fault() string {
	c := tr.call
	const mostIAMs = 6 // two attempts, and a donor that routes onward, each through the transit
	switch {
	case len(c.Find("IAM")) > mostIAMs || c.Reason == "loop":
		return "it loops"
	case c.Result == Answered && !slices.Contains(tr.servers, c.ServedBy):
		return "it reached " + c.ServedBy
	case c.Result == Answered:
		return ""
	case len(tr.servers) == 1 && tr.servers[0] != "":
		return "it failed though the number stayed where it was"
	case c.Cause != 1 && c.Cause != 26:
		return "the caller got the wrong cause"
	case c.Reason != "unallocated" && c.Reason != "database_mismatch":
		return "no exchange gave the reason"
	}
	return ""
}
