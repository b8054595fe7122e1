package control

import (
	"errors"
	"fmt"
	"net/http"

	"github.com/portlab-ss7/portlab/internal/httpguard"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/testnet/internal/lab"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// trunk is one end of a trunk group. Its endpoint is used in its point's turns.
type trunk struct {
	point    *mtp3.Point
	endpoint *isup.Endpoint
	peer     mtp3.PointCode
}

func (a api) withTrunk(serve func(http.ResponseWriter, *http.Request, trunk)) http.HandlerFunc {
	return a.withNode(func(w http.ResponseWriter, r *http.Request, n *lab.Node) {
		peer, err := a.lab.Spec.Node(r.PathValue("peer"))
		if err == nil && !a.lab.Spec.HaveCircuits(n.Spec, peer) {
			err = fmt.Errorf("%s has no circuits to %s", n.Spec.Name, peer.Name)
		}
		if err != nil {
			httpguard.Error(w, http.StatusNotFound, err)
			return
		}
		serve(w, r, trunk{n.Point, n.Exchange.ISUP(), peer.Code})
	})
}

func listCircuits(w http.ResponseWriter, _ *http.Request, t trunk) {
	var circuits []isup.CircuitStatus
	t.point.Do(func() { circuits = t.endpoint.Circuits(t.peer) })
	httpguard.JSON(w, http.StatusOK, circuits)
}

// changeCircuits starts a maintenance procedure, and does not wait for the peer's acknowledgement.
func changeCircuits(w http.ResponseWriter, r *http.Request, t trunk) {
	var body struct {
		CICs     *labfile.CICRange `json:"cics"`
		Hardware bool              `json:"hardware"`
	}
	if err := httpguard.ReadJSON(r, &body); err != nil {
		httpguard.BodyError(w, err)
		return
	}
	if body.CICs == nil {
		httpguard.BodyError(w, errors.New(`name the circuits, as in {"cics": "1-31"}`))
		return
	}
	cics, kind := body.CICs.Range, isup.Maintenance
	if body.Hardware {
		kind = isup.HardwareFailure
	}
	procedure := map[string]func() error{
		"block":      func() error { return t.endpoint.Block(t.peer, cics, kind) },
		"unblock":    func() error { return t.endpoint.Unblock(t.peer, cics, kind) },
		"reset":      func() error { return t.endpoint.Reset(t.peer, cics) },
		"query":      func() error { return t.endpoint.Query(t.peer, cics, nil) },
		"continuity": func() error { return t.checkContinuity(cics) },
	}[r.PathValue("action")]
	if procedure == nil {
		httpguard.Error(w, http.StatusNotFound, errors.New("the actions on circuits are block, unblock, reset, query and continuity"))
		return
	}
	var err error
	t.point.Do(func() { err = procedure() })
	if err != nil {
		httpguard.Error(w, http.StatusConflict, err)
		return
	}
	w.WriteHeader(http.StatusAccepted)
}

func (t trunk) checkContinuity(cics isup.Range) error {
	if cics.First != cics.Last {
		return errors.New("a continuity check is made on one circuit")
	}
	return t.endpoint.CheckContinuity(t.peer, cics.First)
}
