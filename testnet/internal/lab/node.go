package lab

import (
	"net/netip"
	"sync"
	"time"

	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/internal/trace/capture"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/tcap/sccp"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// Node is a node that runs in this process. What is attached to its Point is used in that point's turns.
type Node struct {
	Spec  *labfile.Node
	Point *mtp3.Point
	SCCP  *sccp.Node
	// Queries holds its TCAP services and clients.
	Queries *npdbsvc.Node
	Links   []*Link

	// Exchange is that of an exchange or an MSC.
	Exchange *gmsc.Exchange
	// NPDB is what an exchange asks, if it has one.
	NPDB npdbsvc.Resolver
	// Service is an NPDB's or an HLR's, and ENUM an NPDB's if it serves ENUM.
	Service *npdbsvc.Service
	ENUM    *npdbsvc.ENUMServer

	// SIP is where an exchange takes SIP or an NPDB the dip, if it does.
	SIP       netip.AddrPort
	sipSocket *gmsc.SIPSocket
	sipKeys   gmsc.SIPConfig
	// dipClients has as keys this process's clients of an NPDB's dip, which report their messages themselves.
	dipClients sync.Map

	edge edgeNode

	// linkWatcher may be nil. It is used in turns.
	linkWatcher func(peer *labfile.Node, protocol capture.Protocol, sent bool, payload []byte)

	// needs are the points that the node must reach before the lab is ready.
	needs []*labfile.Node
	// gauges become metrics. They are added while the lab starts, and read outside any turn.
	gauges map[string]func() float64
	// counters, unless nil, gives those that its Point does not have.
	counters func() map[string]uint64
}

func (l *Lab) newNode(spec *labfile.Node) *Node {
	p := mtp3.NewPoint(mtp3.Config{
		Name: spec.Name, Code: spec.Code, Variant: l.Spec.Variant(), Network: l.Spec.NetworkIndicator,
		Relay: spec.Can(labfile.Transfer), Logger: l.opts.Logger,
	})
	if l.opts.Clock != nil {
		p.SetClock(func() time.Time { return l.opts.Clock.Now(spec) })
	}
	l.OnClose(p.Close)
	return &Node{Spec: spec, Point: p, gauges: map[string]func() float64{}}
}

// buildSignalling gives a node its SCCP.
func (l *Lab) buildSignalling(n *Node) (err error) {
	cfg := sccp.Config{Extended: n.Spec.XUDT, Translations: l.translations(n.Spec)}
	if stp := l.Spec.Translator(n.Spec); stp != nil {
		cfg.DefaultHop = &stp.Code
	}
	n.SCCP, err = sccp.NewNode(n.Point, cfg)
	if err != nil {
		return err
	}
	n.Queries = npdbsvc.NewNode(n.SCCP, npdbsvc.NodeConfig{Title: l.title(n.Spec)})
	return nil
}

// translations returns a node's own table, and a row for each title that it can
// resolve itself: its own, a neighbour's or, at an STP, that of any node in reach.
func (l *Lab) translations(n *labfile.Node) (table []sccp.Translation) {
	for _, t := range n.Translations {
		to := t.To.Node
		table = append(table, sccp.Translation{Prefix: t.Prefix, Type: t.Type, PC: to.Code, SSN: t.SSN, RouteOnSSN: !to.Can(labfile.Transfer)})
	}
	for _, o := range l.Spec.Nodes {
		translates := n.Can(labfile.Transfer) || l.Spec.Translator(n) == nil || l.Spec.Linked(n, o)
		if !o.GlobalTitle.IsZero() && (o == n || translates && l.Spec.Signals(n, o)) {
			table = append(table, sccp.Translation{Prefix: o.GlobalTitle, PC: o.Code, RouteOnSSN: true})
		}
	}
	return table
}

func (l *Lab) title(n *labfile.Node) sccp.GlobalTitle {
	const international = 4
	if n.GlobalTitle.IsZero() {
		return sccp.GlobalTitle{}
	}
	return sccp.E164(n.GlobalTitle, international, l.Spec.Variant())
}

// Address returns the SCCP address of a node's subsystem: its global title if it has one, or else its point code.
func (l *Lab) Address(n *labfile.Node, ssn sccp.SSN) sccp.Address {
	if n.GlobalTitle.IsZero() {
		return sccp.At(n.Code, ssn)
	}
	return sccp.Address{Title: l.title(n), SSN: ssn} // with no ZeroSSN, so that 0 is the protocol's own
}
