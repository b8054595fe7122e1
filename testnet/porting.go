package testnet

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/testnet/internal/lab"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// trialCall is how long PortOnce lets a call ring.
const trialCall = 3 * time.Second

// ErrNoCentre says that a lab file has no node of type centre. It comes as bad input.
var ErrNoCentre = errors.New("the lab has no node of type centre")

// Centre returns a client for the lab's centre, wherever that runs. It has the token of a
// network, given by name or RN, or for "" the administrator's. The caller closes it.
func (l *Lab) Centre(network string) (*npdbsvc.CentreClient, error) {
	return centreClient(l.lab.Spec, network, l.lab.CentreClient)
}

// CentreOf is [Lab.Centre] for a lab that is running in another process.
func CentreOf(o Options, network string) (*npdbsvc.CentreClient, error) {
	spec, err := o.load()
	if err != nil {
		return nil, err
	}
	return centreClient(spec, network, func(net *labfile.Network) (*npdbsvc.CentreClient, error) {
		return spec.CentreClient(net, o.Logger)
	})
}

func centreClient(spec *labfile.Lab, network string, dial func(*labfile.Network) (*npdbsvc.CentreClient, error)) (*npdbsvc.CentreClient, error) {
	if spec.Centre == nil {
		return nil, badInput{ErrNoCentre}
	}
	var net *labfile.Network
	if network != "" {
		var err error
		net, err = spec.NetworkByRNOrName(network)
		if err != nil {
			return nil, badInput{err}
		}
	}
	client, err := dial(net)
	return client, classify(err)
}

// SyncLocals waits until the lab's local NPDBs in this process have every port that has completed.
func (l *Lab) SyncLocals(ctx context.Context) error { return l.lab.SyncLocals(ctx) }

// PortResult is an order that has been followed to its end.
type PortResult struct {
	Order npdbsvc.Order `json:"order"`
	// HandOverMillis, for a completed order, is the time from asking the donor to
	// port out until every local in the process had the record. Calls can fail only then.
	HandOverMillis float64 `json:"handover_ms,omitempty"`
	// Before and After are calls to the number, if the lab can place any.
	Before *Call `json:"before,omitempty"`
	After  *Call `json:"after,omitempty"`
}

// PortOnce starts a lab, with a centre added if it has none, and has the request's
// Recipient make it. It shows each step to see, which may be nil, calls the number before
// and after, and closes the lab. A request that the centre refuses gives an *npdbsvc.Refusal.
func PortOnce(ctx context.Context, o Options, request npdbsvc.OrderCommand, see func(npdbsvc.OrderEntry)) (*PortResult, error) {
	o.Centre = true
	spec, err := o.load()
	if err != nil {
		return nil, err
	}
	if _, err := readNumber(spec, request.Number); err != nil {
		return nil, err
	}
	l, err := start(ctx, spec, o, lab.Options{})
	if err != nil {
		return nil, err
	}
	result, err := l.port(ctx, request, see)
	return result, cmp.Or(err, l.Close())
}

func (l *Lab) port(ctx context.Context, request npdbsvc.OrderCommand, see func(npdbsvc.OrderEntry)) (*PortResult, error) {
	centre, err := l.Centre(request.Recipient)
	if err != nil {
		return nil, fmt.Errorf("--to: %w", err)
	}
	defer centre.Close()
	r := &PortResult{Before: l.tryCall(ctx, request.Number)}
	request.Step = npdbsvc.StepRequest
	r.Order, err = centre.Do(ctx, request)
	if err != nil {
		return nil, err
	}
	r.Order, err = centre.Follow(ctx, r.Order.ID, see)
	if err != nil {
		return nil, err
	}
	settling, cancel := context.WithTimeout(ctx, DefaultWait)
	defer cancel()
	if err := l.SyncLocals(settling); err != nil {
		return nil, err
	}
	if r.Order.State.Ported() {
		r.HandOverMillis = float64(time.Since(r.Order.When(npdbsvc.StepStart)).Microseconds()) / 1000
	} else {
		awaitNotices(settling, centre, r.Order.ID)
	}
	r.After = l.tryCall(ctx, request.Number)
	return r, nil
}

// awaitNotices gives the agents a moment to undo a hand-over that was broken off.
func awaitNotices(ctx context.Context, centre *npdbsvc.CentreClient, id npdbsvc.OrderID) {
	for end := time.Now().Add(trialCall); time.Now().Before(end); time.Sleep(trialCall / 300) {
		o, err := centre.Order(ctx, id)
		if err != nil || o.When(npdbsvc.StepStart).IsZero() || len(o.Duties()) == 0 {
			return
		}
	}
}

// tryCall returns nil if the lab has no exchange here to call from.
func (l *Lab) tryCall(ctx context.Context, number string) *Call {
	ctx, cancel := context.WithTimeout(ctx, trialCall)
	defer cancel()
	call, _ := l.Call(ctx, number)
	return call
}
