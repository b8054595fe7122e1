package lab

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// startAgents starts one for each network whose subscriber table is used here. It takes
// the network's steps only in the process that has its HLR, or else its first exchange.
func (l *Lab) startAgents() error {
	l.porting.agents = map[*labfile.Network]*npdbsvc.Agent{}
	for _, net := range l.Spec.Networks {
		if !slices.ContainsFunc(l.Nodes, func(n *Node) bool { return n.Spec.Network == net && !n.Spec.Can(labfile.ServeNPDB) }) {
			continue
		}
		client, err := l.CentreClient(net)
		if err != nil {
			return err
		}
		spec := &net.Agent
		cfg := npdbsvc.AgentConfig{
			Centre: client, Table: agentTable{l.subscribers[net]}, Logger: l.logger("network", net.Name),
			Passive: spec.External || l.Local(cmp.Or(net.HLR, net.Gateways[0])) == nil,
			Bill:    int64(spec.Bill), Delays: npdbsvc.AgentDelays(spec.Delays),
		}
		if spec.MaxBill != nil {
			cfg.MaxBill = new(int64(*spec.MaxBill))
		}
		for _, r := range spec.Rules {
			cfg.Rules = append(cfg.Rules, npdbsvc.AgentRule{Prefix: r.Number.Digits, Refuse: r.Refuse, Bill: int64(*cmp.Or(r.Bill, &spec.Bill))})
		}
		l.porting.agents[net] = npdbsvc.StartAgent(cfg)
		l.OnClose(l.porting.agents[net].Close)
	}
	return nil
}

// agentTable lets a subscriber keep its behaviour when it ports. In an order it is written
// as its state and two times in nanoseconds, such as "busy 0 0", or as nothing if it just answers.
type agentTable struct{ table *subscriberTable }

func (t agentTable) Get(dn number.Digits) (string, bool) {
	s, served := t.table.Subscriber(dn)
	if s == (gmsc.Subscriber{}) {
		return "", served
	}
	return fmt.Sprintf("%s %d %d", s.State, s.RingFor, s.HangUpAfter), served
}

func (t agentTable) Put(dn number.Digits, text string) {
	var s gmsc.Subscriber
	var state string
	_, _ = fmt.Sscan(text, &state, &s.RingFor, &s.HangUpAfter) // the times are optional
	if s.State.UnmarshalText([]byte(state)) != nil {
		s = gmsc.Subscriber{} // another system's text means nothing here
	}
	t.table.set(dn, s)
}

func (t agentTable) Remove(dn number.Digits) { t.table.remove(dn) }
