package check

import (
	"fmt"
	"slices"
	"time"

	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	npdbquery "github.com/portlab-ss7/portlab/npdbsvc/query"
	"github.com/portlab-ss7/portlab/tcap"
	"github.com/portlab-ss7/portlab/tcap/gsmmap"
	"github.com/portlab-ss7/portlab/tcap/inap"
)

// This file has what each end of a query's dialogue owes the other, beside the answer.

var (
	ruleNamedVersion = define("map-names-version", "a version that is too high is refused with the name of one that is served", "TS 29.002 25.1.1, and the lab file")
	ruleNoReject     = define("map-no-reject", "an operation that the context does not have is rejected", "TS 29.002 15.1")
	ruleActivity     = define("tcap-activity-test", "ActivityTest is answered", "TS 29.078 11.1")
	ruleNoAbort      = define("tcap-no-abort", "an exchange that gives up on an open dialogue aborts or ends it", "TS 29.078 14.1.1.2")
)

// The range of ActivityTest's timer, which TS 29.078 classes as short.
const shortestTimer, longestTimer = time.Second, 20 * time.Second

// duties is what a message of TCAP asks for and settles.
type duties struct {
	// sender is the transaction ID of a Continue.
	sender tcap.TransactionID
	// tests has the IDs of its ActivityTests, and settled those of its results, errors and rejects.
	tests, settled []tcap.InvokeID
	// strays has the IDs of the invokes beside a MAP query that its context does not have.
	strays []tcap.InvokeID
	// byProvider is for an Abort by TCAP itself.
	byProvider bool
}

// contextOperations has the operations of each query's application context (TS 29.002 17.3.2).
var contextOperations = map[string][]int32{
	opSRI:                  {int32(gsmmap.OpSendRoutingInfo)},
	"AnyTimeInterrogation": {int32(gsmmap.OpAnyTimeInterrogation)},
	"SendRoutingInfoForSM": {int32(gsmmap.OpSendRoutingInfoForSM), 47, 63}, // reportSM-DeliveryStatus, informServiceCentre
}

// readDuties returns nil for a message that can neither ask for nor settle any.
func readDuties(m *dissect.Message) *duties {
	t := m.TCAP
	if t.Type != tcap.Continue && t.Type != tcap.Abort && len(t.Components) < 2 {
		return nil
	}
	d := &duties{sender: t.OTID, byProvider: t.PAbort || t.Dialogue.FromProvider}
	operation, _ := question(m)
	known := contextOperations[operation]
	for i := range t.Components {
		c := &t.Components[i]
		switch {
		case c.Type != tcap.Invoke && c.Type != tcap.InvokeNotLast:
			d.settled = append(d.settled, c.ID)
		case c.Code == tcap.Local(int32(inap.OpActivityTest)) && m.Protocol != "map":
			d.tests = append(d.tests, c.ID)
		case known != nil && (c.Code.Form != tcap.LocalCode || !slices.Contains(known, c.Code.Value)):
			d.strays = append(d.strays, c.ID)
		}
	}
	return d
}

// course is the state of a dialogue that the service has continued.
type course struct {
	service tcap.TransactionID
	// since is the service's first Continue, and until is when the query was answered or given up.
	since *seen
	until instant
	// test is the earliest ActivityTest that awaits its answer, and testID its invoke.
	test   *seen
	testID tcap.InvokeID
	// left says that the asker has aborted or ended the dialogue.
	left bool
}

// fromService follows a message toward the asker in a query's dialogue.
func (c *checker) fromService(q *query, s *seen) {
	const maxSharingID = 256
	d := s.dialogue
	if q.proposed && d.kind == tcap.Abort {
		c.judgeRefusal(&q.call.findings, q.context, s)
	}
	q.judgeStrays(s)
	if d.kind != tcap.Continue || q.service.operation != "InitialDP" {
		return
	}
	id := d.step.duties.sender
	if q.course == nil && len(c.continued[id]) < maxSharingID {
		q.course = &course{service: id, since: s}
		c.continued[id] = append(c.continued[id], q)
	}
	if tests := d.step.duties.tests; q.course != nil && q.course.test == nil && len(tests) > 0 {
		q.course.test, q.course.testID = s, tests[0]
	}
}

// fromAsker follows a message toward a service. It goes by the transaction ID alone, since an
// address may have been rewritten: a message of another dialogue can then excuse a fault, but not make one.
func (c *checker) fromAsker(s *seen) (owner *leg) {
	d := s.dialogue
	if d.reply.returned {
		return nil
	}
	for _, q := range c.continued[d.key.id] {
		k := q.course
		if d.kind == tcap.End || d.step.duties != nil && slices.Contains(d.step.duties.settled, k.testID) {
			k.test = nil
		}
		if d.kind != tcap.Continue && s.from == q.from {
			q.judgeTest(s.at, shortestTimer)
		}
		if d.kind != tcap.Continue {
			k.left, k.test = true, nil
		}
		if owner == nil && s.from == q.from {
			q.record(s)
			owner = &q.leg
		}
	}
	return owner
}

