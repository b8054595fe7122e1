package load

import (
	"slices"
	"strings"
	"time"

	"github.com/portlab-ss7/portlab/testnet/internal/lab"
)

// reading is a lab's counts at one moment.
type reading struct {
	traffic lab.Traffic
	nodes   []lab.NodeStatus
	cpu     time.Duration
	// sipPending counts SIP legs and transactions that are not over.
	sipPending int
}

func takeReading(l *lab.Lab) reading {
	nodes := l.Status()
	// The circuits to a worker that has not come wait for their reset, and are not stuck.
	away := func(t lab.TrunkStatus) bool { return !l.Awaits(l.Spec.NodeAt(t.Peer)) }
	for i := range nodes {
		nodes[i].Trunks = slices.DeleteFunc(nodes[i].Trunks, away)
	}
	return reading{l.Traffic(), nodes, cpuTime(), l.SIPPending()}
}

// addSince gives a result what the lab has counted since an earlier reading.
func (now reading) addSince(before reading, r *Result) {
	t := now.traffic.Since(before.traffic)
	r.Messages, r.Bytes, r.Queries, r.HLRQueries = int64(t.Messages), int64(t.Bytes), int64(t.Queries), int64(t.HLRQueries)
	r.CPUSeconds = (now.cpu - before.cpu).Seconds()
	// A circuit inside this process has two ends, and counts once.
	stuck := map[[2]string]int{}
	for i, n := range now.nodes {
		for name, count := range n.Counters {
			if reason, bad := refusal(name); bad && count > before.nodes[i].Counters[name] {
				r.Reasons[n.Name+": "+reason] = int64(count - before.nodes[i].Counters[name])
				r.discountUncleared(reason, r.Reasons[n.Name+": "+reason])
			}
		}
		for _, t := range n.Trunks {
			group := [2]string{min(n.Name, t.To), max(n.Name, t.To)}
			stuck[group] = max(stuck[group], t.Busy+t.Releasing+t.Resetting)
		}
	}
	r.StuckCircuits = int64(now.sipPending)
	for _, count := range stuck {
		r.StuckCircuits += int64(count)
	}
}

// discountUncleared fails the calls that the caller cleared and an exchange further on could not, if that is the reason.
func (r *Result) discountUncleared(reason string, calls int64) {
	calls = min(calls, r.Completed)
	if calls > 0 && (reason == string(unconfirmed) || strings.HasPrefix(reason, string(byeRefused))) {
		r.Completed -= calls
		r.Failed += calls
		r.Failures[reason] += calls
	}
}

// refusal reports whether a counter tells of something gone wrong, and gives it a short name.
func refusal(counter string) (string, bool) {
	switch counter {
	case "gmsc_calls", "gmsc_reroutes", "gmsc_served", "gmsc_ported":
		return "", false
	case "npdb_client_timeouts", "npdb_client_refused", "npdb_client_unreachable", "npdb_client_bad_answers",
		"npdb_overloaded", "enum_overloaded", "dip_overloaded", "hlr_overloaded", "isup_calls_lost", "m3ua_associations_lost",
		"sip_dropped", "sip_malformed", "sip_retransmissions":
		return counter, true
	}
	return strings.CutPrefix(counter, "gmsc_")
}
