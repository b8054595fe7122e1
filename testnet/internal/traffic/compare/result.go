package compare

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/portlab-ss7/portlab/testnet/internal/traffic/model"
)

// Result is what a comparison measured.
type Result struct {
	// Basis is "measured", for the messages are real. Clock is "simulated", for their times are not.
	Basis     string `json:"basis"`
	Clock     string `json:"clock"`
	Profile   string `json:"profile"`
	Transport string `json:"transport"`
	// Calls were placed for each Row.
	Calls               int64              `json:"calls"`
	Seed                uint64             `json:"seed"`
	LinkDelayMillis     float64            `json:"link_delay_ms"`
	DatabaseDelayMillis float64            `json:"db_delay_ms"`
	HoldMillis          float64            `json:"hold_ms"`
	IntervalMillis      float64            `json:"interval_ms"`
	Churn               float64            `json:"churn"`
	Weights             map[string]float64 `json:"weights"`

	// PlainMessages are those of a call without portability, if the signalling is SIP.
	PlainMessages float64 `json:"plain_messages,omitzero"`

	Schemes []string  `json:"schemes"`
	Ported  []float64 `json:"ported"`
	// Rows are by scheme, and then by share.
	Rows []Row `json:"rows"`
	// Crossings are by metric, and then by share.
	Crossings []Crossing `json:"crossings"`
	// Answer says in a sentence which schemes are cheapest at which shares.
	Answer string `json:"answer"`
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
	// PausedMillis is always 0, since a pause of the machine does not show on the simulated clock.
	PausedMillis float64 `json:"paused_ms"`
	// Cost is the sum of the others, each times its weight.
	Cost float64 `json:"cost"`
	// Extra is nil unless the signalling is SIP.
	Extra *Extra `json:"extra_messages,omitempty"`
	// Ports is how often a number ported during the run.
	Ports int64 `json:"ports,omitzero"`
	// Cache is nil unless the scheme has one.
	Cache *Cache `json:"cache,omitempty"`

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
}

var measured = []Metric{
	{"messages", "Messages a call", 2, func(r *Row) float64 { return r.Messages }},
	{"bytes", "Bytes a call", 0, func(r *Row) float64 { return r.Bytes }},
	{"queries", "NPDB queries a call", 2, func(r *Row) float64 { return r.Queries }},
	{"circuits", "Circuits that an answered call occupies", 2, func(r *Row) float64 { return r.Circuits }},
	{"circuit_ms", "Circuit time a call, ms", 1, func(r *Row) float64 { return r.CircuitMillis }},
	{"setup_ms", "Set-up delay, ms", 1, func(r *Row) float64 { return r.SetUpMillis }},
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

// equal reports whether two figures differ by no more than rounding.
func equal(a, b float64) bool {
	const rounding = 1e-9
	return math.Abs(a-b) <= rounding*max(math.Abs(a), math.Abs(b), 1)
}

// tidy drops the last digits of a sum, so that figures which are equal also print alike.
func tidy(v float64) float64 {
	const digits = 12
	v, _ = strconv.ParseFloat(strconv.FormatFloat(v, 'g', digits, 64), 64) // it is a number
	return v
}

// portedShare is the share of a row's calls that went to ported numbers, which is as near to its Ported as whole calls allow.
func (r *Result) portedShare(row *Row) float64 { return float64(row.PortedCalls) / float64(r.Calls) }

// Cheapest returns the schemes that cost least at Ported[i], of those under which no call failed.
func (r *Result) Cheapest(i int) (schemes []string) {
	var rows []Row
	for _, s := range r.Schemes {
		if row := r.RowsOf(s)[i]; row.Failed == 0 {
			rows = append(rows, row)
		}
	}
	for _, row := range rows {
		if !slices.ContainsFunc(rows, func(o Row) bool { return o.Cost < row.Cost && !equal(o.Cost, row.Cost) }) {
			schemes = append(schemes, row.Scheme)
		}
	}
	return schemes
}

// conclude works out the costs, the crossings and the answer.
func (r *Result) conclude() {
	for i := range r.Rows {
		row := &r.Rows[i]
		for _, m := range measured {
			row.Cost += r.Weights[m.Key] * m.Of(row)
		}
		r.Failed += row.Failed
		if row.Failed > 0 {
			r.Notes = append(r.Notes, fmt.Sprintf("%d of %d calls failed under %s at a share of %v, so that row is not ranked", row.Failed, r.Calls, row.Scheme, row.Ported))
		}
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
	r.Answer = r.answer()
}

// crossings returns the shares at which the cheaper of two schemes becomes the dearer.
func (r *Result) crossings(m Metric, a, b []Row) (found []Crossing) {
	const decimals = 1e4
	var lastGap, lastShare float64
	for i := range a {
		gap, share := m.Of(&a[i])-m.Of(&b[i]), r.portedShare(&a[i])
		if a[i].Failed+b[i].Failed > 0 || equal(m.Of(&a[i]), m.Of(&b[i])) {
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
