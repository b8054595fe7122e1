package ss7switch

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"sync"

	"github.com/portlab-ss7/portlab/m3ua/transport"
)

// A link joins one of libss7's links to the association that a neighbour has dialled. One goroutine owns it.
type link struct {
	owner    *Switch
	index    byte
	to       network
	listener transport.Listener
	records  chan record
	// ready is closed when the link may be dialled.
	ready chan struct{}
	conn  transport.Conn
	// fault is the first breach of the protocol by the neighbour.
	fault error
}

// An adapter speaks a link's protocol.
type adapter interface {
	connected()
	disconnected()
	fromPeer(transport.Message)
	fromSwitch(record)
}

// arrival is a new association, a message on one, or its end.
type arrival struct {
	conn          transport.Conn
	message       transport.Message
	opened, ended bool
}

func newLink(s *Switch, index byte, to network, listener transport.Listener) *link {
	// The program must be able to write while the link is writing to it.
	const backlog = 4096
	return &link{owner: s, index: index, to: to, listener: listener, records: make(chan record, backlog), ready: make(chan struct{})}
}

func (l *link) run() {
	var a adapter = &m3uaAdapter{link: l}
	if l.owner.config.M2PA {
		a = &m2paAdapter{link: l}
	}
	var readers sync.WaitGroup
	defer readers.Wait()
	defer l.listener.Close()
	defer l.hangUp()
	arrivals := make(chan arrival)
	readers.Go(func() {
		for {
			conn, err := l.listener.Accept()
			if err != nil {
				return
			}
			readers.Go(func() { l.read(conn, arrivals) })
		}
	})
	for {
		select {
		case <-l.owner.ended:
			return
		case r := <-l.records:
			a.fromSwitch(r)
		case in := <-arrivals:
			switch {
			case in.opened:
				l.hangUp()
				a.disconnected()
				l.conn = in.conn
				a.connected()
			case in.conn != l.conn:
			case in.ended:
				l.hangUp()
				a.disconnected()
			default:
				a.fromPeer(in.message)
			}
		}
	}
}

func (l *link) read(conn transport.Conn, arrivals chan<- arrival) {
	defer conn.Close()
	next := arrival{conn: conn, opened: true}
	for {
		select {
		case arrivals <- next:
		case <-l.owner.ended:
			return
		}
		if next.ended {
			return
		}
		m, err := conn.Read()
		m.Data = bytes.Clone(m.Data)
		next = arrival{conn: conn, message: m, ended: err != nil}
	}
}

func (l *link) hangUp() {
	if l.conn != nil {
		_ = l.conn.Close()
		l.conn = nil
	}
}

// send puts SIGTRAN's common header before a body.
func (l *link) send(stream transport.Stream, class, kind byte, body []byte) {
	if l.conn == nil {
		return
	}
	b := binary.BigEndian.AppendUint32([]byte{1, 0, class, kind}, uint32(8+len(body)))
	_ = l.conn.Write([]transport.Message{{Stream: stream, Data: append(b, body...)}}) // the reader sees the end
}

func (l *link) tell(kind recordKind, msu []byte) { l.owner.write(l.index, record{kind, msu}) }

func (l *link) breach(format string, values ...any) {
	err := fmt.Errorf("%s: %s", l.to.name, fmt.Sprintf(format, values...))
	fmt.Fprintln(l.owner.config.Log, err)
	if l.fault == nil {
		l.fault = err
	}
}
