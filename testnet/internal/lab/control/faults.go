package control

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strconv"
	"sync"

	"github.com/portlab-ss7/portlab/internal/httpguard"
	"github.com/portlab-ss7/portlab/internal/yamlfile"
	"github.com/portlab-ss7/portlab/testnet/internal/lab"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/fault"
)

// maxAddedFaults is how many faults the API holds, besides the lab file's.
const maxAddedFaults = 100

// faultBoard has a switch for each of the lab file's faults, and for each that is added.
type faultBoard struct {
	lab *lab.Lab

	mu       sync.Mutex
	switches []*faultSwitch
	lastID   faultID
}

type faultID uint32

type faultSwitch struct {
	id     faultID
	active *lab.ActiveFault
	on     bool
}

// faultStatus is a fault as the API shows it.
type faultStatus struct {
	ID   faultID    `json:"id"`
	Kind fault.Kind `json:"fault"`
	Node string     `json:"node,omitempty"`
	Link string     `json:"link,omitempty"`
	// Settings has its other keys, in words.
	Settings string `json:"settings"`
	On       bool   `json:"on"`
	// Hits counts the messages or answers that it has affected since it was last switched on.
	Hits int `json:"hits"`
}

type faultList struct {
	Faults []faultStatus `json:"faults"`
	Kinds  []faultKind   `json:"kinds"`
}

type faultKind struct {
	Name    string `json:"name"`
	Summary string `json:"summary"`
}

func newFaultBoard(l *lab.Lab) *faultBoard {
	b := &faultBoard{lab: l}
	for _, f := range l.WrittenFaults() {
		b.install(f)
	}
	return b
}

func (b *faultBoard) install(f *lab.ActiveFault) *faultSwitch {
	b.lastID++
	s := &faultSwitch{b.lastID, f, true}
	b.switches = append(b.switches, s)
	return s
}

func (s *faultSwitch) status() faultStatus {
	f := s.active
	return faultStatus{ID: s.id, Kind: f.Kind, Node: f.Node, Link: f.Link, Settings: f.Settings(), On: s.on, Hits: f.Hits()}
}

func (b *faultBoard) list(w http.ResponseWriter, _ *http.Request) {
	list := faultList{Faults: []faultStatus{}}
	b.mu.Lock()
	for _, s := range b.switches {
		list.Faults = append(list.Faults, s.status())
	}
	b.mu.Unlock()
	for name, summary := range fault.Kinds() {
		list.Kinds = append(list.Kinds, faultKind{string(name), summary})
	}
	httpguard.JSON(w, http.StatusOK, list)
}

// readRule reads the keys of a lab file's fault, since JSON is YAML too.
func readRule(r *http.Request) (rule fault.Rule, err error) {
	const maxRule = 16 << 10
	body, err := io.ReadAll(http.MaxBytesReader(nil, r.Body, maxRule))
	if err != nil {
		return rule, err
	}
	root, err := yamlfile.Parse("the body", body)
	if err != nil {
		return rule, err
	}
	err = yamlfile.Decode(root, &rule)
	return rule, err
}

func (b *faultBoard) checkActs(rule *fault.Rule) error {
	site, err := b.lab.Spec.Site(rule)
	if err != nil {
		return err
	}
	return b.lab.Spec.CheckActs(rule, site)
}

func (b *faultBoard) add(w http.ResponseWriter, r *http.Request) {
	rule, err := readRule(r)
	if err == nil {
		err = b.checkActs(&rule)
	}
	if err != nil {
		httpguard.BodyError(w, err)
		return
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	if len(b.switches) >= maxAddedFaults+len(b.lab.WrittenFaults()) {
		httpguard.Error(w, http.StatusConflict, fmt.Errorf("at most %d faults can be added: delete one first", maxAddedFaults))
		return
	}
	active, err := b.lab.AddFault(rule)
	if err != nil {
		httpguard.BodyError(w, err)
		return
	}
	httpguard.JSON(w, http.StatusCreated, b.install(active).status())
}

// change switches a fault on or off, or deletes it. One that is switched on again starts afresh.
func (b *faultBoard) change(w http.ResponseWriter, r *http.Request) {
	b.mu.Lock()
	defer b.mu.Unlock()
	i := slices.IndexFunc(b.switches, func(s *faultSwitch) bool { return strconv.Itoa(int(s.id)) == r.PathValue("id") })
	if i < 0 {
		httpguard.Error(w, http.StatusNotFound, fmt.Errorf("there is no fault %.20q: /v1/faults lists them", r.PathValue("id")))
		return
	}
	s, action := b.switches[i], r.PathValue("action")
	switch {
	case r.Method == http.MethodDelete:
		s.active.Stop()
		b.switches = slices.Delete(b.switches, i, i+1)
	case action == "off":
		s.active.Stop()
		s.on = false
	case action != "on":
		httpguard.Error(w, http.StatusNotFound, errors.New("a fault's actions are on and off"))
		return
	case !s.on:
		again, err := b.lab.AddFault(s.active.Rule)
		if err != nil {
			httpguard.Error(w, http.StatusConflict, err)
			return
		}
		s.active, s.on = again, true
	}
	w.WriteHeader(http.StatusNoContent)
}
