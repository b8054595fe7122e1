// Package sipstack is SIP's transport and transaction layers (RFC 3261 17 and 18,
// RFC 6026), run in the turns of a signalling point. sipgo's own layers start a
// goroutine for each message and bound nothing, so only its parser is used.
package sipstack

import (
	"cmp"
	"context"
	"crypto/rand"
	"log/slog"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"golang.org/x/time/rate"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/sip"
)

// Limits.
const (
	// MaxMessage is the longest message that is taken, in bytes.
	MaxMessage = 16 << 10
	// maxFinished is how many finished transactions are remembered, to absorb retransmissions. The oldest gives way.
	maxFinished = 16 << 10
	// A stack logs at most this many faults a second, and counts them all.
	logRate, logBurst = 20, 200
)

const (
	// defaultT1 is the estimate of the round trip, from which most timers follow.
	defaultT1       = 500 * time.Millisecond
	defaultNoAnswer = 3*time.Minute + time.Second
)

const magicCookie = "z9hG4bK"

// Handler is given each new request, in a turn.
type Handler interface {
	// Request must lead to a final response through tx.
	Request(tx *Server)
	// Ack is for the ACK of a 2xx, which belongs to no transaction.
	Ack(m *sip.Message, from Flow)
}

// Config describes a stack.
type Config struct {
	Handler Handler
	// Address is the one that peers are told to use. The default is the socket's.
	Address netip.AddrPort
	T1      time.Duration
	// NoAnswer is timer C: an INVITE is cancelled this long after its last provisional response.
	NoAnswer time.Duration
	// MaxTransactions bounds the unfinished transactions that peers have started.
	MaxTransactions int
	// Delay holds back each message that is sent.
	Delay time.Duration
	// Tap, if set, is shown each message in a turn, and must not keep it.
	Tap func(sent bool, f Flow, message []byte)
}

// Stack sends and receives SIP at one address. Its methods must be called in a turn.
type Stack struct {
	cfg    Config
	point  *mtp3.Point
	socket *Socket
	// unique starts every token, and serial ends it.
	unique string
	serial uint64

	servers map[serverKey]*Server
	clients map[clientKey]*Client
	// serving and asking count those that are unfinished.
	serving, asking int
	finished        []finished
	sweep           mtp3.Timer

	logLimit                                          *rate.Limiter
	sent, received, repeated, malformed, stray, drops *mtp3.Counter
}

// finished is a transaction that is only remembered.
type finished struct {
	until time.Time
	tx    interface{ forget() }
}

// New starts to serve a socket, until that is closed.
func New(p *mtp3.Point, socket *Socket, cfg Config) *Stack {
	cfg.T1, cfg.NoAnswer = cmp.Or(cfg.T1, defaultT1), cmp.Or(cfg.NoAnswer, defaultNoAnswer)
	cfg.Address = cmp.Or(cfg.Address, socket.Addr())
	const uniqueLength = 10
	s := &Stack{
		cfg: cfg, point: p, socket: socket, unique: strings.ToLower(rand.Text()[:uniqueLength]),
		servers: map[serverKey]*Server{}, clients: map[clientKey]*Client{},
		logLimit: rate.NewLimiter(logRate, logBurst),
		sent:     p.Counter("sip_sent"), received: p.Counter("sip_received"), repeated: p.Counter("sip_retransmissions"),
		malformed: p.Counter("sip_malformed"), stray: p.Counter("sip_stray"), drops: p.Counter("sip_dropped"),
	}
	socket.serve(s)
	return s
}

// Address returns the address that peers are told to use.
func (s *Stack) Address() netip.AddrPort { return s.cfg.Address }

// Token returns text for a tag, a branch or a Call-ID, which no other call returns.
func (s *Stack) Token() string {
	s.serial++
	return s.unique + strconv.FormatUint(s.serial, 36)
}

// Unfinished returns the number of transactions that still wait for something.
func (s *Stack) Unfinished() int { return s.serving + s.asking }

// Warn logs a fault of a peer's, unless there have been too many.
func (s *Stack) Warn(message string, from Flow, attrs ...slog.Attr) {
	if s.logLimit.Allow() {
		s.point.Logger().LogAttrs(context.Background(), slog.LevelWarn, message, append(attrs, slog.String("peer", from.Peer.String()))...)
	}
}

// patience is how long a transaction waits: timers B, F, H, J, L and M.
func (s *Stack) patience() time.Duration { return 64 * s.cfg.T1 }

// t2 is the longest time between retransmissions.
func (s *Stack) t2() time.Duration { return 8 * s.cfg.T1 }

