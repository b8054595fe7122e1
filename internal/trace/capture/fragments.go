package capture

import (
	"bytes"
	"container/list"
	"time"
)

// Limits on the IP and SCTP fragments that wait for the rest of their message.
const (
	maxPieces     = 1 << 12
	maxPieceBytes = 8 << 20
	pieceLife     = 2 * time.Minute // by the capture's clock
)

// series names the fragments that can join: an IP datagram, or one direction of an association.
type series struct {
	flow
	id uint32
	// protocol is that of an IP datagram. It is 0 for SCTP's own fragments.
	protocol byte
}

// position is a byte offset in a datagram, or a TSN.
type position struct {
	series
	at uint32
}

// piece is a fragment, which runs from start up to but not including end.
type piece struct {
	start, end  position
	first, last bool
	data        []byte
	frame       int
	time        time.Time
	queued      *list.Element
}

// assembler joins fragments that arrive in any order.
type assembler struct {
	byStart, byEnd map[position]*piece
	queue          list.List // oldest first
	bytes          int
	lost           func(what string, frame int)
}

func newAssembler(lost func(string, int)) *assembler {
	return &assembler{byStart: map[position]*piece{}, byEnd: map[position]*piece{}, lost: lost}
}

// add takes a copy of a fragment, and returns the message if it is now whole.
func (a *assembler) add(p *piece) []byte {
	for old := a.oldest(); old != nil && (a.full() || p.time.Sub(old.time) > pieceLife); old = a.oldest() {
		a.abandon(old)
	}
	if p.start == p.end || a.byStart[p.start] != nil || a.byEnd[p.end] != nil {
		return nil
	}
	p.data, p.queued = bytes.Clone(p.data), a.queue.PushBack(p)
	a.byStart[p.start], a.byEnd[p.end] = p, p
	a.bytes += len(p.data)

	head, tail := p, p
	for !tail.last {
		tail = a.byStart[tail.end]
		if tail == nil || tail.first {
			return nil
		}
	}
	for !head.first {
		head = a.byEnd[head.start]
		if head == nil || head.last {
			return nil
		}
	}
	var whole []byte
	for ; ; head = a.byStart[head.end] {
		whole = append(whole, head.data...)
		a.remove(head)
		if head == tail {
			return whole
		}
	}
}

func (a *assembler) full() bool { return a.queue.Len() >= maxPieces || a.bytes >= maxPieceBytes }

func (a *assembler) oldest() *piece {
	if e := a.queue.Front(); e != nil {
		return e.Value.(*piece)
	}
	return nil
}

func (a *assembler) remove(p *piece) {
	delete(a.byStart, p.start)
	delete(a.byEnd, p.end)
	a.queue.Remove(p.queued)
	a.bytes -= len(p.data)
}

func (a *assembler) abandon(p *piece) {
	a.remove(p)
	if p.start.protocol == 0 {
		a.lost("SCTP fragment of an incomplete message", p.frame)
	} else {
		a.lost("IP fragment of an incomplete packet", p.frame)
	}
}

func (a *assembler) close() {
	for p := a.oldest(); p != nil; p = a.oldest() {
		a.abandon(p)
	}
}
