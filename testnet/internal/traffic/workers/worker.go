package workers

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/portlab-ss7/portlab/internal/natsconn"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
	"github.com/portlab-ss7/portlab/testnet/internal/traffic/load"
)

// queuedOrders is the most that wait for a worker. More are dropped, and sent again.
const queuedOrders = 32

// ErrControllerLost ends a worker that is to serve one load, if its controller falls silent.
var ErrControllerLost = errors.New("the controller fell silent, so the worker stopped its calls")

// WorkerConfig describes a worker.
type WorkerConfig struct {
	NATS load.NATS
	// ReadLab reads the worker's own lab file. It is called for each load.
	ReadLab func(labfile.Overrides) (*labfile.Lab, error)
	// Node, unless empty, is the only one of the workers' nodes that it will run.
	Node string
	// Once has it stop after one load.
	Once bool
	// Logger gets the worker's news, and NodeLogger its node's. Neither may be nil.
	Logger, NodeLogger *slog.Logger

	patience time.Duration
}

// worker is used by one goroutine.
type worker struct {
	WorkerConfig
	subjects subjects
	id, host string
	// started is the zero of its stopwatch.
	started time.Time

	// asked is the last run that called for workers, and offered the answer to it.
	asked   string
	offered answer
	// session is nil while the worker is free. served says that one has ended, and outcome how.
	session *session
	served  bool
	outcome error
}

// Work serves loads until ctx ends. It waits for NATS to come, or to come back, but gives up if it is refused.
func Work(ctx context.Context, cfg WorkerConfig) error {
	s, err := subjectsOf(cfg.NATS.Group)
	if err != nil {
		return err
	}
	return newWorker(cfg, s).work(ctx)
}

func (w *worker) work(ctx context.Context) error {
	access, err := accessOf(w.NATS)
	if err != nil {
		return err
	}
	dialer := &natsconn.Dialer{Access: access, Logger: w.Logger}
	w.Logger.Info("waiting for a load", "nats", access.PublicURL(), "subjects", string(w.subjects)+".>")
	for warned := false; ctx.Err() == nil; {
		err := w.serve(ctx, dialer)
		if natsconn.Rejected(err) {
			return err
		}
		if w.Once && w.served {
			return w.outcome
		}
		if err != nil && !warned && ctx.Err() == nil {
			w.Logger.Info("NATS is not there yet", "error", err)
			warned = true
		}
		pause(ctx, reconnectWait)
	}
	return nil
}

func newWorker(cfg WorkerConfig, s subjects) *worker {
	cfg.patience = cmp.Or(cfg.patience, defaultPatience)
	host, _ := os.Hostname() // it is only for the reader
	return &worker{WorkerConfig: cfg, subjects: s, id: rand.Text(), host: cmp.Or(host, "an unnamed host"), started: time.Now()}
}

func pause(ctx context.Context, d time.Duration) {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
}

// serve takes orders for as long as one connection lasts.
func (w *worker) serve(ctx context.Context, d *natsconn.Dialer) error {
	connected, lose := context.WithCancelCause(ctx)
	defer lose(nil)
	conn, err := connect(d, w.subjects, lose, nats.ClosedHandler(func(*nats.Conn) { lose(nats.ErrConnectionClosed) }))
	if err != nil {
		return err
	}
	defer conn.Close()
	orders := make(chan *nats.Msg, queuedOrders)
	for _, subject := range []string{w.subjects.everyWorker(), w.subjects.worker(w.id)} {
		if _, err := conn.ChanSubscribe(subject, orders); err != nil {
			return err
		}
	}
	watch := time.NewTicker(pollEvery)
	defer watch.Stop()
	for !w.Once || !w.served {
		select {
		case m := <-orders:
			w.reply(m)
		case <-watch.C:
			if w.session != nil && len(orders) == 0 && time.Since(w.session.heard) > w.patience {
				w.leave(ErrControllerLost)
			}
		case <-connected.Done():
			w.leave(nil) // nobody can now tell it to stop
			return context.Cause(connected)
		}
	}
	return conn.FlushTimeout(time.Second)
}

