package scenario

import (
	"maps"
	"slices"

	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// rareSubscribers are the variables for subscribers that few labs list. Each is named for its state.
var rareSubscribers = map[string]gmsc.SubscriberState{"no_answer": gmsc.NoAnswer, "connects": gmsc.Connects, "pages": gmsc.Pages}

// addRareSubscribers gives a stand-in's network those of them that a case calls.
func addRareSubscribers(c *Case, spec *labfile.Lab, n *labfile.Node) {
	k := &binding{Case: c, spec: spec, device: n}
	for _, name := range slices.Sorted(maps.Keys(rareSubscribers)) {
		if dn := k.unlisted(n.Network, 1); c.mentions.uses(name) && !dn.IsZero() {
			n.Network.Subscribers = append(n.Network.Subscribers, &labfile.Subscriber{Number: labfile.Number{Digits: dn}, State: rareSubscribers[name]})
		}
	}
}
