// Package httpguard serves HTTP with the checks and limits that every server in
// portlab shares.
//
// Off loopback a server needs a token, and so does every write to it. On
// loopback it may go without, and then refuses what a web page in the user's
// browser could send it: requests from other sites, and requests under a host
// name that a page has pointed at the loopback address (DNS rebinding).
package httpguard

import (
	"cmp"
	"crypto/sha256"
	"crypto/subtle"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"strings"

	"github.com/portlab-ss7/portlab/internal/tlsconf"
)

// DefaultMaxBody is the limit on a request's body, in bytes, unless Options set another.
const DefaultMaxBody = 8 << 20

// Options configure a server. The zero value suits loopback.
type Options struct {
	// Token is the bearer token that requests must carry.
	Token string
	// OpenReads lets GET and HEAD through without the token. With no token it
	// also allows a server off loopback, which then refuses every write.
	OpenReads bool
	// OpenRoot lets a GET of "/" through without the token. It is for a page that holds no data, and asks its reader for the token.
	OpenRoot bool
	// OwnTokens says that the handler checks every request's token itself, with HasToken.
	OwnTokens bool
	// MaxBody limits a request's body, in bytes.
	MaxBody int64
	// TLS, unless nil, has the server speak TLS. It comes from package tlsconf.
	TLS *tls.Config
	// Logger gets the server's own faults, and a warning if its tokens would cross the network without TLS. Nil discards them.
	Logger *slog.Logger
}

type guard struct {
	Options
	next        http.Handler
	loopback    bool
	crossOrigin http.CrossOriginProtection
}

func (g *guard) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.Header().Set("X-Frame-Options", "DENY")
	w.Header().Set("Cache-Control", "no-store")
	if status, err := g.admit(r); err != nil {
		Error(w, status, err)
		return
	}
	limit := cmp.Or(g.MaxBody, DefaultMaxBody)
	if r.ContentLength > limit {
		BodyError(w, &http.MaxBytesError{Limit: limit})
		return
	}
	r.Body = limitedBody{http.MaxBytesReader(w, r.Body, limit), r.Body}
	g.next.ServeHTTP(w, r)
}

type limitedBody struct {
	io.ReadCloser
	whole io.Reader
}

// WholeBody returns a request's body without the server's limit, for a handler that does not keep it in memory.
// A body that states its length is held to the limit all the same.
func WholeBody(r *http.Request) io.Reader {
	if body, ok := r.Body.(limitedBody); ok {
		return body.whole
	}
	return r.Body
}

func (g *guard) admit(r *http.Request) (status int, err error) {
	if g.OpenRoot && g.Token != "" && r.Method == http.MethodGet && r.URL.Path == "/" {
		return 0, nil
	}
	open := g.OpenReads && (r.Method == http.MethodGet || r.Method == http.MethodHead)
	switch {
	case g.OwnTokens || HasToken(r, g.Token):
		return 0, nil
	case !open && g.Token != "":
		return http.StatusUnauthorized, errors.New("the token is missing or wrong: send the header 'Authorization: Bearer TOKEN'")
	case !open && !g.loopback:
		return http.StatusForbidden, errors.New("writes need a token off loopback, and this server was started without one")
	case g.loopback && !tlsconf.Loopback(r.Host):
		return http.StatusForbidden, errors.New("without a token this server answers only as localhost or a loopback address")
	case g.crossOrigin.Check(r) != nil:
		return http.StatusForbidden, errors.New("requests from other web sites are refused")
	}
	return 0, nil
}

// HasToken reports whether r carries this bearer token, in a time that tells
// nothing of the token. No request has the empty token.
func HasToken(r *http.Request, token string) bool {
	scheme, given, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	got, want := sha256.Sum256([]byte(strings.TrimSpace(given))), sha256.Sum256([]byte(token))
	return subtle.ConstantTimeCompare(got[:], want[:]) == 1 && token != "" && strings.EqualFold(scheme, "Bearer")
}

// JSON answers with a value.
func JSON[T any](w http.ResponseWriter, status int, value T) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(value) // fails only if the client has gone
}

// Error answers with {"error": "..."}.
func Error(w http.ResponseWriter, status int, err error) {
	if status == http.StatusUnauthorized {
		w.Header().Set("WWW-Authenticate", "Bearer")
	}
	JSON(w, status, map[string]string{"error": err.Error()})
}

// BodyError answers 413 if err is from a body past its limit, and otherwise 400.
func BodyError(w http.ResponseWriter, err error) {
	if tooLarge, ok := errors.AsType[*http.MaxBytesError](err); ok {
		Error(w, http.StatusRequestEntityTooLarge, fmt.Errorf("the body is larger than %d bytes", tooLarge.Limit))
		return
	}
	Error(w, http.StatusBadRequest, err)
}
