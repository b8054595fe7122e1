package main

import (
	"bufio"
	"cmp"
	"encoding/json"
	"errors"
	"iter"

	"github.com/spf13/cobra"

	"github.com/portlab-ss7/portlab/npdbsvc"
)

func init() { npdbCommands = append(npdbCommands, newNPDBExport) }

func newNPDBExport() *cobra.Command {
	var flags dbFlags
	cmd := &cobra.Command{
		Use:     "export",
		Short:   "Print every record as dn,donor_rn,recipient_rn,ported_at",
		Example: "  portlab npdb export --db npdb > ported.csv",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			db, err := flags.open(cmd, npdbsvc.OpenOptions{ReadOnly: true})
			if err != nil {
				return err
			}
			return printRecords(cmd, "exporting", db.Plan(), db.View().All(), int64(db.Len()))
		},
	}
	flags.registerFolder(cmd)
	return cmd
}

// printRecords writes CSV, or with --json one object a line.
func printRecords(cmd *cobra.Command, label string, plan npdbsvc.Plan, records iter.Seq[npdbsvc.Record], count int64) error {
	bar := newProgress(cmd, label, count)
	defer bar.finish()
	var interrupted error
	watched := func(yield func(npdbsvc.Record) bool) {
		for r := range records {
			if cmd.Context().Err() != nil {
				interrupted = errors.New("interrupted; the output is incomplete")
			}
			bar.add(1)
			if interrupted != nil || !yield(r) {
				return
			}
		}
	}
	var err error
	if wantsJSON(cmd) {
		err = printRecordsJSON(cmd, watched)
	} else {
		err = npdbsvc.WriteCSV(cmd.OutOrStdout(), plan, watched)
	}
	return cannotRun(cmp.Or(err, interrupted))
}

func printRecordsJSON(cmd *cobra.Command, records iter.Seq[npdbsvc.Record]) error {
	out := bufio.NewWriter(cmd.OutOrStdout())
	encoder := json.NewEncoder(out)
	for r := range records {
		if err := encoder.Encode(r); err != nil {
			return err
		}
	}
	return out.Flush()
}
