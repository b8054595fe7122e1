package lab

import (
	"context"
	"fmt"

	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// copyFolder loads a database folder into memory, for Options.Scratch.
func (l *Lab) copyFolder(ctx context.Context, npdb *labfile.Node) error {
	if err := l.openFolder(npdb); err != nil {
		return err
	}
	stored, db := l.databases[npdb].View(), npdbsvc.NewDB(l.Spec.Plan)
	l.databases[npdb] = db
	return copyRecords(ctx, db, stored)
}

// copyRecords puts a view's content in the place of a database's.
func copyRecords(ctx context.Context, db *npdbsvc.DB, stored *npdbsvc.View) error {
	return db.Replace(ctx, func(yield func(npdbsvc.Record, error) bool) {
		for r := range stored.All() {
			if !yield(r, nil) {
				return
			}
		}
	}, stored.Position())
}

// Populate gives a network subscribers who answer at once, takes their numbers from every
// other network, and tells every database of this process. It needs Options.Scratch.
func (l *Lab) Populate(net *labfile.Network, numbers []number.Digits) error {
	if !l.opts.Scratch {
		panic("lab: Populate would write to the user's database folders")
	}
	for npdb, db := range l.databases {
		var changes []npdbsvc.Change
		for _, dn := range numbers {
			_, ported := db.Route(dn)
			if ported || !net.Holds(dn) {
				changes = append(changes, npdbsvc.Change{Record: l.record(dn, net.RN)})
			}
		}
		if err := db.Apply(changes); err != nil {
			return fmt.Errorf("node %s: %w", npdb.Name, err)
		}
	}
	if err := l.portInPools(net, numbers...); err != nil {
		return err
	}
	for other, table := range l.subscribers {
		for _, dn := range numbers {
			if other == net {
				table.set(dn, gmsc.Subscriber{})
			} else {
				table.remove(dn)
			}
		}
	}
	l.RefreshShares()
	return nil
}
