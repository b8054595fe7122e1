package labfile

import (
	"errors"
	"net/url"
	"slices"
	"strings"

	"github.com/portlab-ss7/portlab/number"
)

// PLMN returns the network's, which is the zero value if the file gives none.
func (n *Network) PLMN() number.PLMN { return number.PLMN{MCC: n.MCC, MNC: n.MNC} }

func (n *Network) checkPLMN() error {
	switch {
	case n.Has("mcc") != n.Has("mnc"):
		return n.Pos().Errorf("network %s needs both mcc and mnc, or neither", n.Name)
	case n.Has("mcc") && !n.PLMN().Valid():
		return n.At("mcc").Errorf("mcc %s and mnc %s are no PLMN: an mcc has 3 decimal digits, and an mnc 2 or 3, such as 05", n.MCC, n.MNC)
	}
	return nil
}

// APIRoot is where an external NPDB answers the 5G request: a URL, up to the name of the API.
type APIRoot string

// UnmarshalText implements encoding.TextUnmarshaler.
func (r *APIRoot) UnmarshalText(text []byte) error {
	u, err := url.Parse(string(text))
	switch {
	case err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "":
		return errors.New("the API's root is a URL, such as http://192.0.2.7:8080")
	case u.User != nil || strings.ContainsAny(string(text), "?#") || strings.Contains(u.Path, "/nmnpf-npstatus"):
		return errors.New("the API's root has no user, query or fragment, and ends before /nmnpf-npstatus")
	}
	*r = APIRoot(text)
	return nil
}

func resolveRelay(l *Lab, n *Node) error {
	if n.Has("routing") && (n.Network == nil || !l.IsRelay(n) || n.Pool != nil) {
		return n.At("routing").Errorf("routing is for a network's own signalling relay: %s needs relay: true and a network, and no pool", n.Name)
	}
	return nil
}

// UsesRelay reports whether the node asks an NPDB as its signalling relay.
func (n *Node) UsesRelay(npdb *Node) bool {
	return n.Asks(npdb) && n.Exchange.Scheme.Traits().UsesRelay
}

// IsRelay reports whether a node is a signalling relay.
func (l *Lab) IsRelay(npdb *Node) bool {
	return npdb.Database.Relay || slices.ContainsFunc(l.Nodes, func(o *Node) bool { return o.UsesRelay(npdb) })
}

// RelayHome returns the network whose own signalling relay a node is, or nil. A relay
// that other networks' exchanges ask is shared, unless it names its routing convention.
func (l *Lab) RelayHome(npdb *Node) *Network {
	if npdb.Network == nil || npdb.Pool != nil || !l.IsRelay(npdb) {
		return nil
	}
	foreign := func(o *Node) bool { return o.Asks(npdb) && o.Network != npdb.Network }
	if !npdb.Has("routing") && slices.ContainsFunc(l.Nodes, foreign) {
		return nil
	}
	return npdb.Network
}
