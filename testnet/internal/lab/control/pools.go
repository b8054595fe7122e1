package control

import (
	"cmp"
	"errors"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/portlab-ss7/portlab/internal/httpguard"
	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/testnet/internal/lab"
)

type poolHandler func(http.ResponseWriter, *http.Request, lab.Pool)

// routePools adds the paths of translation servers.
func (a api) routePools(all routes) {
	all["GET /v1/translation"] = func(w http.ResponseWriter, _ *http.Request) { httpguard.JSON(w, http.StatusOK, a.lab.PoolStatus()) }
	all["POST /v1/translation/{pool}/splits"] = a.withPool(splitServer)
	all["POST /v1/translation/{pool}/registrations"] = a.withPool(a.register)
	for _, method := range []string{http.MethodGet, http.MethodPut, http.MethodDelete} {
		all[method+" /v1/translation/{pool}/numbers/{number}"] = a.withPool(a.pooledNumber)
	}
}

func (a api) withPool(serve poolHandler) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		p, err := a.lab.Pool(r.PathValue("pool"))
		if err != nil {
			httpguard.Error(w, http.StatusNotFound, err)
			return
		}
		serve(w, r, p)
	}
}

func splitServer(w http.ResponseWriter, r *http.Request, p lab.Pool) {
	var split npdbsvc.Split
	if err := httpguard.ReadJSON(r, &split); err != nil {
		httpguard.BodyError(w, err)
		return
	}
	result, err := p.Split(r.Context(), split)
	switch {
	case errors.Is(err, npdbsvc.ErrBadSplit):
		httpguard.Error(w, http.StatusConflict, err)
	case err != nil:
		httpguard.Error(w, http.StatusServiceUnavailable, err)
	default:
		httpguard.JSON(w, http.StatusOK, splitAnswer{result, p.RestartWarning()})
	}
}

type splitAnswer struct {
	npdbsvc.SplitResult
	// Warning says why the split will not last.
	Warning string `json:"warning,omitempty"`
}

// registration names a number, and the HLR that registers it.
type registration struct {
	Number string `json:"number"`
	HLR    string `json:"hlr"`
}

func (a api) register(w http.ResponseWriter, r *http.Request, p lab.Pool) {
	var body registration
	if err := httpguard.ReadJSON(r, &body); err != nil {
		httpguard.BodyError(w, err)
		return
	}
	dn, numberErr := a.lab.Spec.Plan.ParseDN(body.Number)
	hlr, nodeErr := a.lab.Node(body.HLR)
	err := cmp.Or(numberErr, nodeErr)
	if err == nil {
		err = a.lab.Register(r.Context(), p, hlr, dn)
	}
	switch {
	case errors.Is(err, lab.ErrPeer):
		httpguard.Error(w, http.StatusBadGateway, err)
	case err != nil:
		httpguard.Error(w, http.StatusBadRequest, err)
	default:
		place := a.placeOf(p, npdbsvc.Key{DN: dn})
		place.HLR, place.Warning = hlr.Spec.Name, p.RestartWarning() // it went by TCAP, so it has reached its holder
		httpguard.JSON(w, http.StatusOK, place)
	}
}

// numberPlace says where a number belongs. A block belongs on every holder, and has neither name.
type numberPlace struct {
	DN         string `json:"dn"`
	Holder     string `json:"holder,omitempty"`
	FirstStage string `json:"first_stage,omitempty"`
	// Here is false if the holder is in another process, where any write must be made too unless the servers have HTTP.
	Here   bool            `json:"here"`
	Record *npdbsvc.Record `json:"record,omitempty"`
	// HLR is that of the network which serves the number, if it has one and the holder is here.
	HLR string `json:"hlr,omitempty"`
	// Warning says why a write will not last, or has not reached its holder.
	Warning string `json:"warning,omitempty"`
}

