package scenario

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/internal/suggest"
	"github.com/portlab-ss7/portlab/internal/yamlfile"
	"github.com/portlab-ss7/portlab/m3ua"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/m3ua/transport"
	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/npdbsvc/query"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// A fact is something that the lab file says of the device, on which a case may depend.
type fact struct {
	// values are those that it can have. With none it can have any.
	values []string
	of     func(*binding) string
}

func namesOf[T fmt.Stringer](all ...T) (names []string) {
	for _, v := range all {
		names = append(names, v.String())
	}
	return names
}

func either(no, yes string, holds func(*binding) bool) fact {
	return fact{[]string{no, yes}, func(k *binding) string {
		if holds(k) {
			return yes
		}
		return no
	}}
}

func whether(holds func(*binding) bool) fact { return either("no", "yes", holds) }

// families are the schemes that a case may name. A variant of one is given its cases.
var families = slices.DeleteFunc(gmsc.Schemes(), func(s gmsc.Scheme) bool { return s.Traits().Family != s })

var facts = map[string]fact{
	"scheme":  {namesOf(families...), func(k *binding) string { return k.asker().Exchange.Scheme.Traits().Family.String() }},
	"query":   {namesOf(npdbsvc.Protocols()...), func(k *binding) string { return k.asker().Exchange.Query.Protocol.String() }},
	"profile": {nil, func(k *binding) string { return k.profile(k.peer()).Name }},
	"variant": either("itu", "ansi", func(k *binding) bool { return k.spec.Variant() == mtp3.ANSI }),
	"addressing": {
		namesOf(gmsc.SeparateDN, gmsc.Concatenated, gmsc.SeparateRN, gmsc.GenericAddress, gmsc.MarkOnly),
		func(k *binding) string { return k.profile(k.peer()).Addressing.String() },
	},
	"rn_shows": whether(func(k *binding) bool { // an RN that is not known can be told from a DN
		p := k.profile(k.peer())
		return p.Addressing != gmsc.MarkOnly && (p.Addressing != gmsc.Concatenated || p.RNNature != p.DNNature || p.MarkQueried || !p.RNPrefix.IsZero())
	}),
	"mark_queried":    whether(func(k *binding) bool { return k.profile(k.peer()).MarkQueried }),
	"priorities":      whether(func(k *binding) bool { return k.profile(k.peer()).Priorities }),
	"offer_qor":       whether(func(k *binding) bool { return k.profile(k.peer()).OfferQoR }),
	"qor_needs_offer": whether(func(k *binding) bool { return k.profile(k.peer()).QoRNeedsOffer }),
	"qor_mandatory":   whether(func(k *binding) bool { return k.profile(k.peer()).QoRMandatory }),
	"on_npdb_failure": either("donor", "release", func(k *binding) bool { return k.device.Exchange.OnNPDBFailure == gmsc.ReleaseCall }),
	"usual_dialogue": whether(func(k *binding) bool {
		q := &k.asker().Exchange.Query
		return q.Versions == query.Versions{} && !q.EmptyBegin && len(k.device.Database.Versions) == 0
	}),
	"stp_action":      {stpActions, (*binding).stpAction},
	"requery":         whether(func(k *binding) bool { return k.device.Exchange.Requery }),
	"request_calling": whether(func(k *binding) bool { return k.device.Exchange.RequestCalling }),
	"failover":        whether(func(k *binding) bool { return len(k.device.Exchange.NPDBs) > 1 }),
	"separate_hlr":    whether(func(k *binding) bool { return k.device.Network != nil && k.device.Network.HLR != nil }),
	"routes_back": whether(func(k *binding) bool {
		return k.parts[partRecipient] != nil && k.parts[partRecipient] == k.parts[partOrigin]
	}),
	"relay": whether(func(k *binding) bool {
		usesSRF := func(n *labfile.Node) bool { return n.Asks(k.device) && n.Exchange.Scheme.Traits().UsesRelay }
		return k.device.Database.Relay || slices.ContainsFunc(k.spec.Nodes, usesSRF)
	}),
	"type": {
		namesOf(labfile.TypeExchange, labfile.TypeNPDB, labfile.TypeSTP, labfile.TypeHLR, labfile.TypeMSC),
		func(k *binding) string { return k.device.Type.String() },
	},
	"circuits": whether(func(k *binding) bool { return k.spec.HaveCircuits(k.device, k.peer()) }),
	"m3ua_role": {
		namesOf(m3ua.ASP, m3ua.Gateway, m3ua.IPSPClient, m3ua.IPSPServer, m3ua.IPSPDouble),
		func(k *binding) string { return k.end().Role.Peer().String() },
	},
	"routing_context": whether(func(k *binding) bool { return k.subject != nil && (k.subject.Context != nil || k.subject.Register) }),
	"register":        whether(func(k *binding) bool { return k.subject != nil && k.subject.Register }),
	"traffic":         {[]string{partPeer, partOther, "relay", "none"}, (*binding).traffic},
	"traffic_mode":    {append(namesOf(m3ua.Override, m3ua.Loadshare, m3ua.Broadcast), "none"), (*binding).trafficMode},
	factSIPISUP:       {[]string{"none", "sip-i", "sip-t"}, func(k *binding) string { return k.encapsulation(k.sipNeighbour()) }},
	"sip_transport":   either("udp", "tcp", (*binding).sipOverTCP),
	"trusted":         whether((*binding).trustsPeer),
	"redirects":       whether(func(k *binding) bool { return k.peer().Exchange.SIP.Redirects }),
	"usual_dip":       whether((*binding).usualDip),
	"mate":            whether(func(k *binding) bool { return k.mate != nil }),
	"streams":         whether(func(k *binding) bool { return k.subject != nil && k.spec.Address(k.subject).Scheme != transport.TCP }),
}

