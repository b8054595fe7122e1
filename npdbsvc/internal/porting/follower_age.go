package porting

import (
	"slices"
	"time"

	"github.com/portlab-ss7/portlab/npdbsvc/internal/feed"
)

const (
	defaultMaxAge = 30 * time.Second
	// maxMarks bounds what a follower that is far behind remembers. Its age is then overstated, never understated.
	maxMarks = 1024
)

// ageing works out how old a follower's data is, by the follower's clock alone. If the centre was
// at some position when asked, then a follower that has reached it lacks nothing from before the question.
type ageing struct {
	// since is the time of the last such question if confirmed, and otherwise the follower's start.
	since     time.Time
	confirmed bool
	marks     []mark // those not yet reached
}

type mark struct {
	asked time.Time
	head  feed.Position
}

func (a *ageing) mark(asked time.Time, head feed.Position) {
	last := len(a.marks) - 1
	switch {
	case last >= 0 && a.marks[last].head == head && asked.Before(a.marks[last].asked):
	case last >= 0 && a.marks[last].head == head, len(a.marks) == maxMarks:
		a.marks[last] = mark{asked, head}
	default:
		a.marks = append(a.marks, mark{asked, head})
	}
}

// confirm takes the marks that a position has reached.
func (a *ageing) confirm(at feed.Position) {
	for _, m := range a.marks {
		if reached(at, m.head) && !m.asked.Before(a.since) {
			a.since, a.confirmed = m.asked, true
		}
	}
	a.marks = slices.DeleteFunc(a.marks, func(m mark) bool { return !m.asked.After(a.since) })
}

// at returns the age at a time. The wall clock counts too, since the other stands still while a machine is suspended.
func (a *ageing) at(now time.Time) time.Duration {
	return max(now.Sub(a.since), now.Round(0).Sub(a.since))
}
