package main

import (
	"errors"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/portlab-ss7/portlab/gmsc"
)

// hideDefault keeps the help from printing a default that means nothing to a user, such as "[]".
func hideDefault(cmd *cobra.Command, flag string) { cmd.Flags().Lookup(flag).DefValue = "" }

// needArgs refuses a command that has no argument, with advice.
func needArgs(advice string) cobra.PositionalArgs {
	return func(_ *cobra.Command, args []string) error {
		if len(args) == 0 {
			return errors.New(advice)
		}
		return nil
	}
}

// profileNames lists the built-in profiles for help text. The default comes first.
func profileNames() (names []string) {
	for _, p := range gmsc.Profiles() {
		names = append(names, p.Name)
	}
	return names
}

// explainFlagError says what a numeric flag wants, in place of the name of the function that refused it.
func explainFlagError(err error) string {
	e, ok := errors.AsType[*strconv.NumError](err)
	if !ok {
		return err.Error()
	}
	want := "want a whole number"
	switch {
	case errors.Is(e, strconv.ErrRange):
		want = "it is out of range"
	case e.Func == "ParseUint":
		want = "want a whole number, 0 or more"
	case e.Func == "ParseFloat":
		want = "want a number"
	case e.Func == "ParseBool":
		want = "want true or false"
	}
	return strings.Replace(err.Error(), e.Error(), want, 1)
}
