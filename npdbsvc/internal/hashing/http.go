package hashing

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/portlab-ss7/portlab/internal/httpguard"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/store"
)

// This file carries a Peer's methods between processes. Each is a POST to /v1/servers/NAME/METHOD.

const (
	// MaxBody bounds a request other than a copy. It holds about 500,000 changes.
	MaxBody = 64 << 20
	// copyTimeout bounds the sending and storing of a copy.
	copyTimeout = 30 * time.Minute
	maxAnswer   = 64 << 10
)

type writeRequest struct {
	Share   Share          `json:"share"`
	Changes []store.Change `json:"changes"`
}

// Handler serves a holder or a spare of this process to those of others. The server that mounts it checks the token.
func (p *Pool) Handler(id ID) http.Handler {
	peer, mux, root := localPeer{p, id}, http.NewServeMux(), "POST /v1/servers/"+p.names[id]
	mux.HandleFunc(root+"/stage/{ticket}", func(w http.ResponseWriter, r *http.Request) {
		control, deadline := http.NewResponseController(w), time.Now().Add(copyTimeout)
		_, _ = control.SetReadDeadline(deadline), control.SetWriteDeadline(deadline) // else the usual limits hold
		half, err := store.ReadStream(httpguard.WholeBody(r))
		if err != nil {
			httpguard.BodyError(w, err)
			return
		}
		answer(w, Outcome{}, peer.Stage(r.Context(), Ticket(r.PathValue("ticket")), half))
	})
	mux.Handle(root+"/take", method(func(ctx context.Context, o Offer) (Outcome, error) { return Outcome{}, peer.Take(ctx, o) }))
	mux.Handle(root+"/settle", method(peer.Settle))
	mux.Handle(root+"/open", method(func(ctx context.Context, s Split) (Outcome, error) { return Outcome{}, peer.Open(ctx, s) }))
	mux.Handle(root+"/write", method(func(ctx context.Context, w writeRequest) (Outcome, error) {
		return Outcome{}, peer.Write(ctx, w.Share, w.Changes)
	}))
	return httpguard.JSONErrors(mux)
}

func method[T any](call func(context.Context, T) (Outcome, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		var argument T
		if err := httpguard.ReadJSON(r, &argument); err != nil {
			httpguard.BodyError(w, err)
			return
		}
		outcome, err := call(r.Context(), argument)
		answer(w, outcome, err)
	}
}

func answer(w http.ResponseWriter, outcome Outcome, err error) {
	switch {
	case err == nil:
		httpguard.JSON(w, http.StatusOK, outcome)
	case errors.Is(err, ErrBadSplit):
		httpguard.Error(w, http.StatusConflict, err)
	default:
		httpguard.Error(w, http.StatusServiceUnavailable, err)
	}
}

// Remote is the Peer for a server in another process.
type Remote struct {
	Name   string
	Client *httpguard.Client
}

// Stage implements Peer.
func (r Remote) Stage(ctx context.Context, ticket Ticket, half *store.Store) error {
	ctx, cancel := context.WithTimeout(ctx, copyTimeout)
	defer cancel()
	body, sending := io.Pipe()
	defer body.Close()
	go func() {
		out := bufio.NewWriterSize(sending, 64<<10)
		sending.CloseWithError(cmp.Or(half.View().WriteStream(out, half.Plan()), out.Flush()))
	}()
	_, err := r.post(ctx, "stage/"+string(ticket), body)
	return err
}

// Take implements Peer.
func (r Remote) Take(ctx context.Context, o Offer) error {
	_, err := r.post(ctx, "take", asJSON(o))
	return err
}

// Settle implements Peer.
func (r Remote) Settle(ctx context.Context, s Split) (Outcome, error) {
	return r.post(ctx, "settle", asJSON(s))
}

// Open implements Peer.
func (r Remote) Open(ctx context.Context, s Split) error {
	_, err := r.post(ctx, "open", asJSON(s))
	return err
}

// Write implements Peer.
func (r Remote) Write(ctx context.Context, share Share, changes []store.Change) error {
	ctx, cancel := context.WithTimeout(ctx, 3*patience) // it may wait for a hand-over there
	defer cancel()
	_, err := r.post(ctx, "write", asJSON(writeRequest{share, changes}))
	return err
}

func asJSON[T any](value T) io.Reader {
	body, _ := json.Marshal(value) // it holds only text and numbers
	return bytes.NewReader(body)
}

func (r Remote) post(ctx context.Context, method string, body io.Reader) (Outcome, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, r.Client.URL()+"/v1/servers/"+r.Name+"/"+method, body)
	if err != nil {
		return Outcome{}, err
	}
	response, err := r.Client.Do(request)
	if err != nil {
		return Outcome{}, fmt.Errorf("%w: %s: %w", ErrUnavailable, r.Name, err)
	}
	defer response.Body.Close()
	var reply struct {
		Taken   *bool  `json:"taken"`
		Records int    `json:"records"`
		Error   string `json:"error"`
	}
	err = json.NewDecoder(io.LimitReader(response.Body, maxAnswer)).Decode(&reply)
	if err == nil && response.StatusCode == http.StatusOK && reply.Taken != nil {
		return Outcome{*reply.Taken, reply.Records}, nil
	}
	kind := ErrUnavailable
	if response.StatusCode == http.StatusConflict {
		kind = ErrBadSplit
	}
	return Outcome{}, fmt.Errorf("%w: %s at %s answered %d %.300q", kind, r.Name, r.Client.URL(), response.StatusCode, reply.Error)
}
