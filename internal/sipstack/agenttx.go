package sipstack

import (
	"log/slog"

	"github.com/portlab-ss7/portlab/sip"
)

// maxRetries bounds how often one request is sent again for a challenge or a 422.
const maxRetries = 6

// AgentTx is a user agent's request, which is sent again if a response says how to mend it (RFC 3261 8.1.3.5).
type AgentTx struct {
	stack *Stack
	agent *Agent
	// dialog is nil for a request outside one.
	dialog  *Dialog
	request *sip.Message
	flow    Flow
	handle  func(*sip.Message)
	// again, if set, is told that the request is being sent again.
	again func()

	tx        *ClientTx
	answers   authorizations
	retries   int
	cancelled bool
}

// Ask is [Stack.Send] for a user agent's own request outside a dialog.
func (s *Stack) Ask(m *sip.Message, to Flow, agent *Agent, handle func(*sip.Message)) *AgentTx {
	r := &AgentTx{stack: s, agent: agent, request: m, flow: to, handle: handle}
	r.send()
	return r
}

func (r *AgentTx) send() {
	r.tx = r.stack.Send(r.request, r.flow, r.received)
	r.tx.ownRequest = true
}

// Cancel is [ClientTx.Cancel].
func (r *AgentTx) Cancel(reason *sip.Message) {
	r.cancelled = true
	r.tx.Cancel(reason)
}

func (r *AgentTx) received(response *sip.Message) {
	if r.cancelled || r.retries == maxRetries || !r.mend(response) {
		r.handle(response)
		return
	}
	r.retries++
	sequence, _ := r.request.CSeq()
	if r.dialog != nil {
		sequence = r.dialog.sequence
		r.dialog.sequence++
	}
	r.request.Pop("Via")
	r.request.SetCSeq(sequence + 1)
	r.answers.sign(r.request)
	if r.again != nil {
		r.again()
	}
	r.send()
}

// mend changes the request as a response asks, and reports whether it could.
func (r *AgentTx) mend(response *sip.Message) bool {
	switch response.Status {
	case 401, 407:
		if r.answers.learn(response, r.agent.Credentials) {
			return true
		}
		why := "no credential fits the challenge"
		if len(r.answers) > 0 {
			why = "the credential was refused"
		}
		r.stack.Warn("SIP authentication failed", r.flow, slog.String("detail", why), slog.Int("status", response.Status))
	case 422:
		return raiseInterval(r.request, response)
	}
	return false
}
