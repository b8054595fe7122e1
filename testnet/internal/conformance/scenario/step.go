package scenario

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/portlab-ss7/portlab/internal/scalar"
	"github.com/portlab-ss7/portlab/internal/suggest"
	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/internal/yamlfile"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/fault"
)

const (
	maxStepsInFile = 100_000 // with sequences written out
	maxNesting     = 16
	// maxCopied is how many values a case's sequences may have, with their arguments in place.
	maxCopied = 1_000_000
)

// verb is the key that says what a step does.
type verb string

const (
	verbSend       verb = "send"
	verbExpect     verb = "expect"
	verbAllow      verb = "allow"
	verbSilence    verb = "silence"
	verbWait       verb = "wait"
	verbEither     verb = "either"
	verbAnyOrder   verb = "any_order"
	verbSkip       verb = "skip"
	verbDeviates   verb = "deviates"
	verbUse        verb = "use"
	verbDo         verb = "do"
	verbRecord     verb = "record"
	verbBlock      verb = "block_all_but"
	verbFault      verb = "fault"
	verbDisconnect verb = "disconnect"
	verbConnect    verb = "connect"
)

var verbs = []string{"send", "expect", "allow", "silence", "wait", "either", "any_order", "skip", "deviates", "use", "do", "record", "block_all_but", "fault", "disconnect", "connect", "npstatus"}

// step is one line of a script.
type step struct {
	verb verb
	pos  yamlfile.Pos
	// node sends or receives. In an allow step it may be empty, for any.
	node   mention
	ground ground
	// when has the conditions, its own and those of the steps around it, without which the step is left out.
	when []conditions
	// optional says that the expected message need not come.
	optional bool
	// text is what a skip or a deviates step says.
	text string

	message
	// keep maps variables to the fields whose values they take.
	keep map[string]dissect.ID
	// after is a timer that must run out first, and within replaces the usual wait.
	after, within *template
	// reply answers what the step expects or allows.
	reply *step

	duration *template
	branches [][]*step
	action   *action
	// spared are the circuits that are left unblocked.
	spared  []*template
	fault   *fault.Rule
	request *statusRequest
}

// parser reads the steps of one case.
type parser struct {
	role      role
	sequences map[string]*yamlfile.Node
	given     []string
	// kept has the variables that are sure to have been kept by now.
	kept          map[string]bool
	mentions      *mentions
	budget        *int
	depth, copied int
	// ground and when are those of the step that is being read, which it may have from the steps around it.
	ground ground
	when   []conditions
}

// steps reads a list of steps. Those that name no node take at, which may be empty.
func (p *parser) steps(list *yamlfile.Node, at mention) (steps []*step, err error) {
	p.depth++
	if p.depth > maxNesting {
		return nil, list.Pos.Errorf("sequences and branches nest more than %d deep: does a sequence use itself?", maxNesting)
	}
	defer func() { p.depth-- }()
	for _, n := range list.Each() {
		*p.budget--
		if *p.budget < 0 {
			return nil, n.Pos.Errorf("the file has more than %d steps, with its sequences written out", maxStepsInFile)
		}
		if p.copied > maxCopied {
			return nil, n.Pos.Errorf("the case has more than %d values, with its sequences written out", maxCopied)
		}
		more, err := p.step(n, at)
		if _, placed := errors.AsType[*yamlfile.Error](err); err != nil && !placed {
			err = n.Pos.Errorf("%w", err)
		}
		if err != nil {
			return nil, err
		}
		steps = append(steps, more...)
	}
	return steps, nil
}

func verbOf(n *yamlfile.Node) (verb, error) {
	if n.Kind != yamlfile.Map || len(n.Pairs) == 0 {
		return "", errors.New("a step is written as keys with values, such as {expect: IAM, at: donor}")
	}
	var found []yamlfile.Pair
	for _, pair := range n.Pairs {
		if slices.Contains(verbs, pair.Key) {
			found = append(found, pair)
		}
	}
	switch len(found) {
	case 0:
		return "", suggest.Unknown("step", n.Pairs[0].Key, verbs)
	case 1:
		return verb(found[0].Key), nil
	}
	return "", found[1].Pos.Errorf("one step cannot both %s and %s: start another with \"- \"", found[0].Key, found[1].Key)
}

