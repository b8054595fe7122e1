package main

import (
	"errors"
	"fmt"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/portlab-ss7/portlab/testnet"
)

func init() { commands = append(commands, newInit) }

func newInit() *cobra.Command {
	var country string
	cmd := &cobra.Command{
		Use:   "init DIR",
		Short: "Write the built-in lab, or a country's, to a folder, to edit",
		Long: "Writes the built-in lab, its data and its scenarios to a folder, with comments,\n" +
			"and with JSON Schemas by which an editor completes and checks them. It replaces no\n" +
			"file. With --country the lab has that country's numbering plan and wire form, and\n" +
			"the folder is by default named by the code.",
		Args: cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			switch {
			case cmd.Flags().Changed("country"):
				return initCountry(cmd, append(args, country)[0], country)
			case len(args) == 0:
				return errors.New("name the folder to write to, as in: portlab init mylab")
			}
			paths, err := testnet.Init(args[0])
			if err != nil {
				return labError(err)
			}
			if wantsJSON(cmd) {
				return printJSON(cmd, map[string][]string{"files": paths})
			}
			printCallToTry(cmd, args[0], len(paths), "01098000002")
			return nil
		},
	}
	cmd.Flags().StringVar(&country, "country", "", "the country's `code`: "+strings.Join(testnet.Countries(), ", "))
	return cmd
}

func initCountry(cmd *cobra.Command, dir, code string) error {
	starter, err := testnet.InitCountry(dir, code)
	if err != nil {
		return labError(err)
	}
	if wantsJSON(cmd) {
		return printJSON(cmd, starter)
	}
	fmt.Fprintf(cmd.OutOrStdout(), "%s\n\n", starter.About)
	printCallToTry(cmd, dir, len(starter.Files), starter.Ported)
	return nil
}

func printCallToTry(cmd *cobra.Command, dir string, files int, ported string) {
	fmt.Fprintf(cmd.OutOrStdout(), "Wrote %d files to %s. Try:\n  portlab call %s --lab %s\n", files, dir, ported, filepath.Join(dir, "lab.yaml"))
}
