package scenario

import (
	"slices"
	"strings"

	"github.com/portlab-ss7/portlab/internal/suggest"
	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// This file holds a case's needs against what the lab file says that the device lacks.

func (k *binding) lacks(name string) bool {
	return slices.ContainsFunc(k.device.Lacks, func(lacked string) bool { return strings.EqualFold(lacked, name) })
}

// checkNeeds skips a case that needs a feature that the device lacks, or that cannot do without a message that it lacks.
func (k *binding) checkNeeds() error {
	needed := slices.Clone(k.needs)
	for _, s := range k.steps {
		kept := slices.ContainsFunc(s.kinds, func(kind dissect.Kind) bool { return !k.lacks(kind.Name) })
		if len(s.kinds) > 0 && !kept && s.verb != verbAllow && !s.optional && k.meets(s.when) {
			needed = append(needed, s.kinds[0].Name)
		}
	}
	if i := slices.IndexFunc(needed, k.lacks); i >= 0 {
		return skipf("the case needs %s, which the lab file says that %s lacks", needed[i], k.device.Name)
	}
	return nil
}

// checkLacks refuses a name that is neither a message nor what some case needs, since it is most likely misspelt.
func checkLacks(spec *labfile.Lab, cases []*Case) error {
	for _, n := range spec.Nodes {
		for _, name := range n.Lacks {
			if _, err := dissect.ParseKind(name); err == nil {
				continue
			}
			builtin, err := Load(nil, nil)
			if err != nil {
				return err
			}
			features := []string{"INR"}
			for _, c := range slices.Concat(cases, builtin) {
				features = append(features, c.needs...)
			}
			slices.Sort(features)
			if _, err := suggest.Index("message or feature", name, slices.Compact(features)); err != nil {
				return n.At("lacks").Errorf("%w", err)
			}
		}
	}
	return nil
}
