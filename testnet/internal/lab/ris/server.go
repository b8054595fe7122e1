package ris

import (
	"context"
	"encoding/json"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/portlab-ss7/portlab/internal/edge"
	"github.com/portlab-ss7/portlab/internal/sipstack"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/sip"
)

const (
	// maxSubscriptions is the most to one profile. Another takes the place of the oldest.
	maxSubscriptions = 8
	// refreshWait bounds Profile.Refresh.
	refreshWait = 3 * time.Second
)

// Profile is one that a server holds.
type Profile struct {
	*edge.Profile
	Name string
	// Refresh brings it up to date before each synchronisation. It is called outside any turn.
	Refresh func(context.Context) error
}

// Server answers synchronisations, and tells subscribers of each change.
type Server struct {
	point    *mtp3.Point
	socket   *sipstack.Socket
	stack    *sipstack.Stack
	profiles map[string]*served

	ctx        context.Context
	stop       context.CancelFunc
	refreshing sync.WaitGroup

	requests, refused, sent *mtp3.Counter
}

type served struct {
	Profile
	subscriptions []*subscription
}

type subscription struct {
	flow sipstack.Flow
	// target, from, to, callID and sequence are those of its NOTIFYs.
	target, from, to, callID string
	sequence                 uint32
	ends                     time.Time
	// unsent are the changes that it has yet to get, up to their stamp. busy says that a NOTIFY is unanswered.
	unsent edge.Changes
	busy   bool
}

// NewServer returns a server that has yet to Serve.
func NewServer(p *mtp3.Point, profiles []Profile) *Server {
	s := &Server{
		point: p, profiles: map[string]*served{},
		requests: p.Counter("ris_requests"), refused: p.Counter("ris_refused"), sent: p.Counter("ris_notifies"),
	}
	for _, profile := range profiles {
		s.profiles[strings.ToLower(profile.Name)] = &served{Profile: profile}
	}
	s.ctx, s.stop = context.WithCancel(context.Background())
	return s
}

// Serve takes over a socket. tap is shown each message with its far end, in a turn.
func (s *Server) Serve(socket *sipstack.Socket, tap func(sent bool, peer netip.AddrPort, message []byte)) {
	s.socket = socket
	s.stack = sipstack.NewStack(s.point, socket, sipstack.Config{
		Handler: s, MaxTransactions: maxTransactions, Tap: func(sent bool, f sipstack.Flow, message []byte) { tap(sent, f.Peer, message) },
	})
}

// Close frees the port, and ends every goroutine.
func (s *Server) Close() {
	s.stop()
	s.socket.Close()
	s.refreshing.Wait()
}

// Ack implements sipstack.Handler.
func (*Server) Ack(*sip.Message, sipstack.Flow) {}

// Request implements sipstack.Handler.
func (s *Server) Request(tx *sipstack.ServerTx) {
	if tx.Request.Method != subscribe {
		tx.Refuse(sip.Errorf(405, "a routing information server takes only SUBSCRIBE"), sip.Header{Name: "Allow", Value: subscribe})
		return
	}
	if tx.RefuseExtensions("Require") {
		return
	}
	s.requests.Inc()
	r, err := parseRequest(tx.Request)
	p := s.profiles[strings.ToLower(r.profile)]
	if err == nil && p == nil {
		err = sip.Errorf(404, "there is no profile named %.40q", r.profile)
	}
	if err != nil {
		s.refuse(tx, err)
		return
	}
	s.refreshing.Go(func() {
		ctx, cancel := context.WithTimeout(s.ctx, refreshWait)
		defer cancel()
		err := p.Refresh(ctx)
		s.point.Do(func() {
			switch {
			case tx.Final() || s.ctx.Err() != nil:
			case err != nil:
				s.refuse(tx, sip.Errorf(503, "%v", err))
			default:
				s.accept(tx, p, r)
			}
		})
	})
}

func (s *Server) refuse(tx *sipstack.ServerTx, err error) {
	s.refused.Inc()
	tx.Refuse(err, sip.Header{Name: "Allow-Events", Value: event})
}

// accept starts a subscription, in place of any from the same address, with a NOTIFY at once (RFC 6665 4.2.1.2).
// NOTIFYs go the way that the SUBSCRIBE came, so that nobody can have them sent to another host.
func (s *Server) accept(tx *sipstack.ServerTx, p *served, r request) {
	m, response := tx.Request, tx.Response(200)
	sub := &subscription{
		flow: tx.Flow(), target: sip.AddressURI(m.First("Contact")), from: response.Get("To"), to: m.Get("From"), callID: m.CallID(),
		ends: time.Now().Add(r.expires), unsent: p.Since(r.since),
	}
	if r.since.After(sub.unsent.Stamp) { // it is not one of ours
		sub.unsent = p.Since(time.Time{})
	}
	for _, old := range slices.Clone(p.subscriptions) {
		if old.callID == sub.callID {
			sub.sequence = old.sequence
		}
		if old.callID == sub.callID || old.flow.Peer == sub.flow.Peer {
			p.drop(old)
		}
	}
	if len(p.subscriptions) == maxSubscriptions {
		p.drop(p.subscriptions[0])
	}
	p.subscriptions = append(p.subscriptions, sub)
	response.Add("Expires", fmt.Sprint(r.expires.Seconds()))
	response.Add("Contact", s.stack.ContactOn(sub.flow, ""))
	tx.Respond(response)
	s.notify(p, sub)
}

func (p *served) drop(sub *subscription) {
	p.subscriptions = slices.DeleteFunc(p.subscriptions, func(o *subscription) bool { return o == sub })
}

// Changed tells a profile's subscribers of what has changed in it.
func (s *Server) Changed(name string) {
	p := s.profiles[strings.ToLower(name)]
	for _, sub := range slices.Clone(p.subscriptions) {
		s.push(p, sub)
	}
}

// push sends a subscriber its next page, if it has one and has answered the last.
func (s *Server) push(p *served, sub *subscription) {
	if sub.busy {
		return
	}
	if len(sub.unsent.Entries) == 0 {
		sub.unsent = p.Since(sub.unsent.Stamp)
	}
	if len(sub.unsent.Entries) > 0 {
		s.notify(p, sub)
	}
}

func (s *Server) notify(p *served, sub *subscription) {
	count := min(len(sub.unsent.Entries), pageSize)
	body := page{edge.Changes{Stamp: sub.unsent.Stamp, Entries: sub.unsent.Entries[:count]}, count < len(sub.unsent.Entries)}
	sub.unsent.Entries, sub.busy = sub.unsent.Entries[count:], true
	sub.sequence++
	s.sent.Inc()

	left := max(time.Until(sub.ends), 0)
	state := fmt.Sprint("active;expires=", left.Round(time.Second).Seconds())
	if left == 0 && !body.More {
		state = "terminated;reason=timeout"
		p.drop(sub)
	}
	m := sip.NewRequest(notify, sub.target)
	m.Add("From", sub.from)
	m.Add("To", sub.to)
	m.Add("Call-ID", sub.callID)
	m.SetCSeq(sub.sequence)
	m.Add("Contact", s.stack.ContactOn(sub.flow, ""))
	m.Add("Event", event)
	m.Add("Subscription-State", state)
	m.Add("Content-Type", contentType)
	m.Body, _ = json.Marshal(body) // it holds only digits and times
	s.stack.Send(m, sub.flow, func(r *sip.Message) {
		switch {
		case r.Status >= 300:
			p.drop(sub)
		case r.Status >= 200 && slices.Contains(p.subscriptions, sub):
			sub.busy = false
			s.push(p, sub)
		}
	})
}
