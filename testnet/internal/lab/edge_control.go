package lab

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/portlab-ss7/portlab/internal/edge"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// ErrPeer marks the failure of another node, as opposed to a fault in what was asked.
var ErrPeer = errors.New("another node failed")

type peerError struct{ error }

func (e peerError) Is(target error) bool { return target == ErrPeer }
func (e peerError) Unwrap() error        { return e.error }

// EdgeStatus is what a PBX or a handset knows.
type EdgeStatus struct {
	// Entries are its cache or its address book, as of the operator's Stamp.
	edge.Changes
	// Members are those of a PBX's community.
	Members []MemberStatus `json:"members,omitempty"`
	// At is the WLAN that a handset is in, and Learnt what it has learnt of each.
	At     string       `json:"at,omitempty"`
	Learnt []WLANStatus `json:"learnt,omitempty"`
}

// MemberStatus is a row of a PBX's registers: of the home register if Home is that PBX,
// and otherwise of the community's; and of the acting register if At is that PBX.
type MemberStatus struct {
	DN   number.Digits `json:"dn"`
	Home string        `json:"home"`
	// At is empty for a member who is away or, in the community's register, not here.
	At string `json:"at"`
}

// WLANStatus is what a handset has learnt of a WLAN in the part of the day that starts at From, such as "09:00".
type WLANStatus struct {
	WLAN           string  `json:"wlan"`
	From           string  `json:"from"`
	Attempts       uint64  `json:"attempts"`
	Successes      uint64  `json:"successes"`
	MeanCallMillis float64 `json:"mean_call_ms"`
}

func (n *Node) checkHasList() error {
	if n.edge.book == nil {
		return errNoList(n.Spec)
	}
	return nil
}

func errNoList(n *labfile.Node) error {
	return fmt.Errorf("node %s is of type %s, not a PBX or a handset", n.Name, n.Type)
}

func (l *Lab) nameAt(where edge.Location) string {
	if !where.Present {
		return ""
	}
	return l.Spec.NodeAt(where.At).Name
}

// EdgeStatus returns what a PBX or a handset knows now.
func (l *Lab) EdgeStatus(n *Node) (s EdgeStatus, err error) {
	if err := n.checkHasList(); err != nil {
		return s, err
	}
	n.Point.Do(func() {
		s.Changes = n.edge.book.Content()
		if n.edge.registers != nil {
			for _, m := range n.edge.registers.Members() {
				s.Members = append(s.Members, MemberStatus{m.DN, l.Spec.NodeAt(m.Home).Name, l.nameAt(m.Location)})
			}
			return
		}
		s.At = l.nameAt(n.edge.handset.Location)
		for visit, h := range n.edge.handset.Learnt {
			from := time.Time{}.Add(visit.From).Format("15:04")
			s.Learnt = append(s.Learnt, WLANStatus{l.Spec.NodeAt(visit.WLAN).Name, from, h.Attempts, h.Successes, float64(h.MeanCall().Microseconds()) / 1000})
		}
	})
	slices.SortFunc(s.Learnt, func(a, b WLANStatus) int { return cmp.Or(cmp.Compare(a.WLAN, b.WLAN), cmp.Compare(a.From, b.From)) })
	return s, nil
}

// SetPresent has a member, by number, arrive at a PBX or leave it; or a handset, by name, a WLAN.
func (l *Lab) SetPresent(ctx context.Context, place *labfile.Node, who string, present bool) error {
	switch {
	case place.Can(labfile.HostHandsets):
		return l.moveHandset(place, who, present)
	case place.Can(labfile.HostMembers):
		dn, err := l.Spec.Plan.ParseDN(who)
		if err != nil {
			return err
		}
		return l.moveMember(ctx, place, dn, present)
	}
	return fmt.Errorf("node %s is of type %s, not a PBX or a WLAN", place.Name, place.Type)
}

func (l *Lab) moveHandset(wlan *labfile.Node, name string, present bool) error {
	n, err := l.Node(name)
	if err != nil {
		return err
	}
	h := n.edge.handset
	if h == nil {
		return fmt.Errorf("a handset comes to a WLAN, and %s is of type %s", n.Spec.Name, n.Spec.Type)
	}
	n.Point.Do(func() {
		if present {
			h.Location = locationAt(wlan)
		} else if h.Location == locationAt(wlan) {
			h.Location = edge.Location{}
		}
	})
	return nil
}

// moveMember returns once the member's home knows, and the PBX that it came from too if that is in this process.
func (l *Lab) moveMember(ctx context.Context, pbx *labfile.Node, dn number.Digits, present bool) error {
	n, err := l.Node(pbx.Name)
	if err != nil {
		return err
	}
	told := make(chan error, 1)
	n.Point.Do(func() { n.edge.registers.Move(dn, present, func(err error) { told <- err }) })
	select {
	case err = <-told:
	case <-ctx.Done():
		err = ctx.Err()
	}
	switch {
	case errors.Is(err, edge.ErrNotMember):
		return fmt.Errorf("%s at %s: %w", dn, pbx.Name, err)
	case err != nil:
		return peerError{fmt.Errorf("%s has noted it, but could not tell the home of %s: %w", pbx.Name, dn, err)}
	case !present:
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, clearingWait)
	defer cancel()
	allies := l.Spec.Allies(pbx)
	return poll(ctx, func() error {
		return l.firstError(func(o *Node) error {
			if slices.Contains(allies, o.Spec) && o.edge.registers.Acting(dn) {
				return peerError{fmt.Errorf("%s still has %s as present", o.Spec.Name, dn)}
			}
			return nil
		})
	})
}
