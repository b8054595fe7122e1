package check

import (
	"hash/maphash"
	"maps"
	"slices"
	"time"

	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/tcap"
)

// inquiry finds which messages caused which, by the protocols' own order.
type inquiry struct {
	*checker
	messages []*seen
	edges    []*edge
	// requestOf has the IAM or the query that a message is the first reply to.
	requestOf map[*seen]*seen
	// before and after have the neighbours of a REL or an RLC on its lane and circuit.
	before, after map[*seen]*seen
	// dialled has the digits of the SAMs that follow an IAM.
	dialled map[*leg]string
	// stale has the IAMs that say nothing of the clock of the queries' link.
	stale map[*seen]bool
	// numbers has, by the hash of their key, the shortest form so far of each different number.
	numbers map[uint64][]wireNumber
	// useful is nil if the capture has no SIP.
	useful map[*seen]bool
	// These are worked out only if an offset is proposed. See proof.go.
	earliest, since instant
	inCrowd         map[*seen]bool
}

func (c *checker) findEdges(messages []*seen) []*edge {
	v := inquiry{
		checker: c, messages: messages, requestOf: map[*seen]*seen{},
		before: map[*seen]*seen{}, after: map[*seen]*seen{}, dialled: map[*leg]string{},
		numbers: map[uint64][]wireNumber{},
	}
	v.dialogues()
	v.circuits()
	if c.hasSIP() {
		v.sipTransactions()
		v.findUsefulAnswers()
	}
	v.exchanges()
	v.fallBacks()
	return v.edges
}

func (v *inquiry) add(r *relation) []*edge {
	edges := r.edges(v.settled)
	for _, e := range edges {
		e.proven = v.skew == 0 && e.isInverted() && v.needsOffset(r, e)
		e.series = nil
	}
	v.edges = append(v.edges, edges...)
	return edges
}

func (v *inquiry) addReplies(r *relation) {
	for _, e := range v.add(r) {
		for _, p := range e.outliers {
			if e.isNear(p) && v.requestOf[p.effect] == nil {
				v.requestOf[p.effect] = p.cause
			}
		}
		for _, p := range e.pairs {
			v.requestOf[p.effect] = p.cause
		}
	}
}

// dialogues pairs the requests and replies of TCAP, ENUM and M3UA.
func (v *inquiry) dialogues() {
	queries, others := relation{oneCause: true, oneEffect: true}, relation{}
	var begins []*seen
	for _, s := range v.messages {
		d := s.dialogue
		switch {
		case s.echo:
		case s.class == classM3UA:
			markM3UA(&others, s, true)
		case d == nil:
		case d.opens:
			queries.cause(d.mark(s.from), s)
			begins = append(begins, s)
		case d.kind != tcap.Continue || d.reply.answers():
			queries.effect(d.mark(s.to), s)
		}
	}
	v.addReplies(&queries)
	markRelays(&others, begins)
	echoed := map[*seen]bool{}
	for _, e := range v.add(&others) {
		for _, p := range e.pairs {
			echoed[p.cause], echoed[p.effect] = true, true
		}
	}
	beats := relation{rank: byHabit} // of a peer that does not echo their data
	for _, s := range v.messages {
		if s.class == classM3UA && !s.echo && !echoed[s] {
			markM3UA(&beats, s, false)
		}
	}
	v.add(&beats)
}

// markRelays ties a Begin that reaches an STP or a relay to the one that it sends on. A Begin can reach a node twice, or
// come back to its asker. Only the clocks could then tell which came first, so nothing is marked at that node.
func markRelays(r *relation, begins []*seen) {
	sends := map[mtp3.PointCode]bool{}
	for _, s := range begins {
		sends[s.from] = s.from != noPointCode
	}
	keyAt := func(node mtp3.PointCode, s *seen) uint64 {
		key := mix(maphash.Comparable(seed, s.dialogue.key), uint64(node))
		if q := s.dialogue.query; q != nil {
			key = mix(key, maphash.String(seed, q.dn.key()))
		}
		return key
	}
	// sources has the neighbour that a node had a Begin from, or noPointCode if that is not the only source.
	sources := map[uint64]mtp3.PointCode{}
	for _, s := range begins {
		if !sends[s.to] {
			continue
		}
		key, asker := keyAt(s.to, s), s.dialogue.asker
		earlier, again := sources[key]
		sources[key] = s.from
		if again && earlier != s.from || asker.HasPC && asker.PC == s.to {
			sources[key] = noPointCode
		}
		r.cause(key, s)
	}
	if len(sources) == 0 {
		return
	}
	for _, s := range begins {
		key, asker := keyAt(s.from, s), s.dialogue.asker
		source, arrived := sources[key]
		mayBeOwn := source == s.to && (!asker.HasPC || asker.PC == s.from)
		if arrived && source != noPointCode && !mayBeOwn {
			r.effect(key, s)
		}
	}
}

