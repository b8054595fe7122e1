package check

import (
	"context"
	"slices"
	"strings"

	"github.com/portlab-ss7/portlab/internal/trace/capture"
	"github.com/portlab-ss7/portlab/internal/trace/dissect"
)

// One goroutine reads the capture while another judges it. They share only the facts, which do not
// change. All else goes in batches of a fixed size, so that no verdict depends on which runs faster.

// Limits on reading ahead.
const (
	batchSize    = 1 << 11
	batchesAhead = 64
)

// arrival is a message on its way from the reader to the timeline.
type arrival struct {
	*seen
	fate      fate
	labelled  bool
	probe     int
	direction *capture.Direction
	// note says what is odd about one that is judged.
	note string
}

// fate is what becomes of an arrival. From fateRetransmitted on, it gets no lane.
type fate uint8

const (
	fateJudged fate = iota
	fateUnreadable
	fateOtherVariant
	fateEncrypted
	fateRetransmitted
	// fateNoCall is for SIP and DNS that are no part of a call.
	fateNoCall
)

// scan takes from a message what needs no other message. It uses nothing of the checker but the facts.
func (c *checker) scan(f *dissect.Found, e *envelope) arrival {
	r := &f.Record
	a := arrival{seen: newSeen(f, e), labelled: f.HasLabel, probe: r.Interface, direction: r.Direction}
	switch {
	case isOtherSIP(f.Message), r.Protocol == capture.DNS && r.Err == nil && !strings.HasPrefix(f.Name, "ENUM"):
		a.fate = fateNoCall
	case r.Retransmission:
		a.fate = fateRetransmitted
	case r.Err != nil:
		a.fate = fateUnreadable
	case f.Protocol == "isup" && family(f.Variant()) != c.profile.Variant:
		a.fate = fateOtherVariant
	default:
		a.note = anomalyOf(f)
		c.read(a.seen, f.Message)
	}
	return a
}

// batch is some messages, and a copy of what the reader knew after the last of them.
type batch struct {
	arrivals   []arrival
	directions []directionState
	skipped    []capture.Skip
	// http is set in a batch that has nothing else.
	http *httpBatch
	// err is set in the last batch.
	err error
}

// directionState is a new state for the judge's copy of a direction.
type directionState struct {
	copy  *capture.Direction
	state capture.Direction
}

// scanAll sends the capture's messages, until there is an error. It uses the batches in done again.
func (c *checker) scanAll(ctx context.Context, r *dissect.Reader, out chan<- *batch, done <-chan *batch) {
	copies, latest := directionCopies{}, envelopes{}
	http := scanHTTP(out)
	var b *batch
	r.Capture().WatchTCP(func(s capture.Segment) bool {
		if c.isSIPInTLS(s) {
			b.addEncrypted(s)
		}
		return http.take(s)
	})
	for err := error(nil); err == nil; {
		select {
		case b = <-done:
		default:
			b = &batch{arrivals: make([]arrival, 0, batchSize)}
		}
		for err == nil && len(b.arrivals) < batchSize {
			var found dissect.Found
			found, err = r.Next()
			if err == nil {
				http.saw(found.Record.Time)
				a := c.scan(&found, latest.of(&found.Record))
				a.direction = copies.of(&a)
				b.arrivals = append(b.arrivals, a)
				err = ctx.Err()
			}
		}
		if err != nil {
			http.close()
		}
		b.directions, b.skipped, b.err = copies.appendStates(b.directions[:0]), slices.Clone(r.Capture().Skipped()), err
		out <- b
	}
}

// directionCopies has the judge's copy of each of the reader's directions.
type directionCopies map[*capture.Direction]*capture.Direction

func (copies directionCopies) of(a *arrival) *capture.Direction {
	if a.direction == nil || a.fate >= fateRetransmitted {
		return nil
	}
	d := copies[a.direction]
	if d == nil {
		d = new(capture.Direction)
		if len(copies) < maxLanes { // a further one gets no lane
			copies[a.direction] = d
		}
	}
	return d
}

func (copies directionCopies) appendStates(states []directionState) []directionState {
	for original, d := range copies {
		state := *original
		state.Gaps = slices.Clone(state.Gaps)
		states = append(states, directionState{d, state})
	}
	return states
}

// addAll adds a capture's messages, and returns the error that ended them. The reader is then no longer in use.
func (c *checker) addAll(ctx context.Context, r *dissect.Reader) error {
	batches, done := make(chan *batch, batchesAhead), make(chan *batch, batchesAhead+2)
	scanner := &checker{facts: c.facts}
	go scanner.scanAll(ctx, r, batches, done)
	for {
		b := <-batches
		if b.http != nil {
			c.judgeHTTP(b.http)
			continue
		}
		for _, d := range b.directions {
			*d.copy = d.state
		}
		c.skipped = b.skipped
		for i := range b.arrivals {
			c.add(&b.arrivals[i])
		}
		if b.err != nil {
			return b.err
		}
		clear(b.arrivals)
		b.arrivals = b.arrivals[:0]
		done <- b
	}
}
