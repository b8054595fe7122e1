package lab

import (
	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/npdbsvc/query"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// joinFreephone gives an exchange its network's freephone service, if there is one.
func (l *Lab) joinFreephone(n *Node, cfg *gmsc.Config) error {
	service := l.Spec.FreephoneOf(n.Spec.Network)
	if service == nil || !n.Spec.Can(labfile.RouteCalls) {
		return nil
	}
	n.needs = append(n.needs, service)
	keys, q := service.Freephone(), &n.Spec.Exchange.Query
	client, err := n.Queries.NewFreephoneClient(query.ClientConfig{
		Plan: l.Spec.Plan, To: l.Address(service, 0), ServiceKey: &keys.ServiceKey,
		Nature: q.Nature, OmitTrunkPrefix: q.OmitTrunkPrefix, Timeout: q.Timeout,
	})
	cfg.Freephone = &gmsc.Freephone{Prefixes: keys.Prefixes, Service: client}
	return err
}
