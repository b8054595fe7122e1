package scenario

import (
	"cmp"
	_ "embed"
	"slices"

	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// This file binds the roles of an STP that does the work of portability, of a freephone service, and of an exchange that has one.

const (
	roleSTP       role = "stp"
	roleFreephone role = "freephone"
	roleService   role = "service"

	partService = "service"
)

// spareServicesLab has a node for each of these roles, where the user's lab has none.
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
	case roleMNPF:
		return []func() error{k.checkDevice, k.castMNPF, k.choosePort}
	case roleService:
		return []func() error{k.castAskerOfService}
	case roleProxy:
		return []func() error{k.checkDevice, k.chooseForeignPort, k.castProxy}
	case roleInterworking:
		return []func() error{k.checkDevice, k.castInterworking}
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

// castAskerOfService finds an exchange of the network whose freephone service the device is.
func (k *binding) castAskerOfService() error {
	if k.device.Freephone() == nil {
		return skipf("the case is for a freephone service, and %s is of type %s", k.device.Name, k.device.Type)
	}
	k.parts[partOrigin] = k.neighbour(func(n *labfile.Node) bool { return n.Network == k.device.Network && n.Can(labfile.RouteCalls) })
	if k.peer() == nil {
		return skipf("the network of %s has no exchange to ask it", k.device.Name)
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

// unknownFreephone returns a freephone number that no service of the lab has.
func (k *binding) unknownFreephone() (none number.Digits) {
	const tries = 1000
	service := k.device.Freephone()
	if service == nil {
		return none
	}
	for n := 1; n < tries; n++ {
		dialled := k.numbered(service.Prefixes[0], n)
		if k.spec.Translated(dialled).IsZero() {
			return dialled
		}
	}
	return none
}

// addFreephoneVariables adds two numbers of the device's service with their DNs, one that it lacks, and its key.
func addFreephoneVariables(all map[string]variable) {
	add := func(name, about string, own bool) {
		all[name] = numberVariable(about, func(k *binding) number.Digits { return k.freephoneNumber(own) })
		all[name+"_dn"] = numberVariable(about, func(k *binding) number.Digits {
			given, _ := number.Parse(k.given[name]) // it was checked, or is missing
			return k.spec.Translated(cmp.Or(given, k.freephoneNumber(own)))
		})
	}
	add("freephone", "freephone number in the device's range", true)
	add("moved_freephone", "freephone number that has moved to the device", false)
	all["unknown_freephone"] = numberVariable("freephone number that no service has", (*binding).unknownFreephone)
	all["service_key"] = countVariable("freephone service", func(k *binding) (uint32, bool) {
		service := k.spec.FreephoneOf(k.device.Network)
		if service == nil {
			return 0, false
		}
		return uint32(service.Freephone().ServiceKey), true
	})
}

// askOfService returns a query that a freephone service answers in some way.
func (k *binding) askOfService() pattern {
	key := uint32(k.device.Freephone().ServiceKey)
	return overSCCP("InitialDP", isNumber(dissect.ServiceKey, key), is(dissect.Called, k.unknownFreephone().String()))
}
