package main

import (
	"errors"
	"net"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/npdbsvc/query"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/sip"
)

// ipClient is a client of ENUM or of the SIP dip.
type ipClient interface {
	query.Resolver
	Close()
}

func overIP(ask asker, dial func(*mtp3.Point) (ipClient, error)) error {
	point := mtp3.NewPoint(mtp3.Config{})
	defer point.Close()
	client, err := dial(point)
	if errors.Is(err, query.ErrUnreachable) {
		return cannotRun(err)
	} else if err != nil {
		return err
	}
	defer client.Close()
	return ask(point, client)
}

func (f *queryFlags) overENUM(_ *cobra.Command, plan number.Plan, ask asker) error {
	address := strings.TrimPrefix(strings.TrimPrefix(f.to, "udp://"), "dns://")
	return overIP(ask, func(point *mtp3.Point) (ipClient, error) {
		return query.DialENUM(point, address, query.ENUMClientConfig{Plan: plan, Suffix: f.suffix, Timeout: f.timeout, Tap: f.tap.onDNS()})
	})
}

func (f *queryFlags) overSIP(_ *cobra.Command, plan number.Plan, ask asker) error {
	address, tcp := dipAddress(f.to)
	return overIP(ask, func(point *mtp3.Point) (ipClient, error) {
		return query.DialSIP(point, address, query.SIPClientConfig{
			Plan: plan, Number: f.sipNumber, Format: f.format, TCP: tcp, Timeout: f.timeout, Tap: f.tap.onSIP(),
		})
	})
}

// dipAddress reads host:port, with udp:// or tcp:// before it or as a SIP URI. The default port is SIP's.
func dipAddress(to string) (address string, tcp bool) {
	address, tcp = strings.CutPrefix(to, "tcp://")
	address, uriTCP := strings.CutSuffix(strings.TrimSuffix(address, ";transport=udp"), ";transport=tcp")
	address = strings.TrimPrefix(strings.TrimPrefix(address, "udp://"), "sip:")
	if !strings.Contains(address, ":") || strings.HasSuffix(address, "]") {
		address = net.JoinHostPort(strings.Trim(address, "[]"), strconv.Itoa(sip.DefaultPort))
	}
	return address, tcp || uriTCP
}
