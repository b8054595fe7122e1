package testnet

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/portlab-ss7/portlab/internal/httpguard"
	"github.com/portlab-ss7/portlab/internal/tlsconf"
	"github.com/portlab-ss7/portlab/testnet/internal/lab"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/control"
)

// Limits on the calls that are placed over HTTP.
const (
	maxHTTPCalls    = 64
	maxHTTPCallTime = 110 * time.Second // within the server's time to answer
)

// NodeStatus is a node's state at one moment, as JSON shows it under /v1/nodes.
//
// Fields: Name, Type string; PointCode *mtp3.PointCode; Calls, Dialogues int; Links []LinkStatus; Trunks []TrunkStatus;
// Counters map[string]uint64; Gauges map[string]float64; ENUM, SIP, API string; Feed *npdbsvc.FeedStatus.
type NodeStatus = lab.NodeStatus

// Status returns the state of each node in this process.
func (l *Lab) Status() []NodeStatus { return l.lab.Status() }

// URL returns the root of the lab's HTTP API, or "" if Options.HTTP was not set.
func (l *Lab) URL() string {
	if l.http == nil {
		return ""
	}
	return l.http.URL()
}

func (l *Lab) serveHTTP(o Options) (err error) {
	if o.HTTP == "" {
		return nil
	}
	secure, err := tlsconf.Files{Cert: o.TLSCert, Key: o.TLSKey}.Server()
	if err != nil {
		return badInput{err}
	}
	calls := callHandler{l, make(chan struct{}, maxHTTPCalls)}
	guard := httpguard.Options{OpenRoot: true, Token: o.Token, TLS: secure, Logger: o.Logger}
	l.http, err = httpguard.Listen(o.HTTP, control.Handler(l.lab, calls), guard)
	if errors.Is(err, httpguard.ErrNeedsToken) {
		return badInput{fmt.Errorf("--http %s: %w: give one with --token or PORTLAB_TOKEN", o.HTTP, err)}
	}
	if err != nil {
		return fmt.Errorf("--http: %w", err)
	}
	return nil
}

// callHandler places a call, and answers with its record when it is over.
type callHandler struct {
	lab   *Lab
	slots chan struct{}
}

func (h callHandler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var body struct {
		Number        string `json:"number"`
		Calling       string `json:"calling"`
		From          string `json:"from"`
		HoldMillis    uint32 `json:"hold_ms"`
		TimeoutMillis uint32 `json:"timeout_ms"`
		Overlap       uint8  `json:"overlap"`
	}
	if err := httpguard.ReadJSON(r, &body); err != nil {
		httpguard.BodyError(w, err)
		return
	}
	hold, timeout := time.Duration(body.HoldMillis)*time.Millisecond, time.Duration(body.TimeoutMillis)*time.Millisecond
	if hold+timeout > maxHTTPCallTime {
		httpguard.BodyError(w, fmt.Errorf("hold_ms and timeout_ms add up to more than %d", maxHTTPCallTime.Milliseconds()))
		return
	}
	select {
	case h.slots <- struct{}{}:
		defer func() { <-h.slots }()
	default:
		httpguard.Error(w, http.StatusTooManyRequests, fmt.Errorf("%d calls are already in progress over HTTP; portlab load makes more", maxHTTPCalls))
		return
	}
	ctx, cancel := context.WithTimeout(r.Context(), hold+cmp.Or(timeout, maxHTTPCallTime-hold))
	defer cancel()
	call, err := h.lab.Dial(ctx, Dial{Number: body.Number, Calling: body.Calling, From: body.From, Hold: hold, Overlap: body.Overlap})
	if err != nil {
		httpguard.Error(w, http.StatusBadRequest, err)
		return
	}
	httpguard.JSON(w, http.StatusOK, call)
}
