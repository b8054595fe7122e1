package tcap_test

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/m3ua/transport"
	"github.com/portlab-ss7/portlab/tcap"
	"github.com/portlab-ss7/portlab/tcap/inap"
	"github.com/portlab-ss7/portlab/tcap/sccp"
)

// A switch at point code 1 sends InitialDP to a database at point code 2, over
// M3UA on loopback. To ask a real database, keep the switch and change the address.
func Example() {
	scp := newINAP(2, tcap.HandlerFunc(func(r *tcap.Request) {
		connect := inap.Connect{Destination: national("1403201234567")}
		_ = r.End(operation(inap.OpConnect, connect.Append(nil))) // if it fails, the switch times out
	}))
	defer scp.Point().Close()
	server, err := m3ua.Open(scp.Point(), m3ua.Config{
		Role: m3ua.IPSPServer, Listen: true, Address: transport.Address{Scheme: transport.TCP}, AnyClient: true,
	})
	check(err)
	defer server.Close()

	ssp := newINAP(1, nil)
	defer ssp.Point().Close()
	link, err := m3ua.Open(ssp.Point(), m3ua.Config{
		Role: m3ua.IPSPClient, Address: server.Address(), Destinations: []mtp3.PointCode{2},
	})
	check(err)
	defer link.Close()
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	check(link.WaitActive(ctx))

	// The listener runs in a turn, so its channel must have room.
	ended := make(chan error, 1)
	listener := tcap.EndFunc(func(m *tcap.Message, err error) {
		if err == nil && len(m.Components) > 0 {
			var connect inap.Connect
			err = connect.Decode(m.Components[0].Parameter)
			fmt.Println(inap.Operation(m.Components[0].Code.Value), connect.Destination.Digits)
		}
		ended <- err
	})
	opening := tcap.Opening{To: sccp.At(2, sccp.SSNINAP), Context: inap.ContextCS1}
	query := inap.InitialDP{ServiceKey: 1, Called: national("201234567")}
	ssp.Point().Do(func() { _, err = ssp.Begin(&opening, listener, operation(inap.OpInitialDP, query.Append(nil))) })
	check(err)
	check(<-ended)
	// Output: Connect 1403201234567
}

// newINAP builds a node: a signalling point, its SCCP, and TCAP on one subsystem.
func newINAP(code mtp3.PointCode, handler tcap.Handler) *tcap.Endpoint {
	node, err := sccp.NewNode(mtp3.NewPoint(mtp3.Config{Code: code}), sccp.Config{})
	check(err)
	endpoint, err := tcap.NewEndpoint(node, tcap.Config{SSN: sccp.SSNINAP, Handler: handler})
	check(err)
	return endpoint
}

func operation(op inap.Operation, argument []byte) tcap.Component {
	return tcap.Component{Type: tcap.Invoke, ID: 1, Code: tcap.Local(int32(op)), Parameter: argument}
}

func national(text string) isup.Number {
	digits, err := isup.ParseDigits(text)
	check(err)
	return isup.Number{Digits: digits, Nature: isup.NatureNational, Plan: isup.PlanE164}
}

func check(err error) {
	if err != nil {
		log.Panic(err)
	}
}
