package isup_test

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/m3ua/transport"
)

// calledParty answers every call. Its methods run in a turn, so they send without Do.
type calledParty struct{ released chan isup.Cause }

func (h calledParty) Incoming(c *isup.Call, iam *isup.Message) isup.CallHandler {
	called, _ := iam.Number(isup.ParamCalledNumber) // the endpoint has checked it
	fmt.Println("IAM for", called.Digits, "on circuit", c.CIC())
	var m isup.Message
	_ = c.Send(m.Init(isup.ACM, mtp3.ITU)) // if the link refuses one, Released follows
	_ = c.Send(m.Init(isup.ANM, mtp3.ITU))
	return h
}
func (calledParty) Received(*isup.Call, *isup.Message)      {}
func (h calledParty) Released(_ *isup.Call, r isup.Release) { h.released <- r.Cause }

// callingParty hangs up as soon as the call is answered.
type callingParty struct{}

func (callingParty) Received(c *isup.Call, m *isup.Message) {
	fmt.Println(m.Type)
	if c.Answered() {
		c.Release(isup.Cause{Value: isup.CauseNormalClearing})
	}
}
func (callingParty) Released(_ *isup.Call, r isup.Release) { log.Panic("the call failed: ", r.Cause) }

// Point code 1 calls point code 2, over M3UA on loopback.
func Example() {
	origin, destination := mtp3.NewPoint(mtp3.Config{Code: 1}), mtp3.NewPoint(mtp3.Config{Code: 2})
	defer origin.Close()
	defer destination.Close()
	circuits := []isup.Range{{First: 1, Last: 31}}
	endpoint, err := isup.NewEndpoint(origin, isup.Config{Trunks: []isup.Trunk{{Peer: 2, Circuits: circuits}}})
	check(err)
	released := make(chan isup.Cause, 1)
	_, err = isup.NewEndpoint(destination, isup.Config{Trunks: []isup.Trunk{{Peer: 1, Circuits: circuits}}, Handler: calledParty{released}})
	check(err)

	server, err := m3ua.Open(destination, m3ua.Config{
		Role: m3ua.IPSPServer, Listen: true, Address: transport.Address{Scheme: transport.TCP},
		Destinations: []mtp3.PointCode{1},
	})
	check(err)
	defer server.Close()
	link, err := m3ua.Open(origin, m3ua.Config{
		Role: m3ua.IPSPClient, Address: server.Address(), Destinations: []mtp3.PointCode{2},
	})
	check(err)
	defer link.Close()
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	check(link.WaitActive(ctx))

	digits, err := isup.ParseDigits("201234567")
	check(err)
	var iam isup.Message
	iam.Init(isup.IAM, mtp3.ITU)
	iam.SetNumber(isup.ParamCalledNumber, isup.Number{Digits: digits, Nature: isup.NatureNational, Plan: isup.PlanE164})
	origin.Do(func() { _, err = endpoint.Setup(2, &iam, callingParty{}) })
	check(err)
	fmt.Println("REL with cause", <-released)
	// Output:
	// IAM for 201234567 on circuit 1
	// ACM
	// ANM
	// REL with cause 16 (normal call clearing)
}

func check(err error) {
	if err != nil {
		log.Panic(err)
	}
}
