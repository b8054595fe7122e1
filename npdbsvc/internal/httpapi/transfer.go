package httpapi

import (
	"errors"
	"io"
	"net/http"
	"time"

	"github.com/portlab-ss7/portlab/internal/httpguard"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/backup"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/store"
)

// maxStall is the longest that an import's body may pause, and that its answer may take to be sent.
const maxStall = time.Minute

func (a *api) backup(w http.ResponseWriter, r *http.Request) {
	if a.db.HasOrders() {
		httpguard.Error(w, http.StatusConflict, errors.New("this is a centre's master, and a copy of it would lack the orders: ask at the centre's own address"))
		return
	}
	a.export(w, r)
}

func (a *api) export(w http.ResponseWriter, r *http.Request) {
	err := a.backups.Serve(w, r, func() (backup.Content, func(), error) {
		return backup.Content{Plan: a.db.Plan(), View: a.db.View()}, func() {}, nil
	})
	if err != nil {
		httpguard.Error(w, http.StatusServiceUnavailable, err)
	}
}

// importRefusal is an error that the importer has advice for.
type importRefusal struct {
	Code string `json:"code"`
	Text string `json:"error"`
}

// The codes of an import's refusal.
const (
	CodeConflict   = "conflict"
	CodeWouldEmpty = "would_empty"
)

func (a *api) importAll(w http.ResponseWriter, r *http.Request) {
	if !a.importing.TryLock() {
		httpguard.Error(w, http.StatusServiceUnavailable, errors.New("another import is running: try again later"))
		return
	}
	defer a.importing.Unlock()
	control := http.NewResponseController(w)
	_ = control.SetWriteDeadline(time.Time{}) // here and below: else the server's own limits hold
	loaded, err := a.db.LoadStream(r.Context(), patientReader{httpguard.WholeBody(r), control})
	_ = control.SetWriteDeadline(time.Now().Add(maxStall))
	switch {
	case err == nil:
		httpguard.JSON(w, http.StatusOK, loaded)
	case errors.Is(err, store.ErrConflict):
		httpguard.JSON(w, http.StatusConflict, importRefusal{CodeConflict, err.Error()})
	case errors.Is(err, store.ErrWouldEmpty):
		httpguard.JSON(w, http.StatusConflict, importRefusal{CodeWouldEmpty, err.Error()})
	case errors.Is(err, store.ErrReadOnly):
		httpguard.Error(w, http.StatusForbidden, err)
	case errors.Is(err, store.ErrStorage):
		httpguard.Error(w, http.StatusInsufficientStorage, err)
	case r.Context().Err() != nil:
		httpguard.Error(w, http.StatusServiceUnavailable, errors.New("the server is stopping"))
	default:
		httpguard.BodyError(w, err)
	}
}

// patientReader lets a body take any time while it keeps coming.
type patientReader struct {
	body    io.Reader
	control *http.ResponseController
}

func (p patientReader) Read(b []byte) (int, error) {
	_ = p.control.SetReadDeadline(time.Now().Add(maxStall))
	n, err := p.body.Read(b)
	if errors.Is(err, io.EOF) {
		_ = p.control.SetReadDeadline(time.Time{}) // or its passing would cancel the load
	}
	return n, err
}
