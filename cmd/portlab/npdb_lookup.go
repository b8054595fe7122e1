package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/portlab-ss7/portlab/npdbsvc"
)

func init() { npdbCommands = append(npdbCommands, newNPDBLookup) }

func newNPDBLookup() *cobra.Command {
	var flags dbFlags
	cmd := &cobra.Command{
		Use:     "lookup NUMBER...",
		Short:   "Say where numbers are served, and by which record",
		Example: "  portlab npdb lookup --db npdb 01098000002 '+82 10 9800 0001'",
		Args:    cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, numbers []string) error {
			db, err := flags.open(cmd, npdbsvc.OpenOptions{ReadOnly: true})
			if err != nil {
				return err
			}
			keys := make([]npdbsvc.Key, len(numbers))
			for i, number := range numbers {
				keys[i], err = npdbsvc.ParseKey(db.Plan(), number)
				if err != nil {
					return err
				}
			}
			for _, key := range keys {
				if !wantsJSON(cmd) {
					fmt.Fprintln(cmd.OutOrStdout(), describeNumber(db.Status(key)))
				} else if err := printJSON(cmd, db.Status(key)); err != nil {
					return err
				}
			}
			return nil
		},
	}
	flags.registerFolder(cmd)
	return cmd
}

func describeNumber(status npdbsvc.NumberStatus) string {
	r := status.Record
	if r == nil {
		return status.DN + " not ported"
	}
	text := fmt.Sprintf("%s ported to %s", status.DN, r.Recipient)
	if !r.Ported() {
		text = fmt.Sprintf("%s not ported: back with its donor %s", status.DN, r.Donor)
	} else if !r.Donor.IsZero() {
		text += " from " + r.Donor.String()
	}
	if !r.PortedAt.IsZero() {
		text += " on " + string(r.AppendDate(nil))
	}
	if r.Block {
		text += fmt.Sprintf(" (block %s)", r.Key())
	}
	return text
}
