package testnet

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"

	"github.com/portlab-ss7/portlab/m3ua/transport"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
	"github.com/portlab-ss7/portlab/testnet/internal/traffic/load"
	"github.com/portlab-ss7/portlab/testnet/internal/traffic/workers"
)

// DefaultWorkersAddress is where a load embeds its NATS server, and where a worker looks for it, unless LoadNATS says otherwise.
const DefaultWorkersAddress = workers.DefaultAddress

// WorkerOptions describe a worker of a load. The zero value serves loads of the built-in lab, on loopback.
type WorkerOptions struct {
	// File is the path of the worker's copy of the controller's lab file, and Text is as in Options.
	File, Text string
	// Node, such as "worker-2", is the only one of the workers' nodes that it will run. By default it runs any.
	Node string
	NATS LoadNATS
	// Once has it return after one load.
	Once bool
	// Logger receives the worker's news, and NodeLogger its node's logs. Nil discards them.
	Logger, NodeLogger *slog.Logger
}

// Work places its share of the calls of each [Load] that asks for workers, until ctx ends. It waits for NATS, and
// returns an error if NATS refuses it. If a controller falls silent, it clears its calls and waits for the next.
func Work(ctx context.Context, o WorkerOptions) error {
	lab := Options{File: o.File, Text: o.Text}
	spec, err := lab.load()
	if err != nil {
		return err
	}
	if o.Node != "" && spec.Workers != nil {
		n, err := spec.Node(o.Node)
		if err != nil || !n.IsWorker() {
			return badInput{fmt.Errorf("--node: the lab's workers are worker-1 to worker-%d, and %q is not one", spec.Workers.Count, o.Node)}
		}
	}
	discard := slog.New(slog.DiscardHandler)
	return classify(workers.Work(ctx, workers.WorkerConfig{
		NATS: o.NATS, ReadLab: lab.read, Node: o.Node, Once: o.Once, Logger: cmp.Or(o.Logger, discard), NodeLogger: cmp.Or(o.NodeLogger, discard),
	}))
}

// loadFor reads the lab for a load, and returns what workers need to read it alike. A lab that
// the load runs whole needs no line for them, since nothing else has to know their point codes.
func (o Options) loadFor(lo LoadOptions) (*labfile.Lab, workers.Choices, error) {
	c := workers.Choices{Scheme: o.Scheme, Profile: o.Profile, Query: o.Query, Transport: o.Transport, Link: o.Link, Signalling: o.Signalling, From: o.From, Via: o.Via}
	spec, err := o.load()
	if err != nil || lo.Workers <= 0 || spec.Origin == nil {
		return spec, c, err
	}
	whole := len(o.Nodes) == 0 && !slices.ContainsFunc(spec.Nodes, func(n *labfile.Node) bool { return n.External })
	switch {
	case spec.Transport == transport.Pipe || o.Centre:
		return nil, c, badInput{errors.New("--workers: they cannot join a lab whose links are pipes, or whose centre is not in its file")}
	case spec.Workers != nil:
		c.From = cmp.Or(c.From, spec.Workers.Like.Node.Name)
	case whole:
		c.From, c.Workers = spec.Origin.Name, lo.Workers
	default:
		const line = "workers: {like: %s, count: %d, point_code: 101}"
		return nil, c, badInput{fmt.Errorf("--workers: the nodes that run elsewhere must know the workers, so the lab file needs a line such as \""+line+"\"", spec.Origin.Name, lo.Workers)}
	}
	spec, err = o.read(c.Overrides())
	return spec, c, err
}

// loadByWorkers runs the rest of the lab here, and has the workers place the calls.
func loadByWorkers(ctx context.Context, o Options, spec *labfile.Lab, c workers.Choices, job *load.Job) (r *LoadResult, err error) {
	wait := o.Wait
	if wait <= 0 {
		wait = DefaultWait
	}
	l, err := start(ctx, spec, o, job.LabOptions())
	if err != nil {
		return nil, err
	}
	defer func() { err = cmp.Or(err, l.Close()) }()
	if err := job.FindNumbers(l.lab); err != nil {
		return nil, err
	}
	controller, err := workers.Connect(workers.Config{NATS: job.NATS, Spec: spec, Choices: c, Wait: wait, Notice: job.Notice, Logger: warnings(job.Notice)})
	if err != nil {
		return nil, err
	}
	defer controller.Close()
	if err := controller.Gather(ctx, job); err != nil {
		return nil, err
	}
	job.Crew = controller
	return job.Run(ctx, l.lab)
}
