//go:build unix

package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/testnet"
)

// chaosRoute is the way that numbers port: each one step along it, and some two.
var chaosRoute = []struct{ network, rn string }{{"donor", ""}, {"recipient", "1403"}, {"origin", "1401"}}

// completion is a port whose last step was acknowledged.
type completion struct {
	number string
	hop    int // in chaosRoute
	at     time.Time
}

// chaosTraffic runs orders, writes and calls, and keeps what was acknowledged and what was seen to be wrong.
type chaosTraffic struct {
	lab                           *chaosLab
	clients                       map[string]*npdbsvc.CentreClient
	running                       sync.WaitGroup
	ports, writes, calls, stalled atomic.Int64
	answers                       [2]atomic.Int64 // that each local gave while it called itself healthy

	mu        sync.Mutex
	orders    map[npdbsvc.OrderID]npdbsvc.Order // each as last acknowledged
	completed []completion
	wrong     []string
}

// startChaosTraffic returns with a function that stops it.
func startChaosTraffic(l *chaosLab, seed uint64) (tr *chaosTraffic, stop func()) {
	tr = &chaosTraffic{lab: l, clients: map[string]*npdbsvc.CentreClient{}, orders: map[npdbsvc.OrderID]npdbsvc.Order{}}
	for _, token := range []string{"admin", "origin", "donor", "recipient"} {
		tr.clients[token] = testtool.Must(npdbsvc.NewCentreClient(l.centre.url, token))
		l.t.Cleanup(tr.clients[token].Close)
	}
	ctx, cancel := context.WithCancel(l.t.Context())
	for i, step := range []func(int, *rand.Rand){
		func(n int, r *rand.Rand) { tr.port(ctx, 2*n, r) },
		func(n int, r *rand.Rand) { tr.port(ctx, 2*n+1, r) },
		func(int, *rand.Rand) { tr.write() },
		func(_ int, r *rand.Rand) { tr.lookUp(0, r) },
		func(_ int, r *rand.Rand) { tr.lookUp(1, r) },
		func(_ int, r *rand.Rand) { tr.call(r) },
	} {
		tr.running.Go(func() {
			random := rand.New(rand.NewPCG(seed, uint64(i+1)))
			for n := 0; ctx.Err() == nil; n++ {
				step(n, random)
				time.Sleep(40 * time.Millisecond)
			}
		})
	}
	stop = func() {
		cancel()
		tr.running.Wait()
	}
	l.t.Cleanup(stop)
	return tr, stop
}

func chaosNumber(n int64) string { return fmt.Sprintf("01098%06d", n) }

func (tr *chaosTraffic) blame(format string, args ...any) {
	tr.mu.Lock()
	defer tr.mu.Unlock()
	tr.wrong = append(tr.wrong, fmt.Sprintf(format, args...))
}

func (tr *chaosTraffic) faults() []string {
	tr.mu.Lock()
	defer tr.mu.Unlock()
	return slices.Clone(tr.wrong[:min(len(tr.wrong), 5)])
}

func (tr *chaosTraffic) port(ctx context.Context, n int, random *rand.Rand) {
	number := chaosNumber(int64(n))
	for hop := range 1 + random.IntN(2) {
		from, to := chaosRoute[hop].network, chaosRoute[hop+1].network
		id := tr.step(ctx, to, npdbsvc.OrderCommand{Step: npdbsvc.StepRequest, Number: number, Key: number})
		for i, step := range []npdbsvc.OrderStep{npdbsvc.StepApprove, npdbsvc.StepConfirm, npdbsvc.StepPortOut, npdbsvc.StepPortIn} {
			if id == 0 || tr.step(ctx, []string{from, to}[i%2], npdbsvc.OrderCommand{Step: step, Order: id}) == 0 {
				return
			}
		}
		tr.mu.Lock()
		tr.completed = append(tr.completed, completion{number, hop + 1, time.Now()})
		tr.mu.Unlock()
		tr.ports.Add(1)
	}
}

