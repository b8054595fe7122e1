package gmsc

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"net/netip"
	"strconv"
	"time"

	"github.com/portlab-ss7/portlab/internal/sipstack"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/npdbsvc/query"
	"github.com/portlab-ss7/portlab/sip"
)

const (
	// maxSIPCalls bounds the calls of an exchange that has SIP, unless its Limits allow more.
	maxSIPCalls        = 20_000
	defaultSIPDuration = 12 * time.Hour
	// maxPasses is how many legs one Call-ID may have at an exchange. More mean a loop.
	maxPasses = 16
)

// SIPConfig gives an exchange SIP. Between two SIP peers the exchange is a
// stateful proxy; toward its own subscribers and ISUP it is a user agent.
type SIPConfig struct {
	// Socket serves this exchange alone, until the caller closes it.
	Socket *SIPSocket
	// Advertise is the host in Via, Contact and Record-Route, if it is not the socket's.
	Advertise netip.Addr
	// Name, if set, is a host name that stands there in its place.
	Name string
	// Peers are the neighbours. Anybody else is taken for a telephone: its calls
	// are routed, its npdi is ignored, and it is never redirected.
	Peers []SIPPeer
	// Format is how the rn parameter is written. Every form is read.
	Format query.Format
	// Tel writes tel URIs in place of sip URIs with user=phone.
	Tel bool
	// Contexts are the domains, in a phone-context, whose local numbers are those of the exchange's plan.
	Contexts []string

	// Agent is how the exchange behaves as a user agent.
	Agent sip.Agent
	// Challenge, if set, has each new call and each REGISTER prove a password. ExemptTrusted spares the trusted peers.
	Challenge     *sip.Challenge
	ExemptTrusted bool
	// DNSServer, if valid, is asked for host names in place of the system's resolver.
	DNSServer netip.AddrPort
	// TLS has the certificate and the CAs for TLS, which is served on the TCP port.
	TLS *tls.Config
	// MTU is the path's, 1500 by default. A request within 200 bytes of it goes by TCP.
	MTU int
	// KeepFlows sends the requests of a dialog the way that its INVITE went or came, whatever Route and Contact say.
	KeepFlows bool

	// T1 is the estimate of the round trip, 500 ms by default. A request is given up after 64 times as long.
	T1 time.Duration
	// NoAnswer is how long a call may ring: by default, just over 3 minutes.
	NoAnswer time.Duration
	// MaxDuration is how long an answered call is kept: by default, 12 hours.
	MaxDuration time.Duration
	// Delay holds back each message that is sent, as a long link would.
	Delay time.Duration

	// Tap, if set, is shown each message in a turn, with its far end, which is a
	// peer's Address if it is a peer. It must not keep the message.
	Tap func(sent bool, far netip.AddrPort, message []byte)
}

// SIPPeer is a neighbour that is reached by SIP.
type SIPPeer struct {
	// Code is optional, and never sent. It stands for the peer in Route.Peers, so that it can come before an ISUP neighbour.
	Code mtp3.PointCode
	// Address is where the peer listens. Its datagrams come from there, and its connections from that host.
	Address netip.AddrPort
	// TCP is for the requests that are sent to it. It may use either transport itself.
	TCP bool
	// TLS is for every request, in both directions.
	TLS bool
	// Name, if set, is the peer's host name. It stands in URIs, and the peer's certificate must be for it.
	Name string
	// Trusted believes the peer's npdi, rn and P-Asserted-Identity.
	Trusted bool
	// Redirects says that the peer acts on a donor's 380 or 302. For one that does not, the donor queries and forwards.
	Redirects bool
	// Encapsulation makes the trunk SIP-I or SIP-T. Profile, if set, is then used in place of the exchange's.
	Encapsulation Encapsulation
	Profile       *Profile
}

// SIPSocket is a port for SIP over UDP, TCP and TLS.
type SIPSocket struct{ socket *sipstack.Socket }

// ListenSIP binds an address. Port 0 takes a free one.
func ListenSIP(address netip.AddrPort) (*SIPSocket, error) {
	s, err := sipstack.Listen(address)
	if err != nil {
		return nil, fmt.Errorf("cannot listen for SIP: %w", err)
	}
	return &SIPSocket{s}, nil
}

// Addr returns the bound address.
func (s *SIPSocket) Addr() netip.AddrPort { return s.socket.Addr() }

