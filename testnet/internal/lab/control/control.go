// Package control is the HTTP API of a running lab: health, state, calls,
// maintenance and metrics. The server that mounts it checks the token.
package control

import (
	"errors"
	"fmt"
	"net/http"

	"github.com/portlab-ss7/portlab/internal/httpguard"
	"github.com/portlab-ss7/portlab/testnet/internal/lab"
)

type api struct{ lab *lab.Lab }

// Handler returns the API. calls places a call.
func Handler(l *lab.Lab, calls http.Handler) http.Handler {
	a := api{l}
	mux := http.NewServeMux()
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) {
		httpguard.JSON(w, http.StatusOK, health{Status: "running"})
	})
	mux.HandleFunc("GET /health", a.health)
	mux.Handle("GET /metrics", metricsHandler(l))
	mux.HandleFunc("GET /v1/nodes", func(w http.ResponseWriter, _ *http.Request) { httpguard.JSON(w, http.StatusOK, l.Status()) })
	mux.Handle("POST /v1/calls", calls)
	mux.HandleFunc("POST /v1/nodes/{node}/links/{link}/{action}", a.withNode(changeLink))
	mux.HandleFunc("GET /v1/nodes/{node}/circuits/{peer}", a.withTrunk(listCircuits))
	mux.HandleFunc("POST /v1/nodes/{node}/circuits/{peer}/{action}", a.withTrunk(changeCircuits))
	a.routePools(mux)
	a.routeEdge(mux)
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

func (a api) health(w http.ResponseWriter, _ *http.Request) {
	if err := a.lab.Stale(); err != nil {
		httpguard.JSON(w, http.StatusServiceUnavailable, health{"stale", err.Error()})
		return
	}
	if err := a.lab.Ready(); err != nil {
		httpguard.JSON(w, http.StatusServiceUnavailable, health{"not ready", err.Error()})
		return
	}
	httpguard.JSON(w, http.StatusOK, health{Status: "ready"})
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
