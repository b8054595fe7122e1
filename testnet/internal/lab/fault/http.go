package fault

import (
	"bytes"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"sync"
)

// httpAnswer is an answer to the 5G request, before it is sent.
type httpAnswer struct {
	http.ResponseWriter
	status int
	body   bytes.Buffer
}

func (a *httpAnswer) WriteHeader(status int)      { a.status = status }
func (a *httpAnswer) Write(b []byte) (int, error) { return a.body.Write(b) }

// An httpChange edits the answers with some statuses.
type httpChange struct {
	statuses []int
	edit     func(*httpAnswer)
}

var firstOfMNC = regexp.MustCompile(`"mnc": ?"[0-9]`)

var inHTTP = []Misbehaviour{
	{Name: "npstatus-wrong-plmn", Summary: "answers the 5G request with another MNC", http: httpChange{[]int{http.StatusOK}, func(a *httpAnswer) {
		if place := firstOfMNC.FindIndex(a.body.Bytes()); place != nil {
			digit := &a.body.Bytes()[place[1]-1]
			*digit = '0' + (*digit-'0'+5)%10
		}
	}}},
	{Name: "npstatus-no-problem", Summary: "refuses the 5G request with plain JSON, and no problem document", http: httpChange{
		[]int{http.StatusBadRequest, http.StatusNotFound}, func(a *httpAnswer) { a.Header().Set("Content-Type", "application/json") },
	}},
}

// HTTP has the faults of an NPDB's HTTP port. The zero value has none.
type HTTP struct {
	mu    sync.Mutex
	armed []*Armed
}

// Add puts a fault in force, if it is a misbehaviour of the 5G request.
func (h *HTTP) Add(f *Armed) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if m, ok := Lookup(string(f.Kind)); ok && m.http.edit != nil {
		h.armed = append(slices.Clip(h.armed), f)
	}
}

// Remove undoes Add.
func (h *HTTP) Remove(f *Armed) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.armed = slices.DeleteFunc(slices.Clone(h.armed), func(other *Armed) bool { return other == f })
}

// Wrap returns an NPDB's handler as the faults leave it.
func (h *HTTP) Wrap(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		h.mu.Lock()
		armed := h.armed
		h.mu.Unlock()
		if len(armed) == 0 || !strings.HasPrefix(r.URL.Path, "/nmnpf-npstatus/") {
			next.ServeHTTP(w, r)
			return
		}
		a := &httpAnswer{ResponseWriter: w, status: http.StatusOK}
		next.ServeHTTP(a, r)
		for _, f := range armed {
			m, _ := Lookup(string(f.Kind))
			if slices.Contains(m.http.statuses, a.status) && f.affects() {
				m.http.edit(a)
			}
		}
		w.WriteHeader(a.status)
		_, _ = a.body.WriteTo(w) // fails only if the client has gone
	})
}
