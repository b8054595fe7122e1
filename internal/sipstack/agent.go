package sipstack

import (
	"slices"
	"strings"

	"github.com/portlab-ss7/portlab/sip"
)

// The option tags of RFC 3262 and RFC 4028.
const (
	optionReliable = "100rel"
	optionTimer    = "timer"
)

// Agent is a user agent's settings, with what it does outside a call.
type Agent sip.Agent

// methods are those that a user agent takes.
var methods = []string{sip.Invite, sip.Ack, sip.Cancel, sip.Bye, sip.Options, sip.Update, sip.Info, sip.Prack}

// otherMethods are known, and get 405 where an unknown one gets 501 (RFC 3261 21.5.2).
var otherMethods = []string{sip.Register, "SUBSCRIBE", "NOTIFY", "REFER", "MESSAGE", "PUBLISH"}

var allow = sip.Header{Name: "Allow", Value: strings.Join(methods, ", ")}

func (a *Agent) supports(option string) bool {
	return strings.EqualFold(option, optionReliable) && a.Reliable != sip.Unsupported || strings.EqualFold(option, optionTimer) && a.Timer != sip.Unsupported
}

// advertise adds Supported, unless nothing is.
func (a *Agent) advertise(m *sip.Message) {
	switch {
	case a.Reliable != sip.Unsupported && a.Timer != sip.Unsupported:
		m.Add("Supported", optionReliable+", "+optionTimer)
	case a.Reliable != sip.Unsupported:
		m.Add("Supported", optionReliable)
	case a.Timer != sip.Unsupported:
		m.Add("Supported", optionTimer)
	}
}

func (a *Agent) accept() sip.Header {
	return sip.Header{Name: "Accept", Value: strings.Join(append([]string{sip.SDP, "multipart/mixed"}, a.Accept...), ", ")}
}

// AnswerOptions answers an OPTIONS with what the agent can do (RFC 3261 11.2).
func (a *Agent) AnswerOptions(tx *ServerTx) {
	if !a.Admit(tx) {
		return
	}
	r := tx.Response(200)
	r.Headers = append(r.Headers, allow, a.accept(), sip.Header{Name: "Accept-Encoding", Value: "identity"}, sip.Header{Name: "Accept-Language", Value: "en"})
	a.advertise(r)
	tx.Respond(r)
}

// RefuseMethod refuses a request for its method (RFC 3261 8.2.1).
func (tx *ServerTx) RefuseMethod() {
	if slices.Contains(otherMethods, tx.Request.Method) {
		tx.Refuse(sip.Errorf(405, "this exchange only takes the methods of a call"), allow)
	} else {
		tx.Refuse(sip.Errorf(501, "method %.40q is not known", tx.Request.Method), allow)
	}
}

// Admit makes the checks of RFC 3261 8.2.2 and 8.2.3 that need no state. It refuses a request that fails one, and reports false.
func (a *Agent) Admit(tx *ServerTx) bool {
	m := tx.Request
	scheme, _, _ := strings.Cut(m.URI, ":")
	if !slices.Contains([]string{"sip", "sips", "tel"}, strings.ToLower(scheme)) {
		tx.Refuse(sip.Errorf(416, "the URI's scheme is neither sip nor tel"))
		return false
	}
	lacking := slices.DeleteFunc(m.List("Require"), a.supports)
	if len(lacking) > 0 {
		tx.refuseOptions("Require", lacking)
		return false
	}
	return a.admitBody(tx)
}

// admitBody refuses a request with a part that is neither understood nor optional, and reports false.
func (a *Agent) admitBody(tx *ServerTx) bool {
	var room [2]sip.Part
	parts, err := tx.Request.AppendParts(room[:0])
	if err != nil {
		tx.Refuse(err)
		return false
	}
	for _, p := range parts {
		switch {
		case p.Optional():
		case p.Encoding != "":
			tx.Refuse(sip.Errorf(415, "encoding %.40q is not understood", p.Encoding), sip.Header{Name: "Accept-Encoding", Value: "identity"})
			return false
		case !p.Is(sip.SDP) && !slices.ContainsFunc(a.Accept, p.Is):
			tx.Refuse(sip.Errorf(415, "a body of type %.60q is not understood", p.Type), a.accept())
			return false
		}
	}
	return true
}

// mediaType returns the type in a Content-Type or an Accept, in lower case and without parameters.
func mediaType(value string) string {
	kind, _, _ := strings.Cut(value, ";")
	return strings.ToLower(strings.ReplaceAll(strings.TrimSpace(kind), " ", ""))
}

// admitInvite refuses an INVITE that could not be answered in a way that its sender takes, and reports false.
func (a *Agent) admitInvite(tx *ServerTx) bool {
	m := tx.Request
	takesSDP := func(value string) bool {
		return slices.Contains([]string{sip.SDP, "application/*", "*/*"}, mediaType(value))
	}
	if m.Has("Accept") && !slices.ContainsFunc(m.List("Accept"), takesSDP) {
		tx.Refuse(sip.Errorf(406, "the answer would have SDP, which Accept rules out"))
		return false
	}
	return a.admitInterval(tx)
}

// admitCall refuses a caller that lacks a required extension, and reports false.
func (a *Agent) admitCall(tx *ServerTx) bool {
	var needed []string
	if a.Reliable == sip.Required && !offers(tx.Request, optionReliable) {
		needed = append(needed, optionReliable)
	}
	if a.Timer == sip.Required && !offers(tx.Request, optionTimer) {
		needed = append(needed, optionTimer)
	}
	if needed != nil {
		list := strings.Join(needed, ", ")
		tx.Refuse(sip.Errorf(421, "this exchange requires %s", list), sip.Header{Name: "Require", Value: list})
	}
	return needed == nil
}

// offers reports whether a message's sender supports an extension.
func offers(m *sip.Message, option string) bool {
	return m.Lists("Supported", option) || m.Lists("Require", option)
}