// asker returns the exchange whose queries the case is about.
func (k *binding) asker() *labfile.Node {
	if k.role == roleNPDB || k.role == roleService {
		return k.peer()
	}
	return k.device
}

// end returns the settings of the peer's end of its link.
func (k *binding) end() m3ua.Config {
	if link := k.linkTo(k.peer()); link != nil {
		return k.spec.Config(link, link.Other(k.device))
	}
	return m3ua.Config{}
}

// trunk returns the device's circuits to a node, or nil.
func trunk(spec *labfile.Lab, device, n *labfile.Node) *labfile.Circuits {
	if i := slices.IndexFunc(spec.Circuits, func(c *labfile.Circuits) bool { return n != nil && c.Other(device) == n }); i >= 0 {
		return spec.Circuits[i]
	}
	return nil
}

// profile returns the form in which the device and a node write to each other.
func (k *binding) profile(n *labfile.Node) *gmsc.Profile {
	if c := trunk(k.spec, k.device, n); c != nil {
		return c.TrunkProfile(k.device)
	}
	if k.device.Switches() {
		return &k.device.Profile
	}
	return &k.spec.Profile
}

// condition is the values that a fact must have one of, or with not, none of.
type condition struct {
	values []string
	not    bool
	pos    yamlfile.Pos
}

func (c condition) admits(value string) bool {
	return c.not != slices.ContainsFunc(c.values, func(v string) bool { return strings.EqualFold(v, value) })
}

func (c condition) String() string {
	if c.not {
		return "not " + strings.Join(c.values, ", nor ")
	}
	return strings.Join(c.values, " or ")
}

// conditions is a case's "when".
type conditions map[string]condition

// UnmarshalNode adds to the conditions that are there.
func (all *conditions) UnmarshalNode(n *yamlfile.Node) error {
	if n.Kind != yamlfile.Map {
		return n.Pos.Errorf("when takes keys with values, such as {scheme: [qor, acq]}")
	}
	if *all == nil {
		*all = conditions{}
	}
	for _, pair := range n.Pairs {
		f, known := facts[pair.Key]
		if !known {
			return pair.Pos.Errorf("%w", suggest.Unknown("condition", pair.Key, slices.Sorted(maps.Keys(facts))))
		}
		c, err := f.read(pair)
		if err != nil {
			return err
		}
		(*all)[pair.Key] = c
	}
	return nil
}

func (f fact) read(pair yamlfile.Pair) (c condition, err error) {
	list := pair.Value
	c.pos = pair.Pos
	if not := list.Get("not"); not != nil && len(list.Pairs) == 1 {
		c.not, list = true, not
	}
	if err := yamlfile.Decode(list, &c.values); err != nil || len(c.values) == 0 {
		return c, pair.Pos.Errorf("%s takes a value, a list of them, or {not: …}", pair.Key)
	}
	for i, value := range c.values {
		if word, isSwitch := map[string]string{"true": "yes", "false": "no"}[strings.ToLower(value)]; isSwitch {
			c.values[i] = word
		}
		if _, err := suggest.Index(pair.Key, c.values[i], f.values); err != nil && f.values != nil {
			return c, pair.Pos.Errorf("%w", err)
		}
	}
	return c, nil
}

// meets reports whether a step's conditions hold.
func (k *binding) meets(all []conditions) bool {
	return !slices.ContainsFunc(all, func(when conditions) bool { return k.check(when) != nil })
}

func (k *binding) checkConditions() error { return k.check(k.when) }

func (k *binding) check(when conditions) error {
	for _, name := range slices.Sorted(maps.Keys(when)) {
		if has := facts[name].of(k); !when[name].admits(has) {
			return skipf("the case is for %s: %s, and the lab gives %s %s: %s", name, when[name], k.device.Name, name, has)
		}
	}
	return nil
}
