package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/portlab-ss7/portlab/testnet"
)

func init() { commands = append(commands, newDecode) }

type decodeFlags struct {
	layer, variant string
	brief, fields  bool
}

func newDecode() *cobra.Command {
	var f decodeFlags
	cmd := &cobra.Command{
		Use:   "decode [FILE]",
		Short: "Explain a capture, or messages in hex",
		Long: `Explains each message of a pcap or pcapng capture, or of text with one message in
hex on each line. Without FILE, or with -, it reads standard input.

Hex may have spaces, colons, 0x and either case. # starts a comment.

Exit codes: 0 all was read, though a capture may hold malformed messages; 2 a line
is not a valid message, or the capture is cut short; 3 there was no message.`,
		Example: `  portlab decode --brief qor.pcap
  echo 01 00 0c 02 00 02 84 8e | portlab decode --layer isup
  portlab decode --json --variant ansi lnp.pcapng`,
		Args: cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if f.fields {
				return printFieldCatalogue(cmd)
			}
			return f.run(cmd, args)
		},
	}
	cmd.Flags().StringVar(&f.layer, "layer", "m3ua", "the `layer` at which each hex line starts: m3ua, mtp3, sccp, isup, dns or sip")
	cmd.Flags().StringVar(&f.variant, "variant", "itu", "`variant` of the routing label, ISUP and SCCP: itu or ansi")
	cmd.Flags().BoolVar(&f.brief, "brief", false, "print one line for each message, without its fields")
	cmd.Flags().BoolVar(&f.fields, "fields", false, "list the names of all fields, and read nothing")
	return cmd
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

func (f decodeFlags) run(cmd *cobra.Command, args []string) error {
	options := testnet.DecodeOptions{Layer: f.layer}
	if err := options.Variant.UnmarshalText([]byte(f.variant)); err != nil {
		return fmt.Errorf("--variant: %w", err)
	}
	if err := options.Validate(); err != nil {
		return fmt.Errorf("--layer: %w", err)
	}
	name, in := "standard input", cmd.InOrStdin()
	if len(args) > 0 && args[0] != "-" {
		file, err := os.Open(args[0])
		if err != nil {
			return err
		}
		defer file.Close()
		name, in = args[0], file
	}
	out := bufio.NewWriter(cmd.OutOrStdout())
	cmd.SetOut(out)
	totals, err := testnet.Decode(liveInput{cmd.Context(), in, out}, options, func(d testnet.Decoded) error {
		err := f.print(cmd, d)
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
	case totals.Faulty > 0 && !totals.Capture:
		return fmt.Errorf("%s: %d of %d messages could not be decoded", name, totals.Faulty, totals.Messages)
	}
	return nil
}

func (f decodeFlags) print(cmd *cobra.Command, d testnet.Decoded) error {
	if wantsJSON(cmd) {
		return printJSON(cmd, d)
	}
	text := d.String() + "\n"
	if !f.brief {
		text += d.Details()
	}
	_, err := io.WriteString(cmd.OutOrStdout(), text)
	return cannotRun(err)
}

func printDecodeTotals(w io.Writer, t testnet.DecodeTotals) {
	if !t.Capture {
		return
	}
	fmt.Fprintf(w, "frames: %d, messages: %d, malformed: %d, retransmissions left out: %d\n", t.Frames, t.Messages, t.Faulty, t.Retransmissions)
	for _, line := range t.Skipped {
		fmt.Fprintln(w, "stepped over:", line)
	}
}

// liveInput suits a terminal or a pipe from tcpdump: it flushes the output before
// it waits, and stops waiting on an interrupt.
type liveInput struct {
	ctx context.Context
	in  io.Reader
	out *bufio.Writer
}

func (l liveInput) Read(p []byte) (n int, err error) {
	if err := errors.Join(l.ctx.Err(), l.out.Flush()); err != nil {
		return 0, err
	}
	// The read has a buffer of its own, since after an interrupt it outlives this call.
	var result struct {
		n   int
		err error
	}
	buf, done := make([]byte, len(p)), make(chan struct{})
	go func() {
		result.n, result.err = l.in.Read(buf)
		close(done)
	}()
	select {
	case <-done:
		return copy(p, buf[:result.n]), result.err
	case <-l.ctx.Done():
		return 0, l.ctx.Err()
	}
}
