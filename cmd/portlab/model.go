package main

import (
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/portlab-ss7/portlab/testnet"
)

func init() { commands = append(commands, newModel) }

func newModel() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "model NAME",
		Short: "Work out a published model: NPDB size, message costs, delays",
		Long: `Works out a closed form from the literature. Every figure is modelled: nothing
is sent or measured. --sweep varies a parameter, and --html draws the curves.
For measured figures see "portlab load" and "portlab compare".`,
		Example: `  portlab model sizing --calls-per-day 80e6 --ported 30%
  portlab model translation --stages 2 --rate 19.2 --imbalance 2
  portlab model costs --html costs.html
  portlab model translation --sweep rate=0:12 --by node-cache=0,25%,50%`,
		Args: needArgs("name a model, such as: portlab model translation (see 'portlab model --help')"),
		RunE: func(_ *cobra.Command, args []string) error {
			_, err := testnet.EvaluateModel(args[0], nil) // says which names there are
			return err
		},
	}
	for _, m := range testnet.Models() {
		cmd.AddCommand(newModelCommand(m))
	}
	return cmd
}

func newModelCommand(m testnet.Model) *cobra.Command {
	cmd := &cobra.Command{Use: m.Name, Short: m.Summary, Long: m.Summary + ".\nSource: " + m.Source + ".", Args: cobra.NoArgs}
	values := make([]fraction, len(m.Parameters))
	for i, p := range m.Parameters {
		values[i] = fraction(p.Default)
		cmd.Flags().Var(&values[i], p.Name, p.Usage)
	}
	var sweep sweepFlags
	sweep.register(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		given := map[string]float64{}
		for i, p := range m.Parameters {
			if cmd.Flags().Changed(p.Name) {
				given[p.Name] = float64(values[i])
			}
		}
		if sweep.asked(cmd) {
			return sweep.run(cmd, m, given)
		}
		r, err := testnet.EvaluateModel(m.Name, given)
		if err != nil {
			return err
		}
		return printResult(cmd, r, func(w io.Writer, r *testnet.ModelResult) error { return printModel(w, m, r) })
	}
	return cmd
}

func printModelHeading(w io.Writer, m testnet.Model, parameters map[string]float64) {
	fmt.Fprintf(w, "%s (modelled, not measured)\nSource: %s\nWith:  ", m.Summary, m.Source)
	for _, p := range m.Parameters {
		if v, fixed := parameters[p.Name]; fixed {
			fmt.Fprintf(w, " --%s %s", p.Name, fraction(v))
		}
	}
	fmt.Fprint(w, "\n\n")
}

func printModel(w io.Writer, m testnet.Model, r *testnet.ModelResult) error {
	printModelHeading(w, m, r.Parameters)
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	for _, f := range r.Figures {
		value := rounded(f.Value) + " " + f.Unit
		switch {
		case math.IsInf(f.Value, 0):
			value = "without bound: a queue is saturated"
		case f.Unit == "%":
			value = rounded(100*f.Value) + "%"
		}
		fmt.Fprintf(table, "  %s\t%s\n", f.Label, value)
	}
	return table.Flush()
}

// rounded writes a figure to four significant digits, or as a whole number if it has more.
func rounded(v float64) string {
	if math.Abs(v) >= 1000 {
		return strconv.FormatFloat(v, 'f', 0, 64)
	}
	return strconv.FormatFloat(v, 'g', 4, 64)
}

// fraction is a flag's number, which may be written 0.3, 30% or 3/10.
type fraction float64

func (f *fraction) Set(text string) error {
	top, bottom, divided := strings.Cut(strings.TrimSpace(text), "/")
	if !divided {
		bottom = "1"
		if percent, ok := strings.CutSuffix(top, "%"); ok {
			top, bottom = percent, "100"
		}
	}
	a, errTop := strconv.ParseFloat(strings.TrimSpace(top), 64)
	b, errBottom := strconv.ParseFloat(strings.TrimSpace(bottom), 64)
	if errTop != nil || errBottom != nil || math.IsNaN(a/b) || math.IsInf(a/b, 0) {
		return fmt.Errorf("%q is not a number, such as 0.3, 30%% or 3/10", text)
	}
	*f = fraction(a / b)
	return nil
}

func (f fraction) String() string { return strconv.FormatFloat(float64(f), 'f', -1, 64) }

func (fraction) Type() string { return "number" }

// addFractions appends the numbers of a list with commas.
func addFractions(to *[]float64, list string) error {
	for text := range strings.SplitSeq(list, ",") {
		var f fraction
		if err := f.Set(text); err != nil {
			return err
		}
		*to = append(*to, float64(f))
	}
	return nil
}
