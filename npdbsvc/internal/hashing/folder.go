package hashing

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/portlab-ss7/portlab/npdbsvc/internal/boltfile"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/store"
)

// LayoutFile lies beside a server's database. It is layoutHeader, with the format and the XXH64 of the rest, and a storedLayout.
const (
	LayoutFile    = "layout"
	LayoutFormat  = 1
	layoutHeader  = "portlab layout %d %016x\n"
	maxLayoutSize = 1 << 20
)

// layoutText is a Layout as it is stored and sent. Spares may come and go.
type layoutText struct {
	Hash    Hash                `json:"hash"`
	Servers []string            `json:"servers"`
	Second  map[string][]string `json:"second,omitempty"`
	Splits  []Split             `json:"splits"`
}

func spell(l Layout) layoutText { return layoutText{l.Hash, l.Servers, l.Second, l.Splits} }

func (t layoutText) sameServers(l Layout) error {
	switch {
	case t.Hash != l.Hash:
		return fmt.Errorf("the hash is %s there, and %s here", t.Hash, l.Hash)
	case !slices.Equal(t.Servers, l.Servers) || !maps.EqualFunc(t.Second, l.Second, slices.Equal):
		return fmt.Errorf("the servers are %q there, and %q here", Layout{Servers: t.Servers, Second: t.Second}.Names(), Layout{Servers: l.Servers, Second: l.Second}.Names())
	}
	return nil
}

// storedLayout says whose records a folder has, under which layout, and what the server was in the middle of.
type storedLayout struct {
	Server string `json:"server"`
	layoutText
	progress
}

func (s storedLayout) encode() []byte {
	body, _ := json.Marshal(s) // it holds only text
	return withHeader(append(body, '\n'))
}

func withHeader(body []byte) []byte {
	return append(fmt.Appendf(nil, layoutHeader, LayoutFormat, xxhash.Sum64(body)), body...)
}

func parseLayout(file []byte) (s storedLayout, err error) {
	var format int
	_, body, _ := bytes.Cut(file, []byte("\n"))
	_, _ = fmt.Sscanf(string(file), "portlab layout %d", &format) // the whole line is compared below
	if !bytes.HasPrefix(file, fmt.Appendf(nil, layoutHeader, format, xxhash.Sum64(body))) || format < 1 {
		return s, boltfile.Damaged("its first line does not have the checksum of the rest")
	}
	if format > LayoutFormat {
		return s, fmt.Errorf("%w: its layout has format %d", store.ErrNewerFormat, format)
	}
	if err := json.Unmarshal(body, &s); err != nil {
		return s, boltfile.Damaged("%w", err)
	}
	if !slices.Contains([]step{settled, filling, giving, given, taking}, s.Step) {
		return s, boltfile.Damaged("there is no step %.20q", s.Step)
	}
	return s, nil
}

func readLayout(dir string) (storedLayout, error) {
	f, err := os.Open(filepath.Join(dir, LayoutFile))
	if err != nil {
		return storedLayout{}, err
	}
	defer f.Close()
	file, err := io.ReadAll(io.LimitReader(f, maxLayoutSize))
	if err != nil {
		return storedLayout{}, err
	}
	return parseLayout(file)
}

// CheckLayout reads a folder's layout as a server does, and returns the number of its splits.
func CheckLayout(dir string) (splits int, err error) {
	s, err := readLayout(dir)
	return len(s.Splits), err
}

// record makes a layout and a server's progress durable, and then wakes the writes that wait. It is called with mu held.
func (p *Pool) record(id ID, layout Layout, at progress) error {
	s := &p.servers[id]
	if s.progress.closed {
		return store.ErrReadOnly
	}
	if s.dir != "" {
		if err := writeLayout(s.dir, storedLayout{p.names[id], spell(layout), at}); err != nil {
			return fmt.Errorf("%s: %w: %w", filepath.Join(s.dir, LayoutFile), store.ErrStorage, err)
		}
	}
	at.patientUntil = time.Now().Add(patience)
	s.progress = at
	close(p.stepped)
	p.stepped = make(chan struct{})
	return nil
}

func writeLayout(dir string, s storedLayout) error {
	draft, err := store.NewDraft(dir)
	if err != nil {
		return err
	}
	defer draft.Discard()
	_, err = draft.Write(s.encode())
	if err := cmp.Or(err, draft.Sync()); err != nil {
		return err
	}
	return draft.Keep(LayoutFile)
}

