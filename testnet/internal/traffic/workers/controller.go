package workers

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"golang.org/x/sync/errgroup"

	"github.com/portlab-ss7/portlab/internal/natsconn"
	"github.com/portlab-ss7/portlab/internal/trace/ladder"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
	"github.com/portlab-ss7/portlab/testnet/internal/traffic/load"
)

// Config describes a controller.
type Config struct {
	NATS    load.NATS
	Spec    *labfile.Lab
	Choices Choices
	// Wait is how long the workers have to join, and then their links to come up.
	Wait time.Duration
	// Notice is given lines for the user. Logger may be nil.
	Notice func(string)
	Logger *slog.Logger

	patience time.Duration
}

// Controller directs the workers of one load. It is a [load.Crew] once Gather has returned.
type Controller struct {
	Config
	subjects subjects
	run, lab string
	// url is where workers join.
	url    string
	server *natsconn.Server
	conn   *nats.Conn
	// open ends when the controller closes, or NATS refuses it a subject.
	open    context.Context
	end     context.CancelCauseFunc
	beating sync.WaitGroup

	members []*member
	step    int
}

// member is a worker that has been chosen. One goroutine uses it at a time.
type member struct {
	load.Worker
	id string
}

// Connect embeds a server, or connects to the cluster that the config names. The caller closes the controller.
func Connect(cfg Config) (*Controller, error) {
	s, err := subjectsOf(cfg.NATS.Group)
	if err != nil {
		return nil, err
	}
	cfg.patience = cmp.Or(cfg.patience, defaultPatience)
	c := &Controller{Config: cfg, subjects: s, run: rand.Text(), lab: cfg.Spec.Digest()}
	c.open, c.end = context.WithCancelCause(context.Background())
	access, err := c.access()
	if err == nil {
		c.conn, err = connect(&natsconn.Dialer{Access: access, Logger: cfg.Logger}, s, c.end)
	}
	if err != nil {
		c.Close()
		return nil, err
	}
	c.beating.Go(c.beat)
	return c, nil
}

func (c *Controller) access() (a natsconn.Access, err error) {
	switch {
	case c.NATS.URL == "":
		c.server, a, err = embed(c.NATS, c.Logger)
		if err == nil {
			c.url = c.server.URL()
		}
	case c.NATS.Listen != "":
		err = flag("listen").Errorf("it is for the embedded server, and --nats names another")
	default:
		a, err = accessOf(c.NATS)
		c.url = a.PublicURL()
	}
	return a, err
}

// beat tells the workers that the controller is still there, also while it has no orders for them.
func (c *Controller) beat() {
	for c.open.Err() == nil {
		_ = c.conn.Publish(c.subjects.everyWorker(), c.encode(order{Verb: verbBeat})) // another follows
		pause(c.open, pollEvery)
	}
}

func (c *Controller) encode(o order) []byte {
	o.Version, o.Run = version, c.run
	data, err := json.Marshal(o)
	if err != nil {
		panic(err) // the load's options have been checked, so every number is finite
	}
	return data
}

// Close frees the workers, which take their links down before it returns.
func (c *Controller) Close() {
	var leaving sync.WaitGroup
	for _, m := range c.members {
		if m.Lost == "" {
			leaving.Go(func() { _, _ = c.ask(c.open, m, order{Verb: verbLeave}) }) // one that does not hear leaves by itself
		}
	}
	leaving.Wait()
	c.end(nil)
	c.beating.Wait()
	if c.conn != nil {
		c.conn.Close()
	}
	if c.server != nil {
		c.server.Close()
	}
}

// ask sends an order until it is answered, or the controller's patience ends. A refusal is an error.
func (c *Controller) ask(ctx context.Context, m *member, o order) (answer, error) {
	data := c.encode(o)
	for end := time.Now().Add(c.patience); time.Now().Before(end); pause(ctx, pollEvery/4) {
		try, cancel := context.WithTimeout(ctx, defaultPatience/4)
		reply, err := c.conn.RequestWithContext(try, c.subjects.worker(m.id), data)
		cancel()
		if stopped := cmp.Or(context.Cause(c.open), ctx.Err()); stopped != nil {
			return answer{}, stopped
		}
		if errors.Is(err, nats.ErrMaxPayload) {
			return answer{}, fmt.Errorf("%w: the NATS servers must allow a max_payload of 1 MB, which is their default", err)
		}
		if err == nil {
			return readAnswer(reply.Data)
		}
	}
	if !c.conn.IsConnected() {
		return answer{}, fmt.Errorf("the controller could not reach NATS for %v", c.patience)
	}
	return answer{}, fmt.Errorf("it did not answer for %v", c.patience)
}

// readAnswer makes a worker's words fit to print.
func readAnswer(data []byte) (answer, error) {
	const longest = 500
	a, err := decode[answer](data)
	a.Host = ladder.Printable(a.Host[:min(len(a.Host), longest)])
	if err == nil && a.Refusal != "" {
		err = errors.New(ladder.Printable(a.Refusal[:min(len(a.Refusal), longest)]))
	}
	return a, err
}

// Gather waits for the job's workers, gives each its share, and waits for their links. The job has found its numbers.
func (c *Controller) Gather(ctx context.Context, job *load.Job) error {
	members, err := c.recruit(ctx, job.Workers)
	if err != nil {
		return err
	}
	c.members = members
	all, ctx := errgroup.WithContext(ctx)
	for i, m := range members {
		all.Go(func() error {
			if err := c.prepare(ctx, m, job, i); err != nil {
				return fmt.Errorf("%s on %s: %w", m.Node, m.Host, err)
			}
			return nil
		})
	}
	return all.Wait()
}

func (c *Controller) prepare(ctx context.Context, m *member, job *load.Job, place int) error {
	assignment, numbers := job.Assign(place)
	if _, err := c.ask(ctx, m, order{Verb: verbJoin, Lab: c.lab, Choices: c.Choices, Assignment: assignment}); err != nil {
		return err
	}
	batch, total := order{Verb: verbNumbers}, assignment.Home+assignment.Ported
	for n := range numbers {
		batch.Numbers = append(batch.Numbers, n)
		next := batch.Offset + len(batch.Numbers)
		if len(batch.Numbers) < batchNumbers && next < total {
			continue
		}
		if _, err := c.ask(ctx, m, batch); err != nil {
			return err
		}
		batch.Offset, batch.Numbers = next, batch.Numbers[:0]
	}
	// The worker gives up on its links after Wait, and says which. It may first have data to load.
	for end := time.Now().Add(c.Wait + time.Minute); time.Now().Before(end); pause(ctx, pollEvery/4) {
		a, err := c.ask(ctx, m, order{Verb: verbStart, Wait: c.Wait})
		if err != nil || a.Ready {
			return err
		}
	}
	return errors.New("its node did not start in time")
}
