package query

import (
	"cmp"
	"slices"
	"strings"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/tcap"
	"github.com/portlab-ss7/portlab/tcap/ain"
)

// This file finds a request's protocol, and refuses a context or a version that the service lacks.

// SetVersions changes one protocol's entry in ServiceConfig.Versions.
func (s *Service) SetVersions(p Protocol, r Versions) error {
	if err := p.CheckVersions(r); err != nil {
		return err
	}
	i := slices.Index(s.protocols, p.entry())
	if i >= 0 {
		s.versions[i] = cmp.Or(r, p.Versions())
	}
	return nil
}

// accepts reports whether a request's context suits s.protocols[i].
func (s *Service) accepts(i int, r *tcap.Request) bool {
	p, context := s.protocols[i], r.Dialogue.Context
	if len(p.contexts) == 0 {
		return context == p.context || p.vendorContexts && (context.IsZero() || slices.Contains(s.cfg.INAPContexts, context))
	}
	v := p.versionOf(context)
	return s.versions[i].Has(v) && context == p.contextOf(v) // to name version 1 of MAP is abnormal: TS 29.002 15.2.2
}

func (s *Service) knowsContext(r *tcap.Request) bool {
	for i := range s.protocols {
		if s.accepts(i, r) {
			return true
		}
	}
	return false
}

// protocolOf returns nil for an operation that the request's context does not have.
func (s *Service) protocolOf(r *tcap.Request, invoke *tcap.Component) *protocol {
	code := invoke.Code
	if code.Form == tcap.NationalCode {
		code.Value |= int32(ain.ReplyRequired)
	}
	for i, p := range s.protocols {
		if code == p.operation && s.accepts(i, r) {
			return p
		}
	}
	return nil
}

// otherVersion returns the index of the protocol of which a request is a version that the service lacks, or -1.
func (s *Service) otherVersion(r *tcap.Request) int {
	context := r.Dialogue.Context
	for i, p := range s.protocols {
		switch {
		case s.accepts(i, r):
		case context.IsZero():
			asks := slices.ContainsFunc(r.Components, func(c tcap.Component) bool { return isInvoke(&c) && c.Code == p.operation })
			if asks && p.versionOf(context) == 1 && r.Variant == mtp3.ITU {
				return i
			}
		case p.versionOf(context) != 0, p.isMAP && withoutVersion(p.context) == withoutVersion(context):
			return i
		}
	}
	return -1
}

func withoutVersion(context tcap.OID) string {
	return strings.TrimRight(context.String(), "0123456789")
}

// refuseVersion aborts. MAP names the highest version that it has, so that the asker
// can fall back (TS 29.002 18.2.4), and CAP the one that was proposed (TS 29.078 14.1.1.3.6).
func (s *Service) refuseVersion(r *tcap.Request, i int) {
	p := s.protocols[i]
	var instead tcap.OID
	switch {
	case p.isMAP && len(p.contexts) > 0:
		instead = p.contexts[s.versions[i].Highest-1]
	case p.isMAP:
		instead = p.context
	}
	s.unknownVersion.Inc()
	s.warn("query is in a version that is not served", "protocol", p.name, "context", r.Dialogue.Context.String())
	s.count(endInvalid, r.RefuseContext(instead))
}

func (s *Service) refuseContext(r *tcap.Request) {
	s.unknownContext.Inc()
	s.warn("query has an unknown application context", "context", r.Dialogue.Context.String())
	s.count(endInvalid, r.RefuseContext(tcap.OID{}))
}
