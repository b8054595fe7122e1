package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/testnet"
)

// centreFlags name a running centre: by its lab file, or by its address and a token.
type centreFlags struct {
	lab, address string
	clientFlags
	// operator chooses one of the lab file's tokens. Empty is the administrator's.
	operator string
}

func (f *centreFlags) register(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&f.lab, "lab", "", "lab `file` that gives the centre's address and the tokens")
	flags.StringVar(&f.address, "centre", "", "the centre's `URL`, in place of --lab")
	f.clientFlags.register(cmd, "centre")
	cmd.MarkFlagsMutuallyExclusive("lab", "centre")
}

func (f *centreFlags) registerOperator(cmd *cobra.Command, otherwise string) {
	cmd.Flags().StringVar(&f.operator, "operator", "", "use the lab file's token of this `network` (default: "+otherwise+")")
	cmd.MarkFlagsMutuallyExclusive("operator", "centre")
}

// dial returns a client, which the caller closes. Its errors carry their exit codes.
func (f *centreFlags) dial(cmd *cobra.Command) (*npdbsvc.CentreClient, error) {
	access := f.access(cmd, f.address)
	switch {
	case f.address != "" && access.Token == "":
		return nil, errors.New("--centre needs a token: give one with --token or " + tokenVariable)
	case f.address != "":
		return npdbsvc.CentreAccess(access).Client()
	case f.token != "":
		return nil, errors.New("--token goes with --centre; with --lab, the file gives the tokens")
	case f.ca != "":
		return nil, errors.New("--ca goes with --centre; with --lab, the centre's key tls gives the CA")
	}
	client, err := testnet.CentreOf(testnet.Options{File: f.lab, Logger: access.Logger}, f.operator)
	if errors.Is(err, testnet.ErrNoCentre) {
		return nil, fmt.Errorf("%w: name a running centre with --lab FILE, or with --centre URL and --token", err)
	}
	return client, labError(err)
}

// use gives do a client, and its error an exit code.
func (f *centreFlags) use(cmd *cobra.Command, do func(*npdbsvc.CentreClient) error) error {
	client, err := f.dial(cmd)
	if err != nil {
		return err
	}
	defer client.Close()
	return centreError(cmd, do(client))
}

// centreError takes a refusal as bad input, and with --json prints it for scripts to read.
func centreError(cmd *cobra.Command, err error) error {
	if refusal, ok := errors.AsType[*npdbsvc.Refusal](err); ok {
		if wantsJSON(cmd) {
			_ = printJSON(cmd, refusal) // the refusal is the error to report
		}
		return fmt.Errorf("refused (%s): %w", refusal.Code, refusal)
	}
	if _, coded := errors.AsType[exitError](err); coded || errors.Is(err, npdbsvc.ErrCentreToken) {
		return err
	}
	return labError(err)
}
