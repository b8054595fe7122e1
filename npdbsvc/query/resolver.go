package query

import (
	"github.com/portlab-ss7/portlab/npdbsvc/internal/answer"
	"github.com/portlab-ss7/portlab/number"
)

// Why a query got no answer. A resolver's errors wrap one of these.
var (
	// ErrUnreachable says that the query could not be sent, or came back undelivered.
	ErrUnreachable = answer.ErrUnreachable
	// ErrTimeout says that no answer came in time.
	ErrTimeout = answer.ErrTimeout
	// ErrRefused says that the answer was an error, a reject or an abort, or
	// that the protocol cannot carry the number.
	ErrRefused = answer.ErrRefused
	// ErrBadAnswer says that the answer cannot be read.
	ErrBadAnswer = answer.ErrBadAnswer
)

// Source is what a service answers from: a database, or a view of one. It is
// safe for concurrent use, does not block and does not allocate.
type Source interface {
	// Route returns the routing number of the network that dn has ported to.
	// ported is false for a number that never ported or has ported back.
	Route(dn number.Digits) (rn number.Digits, ported bool)
}

// Query asks where a number is served.
type Query struct {
	// DN is the called directory number.
	DN number.Digits
	// Calling is the caller's number, if it is known.
	Calling number.Digits
	// Fresh has a cache pass over what it holds, ask again and mend its entry.
	Fresh bool
}

// Answer is what a database says of a number.
type Answer struct {
	// Ported says that the number has left its donor for the network RN.
	Ported bool
	RN     number.Digits
	// Roaming is the roaming number, when an HLR answered for its own subscriber.
	Roaming number.Digits
	// Unknown says that the answering node knows of no such subscriber, as in
	// MAP's unknownSubscriber or INAP's ReleaseCall with cause 1.
	Unknown bool
	// Absent says that an HLR knows the subscriber but cannot reach it.
	Absent bool
	// IMSI and ServingNode are given when an HLR answered with them. Only
	// SRI-for-SM has a serving node.
	IMSI, ServingNode number.Digits
	// Cached says that a cache gave the answer, and no query was sent.
	Cached bool
}

// Resolver finds out where numbers are served. Each query protocol's client is
// one; caches, failover lists and hash routers wrap others.
//
// A Resolver belongs to an mtp3.Point. Resolve is called in one of that point's
// turns and does not block. The handler is called exactly once, in a turn of the
// same point, and possibly before Resolve returns.
type Resolver interface {
	Resolve(Query, AnswerHandler)
}

// AnswerHandler receives the outcome of a query.
type AnswerHandler interface {
	Answered(Answer, error)
}

// AnswerFunc makes an AnswerHandler of a function.
type AnswerFunc func(Answer, error)

// Answered calls f.
func (f AnswerFunc) Answered(a Answer, err error) { f(a, err) }
