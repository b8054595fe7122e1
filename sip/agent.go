package sip

import (
	"slices"
	"strings"
	"time"
)

// Support says how a user agent treats an extension.
type Support uint8

// The ways to treat an extension.
const (
	// Supported offers the extension, and uses it when the peer asks.
	Supported Support = iota
	// Required insists on it, as caller and as callee.
	Required
	// Unsupported neither offers it nor takes it.
	Unsupported
)

// The option tags of RFC 3262 and RFC 4028.
const (
	optionReliable = "100rel"
	optionTimer    = "timer"
)

// Agent is how a user agent behaves toward a peer. The zero value takes SDP,
// supports every extension and asks for none. It must not change once it is in use.
type Agent struct {
	// Accept has the types of body that are understood beside SDP, alone or in a multipart body, such as "application/ISUP".
	Accept []string
	// Reliable is for provisional responses and PRACK (RFC 3262).
	Reliable Support
	// Timer is for session timers (RFC 4028).
	Timer Support
	// SessionExpires is the session interval to ask for. At 0 none is asked for, unless Timer is Required.
	SessionExpires time.Duration
	// MinSE is the shortest session interval that is taken. It is never less than 90 seconds.
	MinSE time.Duration
	// Credentials answer a 401 or a 407.
	Credentials []Credential
}

// methods are those that a user agent takes.
var methods = []string{Invite, Ack, Cancel, Bye, Options, Update, Info, Prack}

// otherMethods are known, and get 405 where an unknown one gets 501 (RFC 3261 21.5.2).
var otherMethods = []string{Register, "SUBSCRIBE", "NOTIFY", "REFER", "MESSAGE", "PUBLISH"}

var allow = Header{"Allow", strings.Join(methods, ", ")}

func (a *Agent) supports(option string) bool {
	return strings.EqualFold(option, optionReliable) && a.Reliable != Unsupported || strings.EqualFold(option, optionTimer) && a.Timer != Unsupported
}

// advertise adds Supported, unless nothing is.
func (a *Agent) advertise(m *Message) {
	switch {
	case a.Reliable != Unsupported && a.Timer != Unsupported:
		m.Add("Supported", optionReliable+", "+optionTimer)
	case a.Reliable != Unsupported:
		m.Add("Supported", optionReliable)
	case a.Timer != Unsupported:
		m.Add("Supported", optionTimer)
	}
}

func (a *Agent) accept() Header {
	return Header{"Accept", strings.Join(append([]string{SDP, "multipart/mixed"}, a.Accept...), ", ")}
}

// AnswerOptions answers an OPTIONS with what the agent can do (RFC 3261 11.2).
func (a *Agent) AnswerOptions(tx *ServerTx) {
	if !a.Admit(tx) {
		return
	}
	r := tx.Response(200)
	r.Headers = append(r.Headers, allow, a.accept(), Header{"Accept-Encoding", "identity"}, Header{"Accept-Language", "en"})
	a.advertise(r)
	tx.Respond(r)
}

// RefuseMethod refuses a request for its method (RFC 3261 8.2.1).
func (tx *ServerTx) RefuseMethod() {
	if slices.Contains(otherMethods, tx.Request.Method) {
		tx.Refuse(Errorf(405, "this exchange only takes the methods of a call"), allow)
	} else {
		tx.Refuse(Errorf(501, "method %.40q is not known", tx.Request.Method), allow)
	}
}

// Admit makes the checks of RFC 3261 8.2.2 and 8.2.3 that need no state. It refuses a request that fails one, and reports false.
func (a *Agent) Admit(tx *ServerTx) bool {
	m := tx.Request
	scheme, _, _ := strings.Cut(m.URI, ":")
	if !slices.Contains([]string{"sip", "sips", "tel"}, strings.ToLower(scheme)) {
		tx.Refuse(Errorf(416, "the URI's scheme is neither sip nor tel"))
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
	var room [2]Part
	parts, err := tx.Request.AppendParts(room[:0])
	if err != nil {
		tx.Refuse(err)
		return false
	}
	for _, p := range parts {
		switch {
		case p.Optional():
		case p.Encoding != "":
			tx.Refuse(Errorf(415, "encoding %.40q is not understood", p.Encoding), Header{"Accept-Encoding", "identity"})
			return false
		case !p.Is(SDP) && !slices.ContainsFunc(a.Accept, p.Is):
			tx.Refuse(Errorf(415, "a body of type %.60q is not understood", p.Type), a.accept())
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
		return slices.Contains([]string{SDP, "application/*", "*/*"}, mediaType(value))
	}
	if m.Has("Accept") && !slices.ContainsFunc(m.List("Accept"), takesSDP) {
		tx.Refuse(Errorf(406, "the answer would have SDP, which Accept rules out"))
		return false
	}
	return a.admitInterval(tx)
}

// admitCall refuses a caller that lacks a required extension, and reports false.
func (a *Agent) admitCall(tx *ServerTx) bool {
	var needed []string
	if a.Reliable == Required && !tx.Request.offers(optionReliable) {
		needed = append(needed, optionReliable)
	}
	if a.Timer == Required && !tx.Request.offers(optionTimer) {
		needed = append(needed, optionTimer)
	}
	if needed != nil {
		list := strings.Join(needed, ", ")
		tx.Refuse(Errorf(421, "this exchange requires %s", list), Header{"Require", list})
	}
	return needed == nil
}

// offers reports whether a message's sender supports an extension.
func (m *Message) offers(option string) bool {
	return m.Lists("Supported", option) || m.Lists("Require", option)
}
