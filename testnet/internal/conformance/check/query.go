package check

import (
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/tcap"
	"github.com/portlab-ss7/portlab/tcap/ain"
	"github.com/portlab-ss7/portlab/tcap/sccp"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
	"github.com/portlab-ss7/portlab/trace/dissect"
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
	// proposed says that the query has an application context.
	proposed bool
	// portability says that it is known to be about that. The same operations serve prepaid and freephone calls.
	portability bool

	result  result
	address wireNumber
	answer  *seen
}

const opSRI = "SendRoutingInfo"

var questions = []string{"InitialDP", opSRI, "SendRoutingInfoForSM", "AnyTimeInterrogation", "InfoAnalyzed", "ProvideInstruction"}

// asksHLR reports whether the query may be to an HLR, which an exchange asks before or after its database.
func (q *query) asksHLR() bool { return q.service.operation == opSRI }

// natureOf has the field with each number's nature of address.
var natureOf = map[dissect.ID]dissect.ID{
	dissect.Called: dissect.CalledNoA, dissect.Calling: dissect.CallingNoA, dissect.RoutingNumber: dissect.RoutingNumberNoA,
}

// field reads a number from the first of some fields that a message has.
func (c *checker) field(m *dissect.Message, fields ...dissect.ID) wireNumber {
	for _, id := range fields {
		if f, ok := m.Get(id); ok {
			nature, _ := m.Number(natureOf[id])
			return c.number(f.Value, f.Meaning == "international" || isup.Nature(nature) == isup.NatureInternational)
		}
	}
	return wireNumber{}
}

// tcap follows a TCAP message, and returns the leg that took it, if any.
func (c *checker) tcap(s *seen, m *dissect.Message, faults findings) *leg {
	t, returned := m.TCAP, m.SCCP.Type.Returned()
	if t.Type == tcap.Begin && !returned {
		return c.begin(s, m, faults)
	}
	key := dialogueKey{id: t.DTID}
	if returned {
		key.id = t.OTID
	}
	q := c.dialogueOf(key, m.SCCP.Called, s.to)
	if q == nil {
		answers := m.Is("Connect") || m.Is("AnalyzeRoute") || m.Is("Continue") || m.Text(dissect.PortabilityStatus) != ""
		if c.complete && c.gap == 0 && answers && !returned && !c.ended.Contains(key) {
			c.reportViolation(ruleTransaction, s, "the transaction ID of an open query", "transaction ID "+t.DTID.String())
		}
		return nil
	}
	if q.proposed && !returned && t.Type != tcap.Abort && t.Dialogue.Type != tcap.AARE {
		faults.add(ruleDialogue, s, "a dialogue response (AARE) to the request of frame "+strconv.Itoa(q.first().number), "none")
	}
	q.proposed = false
	q.record(s, faults)
	q.result = failed
	if !returned && m.Err == nil {
		c.readAnswer(q, m)
	}
	if q.result != pending {
		c.answered(q, s)
	}
	return &q.leg
}

// dialogueOf finds an open query by its asker's address, which an STP or a relay may have rewritten in part.
func (c *checker) dialogueOf(key dialogueKey, asker sccp.Address, label mtp3.PointCode) *query {
	if asker.HasPC {
		label = asker.PC
	}
	for _, q := range c.dialogues[key] {
		a, b := q.asker.Title.Digits, asker.Title.Digits
		if a == b && !a.IsZero() || (a.IsZero() || b.IsZero()) && q.from == label {
			return q
		}
	}
	return nil
}

