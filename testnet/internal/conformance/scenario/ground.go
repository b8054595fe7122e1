package scenario

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/portlab-ss7/portlab/internal/suggest"
	"github.com/portlab-ss7/portlab/internal/trace/dissect"
)

// level is how binding an expectation is.
type level uint8

const (
	// levelUnnamed is that of a file that names no ground. It fails a device.
	levelUnnamed level = iota
	levelMust
	levelProfile
	levelShould
	levelChoice
)

var levelNames = []string{"", "MUST", "profile", "SHOULD", "choice"}

// ground is what an expectation rests on, such as "MUST RFC 4666 4.3.4.1".
type ground struct {
	level  level
	clause string
}

// The grounds of what the player checks with no step to say so.
var (
	groundFormat     = ground{levelMust, "the protocol's message formats"}
	groundLab        = ground{levelProfile, "the lab file"}
	groundStream     = ground{levelMust, "RFC 4666 1.4.7"}
	groundContext    = ground{levelMust, "Q.774 3.2.1.2"}
	groundBlocking   = ground{levelMust, "Q.764 2.8.2"}
	groundContinuity = ground{levelMust, "Q.764 2.1.8"}
)

// UnmarshalText implements encoding.TextUnmarshaler.
func (g *ground) UnmarshalText(text []byte) error {
	word, clause, _ := strings.Cut(strings.TrimSpace(string(text)), " ")
	i, err := suggest.Index("ground", strings.TrimRight(word, ":,"), levelNames[1:])
	if err != nil {
		return err
	}
	*g = ground{level(i + 1), strings.TrimSpace(clause)}
	if g.clause == "" && (g.level == levelMust || g.level == levelShould) {
		return fmt.Errorf("a %s names its clause, such as \"%[1]s RFC 4666 4.3.4.1\"", levelNames[g.level])
	}
	return nil
}

func (g ground) String() string { return strings.TrimSpace(levelNames[g.level] + " " + g.clause) }

// warns reports whether a device may depart from the ground and still pass.
func (g ground) warns() bool { return g.level >= levelShould }

// strongest returns the most binding ground among the terms. Those that have none of their own have usual.
func (ts terms) strongest(usual ground) ground {
	of := func(t term) ground { return cmp.Or(t.ground, usual) }
	return of(slices.MinFunc(ts, func(a, b term) int { return cmp.Compare(of(a).level, of(b).level) }))
}

// required returns the pattern without the terms whose own ground only warns.
func (p *pattern) required() *pattern {
	return &pattern{p.Kind, slices.DeleteFunc(slices.Clone(p.terms), func(t term) bool { return t.ground.warns() })}
}

// errCutShort ends a case that cannot go on after a warning.
var errCutShort = errors.New("the case could not go on after the warning")

// deviate returns a difference that fails the device. It keeps any other as a warning, and returns nil.
func (p *player) deviate(d *difference) error {
	if !d.ground.warns() || p.runner.Strict {
		return d
	}
	p.warnings = append(p.warnings, d)
	return nil
}

// checkAdvisedFields warns of the fields that did not keep a step from taking its message.
func (p *player) checkAdvisedFields(a *packet, w *want) error {
	var wrong terms
	for _, one := range w.patterns {
		if !one.required().matches(a.Message) {
			continue
		}
		unmet := one.unmet(a.Message)
		if len(unmet) == 0 {
			return nil
		}
		if wrong == nil || len(unmet) < len(wrong) {
			wrong = unmet
		}
	}
	if wrong == nil {
		return nil
	}
	return p.deviate(p.fieldsDiffer(a, "the message has other values", wrong))
}

// requests are the messages that a case's later steps answer, so that it cannot go on without them.
var requests = []string{"IAM", "CCR", "INVITE", "BYE", "CANCEL", "PRACK", "UPDATE", "INFO", "ASPUP", "ASPAC", "ASPIA", "ASPDN", "REG REQ", "DEREG REQ", nameQuery, nameClosed}

func (s *step) neededLater() bool {
	return len(s.keep) > 0 || slices.ContainsFunc(s.kinds, func(k dissect.Kind) bool { return slices.Contains(requests, k.Name) || namesQuery(k.Name) })
}

// miss deals with steps whose message has not come as it should. If that is only a warning and the case can go on,
// it returns the step to go on from.
func (p *player) miss(wants []*want, limit time.Duration) (int, error) {
	d := p.missed(wants, limit)
	if err := p.deviate(d); err != nil {
		return 0, err
	}
	a := d.wrong
	if len(d.Fields) > 0 && !slices.Contains(d.Fields, dissect.CIC.String()) {
		named := func(one pattern) bool { return isNamed(a.Message, one.Name) }
		i := slices.IndexFunc(wants, func(w *want) bool { return w.who.node == a.node && slices.ContainsFunc(w.patterns, named) })
		return i, p.accept(a, wants[i])
	}
	if len(wants) != 1 || wants[0].step.neededLater() {
		return 0, errCutShort
	}
	if a != nil {
		p.excuse(a)
	}
	p.allowOnce(wants[0])
	return 0, nil
}

// excuse lets a message pass that has drawn a warning. A later step may still take it.
func (p *player) excuse(a *packet) {
	a.allowed = true
	if answer := acknowledgements[a.Name]; answer != "" && a.ISUP != nil {
		p.reply(a, answer)
	}
}

// notices are the messages that leave calls, circuits and links as they were.
var notices = []string{"CFN", "UCIC", "ERR", "Abort", "Reject", "Error", "End"}
