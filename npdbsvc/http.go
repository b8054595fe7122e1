package npdbsvc

import (
	"net/http"

	"github.com/portlab-ss7/portlab/npdbsvc/internal/httpapi"
	"github.com/portlab-ss7/portlab/npdbsvc/query"
)

// MaxBody is a limit on a request's body, in bytes, that lets the largest batch of changes through.
const MaxBody = httpapi.MaxBody

// Handler returns the database's HTTP API: the paths under /v1/, and
// /openapi.yaml, which describes them. It checks no token and limits no body;
// the server that mounts it must.
func (db *DB) Handler() http.Handler { return db.HandlerWith(nil) }

// HandlerWith is [DB.Handler] with networks, whose PLMNs answer the request of 3GPP TS 29.578.
func (db *DB) HandlerWith(networks query.Networks) http.Handler {
	return httpapi.New(db.store, networks.PLMN)
}

// NumberStatus is what a database says of a number, ready to be written as JSON. Record is set if one decides the route.
//
// Fields: DN string; Ported bool; RN string; Record *Record.
type NumberStatus = httpapi.Status

// Status looks up a number by longest match, or a block's own record.
func (db *DB) Status(key Key) NumberStatus { return httpapi.StatusOf(db.View(), key) }
