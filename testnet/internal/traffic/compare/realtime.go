package compare

import (
	"time"

	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// patience is how long, on the real clock, anything is waited for that should come at once.
const patience = time.Minute

// leaveRealTime takes out of a lab whatever would make a run depend on the machine's speed, and returns a note for
// each kind of thing that the lab file had asked for.
func leaveRealTime(spec *labfile.Lab) (notes []string) {
	var limits, serviceTimes, subscriberTimes, syncs bool
	for _, n := range spec.Nodes {
		x, db := &n.Exchange, &n.Database
		limits = limits || x.MaxCallRate > 0 || db.MaxRate > 0
		x.MaxCallRate, db.MaxRate, db.Delay = 0, 0, 0
		syncs = syncs || n.Edge.Handset.SyncEvery > 0
		n.Edge.Handset.SyncEvery = 0
		if len(spec.Faults) == 0 { // then no message is lost, and none need be repeated
			x.Query.Timeout, x.SIP.T1, db.Dip.T1 = patience, patience, patience
		}
	}
	for _, p := range spec.Pools {
		serviceTimes = serviceTimes || p.Times.Exchange+p.Times.Switch+p.Times.Cache+p.Times.PassOn+p.Times.LookUp > 0
		p.Times = labfile.ServiceTimes{}
	}
	for _, net := range spec.Networks {
		for i, s := range net.Subscribers {
			// Only an origin with a list of its own calls the lab file's subscribers.
			subscriberTimes = subscriberTimes || s.RingFor+s.HangUpAfter > 0 && spec.Origin != nil && len(spec.Origin.Edge.List) > 0
			net.Subscribers[i].RingFor, net.Subscribers[i].HangUpAfter = 0, 0
		}
	}
	if limits {
		notes = append(notes, "max_rate is left out, since calls are placed one at a time")
	}
	if serviceTimes {
		notes = append(notes, "the pools' service_times are left out: every answer takes the database delay")
	}
	if subscriberTimes {
		notes = append(notes, "the subscribers' own times are left out: each answers at once, and the caller clears")
	}
	if syncs {
		notes = append(notes, "sync_every is left out, so a handset keeps the routes that it starts with")
	}
	if len(spec.Faults) > 0 {
		notes = append(notes, "the lab's faults act in real time: the times leave out their delays and time-outs, and the counts may vary from run to run")
	}
	return notes
}
