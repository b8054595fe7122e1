package check

import (
	"cmp"
	"net/netip"
	"slices"
	"strconv"
	"time"

	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/tcap"
	"github.com/portlab-ss7/portlab/tcap/sccp"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// slowAnswer is a delay after which the asker may have gone on without the answer.
const slowAnswer = 500 * time.Millisecond

// result is what a query's answer says.
type result uint8

const (
	pending   result = iota
	failed           // an error, an abort or a release
	notPorted        // go on with the DN
	ported           // go on with an RN
	elsewhere        // go on with other digits: an RN that is not marked as one, or a roaming or translated number
	unknown          // an HLR or an ENUM server does not have the number
)

// service is what a query is put to.
type service struct {
	operation, key string
	to             mtp3.PointCode
	title          isup.Digits
	server         netip.Addr
}

// dialogueKey is a TCAP transaction ID, or a DNS ID with its client.
type dialogueKey struct {
	id     tcap.TransactionID
	client netip.AddrPort
}

type query struct {
	leg
	place   place[*query]
	key     dialogueKey
	service service
	asker   sccp.Address
	// reached is the point that its latest hop went to, and hops that hop's counter, or 0.
	reached mtp3.PointCode
	hops    uint8
	// proposed says that the query has an application context.
	proposed bool
	// context is that of the dialogue's Begin, if it had one.
	context tcap.OID
	invoke  tcap.InvokeID
	// awaitsLast says that a result has come, but not its last segment. status is that of any segment so far.
	awaitsLast bool
	status     string
	course     *course
	// portability says that it is known to be about that. The same operations serve prepaid and freephone calls.
	portability bool
	// assumed says that only a waiting call shows which of its host's nodes sent it, and givesNumber that its answer has the RN in place of the number.
	assumed, givesNumber bool

	result  result
	address wireNumber
	answer  *seen
}

const opSRI = "SendRoutingInfo"

// asksHLR reports whether the query may be to an HLR, which an exchange asks before or after its database.
func (q *query) asksHLR() bool { return q.service.operation == opSRI }

// tcap follows a TCAP message, and returns the leg that took it, if any.
func (c *checker) tcap(s *seen) *leg {
	d := s.dialogue
	if d.opens {
		return c.begin(s, d)
	}
	q, r := c.dialogueOf(d.key, d.asker, s.to), &d.reply
	if q == nil {
		c.answerToOpening(s)
		if r.answers() && !r.returned && !c.closed.Contains(d.key) {
			c.unasked(s)
		}
		return c.fromAsker(s)
	}
	if q.proposed && !r.returned && d.kind != tcap.Abort && !r.confirmsContext {
		q.call.findings.add(ruleDialogue, s, "a dialogue response (AARE) to the request of frame "+strconv.Itoa(q.first().number), "none")
	}
	if !r.returned {
		q.judgeStep(s)
		c.fromService(q, s)
	}
	q.proposed = false
	q.record(s)
	q.result = failed
	if !r.returned && !s.malformed {
		q.readAnswer(s)
		c.judgeMAPAnswer(q, s)
		c.judgeFreephoneRefusal(q, s)
	}
	if q.result != pending {
		c.answered(q, s)
	}
	return &q.leg
}

// unasked takes an answer to no open query.
func (c *checker) unasked(s *seen) {
	c.orphan(s)
	if c.complete {
		c.reportViolation(basis{missing: otherWay, since: s.at.add(-answerWait)}, ruleTransaction, s,
			"the transaction ID of an open query", "transaction ID "+s.dialogue.key.id.String())
	}
}

// dialogueOf finds an open query by its asker's address, which an STP or a relay may have rewritten in part.
func (c *checker) dialogueOf(key dialogueKey, asker sccp.Address, label mtp3.PointCode) *query {
	if asker.HasPC {
		label = asker.PC
	}
	for _, q := range c.dialogues[key] {
		a, b := q.asker.Title.Digits, asker.Title.Digits
		sameNode := q.from == label || label == noPointCode && !q.first().hasLabel()
		if a == b && !a.IsZero() || (a.IsZero() || b.IsZero()) && sameNode {
			return q
		}
	}
	return nil
}

func (c *checker) begin(s *seen, d *dialogue) *leg {
	q := d.query
	if d.step.empty {
		c.openings.Add(d.mark(s.from), &opening{frame: s.number, context: d.step.context})
	} else if c.openings.Len() > 0 {
		if o, ok := c.openings.Peek(d.mark(s.from)); ok && q != nil && d.kind == tcap.Continue {
			q.context = o.context
		}
		c.openings.Remove(d.mark(s.from))
	}
	if q == nil {
		c.closed.Add(d.key, struct{}{})
		return nil
	}
	old := c.dialogueOf(d.key, d.asker, s.from)
	if old != nil && old.dn.is(q.dn) {
		old.record(s) // a relay has passed it on
		c.judgeRelayed(old, q, s)
		return &old.leg
	}
	if first := c.readdressed(q, s); first != nil {
		first.record(s)
		first.call.findings.add(ruleRelayCalling, s, "the calling address "+first.asker.String(), q.asker.String(), "calling_pc")
		return &first.leg
	}
	if old != nil {
		c.unanswered(old)
	}
	q.portability = q.portability || c.isDatabase(q.service)
	c.open(q, s)
	return &q.leg
}

func (c *checker) isDatabase(s service) bool {
	if c.databases.Contains(s) {
		return true
	}
	return c.lab != nil && slices.ContainsFunc(c.lab.Nodes, func(n *labfile.Node) bool {
		return n.Can(labfile.ServeNPDB) && (n.Code == s.to || !s.title.IsZero() && n.GlobalTitle == s.title)
	})
}

func (c *checker) open(q *query, s *seen) {
	const maxSharingID = 256
	if same := c.dialogues[q.key]; len(same) == maxSharingID {
		c.unanswered(same[0])
	}
	q.begin(s)
	switch {
	case q.from != noPointCode: // ENUM has none, and SUA need have none
	case c.hasSIP() && c.sipNodes.exchanges.Contains(s.Src.Addr()):
		c.findAsker(q, s)
	default:
		if pc, ok := c.hosts.Get(s.Src.Addr()); ok {
			q.from = pc
		}
	}
	c.dialogues[q.key] = append(c.dialogues[q.key], q)
	c.asked.push(&q.place, q, c.now)
	c.join(&q.leg)
	q.call.findings.join(s.faults())
}

// readAnswer sets a query's result, which stays pending if the message only prepares the answer.
func (q *query) readAnswer(s *seen) {
	const ownPortedOut, foreignPorted, portedIn = "1", "2", "5"
	r := &s.dialogue.reply
	if !r.address.isZero() || !s.dialogue.step.segment && !s.dialogue.step.lastResult && !q.awaitsLast {
		q.address = r.address
	}
	q.status = cmp.Or(r.status, q.status)
	switch {
	case r.unknownSubscriber && q.asksHLR():
		q.result = unknown
	case r.refuses || slices.Contains(r.rejected, q.invoke):
		q.result = failed
	case q.awaitsLast && s.dialogue.kind == tcap.Continue:
		q.result = pending
	case q.address.isZero() && (q.status != "" || r.continues), q.address.isOnly(q.dn):
		q.result = notPorted
	case q.address.isZero() && s.dialogue.kind == tcap.Continue:
		q.result = pending
	case q.address.isZero():
		q.result = failed
	case r.marksRN || q.status == ownPortedOut || q.status == foreignPorted || q.status == portedIn && !q.asksHLR(),
		len(q.address.before(q.dn)) > 0 && !r.cutsAndPastes && (!q.asksHLR() || q.portability && q.to == s.from),
		q.portability && !r.overMAP:
		q.result = ported
	default:
		q.result = elsewhere
	}
	q.portability = q.portability || q.status != "" || q.result == ported
}

// enum follows an ENUM message, and returns the leg that took it, if any.
func (c *checker) enum(s *seen) *leg {
	d := s.dialogue
	i := slices.IndexFunc(c.dialogues[d.key], func(q *query) bool { return q.dn == d.reply.dn })
	switch {
	case i >= 0:
	case d.query != nil:
		c.open(d.query, s)
		return &d.query.leg
	default:
		if !d.opens && d.reply.dn.digits != "" {
			c.unaskedENUM(s)
		}
		return nil
	}
	q := c.dialogues[d.key][i]
	q.record(s)
	if d.reply.result != pending {
		q.result, q.address, q.portability = d.reply.result, d.reply.address, d.reply.npdi || d.reply.result == ported
		if d.reply.uri != nil {
			c.judgeURIAnswer(q, s, *d.reply.uri)
		}
		c.answered(q, s)
	}
	return &q.leg
}

// knowledge is the latest answer that a node has had for a number.
type knowledge struct {
	result  result
	address wireNumber
	at      instant
}

func (c *checker) remember(q *query) {
	if q != nil && q.result != failed && q.result != pending {
		c.answers.Add(numberKey(q.from, q.dn), knowledge{q.result, q.address, c.now})
	}
}

// remembers reports whether an IAM has the RN and the mark that a cache of its sender's would give.
func (c *checker) remembers(a *circuit) bool {
	if !a.queried() {
		return false
	}
	known, ok := c.answers.Peek(numberKey(a.from, a.dn))
	if !ok || !a.hasRN() {
		return ok && known.result != ported && a.status != isup.NPPorted
	}
	return !known.address.isZero() && c.sameRN(known.address, a.rn, a.dn)
}

func (c *checker) answered(q *query, s *seen) {
	q.answer = s
	if q.portability && !c.databases.Contains(q.service) {
		c.databases.Add(q.service, struct{}{})
	}
	c.remember(q)
	c.endQuery(q)
}

func (c *checker) unanswered(q *query) {
	if c.complete && q.to != noPointCode && q.invite == nil && q.reached != q.from { // an HLR in the asker's own node answers on no link
		q.call.findings.addOn(c.unreplied(), ruleNoAnswer, q.first(), "an answer from "+c.name(q.to), "none")
	}
	q.call.doubts(noAnswer)
	c.endQuery(q)
}

func (c *checker) endQuery(q *query) {
	q.place.remove()
	c.endCourse(q)
	c.dialogues[q.key] = slices.DeleteFunc(c.dialogues[q.key], func(other *query) bool { return other == q })
	if len(c.dialogues[q.key]) == 0 {
		delete(c.dialogues, q.key)
	}
	// More can follow in a dialogue that has not ended. A copy of its end can too, on a link that does not show copies.
	if c.complete || q.answer == nil || q.answer.dialogue.kind != tcap.End || !q.answer.lane.isNumbered() {
		c.closed.Add(q.key, struct{}{})
	}
	q.ended = true
	c.settle(q.owner)
	c.release(q.call)
}
