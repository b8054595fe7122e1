package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/portlab-ss7/portlab/testnet"
)

type sweepFlags struct {
	testnet.ModelSweepOptions
	html string
}

func (f *sweepFlags) register(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.Func("sweep", "vary a `parameter`, over its usual range or as in NAME=FROM:TO", f.setSweep)
	flags.IntVar(&f.Steps, "steps", 0, "steps of the sweep (default 20)")
	flags.Func("by", "a curve for each of a second parameter's `values`, as in NAME=1,2,3", f.setBy)
	flags.StringVar(&f.html, "html", "", "draw the sweep in this `file`; without --sweep, the source's own curves")
}

func (f *sweepFlags) asked(cmd *cobra.Command) bool {
	return slices.ContainsFunc([]string{"sweep", "steps", "by", "html"}, cmd.Flags().Changed)
}

func (f *sweepFlags) setSweep(text string) error {
	name, span, ranged := strings.Cut(text, "=")
	f.Parameter, f.From, f.To = strings.TrimSpace(name), 0, 0
	if !ranged {
		return nil
	}
	from, to, _ := strings.Cut(span, ":")
	if cmp.Or((*fraction)(&f.From).Set(from), (*fraction)(&f.To).Set(to)) != nil || f.From >= f.To {
		return fmt.Errorf("%q is not a range from a number to a higher one, such as 0:50%%", span)
	}
	return nil
}

func (f *sweepFlags) setBy(text string) error {
	name, list, listed := strings.Cut(text, "=")
	if !listed {
		return errors.New("give a parameter and its values, as in NAME=1,2,3")
	}
	f.By, f.ByValues = strings.TrimSpace(name), nil
	return addFractions(&f.ByValues, list)
}

func (f *sweepFlags) run(cmd *cobra.Command, m testnet.Model, given map[string]float64) error {
	if err := errors.Join(refuseZeros(cmd, "steps"), checkOutputs(nil, f.html)); err != nil {
		return err
	}
	s, err := testnet.SweepModel(m.Name, given, f.ModelSweepOptions)
	if err != nil {
		return err
	}
	err = printResult(cmd, s, func(w io.Writer, s *testnet.ModelSweep) error { return printSweep(w, m, s) })
	return cannotRun(errors.Join(err, savePage(f.html, s.WriteHTML)))
}

// printSweep writes a table for each curve, with the figures under their keys in JSON.
func printSweep(w io.Writer, m testnet.Model, s *testnet.ModelSweep) error {
	printModelHeading(w, m, s.Parameters)
	t := tabwriter.NewWriter(w, 0, 0, 2, ' ', tabwriter.AlignRight)
	for n, curve := range s.Curves {
		if n > 0 {
			fmt.Fprintln(t)
		}
		if s.By != "" {
			fmt.Fprintf(t, "--%s %s\n", s.By, rounded(curve.By))
		}
		fmt.Fprintf(t, "%s\t", s.Parameter)
		for _, f := range curve.Points[0] {
			fmt.Fprintf(t, "%s\t", f.Key)
		}
		for i, figures := range curve.Points {
			fmt.Fprintf(t, "\n%s\t", rounded(s.Values[i]))
			for _, f := range figures {
				text := rounded(f.Value)
				if math.IsInf(f.Value, 0) {
					text = "saturated"
				}
				fmt.Fprintf(t, "%s\t", text)
			}
		}
		fmt.Fprintln(t)
	}
	return t.Flush()
}