// SetFilter has each message that is sent or received go through f, to make faults. Nil removes the filter. f is called
// in a turn and may keep the message. Whatever is to go on in its place f gives to pass, in that turn or a later one.
// Once the socket serves an exchange, SetFilter too is called in a turn.
func (s *SIPSocket) SetFilter(f func(peer netip.AddrPort, message []byte, sent bool, pass func([]byte))) {
	s.socket.SetFilter(f)
}

// Close frees the port and ends its goroutines. It must not be called in a turn.
func (s *SIPSocket) Close() { s.socket.Close() }

// sipSide joins an exchange to its SIP.
type sipSide struct {
	x     *Exchange
	cfg   SIPConfig
	stack *sipstack.Stack
	// host is the exchange's own in URIs, with its port.
	host string
	// enclosed is the latest ISUP message that was read from a body.
	enclosed isup.Message
	// challenger is nil unless calls are authenticated.
	challenger *sipstack.Challenger

	trunks    map[mtp3.PointCode]*sipTrunk
	byAddress map[netip.AddrPort]*sipTrunk
	stranger  *sipTrunk

	// legs are found by their Call-ID.
	legs     map[string][]*sipLeg
	legCount int
	maxCalls int

	untrusted *mtp3.Counter
}

type sipTrunk struct {
	SIPPeer
	used Profile
	// host is the peer's in URIs, with its port.
	host string
	// target, if set, is the URI that a redirection has named.
	target string
	// Agent is how the exchange behaves toward the peer as a user agent.
	Agent sipstack.Agent
}

func (t *sipTrunk) profile() *Profile { return &t.used }

func (t *sipTrunk) carriesISUP() bool { return t.Encapsulation != NoISUP }

func (t *sipTrunk) flow() sipstack.Flow {
	f := sipstack.FlowTo(t.Address, t.TCP || t.TLS)
	f.TLS, f.Name = t.TLS, t.Name
	return f
}

// uriHost returns a host as it stands in a URI, with its port: by its name, if it has one.
func uriHost(name string, address netip.AddrPort) string {
	if name == "" {
		return address.String()
	}
	return name + ":" + strconv.Itoa(int(address.Port()))
}

func (s *sipSide) newTrunk(peer SIPPeer) *sipTrunk {
	t := &sipTrunk{SIPPeer: peer, Agent: sipstack.Agent(s.cfg.Agent), used: s.x.cfg.Profile, host: uriHost(peer.Name, peer.Address)}
	if t.carriesISUP() {
		t.used = *cmp.Or(peer.Profile, &t.used)
		t.used.QoRNeedsOffer = t.used.QoRNeedsOffer || !peer.Redirects
		t.Agent.Accept = append([]string{typeISUP}, t.Agent.Accept...)
		return t
	}
	// An INVITE carries no offer, so what the peer can act on is a setting.
	t.used.QoRMandatory, t.used.QoRNeedsOffer = false, !peer.Redirects
	return t
}

// prepare makes the trunks, for routes to name.
func (s *sipSide) prepare(x *Exchange) error {
	if x.cfg.SIP == nil {
		return nil
	}
	s.x, s.cfg = x, *x.cfg.SIP
	s.maxCalls, s.cfg.MaxDuration = max(x.cfg.Limits.Calls, maxSIPCalls), cmp.Or(s.cfg.MaxDuration, defaultSIPDuration)
	if s.cfg.Socket == nil {
		return errors.New("SIP needs a socket")
	}
	s.cfg.Advertise = cmp.Or(s.cfg.Advertise, s.cfg.Socket.Addr().Addr())
	if s.cfg.Advertise.IsUnspecified() {
		return errors.New("SIP listens on every address, so it needs to be told which one to advertise")
	}
	s.trunks, s.byAddress = map[mtp3.PointCode]*sipTrunk{}, map[netip.AddrPort]*sipTrunk{}
	s.stranger, s.legs = s.newTrunk(SIPPeer{}), map[string][]*sipLeg{}
	for _, peer := range s.cfg.Peers {
		taken := x.trunkTo(peer.Code) != nil
		if taken && peer.Code != 0 || s.byAddress[peer.Address] != nil {
			return fmt.Errorf("the SIP peer at %s has the code or the address of another neighbour", peer.Address)
		}
		t := s.newTrunk(peer)
		s.byAddress[peer.Address] = t
		if !taken { // 0 is a code too, for the first that has it
			s.trunks[peer.Code] = t
		}
	}
	return nil
}

