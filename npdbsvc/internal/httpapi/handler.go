// Package httpapi reads and writes a database over HTTP, as openapi.yaml describes.
package httpapi

import (
	_ "embed"
	"errors"
	"fmt"
	"net/http"
	"sync"

	"github.com/portlab-ss7/portlab/internal/httpguard"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/backup"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/store"
)

//go:embed openapi.yaml
var openAPI []byte

const (
	maxChanges = 100_000
	// MaxBody has room for maxChanges of the longest records, indented: 335 bytes for each.
	MaxBody = 32 << 20
	// maxBulkRequests bounds the large bodies in memory at once. Others wait their turn.
	maxBulkRequests = 4
)

type api struct {
	db        *store.Store
	plmns     PLMNs
	bulk      chan struct{}
	backups   *backup.Server
	importing sync.Mutex // held while an import runs
}

// New returns the handler. It checks no token: serve it with httpguard.
func New(db *store.Store, plmns PLMNs) http.Handler {
	a := &api{db: db, plmns: plmns, bulk: make(chan struct{}, maxBulkRequests), backups: backup.NewServer()}
	mux := http.NewServeMux()
	for pattern, handler := range a.routes() {
		mux.HandleFunc(pattern, handler)
	}
	return httpguard.JSONErrors(mux)
}

func (a *api) routes() map[string]http.HandlerFunc {
	return map[string]http.HandlerFunc{
		"GET /v1/numbers/{number}":      a.withKey(a.get),
		"PUT /v1/numbers/{number}":      a.withKey(a.put),
		"DELETE /v1/numbers/{number}":   a.withKey(a.delete),
		"POST /v1/changes":              a.changes,
		"GET /v1/backup":                a.backup,
		"GET /v1/export":                a.export,
		"POST /v1/import":               a.importAll,
		"GET /v1/database":              a.describe,
		"GET /nmnpf-npstatus/v1/{gpsi}": a.npStatus,
		"GET /openapi.yaml":             serveOpenAPI,
	}
}

func (a *api) withKey(handle func(http.ResponseWriter, *http.Request, store.Key)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		key, err := store.ParseKey(a.db.Plan(), r.PathValue("number"))
		if err != nil {
			httpguard.Error(w, http.StatusBadRequest, err)
			return
		}
		handle(w, r, key)
	}
}

func (a *api) get(w http.ResponseWriter, _ *http.Request, key store.Key) {
	httpguard.JSON(w, http.StatusOK, StatusOf(a.db.View(), key))
}

func (a *api) put(w http.ResponseWriter, r *http.Request, key store.Key) {
	var body store.Text
	if err := httpguard.ReadJSON(r, &body); err != nil {
		httpguard.BodyError(w, err)
		return
	}
	if body.DN == "" {
		body.DN = r.PathValue("number")
	}
	record, err := parseRecord(body, a.db.Plan())
	if err == nil && record.Key() != key {
		err = fmt.Errorf("the body is for %s, but the path is for %s", record.Key(), key)
	}
	if err != nil {
		httpguard.Error(w, http.StatusBadRequest, err)
		return
	}
	if a.apply(w, store.Change{Record: record}) {
		httpguard.JSON(w, http.StatusOK, statusFrom(key, record))
	}
}

func (a *api) delete(w http.ResponseWriter, _ *http.Request, key store.Key) {
	if a.apply(w, deletion(key)) {
		w.WriteHeader(http.StatusNoContent)
	}
}

func (a *api) changes(w http.ResponseWriter, r *http.Request) {
	select {
	case a.bulk <- struct{}{}:
		defer func() { <-a.bulk }()
	case <-r.Context().Done():
		httpguard.Error(w, http.StatusServiceUnavailable, errors.New("the server is stopping"))
		return
	}
	var body batch
	if err := httpguard.ReadJSON(r, &body); err != nil {
		httpguard.BodyError(w, err)
		return
	}
	changes, err := body.parse(a.db.Plan())
	if err != nil {
		httpguard.Error(w, http.StatusBadRequest, err)
		return
	}
	if a.apply(w, changes...) {
		httpguard.JSON(w, http.StatusOK, batchResult{Applied: len(changes), Records: a.db.View().Len()})
	}
}

// apply makes the changes, or answers with the reason why not.
func (a *api) apply(w http.ResponseWriter, changes ...store.Change) bool {
	err := a.db.Apply(changes, nil)
	switch {
	case err == nil:
		return true
	case errors.Is(err, store.ErrInvalid):
		httpguard.Error(w, http.StatusBadRequest, err)
	case errors.Is(err, store.ErrReadOnly):
		httpguard.Error(w, http.StatusForbidden, err)
	default:
		httpguard.Error(w, http.StatusInsufficientStorage, err)
	}
	return false
}

func (a *api) describe(w http.ResponseWriter, _ *http.Request) {
	view, plan := a.db.View(), a.db.Plan()
	httpguard.JSON(w, http.StatusOK, database{
		Records: view.Len(), Position: view.Position(),
		CountryCode: plan.CountryCode.String(), TrunkPrefix: plan.TrunkPrefix.String(),
	})
}

func serveOpenAPI(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Type", "application/yaml")
	_, _ = w.Write(openAPI) // fails only if the client has gone
}
