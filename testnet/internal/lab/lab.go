// Package lab runs the nodes of a lab file: it builds them, brings their links
// up, places calls, and shows every message to whoever observes.
package lab

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/portlab-ss7/portlab/internal/yamlfile"
	"github.com/portlab-ss7/portlab/m3ua/transport"
	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// Options say how to run a lab. The zero value runs every node that is not external.
type Options struct {
	// Only, if not empty, names the nodes to run. The others are taken to be in other processes.
	Only []string
	// Without, unless nil, is an exchange that a load's workers stand in for. It is neither run nor waited for.
	Without *labfile.Node
	// Scratch has database folders copied into memory, so that nothing is written to them.
	Scratch bool
	// AllData also loads the data files and records of NPDBs in other processes.
	AllData bool
	// CentreWait, if above 0, limits the wait of a new local for a centre in another process.
	CentreWait time.Duration
	// Logger receives the nodes' logs. Nil discards them.
	Logger *slog.Logger
	// Observer, if set, sees every message from the first: see [Lab.Observe].
	Observer func(Packet)
	// Pipes joins labs that use the pipe transport. By default a lab has its own.
	Pipes *transport.Network
	// Clock, if set, keeps a simulated time beside the lab.
	Clock Clock
}

// Lab is a running lab, or this process's part of one. It is safe for concurrent use.
type Lab struct {
	Spec *labfile.Lab
	// Nodes are those that run here, in the file's order.
	Nodes []*Node
	// Pools are the translation servers, in the file's order.
	Pools []Pool

	opts        Options
	databases   map[*labfile.Node]*npdbsvc.DB
	subscribers map[*labfile.Network]*subscriberTable
	mayGrow     func(number.Digits) bool         // every exchange's number analysis
	sipLocated  map[*labfile.Node]netip.AddrPort // the nodes whose SIP address is a name
	tap         tap
	faults      faults
	porting     porting
	outcomes    observers[outcome]
	follower    follower

	closers []func() // run last to first
	closing sync.Once
}

// Start builds a lab's nodes and opens their links, without waiting for peers: see
// [Lab.WaitReady]. A fault in what the user wrote is a *yamlfile.Error.
func Start(ctx context.Context, spec *labfile.Lab, opts Options) (*Lab, error) {
	if opts.Pipes == nil {
		opts.Pipes = new(transport.Network)
	}
	l := &Lab{Spec: spec, opts: opts, databases: map[*labfile.Node]*npdbsvc.DB{}, subscribers: map[*labfile.Network]*subscriberTable{}}
	l.follower.lab = l
	l.mayGrow = spec.NumberAnalysis()
	if opts.Observer != nil {
		l.Observe(opts.Observer)
	}
	if err := l.start(ctx); err != nil {
		l.Close()
		return nil, err
	}
	return l, nil
}

func (l *Lab) start(ctx context.Context) error {
	for _, step := range []func(context.Context) error{l.chooseNodes, l.armFaults, l.loadData, l.startPorting, l.buildPools} {
		if err := step(ctx); err != nil {
			return err
		}
	}
	// Servers come first, since their clients need the ports that they are given.
	for _, build := range []func(*Node) error{l.buildSignalling, l.startServices, l.listenSIP, l.faultySIP, l.buildExchange, l.buildSTP} {
		for _, n := range l.Nodes {
			if err := build(n); err != nil {
				return fmt.Errorf("node %s: %w", n.Spec.Name, err)
			}
		}
	}
	l.watchShares()
	return l.openLinks()
}

func (l *Lab) chooseNodes(context.Context) error {
	flag := yamlfile.Pos{File: "--node"}
	var only []*labfile.Node
	for _, name := range l.opts.Only {
		n, err := l.Spec.Node(name)
		if err != nil {
			return flag.Errorf("%w", err)
		}
		if n.External {
			return flag.Errorf("node %s is marked external (%s), so portlab does not run it; to have portlab stand in for it, use a copy of the file without that mark", n.Name, n.At("external"))
		}
		only = append(only, n)
	}
	for _, spec := range l.Spec.Nodes {
		chosen := only == nil && !spec.IsWorker() || slices.Contains(only, spec)
		if chosen && !spec.External && spec != l.opts.Without {
			l.Nodes = append(l.Nodes, l.newNode(spec))
		}
	}
	if len(l.Nodes) == 0 && l.opts.Without == nil {
		return errors.New("every node is external, so there is nothing to run")
	}
	return nil
}

// Only returns Options.Only.
func (l *Lab) Only() []string { return l.opts.Only }

// Local returns the running node for a node of the file, or nil if it is not in this process.
func (l *Lab) Local(spec *labfile.Node) *Node {
	for _, n := range l.Nodes {
		if n.Spec == spec {
			return n
		}
	}
	return nil
}

// Node returns a node of this process by name.
func (l *Lab) Node(name string) (*Node, error) {
	spec, err := l.Spec.Node(name)
	if err != nil {
		return nil, err
	}
	if n := l.Local(spec); n != nil {
		return n, nil
	}
	return nil, fmt.Errorf("node %s does not run in this process", spec.Name)
}

// OnClose has Close call f, before whatever was started earlier is stopped. It is for use while the lab starts.
func (l *Lab) OnClose(f func()) { l.closers = append(l.closers, f) }

// Close takes the links down in order, and ends every goroutine. It may be called more than once.
func (l *Lab) Close() {
	l.closing.Do(func() {
		for _, f := range slices.Backward(l.closers) {
			f()
		}
	})
}
