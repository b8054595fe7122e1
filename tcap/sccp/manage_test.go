package sccp_test

import (
	"errors"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/tcap/internal/mesh"
	"github.com/portlab-ss7/portlab/tcap/sccp"
)

// The start of a management message from point 1 to 2, and from 2 to 1.
const (
	scmgTo2 = "0900 03070b 0443020001 0443010001 05"
	scmgTo1 = "0900 03070b 0443010001 0443020001 05"
)

func TestProhibitedSubsystemIsTestedWithBackOff(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		net := mesh.New(t, mtp3.ITU)
		a := addInbox(t, net, 1, sccp.Config{MaxTestInterval: 15 * time.Second})
		net.Inject(2, 1, hex(scmgTo1+"02 08 0200 00"))
		if err := a.send(sccp.At(2, ssn), hello); !errors.Is(err, sccp.SubsystemFailure) {
			t.Fatal(err)
		}
		for _, wait := range []int{5, 10, 15, 15} {
			net.Sleep(time.Duration(wait)*time.Second - 1)
			wantSent(t, net, 2)
			net.Sleep(1)
			wantSent(t, net, 2, scmgTo2+"03 08 0200 00")
		}
		net.Inject(2, 1, hex(scmgTo1+"01 08 0200 00"))
		net.Sleep(time.Hour)
		wantSent(t, net, 2)
		testtool.Check(t, a.send(sccp.At(2, ssn), hello))
		if want := []sccp.Status{{PC: 2, SSN: ssn, Err: sccp.SubsystemFailure}, {PC: 2, SSN: ssn}}; !slices.Equal(a.news, want) {
			t.Errorf("news %v, want %v", a.news, want)
		}
	})
}

func TestLocalSubsystemOutOfService(t *testing.T) {
	const ssa, ssp, sst = "01 08 0200 00", "02 08 0200 00", "03 08 0200 00"
	net := mesh.New(t, mtp3.ITU)
	b := addInbox(t, net, 2, sccp.Config{})
	net.Inject(1, 2, hex(scmgTo2+sst))
	net.Inject(1, 2, hex(scmgTo2+"03 01 0200 00"))
	net.Inject(1, 2, hex(scmgTo2+"03 63 0200 00")) // unequipped
	net.Inject(1, 2, hex(scmgTo2+"03 08 0300 00")) // another point's
	wantSent(t, net, 1, scmgTo1+ssa, scmgTo1+"01 01 0200 00")

	net.Do(2, func() { b.SetInService(false) })
	net.Inject(1, 2, hex(scmgTo2+sst))
	wantSent(t, net, 1)
	net.Inject(1, 2, hex("0980 030507 024208 024208 01aa"))
	wantSent(t, net, 1, "0a03 030709 0443010008 024208 01aa", scmgTo1+ssp)
	net.Do(2, func() { b.SetInService(true) })
	wantSent(t, net, 1, scmgTo1+ssa)
}

func TestConcernedPointsAreTold(t *testing.T) {
	net := mesh.New(t, mtp3.ANSI)
	a, b := addInbox(t, net, 1, sccp.Config{}), addInbox(t, net, 2, sccp.Config{Concerned: []mtp3.PointCode{1}})
	for _, want := range []error{sccp.SubsystemFailure, nil} {
		net.Do(2, func() { b.SetInService(want == nil) })
		if err := a.send(b.Address(), hello); !errors.Is(err, want) {
			t.Errorf("%v, want %v", err, want)
		}
	}
}

func TestNewsFromMTP(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		net := mesh.New(t, mtp3.ITU)
		a := addInbox(t, net, 1, sccp.Config{})
		net.Inject(2, 1, hex(scmgTo1+"02 08 0200 00"))
		net.Indicate(1, mtp3.Status{Kind: mtp3.Paused, Destination: 2})
		net.Indicate(1, mtp3.Status{Kind: mtp3.Resumed, Destination: 2})
		testtool.Check(t, a.send(sccp.At(2, ssn), hello))

		net.Indicate(1, mtp3.Status{Kind: mtp3.UserUnavailable, Destination: 2, Service: mtp3.SCCP})
		if err := a.send(sccp.At(2, ssn), hello); !errors.Is(err, sccp.SCCPFailure) {
			t.Fatal(err)
		}
		addInbox(t, net, 2, sccp.Config{})
		net.Sleep(5 * time.Second)
		testtool.Check(t, a.send(sccp.At(2, ssn), hello))
	})
}
