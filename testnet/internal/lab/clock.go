package lab

import (
	"time"

	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// Clock keeps a simulated time for a lab that runs with no delays. Its methods are called in the nodes' turns, by
// several nodes at once. With [Lab.Observe], they tell what caused each message.
type Clock interface {
	// Now is the time at a node, by which its caches age and it tells the time of day.
	Now(at *labfile.Node) time.Time
	// Arrived is told of each message that comes by a link or a SIP trunk, before the node acts on it.
	Arrived(at *labfile.Node, message []byte)
	// Asking is told of each ENUM query or SIP dip. The function that it returns is called before the node acts on the answer.
	Asking(at *labfile.Node) (answered func())
}

// arrived is told of each message that a node of this process receives, in the turn in which the node acts on it.
func (l *Lab) arrived(n *Node, message []byte) {
	l.follower.arrived(n, message)
	if l.opts.Clock != nil {
		l.opts.Clock.Arrived(n.Spec, message)
	}
}

// clockedResolver tells a Clock of each query and its answer.
type clockedResolver struct {
	npdbsvc.Resolver
	node  *labfile.Node
	clock Clock
}

func (r clockedResolver) Resolve(q npdbsvc.Query, h npdbsvc.AnswerHandler) {
	r.Resolver.Resolve(q, clockedHandler{h, r.clock.Asking(r.node)})
}

type clockedHandler struct {
	npdbsvc.AnswerHandler
	answered func()
}

func (h clockedHandler) Answered(a npdbsvc.Answer, err error) {
	h.answered()
	h.AnswerHandler.Answered(a, err)
}
