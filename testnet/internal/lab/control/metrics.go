package control

import (
	"net/http"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/portlab-ss7/portlab/testnet/internal/lab"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

var (
	callsDesc     = prometheus.NewDesc("portlab_calls_in_progress", "Calls in progress at an exchange.", []string{"node"}, nil)
	dialoguesDesc = prometheus.NewDesc("portlab_dialogues_open", "Open TCAP dialogues.", []string{"node"}, nil)
	linkDesc      = prometheus.NewDesc("portlab_link_active", "1 if the link can carry traffic.", []string{"node", "link"}, nil)
	circuitsDesc  = prometheus.NewDesc("portlab_circuits", "Circuits to a neighbour, by state.", []string{"node", "peer", "state"}, nil)
	blockedDesc   = prometheus.NewDesc("portlab_circuits_blocked", "Blocked circuits to a neighbour, in any state.", []string{"node", "peer"}, nil)
)

func metricsHandler(l *lab.Lab) http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collector{l}, poolCollector{l}, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{})
}

// collector reads the nodes' state when it is scraped, so metrics cost nothing in between.
type collector struct{ lab *lab.Lab }

// Describe sends nothing, since a node's counters are not known beforehand.
func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(out chan<- prometheus.Metric) {
	gauge := func(desc *prometheus.Desc, value int, labels ...string) {
		out <- prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, float64(value), labels...)
	}
	for _, n := range c.lab.Status() {
		gauge(callsDesc, n.Calls, n.Name)
		gauge(dialoguesDesc, n.Dialogues, n.Name)
		for _, link := range n.Links {
			active := 0
			if link.State == labfile.Active {
				active = 1
			}
			gauge(linkDesc, active, n.Name, link.Name)
		}
		for _, t := range n.Trunks {
			gauge(blockedDesc, t.Blocked, n.Name, t.To)
			for state, count := range map[string]int{"idle": t.Idle, "busy": t.Busy, "releasing": t.Releasing, "resetting": t.Resetting, "unequipped": t.Unequipped} {
				gauge(circuitsDesc, count, n.Name, t.To, state)
			}
		}
		for name, value := range n.Counters {
			desc := prometheus.NewDesc("portlab_"+name+"_total", "The node's counter "+name+".", []string{"node"}, nil)
			out <- prometheus.MustNewConstMetric(desc, prometheus.CounterValue, float64(value), n.Name)
		}
		for name, value := range n.Gauges {
			desc := prometheus.NewDesc("portlab_"+name, "The node's gauge "+name+".", []string{"node"}, nil)
			out <- prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, value, n.Name)
		}
	}
}
