package main

import (
	"cmp"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/portlab-ss7/portlab/npdbsvc"
)

func newPortArchive() *cobra.Command {
	var (
		centre centreFlags
		before string
	)
	cmd := &cobra.Command{
		Use:   "archive --before DATE",
		Short: "Move the logs of old orders into files in the centre's folder",
		Long: `Archive takes the orders whose last step came before DATE, whose notices are
acknowledged, and that can no longer be retracted. They are still listed and shown,
and their IDs and keys stay taken. It takes the administrator's token.`,
		Example: "  portlab port archive --before 2025-01-01 --lab centre.yaml",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			limit, err := parseDateFlag("before", before)
			if err != nil {
				return err
			}
			return centre.use(cmd, func(c *npdbsvc.CentreClient) error { return archiveOrders(cmd, c, limit) })
		},
	}
	centre.register(cmd)
	cmd.Flags().StringVar(&before, "before", "", "`date` or RFC 3339 time by which an order must have had its last step")
	return cmd
}

func archiveOrders(cmd *cobra.Command, c *npdbsvc.CentreClient, before time.Time) error {
	var printErr error
	orders := 0
	err := c.Archive(cmd.Context(), before, func(a npdbsvc.OrderArchive) {
		orders += a.Orders
		if wantsJSON(cmd) {
			printErr = printJSON(cmd, a)
		} else {
			fmt.Fprintln(cmd.OutOrStdout(), a.File)
		}
	})
	if err == nil && !wantsJSON(cmd) {
		fmt.Fprintf(cmd.OutOrStdout(), "orders archived: %d\n", orders)
	}
	return cmp.Or(err, printErr)
}
