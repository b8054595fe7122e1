package workers

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
	"github.com/portlab-ss7/portlab/testnet/internal/traffic/load"
)

// maxCandidates is the most answers that are read after one call for workers.
const maxCandidates = 4 * labfile.MaxWorkers

// recruit calls for workers until enough have answered to fill the first n places.
func (c *Controller) recruit(ctx context.Context, n int) ([]*member, error) {
	answers := make(chan *nats.Msg, maxCandidates)
	sub, err := c.conn.ChanSubscribe(c.conn.NewInbox(), answers)
	if err != nil {
		return nil, err
	}
	defer sub.Unsubscribe() //nolint:errcheck // closing the connection ends it too
	c.Notice(fmt.Sprintf("Waiting for %s at %s", plural(n), c.url))
	call := c.encode(order{Verb: verbWho, Lab: c.lab, Choices: c.Choices})
	known := roll{free: map[string]candidate{}, refusals: map[string]bool{}}
	for end := time.Now().Add(c.Wait); ; {
		_ = c.conn.PublishRequest(c.subjects.everyWorker(), sub.Subject, call) // another follows
		pause(ctx, pollEvery)
		if err := cmp.Or(context.Cause(c.open), ctx.Err()); err != nil {
			return nil, err
		}
		for range len(answers) {
			known.note((<-answers).Data)
		}
		members, missing := known.choose(c.Spec.Workers.Nodes[:n])
		if missing == nil {
			c.Notice(fmt.Sprintf("%s joined", plural(n)))
			return members, nil
		}
		if time.Now().After(end) {
			return nil, fmt.Errorf("%d of %s joined at %s in %v, and none to run %s: start \"portlab worker\" on each machine, or give a longer --wait%s",
				n-len(missing), plural(n), c.url, c.Wait, strings.Join(missing, ", "), strings.Join(slices.Sorted(maps.Keys(known.refusals)), ""))
		}
	}
}

func plural(n int) string {
	if n == 1 {
		return "1 worker"
	}
	return fmt.Sprint(n, " workers")
}

// roll is the workers that have answered: the free ones by their ids, and a line for each that cannot join.
type roll struct {
	free     map[string]candidate
	refusals map[string]bool
}

type candidate struct {
	answer
	heard time.Time
}

func (r *roll) note(data []byte) {
	if len(data) == 0 { // it is NATS's own word that nobody listens
		return
	}
	a, err := readAnswer(data)
	switch {
	case err != nil && len(r.refusals) < labfile.MaxWorkers:
		r.refusals[fmt.Sprintf("\n  a worker on %s cannot join: %v", cmp.Or(a.Host, "some host"), err)] = true
		delete(r.free, a.ID)
	case err == nil && validToken.MatchString(a.ID) && len(r.free) < maxCandidates:
		r.free[a.ID] = candidate{a, time.Now()}
	}
}

// choose gives each node the worker that has the fewest others to run, of those that were heard lately. It names the nodes that get none.
func (r *roll) choose(nodes []*labfile.Node) (members []*member, missing []string) {
	const lately = 5 * pollEvery
	maps.DeleteFunc(r.free, func(_ string, c candidate) bool { return time.Since(c.heard) > lately })
	left := slices.SortedFunc(maps.Values(r.free), func(a, b candidate) int {
		return cmp.Or(cmp.Compare(len(a.Places), len(b.Places)), cmp.Compare(a.Host, b.Host), cmp.Compare(a.ID, b.ID))
	})
	for place, n := range nodes {
		i := slices.IndexFunc(left, func(c candidate) bool { return slices.Contains(c.Places, place) })
		if i < 0 {
			missing = append(missing, n.Name)
			continue
		}
		members = append(members, &member{Worker: load.Worker{Node: n.Name, Host: left[i].Host}, id: left[i].ID})
		left = slices.Delete(left, i, i+1)
	}
	return members, missing
}
