package query

import (
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/tcap"
	"github.com/portlab-ss7/portlab/tcap/sccp"
)

// NodeConfig describes a Node.
type NodeConfig struct {
	// Title, if set, is the node's own global title. Its messages then come from
	// that, and not from its point code.
	Title sccp.GlobalTitle
	// Strict fails a query whose answer has a missing or misplaced dialogue portion.
	Strict bool
}

// Node holds the services and clients of one SCCP node, which share a TCAP
// endpoint wherever they share a subsystem number. Like all that is attached to
// a Point, they are used in its turns, or before it starts.
type Node struct {
	sccp       *sccp.Node
	point      *mtp3.Point
	cfg        NodeConfig
	subsystems map[sccp.SSN]*subsystem
}

// subsystem is an endpoint, and the service, if any, that answers on it.
type subsystem struct {
	endpoint *tcap.Endpoint
	service  *Service
}

// NewNode returns a node with no services or clients. An SCCP node needs only one.
func NewNode(n *sccp.Node, cfg NodeConfig) *Node {
	return &Node{sccp: n, point: n.Point(), cfg: cfg, subsystems: map[sccp.SSN]*subsystem{}}
}

func (n *Node) subsystem(ssn sccp.SSN) (*subsystem, error) {
	if s := n.subsystems[ssn]; s != nil {
		return s, nil
	}
	s := new(subsystem)
	cfg := tcap.Config{SSN: ssn, Handler: s, Strict: n.cfg.Strict}
	if n.cfg.Title.Format != sccp.NoTitle {
		cfg.Address = sccp.Titled(n.cfg.Title, ssn)
	}
	var err error
	if s.endpoint, err = tcap.NewEndpoint(n.sccp, cfg); err != nil {
		return nil, err
	}
	n.subsystems[ssn] = s
	return s, nil
}

// Bind gives a subsystem to a handler of the caller's own. Its endpoint is closed with the node.
func (n *Node) Bind(ssn sccp.SSN, h tcap.Handler) (*tcap.Endpoint, error) {
	endpoint, err := tcap.NewEndpoint(n.sccp, tcap.Config{SSN: ssn, Handler: h})
	if err == nil {
		n.subsystems[ssn] = &subsystem{endpoint: endpoint}
	}
	return endpoint, err
}

func (s *subsystem) ServeTCAP(r *tcap.Request) {
	if s.service == nil {
		_ = r.RefuseContext(tcap.OID{}) // TCAP counts what it cannot send
		return
	}
	s.service.serve(r)
}

// Endpoint returns the TCAP of a subsystem that is in use, or nil.
func (n *Node) Endpoint(ssn sccp.SSN) *tcap.Endpoint {
	if s := n.subsystems[ssn]; s != nil {
		return s.endpoint
	}
	return nil
}

// Dialogues returns the number of queries that await their answer, sent or received.
func (n *Node) Dialogues() (open int) {
	for _, s := range n.subsystems {
		open += s.endpoint.Dialogues()
	}
	return open
}

// Close ends the node's services, and fails its clients' queries with ErrUnreachable.
func (n *Node) Close() {
	n.sccp.SetScreen(nil)
	for ssn, s := range n.subsystems {
		delete(n.subsystems, ssn)
		s.endpoint.Close()
	}
}
