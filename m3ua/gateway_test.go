package m3ua

import (
	"bytes"
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/m3ua/transport"
)

var stp = mtp3.Config{Code: 9, Relay: true}

// as returns an application server whose routing context is also its point code.
func as(code RoutingContext, mode TrafficMode, asps ...ASPID) ApplicationServer {
	return ApplicationServer{Context: rc(code), Mode: mode, Destinations: codes(mtp3.PointCode(code)), ASPs: asps}
}

func gateway(t testing.TB, servers ...ApplicationServer) *node {
	return listening(t, stp, Config{Role: Gateway, Servers: servers})
}

func TestStateTable(t *testing.T) {
	path := map[State][]string{Down: nil, Inactive: {up}, Active: {up, activate}}
	for _, row := range []struct {
		from    State
		gets    string
		answers []string
		to      State
	}{
		{Down, up, []string{upAck, asInactive + rc1}, Inactive},
		{Down, down, []string{downAck}, Down},
		{Down, activate + rc1, []string{errText(6) + rc1}, Down},
		{Down, withdraw, []string{errText(6)}, Down},
		{Down, daud + " 0012=1", []string{errText(6)}, Down},
		{Down, "0903" + rc1, []string{errText(6) + rc1}, Down},
		{Down, "0101" + payload(1, 9, 0), []string{errText(6)}, Down},
		{Down, "0303 0009:0102030405", []string{"0306 0009:0102030405"}, Down},
		{Inactive, up, []string{upAck}, Inactive},
		{Inactive, withdraw, []string{withdrawAck}, Inactive},
		{Inactive, activate, []string{activeAck, asActive + rc1}, Active},
		{Inactive, activate + " 000b=2" + rc1, []string{activeAck + " 000b=2" + rc1, asActive + rc1}, Active},
		{Inactive, activate + " 000b=1", []string{errText(5)}, Inactive},
		{Inactive, activate + " 000b=4", []string{errText(5)}, Inactive},
		{Inactive, activate + rc2, []string{errText(26) + rc2}, Inactive},
		{Inactive, activate + " 0006=2,1", []string{activeAck + rc1, asActive + rc1, errText(26) + rc2}, Active},
		{Inactive, "0101" + rc1 + payload(1, 9, 0), []string{errText(6) + rc1}, Inactive},
		{Inactive, down, []string{downAck}, Down},
		{Active, activate, []string{activeAck}, Active},
		{Active, activate + rc2, []string{activeAck + rc1, errText(26) + rc2}, Active},
		{Inactive, up + " 0011=8", []string{upAck}, Inactive},
		{Active, daud + " 0006=1,2 0012=1", []string{errText(25) + rc2}, Active},
		{Active, withdraw + rc1, []string{withdrawAck + rc1, asPending + rc1}, Inactive},
		{Active, withdraw + rc2, []string{errText(25) + rc2}, Active},
		{Active, up, []string{upAck, errText(6), asPending + rc1}, Inactive},
		{Active, down, []string{downAck}, Down},
		{Active, "0101" + rc1 + payload(1, 9, 0), nil, Active},
		{Active, "0101" + payload(1, 9, 0) + " 7777:00" + rc1, nil, Active},
		{Active, "0101" + rc2 + payload(1, 9, 0), []string{errText(25) + rc2}, Active},
		{Active, "0101 0200=7" + payload(1, 9, 0), []string{errText(21) + " 0200=7"}, Active},
		{Active, "0101" + payload(1, 1<<24, 0), []string{errText(17)}, Active},
		{Active, daud + rc2 + " 0012=1", []string{errText(25) + rc2}, Active},
		{Active, "0204 0012=1 0205=4", []string{errText(17)}, Active},
		{Active, duna + " 0012=1", []string{errText(6)}, Active},
		{Active, upAck, []string{errText(6)}, Active},
		{Active, asActive, []string{errText(6)}, Active},
		{Active, errText(7), nil, Active},
		{Active, "0000", nil, Active}, // even a malformed ERR gets none
	} {
		bubble(t, fmt.Sprint(row.from, " ", row.gets), func(t *testing.T) {
			n := gateway(t, as(1, Loadshare))
			n.peer().skip(path[row.from]...).say(row.gets).hear(row.answers...)
			n.wantState(row.to)
		})
	}
}

