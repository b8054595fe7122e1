package compare

import (
	"context"
	"fmt"
	"slices"

	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/testnet/internal/lab"
	"github.com/portlab-ss7/portlab/testnet/internal/traffic/model"
)

// Extra is the messages that portability adds to a SIP call, counted in three ways.
// The paper is Chen and Ciou's on ENUM-based number portability.
type Extra struct {
	// Measured are all that were on the wire.
	Measured float64 `json:"measured"`
	// Counted is the measured flows at the paper's prices: 2 for a query or an HSS miss, 1 for a table or cache look-up, 9 for a
	// further leg, and for an attempt that was turned away its messages without 100 Trying. It differs from Paper where the flows
	// are not the paper's, as when a donor queries again.
	Counted float64 `json:"counted"`
	// Paper is its formula, which is given only the run's shares: of ported calls, of misses and of stale hits.
	Paper float64 `json:"paper"`
}

var extraMetrics = []Metric{
	{Key: "measured", Title: "Extra messages a call, on the wire", Decimals: 2, Of: func(r *Row) float64 { return r.Extra.Measured }},
	{Key: "counted", Title: "Extra messages a call, counted as the paper counts", Decimals: 2, Of: func(r *Row) float64 { return r.Extra.Counted }},
	{Key: "paper", Title: "Extra messages a call, by the paper's formulas", Decimals: 2, Of: func(r *Row) float64 { return r.Extra.Paper }},
}

// ExtraMetrics returns the figures of a Row's Extra, or none unless the signalling is SIP.
func (r *Result) ExtraMetrics() []Metric {
	if r.PlainMessages == 0 {
		return nil
	}
	return slices.Clone(extraMetrics)
}

// flows returns what the paper prices, for one call of a run that has ended. Legs are all that were answered.
func flows(l *lab.Lab, legs *legMeter, calls float64) (f model.Flows) {
	for _, n := range l.Status() {
		f.HSSMisses += float64(n.Counters["hlr_misses"]) / calls
	}
	f.Queries = float64(l.Traffic().Queries) / calls
	f.TurnedAway, f.Legs = float64(legs.failedMessages)/calls, float64(legs.answered)/calls
	return f
}

// setBesidePaper gives each row its Extra, over a run in which nothing has ported and nobody queries.
func (c *comparison) setBesidePaper(ctx context.Context) error {
	plain := Row{Scheme: gmsc.Onward.String()}
	if err := c.runRow(ctx, &plain); err != nil {
		return err
	}
	r := c.result
	if plain.Failed > 0 {
		r.Notes = append(r.Notes, fmt.Sprintf("%d calls without portability failed, so nothing is set beside the paper", plain.Failed))
		return nil
	}
	r.PlainMessages = plain.Messages
	for i := range r.Rows {
		row := &r.Rows[i]
		scheme, _ := gmsc.ParseScheme(row.Scheme) // it has run
		f, traits := row.flows, scheme.Traits()
		f.Legs -= plain.flows.Legs
		if traits.UsesShares || traits.Caches {
			f.LookUps = 1
		}
		costs := model.Costs{Ported: r.portedShare(row), Between: model.PaperBetween}
		if row.Cache != nil {
			costs.Miss, costs.Stale = row.Cache.MissShare, row.Cache.StaleShare
		}
		row.Extra = &Extra{Measured: tidy(row.Messages - plain.Messages), Counted: tidy(f.Cost()), Paper: tidy(formula(traits.Family, costs))}
	}
	return nil
}

// formula is the paper's for a family of schemes.
func formula(family gmsc.Scheme, c model.Costs) float64 {
	switch family {
	case gmsc.ACQ:
		return c.OQoD()
	case gmsc.TQoD:
		return c.TQoD()
	case gmsc.QoR, gmsc.Dropback:
		return c.Redirect()
	case gmsc.Hybrid:
		return c.Hybrid()
	case gmsc.Cached:
		return c.Cached()
	default: // a donor forwards for an originator that does nothing
		return c.QoHR()
	}
}
