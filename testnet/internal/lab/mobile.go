package lab

import (
	"net/http"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/npdbsvc/query"
	"github.com/portlab-ss7/portlab/tcap/sccp"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// addNetworks tells an NPDB's service of the lab's networks, and makes it a signalling relay if it is one.
func (l *Lab) addNetworks(cfg *npdbsvc.ServiceConfig, npdb *labfile.Node) {
	networks := map[*labfile.Network]*query.Network{}
	for _, net := range l.Spec.Networks {
		networks[net] = l.networkFrom(npdb, net)
	}
	find := func(dn, rn npdbsvc.Digits) *query.Network {
		if rn.IsZero() {
			return networks[l.Spec.Holder(dn)]
		}
		return networks[l.Spec.NetworkOf(rn)]
	}
	cfg.Networks, cfg.Home, cfg.Routing = find, networks[l.Spec.RelayHome(npdb)], npdb.Database.Routing
	if cfg.Home != nil || !l.Spec.IsRelay(npdb) {
		return
	}
	cfg.Relay = func(code mtp3.PointCode, dn, rn npdbsvc.Digits) (p npdbsvc.Placement) {
		holder, serving := find(dn, npdbsvc.Digits{}), find(dn, rn)
		if serving != nil {
			p.HLR = serving.HLR
		}
		asker := l.Spec.NodeAt(code)
		if asker == nil {
			return p
		}
		if own := networks[asker.Network]; own != nil {
			p.AskerServes, p.AskerHoldsRange = own == serving, own == holder
		}
		return p
	}
}

// networkFrom describes a network, with those of its nodes that an NPDB can reach.
func (l *Lab) networkFrom(npdb *labfile.Node, net *labfile.Network) *query.Network {
	n := &query.Network{RN: net.RN, PLMN: net.PLMN()}
	if p := npdb.Pool; p != nil && p.Registration && net.HLR != nil {
		n.HLRNumber = net.HLR.GlobalTitle
	}
	if !l.Spec.IsRelay(npdb) {
		return n
	}
	if hlr := net.Register(); hlr != nil && l.Spec.Signals(npdb, hlr) {
		n.HLR = l.Address(hlr, hlrSSN)
	}
	for _, o := range l.Spec.Nodes {
		if o != npdb && l.Spec.RelayHome(o) == net && l.Spec.Signals(npdb, o) {
			n.Relay = sccp.At(o.Code, hlrSSN)
			break
		}
	}
	return n
}

// NPDBHandler returns the HTTP API of an NPDB that has a database in this process, as its faults leave it.
func (l *Lab) NPDBHandler(npdb *labfile.Node) http.Handler {
	var cfg npdbsvc.ServiceConfig
	l.addNetworks(&cfg, npdb)
	return l.faults.ports[npdb].Wrap(l.DB(npdb).HandlerWith(cfg.Networks))
}
