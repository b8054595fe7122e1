// Package sipstack is SIP's transports, transactions and dialogs (RFC 3261), for proxies and for user agents without media.
//
// [Listen] on a port and give the socket to [NewStack]. [Stack.Send] starts a client transaction, the
// [Handler] gets each server transaction, and a [Session] is a user agent's side of a call.
//
// A stack runs in the turns of an [mtp3.Point]. Use it and its transactions only in
// a callback or inside [mtp3.Point.Do], never block there, and close the socket outside one.
//
// A stack has these limits, beside those in docs/sip.md:
//
//   - It remembers the latest 16,384 finished transactions, for 64 times T1, to absorb repeats.
//   - A forked INVITE makes up to 16 dialogs. Each 2xx is acknowledged, and all but the first get a BYE.
//   - Up to 16 provisional responses wait for a PRACK.
//   - A request is repeated up to 6 times for a challenge or a 422.
//   - An answer to a challenge is good once. The latest 16,384 nonces that were answered are remembered.
//   - Up to 64 host names are looked up at once, for 5 s each, with 4,096 requests waiting. It keeps 1,024, for a minute.
package sipstack

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/tls"
	"log/slog"

	"github.com/portlab-ss7/portlab/internal/siptext"
	"github.com/portlab-ss7/portlab/sip"

	mathrand "math/rand/v2"
	"net/netip"
	"strconv"
	"time"

	"golang.org/x/time/rate"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// Limits.
const (
	// maxMessage is the longest message that is taken, in bytes.
	maxMessage = 16 << 10
	// maxFinished is how many finished transactions are remembered, to absorb retransmissions. The oldest gives way.
	maxFinished = 16 << 10
	// A stack logs at most this many lines a second, and counts them all.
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
	Request(tx *ServerTx)
	// Ack is for the ACK of a 2xx, which belongs to no transaction.
	Ack(m *sip.Message, from Flow)
}

// Config describes a stack.
type Config struct {
	Handler Handler
	// Address is the one that peers are told to use. The default is the socket's.
	Address netip.AddrPort
	// Name, if set, stands for the Address's host in Via, Contact and Record-Route.
	Name string
	// Resolver looks up the host names in the URIs that requests are sent to.
	Resolver Resolver
	// TLS has the certificate and the CAs for TLS, which is served on the TCP port.
	TLS *tls.Config
	// MTU is the path's, 1500 by default. A request within 200 bytes of it goes by TCP.
	MTU int
	T1  time.Duration
	// NoAnswer is timer C: an INVITE is cancelled this long after its last provisional response.
	NoAnswer time.Duration
	// MaxTransactions bounds the unfinished transactions that peers have started. At 0 every request is refused.
	MaxTransactions int
	// KeepFlows sends the requests of a dialog the way that its INVITE went or came, whatever Route and Contact say.
	KeepFlows bool
	// Delay holds back each message that is sent.
	Delay time.Duration
	// Tap, if set, is shown each message in a turn, and must not keep it.
	Tap func(sent bool, f Flow, message []byte)
}

// Stack is the transport and transaction layers at one address (RFC 3261 17 and 18, RFC 6026).
type Stack struct {
	cfg    Config
	point  *mtp3.Point
	socket *Socket
	// sentBy is the Address as a header has it, and connection as SDP does. contact is its Contact over UDP.
	sentBy, connection, contact string
	// unique is the To tag of the refusals that keep no state.
	unique string
	// random starts each token, and serial ends it.
	random *mathrand.ChaCha8
	serial uint64

	servers map[serverKey]*ServerTx
	clients map[clientKey]*ClientTx
	// answering has the INVITEs of the callees' sessions.
	answering  map[originKey]bool
	latePracks map[rack]bool
	// serving and asking count those that are unfinished.
	serving, asking int
	finished        []finished
	names           names
	sweep           mtp3.Timer

	logLimit                                          *rate.Limiter
	sent, received, repeated, malformed, stray, drops *mtp3.Counter
}

// finished is a transaction that is only remembered.
type finished struct {
	until time.Time
	tx    interface{ forget() }
}

// NewStack starts to serve a socket, until that is closed.
func NewStack(p *mtp3.Point, socket *Socket, cfg Config) *Stack {
	cfg.Address = cmp.Or(cfg.Address, socket.Addr())
	s := newStack(p, socket, cfg)
	socket.serve(s)
	return s
}

func newStack(p *mtp3.Point, socket *Socket, cfg Config) *Stack {
	cfg.T1, cfg.NoAnswer = cmp.Or(cfg.T1, defaultT1), cmp.Or(cfg.NoAnswer, defaultNoAnswer)
	cfg.MTU = cmp.Or(cfg.MTU, defaultMTU)
	var seed [32]byte
	_, _ = rand.Read(seed[:]) // it never fails
	s := &Stack{
		cfg: cfg, point: p, socket: socket, random: mathrand.NewChaCha8(seed),
		servers: map[serverKey]*ServerTx{}, clients: map[clientKey]*ClientTx{},
		answering: map[originKey]bool{}, latePracks: map[rack]bool{}, sentBy: cfg.Address.String(),
		logLimit: rate.NewLimiter(logRate, logBurst),
		sent:     p.Counter("sip_sent"), received: p.Counter("sip_received"), repeated: p.Counter("sip_retransmissions"),
		malformed: p.Counter("sip_malformed"), stray: p.Counter("sip_stray"), drops: p.Counter("sip_dropped"),
	}
	s.unique = s.Token()
	s.names.known = map[Flow]*lookup{}
	s.connection = "IN IP4 " + cfg.Address.Addr().String()
	if cfg.Address.Addr().Is6() {
		s.connection = "IN IP6 " + cfg.Address.Addr().String()
	}
	if cfg.Name != "" {
		s.sentBy = cfg.Name + ":" + strconv.Itoa(int(cfg.Address.Port()))
	}
	s.contact = "<sip:" + s.sentBy + ">"
	return s
}

