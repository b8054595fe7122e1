package query_test

import (
	"context"
	"fmt"
	"log/slog"

	"github.com/portlab-ss7/portlab/m3ua"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/m3ua/transport"
	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/npdbsvc/query"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/tcap/sccp"
)

// An exchange at point code 1 asks a database at point code 10 about a number, in INAP over M3UA.
func Example() {
	dn := number.MustParse("01098000002")
	db := npdbsvc.NewDB(npdbsvc.DefaultPlan())
	check(db.Put(npdbsvc.Record{DN: dn, Recipient: number.MustParse("1403")}))

	npdb, npdbNode := newNode(10)
	defer npdb.Close()
	_, err := npdbNode.Serve(query.ServiceConfig{Source: db, Plan: db.Plan()})
	check(err)
	var address transport.Address
	check(address.UnmarshalText([]byte("tcp://127.0.0.1:0")))
	listener, err := m3ua.Open(npdb, m3ua.Config{Role: m3ua.IPSPServer, Address: address, Listen: true, AnyClient: true})
	check(err)
	defer listener.Close()

	exchange, exchangeNode := newNode(1)
	defer exchange.Close()
	client, err := exchangeNode.NewClient(query.ClientConfig{Protocol: query.INAP, Plan: db.Plan(), To: sccp.At(10, 0)})
	check(err)
	link, err := m3ua.Open(exchange, m3ua.Config{Role: m3ua.IPSPClient, Address: listener.Address(), Destinations: []mtp3.PointCode{10}})
	check(err)
	defer link.Close()
	check(link.WaitActive(context.Background()))

	// The point is running now, so the client is used only inside Do.
	done := make(chan struct{})
	exchange.Do(func() {
		client.Resolve(query.Query{DN: dn}, query.AnswerFunc(func(a query.Answer, err error) {
			fmt.Println(a.Ported, a.RN, err)
			close(done)
		}))
	})
	<-done
	// Output: true 1403 <nil>
}

func newNode(code mtp3.PointCode) (*mtp3.Point, *query.Node) {
	point := mtp3.NewPoint(mtp3.Config{Code: code, Logger: slog.New(slog.DiscardHandler)})
	routing, err := sccp.NewNode(point, sccp.Config{})
	check(err)
	return point, query.NewNode(routing, query.NodeConfig{})
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}