func TestMalformedMessagesAreAnsweredAndCounted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := gateway(t, as(1, 0))
		p := n.peer().skip(up, activate)
		for _, c := range malformed {
			want := wire(fmt.Sprintf("%s 0007:%x", errText(c.code), c.bytes[:min(40, len(c.bytes))]))
			if got := p.write(0, c.bytes).take(); len(got) != 1 || !bytes.Equal(got[0].Data, want) {
				t.Errorf("%x: got %x, want %x", c.bytes, got, want)
			}
		}
		n.wantState(Active)
		n.wantCounter("m3ua_malformed", uint64(len(malformed)))
		n.wantCounter("m3ua_err_sent", uint64(len(malformed)))
	})
}

func TestASPDownWhileActive(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := listening(t, mtp3.Config{Code: 2}, Config{Role: IPSPServer, Destinations: codes(1)})
		got := n.peer().skip(up, activate).write(0, testtool.Hex("01 00 03 02 00 00 00 08")).take()
		if len(got) != 1 || !bytes.Equal(got[0].Data, testtool.Hex("01 00 03 05 00 00 00 08")) {
			t.Errorf("got %x", got)
		}
		n.wantState(Down)
		n.wantSend(1, 0, mtp3.ErrUnreachable)
	})
}

func TestStreams(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := gateway(t, as(1, 0))
		n.handle = func(m mtp3.Message) { _ = n.Send(m.OPC, m.Service, m.SLS, m.Data) }
		p := n.connect(transport.Options{InStreams: 10}).startReading()
		p.write(3, wire(up)).hear(errText(9))
		p.skip(up).write(3, wire(activate)).hear(activeAck, asActive+rc1)
		p.write(0, wire("0101"+payload(1, 9, 0))).hear(errText(9))
		for sls := range 256 {
			got := p.write(12, wire("0101"+payload(1, 9, sls))).take()
			if len(got) != 1 || int(got[0].Stream) != 1+sls%9 {
				t.Fatalf("SLS %d: got %x", sls, got)
			}
		}
		n.connect(transport.Options{InStreams: 1}).startReading().wantEnded(true)
		n.wantError("one stream")
	})
}

func TestIdentifiers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := gateway(t, as(1, 0, 11), as(2, 0, 22))
		p := n.peer()
		p.say(up).hear(errText(14))
		p.say(up + " 0011=33").hear(errText(15))
		p.say(up+" 0011=22").hear(upAck, asInactive+rc2)
		p.say(activate + rc1).hear(errText(13) + rc1)
		p.say(activate).hear(activeAck, asActive+rc2, duna+rc2+" 0012=1")

		twin := n.peer().say(up + " 0011=22").hear(errText(15))
		p.hear("0303 0009=1") // and stays silent
		time.Sleep(2 * time.Second)
		p.wantEnded(true)
		twin.say(up+" 0011=22").hear(upAck, asPending+rc2)
	})
}

func TestSeveralContextsOnOneAssociation(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := gateway(t, as(1, 0), as(2, 0))
		p := n.peer().say(up).hear(upAck)
		p.say(activate).hear(errText(22))
		p.skip(activate + " 0006=1,2")
		p.say("0101" + payload(1, 2, 0)).hear(errText(22))
		p.say(daud + " 0012=9").hear(dava + " 0006=1,2 0012=9")
		p.say("0101" + rc1 + payload(1, 2, 0)).hear("0101" + rc2 + payload(1, 2, 0))
		p.say(withdraw+rc1).hear(withdrawAck+rc1, asPending+rc1)
		n.wantState(Active)
	})
}

func TestTrafficModes(t *testing.T) {
	pair := func(t *testing.T, mode TrafficMode) (n *node, first, second *script) {
		n = gateway(t, as(1, mode))
		first = n.peer().skip(up+" 0011=1", activate)
		second = n.peer().say(up+" 0011=2").hear(upAck, asActive+rc1).say(activate).hear(activeAck)
		return n, first, second
	}
	data := func(sls int) string { return "0101" + rc1 + payload(9, 1, sls) }
	bubble(t, "override", func(t *testing.T) {
		n, first, second := pair(t, Override)
		n.wantSend(1, 0, nil)
		first.hear(alternate + " 0011=2" + rc1)
		second.hear(data(0)).hangUp()
		first.hear(failure+" 0011=2"+rc1, asPending+" 0011=2"+rc1)
	})
	bubble(t, "loadshare", func(t *testing.T) {
		n, first, second := pair(t, Loadshare)
		for sls := range mtp3.SLS(4) {
			n.wantSend(1, sls, nil)
		}
		second.hear(data(1), data(3)).say(withdraw).hear(withdrawAck)
		n.wantSend(1, 1, nil)
		first.hear(data(0), data(2), data(1))
	})
	bubble(t, "broadcast", func(t *testing.T) {
		n, first, second := pair(t, Broadcast)
		n.wantSend(1, 5, nil)
		n.wantSend(1, 5, nil)
		first.hear(data(5)+" 0013=1", data(5))
		second.hear(data(5)+" 0013=1", data(5))
	})
}

