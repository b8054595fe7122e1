package model

import (
	"errors"
	"fmt"
)

const (
	// large bounds a parameter that has no bound of its own.
	large        = 1e12
	dissertation = "a National Chiao Tung University dissertation on number portability in fixed-mobile convergence"
)

func share(name, usage string, byDefault float64) Parameter {
	return Parameter{Name: name, Usage: usage, Default: byDefault, Max: 1}
}

func amount(name, usage string, byDefault float64) Parameter {
	return Parameter{Name: name, Usage: usage, Default: byDefault, Max: large}
}

// All returns the models.
func All() []Model {
	return []Model{{
		Name: "sizing", Summary: "The queries a second that an NPDB must take",
		Source: `Jeong and Kim, "The Database management system for the MNP in Korea", 2006`,
		Parameters: []Parameter{
			amount("calls-per-day", "calls a day", 350e6),
			share("ported", "share of calls that are to ported numbers", 0.12),
			{Name: "busy-hour", Usage: "the busy hour's rate over the day's mean", Default: 1.8, Min: 1, Max: 24},
			{Name: "capacity", Usage: "queries a second that the NPDB can take", Default: 1000, Min: 1, Max: large},
		},
		figures: sizingFigures, drawn: SweepOptions{Parameter: "ported"},
	}, {
		Name: "costs", Summary: "The extra messages a call under each mechanism",
		Source: `Chen and Ciou, "ENUM-based Number Portability for Mobile Communication Networks"`,
		Parameters: []Parameter{
			share("ported", "share of calls that are to ported numbers", 0.12),
			share("miss", "share of cache look-ups that miss", 0.3),
			share("stale", "share of cache hits that are stale", 0),
			amount("between", "messages of a call between two networks", PaperBetween),
		},
		figures: costFigures, drawn: SweepOptions{Parameter: "ported"},
	}, {
		Name: "translation", Summary: "The mean delay of hashed translation servers",
		Source: `Jain, "Phone number translation delay in PCS systems with ATM backbones", 1997`,
		Parameters: []Parameter{
			{Name: "stages", Usage: "stages of servers, 1 or 2", Default: 1, Min: 1, Max: 2, Whole: true},
			amount("rate", "queries a second at each node", 9.6),
			{Name: "imbalance", Usage: "how many times its even share the observed node sends to one server", Default: 1, Min: 1, Max: large},
			share("node-cache", "hit share of the querying node's cache", 0),
			share("server-cache", "hit share of the first stage's cache, with two stages", 0),
			{Name: "nodes", Usage: "querying nodes", Default: 50, Min: 1, Max: 1e6, Whole: true},
			{Name: "servers", Usage: "servers at the first stage", Default: 3, Min: 1, Max: 1e4, Whole: true},
		},
		figures: translationFigures, drawn: SweepOptions{Parameter: "rate", By: "imbalance", ByValues: []float64{1, 2, 3}},
	}, {
		Name: "cache", Summary: "The set-up time and the queries that caches in PBXs save",
		Source: dissertation,
		Parameters: []Parameter{
			share("hit", "share of look-ups that hit", 0.7),
			amount("setup-ms", "set-up time of a call with a query, in ms", 4000),
			amount("query-ms", "the query's part of it, in ms", 1500),
			amount("lookup-ms", "time of a cache look-up, in ms", 0),
			share("organisations", "share of calls that come from organisations", 0.7),
			share("covered", "share of those that pass a cache", 0.85),
		},
		figures: cacheFigures, drawn: SweepOptions{Parameter: "hit"},
	}, {
		Name: "mg1", Summary: "The delay of a central database, as an M/G/1 queue",
		Source: "the Pollaczek-Khinchine formula, for the M/G/1 database of " + dissertation,
		Parameters: []Parameter{
			amount("rate", "queries a second, before any cache", 875),
			{Name: "service-ms", Usage: "mean service time, in ms", Default: 1, Min: 1e-6, Max: large},
			amount("variation", "the service time's standard deviation over its mean: 0 fixed, 1 exponential", 1),
			share("removed", "share of the queries that caches remove", 0),
		},
		figures: queueFigures, drawn: SweepOptions{Parameter: "rate"},
	}}
}

