package lab

import (
	"bytes"
	"maps"
	"net/netip"
	"slices"

	"github.com/portlab-ss7/portlab/internal/trace/capture"
	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/npdbsvc/query"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// This file has the servers and clients of ENUM and of the SIP dip.

// serverAddress returns where an NPDB listens. The system chooses the port unless one is written, or another process must know it.
func (l *Lab) serverAddress(t query.Transport, npdb *labfile.Node, written, fixed string) string {
	askedFromOutside := slices.ContainsFunc(l.Spec.Nodes, func(o *labfile.Node) bool { return o.AsksBy(t, npdb) && l.Local(o) == nil })
	if written != "" || askedFromOutside {
		return fixed
	}
	return "127.0.0.1:0"
}

func (l *Lab) serveENUM(n *Node, source npdbsvc.Source) (err error) {
	if !l.Spec.ServesBy(query.DNS, n.Spec) {
		return nil
	}
	db := &n.Spec.Database
	address := l.serverAddress(query.DNS, n.Spec, db.ENUM.Address, l.Spec.ENUMAddress(n.Spec))
	n.ENUM, err = npdbsvc.ListenENUM(address, npdbsvc.ENUMConfig{
		Source: source, Plan: l.Spec.Plan, Suffix: db.ENUM.Suffix, Format: db.ENUM.Format, SIPHost: db.ENUM.SIPHost,
		MaxRate: db.MaxRate, Tap: l.serverDNSTap(n.Spec),
	})
	if err != nil {
		return err
	}
	l.OnClose(n.ENUM.Close)
	l.faultyServer(n, query.DNS, n.ENUM.SetFilter)
	return nil
}

func (l *Lab) serveDip(n *Node, source npdbsvc.Source) error {
	if !l.Spec.ServesBy(query.Redirect, n.Spec) {
		return nil
	}
	db := &n.Spec.Database
	address := l.serverAddress(query.Redirect, n.Spec, db.Dip.Address, l.Spec.DipAddress(n.Spec))
	server, err := npdbsvc.ListenSIP(address, npdbsvc.SIPConfig{
		Source: source, Plan: l.Spec.Plan, Style: db.Dip.Style(), Number: db.Dip.Number, MaxRate: db.MaxRate, Tap: l.serverDipTap(n),
	})
	if err != nil {
		return err
	}
	l.OnClose(server.Close)
	l.faultyServer(n, query.Redirect, server.SetFilter)
	others := n.counters
	n.SIP, n.counters = server.Addr(), func() map[string]uint64 {
		all := server.Counters()
		if others != nil {
			maps.Copy(all, others())
		}
		return all
	}
	return nil
}

// ipClient is a client of ENUM or of the SIP dip.
type ipClient interface {
	npdbsvc.Resolver
	SetFilter(query.Filter)
	Close()
}

// askOverIP returns an exchange's client of an NPDB, for a protocol that is not over TCAP.
func (l *Lab) askOverIP(n *Node, npdb *labfile.Node) (npdbsvc.Resolver, error) {
	transport, dial := n.Spec.Exchange.Query.Protocol.Transport(), l.dialENUM
	if transport == query.Redirect {
		dial = l.dialDip
	}
	client, err := dial(n, npdb)
	if err != nil {
		return nil, err
	}
	l.OnClose(client.Close)
	l.faultyClient(n, npdb, transport, client.SetFilter)
	return watchedResolver{client, l, n}, nil
}

func (l *Lab) dialENUM(n *Node, npdb *labfile.Node) (ipClient, error) {
	address := l.Spec.ENUMAddress(npdb)
	if server := l.Local(npdb); server != nil {
		address = server.ENUM.Addr().String()
	}
	enum := &npdb.Database.ENUM
	return npdbsvc.DialENUM(n.Point, address, npdbsvc.ENUMClientConfig{
		Plan: l.Spec.Plan, Suffix: enum.Suffix, MissingIsNotPorted: enum.MissingIsNotPorted,
		Timeout: n.Spec.Exchange.Query.Timeout, Tap: l.clientDNSTap(n.Spec, npdb),
	})
}

func (l *Lab) dialDip(n *Node, npdb *labfile.Node) (ipClient, error) {
	address, server, dip := l.Spec.DipAddress(npdb), l.Local(npdb), &npdb.Database.Dip
	if server != nil {
		address = server.SIP.String()
	}
	client, err := query.DialSIP(n.Point, address, query.SIPClientConfig{
		Plan: l.Spec.Plan, Number: dip.Number, Format: dip.Format, TCP: dip.Transport.TCP, T1: dip.T1,
		Timeout: n.Spec.Exchange.Query.Timeout, Tap: l.clientDipTap(n.Spec, npdb),
	})
	if err == nil && server != nil {
		server.dipClients.Store(client, true)
	}
	return client, err
}

func isSIPResponse(message []byte) bool { return bytes.HasPrefix(message, []byte("SIP/")) }

func (t *tap) showDip(client, server endpoint, message []byte) {
	if isSIPResponse(message) {
		client, server = server, client
	}
	t.show(client, server, capture.SIP, 0, message)
}

func (l *Lab) clientDipTap(n, npdb *labfile.Node) query.SIPTap {
	client, server := endpointOf(n, firstDialPort), endpointOf(npdb, capture.PortSIP)
	meter := l.tap.meters.of(Way{At: n, Peer: npdb, Protocol: capture.SIP})
	return func(_, _ netip.AddrPort, _ bool, message []byte) {
		meter.count(message)
		if len(l.tap.get()) > 0 {
			l.tap.showDip(client, server, message)
		}
	}
}

// serverDipTap shows the messages of clients in other processes.
func (l *Lab) serverDipTap(npdb *Node) query.SIPTap {
	server := endpointOf(npdb.Spec, capture.PortSIP)
	return func(peer, to netip.AddrPort, tcp bool, message []byte) {
		if len(l.tap.get()) == 0 || len(bytes.TrimSpace(message)) == 0 {
			return
		}
		if isSIPResponse(message) {
			peer = to
		}
		for client := range npdb.dipClients.Range {
			if client.(*query.SIPClient).Owns(peer, tcp) {
				return
			}
		}
		l.tap.showDip(stranger(uint64(peer.Port())), server, message)
	}
}