// enter reads the keys that any step may have, and returns the step without them.
func (p *parser) enter(n *yamlfile.Node) (_ *yamlfile.Node, err error) {
	rest := *n
	rest.Pairs = nil
	for _, pair := range n.Pairs {
		switch pair.Key {
		case "ground":
			err = yamlfile.Decode(pair.Value, &p.ground)
		case "when":
			var when conditions
			err = yamlfile.Decode(pair.Value, &when)
			p.when = append(slices.Clip(p.when), when)
		default:
			rest.Pairs = append(rest.Pairs, pair)
		}
		if err != nil {
			return nil, err
		}
	}
	return &rest, nil
}

func (p *parser) step(n *yamlfile.Node, at mention) (_ []*step, err error) {
	outerGround, outerWhen := p.ground, p.when
	defer func() { p.ground, p.when = outerGround, outerWhen }()
	n, err = p.enter(n)
	if err != nil {
		return nil, err
	}
	if len(p.when) > len(outerWhen) {
		defer p.mentions.guard(p.when)()
	}
	s := &step{pos: n.Pos, ground: p.ground, when: p.when}
	s.verb, err = verbOf(n)
	if err != nil {
		return nil, err
	}
	value := n.Get(string(s.verb))
	switch s.verb {
	case verbSend, verbExpect, verbAllow:
		err = p.messageStep(s, n, at)
	case verbUse:
		return p.use(n, at)
	case verbDo:
		s.action, err = p.action(n, at)
	case verbNPStatus:
		s.request, err = p.statusRequest(n)
	case verbFault:
		s.fault = new(fault.Rule)
		err = yamlfile.Decode(n, s.fault)
		if err == nil {
			err = s.fault.Check()
		}
		if s.fault.Kind == fault.LinkDown {
			err = errors.New("a case takes a link down with disconnect, and brings it back with connect")
		}
		p.mentions.faults = append(p.mentions.faults, s)
	default:
		if i := slices.IndexFunc(n.Pairs, func(pair yamlfile.Pair) bool { return pair.Value != value }); i >= 0 {
			return nil, n.Pairs[i].Pos.Errorf("unknown key %q: a %s step has no other", n.Pairs[i].Key, s.verb)
		}
		err = p.plainStep(s, value, at)
	}
	return []*step{s}, err
}

// plainStep reads a step that has one key.
func (p *parser) plainStep(s *step, value *yamlfile.Node, at mention) (err error) {
	switch s.verb {
	case verbEither:
		s.branches, err = p.branches(value, at)
	case verbAnyOrder:
		s.branches, err = p.unordered(value, at)
	case verbSkip, verbDeviates:
		err = yamlfile.Decode(value, &s.text)
	case verbSilence, verbWait:
		s.duration, err = p.duration(value)
	case verbRecord:
		s.action, err = p.record(value)
	case verbBlock:
		s.node = cmp.Or(at, mention{partPeer, s.pos})
		for _, item := range value.Each() {
			cic, err := p.checked(item, reads(scalar.Uint[uint16]))
			if err != nil {
				return err
			}
			s.spared = append(s.spared, cic)
		}
	default:
		err = yamlfile.Decode(value, &s.node)
	}
	if s.node != (mention{}) {
		p.mentions.scripted = append(p.mentions.scripted, s.node)
	}
	return err
}

