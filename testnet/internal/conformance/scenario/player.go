package scenario

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/portlab-ss7/portlab/internal/scalar"
	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/testnet/internal/conformance/report"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/fault"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// player takes one case's steps.
type player struct {
	*binding
	*testbed
	// spec and device are those of both.
	spec   *labfile.Lab
	device *labfile.Node
	runner *runner
	ctx    context.Context
	// own is the stand-in, or nil if the device is real.
	own *standIn

	step    *step
	parties map[string]*party
	// pending has the arrivals that no step has taken, in order.
	pending []*packet
	allows  []*want
	// unheard says that the latest step did not take a message, and began is when the first started.
	unheard bool
	began   time.Time
	// taken is the latest arrival that a step took.
	taken *packet
	// stimulusTime is when portlab last did something to the device. No timer that a step waits for starts before that.
	stimulusTime time.Time

	// pace is the least time from any message to the next step that does something to the device.
	pace time.Duration
	// used has the circuits of the steps so far, and aside those that block_all_but has blocked.
	// checking has those of the device's calls whose COT is due, and tested those of its continuity test calls.
	used, aside, checking, tested map[circuit]bool
	warnings                      []*difference
	// cutShort says that steps were left out after a warning.
	cutShort bool

	// early is a failure from before the first step.
	early error

	actions actions
	// records has the numbers whose records the case has changed, and source answers queries.
	records map[number.Digits]number.Digits
	source  fault.Source
}

// party is a played node, in one part.
type party struct {
	node *labfile.Node
	wire *wire
	// onLink says that it stands for one end of a scripted link, and hears whatever comes there.
	onLink bool
	// cic is the circuit of its latest step, which the next takes for granted.
	cic isup.CIC
	// last is the latest message that a step took here, and query the latest query, to or from the device.
	last, query *packet
	// dialog is the SIP call of its latest step.
	dialog *dialog
}

// difference is how a case fails.
type difference struct {
	report.Failure
	wrong  *packet
	ground ground
}

func (d *difference) Error() string { return d.Text }

// on gives the difference another ground than its step's.
func (d *difference) on(g ground) *difference {
	d.ground, d.Ground = g, g.String()
	return d
}

func (p *player) differs(wrong *packet, text, expected, found string) *difference {
	d := &difference{Failure: report.Failure{Rule: "after the last step", Where: p.Pos.String(), Text: text, Expected: expected, Found: found}, wrong: wrong}
	if p.step == nil {
		return d.on(p.ground)
	}
	d.Rule, d.Where = p.step.String(), p.step.pos.String()
	return d.on(p.step.ground)
}

func (p *player) party(name string) *party {
	n := p.node(name)
	key, isPart := p.partName(name)
	for _, part := range partsOf[p.role] {
		if !isPart && p.parts[part] == n {
			key, isPart = part, true
		}
	}
	if p.parties[key] == nil {
		who := &party{node: n, wire: p.wireOf(p.linkTo(n)), cic: 1}
		who.onLink = p.role.onLink() && n == p.peer()
		if key == partMate && p.mate != nil {
			who.wire = p.wireOf(p.mate)
		}
		if first, ok := p.circuit(0); ok && n == p.peer() {
			who.cic = first
		} else if cics := circuitsTo(p.spec, p.device, n); len(cics) > 0 {
			who.cic = cics[0]
		}
		p.parties[key] = who
	}
	return p.parties[key]
}

// play takes the steps, and then makes sure that nothing else comes.
func (p *player) play() error {
	p.began, p.unasked = time.Now(), 0
	err := p.takeSteps(p.steps)
	if err == nil {
		p.step = nil
		err = p.silence(p.runner.Settle)
	}
	if errors.Is(err, errCutShort) {
		p.cutShort = p.step != nil
		return nil
	}
	return err
}

func (p *player) takeSteps(steps []*step) error {
	for _, s := range steps {
		if !p.meets(s.when) {
			continue
		}
		p.step, p.unheard = s, true
		if s.verb != verbExpect && s.branches == nil && s.verb != verbAllow {
			if err := p.finishAction(); err != nil {
				return err
			}
		}
		if s.verb == verbSend || s.verb == verbDo || s.verb == verbBlock {
			if err := p.keepPace(s); err != nil {
				return err
			}
		}
		if err := p.takeStep(s); err != nil {
			return err
		}
	}
	return nil
}

func (p *player) takeStep(s *step) error {
	switch s.verb {
	case verbSend:
		who := p.party(s.node.name)
		if err := p.awaitContinuity(s, who); err != nil {
			return err
		}
		p.markStimulus()
		return p.sendStep(s, who, nil)
	case verbExpect:
		if s.optional {
			return p.takeOptional(s)
		}
		_, err := p.choose([][]*step{{s}})
		return err
	case verbEither:
		_, err := p.choose(p.applicable(s.branches))
		return err
	case verbAnyOrder:
		return p.takeInAnyOrder(s)
	case verbSkip:
		return skipf("%s", s.text)
	case verbDeviates:
		return p.deviate(p.differs(p.taken, s.text, "", ""))
	case verbAllow:
		return p.allow(s)
	case verbDo, verbRecord:
		return p.do(s.action)
	case verbBlock:
		return p.blockAllBut(s)
	case verbNPStatus:
		return p.askStatus(s.request)
	case verbFault:
		return p.addFault(*s.fault)
	case verbDisconnect:
		return p.disconnect(p.party(s.node.name))
	case verbConnect:
		return p.connect(p.party(s.node.name))
	}
	d, err := fillAs(s.duration, p.values, parseDuration)
	if err != nil {
		return err
	}
	if s.verb == verbSilence {
		return p.silence(d)
	}
	return p.listen(time.Now().Add(d), nil, func() bool { return false })
}