// mark is a dialogue's key and its asker. label is the point code of the asker's end.
func (d *dialogue) mark(label mtp3.PointCode) uint64 {
	id := maphash.Comparable(seed, d.key)
	switch {
	case !d.asker.Title.Digits.IsZero():
		return mix(id, maphash.Comparable(seed, d.asker.Title.Digits))
	case d.asker.HasPC:
		label = d.asker.PC
	}
	return mix(id, uint64(label))
}

func markM3UA(r *relation, s *seen, withData bool) {
	var m m3ua.Message
	if m.Decode(s.Payload) != nil {
		return
	}
	var data uint64
	if withData {
		data = maphash.Bytes(seed, m.Heartbeat)
	} else if m.Type != m3ua.BEAT && m.Type != m3uaAcknowledgements[m3ua.BEAT] {
		return // any other has had its chance, and could now only meet a stray one of another association
	}
	if answer, ok := m3uaAcknowledgements[m.Type]; ok {
		r.cause(mix(mix(data, uint64(answer)), maphash.Comparable(seed, ends{src: s.Dst, dst: s.Src})), s)
	} else {
		r.effect(mix(mix(data, uint64(m.Type)), maphash.Comparable(seed, ends{src: s.Src, dst: s.Dst})), s)
	}
}

func (d direction) mark(kind isup.Type) uint64 {
	return mix(uint64(d.from)<<32|uint64(d.to), uint64(d.cic)<<8|uint64(kind))
}

// circuits pairs the messages of each circuit.
func (v *inquiry) circuits() {
	releases := relation{rank: byRelease, oneCause: true, oneEffect: true}
	setUps := relation{rank: byCircuit, oneCause: true, oneEffect: true}
	last := map[uint64]*seen{}
	for _, s := range v.messages {
		if s.class != classISUP || s.echo {
			continue
		}
		d := s.direction()
		key := mix(d.mark(0), uint64(s.lane.index))
		previous := last[key]
		idle := previous == nil || previous.kind == isup.REL || previous.kind == isup.RLC
		switch s.kind {
		case isup.IAM:
			setUps.cause(d.mark(isup.IAM), s)
			if previous != nil && previous.kind == isup.REL {
				v.after[previous] = s
			}
		case isup.ACM, isup.CON, isup.ANM, isup.REL:
			if idle {
				setUps.effect(d.reverse().mark(isup.IAM), s)
			}
			if s.kind == isup.REL {
				releases.cause(d.mark(isup.RLC), s)
			}
		case isup.RLC:
			releases.effect(d.reverse().mark(isup.RLC), s)
			if !idle && previous.kind != isup.IAM {
				v.before[s] = previous
			}
		case isup.SAM, isup.SDM:
			if l, sam := previous.leg(), v.isupOf(s); l != nil && sam != nil && len(v.dialled[l]) < longestNumber {
				v.dialled[l] += subsequentDigits(sam)
			}
			continue
		default:
			if answer, ok := acknowledgements[s.kind]; ok {
				releases.cause(d.mark(answer), s)
			} else {
				releases.effect(d.reverse().mark(s.kind), s)
			}
			continue
		}
		last[key] = s
	}
	v.addReplies(&setUps)
	for _, e := range v.add(&releases) {
		v.aroundReleases(e)
	}
}

// aroundReleases holds the lane of some RLCs from running late. A circuit is seized again
// only after its RLC, and a caller mostly hangs up after the last that it has heard.
func (v *inquiry) aroundReleases(releases *edge) {
	const crossing = 100 * time.Millisecond // one REL may well cross an ANM by less
	seizures, hangUps := &edge{rank: byCircuit}, &edge{rank: byHabit}
	for _, p := range releases.pairs {
		if next := v.after[p.cause]; next != nil {
			seizures.pairs = append(seizures.pairs, pair{p.effect, next})
		}
		if last := v.before[p.effect]; last != nil {
			hangUps.pairs = append(hangUps.pairs, pair{last, p.cause})
		}
	}
	for _, e := range [...]*edge{seizures, hangUps} {
		sortByDelay(e.pairs)
	}
	if n := len(hangUps.pairs); n > 0 && (hangUps.pairs[n/2].delay() >= 0 || n == 1 && hangUps.least() > -crossing) {
		hangUps.pairs = slices.DeleteFunc(hangUps.pairs, func(p pair) bool { return p.delay() < 0 })
	}
	for _, e := range [...]*edge{seizures, hangUps} {
		if len(e.pairs) > 0 {
			e.proven = slices.ContainsFunc(e.pairs, func(p pair) bool { return p.delay() < 0 && p.effect.at >= v.causesKnownFrom() })
			v.edges = append(v.edges, e)
		}
	}
}

