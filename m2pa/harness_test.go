package m2pa_test

import (
	"bytes"
	"context"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/m2pa"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/m3ua/transport"
)

// node is a point with ISUP bound. Its fields are used in turns.
type node struct {
	*mtp3.Point
	transfer func(mtp3.Message)
	got      []string
	news     []mtp3.Status
	log      lockedText
}

type lockedText struct {
	mu   sync.Mutex
	text strings.Builder
}

func (l *lockedText) Write(b []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(b)
}

func (l *lockedText) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.String()
}

func newNode(t testing.TB, cfg mtp3.Config) *node {
	n := new(node)
	cfg.Network, cfg.Logger = mtp3.National, slog.New(slog.NewTextHandler(&n.log, nil))
	n.Point = mtp3.NewPoint(cfg)
	n.transfer = func(m mtp3.Message) { n.got = append(n.got, fmt.Sprintf("%x", m.Data)) }
	n.Bind(mtp3.ISUP, n)
	t.Cleanup(n.Close)
	return n
}

func (n *node) Transfer(m mtp3.Message) { n.transfer(m) }
func (n *node) Status(s mtp3.Status)    { n.news = append(n.news, s) }

func (n *node) send(t testing.TB, dpc mtp3.PointCode, sls mtp3.SLS, data ...byte) {
	t.Helper()
	var err error
	n.Do(func() { err = n.Send(dpc, mtp3.ISUP, sls, data) })
	testtool.Check(t, err)
}

func (n *node) counter(name string) (value uint64) {
	n.Do(func() { value = n.Counters()[name] })
	return value
}

func (n *node) reaches(pc mtp3.PointCode) (ok bool) {
	synctest.Wait()
	n.Do(func() { ok = n.Reachable(pc) })
	return ok
}

func (n *node) wantGot(t *testing.T, want ...string) {
	t.Helper()
	synctest.Wait()
	n.Do(func() {
		if !slices.Equal(n.got, want) {
			t.Errorf("the user part got %v, want %v", n.got, want)
		}
	})
}

func (n *node) wantNews(t *testing.T, want mtp3.Status) {
	t.Helper()
	synctest.Wait()
	n.Do(func() {
		if !slices.Contains(n.news, want) {
			t.Errorf("the user part heard %v, want %v", n.news, want)
		}
	})
}

func open(t testing.TB, set *m2pa.Set, cfg m2pa.Config) *m2pa.Link {
	t.Helper()
	l, err := m2pa.Open(set, cfg)
	testtool.Check(t, err)
	t.Cleanup(l.Close)
	return l
}

func waitActive(t testing.TB, links ...*m2pa.Link) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	for _, l := range links {
		testtool.Check(t, l.WaitActive(ctx))
	}
}

// peer is the far end of a link, played octet by octet.
type peer struct {
	*testing.T
	*m2pa.Link
	conn  transport.Conn
	inbox chan transport.Message
	// fsn is that of its last User Data, and bsn of the last that it has read.
	fsn, bsn uint32
}

// newPeer opens a listening link, and dials it.
func newPeer(t *testing.T, set *m2pa.Set, slc mtp3.SLC) *peer {
	options := transport.Options{Network: new(transport.Network)}
	address := transport.Address{Scheme: transport.Pipe, Host: "link"}
	p := &peer{T: t, inbox: make(chan transport.Message, 1<<16), fsn: 0xffffff, bsn: 0xffffff}
	p.Link = open(t, set, m2pa.Config{Name: "link", SLC: slc, Listen: true, Address: address, Options: options})
	var err error
	p.conn, err = transport.Dial(t.Context(), address, options)
	testtool.Check(t, err)
	t.Cleanup(func() { _ = p.conn.Close() })
	go func() {
		for {
			m, err := p.conn.Read()
			if err != nil {
				return
			}
			p.inbox <- transport.Message{Stream: m.Stream, Data: bytes.Clone(m.Data)}
		}
	}()
	return p
}

func (p *peer) write(stream transport.Stream, hex string) {
	p.Helper()
	testtool.Check(p.T, p.conn.Write([]transport.Message{{Stream: stream, Data: testtool.Hex(hex)}}))
	synctest.Wait()
}

