package m3uapeer

import "slices"

// result is a registration's status (3.6.2), or a deregistration's (3.6.4).
type result uint32

const (
	succeeded result = 0

	keyInvalidDPC        result = 2
	keyInvalidAppearance result = 3
	keyInvalid           result = 4
	keyUnsupportedField  result = 9
	keyUnsupportedMode   result = 10
	keyChangeRefused     result = 11
	keyAlreadyRegistered result = 12

	contextInvalid       result = 2
	contextDenied        result = 3
	contextNotRegistered result = 4
	contextStillActive   result = 5
)

// onRegister follows 4.4.1.
func (g *gateway) onRegister(r *remote, m message) {
	var results parameters
	for _, p := range m.only(tagRoutingKey) {
		key, _, ok := decodeParameters(p.value)
		if !ok {
			r.refuse(m, parameterFieldError)
			return
		}
		outcome, context := g.register(r, key)
		if outcome == keyAlreadyRegistered && g.defect == "already-registered-no-context" {
			context = 0
		}
		inner := parameters{numbers(tagLocalKeyID, key.number(tagLocalKeyID)), numbers(tagRegStatus, outcome), numbers(tagContext, context)}
		results = append(results, parameter{tagRegResult, inner.encode()})
	}
	r.send(regRsp, results...)
}

func (g *gateway) register(r *remote, key parameters) (result, uint32) {
	const highestCode = 1<<14 - 1
	code, mode := key.number(tagDPC), key.number(tagTrafficMode)
	s := g.serverAt(code)
	switch {
	case !key.has(tagDPC) || !key.has(tagLocalKeyID):
		return keyInvalid, 0
	case code == 0 || code > highestCode || code == gatewayCode:
		return keyInvalidDPC, 0
	case key.has(tagAppearance):
		return keyInvalidAppearance, 0
	case key.has(tagContext):
		return keyChangeRefused, 0
	case len(key.only(tagLocalKeyID, tagDPC, tagTrafficMode)) < len(key):
		return keyUnsupportedField, 0
	case mode > broadcast || s != nil && mode != 0 && s.mode != 0 && mode != s.mode:
		return keyUnsupportedMode, 0
	case s != nil && slices.Contains(s.members, r):
		return keyAlreadyRegistered, s.context
	case s == nil:
		g.lastContext++
		s = &server{context: g.lastContext, code: code, mode: mode}
		g.servers = append(g.servers, s)
	}
	s.members = append(s.members, r)
	return succeeded, s.context
}

// onDeregister follows 4.4.2.
func (g *gateway) onDeregister(r *remote, m message) {
	var results parameters
	for _, context := range m.numbers(tagContext) {
		inner := parameters{numbers(tagContext, context), numbers(tagDeregStatus, g.deregister(r, context))}
		results = append(results, parameter{tagDeregResult, inner.encode()})
	}
	if g.defect == "dereg-rsp-no-result" {
		results = nil
	}
	r.send(deregRsp, results...)
}

func (g *gateway) deregister(r *remote, context uint32) result {
	s := g.find(func(s *server) bool { return s.context == context })
	switch {
	case s == nil:
		return contextInvalid
	case !slices.Contains(s.members, r):
		return contextNotRegistered
	case slices.Contains(s.active, r):
		return contextStillActive
	case s == r.configured:
		return contextDenied
	}
	s.members = without(s.members, r)
	return succeeded
}
