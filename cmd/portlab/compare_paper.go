package main

import (
	"fmt"
	"io"

	"github.com/portlab-ss7/portlab/testnet"
)

// printBesidePaper sets a comparison over SIP beside the published costs. w is a table.
func printBesidePaper(w io.Writer, r *testnet.Comparison) {
	metrics := r.ExtraMetrics()
	if metrics == nil {
		return
	}
	fmt.Fprintf(w, "\nExtra messages a call, over the %s of a call without portability: measured on the wire;\n", rounded(r.PlainMessages))
	fmt.Fprint(w, "the same flows counted as Chen and Ciou count; and by their paper's formulas\n\t\t")
	printShares(w, r)
	for _, scheme := range r.Schemes {
		label := scheme
		for _, m := range metrics {
			fmt.Fprintf(w, "\n%s\t%s\t", label, m.Key)
			for _, row := range r.RowsOf(scheme) {
				fmt.Fprintf(w, "%.*f\t", m.Decimals, m.Of(&row))
			}
			label = ""
		}
	}
	fmt.Fprintln(w)
	printCrossings(w, "Crossings when the flows are counted as the paper counts", r, "counted")
}

// printStaleHits tells what the ports during a run did to each cache. w is a table.
func printStaleHits(w io.Writer, r *testnet.Comparison) {
	for _, scheme := range r.Schemes {
		rows := r.RowsOf(scheme)
		if r.Churn == 0 || rows[0].Cache == nil {
			continue
		}
		fmt.Fprintf(w, "\nStale hits under %s, with a pair of ports before %s%% of the calls\n", scheme, rounded(100*r.Churn))
		fmt.Fprint(w, "ported\tports\tmisses\thits\tstale\tmessages that each adds\tin the paper\t\n")
		for _, row := range rows {
			c, cost := row.Cache, "-"
			if c.StaleCost != nil {
				cost = fmt.Sprintf("%.2f", *c.StaleCost)
			}
			fmt.Fprintf(w, "%s%%\t%d\t%d\t%d\t%d\t%s\t%v\t\n", rounded(100*row.Ported), row.Ports, r.Calls-c.Hits, c.Hits, c.StaleHits, cost, c.PaperStaleCost)
		}
	}
}