// endCourse is for when a query has its answer, or has waited too long for one.
func (c *checker) endCourse(q *query) {
	k := q.course
	if k == nil {
		return
	}
	c.continued[k.service] = slices.DeleteFunc(c.continued[k.service], func(other *query) bool { return other == q })
	if len(c.continued[k.service]) == 0 {
		delete(c.continued, k.service)
	}
	if q.answer != nil && q.answer.dialogue.kind == tcap.Abort {
		q.judgeTest(c.now, shortestTimer) // the service has given up
	} else {
		q.judgeTest(c.now, longestTimer)
	}
	k.until = c.now
}

// judgeAborts looks for a dialogue that was left open while its call went on.
func judgeAborts(k *call) {
	for _, l := range k.legs {
		q := l.query
		if q == nil || q.course == nil || q.course.left {
			continue
		}
		next, until := q.attemptAfter(q.course.since), q.course.until
		switch {
		case next == nil || until.sub(next.at) < shortestTimer:
		case q.owner.hadCompany():
			k.doubts(sharedNumber)
		default:
			expected := fmt.Sprintf("an Abort or an End, since frame %d goes on without the answer", next.number)
			k.findings.addOn(basis{missing: sameWay, until: until}, ruleNoAbort, q.first(), expected, "neither")
		}
	}
}

// judgeTest finds fault with an ActivityTest that has waited for so long by now.
func (q *query) judgeTest(now instant, long time.Duration) {
	test := q.course.test
	if test != nil && now.sub(test.at) >= long {
		q.call.findings.addOn(basis{missing: otherWay, until: now}, ruleActivity, test, "a result", "none")
	}
}

// attemptAfter returns the first IAM that the query's exchange has sent after a message, or nil.
func (q *query) attemptAfter(s *seen) *seen {
	if q.owner == nil {
		return nil
	}
	for _, l := range q.owner.steps {
		if l.circuit != nil && l.first().serial > s.serial {
			return l.first()
		}
	}
	return nil
}

// judgeStrays looks for the rejects that are due, when a dialogue ends with a result.
func (q *query) judgeStrays(s *seen) {
	d, asked := s.dialogue, q.first().dialogue.step.duties
	if asked == nil || d.kind != tcap.End || d.reply.refuses || !d.step.lastResult {
		return
	}
	var b basis
	if !d.reply.confirmsContext {
		b.missing = sameWay // an earlier message may have had them
	}
	for _, id := range asked.strays {
		settles := func(m *seen) bool {
			return m.dialogue.step.duties != nil && slices.Contains(m.dialogue.step.duties.settled, id)
		}
		if id != q.invoke && len(q.messages) < maxLegMessages && !settles(s) && !slices.ContainsFunc(q.messages, settles) {
			q.call.findings.addOn(b, ruleNoReject, s, fmt.Sprintf("a reject of invoke %d in frame %d", id, q.first().number), "none")
		}
	}
}

// mapVersions has the contexts of the MAP queries that have several, from version 1 on.
var mapVersions = map[npdbquery.Protocol][]tcap.OID{
	npdbquery.SRI:   {gsmmap.ContextSRIv1, gsmmap.ContextSRIv2, gsmmap.ContextSRI},
	npdbquery.SRISM: {gsmmap.ContextSRISMv1, gsmmap.ContextSRISMv2, gsmmap.ContextSRISM},
}

// judgeRefusal looks at an Abort that is a dialogue's first answer. Only the lab can tell that the version was its reason.
func (c *checker) judgeRefusal(faults *findings, proposed tcap.OID, s *seen) {
	d := s.dialogue
	if d.step.duties.byProvider {
		return
	}
	served := c.servedBelow(s.from, proposed)
	if len(served) < 2 || slices.Contains(served, d.step.context) { // version 1 knows no context to name
		return
	}
	found := "no context"
	if !d.step.context.IsZero() {
		found = "context " + d.step.context.String()
	}
	faults.add(ruleNamedVersion, s, "context "+served[len(served)-1].String(), found, "context")
}

// servedBelow returns the contexts up to the highest that the lab gives a node, if the proposed one is above that.
func (f *facts) servedBelow(pc mtp3.PointCode, proposed tcap.OID) []tcap.OID {
	n := f.node(pc)
	if n == nil {
		return nil
	}
	for protocol, contexts := range mapVersions {
		highest := int(n.Database.Versions[protocol].Highest)
		if slices.Index(contexts, proposed) >= highest {
			return contexts[:highest]
		}
	}
	return nil
}
