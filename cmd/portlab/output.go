package main

import (
	"encoding/json"
	"io"
	"log/slog"

	"github.com/spf13/cobra"
)

func wantsJSON(cmd *cobra.Command) bool {
	on, _ := cmd.Flags().GetBool("json")
	return on
}

// printJSON writes one result as a line of JSON.
func printJSON[T any](cmd *cobra.Command, result T) error {
	enc := json.NewEncoder(cmd.OutOrStdout())
	enc.SetEscapeHTML(false)
	return cannotRun(enc.Encode(result))
}

// printResult writes a result as JSON if that was asked for, and otherwise with asText.
func printResult[T any](cmd *cobra.Command, result T, asText func(io.Writer, T) error) error {
	if wantsJSON(cmd) {
		return printJSON(cmd, result)
	}
	return cannotRun(asText(cmd.OutOrStdout(), result))
}

// newLogger logs to standard error from the given level, one level lower for each -v.
func newLogger(cmd *cobra.Command, level slog.Level) *slog.Logger {
	verbose, _ := cmd.Flags().GetCount("verbose")
	level -= slog.Level(verbose) * (slog.LevelInfo - slog.LevelDebug)
	return slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), &slog.HandlerOptions{Level: level}))
}