// exchangeRelations are the steps that lead to others at one exchange.
type exchangeRelations struct {
	// routing is from an answer or a dropback to an IAM, and asking from a release or an HLR's error to a query.
	routing, asking relation
	// querying and relaying are from an IAM that arrives to the exchange's query and IAM, and replying from what those bring to its own reply.
	querying, relaying, replying relation
	// unmarking is from an IAM that has been queried to one from the same caller that does not say so.
	unmarking relation
	// refreshing is from the refusal of a cache's IAM to a new query.
	refreshing relation
}

// exchanges pairs the steps of calls by their numbers, and then what is left by its caller.
func (v *inquiry) exchanges() {
	v.stale = v.staleAttempts()
	late := v.lateAborts()
	byNumber := v.steps(byDN, v.calledNumber, late)
	paired := maps.Clone(late)
	for _, r := range [...]*relation{&byNumber.routing, &byNumber.asking} {
		for _, e := range v.add(r) {
			for _, p := range e.pairs {
				paired[p.cause], paired[p.effect] = true, true
			}
		}
	}
	v.add(&byNumber.querying)
	v.add(&byNumber.relaying)
	v.add(&byNumber.replying)
	v.add(&byNumber.unmarking)
	v.add(&byNumber.refreshing)
	byCaller := v.steps(byCallerAlone, func(l *leg) wireNumber { return l.calling }, paired)
	v.add(&byCaller.routing)
	v.add(&byCaller.asking)
}

func (v *inquiry) calledNumber(l *leg) wireNumber {
	n := l.dn
	if n.isZero() && l.circuit != nil {
		n = l.circuit.called
	}
	if len(v.dialled) > 0 {
		n.digits += v.dialled[l]
	}
	return n
}

// keyOf is the same for every form of a number, and tells apart the first few numbers that end alike.
func (v *inquiry) keyOf(n wireNumber) uint64 {
	const maxAlike = 8
	key := maphash.String(seed, n.key())
	alike := v.numbers[key]
	i := slices.IndexFunc(alike, n.is)
	switch {
	case i >= 0 && len(n.digits) < len(alike[i].digits):
		alike[i] = n
	case i < 0 && len(alike) < maxAlike:
		i, v.numbers[key] = len(alike), append(alike, n)
	}
	return mix(key, uint64(i+1))
}

// steps marks each message that is not left out by its exchange and by one of its call's numbers.
func (v *inquiry) steps(r rank, numberOf func(*leg) wireNumber, leftOut map[*seen]bool) (x exchangeRelations) {
	x.routing, x.asking = relation{rank: r, oneEffect: true, lasting: true}, relation{rank: r, oneEffect: true}
	x.relaying, x.replying = relation{rank: r, oneCause: true}, relation{rank: byHabit}
	asked := map[uint64]openQuery{}
	x.refreshing = relation{rank: byHabit, oneEffect: true, unused: r == byCallerAlone}
	x.querying, x.unmarking = relation{rank: r, oneCause: true}, relation{rank: byHabit, oneCause: true}
	if r == byCallerAlone {
		x.querying.unused, x.relaying.unused, x.replying.unused, x.unmarking.unused = true, true, true, true
	}
	// A gateway that passes a refusal back has an unmarked attempt just before each marked one.
	x.unmarking.unused = x.unmarking.unused || v.hasSIP()
	for _, s := range v.messages {
		l, isReply := s.leg(), false
		if l == nil {
			l, isReply = v.requestOf[s].leg(), true
		}
		if l == nil || s.echo || leftOut[s] || numberOf(l).isZero() {
			continue
		}
		number, node := v.keyOf(numberOf(l)), l.from
		if node == noPointCode {
			node, _ = v.hosts.Peek(l.query.key.client.Addr())
		}
		near, far := mix(number, uint64(node)), mix(number, uint64(l.to))
		switch {
		case l.query != nil && !isReply:
			v.markQuery(&x, s, near, asked)
		case l.query != nil && s.dialogue.step.refusesVersion:
			x.replying.cause(mix(near, afterAnswer), s) // the query stays open for the next version
		case l.query != nil:
			delete(asked, mix(near, uint64(v.requestOf[s].lane.index)))
			v.markAnswer(&x, s, l.query, near, node)
		case !isReply:
			x.markIAM(s, near, far, v.stale[s])
		default:
			v.markReply(&x, s, near, far)
			v.markRelease(&x, s, l.circuit, near)
		}
	}
	return x
}

// These set apart the keys of the steps that can only follow one kind of cause.
const (
	afterAnswer = 1 + iota
	afterNoAnswer
	afterQueried
	afterProgress
	afterRelease
	afterRoamingNumber
)

