package testnet

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/portlab-ss7/portlab/internal/numberlist"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/npdbsvc/query"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/testnet/internal/conformance/report"
)

// AcceptOptions describe a check of a database's data against a file.
type AcceptOptions struct {
	// File has the numbers and their expected RNs, as [numberlist.ReadRoutes] reads them.
	File string
	Plan number.Plan
	// Resolver asks the database, in the turns of Point.
	Resolver query.Resolver
	Point    *mtp3.Point
	// Parallel is how many queries are open at once. The default is 1.
	Parallel int
	// JUnit, unless empty, is the path of a report to write.
	JUnit string
	// Wrong, if not nil, is given each number that does not pass, in the file's order.
	Wrong func(WrongRoute)
}

// WrongRoute is a number for which a database did not give the expected answer. An empty RN means not ported.
type WrongRoute struct {
	Line     int           `json:"line"`
	Number   number.Digits `json:"number"`
	Expected number.Digits `json:"expected"`
	// Found is nil if there was no usable answer, and Error then says why.
	Found *number.Digits `json:"found,omitempty"`
	Error string         `json:"error,omitempty"`
}

func (w WrongRoute) String() string {
	if w.Found == nil {
		return fmt.Sprintf("%s: expected %s; %s", w.Number, routeText(w.Expected), w.Error)
	}
	return fmt.Sprintf("%s: expected %s, found %s", w.Number, routeText(w.Expected), routeText(*w.Found))
}

func routeText(rn number.Digits) string {
	if rn.IsZero() {
		return "not ported"
	}
	return "RN " + rn.String()
}

// AcceptResult counts the numbers that were answered rightly, wrongly, and not at all.
type AcceptResult struct {
	Passed int `json:"passed"`
	Failed int `json:"failed"`
	Errors int `json:"errors"`
}

// maxSilent is the number of queries in a row without any reply after which [Accept] gives up.
const maxSilent = 32

// Accept asks a database about each number in a file. Its error says that it did not get to the
// file's end, and wraps [query.ErrUnreachable] if that is because the database has gone silent.
func Accept(ctx context.Context, o AcceptOptions) (AcceptResult, error) {
	files, err := report.Create(report.Options{Title: "portlab query", Noun: "number", JUnit: o.JUnit})
	if err != nil {
		return AcceptResult{}, err
	}
	a := acceptance{AcceptOptions: o, files: files}
	err = numberlist.ReadRoutes(o.File, o.Plan, func(r numberlist.Route) error {
		a.ask(r)
		return a.await(ctx, max(o.Parallel, 1)-1)
	})
	if a.silent < maxSilent {
		err = cmp.Or(err, a.await(ctx, 0))
	}
	if err != nil {
		files.Add(&report.Item{Name: "the rest of the file", Verdict: report.Error, Reason: err.Error()})
	}
	return a.result, errors.Join(err, files.Close())
}

type acceptance struct {
	AcceptOptions
	files  *report.Files
	open   []*routeQuery
	silent int
	result AcceptResult
}

type routeQuery struct {
	numberlist.Route
	took   time.Duration
	answer query.Answer
	err    error
	done   chan struct{}
}

func (a *acceptance) ask(r numberlist.Route) {
	q, start := &routeQuery{Route: r, done: make(chan struct{})}, time.Now()
	a.open = append(a.open, q)
	a.Point.Do(func() {
		a.Resolver.Resolve(query.Query{DN: r.DN}, query.AnswerFunc(func(answer query.Answer, err error) {
			q.answer, q.err, q.took = answer, err, time.Since(start)
			close(q.done)
		}))
	})
}

// await judges the oldest queries, until no more than some are open.
func (a *acceptance) await(ctx context.Context, leave int) error {
	for len(a.open) > leave {
		q := a.open[0]
		select {
		case <-q.done:
		case <-ctx.Done():
			return ctx.Err()
		}
		a.open = a.open[1:]
		a.judge(q)
		a.silent++
		if !errors.Is(q.err, query.ErrTimeout) && !errors.Is(q.err, query.ErrUnreachable) {
			a.silent = 0
		}
		if a.silent == maxSilent {
			return fmt.Errorf("%w: stopped at line %d, after %d queries in a row got no reply", query.ErrUnreachable, q.Line, maxSilent)
		}
	}
	return nil
}

func (a *acceptance) judge(q *routeQuery) {
	if q.err == nil && (q.answer.Absent || !q.answer.Roaming.IsZero() || !q.answer.ServingNode.IsZero()) {
		q.err = errors.New("the answer is an HLR's, which does not say whether the number has ported")
	}
	item := report.Item{Name: q.DN.String(), Verdict: report.Pass, Duration: q.took}
	wrong := WrongRoute{Line: q.Line, Number: q.DN, Expected: q.RN}
	switch {
	case q.err != nil:
		a.result.Errors++
		item.Verdict, item.Reason, wrong.Error = report.Error, q.err.Error(), q.err.Error()
	case q.answer.RN != q.RN:
		a.result.Failed++
		item.Verdict, wrong.Found = report.Fail, &q.answer.RN
		item.Failures = []report.Failure{{
			Rule: "routing-number", Where: fmt.Sprintf("%s:%d", a.File, q.Line), Expected: routeText(q.RN), Found: routeText(q.answer.RN),
		}}
	default:
		a.result.Passed++
	}
	a.files.Add(&item)
	if item.Verdict != report.Pass && a.Wrong != nil {
		a.Wrong(wrong)
	}
}
