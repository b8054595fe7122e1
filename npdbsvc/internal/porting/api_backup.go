package porting

import (
	"io/fs"
	"os"
	"path/filepath"

	"github.com/portlab-ss7/portlab/npdbsvc/internal/backup"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/boltfile"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/store"
)

func (c *Centre) getExport(r *apiRequest) error {
	return c.backups.Serve(r.w, r.Request, func() (backup.Content, func(), error) {
		return backup.Content{Plan: c.master.Plan(), View: c.master.View()}, func() {}, nil
	})
}

func (c *Centre) getBackup(r *apiRequest) error {
	if err := r.mustBeAdministrator("a backup"); err != nil {
		return err
	}
	return c.backups.Serve(r.w, r.Request, c.takeBackup)
}

// takeBackup copies the orders to a draft, and sends that. While a transaction reads,
// bbolt can neither reuse pages nor map a larger file, so none may wait for a client.
func (c *Centre) takeBackup() (content backup.Content, release func(), err error) {
	dir := c.ledger.dir()
	draft, err := store.NewDraft(dir)
	if err != nil {
		return content, nil, err
	}
	content.Plan = c.master.Plan()
	content.View, err = c.copyOrders(draft)
	var archives []string
	if err == nil {
		archives, err = archivesIn(dir) // after the orders, so that none which they name is missed
	}
	if err != nil {
		draft.Discard()
		return content, nil, err
	}
	add := func(name, path string) {
		content.Files = append(content.Files, backup.File{Name: name, Open: func() (fs.File, error) { return os.Open(path) }})
	}
	add(ledgerFile, draft.Path())
	for _, name := range archives {
		add(name, filepath.Join(dir, name))
	}
	return content, draft.Discard, nil
}

// copyOrders returns the master as it was at the moment of the copy.
func (c *Centre) copyOrders(draft *store.Draft) (*store.View, error) {
	c.agreed.RLock()
	view := c.master.View()
	tx, err := c.ledger.db.Begin(false)
	c.agreed.RUnlock()
	if err != nil {
		return nil, err
	}
	defer func() { _ = tx.Rollback() }() // it has only read
	return view, boltfile.Guard(func() error {
		_, err := tx.WriteTo(draft)
		return err
	})
}
