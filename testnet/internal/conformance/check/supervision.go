package check

import (
	"bytes"
	"fmt"
	"net/netip"
	"slices"

	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// requestKey names a request outside any call by the answer that it waits for.
type requestKey struct {
	circuit  direction
	src, dst netip.AddrPort
	answer   string
}

type request struct {
	place place[*request]
	key   requestKey
	rule  *Rule
	at    *seen
	// circuits is the size of a group, and beats the data of the heartbeats that are under way.
	circuits int
	beats    [][]byte
	reported bool
	// lone marks a request that should have come twice, and has come once.
	lone bool
}

// await notes a request. If an equal one is waiting, it returns that.
func (c *checker) await(key requestKey, rule *Rule, s *seen) *request {
	if r := c.requests[key]; r != nil {
		return r
	}
	if c.requested.len() == maxRemembered {
		c.forget(c.requested.oldest().key)
	}
	r := &request{key: key, rule: rule, at: s}
	c.requests[key] = r
	c.requested.push(&r.place, r, c.now)
	return r
}

// forget returns the request that was waiting, or nil.
func (c *checker) forget(key requestKey) *request {
	r := c.requests[key]
	if r != nil {
		r.place.remove()
		delete(c.requests, key)
	}
	return r
}

func (c *checker) unacknowledged(r *request) {
	c.forget(r.key)
	// A heartbeat, or the ASPDN of a node that stops, is often the last thing in a capture.
	last := r.rule == ruleM3UANoAck && c.now.sub(r.at.at) < slowAnswer+2*c.skew
	if c.complete && !r.reported && !last && !c.blameLoneCopy(r) {
		c.reportViolation(c.unreplied(), r.rule, r.at, r.key.answer, "none")
	}
}

// reportViolation reports one violation outside a call. The messages before it are those that it answers.
func (c *checker) reportViolation(b basis, rule *Rule, at *seen, expected, found string, before ...*seen) {
	var faults findings
	faults.addOn(b, rule, at, expected, found)
	c.outside(faults, before...)
}

var acknowledgements = map[isup.Type]isup.Type{
	isup.BLO: isup.BLA, isup.UBL: isup.UBA, isup.RSC: isup.RLC, isup.GRS: isup.GRA, isup.CGB: isup.CGBA, isup.CGU: isup.CGUA,
}

func circuitRequest(d direction, answer isup.Type) requestKey {
	return requestKey{circuit: d, answer: answer.String()}
}

const maxGroup = 32

// resetting reports whether a circuit's calls have been cleared by a message that the other end may not have had yet.
func (c *checker) resetting(d direction) bool {
	for back := range min(maxGroup, int(d.cic)+1) {
		first := direction{d.from, d.to, d.cic - isup.CIC(back)}
		for _, answer := range [...]isup.Type{isup.GRA, isup.CGBA, isup.RLC} {
			if c.requests[circuitRequest(first, answer)] != nil || c.requests[circuitRequest(first.reverse(), answer)] != nil {
				return true
			}
		}
	}
	return false
}

// supervision follows the maintenance of circuits, and reports whether a message is no part of a call.
func (c *checker) supervision(d direction, s *seen, m *isup.Message) bool {
	kind := s.kind
	if kind == isup.REL || kind == isup.RLC && len(c.requests) == 0 {
		return false
	}
	inCall := c.circuits[d.key()] != nil
	group, _ := m.RangeStatus()
	c.applySupervision(d, m, group)
	if c.isSecondCopy(d, kind, s) || c.exceedsANSIGroup(m) {
		return true
	}
	switch kind {
	case isup.RSC, isup.BLO, isup.UBL, isup.GRS, isup.CGB, isup.CGU:
		if kind == isup.RSC && inCall {
			return false
		}
		if m.Has(isup.ParamRangeStatus) && (group.Range == 0 || group.Circuits() > maxGroup) {
			return true // the receiver may discard it
		}
		r := c.await(circuitRequest(d, acknowledgements[kind]), ruleNoAck, s)
		r.circuits = group.Circuits()
		if r.at == s {
			r.lone = kind.Doubled(c.profile.Variant) && c.profileOf(d.from, d.to).DoubleGroupMessages
		}
		if !r.reported && s.Time.Sub(r.at.Time) >= shortestRepeat {
			r.reported = true
			if !c.blameLoneCopy(r) {
				c.reportViolation(basis{until: s.at}, ruleNoAck, r.at, r.key.answer, "none, so the request was sent again", s)
			}
		}
	case isup.BLA, isup.UBA, isup.GRA, isup.CGBA, isup.CGUA:
		if r := c.forget(circuitRequest(d.reverse(), kind)); r != nil && r.circuits != group.Circuits() {
			c.reportViolation(basis{}, ruleAckRange, s, fmt.Sprint(r.circuits, " circuits", givenIn(r.at)), fmt.Sprint(group.Circuits(), " circuits"), r.at)
		}
	case isup.RLC:
		return c.forget(circuitRequest(d.reverse(), kind)) != nil && !inCall
	case isup.UCIC, isup.CFN:
		for _, answer := range acknowledgements {
			c.forget(circuitRequest(d.reverse(), answer))
		}
		c.forget(circuitRequest(d.reverse(), isup.CFN))
		return false
	default:
		if !kind.Known(c.profile.Variant) && !kind.Known(mtp3.ITU) && !bytes.Contains(m.Body, []byte{byte(isup.ParamMessageCompatibility)}) && !m.Has(isup.ParamMessageCompatibility) {
			c.await(circuitRequest(d, isup.CFN), ruleNoAck, s)
		}
		return false
	}
	return true
}

// applySupervision clears the calls that a group message ends, and tracks which circuits a node may not seize.
func (c *checker) applySupervision(d direction, m *isup.Message, group isup.RangeStatus) {
	if group.Circuits() > maxGroup && m.Type == isup.GRS {
		return
	}
	supervision, _ := isup.SupervisionType.Get(m)
	for i := range group.Circuits() {
		one := direction{d.from, d.to, d.cic + isup.CIC(i)}
		if group.HasStatus && !group.Bit(i) {
			continue
		}
		switch m.Type {
		case isup.BLA, isup.CGBA:
			c.blocked.Add(one, c.now)
		case isup.UBA, isup.CGUA:
			c.blocked.Remove(one)
		case isup.UBL, isup.CGU:
			c.blocked.Remove(one.reverse())
		case isup.RSC, isup.GRS:
			c.blocked.Remove(one)
			c.blocked.Remove(one.reverse())
		}
		clears := m.Type == isup.GRS && group.Range > 0 || m.Type == isup.CGB && supervision == isup.HardwareFailure
		if l := c.circuits[one.key()]; l != nil && clears {
			c.endForRepeat(l)
		}
	}
}

var m3uaAcknowledgements = map[m3ua.Type]m3ua.Type{
	m3ua.BEAT: m3ua.BEATAck, m3ua.ASPUP: m3ua.ASPUPAck, m3ua.ASPDN: m3ua.ASPDNAck, m3ua.ASPAC: m3ua.ASPACAck, m3ua.ASPIA: m3ua.ASPIAAck,
}

// faultCodes are the errors that blame a message. The others can come of timing or of policy.
var faultCodes = []m3ua.ErrorCode{
	m3ua.InvalidVersion, m3ua.ProtocolError, m3ua.InvalidStream, m3ua.InvalidParameterValue, m3ua.ParameterFieldError,
	m3ua.UnexpectedParameter, m3ua.InvalidNetworkAppearance, m3ua.MissingParameter, m3ua.InvalidRoutingContext,
}

// m3ua follows M3UA's own messages.
func (c *checker) m3ua(s *seen) {
	const beatsKept = 16
	answering := func(t m3ua.Type) requestKey { return requestKey{src: s.Dst, dst: s.Src, answer: t.String()} }
	msg := s.decode().M3UA
	if answer, ok := m3uaAcknowledgements[msg.Type]; ok {
		r := c.await(requestKey{src: s.Src, dst: s.Dst, answer: answer.String()}, ruleM3UANoAck, s)
		if msg.Type == m3ua.BEAT && len(r.beats) < beatsKept {
			r.beats = append(r.beats, msg.Heartbeat)
		}
		return
	}
	if msg.Type == m3ua.ERR {
		for _, answer := range m3uaAcknowledgements {
			c.forget(answering(answer))
		}
		if slices.Contains(faultCodes, msg.Error.Value) {
			c.reportViolation(basis{scope: nowhere}, ruleRefused, s, "no ERR for what "+s.Dst.String()+" sends", "ERR: "+msg.Error.Value.String())
		}
		return
	}
	r := c.requests[answering(msg.Type)]
	if r == nil {
		return
	}
	i := slices.IndexFunc(r.beats, func(b []byte) bool { return bytes.Equal(b, msg.Heartbeat) })
	if i >= 0 && i+1 < len(r.beats) {
		r.beats, r.reported = r.beats[i+1:], true
		return
	} else if i < 0 && len(r.beats) == 1 && !r.reported {
		c.reportViolation(basis{}, ruleHeartbeat, s, fmt.Sprintf("heartbeat data %.64x", r.beats[0]), fmt.Sprintf("heartbeat data %.64x", msg.Heartbeat), r.at)
	}
	c.forget(r.key)
}
