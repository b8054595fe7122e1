package check

import (
	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/internal/trace/filter"
)

// chooser applies a filter to calls once they are judged. Every message is followed as
// without it, so it cannot change a verdict, or take a part of a call and leave the rest.
type chooser struct {
	filter  *filter.Filter
	scratch dissect.Scratch
}

// newChooser returns nil if every call is wanted.
func newChooser(o filter.Options) (*chooser, error) {
	if o == (filter.Options{}) {
		return nil, nil
	}
	f, err := filter.New(o)
	return &chooser{filter: f}, err
}

// takes reports whether a call overlaps the time window, and has a message for each other criterion.
func (ch *chooser) takes(c *Call) bool {
	c.gather()
	if len(c.messages) == 0 {
		return true
	}
	first, last := c.messages[0], c.messages[len(c.messages)-1]
	if !ch.filter.During(first.Time, last.Time) {
		return false
	}
	met := ch.filter.MetByNumber(c.Number)
	for _, s := range c.messages {
		switch {
		case met == ch.filter.Wanted():
		case s.rare != nil:
			met |= ch.filter.Met(s.decode())
		default:
			met |= ch.filter.Met(ch.scratch.Decode(dissect.Layer(s.Protocol.String()), s.variant, s.Payload))
		}
	}
	return met == ch.filter.Wanted()
}