func (p *parser) branches(list *yamlfile.Node, at mention) (branches [][]*step, err error) {
	if len(list.Items) < 2 {
		return nil, errors.New("either takes two or more branches, each a list of steps")
	}
	before := p.kept
	var inAll map[string]bool
	for i, n := range list.Items {
		p.kept = maps.Clone(before)
		steps, err := p.steps(n, at)
		if err != nil {
			return nil, err
		}
		if len(steps) == 0 || steps[0].optional || steps[0].verb != verbExpect && (i < len(list.Items)-1 || steps[0].duration == nil) {
			return nil, n.Pos.Errorf("a branch starts with expect; the last may start with silence or wait, for when nothing comes")
		}
		branches = append(branches, steps)
		if last := steps[len(steps)-1]; last.verb == verbSkip && len(last.when) == len(p.when) {
			continue // no step follows this branch
		}
		if inAll == nil {
			inAll = p.kept
		}
		maps.DeleteFunc(inAll, func(name string, _ bool) bool { return !p.kept[name] })
	}
	if inAll != nil {
		p.kept = inAll
	}
	return branches, nil
}

// unordered reads the branches of an any_order step, all of which are taken.
func (p *parser) unordered(list *yamlfile.Node, at mention) (branches [][]*step, err error) {
	if len(list.Items) < 2 {
		return nil, errors.New("any_order takes two or more branches, each a step or a list of steps")
	}
	before, inAny := p.kept, map[string]bool{}
	for _, n := range list.Items {
		p.kept = maps.Clone(before)
		steps, err := p.steps(n, at)
		if err != nil {
			return nil, err
		}
		if len(steps) == 0 || steps[0].verb != verbExpect || steps[0].optional {
			return nil, n.Pos.Errorf("a branch of any_order starts with an expect that is not optional")
		}
		branches = append(branches, steps)
		maps.Copy(inAny, p.kept)
	}
	p.kept = inAny
	return branches, nil
}

// ownKeys are the keys, beside fields, of the steps that speak of a message.
var ownKeys = map[verb][]string{
	verbSend:   {"from", "np", "hex", "stream", "keep", keyHeaders, keyBody, keyISUP, keyAgain},
	verbExpect: {"at", "np", "keep", "after", "within", "reply", "optional", keyHeaders, keyBody, keyISUP, keyAgain},
	verbAllow:  {"at", "np", "reply", keyHeaders, keyBody, keyISUP},
}

func (p *parser) messageStep(s *step, n *yamlfile.Node, at mention) (err error) {
	s.kinds, err = p.kinds(n.Get(string(s.verb)), s.verb == verbSend)
	if err != nil {
		return err
	}
	for _, k := range s.kinds {
		p.mentions.continuity = p.mentions.continuity || k.Name == "COT" && s.verb != verbSend
		if err := p.role.checkLayer(k); err != nil {
			return err
		}
		if k.Layer == dissect.M3UA && s.verb != verbSend && !p.role.onLink() && k.Name != "ERR" && k.Name != "DATA" {
			return fmt.Errorf("%s is left to portlab in role %s: to script M3UA, give the case role gateway or asp", k.Name, p.role)
		}
	}
	s.node = at
	var keep, reply *yamlfile.Node
	for _, pair := range n.Pairs {
		switch key := pair.Key; {
		case key == string(s.verb):
		case !slices.Contains(ownKeys[s.verb], key):
			err = p.field(s, pair)
		case key == "at" || key == "from":
			err = yamlfile.Decode(pair.Value, &s.node)
		case key == "np":
			s.np, err = p.portability(s, pair.Value)
		case key == "hex":
			s.hex, err = p.checked(pair.Value, reads(scalar.Hex))
		case key == "stream":
			s.stream, err = p.checked(pair.Value, reads(scalar.Uint[uint16]))
		case key == "after":
			s.after, err = p.duration(pair.Value)
		case key == "within":
			s.within, err = p.duration(pair.Value)
		case key == "optional":
			err = yamlfile.Decode(pair.Value, &s.optional)
		case key == "keep":
			keep = pair.Value
		case key == "reply":
			reply = pair.Value
		default:
			err = p.sipKey(s, n, pair)
		}
		if err != nil {
			return err
		}
	}
	if s.verb != verbAllow {
		s.node = cmp.Or(s.node, mention{p.role.usualPart(s.kinds[0]), s.pos})
		p.mentions.scripted = append(p.mentions.scripted, s.node)
	} else if s.node != (mention{}) {
		p.mentions.allowed = append(p.mentions.allowed, s.node)
	}
	if err := p.noteSIP(s); err != nil {
		return err
	}
	if s.verb == verbSend {
		return cmp.Or(s.checkSendable(), p.keep(s, keep))
	}
	if s.optional && keep != nil {
		return keep.Pos.Errorf("an optional message may not come, so nothing can be kept from it")
	}
	return cmp.Or(p.keep(s, keep), p.reply(s, reply))
}

