package query

import (
	"errors"

	"github.com/portlab-ss7/portlab/tcap"
	"github.com/portlab-ss7/portlab/tcap/inap"
)

// fault is a reason to refuse a query, in any protocol.
type fault uint8

const (
	noFault fault = iota
	missingData
	wrongData
	noSuchService
	tooFast
	cannotAnswer
)

var faultEndings = [...]ending{
	missingData: endInvalid, wrongData: endInvalid, noSuchService: endInvalid, tooFast: endOverloaded, cannotAnswer: endFailed,
}

func (s *Service) refuse(p *protocol, invoke *tcap.Component, f fault) reply {
	var code tcap.Code
	code, s.parameter = p.appendError(s.parameter[:0], f)
	return reply{ending: faultEndings[f], component: invoke.Fail(code, s.parameter)}
}

// refuseArgument answers an argument that does not decode.
func (s *Service) refuseArgument(p *protocol, invoke *tcap.Component, err error) reply {
	s.warn("query cannot be read", "protocol", p.name, "error", err)
	if errors.Is(err, inap.ErrMissing) { // the three packages share it
		return s.refuse(p, invoke, missingData)
	}
	return reply{ending: endInvalid, component: invoke.Reject(tcap.MistypedArgument)}
}

// refuseRN answers for an RN that the protocol has no way to carry whole.
func (s *Service) refuseRN(p *protocol, invoke *tcap.Component, l *lookup, limit string) reply {
	s.warn("query refused: its answer cannot carry the routing number", "protocol", p.name, "dn", l.dn, "rn", l.rn, "format", s.cfg.Format, "limit", limit)
	return s.refuse(p, invoke, cannotAnswer)
}