// pooledNumber makes the write that a request asks for, if any, and answers with the number's place.
func (a api) pooledNumber(w http.ResponseWriter, r *http.Request, p lab.Pool) {
	key, err := npdbsvc.ParseKey(a.lab.Spec.Plan, r.PathValue("number"))
	if err != nil {
		httpguard.Error(w, http.StatusBadRequest, err)
		return
	}
	change := npdbsvc.Change{Record: npdbsvc.Record{DN: key.DN, Block: key.Block, Length: key.Length, PortedAt: time.Now()}, Delete: r.Method == http.MethodDelete}
	if r.Method == http.MethodPut {
		if err := a.readRNs(r, &change.Record); err != nil {
			httpguard.BodyError(w, err)
			return
		}
	}
	warning := ""
	if r.Method == http.MethodPut || change.Delete {
		if err := a.lab.WritePool(p, []npdbsvc.Change{change}); err != nil {
			httpguard.Error(w, writeStatus(err), err)
			return
		}
		warning = p.WriteWarning(key)
	}
	place := a.placeOf(p, key)
	place.Warning = warning
	httpguard.JSON(w, http.StatusOK, place)
}

func writeStatus(err error) int {
	if errors.Is(err, npdbsvc.ErrInvalidRecord) {
		return http.StatusBadRequest
	}
	return http.StatusServiceUnavailable
}

func (a api) readRNs(r *http.Request, record *npdbsvc.Record) error {
	var body struct {
		Donor     npdbsvc.Digits `json:"donor_rn"`
		Recipient npdbsvc.Digits `json:"recipient_rn"`
	}
	if holder := a.lab.Spec.Holder(record.DN); holder != nil {
		body.Donor = holder.RN
	}
	err := httpguard.ReadJSON(r, &body)
	record.Donor, record.Recipient = body.Donor, body.Recipient
	return err
}

func (a api) placeOf(p lab.Pool, key npdbsvc.Key) numberPlace {
	place := numberPlace{DN: key.String()}
	if !key.Block {
		place.Holder, place.FirstStage = p.Locate(key.DN)
	}
	for _, n := range p.Spec.Nodes {
		records := p.Records(n.Name)
		if records == nil || !key.Block && n.Name != place.Holder {
			continue
		}
		record, found := records.Lookup(key.DN)
		if key.Block {
			record, found = records.Get(key)
		}
		place.Here = true
		if found {
			place.Record = &record
		}
	}
	net := a.lab.Spec.Holder(key.DN)
	if place.Record != nil {
		net = a.lab.Spec.NetworkOf(place.Record.Recipient)
	}
	if place.Here && !key.Block && net != nil && net.HLR != nil {
		place.HLR = net.HLR.Name
	}
	return place
}

var (
	poolQueriesDesc   = prometheus.NewDesc("portlab_translation_queries_total", "Queries at a translation server.", []string{"pool", "node"}, nil)
	poolImbalanceDesc = prometheus.NewDesc("portlab_translation_imbalance", "The busiest translation server's load over the mean.", []string{"pool", "of"}, nil)
)

// poolCollector has the metrics of translation servers.
type poolCollector struct{ lab *lab.Lab }

func (poolCollector) Describe(out chan<- *prometheus.Desc) {
	out <- poolQueriesDesc
	out <- poolImbalanceDesc
}

func (c poolCollector) Collect(out chan<- prometheus.Metric) {
	for _, p := range c.lab.PoolStatus() {
		for _, s := range p.Servers {
			out <- prometheus.MustNewConstMetric(poolQueriesDesc, prometheus.CounterValue, float64(s.Queries), p.Name, s.Name)
		}
		for of, value := range map[string]float64{"queries": p.Imbalance, "second_stage": p.SecondImbalance, "records": p.RecordImbalance} {
			if value > 0 {
				out <- prometheus.MustNewConstMetric(poolImbalanceDesc, prometheus.GaugeValue, value, p.Name, of)
			}
		}
	}
}
