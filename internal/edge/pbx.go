package edge

import (
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// PBX routes an organisation's calls: inside its community where it can, and otherwise to its operator.
type PBX struct {
	operator  mtp3.PointCode
	book      *Book
	registers *Registers

	inside, outside *mtp3.Counter
}

// NewPBX returns the router of a PBX whose line goes to operator.
func NewPBX(p *mtp3.Point, operator mtp3.PointCode, book *Book, registers *Registers) *PBX {
	return &PBX{operator, book, registers, p.Counter("edge_community_attempts"), p.Counter("edge_operator_calls")}
}

// Route implements Router.
func (x *PBX) Route(c Call) Plan {
	r := x.registers
	fromAlly := c.FromNeighbour && r.allies[c.From]
	next, known := r.next(c.DN, fromAlly)
	switch {
	case r.acting[c.DN]:
		return Plan{Here: true}
	case c.cameFrom(x.operator):
		return Plan{Refuse: isup.CauseUnallocated, Why: "the call came from the operator, and nobody with the number is present"}
	case fromAlly && (!known || next == c.From):
		// The ally has an operator of its own.
		return Plan{Refuse: isup.CauseSubscriberAbsent, Why: "the member is not in the community now"}
	case !known:
		return x.toOperator(c)
	}
	x.inside.Inc()
	plan := Plan{To: next}
	if !fromAlly {
		plan.Else = func(cause isup.CauseValue) (Plan, bool) {
			if ByCallee(cause) && cause != isup.CauseSubscriberAbsent {
				return Plan{}, false
			}
			return x.toOperator(c), true
		}
	}
	return plan
}

func (x *PBX) toOperator(c Call) Plan {
	x.outside.Inc()
	return Plan{To: x.operator, Hint: x.book.Hint(c.DN)}
}
