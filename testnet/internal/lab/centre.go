package lab

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"

	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// porting is this process's part in porting orders.
type porting struct {
	centre *npdbsvc.Centre
	// head is the number of the last event that it had when it started.
	head uint64
	// tokens are those of a centre in this process, by network. The administrator's is under nil.
	tokens map[*labfile.Network]string
	locals map[*labfile.Node]*npdbsvc.Local
	agents map[*labfile.Network]*npdbsvc.Agent
}

// hasCentre reports whether the lab follows a centre, here or in another process. A scratch lab does not: its locals are copies of the master.
func (l *Lab) hasCentre() bool { return l.Spec.Centre != nil && !l.opts.Scratch }

// startPorting starts the centre, the locals and the agents.
func (l *Lab) startPorting(ctx context.Context) error {
	if !l.hasCentre() {
		return nil
	}
	if n := l.Local(l.Spec.Centre); n != nil {
		if err := l.startCentre(ctx, n); err != nil {
			return fmt.Errorf("node %s: %w", n.Spec.Name, err)
		}
	}
	if err := l.startLocals(); err != nil {
		return err
	}
	if err := l.startAgents(); err != nil {
		return err
	}
	return l.awaitSnapshots(ctx)
}

func (l *Lab) startCentre(ctx context.Context, n *Node) error {
	cfg, err := l.centreConfig(n.Spec)
	if err != nil {
		return err
	}
	master, err := l.openMaster(ctx, n.Spec)
	if err != nil {
		return err
	}
	centre, err := npdbsvc.StartCentre(master, cfg)
	if errors.Is(err, npdbsvc.ErrCentreConfig) {
		return n.Spec.Pos().Errorf("%w", err)
	} else if err != nil {
		return err
	}
	l.OnClose(func() { _ = centre.Close() }) // every step was on disk when it was acknowledged
	l.porting.centre, l.databases[n.Spec], n.counters = centre, master, centre.Counters
	l.porting.head = centre.Position().Seq
	n.gauges["npdb_records"] = func() float64 { return float64(master.Len()) }
	n.gauges["feed_unpublished_events"] = func() float64 { return float64(centre.Unpublished()) }
	return nil
}

func (l *Lab) centreConfig(n *labfile.Node) (npdbsvc.CentreConfig, error) {
	c, limits := &n.Centre, n.Centre.Limits
	access, err := l.Spec.Access(&c.Feed.FeedAccess)
	if err != nil {
		return npdbsvc.CentreConfig{}, err
	}
	cfg := npdbsvc.CentreConfig{
		NumberLength: int(l.Spec.NumberLength), Logger: l.logger("node", n.Name),
		Limits: npdbsvc.PortingLimits{
			Answer: limits.Answer, Confirm: limits.Confirm, PortOut: limits.PortOut, PortIn: limits.PortIn,
			Retraction: limits.Retraction, Notice: c.Notice,
		},
		Feed: npdbsvc.FeedConfig{Access: access, Listen: c.Feed.Listen, Keep: c.Feed.Keep, Replicas: c.Feed.Replicas, MaxBytes: c.Feed.MaxBytes, Memory: c.Feed.Memory},
	}
	files := l.Spec.CentreTLS()
	cfg.TLSCert, cfg.TLSKey = files.Cert, files.Key
	if _, err := files.Server(); err != nil {
		return cfg, n.At("tls").Errorf("%w", err)
	}
	if err := cfg.Feed.Check(); err != nil {
		return cfg, n.At("feed").Errorf("%w", err)
	}
	if c.HTTP != "" || len(l.opts.Only) > 0 {
		cfg.HTTP = l.Spec.CentreAddress()
	}
	if n.Database.Dir != "" {
		cfg.Dir = l.Spec.Path(n.Database.Dir)
	}
	l.porting.tokens = map[*labfile.Network]string{}
	err = l.chooseToken(nil, &c.Secret)
	cfg.Token = l.porting.tokens[nil]
	for _, net := range l.Spec.Networks {
		err = cmp.Or(err, l.chooseToken(net, &net.Agent.Secret))
		op := npdbsvc.Operator{Name: net.Name, RN: net.RN, Token: l.porting.tokens[net]}
		for _, r := range net.Ranges {
			op.Ranges = append(op.Ranges, r.Digits)
		}
		cfg.Operators = append(cfg.Operators, op)
	}
	for _, local := range l.Spec.Nodes {
		if name := (npdbsvc.LocalName{Name: local.Name}); local.IsLocal() {
			if local.Network != nil {
				name.Operator = local.Network.Name
			}
			cfg.Locals = append(cfg.Locals, name)
		}
	}
	return cfg, err
}

// chooseToken takes the file's token, or makes one up that only this process knows.
func (l *Lab) chooseToken(net *labfile.Network, s *labfile.Secret) error {
	token, err := s.Value()
	l.porting.tokens[net] = cmp.Or(token, rand.Text())
	return err
}

// openMaster returns the master. A folder takes the node's data and records only when it is new.
func (l *Lab) openMaster(ctx context.Context, centre *labfile.Node) (*npdbsvc.DB, error) {
	if centre.Database.Dir == "" {
		return l.readData(ctx, centre)
	}
	master, err := l.createFolder(centre)
	if err != nil || master.Len() > 0 || master.View().Position() != 0 {
		return master, err
	}
	seed, err := l.readData(ctx, centre)
	if err != nil {
		return nil, err
	}
	return master, copyRecords(ctx, master, seed.View())
}

// createFolder opens a node's database folder for writing, and makes it if need be.
func (l *Lab) createFolder(n *labfile.Node) (*npdbsvc.DB, error) {
	db, err := npdbsvc.OpenDB(l.Spec.Path(n.Database.Dir), npdbsvc.OpenOptions{Plan: l.Spec.Plan, Create: true})
	if errors.Is(err, npdbsvc.ErrOtherPlan) {
		return nil, n.At("db").Errorf("%w", err)
	} else if err == nil {
		l.OnClose(func() { _ = db.Close() }) // every write was on disk when it returned
	}
	return db, err
}

// CentreClient returns a client for the lab's centre, wherever it runs, with a
// network's token or for nil the administrator's. The caller closes it.
func (l *Lab) CentreClient(net *labfile.Network) (*npdbsvc.CentreClient, error) {
	switch {
	case !l.hasCentre():
		return nil, l.Spec.Pos().Errorf("the lab has no running node of type centre")
	case l.porting.centre == nil:
		return l.Spec.CentreClient(net, l.logger("node", l.Spec.Centre.Name))
	}
	return l.porting.centre.Client(l.porting.tokens[net]), nil
}

// centreURL returns the root of a node's API, if it is a running centre.
func (l *Lab) centreURL(n *Node) string {
	if n.Spec != l.Spec.Centre || l.porting.centre == nil {
		return ""
	}
	return l.porting.centre.URL()
}

func (l *Lab) logger(key, name string) *slog.Logger {
	if l.opts.Logger == nil {
		return nil
	}
	return l.opts.Logger.With(key, name)
}
