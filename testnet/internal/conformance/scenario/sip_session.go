package scenario

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/portlab-ss7/portlab/sip"
)

// This file has what the played nodes do in SIP without being told, during a case and around it.

const (
	// keptTransactions is how many of a node's are kept after a case, to know its late messages by.
	keptTransactions = 256
	// pingInterval is RFC 3261's T1.
	pingInterval = 500 * time.Millisecond
)

// respond answers one of the device's requests.
func (b *testbed) respond(t *transaction, status string) {
	b.sendOwn(outgoing{pattern: pattern{Kind: sipKind(status)}, from: t.request.node, tx: t})
}

// followUp sends a request in the dialog of a transaction.
func (b *testbed) followUp(t *transaction, method string) {
	b.sendOwn(outgoing{pattern: pattern{Kind: sipKind(method)}, from: t.request.node, dialog: t.dialog, tx: t})
}

// answerSIP does what a transaction does with a repeated message, and answers a keep-alive. It reports whether a is such a
// message, or another that no step need expect.
func (b *testbed) answerSIP(a *packet) bool {
	t := a.tx
	var again *packet
	switch {
	case t == nil:
		return false
	case a.SIP.Status == 100, a.SIP.Method == sip.Ack && (a.repeat || t.unscripted):
	case a.repeat && a.SIP.Method != "" && len(t.responses) > 0:
		again = t.responses[len(t.responses)-1]
	case a.repeat && a.SIP.Status >= 200:
		again = t.ack
	case a.repeat:
	case a.SIP.Method == sip.Options:
		b.respond(t, "200")
	default:
		return false
	}
	if again != nil {
		b.treat(&packet{Message: again.Message, node: again.node, sent: true, flow: again.flow})
	}
	return true
}

// endStep takes a transaction, or its dialog, one message nearer its end. It reports whether the device still owes an answer.
func (b *testbed) endStep(t *transaction) (owed bool) {
	d, final, invite := t.dialog, t.final(), t.method() == sip.Invite
	switch {
	case !t.request.sent && final == nil && !invite:
		b.respond(t, "200")
	case !t.request.sent && final == nil:
		cancelled := t.request.flow.socket.matching(t.request.SIP, sip.Cancel, false) != nil
		b.respond(t, map[bool]string{true: "487", false: "603"}[cancelled])
	case t.request.sent && final == nil && invite && len(t.responses) > 0 && d.own(sip.Cancel) == nil:
		b.followUp(t, sip.Cancel)
	case t.request.sent && final != nil && invite && t.ack == nil:
		b.followUp(t, sip.Ack)
	case invite && isSuccess(final) && !d.ended:
		b.followUp(t, sip.Bye)
	}
	return t.request.sent && t.final() == nil && (invite && len(t.responses) > 0 || t.method() == sip.Bye)
}

// endIdle deals with a SIP message outside its case: it refuses a new call, and ends any other.
func (b *testbed) endIdle(a *packet) {
	if a.tx != nil && !b.answerSIP(a) {
		b.endCall(a.tx.dialog)
	}
}

func (b *testbed) endCall(d *dialog) (owed bool) {
	const most = 2 // an ACK and a BYE
	for range most {
		owed = false
		for i := 0; i < len(d.transactions); i++ { // it grows
			owed = b.endStep(d.transactions[i]) || owed
		}
	}
	return owed
}

// endCalls ends the calls that the case has left. One that the device does not let go is not held against the next case.
func (p *player) endCalls(ctx context.Context) {
	_ = p.settle(ctx, p.runner.Timeout, p.answerIdle, func() (err error) {
		for _, s := range p.sip {
			for _, t := range slices.Clone(s.transactions) {
				if !t.dialog.old && t == t.dialog.transactions[0] && p.endCall(t.dialog) {
					err = errors.New("a call has not ended")
				}
			}
		}
		return err
	})
}

// forgetCalls makes what still comes of earlier calls no business of the next case's.
func (b *testbed) forgetCalls() {
	for _, s := range b.sip {
		s.transactions = slices.Delete(s.transactions, 0, max(0, len(s.transactions)-keptTransactions))
		for _, t := range s.transactions {
			t.dialog.old = true
		}
	}
}

// ping asks the device for a sign of life, which is any final response to OPTIONS (RFC 3261 11).
func (p *player) ping(ctx context.Context, limit time.Duration) error {
	from := p.sipNeighbour()
	if from == nil {
		return nil
	}
	var pings []*packet
	var last time.Time
	return p.settle(ctx, limit, p.answerIdle, func() error {
		if slices.ContainsFunc(pings, func(one *packet) bool { return one.tx.final() != nil }) {
			return nil
		}
		if time.Since(last) >= pingInterval {
			last = time.Now()
			sent, err := p.send(outgoing{pattern: pattern{Kind: sipKind(sip.Options)}, from: from})
			if err != nil {
				return err
			}
			pings = append(pings, sent)
		}
		return fmt.Errorf("%s did not answer OPTIONS at %s: it may have stopped", p.device.Name, p.deviceSIP)
	})
}

// reachSIP opens the played nodes' ports, and waits until a real device answers.
func (p *player) reachSIP() (err error) {
	if !p.mentions.sip || p.deviceSIP.IsValid() {
		return nil
	}
	if err := p.openSIP(); err != nil || p.sipNeighbour() == nil {
		return err
	}
	p.deviceSIP, err = sipAddressOf(p.spec, p.device)
	if err != nil {
		return err
	}
	return p.ping(p.ctx, p.runner.Wait)
}
