package siptest

import (
	"context"
	"fmt"
	"testing"

	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/testnet"
)

// atGateway is interworking.yaml with an agent in the place of network voip.
func atGateway(t *testing.T) ends {
	voip := newAgent(t)
	lab := start(t, testnet.Options{Scheme: "acq", Transport: "pipe", Text: example("interworking.yaml",
		"point_code: 4,", `point_code: 4, sip: ":0",`, "network: cable,", `network: cable, sip: ":0",`,
		"network: voip, npdb: npdb", fmt.Sprintf("network: voip, external: true, sip: {address: %q, trusted: true}", voip.addr))})
	return ends{rig: lab, caller: voip, callee: voip, origin: lab.node("gateway").SIP}
}

// callVoIP starts a call from the ISUP side, and returns its INVITE.
func (e ends) callVoIP(ctx context.Context) (message, <-chan *testnet.Call) {
	done := make(chan *testnet.Call, 1)
	go func() { done <- testtool.Must(e.Call(ctx, "01096000002")) }()
	return e.callee.receive("INVITE sip:+821096000002;npdi;rn=1403;rn-context=+82@"), done
}

func TestStatusBecomesCause(t *testing.T) {
	e := atGateway(t)
	for _, c := range [][3]string{
		{"404 x", "X: y", "1"}, {"486 x", "X: y", "17"}, {"600 x", "X: y", "17"}, {"480 x", "X: y", "18"}, {"603 x", "X: y", "21"},
		{"410 x", "X: y", "22"}, {"484 x", "X: y", "28"}, {"503 x", "X: y", "41"}, {"504 x", "X: y", "102"}, {"499 x", "X: y", "31"},
		{"480 x", "Reason: Q.850;cause=20", "20"},
	} {
		invite, done := e.callVoIP(t.Context())
		e.callee.reply(invite, c[0], c[1])
		e.callee.receive("ACK")
		if got := (<-done).Find("REL")[0].Field("cause"); got != c[2] {
			t.Errorf("%s gave cause %s, want %s", c[0], got, c[2])
		}
	}
	e.idle()
}

func TestCauseBecomesStatus(t *testing.T) {
	e := atGateway(t)
	for state, want := range map[gmsc.SubscriberState][2]string{
		gmsc.Busy: {"486", "cause=17"}, gmsc.Absent: {"480", "cause=20"}, gmsc.Rejects: {"403", "cause=21"},
	} {
		if err := e.SetSubscriber("01098000002", "mobile", gmsc.Subscriber{State: state}); err != nil {
			t.Fatal(err)
		}
		e.caller.fails(e.dial(ported+";npdi;rn=+821401"), want[0]).has(t, want[1])
	}
	e.caller.fails(e.dial("tel:+821098000009;npdi"), "404").has(t, "cause=1;")
	e.idle()
	if e.queries() != 0 {
		t.Errorf("calls that had npdi were queried %d times", e.queries())
	}
}

func TestGivingUpCrossesTheGateway(t *testing.T) {
	e := atGateway(t)
	ctx, hangUp := context.WithCancel(t.Context())
	invite, done := e.callVoIP(ctx)
	e.callee.reply(invite, "180 Ringing")
	hangUp()
	e.callee.reply(e.callee.receive("CANCEL").has(t, "cause=16"), "200 OK")
	e.callee.reply(invite, "487 Request Terminated")
	e.callee.receive("ACK")
	<-done
	e.idle()

	if err := e.SetSubscriber("01098000002", "mobile", gmsc.Subscriber{State: gmsc.NoAnswer}); err != nil {
		t.Fatal(err)
	}
	sent := e.dial(ported)
	e.caller.receive("180")
	e.caller.send(e.origin, sent.sibling("CANCEL", sent.header("To")))
	e.caller.receive("200")
	e.caller.fails(sent, "487")
	e.idle() // so the circuit was released
}
