// Package control is the HTTP API of a running lab: health, state, calls, ports,
// faults, maintenance and metrics. The server that mounts it checks the token.
package control

import (
	_ "embed"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/portlab-ss7/portlab/internal/httpguard"
	"github.com/portlab-ss7/portlab/testnet/internal/lab"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/console"
)

//go:embed openapi.yaml
var openAPI []byte

type api struct {
	lab     *lab.Lab
	journal *lab.Journal
	started time.Time
}

// routes has the handler of each pattern of a ServeMux. openapi.yaml describes them all.
type routes map[string]http.HandlerFunc

func (a api) routes(calls http.Handler) routes {
	faults := newFaultBoard(a.lab)
	all := routes{
		"GET /{$}":          console.Serve,
		"GET /openapi.yaml": serveOpenAPI,
		"GET /healthz": func(w http.ResponseWriter, _ *http.Request) {
			httpguard.JSON(w, http.StatusOK, health{Status: "running"})
		},
		"GET /health":  a.health,
		"GET /metrics": metricsHandler(a.lab).ServeHTTP,
		"GET /v1/lab":  a.overview,

		"GET /v1/nodes": func(w http.ResponseWriter, _ *http.Request) { httpguard.JSON(w, http.StatusOK, a.lab.Status()) },
		"POST /v1/nodes/{node}/links/{link}/{action}":    a.withNode(changeLink),
		"GET /v1/nodes/{node}/circuits/{peer}":           a.withTrunk(listCircuits),
		"POST /v1/nodes/{node}/circuits/{peer}/{action}": a.withTrunk(changeCircuits),

		"POST /v1/calls":             calls.ServeHTTP,
		"GET /v1/calls":              a.listCalls,
		"GET /v1/calls/{id}":         a.withCall(a.showCall),
		"GET /v1/calls/{id}/capture": a.withCall(sendCapture),

		"GET /v1/ports":  a.listPorts,
		"POST /v1/ports": a.port,

		"GET /v1/faults":                faults.list,
		"POST /v1/faults":               faults.add,
		"POST /v1/faults/{id}/{action}": faults.change,
		"DELETE /v1/faults/{id}":        faults.change,
	}
	a.routePools(all)
	a.routeEdge(all)
	return all
}

func serveOpenAPI(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Type", "application/yaml")
	_, _ = w.Write(openAPI) // fails only if the client has gone
}

// Handler returns the API and the console, and starts the lab's journal. calls places a call.
func Handler(l *lab.Lab, calls http.Handler) http.Handler {
	mux := http.NewServeMux()
	for pattern, serve := range (api{l, l.StartJournal(), time.Now()}).routes(calls) {
		mux.Handle(pattern, serve)
	}
	for _, n := range l.Nodes {
		if l.DB(n.Spec) != nil {
			root := "/v1/nodes/" + n.Spec.Name + "/npdb"
			mux.Handle(root+"/", http.StripPrefix(root, l.NPDBHandler(n.Spec)))
		}
	}
	return httpguard.JSONErrors(mux)
}

type health struct {
	Status string `json:"status"`
	Reason string `json:"reason,omitempty"`
}

const ready = "ready"

func (a api) readiness() health {
	if err := a.lab.Stale(); err != nil {
		return health{"stale", err.Error()}
	}
	if err := a.lab.Ready(); err != nil {
		return health{"not ready", err.Error()}
	}
	return health{Status: ready}
}

func (a api) health(w http.ResponseWriter, _ *http.Request) {
	now, status := a.readiness(), http.StatusOK
	if now.Status != ready {
		status = http.StatusServiceUnavailable
	}
	httpguard.JSON(w, status, now)
}

func (a api) withNode(serve func(http.ResponseWriter, *http.Request, *lab.Node)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		n, err := a.lab.Node(r.PathValue("node"))
		if err != nil {
			httpguard.Error(w, http.StatusNotFound, err)
			return
		}
		serve(w, r, n)
	}
}

func changeLink(w http.ResponseWriter, r *http.Request, n *lab.Node) {
	for _, link := range n.Links {
		if link.Name() != r.PathValue("link") {
			continue
		}
		change := map[string]func(){"down": link.Disable, "up": link.Enable, "block": link.Block, "unblock": link.Unblock}[r.PathValue("action")]
		if change == nil {
			httpguard.Error(w, http.StatusNotFound, errors.New("a link's actions are down, up, block and unblock"))
			return
		}
		change()
		w.WriteHeader(http.StatusNoContent)
		return
	}
	httpguard.Error(w, http.StatusNotFound, fmt.Errorf("node %s has no link named %q: /v1/nodes lists them", n.Spec.Name, r.PathValue("link")))
}
