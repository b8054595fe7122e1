package labfile

import (
	"slices"

	"github.com/portlab-ss7/portlab/npdbsvc/query"
	"github.com/portlab-ss7/portlab/number"
)

// defaultFreephoneKey is a service key other than that of portability, which is 1.
const defaultFreephoneKey = 2

// Freephone holds the keys of a network's freephone service.
type Freephone struct {
	PrefixKeys []Number           `yaml:"prefixes,required"`
	NumberKeys []*FreephoneNumber `yaml:"numbers"`
	ServiceKey int32              `yaml:"service_key"`

	// Prefixes start the freephone numbers of every network, and Numbers has the DN of each that this service has.
	Prefixes []number.Digits
	Numbers  map[number.Digits]number.Digits
}

// FreephoneNumber is a row of a freephone service's table.
type FreephoneNumber struct {
	Number Number `yaml:"number,required"`
	To     Number `yaml:"to,required"`
}

func freephoneKeys(n *Node) []any {
	n.Own = &Freephone{ServiceKey: defaultFreephoneKey}
	return []any{&n.Common, n.Own}
}

// Freephone returns nil unless the node is a freephone service.
func (n *Node) Freephone() *Freephone {
	f, _ := n.Own.(*Freephone)
	return f
}

// FreephoneOf returns the node that is a network's freephone service, or nil.
func (l *Lab) FreephoneOf(net *Network) *Node {
	return first(l.Nodes, func(n *Node) bool { return n.Freephone() != nil && n.Network == net })
}

// Translated returns the DN that one of the lab's services has for a freephone number, or no digits.
func (l *Lab) Translated(dialled number.Digits) number.Digits {
	for _, n := range l.Nodes {
		if f := n.Freephone(); f != nil && !f.Numbers[dialled].IsZero() {
			return f.Numbers[dialled]
		}
	}
	return number.Digits{}
}

func resolveFreephone(l *Lab, n *Node) error {
	f := n.Freephone()
	switch {
	case n.Network == nil:
		return n.Pos().Errorf("node %s is of type %s, so it needs a network", n.Name, n.Type)
	case l.FreephoneOf(n.Network) != n:
		return n.NetworkName.Pos.Errorf("network %s already has a node of type %s, and can have only one", n.Network.Name, n.Type)
	case f.ServiceKey < 0:
		return n.At("service_key").Errorf("service key %d is negative", f.ServiceKey)
	case len(f.PrefixKeys) == 0:
		return n.At("prefixes").Errorf("prefixes lists none; give the start of freephone numbers, such as 080")
	}
	for _, gateway := range n.Network.Gateways {
		if !l.Signals(gateway, n) && !gateway.External {
			return n.Pos().Errorf("%s has no link to %s, its network's freephone service, direct or through STPs", gateway.Name, n.Name)
		}
	}
	for _, p := range f.PrefixKeys {
		if err := p.read(l.Plan.ParsePrefix(p.Text)); err != nil {
			return err
		}
		f.Prefixes = append(f.Prefixes, p.Digits)
	}
	f.Numbers = map[number.Digits]number.Digits{}
	for _, row := range f.NumberKeys {
		if err := f.add(l, row); err != nil {
			return err
		}
	}
	return nil
}

func (f *Freephone) add(l *Lab, row *FreephoneNumber) error {
	for _, n := range []*Number{&row.Number, &row.To} {
		if err := n.read(l.Plan.ParseDN(n.Text)); err != nil {
			return err
		}
		if n.Digits.Len() < int(l.NumberLength) {
			return n.Pos.Errorf("%s is shorter than number_length, %d", n.Digits, l.NumberLength)
		}
	}
	dialled, dn := row.Number.Digits, row.To.Digits
	switch {
	case !slices.ContainsFunc(f.Prefixes, dialled.HasPrefix):
		return row.Number.Pos.Errorf("%s starts with none of the service's prefixes", dialled)
	case slices.ContainsFunc(f.Prefixes, dn.HasPrefix):
		return row.To.Pos.Errorf("%s is itself a freephone number, and a directory number belongs here", dn)
	case !f.Numbers[dialled].IsZero():
		return row.Number.Pos.Errorf("freephone number %s is given twice", dialled)
	}
	f.Numbers[dialled] = dn
	return nil
}

func startFreephone(h Host) error {
	f := h.Node.Freephone()
	_, err := h.Queries.ServeFreephone(query.FreephoneConfig{
		Plan: h.Lab.Plan, Numbers: f.Numbers, ServiceKey: f.ServiceKey, OmitTrunkPrefix: !h.Node.Profile.SendTrunkPrefix,
	})
	return err
}
