package porting

import (
	"context"
	_ "embed"
	"errors"
	"net/http"
	"strconv"
	"time"

	bolt "go.etcd.io/bbolt"

	"github.com/portlab-ss7/portlab/internal/httpguard"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/porting/order"
)

//go:embed openapi.yaml
var openAPI []byte

// maxWait is the longest that a request is held for news.
const maxWait = 60 * time.Second

var refusalStatus = map[order.Code]int{
	order.BadRequest: http.StatusBadRequest, order.WrongOperator: http.StatusForbidden,
	order.UnknownNumber: http.StatusNotFound, order.UnknownOrder: http.StatusNotFound,
	order.AlreadyServed: http.StatusConflict, order.OrderOpen: http.StatusConflict, order.Conflict: http.StatusConflict,
	order.OutOfSequence: http.StatusConflict, order.TooLate: http.StatusConflict,
}

// apiRequest is a request whose token is known.
type apiRequest struct {
	*http.Request
	w http.ResponseWriter
	// by is nil for the administrator.
	by *Operator
	// fault is the first in the request's parameters.
	fault error
}

// endpoint answers a request, or returns the error to answer it with.
type endpoint func(*apiRequest) error

func (c *Centre) routes() map[string]endpoint {
	return map[string]endpoint{
		"GET /v1/centre":              c.getCentre,
		"POST /v1/orders":             c.postStep,
		"GET /v1/orders":              c.getOrders,
		"GET /v1/orders/{id}":         c.getOrder,
		"POST /v1/orders/{id}/{step}": c.postStep,
		"POST /v1/steps":              c.postSteps,
		"GET /v1/tasks":               c.getTasks,
		"GET /v1/events":              c.getEvents,
		"GET /v1/snapshot":            c.getSnapshot,
		"POST /v1/lookups":            c.postLookups,
		"POST /v1/digests":            c.postDigests,
		"GET /v1/locals":              c.getLocals,
		"POST /v1/locals":             c.postLocal,
		"GET /v1/backup":              c.getBackup,
		"GET /v1/export":              c.getExport,
		"POST /v1/archives":           c.postArchive,
		"POST /v1/audits":             c.postAudit,
	}
}

func (c *Centre) handler() http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /openapi.yaml", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/yaml")
		_, _ = w.Write(openAPI) // fails only if the client has gone
	})
	for pattern, answer := range c.routes() {
		mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
			by := c.cfg.operator(func(op *Operator) bool { return httpguard.HasToken(r, op.Token) })
			if by == nil && !httpguard.HasToken(r, c.cfg.Token) {
				httpguard.Error(w, http.StatusUnauthorized, errors.New("the token is missing or wrong: send the header 'Authorization: Bearer TOKEN'"))
			} else if err := answer(&apiRequest{Request: r, w: w, by: by}); err != nil {
				answerError(w, err)
			}
		})
	}
	return httpguard.JSONErrors(mux)
}

func answerError(w http.ResponseWriter, err error) {
	if refusal, ok := errors.AsType[*order.Refusal](err); ok {
		httpguard.JSON(w, refusalStatus[refusal.Code], refusal)
	} else if _, ok := errors.AsType[*http.MaxBytesError](err); ok {
		httpguard.BodyError(w, err)
	} else {
		httpguard.Error(w, http.StatusServiceUnavailable, err)
	}
}

func reply[T any](r *apiRequest, value T) error {
	httpguard.JSON(r.w, http.StatusOK, value)
	return nil
}

func readBody[T any](r *apiRequest, into *T) error {
	err := httpguard.ReadJSON(r.Request, into)
	_, tooLarge := errors.AsType[*http.MaxBytesError](err)
	if err == nil || tooLarge {
		return err
	}
	return order.BadRequest.Refusef("%v", err)
}

// operator returns the caller's name, which is empty for the administrator.
func (r *apiRequest) operator() string {
	if r.by == nil {
		return ""
	}
	return r.by.Name
}

func (r *apiRequest) mustBeOperator() error {
	if r.by == nil {
		return order.WrongOperator.Refusef("the administrator's token takes no part in orders: use an operator's")
	}
	return nil
}

func (r *apiRequest) mustBeAdministrator(what string) error {
	if r.by != nil {
		return order.WrongOperator.Refusef("%s has every operator's orders, so it takes the administrator's token", what)
	}
	return nil
}

// number reads a whole number from the path or the query. One that is left out is 0.
func (r *apiRequest) number(name string) uint64 {
	text := r.PathValue(name)
	if text == "" {
		text = r.URL.Query().Get(name)
	}
	n, err := strconv.ParseUint(text, 10, 63)
	if text != "" && err != nil {
		r.fault = order.BadRequest.Refusef("%s %.40q is not a whole number", name, text)
	}
	return n
}

// poll reads the ledger until there is news, or the request's wait is over.
func (c *Centre) poll(r *apiRequest, read func(*bolt.Tx) (news bool, err error)) (err error) {
	text := r.URL.Query().Get("wait")
	wait, waitErr := time.ParseDuration(text)
	if text != "" && (waitErr != nil || wait < 0 || wait > maxWait) {
		return order.BadRequest.Refusef("wait %.40q is not a time of up to 60s, such as 30s", text)
	}
	if r.fault != nil {
		return r.fault
	}
	ctx, cancel := context.WithTimeout(r.Context(), wait)
	defer cancel()
	c.changed.until(ctx, func() (news bool) {
		err = c.read(func(tx *bolt.Tx) (err error) {
			news, err = read(tx)
			return err
		})
		return news || err != nil
	})
	return err
}

// read shows the ledger at a moment when the master agrees with it.
func (c *Centre) read(look func(*bolt.Tx) error) error {
	c.agreed.RLock()
	defer c.agreed.RUnlock()
	return c.ledger.view(look)
}
