package main

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/testnet"
	"github.com/portlab-ss7/portlab/trace"
)

func init() { commands = append(commands, newDecode) }

type decodeFlags struct {
	layer, variant      string
	brief, fields, json bool
	filter              trace.Filter
}

func newDecode() *cobra.Command {
	var f decodeFlags
	cmd := &cobra.Command{
		Use:   "decode [FILE|FOLDER]...",
		Short: "Explain a capture, or messages in hex",
		Long: `Explains each message of a capture, or of text with one message in hex on each
line or in each dump with offsets. Without FILE, or with -, it reads standard input.

A capture is pcap, pcapng or ERF, and may be in gzip, zstd or zip. Several files,
and those in a folder, are merged by time. Hex may have spaces, colons, 0x and
either case. # starts a comment.

Exit codes: 0 all was read, though a capture may hold malformed messages; 2 a line
is not a valid message, or the capture is cut short; 3 there was no message, or
none that the filters take.`,
		Example: `  portlab decode --brief qor.pcap
  echo 01 00 0c 02 00 02 84 8e | portlab decode --layer isup
  portlab decode --json --variant ansi lnp.pcapng
  portlab decode --brief --number 01098000002 --since 14:30 probe1/ probe2/`,
		RunE: func(cmd *cobra.Command, args []string) error {
			if f.fields {
				return printFieldCatalogue(cmd)
			}
			return f.run(cmd, args)
		},
	}
	cmd.Flags().StringVar(&f.layer, "layer", "m3ua", "the `layer` at which each hex line starts: m3ua, m2pa, mtp3, sua, sccp, isup, dns or sip")
	cmd.Flags().StringVar(&f.variant, "variant", autoVariant, "`variant` of the routing label, ISUP and SCCP: itu, ansi, china or japan; auto works out each link's, and reads hex as itu")
	cmd.Flags().BoolVar(&f.brief, "brief", false, "print one line for each message, without its fields")
	cmd.Flags().BoolVar(&f.fields, "fields", false, "list the names of all fields, and read nothing")
	addFilterFlags(cmd.Flags(), &f.filter, "messages")
	return cmd
}

const autoVariant = "auto"

// fixedVariant returns "" if the variant is to be worked out.
func (f *decodeFlags) fixedVariant() string {
	if strings.EqualFold(f.variant, autoVariant) {
		return ""
	}
	return f.variant
}

func printFieldCatalogue(cmd *cobra.Command) error {
	if wantsJSON(cmd) {
		return printJSON(cmd, testnet.FieldCatalogue())
	}
	for _, d := range testnet.FieldCatalogue() {
		fmt.Fprintf(cmd.OutOrStdout(), "%-8s %-23s %s\n", d.Group, d.Name, d.Description)
	}
	return nil
}

func (f *decodeFlags) run(cmd *cobra.Command, args []string) error {
	variant, err := dissect.ParseVariant(cmp.Or(f.fixedVariant(), "itu"))
	if err != nil {
		return fmt.Errorf("--variant: %w", err)
	}
	if err := (testnet.DecodeOptions{Layer: f.layer}).Validate(); err != nil {
		return fmt.Errorf("--layer: %w", err)
	}
	if err := f.filter.Validate(); err != nil {
		return err
	}
	f.json = wantsJSON(cmd)
	options := testnet.DecodeOptions{Layer: f.layer, Variant: variant, FixedVariant: f.fixedVariant() != "", Brief: f.brief && !f.json, Filter: f.filter}
	in, err := openCaptures(cmd, args)
	if err != nil {
		return err
	}
	defer in.close()
	relaxCollector()
	const outputBuffer = 1 << 16
	name, out := in.name, bufio.NewWriterSize(cmd.OutOrStdout(), outputBuffer)
	cmd.SetOut(out)
	decode, pending := testnet.Decode, out
	if options.Brief && !in.mayWait() {
		decode, pending = decodeAhead, bufio.NewWriter(io.Discard)
	}
	totals, err := decode(in.live(cmd.Context(), pending), options, func(d testnet.Decoded) error {
		err := f.print(cmd, out, &d)
		if err != nil || d.Error == "" {
			return err
		}
		_ = out.Flush() // keeps the two streams in order; its error comes again below
		fmt.Fprintf(cmd.ErrOrStderr(), "portlab: %s: %s\n", name, d.Fault())
		return nil
	})
	if err := out.Flush(); err != nil {
		return cannotRun(err)
	}
	printDecodeTotals(cmd.ErrOrStderr(), totals)
	switch {
	case errors.Is(err, context.Canceled):
		return cannotRun(errors.New("interrupted"))
	case err != nil:
		return fmt.Errorf("%s: %w", name, err)
	case totals.Messages == 0:
		return cannotRun(fmt.Errorf("%s holds no signalling message", name))
	case totals.Messages == totals.Unwanted:
		return cannotRun(fmt.Errorf("the filters take none of the %d messages in %s", totals.Messages, name))
	case totals.Faulty > 0 && !totals.Capture:
		return fmt.Errorf("%s: %d of %d messages could not be decoded", name, totals.Faulty, totals.Messages)
	}
	return nil
}

func (f *decodeFlags) print(cmd *cobra.Command, out *bufio.Writer, d *testnet.Decoded) error {
	if f.json {
		return printJSON(cmd, *d)
	}
	_, _ = out.WriteString(d.String()) // its error comes again below
	err := out.WriteByte('\n')
	if !f.brief {
		_, err = out.WriteString(d.Details())
	}
	return cannotRun(err)
}

func printDecodeTotals(w io.Writer, t testnet.DecodeTotals) {
	if !t.Capture {
		return
	}
	fmt.Fprintf(w, "frames: %d, messages: %d, malformed: %d, retransmissions left out: %d\n", t.Frames, t.Messages, t.Faulty, t.Retransmissions)
	if t.Unwanted > 0 {
		fmt.Fprintf(w, "filters: %d messages taken, %d left out\n", t.Messages-t.Unwanted, t.Unwanted)
	}
	for _, line := range t.Variants {
		fmt.Fprintln(w, "variant:", line)
	}
	for _, line := range t.Skipped {
		fmt.Fprintln(w, "stepped over:", line)
	}
}