// receive takes a message from the socket. The message is nil if the bytes are not SIP.
func (s *Stack) receive(raw []byte, m *sip.Message, fault *sip.Fault, from Flow) {
	s.received.Inc()
	if s.cfg.Tap != nil {
		s.cfg.Tap(false, from, raw)
	}
	switch {
	case fault != nil:
		s.malformed.Inc()
		s.Warn("malformed SIP message", from, slog.Int("status", fault.Status), slog.String("detail", fault.Text))
		s.refuse(m, fault, from)
	case m.Method == "":
		s.response(m)
	default:
		s.request(m, from)
	}
}

// refuse answers a request without keeping any state, if it can be answered.
func (s *Stack) refuse(m *sip.Message, fault *sip.Fault, from Flow) {
	if m == nil || m.Method == "" || m.Method == sip.Ack {
		return
	}
	if _, ok := m.Via(); ok {
		r := m.Response(fault.Status, s.unique)
		s.Explain(r, fault.Text)
		s.write(&from, r.Bytes())
	}
}

// Explain adds a Warning that tells a person why a request failed.
func (s *Stack) Explain(response *sip.Message, text string) {
	response.Add("Warning", "399 "+s.cfg.Address.String()+" "+sip.Quote(text))
}

// write sends a message, and notes in f the connection that took it.
func (s *Stack) write(f *Flow, message []byte) bool {
	q := s.socket.queueFor(f)
	if !q.takes(message) {
		s.drops.Inc()
		return false
	}
	s.sent.Inc()
	// The tap comes first, or it could be shown the peer's reaction before the message.
	if s.cfg.Tap != nil {
		s.cfg.Tap(true, *f, message)
	}
	o := &outgoing{to: f.Addr, message: message}
	if s.cfg.Delay > 0 {
		o.due = time.Now().Add(s.cfg.Delay)
	}
	q.add(o)
	return true
}

func (s *Stack) repeat(f *Flow, message []byte) {
	s.repeated.Inc()
	s.write(f, message)
}

// pushVia gives a request this hop's Via, and returns its branch.
func (s *Stack) pushVia(m *sip.Message, to Flow) string {
	branch, protocol := magicCookie+s.Token(), "SIP/2.0/UDP "
	if to.TCP {
		protocol = "SIP/2.0/TCP "
	}
	m.Push("Via", protocol+s.cfg.Address.String()+";branch="+branch)
	return branch
}

// SendAck adds a Via to the ACK of a 2xx, and sends it.
func (s *Stack) SendAck(m *sip.Message, to Flow) {
	s.pushVia(m, to)
	s.write(&to, m.Bytes())
}

// remember keeps a finished transaction for as long as its messages may be repeated.
func (s *Stack) remember(tx interface{ forget() }) {
	if len(s.finished) == maxFinished {
		s.forgetOldest()
	}
	s.finished = append(s.finished, finished{time.Now().Add(s.patience()), tx})
	if !s.sweep.Running() {
		s.point.Start(&s.sweep, s.patience(), mtp3.TimerFunc(s.forgetOld))
	}
}

func (s *Stack) forgetOldest() {
	s.finished[0].tx.forget()
	s.finished[0] = finished{}
	s.finished = s.finished[1:]
}

func (s *Stack) forgetOld() {
	for now := time.Now(); len(s.finished) > 0 && !s.finished[0].until.After(now); {
		s.forgetOldest()
	}
	if len(s.finished) > 0 {
		s.point.Start(&s.sweep, max(time.Until(s.finished[0].until), s.cfg.T1), mtp3.TimerFunc(s.forgetOld))
	}
}

// repeater sends a message again at growing intervals, until it is stopped or its time is up.
type repeater struct {
	stack          *Stack
	flow           Flow
	message        []byte
	timer          mtp3.Timer
	interval, most time.Duration
	left           time.Duration
	giveUp         func()
}

// start begins with the message already sent. A most of 0 repeats nothing, and only waits.
func (r *repeater) start(most time.Duration, giveUp func()) {
	if most == 0 {
		r.await(r.stack.patience(), giveUp)
		return
	}
	r.interval, r.most, r.left, r.giveUp = r.stack.cfg.T1, most, r.stack.patience(), giveUp
	r.wait()
}

func (r *repeater) await(d time.Duration, giveUp func()) {
	r.interval, r.left, r.giveUp = d, d, giveUp
	r.wait()
}

func (r *repeater) wait() {
	d := min(r.interval, r.left)
	r.left -= d
	r.stack.point.Start(&r.timer, d, r)
}

func (r *repeater) stop() {
	r.stack.point.Stop(&r.timer)
	r.giveUp = nil
}

// Expired implements mtp3.TimerHandler.
func (r *repeater) Expired(*mtp3.Timer) {
	if r.left == 0 {
		r.giveUp()
		return
	}
	r.stack.repeat(&r.flow, r.message)
	r.interval = min(2*r.interval, r.most)
	r.wait()
}

// overUDP returns d, or 0 on a transport that does its own repeating.
func (r *repeater) overUDP(d time.Duration) time.Duration {
	if r.flow.TCP {
		return 0
	}
	return d
}