// markStimulus notes that portlab is about to do something. What the device said unasked before that can no longer be its answer.
func (p *player) markStimulus() {
	p.stimulusTime = time.Now()
	p.pending = slices.DeleteFunc(p.pending, func(a *packet) bool { return a.allowed })
}

// sendStep sends a step's message. to is the arrival that it is the reply to, or nil.
func (p *player) sendStep(s *step, who *party, to *packet) error {
	o, err := p.compose(s, who, to)
	if err != nil {
		return err
	}
	sent, err := p.send(o)
	if errors.Is(err, errNoAssociation) {
		return p.differs(nil, "the association has ended", "an association on link "+who.wire.link.Name, cmp.Or(who.wire.trouble, "none"))
	}
	if err != nil {
		return s.pos.Errorf("cannot send %s: %w", o.Name, err)
	}
	p.keepFields(s, sent)
	if to == nil {
		p.claim(sent)
	}
	if isQuery(sent.Message) || sent.Text(dissect.OTID) != "" && o.answers == nil {
		who.query = sent
	}
	if sent.tx != nil {
		who.dialog = sent.tx.dialog
	}
	if sent.ISUP != nil && to == nil {
		who.cic = sent.ISUP.CIC
	}
	return nil
}

func (p *player) blockAllBut(s *step) error {
	who := p.party(s.node.name)
	cics := circuitsTo(p.spec, p.device, who.node)
	for _, t := range s.spared {
		spared, err := fillAs(t, p.values, scalar.Uint[isup.CIC])
		if err != nil {
			return err
		}
		cics = slices.DeleteFunc(cics, func(cic isup.CIC) bool { return cic == spared })
		p.used[circuit{who.node, spared}] = true
	}
	for _, cic := range cics {
		p.aside[circuit{who.node, cic}] = true
	}
	p.markStimulus()
	p.sendToGroups(who.node, who.wire, cics, "BLO", "CGB")
	if err := p.listen(time.Now().Add(p.runner.Timeout), nil, func() bool { return p.unacknowledged() == nil }); err != nil {
		return err
	}
	if err := p.unacknowledged(); err != nil {
		return p.differs(nil, "the blocking was not acknowledged", "BLA or CGBA", err.Error()).on(groundBlocking)
	}
	p.pending = slices.DeleteFunc(p.pending, func(a *packet) bool { return a.node == who.node && (a.Is("BLA") || a.Is("CGBA")) })
	return nil
}

// addFault puts a fault in force, at the stand-in or on the testbed.
func (p *player) addFault(r fault.Rule) error {
	if r.Node != "" {
		r.Node = p.node(r.Node).Name
	}
	site, err := siteOf(p.spec, p.device, &r)
	if err == nil && site.Node == p.device {
		_, err = p.own.lab.AddFault(r)
	} else if err == nil {
		p.armFault(r, site)
	}
	if err != nil {
		return r.Pos().Errorf("%w", err)
	}
	return nil
}

// siteOf is Lab.Site for a test, in which every node but the device is played, whether or not it is external.
func siteOf(spec *labfile.Lab, device *labfile.Node, r *fault.Rule) (labfile.Site, error) {
	site, err := spec.Site(r)
	if site.Node != nil && site.Node != device && site.Node.External {
		return site, nil
	}
	return site, err
}

func (p *player) armFault(r fault.Rule, site labfile.Site) {
	if r.Kind == fault.StaleData {
		p.source.Add(fault.Arm(r), site.Prefix)
	} else {
		p.faults.add(placedFault{fault.Arm(r), site})
	}
}

func (p *player) disconnect(who *party) error {
	if who.wire == nil {
		return skipf("%s and the device have no link to take down", who.node.Name)
	}
	p.markStimulus()
	who.wire.held = true
	who.wire.hangUp()
	return nil
}

// connect waits for a new association: a bare one on the link that the case scripts, and otherwise an active one.
func (p *player) connect(who *party) error {
	if who.wire == nil {
		return skipf("%s and the device have no link to bring up", who.node.Name)
	}
	p.markStimulus()
	w := who.wire
	w.held = false
	if w.subject {
		w.goal = linkDown
	}
	var failure error
	take := func(a *packet) { failure = cmp.Or(failure, p.admit(a, nil)) }
	err := p.settle(p.ctx, p.runner.Wait, take, p.unlinked)
	if err != nil && failure == nil {
		return cmp.Or(context.Cause(p.ctx), p.deviate(p.differs(nil, "the link did not come back", "a new association", err.Error())), errCutShort)
	}
	return failure
}

// Route implements npdbsvc.Source. It is the played NPDB's data, before any fault.
func (p *player) Route(dn number.Digits) (rn number.Digits, ported bool) {
	rn, changed := p.records[dn]
	switch text := dn.String(); {
	case changed:
	case text == p.values["ported"]:
		given, _ := parseDigits(p.given["rn"]) // it has been checked
		rn = cmp.Or(given, rnOf(p.port.recipient))
	case text != p.values["not_ported"] && text != p.values["unallocated"]:
		rn = p.runner.recordOf(p.spec, cmp.Or(p.parts[partNPDB], p.device), dn)
	}
	return rn, !rn.IsZero()
}

func (p *player) describe(a *packet) string {
	if a.Name == nameClosed {
		return fmt.Sprintf("the end of the association on link %s", a.wire.link.Name)
	}
	if a.wire != nil && a.wire.link == p.mate {
		return fmt.Sprintf("%s at %s, on its second link", a.Message, a.node.Name)
	}
	return fmt.Sprintf("%s at %s", a.Message, a.node.Name)
}
