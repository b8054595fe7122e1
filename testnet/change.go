package testnet

import (
	"fmt"

	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// Port moves a number to a network at once, in every subscriber table and NPDB
// of this process. Caches go stale, but for those of a pool of translation servers.
func (l *Lab) Port(number, network string) error {
	dn, net, err := l.placement(number, network)
	if err != nil {
		return err
	}
	defer l.lab.RefreshShares()
	return l.lab.Port(dn, net)
}

// SetSubscriber makes a network serve a number. No NPDB is told.
func (l *Lab) SetSubscriber(number, network string, s gmsc.Subscriber) error {
	dn, net, err := l.placement(number, network)
	if err == nil {
		l.lab.SetSubscriber(net, dn, s)
	}
	return err
}

// RemoveSubscriber makes a network stop serving a number. No NPDB is told.
func (l *Lab) RemoveSubscriber(number, network string) error {
	dn, net, err := l.placement(number, network)
	if err == nil {
		l.lab.RemoveSubscriber(net, dn)
	}
	return err
}

// DB returns the database of an NPDB in this process. No network is told of a change to it.
func (l *Lab) DB(node string) (*npdbsvc.DB, error) {
	n, err := l.lab.Node(node)
	if err != nil {
		return nil, badInput{err}
	}
	if db := l.lab.DB(n.Spec); db != nil {
		return db, nil
	}
	if n.Spec.Pool != nil {
		return nil, badInput{fmt.Errorf("node %s is a translation server, and holds only part of a database: change it with Port", n.Spec.Name)}
	}
	return nil, badInput{fmt.Errorf("node %s is of type %s, and has no database", n.Spec.Name, n.Spec.Type)}
}

func (l *Lab) placement(text, network string) (number.Digits, *labfile.Network, error) {
	dn, err := readNumber(l.lab.Spec, text)
	if err != nil {
		return dn, nil, err
	}
	net, err := l.lab.Spec.Network(network)
	if err != nil {
		return dn, nil, badInput{err}
	}
	return dn, net, nil
}
