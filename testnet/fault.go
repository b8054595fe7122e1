package testnet

import (
	"fmt"
	"time"

	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/testnet/internal/lab"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/fault"
)

// Fault describes something that goes wrong in a lab. Its fields are the keys of
// an entry under "faults" in a lab file.
type Fault struct {
	// Kind is delay, drop, duplicate, reorder, wrong-cause, stale-data, link-down,
	// or one of the [Misbehaviours], such as missing-npfi.
	Kind string
	// Node is one whose messages are affected, and Link, such as "origin-npdb", one on
	// which both directions are. With both, it is what that node sends on that link.
	Node, Link string

	// Messages, such as "REL", "BYE" or "302", are those that can be affected.
	// With none, it is all but M3UA's and MTP3's own.
	Messages []string
	// Skip spares the first so many. Of the rest, Share are affected, by a chance that
	// Seed decides, up to Count. A Share or a Count of 0 is all.
	Skip, Count int
	Share       float64
	Seed        uint64
	// After is the time until the fault begins, and For, unless 0, how long it lasts.
	After, For time.Duration

	// By is a delay, or the longest that a reordered message waits for the next.
	By time.Duration
	// Cause is the wrong cause.
	Cause uint8
	// Number starts the numbers whose data is stale, and RN is what the NPDB then says
	// of them. With no Number it is all of them, and with no RN "not ported".
	Number, RN string
}

func (f *Fault) rule() (r fault.Rule, err error) {
	r = fault.Rule{
		Node: f.Node, Link: f.Link, Skip: f.Skip, Count: f.Count, Seed: f.Seed,
		After: f.After, For: f.For, By: f.By, Cause: f.Cause, Number: f.Number,
	}
	if f.Share != 0 {
		r.Share = &f.Share
	}
	for _, name := range f.Messages {
		var message fault.Message
		if err := message.UnmarshalText([]byte(name)); err != nil {
			return r, err
		}
		r.Messages = append(r.Messages, message)
	}
	if f.RN != "" {
		r.RN, err = number.Parse(f.RN)
		if err != nil {
			return r, fmt.Errorf("rn: %w", err)
		}
	}
	err = r.Kind.UnmarshalText([]byte(f.Kind))
	return r, err
}

// ActiveFault is a fault in force.
type ActiveFault struct{ fault *lab.ActiveFault }

// Hits returns how many messages, or answers from stale data, the fault has affected.
func (f *ActiveFault) Hits() int { return f.fault.Hits() }

// Stop ends the fault. Messages that it has delayed still arrive.
func (f *ActiveFault) Stop() { f.fault.Stop() }

// AddFault puts a fault in force, until it is stopped or the lab closes.
func (l *Lab) AddFault(f Fault) (*ActiveFault, error) {
	rule, err := f.rule()
	if err != nil {
		return nil, badInput{err}
	}
	added, err := l.lab.AddFault(rule)
	if err != nil {
		return nil, badInput{err}
	}
	return &ActiveFault{added}, nil
}

// Misbehaviour is a named bug that can be switched on in one of portlab's own nodes.
type Misbehaviour struct {
	Name    string `json:"name"`
	Summary string `json:"summary"`
}

// Misbehaviours lists them.
func Misbehaviours() (all []Misbehaviour) {
	for _, m := range fault.Misbehaviours() {
		all = append(all, Misbehaviour{m.Name, m.Summary})
	}
	return all
}