func TestRecovery(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := listening(t, stp, Config{Role: Gateway, Servers: []ApplicationServer{as(1, 0)}, QueueLimit: 2})
		p := n.peer().skip(up, activate, withdraw)
		n.wantSend(1, 1, nil)
		n.wantSend(1, 2, nil)
		n.wantSend(1, 3, mtp3.ErrCongested)
		time.Sleep(1999 * time.Millisecond)
		p.say(activate).hear(activeAck, asActive+rc1, "0101"+rc1+payload(9, 1, 1), "0101"+rc1+payload(9, 1, 2))
		n.wantNews(resumed(1))

		p.skip(withdraw)
		n.wantSend(1, 1, nil)
		time.Sleep(2 * time.Second)
		p.hear(asInactive + rc1)
		n.wantNews(paused(1))
		n.wantCounter("m3ua_recovery_dropped", 1)
		p.say(activate).hear(activeAck, asActive+rc1).hangUp()
		for _, want := range []State{Pending, Down} {
			if got := n.link.Status().Servers[0].State; got != want {
				t.Errorf("the server is %s, want %s", got, want)
			}
			time.Sleep(3 * time.Second)
		}
	})
}

func TestGatewayReportsOnDestinations(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := gateway(t, as(1, 0), as(2, 0))
		one := n.peer().skip(up).say(activate+rc1).hear(activeAck+rc1, asActive+rc1, duna+rc1+" 0012=2")
		one.say("0101" + payload(1, 2, 0)).say("0101" + payload(1, 2, 0)).hear(duna + " 0012=2")
		one.say("0101 0210=1,9,0x03020000").hear("0205 0012=9 0204=0x10003")

		two := n.peer().skip(up, activate+rc2)
		one.hear(dava + rc1 + " 0012=2")
		one.say(daud+" 0012=2,5,9").hear(duna+" 0012=5", dava+" 0012=2,9")
		one.say(daud+" 0012=0x02000000,0x04000100").hear(duna+" 0012=0x04000100", dava+" 0012=1,2")
		two.say("0204 0012=2").hear()
		one.hear("0204" + rc1 + " 0012=2")

		two.hangUp()
		one.hear()
		time.Sleep(2 * time.Second)
		one.hear(duna + rc1 + " 0012=2")
	})
}

// The port stands for a link set on which TFR, TFP and TFA arrive.
func TestGatewayPassesOnRestriction(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const drst = "0206"
		n := gateway(t, as(1, 0))
		var port *mtp3.Port
		n.Do(func() {
			port = n.Attach(nil)
			port.AddRoute(4, 0)
			port.SetUp(true)
		})
		tell := func(state mtp3.Transfer) { n.Do(func() { port.SetTransfer(4, state) }) }
		one := n.peer().skip(up, activate+rc1)
		const about = rc1 + " 0012=4"

		tell(mtp3.Restricted)
		tell(mtp3.Restricted)
		one.hear(drst + about)
		one.say(daud+" 0012=4,9").hear(dava+" 0012=9", drst+" 0012=4")
		tell(mtp3.Prohibited)
		one.hear(duna + about)
		tell(mtp3.Restricted)
		one.hear(dava+about, drst+about)
		tell(mtp3.Allowed)
		one.hear(dava + about)
	})
}

func TestGatewayWithAListenerEach(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := newNode(t, stp)
		var ends []*node
		for _, code := range codes(1, 2) {
			address := transport.Address{Scheme: transport.Pipe, Host: code.String()}
			n.open(Config{Role: Gateway, Listen: true, Address: address, Destinations: codes(code)})
			ends = append(ends, n.neighbour(code, Config{Destinations: codes(3 - code)}))
			synctest.Wait()
		}
		ends[0].wantSend(2, 0, nil)
		synctest.Wait()
		ends[1].link.Close()
		ends[0].wantNews(resumed(2), paused(2), resumed(2), paused(2))
		if ends[1].received() != 1 {
			t.Error("the message was not relayed")
		}
	})
}

func TestBlockingAtTheGateway(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := gateway(t, as(1, 0))
		p := n.peer().skip(up, activate)
		n.link.Block()
		p.hear(withdrawAck+rc1, asPending+rc1)
		n.wantSend(1, 0, mtp3.ErrUnreachable)
		p.say(activate).hear(errText(13))
		n.peer().say(up).hear(errText(13))
		n.link.Unblock()
		p.say(activate).hear(activeAck, asActive+rc1)
	})
}

