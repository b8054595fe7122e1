package main

import (
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/spf13/cobra"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/npdbsvc/query"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/testnet"
)

const (
	maxParallel = 1000
	// maxListed is the most wrong numbers that the JSON lists.
	maxListed = 10_000
)

// expectResult is the JSON of query --expect.
type expectResult struct {
	testnet.AcceptResult
	Wrong []testnet.WrongRoute `json:"wrong"`
	Error string               `json:"error,omitempty"`
}

// checkFile asks about each number of --expect.
func (f *queryFlags) checkFile(cmd *cobra.Command, plan number.Plan, point *mtp3.Point, r query.Resolver) (err error) {
	result, out := expectResult{Wrong: []testnet.WrongRoute{}}, cmd.OutOrStdout()
	result.AcceptResult, err = testnet.Accept(cmd.Context(), testnet.AcceptOptions{
		File: f.expect, Plan: plan, Resolver: r, Point: point, Parallel: f.parallel, JUnit: f.junit,
		Wrong: func(w testnet.WrongRoute) {
			if !wantsJSON(cmd) {
				fmt.Fprintf(out, "%s:%d: %s\n", f.expect, w.Line, w)
			} else if len(result.Wrong) < maxListed {
				result.Wrong = append(result.Wrong, w)
			}
		},
	})
	if err != nil {
		result.Error = err.Error()
	}
	asked := result.Passed + result.Failed + result.Errors
	switch {
	case errors.Is(err, query.ErrUnreachable) || err != nil && cmd.Context().Err() != nil:
		err = cannotRun(err)
	case err != nil && asked == 0:
		return err
	case err == nil && result.Passed < asked:
		err = failed(fmt.Errorf("%d of %d numbers were not answered as %s has them", asked-result.Passed, asked, f.expect))
	}
	if wantsJSON(cmd) {
		return errors.Join(err, printJSON(cmd, result))
	}
	fmt.Fprintf(out, "%d asked: %d as expected, %d wrong, %d with no usable answer\n", asked, result.Passed, result.Failed, result.Errors)
	return err
}

// isAmong reports whether a file that exists has one of some other paths too.
func isAmong(path string, others ...string) bool {
	file, err := os.Stat(path)
	return err == nil && slices.ContainsFunc(others, func(path string) bool {
		other, err := os.Stat(path)
		return err == nil && os.SameFile(file, other)
	})
}
