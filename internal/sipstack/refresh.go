package sipstack

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"time"

	"github.com/portlab-ss7/portlab/internal/siptext"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/sip"
)

// defaultSessionExpires is the interval that RFC 4028 4 recommends.
const defaultSessionExpires = 30 * time.Minute

// sessionTimer ends a call that is not refreshed (RFC 4028).
type sessionTimer struct {
	// interval is 0 if the call has no timer. least is the largest Min-SE that has been seen.
	interval, least time.Duration
	// byUpdate says that the peer allows UPDATE, and inviting that a re-INVITE from here is under way.
	byUpdate, inviting bool
	refresh, expiry    mtp3.Timer
}

func (a *Agent) minSE() time.Duration { return max(a.MinSE, sip.LeastMinSE) }

// wantedInterval returns the session interval that the agent asks for, or 0.
func (a *Agent) wantedInterval() time.Duration {
	if a.Timer == sip.Unsupported || a.Timer == sip.Supported && a.SessionExpires == 0 {
		return 0
	}
	return max(cmp.Or(a.SessionExpires, defaultSessionExpires), a.minSE())
}

func formatSeconds(d time.Duration) string { return strconv.FormatInt(int64(d/time.Second), 10) }

// secondsIn returns the time in Session-Expires or Min-SE, or 0.
func secondsIn(m *sip.Message, name string) time.Duration {
	text, _ := siptext.CutOutside(m.Get(name), ';')
	if d, ok := parseSeconds(text); ok {
		return d
	}
	return 0
}

// askInterval adds the timer's headers to a call's first INVITE (7.1).
func (a *Agent) askInterval(invite *sip.Message) {
	if a.Timer == sip.Required {
		invite.Add("Require", optionTimer)
	}
	if interval := a.wantedInterval(); interval > 0 {
		invite.Add("Session-Expires", formatSeconds(interval))
	}
	if a.Timer != sip.Unsupported && a.MinSE > sip.LeastMinSE {
		invite.Add("Min-SE", formatSeconds(a.MinSE))
	}
}

// raiseInterval makes a request fit the Min-SE of the 422 that refused it, and reports whether that changed it (7.3).
func raiseInterval(request, refusal *sip.Message) bool {
	least, asked := secondsIn(refusal, "Min-SE"), secondsIn(request, "Session-Expires")
	if least <= max(asked, secondsIn(request, "Min-SE")) || !offers(request, optionTimer) {
		return false
	}
	value := formatSeconds(least)
	request.Set("Min-SE", value)
	if refresher, ok := sip.Param(request.Get("Session-Expires"), "refresher"); ok {
		value += ";refresher=" + refresher
	}
	request.Set("Session-Expires", value)
	return true
}

// admitInterval refuses a session interval that is malformed or too short, and reports false (9).
func (a *Agent) admitInterval(tx *ServerTx) bool {
	m := tx.Request
	interval := secondsIn(m, "Session-Expires")
	switch {
	case a.Timer == sip.Unsupported || !m.Has("Session-Expires"):
	case interval == 0:
		tx.Refuse(sip.Errorf(400, "Session-Expires %.40q is not a number of seconds", m.Get("Session-Expires")))
		return false
	case interval < a.minSE() && offers(m, optionTimer):
		least := formatSeconds(a.minSE())
		tx.Refuse(sip.Errorf(422, "the shortest session interval is %s seconds", least), sip.Header{Name: "Min-SE", Value: least})
		return false
	}
	return true
}

// agreeInterval settles the timer in a 2xx from here, and starts it (9).
func (s *Session) agreeInterval(request, r *sip.Message) {
	if s.agent.Timer == sip.Unsupported {
		return
	}
	s.noteTimerHeaders(request)
	interval := secondsIn(request, "Session-Expires")
	if wanted := s.agent.wantedInterval(); interval == 0 && wanted > 0 {
		interval = max(wanted, s.timer.least)
	}
	if interval < sip.LeastMinSE { // from a peer without timers it can be neither refused nor raised
		s.stopTimer()
		return
	}
	refresher, _ := sip.Param(request.Get("Session-Expires"), "refresher")
	supported := offers(request, optionTimer)
	here := !supported || strings.EqualFold(refresher, "uas")
	refresher = "uac"
	if here {
		refresher = "uas"
	}
	r.Add("Session-Expires", formatSeconds(interval)+";refresher="+refresher)
	if supported {
		r.Add("Require", optionTimer)
	}
	s.startTimer(interval, here)
}

