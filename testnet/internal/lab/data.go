package lab

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// loadData loads the databases and subscriber tables that this process needs.
func (l *Lab) loadData(ctx context.Context) error {
	for _, n := range l.Nodes {
		var wanted []*labfile.Node
		if n.Spec.Can(labfile.ServeNPDB) && n.Spec.Pool == nil {
			wanted = append(wanted, n.Spec)
		}
		x := &n.Spec.Exchange
		if x.Scheme.Traits().UsesShares && x.NPDBs[0].Node.DataOwner().HasData() {
			wanted = append(wanted, x.NPDBs[0].Node.DataOwner())
		}
		net := n.Spec.Network
		if net != nil && net.Follows.Node != nil {
			wanted = append(wanted, net.Follows.Node)
		}
		for _, customer := range l.Spec.ProfilesAt(n.Spec) {
			if source := l.listSource(customer); source != nil {
				wanted = append(wanted, source)
			}
		}
		for _, npdb := range wanted {
			if err := l.loadDatabase(ctx, npdb); err != nil {
				return err
			}
		}
	}
	for _, npdb := range l.Spec.Nodes {
		npdb = npdb.DataOwner()
		if l.opts.AllData && npdb.Can(labfile.ServeNPDB) && npdb.HasData() && npdb.Database.Dir == "" {
			if err := l.loadDatabase(ctx, npdb); err != nil {
				return err
			}
		}
	}
	for _, net := range l.Spec.Networks {
		l.subscribers[net] = newSubscriberTable(net)
		if db := l.databases[net.Follows.Node]; db != nil {
			l.subscribers[net].follows = db
		}
	}
	return nil
}

func (l *Lab) loadDatabase(ctx context.Context, npdb *labfile.Node) (err error) {
	if l.databases[npdb] != nil {
		return nil
	}
	if npdb.IsLocal() {
		return l.loadLocal(ctx, npdb)
	}
	spec := &npdb.Database
	if spec.Dir != "" && l.opts.Scratch {
		return l.copyFolder(ctx, npdb)
	}
	if spec.Dir != "" {
		return l.openFolder(npdb)
	}
	l.databases[npdb], err = l.readData(ctx, npdb)
	return err
}

// readData returns, in memory, a node's data file and records.
func (l *Lab) readData(ctx context.Context, npdb *labfile.Node) (*npdbsvc.DB, error) {
	db, spec := npdbsvc.NewDB(l.Spec.Plan), &npdb.Database
	if err := l.importData(ctx, db, spec.Data); err != nil {
		err = npdbsvc.WithoutImportFlags(err, "'portlab npdb import' has flags for this: import the file with it, and name the folder with the key db")
		return nil, npdb.At("data").Errorf("%w", err)
	}
	for _, r := range spec.Records {
		record := l.record(r.Number.Digits, r.RN)
		record.Block, record.PortedAt = r.Number.Block, time.Time{}
		if err := db.Put(record); err != nil {
			return nil, r.Number.Pos.Errorf("%w", err)
		}
	}
	return db, nil
}

func (l *Lab) openFolder(npdb *labfile.Node) error {
	db, err := npdbsvc.OpenDB(l.Spec.Path(npdb.Database.Dir), npdbsvc.OpenOptions{Plan: l.Spec.Plan, ReadOnly: l.opts.Scratch || l.Local(npdb) == nil})
	if errors.Is(err, npdbsvc.ErrNoDatabase) || errors.Is(err, npdbsvc.ErrOtherPlan) {
		return npdb.At("db").Errorf("%w", err)
	}
	if err != nil {
		return fmt.Errorf("node %s: %w", npdb.Name, err)
	}
	l.databases[npdb] = db
	l.OnClose(func() { _ = db.Close() }) // every write was on disk when it returned
	return nil
}

func (l *Lab) importData(ctx context.Context, db *npdbsvc.DB, name string) error {
	if name == "" {
		return nil
	}
	opts := npdbsvc.ImportOptions{Donors: map[number.Digits]number.Digits{}}
	for _, net := range l.Spec.Networks {
		for _, r := range net.Ranges {
			opts.Donors[r.Digits] = net.RN
		}
	}
	if l.Spec.Embedded() == nil {
		_, err := db.ImportFile(ctx, l.Spec.Path(name), opts)
		return err
	}
	f, err := l.Spec.Embedded().Open(name)
	if err != nil {
		return err
	}
	defer f.Close()
	_, err = db.Import(ctx, f, opts)
	return err
}

// record returns the record of a port made now.
func (l *Lab) record(dn, rn number.Digits) npdbsvc.Record {
	r := npdbsvc.Record{DN: dn, Recipient: rn, PortedAt: time.Now()}
	if donor := l.Spec.Holder(dn); donor != nil {
		r.Donor = donor.RN
	}
	return r
}

// DB returns an NPDB's database, or nil if this process has not loaded it.
func (l *Lab) DB(npdb *labfile.Node) *npdbsvc.DB { return l.databases[npdb] }

// Subscriber returns a network's entry for a number.
func (l *Lab) Subscriber(net *labfile.Network, dn number.Digits) (gmsc.Subscriber, bool) {
	return l.subscribers[net].Subscriber(dn)
}

// SetSubscriber makes a network serve a number, and tells no database.
func (l *Lab) SetSubscriber(net *labfile.Network, dn number.Digits, s gmsc.Subscriber) {
	l.subscribers[net].set(dn, s)
}

// RemoveSubscriber makes a network stop serving a number, and tells no database.
func (l *Lab) RemoveSubscriber(net *labfile.Network, dn number.Digits) { l.subscribers[net].remove(dn) }

// Port moves a number to a network at once, in every subscriber table and
// database of this process. The subscriber keeps its behaviour. Only the caches of a pool are told.
func (l *Lab) Port(dn number.Digits, to *labfile.Network) error {
	var moved gmsc.Subscriber
	for _, table := range l.subscribers {
		if s, served := table.Subscriber(dn); served {
			moved = s
		}
	}
	l.SetSubscriber(to, dn, moved)
	record := l.record(dn, to.RN) // with one date, so that an audit finds them all alike
	for npdb, db := range l.databases {
		if err := db.Put(record); err != nil && !errors.Is(err, npdbsvc.ErrReadOnly) {
			return fmt.Errorf("node %s: %w", npdb.Name, err)
		}
	}
	if err := l.portInPools(to, dn); err != nil {
		return err
	}
	for net := range l.subscribers {
		if net != to {
			l.RemoveSubscriber(net, dn)
		}
	}
	return nil
}
