package main

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/number"
)

// planFlags set the numbering plan.
type planFlags struct {
	countryCode, trunkPrefix string
}

func (f *planFlags) register(cmd *cobra.Command) {
	plan := npdbsvc.DefaultPlan()
	cmd.Flags().StringVar(&f.countryCode, "country-code", plan.CountryCode.String(), "country `code` of the numbers")
	cmd.Flags().StringVar(&f.trunkPrefix, "trunk-prefix", "", "`digits` that start a national number, or 'none' (default: the country's own)")
}

func (*planFlags) given(cmd *cobra.Command) bool {
	return cmd.Flags().Changed("country-code") || cmd.Flags().Changed("trunk-prefix")
}

// plan returns the plan that the flags give, which is the built-in lab's without them.
func (f *planFlags) plan(cmd *cobra.Command) (plan npdbsvc.Plan, err error) {
	code := strings.TrimPrefix(f.countryCode, "+")
	plan.CountryCode, err = npdbsvc.ParseDigits(code)
	if err != nil || !plan.CountryCode.Decimal() || len(code) < 1 || len(code) > 3 || code[0] == '0' {
		return plan, fmt.Errorf("--country-code %q: want 1 to 3 digits, such as 82", f.countryCode)
	}
	if !cmd.Flags().Changed("trunk-prefix") {
		plan, _ = number.PlanOf(plan.CountryCode)
		return plan, nil
	}
	if f.trunkPrefix == "none" {
		return plan, nil
	}
	plan.TrunkPrefix, err = npdbsvc.ParseDigits(f.trunkPrefix)
	if err != nil || !plan.TrunkPrefix.Decimal() || plan.TrunkPrefix.Len() > 2 {
		return plan, fmt.Errorf("--trunk-prefix %q: want 1 or 2 digits, or 'none'", f.trunkPrefix)
	}
	return plan, nil
}

// dbFlags name a database folder, and the plan of a new one.
type dbFlags struct {
	planFlags
	dir string
}

func (f *dbFlags) register(cmd *cobra.Command) {
	f.registerFolder(cmd)
	f.planFlags.register(cmd)
}

// registerFolder is register for commands that never make a database.
func (f *dbFlags) registerFolder(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.dir, "db", "", "the database's `folder`")
}

// open opens the folder. Its errors carry their exit codes.
func (f *dbFlags) open(cmd *cobra.Command, opts npdbsvc.OpenOptions) (db *npdbsvc.DB, err error) {
	if f.dir == "" {
		return nil, errNoFolder
	}
	if f.given(cmd) {
		opts.Plan, err = f.plan(cmd)
		if err != nil {
			return nil, err
		}
	}
	db, err = npdbsvc.OpenDB(f.dir, opts)
	if errors.Is(err, npdbsvc.ErrOtherPlan) && !cmd.Flags().Changed("trunk-prefix") {
		opts.Plan.TrunkPrefix = number.MustParse("0") // which earlier releases gave to most countries
		db, err = npdbsvc.OpenDB(f.dir, opts)
	}
	return db, openError(err)
}

// openReader opens the folder for a few look-ups, without loading it.
func (f *dbFlags) openReader() (*npdbsvc.Reader, error) {
	if f.dir == "" {
		return nil, errNoFolder
	}
	reader, err := npdbsvc.OpenReader(f.dir)
	return reader, openError(err)
}

var errNoFolder = errors.New("name the database's folder with --db")

func openError(err error) error {
	switch {
	case errors.Is(err, npdbsvc.ErrNoDatabase):
		return fmt.Errorf("%w: 'portlab npdb import' makes one", err)
	case errors.Is(err, npdbsvc.ErrOtherPlan):
		return fmt.Errorf("%w: leave out --country-code and --trunk-prefix, or use a new folder", err)
	case errors.Is(err, npdbsvc.ErrInUse):
		return cannotRun(fmt.Errorf("%w: stop it first, or if it is a server use its HTTP API", err))
	}
	return cannotRun(err)
}

func parseDateFlag(flag, text string) (time.Time, error) {
	form := time.RFC3339
	if len(text) == len(time.DateOnly) {
		form = time.DateOnly
	}
	t, err := time.Parse(form, text)
	if err != nil {
		return t, fmt.Errorf("--%s %q: want a date such as 2024-03-04, or a time such as 2024-03-04T20:00:00Z", flag, text)
	}
	return t, nil
}

// dbError gives a failed write or import its exit code.
func dbError(err error) error {
	if errors.Is(err, npdbsvc.ErrStorage) || errors.Is(err, npdbsvc.ErrReadOnly) {
		return cannotRun(err)
	}
	return err
}
