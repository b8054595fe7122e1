package main

import (
	"fmt"
	"io"
	"log/slog"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/portlab-ss7/portlab/testnet"
)

func init() { commands = append(commands, newCall) }

func newCall() *cobra.Command {
	var (
		lab     labFlags
		dial    testnet.Dial
		timeout time.Duration
		running runningLab
	)
	cmd := &cobra.Command{
		Use:   "call NUMBER",
		Short: "Place one call, clear it and draw its ladder",
		Long: `Starts a lab, brings its links up, places one call, clears it and draws its
messages. The exit code is 0 if the call was answered and cleared, and 1 if not.
With --url, the call is placed in a lab that is already running.

The built-in lab has these numbers:
  01098000001  never ported; answers
  01098000002  ported to RN 1403; answers
  01098000003  ported to RN 1403; busy
  01098000009  held by nobody`,
		Example: `  portlab call 01098000002 --pcap qor.pcap
  portlab call 010-9800-0002 --scheme acq --query cap
  portlab call "+82 10 9800 0002" --via transit --profile ansi
  portlab call 01098000002 --lab mylab/lab.yaml --json
  portlab call 01098000002 --url http://127.0.0.1:8080`,
		Args: needArgs("give the number to call, such as: portlab call 01098000002"),
		RunE: func(cmd *cobra.Command, args []string) error {
			dial.Number = strings.Join(args, " ") // +82 10 9800 0002 needs no quotes
			place := callInNewLab
			if running.url != "" {
				place = running.call
			}
			call, err := place(cmd, &lab, dial, timeout)
			if err != nil {
				return err
			}
			if !wantsJSON(cmd) {
				printCall(cmd.OutOrStdout(), call, &lab)
			} else if err := printJSON(cmd, call); err != nil {
				return err
			}
			if call.Result != testnet.Answered || call.Unconfirmed {
				return errFailed
			}
			return nil
		},
	}
	lab.register(cmd)
	lab.registerWait(cmd)
	running.register(cmd)
	flags := cmd.Flags()
	flags.StringVar(&dial.Calling, "calling", "", "calling `number`, or 'none' (default: the lab's caller)")
	flags.DurationVar(&dial.Hold, "hold", 0, "how long to hold the answered call")
	flags.Uint8Var(&dial.Overlap, "overlap", 0, "send only this many `digits` in the IAM, and the rest in SAMs")
	flags.DurationVar(&timeout, "timeout", 0, "hang up if there is no answer by then (default: when T7 or T9 expires)")
	return cmd
}

func callInNewLab(cmd *cobra.Command, lab *labFlags, dial testnet.Dial, timeout time.Duration) (*testnet.Call, error) {
	call, err := testnet.CallOnce(cmd.Context(), lab.options(cmd, slog.LevelWarn), dial, timeout)
	return call, labError(err)
}

func printCall(w io.Writer, call *testnet.Call, lab *labFlags) {
	fmt.Fprintf(w, "Calling %s: scheme %s, profile %s, transport %s\n\n", call.Number, call.Scheme, call.Profile, lab.describeTransport(call.Transport))
	if len(call.Messages) > 0 {
		fmt.Fprintln(w, call.Ladder())
	}
	queries := fmt.Sprint(call.Queries, " queries")
	if call.Queries == 1 {
		queries = "1 query"
	}
	by := ""
	if call.ServedBy != "" {
		by = " by " + call.ServedBy
	}
	switch {
	case call.Result == testnet.Answered && call.Unconfirmed:
		fmt.Fprintf(w, "Answered%s after %.1f ms and %s.\n", by, call.SetUpMillis, queries)
	case call.Result == testnet.Answered:
		fmt.Fprintf(w, "Answered%s after %.1f ms and %s; cleared with cause %d (%s).\n", by, call.SetUpMillis, queries, call.Cause, call.CauseName)
	default:
		fmt.Fprintf(w, "Released%s with cause %d (%s) after %.1f ms and %s.\n", by, call.Cause, call.CauseName, call.SetUpMillis, queries)
	}
	switch {
	case call.FailedAt != "":
		fmt.Fprintf(w, "At %s, %s: %s.\n", call.FailedAt, call.Reason, call.Detail)
	case call.Reason != "":
		fmt.Fprintf(w, "The caller hung up: %s.\n", call.Detail)
	}
	switch {
	case call.ByeStatus != 0:
		fmt.Fprintf(w, "The clearing failed: the BYE was answered %d.\n", call.ByeStatus)
	case call.Unconfirmed:
		fmt.Fprintln(w, "The release was not confirmed: no RLC, or no final SIP response, came.")
	}
	if lab.Pcap != "" {
		fmt.Fprintf(w, "Capture: %s\n", lab.Pcap)
	}
}
