package npdbsvc

import (
	"context"
	"io"
	"log/slog"

	"github.com/portlab-ss7/portlab/internal/httpguard"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/porting"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/store"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/upkeep"
)

type (
	// FolderReport says how the files of a database's or a centre's folder are. Its method Sound gives the verdict.
	//
	// Fields: Files []FileReport.
	FolderReport = upkeep.Report
	// FileReport gives a file's Count of records or orders. If it has a Fault, they are those that can be saved.
	//
	// Fields: Name, Holds string; Format, Count int; Fault string; Notes []string.
	FileReport = upkeep.File
	// OrderArchive is a file that CentreClient.Archive has made in the centre's folder.
	//
	// Fields: File string; Orders int.
	OrderArchive = porting.Archive
)

// Why a folder could not be saved or copied.
var (
	ErrNotEmpty = upkeep.ErrNotEmpty
	ErrPlanLost = store.ErrPlanLost
)

// Why a server did not do what was asked. ErrImportUnanswered comes with ErrServerFailed if an import may have been stored.
var (
	ErrServerRefused    = upkeep.ErrRefused
	ErrServerFailed     = upkeep.ErrUnreachable
	ErrImportUnanswered = upkeep.ErrNoAnswer
)

// VerifyFolder checks every file of a folder that nothing is writing. Damage is in the report, and is no error.
func VerifyFolder(dir string) (FolderReport, error) { return upkeep.Verify(dir) }

// SaveFolder is VerifyFolder, and also makes a new folder of all that can be saved.
// The plan, which may be zero, is for a database that has lost its own.
func SaveFolder(ctx context.Context, dir, to string, plan Plan) (FolderReport, error) {
	return upkeep.Save(ctx, dir, to, plan)
}

// BackupFolder copies a folder that nothing is writing into a new one, and verifies that.
func BackupFolder(ctx context.Context, dir, to string) (FolderReport, error) {
	return upkeep.Backup(ctx, dir, to)
}

// RemoteConfig names the HTTP API of a running database or centre.
type RemoteConfig struct {
	// URL is such as http://127.0.0.1:8080.
	URL string
	// Token may be empty, and so may CA, a PEM file of the certificates to trust in place of the system's.
	Token, CA string
	// Logger, unless nil, is warned if the token would cross the network without TLS.
	Logger *slog.Logger
}

// Remote is a client of a running database or centre. It keeps no connection, and need not be closed.
type Remote struct {
	server *upkeep.Server
}

// NewRemote checks the settings, and sends nothing yet.
func NewRemote(cfg RemoteConfig) (*Remote, error) {
	server, err := upkeep.NewServer(httpguard.Remote{URL: cfg.URL, Token: cfg.Token, CA: cfg.CA, Logger: cfg.Logger})
	if err != nil {
		return nil, err
	}
	return &Remote{server}, nil
}

// Backup makes a new folder with what the server had at one moment, and verifies it. A centre's has the
// orders, and takes the administrator's token. The bytes received are also written to progress, unless that is nil.
func (r *Remote) Backup(ctx context.Context, to string, progress io.Writer) (FolderReport, error) {
	if progress == nil {
		progress = io.Discard
	}
	return r.server.Backup(ctx, to, progress)
}

// Fetch returns the records that the server had at one moment, as a database in memory.
func (r *Remote) Fetch(ctx context.Context) (*DB, error) { return asDB(r.server.Fetch(ctx)) }

// Open returns a database that is as if opened with WriteOnly, and takes only imports.
// They are read here, sorted in the system's temporary folder, and stored by the server.
func (r *Remote) Open(ctx context.Context) (*DB, error) { return asDB(r.server.Open(ctx)) }

func asDB(s *store.Store, err error) (*DB, error) {
	if err != nil {
		return nil, err
	}
	return &DB{s}, nil
}
