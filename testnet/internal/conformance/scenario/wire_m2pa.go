package scenario

import (
	"bytes"
	"errors"
	"net"
	"slices"
	"time"

	"github.com/portlab-ss7/portlab/internal/linkset"
	"github.com/portlab-ss7/portlab/internal/trace/capture"
	"github.com/portlab-ss7/portlab/m2pa"
	"github.com/portlab-ss7/portlab/m3ua"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/m3ua/transport"
	"github.com/portlab-ss7/portlab/testnet/internal/lab"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// On M2PA links the product's own M2PA and MTP3 keep the link set up, and the steps have
// the user parts' messages. They see a set that is up as one association that carries M3UA's DATA.

var errSetDown = errors.New("no link of the set is active")

// playedSet is a played node's end of the link set that it has with the device.
type playedSet struct {
	*linkset.Set
	// wires has one for each link. The first has the association.
	wires []*wire

	// The rest belongs to the point's turns.

	links map[*wire]*m2pa.Link
	// conn is the present association or, while the set is down, the next.
	conn *setConn
	// frames has the latest User Data of user parts.
	frames []capture.Frame
}

// playM2PA makes w a link of the played node's set.
func (b *testbed) playM2PA(w *wire) {
	setConfig, cfg := b.spec.M2PAConfig(w.link, w.peer)
	w.cfg = m3ua.Config{Role: m3ua.IPSPServer, Listen: cfg.Listen, Options: cfg.Options}
	if i := slices.IndexFunc(b.wires, func(o *wire) bool { return o.set != nil && o.peer == w.peer }); i >= 0 {
		w.set = b.wires[i].set
		w.set.wires = append(w.set.wires, w)
		return
	}
	point := mtp3.NewPoint(mtp3.Config{Name: w.peer.Name, Code: w.peer.Code, Variant: b.spec.Variant(), Network: b.spec.NetworkIndicator})
	s := &playedSet{Set: linkset.New(point, setConfig), wires: []*wire{w}, links: map[*wire]*m2pa.Link{}}
	w.set, s.conn = s, newSetConn(s)
	point.Watch(func(news mtp3.Status) {
		switch conn := s.conn; {
		case news.Destination != b.device.Code:
		case news.Kind == mtp3.Resumed:
			b.workers.Go(func() { b.read(w, conn) })
		case news.Kind == mtp3.Paused:
			close(conn.inbox)
			s.conn = newSetConn(s)
		}
	})
}

// openM2PA opens a wire's link, or enables it again.
func (b *testbed) openM2PA(w *wire) (err error) {
	s := w.set
	var link *m2pa.Link
	s.Point().Do(func() { link = s.links[w] })
	if link != nil {
		status := link.Status()
		if status.Disabled {
			link.Enable()
		}
		return status.LastError
	}
	_, cfg := b.spec.M2PAConfig(w.link, w.peer)
	cfg.Address, cfg.Options, cfg.Filter = w.cfg.Address, w.cfg.Options, s.divert
	cfg.Tap = func(m transport.Message, sent bool) { s.tap(w.link, m, sent == cfg.Listen) }
	link, err = m2pa.Open(s.Set, cfg)
	if err != nil {
		return err
	}
	w.cfg.Address = link.Address()
	s.Point().Do(func() { s.links[w] = link })
	return nil
}

// divert takes the user parts' messages before MTP3 can refuse any, so that a case sees a wrong label.
func (s *playedSet) divert(msu []byte, sent bool, pass func([]byte)) {
	var d m3ua.Data
	if sent || d.Payload.Decode(msu, s.Point().Variant()) != nil || d.Payload.Service.Internal() {
		pass(msu)
		return
	}
	if data, err := d.Append(nil); err == nil && len(s.conn.inbox) < cap(s.conn.inbox) {
		s.conn.inbox <- data
	}
}

func (s *playedSet) tap(link *labfile.Link, m transport.Message, fromListener bool) {
	if !m2pa.IsTraffic(m.Data) {
		return
	}
	f := capture.Frame{Time: time.Now(), Protocol: capture.M2PA, Stream: uint16(m.Stream), Payload: bytes.Clone(m.Data)}
	f.Src, f.Dst = lab.LinkEnds(link)
	if fromListener {
		f.Src, f.Dst = f.Dst, f.Src
	}
	s.frames = append(s.frames[max(0, len(s.frames)-maxMessages):], f)
}

// frame returns the M2PA message that carried a packet: of those with its content, the nearest in time.
func (s *playedSet) frame(p *packet) (nearest capture.Frame, found bool) {
	payload := p.Payload()
	msu := payload.Append(nil, s.Point().Variant())
	s.Point().Do(func() {
		for _, f := range s.frames {
			if bytes.HasSuffix(f.Payload, msu) && (!found || f.Time.Sub(p.time).Abs() < nearest.Time.Sub(p.time).Abs()) {
				nearest, found = f, true
			}
		}
	})
	nearest.Time = p.time
	return nearest, found
}

// eachLink calls f outside a turn.
func (s *playedSet) eachLink(f func(*m2pa.Link)) {
	for _, w := range s.wires {
		var link *m2pa.Link
		s.Point().Do(func() { link = s.links[w] })
		if link != nil {
			f(link)
		}
	}
}

func (s *playedSet) close() {
	s.eachLink((*m2pa.Link).Close)
	s.Point().Close()
}

// setConn is a [transport.Conn] for one period in which a set is up.
type setConn struct {
	set   *playedSet
	inbox chan []byte
}

func newSetConn(s *playedSet) *setConn { return &setConn{s, make(chan []byte, maxMessages)} }

func (c *setConn) Read() (transport.Message, error) {
	data, open := <-c.inbox
	if !open {
		return transport.Message{}, errSetDown
	}
	return transport.Message{Data: data}, nil
}

func (c *setConn) Write(batch []transport.Message) (err error) {
	for _, m := range batch {
		var d m3ua.Data
		if err := d.Decode(m.Data); err != nil {
			return err
		}
		c.set.Point().Do(func() { err = errors.Join(err, c.set.Send(d.Payload)) })
	}
	return err
}

func (c *setConn) Streams() int         { return 0 }
func (c *setConn) LocalAddr() net.Addr  { return nil }
func (c *setConn) RemoteAddr() net.Addr { return nil }

// Close takes the set down, unless it has been down since the association began.
func (c *setConn) Close() error {
	var present bool
	c.set.Point().Do(func() { present = c.set.conn == c })
	if present {
		c.set.eachLink((*m2pa.Link).Disable)
	}
	return nil
}