func (p *peer) status(stream transport.Stream, i m2pa.Indication) {
	p.write(stream, fmt.Sprintf("01000b02 00000014 %08x %08x %08x", p.bsn, p.fsn, uint32(i)))
}

func (p *peer) msu(hex string) {
	p.fsn = (p.fsn + 1) & 0xffffff
	p.write(1, fmt.Sprintf("01000b01 %08x %08x %08x 00 %s", 17+len(testtool.Hex(hex)), p.bsn, p.fsn, hex))
}

func (p *peer) ack() { p.write(1, fmt.Sprintf("01000b01 00000010 %08x %08x", p.bsn, p.fsn)) }

// drain returns what has come by now.
func (p *peer) drain() (all []transport.Message) {
	synctest.Wait()
	for len(p.inbox) > 0 {
		all = append(all, <-p.inbox)
	}
	return all
}

// want compares what has come with whole messages, each after the octet of its stream.
func (p *peer) want(want ...string) {
	p.Helper()
	var got []string
	for _, m := range p.drain() {
		got = append(got, fmt.Sprintf("%02x%x", uint8(m.Stream), m.Data))
	}
	p.compare(got, want)
}

// msus returns the MTP3 messages that have come, and does not acknowledge them.
func (p *peer) msus() (got []string) {
	for _, m := range p.drain() {
		if m.Data[3] == 1 && len(m.Data) > 16 {
			got = append(got, fmt.Sprintf("%x", m.Data[17:]))
			p.bsn = uint32(m.Data[13])<<16 | uint32(m.Data[14])<<8 | uint32(m.Data[15])
		}
	}
	return got
}

// wantMSUs compares the MTP3 messages that have come, and acknowledges them.
func (p *peer) wantMSUs(want ...string) {
	p.Helper()
	p.compare(p.msus(), want)
	p.ack()
}

func (p *peer) compare(got, want []string) {
	p.Helper()
	if !slices.EqualFunc(got, want, func(g, w string) bool { return g == strings.ReplaceAll(w, " ", "") }) {
		p.Fatalf("the link sent\n%s\nwant\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
	}
}

func (p *peer) wantState(state m2pa.State, lastError string) {
	p.Helper()
	synctest.Wait()
	if s := p.Status(); s.State != state || !strings.Contains(fmt.Sprint(s.LastError), lastError) {
		p.Fatalf("the link is %s after %v, want %s after %q", s.State, s.LastError, state, lastError)
	}
}

// align brings level 2 into service.
func (p *peer) align() *peer {
	for _, i := range []m2pa.Indication{m2pa.OutOfService, m2pa.Alignment, m2pa.ProvingEmergency, m2pa.Ready} {
		p.status(0, i)
	}
	time.Sleep(600 * time.Millisecond)
	synctest.Wait()
	return p
}

// The ITU labels between the node, which is point code 1, and its peer, 2. The digit after them is the SLS.
const (
	toPeer   = "024000 "
	fromPeer = "018000 "
	pattern  = "706f72746c616201"
)

// test answers the first link test, under ITU.
func (p *peer) test(slc int) *peer {
	p.Helper()
	p.wantMSUs(fmt.Sprintf("81 %s%d0 11 80 %s", toPeer, slc, pattern))
	p.msu(fmt.Sprintf("81 %s%d0 21 80 %s", fromPeer, slc, pattern))
	return p
}

// activePeer returns an ITU node with one active link. It has sent FSNs 0 and 1, and so has its peer.
func activePeer(t *testing.T, behind ...mtp3.PointCode) (*node, *m2pa.Set, *peer) {
	n := newNode(t, mtp3.Config{Code: 1})
	set := m2pa.NewSet(n.Point, m2pa.SetConfig{Adjacent: 2, Destinations: behind})
	p := newPeer(t, set, 0).align().test(0)
	p.wantMSUs("80" + toPeer + "00 17")
	p.msu("80" + fromPeer + "00 17")
	time.Sleep(time.Millisecond)
	p.drain()
	p.wantState(m2pa.Active, "")
	return n, set, p
}

// virtual runs f as a subtest in virtual time.
func virtual(t *testing.T, name string, f func(*testing.T)) {
	t.Run(name, func(t *testing.T) { synctest.Test(t, f) })
}
