package labfile

import (
	"cmp"
	"fmt"
	"net"
	"slices"
	"strconv"

	"github.com/portlab-ss7/portlab/internal/tlsconf"
	"github.com/portlab-ss7/portlab/npdbsvc"
)

// This file has what a pool needs beyond one process's memory: HTTP between its servers, the centre, and registration.

// ShareAPI holds the key of an NPDB that only a translation server may have.
type ShareAPI struct {
	HTTP hostPort `yaml:"http"`
}

// hostPort is an address that serves both to listen at and to connect to. Without a host it is on loopback.
type hostPort string

func (a *hostPort) UnmarshalText(text []byte) error {
	host, port, _ := net.SplitHostPort(string(text)) // the port is then empty
	number, err := strconv.ParseUint(port, 10, 16)
	if err != nil || number == 0 || net.ParseIP(host).IsUnspecified() {
		return fmt.Errorf("%q is not a host and a port at which other processes can reach the server, such as 192.0.2.7:8450", text)
	}
	*a = hostPort(net.JoinHostPort(cmp.Or(host, loopback), port))
	return nil
}

// ShareHTTP returns where a translation server takes splits and writes from other processes, or "".
func (n *Node) ShareHTTP() string { return string(n.ShareAPI.HTTP) }

// isFirstStage reports whether a server of the pool is one.
func (p *Pool) isFirstStage(n *Node) bool { return p.Layout.Second[n.Name] != nil }

// checkHTTP checks that a write can reach every holder, if it can reach any.
func (p *Pool) checkHTTP() error {
	with := first(p.Nodes, func(n *Node) bool { return n.ShareHTTP() != "" })
	for i, n := range p.Nodes {
		twin := first(p.Nodes[:i], func(o *Node) bool { return o.ShareHTTP() == n.ShareHTTP() })
		switch {
		case with == nil:
		case p.isFirstStage(n) && n.ShareHTTP() != "":
			return n.At("http").Errorf("%s is a first stage and holds no records, so it has no use for http", n.Name)
		case p.isFirstStage(n):
		case n.ShareHTTP() == "":
			return n.Pos().Errorf("%s needs http, since %s has it (line %d): a write must be able to reach any server", n.Name, with.Name, with.Pos().Line)
		case twin != nil:
			return n.At("http").Errorf("%s already has http at %s (line %d)", twin.Name, n.ShareHTTP(), twin.Pos().Line)
		}
	}
	switch {
	case p.Token.Text != "" && p.TokenEnv.Text != "":
		return p.Token.Pos.Errorf("give token or token_env, not both")
	case p.Has("tls") && (p.TLS.Cert == "" || p.TLS.Key == ""):
		return p.At("tls").Errorf("tls needs a cert and a key")
	}
	return nil
}

// PoolTLS returns the files of a pool's TLS, with their paths resolved.
func (l *Lab) PoolTLS(p *Pool) tlsconf.Files {
	return tlsconf.Files{Cert: l.optionalPath(p.TLS.Cert), Key: l.optionalPath(p.TLS.Key), CA: l.optionalPath(p.TLS.CA)}
}

// resolvePoolLocals makes a local of each server that starts as a holder, in the pools that follow the centre.
func (l *Lab) resolvePoolLocals() error {
	for _, p := range l.Pools {
		if err := l.resolveLocal(p.Whole); err != nil {
			return err
		}
		switch {
		case !p.Whole.IsLocal():
			continue
		case p.Has("db"):
			return p.At("db").Errorf("pool %s gets its records from the centre; shares names the folder that keeps them", p.Name)
		case p.Registration:
			return p.At("registration").Errorf("pool %s gets its records from the centre, so HLRs cannot register numbers with it", p.Name)
		}
		for _, n := range p.Nodes {
			splitTo := func(s npdbsvc.Split) bool { return s.To == n.Name }
			if !p.isFirstStage(n) && (!slices.Contains(p.Layout.Spares, n.Name) || slices.ContainsFunc(p.Layout.Splits, splitTo)) {
				n.Local = p.Whole.Local
			}
		}
	}
	return nil
}

// checkRegistration checks that each network's HLR can be named, and can reach every holder.
func (l *Lab) checkRegistration(p *Pool) error {
	if !p.Registration {
		return nil
	}
	for _, network := range l.Networks {
		hlr := network.HLR
		switch {
		case hlr == nil:
		case hlr.GlobalTitle.IsZero():
			return hlr.Pos().Errorf("%s needs a global_title, by which the answers of pool %s name it", hlr.Name, p.Name)
		default:
			if err := l.checkPassing(hlr, slices.DeleteFunc(slices.Clone(p.Nodes), p.isFirstStage), hlr.Pos(), "it registers its numbers there"); err != nil {
				return err
			}
		}
	}
	return nil
}