// serve starts to take messages.
func (s *sipSide) serve() {
	if s.x == nil {
		return
	}
	const transactionsPerCall = 4
	cfg := sipstack.Config{
		Handler: s, Address: netip.AddrPortFrom(s.cfg.Advertise, s.cfg.Socket.Addr().Port()),
		T1: s.cfg.T1, NoAnswer: s.cfg.NoAnswer, Delay: s.cfg.Delay, MaxTransactions: transactionsPerCall * s.maxCalls,
		Name: s.cfg.Name, Resolver: sipstack.Resolver{Server: s.cfg.DNSServer}, TLS: s.cfg.TLS, MTU: s.cfg.MTU, KeepFlows: s.cfg.KeepFlows,
	}
	if s.cfg.Challenge != nil {
		s.challenger = sipstack.NewChallenger(*s.cfg.Challenge)
	}
	if tap := s.cfg.Tap; tap != nil {
		cfg.Tap = func(sent bool, f sipstack.Flow, message []byte) { tap(sent, f.Peer, message) }
	}
	s.untrusted = s.x.point.Counter("sip_untrusted_npdi")
	s.stack = sipstack.NewStack(s.x.point, s.cfg.Socket.socket, cfg)
	s.host = uriHost(s.cfg.Name, cfg.Address)
}

// SIPPending returns the number of SIP transactions and legs that are not yet over.
//
// Deprecated: it is only for portlab's own labs. Use [Exchange.Active].
func (x *Exchange) SIPPending() int {
	if x.sip.stack == nil {
		return 0
	}
	return x.sip.stack.Unfinished() + x.sip.legCount
}

// trunkTo returns the way to a neighbour, or nil.
func (x *Exchange) trunkTo(peer mtp3.PointCode) trunk {
	if t := x.isup.trunks[peer]; t != nil {
		return t
	}
	if t := x.sip.trunks[peer]; t != nil {
		return t
	}
	return nil
}

func (s *sipSide) trunkOf(f sipstack.Flow) *sipTrunk { return cmp.Or(s.byAddress[f.Peer], s.stranger) }

// full counts legs too, since one outlives its call while it is being cleared.
func (s *sipSide) full() bool { return s.x.active > s.maxCalls || s.legCount >= 4*s.maxCalls }

// Request implements sipstack.Handler.
func (s *sipSide) Request(tx *sipstack.ServerTx) {
	m, from := tx.Request, s.trunkOf(tx.Flow())
	switch {
	case from.TLS && !tx.Flow().TLS:
		tx.Refuse(sip.Errorf(403, "this peer's trunk is over TLS"))
	case tx.RefuseExtensions("Proxy-Require"):
	case m.Tag("To") != "":
		if l := s.find(m, tx.Flow()); l != nil {
			l.request(tx)
		} else {
			tx.Reply(481)
		}
	case (m.Method == sip.Invite || m.Method == sip.Register) && !s.authenticated(tx, from):
	case m.Method == sip.Invite:
		s.invited(tx)
	case m.Method == sip.Register && s.x.edge.Registers != nil:
		if from.Agent.Admit(tx) {
			s.registered(tx)
		}
	case m.Method == sip.Options && (s.x.active >= s.maxCalls || s.full()): // as an INVITE would be (RFC 3261 11.2)
		tx.Refuse(sip.Errorf(503, "this exchange has its limit of %d calls", s.maxCalls))
	case m.Method == sip.Options:
		from.Agent.AnswerOptions(tx)
	case m.Method == sip.Bye, m.Method == sip.Update, m.Method == sip.Info, m.Method == sip.Prack:
		tx.Reply(481)
	default:
		tx.RefuseMethod()
	}
}

// authenticated challenges a request that has yet to prove a password, and reports false.
func (s *sipSide) authenticated(tx *sipstack.ServerTx, from *sipTrunk) bool {
	return s.challenger == nil || s.cfg.ExemptTrusted && from.Trusted || s.challenger.Admit(tx)
}

// Ack implements sipstack.Handler.
func (s *sipSide) Ack(m *sip.Message, from sipstack.Flow) {
	if l := s.find(m, from); l != nil {
		l.acknowledged(m)
	}
}
