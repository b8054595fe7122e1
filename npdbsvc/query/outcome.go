package query

import (
	"errors"
	"time"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// DefaultTimeout is how long a client waits for an answer, unless it is told otherwise.
const DefaultTimeout = 2 * time.Second

// outcomes counts a node's queries, over all of its clients, and how they ended.
type outcomes struct {
	queries, ported, notPorted, unknown, absent *mtp3.Counter
	unreachable, timeouts, refused, badAnswers  *mtp3.Counter
}

func newOutcomes(p *mtp3.Point) outcomes {
	return outcomes{
		queries: p.Counter("npdb_client_queries"),
		ported:  p.Counter("npdb_client_ported"), notPorted: p.Counter("npdb_client_not_ported"),
		unknown: p.Counter("npdb_client_unknown"), absent: p.Counter("npdb_client_absent"),
		unreachable: p.Counter("npdb_client_unreachable"), timeouts: p.Counter("npdb_client_timeouts"),
		refused: p.Counter("npdb_client_refused"), badAnswers: p.Counter("npdb_client_bad_answers"),
	}
}

func (o *outcomes) deliver(h AnswerHandler, a Answer, err error) {
	o.counter(a, err).Inc()
	h.Answered(a, err)
}

func (o *outcomes) counter(a Answer, err error) *mtp3.Counter {
	switch {
	case errors.Is(err, ErrUnreachable):
		return o.unreachable
	case errors.Is(err, ErrTimeout):
		return o.timeouts
	case errors.Is(err, ErrRefused):
		return o.refused
	case err != nil:
		return o.badAnswers
	case a.Ported:
		return o.ported
	case a.Unknown:
		return o.unknown
	case a.Absent:
		return o.absent
	}
	return o.notPorted
}
