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
			db, err := flags.openReader()
			if err != nil {
				return err
			}
			statuses, err := lookUp(db, numbers)
			_ = db.Close() // at once, so that slow output keeps no writer out
			if err != nil {
				return err
			}
			for _, status := range statuses {
				if !wantsJSON(cmd) {
					fmt.Fprintln(cmd.OutOrStdout(), describeNumber(status))
				} else if err := printJSON(cmd, status); err != nil {
					return err
				}
			}
			return nil
		},
	}
	flags.registerFolder(cmd)
	return cmd
}

func lookUp(db *npdbsvc.Reader, numbers []string) ([]npdbsvc.NumberStatus, error) {
	statuses := make([]npdbsvc.NumberStatus, len(numbers))
	for i, number := range numbers {
		key, err := npdbsvc.ParseKey(db.Plan(), number)
		if err != nil {
			return nil, err
		}
		statuses[i], err = db.Status(key)
		if err != nil {
			return nil, cannotRun(err)
		}
	}
	return statuses, nil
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
