package scenario

import (
	"fmt"

	"github.com/portlab-ss7/portlab/npdbsvc/query"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// longestPLMN is the most digits of an MCC and an MNC. An expected IMSI that is no longer stands for any that starts with it.
const longestPLMN = 6

// addMobileVariables needs those for the numbers.
func addMobileVariables(all map[string]variable) {
	all["plmn"] = numberVariable("mcc and mnc for the recipient", func(k *binding) number.Digits { return plmnOf(k.port.recipient) })
	all["donor_plmn"] = numberVariable("mcc and mnc for the donor", func(k *binding) number.Digits { return plmnOf(k.port.donor) })
	for _, name := range []string{"ported", "not_ported"} {
		national := all[name]
		all[name+"_gt"] = numberVariable(national.about, func(k *binding) number.Digits {
			dn, _ := number.Parse(k.given[name]) // it was checked, or is missing
			if dn.IsZero() {
				dn, _ = number.Parse(national.of(k))
			}
			if dn.IsZero() {
				return dn
			}
			return k.spec.Plan.International(dn)
		})
	}
}

func plmnOf(net *labfile.Network) (d number.Digits) {
	if net != nil {
		d, _ = net.MCC.Concat(net.MNC)
	}
	return d
}

// addPLMNs gives a stand-in's networks those of the test country 001, where they have none.
func addPLMNs(spec *labfile.Lab) {
	for i, net := range spec.Networks {
		if net.MCC.IsZero() {
			net.MCC, net.MNC = number.MustParse("001"), number.MustParse(fmt.Sprintf("%02d", (i+1)%100))
		}
	}
}

// relaysTo returns the node to which the device, as a relay, sends the messages for a network's part in the port, or nil.
func (k *binding) relaysTo(net *labfile.Network) *labfile.Node {
	home := k.spec.RelayHome(k.device)
	if home == nil {
		return net.Register()
	}
	if k.device.Database.Routing != query.Direct && home != net && home != k.port.donor {
		net = k.port.donor
	}
	for _, n := range k.spec.Nodes {
		if net != home && k.spec.RelayHome(n) == net && k.spec.Signals(k.device, n) {
			return n
		}
	}
	return net.Register()
}