// Address returns the address that peers are told to use.
func (s *Stack) Address() netip.AddrPort { return s.cfg.Address }

// Token returns text for a tag, a branch or a Call-ID, which no other call returns and no peer can guess (RFC 3261 19.3).
func (s *Stack) Token() string { return string(s.appendToken(make([]byte, 0, 32))) }

func (s *Stack) appendToken(b []byte) []byte {
	const alphabet, randomLength = "0123456789abcdefghijklmnopqrstuv", 12
	random := s.random.Uint64()
	for range randomLength {
		b = append(b, alphabet[random%uint64(len(alphabet))])
		random /= uint64(len(alphabet))
	}
	s.serial++
	return strconv.AppendUint(b, s.serial, 36)
}

// Unfinished returns the number of transactions that still wait for something.
func (s *Stack) Unfinished() int { return s.serving + s.asking }

// busy keeps a peer's endless responses from starting endless transactions.
func (s *Stack) busy() bool { return s.asking > max(s.cfg.MaxTransactions, maxFinished) }

// Warn logs what a peer did wrong, unless there has been too much.
func (s *Stack) Warn(message string, from Flow, attrs ...slog.Attr) {
	if s.logLimit.Allow() {
		s.point.Logger().LogAttrs(context.Background(), slog.LevelWarn, message, append(attrs, slog.String("peer", from.Peer.String()))...)
	}
}

// timeout is how long a transaction waits: timers B, F, H, J, L and M.
func (s *Stack) timeout() time.Duration { return 64 * s.cfg.T1 }

// t2 is the longest time between retransmissions.
func (s *Stack) t2() time.Duration { return 8 * s.cfg.T1 }

// dispatch takes a message that has arrived. The message is nil if the bytes are not SIP.
func (s *Stack) dispatch(raw []byte, m *sip.Message, err error, from Flow) {
	s.received.Inc()
	if s.cfg.Tap != nil {
		s.cfg.Tap(false, from, raw)
	}
	switch {
	case err != nil:
		s.malformed.Inc()
		s.Warn("malformed SIP message", from, slog.Int("status", sip.StatusOf(err)), slog.String("detail", err.Error()))
		s.refuse(m, err, from)
	case m.Method == "":
		s.response(m)
	default:
		s.request(m, from)
	}
}

// refuse answers a request without keeping any state, if it can be answered.
func (s *Stack) refuse(m *sip.Message, err error, from Flow) {
	if m == nil || m.Method == "" || m.Method == sip.Ack {
		return
	}
	if via, ok := m.Via(); ok {
		noteSource(m, via, from)
		r := m.Response(sip.StatusOf(err), s.unique)
		s.Explain(r, err.Error())
		s.write(&from, r.Bytes())
	}
}

// Explain adds a Warning that tells a person why a request failed.
func (s *Stack) Explain(response *sip.Message, text string) {
	response.Add("Warning", "399 "+s.sentBy+" "+siptext.Quote(text))
}

// transmit sends a message, and notes in f the connection that took it.
func (s *Stack) transmit(f *Flow, message []byte) bool {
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
	o := outgoing{to: f.Addr, message: message}
	if s.cfg.Delay > 0 {
		o.due = time.Now().Add(s.cfg.Delay)
	}
	q.add(o)
	return true
}

func (s *Stack) retransmit(f *Flow, message []byte) {
	s.repeated.Inc()
	s.write(f, message)
}

// remember keeps a finished transaction for as long as its messages may be repeated.
func (s *Stack) remember(tx interface{ forget() }) {
	if len(s.finished) == maxFinished {
		s.forgetOldest()
	}
	s.finished = append(s.finished, finished{time.Now().Add(s.timeout()), tx})
	if !s.sweep.Running() {
		s.point.Start(&s.sweep, s.timeout(), mtp3.TimerFunc(s.forgetOld))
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

// retransmitter sends a message again at growing intervals, until it is stopped or its time is up.
type retransmitter struct {
	stack          *Stack
	flow           Flow
	message        []byte
	timer          mtp3.Timer
	interval, most time.Duration
	left           time.Duration
	giveUp         func()
}

// start begins with the message already sent. A most of 0 repeats nothing, and only waits.
func (r *retransmitter) start(most time.Duration, giveUp func()) {
	if most == 0 {
		r.await(r.stack.timeout(), giveUp)
		return
	}
	r.interval, r.most, r.left, r.giveUp = r.stack.cfg.T1, most, r.stack.timeout(), giveUp
	r.wait()
}

func (r *retransmitter) await(d time.Duration, giveUp func()) {
	r.interval, r.left, r.giveUp = d, d, giveUp
	r.wait()
}

func (r *retransmitter) wait() {
	d := min(r.interval, r.left)
	r.left -= d
	r.stack.point.Start(&r.timer, d, (*retransmitTimer)(r))
}

func (r *retransmitter) stop() {
	r.stack.point.Stop(&r.timer)
	r.giveUp = nil
}

// retransmitTimer keeps Expired out of the transactions' methods.
type retransmitTimer retransmitter

func (t *retransmitTimer) Expired(*mtp3.Timer) {
	r := (*retransmitter)(t)
	if r.left == 0 {
		r.giveUp()
		return
	}
	r.stack.retransmit(&r.flow, r.message)
	r.interval = min(2*r.interval, r.most)
	r.wait()
}

// overUDP returns d, or 0 on a transport that does its own repeating.
func (r *retransmitter) overUDP(d time.Duration) time.Duration {
	if r.flow.TCP {
		return 0
	}
	return d
}
