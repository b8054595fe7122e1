package main

import (
	"cmp"
	"errors"

	"github.com/spf13/cobra"

	"github.com/portlab-ss7/portlab/npdbsvc"
)

// dipFlags are those of npdb serve for the SIP dip.
type dipFlags struct {
	address, contact, notPorted string
	style                       npdbsvc.SIPStyle
}

func (f *dipFlags) register(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&f.address, "sip", "", "`host:port` for the SIP dip, over UDP and TCP")
	flags.IntVar(&f.style.Status, "sip-status", 302, "`status` of a redirect: 300, 301 or 302")
	flags.StringVar(&f.contact, "sip-contact", "rfc4694", "`form` of a Contact: rfc4694, bare (no plus sign or context) or number (the RN in the number's place)")
	flags.StringVar(&f.notPorted, "sip-not-ported", "npdi", "`answer` for a number that has not ported: npdi, rn (the number itself) or 404")
	flags.BoolVar(&f.style.NPDIYes, "sip-npdi-yes", false, "write npdi=yes")
	flags.StringSliceVar(&f.style.Hosts, "sip-hosts", nil, "`hosts` of the Contacts, best first (default: the Request-URI's)")
}

func (f *serveFlags) startSIP(_ *cobra.Command, db *npdbsvc.DB, s *serving) error {
	style := f.dip.style
	style.Format = f.format
	err := cmp.Or(readText("sip-contact", f.dip.contact, &style.Contact), readText("sip-not-ported", f.dip.notPorted, &style.NotPorted))
	if err != nil || f.dip.address == "" {
		return err
	}
	server, err := npdbsvc.ListenSIP(f.dip.address, npdbsvc.SIPConfig{
		Source: db, Plan: db.Plan(), Style: style, Number: f.sipNumber, MaxRate: f.maxRate, Tap: f.tap.onSIP(),
	})
	if errors.Is(err, npdbsvc.ErrSIPListen) {
		return cannotRun(err)
	} else if err != nil {
		return err
	}
	s.SIP, s.stops = server.Addr().String(), append(s.stops, func() { s.logCounters("dip_", server.Counters()) }, server.Close)
	return nil
}
