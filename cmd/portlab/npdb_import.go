package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/portlab-ss7/portlab/npdbsvc"
)

func init() { npdbCommands = append(npdbCommands, newNPDBImport) }

type importFlags struct {
	db              dbFlags
	options         npdbsvc.ImportOptions
	carriers        string
	donors          map[string]string
	skipBad, dryRun bool
}

func newNPDBImport() *cobra.Command {
	var f importFlags
	cmd := &cobra.Command{
		Use:   "import FILE",
		Short: "Load records from CSV, gzip or xlsx, all or nothing",
		Long: `Import merges a file into the database, which it makes if need be. FILE may be
'-' for standard input. The columns are dn, donor_rn, recipient_rn and ported_at;
the donor and the date may be missing. A DN such as 0109812* is a block. Of
several records for one number the latest date wins.

The delimiter, header, encoding and spellings are found from the file. Where it
leaves a doubt, nothing is imported and the message names the flag to use.`,
		Example: `  portlab npdb import --db npdb ported.csv
  portlab npdb import --db npdb --replace full-list.csv.gz
  portlab npdb import --db npdb --country-code 49 --carriers 1=D001,2=D002 kamailio.csv`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error { return f.run(cmd, args[0]) },
	}
	f.db.register(cmd)
	flags, o := cmd.Flags(), &f.options
	flags.BoolVar(&o.Replace, "replace", false, "drop the present records instead of merging")
	flags.BoolVar(&f.dryRun, "dry-run", false, "check the file, and change nothing")
	flags.BoolVar(&f.skipBad, "skip-bad", false, "report rows that cannot be read, and import the rest")
	flags.StringVar(&o.Encoding, "encoding", "", "code `page` of a file that is not Unicode, such as cp949")
	flags.StringVar(&o.Delimiter, "delimiter", "", "`character` between columns, or 'tab'")
	flags.StringVar(&o.Sheet, "sheet", "", "`name` of the workbook's sheet")
	flags.StringSliceVar(&o.Columns, "columns", nil, "the columns' `names` in order, with '-' for one to ignore")
	flags.StringVar(&f.carriers, "carriers", "", "RNs of carrier names or ids: a `file` of pairs, or ID=RN,...")
	flags.StringToStringVar(&f.donors, "donors", nil, "donors for rows that have none, as `RANGE=RN`,...")
	hideDefault(cmd, "donors")
	flags.StringVar(&o.Numbers, "number-form", "auto", "`form` of numbers with no plus sign: auto, national or international")
	flags.IntVar(&o.BlockBelow, "block-below", 0, "take a DN of fewer `digits` than this as a block")
	flags.BoolVar(&o.ExpandExponents, "expand-exponents", false, "take a DN such as 1.098E+09 at face value")
	flags.StringVar(&o.DateOrder, "date-order", "auto", "`order` of a date such as 03/04/2024: auto, dmy, mdy or ymd")
	flags.StringVar(&o.OnConflict, "on-conflict", "refuse", "`row` that wins when a number has two on one date: refuse, first or last")
	return cmd
}

func (f *importFlags) run(cmd *cobra.Command, name string) error {
	if err := f.readCarriers(); err != nil {
		return fmt.Errorf("--carriers %s: %w", f.carriers, err)
	}
	input, size, err := openImportInput(cmd, name)
	if err != nil {
		return err
	}
	defer input.Close()
	db, err := f.openDB(cmd)
	if err != nil {
		return err
	}
	defer db.Close()
	if err := f.readDonors(db.Plan()); err != nil {
		return fmt.Errorf("--donors: %w", err)
	}
	if name == "-" {
		name = "standard input"
	}
	if f.skipBad {
		f.options.SkipBad = func(err error) { fmt.Fprintf(cmd.ErrOrStderr(), "skipped: %s: %v\n", name, err) }
	}
	bar := newImportProgress(cmd, db, size)
	result, err := db.Import(cmd.Context(), io.TeeReader(input, bar), f.options)
	bar.finish()
	switch {
	case errors.Is(err, context.Canceled):
		return cannotRun(errors.New("interrupted; nothing was imported"))
	case errors.Is(err, npdbsvc.ErrStorage):
		return cannotRun(fmt.Errorf("%w; nothing was imported", err))
	case err != nil:
		return fmt.Errorf("%s: %w; nothing was imported", name, err)
	}
	return f.report(cmd, result, db)
}

// openImportInput also returns the size, or 0 if it is not known.
func openImportInput(cmd *cobra.Command, name string) (io.ReadCloser, int64, error) {
	if name == "-" {
		return io.NopCloser(cmd.InOrStdin()), 0, nil
	}
	info, err := os.Stat(name)
	if err != nil {
		return nil, 0, err
	}
	file, err := os.Open(name)
	return file, info.Size(), err
}

// openDB gives a dry run an empty database that keeps nothing, with the folder's plan if there is one.
func (f *importFlags) openDB(cmd *cobra.Command) (*npdbsvc.DB, error) {
	if !f.dryRun {
		return f.db.open(cmd, npdbsvc.OpenOptions{Create: true, WriteOnly: true})
	}
	if f.db.dir != "" {
		db, err := f.db.open(cmd, npdbsvc.OpenOptions{ReadOnly: true, WriteOnly: true})
		if err == nil {
			return npdbsvc.NewTrialDB(db.Plan()), nil
		} else if !errors.Is(err, npdbsvc.ErrNoDatabase) {
			return nil, err
		}
	}
	plan, err := f.db.plan(cmd)
	return npdbsvc.NewTrialDB(plan), err
}

func (f *importFlags) readCarriers() error {
	if f.carriers == "" {
		return nil
	}
	file, err := os.Open(f.carriers)
	if err == nil {
		defer file.Close()
		f.options.Carriers, err = npdbsvc.ReadCarriers(file, f.options.Encoding)
	} else if strings.Contains(f.carriers, "=") {
		f.options.Carriers, err = npdbsvc.ReadCarriers(strings.NewReader(strings.ReplaceAll(f.carriers, ",", "\n")), "")
	}
	return err
}

func (f *importFlags) readDonors(plan npdbsvc.Plan) error {
	f.options.Donors = make(map[npdbsvc.Digits]npdbsvc.Digits)
	for prefix, rn := range f.donors {
		key, err := npdbsvc.ParseKey(plan, prefix)
		if err != nil {
			return err
		}
		f.options.Donors[key.DN], err = npdbsvc.ParseDigits(rn)
		if err != nil {
			return err
		}
	}
	return nil
}

func (f *importFlags) report(cmd *cobra.Command, result npdbsvc.ImportResult, db *npdbsvc.DB) error {
	if wantsJSON(cmd) {
		return printJSON(cmd, map[string]int{
			"rows": result.Rows, "stored": result.Stored, "skipped": result.Skipped,
			"restored": result.Restored, "records": db.Len(),
		})
	}
	out := cmd.OutOrStdout()
	if f.dryRun {
		fmt.Fprintf(out, "the file is good; records in it: %d; nothing was changed\n", result.Stored)
	} else {
		fmt.Fprintf(out, "records imported: %d; now in %s: %d\n", result.Stored, f.db.dir, db.Len())
	}
	note := func(what string, count int) {
		if count > 0 {
			fmt.Fprintf(out, "%s: %d\n", what, count)
		}
	}
	note("rows repeated, or overruled by a later date", result.Rows-result.Stored)
	note("numbers given the trunk prefix "+db.Plan().TrunkPrefix.String(), result.Restored)
	note("bad rows skipped", result.Skipped)
	return nil
}
