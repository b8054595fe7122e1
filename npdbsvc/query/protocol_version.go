package query

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/portlab-ss7/portlab/tcap"
)

// Version is a phase of CAP, or a version of a MAP application context.
type Version uint8

// Versions is a range of versions. The zero value stands for the default.
type Versions struct{ Lowest, Highest Version }

// Has reports whether v is in the range.
func (r Versions) Has(v Version) bool { return r.Lowest <= v && v <= r.Highest }

// String returns text such as 2 or 1-3, and nothing for the zero value.
func (r Versions) String() string {
	switch {
	case r == Versions{}:
		return ""
	case r.Lowest == r.Highest:
		return fmt.Sprint(r.Lowest)
	}
	return fmt.Sprintf("%d-%d", r.Lowest, r.Highest)
}

// MarshalText implements encoding.TextMarshaler.
func (r Versions) MarshalText() ([]byte, error) { return []byte(r.String()), nil }

// UnmarshalText reads what String returns.
func (r *Versions) UnmarshalText(text []byte) error {
	if len(text) == 0 {
		*r = Versions{}
		return nil
	}
	first, last, isRange := strings.Cut(string(text), "-")
	if !isRange {
		last = first
	}
	lowest, firstErr := strconv.ParseUint(first, 10, 8)
	highest, lastErr := strconv.ParseUint(last, 10, 8)
	if firstErr != nil || lastErr != nil || lowest == 0 || lowest > highest {
		return fmt.Errorf("%q is neither a version, such as 2, nor a rising range, such as 1-3", text)
	}
	*r = Versions{Version(lowest), Version(highest)}
	return nil
}

// Versions returns those that the protocol has, or the zero value if there is no choice.
func (p Protocol) Versions() Versions { return p.entry().versions() }

// CheckVersions returns an error unless r is the zero value, or the protocol has all of r.
func (p Protocol) CheckVersions(r Versions) error {
	all := p.Versions()
	switch {
	case r == Versions{}:
		return nil
	case all == Versions{}:
		return fmt.Errorf("%s has no versions to choose from", p)
	case !all.Has(r.Lowest) || !all.Has(r.Highest) || r.Lowest > r.Highest:
		return fmt.Errorf("%s has versions %s, not %s", p, all, r)
	}
	return nil
}

func (p *protocol) versions() Versions {
	if len(p.contexts) == 0 {
		return Versions{}
	}
	return Versions{1, Version(len(p.contexts))}
}

// versionOf returns the version of a dialogue in a context, which may be none, or 0 if the protocol has no such version.
func (p *protocol) versionOf(context tcap.OID) Version {
	if p.isMAP && context.IsZero() && len(p.contexts) > 0 {
		return 1
	}
	return Version(slices.Index(p.contexts, context) + 1)
}

// contextOf returns what a Begin proposes. In version 1 of MAP that is nothing (TS 29.002 15.2.2).
func (p *protocol) contextOf(v Version) tcap.OID {
	switch {
	case v == 0:
		return p.context
	case v == 1 && p.isMAP:
		return tcap.OID{}
	}
	return p.contexts[v-1]
}
