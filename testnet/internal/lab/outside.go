package lab

import (
	"context"
	"net/netip"

	"github.com/portlab-ss7/portlab/internal/trace/capture"
	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// This file is for those that play a lab's nodes by script, and do not run them.

// LinkEnds returns the addresses that a link's From and To have in a capture.
func LinkEnds(k *labfile.Link) (from, to netip.AddrPort) {
	return dialler(k).address, endpointOf(k.To.Node, k.Layer.Port).address
}

// DNSEnds returns the addresses that an ENUM client and its server have in a capture.
func DNSEnds(asker, npdb *labfile.Node) (client, server netip.AddrPort) {
	return endpointOf(asker, firstDialPort).address, endpointOf(npdb, dnsPort).address
}

// SIPEnds returns the addresses that a capture gives two nodes' SIP.
func SIPEnds(a, b *labfile.Node) (ofA, ofB netip.AddrPort) {
	return endpointOf(a, capture.PortSIP).address, endpointOf(b, capture.PortSIP).address
}

// LoadRecords returns a copy in memory of an NPDB's data.
func LoadRecords(ctx context.Context, spec *labfile.Lab, npdb *labfile.Node) (*npdbsvc.DB, error) {
	l := &Lab{Spec: spec, opts: Options{Scratch: true}, databases: map[*labfile.Node]*npdbsvc.DB{}}
	defer l.Close()
	err := l.loadDatabase(ctx, npdb)
	return l.databases[npdb], err
}
