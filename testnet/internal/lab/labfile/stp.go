package labfile

import (
	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/internal/yamlfile"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// Portability holds the keys of an STP that does that work for switches which cannot.
type Portability struct {
	yamlfile.Source
	NPDBs         []Ref              `yaml:"npdb,required"`
	Action        gmsc.STPAction     `yaml:"action"`
	From          []Ref              `yaml:"from"`
	ProfileName   string             `yaml:"profile"`
	Query         Query              `yaml:"query"`
	OnNPDBFailure gmsc.FailurePolicy `yaml:"on_npdb_failure"`
}

type transferKeys struct {
	Portability *Portability `yaml:"portability"`
}

func portingSTPKeys(n *Node) []any {
	n.Own = new(transferKeys)
	return append(stpKeys(n), n.Own)
}

// Portability returns nil unless the node is an STP that looks at passing IAMs.
func (n *Node) Portability() *Portability {
	if own, ok := n.Own.(*transferKeys); ok {
		return own.Portability
	}
	return nil
}

// resolveSTP checks an STP's portability. It then asks its NPDBs as an exchange does, with the same settings.
func resolveSTP(l *Lab, n *Node) (err error) {
	p := n.Portability()
	if p == nil {
		return nil
	}
	if len(p.NPDBs) == 0 {
		return p.At("npdb").Errorf("%s does the work of portability, so it needs an npdb", n.Name)
	}
	if p.ProfileName != "" {
		n.Profile, err = l.memberProfile(p.ProfileName, p.At("profile"))
		if err != nil {
			return err
		}
	}
	if p.Action == gmsc.STPRedirect && l.Variant() == mtp3.ANSI {
		return p.At("action").Errorf("action redirect needs ITU ISUP: under ANSI cause 23 means something else")
	}
	if err := resolveAll(l, pointers(p.From), SwitchCalls); err != nil {
		return err
	}
	if err := l.resolveNPDBs(pointers(p.NPDBs)...); err != nil {
		return err
	}
	x := &n.Exchange
	x.NPDBs, x.Query, x.OnNPDBFailure = p.NPDBs, p.Query, p.OnNPDBFailure
	if x.Query.chosenAt == (yamlfile.Pos{}) {
		x.Query.Protocol, x.Query.chosenAt = n.Profile.Query, p.Pos()
	}
	l.settleQueryForm(n)
	if n.External {
		return nil
	}
	return l.checkQueries(n)
}

// Served returns the point codes of the switches whose IAMs the STP looks at, or none if it looks at all.
func (p *Portability) Served() []mtp3.PointCode { return codesOf(nodesOf(p.From)) }
