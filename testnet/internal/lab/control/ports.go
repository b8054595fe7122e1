package control

import (
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/portlab-ss7/portlab/internal/httpguard"
	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

const (
	// shownOrders is how many of the centre's orders are listed.
	shownOrders = 50
	// centreWait bounds a request to the centre.
	centreWait = 10 * time.Second
)

// portList is the state of porting. Without a centre its lists are empty.
type portList struct {
	Centre string                `json:"centre,omitempty"`
	Orders []npdbsvc.Order       `json:"orders"`
	Locals []npdbsvc.LocalReport `json:"locals"`
}

type portRequest struct {
	Number    string `json:"number"`
	Recipient string `json:"recipient"`
}

// portAnswer has the order that was opened, if the lab has a centre. If it has none, the number has moved.
type portAnswer struct {
	portRequest
	Order *npdbsvc.Order `json:"order,omitempty"`
}

// askCentre runs ask with a network's token, or for nil the administrator's.
func (a api) askCentre(r *http.Request, net *labfile.Network, ask func(context.Context, *npdbsvc.CentreClient) error) error {
	centre, err := a.lab.CentreClient(net)
	if err != nil {
		return err
	}
	defer centre.Close()
	ctx, cancel := context.WithTimeout(r.Context(), centreWait)
	defer cancel()
	return ask(ctx, centre)
}

func (a api) listPorts(w http.ResponseWriter, r *http.Request) {
	list := portList{Orders: []npdbsvc.Order{}, Locals: []npdbsvc.LocalReport{}}
	if a.lab.Spec.Centre == nil {
		httpguard.JSON(w, http.StatusOK, list)
		return
	}
	list.Centre = a.lab.Spec.Centre.Name
	err := a.askCentre(r, nil, func(ctx context.Context, centre *npdbsvc.CentreClient) error {
		orders, ordersErr := centre.LatestOrders(ctx, shownOrders)
		locals, localsErr := centre.Locals(ctx)
		list.Orders, list.Locals = append(list.Orders, orders...), append(list.Locals, locals...)
		return errors.Join(ordersErr, localsErr)
	})
	if err != nil {
		httpguard.Error(w, http.StatusBadGateway, err)
		return
	}
	httpguard.JSON(w, http.StatusOK, list)
}

func (a api) port(w http.ResponseWriter, r *http.Request) {
	var body portRequest
	if err := httpguard.ReadJSON(r, &body); err != nil {
		httpguard.BodyError(w, err)
		return
	}
	dn, numberErr := a.lab.Spec.Plan.ParseDN(body.Number)
	net, networkErr := a.lab.Spec.NetworkByRNOrName(body.Recipient)
	if err := errors.Join(numberErr, networkErr); err != nil {
		httpguard.BodyError(w, err)
		return
	}
	answer := portAnswer{portRequest: portRequest{dn.String(), net.Name}}
	if a.lab.Spec.Centre != nil {
		a.openOrder(w, r, net, answer)
		return
	}
	defer a.lab.RefreshShares()
	if err := a.lab.Port(dn, net); err != nil {
		httpguard.Error(w, http.StatusConflict, err)
		return
	}
	httpguard.JSON(w, http.StatusOK, answer)
}

func (a api) openOrder(w http.ResponseWriter, r *http.Request, net *labfile.Network, answer portAnswer) {
	err := a.askCentre(r, net, func(ctx context.Context, centre *npdbsvc.CentreClient) error {
		order, err := centre.Do(ctx, npdbsvc.OrderCommand{Step: npdbsvc.StepRequest, Number: answer.Number, Recipient: net.Name})
		answer.Order = &order
		return err
	})
	_, refused := errors.AsType[*npdbsvc.Refusal](err)
	switch {
	case refused:
		httpguard.Error(w, http.StatusConflict, err)
	case err != nil:
		httpguard.Error(w, http.StatusBadGateway, err)
	default:
		httpguard.JSON(w, http.StatusAccepted, answer)
	}
}
