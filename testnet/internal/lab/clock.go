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

// watchedResolver tells the follower and any Clock of each query over IP and of its answer, which do not pass [Lab.arrived].
type watchedResolver struct {
	npdbsvc.Resolver
	lab  *Lab
	node *Node
}

func (r watchedResolver) Resolve(q npdbsvc.Query, h npdbsvc.AnswerHandler) {
	if clock := r.lab.opts.Clock; clock != nil {
		h = watchedHandler{h, clock.Asking(r.node.Spec)}
	}
	if answered := r.lab.follower.asking(r.node); answered != nil {
		h = watchedHandler{h, answered}
	}
	r.Resolver.Resolve(q, h)
}

type watchedHandler struct {
	npdbsvc.AnswerHandler
	answered func()
}

func (h watchedHandler) Answered(a npdbsvc.Answer, err error) {
	h.answered()
	h.AnswerHandler.Answered(a, err)
}
