package compare

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/portlab-ss7/portlab/testnet/internal/traffic/model"
)

// Result is what a comparison measured.
type Result struct {
	// Basis is "measured".
	Basis     string `json:"basis"`
	Profile   string `json:"profile"`
	Transport string `json:"transport"`
	// Calls were placed for each Row.
	Calls               int64              `json:"calls"`
	Seed                uint64             `json:"seed"`
	LinkDelayMillis     float64            `json:"link_delay_ms"`
	DatabaseDelayMillis float64            `json:"db_delay_ms"`
	HoldMillis          float64            `json:"hold_ms"`
	Weights             map[string]float64 `json:"weights"`

	// PlainMessages are those of a call without portability, if the signalling is SIP.
	PlainMessages float64 `json:"plain_messages,omitzero"`

	Schemes []string  `json:"schemes"`
	Ported  []float64 `json:"ported"`
	// Rows are by scheme, and then by share.
	Rows []Row `json:"rows"`
	// Crossings are by metric, and then by share.
	Crossings []Crossing `json:"crossings"`
	// Failed counts the calls that did not complete, in all rows. Notes tell of them, and of whatever was left out.
	Failed int64    `json:"failed"`
	Notes  []string `json:"notes"`
}

// Row is one scheme at one share. Its figures are means for one call.
type Row struct {
	Scheme string  `json:"scheme"`
	Ported float64 `json:"ported"`
	// PortedCalls of the calls went to ported numbers.
	PortedCalls int64 `json:"ported_calls"`
	Failed      int64 `json:"failed"`

	Messages float64 `json:"messages"`
	Bytes    float64 `json:"bytes"`
	// Queries are to NPDBs.
	Queries float64 `json:"queries"`
	// Circuits are those that the answered call occupies. CircuitMillis is the time from IAM to RLC, over all that it seized.
	// A SIP leg counts as a circuit.
	Circuits      float64 `json:"circuits"`
	CircuitMillis float64 `json:"circuit_ms"`
	SetUpMillis   float64 `json:"setup_ms"`
	// PausedMillis is about how much pauses of the machine may have added to the two times.
	PausedMillis float64 `json:"paused_ms"`
	// Cost is the sum of the others, each times its weight.
	Cost float64 `json:"cost"`
	// Extra is nil unless the signalling is SIP.
	Extra *Extra `json:"extra_messages,omitempty"`

	flows model.Flows
}

// Crossing is a share at which one scheme overtakes another. It is interpolated between the shares that were run.
type Crossing struct {
	Metric string  `json:"metric"`
	Ported float64 `json:"ported"`
	// Below is the cheaper scheme at lower shares, and Above at higher ones.
	Below string `json:"cheaper_below"`
	Above string `json:"cheaper_above"`
}

// Metric is one of a Row's figures.
type Metric struct {
	// Key is its name in JSON and among the weights.
	Key, Title string
	// Decimals are how many are worth showing.
	Decimals int
	// Of returns its value in a row.
	Of func(*Row) float64
	// timed says that it varies from run to run.
	timed bool
}

var measured = []Metric{
	{"messages", "Messages a call", 2, func(r *Row) float64 { return r.Messages }, false},
	{"bytes", "Bytes a call", 0, func(r *Row) float64 { return r.Bytes }, false},
	{"queries", "NPDB queries a call", 2, func(r *Row) float64 { return r.Queries }, false},
	{"circuits", "Circuits that an answered call occupies", 2, func(r *Row) float64 { return r.Circuits }, false},
	{"circuit_ms", "Circuit time a call, ms", 1, func(r *Row) float64 { return r.CircuitMillis }, true},
	{"setup_ms", "Set-up delay, ms", 1, func(r *Row) float64 { return r.SetUpMillis }, true},
}

var cost = Metric{Key: "cost", Title: "Cost a call", Decimals: 2, Of: func(r *Row) float64 { return r.Cost }}

// Metrics returns the figures to show. The cost is left out if it is only the messages again.
func (r *Result) Metrics() []Metric {
	if len(r.Weights) == 1 && r.Weights["messages"] == 1 {
		return slices.Clone(measured)
	}
	return append(slices.Clone(measured), cost)
}

// RowsOf returns a scheme's rows, by share.
func (r *Result) RowsOf(scheme string) []Row {
	first := slices.Index(r.Schemes, scheme) * len(r.Ported)
	if first < 0 {
		return nil
	}
	return r.Rows[first : first+len(r.Ported)]
}

// Formula returns the cost in words, such as "1 x messages + 2 x queries".
func (r *Result) Formula() string {
	var terms []string
	for _, m := range measured {
		if w, given := r.Weights[m.Key]; given {
			terms = append(terms, fmt.Sprintf("%v x %s", w, m.Key))
		}
	}
	return strings.Join(terms, " + ")
}

