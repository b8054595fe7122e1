package m3ua

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// activeASP returns an active ASP, with point codes 2 and 3 behind a scripted gateway.
func activeASP(t *testing.T, timers Timers) (*node, *script) {
	n := listening(t, mtp3.Config{Code: 1}, Config{Context: rc(1), Destinations: codes(2, 3), Timers: timers})
	p := n.peer().hear(up).say(upAck).hear(activate + rc1).say(activeAck + rc1)
	n.wantNews(resumed(2), resumed(3))
	return n, p
}

func TestHandshakeIsRepeated(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := listening(t, mtp3.Config{Code: 1}, Config{
			Context: rc(1), Mode: Loadshare, ASP: Some[ASPID](7), Appearance: Some[NetworkAppearance](4), Destinations: codes(2),
		})
		p := n.peer().hear(up + " 0011=7")
		time.Sleep(2 * time.Second)
		n.wantSend(2, 0, mtp3.ErrUnreachable)
		p.hear(up + " 0011=7").say(upAck).say(upAck).hear(activate + " 000b=2" + rc1)
		p.say(errText(25)).hear()
		n.wantError("ERR 25: invalid routing context")
		time.Sleep(2 * time.Second)
		p.hear(activate + " 000b=2" + rc1)
		p.say("0101" + payload(2, 1, 0)).say(activeAck).say(activeAck).hear() // DATA may overtake the answer
		n.wantSend(2, 6, nil)
		time.Sleep(time.Minute)
		p.hear("0101 0200=4" + rc1 + payload(1, 2, 6))
		n.wantCounter("mtp3_received", 1)
	})
}

func TestActiveASPIsTold(t *testing.T) {
	for _, row := range []struct {
		gets    string
		answers []string
		state   State
		news    []mtp3.Status
	}{
		{downAck, []string{up}, Down, []mtp3.Status{paused(2), paused(3)}},
		{upAck, []string{errText(6), activate + rc1}, Inactive, []mtp3.Status{paused(2), paused(3)}},
		{withdrawAck + rc2, nil, Active, nil},
		{alternate + rc2, nil, Active, nil},
		{up, []string{errText(6)}, Active, nil},
		{daud + " 0012=1", []string{errText(6)}, Active, nil},
		{keyResult(0, 1), []string{errText(6)}, Active, nil},
		{"0101" + rc2 + payload(2, 1, 0), []string{errText(25) + rc2}, Active, nil},
		{duna + " 0012=3,4", nil, Active, []mtp3.Status{paused(3)}},
		{duna + " 0012=0x01000002", nil, Active, []mtp3.Status{paused(2), paused(3)}},
		{duna + " 0012=0xff000000", nil, Active, []mtp3.Status{paused(2), paused(3)}},
		{duna + rc2 + " 0012=3", []string{errText(25) + rc2}, Active, nil},
		{"0204 0012=2 0205=1", nil, Active, []mtp3.Status{{Kind: mtp3.Congested, Destination: 2}}},
		{"0204 0012=2 0205=0", nil, Active, nil},
		{"0205 0012=2 0204=0x10005", nil, Active, []mtp3.Status{{Kind: mtp3.UserUnavailable, Destination: 2, Service: 5}}},
		{"0205 0012=0x01000002 0204=5", []string{errText(17)}, Active, nil},
	} {
		bubble(t, row.gets, func(t *testing.T) {
			n, p := activeASP(t, Timers{})
			p.say(row.gets).hear(row.answers...)
			n.wantState(row.state)
			n.wantNews(row.news...)
		})
	}
}

func TestInactiveAckUnasked(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n, p := activeASP(t, Timers{})
		p.write(0, testtool.Hex("01 00 04 04 00 00 00 08")).hear(activate + rc1)
		n.wantSend(2, 0, mtp3.ErrUnreachable)
		p.say(activeAck).hear()
		n.wantSend(2, 0, nil)
	})
}

