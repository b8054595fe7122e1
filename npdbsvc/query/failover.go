package query

import (
	"fmt"
	"slices"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// Failover returns a Resolver that asks each of a list in order, until one
// answers. If none does, its error wraps all of theirs. Each step down the list
// counts in npdb_failovers. It is called in a turn, or before the node starts.
func Failover(p *mtp3.Point, list ...Resolver) Resolver {
	if len(list) == 1 {
		return list[0]
	}
	return &failover{list: slices.Clone(list), failovers: p.Counter("npdb_failovers")}
}

type failover struct {
	list      []Resolver
	failovers *mtp3.Counter
	spare     freeList[failoverQuery]
}

type failoverQuery struct {
	*failover
	query   Query
	handler AnswerHandler
	asked   int
	err     error
}

func (f *failover) Resolve(q Query, h AnswerHandler) {
	if len(f.list) == 0 {
		h.Answered(Answer{}, fmt.Errorf("%w: the list of NPDBs is empty", ErrUnreachable))
		return
	}
	fq := f.spare.get()
	*fq = failoverQuery{failover: f, query: q, handler: h}
	f.list[0].Resolve(q, fq)
}

func (q *failoverQuery) Answered(a Answer, err error) {
	if err != nil && q.err != nil {
		err = fmt.Errorf("%w; then %w", q.err, err)
	}
	q.asked++
	if err != nil && q.asked < len(q.list) {
		q.err = err
		q.failovers.Inc()
		q.list[q.asked].Resolve(q.query, q)
		return
	}
	h := q.handler
	q.spare.put(q)
	h.Answered(a, err)
}

// freeList recycles the state of queries, within one Point's turns.
type freeList[T any] struct{ items []*T }

// maxSpare is the most items that a freeList holds on to after a burst.
const maxSpare = 4096

func (l *freeList[T]) get() *T {
	last := len(l.items) - 1
	if last < 0 {
		return new(T)
	}
	item := l.items[last]
	l.items[last], l.items = nil, l.items[:last]
	return item
}

func (l *freeList[T]) put(item *T) {
	if len(l.items) < maxSpare {
		l.items = append(l.items, item)
	}
}
