package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/portlab-ss7/portlab/npdbsvc"
)

func init() { npdbCommands = append(npdbCommands, newNPDBImport) }

type importFlags struct {
	db              dbFlags
	server          urlFlags
	options         npdbsvc.ImportOptions
	carriers, asOf  string
	donors          map[string]string
	skipBad, dryRun bool
	listLayouts     bool
}

func newNPDBImport() *cobra.Command {
	var f importFlags
	cmd := &cobra.Command{
		Use:   "import FILE...",
		Short: "Load records from CSV, XML, xlsx, gzip or zip, all or nothing",
		Long: `Import merges files into the database, which it makes if need be, in their order
and as one transaction. FILE may be '-' for standard input. The columns are dn,
donor_rn, recipient_rn and ported_at; the donor and the date may be missing. A DN
such as 0109812* is a block. Of several records for one number the latest date wins.

A file may also have the columns dn_to or range_size for ranges, country_code and
area_code, action, status, valid_from and valid_until.

The layout, delimiter, header, encoding and spellings are found from the file, and
standard error shows how it was read. Where it leaves a doubt, nothing is imported
and the message names the flag to use.`,
		Example: `  portlab npdb import --db npdb ported.csv
  portlab npdb import --url http://127.0.0.1:8080 ported.csv
  portlab npdb import --db npdb --replace full-list.zip increment.csv
  portlab npdb import --db npdb --values Frozen=skip --ignore-column State orders.csv
  portlab npdb import --db npdb --country-code 49 --carriers 1=D001,2=D002 kamailio.csv`,
		Args: func(cmd *cobra.Command, args []string) error {
			if f.listLayouts {
				return nil
			}
			return cobra.MinimumNArgs(1)(cmd, args)
		},
		RunE: f.run,
	}
	f.db.register(cmd)
	f.server.register(cmd, "database")
	cmd.MarkFlagsMutuallyExclusive("url", "country-code")
	cmd.MarkFlagsMutuallyExclusive("url", "trunk-prefix")
	flags, o := cmd.Flags(), &f.options
	flags.BoolVar(&o.Replace, "replace", false, "drop the present records instead of merging")
	flags.BoolVar(&f.dryRun, "dry-run", false, "check the file, and change nothing")
	flags.BoolVar(&f.skipBad, "skip-bad", false, "report rows that cannot be read, and import the rest")
	flags.BoolVar(&o.AllowEmpty, "allow-empty", false, "let --replace leave the database with no record")
	flags.BoolVar(&o.Delete, "delete", false, "delete the numbers that the files list")
	flags.StringVar(&o.Layout, "layout", "", "`name` or file of the layout, if it is not recognised")
	flags.BoolVar(&f.listLayouts, "list-layouts", false, "print the layouts that come with portlab, and import nothing")
	flags.StringSliceVar(&o.IgnoreColumns, "ignore-column", nil, "dismiss a `column`, by its heading or its place from 1")
	flags.StringToStringVar(&o.Values, "values", nil, "what actions and statuses mean, as `WORD=port`, WORD=delete or WORD=skip")
	hideDefault(cmd, "values")
	flags.StringVar(&f.asOf, "as-of", "", "`date` or RFC 3339 time at which rows must be valid (default: now)")
	flags.StringVar(&o.Members, "members", "", "`pattern` of the files to read in a zip archive, such as '*.csv'")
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
	flags.StringVar(&o.OnConflict, "on-conflict", "refuse", "`row` that wins when a number has two on one date: refuse, first or last; in a list of actions the default is last")
	return cmd
}

func (f *importFlags) run(cmd *cobra.Command, names []string) error {
	if f.listLayouts {
		return printLayouts(cmd)
	}
	if err := f.readOptions(cmd); err != nil {
		return err
	}
	err := f.importFiles(cmd, names)
	// A new database takes its country from the layout, unless a flag gives one.
	other, isOther := errors.AsType[*npdbsvc.CountryError](err)
	if isOther && f.isNew(cmd) && !slices.ContainsFunc(names, readsOnce) {
		if err := cmd.Flags().Set("country-code", other.Layout.String()); err != nil {
			return err
		}
		fmt.Fprintf(cmd.ErrOrStderr(), "starting again with country code %s, which the file's layout has\n", other.Layout)
		return f.importFiles(cmd, names)
	}
	return err
}

// isNew reports whether neither a flag nor a stored database has settled the country.
func (f *importFlags) isNew(cmd *cobra.Command) bool {
	if cmd.Flags().Changed("country-code") || f.server.url != "" {
		return false
	}
	db, err := npdbsvc.OpenDB(f.db.dir, npdbsvc.OpenOptions{ReadOnly: true, WriteOnly: true})
	if err == nil {
		db.Close()
	}
	return errors.Is(err, npdbsvc.ErrNoDatabase)
}

// readsOnce reports whether an input is a pipe or the like.
func readsOnce(name string) bool {
	info, err := os.Stat(name)
	return name == "-" || err != nil || !info.Mode().IsRegular()
}