func sizingFigures(v values) ([]Figure, error) {
	s := Sizing{CallsADay: v["calls-per-day"], Ported: v["ported"], BusyHour: v["busy-hour"]}
	return []Figure{
		{"calls_per_second", "calls, the day's mean", s.CallRate(), "a second"},
		{"queries_per_second", "queries in the busy hour under QoR", s.QoRRate(), "a second"},
		{"acq_queries_per_second", "queries in the busy hour under ACQ", s.ACQRate(), "a second"},
		{"utilisation", "use of the NPDB's capacity under QoR", s.QoRRate() / v["capacity"], "%"},
		{"acq_utilisation", "use of the NPDB's capacity under ACQ", s.ACQRate() / v["capacity"], "%"},
	}, nil
}

func costFigures(v values) ([]Figure, error) {
	const unit = "extra messages a call"
	c := Costs{Ported: v["ported"], Miss: v["miss"], Stale: v["stale"], Between: v["between"]}
	return []Figure{
		{"oqod", "OQoD (acq)", c.OQoD(), unit},
		{"tqod", "TQoD (tqod)", c.TQoD(), unit},
		{"qohr", "QoHR (onward)", c.QoHR(), unit},
		{"redirect", "redirect (qor, dropback)", c.Redirect(), unit},
		{"hybrid", "hybrid", c.Hybrid(), unit},
		{"cached", "cached OQoD (cached)", c.Cached(), unit},
		{"redirect_oqod_crossing", "ported share from which OQoD beats redirect", RedirectCrossing, "%"},
		{"qohr_tqod_crossing", "ported share from which TQoD beats QoHR", QoHRCrossing, "%"},
	}, nil
}

func translationFigures(v values) ([]Figure, error) {
	t := Translation{
		Stages: int(v["stages"]), Nodes: int(v["nodes"]), Servers: int(v["servers"]),
		Rate: v["rate"], Imbalance: v["imbalance"], NodeCache: v["node-cache"], ServerCache: v["server-cache"],
	}
	switch {
	case t.Imbalance > float64(t.Servers):
		return nil, fmt.Errorf("--imbalance: %v is not from 1 to %d, the number of servers", t.Imbalance, t.Servers)
	case t.Stages == 1 && t.ServerCache > 0:
		return nil, errors.New("--server-cache: the cache is at the first of two stages, so it needs --stages 2")
	}
	return []Figure{
		{"delay_ms", "mean delay", t.DelayMillis(), "ms"},
		{"saturation_rate", "rate at which a queue saturates", t.SaturationRate(), "queries a second at each node"},
	}, nil
}

func cacheFigures(v values) ([]Figure, error) {
	c := EdgeCache{
		SetUpMillis: v["setup-ms"], QueryMillis: v["query-ms"], LookUpMillis: v["lookup-ms"],
		Hit: v["hit"], Organisations: v["organisations"], Covered: v["covered"],
	}
	if c.QueryMillis > c.SetUpMillis {
		return nil, fmt.Errorf("--query-ms: the query is part of the set-up, so it takes at most --setup-ms, %v", c.SetUpMillis)
	}
	return []Figure{
		{"setup_ms", "mean set-up time behind a cache", c.MeanSetUpMillis(), "ms"},
		{"queries_removed", "queries removed from the network", c.Removed(), "%"},
	}, nil
}

func queueFigures(v values) ([]Figure, error) {
	q := MG1{Rate: v["rate"] * (1 - v["removed"]), ServiceMillis: v["service-ms"], Variation: v["variation"]}
	return []Figure{
		{"utilisation", "utilisation", q.Utilisation(), "%"},
		{"wait_ms", "mean wait", q.WaitMillis(), "ms"},
		{"delay_ms", "mean delay, with service", q.DelayMillis(), "ms"},
		{"saturation_rate", "rate at which the database saturates", 1000 / q.ServiceMillis, "queries a second"},
	}, nil
}
