package scenario

import (
	_ "embed"
	"slices"

	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// This file binds the roles of an STP that does the work of portability, and of an exchange with a freephone service.

const (
	roleSTP       role = "stp"
	roleFreephone role = "freephone"

	partService = "service"
)

// spareServicesLab has a node for each of the two roles, where the user's lab has none.
//
//go:embed spare_services.yaml
var spareServicesLab []byte

// stpActions is by gmsc.STPAction.
var stpActions = []string{gmsc.STPRelay: "relay", gmsc.STPRelease: "release", gmsc.STPRedirect: "redirect"}

// cast checks that the device can have the role, and finds the nodes for its parts.
func (k *binding) cast() []func() error {
	switch k.role {
	case roleSTP:
		return []func() error{k.castSTP}
	case roleFreephone:
		return []func() error{k.checkDevice, k.castService, k.chooseForeignPort, k.assignParts}
	}
	return []func() error{k.checkDevice, k.choosePort, k.assignParts}
}

// castSTP finds a ported number, and a switch of a third network that calls its donor through the device.
func (k *binding) castSTP() error {
	keys := k.device.Portability()
	if keys == nil {
		return skipf("the case is for an STP with the key portability, and %s is none", k.device.Name)
	}
	k.parts[partNPDB] = keys.NPDBs[0].Node
	if k.parts[partNPDB].Pool != nil {
		return skipf("scenarios do not play the translation servers that %s works with", k.device.Name)
	}
	for _, p := range k.ports() {
		donor := p.donor.Gateways[0]
		origin := k.neighbour(func(n *labfile.Node) bool {
			served := len(keys.From) == 0 || slices.Contains(keys.Served(), n.Code)
			return served && n.Network != p.donor && n.Network != p.recipient && k.spec.HaveCircuits(n, donor)
		})
		if origin != nil {
			k.port, k.parts[partOrigin], k.parts[partOther] = p, origin, donor
			return nil
		}
	}
	return skipf("the lab lists no ported subscriber whose donor a third network calls through %s", k.device.Name)
}

func (k *binding) castService() error {
	k.parts[partService] = k.spec.FreephoneOf(k.device.Network)
	if k.parts[partService] == nil {
		return skipf("the case is for an exchange whose network has a freephone service, and that of %s has none", k.device.Name)
	}
	return nil
}

func (k *binding) stpAction() string {
	if keys := k.device.Portability(); keys != nil {
		return stpActions[keys.Action]
	}
	return ""
}

// tuneSTP gives a stand-in the action that the case asks for.
func tuneSTP(c *Case, n *labfile.Node) {
	condition, asked := c.when["stp_action"]
	i := slices.IndexFunc(stpActions, condition.admits)
	if keys := n.Portability(); keys != nil && asked && i >= 0 {
		keys.Action = gmsc.STPAction(i)
	}
}

// freephoneNumber returns one of the numbers of the device's service: in its network's own range, or one that has moved to it.
func (k *binding) freephoneNumber(own bool) (none number.Digits) {
	service := k.spec.FreephoneOf(k.device.Network)
	if service == nil {
		return none
	}
	for _, row := range service.Freephone().NumberKeys {
		if k.device.Network.Holds(row.Number.Digits) == own {
			return row.Number.Digits
		}
	}
	return none
}