// reply answers only on a controller's subject, so that nobody can publish elsewhere with the worker's permissions.
func (w *worker) reply(m *nats.Msg) {
	a := w.handle(m.Data)
	if !strings.HasPrefix(m.Reply, w.subjects.controller()+".") {
		return
	}
	a.Version, a.ID, a.Host, a.Stopwatch = version, w.id, w.host, time.Since(w.started)
	data, err := json.Marshal(a)
	if err == nil {
		err = m.Respond(data)
	}
	if err != nil {
		w.Logger.Debug("an answer was not sent", "error", err) // the order will come again
	}
}

func (w *worker) handle(data []byte) answer {
	o, err := decode[order](data)
	if err != nil {
		return refusal(err)
	}
	ours := w.session != nil && w.session.run == o.Run
	if ours {
		w.session.heard = time.Now()
	}
	switch {
	case o.Verb == verbLeave && ours:
		w.leave(nil)
	case ours:
		return w.session.handle(&o, w.started)
	case o.Verb == verbBeat, o.Verb == verbLeave:
	case o.Verb != verbWho && o.Verb != verbJoin:
		return answer{Refusal: "it has left this load, having heard nothing from the controller for too long"}
	case w.session != nil:
		return answer{Refusal: "it is busy with another load"}
	case o.Verb == verbJoin:
		return refusal(w.join(&o))
	case w.asked != o.Run:
		_, places, err := w.readLab(&o)
		w.asked, w.offered = o.Run, refusal(err)
		w.offered.Places = places
		return w.offered
	default:
		return w.offered
	}
	return answer{}
}

// refusal is the empty answer if there is no error.
func refusal(err error) answer {
	if err == nil {
		return answer{}
	}
	return answer{Refusal: err.Error()}
}

// readLab reads the lab as the controller does, and returns the places among its workers that this one can take.
func (w *worker) readLab(o *order) (spec *labfile.Lab, places []int, err error) {
	const remedy = "start it with --lab and a copy of the controller's file"
	spec, err = w.ReadLab(o.Choices.Overrides())
	if err != nil {
		return nil, nil, fmt.Errorf("it cannot read its lab as the controller does (%w): %s", err, remedy)
	}
	if spec.Digest() != o.Lab || spec.Workers == nil {
		return nil, nil, errors.New("it has another lab: " + remedy)
	}
	for i, n := range spec.Workers.Nodes {
		if strings.EqualFold(w.Node, n.Name) || w.Node == "" && (spec.Workers.Hosts == nil || isOwn(spec.Workers.Hosts[i])) {
			places = append(places, i)
		}
	}
	switch {
	case places == nil && w.Node != "":
		return nil, nil, fmt.Errorf("it is to run %s, which is not one of the lab's %d workers", w.Node, spec.Workers.Count)
	case places == nil:
		return nil, nil, errors.New("its machine has none of the addresses in the workers' hosts: choose its node with --node")
	}
	return spec, places, nil
}

// isOwn reports whether this machine has an address.
func isOwn(host netip.Addr) bool {
	own, _ := net.InterfaceAddrs() // with none, only loopback is its own
	return host.IsLoopback() || slices.ContainsFunc(own, func(a net.Addr) bool {
		prefix, err := netip.ParsePrefix(a.String())
		return err == nil && prefix.Addr() == host.WithZone("")
	})
}

func (w *worker) join(o *order) error {
	spec, places, err := w.readLab(o)
	if err != nil {
		return err
	}
	if !slices.Contains(places, o.Assignment.Index) {
		return errors.New("it cannot run that node")
	}
	share, err := load.NewShare(spec, o.Assignment)
	if err != nil {
		return err
	}
	w.session = newSession(o.Run, spec, share, w.NodeLogger)
	w.Logger.Info("joined a load", "node", share.Node(), "workers", o.Assignment.Workers)
	return nil
}

// leave clears the calls of the load that the worker is in, if any, and stops its node.
func (w *worker) leave(why error) {
	if w.session == nil {
		return
	}
	outcome := cmp.Or(why, w.session.failure())
	w.session.close()
	w.session, w.served, w.outcome = nil, true, outcome
	if outcome != nil {
		w.Logger.Warn("left the load", "error", outcome)
	} else {
		w.Logger.Info("left the load")
	}
}
