package testnet

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/npdbsvc"
)

func TestPortOnceAddsACentreToTheBuiltinLab(t *testing.T) {
	r, err := PortOnce(t.Context(), Options{Transport: "pipe", Wait: patience}, npdbsvc.OrderCommand{Number: neverPorted, Recipient: "1403"}, nil)
	testtool.Check(t, err)
	if r.Order.State != "completed" || r.Before.ServedBy != "donor" || r.After.ServedBy != "recipient" || r.HandOverMillis <= 0 {
		t.Errorf("%+v\nbefore: %+v\nafter: %+v", r, r.Before, r.After)
	}
}

// portingLab is the example lab, on pipes and with its centre on any port.
func portingLab(t *testing.T, oldNew ...string) Options {
	o := edited(t, example("porting.yaml"), append(oldNew, "127.0.0.1:8440", "127.0.0.1:0")...)
	o.Transport = "pipe"
	return o
}

// order has a network take a step, and follows the order until every local has its outcome.
func order(t *testing.T, l *Lab, network string, c npdbsvc.OrderCommand) npdbsvc.Order {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	centre, err := l.Centre(network)
	testtool.Check(t, err)
	defer centre.Close()
	o, err := centre.Do(ctx, c)
	testtool.Check(t, err)
	o, err = centre.Follow(ctx, o.ID, nil)
	testtool.Check(t, cmp.Or(err, l.SyncLocals(ctx)))
	return o
}

func portRequest(number string) npdbsvc.OrderCommand {
	return npdbsvc.OrderCommand{Step: npdbsvc.StepRequest, Number: number}
}

type timedCall struct {
	*Call
	began, ended time.Time
}

// handOver runs from asking the donor to port out until every local has the record.
type handOver struct {
	from, to     string
	opens, shuts time.Time
}

// callWithoutPause calls a number until the function that it returns is called. progress waits for a whole call.
func callWithoutPause(t *testing.T, l *Lab, number string) (progress func(), stop func() []timedCall) {
	var calls []timedCall
	var stopping atomic.Bool
	between := make(chan struct{})
	go func() {
		defer close(between)
		for !stopping.Load() {
			began := time.Now()
			c, err := l.Call(context.Background(), number)
			if err != nil {
				t.Error(err)
				return
			}
			calls = append(calls, timedCall{c, began, time.Now()})
			select {
			case between <- struct{}{}:
			default:
			}
		}
	}()
	stop = func() []timedCall {
		stopping.Store(true)
		for range between { // it waits for the last call
		}
		return calls
	}
	t.Cleanup(func() { stop() })
	return func() { <-between; <-between }, stop
}

// judge returns what is wrong with a call, given every hand-over of its number.
func judge(c timedCall, windows []handOver) error {
	serving, inWindow := []string{windows[0].from}, false
	for _, w := range windows {
		if c.began.After(w.shuts) {
			serving = []string{w.to}
		} else if !c.ended.Before(w.opens) {
			serving, inWindow = append(serving, w.to), true
		}
	}
	switch {
	case c.Result == Answered && !slices.Contains(serving, c.ServedBy):
		return fmt.Errorf("it reached %s, not one of %v", c.ServedBy, serving)
	case c.Result != Answered && !inWindow:
		return fmt.Errorf("it failed outside any hand-over, with cause %d: %s", c.Cause, c.Detail)
	case c.Result != Answered && (c.Cause == 0 || c.Cause == 14 || c.Reason == ""):
		return fmt.Errorf("it failed with cause %d and the reason %q", c.Cause, c.Reason)
	}
	return nil
}

func TestCallsGoOnWhileANumberPortsPortsOnAndIsRetracted(t *testing.T) {
	for _, scheme := range []string{"qor", "acq", "onward", "cached"} {
		t.Run(scheme, func(t *testing.T) {
			o := portingLab(t)
			o.Scheme = scheme
			l := startLab(t, o)
			progress, stop := callWithoutPause(t, l, neverPorted)
			var windows []handOver
			for _, move := range []struct {
				by string
				npdbsvc.OrderCommand
			}{{"recipient", portRequest(neverPorted)}, {"origin", portRequest(neverPorted)}, {"origin", npdbsvc.OrderCommand{Step: npdbsvc.StepRetract, Order: 2}}} {
				progress()
				o := order(t, l, move.by, move.OrderCommand)
				windows = append(windows, handOver{o.Donor.Name, o.Recipient.Name, o.When(npdbsvc.StepStart), time.Now()})
			}
			progress()
			var reached []string
			calls, causes := stop(), map[string]int{}
			for _, c := range calls {
				if err := judge(c, windows); err != nil {
					t.Fatalf("%v\n%s", err, c.Ladder())
				}
				if c.Result == Answered {
					reached = append(reached, c.ServedBy)
				} else {
					causes[fmt.Sprint("cause ", c.Cause, " ", c.Reason)]++
				}
			}
			if got := fmt.Sprint(slices.Compact(reached)); got != "[donor recipient origin recipient]" {
				t.Errorf("the calls reached %s", got)
			}
			for _, w := range windows {
				t.Logf("from %s to %s the hand-over window was %s", w.from, w.to, w.shuts.Sub(w.opens).Round(100*time.Microsecond))
			}
			t.Logf("%d calls; those that failed: %v", len(calls), causes)
		})
	}
}