func (c *checker) begin(s *seen, m *dissect.Message, faults findings) *leg {
	operation, dn := m.Text(dissect.Operation), c.field(m, dissect.Called, dissect.CalledBCD, dissect.MSISDN)
	if !slices.Contains(questions, operation) || dn.isZero() || m.Text(dissect.MNPRequested) == "0" {
		c.ended.Add(dialogueKey{id: m.TCAP.OTID}, struct{}{})
		return nil
	}
	key, asker := dialogueKey{id: m.TCAP.OTID}, m.SCCP.Calling
	if q := c.dialogueOf(key, asker, s.from); q != nil && q.dn.is(dn) {
		q.record(s, faults) // a relay has passed it on
		return &q.leg
	} else if q != nil {
		c.unanswered(q)
	}
	q := &query{key: key, asker: asker, proposed: m.TCAP.Dialogue.Type == tcap.AARQ}
	q.from, q.to, q.dn, q.calling = s.from, s.to, dn, c.field(m, dissect.Calling)
	if asker.HasPC {
		q.from = asker.PC
	}
	q.service = service{operation: operation, key: m.Text(dissect.ServiceKey), to: s.to}
	title := m.SCCP.Called.Title.Digits
	if !c.number(title.String(), true).is(dn) {
		q.service.title = title
	}
	trigger, _ := m.Number(dissect.Trigger)
	q.portability = m.Protocol == "ain" && trigger == ain.TriggerPortability || m.Text(dissect.MNPRequested) == "1" || c.isDatabase(q.service)
	c.open(q, s, faults)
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

func (c *checker) open(q *query, s *seen, faults findings) {
	const maxSharingID = 256
	if same := c.dialogues[q.key]; len(same) == maxSharingID {
		c.unanswered(same[0])
	}
	q.query, q.messages = q, []*seen{s}
	c.dialogues[q.key] = append(c.dialogues[q.key], q)
	c.asked.push(&q.place, q, c.now)
	c.join(&q.leg)
	q.call.findings.join(faults)
}

// readAnswer sets a query's result, which stays pending if the message only prepares the answer.
func (c *checker) readAnswer(q *query, m *dissect.Message) {
	const unknownSubscriber, ownPortedOut, foreignPorted, portedIn = "1", "1", "2", "5"
	status := m.Text(dissect.PortabilityStatus)
	nature, _ := m.Number(dissect.CalledNoA)
	q.address = c.field(m, dissect.Called, dissect.RoutingNumber, dissect.RoamingNumber, dissect.ServingNode)
	switch {
	case m.Text(dissect.ErrorCode) == unknownSubscriber && q.asksHLR():
		q.result = unknown
	case m.Text(dissect.ErrorCode) != "" || m.Text(dissect.Problem) != "" || m.Is("ReleaseCall") || m.TCAP.Type == tcap.Abort:
		q.result = failed
	case q.address.isZero() && (status != "" || m.Is("Continue")), q.address.isOnly(q.dn):
		q.result = notPorted
	case q.address.isZero() && m.TCAP.Type == tcap.Continue:
		q.result = pending
	case q.address.isZero():
		q.result = failed
	case marksRN(isup.Nature(nature)) || status == ownPortedOut || status == foreignPorted || status == portedIn && !q.asksHLR(),
		len(q.address.before(q.dn)) > 0 && m.Text(dissect.CutAndPaste) == "" && (!q.asksHLR() || q.portability && q.to == m.Label.OPC),
		q.portability && m.Protocol != "map":
		q.result = ported
	default:
		q.result = elsewhere
	}
	q.portability = q.portability || status != "" || q.result == ported
}

func (c *checker) enum(s *seen, m *dissect.Message) {
	key := dialogueKey{tcap.NewTransactionID(uint32(m.DNS.Id)), s.Src}
	if m.DNS.Response {
		key.client = s.Dst
	}
	dn := c.number("+"+enumDigits(m.Text(dissect.QName)), true)
	i := slices.IndexFunc(c.dialogues[key], func(q *query) bool { return q.dn == dn })
	if i < 0 {
		if !m.DNS.Response && dn.digits != "" {
			q := &query{key: key, service: service{operation: "ENUM", to: noPointCode, server: s.Dst.Addr()}}
			q.from, q.to, q.dn = noPointCode, noPointCode, dn
			if pc, ok := c.hosts.Get(s.Src.Addr()); ok {
				q.from = pc
			}
			c.open(q, s, nil)
		}
		return
	}
	const noSuchName = 3
	q := c.dialogues[key][i]
	q.record(s, nil)
	q.address, q.portability = c.field(m, dissect.RoutingNumber), m.Text(dissect.NPDI) == "1"
	switch {
	case !m.DNS.Response || m.DNS.Truncated:
		return
	case m.DNS.Rcode == noSuchName:
		q.result = unknown
	case m.Err != nil || m.Text(dissect.URI) == "":
		q.result = failed
	case q.address.isZero():
		q.result = notPorted
	default:
		q.result, q.portability = ported, true
	}
	c.answered(q, s)
}

func enumDigits(name string) string {
	var digits []byte
	for label := range strings.SplitSeq(name, ".") {
		if len(label) != 1 || label[0] < '0' || label[0] > '9' {
			break
		}
		digits = append(digits, label[0])
	}
	slices.Reverse(digits)
	return string(digits)
}

func (c *checker) answered(q *query, s *seen) {
	q.answer = s
	if q.portability {
		c.databases.Add(q.service, struct{}{})
	}
	if q.result != failed {
		c.answers.Add(numberKey(q.from, q.dn), struct{}{})
	}
	c.endQuery(q)
}

func (c *checker) unanswered(q *query) {
	if c.complete && c.gap < q.first().serial && q.to != noPointCode {
		q.call.findings.add(ruleNoAnswer, q.first(), "an answer from "+c.name(q.to), "none")
	}
	q.call.doubts("the answer to its query is not in the capture")
	c.endQuery(q)
}

func (c *checker) endQuery(q *query) {
	q.place.remove()
	c.dialogues[q.key] = slices.DeleteFunc(c.dialogues[q.key], func(other *query) bool { return other == q })
	if len(c.dialogues[q.key]) == 0 {
		delete(c.dialogues, q.key)
	}
	if c.complete {
		c.ended.Add(q.key, struct{}{})
	}
	q.ended = true
	c.settle(q.owner)
	c.release(q.call)
}
