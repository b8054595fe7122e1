package main

import (
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/internal/suggest"
	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/npdbsvc/query"
	"github.com/portlab-ss7/portlab/testnet"
)

// labFlags are the flags of every command that runs a lab.
type labFlags struct{ testnet.Options }

func (f *labFlags) register(cmd *cobra.Command) {
	f.registerChoice(cmd)
	f.registerScheme(cmd)
	flags := cmd.Flags()
	flags.StringArrayVar(&f.Nodes, "node", nil, "run only this `node` here, and expect the others in other processes (repeats)")
	flags.StringVar(&f.Pcap, "pcap", "", "write every message to this capture `file`")
}

func (f *labFlags) registerScheme(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.Scheme, "scheme", "", "routing `scheme`: "+suggest.Or(gmsc.Schemes()))
}

// registerChoice adds only the flags that also suit a command which runs many labs.
func (f *labFlags) registerChoice(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&f.File, "lab", "", "lab `file` (default: the built-in lab)")
	flags.StringVar(&f.Profile, "profile", "", "national `profile`: "+strings.Join(profileNames(), ", ")+" or one of the lab's")
	flags.StringVar(&f.Query, "query", "", "query `protocol`: "+suggest.Or(query.Protocols()))
	flags.StringVar(&f.Transport, "transport", "", "`transport` of links that name none: auto, sctp, sctp+udp, sctp+raw or tcp")
	flags.StringVar(&f.Link, "link", "", "`protocol` of links that name none: m3ua or m2pa")
	flags.StringVar(&f.Signalling, "signalling", "", "`protocol` between exchanges: isup or sip")
	flags.StringVar(&f.From, "from", "", "the `node` that places calls: an exchange, a PBX or a handset")
	flags.StringVar(&f.Via, "via", "", "hand calls to this transit `exchange`, as an originator that cannot query")
}

// registerWait is for commands that need the links up before they go on.
func (f *labFlags) registerWait(cmd *cobra.Command) {
	cmd.Flags().DurationVar(&f.Wait, "wait", testnet.DefaultWait, "how long to wait for the links")
}

// options returns the flags' options, logging from a level.
func (f *labFlags) options(cmd *cobra.Command, level slog.Level) testnet.Options {
	o := f.Options
	o.Logger = newLogger(cmd, level)
	return o
}

// describeTransport says which transport a lab got, and why if it had to fall back.
func (f *labFlags) describeTransport(name string) string {
	if name == "sctp+udp" && (f.Transport == "" || f.Transport == "auto") && !testnet.KernelSCTP() {
		return fmt.Sprintf("%s (this kernel has no SCTP)", name)
	}
	return name
}

// labError gives an error from testnet its exit code.
func labError(err error) error {
	if errors.Is(err, testnet.ErrBadInput) {
		return err
	}
	if addressInUse(err) || errors.Is(err, npdbsvc.ErrInUse) {
		err = fmt.Errorf("%w\nThis lab may be running already. If it was started with --http, 'portlab call NUMBER --url URL' places a call in it", err)
	}
	return cannotRun(err)
}

// addressInUse reports whether a port could not be bound because it is taken.
func addressInUse(err error) bool {
	const onWindows = syscall.Errno(10048) // WSAEADDRINUSE
	return errors.Is(err, syscall.EADDRINUSE) || errors.Is(err, onWindows)
}
