package control

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/portlab-ss7/portlab/internal/edge"
	"github.com/portlab-ss7/portlab/internal/httpguard"
	"github.com/portlab-ss7/portlab/testnet/internal/lab"
)

// edgeWait bounds the wait for a centre or an allied PBX. It outlasts a SIP transaction.
const edgeWait = 40 * time.Second

// routeEdge adds the paths of PBXs, handsets and WLANs.
func (a api) routeEdge(all routes) {
	all["GET /v1/nodes/{node}/edge"] = a.withNode(func(w http.ResponseWriter, _ *http.Request, n *lab.Node) {
		status, err := a.lab.EdgeStatus(n)
		answerEdge(w, status, err)
	})
	all["GET /v1/nodes/{node}/profile"] = waiting(a.profile)
	all["POST /v1/nodes/{node}/sync"] = waiting(a.withNode(a.syncList))
	all["PUT /v1/nodes/{node}/present/{who}"] = waiting(a.setPresent)
	all["DELETE /v1/nodes/{node}/present/{who}"] = waiting(a.setPresent)
}

func waiting(serve http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		ctx, cancel := context.WithTimeout(r.Context(), edgeWait)
		defer cancel()
		serve(w, r.WithContext(ctx))
	}
}

func answerEdge[T any](w http.ResponseWriter, body T, err error) {
	if err != nil {
		refuseEdge(w, err)
	} else {
		httpguard.JSON(w, http.StatusOK, body)
	}
}

func refuseEdge(w http.ResponseWriter, err error) {
	if errors.Is(err, lab.ErrPeer) {
		httpguard.Error(w, http.StatusBadGateway, err)
	} else {
		httpguard.Error(w, http.StatusNotFound, err)
	}
}

// synchronisation is a list's changes, with the messages that brought them.
type synchronisation struct {
	edge.Changes
	Messages []syncMessage `json:"messages,omitempty"`
}

// syncMessage is spelt as a call's message is.
type syncMessage struct {
	Time    time.Time `json:"time"`
	From    string    `json:"from"`
	To      string    `json:"to"`
	Name    string    `json:"name"`
	Summary string    `json:"summary"`
	Hex     string    `json:"hex"`
}

func (a api) syncList(w http.ResponseWriter, r *http.Request, n *lab.Node) {
	s, err := a.lab.SyncList(r.Context(), n)
	body := synchronisation{Changes: s.Changes}
	for _, m := range s.Messages {
		from, to := m.Packet.Names()
		body.Messages = append(body.Messages, syncMessage{m.Packet.Time, from, to, m.Name, m.Summary(), hex.EncodeToString(m.Raw)})
	}
	answerEdge(w, body, err)
}

// profile takes a node that runs elsewhere, since its server may be here.
func (a api) profile(w http.ResponseWriter, r *http.Request) {
	n, err := a.lab.Spec.Node(r.PathValue("node"))
	if err != nil {
		refuseEdge(w, err)
		return
	}
	var since time.Time
	text := r.URL.Query().Get("since")
	if text != "" && since.UnmarshalText([]byte(text)) != nil {
		httpguard.Error(w, http.StatusBadRequest, fmt.Errorf("since=%.40q is not a stamp such as 2024-01-15T09:30:00.5Z", text))
		return
	}
	changes, err := a.lab.Profile(r.Context(), n, since)
	answerEdge(w, changes, err)
}

// setPresent takes a WLAN that runs elsewhere, since it is the handset that moves.
func (a api) setPresent(w http.ResponseWriter, r *http.Request) {
	place, err := a.lab.Spec.Node(r.PathValue("node"))
	if err == nil {
		err = a.lab.SetPresent(r.Context(), place, r.PathValue("who"), r.Method == http.MethodPut)
	}
	if err != nil {
		refuseEdge(w, err)
		return
	}
	w.WriteHeader(http.StatusNoContent)
}