func (f *importFlags) readOptions(cmd *cobra.Command) (err error) {
	if err := f.readCarriers(); err != nil {
		return fmt.Errorf("--carriers %s: %w", f.carriers, err)
	}
	if f.asOf != "" {
		f.options.AsOf, err = parseDateFlag("as-of", f.asOf)
		if err != nil {
			return err
		}
	}
	if !cmd.Flags().Changed("on-conflict") {
		f.options.OnConflict = ""
	}
	if f.skipBad {
		f.options.SkipBad = func(err error) { fmt.Fprintf(cmd.ErrOrStderr(), "skipped: %v\n", err) }
	}
	f.options.Report = cmd.ErrOrStderr()
	return nil
}

func (f *importFlags) importFiles(cmd *cobra.Command, names []string) error {
	var inputs []npdbsvc.ImportInput
	var total int64
	for _, name := range names {
		input, size, err := openImportInput(cmd, name)
		if err != nil {
			return err
		}
		defer input.Close()
		if name == "-" {
			name = "standard input"
		}
		inputs, total = append(inputs, npdbsvc.ImportInput{Name: name, Reader: input}), total+size
	}
	db, stored, err := f.openDB(cmd)
	if err != nil {
		return err
	}
	defer db.Close()
	if err := f.readDonors(db.Plan()); err != nil {
		return fmt.Errorf("--donors: %w", err)
	}
	bar := newImportProgress(cmd, db, total)
	for i := range inputs {
		inputs[i].Reader = io.TeeReader(inputs[i].Reader, bar)
	}
	result, err := db.ImportAll(cmd.Context(), inputs, f.options)
	bar.finish()
	if err == nil && f.dryRun && f.options.Replace && !f.options.AllowEmpty && stored > 0 && db.Len() == 0 {
		err = npdbsvc.ErrWouldEmpty
	}
	switch {
	case errors.Is(err, npdbsvc.ErrImportUnanswered):
		return cannotRun(err)
	case errors.Is(err, context.Canceled):
		return cannotRun(errors.New("interrupted; nothing was imported"))
	case errors.Is(err, npdbsvc.ErrStorage), errors.Is(err, npdbsvc.ErrServerFailed):
		return cannotRun(fmt.Errorf("%w; nothing was imported", err))
	case err != nil:
		return fmt.Errorf("%w; nothing was imported", err)
	}
	return f.report(cmd, result, db)
}

func printLayouts(cmd *cobra.Command) error {
	for _, l := range npdbsvc.ImportLayouts() {
		if !wantsJSON(cmd) {
			fmt.Fprintf(cmd.OutOrStdout(), "%-18s %s. Built from %s.\n", l.Name, l.Title, l.Basis)
		} else if err := printJSON(cmd, l); err != nil {
			return err
		}
	}
	return nil
}

// withoutImportFlags is for commands that read a file of records, and have none of import's flags.
func withoutImportFlags(err error) error {
	return npdbsvc.WithoutImportFlags(err, "'portlab npdb import' has flags for this: import the file with it, and give the folder with --db")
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

// openDB gives a dry run an empty database that keeps nothing, with the folder's plan if
// there is one, and also returns how many records the folder has.
func (f *importFlags) openDB(cmd *cobra.Command) (db *npdbsvc.DB, stored int, err error) {
	if f.server.url != "" {
		return f.openServer(cmd)
	}
	if !f.dryRun {
		db, err = f.db.open(cmd, npdbsvc.OpenOptions{Create: true, WriteOnly: true})
		return db, 0, err
	}
	if f.db.dir != "" {
		db, err := f.db.open(cmd, npdbsvc.OpenOptions{ReadOnly: true, WriteOnly: true})
		if err == nil {
			return npdbsvc.NewTrialDB(db.Plan()), db.Len(), nil
		} else if !errors.Is(err, npdbsvc.ErrNoDatabase) {
			return nil, 0, err
		}
	}
	plan, err := f.db.plan(cmd)
	return npdbsvc.NewTrialDB(plan), 0, err
}

func (f *importFlags) openServer(cmd *cobra.Command) (db *npdbsvc.DB, stored int, err error) {
	remote, err := f.server.remote(cmd)
	if err != nil {
		return nil, 0, err
	}
	db, err = remote.Open(cmd.Context())
	if err != nil || !f.dryRun {
		return db, 0, serverError(err)
	}
	return npdbsvc.NewTrialDB(db.Plan()), db.Len(), nil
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
			"deleted": result.Deleted, "left_out": result.LeftOut, "ranges": result.Ranges, "in_ranges": int(result.InRanges),
		})
	}
	out := cmd.OutOrStdout()
	if f.dryRun {
		fmt.Fprintf(out, "the file is good; records in it: %d; nothing was changed\n", result.Stored)
	} else {
		fmt.Fprintf(out, "records imported: %d; now in %s: %d\n", result.Stored, f.db.dir+f.server.url, db.Len())
	}
	note := func(what string, count int) {
		if count > 0 {
			fmt.Fprintf(out, "%s: %d\n", what, count)
		}
	}
	note("ranges", result.Ranges)
	note("numbers in them", int(result.InRanges))
	note("deletions", result.Deleted)
	note("rows left out by their status, or not yet valid", result.LeftOut)
	note("rows repeated, or overruled by a later date", result.Rows-result.Stored-result.Deleted)
	note("numbers given the trunk prefix "+db.Plan().TrunkPrefix.String(), result.Restored)
	note("bad rows skipped", result.Skipped)
	return nil
}
