package loadreport

import (
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/portlab-ss7/portlab/internal/httpguard"
	"github.com/portlab-ss7/portlab/internal/tlsconf"
	"github.com/portlab-ss7/portlab/internal/yamlfile"
)

const (
	// longestPoll is how long a browser's request waits for news.
	longestPoll = 20 * time.Second
	// linger is how long a browser that is watching has, at the end, to ask for the verdict.
	linger = 500 * time.Millisecond
)

// live serves the page while the load runs. A browser asks for the newest view when it is ready for one, so nothing is queued
// for it, and each state is drawn at most once, on a request's goroutine.
type live struct {
	reporter *Reporter
	server   *httpguard.Server
	watched  atomic.Bool

	mu      sync.Mutex
	version int
	drawn   []byte
}

func listen(r *Reporter, log *slog.Logger) (_ *live, err error) {
	l, wanted := &live{reporter: r}, r.options.Reports
	mux := http.NewServeMux()
	mux.HandleFunc("GET /{$}", l.serveFrame)
	mux.HandleFunc("GET /view", l.serveView)
	secure, err := tlsconf.Files{Cert: wanted.TLSCert, Key: wanted.TLSKey}.Server()
	if err != nil {
		return nil, yamlfile.Pos{File: "--tls-cert"}.Errorf("%w", err)
	}
	options := httpguard.Options{Token: wanted.Token, OpenRoot: true, TLS: secure, Logger: log}
	l.server, err = httpguard.Listen(wanted.HTTP, httpguard.JSONErrors(mux), options)
	if errors.Is(err, httpguard.ErrNeedsToken) {
		return nil, yamlfile.Pos{File: "--http"}.Errorf("%w: give one with --token or PORTLAB_TOKEN", err)
	}
	if err != nil {
		return nil, fmt.Errorf("--http: %w", err)
	}
	return l, nil
}

func (l *live) serveFrame(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	starting, _ := l.reporter.body(state{})          // it has no data, and cannot fail
	_ = writeFrame(w, "portlab load", starting, nil) // it fails only if the client has gone
}

// serveView answers when there is a state later than the one that the browser has.
func (l *live) serveView(w http.ResponseWriter, r *http.Request) {
	l.watched.Store(true)
	s, changed := l.reporter.now()
	if r.URL.Query().Get("has") == strconv.Itoa(s.version) {
		select {
		case <-changed:
		case <-time.After(longestPoll):
		case <-r.Context().Done():
		}
	}
	text, err := l.newest()
	if err != nil {
		httpguard.Error(w, http.StatusInternalServerError, err)
		return
	}
	w.Header().Set("Content-Type", "application/json")
	_, _ = w.Write(text) // it fails only if the client has gone
}

func (l *live) newest() ([]byte, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	s, _ := l.reporter.now()
	if l.drawn != nil && l.version == s.version {
		return l.drawn, nil
	}
	body, err := l.reporter.body(s)
	if err != nil {
		return nil, err
	}
	l.version = s.version
	l.drawn, err = json.Marshal(struct {
		Version int    `json:"version"`
		Done    bool   `json:"done"`
		Body    string `json:"body"`
		calls
	}{s.version, s.done, body, l.reporter.calls(s)})
	return l.drawn, err
}

func (l *live) close() {
	if l.watched.Load() {
		time.Sleep(linger)
	}
	_ = l.server.Close() // a request that is cut short has its own error
}
