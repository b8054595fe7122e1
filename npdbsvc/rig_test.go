package npdbsvc_test

import (
	"bytes"
	"encoding/binary"
	"log/slog"
	"slices"
	"sync"
	"testing"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/npdbsvc/query"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/tcap/sccp"
)

const (
	notPortedDN = "01098000001"
	portedDN    = "01098000002"
	hexDN       = "01098000004"
	npdbCode    = 10
)

var (
	digitsOf      = number.MustParse
	koreanPlan    = npdbsvc.DefaultPlan()
	tcapProtocols = slices.DeleteFunc(query.Protocols(), func(p query.Protocol) bool { return p.Transport() != query.TCAP })
	someRoutes    = routeTable{digitsOf(portedDN): digitsOf("1403"), digitsOf(hexDN): digitsOf("D012")}
)

type routeTable map[npdbsvc.Digits]npdbsvc.Digits

func (t routeTable) Route(dn npdbsvc.Digits) (npdbsvc.Digits, bool) {
	rn, ok := t[dn]
	return rn, ok
}

func portedTo(rn string) npdbsvc.Answer { return npdbsvc.Answer{Ported: true, RN: digitsOf(rn)} }

func orPanic[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// rig is a mesh of points whose messages wait until the test pumps them.
type rig struct {
	variant mtp3.Variant
	points  map[mtp3.PointCode]*rigPoint
	log     bytes.Buffer

	mu sync.Mutex
	// sent holds the messages, of which the first delivered have arrived.
	sent      []mtp3.Message
	delivered int
}

type rigPoint struct {
	*mtp3.Point
	port *mtp3.Port
	sccp *sccp.Node
	node *npdbsvc.Node
}

// newRig is newRigOn the protocol's usual variant.
func newRig(t testing.TB, p npdbsvc.Protocol) *rig {
	variant, _ := p.Variant()
	return newRigOn(t, variant)
}

// newRigOn has an asker at point code 1, an NPDB, and any others.
func newRigOn(t testing.TB, variant mtp3.Variant, others ...mtp3.PointCode) *rig {
	r := &rig{variant: variant, points: map[mtp3.PointCode]*rigPoint{}}
	codes := append([]mtp3.PointCode{1, npdbCode}, others...)
	for _, code := range codes {
		point := mtp3.NewPoint(mtp3.Config{Code: code, Variant: r.variant, Logger: slog.New(slog.NewTextHandler(&r.log, nil))})
		t.Cleanup(point.Close)
		rp := &rigPoint{Point: point, port: point.Attach(r), sccp: orPanic(sccp.NewNode(point, sccp.Config{}))}
		rp.node, r.points[code] = npdbsvc.NewNode(rp.sccp, npdbsvc.NodeConfig{Strict: true}), rp
		point.Do(func() {
			for _, other := range codes {
				rp.port.AddRoute(other, 0)
			}
			rp.port.SetUp(true)
		})
	}
	return r
}

// Send reuses the room of the messages that reset has dropped.
func (r *rig) Send(m mtp3.Message) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	var room []byte
	if n := len(r.sent); n < cap(r.sent) {
		room = r.sent[:n+1][n].Data[:0]
	}
	r.sent = append(r.sent, mtp3.Message{Label: m.Label, Data: append(room, m.Data...)})
	return nil
}

func (r *rig) reset() { r.sent, r.delivered = r.sent[:0], 0 }

func (r *rig) next() (m mtp3.Message, ok bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.delivered == len(r.sent) {
		return m, false
	}
	r.delivered++
	return r.sent[r.delivered-1], true
}

func (r *rig) pump() {
	for m, ok := r.next(); ok; m, ok = r.next() {
		to := r.points[m.DPC]
		to.Do(func() { _ = to.port.Deliver(m) })
	}
}

func (r *rig) serve(cfg npdbsvc.ServiceConfig) *npdbsvc.Service {
	cfg.Plan = koreanPlan
	if cfg.Source == nil {
		cfg.Source = someRoutes
	}
	return orPanic(r.points[npdbCode].node.Serve(cfg))
}

func (r *rig) client(cfg npdbsvc.ClientConfig) *npdbsvc.Client {
	cfg.Plan = koreanPlan
	if cfg.To == (sccp.Address{}) {
		cfg.To = sccp.At(npdbCode, 0)
	}
	return orPanic(r.points[1].node.NewClient(cfg))
}

// heard is what a handler has been told, and how often.
type heard struct {
	npdbsvc.Answer
	err   error
	times int
}

func (h *heard) Answered(a npdbsvc.Answer, err error) { *h = heard{a, err, h.times + 1} }

func (h *heard) is(want npdbsvc.Answer) bool { return *h == heard{Answer: want, times: 1} }

func (r *rig) ask(resolver npdbsvc.Resolver, dn string) *heard {
	h := new(heard)
	r.points[1].Do(func() { resolver.Resolve(npdbsvc.Query{DN: digitsOf(dn), Calling: digitsOf("01099000001")}, h) })
	r.pump()
	return h
}

func (r *rig) counter(at mtp3.PointCode, name string) (n uint64) {
	r.points[at].Do(func() { n = r.points[at].Counters()[name] })
	return n
}

// frames returns what has been sent, as M3UA messages.
func (r *rig) frames() (frames [][]byte) {
	for _, m := range r.sent {
		frame := testtool.Data(byte(mtp3.SCCP), m.Data)
		binary.BigEndian.PutUint32(frame[12:], uint32(m.OPC))
		binary.BigEndian.PutUint32(frame[16:], uint32(m.DPC))
		frames = append(frames, frame)
	}
	return frames
}