// key returns a REG REQ for one point code, with further parameters of the key in hex.
func key(dpc int, more string) string {
	return fmt.Sprintf("0901 0207:020a000800000001020b0008%08x%s", dpc, more)
}

func keyResult(status, context int) string {
	return fmt.Sprintf("0902 0208:020a00080000000102120008%08x00060008%08x", status, context)
}

func contextResult(context, status int) string {
	return fmt.Sprintf("0904 0209:00060008%08x02130008%08x", context, status)
}

func TestRegistration(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := listening(t, stp, Config{Role: Gateway, AcceptKeys: true, Servers: []ApplicationServer{as(1, Override), as(7, 0, 70)}})
		p := n.peer().skip(up)
		for request, status := range map[string]int{
			key(1<<14, ""):             2,
			key(9, ""):                 2,
			key(3, "0200000800000005"): 3,
			key(7, ""):                 5,
			key(0x01000000, ""):        6,
			key(0x08000100, ""):        8,
			key(3, "020f000800000001"): 9,
			key(3, "000b000800000009"): 10,
			key(1, "000b000800000002"): 10,
			key(3, "0006000800000001"): 11,
		} {
			p.say(request).hear(keyResult(status, 0))
		}
		onlyISUP := key(3, "020c000505000000")
		p.say(onlyISUP).hear(keyResult(0, 2), asInactive+rc2)
		p.say(onlyISUP).hear(keyResult(12, 2))
		p.say(key(3, "")).hear(keyResult(6, 0))
		n.peer().skip(up).say(activate + rc2).hear(errText(13) + rc2)

		p.skip(activate + rc2)
		n.wantSend(3, 0, nil)
		n.Do(func() { _ = n.Send(3, mtp3.SCCP, 0, nil) })
		p.hear("0101" + rc2 + payload(9, 3, 0))
		p.say("0903" + rc2).hear(contextResult(2, 5))
		p.say("0903 0006=55").hear(contextResult(55, 2))
		p.say("0903" + rc1).hear(contextResult(1, 4))
		p.skip(withdraw).say("0903" + rc2).hear(contextResult(2, 0))
		n.wantSend(3, 0, mtp3.ErrUnreachable)
		p.say(key(1, "")).hear(keyResult(0, 1), asInactive+rc1)

		for dpc := range maxRegistered {
			p.skip(key(100+dpc, ""))
		}
		p.say(key(99, "")).hear(keyResult(8, 0)).hangUp()
		if left := n.link.Status().Servers; len(left) != 2 {
			t.Errorf("%d servers are left", len(left))
		}
	})
	synctest.Test(t, func(t *testing.T) {
		gateway(t, as(1, 0)).peer().skip(up).say(key(3, "")).hear(keyResult(7, 0))
	})
}

func TestAnyClient(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := listening(t, mtp3.Config{Code: 10}, Config{Role: Gateway, AnyClient: true, MaxAssociations: 3})
		n.handle = func(m mtp3.Message) { _ = n.Send(m.OPC, m.Service, m.SLS, m.Data) }
		plain := n.peer().say(up).hear(upAck, asInactive).say(activate).hear(activeAck, asActive)
		named := n.peer().skip(up).say(activate+" 000b=1"+rc2).hear(activeAck+" 000b=1"+rc2, asActive+rc2)
		keyed := n.peer().skip(up).say(key(1, "")).hear(keyResult(0, 1)).skip(activate + rc1)
		for p, names := range map[*script]string{plain: "", named: " 0200=4" + rc2, keyed: rc1} {
			p.say("0101" + names + payload(1, 10, 3)).hear("0101" + names + payload(10, 1, 3))
		}
		n.peer().wantEnded(true)
		n.wantCounter("m3ua_associations_refused", 1)
		for _, p := range []*script{plain, named, keyed} {
			p.hear().hangUp()
		}
		n.Do(func() {
			if len(n.Destinations())+len(n.link.servers) > 0 {
				t.Error("clients that have gone are remembered")
			}
		})
	})
	synctest.Test(t, func(t *testing.T) {
		n := listening(t, mtp3.Config{Code: 10}, Config{Role: Gateway, AnyClient: true, Context: rc(1)})
		n.peer().skip(up).say(activate+rc2).hear(errText(26)+rc2).say(activate+rc1).hear(activeAck+rc1, asActive+rc1)
	})
}