// openFolders opens the folder of each holder and spare here, and returns the state with the splits that they know of.
func (p *Pool) openFolders(ctx context.Context, s State) (State, error) {
	if err := p.checkNoneLost(s); err != nil {
		return s, err
	}
	stored, layout := map[ID]storedLayout{}, s.layout
	layout.Splits = nil
	for id, name := range p.names {
		if p.servers[id].store == nil {
			continue
		}
		own, err := p.openFolder(ctx, ID(id), filepath.Join(p.cfg.Dir, name))
		if err != nil {
			return s, err
		}
		if p.servers[id].progress.Step != filling {
			stored[ID(id)], layout = own, layout.with(own.Splits...)
		}
	}
	made := layout.Splits
	s, err := s.under(layout.with(s.layout.Splits...))
	if err != nil {
		return s, fmt.Errorf("the splits that are stored in %s do not fit the pool: %w", p.cfg.Dir, err)
	}
	for id, name := range p.names {
		own, known := stored[ID(id)]
		involved := slices.IndexFunc(made, func(split Split) bool {
			return (split.Server == name || split.To == name) && !slices.Contains(p.cfg.Layout.Splits, split)
		})
		switch {
		case known:
			err = p.checkShare(ID(id), own, s)
		case p.local[id] && involved >= 0 && !p.cfg.Follows:
			err = fmt.Errorf("it is missing, but %s has been split to %s: put the folder back", made[involved].Server, made[involved].To)
		}
		if err != nil {
			return s, fmt.Errorf("%s: %w", filepath.Join(p.cfg.Dir, name, LayoutFile), err)
		}
	}
	return s, nil
}

// checkNoneLost refuses a holder that has no folder while another server here has one. They are made
// together, so it has probably been lost, and the pool's data would silently undo its writes.
func (p *Pool) checkNoneLost(s State) error {
	var lost, kept string
	for id, name := range p.names {
		if p.servers[id].store == nil {
			continue
		}
		dir := filepath.Join(p.cfg.Dir, name)
		if _, err := os.Stat(dir); errors.Is(err, fs.ErrNotExist) && s.Assignments[id].Role == Holder {
			lost = dir
		}
		if _, err := os.Stat(filepath.Join(dir, LayoutFile)); err == nil {
			kept = name
		}
	}
	if lost == "" || kept == "" || p.cfg.Follows || p.cfg.Scratch {
		return nil
	}
	return fmt.Errorf("%s: it is missing, but %s has its folder: put it back, or make an empty one to start from the pool's data", lost, kept)
}

// checkShare checks that a folder has the numbers that the process's layout gives its server.
func (p *Pool) checkShare(id ID, own storedLayout, now State) error {
	layout := now.layout
	layout.Splits = own.Splits
	before, err := now.under(layout)
	if err != nil {
		return err
	}
	after := before
	if own.Step == giving || own.Step == given {
		if after, err = now.under(layout.with(own.Split)); err != nil {
			return err
		}
		p.servers[id].progress.kept = after.Assignments[id].Share
	}
	if a := now.Assignments[id]; a != before.Assignments[id] && a != after.Assignments[id] {
		return fmt.Errorf("%s has not made a split that the lab file or another folder has: remove it from splits, or put the newer folder back", own.Server)
	}
	return nil
}

// openFolder leaves a server whose folder is new, or was never filled, in the step filling.
func (p *Pool) openFolder(ctx context.Context, id ID, dir string) (own storedLayout, err error) {
	s, path := &p.servers[id], filepath.Join(dir, LayoutFile)
	db, err := store.Open(dir, store.Options{Create: true, ReadOnly: p.cfg.Scratch, Plan: p.cfg.Plan})
	if p.cfg.Scratch && errors.Is(err, store.ErrNoDatabase) {
		return own, nil
	}
	if err != nil {
		return own, err
	}
	if !p.cfg.Scratch {
		s.store, s.dir = db, dir
	}
	_, statErr := os.Stat(filepath.Join(dir, store.FileName))
	absent := errors.Is(statErr, fs.ErrNotExist)
	own, err = readLayout(dir)
	switch {
	case errors.Is(err, fs.ErrNotExist) && absent, err == nil && own.Step == filling:
		return own, nil
	case errors.Is(err, fs.ErrNotExist):
		err = boltfile.Damaged("it is missing, so it is not known whose records the folder has")
	case err != nil:
	case own.Server != p.names[id]:
		err = fmt.Errorf("the folder is that of %.40q", own.Server)
	case absent:
		path, err = filepath.Join(dir, store.FileName), boltfile.Damaged("it is missing")
	case !db.Plan().SameForm(p.cfg.Plan):
		path, err = dir, errors.New("the database has another numbering plan")
	default:
		err = own.sameServers(p.cfg.Layout)
	}
	if err != nil {
		return own, fmt.Errorf("%s: %w", path, err)
	}
	if p.cfg.Scratch {
		s.progress = progress{}
		return own, load(ctx, s.store, db.View().All(), 0)
	}
	s.progress = own.progress
	s.progress.patientUntil = time.Now().Add(patience)
	return own, nil
}