// openQuery is a query that has had no answer yet.
type openQuery struct {
	at instant
	// marks is where its own are among the causes of routing.
	marks int
}

func (v *inquiry) markQuery(x *exchangeRelations, s *seen, near uint64, asked map[uint64]openQuery) {
	const repeatedQuery = 20 * time.Millisecond // of two so close that are open at once, only the first need have a cause
	x.replying.cause(near, s)
	key := mix(near, uint64(s.lane.index))
	if open := asked[key]; s.at.sub(open.at) <= repeatedQuery && open.at != 0 {
		// It went before the first had an answer of any use, and so before the IAM.
		x.routing.causes[open.marks].seen, x.routing.causes[open.marks+1].seen = s, s
		return
	}
	asked[key] = openQuery{s.at, len(x.routing.causes)}
	if v.useful == nil || v.useful[s] {
		x.asking.effect(near, s)
	}
	x.querying.effect(near, s)
	if len(v.stale) > 0 {
		x.refreshing.effect(near, s)
	}
	x.routing.cause(near, s)
	x.routing.cause(mix(near, afterNoAnswer), s)
}

// markAnswer marks the answer that a node has had to a query.
func (v *inquiry) markAnswer(x *exchangeRelations, s *seen, q *query, near uint64, node mtp3.PointCode) {
	reply := &s.dialogue.reply
	x.replying.cause(mix(near, afterAnswer), s)
	x.routing.cause(near, s)
	if q.asksHLR() && reply.unknownSubscriber {
		x.asking.cause(near, s)
	}
	to := v.withoutDN(reply.address, q.dn)
	if x.routing.rank != byDN || to.isZero() || to.key() == q.dn.key() {
		return
	}
	next := mix(v.keyOf(to), uint64(node)) // the call may go on to other digits
	x.routing.cause(next, s)
	switch {
	case q.asksHLR() && reply.status == "" && len(to.digits) > len(to.key()):
		x.routing.cause(mix(near, afterRoamingNumber), s)
	case reply.connects && !reply.marksRN && len(to.digits) >= shortestDN: // a translated call starts anew
		x.routing.cause(mix(next, afterRoamingNumber), s)
		x.asking.cause(next, s)
	}
}

// markReply marks the first reply to an IAM.
func (v *inquiry) markReply(x *exchangeRelations, s *seen, near, far uint64) {
	passedBack := uint64(afterProgress)
	if s.kind == isup.REL {
		passedBack = afterRelease
	}
	x.replying.cause(mix(near, passedBack), s)
	x.replying.effect(mix(far, passedBack), s)
	x.replying.effect(far, s)
	if s.kind != isup.REL || v.turnsAway(s) {
		x.replying.effect(mix(far, afterAnswer), s)
	} else {
		x.replying.effect(mix(far, afterQueried), s)
	}
	if v.stale[v.requestOf[s]] && v.deniesNumber(s) {
		x.refreshing.cause(near, s)
	}
}

func (x *exchangeRelations) markIAM(s *seen, near, far uint64, stale bool) {
	x.querying.cause(far, s)
	x.relaying.effect(near, s)
	switch a := s.circuit; {
	case a.status == isup.NPNotQueried:
		x.routing.effect(mix(near, afterNoAnswer), s)
	case (a.offers() || a.inURI) && !a.queried():
		x.routing.effect(mix(near, afterRoamingNumber), s)
	case !stale:
		x.routing.effect(near, s)
	}
	caller := maphash.String(seed, s.circuit.calling.key())
	if !s.circuit.queried() {
		x.relaying.cause(far, s)
		x.unmarking.effect(mix(near, caller), s)
		return
	}
	x.unmarking.cause(mix(far, caller), s)
	x.replying.cause(mix(near, afterQueried), s)
	x.relaying.cause(mix(far, afterQueried), s)
	x.relaying.effect(mix(near, afterQueried), s)
}

func (v *inquiry) markRelease(x *exchangeRelations, s *seen, a *circuit, near uint64) {
	if s.kind != isup.REL || !a.untried() {
		return
	}
	cause, redirects := v.causeIn(s)
	switch causes := v.profileOf(s.from, s.to).Causes; {
	case sameCause(cause, causes.Redirection) && redirects:
		x.routing.cause(near, s)
	case sameCause(cause, causes.Ported), sameCause(cause, causes.Redirection):
		x.asking.cause(near, s)
	}
}

// leg returns the leg that a message starts, or nil.
func (s *seen) leg() *leg {
	switch {
	case s == nil:
	case s.circuit != nil:
		return &s.circuit.leg
	case s.dialogue != nil && s.dialogue.query != nil:
		return &s.dialogue.query.leg
	}
	return nil
}
