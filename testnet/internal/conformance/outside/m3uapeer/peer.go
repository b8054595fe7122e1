// Package m3uapeer is a scripted M3UA gateway and ASP, for testing the suites. It is written from RFC 4666 with its
// own bytes, and shares only the transport with portlab. Sections in comments are that RFC's.
package m3uapeer

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/m3ua/transport"
)

// Role is the part that a peer plays.
type Role int

const (
	// Gateway has two application servers in override mode, each with a link, and a third link whose ASP registers.
	// An ASP on any link may register a key, and so join another's server or make one with a mode of its own.
	Gateway Role = iota
	// ASP has routing context 1, and circuits to an exchange behind its gateway.
	ASP
	// RegisteringASP gets its routing context by registering.
	RegisteringASP
)

// Config says what kind of peer to run.
type Config struct {
	Role Role
	// Defect names one of that role's [Defects].
	Defect string
}

// Peer is a running gateway or ASP, on userspace SCTP over loopback.
type Peer struct {
	// Lab is the text of a lab file in which it is the external node.
	Lab string

	config  Config
	defect  defect
	ctx     context.Context
	stop    context.CancelFunc
	running sync.WaitGroup

	mu sync.Mutex
	// asp is nil while there is no association.
	asp         *asp
	deactivated bool
}

const (
	gatewayCode = 20
	aspCode     = 2
	farCode     = 1
)

const gatewayLab = `version: 1
country_code: 1
scheme: none
nodes:
  - {name: gateway, type: stp, point_code: 20, external: true}
  - {name: first, type: exchange, point_code: 1}
  - {name: second, type: exchange, point_code: 2}
  - {name: third, type: exchange, point_code: 3}
  - {name: pair, type: exchange, point_code: 4}
  - {name: sharing, type: exchange, point_code: 5}
  - {name: copying, type: exchange, point_code: 6}
links:
  - {from: first, to: gateway, address: "%s", routing_context: 1, traffic_mode: override, timers: {recovery: %[4]s}}
  - {from: second, to: gateway, address: "%[2]s", routing_context: 2, traffic_mode: override, timers: {recovery: %[4]s}}
  - {from: third, to: gateway, address: "%[3]s", register: true, timers: {recovery: %[4]s}}
  - {from: pair, to: gateway, address: "%[3]s", register: true, traffic_mode: override}
  - {from: pair, to: gateway, address: "%[3]s", register: true, traffic_mode: override}
  - {from: sharing, to: gateway, address: "%[3]s", register: true, traffic_mode: loadshare}
  - {from: sharing, to: gateway, address: "%[3]s", register: true, traffic_mode: loadshare}
  - {from: copying, to: gateway, address: "%[3]s", register: true, traffic_mode: broadcast}
  - {from: copying, to: gateway, address: "%[3]s", register: true, traffic_mode: broadcast}
`

const aspLab = `version: 1
country_code: 1
scheme: none
nodes:
  - {name: asp, type: exchange, point_code: 2, external: true}
  - {name: gateway, type: stp, point_code: 20}
  - {name: far, type: exchange, point_code: 1}
links:
  - {from: asp, to: gateway, address: "%s", %s, traffic_mode: override, timers: {ack: %s}}
  - {from: far, to: gateway}
circuits:
  - {between: [asp, far], cics: 1-8}
`

// Start runs a peer until it is closed.
func Start(c Config) (*Peer, error) {
	if c.Defect != "" && !slices.ContainsFunc(Defects(), func(d Defect) bool { return d.Name == c.Defect && d.Role == c.Role }) {
		return nil, fmt.Errorf("a peer of that role has no defect %q", c.Defect)
	}
	p := &Peer{config: c, defect: defect(strings.TrimPrefix(c.Defect, "asp-"))}
	p.ctx, p.stop = context.WithCancel(context.Background())
	if c.Role != Gateway {
		p.startASP()
		return p, nil
	}
	if err := p.startGateway(); err != nil {
		return nil, errors.Join(err, p.Close())
	}
	return p, nil
}

// Close stops the peer.
func (p *Peer) Close() error {
	p.stop()
	p.running.Wait()
	return nil
}

func (p *Peer) startGateway() error {
	g := newGateway(p)
	var addresses []transport.Address
	for _, configured := range append(slices.Clone(g.servers), nil) {
		listener, err := transport.Listen(testtool.Must(transport.Parse("sctp+udp://127.0.0.1:0")), transport.Options{})
		if err != nil {
			return err
		}
		context.AfterFunc(p.ctx, func() { _ = listener.Close() })
		addresses = append(addresses, listener.Address())
		p.running.Go(func() { g.accept(listener, configured) })
	}
	p.Lab = fmt.Sprintf(gatewayLab, addresses[0], addresses[1], addresses[2], recovery)
	return nil
}

func (g *gateway) accept(listener transport.Listener, configured *server) {
	for {
		conn, err := listener.Accept()
		if err != nil {
			return
		}
		r := &remote{association: association{conn, g.defect}, configured: configured}
		g.running.Go(func() {
			g.serve(&r.association, func(m message) { g.handle(r, m) })
			g.mu.Lock()
			defer g.mu.Unlock()
			g.drop(r)
			g.update()
		})
	}
}

// serve reads an association until it ends.
func (p *Peer) serve(a *association, handle func(message)) {
	defer a.conn.Close()
	defer context.AfterFunc(p.ctx, func() { _ = a.conn.Close() })()
	for {
		in, err := a.conn.Read()
		if err != nil {
			return
		}
		p.mu.Lock()
		if m, ok := a.take(in); ok {
			handle(m)
		}
		p.mu.Unlock()
	}
}

func (p *Peer) startASP() {
	const redial = 50 * time.Millisecond
	to := testtool.Must(transport.Parse("sctp+udp://" + testtool.FreeAddress()))
	key := "routing_context: 1"
	if p.config.Role == RegisteringASP {
		key = "register: true"
	}
	p.Lab = fmt.Sprintf(aspLab, to, key, ackTime)
	p.running.Go(func() {
		for p.ctx.Err() == nil {
			if conn, err := transport.Dial(p.ctx, to, transport.Options{}); err == nil {
				p.runASP(conn)
			}
			time.Sleep(redial)
		}
	})
}

func (p *Peer) runASP(conn transport.Conn) {
	a := &asp{association: association{conn, p.defect}, peer: p, paused: map[uint32]bool{}}
	if p.config.Role == ASP {
		a.context = 1
	}
	p.mu.Lock()
	p.asp = a
	a.advance()
	p.mu.Unlock()
	p.serve(&a.association, a.handle)
	p.mu.Lock()
	p.asp = nil
	p.mu.Unlock()
}

// Act does what a hook would, and reports whether the peer can. An ASP can deactivate, activate, and reset one circuit.
func (p *Peer) Act(action, cics string) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.config.Role == Gateway {
		return false
	}
	switch action {
	case "deactivate", "activate":
		p.deactivated = action == "deactivate"
		if p.asp != nil {
			p.asp.overridden = false
			p.asp.advance()
		}
		return true
	case "reset":
		cic, err := strconv.ParseUint(cics, 10, 16)
		if err == nil && p.asp != nil {
			p.asp.sendISUP(farCode, uint16(cic), isupRSC)
		}
		return err == nil
	default:
		return false
	}
}
