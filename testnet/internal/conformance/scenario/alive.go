package scenario

import (
	"errors"
	"fmt"
	"time"

	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/m2pa"
)

// This file keeps a device that has died, or that floods, from passing a case whose steps it happens to meet.

// A device may send maxUnasked messages that need no step, and unaskedPerSecond more for each second of the case.
const maxUnasked, unaskedPerSecond = 500, 10

var errFlood = errors.New("a flood")

func (p *player) checkFlood() error {
	if most := maxUnasked + int(time.Since(p.began).Seconds()*unaskedPerSecond); p.unasked > most {
		return fmt.Errorf("%w: the device has sent more than %d messages that nothing asked for", errFlood, most)
	}
	return nil
}

// countAllowed counts a message that an allow step lets pass toward a flood. A case with no ground may allow any number.
func (p *player) countAllowed(a *packet) {
	if !a.routine && p.ground.level != levelUnnamed {
		p.unasked++
	}
}

// owesReturn reports whether the case has left its link where the device cannot be asked for a sign of life.
// A device that has crashed ends its association too, so it must then come back: see [player.awaitReturn].
func (p *player) owesReturn() bool {
	if !p.role.onLink() {
		return false
	}
	w := p.wireOf(p.subject)
	return w.conn == nil || p.unheard && p.role == roleASP && !w.reached(linkUnregistered)
}

// awaitReturn has the device bring the case's link up on a new association, and takes that down again.
func (p *player) awaitReturn() error {
	w := p.wireOf(p.subject)
	defer p.takeDown(w)
	w.held, w.goal = false, linkUnregistered
	return p.settle(p.ctx, p.runner.Wait, p.answerIdle, func() error {
		if w.reached(w.goal) {
			return nil
		}
		return fmt.Errorf("%s did not come back, and may have stopped: %w", p.device.Name, w.unready())
	})
}

// checkAlive asks for a sign of life if the case has not ended with a message from the device. An exchange gives that
// afterwards, when its circuits are reset, and a SIP device when it is sent OPTIONS.
func (p *player) checkAlive() error {
	if !p.unheard || p.sipNeighbour() != nil {
		return nil
	}
	who := p.party(partPeer)
	var request outgoing
	var answers func(*packet) bool
	switch w := who.wire; {
	case p.role == roleNPDB && (w == nil || w.reached(linkActive)):
		request.pattern = p.queryEncoder(who, nil).queryToSend(p.port.dn)
		answers = func(a *packet) bool { return a.SCCP != nil || a.DNS != nil }
	case p.role == roleService && w.reached(linkActive):
		request.pattern, answers = p.askOfService(), func(a *packet) bool { return a.SCCP != nil }
	case p.role == roleGateway && w.conn != nil:
		request.Kind, answers = kindNamed("ASPDN"), func(a *packet) bool { return a.Name == "ASPDN ACK" }
	case p.role == roleM2PA && w.conn != nil: // in any state, this draws a Link Status in the end
		request.Kind, answers = statusKind(m2pa.Alignment), func(a *packet) bool { return a.wire == w && a.Protocol == "m2pa" }
	case p.role == roleASP && w.reached(linkUnregistered):
		request.pattern = pattern{kindNamed("BEAT"), terms{is(dissect.Heartbeat, "a11fe0")}}
		answers = func(a *packet) bool { return a.Name == "BEAT ACK" }
	default:
		return nil
	}
	request.from, request.wire = who.node, who.wire
	if _, err := p.send(request); err != nil {
		return fmt.Errorf("after the case, %w", err)
	}
	for deadline := time.Now().Add(p.runner.Timeout); ; {
		a, err := p.next(p.ctx, deadline, nil)
		switch {
		case err != nil:
			return err
		case a == nil:
			return fmt.Errorf("after the case, %s did not answer %s: it may have stopped", p.device.Name, request.Name)
		case a.Name == nameClosed && p.owesReturn(), a.Err == nil && answers(a):
			return nil
		}
	}
}
