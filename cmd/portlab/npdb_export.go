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
	var server urlFlags
	cmd := &cobra.Command{
		Use:     "export",
		Short:   "Print every record as dn,donor_rn,recipient_rn,ported_at",
		Example: "  portlab npdb export --db npdb > ported.csv\n  portlab npdb export --url http://127.0.0.1:8080 > ported.csv",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			db, err := openToExport(cmd, &flags, &server)
			if err != nil {
				return err
			}
			return printRecords(cmd, "exporting", db.Plan(), db.View().All(), int64(db.Len()))
		},
	}
	flags.registerFolder(cmd)
	server.register(cmd, "database or centre")
	return cmd
}

func openToExport(cmd *cobra.Command, folder *dbFlags, server *urlFlags) (*npdbsvc.DB, error) {
	if folder.dir != "" {
		return folder.open(cmd, npdbsvc.OpenOptions{ReadOnly: true})
	}
	if server.url == "" {
		return nil, errNoFolderOrURL
	}
	remote, err := server.remote(cmd)
	if err != nil {
		return nil, err
	}
	db, err := remote.Fetch(cmd.Context())
	return db, serverError(err)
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
