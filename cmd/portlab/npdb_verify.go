package main

import (
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/portlab-ss7/portlab/npdbsvc"
)

func init() { npdbCommands = append(npdbCommands, newNPDBVerify) }

type verifyFlags struct {
	db   dbFlags
	save string
}

func newNPDBVerify() *cobra.Command {
	var f verifyFlags
	cmd := &cobra.Command{
		Use:   "verify",
		Short: "Check every file of a folder, and save what is left of a damaged one",
		Long: `Verify checks the records, the orders and their archives in a folder that nothing
is serving. It says what is wrong and what can be saved, and changes nothing.
--save makes a new folder of that. If the numbering plan is lost, give it again.

Exit codes: 0 all is sound; 1 a file is damaged, saved or not; 3 it could not be done.`,
		Example: `  portlab npdb verify --db npdb
  portlab npdb verify --db npdb --save npdb-saved`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return f.run(cmd) },
	}
	f.db.register(cmd)
	cmd.Flags().StringVar(&f.save, "save", "", "write all that can be saved into this new `folder`")
	return cmd
}

func (f *verifyFlags) run(cmd *cobra.Command) error {
	report, err := f.verify(cmd)
	if err != nil {
		return err
	}
	err = printResult(cmd, report, func(w io.Writer, r npdbsvc.FolderReport) (err error) {
		printFiles(w, r)
		if f.save != "" {
			_, err = fmt.Fprintf(w, "what could be saved is in %s\n", f.save)
		} else if !r.Sound() {
			_, err = fmt.Fprintln(w, "restore a backup, or add --save NEW-FOLDER to save that")
		}
		return err
	})
	if err == nil && !report.Sound() {
		return errFailed
	}
	return err
}

func (f *verifyFlags) verify(cmd *cobra.Command) (report npdbsvc.FolderReport, err error) {
	if f.db.dir == "" {
		return report, errNoFolder
	}
	var plan npdbsvc.Plan
	if f.db.given(cmd) {
		plan, err = f.db.plan(cmd)
		if err != nil {
			return report, err
		}
	}
	if f.save == "" {
		report, err = npdbsvc.VerifyFolder(f.db.dir)
	} else {
		report, err = npdbsvc.SaveFolder(cmd.Context(), f.db.dir, f.save, plan)
	}
	switch {
	case errors.Is(err, npdbsvc.ErrPlanLost):
		return report, fmt.Errorf("%w: give it with --country-code, and --trunk-prefix if that was not the country's own", err)
	case errors.Is(err, npdbsvc.ErrInUse):
		return report, cannotRun(fmt.Errorf("%w: stop it first, or take a copy with 'portlab npdb backup --url', which is verified", err))
	}
	return report, copyError(err)
}

func printFiles(w io.Writer, r npdbsvc.FolderReport) {
	for _, f := range r.Files {
		if f.Fault == "" {
			fmt.Fprintf(w, "%s: sound (format %d, %s: %d)\n", f.Name, f.Format, f.Holds, f.Count)
		} else {
			fmt.Fprintf(w, "%s: damaged: %s\n  %s that can be saved: %d\n", f.Name, f.Fault, f.Holds, f.Count)
		}
		for _, note := range f.Notes {
			fmt.Fprintf(w, "  %s\n", note)
		}
	}
}
