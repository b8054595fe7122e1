package testnet

import (
	"context"
	"errors"
	"time"

	"github.com/portlab-ss7/portlab/internal/edge"
	"github.com/portlab-ss7/portlab/testnet/internal/lab"
)

// EdgeStatus is what a PBX or a handset knows, as JSON shows it under /v1/nodes/{node}/edge. Its fields are:
//
//	Entries  its cache or address book: DN, RN, and for an announced port NextRN and Effective
//	Stamp    the operator's time stamp of those entries
//	Members  a PBX's registers: DN, Home and At
//	At       the WLAN that a handset is in
//	Learnt   what it has learnt: WLAN, From, Attempts, Successes and MeanCallMillis
//
// Fields: Changes ListChanges; Members []MemberStatus; At string; Learnt []WLANStatus; Stamp time.Time; Entries []ListEntry.
type EdgeStatus = lab.EdgeStatus

// ListChanges are entries of a PBX's or a handset's list, and the operator's time stamp of them.
//
// Fields: Stamp time.Time; Entries []ListEntry.
type ListChanges = edge.Changes

// ListEntry says which network serves a number and, for an announced port, which will and from when.
//
// Fields: DN, RN, NextRN number.Digits; Effective time.Time.
type ListEntry = edge.Entry

// Edge returns what a PBX or a handset of this process knows.
func (l *Lab) Edge(node string) (EdgeStatus, error) {
	n, err := l.lab.Node(node)
	if err != nil {
		return EdgeStatus{}, badInput{err}
	}
	status, err := l.lab.EdgeStatus(n)
	return status, edgeError(err)
}

// SyncList has a handset or a PBX take the changes to its list since its last time stamp, and returns how many there were.
func (l *Lab) SyncList(ctx context.Context, node string) (int, error) {
	s, err := l.Synchronise(ctx, node)
	return len(s.Entries), err
}

// Synchronisation is the record of one: the changes that a PBX or a handset took, and its stamp afterwards.
type Synchronisation struct {
	Stamp   time.Time   `json:"stamp"`
	Entries []ListEntry `json:"entries"`
	// Messages are its first 200. There are none unless a routing information server holds the node's profile.
	Messages []Message `json:"messages,omitempty"`
}

// Ladder draws the messages for a terminal.
func (s Synchronisation) Ladder() string { return (&Call{Messages: s.Messages}).Ladder() }

// Synchronise is SyncList with the whole record. If the server fails, the record has the messages all the same.
func (l *Lab) Synchronise(ctx context.Context, node string) (Synchronisation, error) {
	n, err := l.lab.Node(node)
	if err != nil {
		return Synchronisation{}, badInput{err}
	}
	s, err := l.lab.SyncList(ctx, n)
	return Synchronisation{s.Stamp, s.Entries, newMessages(s.Messages)}, edgeError(err)
}

// Arrive brings a member, by number, to a PBX of its community; or a handset, by name, into
// a WLAN. It thereby leaves the last place. Arrive returns once the member's home knows.
func (l *Lab) Arrive(ctx context.Context, who, node string) error {
	return l.setPresent(ctx, who, node, true)
}

// Leave undoes Arrive. It does nothing to one who is elsewhere.
func (l *Lab) Leave(ctx context.Context, who, node string) error {
	return l.setPresent(ctx, who, node, false)
}

func (l *Lab) setPresent(ctx context.Context, who, node string, present bool) error {
	place, err := l.lab.Spec.Node(node)
	if err == nil {
		err = l.lab.SetPresent(ctx, place, who, present)
	}
	return edgeError(err)
}

func edgeError(err error) error {
	if err == nil || errors.Is(err, lab.ErrPeer) {
		return err
	}
	return badInput{err}
}
