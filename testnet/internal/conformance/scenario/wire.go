package scenario

import (
	"context"
	"fmt"
	"net/netip"
	"strings"
	"time"

	"github.com/portlab-ss7/portlab/internal/suggest"
	"github.com/portlab-ss7/portlab/m3ua"
	"github.com/portlab-ss7/portlab/m3ua/transport"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// linkState is how far an association has come.
type linkState uint8

const (
	linkDown linkState = iota
	// linkUnregistered is linkInactive but for the registration of a key, on a link that has one.
	linkUnregistered
	linkInactive
	linkActive
)

var linkStateNames = []string{"down", "unregistered", "inactive", "active"}

// UnmarshalText implements encoding.TextUnmarshaler.
func (s *linkState) UnmarshalText(text []byte) error {
	i, err := suggest.Index("link state", string(text), linkStateNames)
	*s = linkState(i)
	return err
}

const (
	redialInterval = 100 * time.Millisecond
	dialLimit      = 5 * time.Second
	// writeLimit ends an association whose device does not read.
	writeLimit = 5 * time.Second
	// grantedContext is what a device that registers a key is given.
	grantedContext m3ua.RoutingContext = 1
)

// wire is portlab's end of one of the device's links.
type wire struct {
	link *labfile.Link
	// peer is the node at this end.
	peer     *labfile.Node
	cfg      m3ua.Config
	listener transport.Listener
	// set is nil unless the link is M2PA.
	set *playedSet
	// bare marks an M2PA link that has no set, since cases script it.
	bare bool

	// goal is the state that the testbed takes the association to. On the subject of a case it
	// then stops, and leaves M3UA to the steps.
	goal    linkState
	subject bool
	// held turns the device away, and dialling is set while a dial is under way.
	held, dialling bool
	// trouble is the latest sign of why the wire is not up.
	trouble string

	association
}

// association is what lasts as long as one connection.
type association struct {
	conn transport.Conn
	// own is the state of portlab's ASP, and theirs of the device's.
	own, theirs linkState
	// context is the one to put in DATA.
	context m3ua.Optional[m3ua.RoutingContext]
	// scripted is set once M3UA is left to the steps, and mayCarry once the device has had cause to send DATA.
	scripted, mayCarry bool
	// level2 is for a bare wire.
	level2 level2
}

func (w *wire) requests() bool { return w.cfg.Role != m3ua.Gateway && w.cfg.Role != m3ua.IPSPServer }
func (w *wire) answers() bool  { return w.cfg.Role != m3ua.ASP && w.cfg.Role != m3ua.IPSPClient }

func (w *wire) reached(s linkState) bool {
	if w.set != nil {
		return w.set.wires[0].conn != nil
	}
	return w.conn != nil && (!w.requests() || w.own >= s) && (!w.answers() || w.theirs >= s)
}

// unready says what is missing.
func (w *wire) unready() error {
	what := "has no association"
	switch layer := strings.ToUpper(string(w.layer())); {
	case w.set != nil:
		what = "is not active"
	case w.conn != nil && w.goal == linkUnregistered:
		what = "has an association, but " + layer + " is not up"
	case w.conn != nil:
		what = "has an association, but " + layer + " is not " + linkStateNames[w.goal]
	}
	if w.trouble != "" {
		what += ": " + w.trouble
	} else if w.conn == nil && w.set == nil && w.cfg.Listen {
		what += ": the device has not dialled"
	}
	return fmt.Errorf("link %s at %s %s", w.link.Name, w.cfg.Address, what)
}

// follow notes what an acknowledgement does to the state of the ASP that it is for.
func (w *wire) follow(m *m3ua.Message, sent bool) {
	state := &w.own
	if sent {
		state = &w.theirs
	}
	w.mayCarry = w.mayCarry || sent && (m.Type == m3ua.ASPAC || m.Type == m3ua.ASPACAck)
	switch m.Type {
	case m3ua.ASPUPAck:
		*state = linkInactive
		if w.link.Register {
			*state = linkUnregistered
		}
	case m3ua.REGRsp:
		if len(m.Registrations) > 0 && m.Registrations[0].Status == 0 {
			*state, w.context = max(*state, linkInactive), m3ua.Some(m.Registrations[0].Context)
		}
	case m3ua.ASPACAck:
		*state = linkActive
		if sent && len(m.Contexts) > 0 {
			w.context = m3ua.Some(m.Contexts[0])
		}
	case m3ua.ASPIAAck:
		*state = min(*state, linkInactive)
	case m3ua.ASPDNAck:
		*state = linkDown
	case m3ua.ERR:
		if !sent {
			w.trouble = fmt.Sprintf("the device sent ERR %d (%s)", m.Error.Value, m.Error.Value)
		}
	}
}

// hangUp ends the association, if there is one.
func (w *wire) hangUp() {
	if w.conn != nil {
		_ = w.conn.Close() // nothing more is wanted of it
	}
	w.association = association{}
}

func (w *wire) write(m transport.Message) error {
	conn := w.conn
	defer time.AfterFunc(writeLimit, func() { _ = conn.Close() }).Stop()
	return conn.Write([]transport.Message{m})
}

// event is news from a socket.
type event struct {
	wire *wire
	conn transport.Conn
	// opened says that conn is new, and err that it has ended or could not be dialled.
	opened bool
	err    error
	transport.Message

	// socket and source are for a DNS message, in place of wire and conn.
	socket *enumSocket
	source netip.AddrPort
	// flow is for a SIP message, likewise.
	flow sipFlow
}

// post hands an event to the testbed, unless that has closed.
func (b *testbed) post(e event) bool {
	select {
	case b.events <- e:
		return true
	case <-b.ctx.Done():
		return false
	}
}

// read reports an association and its messages. It closes the association when the testbed does.
func (b *testbed) read(w *wire, conn transport.Conn) {
	defer conn.Close()
	defer context.AfterFunc(b.ctx, func() { _ = conn.Close() })()
	for e := (event{wire: w, conn: conn, opened: true}); b.post(e) && e.err == nil; {
		e = event{wire: w, conn: conn}
		e.Message, e.err = conn.Read()
		e.Data = append([]byte(nil), e.Data...)
	}
}

func (b *testbed) listen(w *wire) (err error) {
	if w.set != nil {
		return b.openM2PA(w)
	}
	w.listener, err = transport.Listen(w.cfg.Address, w.cfg.Options)
	if err != nil {
		return fmt.Errorf("link %s: %w", w.link.Name, err)
	}
	w.cfg.Address = w.listener.Address()
	b.workers.Go(func() {
		for {
			conn, err := w.listener.Accept()
			if err != nil {
				return
			}
			b.workers.Go(func() { b.read(w, conn) })
		}
	})
	return nil
}

// dial makes one attempt, if the wire is to dial and needs one.
func (b *testbed) dial(w *wire) {
	if w.set != nil {
		if w.set.wires[0].held {
			return
		}
		if err := b.openM2PA(w); err != nil {
			w.trouble = err.Error()
		}
		return
	}
	if w.cfg.Listen || w.held || w.dialling || w.conn != nil {
		return
	}
	w.dialling = true
	address, options := w.cfg.Address, w.cfg.Options
	b.workers.Go(func() {
		ctx, cancel := context.WithTimeout(b.ctx, dialLimit)
		defer cancel()
		conn, err := transport.Dial(ctx, address, options)
		if err != nil {
			b.post(event{wire: w, opened: true, err: err})
			return
		}
		b.read(w, conn)
	})
}