func TestStandby(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n, p := activeASP(t, Timers{})
		p.say(alternate + rc1).say("0101" + payload(2, 1, 0))
		time.Sleep(time.Minute)
		p.hear()
		n.wantState(Inactive)
		n.wantCounter("m3ua_data_discarded", 1)
		p.say(asPending + rc1).hear(activate + rc1)
	})
}

func TestAudit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n, p := activeASP(t, Timers{Heartbeat: -1})
		p.hear(daud + rc1 + " 0012=2,3").say(duna + " 0012=3")
		time.Sleep(10 * time.Second)
		p.hear(daud + rc1 + " 0012=3").say("0206 0012=3")
		time.Sleep(time.Minute)
		p.hear()
		n.wantNews(paused(3), resumed(3))
	})
}

func TestHeartbeatWithSlowUpAck(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := listening(t, mtp3.Config{Code: 1}, Config{Timers: Timers{Heartbeat: time.Second}})
		p := n.peer()
		time.Sleep(7 * time.Second)
		p.hear(up, up, up, up).skip(upAck, activeAck)
		for _, beat := range []string{" 0009=1", " 0009=2", " 0009=3", " 0009=4"} {
			time.Sleep(time.Second)
			p.hear("0303" + beat).say("0306" + beat)
		}
		time.Sleep(2999 * time.Millisecond)
		n.wantState(Active)
		time.Sleep(time.Millisecond)
		n.wantState(Down)
		p.wantEnded(true)
		n.wantCounter("m3ua_heartbeat_failed", 1)
		n.wantError("heartbeats")
	})
}

func TestPeerThatNeverSpeaksIsDropped(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newNode(t, stp).open(Config{Role: Gateway, Listen: true}).peer()
		time.Sleep(30 * time.Second)
		p.wantEnded(true)
	})
}

func TestRegisterBlockAndClose(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := listening(t, mtp3.Config{Code: 1}, Config{Register: true, Context: rc(7), Destinations: codes(2)})
		p := n.peer().hear(up).say(upAck).hear(key(1, "")).say(keyResult(5, 0)).hear()
		n.wantError("permission denied")
		time.Sleep(2 * time.Second)
		p.hear(key(1, "")).say(keyResult(0, 2)).hear(activate + rc2).say(activeAck).hear()

		n.link.Block()
		n.wantSend(2, 0, mtp3.ErrUnreachable)
		p.hear(withdraw + rc2).say(withdrawAck).hear("0903" + rc2)
		n.link.Unblock()
		p.hear().say(contextResult(2, 0)).hear(key(1, "")).say(keyResult(0, 1)).hear(activate + rc1).say(activeAck).hear()

		n.wantSend(2, 0, nil)
		go n.link.Close()
		p.hear("0101"+rc1+payload(1, 2, 0), down).wantEnded(false)
		p.say(downAck).wantEnded(true)
		n.wantCounter("m3ua_associations_lost", 0)
	})
}

func TestDoubleExchange(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := listening(t, mtp3.Config{Code: 1}, Config{Role: IPSPDouble, Context: rc(1), PeerContext: rc(2), Destinations: codes(2)})
		p := n.peer().hear(up).say(upAck).hear(activate + rc1).say(activeAck + rc1)
		p.say(up).hear(upAck, asInactive+rc2)
		n.wantSend(2, 0, mtp3.ErrUnreachable)
		p.say(activate+rc2).hear(activeAck+rc2, asActive+rc2)
		n.wantSend(2, 0, nil)
		p.hear("0101" + rc2 + payload(1, 2, 0))
		p.say("0101" + rc1 + payload(2, 1, 0)).hear()
		p.say("0101" + rc2 + payload(2, 1, 0)).hear(errText(25) + rc2)
		n.wantCounter("mtp3_received", 1)
	})
}

func TestSingleExchangeIsEndedByEitherSide(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := listening(t, mtp3.Config{Code: 1}, Config{Role: IPSPClient, Destinations: codes(2)})
		p := n.peer().skip(upAck, activeAck)
		n.wantState(Active)
		p.say(down).hear(downAck, up)
		n.wantState(Down)
		p.skip(upAck, activeAck, withdraw)
		n.wantSend(2, 0, mtp3.ErrUnreachable)
	})
}
