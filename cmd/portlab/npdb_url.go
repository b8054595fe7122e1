package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/portlab-ss7/portlab/internal/tlsconf"
	"github.com/portlab-ss7/portlab/npdbsvc"
)

// urlFlags name a running server, in place of a folder.
type urlFlags struct{ npdbsvc.RemoteConfig }

// register follows that of --db.
func (f *urlFlags) register(cmd *cobra.Command, server string) {
	flags := cmd.Flags()
	flags.StringVar(&f.URL, "url", "", "`URL` of a running "+server+", in place of --db")
	flags.StringVar(&f.Token, "token", "", "bearer `token` for --url (or set "+tokenVariable+")")
	flags.StringVar(&f.CA, "ca", "", "PEM `file` of the certificates to trust for --url (default: the system's)")
	for _, name := range []string{"url", "token", "ca"} {
		cmd.MarkFlagsMutuallyExclusive("db", name)
	}
}

func (f *urlFlags) remote(cmd *cobra.Command) (*npdbsvc.Remote, error) {
	cfg := f.RemoteConfig
	cfg.Token = cmp.Or(cfg.Token, os.Getenv(tokenVariable))
	remote, err := npdbsvc.NewRemote(cfg)
	if err == nil && remote.ExposesToken() {
		fmt.Fprintln(cmd.ErrOrStderr(), "warning: the token crosses the network without TLS")
	}
	return remote, err
}

var errNoFolderOrURL = errors.New("name the database's folder with --db, or its server with --url")

// serverError gives what a server did its exit code.
func serverError(err error) error {
	switch {
	case tlsconf.Untrusted(err):
		return cannotRun(fmt.Errorf("%w: give its CA with --ca", err))
	case errors.Is(err, npdbsvc.ErrServerFailed):
		return cannotRun(err)
	}
	return err
}
