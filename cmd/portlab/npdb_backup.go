package main

import (
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/portlab-ss7/portlab/npdbsvc"
)

func init() { npdbCommands = append(npdbCommands, newNPDBBackup) }

type backupFlags struct {
	db     dbFlags
	server urlFlags
}

func newNPDBBackup() *cobra.Command {
	var f backupFlags
	cmd := &cobra.Command{
		Use:   "backup DIR",
		Short: "Copy a database or a centre, running or not, into a new folder",
		Long: `Backup makes DIR, which must be new or empty, a copy of one moment. It is verified,
and opens as an ordinary folder. A centre's copy has its orders and their archives,
and takes the administrator's token. To restore, serve the copy, or a backup of it.`,
		Example: `  portlab npdb backup --url http://127.0.0.1:8080 monday
  portlab npdb backup --url http://127.0.0.1:8440 --token admin-token monday
  portlab npdb backup --db npdb monday`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error { return f.run(cmd, args[0]) },
	}
	f.db.registerFolder(cmd)
	f.server.register(cmd, "database or centre")
	return cmd
}

func (f *backupFlags) run(cmd *cobra.Command, to string) error {
	report, err := f.copy(cmd, to)
	switch {
	case err != nil && cmd.Context().Err() != nil:
		return cannotRun(errors.New("interrupted; no backup was made"))
	case err != nil:
		return err
	}
	return printResult(cmd, report, func(w io.Writer, r npdbsvc.FolderReport) error {
		printFiles(w, r)
		_, err := fmt.Fprintf(w, "the backup is in %s\n", to)
		return err
	})
}

func (f *backupFlags) copy(cmd *cobra.Command, to string) (report npdbsvc.FolderReport, err error) {
	if f.db.dir != "" {
		report, err = npdbsvc.BackupFolder(cmd.Context(), f.db.dir, to)
		if errors.Is(err, npdbsvc.ErrInUse) {
			return report, cannotRun(fmt.Errorf("%w: give its server's address with --url", err))
		}
		return report, copyError(err)
	}
	if f.server.url == "" {
		return report, errNoFolderOrURL
	}
	remote, err := f.server.remote(cmd)
	if err != nil {
		return report, err
	}
	bar := startProgress(cmd, func(bytes int64) progressState {
		return progressState{"copying", 0, 0, fmt.Sprintf("%d MB", bytes/1e6)}
	})
	defer bar.finish()
	report, err = remote.Backup(cmd.Context(), to, bar)
	return report, copyError(serverError(err))
}

// copyError gives a failure to make a new folder its exit code.
func copyError(err error) error {
	if errors.Is(err, npdbsvc.ErrNotEmpty) || errors.Is(err, npdbsvc.ErrServerRefused) {
		return err
	}
	return openError(err)
}
