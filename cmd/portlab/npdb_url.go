package main

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/portlab-ss7/portlab/npdbsvc"
)

// urlFlags name a running server, in place of a folder.
type urlFlags struct {
	url string
	clientFlags
}

// register follows that of --db.
func (f *urlFlags) register(cmd *cobra.Command, server string) {
	flags := cmd.Flags()
	flags.StringVar(&f.url, "url", "", "`URL` of a running "+server+", in place of --db")
	f.clientFlags.register(cmd, "url")
	for _, name := range []string{"url", "token", "ca"} {
		cmd.MarkFlagsMutuallyExclusive("db", name)
	}
}

func (f *urlFlags) remote(cmd *cobra.Command) (*npdbsvc.Remote, error) {
	return npdbsvc.NewRemote(npdbsvc.RemoteConfig(f.access(cmd, f.url)))
}

var errNoFolderOrURL = errors.New("name the database's folder with --db, or its server with --url")

// serverError gives what a server did its exit code.
func serverError(err error) error {
	if errors.Is(err, npdbsvc.ErrServerFailed) {
		return cannotRun(err)
	}
	return err
}
