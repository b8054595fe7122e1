package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/portlab-ss7/portlab/internal/trace/capture"
	"github.com/portlab-ss7/portlab/internal/trace/ladder"
	"github.com/portlab-ss7/portlab/trace"
)

// What decode and check share: their input and their filters.

// captureInput is standard input, or files and folders read as one.
type captureInput struct {
	io.Reader
	name string
	// files is nil for standard input.
	files *capture.Files
}

// openCaptures opens what the arguments name, and says which files it left out.
func openCaptures(cmd *cobra.Command, paths []string) (*captureInput, error) {
	switch {
	case len(paths) == 0, len(paths) == 1 && paths[0] == "-":
		return &captureInput{Reader: cmd.InOrStdin(), name: "standard input"}, nil
	case slices.Contains(paths, "-"):
		return nil, errors.New("standard input cannot be merged with files: save it to one first")
	}
	files, err := capture.Open(paths...)
	if err != nil {
		return nil, err
	}
	for _, line := range files.Ignored() {
		fmt.Fprintln(cmd.ErrOrStderr(), "portlab: left out", ladder.Printable(line))
	}
	in := &captureInput{Reader: files, name: paths[0], files: files}
	if len(paths) > 1 {
		in.name = fmt.Sprintf("%s and %d more", paths[0], len(paths)-1)
	}
	return in, nil
}

func (in *captureInput) close() {
	if in.files != nil {
		_ = in.files.Close() // they were only read
	}
}

// live returns a reader that flushes out before it waits, and stops waiting on an interrupt.
func (in *captureInput) live(ctx context.Context, out *bufio.Writer) io.Reader {
	return &liveInput{ctx: ctx, in: in.Reader, out: out, mayWait: in.mayWait()}
}

func (in *captureInput) mayWait() bool { return in.files == nil || in.files.MayWait() }

func addFilterFlags(flags *pflag.FlagSet, f *trace.Filter, noun string) {
	flags.Var((*listFlag)(&f.Number), "number", "only the "+noun+" with one of these `numbers`, called or calling, in any form")
	flags.Var((*listFlag)(&f.CIC), "cic", "only the "+noun+" on these `circuits`, such as 5,10-31")
	flags.Var((*listFlag)(&f.PointCode), "point-code", "only the "+noun+" to or from one of these `codes`")
	flags.StringVar(&f.Since, "since", "", "only the "+noun+" from this `time` on: 2026-03-01T14:30:00Z, 14:30:00 (UTC), or 90s after the start")
	flags.StringVar(&f.Until, "until", "", "only the "+noun+" up to this `time`")
}

// listFlag is values with commas between them. The flag may also be repeated.
type listFlag string

func (l *listFlag) String() string { return string(*l) }
func (l *listFlag) Type() string   { return "list" }

func (l *listFlag) Set(value string) error {
	if value == "" {
		return errors.New("it is empty")
	}
	if *l != "" {
		*l += ","
	}
	*l += listFlag(value)
	return nil
}

// liveInput suits a terminal or a pipe from tcpdump.
type liveInput struct {
	ctx     context.Context
	in      io.Reader
	out     *bufio.Writer
	mayWait bool
	// buf is the reads' own, since after an interrupt one outlives its call.
	buf []byte
}

func (l *liveInput) Read(p []byte) (n int, err error) {
	if err := errors.Join(l.ctx.Err(), l.out.Flush()); err != nil {
		return 0, err
	}
	if !l.mayWait {
		return l.in.Read(p)
	}
	var result struct {
		n   int
		err error
	}
	l.buf = slices.Grow(l.buf[:0], len(p))
	buf, done := l.buf[:len(p)], make(chan struct{})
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
