package gmsc

// search is what an exchange has learnt so far about where a call's number is.
// Its three states move independently of each other.
type search struct {
	origin origin
	query  queryState
	basis  basis
	// failure is the error of a query that failed.
	failure error
	// left: the donor, here or elsewhere, has said that it does not serve the number.
	left bool
	// grown: more digits have come since the question that is under way was asked.
	grown bool
	// committed: the caller's circuit has been told that its ISUP goes on.
	committed bool
	reroutes  uint8
}

// origin is how a call's first step treats it. It is settled before any query or attempt.
type origin uint8

const (
	fromNetwork    origin = iota // or from a caller at this exchange
	fromCustomer                 // a PBX or a handset: it is routed like a call that starts here
	fromDistrusted               // it came marked as queried, and the marks were set aside
	renumbered                   // a service or a redirection has changed its number, of which the caller's side knows nothing
	forCarrier                   // it names another carrier, so it must not be queried
)

// queryState is how far a call's NPDB query has come. The three in the middle await
// an answer, which leads to queryAnswered. Only a cache's answer is asked for again.
type queryState uint8

const (
	queryNone       queryState = iota
	queryToRoute               // the call will follow the answer
	queryToDropBack            // the answer will go back in a release
	queryToRecheck             // an attempt on a cache's word has failed, and the same answer will end the call
	queryAnswered
	queryFailed
)

// basis is where the RN and the marks of the present attempt came from.
type basis uint8

const (
	asReceived    basis = iota // with the call
	byExchange                 // from this exchange's own query, HLR or policy
	byCache                    // from this exchange's cache, which may be stale
	byHint                     // from the caller's cache, with the special code
	byRedirection              // from a donor's dropback
)

func (b basis) mayBeStale() bool { return b == byCache || b == byHint }