// takeInterval starts the timer that the peer's 2xx has settled (7.2).
func (s *Session) takeInterval(request, r *sip.Message) {
	if s.agent.Timer == sip.Unsupported || s.ending {
		return
	}
	s.noteTimerHeaders(r)
	s.timer.least = max(s.timer.least, secondsIn(request, "Min-SE"))
	interval := secondsIn(r, "Session-Expires")
	refresher, _ := sip.Param(r.Get("Session-Expires"), "refresher")
	if interval == 0 && s.agent.wantedInterval() > 0 && !offers(r, optionTimer) {
		interval = secondsIn(request, "Session-Expires") // the peer has no timers, so this side runs one alone
	}
	if interval == 0 {
		s.stopTimer()
		return
	}
	s.startTimer(max(interval, sip.LeastMinSE), !strings.EqualFold(refresher, "uas"))
}

func (s *Session) noteTimerHeaders(peers *sip.Message) {
	s.timer.least = max(s.timer.least, secondsIn(peers, "Min-SE"))
	if peers.Has("Allow") {
		s.timer.byUpdate = peers.Lists("Allow", sip.Update)
	}
}

// startTimer begins a session interval (10).
func (s *Session) startTimer(interval time.Duration, refreshesHere bool) {
	const mostMargin = 32 * time.Second
	s.stopTimer()
	t, point := &s.timer, s.stack.point
	t.interval = interval
	if refreshesHere {
		point.Start(&t.refresh, interval/2, mtp3.TimerFunc(s.refresh))
	} else {
		interval -= min(mostMargin, interval/3)
	}
	point.Start(&t.expiry, interval, mtp3.TimerFunc(func() { s.fail("the session was not refreshed in time") }))
}

func (s *Session) stopTimer() {
	s.timer.interval = 0
	s.stack.point.Stop(&s.timer.refresh)
	s.stack.point.Stop(&s.timer.expiry)
}

// refresh sends an UPDATE, or a re-INVITE that changes nothing (7.4).
func (s *Session) refresh() {
	t, d := &s.timer, s.dialog
	if !t.byUpdate && (t.inviting || s.unacknowledged != nil) { // RFC 3261 14.1
		s.refreshLater()
		return
	}
	method := sip.Invite
	if t.byUpdate {
		method = sip.Update
	}
	m := s.request(d, method)
	m.Add("Contact", s.stack.ContactOn(s.flow, ""))
	m.Add("Session-Expires", formatSeconds(max(t.interval, t.least))+";refresher=uac")
	if t.least > 0 {
		m.Add("Min-SE", formatSeconds(t.least))
	}
	if method == sip.Invite {
		m.Headers = append(m.Headers, allow)
		s.describe(d, m, nil)
		t.inviting, d.rseq = true, 0
	}
	var ack *acknowledgement
	s.send(d, m, func(r *sip.Message) {
		switch {
		case r.Status == 100, r.Status < 200 && method != sip.Invite:
		case r.Status < 200:
			s.prack(d, r)
		case ack != nil:
			ack.send(s.stack)
		default:
			ack = s.refreshed(m, r)
		}
	})
}

// refreshed acts on the final response to a refresh, and returns the ACK that it sent, if any.
func (s *Session) refreshed(m, r *sip.Message) (ack *acknowledgement) {
	d := s.dialog
	if r.Status < 300 {
		d.Retarget(r)
	}
	if m.Method == sip.Invite {
		s.timer.inviting, d.offer = false, offerNone
	}
	if m.Method == sip.Invite && r.Status < 300 {
		ack = &acknowledgement{s.request(d, sip.Ack), s.flowOf(d)}
		sequence, _ := m.CSeq()
		ack.message.SetCSeq(sequence)
		ack.message.CopyFrom(m, "Authorization", "Proxy-Authorization")
		ack.send(s.stack)
	}
	switch {
	case s.closed || s.ending:
	case r.Status < 300:
		s.takeInterval(m, r)
	case r.Status == 408 || r.Status == 481 || r.Local:
		s.fail(fmt.Sprintf("the session's refresh got %d", r.Status))
	case r.Status == 491:
		s.refreshLater()
	case m.Method == sip.Update && (r.Status == 405 || r.Status == 501) && s.timer.interval > 0:
		s.timer.byUpdate = false
		s.refresh()
	}
	return ack
}

// refreshLater tries again after glare. The side that chose the Call-ID waits longer (RFC 3261 14.1).
func (s *Session) refreshLater() {
	const unit = 10 * time.Millisecond
	wait := rand.N(2 * time.Second)
	if s.inviting != nil {
		wait = 2100*time.Millisecond + rand.N(1900*time.Millisecond)
	}
	if s.timer.interval > 0 {
		s.stack.point.Start(&s.timer.refresh, wait.Round(unit), mtp3.TimerFunc(s.refresh))
	}
}
