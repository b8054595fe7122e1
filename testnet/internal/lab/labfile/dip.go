package labfile

import (
	"fmt"
	"math"
	"time"

	"github.com/portlab-ss7/portlab/internal/yamlfile"
	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/npdbsvc/query"
)

// Dip describes an NPDB's SIP redirect server. Number, Transport and T1 tell the exchanges how to ask it.
type Dip struct {
	yamlfile.Source
	Address   string               `yaml:"address,alone"`
	Status    int                  `yaml:"status"`
	Format    npdbsvc.Format       `yaml:"format"`
	Contact   npdbsvc.SIPContact   `yaml:"contact"`
	NotPorted npdbsvc.SIPNotPorted `yaml:"not_ported"`
	NPDIYes   bool                 `yaml:"npdi_yes"`
	Hosts     []string             `yaml:"hosts"`

	Number    query.SIPNumber `yaml:"number"`
	Transport sipTransport    `yaml:"transport"`
	T1        time.Duration   `yaml:"t1"`
}

// Style returns the form of the server's answers.
func (d *Dip) Style() npdbsvc.SIPStyle {
	return npdbsvc.SIPStyle{Status: d.Status, Format: d.Format, Contact: d.Contact, NotPorted: d.NotPorted, NPDIYes: d.NPDIYes, Hosts: d.Hosts}
}

// DipAddress returns where an NPDB serves the SIP dip when a client is in another process.
func (l *Lab) DipAddress(npdb *Node) string {
	if a := npdb.Database.Dip.Address; a != "" {
		return a
	}
	return fmt.Sprintf("%s:%d", loopback, l.sipPort(npdb))
}

// AsksBy reports whether an exchange queries an NPDB by a protocol of a transport.
func (n *Node) AsksBy(t query.Transport, npdb *Node) bool {
	return n.Exchange.Query.Protocol.Transport() == t && n.Asks(npdb)
}

// ServesBy reports whether an NPDB is to serve ENUM or the SIP dip: it has the key, or an exchange asks it so.
func (l *Lab) ServesBy(t query.Transport, npdb *Node) bool {
	written := t == query.DNS && npdb.Has("enum") || t == query.Redirect && npdb.Has("sip")
	return npdb.Can(ServeNPDB) && (written || first(l.Nodes, func(o *Node) bool { return o.AsksBy(t, npdb) }) != nil)
}

func resolveNPDB(l *Lab, n *Node) error {
	d := &n.Database.Dip
	err := d.Style().Check()
	switch {
	case err != nil:
		return n.At("sip").Errorf("%w", err)
	case d.T1 < 0:
		return d.At("t1").Errorf("t1 is negative")
	case d.Address == "" && l.sipPort(n) > math.MaxUint16 && l.ServesBy(query.Redirect, n):
		return l.At("base_port").Errorf("base_port %d leaves no room for the SIP port of %s", l.BasePort, n.Name)
	}
	return resolveRelay(l, n)
}
