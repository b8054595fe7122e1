package m3uapeer

import (
	"encoding/binary"
	"slices"
	"time"
)

// ackTime is T(ack).
const ackTime = 500 * time.Millisecond

// asp is an application server process, on one association. The Peer's lock guards it.
// So that it has traffic, it answers ISUP's resets, and sends one when it is asked to.
type asp struct {
	association
	peer *Peer
	// context is 0 until a key is registered.
	context    uint32
	up, active bool
	// overridden is set while another ASP has the traffic.
	overridden bool
	// asked is the request that waits for its answer, or 0.
	asked  kind
	timer  *time.Timer
	paused map[uint32]bool
}

// advance sends the request that leads toward the state that the ASP is to be in.
func (a *asp) advance() {
	wanted := !a.peer.deactivated && !a.overridden
	switch {
	case a.asked != 0:
	case !a.up:
		a.ask(aspup)
		if a.defect == "aspac-before-aspup-ack" {
			a.send(aspac, numbers(tagContext, a.context))
		}
	case a.context == 0:
		key := parameters{numbers[uint32](tagLocalKeyID, 1), numbers[uint32](tagDPC, aspCode)}
		a.ask(regReq, parameter{tagRoutingKey, key.encode()})
	case wanted && !a.active:
		a.ask(aspac, numbers[uint32](tagTrafficMode, override), numbers(tagContext, a.context))
	case !wanted && a.active:
		a.ask(aspia, numbers(tagContext, a.context))
	}
}

// ask sends a request, and again at each T(ack).
func (a *asp) ask(k kind, ps ...parameter) {
	a.asked = k
	a.send(k, ps...)
	var timer *time.Timer
	timer = time.AfterFunc(ackTime, func() {
		a.peer.mu.Lock()
		defer a.peer.mu.Unlock()
		if a.timer == timer && a.peer.asp == a {
			a.asked = 0
			a.advance()
		}
	})
	a.timer = timer
}

// answered reports whether that was the request under way, which is then over.
func (a *asp) answered(request kind) bool {
	if a.asked != request {
		return false
	}
	a.asked, a.timer = 0, nil
	return true
}

func (a *asp) handle(m message) {
	foreign := slices.DeleteFunc(m.numbers(tagContext), func(context uint32) bool { return context == a.context })
	if len(foreign) > 0 && a.context != 0 {
		a.refuse(m, invalidContext, numbers(tagContext, foreign...))
		return
	}
	switch m.kind {
	case aspupAck: // 4.3.4.1
		if !a.answered(aspup) && a.active {
			a.refuseUnexpected(m)
		}
		a.up, a.active = true, false
	case aspdnAck: // 4.3.4.2
		a.answered(a.asked)
		a.up, a.active = false, false
		if a.peer.config.Role == RegisteringASP {
			a.context = 0
		}
	case aspacAck:
		if a.answered(aspac) {
			a.active = true
		} else if !a.active {
			a.refuseUnexpected(m)
		}
	case aspiaAck: // 4.3.4.4
		a.answered(aspia)
		a.active = false
	case regRsp:
		a.onRegistered(m)
	case ntfy:
		a.onNotify(status(m.number(tagStatus)))
	case duna, dava, drst:
		for _, code := range m.numbers(tagAffected) {
			a.paused[code&0xffffff] = m.kind == duna
		}
	case data:
		a.onData(m.only(tagProtocolData)[0].value)
	case scon, dupu:
	default:
		a.refuseUnexpected(m)
	}
	a.advance()
}

func (a *asp) onRegistered(m message) {
	outcome, _, _ := decodeParameters(m.only(tagRegResult)[0].value)
	accepted := slices.Contains([]result{succeeded, keyAlreadyRegistered}, result(outcome.number(tagRegStatus)))
	if accepted && outcome.number(tagLocalKeyID) == 1 && a.answered(regReq) {
		a.context = outcome.number(tagContext)
	}
}

// onNotify stands by after an override (4.3.4.3), until the server has no active ASP.
func (a *asp) onNotify(s status) {
	switch {
	case s == alternateASPActive && a.defect != "override-ignored":
		a.active, a.overridden = false, true
	case s == asPending || s == asInactive:
		a.overridden = false
	}
}

// The little of ISUP that the ASP knows.
const (
	serviceISUP = 5
	national    = 2

	isupIAM = 0x01
	isupREL = 0x0c
	isupRLC = 0x10
	isupRSC = 0x12
	isupBLO = 0x13
	isupUBL = 0x14
	isupGRS = 0x17
	isupGRA = 0x29
)

func (a *asp) onData(payload []byte) {
	const unallocated = 1
	isup := payload[protocolDataHead:]
	if len(isup) < 3 || payload[8] != serviceISUP || binary.BigEndian.Uint32(payload[4:]) != aspCode {
		return
	}
	from, cic := binary.BigEndian.Uint32(payload), binary.LittleEndian.Uint16(isup)
	switch isup[2] {
	case isupIAM:
		a.sendISUP(from, cic, isupREL, 2, 0, 2, 0x82, 0x80|unallocated)
	case isupREL, isupRSC:
		a.sendISUP(from, cic, isupRLC, 0)
	case isupBLO, isupUBL:
		a.sendISUP(from, cic, isup[2]+2)
	case isupGRS:
		width := isup[len(isup)-1]
		bits := make([]byte, width/8+1)
		a.sendISUP(from, cic, append([]byte{isupGRA, 1, byte(1 + len(bits)), width}, bits...)...)
	}
}

func (a *asp) sendISUP(to uint32, cic uint16, body ...byte) {
	if !a.active || a.paused[to] {
		return
	}
	payload := numbers(tagProtocolData, aspCode, to)
	payload.value = append(payload.value, serviceISUP, national, 0, byte(cic&15))
	payload.value = append(binary.LittleEndian.AppendUint16(payload.value, cic), body...)
	a.send(data, numbers(tagContext, a.context), payload)
}
