package query

import (
	"errors"
	"fmt"

	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/tcap"
	"github.com/portlab-ss7/portlab/tcap/inap"
)

// This file has both ends of a freephone query: InitialDP, answered by Connect with a DN or by ReleaseCall.

// Translator asks a freephone service. Like a [Resolver] it is used in a point's turns, and calls done exactly once.
// The DN is empty if the service does not have the number.
type Translator interface {
	Translate(q Query, done func(dn number.Digits, err error))
}

// FreephoneConfig describes a freephone service.
type FreephoneConfig struct {
	Plan number.Plan
	// Numbers has the DN for each freephone number. It must not change while the service runs.
	Numbers map[number.Digits]number.Digits
	// ServiceKey is the only one that it accepts.
	ServiceKey int32
	// OmitTrunkPrefix leaves that off the DN in an answer.
	OmitTrunkPrefix bool
}

var freephoneEndings = map[ending]string{
	endLocated: "freephone_translated", endUnknown: "freephone_unknown",
	endInvalid: "freephone_invalid", endOverloaded: "freephone_overloaded", endFailed: "freephone_failed",
}

// ServeFreephone starts a freephone service, on INAP's subsystem.
func (n *Node) ServeFreephone(cfg FreephoneConfig) (*Service, error) {
	s := &Service{cfg: ServiceConfig{Plan: cfg.Plan, Protocols: []Protocol{INAP}, ServiceKey: &cfg.ServiceKey}}
	if _, err := n.start(s, "freephone_queries", freephoneEndings); err != nil {
		return nil, err
	}
	p := inapProtocol
	p.answer = cfg.answer
	s.protocols[0] = &p
	return s, nil
}

func (cfg *FreephoneConfig) answer(s *Service, p *protocol, _ *tcap.Request, invoke *tcap.Component) reply {
	var arg inap.InitialDP
	if err := arg.Decode(invoke.Parameter); err != nil {
		return s.refuseArgument(p, invoke, err)
	}
	if arg.ServiceKey != cfg.ServiceKey {
		s.warn("query has the wrong service key", "protocol", p.name, "key", arg.ServiceKey, "expected", cfg.ServiceKey)
		return s.refuse(p, invoke, noSuchService)
	}
	l, f := s.lookUp(p, fromISUP(arg.Called))
	if f != noFault {
		return s.refuse(p, invoke, f)
	}
	dn, known := cfg.Numbers[l.dn]
	if !known || !l.home {
		release := inap.ReleaseCall{Cause: isup.Cause{Value: isup.CauseUnallocated, Location: isup.LocationLocalPublic}}
		s.parameter = release.Append(s.parameter)
		return instruct(endUnknown, inap.OpReleaseCall, s.parameter)
	}
	if cfg.OmitTrunkPrefix {
		dn = cfg.Plan.Significant(dn)
	}
	connect := inap.Connect{Destination: nationalUnless(false, dn).isup()}
	s.parameter = connect.Append(s.parameter)
	return instruct(endLocated, inap.OpConnect, s.parameter)
}

func instruct(e ending, op inap.Operation, parameter []byte) reply {
	return reply{ending: e, component: tcap.Component{Type: tcap.Invoke, ID: 1, Code: tcap.Local(int32(op)), Parameter: parameter}}
}

// NewFreephoneClient returns a client of a freephone service. It asks by INAP, whatever cfg.Protocol says.
func (n *Node) NewFreephoneClient(cfg ClientConfig) (Translator, error) {
	cfg.Protocol = INAP
	c, err := n.NewClient(cfg)
	if err != nil {
		return nil, err
	}
	p := inapProtocol
	p.readAnswer = (*Client).readTranslation
	c.protocol = &p
	return freephoneClient{c}, nil
}

// freephoneClient's answers have the DN in Roaming, as the number to route on.
type freephoneClient struct{ client *Client }

func (f freephoneClient) Translate(q Query, done func(number.Digits, error)) {
	f.client.Resolve(q, AnswerFunc(func(a Answer, err error) { done(a.Roaming, err) }))
}

func (c *Client) readTranslation(component *tcap.Component, dialled number.Digits) (Answer, error) {
	if component.Type != tcap.Invoke || component.Code != tcap.Local(int32(inap.OpConnect)) {
		return c.readInstruction(component, dialled)
	}
	var connect inap.Connect
	if err := connect.Decode(component.Parameter); err != nil {
		return Answer{}, badAnswer(err)
	}
	to := fromISUP(connect.Destination)
	switch {
	case connect.HasCutAndPaste:
		return Answer{}, badAnswer(errors.New("it has cutAndPaste, and not a whole number"))
	case to.digits.IsZero() || !to.valid():
		return Answer{}, badAnswer(fmt.Errorf("%q is not a directory number", to.digits))
	}
	dn, home := to.dn(c.cfg.Plan)
	if !home {
		dn = c.cfg.Plan.FromGlobal(dn)
	}
	return Answer{Roaming: dn}, nil
}
