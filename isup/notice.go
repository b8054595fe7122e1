package isup

import "slices"

type noticeKind uint8

const (
	noticeReleased noticeKind = iota
	noticeFreed
	noticeConfirmed
)

// notice is a callback that waits until the endpoint's own state is in order.
type notice struct {
	kind    noticeKind
	call    *Call
	release Release
}

// notices holds the work that ends the handling of an event. Each entry stands for one call.
type notices struct {
	displaced  []*Call // outgoing calls that need another circuit
	queue      []notice
	settleFunc func()
	scheduled  bool
}

// keptNotices is the most room that the queue keeps after a mass release.
const keptNotices = 1024

// post queues a callback, for the end of this message's handling or of the turn.
func (e *Endpoint) post(n notice) {
	e.queue = append(e.queue, n)
	if !e.scheduled {
		e.scheduled = true
		e.point.Later(e.settleFunc)
	}
}

// repeatDisplaced makes the repeat attempts that are due.
func (e *Endpoint) repeatDisplaced() {
	for _, c := range e.displaced {
		c.repeat()
	}
	e.displaced = slices.Delete(e.displaced, 0, len(e.displaced))
}

// settle makes the repeat attempts and the callbacks that are due.
func (e *Endpoint) settle() {
	e.repeatDisplaced()
	for i := 0; i < len(e.queue); i++ { // a callback may add to it
		n := e.queue[i]
		e.queue[i] = notice{}
		n.deliver()
	}
	e.queue, e.scheduled = e.queue[:0], false
	if cap(e.queue) > keptNotices {
		e.queue = nil
	}
}

func (n *notice) deliver() {
	c, h := n.call, n.call.handler
	if n.kind != noticeReleased {
		c.handler = nil
		if h, ok := h.(FreeHandler); ok {
			h.Freed(c, n.kind == noticeConfirmed)
		}
		return
	}
	if c.over {
		return
	}
	c.over, c.handler = true, nil
	if h != nil {
		h.Released(c, n.release)
	}
}