// step repeats a command until the centre answers. It returns 0 if it was refused, or ctx ended.
func (tr *chaosTraffic) step(ctx context.Context, by string, c npdbsvc.OrderCommand) npdbsvc.OrderID {
	for ; ctx.Err() == nil; time.Sleep(20 * time.Millisecond) {
		o, err := tr.clients[by].Do(ctx, c)
		if _, refused := errors.AsType[*npdbsvc.Refusal](err); refused {
			tr.blame("%+v was refused, so an earlier step is lost: %v", c, err)
			return 0
		} else if err != nil {
			continue
		}
		tr.mu.Lock()
		_, used := tr.orders[o.ID]
		tr.orders[o.ID] = o
		tr.mu.Unlock()
		if used && c.Step == npdbsvc.StepRequest {
			tr.blame("id %d was given twice", o.ID)
		}
		return o.ID
	}
	return 0
}

// write stores the next number in the database. Those below the count of writes were acknowledged.
func (tr *chaosTraffic) write() {
	_, status := ask[struct{}](http.MethodPut, tr.lab.database.url+"/v1/numbers/"+chaosNumber(tr.writes.Load()), `{"recipient_rn": "1403"}`)
	if status/100 == 2 {
		tr.writes.Add(1)
	}
}

// due returns a port that a local must have if it now calls itself healthy: as a rule the latest, and sometimes any.
func (tr *chaosTraffic) due(local int, random *rand.Rand) (c completion, healthy bool) {
	limit := time.Now().Add(-chaosMaxAge)
	health, status := ask[struct{ Status string }](http.MethodGet, tr.lab.locals[local].url+"/health", "")
	if health.Status == "stale" {
		tr.stalled.Add(1)
	}
	tr.mu.Lock()
	defer tr.mu.Unlock()
	count, _ := slices.BinarySearchFunc(tr.completed, limit, func(c completion, t time.Time) int { return c.at.Compare(t) })
	if status == 0 || health.Status == "stale" || count == 0 {
		return c, false
	}
	if random.IntN(2) == 0 {
		count -= random.IntN(min(count, 100))
	}
	return tr.completed[count-1], true
}

func (tr *chaosTraffic) lookUp(local int, random *rand.Rand) {
	c, healthy := tr.due(local, random)
	if !healthy {
		return
	}
	l := tr.lab.locals[local]
	answer, status := ask[struct{ RN string }](http.MethodGet, l.url+"/v1/nodes/"+l.name+"/npdb/v1/numbers/"+c.number, "")
	if status != http.StatusOK {
		return
	}
	tr.answers[local].Add(1)
	if answer.RN != chaosRoute[c.hop].rn && answer.RN != chaosRoute[2].rn {
		tr.blame("a stale answer: %s is healthy, and has %q for %s, which ported %s ago", l.name, answer.RN, c.number, time.Since(c.at))
	}
}

func (tr *chaosTraffic) call(random *rand.Rand) {
	c, healthy := tr.due(0, random)
	if !healthy {
		return
	}
	type message struct{ From, To, Name string }
	call, _ := ask[struct {
		Result   testnet.Result
		Messages []message
	}](http.MethodPost, tr.lab.exchanges.url+"/v1/calls", fmt.Sprintf(`{"number": %q, "timeout_ms": 1000}`, c.number))
	asked := slices.ContainsFunc(call.Messages, func(m message) bool { return m.From == "local0" })
	if asked && slices.Contains(call.Messages, message{"origin", "donor", "IAM"}) {
		tr.blame("a stale answer: local0 is healthy, and sent a call for %s to the donor, %s after it ported", c.number, time.Since(c.at))
	}
	if asked && call.Result == testnet.Answered {
		tr.calls.Add(1)
	}
}

// checkKept compares all that was acknowledged with what the centre and the database have. The traffic has stopped.
func (tr *chaosTraffic) checkKept(ctx context.Context) {
	for id, acknowledged := range tr.orders {
		kept, err := tr.clients["admin"].Order(ctx, id)
		kept.Log = kept.Log[:min(len(kept.Log), len(acknowledged.Log))]
		if err != nil || kept.Number != acknowledged.Number || fmt.Sprint(kept.Log) != fmt.Sprint(acknowledged.Log) {
			tr.blame("order %d was acknowledged as %v, and is now %v: %v", id, acknowledged, kept, err)
		}
	}
	for n := range tr.writes.Load() {
		answer, _ := ask[struct{ RN string }](http.MethodGet, tr.lab.database.url+"/v1/numbers/"+chaosNumber(n), "")
		if answer.RN != "1403" {
			tr.blame("the write of %s is lost", chaosNumber(n))
		}
	}
}