func TestAnHLRFollowsItsAgent(t *testing.T) {
	l := startLab(t, Options{File: example("mobile.yaml"), Transport: "pipe", Centre: true})
	order(t, l, "recipient", portRequest(neverPorted))
	if c := mustCall(t, l, neverPorted); c.Result != Answered || c.ServedBy != "recipient" || len(c.Find("SendRoutingInfo result")) != 1 {
		t.Error(c.Ladder())
	}
}

func TestALabKeepsItsPortsAcrossARestart(t *testing.T) {
	dir := t.TempDir()
	o := portingLab(t, "# db: centre ", fmt.Sprintf("db: '%s' ", filepath.Join(dir, "centre")),
		"point_code: 11,", fmt.Sprintf("point_code: 11, db: '%s',", filepath.Join(dir, "local")))
	l := startLab(t, o)
	order(t, l, "origin", portRequest(portedBusy))
	testtool.Check(t, l.Close())
	l = startLab(t, o)
	if c := mustDial(t, l, Dial{Number: portedBusy, From: "donor"}); c.Cause != 17 || c.ServedBy != "origin" {
		t.Errorf("the subscriber should still be busy, in its new network:\n%s", c.Ladder())
	}
	if c := mustCall(t, l, ported); c.ServedBy != "recipient" || counter(l, "origin-npdb", "feed_snapshots") != 0 {
		t.Errorf("the local should have its records from its own folder:\n%s", c.Ladder())
	}
}

func TestANewLocalDoesNotServeWithoutItsCentre(t *testing.T) {
	first := startLab(t, portingLab(t))
	o := edited(t, example("porting.yaml"), "127.0.0.1:8440", first.Status()[0].API, "origin-token", "outdated")
	o.Transport, o.Nodes, o.Wait = "pipe", []string{"origin-npdb"}, 100*time.Millisecond
	if _, err := Start(t.Context(), o); err == nil || !strings.Contains(err.Error(), "origin-npdb has no snapshot from the centre yet") {
		t.Error(err)
	}
}

func TestFaultsInALabsPortingKeys(t *testing.T) {
	for _, c := range []struct{ old, new, want string }{
		{"donor-token", "origin-token", "this token is also at line"},
		{"token: donor-token", "token_env: PORTLAB_TEST_UNSET", "the variable PORTLAB_TEST_UNSET is not set"},
		{"refuse: unpaid bills, bill: 87000", "refuse: ''", "a rule gives a bill, or a reason to refuse"},
		{"answer: 120s", "answer: 0s", "the limit answer must be longer than 0"},
		{"answer: 120s", "answer: -1s", `answer: "-1s" is not a length of time`},
		{"answer: 120s", "anwser: 120s", `unknown key "anwser"`},
		{"    limits:", "    feed: {replicas: 3}\n    limits:", "the feed's credentials, certificates and replicas are for an outside cluster"},
		{"    limits:", "    feed: {url: 'tls://127.0.0.1:1', ca: none.pem}\n    limits:", "the CA: open"},
		{"    limits:", "    feed: {listen: somewhere}\n    limits:", `the address "somewhere" for NATS is not HOST:PORT`},
		{"    limits:", "    feed: {max_bytes: 5}\n    limits:", "the feed's max_bytes must be 1024 or more"},
		{"    limits:", "    tls: {cert: none.pem}\n    limits:", "cert and key go together"},
		{"    limits:", "    tls: {cert: none.pem, key: none.pem}\n    limits:", "the certificate "},
		{"network: donor, centre: centre", "network: donor, centre: centre, max_age: 100ms", "max_age must be 1s or more"},
		{"    limits:", "    feed: {url: 'nats://127.0.0.1:1', user: lab, password_env: PORTLAB_TEST_UNSET}\n    limits:", "the variable PORTLAB_TEST_UNSET is not set"},
		{"network: donor, centre: centre", "network: donor, centre: donor", "node donor is of type exchange"},
		{"network: donor, centre: centre", "network: donor, centre: centre, data: ported.csv", "node donor-npdb gets its records from the centre"},
		{"network: origin, centre: centre,", "network: origin,", "audit and feed are for a local"},
		{"\ncircuits:", "  - {from: donor, to: centre}\ncircuits:", "centre is the centre, which is reached by HTTP"},
		{"\nlinks:", "  - {name: other, type: centre}\nlinks:", "a lab has one centre"},
	} {
		before, _, _ := strings.Cut(portingLab(t).Text, c.old)
		want := fmt.Sprintf("porting.yaml:%d: %s", strings.Count(before, "\n")+1, c.want)
		l, err := Start(t.Context(), portingLab(t, c.old, c.new))
		if err == nil {
			l.Close()
		}
		if !errors.Is(err, ErrBadInput) || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", c.new, err, want)
		}
	}
}
