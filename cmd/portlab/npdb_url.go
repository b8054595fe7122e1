package main

import (
	"cmp"
	"errors"
	"log/slog"
	"os"

	"github.com/spf13/cobra"

	"github.com/portlab-ss7/portlab/npdbsvc"
)

// urlFlags name a running server, in place of a folder.
type urlFlags struct {
	url, token string
	ca         caFlag
}

// register follows that of --db.
func (f *urlFlags) register(cmd *cobra.Command, server string) {
	flags := cmd.Flags()
	flags.StringVar(&f.url, "url", "", "`URL` of a running "+server+", in place of --db")
	flags.StringVar(&f.token, "token", "", "bearer `token` for --url (or set "+tokenVariable+")")
	f.ca.register(cmd)
	for _, name := range []string{"url", "token", "ca"} {
		cmd.MarkFlagsMutuallyExclusive("db", name)
	}
}

func (f *urlFlags) remote(cmd *cobra.Command) (*npdbsvc.Remote, error) {
	token := cmp.Or(f.token, os.Getenv(tokenVariable))
	return npdbsvc.NewRemote(npdbsvc.RemoteConfig{URL: f.url, Token: token, CA: f.ca.path(f.url), Logger: newLogger(cmd, slog.LevelWarn)})
}

var errNoFolderOrURL = errors.New("name the database's folder with --db, or its server with --url")

// serverError gives what a server did its exit code.
func serverError(err error) error {
	if errors.Is(err, npdbsvc.ErrServerFailed) {
		return cannotRun(err)
	}
	return err
}