// timerNoise returns what late timers add to a time, in ms, even on an idle machine.
func timerNoise(millis float64) float64 { return 1 + 0.05*millis }

// disturbed reports whether the machine's pauses show in the row's times.
func (r *Row) disturbed() bool { return r.PausedMillis > timerNoise(r.SetUpMillis) }

// noise returns the difference in a metric that is too small to rank two rows by.
func (r *Result) noise(m Metric, a, b *Row) float64 {
	const rounding = 1e-9
	if m.timed {
		return timerNoise(max(m.Of(a), m.Of(b))) + max(a.PausedMillis, b.PausedMillis)
	}
	noise := rounding
	if m.Key == cost.Key {
		for _, part := range measured {
			noise += r.Weights[part.Key] * r.noise(part, a, b)
		}
	}
	return noise
}

// Cheapest returns the schemes that cost least at Ported[i], of those under which no call failed.
func (r *Result) Cheapest(i int) (schemes []string) {
	var rows []Row
	for _, s := range r.Schemes {
		if row := r.RowsOf(s)[i]; row.Failed == 0 {
			rows = append(rows, row)
		}
	}
	for _, row := range rows {
		if !slices.ContainsFunc(rows, func(o Row) bool { return row.Cost-o.Cost > r.noise(cost, &row, &o) }) {
			schemes = append(schemes, row.Scheme)
		}
	}
	return schemes
}

// conclude works out the costs and the crossings.
func (r *Result) conclude() {
	var disturbed []float64
	for i := range r.Rows {
		row := &r.Rows[i]
		if row.disturbed() {
			disturbed = append(disturbed, row.PausedMillis)
		}
		for _, m := range measured {
			row.Cost += r.Weights[m.Key] * m.Of(row)
		}
		r.Failed += row.Failed
		if row.Failed > 0 {
			r.Notes = append(r.Notes, fmt.Sprintf("%d of %d calls failed under %s at a share of %v, so that row is not ranked", row.Failed, r.Calls, row.Scheme, row.Ported))
		}
	}
	if len(disturbed) > 0 {
		r.Notes = append(r.Notes, fmt.Sprintf("timers came late, as on a busy or virtual machine, so the times of %d rows may be up to %.0f ms too long; counts are exact", len(disturbed), slices.Max(disturbed)))
	}
	r.Crossings = []Crossing{}
	for _, m := range slices.Concat([]Metric{cost}, measured, r.ExtraMetrics()) {
		var found []Crossing
		for i, a := range r.Schemes {
			for _, b := range r.Schemes[i+1:] {
				found = append(found, r.crossings(m, r.RowsOf(a), r.RowsOf(b))...)
			}
		}
		slices.SortStableFunc(found, func(a, b Crossing) int { return cmp.Compare(a.Ported, b.Ported) })
		r.Crossings = append(r.Crossings, found...)
	}
}

// crossings returns the shares at which the clearly cheaper of two schemes becomes the clearly dearer.
func (r *Result) crossings(m Metric, a, b []Row) (found []Crossing) {
	const decimals = 1e4
	var lastGap, lastShare float64
	for i := range a {
		gap, share := m.Of(&a[i])-m.Of(&b[i]), float64(a[i].PortedCalls)/float64(r.Calls)
		if a[i].Failed+b[i].Failed > 0 || math.Abs(gap) <= r.noise(m, &a[i], &b[i]) {
			continue
		}
		if gap*lastGap < 0 {
			at := lastShare + (share-lastShare)*lastGap/(lastGap-gap)
			c := Crossing{Metric: m.Key, Ported: math.Round(at*decimals) / decimals, Below: a[i].Scheme, Above: b[i].Scheme}
			if gap < 0 {
				c.Below, c.Above = c.Above, c.Below
			}
			found = append(found, c)
		}
		lastGap, lastShare = gap, share
	}
	return found
}

// Overtakings returns a metric's crossings in words, joining those of one scheme at one share.
//
// Deprecated: It was exported by accident. Read Crossings instead.
func (r *Result) Overtakings(metric string) (lines []string) {
	var heads []string
	passed := map[string][]string{}
	for _, c := range r.Crossings {
		if c.Metric != metric {
			continue
		}
		head := fmt.Sprintf("above %.1f%%, %s beats ", 100*c.Ported, c.Above)
		if passed[head] == nil {
			heads = append(heads, head)
		}
		passed[head] = append(passed[head], c.Below)
	}
	for _, head := range heads {
		lines = append(lines, head+strings.Join(passed[head], ", "))
	}
	return lines
}