// usualPart returns the node of a step that names none.
func (r role) usualPart(k dissect.Kind) string {
	if k.Layer == dissect.SCCP && slices.Contains(partsOf[r], partNPDB) {
		return partNPDB
	}
	if isSIP(k) && r == roleInterworking {
		return partSIP
	}
	return partPeer
}

var variableName = regexp.MustCompile(`^[a-z][a-z0-9_]*$`)

// reservedVariable matches the built-in variables that format 1 began with. A file may have its own in the place of any
// later one, so that a new variable breaks no stored file.
var reservedVariable = regexp.MustCompile(`^(ported|not_ported|unallocated|remote|caller|(donor_|other_|unknown_|local_|busy_)?rn|local(_start|_end)?|busy|` +
	`\w+_cause|(device_|peer_|unequipped_)?cic|\w+_pc|t[0-9]+|query_timeout|t_ack)$`)

func (p *parser) keep(s *step, n *yamlfile.Node) error {
	if n == nil {
		return nil
	}
	if err := yamlfile.Decode(n, new(map[string]string)); err != nil {
		return n.Pos.Errorf("keep takes variables with the fields to keep in them, such as {first: cic}")
	}
	s.keep = map[string]dissect.ID{}
	for _, pair := range n.Pairs {
		if !variableName.MatchString(pair.Key) || isBuiltinVariable(pair.Key) && reservedVariable.MatchString(pair.Key) {
			return pair.Pos.Errorf("cannot keep a value as %q: use a name of small letters, digits and _ that is not built in", pair.Key)
		}
		id, err := dissect.ParseField(pair.Value.Text)
		if err := cmp.Or(err, s.checkCanHave(id)); err != nil {
			return pair.Pos.Errorf("%w", err)
		}
		s.keep[pair.Key], p.kept[pair.Key] = id, true
	}
	return nil
}

// reply reads a message's name alone, or a whole send step.
func (p *parser) reply(s *step, n *yamlfile.Node) error {
	if n == nil {
		return nil
	}
	if n.Kind == yamlfile.Scalar {
		n = &yamlfile.Node{Kind: yamlfile.Map, Pos: n.Pos, Pairs: []yamlfile.Pair{{Key: string(verbSend), Pos: n.Pos, Value: n}}}
	}
	if n.Get(string(verbSend)) == nil || n.Get("from") != nil {
		return n.Pos.Errorf("a reply is a message's name, or a send step with no \"from\", such as {send: REL, cause: 17}")
	}
	if n.Get("keep") != nil {
		return n.Pos.Errorf("nothing can be kept from a reply: send it in a step of its own")
	}
	before := *p.mentions
	s.reply = &step{verb: verbSend, pos: n.Pos}
	err := p.messageStep(s.reply, n, s.node)
	p.mentions.scripted, p.mentions.overSIP, p.mentions.sipCalls = before.scripted, before.overSIP, before.sipCalls // whoever receives, replies
	return err
}

// String describes the step in a few words, such as "expect IAM at donor".
func (s *step) String() string {
	words := []string{string(s.verb)}
	switch {
	case s.verb == verbSend:
		words = append(words, s.names(), "from", s.node.name)
	case s.verb == verbExpect:
		words = append(words, s.names(), "at", s.node.name)
	case s.verb == verbDo:
		words = append(words, s.action.name)
	case s.verb == verbNPStatus:
		words = append(words, s.request.gpsi.text)
	case s.duration != nil:
		words = append(words, s.duration.text)
	case s.node.name != "":
		words = append(words, s.node.name)
	}
	return strings.Join(words, " ")
}
